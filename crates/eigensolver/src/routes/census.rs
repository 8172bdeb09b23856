//! The certifying count, taken early: in the gap that follows the last pair, and before that is verified.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use manifold_linalg::{Pencil, Scalar};

use super::counts::{COUNT_ERROR_BOUNDS, count_margin, count_ranking_below, pair_margin};
use crate::Eigenpairs;
use crate::request::Request;

/// The count is taken this share of the way through the gap, since the next value is known only roughly.
const SHARE_OF_GAP: f64 = 0.05;

/// Each count that succeeds gives a limit: exactly the wanted number of eigenvalues rank below it.
pub(super) struct Census<'r, 'a, T: Scalar> {
    pencil: &'r Pencil<'a, T>,
    request: Request,
    /// That of the count which takes the place of Lanczos's probe.
    for_probe: OnceLock<Option<f64>>,
    /// That of the count which runs beside the verification.
    beside: OnceLock<f64>,
    has_begun_beside: AtomicBool,
}

impl<'r, 'a, T: Scalar> Census<'r, 'a, T> {
    pub fn new(pencil: &'r Pencil<'a, T>, request: Request) -> Self {
        Self {
            pencil,
            request,
            for_probe: OnceLock::new(),
            beside: OnceLock::new(),
            has_begun_beside: AtomicBool::new(false),
        }
    }

    /// There is no count where the pair's margin would reach the limit.
    fn limit_between(&self, last: f64, next: f64, shift: f64) -> Option<f64> {
        let target = self.request.target;
        let clearance = SHARE_OF_GAP * (target.rank(next) - target.rank(last));
        let error = self.request.tolerance.accepted() * (last - shift).abs();
        let is_clear = clearance > count_margin(self.pencil, last) + COUNT_ERROR_BOUNDS * error;
        let limit = (is_clear && clearance.is_finite()).then_some(target.rank(last) + clearance)?;
        let count = count_ranking_below(self.pencil, target, limit, 0.0).ok()?;
        (count == self.request.count as isize).then_some(limit)
    }

    /// Whether nothing is missed up to `last`. It counts only once, and the probe must tell the rest.
    pub fn is_complete(&self, last: f64, next: f64, shift: f64) -> bool {
        self.for_probe
            .get_or_init(|| self.limit_between(last, next, shift))
            .is_some_and(|limit| self.request.target.rank(last) < limit)
    }

    /// Has another thread count, unless that is done.
    pub fn count_beside<'s>(&'s self, scope: &rayon::Scope<'s>, last: f64, next: f64, shift: f64) {
        let is_known = matches!(self.for_probe.get(), Some(Some(_)));
        if !is_known && !self.has_begun_beside.swap(true, Ordering::Relaxed) {
            scope.spawn(move |_| {
                if let Some(limit) = self.limit_between(last, next, shift) {
                    self.beside.get_or_init(|| limit);
                }
            });
        }
    }

    /// Whether the verified pairs all lie clearly below a limit, and so are the eigenvalues counted.
    pub fn accounts_for(&self, pairs: &Eigenpairs<T>) -> bool {
        let limit = self.for_probe.get().copied().flatten();
        let Some(limit) = limit.or(self.beside.get().copied()) else {
            return false;
        };
        let reach = |k: usize| {
            self.request.target.rank(pairs.values[k]) + pair_margin(self.pencil, pairs, k)
        };
        (0..pairs.values.len()).all(|k| reach(k) < limit)
    }
}
