//! Judging an answer on the original problem, with products computed afresh.

use manifold_core::{Error, Result};
use manifold_linalg::{Scalar, block, whitening};
use ndarray::{Array1, Array2};
use problems::{Operator, ScaledOperator, SpectralBounds};
use rgd_solvers::StopReason;

use crate::found::Found;
use crate::options::Target;
use crate::task::unit_factor;
use crate::{Eigenpairs, Eigs, Method, Warning};

/// The roundings that computing one eigenvalue is allowed.
const ROUNDINGS: f64 = 8.0;

/// The user's matrices, each scaled to about unit norm.
pub(crate) struct Original<'a, T: Scalar> {
    pub matrix: ScaledOperator<'a, T>,
    /// Of the matrix as the user gave it.
    pub bounds: SpectralBounds,
    /// With its norm.
    mass: Option<(ScaledOperator<'a, T>, f64)>,
}

/// Eigenpairs of the original problem, as a route delivers them.
pub(crate) struct Answer<T> {
    pub values: Vec<f64>,
    pub vectors: Array2<T>,
    /// Bounds on the values' errors, from a transformed problem. Without them the residuals serve.
    pub errors: Option<Vec<f64>>,
    pub next: Option<f64>,
    pub stop: StopReason,
    pub shift: Option<f64>,
}

impl<T> Answer<T> {
    pub fn direct(Found { values, vectors, next, stop }: Found<T>) -> Self {
        Self { values, vectors, errors: None, next, stop, shift: None }
    }
}

impl<'a, T: Scalar> Original<'a, T> {
    pub fn new(
        matrix: &ScaledOperator<'a, T>,
        mass: Option<&'a dyn Operator<Scalar = T>>,
        bounds: SpectralBounds,
    ) -> Result<Self> {
        let mass = mass.map(ScaledOperator::new).map(|mass| mass.bounds().map(|bounds| (mass, bounds.norm())));
        Ok(Self { matrix: matrix.times(unit_factor(bounds.norm())), bounds, mass: mass.transpose()? })
    }

    /// Makes the vectors B-orthonormal, and returns B times them.
    fn normalize(&self, vectors: &mut Array2<T>) -> Result<Option<Array2<T>>> {
        let Some((mass, norm)) = &self.mass else { return Ok(None) };
        let mut weighted = mass.image(vectors);
        let (gram, squares) = (block::hermitian_gram(vectors, &weighted), block::column_dots(vectors, vectors));
        let finite = gram
            .diag()
            .iter()
            .zip(squares)
            .filter(|(mass, square)| mass.real() > 10.0 * T::EPSILON * norm * square)
            .count();
        let Some((factor, _)) = whitening(&gram).filter(|_| finite == vectors.ncols()) else {
            return Err(Error::InvalidParameter(format!(
                "p = {} exceeds the number of finite eigenvalues, which is the mass matrix's rank",
                vectors.ncols()
            )));
        };
        block::multiply_in_place(vectors, &factor);
        block::multiply_in_place(&mut weighted, &factor);
        Ok(Some(weighted))
    }

    /// `|x|ᵀ |A| |x|` for each column, which for a graded matrix is far below `‖A‖ ‖x‖²`.
    fn rounding_scales(&self, vectors: &Array2<T>) -> Option<Vec<f64>> {
        let (sizes, factor) = (vectors.mapv(Scalar::modulus), self.matrix.factor());
        let image = ScaledOperator::new(&self.matrix.sparse()?.map(|entry| entry.modulus() * factor)).image(&sizes);
        Some(block::column_dots(&sizes, &image).iter().map(|scale| scale / factor).collect())
    }

    pub fn judge(&self, options: &Eigs<T>, method: Method, answer: Answer<T>) -> Result<Eigenpairs<T>> {
        let Answer { mut values, mut vectors, mut errors, next, stop, shift } = answer;
        let (factor, p) = (self.matrix.factor(), values.len());
        let (mut lengths, mut scales) = (vec![1.0; p], None);
        let residuals = match &mut errors {
            None => {
                self.matrix.residual_norms(&vectors, &values.iter().map(|value| value * factor).collect::<Vec<_>>())
            }
            Some(errors) => {
                let weighted = self.normalize(&mut vectors)?;
                let image = self.matrix.image(&vectors);
                let quotients = block::column_dots(&vectors, &image);
                for ((value, error), quotient) in values.iter_mut().zip(errors).zip(&quotients) {
                    (*value, *error) = (quotient / factor, *error + (quotient / factor - *value).abs());
                }
                lengths = block::column_dots(&vectors, &vectors).into_iter().map(f64::sqrt).collect();
                scales = self.rounding_scales(&vectors);
                block::residual_norms(&image, weighted.as_ref().unwrap_or(&vectors), &quotients)
            }
        };

        let mass_norm = self.mass.as_ref().map_or(0.0, |mass| mass.1);
        let norm =
            values.iter().filter(|_| self.mass.is_none()).fold(self.bounds.norm(), |norm, value| norm.max(value.abs()));
        let rounding = |k: usize| {
            ROUNDINGS
                * T::EPSILON
                * (scales.as_ref().map_or(norm * lengths[k].powi(2), |scales: &Vec<f64>| scales[k]) + values[k].abs())
        };
        let relative = |k: usize| {
            residuals[k] / (factor * lengths[k] * (norm + values[k].abs() * mass_norm)).max(f64::MIN_POSITIVE)
        };
        let bound = |k: usize| {
            errors.as_ref().map_or(residuals[k] / factor, |errors| errors[k]).min(f64::MAX / 2.0) + rounding(k)
        };

        let rank = |value: f64| match options.target {
            Target::Largest => -value,
            Target::Smallest => value,
            Target::Magnitude => -value.abs(),
            Target::Near(shift) => (value - shift).abs(),
        };
        let mut order: Vec<usize> = (0..p).collect();
        order.sort_by(|&i, &j| rank(values[i]).total_cmp(&rank(values[j])));
        let sorted = |of: &dyn Fn(usize) -> f64| order.iter().map(|&k| of(k)).collect::<Array1<f64>>();
        let is_accurate = (0..p).all(|k| relative(k) <= options.tolerance);
        let doubtful: Vec<usize> = (0..p)
            .filter(|&place| {
                bound(order[place]) > 0.5 * values[order[place]].abs()
                    && values[order[place]].abs() > rounding(order[place])
            })
            .collect();
        Ok(Eigenpairs {
            gap: next.map(|next| (rank(next) - rank(values[order[p - 1]])).max(0.0)),
            // Adding zero turns −0 into 0.
            values: sorted(&|k| values[k] + 0.0),
            residuals: sorted(&relative),
            error_bounds: sorted(&bound),
            vectors: if order.is_sorted() { vectors } else { block::select_columns(&vectors, &order) },
            norm,
            shift,
            warnings: (stop == StopReason::Converged && !doubtful.is_empty())
                .then_some(Warning::NoCorrectDigit(doubtful))
                .into_iter()
                .collect(),
            stop_reason: if stop == StopReason::Converged && !is_accurate { StopReason::Stalled } else { stop },
            method,
            iterations: 0,
            column_products: 0,
            seconds: 0.0,
            history: Vec::new(),
        })
    }
}
