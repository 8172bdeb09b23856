//! The two ways to follow a curve: in closed form, or by evaluating the objective at each trial.

use manifold_core::{CurveBox, Error, Evaluation, Manifold, Objective, Result, Retraction, Sample};

use super::Step;
use crate::{Problem, StopReason};

pub(crate) fn retract<M: Retraction>(
    manifold: &M,
    x: &M::Point,
    length: f64,
    direction: &M::Tangent,
) -> Result<M::Point> {
    let step = manifold.scaled(length, direction);
    let point = manifold.retract(x, &step);
    manifold.recycle_tangent(step);
    point
}

pub(crate) fn closed_form_step<M: Manifold, O: Objective<M>>(
    problem: &Problem<M, O>,
    curve: CurveBox<M, O::Cache>,
    length: f64,
) -> Result<Step<M, O::Cache>, StopReason> {
    if length <= 0.0 {
        return Err(StopReason::LineSearchFailed);
    }
    problem.count(|counts| counts.gradients += 1);
    let slope = curve.sample(length).slope;
    let arrival = curve.arrive(length)?;
    Ok(Step {
        length,
        evaluation: arrival.evaluation,
        direction: Some(arrival.velocity),
        slope: Some(slope),
        gradient_overlap: arrival.gradient_overlap,
    })
}

type Trial<M, C> = (Evaluation<M, C>, <M as Manifold>::Tangent);

/// Samples a curve through `reach`, which gives the evaluation and the velocity at a parameter.
/// The latest trial is kept, since it is usually the one accepted.
pub(crate) struct Trials<M: Manifold, C, F> {
    initial_cost: f64,
    reach: F,
    latest: Option<(f64, Trial<M, C>)>,
    error: Option<Error>,
}

impl<M: Manifold, C, F: FnMut(f64) -> Result<Trial<M, C>>> Trials<M, C, F> {
    pub fn new(initial_cost: f64, reach: F) -> Self {
        Self {
            initial_cost,
            reach,
            latest: None,
            error: None,
        }
    }

    /// A trial that fails counts as infinitely costly, so that the search backs away from it. After
    /// an error that must end the run, nothing more is evaluated, and [`check`](Self::check)
    /// returns it.
    pub fn sample(&mut self, manifold: &M, t: f64) -> Sample {
        const FAILED: Sample = Sample {
            change: f64::INFINITY,
            slope: f64::NAN,
        };
        if self.check().is_err() {
            return FAILED;
        }
        if let Some((_, (evaluation, velocity))) = self.latest.take() {
            evaluation.recycle(manifold);
            manifold.recycle_tangent(velocity);
        }
        let outcome = (self.reach)(t).and_then(|(at, velocity)| {
            let slope = manifold.inner(&at.point, &at.gradient, &velocity);
            let sample = Sample {
                change: at.cost - self.initial_cost,
                slope,
            };
            self.latest = Some((t, (at, velocity)));
            if slope.is_finite() {
                Ok(sample)
            } else {
                Err(Error::NonFinite("the gradient"))
            }
        });
        outcome.unwrap_or_else(|error| {
            self.error = Some(error);
            FAILED
        })
    }

    /// The error that must end the run, if a trial met one.
    pub fn check(&self) -> Result<()> {
        match &self.error {
            Some(error) if !error.allows_shorter_step() => Err(error.clone()),
            _ => Ok(()),
        }
    }

    /// Why no trial was good enough.
    pub fn failure(&mut self) -> StopReason {
        self.error
            .take()
            .map_or(StopReason::LineSearchFailed, StopReason::from)
    }

    pub fn finish(mut self, t: f64) -> Result<Trial<M, C>> {
        match self.latest {
            Some((latest, trial)) if latest == t => Ok(trial),
            _ => (self.reach)(t),
        }
    }
}
