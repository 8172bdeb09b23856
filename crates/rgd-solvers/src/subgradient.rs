//! The subgradient method, with steps that shrink geometrically.

use manifold_core::{Error, Objective, Result, Retraction};

use crate::scale::{careful_norm, first_length, length_scale};
use crate::solver::usual_patience;
use crate::{Evaluated, Problem, Solver, StopReason};

/// A stage has gained if its best cost fell by this share of what one step promises. That sees the
/// drift along a kink whose walls are up to a few hundred times as steep as its floor.
const LEAST_GAIN: f64 = 1e-4;
const STAGE_ITERATIONS: usize = 30;

/// `x ← Retr_x(−a g / ‖g‖)`, for a cost with kinks. The objective's gradient g may be any subgradient.
/// It needs only a retraction.
///
/// The length a is fixed for a stage of iterations. It is halved after a stage that does not lower the
/// best cost, and doubled after one in which every step does. So the rate is linear at a sharp
/// minimum. It has converged when a is below the tolerance. That does not prove a minimum, since the
/// steps can shrink along a very steep kink.
///
/// ```
/// # use riemopt::{Subgradient, prelude::*};
/// let line = Euclidean::<f64>::new(1)?;
/// let data = array![1.0, 2.0, 60.0];
/// let deviation = FnObjective::new(
///     &line,
///     |x| (&data - x[0]).abs().sum(),
///     |x| array![(x[0] - &data).signum().sum()],
/// );
/// let outcome = minimize(&line, &deviation, Subgradient::default()).run()?;
/// assert!((outcome.point[0] - 2.0).abs() < 1e-7);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// Those of [a run](crate::Minimize), which also refuses an option that is out of range.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Subgradient {
    initial_length: Option<f64>,
    stage_iterations: usize,
}

impl Default for Subgradient {
    fn default() -> Self {
        Self {
            initial_length: None,
            stage_iterations: STAGE_ITERATIONS,
        }
    }
}

impl Subgradient {
    /// The first a. By default it is about one, or more on a manifold of many parts.
    pub fn initial_length(self, length: f64) -> Self {
        Self {
            initial_length: Some(length),
            ..self
        }
    }

    /// The iterations in a stage. The default is 30. More are slower, and follow a kink further.
    pub fn stage_iterations(self, stage_iterations: usize) -> Self {
        Self {
            stage_iterations,
            ..self
        }
    }
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct State {
    /// a, or zero at a point whose subgradient is zero.
    length: f64,
    best_cost: f64,
    /// The best cost before this stage, its steps so far, and how many of them set a new best.
    earlier_cost: f64,
    steps: usize,
    records: usize,
}

impl State {
    fn stage(length: f64, best_cost: f64) -> Self {
        Self {
            length,
            best_cost,
            earlier_cost: best_cost,
            steps: 0,
            records: 0,
        }
    }
}

/// Whether the subgradient is zero but for rounding, which a step of fixed length would magnify.
fn is_stationary<M: Retraction, O: Objective<M>>(
    problem: &Problem<M, O>,
    at: &Evaluated<M, O>,
) -> bool {
    let manifold = problem.manifold();
    manifold.dimension() == 0
        || careful_norm(manifold, &at.point, &at.gradient) == 0.0
        || problem.is_off_tangent(at)
}

impl<M: Retraction, O: Objective<M>> Solver<M, O> for Subgradient {
    type State = State;
    type Details = ();

    fn name(&self) -> &'static str {
        "subgradient"
    }

    fn start(&self, problem: &Problem<M, O>, start: &mut Evaluated<M, O>) -> Result<State> {
        let manifold = problem.manifold();
        let length = self
            .initial_length
            .unwrap_or_else(|| first_length(manifold, &start.point));
        Error::check_positive("the initial length", length)?;
        Error::check_positive("the iterations in a stage", self.stage_iterations as f64)?;
        Ok(State::stage(
            if is_stationary(problem, start) {
                0.0
            } else {
                length
            },
            start.cost,
        ))
    }

    fn step(
        &self,
        problem: &Problem<M, O>,
        state: &mut State,
        current: &mut Evaluated<M, O>,
    ) -> Result<Evaluated<M, O>, StopReason> {
        let manifold = problem.manifold();
        let norm = careful_norm(manifold, &current.point, &current.gradient);
        let direction = manifold.scaled(-norm.recip(), &current.gradient);
        let next = loop {
            let length = manifold.trusted_step(&current.point, &direction, state.length);
            let point = manifold.retract(&current.point, &manifold.scaled(length, &direction));
            match point.and_then(|point| problem.evaluate(point)) {
                Err(error) if error.allows_shorter_step() && length.is_normal() => {
                    state.length = length / 2.0;
                }
                result => break result?,
            }
        };

        state.steps += 1;
        state.records += usize::from(next.cost < state.best_cost);
        state.best_cost = state.best_cost.min(next.cost);
        if is_stationary(problem, &next) {
            state.length = 0.0;
        } else if state.steps == self.stage_iterations {
            let gain = state.earlier_cost - state.best_cost;
            let factor = if gain <= (LEAST_GAIN * state.length * norm).max(problem.noise(next.cost))
            {
                0.5
            } else if state.records == state.steps {
                2.0
            } else {
                1.0
            };
            *state = State::stage(factor * state.length, state.best_cost);
        }
        Ok(next)
    }

    fn details(&self, _: &State) {}

    fn residual(&self, state: &State) -> Option<f64> {
        Some(state.length)
    }

    fn residual_scale(
        &self,
        problem: &Problem<M, O>,
        _: &State,
        _: &Evaluated<M, O>,
        length: f64,
    ) -> Result<Option<f64>> {
        let first = self.initial_length.unwrap_or(1.0);
        Ok(Some(length_scale(problem.manifold(), length, first)))
    }

    /// The residual may stand still for a stage or two.
    fn patience(&self, last_progress: usize) -> usize {
        usual_patience(last_progress).saturating_add(self.stage_iterations.saturating_mul(2))
    }
}
