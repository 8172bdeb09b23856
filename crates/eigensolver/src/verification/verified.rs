//! A verified answer, and what it may still lack.

use manifold_linalg::Scalar;
use rgd_solvers::StopReason;

use super::problem::SCALE_ALLOWANCE;
use crate::{Eigenpairs, Note};

/// A value whose error bound is more than this share of it may have fewer than eight digits.
pub(crate) const COARSEST: f64 = 1e-4;
/// In single precision, a bound of this many epsilons is as good as can be had.
const FINEST_EPSILONS: f64 = 1e3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shortfall {
    /// A trial ran out of products.
    Slow,
    /// Some residual is above the tolerance.
    Residuals,
    /// Some pair is not resolved at the scale of its own rows.
    Unresolved,
    /// The same, where huge entries have cancelled, so that no shift can recover the digits.
    Cancelled,
    /// It has converged, but some value is neither known to many digits nor zero to rounding.
    Digits,
    /// Some value lies so far below the norm that its error may exceed the tolerance.
    Dominated,
    /// Counts show that an eigenvalue was missed.
    Missed,
    TooFewValues,
}

pub(crate) struct Verified<T> {
    pub pairs: Eigenpairs<T>,
    /// The largest factor by which a pair's own scale demands more accuracy than it has.
    pub scale_ratio: f64,
    /// Why it stalled, if it did.
    pub cause: Shortfall,
}

impl<T> From<Eigenpairs<T>> for Verified<T> {
    fn from(pairs: Eigenpairs<T>) -> Self {
        Self {
            pairs,
            scale_ratio: 0.0,
            cause: Shortfall::Residuals,
        }
    }
}

impl<T: Scalar> Verified<T> {
    pub fn is_better_than(&self, other: &Self) -> bool {
        match other.pairs.stop_reason {
            StopReason::MaxProducts => true,
            StopReason::Converged => self.pairs.converged(),
            _ => self.pairs.converged() || self.scale_ratio < other.scale_ratio,
        }
    }

    /// `aim` is the tolerance that the method had.
    pub fn shortfalls(&self, aim: f64) -> Vec<Shortfall> {
        let pairs = &self.pairs;
        match pairs.stop_reason {
            StopReason::Stalled
                if pairs.shift.is_none()
                    && pairs.values[0].abs() > pairs.norm / SCALE_ALLOWANCE =>
            {
                return vec![self.cause, Shortfall::Dominated];
            }
            StopReason::Stalled => return vec![self.cause],
            StopReason::MaxProducts => return vec![Shortfall::Slow],
            // An inverse, exact or not, has aimed at each value's own digits.
            StopReason::Converged if pairs.shift.is_none() && pairs.preconditioner.is_none() => {}
            _ => return Vec::new(),
        }
        let places = || 0..pairs.values.len();
        let is_coarser =
            |k: usize, share: f64| pairs.error_bounds[k] > share * pairs.values[k].abs();
        let is_zero = |k: usize| {
            let names_it =
                |note: &Note| matches!(note, Note::ZeroToRounding(zeros) if zeros.contains(&k));
            pairs.notes.iter().any(names_it)
        };
        let coarsest = COARSEST.max(FINEST_EPSILONS * T::EPSILON);
        let lacks_digits = places().any(|k| is_coarser(k, coarsest) && !is_zero(k));
        // A value's relative error goes like the square of its relative residual.
        let is_dominated = places().any(|k| is_coarser(k, aim.sqrt()));
        let found = [
            lacks_digits.then_some(Shortfall::Digits),
            is_dominated.then_some(Shortfall::Dominated),
        ];
        found.into_iter().flatten().collect()
    }
}
