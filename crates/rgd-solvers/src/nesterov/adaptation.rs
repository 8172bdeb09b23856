//! Finding γ and μ during the run. None of this is in the paper, and its theorem does not cover it.

use manifold_core::{Curvature, Logarithm, Objective, Result};

use super::estimate_sequence::EstimateSequence;
use super::gradient_step::Reached;
use crate::line_search::scalar::MOST_TRIALS;
use crate::{Evaluated, Problem, StopReason};

/// A window lasts this many times √(γ/μ) iterations,
const WINDOW: f64 = 3.0;
/// and must cut the gradient by e to this power, or μ was too large.
const EXPECTED_GAIN: f64 = 1.5;
/// Each backtracking search starts this much below the last γ, so that γ can fall again.
const RELAXATION: f64 = 0.95;
/// The share of an objective's bound on γ that is used: on a quadratic, momentum is stable up to a step of 4/3γ.
const SMOOTHNESS_SHARE: f64 = 0.75;
/// The share of its guess at μ. Such guesses come from above, and too large a μ costs more than too small a one.
const CONVEXITY_SHARE: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Adaptation {
    /// Whether the objective estimates its own curvature.
    informed: bool,
    /// μ/γ as judged by progress. It is also a floor under the objective's estimate, which tends to
    /// zero where the minimiser is not isolated.
    ratio: f64,
    /// The part of the window that has passed.
    elapsed: f64,
    /// The smallest gradient norm before this window, and within it.
    reference: f64,
    lowest: f64,
    is_first_step: bool,
}

impl Adaptation {
    pub fn start<M: Logarithm, O: Objective<M>>(
        problem: &Problem<M, O>,
        start: &mut Evaluated<M, O>,
    ) -> Result<(Self, Curvature)> {
        let norm = problem.manifold().norm(&start.point, &start.gradient);
        let estimate = Self::estimate(problem, start, None)?;
        let informed = estimate.is_some();
        let ratio = if informed { 1e-3 } else { 1e-2 };
        let adaptation = Self { informed, ratio, elapsed: 0.0, reference: norm, lowest: f64::MAX, is_first_step: true };
        // Without an estimate, the first trial is a step of length one.
        let guess = Curvature { smoothness: norm.max(f64::MIN_POSITIVE), strong_convexity: 0.0 };
        Ok((adaptation, adaptation.bounded(estimate.unwrap_or(guess))))
    }

    fn estimate<M: Logarithm, O: Objective<M>>(
        problem: &Problem<M, O>,
        at: &mut Evaluated<M, O>,
        previous: Option<&mut O::Cache>,
    ) -> Result<Option<Curvature>> {
        let Some(forms) = problem.objective().geodesic_forms() else { return Ok(None) };
        Ok(forms.curvature(problem.manifold(), at, previous)?.map(|Curvature { smoothness, strong_convexity }| {
            Curvature {
                smoothness: SMOOTHNESS_SHARE * smoothness,
                strong_convexity: CONVEXITY_SHARE * strong_convexity,
            }
        }))
    }

    fn bounded(&self, Curvature { smoothness, strong_convexity }: Curvature) -> Curvature {
        Curvature { smoothness, strong_convexity: strong_convexity.max(self.ratio * smoothness).min(smoothness / 4.0) }
    }

    pub fn backtracks(&self) -> bool {
        !self.informed
    }

    /// Step 7, raising γ until the step lowers the cost by `‖grad‖² / 2γ`.
    pub fn backtrack<M: Logarithm, O: Objective<M>>(
        &mut self,
        problem: &Problem<M, O>,
        at: &Evaluated<M, O>,
        sequence: &mut EstimateSequence,
    ) -> Result<Reached<M, O>, StopReason> {
        let manifold = problem.manifold();
        let (square, noise) = (manifold.inner(&at.point, &at.gradient, &at.gradient), problem.noise(at.cost));
        // The iterate, and the cost's mean curvature on the way there as a multiple of γ.
        let trial = |smoothness: f64| -> Result<_> {
            let iterate =
                problem.evaluate(manifold.exp(&at.point, &manifold.scaled(-1.0 / smoothness, &at.gradient))?)?;
            let (change, fall) = (iterate.cost - at.cost, square / smoothness);
            if change.abs().max(fall) > 10.0 * noise {
                return Ok((iterate, 2.0 * (1.0 + change / fall)));
            }
            // Rounding hides the change in cost, but not the change in slope.
            let slope = -manifold.inner(&iterate.point, &iterate.gradient, &manifold.log(&iterate.point, &at.point)?);
            Ok((iterate, 1.0 + slope / fall))
        };
        let (mut smoothness, mut failure) = (RELAXATION * sequence.smoothness, StopReason::LineSearchFailed);
        for _ in 0..MOST_TRIALS {
            smoothness *= match trial(smoothness) {
                Ok((_, bend)) if self.is_first_step && bend > 0.0 && bend < 0.1 => (2.0 * bend).max(0.01),
                Ok((iterate, bend)) if bend <= 1.0 => {
                    if std::mem::take(&mut self.is_first_step) {
                        sequence.gamma = smoothness;
                    }
                    (sequence.smoothness, sequence.strong_convexity) = (smoothness, self.ratio * smoothness);
                    return Ok(Reached::Evaluated(iterate));
                }
                Ok((_, bend)) if bend.is_nan() => 10.0,
                Ok((_, bend)) => (1.2 * bend).clamp(1.5, 10.0),
                Err(error) => {
                    failure = error.into();
                    10.0
                }
            };
        }
        Err(failure)
    }

    /// Revises γ and μ after a step from `previous` to `next`.
    pub fn update<M: Logarithm, O: Objective<M>>(
        &mut self,
        problem: &Problem<M, O>,
        previous: &mut Evaluated<M, O>,
        next: &mut Evaluated<M, O>,
        sequence: &mut EstimateSequence,
    ) -> Result<()> {
        self.lowest = self.lowest.min(problem.manifold().norm(&next.point, &next.gradient));
        self.elapsed += (sequence.strong_convexity / sequence.smoothness).sqrt() / WINDOW;
        if self.elapsed >= 1.0 {
            if self.lowest > self.reference * (-EXPECTED_GAIN).exp() {
                self.ratio /= 3.0;
            }
            (self.elapsed, self.reference, self.lowest) = (0.0, self.lowest, f64::MAX);
        }
        if self.informed
            && let Some(estimate) = Self::estimate(problem, next, Some(&mut previous.cache))?
        {
            Curvature { smoothness: sequence.smoothness, strong_convexity: sequence.strong_convexity } =
                self.bounded(estimate);
        }
        Ok(())
    }
}
