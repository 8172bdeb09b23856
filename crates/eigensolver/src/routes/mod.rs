//! The routes from the user's problem to a standard form, and the order in which they are tried.

mod certificate;
mod factorizing;
mod inverse;
mod products;
mod slices;

use manifold_core::{Error, Result, Rng};
use manifold_linalg::{Operator, PanelMatrix, Scalar, block, orthonormalize};
use ndarray::{Array2, s};
use rgd_solvers::StopReason;

use crate::methods::{self, Needs};
use crate::monitor::Monitor;
use crate::request::{Request, Target};
use crate::standard_form::{Approximation, StandardForm};
use crate::verification::{
    Answer, SCALE_ALLOWANCE, Transformed, UserProblem, Verified, too_few_finite_values,
};
use crate::{Eigenpairs, Method};
pub(crate) use factorizing::{lacks_digits, may_factorize};

/// A transformed problem's tolerance only approximates the user's, so it may need tightening.
const RETRIES: usize = 2;
/// A retry aims this far below what it needs, so that one is usually enough.
const RETRY_MARGIN: f64 = 0.03;

/// Pairs that lack more than this factor at their own scale have rows of very different sizes.
/// Products then converge so slowly that the other routes go first.
const LARGEST_QUICK_RETRY: f64 = 30.0;

/// Takes a form's pairs to the user's problem.
type Translation<'t, T> =
    dyn Fn(&StandardForm<T>, Approximation<T>, Method) -> Result<Answer<T>> + 't;

/// A request on its way.
pub(crate) struct Run<'r, 'a, 'm, T: Scalar> {
    pub request: Request,
    pub problem: &'r UserProblem<'a, T>,
    pub monitor: &'r mut Monitor<'m>,
    /// Whether products are the last resort, and so may take as long as they need.
    pub is_patient: bool,
}

/// A route for pairs that an earlier one left unresolved at their own scale.
#[derive(Clone, Copy)]
enum Remedy {
    /// For wanted values below a few huge ones, which are wanted too.
    Levels,
    /// For wanted values at the end of the spectrum that is far from the huge ones.
    Inverse,
    /// For values of any sizes, each group at a shift of its own.
    Slices,
    /// Products at whatever tolerance it takes.
    Patience,
}

impl<T: Scalar> Run<'_, '_, '_, T> {
    /// `reordered` is the sparse matrix for the Chebyshev filter, if it was made ahead of time.
    pub fn solve(
        &mut self,
        start: Option<Array2<T>>,
        reordered: Option<PanelMatrix<T>>,
    ) -> Result<Eigenpairs<T>> {
        let given = start.clone();
        let first = match self.request.target {
            Target::Interval(low, high) => return self.in_interval(low, high),
            Target::Near(_) => self.by_inverse(start),
            Target::Smallest if self.problem.mass.is_some() => self.by_inverse(start),
            Target::Smallest => self.smallest(start, reordered),
            Target::Largest | Target::Magnitude => self.by_products(start, reordered),
        };
        let best = match first {
            Ok(first) => self.remedy(first),
            Err(Error::Interrupted) => return self.unimproved(given),
            // The inverse cannot tell the hugest values from infinite ones.
            Err(error) if error == too_few_finite_values(self.request.count) => {
                self.by_slices().ok().flatten().ok_or(error)?
            }
            Err(error) => return Err(error),
        };
        Ok(self.certify(best.pairs))
    }

    /// The start as it stands, for a run that ended within its first factorisation.
    fn unimproved(&mut self, start: Option<Array2<T>>) -> Result<Eigenpairs<T>> {
        let count = self.request.count;
        let mut vectors = block::zeros(self.problem.matrix.dimension(), count);
        block::fill_uniform(&mut vectors, &mut Rng::new(self.request.seed));
        if let Some(start) = start {
            vectors.slice_mut(s![.., ..start.ncols()]).assign(&start);
        }
        orthonormalize(&mut vectors)?;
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

    /// Products and a factorisation compete.
    fn smallest(
        &mut self,
        start: Option<Array2<T>>,
        reordered: Option<PanelMatrix<T>>,
    ) -> Result<Verified<T>> {
        let Some(plan) = factorizing::plan(&self.request, self.problem) else {
            return self.by_products(start, reordered);
        };
        if plan.is_first_choice {
            drop(reordered);
            return self.by_inverse(start);
        }
        // Products get about as long as the factorisation would take, which bounds a wrong guess's
        // cost.
        let request = self.request;
        let problem = self.problem;
        let mut trial = self.monitor.on_trial(plan.worth_in_products, |monitor| {
            Run {
                request,
                problem,
                monitor,
                is_patient: false,
            }
            .by_products(start, reordered)
        })?;
        let has_lost =
            plan.worth_in_products <= problem.matrix.column_products() && !trial.pairs.converged();
        let needs_digits = trial.pairs.converged() && lacks_digits(&trial.pairs);
        if !(has_lost || needs_digits) || self.monitor.user_stop().is_some() {
            return Ok(trial);
        }
        match self.by_inverse(Some(trial.pairs.vectors.clone())) {
            Err(Error::OutOfMemory { .. }) if needs_digits => Ok(trial),
            Err(Error::Interrupted) => {
                trial.pairs.stop_reason = self.monitor.interruption();
                Ok(trial)
            }
            result => result,
        }
    }

    /// Tries other routes while some pair is not resolved at its own scale, and keeps the best
    /// result.
    fn remedy(&mut self, mut best: Verified<T>) -> Verified<T> {
        let is_unresolved = |best: &Verified<T>| {
            best.scale_ratio > 1.0 && best.pairs.stop_reason == StopReason::Stalled
        };
        if !is_unresolved(&best) {
            return best;
        }
        for remedy in self.remedies(&best.pairs) {
            if !is_unresolved(&best) {
                break;
            }
            if let Some(stop) = self.monitor.user_stop() {
                best.pairs.stop_reason = stop;
                break;
            }
            let attempt = match remedy {
                Remedy::Levels => self.by_levels(),
                Remedy::Inverse => self.by_inverse(None).map(Some),
                Remedy::Slices if best.has_lost_digits => Ok(None),
                Remedy::Slices => self.by_slices(),
                Remedy::Patience => {
                    self.is_patient = true;
                    self.by_products(Some(best.pairs.vectors.clone()), None)
                        .map(Some)
                }
            };
            match attempt {
                Ok(Some(other)) if other.is_better_than(&best) => best = other,
                Err(Error::Interrupted) => best.pairs.stop_reason = self.monitor.interruption(),
                Err(error @ Error::User(_)) => best.pairs.stop_reason = StopReason::Failed(error),
                // A route that does not apply, or does not fit in memory, leaves the result as it
                // was.
                _ => {}
            }
        }
        best
    }

    fn remedies(&self, pairs: &Eigenpairs<T>) -> Vec<Remedy> {
        let largest_scale = self
            .problem
            .row_scales()
            .map_or(0.0, |scales| scales.largest);
        let huge_values_are_wanted =
            -self.request.target.rank(pairs.values[0]) > largest_scale / SCALE_ALLOWANCE;
        let mut remedies = match self.request.target {
            _ if self.request.describes_spectrum() => return Vec::new(),
            Target::Near(_) => Vec::new(),
            _ if pairs.shift.is_some() => vec![Remedy::Levels],
            Target::Magnitude => vec![Remedy::Levels],
            _ if huge_values_are_wanted => vec![Remedy::Levels, Remedy::Inverse],
            _ => vec![Remedy::Inverse, Remedy::Levels],
        };
        remedies.push(Remedy::Slices);
        if pairs.shift.is_none() {
            remedies.push(Remedy::Patience);
        }
        if self.problem.matrix.layout().is_split() {
            remedies.retain(|remedy| matches!(remedy, Remedy::Levels | Remedy::Patience));
        }
        remedies
    }

    fn verify(&self, answer: Answer<T>) -> Result<Verified<T>> {
        self.problem
            .verify(&self.request, answer, self.monitor.latest_residual())
    }

    /// Runs a method on `form`, and again more strictly while it converges but the user's problem
    /// says otherwise. `translate` takes the form's pairs to the user's problem.
    fn iterate(
        &mut self,
        form: &mut StandardForm<T>,
        mut start: Option<Array2<T>>,
        translate: &Translation<T>,
    ) -> Result<Verified<T>> {
        let mut method = methods::choose(
            &self.request,
            &form.operator,
            Needs::of(form, start.is_some()),
        );
        let is_transformed = form.is_relative || self.problem.mass.is_some();
        for retries_left in (0..=RETRIES).rev() {
            let found =
                methods::run_or_give_way(&self.request, &mut method, form, start, self.monitor)?;
            let may_retry =
                retries_left > 0 && found.stop == StopReason::Converged && method != Method::Dense;
            start = (may_retry && is_transformed).then(|| found.vectors.clone());
            let verified = self.verify(translate(form, found, method)?)?;
            if !may_retry
                || verified.pairs.stop_reason != StopReason::Stalled
                || self.monitor.user_stop().is_some()
            {
                return Ok(verified);
            }
            let worst = verified.pairs.residuals.iter().copied().fold(0.0, f64::max);
            let ratio = verified.scale_ratio.max(worst / self.request.tolerance);
            let is_within_reach = verified.scale_ratio <= 1.0
                || form.tolerance() / verified.scale_ratio >= products::finest_resolution::<T>();
            let is_worthwhile =
                form.is_relative || self.is_patient || verified.scale_ratio <= LARGEST_QUICK_RETRY;
            if !(is_within_reach && is_worthwhile && form.tighten(RETRY_MARGIN / ratio)) {
                return Ok(verified);
            }
            start = start.or(Some(verified.pairs.vectors));
        }
        unreachable!("the last round does not retry")
    }
}
