//! The form without parameters, on a manifold that has no Exp or Log. This is not in the paper.

use manifold_core::{Error, Objective, Result, Retraction, Transport};

use super::adaptation::Adaptation;
use super::chart::ByTransport;
use super::geodesic_search::Momentum;
use super::{
    GeodesicStep, InitialWeight, Nesterov, NesterovDetails, State, analysis, extrapolation,
};
use crate::gradient_scale::gradient_scale_by;
use crate::{Evaluated, Problem, Solver, StopReason};

/// [`Nesterov::default`] with a retraction and a transport in place of Exp and Log, so that it runs on
/// every manifold. It estimates γ as it goes, and restarts its momentum where that leads uphill. It
/// makes no use of an objective's closed forms along geodesics, and the paper's theorem does not
/// cover it.
///
/// ```
/// # use riemopt::{KarcherMean, prelude::*};
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let outcome = minimize(&sphere, &mean, Nesterov::by_retraction()).start(array![0.0, 0.6, 0.8]).run()?;
/// assert!((outcome.point[0] - 0.5_f64.sqrt()).abs() < 1e-6);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// Those of [a run](crate::Minimize).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct NesterovByRetraction {}

impl Nesterov {
    /// The form without parameters, for a manifold that has only a retraction and a transport.
    pub fn by_retraction() -> NesterovByRetraction {
        NesterovByRetraction {}
    }
}

impl<M: Retraction + Transport, O: Objective<M>> Solver<M, O> for NesterovByRetraction {
    type State = State<M::Tangent>;
    type Details = NesterovDetails;

    fn name(&self) -> &'static str {
        "Nesterov (by retraction)"
    }

    fn title(&self) -> &'static str {
        "Nesterov (without parameters, by retraction)"
    }

    fn start(&self, problem: &Problem<M, O>, start: &mut Evaluated<M, O>) -> Result<Self::State> {
        let (adaptation, sequence) = Adaptation::start(problem, start, None, InitialWeight::Remark);
        Ok(State {
            sequence,
            momentum: Momentum::at_rest(problem.manifold(), start),
            adaptation: Some(adaptation),
        })
    }

    fn step(
        &self,
        problem: &Problem<M, O>,
        state: &mut Self::State,
        lookahead: &mut Evaluated<M, O>,
    ) -> Result<Evaluated<M, O>, StopReason> {
        let State {
            sequence,
            momentum,
            adaptation: Some(adaptation),
        } = state
        else {
            return Err(Error::Checkpoint("the state is that of Algorithm 2".into()).into());
        };
        if let Some(next) = adaptation.objectives_step(problem, lookahead, momentum)? {
            return Ok(next);
        }
        let descent = adaptation.descend::<ByTransport, _, _>(
            problem,
            &GeodesicStep,
            lookahead,
            sequence,
            InitialWeight::Remark,
        )?;
        sequence.strong_convexity = 0.0;
        analysis::update_model(problem.manifold(), sequence, lookahead, momentum);
        Ok(extrapolation::look_ahead::<ByTransport, _, _>(
            problem, sequence, momentum, lookahead, descent,
        )?)
    }

    gradient_scale_by!(M::retract);

    fn details(&self, state: &Self::State) -> NesterovDetails {
        state.details()
    }
}
