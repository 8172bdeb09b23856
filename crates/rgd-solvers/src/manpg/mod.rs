//! The proximal gradient method ManPG, of Chen, Ma, So and Zhang (arXiv:1811.00980).

mod direction;

use direction::Direction;
use manifold_core::{Error, Nonsmooth, ObjectiveKind, Result, Retraction, Submanifold};

use crate::line_search::scalar::MOST_TRIALS;
use crate::{Evaluated, Problem, Solver, StopReason};

/// Where t is not given, it grows by this factor after a whole step: quickly enough to mend a poor
/// first guess, and slowly enough that few steps are halved.
const GROWTH: f64 = 1.2;

/// Minimises a [`Nonsmooth`] cost `f + h` on a [`Submanifold`]. An iteration finds the tangent V that
/// minimises `⟨grad f, V⟩ + ‖V‖² / 2t + h(X + V)`, and halves it until the cost falls enough.
///
/// It has converged when `‖V‖ / t` is small. That vanishes just at stationary points, and without h it
/// is the gradient's norm. Entries that an ℓ1 norm removes are then zero to within `t` times that.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct ManPg {
    step_size: Option<f64>,
}

impl ManPg {
    /// Fixes t; the paper takes 1/L for an L-smooth f. By default t adapts.
    pub fn step_size(self, step_size: f64) -> Self {
        Self {
            step_size: Some(step_size),
        }
    }
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct State<V> {
    /// t
    step_size: f64,
    /// At the current iterate.
    direction: Direction<V>,
}

impl<M: Submanifold + Retraction, O: Nonsmooth<M>> Solver<M, O> for ManPg {
    type State = State<M::Tangent>;
    type Details = ();

    fn name(&self) -> &'static str {
        "ManPG"
    }

    fn start(&self, problem: &Problem<M, O>, start: &mut Evaluated<M, O>) -> Result<Self::State> {
        let manifold = problem.manifold();
        // A gradient step of length one at most. A larger t would also shrink the first residual.
        let cautious = manifold
            .norm(&start.point, &start.gradient)
            .max(1.0)
            .recip();
        let step_size = self.step_size.unwrap_or(cautious);
        Error::check_positive("the step size", step_size)?;
        let direction = Direction::find(
            problem,
            start,
            step_size,
            &manifold.scaled(0.0, &start.gradient),
        )?;
        Ok(State {
            step_size,
            direction,
        })
    }

    fn step(
        &self,
        problem: &Problem<M, O>,
        state: &mut Self::State,
        current: &mut Evaluated<M, O>,
    ) -> Result<Evaluated<M, O>, StopReason> {
        let manifold = problem.manifold();
        let displace = |v: &M::Tangent| manifold.retract(&current.point, v);
        let (next, share) = problem
            .search_through_noise(current, &displace, |_| backtrack(problem, current, state))?;

        let guess = &state.direction.multiplier;
        let is_adaptive = self.step_size.is_none();
        // Once rounding hides the fall of the cost, only a rising residual shows that t is too long.
        let is_hidden = current.cost - next.cost <= problem.noise(current.cost);
        if is_adaptive && !is_hidden {
            state.step_size *= if share == 1.0 { GROWTH } else { share };
        }
        let mut direction = Direction::find(problem, &next, state.step_size, guess)?;
        if is_adaptive && is_hidden && direction.residual > state.direction.residual {
            state.step_size /= GROWTH;
            direction = Direction::find(problem, &next, state.step_size, &direction.multiplier)?;
        }
        state.direction = direction;
        Ok(next)
    }

    fn details(&self, _: &Self::State) {}

    fn accepts(&self, kind: ObjectiveKind) -> bool {
        kind == ObjectiveKind::Nonsmooth
    }

    fn residual(&self, state: &Self::State) -> Option<f64> {
        Some(state.direction.residual)
    }
}

/// Halves α from 1 until `Retr(αV)` lowers the cost by `α‖V‖² / 2t`, and returns that point with α.
fn backtrack<M: Submanifold + Retraction, O: Nonsmooth<M>>(
    problem: &Problem<M, O>,
    from: &Evaluated<M, O>,
    state: &State<M::Tangent>,
) -> Result<(Evaluated<M, O>, f64), StopReason> {
    let manifold = problem.manifold();
    let v = &state.direction.tangent;
    let promised = manifold.inner(&from.point, v, v) / (2.0 * state.step_size);
    let mut failure = StopReason::LineSearchFailed;
    let mut alpha = 1.0;
    for _ in 0..MOST_TRIALS {
        let highest = from.cost - alpha * promised + problem.noise(from.cost);
        let trial = manifold
            .retract(&from.point, &manifold.scaled(alpha, v))
            .and_then(|point| problem.evaluate(point));
        match trial {
            Ok(next) if next.cost <= highest => return Ok((next, alpha)),
            Ok(rejected) => rejected.recycle(manifold),
            Err(error) if error.allows_shorter_step() => failure = error.into(),
            Err(error) => return Err(error.into()),
        }
        alpha /= 2.0;
    }
    Err(failure)
}
