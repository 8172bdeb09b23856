//! The augmented Lagrangian method, after Liu and Boumal (Appl. Math. Optim., 2019).

mod subproblem;

use manifold_core::{
    Constrained, Constraints, Error, ObjectiveKind, Result, Retraction, Transport,
};
use subproblem::Subproblem;

use crate::{Evaluated, Flow, Lbfgs, Problem, Record, Solver, StopReason, minimize};

/// A round must cut the violation to this share, or else ρ is divided by the second value. Manopt.jl
/// asks only for 0.8, at which a digit can take ten rounds.
const REQUIRED_CUT: f64 = 0.5;
const PENALTY_DIVISOR: f64 = 0.3;
/// Beyond this, ρ would only magnify rounding: the constraints probably cannot be met.
const HIGHEST_PENALTY: f64 = 1e20;
/// A round cuts the gradient to this share of the residual, so that the multipliers' error dominates.
const INNER_ACCURACY: f64 = 0.05;
/// As in Manopt.jl.
const MAX_INNER_ITERATIONS: usize = 300;
/// A round that multiplies a violation of one or more by this has found a cost with no lower bound.
const RUNAWAY: f64 = 1e3;
/// Rounds without progress that make a stall. They are enough to raise ρ by 1e20.
const PATIENCE: usize = 40;

/// Minimises a [`Constrained`] cost. An iteration is one round: L-BFGS minimises the cost plus a
/// penalty on the constraints, and the multipliers are then corrected.
///
/// It has converged when the Karush-Kuhn-Tucker conditions hold: the residual is the larger of the
/// norm of the Lagrangian's gradient and the [violation](LagrangianDetails::violation). A run that
/// does not converge returns the point of least residual, since a lower cost may be infeasible.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct AugmentedLagrangian {
    initial_penalty: f64,
    max_inner_iterations: usize,
}

impl Default for AugmentedLagrangian {
    fn default() -> Self {
        Self {
            initial_penalty: 1.0,
            max_inner_iterations: MAX_INNER_ITERATIONS,
        }
    }
}

impl AugmentedLagrangian {
    /// The first ρ, which rises as needed. The default is 1.
    pub fn initial_penalty(self, initial_penalty: f64) -> Self {
        Self {
            initial_penalty,
            ..self
        }
    }

    /// The most steps of L-BFGS in one round. The default is 300.
    pub fn max_inner_iterations(self, max_inner_iterations: usize) -> Self {
        Self {
            max_inner_iterations,
            ..self
        }
    }
}

/// What [`AugmentedLagrangian`] knows of an iterate.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct LagrangianDetails {
    /// λ and μ, for the Lagrangian `f + λᵀh + μᵀg`.
    pub multipliers: Constraints,
    /// ρ, for the next round.
    pub penalty: f64,
    /// The largest |h| or positive g, or `−g` for an inequality whose multiplier has not gone.
    pub violation: f64,
    /// The norm of the Lagrangian's gradient.
    pub stationarity: f64,
}

impl LagrangianDetails {
    fn residual(&self) -> f64 {
        self.violation.max(self.stationarity)
    }

    fn raise_penalty(&mut self) {
        self.penalty = (self.penalty / PENALTY_DIVISOR).min(HIGHEST_PENALTY);
    }
}

impl<M: Retraction + Transport, O: Constrained<M>> Solver<M, O> for AugmentedLagrangian {
    type State = LagrangianDetails;
    type Details = LagrangianDetails;

    fn name(&self) -> &'static str {
        "augmented Lagrangian"
    }

    fn start(&self, problem: &Problem<M, O>, start: &mut Evaluated<M, O>) -> Result<Self::State> {
        Error::check_positive("the initial penalty", self.initial_penalty)?;
        Error::check_positive(
            "the limit on inner iterations",
            self.max_inner_iterations as f64,
        )?;
        let mut multipliers = problem
            .objective()
            .constraints(problem.manifold(), &start.point)?;
        multipliers.equalities.fill(0.0);
        multipliers.inequalities.fill(0.0);
        let subproblem = Subproblem {
            problem,
            multipliers: &multipliers,
            penalty: self.initial_penalty,
        };
        let violation = subproblem.violation(&subproblem.constraints(&start.point)?);
        let stationarity = subproblem.stationarity(start, &multipliers)?;
        Ok(LagrangianDetails {
            multipliers,
            penalty: self.initial_penalty,
            violation,
            stationarity,
        })
    }

    fn step(
        &self,
        problem: &Problem<M, O>,
        state: &mut Self::State,
        current: &mut Evaluated<M, O>,
    ) -> Result<Evaluated<M, O>, StopReason> {
        let manifold = problem.manifold();
        let subproblem = Subproblem {
            problem,
            multipliers: &state.multipliers,
            penalty: state.penalty,
        };

        // Minimise, unless the penalty proves too weak to hold the point.
        let farthest = RUNAWAY * state.violation.max(1.0);
        let runs_away = |x: &M::Point| {
            subproblem
                .constraints(x)
                .is_ok_and(|values| subproblem.violation(&values) > farthest)
        };
        let round = minimize(manifold, &subproblem, Lbfgs::default())
            .start(current.point.clone())
            .tolerance(INNER_ACCURACY * state.residual())
            .max_iterations(self.max_inner_iterations)
            .observe(|at| Flow::stop_if(runs_away(at.point)))
            .run()?;
        match round.stop_reason {
            StopReason::Failed(error) if !error.allows_shorter_step() => return Err(error.into()),
            StopReason::Interrupted => {
                state.raise_penalty();
                return Ok(problem.evaluate(current.point.clone())?);
            }
            _ => {}
        }
        let next = problem.evaluate(round.point)?;

        // Correct the multipliers.
        let values = subproblem.constraints(&next.point)?;
        let multipliers = subproblem.next_multipliers(&values);
        let violation = subproblem.violation(&values);
        let stationarity = subproblem.stationarity(&next, &multipliers)?;

        // A higher penalty makes the rounds harder, so it helps only while the violation dominates.
        if violation > REQUIRED_CUT * state.violation && violation > stationarity {
            state.raise_penalty();
        }
        state.multipliers = multipliers;
        state.violation = violation;
        state.stationarity = stationarity;
        Ok(next)
    }

    fn details(&self, state: &Self::State) -> LagrangianDetails {
        state.clone()
    }

    fn accepts(&self, kind: ObjectiveKind) -> bool {
        kind == ObjectiveKind::Constrained
    }

    fn residual(&self, state: &Self::State) -> Option<f64> {
        Some(state.residual())
    }

    fn is_better(&self, latest: &Record, best: &Record, _: f64) -> bool {
        latest.residual <= best.residual
    }

    fn patience(&self, _: usize) -> usize {
        PATIENCE
    }
}
