//! Riemannian trust regions, after Absil, Baker and Gallivan.

mod truncated_cg;

use manifold_core::{Error, Objective, Result, Retraction, Transport};
use truncated_cg::{Model, Proposal};

use crate::line_search::scalar::MOST_TRIALS;
use crate::{Evaluated, Problem, Solver, StopReason};

/// Newton's method inside a trust region, with truncated conjugate gradients for the inner problem.
///
/// It uses the objective's Hessian, or else differences of its gradient, and its preconditioner if it
/// has one. An iteration is one accepted step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct TrustRegions {
    initial_radius: Option<f64>,
    max_inner_iterations: Option<usize>,
}

impl TrustRegions {
    /// The first radius. By default the first step may have length one.
    pub fn initial_radius(self, radius: f64) -> Self {
        Self { initial_radius: Some(radius), ..self }
    }

    /// Limits the Hessian products for one inner problem. The default is twice the dimension.
    pub fn max_inner_iterations(self, iterations: usize) -> Self {
        Self { max_inner_iterations: Some(iterations), ..self }
    }
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct State {
    /// Measured in the norm that the preconditioner defines.
    radius: f64,
    first_gradient_norm: f64,
}

impl<M: Retraction + Transport, O: Objective<M>> Solver<M, O> for TrustRegions {
    type State = State;
    type Details = ();

    fn name(&self) -> &'static str {
        "trust regions"
    }

    fn start(&self, problem: &Problem<M, O>, start: &mut Evaluated<M, O>) -> Result<State> {
        Error::check_positive("the initial radius", self.initial_radius.unwrap_or(1.0))?;
        Error::check_positive("the limit on inner iterations", self.max_inner_iterations.unwrap_or(1) as f64)?;
        let (manifold, x) = (problem.manifold(), &start.point);
        let unit = problem
            .precondition(start, &start.gradient)?
            .map(|step| manifold.inner(x, &step, &start.gradient).sqrt() / manifold.norm(x, &step));
        let radius = self.initial_radius.or(unit.filter(|radius| radius.is_normal())).unwrap_or(1.0);
        Ok(State { radius, first_gradient_norm: manifold.norm(x, &start.gradient) })
    }

    fn step(
        &self,
        problem: &Problem<M, O>,
        state: &mut State,
        current: &mut Evaluated<M, O>,
    ) -> Result<Evaluated<M, O>, StopReason> {
        let manifold = problem.manifold();
        let (norm, noise) = (manifold.norm(&current.point, &current.gradient), problem.noise(current.cost));
        // The inner accuracy tightens as the gradient falls, for a superlinear rate at any scale.
        let accuracy = (norm / state.first_gradient_norm).sqrt().clamp(manifold.epsilon().powf(0.25), 0.1);
        let model = Model {
            problem,
            at: current,
            accuracy,
            most_iterations: self.max_inner_iterations.unwrap_or(2 * manifold.dimension().max(1)),
        };
        let mut failure = StopReason::LineSearchFailed;
        for _ in 0..MOST_TRIALS / 2 {
            let Proposal { step, length, decrease, is_on_boundary } = model.minimize(state.radius)?;
            let trial = manifold.retract(&current.point, &step).and_then(|point| problem.evaluate(point));
            let agreement = match &trial {
                Ok(next) if decrease.max((current.cost - next.cost).abs()) > noise => {
                    (current.cost - next.cost) / decrease
                }
                // Rounding hides the cost's change, so the gradient judges the step.
                Ok(next) => f64::from(manifold.norm(&next.point, &next.gradient) < norm),
                Err(_) => 0.0,
            };
            if agreement > 0.75 && is_on_boundary {
                state.radius *= 2.0;
            } else if agreement.is_nan() || agreement < 0.25 {
                state.radius = length / 4.0;
            }
            match trial {
                Ok(next) if agreement > 0.1 => return Ok(next),
                Ok(rejected) => rejected.recycle(manifold),
                Err(error) => failure = error.into(),
            }
        }
        Err(failure)
    }

    fn details(&self, _: &State) {}
}
