//! Whether `auto` should factorise for the smallest eigenvalues.

use manifold_linalg::Scalar;
use problems::{Operator, Pencil};

use crate::options::Target;
use crate::verdict::Original;
use crate::{Eigenpairs, Eigs, Method};

/// How fast each kind of work is, in multiply-adds, beside one of the Chebyshev filter.
const FACTOR_SPEED: f64 = 1.5;
const SOLVE_SPEED: f64 = 0.3;
/// The least total degree that the filter needs at an end that Lanczos has not resolved.
const LEAST_DEGREE: f64 = 500.0;
/// A value whose residual is more than this share of it may have fewer than eight digits.
const COARSEST: f64 = 1e-4;

pub(crate) struct Plan<'a, T: Scalar> {
    pub pencil: Pencil<'a, T>,
    /// Whether to factorise without trying products first.
    pub is_first_choice: bool,
    /// The column products that take as long as factorising and solving.
    pub worth_in_products: u64,
}

/// A plan, if the spectrum of a sparse matrix begins near zero and its factor fits in memory.
pub(crate) fn plan<'a, T: Scalar>(
    options: &Eigs<T>,
    matrix: &dyn Operator<Scalar = T>,
    original: &Original<T>,
    method: Method,
) -> Option<Plan<'a, T>> {
    let bounds = original.bounds;
    let is_free = options.target == Target::Smallest
        && options.method == Method::Auto
        && options.gap.is_none()
        && options.fixed_filter.is_none();
    let begins_near_zero =
        (-T::EPSILON.sqrt()..0.1).contains(&(bounds.smallest / bounds.largest)) && bounds.largest > 0.0;
    let sparse = original.matrix.sparse().filter(|_| is_free && begins_near_zero)?;
    let pencil = Pencil::new(matrix, None).ok()?;
    let (entries, work) = pencil.factor_cost().ok()?;

    let (n, p) = (sparse.shape().0 as f64, options.count as f64);
    let solves = (5.0 * p + 60.0) * (2.0 * entries + 4.0 * n * (p + 20.0));
    let worth = (work / FACTOR_SPEED + solves / SOLVE_SPEED) / (sparse.stored() as f64 + 3.0 * n);
    // The smallest eigenvalue is at most the smallest diagonal entry.
    let is_graded = (0..sparse.shape().0).any(|i| {
        (f64::MIN_POSITIVE..options.tolerance / COARSEST).contains(&(sparse.get(i, i).real() / bounds.largest))
    });
    // The filter's degree goes like the inverse square root of the share of the spectrum that is wanted.
    let reach = (-bounds.times(-1.0).top_quantile((p + 8.0) / n) - bounds.lower) / (bounds.upper - bounds.lower);
    let degree = (20.0 / reach.sqrt()).max(LEAST_DEGREE);
    let is_first_choice = method != Method::Dense && (is_graded || worth < degree * (p + 8.0));
    Some(Plan { pencil, is_first_choice, worth_in_products: worth as u64 })
}

/// Whether some value is neither known to many digits nor zero to rounding.
pub(crate) fn lacks_digits<T: Scalar>(pairs: &Eigenpairs<T>) -> bool {
    pairs.values.iter().zip(&pairs.error_bounds).any(|(value, bound)| {
        *bound > COARSEST.max(1e3 * T::EPSILON) * value.abs() && value.abs() > 8.0 * T::EPSILON * pairs.norm
    })
}
