//! Counts by inertia, and how near its shift a count can be trusted.

use manifold_core::Result;
use manifold_linalg::{Pencil, Scalar};

use crate::Eigenpairs;
use crate::request::Target;

/// A count takes a pivot within 100 epsilons of zero for positive. So it is sure only of eigenvalues
/// that lie this many epsilons of their rows from its shift.
pub(super) const COUNT_EPSILONS: f64 = 256.0;
/// An error bound allows 8 epsilons of the pair's own rows, so this many make up for the same.
pub(super) const COUNT_ERROR_BOUNDS: f64 = COUNT_EPSILONS / 8.0;

/// How near `shift` an eigenvalue on ordinary rows may be counted on the wrong side.
pub(super) fn count_margin<T: Scalar>(pencil: &Pencil<T>, shift: f64) -> f64 {
    COUNT_EPSILONS * T::EPSILON * (shift.abs() + pencil.scale())
}

/// The same for the eigenvalue of pair k, wherever its error bound allows it to lie.
pub(super) fn pair_margin<T: Scalar>(pencil: &Pencil<T>, pairs: &Eigenpairs<T>, k: usize) -> f64 {
    count_margin(pencil, pairs.values[k]) + COUNT_ERROR_BOUNDS * pairs.error_bounds[k]
}

/// How many eigenvalues are more wanted than one of this rank, by over `allowance` times the scale of
/// their own rows.
pub(super) fn count_ranking_below<T: Scalar>(
    pencil: &Pencil<T>,
    target: Target,
    limit: f64,
    allowance: f64,
) -> Result<isize> {
    let n = pencil.dimension() as isize;
    let surely_below = |shift: f64| pencil.count_below_once_raised(shift, allowance);
    let perhaps_below = |shift: f64| pencil.count_below_once_raised(shift, -allowance);
    Ok(match target {
        Target::Smallest | Target::Interval(..) => {
            surely_below(limit)? - pencil.multipliers()? as isize
        }
        Target::Largest => n - perhaps_below(-limit)?,
        Target::Magnitude if limit >= 0.0 => n,
        Target::Magnitude => surely_below(limit)? + n - perhaps_below(-limit)?,
        Target::Near(_) if limit <= 0.0 => 0,
        Target::Near(shift) => surely_below(shift + limit)? - perhaps_below(shift - limit)?,
    })
}
