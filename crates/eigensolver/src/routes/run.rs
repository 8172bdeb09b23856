//! A request on its way, and what every route does with its standard form.

use manifold_core::{Result, Rng};
use manifold_linalg::Scalar;
use ndarray::{Array2, s};
use rgd_solvers::StopReason;

use crate::methods;
use crate::monitor::Monitor;
use crate::request::{Algorithm, Request};
use crate::standard_form::{Approximation, StandardForm};
use crate::verification::answer::{Answer, Setback, Transformed};
use crate::verification::problem::UserProblem;
use crate::verification::verified::Verified;
use crate::{Eigenpairs, Method};

/// A transformed problem's tolerance only approximates the user's, so it may need tightening.
const RETRIES: usize = 2;
/// A retry aims this far below what it needs, so that one is usually enough.
const RETRY_MARGIN: f64 = 0.03;
/// Pairs that lack more than this factor at their own scale have rows of very different sizes.
/// Products then converge so slowly that the other routes go first.
const LARGEST_QUICK_RETRY: f64 = 30.0;
/// However tight the tolerance, rounding moves the values by some epsilons of the norm, and that
/// error is not squared as a residual's is. It counts as much as a tolerance of this many epsilons.
pub(super) const FINEST_RESOLUTION_EPSILONS: f64 = 500.0;

/// How an attempt ends. It has no answer if its route turned out not to apply.
pub(super) type Attempted<T> = Result<Option<Verified<T>>, Setback>;

/// Takes a form's pairs to the user's problem.
type Translation<'t, T> =
    dyn Fn(&StandardForm<T>, Approximation<T>, Method) -> Result<Answer<T>, Setback> + 't;

pub(crate) struct Run<'r, 'a, 'm, T: Scalar> {
    pub request: Request,
    pub problem: &'r UserProblem<'a, T>,
    pub monitor: &'r mut Monitor<'m>,
}

impl<T: Scalar> Run<'_, '_, '_, T> {
    pub(super) fn verify(&self, answer: Answer<T>) -> Result<Verified<T>, Setback> {
        self.problem
            .verify(&self.request, answer, self.monitor.latest_residual())
    }

    /// Runs a method on `form`, and again more strictly while it converges but the user's
    /// problem says otherwise.
    pub(super) fn iterate(
        &mut self,
        mut algorithm: Algorithm,
        form: &mut StandardForm<T>,
        mut start: Option<Array2<T>>,
        translate: &Translation<T>,
    ) -> Result<Verified<T>, Setback> {
        let is_transformed = form.is_relative() || self.problem.mass.is_some();
        for retries_left in (0..=RETRIES).rev() {
            let found = if self.request.is_free() && !matches!(algorithm, Algorithm::Dense) {
                methods::run_or_give_way(&mut algorithm, form, start, self.monitor)?
            } else {
                methods::run(algorithm, form, start, self.monitor)?
            };
            let method = algorithm.method();
            let may_retry =
                retries_left > 0 && found.stop == StopReason::Converged && method != Method::Dense;
            start = (may_retry && is_transformed).then(|| found.vectors.clone());
            let verified = self.verify(translate(form, found, method)?)?;

            let is_short = verified.pairs.stop_reason == StopReason::Stalled
                && self.monitor.user_stop().is_none();
            let scale_ratio = verified.scale_ratio;
            let worst = verified.pairs.residuals.iter().copied().fold(0.0, f64::max);
            let ratio = scale_ratio.max(worst / self.request.tolerance.accepted());
            let is_within_reach = scale_ratio <= 1.0
                || form.tolerance() / scale_ratio >= FINEST_RESOLUTION_EPSILONS * T::EPSILON;
            let is_quick = form.is_relative() || scale_ratio <= LARGEST_QUICK_RETRY;
            // Given facts of the spectrum allow no other route.
            let is_worthwhile = is_within_reach && (is_quick || self.request.describes_spectrum());
            if !(may_retry && is_short && is_worthwhile && form.tighten(RETRY_MARGIN / ratio)) {
                return Ok(verified);
            }
            start = start.or(Some(verified.pairs.vectors));
        }
        unreachable!("the last round does not retry")
    }

    /// The start as it stands, for a run that ended within its first factorisation or set-up.
    pub(super) fn unimproved(&mut self, start: Option<Array2<T>>) -> Result<Eigenpairs<T>> {
        let count = self.request.count;
        let layout = self.problem.matrix.layout();
        let mut vectors = layout.uniform(count, &mut Rng::new(self.request.seed));
        if let Some(start) = start {
            vectors.slice_mut(s![.., ..start.ncols()]).assign(&start);
        }
        layout.orthonormalize(&mut vectors)?;
        let stop = self.monitor.interruption();
        let verify = |has_indefinite_mass: bool| {
            self.verify(Answer {
                found: Approximation {
                    values: vec![0.0; count],
                    vectors: vectors.clone(),
                    next: None,
                    stop: stop.clone(),
                },
                method: self.request.named_method(),
                shift: None,
                resolutions: vec![0.0; count],
                transformed: Some(Transformed {
                    errors: vec![f64::MAX; count],
                    has_indefinite_mass,
                    uncertainty: 0.0,
                }),
            })
        };
        // The factorisation that would have told the kind of mass matrix may not have ended.
        Ok(verify(false).or_else(|_| verify(true))?.pairs)
    }
}
