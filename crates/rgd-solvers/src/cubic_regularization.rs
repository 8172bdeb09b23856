//! Adaptive regularisation with cubics, after Agarwal, Boumal, Bullins and Cartis (arXiv:1806.00065).

use manifold_core::{Error, Objective, Result, Retraction, Transport};

use crate::gradient_scale::gradient_scale_by;
use crate::quadratic_model::{INNER_ACCURACY, INNER_EXPONENT, InnerProblem};
use crate::trust_regions::first_radius;
use crate::{Evaluated, Problem, Proposal, QuadraticModel, Solver, StopReason};

/// These are the trust regions' thresholds. A step's length goes like `1/√σ`, so the two factors about
/// halve and double it.
const ACCEPTABLE_AGREEMENT: f64 = 0.1;
const GOOD_AGREEMENT: f64 = 0.75;
const RAISE: f64 = 4.0;
const LOWERING: f64 = 0.25;

/// Newton's method with the further term `σ‖s‖³ / 3` in its model. The weight σ rises until the cost
/// follows the model, and falls after a good step.
///
/// It uses the objective's Hessian, or else differences of its gradient, and its preconditioner if
/// it has one. [Truncated conjugate gradients](QuadraticModel::with_cubic_term) solve the inner
/// problem. An iteration is one accepted step. [`leave_saddles`](crate::Minimize::leave_saddles)
/// makes a run end at a minimum.
///
/// ```
/// # use riemopt::{KarcherMean, CubicRegularization, prelude::*};
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let outcome = minimize(&sphere, &mean, CubicRegularization::default()).start(array![0.0, 0.6, 0.8]).run()?;
/// assert!((outcome.point[0] - 0.5_f64.sqrt()).abs() < 1e-6);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// Those of [a run](crate::Minimize), which also refuses an option that is out of range.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct CubicRegularization {
    initial_weight: Option<f64>,
    max_inner_iterations: Option<usize>,
}

impl CubicRegularization {
    /// The first σ. By default the first step is about as long as that of trust regions, where the cost does
    /// not curve.
    pub fn initial_weight(self, weight: f64) -> Self {
        Self {
            initial_weight: Some(weight),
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

    fn inner_problem(&self) -> InnerProblem {
        InnerProblem {
            accuracy: INNER_ACCURACY,
            exponent: INNER_EXPONENT,
            max_iterations: self.max_inner_iterations,
        }
    }
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct State {
    /// σ, for the norm that the preconditioner defines.
    weight: f64,
    first_gradient_norm: f64,
}

impl<M: Retraction + Transport, O: Objective<M>> Solver<M, O> for CubicRegularization {
    type State = State;
    type Details = ();

    fn name(&self) -> &'static str {
        "cubic regularisation"
    }

    fn start(&self, problem: &Problem<M, O>, start: &mut Evaluated<M, O>) -> Result<State> {
        Error::check_positive("the initial weight", self.initial_weight.unwrap_or(1.0))?;
        self.inner_problem().check_limit()?;
        // On a linear cost, a step has the length √(‖grad f‖ / σ).
        let (_, slope) = problem.descent(start)?;
        let guess = (-slope).sqrt() / first_radius(problem, start)?.powi(2);
        Ok(State {
            weight: self.initial_weight.unwrap_or(guess.max(f64::MIN_POSITIVE)),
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
        let propose = |weight| model.with_cubic_term(weight);
        problem.until_accepted(current, &mut state.weight, propose, judge)
    }

    gradient_scale_by!(M::retract);

    fn details(&self, _: &State) {}
}

/// Adjusts σ to a step's agreement, and says whether the step is taken.
fn judge<V>(weight: &mut f64, proposal: &Proposal<V>, agreement: f64) -> bool {
    let is_accepted = agreement > ACCEPTABLE_AGREEMENT;
    if !is_accepted {
        // A lower weight than this would leave the step as it is.
        let least = proposal.decrease / proposal.length.powi(3);
        *weight = RAISE * weight.max(least);
    } else if agreement > GOOD_AGREEMENT && proposal.is_restrained {
        *weight *= LOWERING;
    }
    is_accepted
}
