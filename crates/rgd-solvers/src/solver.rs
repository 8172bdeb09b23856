//! What the driver asks of a method.

use manifold_core::{Evaluation, Manifold, Objective, Result};

use crate::{Problem, StopReason};

/// An evaluation of the objective `O` on the manifold `M`.
pub type Evaluated<M, O> = Evaluation<M, <O as Objective<M>>::Cache>;

/// A method: options, plain state and a step. The loop belongs to [`minimize`](crate::minimize).
pub trait Solver<M: Manifold, O: Objective<M>> {
    /// What the method remembers between steps, beyond the current iterate.
    type State;
    /// What observers can read of the state, or `()`.
    type Details;

    /// The method's name, for reports and checkpoints.
    fn name(&self) -> &'static str;

    /// Checks the options, and makes the state for iterate 0.
    fn start(&self, problem: &Problem<M, O>, start: &mut Evaluated<M, O>) -> Result<Self::State>;

    /// The next iterate, or why there is none. Only the cache of `current` may be changed.
    fn step(
        &self,
        problem: &Problem<M, O>,
        state: &mut Self::State,
        current: &mut Evaluated<M, O>,
    ) -> Result<Evaluated<M, O>, StopReason>;

    /// The details of the current iterate.
    fn details(&self, state: &Self::State) -> Self::Details;
}
