//! The last level, whose pencil is solved densely on every rank.

use manifold_core::Result;
use ndarray::{Array2, Axis, s};
use riemopt_dense::{Scalar, block, small, whitening};

use super::stored::Stored;
use crate::preconditioned::{lowest_pairs, real_diagonal, scale_rows, whiten};

/// The inverse is shifted by this share of the last wanted value. Without a shift, a free structure's
/// rigid motions would drown all else.
const SHIFT_SHARE: f64 = 0.01;
/// That value is at least this far up the spectrum, beyond the rigid motions of two bodies.
const LEAST_PLACE: usize = 13;
/// A coarse level has its modes in a slightly wrong order, so it offers a few more than are wanted.
const MODES_PER_SPARE: usize = 3;
/// A value below this many epsilons of the largest stands for zero.
const ZERO_EPSILONS: f64 = 100.0;

/// In the coordinates of the matrix with a unit diagonal.
pub(super) struct Coarsest<S> {
    /// The own rows of `V (|Θ| + shift)⁻¹ Vᴴ`.
    pub inverse: Array2<S>,
    /// The own rows of the lowest eigenvectors, each of about unit size.
    pub modes: Array2<S>,
}

/// Only the finest level `has_penalties`, since no aggregate holds one.
pub(super) fn coarsest<T: Scalar>(
    stiffness: Stored<T>,
    mass: Stored<T>,
    scales: &[f64],
    modes: usize,
    has_penalties: bool,
) -> Result<Coarsest<T::Single>> {
    let layout = stiffness.layout();
    let identity = layout.identity();
    let written_out = |matrix: Stored<T>| {
        let mut own = block::zeros(layout.own_rows(), layout.size());
        matrix.operator().apply(&identity, &mut own);
        small::hermitian_part(&layout.gather(&own))
    };
    let mut masses = written_out(mass);
    let energies = written_out(stiffness);
    if has_penalties {
        weigh_down_penalties(&energies, &mut masses);
    }
    let basis = orthonormal_basis(&masses)?;
    let (values, vectors) = lowest_pairs(&energies, &basis, layout.size())?;

    let first = layout.range().start;
    let row_value =
        |(i, scale): (usize, &f64)| (scale * scale * masses[(first + i, first + i)].real()).recip();
    let least_row_value = scales
        .iter()
        .enumerate()
        .map(row_value)
        .fold(f64::MAX, f64::min);
    let shift = shift(
        &values,
        modes,
        layout.ranks().minimum(least_row_value),
        T::EPSILON,
    );

    let mut own = vectors.slice(s![layout.range(), ..]).to_owned();
    scale_rows(&mut own, |i| scales[i].recip());
    let own = small::scale_columns(
        &own,
        values
            .iter()
            .map(|value| (value.abs() + shift).sqrt().recip()),
    );
    let whole = layout.gather(&own);
    let inverse = block::multiply(&own, &small::adjoint(&whole));
    Ok(Coarsest {
        inverse: inverse.mapv(Scalar::cast),
        modes: own
            .slice(s![
                ..,
                ..(modes + modes.div_ceil(MODES_PER_SPARE)).min(values.len())
            ])
            .mapv(Scalar::cast),
    })
}

/// B with `BᴴMB = I`, on the unknowns that are in use. Cholesky's factor is far cheaper than the eigenvectors,
/// which only dependent unknowns need.
fn orthonormal_basis<T: Scalar>(masses: &Array2<T>) -> Result<Array2<T>> {
    let squares = real_diagonal(masses);
    let used = Vec::from_iter((0..squares.len()).filter(|&i| squares[i] > 0.0));
    match whitening(&masses.select(Axis(0), &used).select(Axis(1), &used)) {
        Some((factor, growth)) if growth <= T::EPSILON.powf(-0.25) => {
            let mut basis = Array2::zeros((squares.len(), used.len()));
            for (row, &i) in factor.rows().into_iter().zip(&used) {
                basis.row_mut(i).assign(&row);
            }
            Ok(basis)
        }
        _ => whiten(masses, &squares),
    }
}

/// A penalty's huge value would drown the others in its rounding. More mass on its row lowers that value, and
/// leaves the low modes and the inverse as they are.
fn weigh_down_penalties<T: Scalar>(energies: &Array2<T>, masses: &mut Array2<T>) {
    /// A penalty's row is at least this dominant once it is scaled, and keeps this multiple of the least row's value.
    const MOST_COUPLING: f64 = 0.1;
    const HIGHEST_VALUE: f64 = 1e2;
    let diagonal = real_diagonal(energies);
    let rows = || (0..diagonal.len()).filter(|&i| diagonal[i] > 0.0);
    let least = rows()
        .map(|i| diagonal[i] / masses[(i, i)].real())
        .fold(f64::MAX, f64::min);
    for i in rows() {
        let coupling =
            |j: usize| energies[(i, j)].modulus() / (diagonal[i].sqrt() * diagonal[j].sqrt());
        if rows().filter(|&j| j != i).map(coupling).sum::<f64>() <= MOST_COUPLING {
            masses[(i, i)] = T::from_real(
                masses[(i, i)]
                    .real()
                    .max(diagonal[i] / (HIGHEST_VALUE * least)),
            );
        }
    }
}

/// `row_value` is the least ratio of a row's stiffness to its mass.
fn shift(values: &[f64], modes: usize, row_value: f64, epsilon: f64) -> f64 {
    let largest = values
        .iter()
        .fold(row_value, |largest, value| largest.max(value.abs()));
    let zero = ZERO_EPSILONS * epsilon * largest;
    let place = modes.max(LEAST_PLACE).min(values.len()).saturating_sub(1);
    let reference = values[place..]
        .iter()
        .map(|value| value.abs())
        .find(|size| *size > zero);
    SHIFT_SHARE * reference.unwrap_or(row_value)
}
