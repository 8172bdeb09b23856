//! Backtracking.

use manifold_core::{Objective, Result, Retraction};

use super::scalar::{MOST_TRIALS, SUFFICIENT_DECREASE};
use super::{
    LineSearch, Step, check_fraction, closed_form_step, gradient_scale_by_retraction, line,
};
use crate::{Evaluated, Problem, StopReason};

/// On a parabola, a step that gives less than this share of the first-order decrease is over 1.8
/// times too long. It lands nearly as far beyond the minimum as it began, and a run of such steps
/// crawls. The gradient then shrinks by less than the second share.
const OVERSHOOT_SHARE: f64 = 0.1;
const OVERSHOOT_SHRINKAGE: f64 = 0.8;
/// A step that gives more than this share is less than half as long as it could be.
const UNDERSHOOT_SHARE: f64 = 0.75;

/// Shrinks the step until the cost falls enough, and once more if it has nearly mirrored the point
/// in the minimum. It needs only a retraction.
///
/// Once cost differences are rounding noise, it accepts a step that shortens the gradient.
///
/// ```
/// # use riemopt::{Armijo, KarcherMean, prelude::*};
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let start = array![0.0, 0.6, 0.8];
/// let solver = SteepestDescent::default().line_search(Armijo::default().contraction(0.3));
/// let outcome = minimize(&sphere, &mean, solver).start(start).run()?;
/// assert!((outcome.point[0] - 0.5_f64.sqrt()).abs() < 1e-6);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// A run returns [`Error::InvalidParameter`] unless both options lie between 0 and 1.
///
/// [`Error::InvalidParameter`]: manifold_core::Error::InvalidParameter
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

    /// Backtracks from `guess`, or from the longest step that the manifold trusts.
    pub(crate) fn backtrack<M: Retraction, O: Objective<M>>(
        &self,
        problem: &Problem<M, O>,
        from: &Evaluated<M, O>,
        direction: &M::Tangent,
        slope: f64,
        guess: f64,
        demand: Demand,
    ) -> Result<Step<M, O::Cache>, StopReason> {
        let manifold = problem.manifold();
        let ray = Ray {
            rule: self,
            problem,
            from,
            direction,
            slope,
            demand,
        };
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
                .find(|&t| ray.is_enough(t, curve.sample(t).change));
            return closed_form_step(problem, curve, length.unwrap_or(0.0));
        }

        let guess = manifold.trusted_step(&from.point, direction, guess);
        problem.search_through_noise(from, &|v| manifold.retract(&from.point, v), |_| {
            let mut failure = StopReason::LineSearchFailed;
            for t in self.lengths(guess) {
                match ray.attempt(t, t == guess) {
                    Ok(Some(step)) => return Ok(step),
                    Ok(None) => {}
                    Err(error) if error.allows_shorter_step() => failure = error.into(),
                    Err(error) => return Err(error.into()),
                }
            }
            Err(failure)
        })
    }
}

/// What a step must do.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Demand {
    /// Lower the cost.
    Decrease,
    /// The same, and the first trial is lengthened until the cost curves upward.
    Curvature,
    /// Improve on this cost, to within rounding. The search is then non-monotone.
    Below(f64),
}

/// The curve that is searched.
struct Ray<'a, M: Retraction, O: Objective<M>> {
    rule: &'a Armijo,
    problem: &'a Problem<'a, M, O>,
    from: &'a Evaluated<M, O>,
    direction: &'a M::Tangent,
    slope: f64,
    demand: Demand,
}

/// A point on it, with its cost less that of the origin.
struct Trial<P> {
    t: f64,
    point: P,
    change: f64,
}

impl<M: Retraction, O: Objective<M>> Ray<'_, M, O> {
    fn is_enough(&self, t: f64, change: f64) -> bool {
        let slack = match self.demand {
            // Each of two costs may be off by the noise.
            Demand::Below(cost) => cost - self.from.cost + 2.0 * self.problem.noise(self.from.cost),
            _ => 0.0,
        };
        change <= slack + self.rule.sufficient_decrease * t * self.slope
    }

    fn point(&self, t: f64) -> Result<M::Point> {
        line::retract(self.problem.manifold(), &self.from.point, t, self.direction)
    }

    fn trial(&self, t: f64) -> Result<Trial<M::Point>> {
        let point = self.point(t)?;
        let change = self.problem.cost(&point)? - self.from.cost;
        Ok(Trial { t, point, change })
    }

    /// Keeps one of two trials, and hands back the other's point.
    fn choose(&self, kept: &mut Trial<M::Point>, other: Trial<M::Point>, takes_other: bool) {
        let spent = if takes_other {
            std::mem::replace(kept, other)
        } else {
            other
        };
        self.problem.manifold().recycle_point(spent.point);
    }

    /// The step of length `t`, or a better one beside it, if it is good enough.
    fn attempt(&self, t: f64, is_first: bool) -> Result<Option<Step<M, O::Cache>>> {
        let mut trial = self.trial(t)?;
        let is_monotone = !matches!(self.demand, Demand::Below(_));
        if is_monotone && trial.change.abs() <= self.problem.noise(self.from.cost) {
            return self.judge_by_gradient(trial);
        }
        if !self.is_enough(t, trial.change) {
            self.problem.manifold().recycle_point(trial.point);
            return Ok(None);
        }
        if is_monotone && trial.change > OVERSHOOT_SHARE * t * self.slope {
            let shorter = unless_too_long(self.trial(t * self.rule.contraction))?;
            if let Some(shorter) = shorter {
                let is_lower = shorter.change < trial.change;
                self.choose(&mut trial, shorter, is_lower);
            }
        } else if is_first && self.demand == Demand::Curvature {
            trial = self.lengthened(trial)?;
        }
        Ok(Some(Step::new(
            trial.t,
            self.problem.evaluate(trial.point)?,
        )))
    }

    /// Doubles the step while the cost falls almost as its slope promises.
    fn lengthened(&self, mut trial: Trial<M::Point>) -> Result<Trial<M::Point>> {
        let manifold = self.problem.manifold();
        for _ in 0..MOST_TRIALS {
            if trial.change > UNDERSHOOT_SHARE * trial.t * self.slope {
                break;
            }
            let t = manifold.trusted_step(&self.from.point, self.direction, 2.0 * trial.t);
            let Some(longer) = unless_too_long(self.trial(t))? else {
                break;
            };
            let is_better = longer.change < trial.change && self.is_enough(t, longer.change);
            self.choose(&mut trial, longer, is_better);
            if !is_better {
                break;
            }
        }
        Ok(trial)
    }

    /// Where rounding hides the change in cost, the gradient must shrink.
    fn judge_by_gradient(&self, trial: Trial<M::Point>) -> Result<Option<Step<M, O::Cache>>> {
        let norm = |at: &Evaluated<M, O>| self.problem.manifold().norm(&at.point, &at.gradient);
        let first_norm = norm(self.from);
        let at = self.problem.evaluate(trial.point)?;
        let shrinkage = norm(&at) / first_norm;
        let manifold = self.problem.manifold();
        if shrinkage >= 1.0 || shrinkage.is_nan() {
            at.recycle(manifold);
            return Ok(None);
        }
        if shrinkage > OVERSHOOT_SHRINKAGE {
            let t = trial.t * self.rule.contraction;
            let shorter = unless_too_long(self.point(t).and_then(|x| self.problem.evaluate(x)))?;
            match shorter {
                Some(shorter) if norm(&shorter) < OVERSHOOT_SHRINKAGE * first_norm => {
                    at.recycle(manifold);
                    return Ok(Some(Step::new(t, shorter)));
                }
                Some(shorter) => shorter.recycle(manifold),
                None => {}
            }
        }
        Ok(Some(Step::new(trial.t, at)))
    }
}

/// Nothing for an error that only rules out this one step.
fn unless_too_long<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.allows_shorter_step() => Ok(None),
        result => result.map(Some),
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
        let beyond = guess / self.contraction;
        self.backtrack(problem, from, direction, slope, beyond, Demand::Decrease)
    }

    fn search_from_model<O: Objective<M>>(
        &self,
        problem: &Problem<M, O>,
        from: &Evaluated<M, O>,
        direction: &M::Tangent,
        slope: f64,
        guess: f64,
    ) -> Result<Step<M, O::Cache>, StopReason> {
        self.backtrack(problem, from, direction, slope, guess, Demand::Curvature)
    }

    gradient_scale_by_retraction!();
}
