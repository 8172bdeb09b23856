//! Riemannian trust regions, after Absil, Baker and Gallivan.

use manifold_core::{Error, Manifold, Objective, Result, Retraction, Transport};

use crate::gradient_scale::gradient_scale_by;
use crate::quadratic_model::{INNER_ACCURACY, INNER_EXPONENT, InnerProblem};
use crate::scale::first_length;
use crate::{Evaluated, Problem, Proposal, QuadraticModel, Solver, StopReason};

/// Newton's method inside a trust region, with truncated conjugate gradients for the inner problem.
///
/// It uses the objective's Hessian, or else differences of its gradient, and its preconditioner if
/// it has one. An iteration is one accepted step. A step's *agreement* is the fall of the cost over
/// that of the model. [`leave_saddles`](crate::Minimize::leave_saddles) makes a run end at a minimum.
///
/// ```
/// # use riemopt::{KarcherMean, prelude::*};
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let start = array![0.0, 0.6, 0.8];
/// let solver = TrustRegions::default().max_radius(1.0);
/// let outcome = minimize(&sphere, &mean, solver).start(start).run()?;
/// assert!((outcome.point[0] - 0.5_f64.sqrt()).abs() < 1e-6);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// Those of [a run](crate::Minimize), which also refuses an option that is out of range.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default)
)]
pub struct TrustRegions {
    initial_radius: Option<f64>,
    max_inner_iterations: Option<usize>,
    max_radius: Option<f64>,
    acceptable_agreement: f64,
    poor_agreement: f64,
    good_agreement: f64,
    shrinkage: f64,
    growth: f64,
    inner_accuracy: f64,
    inner_exponent: f64,
}

/// The usual constants. A checkpoint that lacks one was written with this value.
impl Default for TrustRegions {
    fn default() -> Self {
        Self {
            initial_radius: None,
            max_inner_iterations: None,
            max_radius: None,
            acceptable_agreement: 0.1,
            poor_agreement: 0.25,
            good_agreement: 0.75,
            shrinkage: 0.25,
            growth: 2.0,
            inner_accuracy: INNER_ACCURACY,
            inner_exponent: INNER_EXPONENT,
        }
    }
}

impl TrustRegions {
    /// The first radius. By default the first step may have length one, or more on a manifold of
    /// [many parts](Manifold::moving_parts).
    pub fn initial_radius(self, radius: f64) -> Self {
        Self {
            initial_radius: Some(radius),
            ..self
        }
    }

    /// Limits the radius, the first one too. By default there is no limit.
    pub fn max_radius(self, radius: f64) -> Self {
        Self {
            max_radius: Some(radius),
            ..self
        }
    }

    /// Limits the Hessian products for one inner problem. The default is twice the dimension.
    pub fn max_inner_iterations(self, iterations: usize) -> Self {
        Self {
            max_inner_iterations: Some(iterations),
            ..self
        }
    }

    /// A step is taken above this agreement, ρ′. The default is 0.1.
    pub fn acceptable_agreement(self, acceptable_agreement: f64) -> Self {
        Self {
            acceptable_agreement,
            ..self
        }
    }

    /// The radius shrinks below this agreement, which must exceed ρ′. The default is 0.25.
    pub fn poor_agreement(self, poor_agreement: f64) -> Self {
        Self {
            poor_agreement,
            ..self
        }
    }

    /// The radius grows above this agreement, if the step met the boundary. The default is 0.75.
    pub fn good_agreement(self, good_agreement: f64) -> Self {
        Self {
            good_agreement,
            ..self
        }
    }

    /// A radius shrinks to this share of the poor step's length. The default is 0.25.
    pub fn shrinkage(self, shrinkage: f64) -> Self {
        Self { shrinkage, ..self }
    }

    /// A radius grows by this factor. The default is 2.
    pub fn growth(self, growth: f64) -> Self {
        Self { growth, ..self }
    }

    /// Each inner problem cuts the model's gradient by at least this factor, κ. The default is 0.1.
    pub fn inner_accuracy(self, inner_accuracy: f64) -> Self {
        Self {
            inner_accuracy,
            ..self
        }
    }

    /// It also cuts that by `(‖grad f‖ / ‖first grad f‖)^θ`, for this θ, but not beyond ε^¼. The
    /// default is 0.5.
    pub fn inner_exponent(self, inner_exponent: f64) -> Self {
        Self {
            inner_exponent,
            ..self
        }
    }

    fn check_constants(&self) -> Result<()> {
        let is_share = |value: f64| 0.0 < value && value < 1.0;
        let rules = [
            (
                0.0 <= self.acceptable_agreement
                    && self.acceptable_agreement < self.poor_agreement
                    && self.poor_agreement <= self.good_agreement
                    && self.good_agreement < 1.0,
                "0 ≤ acceptable_agreement < poor_agreement ≤ good_agreement < 1",
            ),
            (is_share(self.shrinkage), "0 < shrinkage < 1"),
            (
                self.growth > 1.0 && self.growth.is_finite(),
                "a finite growth > 1",
            ),
            (is_share(self.inner_accuracy), "0 < inner_accuracy < 1"),
            (self.inner_exponent >= 0.0, "inner_exponent ≥ 0"),
        ];
        match rules.iter().find(|(holds, _)| !holds) {
            Some((_, rule)) => Err(Error::InvalidParameter(format!(
                "trust regions need {rule}"
            ))),
            None => Ok(()),
        }
    }

    /// Adjusts the radius to a step's agreement, and says whether the step is taken.
    fn judge<V>(&self, radius: &mut f64, proposal: &Proposal<V>, agreement: f64) -> bool {
        if agreement > self.good_agreement && proposal.is_restrained {
            *radius *= self.growth;
        } else if agreement < self.poor_agreement {
            *radius = self.shrinkage * proposal.length;
        }
        agreement > self.acceptable_agreement
    }

    fn inner_problem(&self) -> InnerProblem {
        InnerProblem {
            accuracy: self.inner_accuracy,
            exponent: self.inner_exponent,
            max_iterations: self.max_inner_iterations,
        }
    }
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct State {
    /// Measured in the norm that the preconditioner defines.
    radius: f64,
    first_gradient_norm: f64,
}

impl<M: Retraction + Transport, O: Objective<M>> Solver<M, O> for TrustRegions {
    type State = State;
    type Details = ();

    fn name(&self) -> &'static str {
        "trust regions"
    }

    fn start(&self, problem: &Problem<M, O>, start: &mut Evaluated<M, O>) -> Result<State> {
        Error::check_positive("the initial radius", self.initial_radius.unwrap_or(1.0))?;
        Error::check_positive("the largest radius", self.max_radius.unwrap_or(1.0))?;
        self.inner_problem().check_limit()?;
        self.check_constants()?;
        Ok(State {
            radius: self.initial_radius.unwrap_or(first_radius(problem, start)?),
            first_gradient_norm: problem.manifold().norm(&start.point, &start.gradient),
        })
    }

    fn step(
        &self,
        problem: &Problem<M, O>,
        state: &mut State,
        current: &mut Evaluated<M, O>,
    ) -> Result<Evaluated<M, O>, StopReason> {
        let first_norm = state.first_gradient_norm;
        let model =
            QuadraticModel::of_newton_step(problem, current, first_norm, self.inner_problem());
        state.radius = state.radius.min(self.max_radius.unwrap_or(f64::INFINITY));
        problem.until_accepted(
            current,
            &mut state.radius,
            |radius| model.within_radius(radius),
            |radius, proposal, agreement| self.judge(radius, proposal, agreement),
        )
    }

    gradient_scale_by!(M::retract);

    fn details(&self, _: &State) {}
}

/// The length, in the preconditioner's norm, of a step that nothing is known of yet.
pub(crate) fn first_radius<M: Manifold, O: Objective<M>>(
    problem: &Problem<M, O>,
    start: &Evaluated<M, O>,
) -> Result<f64> {
    let manifold = problem.manifold();
    let x = &start.point;
    let unit = problem
        .precondition(start, &start.gradient)?
        .map(|step| manifold.inner(x, &step, &start.gradient).sqrt() / manifold.norm(x, &step));
    Ok(first_length(manifold, x) * unit.filter(|unit| unit.is_normal()).unwrap_or(1.0))
}
