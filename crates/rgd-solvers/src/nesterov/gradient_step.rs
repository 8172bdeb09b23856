//! Steps from Y_k.

use manifold_core::{Logarithm, Manifold, Objective, Result, Retraction, Transport, Waypoint};

use super::estimate_sequence::Weights;
use super::geodesic_search::Momentum;
use crate::{Evaluated, ExactSearch, LineSearch, Problem, StopReason};

/// A point, evaluated only if the step that reached it had to.
pub enum Reached<M: Manifold, O: Objective<M>> {
    Evaluated(Evaluated<M, O>),
    Pending(Waypoint<M, O::Cache>),
}

/// The problem, and how this run moves on it.
pub struct Mover<'a, M, O> {
    pub(super) problem: &'a Problem<'a, M, O>,
    pub(super) carry: bool,
    pub(super) adaptive: bool,
}

impl<M: Logarithm, O: Objective<M>> Mover<'_, M, O> {
    /// `Exp_Y(weights.gradient · grad f(Y) + weights.momentum · Log_Y(V))`.
    pub(super) fn exp(
        &self,
        at: &mut Evaluated<M, O>,
        momentum: &Momentum<M::Tangent>,
        weights: Weights,
    ) -> Result<Waypoint<M, O::Cache>> {
        let manifold = self.problem.manifold();
        let along_velocity = weights.momentum * momentum.beta;
        if let Some(forms) = self.problem.objective().geodesic_forms().filter(|_| self.carry)
            && let Some(waypoint) =
                forms.exp_carrying(manifold, at, &momentum.velocity, [weights.gradient, along_velocity])?
        {
            return Ok(waypoint);
        }
        let mut step = manifold.scaled(weights.gradient, &at.gradient);
        if along_velocity != 0.0 {
            manifold.combine(1.0, &mut step, along_velocity, &momentum.velocity);
        }
        let point = manifold.exp(&at.point, &step);
        manifold.recycle_tangent(step);
        Ok(Waypoint::new(point?, None))
    }
}

/// Step 7. The trait is sealed: the analysis holds for these two steps only.
pub trait GradientStep<M: Manifold> {
    /// The step lowers the cost by at least `‖grad‖² / (2 · INFLATION · γ)`.
    const INFLATION: f64;
    /// The method's name with this step.
    const NAME: &'static str;

    fn take<O: Objective<M>>(
        &self,
        mover: &Mover<M, O>,
        at: &mut Evaluated<M, O>,
        momentum: &Momentum<M::Tangent>,
        smoothness: f64,
    ) -> Result<Reached<M, O>, StopReason>;
}

/// Step 7 of [`Nesterov`](super::Nesterov) as printed: `Exp_Y(−grad f(Y) / γ)`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct GeodesicStep;

impl<M: Logarithm> GradientStep<M> for GeodesicStep {
    const INFLATION: f64 = 1.0;
    const NAME: &'static str = "Nesterov";

    fn take<O: Objective<M>>(
        &self,
        mover: &Mover<M, O>,
        at: &mut Evaluated<M, O>,
        momentum: &Momentum<M::Tangent>,
        smoothness: f64,
    ) -> Result<Reached<M, O>, StopReason> {
        Ok(Reached::Pending(mover.exp(at, momentum, Weights { gradient: -1.0 / smoothness, momentum: 0.0 })?))
    }
}

/// Step 7 of [`Nesterov`](super::Nesterov) along the retraction, with an exact search.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct RetractionStep;

impl<M: Retraction + Transport> GradientStep<M> for RetractionStep {
    const INFLATION: f64 = 1.25;
    const NAME: &'static str = "Nesterov (retraction step)";

    fn take<O: Objective<M>>(
        &self,
        mover: &Mover<M, O>,
        at: &mut Evaluated<M, O>,
        _: &Momentum<M::Tangent>,
        smoothness: f64,
    ) -> Result<Reached<M, O>, StopReason> {
        let manifold = mover.problem.manifold();
        let direction = manifold.scaled(-1.0, &at.gradient);
        let slope = manifold.inner(&at.point, &at.gradient, &direction);
        let step = ExactSearch.search(mover.problem, at, &direction, slope, 1.0 / smoothness)?;
        manifold.recycle_tangent(direction);
        Ok(Reached::Evaluated(step.finish(manifold)))
    }
}
