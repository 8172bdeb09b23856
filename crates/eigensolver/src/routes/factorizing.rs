//! Whether to factorise for the smallest eigenvalues, where the choice is free.

use manifold_linalg::{Operator, Scalar, ScaledOperator};

use crate::methods::{self, Needs};
use crate::request::{Request, Target};
use crate::verification::UserProblem;
use crate::{Eigenpairs, Method, Note};

/// How fast each kind of work is, in multiply-adds, beside one of the Chebyshev filter.
const FACTOR_SPEED: f64 = 1.5;
const SOLVE_SPEED: f64 = 0.3;
/// One to solve with, and one to count the eigenvalues.
const FACTORISATIONS: f64 = 2.0;
/// Lanczos on the inverse takes about so many solves a pair, and so many more.
const SOLVES_A_PAIR: f64 = 5.0;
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
/// A value whose residual is more than this share of it may have fewer than eight digits.
const COARSEST: f64 = 1e-4;

pub(super) struct Plan {
    /// Whether to factorise without trying products first.
    pub is_first_choice: bool,
    /// The column products that take as long as factorising and solving.
    pub worth_in_products: u64,
}

/// Whether a plan may come of the spectrum's bounds, as far as can be told without them.
pub(crate) fn may_factorize<T: Scalar>(request: &Request, matrix: &ScaledOperator<T>) -> bool {
    request.target == Target::Smallest
        && request.is_free()
        && !matrix.layout().is_split()
        && matrix
            .entries()
            .is_some_and(|entries| !entries.has_negative_diagonal())
}

/// A plan, if the spectrum of a stored matrix begins near zero and a sparse factor fits in memory.
pub(super) fn plan<T: Scalar>(request: &Request, problem: &UserProblem<T>) -> Option<Plan> {
    let bounds = problem
        .bounds
        .filter(|_| !problem.matrix.layout().is_split())?;
    let beginning = bounds.smallest / bounds.largest;
    if !(request.is_free()
        && bounds.largest > 0.0
        && (-T::EPSILON.sqrt()..NEAR_ZERO).contains(&beginning))
    {
        return None;
    }
    let is_dense = methods::choose(request, &problem.matrix, Needs::default()) == Method::Dense;
    // The smallest eigenvalue is at most the smallest diagonal entry.
    let is_graded = problem.row_scales()?.least < bounds.largest * (request.tolerance / COARSEST);
    let Some(sparse) = problem.matrix.sparse() else {
        return Some(Plan {
            is_first_choice: is_graded && !is_dense,
            worth_in_products: u64::MAX,
        });
    };
    let (entries, work) = problem.pencil().ok()?.factor_cost().ok()?;

    let n = sparse.dimension() as f64;
    let p = request.count as f64;
    // A solve reads the factor twice, and reorthogonalising reads the basis four times.
    let solve = 2.0 * entries + 4.0 * n * (p + FURTHER_COLUMNS);
    let solves = (SOLVES_A_PAIR * p + FURTHER_SOLVES) * solve;
    // A step of the filter is a product and a three-term recurrence.
    let worth = (FACTORISATIONS * work / FACTOR_SPEED + solves / SOLVE_SPEED)
        / (sparse.stored() as f64 + 3.0 * n);
    // The filter's degree goes like the inverse square root of the share of the spectrum that is
    // wanted.
    let last_guard = -bounds.times(-1.0).top_quantile((p + GUARDS) / n);
    let reach = (last_guard - bounds.lower) / (bounds.upper - bounds.lower);
    let degree = (FILTER_GAIN / reach.sqrt()).max(LEAST_DEGREE);
    Some(Plan {
        is_first_choice: !is_dense && (is_graded || worth < degree * (p + GUARDS)),
        worth_in_products: worth as u64,
    })
}

/// Whether some value is neither known to many digits nor zero to rounding.
pub(crate) fn lacks_digits<T: Scalar>(pairs: &Eigenpairs<T>) -> bool {
    /// In single precision, a bound of this many epsilons is as good as can be had.
    const FINEST_EPSILONS: f64 = 1e3;
    let is_zero = |k: usize| {
        pairs
            .notes
            .iter()
            .any(|note| matches!(note, Note::ZeroToRounding(zeros) if zeros.contains(&k)))
    };
    let coarsest = COARSEST.max(FINEST_EPSILONS * T::EPSILON);
    (0..pairs.values.len())
        .any(|k| pairs.error_bounds[k] > coarsest * pairs.values[k].abs() && !is_zero(k))
}
