//! Finding γ and μ during the run. None of this is in the paper, and its theorem does not cover it.

use manifold_core::{Curvature, Logarithm, Manifold, Objective, Result};

use super::InitialWeight;
use super::algorithm_2::EstimateSequence;
use super::chart::Chart;
use super::descent::Descent;
use super::geodesic_search::Momentum;
use super::gradient_step::GradientStep;
use crate::scale::first_length;
use crate::{Evaluated, Problem, StopReason};

/// A window lasts this many times √(γ/μ) iterations,
const WINDOW: f64 = 3.0;
/// and must cut the gradient by e to this power, half of what the rate promises. Otherwise μ was
/// too large,
const EXPECTED_GAIN: f64 = 1.5;
/// and is divided by this.
const CONVEXITY_CUT: f64 = 3.0;
/// The first guess at μ/γ. It is lower where it is only a floor under the objective's own estimate.
const FIRST_RATIO: f64 = 1e-2;
const FIRST_FLOOR: f64 = 1e-3;
/// Above this μ/γ there would be next to no momentum, and an estimate so high is rarely true.
const HIGHEST_RATIO: f64 = 0.25;
/// The share of an objective's bound on γ that is used: on a quadratic, momentum is stable up to a
/// step of 4/3γ.
const SMOOTHNESS_SHARE: f64 = 0.75;
/// The share of its guess at μ. Such guesses come from above, and too large a μ costs more than too
/// small a one.
const CONVEXITY_SHARE: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Adaptation {
    /// Whether the objective estimates its own curvature.
    informed: bool,
    /// μ/γ as the progress so far suggests. It is also a floor under the objective's estimate,
    /// which tends to zero where the minimiser is not isolated.
    ratio: f64,
    /// The part of the window that has passed.
    elapsed: f64,
    /// The smallest gradient norm before this window, and within it.
    reference: f64,
    lowest: f64,
    /// Whether γ is still a mere guess.
    is_first_step: bool,
    /// The steps that the objective has taken in a form of its own.
    #[cfg_attr(feature = "serde", serde(default))]
    objectives_steps: usize,
}

impl Adaptation {
    /// Takes the place of steps 1 and 2, with Nesterov's own sequence: B = 1, and no shrinkage.
    pub fn start<M: Manifold, O: Objective<M>>(
        problem: &Problem<M, O>,
        start: &Evaluated<M, O>,
        estimate: Option<Curvature>,
        initial_weight: InitialWeight,
    ) -> (Self, EstimateSequence) {
        let norm = problem.manifold().norm(&start.point, &start.gradient);
        let adaptation = Self {
            informed: estimate.is_some(),
            ratio: if estimate.is_some() {
                FIRST_FLOOR
            } else {
                FIRST_RATIO
            },
            elapsed: 0.0,
            reference: norm,
            lowest: f64::MAX,
            is_first_step: true,
            objectives_steps: 0,
        };
        // Without an estimate, the first trial has the length of any first step.
        let guess = Curvature {
            smoothness: (norm / first_length(problem.manifold(), &start.point))
                .max(f64::MIN_POSITIVE),
            strong_convexity: 0.0,
        };
        let constants = adaptation.bounded(estimate.unwrap_or(guess));
        let sequence = EstimateSequence {
            smoothness: constants.smoothness,
            strong_convexity: constants.strong_convexity,
            convexity_factor: 1.0,
            shrinkage: 0.0,
            gamma: first_gamma(constants, initial_weight),
            tau: 1.0,
            phi_star: start.cost,
        };
        (adaptation, sequence)
    }

    fn bounded(
        &self,
        Curvature {
            smoothness,
            strong_convexity,
        }: Curvature,
    ) -> Curvature {
        let strong_convexity = strong_convexity
            .max(self.ratio * smoothness)
            .min(HIGHEST_RATIO * smoothness);
        Curvature {
            smoothness,
            strong_convexity,
        }
    }

    /// Whether the objective estimates γ itself.
    pub fn is_informed(&self) -> bool {
        self.informed
    }

    /// Y_k+1, if the objective has a preconditioned form of its own.
    pub fn objectives_step<M: Manifold, O: Objective<M>>(
        &mut self,
        problem: &Problem<M, O>,
        lookahead: &Evaluated<M, O>,
        momentum: &mut Momentum<M::Tangent>,
    ) -> Result<Option<Evaluated<M, O>>> {
        let Some(point) =
            problem.accelerated_step(lookahead, &mut momentum.velocity, self.objectives_steps)?
        else {
            return Ok(None);
        };
        self.objectives_steps += 1;
        let next = problem.evaluate(point)?;
        momentum.iterate_cost = next.cost;
        Ok(Some(next))
    }

    /// Takes step 7 from `lookahead`, and sets γ by what it meets.
    pub fn descend<C: Chart<M>, M: Manifold, O: Objective<M>>(
        &mut self,
        problem: &Problem<M, O>,
        rule: &impl GradientStep<M>,
        lookahead: &Evaluated<M, O>,
        sequence: &mut EstimateSequence,
        initial_weight: InitialWeight,
    ) -> Result<Descent<M, O>, StopReason> {
        let descent = Descent::find::<C>(
            problem,
            rule,
            lookahead,
            sequence.smoothness,
            self.is_first_step,
        )?;
        let constants = Curvature {
            smoothness: descent.end.smoothness,
            strong_convexity: self.ratio * descent.end.smoothness,
        };
        sequence.smoothness = constants.smoothness;
        sequence.strong_convexity = constants.strong_convexity;
        if std::mem::take(&mut self.is_first_step) {
            sequence.gamma = first_gamma(constants, initial_weight);
        }
        Ok(descent)
    }

    /// Revises γ and μ after a step from `previous` to `next`.
    pub fn update<M: Logarithm, O: Objective<M>>(
        &mut self,
        problem: &Problem<M, O>,
        previous: &mut Evaluated<M, O>,
        next: &mut Evaluated<M, O>,
        sequence: &mut EstimateSequence,
    ) -> Result<()> {
        self.lowest = self
            .lowest
            .min(problem.manifold().norm(&next.point, &next.gradient));
        self.elapsed += (sequence.strong_convexity / sequence.smoothness).sqrt() / WINDOW;
        if self.elapsed >= 1.0 {
            if self.lowest > self.reference * (-EXPECTED_GAIN).exp() {
                self.ratio /= CONVEXITY_CUT;
            }
            self.elapsed = 0.0;
            self.reference = self.lowest;
            self.lowest = f64::MAX;
        }
        if self.informed
            && let Some(estimate) = objectives_estimate(problem, next, Some(&mut previous.cache))?
        {
            let constants = self.bounded(estimate);
            sequence.smoothness = constants.smoothness;
            sequence.strong_convexity = constants.strong_convexity;
        }
        Ok(())
    }
}

fn first_gamma(constants: Curvature, initial_weight: InitialWeight) -> f64 {
    match initial_weight {
        InitialWeight::Remark => constants.smoothness,
        InitialWeight::Smallest => constants.strong_convexity,
    }
}

pub(super) fn objectives_estimate<M: Logarithm, O: Objective<M>>(
    problem: &Problem<M, O>,
    at: &mut Evaluated<M, O>,
    previous: Option<&mut O::Cache>,
) -> Result<Option<Curvature>> {
    let Some(forms) = problem.objective().geodesic_forms() else {
        return Ok(None);
    };
    Ok(forms
        .curvature(problem.manifold(), at, previous)?
        .map(|estimate| Curvature {
            smoothness: SMOOTHNESS_SHARE * estimate.smoothness,
            strong_convexity: CONVEXITY_SHARE * estimate.strong_convexity,
        }))
}
