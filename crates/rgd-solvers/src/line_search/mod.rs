//! Choosing how far to go along a descent direction.

mod armijo;
mod line;
pub(crate) mod scalar;

pub use armijo::Armijo;
pub(crate) use armijo::Demand;
pub(crate) use line::{Trials, closed_form_step, retract};
use manifold_core::{Error, Evaluation, Manifold, Objective, Result, Retraction, Transport};

use crate::{Evaluated, Problem, StopReason};

/// The step that a line search took.
///
/// ```
/// # use riemopt::{KarcherMean, Step, prelude::*};
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let start = array![0.0, 0.6, 0.8];
/// let step = Step::new(0.5, mean.evaluate(&sphere, start)?);
/// assert!(step.length == 0.5 && step.direction.is_none());
/// # Ok::<(), riemopt::Error>(())
/// ```
#[non_exhaustive]
pub struct Step<M: Manifold, C> {
    /// The multiple of the direction.
    pub length: f64,
    /// The objective at the new point.
    pub evaluation: Evaluation<M, C>,
    /// The direction carried to the new point, if the search has it.
    pub direction: Option<M::Tangent>,
    /// The inner product of the new gradient with that direction, if the search has it.
    pub slope: Option<f64>,
    /// The inner product of the new gradient with the transported old one, if the search has it.
    pub gradient_overlap: Option<f64>,
}

impl<M: Manifold, C> Step<M, C> {
    /// A step that knows only where it ended.
    pub fn new(length: f64, evaluation: Evaluation<M, C>) -> Self {
        Self {
            length,
            evaluation,
            direction: None,
            slope: None,
            gradient_overlap: None,
        }
    }

    /// The evaluation, with the rest handed back to the manifold.
    pub(crate) fn finish(self, manifold: &M) -> Evaluation<M, C> {
        self.direction
            .into_iter()
            .for_each(|direction| manifold.recycle_tangent(direction));
        self.evaluation
    }
}

/// A rule for the step along `t ↦ retract(x, t · direction)`.
///
/// ```
/// # use riemopt::{Evaluated, KarcherMean, LineSearch, Problem, Result, Step, prelude::*};
/// /// Always takes a third of the direction.
/// struct Third;
///
/// impl<M: Retraction> LineSearch<M> for Third {
///     fn search<O: Objective<M>>(
///         &self,
///         problem: &Problem<M, O>,
///         from: &Evaluated<M, O>,
///         direction: &M::Tangent,
///         _slope: f64,
///         _guess: f64,
///     ) -> Result<Step<M, O::Cache>, StopReason> {
///         let manifold = problem.manifold();
///         let point = manifold.retract(&from.point, &manifold.scaled(1.0 / 3.0, direction))?;
///         Ok(Step::new(1.0 / 3.0, problem.evaluate(point)?))
///     }
/// }
///
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let start = array![0.0, 0.6, 0.8];
/// let solver = SteepestDescent::default().line_search(Third);
/// assert!(minimize(&sphere, &mean, solver).start(start).run()?.converged());
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `validate` returns [`Error::InvalidParameter`] for a bad option. A search that finds no step
/// returns [`StopReason::LineSearchFailed`], or the error that ended it.
pub trait LineSearch<M: Manifold> {
    /// Checks the rule's options.
    fn validate(&self) -> Result<()> {
        Ok(())
    }

    /// Takes a step. `slope` is the negative `⟨gradient, direction⟩`, and `guess` a first trial.
    fn search<O: Objective<M>>(
        &self,
        problem: &Problem<M, O>,
        from: &Evaluated<M, O>,
        direction: &M::Tangent,
        slope: f64,
        guess: f64,
    ) -> Result<Step<M, O::Cache>, StopReason>;

    /// [`search`](Self::search) along the step to a model's minimum, where `guess` is likely to be
    /// right as it is.
    fn search_from_model<O: Objective<M>>(
        &self,
        problem: &Problem<M, O>,
        from: &Evaluated<M, O>,
        direction: &M::Tangent,
        slope: f64,
        guess: f64,
    ) -> Result<Step<M, O::Cache>, StopReason> {
        self.search(problem, from, direction, slope, guess)
    }

    /// [`Problem::gradient_scale`], for a solver that can move only through its search.
    fn gradient_scale<O: Objective<M>>(
        &self,
        _problem: &Problem<M, O>,
        _at: &Evaluated<M, O>,
        _length: f64,
    ) -> Result<Option<f64>> {
        Ok(None)
    }
}

/// [`LineSearch::gradient_scale`] for a search along the retraction.
macro_rules! gradient_scale_by_retraction {
    () => {
        fn gradient_scale<O: Objective<M>>(
            &self,
            problem: &Problem<M, O>,
            at: &Evaluated<M, O>,
            length: f64,
        ) -> Result<Option<f64>> {
            problem.gradient_scale(at, length, M::retract)
        }
    };
}
use gradient_scale_by_retraction;

/// The same multiple of the direction every time.
///
/// ```
/// # use riemopt::{FixedStep, KarcherMean, prelude::*};
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let start = array![0.0, 0.6, 0.8];
/// let solver = SteepestDescent::default().line_search(FixedStep::new(0.5));
/// let outcome = minimize(&sphere, &mean, solver).start(start).run()?;
/// assert!((outcome.point[0] - 0.5_f64.sqrt()).abs() < 1e-6);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// A run returns [`Error::InvalidParameter`] unless the length is positive.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct FixedStep {
    length: f64,
}

impl FixedStep {
    /// Steps of `length` times the direction; 1/γ is safe for a γ-smooth cost.
    pub fn new(length: f64) -> Self {
        Self { length }
    }
}

impl<M: Retraction> LineSearch<M> for FixedStep {
    gradient_scale_by_retraction!();

    fn validate(&self) -> Result<()> {
        Error::check_positive("the fixed step", self.length)
    }

    fn search<O: Objective<M>>(
        &self,
        problem: &Problem<M, O>,
        from: &Evaluated<M, O>,
        direction: &M::Tangent,
        _: f64,
        _: f64,
    ) -> Result<Step<M, O::Cache>, StopReason> {
        let point = line::retract(problem.manifold(), &from.point, self.length, direction)?;
        Ok(Step::new(self.length, problem.evaluate(point)?))
    }
}

/// A step that meets the strong Wolfe conditions.
///
/// Once cost differences are rounding noise it goes by the slope alone, after Hager and Zhang's
/// approximate Wolfe conditions. Along a closed-form curve it takes the minimiser, which is free.
///
/// The slope is taken along the transported direction, which on a long step is not the curve's own
/// velocity. Where the costs contradict it, they decide. The search ends early at the longest step
/// that the manifold [trusts](Manifold::trusted_step).
///
/// ```
/// # use riemopt::{KarcherMean, StrongWolfe, prelude::*};
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let start = array![0.0, 0.6, 0.8];
/// let solver = ConjugateGradient::default().line_search(StrongWolfe::default().curvature(0.4));
/// let outcome = minimize(&sphere, &mean, solver).start(start).run()?;
/// assert!((outcome.point[0] - 0.5_f64.sqrt()).abs() < 1e-6);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// A run returns [`Error::InvalidParameter`] unless the curvature lies between 0 and 1.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct StrongWolfe {
    curvature: f64,
}

impl Default for StrongWolfe {
    fn default() -> Self {
        Self { curvature: 0.1 }
    }
}

impl StrongWolfe {
    /// The search with a curvature factor of 0.9, for a method whose first trial is usually good.
    pub fn loose() -> Self {
        Self { curvature: 0.9 }
    }

    /// Accepts a step once the slope has shrunk by this factor, in (0, 1). The default is 0.1.
    pub fn curvature(self, curvature: f64) -> Self {
        Self { curvature }
    }
}

impl<M: Retraction + Transport> LineSearch<M> for StrongWolfe {
    gradient_scale_by_retraction!();

    fn validate(&self) -> Result<()> {
        check_fraction("the Wolfe curvature factor", self.curvature)
    }

    fn search<O: Objective<M>>(
        &self,
        problem: &Problem<M, O>,
        from: &Evaluated<M, O>,
        direction: &M::Tangent,
        slope: f64,
        guess: f64,
    ) -> Result<Step<M, O::Cache>, StopReason> {
        let manifold = problem.manifold();
        if let Some(curve) = problem
            .objective()
            .along_retraction(manifold, from, direction)?
        {
            let length = scalar::global_minimum(curve.as_ref());
            return closed_form_step(problem, curve, length);
        }
        problem.search_through_noise(from, &|v| manifold.retract(&from.point, v), |_| {
            let mut trials = Trials::new(from.cost, |t| {
                let evaluation =
                    problem.evaluate(line::retract(manifold, &from.point, t, direction)?)?;
                let velocity = manifold.transport(&from.point, &evaluation.point, direction)?;
                Ok((evaluation, velocity))
            });
            let goal = scalar::Goal {
                slope,
                curvature: self.curvature,
                noise: problem.noise(from.cost),
                slopes: scalar::Slopes::Approximate,
            };
            let trusted = |t| manifold.trusted_step(&from.point, direction, t);
            let length = goal.search(&mut |t| trials.sample(manifold, t), guess, &trusted);
            trials.check()?;
            let length = length.ok_or_else(|| trials.failure())?;
            let (evaluation, velocity) = trials.finish(length)?;
            Ok(Step {
                direction: Some(velocity),
                ..Step::new(length, evaluation)
            })
        })
    }
}

/// The minimiser along the curve: the global one if the objective has a closed form, and otherwise
/// the point where the slope along the transported direction vanishes.
///
/// ```
/// # use riemopt::{ExactSearch, KarcherMean, prelude::*};
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let start = array![0.0, 0.6, 0.8];
/// let solver = SteepestDescent::default().line_search(ExactSearch);
/// let outcome = minimize(&sphere, &mean, solver).start(start).run()?;
/// assert!((outcome.point[0] - 0.5_f64.sqrt()).abs() < 1e-6);
/// # Ok::<(), riemopt::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct ExactSearch;

impl<M: Retraction + Transport> LineSearch<M> for ExactSearch {
    gradient_scale_by_retraction!();

    fn search<O: Objective<M>>(
        &self,
        problem: &Problem<M, O>,
        from: &Evaluated<M, O>,
        direction: &M::Tangent,
        slope: f64,
        guess: f64,
    ) -> Result<Step<M, O::Cache>, StopReason> {
        StrongWolfe {
            curvature: problem.manifold().epsilon().sqrt(),
        }
        .search(problem, from, direction, slope, guess)
    }
}

pub(crate) fn check_fraction(name: &str, value: f64) -> Result<()> {
    if value > 0.0 && value < 1.0 {
        return Ok(());
    }
    Err(Error::InvalidParameter(format!(
        "{name} is {value}, but must lie between 0 and 1"
    )))
}
