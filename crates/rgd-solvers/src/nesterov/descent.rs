//! Step 7 where γ is not known: the step and γ are found together. This is not in the paper.

use manifold_core::{Manifold, Objective, Result, Waypoint};

use super::chart::Chart;
use super::gradient_step::GradientStep;
use super::points::Reached;
use crate::line_search::scalar::MOST_TRIALS;
use crate::scale::first_guess;
use crate::{Evaluated, Problem, StopReason};

/// Each search for γ starts this much below the last one, so that γ can fall again.
const RELAXATION: f64 = 0.95;
/// A γ that is too low is raised to this multiple of the curvature that was met,
const OVERSHOOT: f64 = 1.2;
/// but by at least the first factor, so that the search ends, and by at most the second.
const LEAST_RAISE: f64 = 1.5;
const MOST_RAISE: f64 = 10.0;
/// A first γ is only a guess. While it is over ten times the curvature met, it is lowered to twice
/// that, by at most the second factor at a time.
const FAR_TOO_HIGH: f64 = 0.1;
const MOST_LOWERING: f64 = 0.01;
/// A change in cost must be this many times its noise to give the curvature to a digit.
const CLEAR_OF_NOISE: f64 = 10.0;

/// Step 7 along `−P grad f(Y_k)`, for the objective's preconditioner P or else I.
pub(super) struct Descent<M: Manifold, O: Objective<M>> {
    pub downhill: M::Tangent,
    pub end: End<M, O>,
}

/// X_k+1, and the γ for which its cost lies `⟨grad f, P grad f⟩ / 2γ` below that of Y_k.
pub(super) struct End<M: Manifold, O: Objective<M>> {
    pub iterate: Reached<M, O>,
    pub cost: f64,
    pub smoothness: f64,
}

/// The line on which X_k+1 lies.
struct Ray<'r, M: Manifold, O: Objective<M>> {
    from: &'r Evaluated<M, O>,
    downhill: &'r M::Tangent,
}

impl<M: Manifold, O: Objective<M>> Descent<M, O> {
    pub fn into_iterate(self, manifold: &M) -> Reached<M, O> {
        manifold.recycle_tangent(self.downhill);
        self.end.iterate
    }

    /// Begins at the last γ, which `is_guess` before the first step.
    pub fn find<C: Chart<M>>(
        problem: &Problem<M, O>,
        rule: &impl GradientStep<M>,
        lookahead: &Evaluated<M, O>,
        smoothness: f64,
        is_guess: bool,
    ) -> Result<Self, StopReason> {
        let manifold = problem.manifold();
        let (downhill, _) = problem.descent(lookahead)?;
        let is_preconditioned = problem.has_preconditioned();
        let relaxed = RELAXATION * smoothness;
        if !is_preconditioned && let Some(step) = rule.search(problem, lookahead, relaxed)? {
            // On a quadratic, an exact search goes one over the curvature.
            let curvature = step.length.recip();
            let smoothness = if is_guess {
                curvature
            } else {
                curvature.max(relaxed)
            };
            let end = End::evaluated(step.finish(manifold), smoothness);
            return Ok(Self { downhill, end });
        }
        let ray = Ray {
            from: lookahead,
            downhill: &downhill,
        };
        let displace = |v: &M::Tangent| C::displace(manifold, &lookahead.point, v);
        let end = problem.search_through_noise(lookahead, &displace, |noise_has_risen| {
            // Noise that was taken for curvature has driven γ up, so the search begins afresh. It does
            // too if γ was guessed for the plain gradient.
            if noise_has_risen || (is_guess && is_preconditioned) {
                let unit_step = first_guess(manifold, &lookahead.point, &downhill).recip();
                End::backtrack::<C>(problem, &ray, unit_step, true)
            } else {
                End::backtrack::<C>(problem, &ray, relaxed, is_guess)
            }
        })?;
        Ok(Self { downhill, end })
    }
}

impl<M: Manifold, O: Objective<M>> End<M, O> {
    fn evaluated(iterate: Evaluated<M, O>, smoothness: f64) -> Self {
        Self {
            cost: iterate.cost,
            iterate: Reached::Evaluated(iterate),
            smoothness,
        }
    }

    /// Raises γ until the step of length 1/γ lowers the cost enough.
    fn backtrack<C: Chart<M>>(
        problem: &Problem<M, O>,
        ray: &Ray<M, O>,
        mut smoothness: f64,
        mut may_lower: bool,
    ) -> Result<Self, StopReason> {
        let manifold = problem.manifold();
        let mut failure = StopReason::LineSearchFailed;
        for _ in 0..MOST_TRIALS {
            let trusted = manifold.trusted_step(&ray.from.point, ray.downhill, smoothness.recip());
            if trusted < smoothness.recip() {
                smoothness = trusted.recip();
                may_lower = false;
            }
            let trial = Self::trial::<C>(problem, ray, smoothness);
            let curvature = trial
                .as_ref()
                .map(|(_, curvature)| *curvature)
                .map_err(Clone::clone);
            let factor = match curvature {
                Ok(curvature) if may_lower && curvature > 0.0 && curvature < FAR_TOO_HIGH => {
                    (2.0 * curvature).max(MOST_LOWERING)
                }
                Ok(curvature) if curvature <= 1.0 => {
                    return Ok(trial?.0);
                }
                Ok(curvature) if curvature.is_nan() => MOST_RAISE,
                Ok(curvature) => (OVERSHOOT * curvature).clamp(LEAST_RAISE, MOST_RAISE),
                Err(error) if error.allows_shorter_step() => {
                    failure = error.into();
                    MOST_RAISE
                }
                Err(error) => return Err(error.into()),
            };
            if let Ok((rejected, _)) = trial {
                rejected.iterate.recycle(manifold);
            }
            smoothness *= factor;
            // Lowering γ again would lead back to the step that was too long.
            may_lower &= factor < 1.0;
        }
        Err(failure)
    }

    /// The step of length 1/γ, and the cost's mean curvature on the way there as a multiple of γ.
    fn trial<C: Chart<M>>(
        problem: &Problem<M, O>,
        &Ray { from, downhill }: &Ray<M, O>,
        smoothness: f64,
    ) -> Result<(Self, f64)> {
        let manifold = problem.manifold();
        let step = manifold.scaled(1.0 / smoothness, downhill);
        let point = C::displace(manifold, &from.point, &step)?;
        let linear_fall = -manifold.inner(&from.point, &from.gradient, &step);
        manifold.recycle_tangent(step);
        let visible = CLEAR_OF_NOISE * problem.noise(from.cost);
        let curvature_by_cost = |cost: f64| 2.0 * (1.0 + (cost - from.cost) / linear_fall);

        if linear_fall > visible {
            let cost = problem.cost(&point)?;
            let iterate = Reached::Pending(Waypoint::new(point, None));
            return Ok((
                Self {
                    iterate,
                    cost,
                    smoothness,
                },
                curvature_by_cost(cost),
            ));
        }
        let iterate = problem.evaluate(point)?;
        let curvature = if (iterate.cost - from.cost).abs() > visible {
            curvature_by_cost(iterate.cost)
        } else {
            // Rounding hides the change in cost, but not the change in slope.
            let back = C::between(manifold, &from.point, &iterate.point, &from.point, || {
                manifold.scaled(-smoothness.recip(), downhill)
            })?;
            let slope = manifold.inner(&iterate.point, &iterate.gradient, &back);
            manifold.recycle_tangent(back);
            1.0 - slope / linear_fall
        };
        Ok((Self::evaluated(iterate, smoothness), curvature))
    }
}
