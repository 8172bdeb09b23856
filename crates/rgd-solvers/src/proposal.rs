//! A step that may be rejected.

use manifold_core::{Objective, Result, Retraction, Transport};

use crate::line_search::scalar::MOST_TRIALS;
use crate::{Evaluated, Problem, StopReason};

/// A step, with the fall in cost that a model predicts for it. [`Problem::until_accepted`] tries it.
///
/// ```
/// # use riemopt::{Proposal, prelude::*};
/// // Half a gradient step, by the linear model.
/// let gradient = array![3.0, 4.0];
/// let proposal = Proposal::new(&gradient * -0.5, 2.5, 12.5);
/// assert_eq!(proposal.decrease, -gradient.dot(&proposal.step));
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Proposal<V> {
    /// A tangent at the iterate.
    pub step: V,
    /// Its length, in the norm that the method goes by.
    pub length: f64,
    /// The predicted fall, which is positive.
    pub decrease: f64,
    /// Whether a radius or a cubic term kept the step short, so that a looser one would change it.
    pub is_restrained: bool,
}

impl<V> Proposal<V> {
    /// A step that is not restrained.
    pub fn new(step: V, length: f64, decrease: f64) -> Self {
        Self {
            step,
            length,
            decrease,
            is_restrained: false,
        }
    }
}

impl<M: Retraction + Transport, O: Objective<M>> Problem<'_, M, O> {
    /// Tries steps from `at` until one is accepted, and returns the point that it reaches.
    ///
    /// `propose` makes a step from the method's `parameter`, such as a radius. `judge` gets the
    /// *agreement*, which is the fall of the cost over the predicted one. It adjusts the parameter,
    /// and says whether the step is accepted. A step that leaves the cost's domain has an agreement
    /// of zero. Steps are cut to what the manifold [trusts](manifold_core::Manifold::trusted_step),
    /// and where rounding hides the fall, it is found from the gradients.
    ///
    /// ```
    /// # use riemopt::{Evaluated, Problem, Proposal, prelude::*};
    /// /// A solver's step: along the gradient, with a size that adapts.
    /// fn step<M: Retraction + Transport, O: Objective<M>>(
    ///     problem: &Problem<M, O>,
    ///     size: &mut f64,
    ///     at: &Evaluated<M, O>,
    /// ) -> Result<Evaluated<M, O>, StopReason> {
    ///     let manifold = problem.manifold();
    ///     let norm = manifold.norm(&at.point, &at.gradient);
    ///     let propose = |size: f64| {
    ///         Ok(Proposal::new(manifold.scaled(-size, &at.gradient), size * norm, size * norm * norm))
    ///     };
    ///     problem.until_accepted(at, size, propose, |size, _, agreement| {
    ///         *size *= if agreement > 0.5 { 2.0 } else { 0.5 };
    ///         agreement > 0.1
    ///     })
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// [`StopReason::LineSearchFailed`] after 60 rejections, and any error of `propose`.
    pub fn until_accepted(
        &self,
        at: &Evaluated<M, O>,
        parameter: &mut f64,
        mut propose: impl FnMut(f64) -> Result<Proposal<M::Tangent>>,
        mut judge: impl FnMut(&mut f64, &Proposal<M::Tangent>, f64) -> bool,
    ) -> Result<Evaluated<M, O>, StopReason> {
        let manifold = self.manifold();
        let first = *parameter;
        self.search_through_noise(at, &|v| manifold.retract(&at.point, v), |_| {
            *parameter = first;
            let mut failure = StopReason::LineSearchFailed;
            for _ in 0..MOST_TRIALS {
                let proposal = self.trusted(at, propose(*parameter)?);
                let trial = self.attempt(at, &proposal);
                let agreement = match &trial {
                    Ok((_, agreement)) if !agreement.is_nan() => *agreement,
                    _ => 0.0,
                };
                let is_accepted = judge(parameter, &proposal, agreement);
                manifold.recycle_tangent(proposal.step);
                match trial {
                    Ok((next, _)) if is_accepted => return Ok(next),
                    Ok((rejected, _)) => rejected.recycle(manifold),
                    Err(error) if error.allows_shorter_step() => failure = error.into(),
                    Err(error) => return Err(error.into()),
                }
            }
            Err(failure)
        })
    }

    /// The part of a step that the manifold trusts. The model is taken to be a parabola along it.
    fn trusted(
        &self,
        at: &Evaluated<M, O>,
        proposal: Proposal<M::Tangent>,
    ) -> Proposal<M::Tangent> {
        let manifold = self.manifold();
        let share = manifold.trusted_step(&at.point, &proposal.step, 1.0);
        if share >= 1.0 {
            return proposal;
        }
        let linear = -manifold.inner(&at.point, &at.gradient, &proposal.step);
        let quadratic = linear - proposal.decrease;
        let step = manifold.scaled(share, &proposal.step);
        manifold.recycle_tangent(proposal.step);
        Proposal::new(
            step,
            share * proposal.length,
            share * (linear - share * quadratic),
        )
    }

    /// The end of the proposed step, and the agreement there.
    fn attempt(
        &self,
        at: &Evaluated<M, O>,
        proposal: &Proposal<M::Tangent>,
    ) -> Result<(Evaluated<M, O>, f64)> {
        let manifold = self.manifold();
        let next = self.evaluate(manifold.retract(&at.point, &proposal.step)?)?;
        let fall = at.cost - next.cost;
        if proposal.decrease.max(fall.abs()) > self.noise(at.cost) {
            return Ok((next, fall / proposal.decrease));
        }
        // Rounding hides the fall, so it is found from the slopes at both ends.
        let carried = manifold.transport(&at.point, &next.point, &proposal.step)?;
        let first_slope = manifold.inner(&at.point, &at.gradient, &proposal.step);
        let last_slope = manifold.inner(&next.point, &next.gradient, &carried);
        manifold.recycle_tangent(carried);
        Ok((next, -0.5 * (first_slope + last_slope) / proposal.decrease))
    }
}
