//! The Rayleigh-Ritz step, and the block that it leaves.

use std::ops::RangeInclusive;

use manifold_core::{Error, Result};
use ndarray::{Array2, ArrayRef2, s};
use riemopt_dense::internal::{map_rows, threads_for};
use riemopt_dense::{RowLayout, Scalar, block, small};

use super::imaged::{Imaged, Products};

/// M-orthonormal Ritz vectors, with their values in increasing order.
pub struct RitzBlock<T> {
    pub basis: Imaged<T>,
    pub values: Vec<f64>,
    /// The steps since the images were products, and not combinations of earlier ones.
    pub age: usize,
}

impl<T: Scalar> RitzBlock<T> {
    /// The lowest pairs in the span of `columns`: `width` of them, or as many as are independent.
    pub fn new(pencil: &Products<T>, columns: Array2<T>, width: usize) -> Result<Self> {
        let layout = pencil.layout();
        let mut block = Self {
            basis: pencil.imaged(columns)?,
            values: Vec::new(),
            age: 0,
        };
        let (_, growth) = block.extract(layout, 0..=width)?;
        /// Beyond this, whitening has magnified the rounding of the images and of the Gram matrices.
        const HARMLESS_GROWTH: f64 = 10.0;
        if growth > HARMLESS_GROWTH {
            block.refresh(pencil)?;
        }
        Ok(block)
    }

    /// Computes the images afresh, and returns the turn that restores the Ritz basis.
    pub fn refresh(&mut self, pencil: &Products<T>) -> Result<Array2<T>> {
        let fresh = pencil.imaged(pencil.scratch.copy(&self.basis.vectors))?;
        pencil.recycle(std::mem::replace(&mut self.basis, fresh));
        self.age = 0;
        self.restore(pencil.layout())
    }

    /// Rayleigh-Ritz within the block, which must not have lost a column. Returns the turn.
    pub(super) fn restore(&mut self, layout: &RowLayout) -> Result<Array2<T>> {
        let width = self.basis.width();
        Ok(self.extract(layout, width..=width)?.0)
    }

    /// Returns the combinations that were taken, and by how much they magnify rounding.
    fn extract(
        &mut self,
        layout: &RowLayout,
        widths: RangeInclusive<usize>,
    ) -> Result<(Array2<T>, f64)> {
        let basis = &mut self.basis;
        let masses = layout.hermitian_gram(&basis.vectors, basis.mass());
        let energies = layout.hermitian_gram(&basis.vectors, &basis.stiffness);
        let squares = real_diagonal(&masses);
        let whitening = whiten(&masses, &squares)?;
        let (values, turn) = lowest_pairs(&energies, &whitening, *widths.end())?;
        if !widths.contains(&values.len()) {
            return Err(Error::Decomposition("Rayleigh-Ritz step"));
        }
        basis.multiply(&turn);
        self.values = values;
        let growth =
            |((i, _), entry): ((usize, usize), &T)| entry.modulus() * squares[i].abs().sqrt();
        Ok((
            turn,
            whitening.indexed_iter().map(growth).fold(0.0, f64::max),
        ))
    }

    /// `‖Kx − θMx‖` for each column.
    pub fn residual_norms(&self, layout: &RowLayout) -> Vec<f64> {
        layout.residual_norms(&self.basis.stiffness, self.basis.mass(), &self.values)
    }

    /// The `active` columns of `KX − MXΘ`, each divided by its entry of `lengths`.
    pub fn residuals(&self, pencil: &Products<T>, active: &[usize], lengths: &[f64]) -> Array2<T> {
        let (n, width) = self.basis.vectors.dim();
        let column = |&j: &usize| {
            (
                j,
                T::Real::from_real(self.values[j]),
                lengths[j].recip().min(f64::MAX),
            )
        };
        let columns = Vec::from_iter(active.iter().map(column));
        let mut residuals = pencil.scratch.take(n, active.len());
        let stiffness = self.basis.stiffness.as_slice().unwrap_or_default();
        let mass = self.basis.mass().as_slice().unwrap_or_default();
        map_rows(
            n,
            threads_for(n * width),
            [residuals.view_mut()],
            &|rows, [out]| {
                let out = out.into_slice().unwrap_or_default();
                for (i, out) in rows.zip(out.chunks_exact_mut(active.len().max(1))) {
                    let stiffness = &stiffness[i * width..][..width];
                    let mass = &mass[i * width..][..width];
                    for (entry, &(j, value, factor)) in out.iter_mut().zip(&columns) {
                        *entry = (stiffness[j] - mass[j].times(value)).rescaled(factor);
                    }
                }
            },
        );
        residuals
    }
}

pub(crate) fn real_diagonal<T: Scalar>(matrix: &ArrayRef2<T>) -> Vec<f64> {
    matrix.diag().iter().map(|entry| entry.real()).collect()
}

/// B with `BᴴGB = I`, without the directions that rounding hides beside the columns' `squares`.
pub(crate) fn whiten<T: Scalar>(gram: &ArrayRef2<T>, squares: &[f64]) -> Result<Array2<T>> {
    if !block::all_finite(gram) {
        return Err(Error::NonFinite("the operator's product"));
    }
    let scale = |i: usize| {
        if squares[i] > 0.0 {
            squares[i].sqrt().recip()
        } else {
            0.0
        }
    };
    let scaled = Array2::from_shape_fn(gram.dim(), |(i, j)| {
        gram[(i, j)].rescaled(scale(i) * scale(j))
    });
    let (values, vectors) = small::eigh(&scaled)?;
    let kept = values.partition_point(|value| *value > T::EPSILON.sqrt());
    let entry = |(i, j): (usize, usize)| vectors[(i, j)].rescaled(scale(i) / values[j].sqrt());
    Ok(Array2::from_shape_fn((gram.nrows(), kept), entry))
}

/// Up to `count` of the lowest values of `BᴴHB`, in increasing order, and B times their vectors.
pub(crate) fn lowest_pairs<T: Scalar>(
    energies: &ArrayRef2<T>,
    basis: &ArrayRef2<T>,
    count: usize,
) -> Result<(Vec<f64>, Array2<T>)> {
    if !block::all_finite(energies) {
        return Err(Error::NonFinite("the operator's product"));
    }
    if basis.is_empty() {
        return Ok((Vec::new(), basis.to_owned()));
    }
    let (values, vectors) = small::eigh(&small::congruence(energies, basis))?;
    let count = count.min(values.len());
    let lowest = vectors
        .slice(s![.., ..;-1])
        .slice(s![.., ..count])
        .to_owned();
    let values = values.into_iter().rev().take(count).collect();
    Ok((values, block::multiply(basis, &lowest.as_standard_layout())))
}
