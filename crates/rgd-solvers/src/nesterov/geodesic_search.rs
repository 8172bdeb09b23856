//! Steps 4 and 5: the lowest point on the geodesic between X_k and V_k.

use manifold_core::{Error, Evaluation, GeodesicForms, Logarithm, Manifold, Objective, Result, Vector, Waypoint};

use super::estimate_sequence::ModelTerms;
use super::gradient_step::{Mover, Reached};
use crate::Evaluated;
use crate::line_search::{Trials, scalar};

/// Where V_k lies as seen from Y_k: `Log_{Y_k}(V_k) = beta · velocity`.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Momentum<V> {
    /// The velocity at Y_k of the geodesic from X_k to V_k.
    pub(super) velocity: V,
    /// β_k, the part of that geodesic that lies beyond Y_k.
    pub(super) beta: f64,
    /// f(X_k).
    pub(super) iterate_cost: f64,
}

impl<V: Vector> Momentum<V> {
    /// The momentum when X, Y and V coincide.
    pub(super) fn at_rest<M: Manifold<Tangent = V>, C>(manifold: &M, at: &Evaluation<M, C>) -> Self {
        Self { velocity: manifold.scaled(0.0, &at.gradient), beta: 1.0, iterate_cost: at.cost }
    }

    pub(super) fn model_terms<M: Manifold<Tangent = V>, C>(&self, manifold: &M, at: &Evaluation<M, C>) -> ModelTerms {
        let inner = |u: &V, v: &V| manifold.inner(&at.point, u, v);
        ModelTerms {
            cost: at.cost,
            gradient_square: inner(&at.gradient, &at.gradient),
            distance_square: self.beta * self.beta * inner(&self.velocity, &self.velocity),
            slope: self.beta * inner(&at.gradient, &self.velocity),
        }
    }
}

type Found<M, O> = (Evaluated<M, O>, Momentum<<M as Manifold>::Tangent>);

/// Returns Y_k and updates `momentum`. The search runs from X_k, where the gradient is small and
/// changes in cost are accurate, so its parameter is 1 − β.
pub(super) fn geodesic_search<M: Logarithm, O: Objective<M>>(
    mover: &Mover<M, O>,
    iterate: Reached<M, O>,
    target: Result<Waypoint<M, O::Cache>>,
    momentum: &mut Momentum<M::Tangent>,
) -> Result<Evaluated<M, O>> {
    let (problem, manifold) = (mover.problem, mover.problem.manifold());
    let (lookahead, found) = match (problem.objective().geodesic_forms(), iterate) {
        (Some(forms), Reached::Pending(iterate)) => in_closed_form(mover, forms, iterate, target?)?,
        (Some(forms), Reached::Evaluated(iterate)) => {
            in_closed_form(mover, forms, forms.waypoint(manifold, iterate), target?)?
        }
        (None, Reached::Pending(iterate)) => by_trials(mover, problem.evaluate(iterate.point)?, target)?,
        (None, Reached::Evaluated(iterate)) => by_trials(mover, iterate, target)?,
    };
    manifold.recycle_tangent(std::mem::replace(momentum, found).velocity);
    Ok(lookahead)
}

fn in_closed_form<M: Logarithm, O: Objective<M>>(
    mover: &Mover<M, O>,
    forms: &dyn GeodesicForms<M, O::Cache>,
    iterate: Waypoint<M, O::Cache>,
    target: Waypoint<M, O::Cache>,
) -> Result<Found<M, O>> {
    let curve = forms.between(mover.problem.manifold(), iterate, target, mover.carry)?;
    let (t, iterate_cost) = (scalar::global_minimum(curve.as_ref()), curve.initial_cost());
    mover.problem.count(|counts| counts.gradients += 1);
    let arrival = curve.arrive(t)?;
    Ok((arrival.evaluation, Momentum { velocity: arrival.velocity, beta: 1.0 - t, iterate_cost }))
}

fn by_trials<M: Logarithm, O: Objective<M>>(
    mover: &Mover<M, O>,
    iterate: Evaluated<M, O>,
    target: Result<Waypoint<M, O::Cache>>,
) -> Result<Found<M, O>> {
    let (problem, manifold, iterate_cost) = (mover.problem, mover.problem.manifold(), iterate.cost);
    let toward = target.and_then(|target| {
        let velocity = manifold.log(&iterate.point, &target.point)?;
        let slope = manifold.inner(&iterate.point, &iterate.gradient, &velocity);
        if slope.is_finite() { Ok((velocity, slope)) } else { Err(Error::NonFinite("the momentum")) }
    });
    let (velocity, slope) = match toward {
        // V_k is out of reach, so begin again from X_k.
        Err(_) if mover.adaptive => {
            let momentum = Momentum::at_rest(manifold, &iterate);
            return Ok((iterate, momentum));
        }
        other => other?,
    };
    let mut trials = Trials::new(iterate_cost, |t: f64| {
        let at = problem.evaluate(manifold.exp(&iterate.point, &manifold.scaled(t, &velocity))?)?;
        let back = manifold.log(&at.point, &iterate.point)?;
        Ok((at, manifold.scaled(-1.0 / t, &back)))
    });
    // Only the theorem needs an exact search; the form without parameters saves evaluations.
    let (landmarks, curvature): (&[f64], _) = match (mover.adaptive, slope < 0.0) {
        (true, true) => (&[1.0], 0.1),
        (true, false) => (&[], 0.1),
        (false, _) => (&[0.5, 1.0], manifold.epsilon().sqrt()),
    };
    let t =
        scalar::lowest(&mut |t| trials.sample(manifold, t), slope, landmarks, curvature, problem.noise(iterate_cost));
    let (lookahead, velocity) = if t > 0.0 { trials.finish(t)? } else { (iterate, velocity) };
    Ok((lookahead, Momentum { velocity, beta: 1.0 - t, iterate_cost }))
}
