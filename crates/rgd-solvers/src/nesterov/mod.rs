//! Nesterov's method with a geodesic search, as a solver.
//!
//! Read `algorithm_2` beside the paper: it is the printed method, and nothing else. `moves`,
//! `gradient_step` and `geodesic_search` carry out its steps, and `analysis` follows the quantities of its proof.
//! The rest is ours. `adaptation` and `descent` find γ and μ where they are not given, and
//! `extrapolation` then replaces the search on a cost that has no closed forms, or has a preconditioner. Those move by a
//! `chart`, and `by_retraction` runs them without Exp and Log.

mod adaptation;
mod algorithm_2;
mod analysis;
mod by_retraction;
mod chart;
mod descent;
mod extrapolation;
mod geodesic_search;
mod gradient_step;
mod moves;
mod options;
mod points;

use manifold_core::{Curvature, Logarithm, Objective, Result};

use adaptation::{Adaptation, objectives_estimate};
use algorithm_2::{Advance, EstimateSequence};
pub use by_retraction::NesterovByRetraction;
use chart::ByLogarithm;
use geodesic_search::{Momentum, Search};
use gradient_step::GradientStep;
pub use gradient_step::{GeodesicStep, RetractionStep};
use moves::Moves;
pub use options::{InitialWeight, Nesterov};

use crate::gradient_scale::gradient_scale_by;
use crate::{Evaluated, Problem, Solver, StopReason};

/// The paper's quantities at iteration k, as observers see them beside Y_k.
///
/// ```
/// # use riemopt::{KarcherMean, prelude::*};
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let start = array![0.0, 0.6, 0.8];
/// minimize(&sphere, &mean, Nesterov::default().constants(1.0, 0.5))
///     .start(start)
///     .observe(|at| assert!((0.0..=1.0).contains(&at.details.beta)))
///     .run()?;
/// # Ok::<(), riemopt::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct NesterovDetails {
    /// α_k, the weight of the newest lower model.
    pub alpha: f64,
    /// β_k, the result of the geodesic search: Y_k is V_k at 0 and X_k at 1.
    pub beta: f64,
    /// γ_k, the curvature of the model φ_k.
    pub gamma: f64,
    /// τ_k, the product of the earlier 1 − α_i.
    pub tau: f64,
    /// φ*_k, the minimum of the model.
    pub phi_star: f64,
    /// f(X_k).
    pub iterate_cost: f64,
    /// The γ in use: given, or estimated. The retraction step uses 5γ/4.
    pub smoothness: f64,
    /// The μ in use: given, or estimated. It is 0 where restarts take its place.
    pub strong_convexity: f64,
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct State<V> {
    sequence: EstimateSequence,
    /// `Log_{Y_k}(V_k)`, which is all that the next step needs of V_k.
    momentum: Momentum<V>,
    /// Absent when the constants are given.
    adaptation: Option<Adaptation>,
}

impl<V> State<V> {
    fn details(&self) -> NesterovDetails {
        let Self {
            sequence, momentum, ..
        } = self;
        NesterovDetails {
            alpha: sequence.alpha(),
            beta: momentum.beta,
            gamma: sequence.gamma,
            tau: sequence.tau,
            phi_star: sequence.phi_star,
            iterate_cost: momentum.iterate_cost,
            smoothness: sequence.smoothness,
            strong_convexity: sequence.strong_convexity,
        }
    }
}

impl<M: Logarithm, O: Objective<M>, G: GradientStep<M>> Solver<M, O> for Nesterov<G> {
    type State = State<M::Tangent>;
    type Details = NesterovDetails;

    fn name(&self) -> &'static str {
        G::NAME
    }

    fn title(&self) -> &'static str {
        if self.is_algorithm_2() {
            G::ALGORITHM_2_TITLE
        } else {
            G::DEFAULT_TITLE
        }
    }

    fn start(&self, problem: &Problem<M, O>, start: &mut Evaluated<M, O>) -> Result<Self::State> {
        // With X_0 = V_0, the first search has nothing to choose, so Y_0 is the start.
        let momentum = Momentum::at_rest(problem.manifold(), start);
        let Some(given) = self.checked_constants()? else {
            // An objective's estimates are of the plain gradient's step.
            let has_forms = problem.objective().geodesic_forms().is_some();
            let estimate = if has_forms && problem.precondition(start, &start.gradient)?.is_none() {
                objectives_estimate(problem, start, None)?
            } else {
                None
            };
            let (adaptation, sequence) =
                Adaptation::start(problem, start, estimate, self.initial_weight);
            return Ok(State {
                sequence,
                momentum,
                adaptation: Some(adaptation),
            });
        };
        let constants = Curvature {
            smoothness: G::INFLATION * given.smoothness,
            ..given
        };
        let sequence = algorithm_2::initialize(constants, self.initial_weight, start.cost);
        Ok(State {
            sequence,
            momentum,
            adaptation: None,
        })
    }

    /// The driver tests and shows the points whose gradient is known, so a step goes from Y_k to
    /// Y_k+1.
    fn step(
        &self,
        problem: &Problem<M, O>,
        state: &mut Self::State,
        lookahead: &mut Evaluated<M, O>,
    ) -> Result<Evaluated<M, O>, StopReason> {
        let State {
            sequence,
            momentum,
            adaptation,
        } = state;
        let rule = &self.gradient_step;
        let descent = match adaptation {
            Some(adaptation) if !adaptation.is_informed() => {
                if let Some(next) = adaptation.objectives_step(problem, lookahead, momentum)? {
                    return Ok(next);
                }
                Some(adaptation.descend::<ByLogarithm, _, _>(
                    problem,
                    rule,
                    lookahead,
                    sequence,
                    self.initial_weight,
                )?)
            }
            _ => None,
        };
        let has_no_forms = problem.objective().geodesic_forms().is_none();
        let extrapolates = descent.is_some() && (has_no_forms || problem.has_preconditioned());
        if extrapolates {
            sequence.strong_convexity = 0.0;
        }
        analysis::update_model(problem.manifold(), sequence, lookahead, momentum);
        let known_iterate = match descent {
            Some(descent) if extrapolates => {
                return Ok(extrapolation::look_ahead::<ByLogarithm, _, _>(
                    problem, sequence, momentum, lookahead, descent,
                )?);
            }
            _ => descent.map(|descent| descent.into_iterate(problem.manifold())),
        };

        let search = Search {
            problem,
            carries: self.carries(problem),
        };
        let mut moves = Moves {
            search,
            rule,
            momentum,
            known_iterate,
        };
        let Advance { iterate, target } = algorithm_2::advance(&mut moves, sequence, lookahead)?;
        let mut next = algorithm_2::look_ahead(&mut moves, iterate, target)?;

        if let Some(adaptation) = adaptation {
            adaptation.update(problem, lookahead, &mut next, sequence)?;
        }
        Ok(next)
    }

    gradient_scale_by!(M::approximate_exp);

    fn details(&self, state: &Self::State) -> NesterovDetails {
        state.details()
    }
}
