//! Backtracking.

use manifold_core::{Objective, Result, Retraction};

use super::scalar::{MOST_TRIALS, SUFFICIENT_DECREASE};
use super::{LineSearch, Step, check_fraction, closed_form_step, line};
use crate::{Evaluated, Problem, StopReason};

/// Shrinks the step until the cost falls enough. It needs only a retraction.
///
/// Once cost differences are rounding noise, it accepts a step that shortens the gradient.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Armijo {
    contraction: f64,
    sufficient_decrease: f64,
}

impl Default for Armijo {
    fn default() -> Self {
        Self {
            contraction: 0.5,
            sufficient_decrease: SUFFICIENT_DECREASE,
        }
    }
}

impl Armijo {
    /// The factor, in (0, 1), by which a rejected step shrinks. The default is 0.5.
    pub fn contraction(self, contraction: f64) -> Self {
        Self {
            contraction,
            ..self
        }
    }

    /// The share, in (0, 1), of the first-order decrease that is demanded. The default is 1e-4.
    pub fn sufficient_decrease(self, sufficient_decrease: f64) -> Self {
        Self {
            sufficient_decrease,
            ..self
        }
    }

    /// Ever shorter steps, down to where [`MOST_TRIALS`] halvings would lead.
    fn lengths(&self, guess: f64) -> impl Iterator<Item = f64> {
        /// A contraction close to one must not make the search endless.
        const LONGEST_SEARCH: f64 = 1e4;
        let halvings = MOST_TRIALS as f64;
        let trials =
            (halvings * 0.5_f64.ln() / self.contraction.ln()).clamp(halvings, LONGEST_SEARCH);
        std::iter::successors(Some(guess), |t| Some(t * self.contraction)).take(trials as usize)
    }

    /// Backtracks from `guess`. With a `reference` cost, the search is non-monotone: a step need
    /// only improve on that, to within rounding.
    pub(crate) fn backtrack<M: Retraction, O: Objective<M>>(
        &self,
        problem: &Problem<M, O>,
        from: &Evaluated<M, O>,
        direction: &M::Tangent,
        slope: f64,
        guess: f64,
        reference: Option<f64>,
    ) -> Result<Step<M, O::Cache>, StopReason> {
        let manifold = problem.manifold();
        // Each of two costs may be off by the noise.
        let slack = || {
            reference.map_or(0.0, |cost| {
                cost - from.cost + 2.0 * problem.noise(from.cost)
            })
        };
        let largest_change = |t: f64| slack() + self.sufficient_decrease * t * slope;
        if let Some(curve) = problem
            .objective()
            .along_retraction(manifold, from, direction)?
        {
            let guess = curve
                .landmarks()
                .last()
                .map_or(guess, |end| guess.min(*end));
            let length = self
                .lengths(guess)
                .find(|&t| curve.sample(t).change <= largest_change(t));
            return closed_form_step(problem, curve, length.unwrap_or(0.0));
        }

        let trial = |t: f64| -> Result<_> {
            let point = line::retract(manifold, &from.point, t, direction)?;
            let change = problem.cost(&point)? - from.cost;
            let is_noise = reference.is_none() && change.abs() <= problem.noise(from.cost);
            if !is_noise && change > largest_change(t) {
                manifold.recycle_point(point);
                return Ok(None);
            }
            let at = problem.evaluate(point)?;
            let shortens = || {
                manifold.norm(&at.point, &at.gradient) < manifold.norm(&from.point, &from.gradient)
            };
            Ok((!is_noise || shortens()).then_some(at))
        };
        problem.search_through_noise(from, &|v| manifold.retract(&from.point, v), |_| {
            let mut failure = StopReason::LineSearchFailed;
            for t in self.lengths(guess) {
                match trial(t) {
                    Ok(Some(evaluation)) => return Ok(Step::new(t, evaluation)),
                    Ok(None) => {}
                    Err(error) if error.allows_shorter_step() => failure = error.into(),
                    Err(error) => return Err(error.into()),
                }
            }
            Err(failure)
        })
    }
}

impl<M: Retraction> LineSearch<M> for Armijo {
    fn validate(&self) -> Result<()> {
        check_fraction("the Armijo contraction", self.contraction)?;
        check_fraction("the sufficient decrease", self.sufficient_decrease)
    }

    fn search<O: Objective<M>>(
        &self,
        problem: &Problem<M, O>,
        from: &Evaluated<M, O>,
        direction: &M::Tangent,
        slope: f64,
        guess: f64,
    ) -> Result<Step<M, O::Cache>, StopReason> {
        // Backtracking never lengthens a step, so it begins beyond the guess.
        self.backtrack(
            problem,
            from,
            direction,
            slope,
            guess / self.contraction,
            None,
        )
    }
}
