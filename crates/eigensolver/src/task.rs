//! The one form of problem that every method solves: the largest eigenvalues of an operator of
//! about unit norm.

use manifold_core::{Error, Result, Rng};
use manifold_linalg::{PanelMatrix, Scalar, SparseMatrix, block};
use ndarray::{Array2, s};
use problems::{Operator, ScaledOperator, ShiftInvert, SpectralBounds};

use crate::method::Needs;
use crate::options::Target;
use crate::{Eigs, Method};

/// A pair beyond the wanted ones is known to lie beyond them once its residual is this small
/// beside its distance from them: it then holds at most that much of any wanted eigenvector.
pub(crate) const RESOLUTION: f64 = 0.05;

/// A derived tolerance stops at this many epsilons.
const TIGHTEST: f64 = 30.0;

pub(crate) struct Task<'a, T: Scalar> {
    pub operator: ScaledOperator<'a, T>,
    pub bounds: SpectralBounds,
    pub count: usize,
    tolerance: f64,
    /// Whether "largest" means in absolute value.
    pub by_magnitude: bool,
    /// Whether each residual is measured against its own value, not against the norm.
    pub is_relative: bool,
    pub rng: Rng,
    /// The reordered sparse matrix, if it was made ahead of time.
    pub panel_matrix: Option<PanelMatrix<T>>,
}

/// The power of two that brings `norm` near one. Scaling by it is exact, and keeps squares and
/// cubes in range.
pub(crate) fn unit_factor(norm: f64) -> f64 {
    if norm > 0.0 { (-norm.log2().round()).clamp(-1020.0, 1020.0).exp2() } else { 1.0 }
}

impl<'a, T: Scalar> Task<'a, T> {
    fn with_bounds(
        operator: &ScaledOperator<'a, T>,
        factor: f64,
        bounds: SpectralBounds,
        (count, tolerance): (usize, f64),
        rng: Rng,
    ) -> Self {
        let factor = factor * unit_factor(bounds.norm());
        Self {
            operator: operator.times(factor),
            bounds: bounds.times(factor),
            count,
            tolerance,
            by_magnitude: false,
            is_relative: false,
            rng,
            panel_matrix: None,
        }
    }

    /// The request's task on this operator, which has the request's eigenvalues or their negatives.
    pub fn new(operator: &ScaledOperator<'a, T>, options: &Eigs<T>) -> Result<Self> {
        let may_filter = Method::for_operator(options, operator, Needs::default()) == Method::Chebyshev;
        // Both are mostly serial, so they run side by side.
        let (bounds, panel_matrix) =
            rayon::join(|| operator.bounds(), || may_filter.then(|| Self::panel_matrix(operator))?);
        let (bounds, by_magnitude) = (bounds?, options.target == Target::Magnitude);
        // On one side of zero, magnitude is just an end of the spectrum.
        let sign = if by_magnitude && bounds.upper <= 0.0 { -1.0 } else { 1.0 };
        let task =
            Self::with_bounds(operator, sign, bounds, (options.count, options.tolerance), Rng::new(options.seed));
        Ok(Self { by_magnitude: by_magnitude && task.bounds.lower < 0.0, panel_matrix, ..task })
    }

    /// The task on a shift-and-invert operator, whose solves are too costly to spend on bounds.
    pub fn inverse(operator: &ScaledOperator<'a, T>, inverse: &ShiftInvert<T>, options: &Eigs<T>) -> Result<Self> {
        let norm = Some(inverse.rough_norm())
            .filter(|norm| norm.is_finite())
            .ok_or(Error::NonFinite("a solve with the shifted matrix"))?;
        let task = Self::with_bounds(
            operator,
            1.0,
            SpectralBounds::exact(-norm, norm),
            (options.count, options.tolerance),
            Rng::new(options.seed),
        );
        Ok(Self { by_magnitude: !inverse.is_definite(), is_relative: true, ..task })
    }

    /// A plain task on an operator that is built on this one's, at `strictness` times the tolerance.
    pub fn derived<'b>(
        &self,
        operator: &'b dyn Operator<Scalar = T>,
        count: usize,
        strictness: f64,
    ) -> Result<Task<'b, T>> {
        let operator = self.operator.standing_for(operator);
        let tolerance = (strictness * self.tolerance).max(self.tolerance.min(TIGHTEST * T::EPSILON));
        Ok(Task::with_bounds(&operator, 1.0, operator.bounds()?, (count, tolerance), self.rng.clone().fork()))
    }

    /// Multiplies the tolerance by `factor`, and says whether rounding left any room to do so.
    pub fn tighten(&mut self, factor: f64) -> bool {
        let tighter = (factor * self.tolerance).max(TIGHTEST * T::EPSILON);
        tighter < std::mem::replace(&mut self.tolerance, tighter)
    }

    /// The larger, the more wanted.
    pub fn rank(&self, value: f64) -> f64 {
        if self.by_magnitude { value.abs() } else { value }
    }

    /// The places of `values`, best first.
    pub fn order(&self, values: &[f64]) -> Vec<usize> {
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_by(|&i, &j| self.rank(values[j]).total_cmp(&self.rank(values[i])));
        order
    }

    /// The reordered copy of a square sparse matrix, if there is room for one.
    pub fn panel_matrix(operator: &ScaledOperator<T>) -> Option<PanelMatrix<T>> {
        let matrix = operator.sparse()?;
        let (rows, columns) = matrix.shape();
        (rows == columns && SparseMatrix::<T>::check_capacity((rows, rows), matrix.stored() + rows).is_ok())
            .then(|| PanelMatrix::new(matrix))
    }

    /// The same task on the same sparse matrix with its rows in another order.
    pub fn reordered<'b>(&mut self, matrix: &'b dyn Operator<Scalar = T>) -> Task<'b, T> {
        let operator = self.operator.counting(matrix).times(self.operator.factor());
        let Self { bounds, count, tolerance, by_magnitude, is_relative, .. } = *self;
        Task { operator, bounds, count, tolerance, by_magnitude, is_relative, rng: self.rng.fork(), panel_matrix: None }
    }

    pub fn dimension(&self) -> usize {
        self.operator.dimension()
    }

    /// The tolerance, a little tightened so that the final check's own rounding cannot undo it.
    pub fn tolerance(&self) -> f64 {
        (0.99 * self.tolerance - 4.0 * T::EPSILON).max(0.5 * self.tolerance).max(T::EPSILON)
    }

    /// The residual norm at which a pair has converged.
    pub fn threshold(&self) -> f64 {
        self.tolerance() * self.bounds.norm()
    }

    /// The epsilons by which a basis may miss orthonormality. A loose tolerance lets one Cholesky
    /// pass do where it loses a few digits.
    pub fn slack(&self) -> f64 {
        (1e-2 * self.tolerance() / T::EPSILON).clamp(4.0, 1e3)
    }

    /// The residual norm below which rounding may stop all progress.
    pub fn rounding(&self) -> f64 {
        200.0 * T::EPSILON * self.bounds.norm()
    }

    /// The residual norm at which an unwanted pair, `distance` beyond the last wanted one, shows
    /// that no eigenvalue was missed.
    pub fn guard_threshold(&self, distance: f64) -> f64 {
        (RESOLUTION * distance).max(self.threshold())
    }

    /// A block of `width` columns: those of `start`, then random ones.
    pub fn block(&mut self, start: Option<Array2<T>>, width: usize) -> Array2<T> {
        let mut basis = block::zeros(self.dimension(), width);
        let given = start.map_or(0, |start| {
            block::assign_scaled(&mut basis.slice_mut(s![.., ..start.ncols()]), 1.0, &start);
            start.ncols()
        });
        block::fill_uniform(&mut basis.slice_mut(s![.., given..]), &mut self.rng);
        basis
    }
}
