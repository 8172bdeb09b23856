//! How accurate each Ritz pair is, and how accurate it must be.

use manifold_linalg::preconditioned::{RitzBlock, typical_size, with_weights_for_all};
use manifold_linalg::{RowLayout, Scalar, unit_factor};
use ndarray::Array2;
use riemopt_dense::internal::{map_rows, threads_for, vectorized};

use crate::request::{Request, Target};
use crate::verification::problem::UserProblem;

/// The share of the tolerance that is aimed at, so that the verification's own rounding cannot undo it.
const AIM: f64 = 0.9;
/// The error bound is `‖r‖` in the norm of M⁻¹, which nothing may solve for. M's diagonal stands in, and this
/// factor covers a mass matrix down to a hundredth of its diagonal. Finite elements stay well above that.
const MASS_ALLOWANCE: f64 = 10.0;
/// The weighted residual is at most this many tolerances of the pair's own scale. With the allowance, that
/// is a tenth of what the second promise admits.
const TOLERANCES_OF_OWN_SCALE: f64 = 10.0;
/// No residual is asked to fall below this many epsilons of the pair's own scale.
const ROUNDING_EPSILONS: f64 = 20.0;
const ZERO_EPSILONS: f64 = 4.0;
/// A count cannot tell apart values within some error bounds of each other, so those are made smaller.
const FOR_A_COUNT: f64 = 1e-3;
/// For the smallest values, no row weighs less than its stiffness over this many times the ordinary rows' value.
/// What a residual has on a penalty moves such a value only by its square over that penalty, and no method that
/// lowers an energy can remove it.
const HIGHEST_ROW_VALUE: f64 = 1e2;
/// The least eigenvalue of a mass without entries counts as at least this share of its largest.
const LEAST_MASS_SHARE: f64 = 1e-4;

/// The pencil is `(stiffness_factor · A, mass_factor · B)`, whose ordinary rows are of about unit size.
pub(crate) struct Accuracy {
    pub stiffness_factor: f64,
    pub mass_factor: f64,
    /// The scale of each own row of K.
    stiffnesses: Vec<f64>,
    /// One over each row's weight, which stands for its mass.
    inverse_weights: Vec<f64>,
    norms: [f64; 2],
    /// The least scale of a row, in the units of the values.
    least_scale: f64,
    /// The most that a row's stiffness is in its weight.
    highest_row_value: f64,
    has_mass: bool,
    tolerance: f64,
    digits_factor: f64,
}

/// What is known of one pair.
pub(super) struct Column {
    /// `‖Kx − θMx‖`, and that as the tolerance takes it.
    pub residual: f64,
    pub relative_residual: f64,
    /// Its length in the rows' weights, which is in the units of the values, and what that should be.
    pub weighted_residual: f64,
    pub aim: f64,
    /// The factor by which it is short of all its aims.
    pub shortfall: f64,
    /// Whether it keeps the promises of "converged".
    pub is_acceptable: bool,
    /// Its own scale.
    pub scale: f64,
    allowance: f64,
}

impl Column {
    pub fn is_locked(&self) -> bool {
        self.shortfall <= 1.0
    }

    pub fn error_bound(&self) -> f64 {
        self.allowance * self.weighted_residual
    }
}

impl Accuracy {
    pub fn new<T: Scalar>(problem: &UserProblem<T>, request: &Request) -> Self {
        let layout = problem.matrix.layout();
        let rows = layout.own_rows();
        let scales = problem.scales_by_row();
        let stiffnesses = scales.map_or_else(|| vec![problem.norm(); rows], <[f64]>::to_vec);
        let masses = match &problem.mass {
            None => vec![1.0; rows],
            Some(mass) => match mass.matrix.entries() {
                Some(entries) => entries.diagonal(),
                None => vec![
                    mass.bounds
                        .smallest
                        .max(LEAST_MASS_SHARE * mass.bounds.norm());
                    rows
                ],
            },
        };
        let weights = with_weights_for_all(layout, &stiffnesses, masses);
        let stiffness_factor = unit_factor(typical_size(layout, stiffnesses.iter().copied()));
        let mass_factor = unit_factor(typical_size(layout, weights.iter().copied()));
        let least_scale = problem
            .row_scales()
            .map(|rows| rows.least * stiffness_factor / mass_factor);
        let highest_row_value = if request.target == Target::Smallest {
            HIGHEST_ROW_VALUE
        } else {
            f64::INFINITY
        };
        let inverse_weight = |(weight, stiffness): (&f64, &f64)| {
            (weight * mass_factor)
                .max(stiffness * stiffness_factor / highest_row_value)
                .recip()
        };
        Self {
            stiffness_factor,
            mass_factor,
            stiffnesses: stiffnesses
                .iter()
                .map(|scale| scale * stiffness_factor)
                .collect(),
            inverse_weights: weights
                .iter()
                .zip(&stiffnesses)
                .map(inverse_weight)
                .collect(),
            highest_row_value,
            norms: [
                problem.norm() * stiffness_factor,
                problem.mass_norm() * mass_factor,
            ],
            least_scale: least_scale.unwrap_or(if problem.norm() > 0.0 { 0.0 } else { 1.0 }),
            has_mass: problem.mass.is_some(),
            tolerance: request.tolerance.accepted(),
            digits_factor: if request.certify { FOR_A_COUNT } else { 1.0 },
        }
    }

    /// The root of row i's weight.
    pub(super) fn root_of_weight(&self, i: usize) -> f64 {
        self.inverse_weights[i].sqrt().recip()
    }

    /// The squared length of each column of a residual, in the rows' weights.
    pub(super) fn weighted_squares<T: Scalar, const W: usize>(
        &self,
        layout: &RowLayout,
        block: &Array2<T>,
    ) -> [f64; W] {
        let mut squares = [0.0; W];
        let rows = block.as_slice().unwrap_or_default().as_chunks::<W>().0;
        for (row, weight) in rows.iter().zip(&self.inverse_weights) {
            (0..W).for_each(|j| squares[j] += weight * row[j].real_dot(row[j]));
        }
        layout.ranks().sum_each(&mut squares);
        squares
    }

    pub(super) fn measure<T: Scalar>(
        &self,
        layout: &RowLayout,
        ritz: &RitzBlock<T>,
    ) -> Vec<Column> {
        let values = &ritz.values;
        let m = values.len();
        let sums = self.sums(layout, ritz);
        let column = |j: usize| {
            let [residual, weighted_residual, length] = [0, 1, 2].map(|k| sums[k * m + j].sqrt());
            let size = values[j].abs();
            // A mode that lies on the penalties themselves gets back what their weights took.
            let weighted_residual =
                weighted_residual * (1.0 + size / self.highest_row_value).sqrt();
            let scale = (sums[3 * m + j] + size).max(self.least_scale);
            let norm = if self.has_mass {
                self.norms[0] + size * self.norms[1]
            } else {
                self.norms[0].max(size)
            };
            let relative_residual = residual / (norm * length).max(f64::MIN_POSITIVE);

            // A value's error is about the squared residual over its distance from the rest of the spectrum.
            // That is to be one tolerance of the value itself, as after a factorisation, or else rounding.
            let distance = size.max(values[m - 1] - values[j]);
            let for_digits = self.digits_factor
                * ((self.tolerance * size).max(T::EPSILON * scale) * distance).sqrt();
            let for_scale = TOLERANCES_OF_OWN_SCALE * self.tolerance * scale;
            let rounding = ROUNDING_EPSILONS * T::EPSILON * scale;
            // A value that is zero to rounding has no digits to gain.
            let is_zero = size <= ZERO_EPSILONS * T::EPSILON * scale;
            let aim = if is_zero {
                for_scale
            } else {
                for_scale.min(for_digits.max(rounding))
            };
            let aim = aim.max(f64::MIN_POSITIVE);
            Column {
                residual,
                relative_residual,
                weighted_residual,
                aim,
                shortfall: (relative_residual / (AIM * self.tolerance))
                    .max(weighted_residual / aim),
                is_acceptable: relative_residual <= self.tolerance
                    && weighted_residual <= TOLERANCES_OF_OWN_SCALE * for_scale,
                scale,
                allowance: if self.has_mass { MASS_ALLOWANCE } else { 1.0 },
            }
        };
        (0..m).map(column).collect()
    }

    /// For each column in turn `Σ|r|²`, then `Σ|r|²/w`, `Σ|x|²` and `Σk|x|²`, in one pass.
    fn sums<T: Scalar>(&self, layout: &RowLayout, ritz: &RitzBlock<T>) -> Vec<f64> {
        let (n, m) = ritz.basis.vectors.dim();
        let parts = [
            &ritz.basis.vectors,
            &ritz.basis.stiffness,
            ritz.basis.mass(),
        ];
        let parts = parts.map(|part| part.as_slice().unwrap_or_default());
        let shares = map_rows::<T, _, 0>(n, threads_for(3 * n * m), [], &|rows, []| {
            let values = &ritz.values[..m];
            let [mut plain, mut weighted, mut lengths, mut forms] = [(); 4].map(|()| vec![0.0; m]);
            vectorized(
                #[inline(always)]
                || {
                    for i in rows {
                        let [x, stiffness, mass] = parts.map(|part| &part[i * m..][..m]);
                        let (weight, row_scale) = (self.inverse_weights[i], self.stiffnesses[i]);
                        for j in 0..m {
                            let real = stiffness[j].real() - values[j] * mass[j].real();
                            let imaginary =
                                stiffness[j].imaginary() - values[j] * mass[j].imaginary();
                            let square = real * real + imaginary * imaginary;
                            plain[j] += square;
                            weighted[j] += weight * square;
                            lengths[j] += x[j].real_dot(x[j]);
                            forms[j] += row_scale * x[j].real_dot(x[j]);
                        }
                    }
                },
            );
            [plain, weighted, lengths, forms].concat()
        });
        let mut sums =
            Vec::from_iter((0..4 * m).map(|k| shares.iter().map(|share| share[k]).sum::<f64>()));
        layout.ranks().sum_each(&mut sums);
        sums
    }
}
