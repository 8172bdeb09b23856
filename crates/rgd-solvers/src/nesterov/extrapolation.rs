//! The form without parameters, on a cost that has no closed forms. This is not in the paper.
//!
//! There each trial of the geodesic search would cost a gradient. So Y_k+1 is put where Nesterov's own
//! sequence for μ = 0 puts it, and if that is no lower than X_k+1, the momentum starts afresh. With a
//! preconditioner P, every step has `P grad f` in place of the gradient.

use manifold_core::{Manifold, Objective, Result, Vector};

use super::algorithm_2::EstimateSequence;
use super::chart::Chart;
use super::descent::Descent;
use super::geodesic_search::Momentum;
use super::points::Reached;
use crate::{Evaluated, Problem};

/// Steps 6 and 8 to 10, and then 4 and 5, for the result of step 7.
pub(super) fn look_ahead<C: Chart<M>, M: Manifold, O: Objective<M>>(
    problem: &Problem<M, O>,
    sequence: &mut EstimateSequence,
    momentum: &mut Momentum<M::Tangent>,
    lookahead: &Evaluated<M, O>,
    Descent {
        downhill,
        end: descent,
    }: Descent<M, O>,
) -> Result<Evaluated<M, O>> {
    let manifold = problem.manifold();
    let alpha = sequence.alpha();
    sequence.gamma = sequence.gamma_bar(alpha);

    // Seen from Y_k, X_k+1 lies at −grad/γ and V_k+1 at Log(V_k) − (α/γ_k+1) grad. Y_k+1 lies the
    // share α_k+1 of the way between them.
    let share = sequence.alpha();
    let gradient_weight = (1.0 - share) / sequence.smoothness + share * alpha / sequence.gamma;
    let mut step = manifold.scaled(gradient_weight, &downhill);
    manifold.combine(1.0, &mut step, share * momentum.beta, &momentum.velocity);
    let trusted = manifold.trusted_step(&lookahead.point, &step, 1.0);
    if trusted < 1.0 {
        step.scale_by(trusted);
    }

    let trial = || -> Result<_> {
        let next = problem.evaluate(C::displace(manifold, &lookahead.point, &step)?)?;
        let offset = || {
            let mut offset = manifold.scaled(descent.smoothness.recip(), &downhill);
            manifold.combine(1.0, &mut offset, -1.0, &step);
            offset
        };
        let back = C::between(
            manifold,
            &lookahead.point,
            &next.point,
            descent.iterate.point(),
            offset,
        )?;
        let velocity = manifold.scaled(-share.recip(), &back);
        manifold.recycle_tangent(back);
        let slope = manifold.inner(&next.point, &next.gradient, &velocity);
        let is_lower = next.cost <= descent.cost + problem.noise(descent.cost);
        Ok((is_lower && slope.is_finite()).then_some((next, velocity, slope)))
    };
    let trial = match trial() {
        Err(error) if error.allows_shorter_step() => None,
        result => result?,
    };

    manifold.recycle_tangent(step);
    manifold.recycle_tangent(downhill);

    let next = match (trial, descent.iterate) {
        (Some((next, velocity, slope)), iterate) => {
            iterate.recycle(manifold);
            manifold.recycle_tangent(std::mem::replace(&mut momentum.velocity, velocity));
            if slope <= 0.0 && trusted >= 1.0 {
                momentum.beta = 1.0 - share;
                momentum.iterate_cost = descent.cost;
                return Ok(next);
            }
            next
        }
        (None, Reached::Evaluated(next)) => next,
        (None, Reached::Pending(iterate)) => problem.evaluate(iterate.point)?,
    };

    // The momentum leads uphill, or beyond what the manifold trusts, so a new sequence begins here.
    let at_rest = Momentum {
        iterate_cost: descent.cost,
        ..Momentum::at_rest(manifold, &next)
    };
    manifold.recycle_tangent(std::mem::replace(momentum, at_rest).velocity);
    sequence.gamma = sequence.smoothness;
    sequence.tau = 1.0;
    sequence.phi_star = next.cost;
    Ok(next)
}
