//! Gradient steps of Barzilai and Borwein's length.

use std::collections::VecDeque;

use manifold_core::{Objective, Result, Retraction, Transport};

use crate::{Armijo, Evaluated, Problem, Solver, StopReason};

/// A step need only improve on the worst of this many recent costs.
const MEMORY: usize = 10;

/// Gradient steps whose length is a secant estimate of the inverse curvature, guarded by a
/// non-monotone search, after Iannazzo and Porcelli.
///
/// With the step s and the change in gradient y, it takes `⟨s, s⟩/⟨s, y⟩`, or the shorter
/// `⟨s, y⟩/⟨y, y⟩` when that is under half of it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct BarzilaiBorwein {}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct State {
    length: Option<f64>,
    recent_costs: VecDeque<f64>,
}

impl<M: Retraction + Transport, O: Objective<M>> Solver<M, O> for BarzilaiBorwein {
    type State = State;
    type Details = ();

    fn name(&self) -> &'static str {
        "Barzilai-Borwein"
    }

    fn start(&self, _: &Problem<M, O>, _: &mut Evaluated<M, O>) -> Result<State> {
        Ok(State { length: None, recent_costs: VecDeque::new() })
    }

    fn step(
        &self,
        problem: &Problem<M, O>,
        state: &mut State,
        current: &mut Evaluated<M, O>,
    ) -> Result<Evaluated<M, O>, StopReason> {
        let manifold = problem.manifold();
        let direction = manifold.scaled(-1.0, &current.gradient);
        let norm = manifold.norm(&current.point, &direction);
        state.recent_costs.truncate(MEMORY - 1);
        state.recent_costs.push_front(current.cost);
        // The allowance for rounding lets the secant lengths go on once cost differences are noise.
        let worst = state.recent_costs.iter().copied().fold(current.cost, f64::max);
        let slack = worst - current.cost + 2.0 * problem.noise(current.cost);
        let step = Armijo::default().backtrack(
            problem,
            current,
            &direction,
            (-norm * norm, state.length.unwrap_or(norm.recip()), slack),
        )?;
        let (length, next) = (step.length, step.finish(manifold));

        // s = length · moved, and y = gradient + moved.
        let moved = manifold.transport(&current.point, &next.point, &direction)?;
        let mut change = manifold.scaled(1.0, &next.gradient);
        manifold.combine(1.0, &mut change, 1.0, &moved);
        let inner = |u: &M::Tangent, v: &M::Tangent| manifold.inner(&next.point, u, v);
        let bend = inner(&moved, &change);
        let (long, short) = (length * inner(&moved, &moved) / bend, length * bend / inner(&change, &change));
        state.length =
            Some(if short < 0.5 * long { short } else { long }).filter(|length| bend > 0.0 && length.is_finite());
        [direction, moved, change].into_iter().for_each(|spent| manifold.recycle_tangent(spent));
        Ok(next)
    }

    fn details(&self, _: &State) {}
}
