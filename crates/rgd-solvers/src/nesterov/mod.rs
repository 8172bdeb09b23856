//! Nesterov's method with a geodesic search. Step numbers are those of Algorithm 2 in Alimisis,
//! Vary and Vandereycken, arXiv:2406.18433.

mod adaptation;
mod estimate_sequence;
mod geodesic_search;
mod gradient_step;
mod options;

use manifold_core::{Logarithm, Objective, Result};

use adaptation::Adaptation;
use estimate_sequence::EstimateSequence;
use geodesic_search::{Momentum, geodesic_search};
pub use gradient_step::{GeodesicStep, RetractionStep};
use gradient_step::{GradientStep, Mover};
pub use options::{InitialWeight, Nesterov};

use crate::{Evaluated, Problem, Solver, StopReason};

/// The paper's quantities at iteration k, as observers see them beside Y_k.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct NesterovDetails {
    /// α_k, the weight of the newest lower model.
    pub alpha: f64,
    /// β_k, the result of the geodesic search: Y_k is V_k at 0 and X_k at 1.
    pub beta: f64,
    /// γ_k, the curvature of the model φ_k.
    pub gamma: f64,
    /// τ_k, the product of the earlier 1 − α_i.
    pub tau: f64,
    /// φ*_k, the minimum of the model.
    pub phi_star: f64,
    /// f(X_k).
    pub iterate_cost: f64,
    /// The γ in use: given, or estimated. The retraction step uses 5γ/4.
    pub smoothness: f64,
    /// The μ in use: given, or estimated.
    pub strong_convexity: f64,
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct State<V> {
    sequence: EstimateSequence,
    /// `Log_{Y_k}(V_k)`, which is all that the next step needs of V_k.
    momentum: Momentum<V>,
    /// Absent when the constants are given.
    adaptation: Option<Adaptation>,
}

impl<M: Logarithm, O: Objective<M>, G: GradientStep<M>> Solver<M, O> for Nesterov<G> {
    type State = State<M::Tangent>;
    type Details = NesterovDetails;

    fn name(&self) -> &'static str {
        G::NAME
    }

    fn start(&self, problem: &Problem<M, O>, start: &mut Evaluated<M, O>) -> Result<Self::State> {
        // Steps 1 and 2. With X_0 = V_0, the first search has nothing to choose.
        let momentum = Momentum::at_rest(problem.manifold(), start);
        if let Some(constants) = self.checked_constants()? {
            let sequence = EstimateSequence::printed(constants, G::INFLATION, self.initial_weight, start.cost);
            return Ok(State { sequence, momentum, adaptation: None });
        }
        let (adaptation, constants) = Adaptation::start(problem, start)?;
        Ok(State { sequence: EstimateSequence::plain(constants, start.cost), momentum, adaptation: Some(adaptation) })
    }

    fn step(
        &self,
        problem: &Problem<M, O>,
        state: &mut Self::State,
        lookahead: &mut Evaluated<M, O>,
    ) -> Result<Evaluated<M, O>, StopReason> {
        let State { sequence, momentum, adaptation } = state;
        let mover = Mover { problem, carry: self.carries(problem), adaptive: adaptation.is_some() };

        // Step 7: X_k+1, by a gradient step from Y_k.
        let iterate = match adaptation {
            Some(adaptation) if adaptation.backtracks() => adaptation.backtrack(problem, lookahead, sequence)?,
            _ => self.gradient_step.take(&mover, lookahead, momentum, sequence.smoothness)?,
        };
        // Steps 6, 8 and 9: α_k, γ̄_k+1 and γ_k+1.
        let weights = sequence.advance(momentum.model_terms(problem.manifold(), lookahead));
        // Step 10: V_k+1.
        let target = mover.exp(lookahead, momentum, weights);
        // Steps 4 and 5 of the next iteration: Y_k+1, the lowest point between V_k+1 and X_k+1.
        let mut next = geodesic_search(&mover, iterate, target, momentum)?;

        if let Some(adaptation) = adaptation {
            adaptation.update(problem, lookahead, &mut next, sequence)?;
        }
        Ok(next)
    }

    fn details(&self, State { sequence, momentum, .. }: &Self::State) -> NesterovDetails {
        NesterovDetails {
            alpha: sequence.alpha(),
            beta: momentum.beta,
            gamma: sequence.gamma,
            tau: sequence.tau,
            phi_star: sequence.phi_star,
            iterate_cost: momentum.iterate_cost,
            smoothness: sequence.smoothness,
            strong_convexity: sequence.strong_convexity,
        }
    }
}
