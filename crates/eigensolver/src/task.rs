//! The one form of problem that every method solves: the largest eigenvalues of an operator of
//! about unit norm.

use manifold_core::{Result, Rng};
use manifold_linalg::{PanelMatrix, Scalar, SparseMatrix, block};
use ndarray::{Array2, s};
use problems::{Operator, ScaledOperator, SpectralBounds};
use rgd_solvers::StopReason;

use crate::{Eigs, Method};

/// A pair beyond the wanted ones is known to lie beyond them once its residual is this small
/// beside its distance from them: it then holds at most that much of any wanted eigenvector.
const RESOLUTION: f64 = 0.05;

pub(crate) struct Task<'a, T: Scalar> {
    pub operator: ScaledOperator<'a, T>,
    pub bounds: SpectralBounds,
    pub count: usize,
    tolerance: f64,
    pub rng: Rng,
    /// The reordered sparse matrix, if it was made ahead of time.
    pub panel_matrix: Option<PanelMatrix<T>>,
}

/// What a method returns, best first.
pub(crate) struct Found<T> {
    pub values: Vec<f64>,
    pub vectors: Array2<T>,
    /// An estimate of the first unwanted eigenvalue.
    pub next: Option<f64>,
    pub stop: StopReason,
}

impl<'a, T: Scalar> Task<'a, T> {
    /// Scaling by a power of two is exact, and keeps squares and cubes of the norm in range.
    pub fn new(operator: &ScaledOperator<'a, T>, options: &Eigs<T>) -> Result<Self> {
        let Eigs { count, tolerance, seed, method, .. } = *options;
        // Both are mostly serial, so they run side by side.
        let may_filter = matches!(method, Method::Auto | Method::Chebyshev);
        let (bounds, panel_matrix) =
            rayon::join(|| SpectralBounds::estimate(operator), || may_filter.then(|| Self::panel_matrix(operator))?);
        let bounds = bounds?;
        let factor = if bounds.norm() > 0.0 { (-bounds.norm().log2().round()).exp2() } else { 1.0 };
        Ok(Self {
            operator: operator.times(factor),
            bounds: bounds.times(factor),
            count,
            tolerance,
            rng: Rng::new(seed),
            panel_matrix,
        })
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
        let Self { bounds, count, tolerance, .. } = *self;
        Task {
            operator: self.operator.counting(matrix).times(self.operator.factor()),
            bounds,
            count,
            tolerance,
            rng: self.rng.fork(),
            panel_matrix: None,
        }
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
