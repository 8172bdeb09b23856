//! What each route to the smallest eigenvalues will cost, in multiply-adds of the Chebyshev filter.

use manifold_linalg::{Operator, Scalar, SparseMatrix, SpectralBounds};

use crate::request::Request;
use crate::verification::problem::UserProblem;
use crate::verification::verified::COARSEST;

/// How fast each kind of work is, in multiply-adds, beside one of the Chebyshev filter.
const FACTOR_SPEED: f64 = 1.5;
const SOLVE_SPEED: f64 = 0.3;
/// One to solve with, and one to count the eigenvalues.
const FACTORISATIONS: f64 = 2.0;
/// Lanczos on the inverse takes about so many solves a pair, and so many more.
const SOLVES_PER_PAIR: f64 = 5.0;
const FURTHER_SOLVES: f64 = 60.0;
/// Its basis has on average this many columns beyond the wanted ones.
const FURTHER_COLUMNS: f64 = 20.0;
/// The filter's block has about this many guard columns.
const GUARDS: f64 = 8.0;
/// The e-folds that the filter must gain for eight digits.
const FILTER_GAIN: f64 = 20.0;
/// The least total degree that the filter needs at an end that Lanczos has not resolved.
const LEAST_DEGREE: f64 = 500.0;
/// A spectrum that begins above this share of its end gains little from being inverted.
const NEAR_ZERO: f64 = 0.1;

pub(super) fn begins_near_zero<T: Scalar>(bounds: SpectralBounds) -> bool {
    bounds.largest > 0.0
        && (-T::EPSILON.sqrt()..NEAR_ZERO).contains(&(bounds.smallest / bounds.largest))
}

/// Whether products alone would leave the smallest eigenvalue few digits. It is at most the smallest
/// diagonal entry.
pub(super) fn needs_inverse_for_digits<T: Scalar>(
    request: &Request,
    problem: &UserProblem<T>,
    bounds: SpectralBounds,
) -> Option<bool> {
    Some(problem.row_scales()?.least < bounds.largest * (request.tolerance.accepted() / COARSEST))
}

/// Shift-and-invert, for a factor with these entries and multiply-adds.
pub(super) fn of_inverse<T: Scalar>(
    matrix: &SparseMatrix<T>,
    count: usize,
    (entries, work): (f64, f64),
) -> f64 {
    let n = matrix.dimension() as f64;
    let p = count as f64;
    // A solve reads the factor twice, and reorthogonalising reads the basis four times.
    let solve = 2.0 * entries + 4.0 * n * (p + FURTHER_COLUMNS);
    let solves = (SOLVES_PER_PAIR * p + FURTHER_SOLVES) * solve;
    FACTORISATIONS * work / FACTOR_SPEED + solves / SOLVE_SPEED
}

/// A product and a three-term recurrence, on one column.
pub(super) fn of_filter_step<T: Scalar>(matrix: &SparseMatrix<T>) -> f64 {
    matrix.stored() as f64 + 3.0 * matrix.dimension() as f64
}

/// The filter's degree goes like the inverse square root of the share of the spectrum that is wanted.
pub(super) fn of_filter<T: Scalar>(
    matrix: &SparseMatrix<T>,
    count: usize,
    bounds: SpectralBounds,
) -> f64 {
    let columns = count as f64 + GUARDS;
    let last_guard = -bounds
        .times(-1.0)
        .top_quantile(columns / matrix.dimension() as f64);
    let reach = (last_guard - bounds.lower) / (bounds.upper - bounds.lower);
    let degree = (FILTER_GAIN / reach.sqrt()).max(LEAST_DEGREE);
    degree * columns * of_filter_step(matrix)
}

/// A step of LOBPCG with multigrid, on a block of this width. A narrow block is bound by reading the matrices.
pub(super) fn of_multigrid_step<T: Scalar>(matrix: &SparseMatrix<T>, width: usize) -> f64 {
    /// A cycle in single precision and the products with K and M, which do not stay in cache as the filter's do.
    const PRODUCTS: f64 = 11.0;
    const LEAST_WIDTH: f64 = 10.0;
    /// The dense products of a step, and what its passes over memory cost for each entry.
    const DENSE_PRODUCTS: f64 = 16.0;
    const PASSES: f64 = 230.0;
    let m = width as f64;
    let sparse = PRODUCTS * matrix.stored() as f64 * m.max(LEAST_WIDTH);
    sparse + matrix.dimension() as f64 * m * (DENSE_PRODUCTS * m + PASSES)
}
