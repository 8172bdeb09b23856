//! The method's options.

use std::f64::consts::PI;

use manifold_core::{Curvature, Error, Manifold, Objective, Result};

use super::{GeodesicStep, RetractionStep};
use crate::Problem;

/// The choice of γ_0 in step 2 of Algorithm 2.
///
/// ```
/// # use riemopt::{InitialWeight, KarcherMean, prelude::*};
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let start = array![0.0, 0.6, 0.8];
/// let solver = Nesterov::default().constants(1.0, 0.5).initial_weight(InitialWeight::Smallest);
/// let outcome = minimize(&sphere, &mean, solver).start(start).run()?;
/// assert!((outcome.point[0] - 0.5_f64.sqrt()).abs() < 1e-6);
/// # Ok::<(), riemopt::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum InitialWeight {
    /// The value near γ from the remark that closes the paper's convergence section.
    #[default]
    Remark,
    /// The smallest value that step 2 allows, near μ. Its first steps are long, and from a random
    /// start they can leave the injectivity domain.
    Smallest,
}

/// Nesterov's accelerated method with a geodesic search. It needs `Exponential` and `Logarithm`;
/// [`Nesterov::by_retraction`] does without them.
///
/// [`Nesterov::default`] has no parameters: it estimates γ and μ as it goes, and on a cost without
/// closed forms it restarts its momentum instead of searching. It uses the objective's preconditioner, if
/// there is one. With
/// [`constants`](Nesterov::constants) or [`gap`](Nesterov::gap) it is Algorithm 2 of
/// Alimisis, Vary and Vandereycken as printed. **The paper's theorem covers only that form**, on
/// the block Rayleigh quotient, from a start near the minimiser.
///
/// ```
/// # use riemopt::{KarcherMean, prelude::*};
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let start = array![0.0, 0.6, 0.8];
/// let solver = Nesterov::default();
/// let outcome = minimize(&sphere, &mean, solver).start(start).run()?;
/// assert!((outcome.point[0] - 0.5_f64.sqrt()).abs() < 1e-6);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// Those of [a run](crate::Minimize), which also refuses an option that is out of range.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Nesterov<G = GeodesicStep> {
    /// γ and μ.
    constants: Option<(f64, f64)>,
    pub(super) initial_weight: InitialWeight,
    one_product: Option<bool>,
    pub(super) gradient_step: G,
}

impl Default for Nesterov {
    fn default() -> Self {
        Self {
            constants: None,
            initial_weight: InitialWeight::default(),
            one_product: None,
            gradient_step: GeodesicStep,
        }
    }
}

impl Nesterov {
    /// Takes step 7 along the retraction with an exact search, and uses 5γ/4 for γ, as the paper
    /// allows. This needs `Retraction` and `Transport` too.
    pub fn retraction_step(self) -> Nesterov<RetractionStep> {
        let Self {
            constants,
            initial_weight,
            one_product,
            ..
        } = self;
        Nesterov {
            constants,
            initial_weight,
            one_product,
            gradient_step: RetractionStep,
        }
    }
}

impl<G> Nesterov<G> {
    /// Gives the smoothness γ and the strong convexity μ, with 0 < μ ≤ γ, which makes this
    /// Algorithm 2.
    pub fn constants(self, smoothness: f64, strong_convexity: f64) -> Self {
        Self {
            constants: Some((smoothness, strong_convexity)),
            ..self
        }
    }

    /// Gives the [`constants`](Self::constants) of the block Rayleigh quotient, from the gap
    /// `δ = λ_p − λ_p+1` and the spread `λ_1 − λ_n`: `γ = 2 · spread` and `μ = 8δ/π²`.
    pub fn gap(self, gap: f64, spread: f64) -> Self {
        self.constants(2.0 * spread, 8.0 * gap / (PI * PI))
    }

    /// Chooses γ_0. In the form without parameters, the two choices are its first γ and its first
    /// μ.
    pub fn initial_weight(self, initial_weight: InitialWeight) -> Self {
        Self {
            initial_weight,
            ..self
        }
    }

    /// Whether to carry matrix products along with the points, so that the block Rayleigh quotient
    /// needs one product an iteration instead of two, for more dense work.
    ///
    /// By default Algorithm 2 never does, and the form without parameters does where A is costly.
    /// An objective without [`GeodesicForms`](manifold_core::GeodesicForms) has no products to
    /// carry.
    pub fn one_product(self, one_product: bool) -> Self {
        Self {
            one_product: Some(one_product),
            ..self
        }
    }

    pub(super) fn is_algorithm_2(&self) -> bool {
        self.constants.is_some()
    }

    pub(super) fn carries<M: Manifold, O: Objective<M>>(&self, problem: &Problem<M, O>) -> bool {
        let pays = || {
            problem
                .objective()
                .geodesic_forms()
                .is_some_and(|forms| forms.prefers_carrying(problem.manifold()))
        };
        self.one_product
            .unwrap_or_else(|| self.constants.is_none() && pays())
    }

    pub(super) fn checked_constants(&self) -> Result<Option<Curvature>> {
        let Some((smoothness, strong_convexity)) = self.constants else {
            return Ok(None);
        };
        Error::check_positive("the smoothness γ (twice the spread)", smoothness)?;
        Error::check_positive(
            "the strong convexity μ (8/π² times the gap)",
            strong_convexity,
        )?;
        if strong_convexity > smoothness {
            let message = format!(
                "the strong convexity μ = {strong_convexity} exceeds the smoothness γ = \
                 {smoothness}"
            );
            return Err(Error::InvalidParameter(message));
        }
        Ok(Some(Curvature {
            smoothness,
            strong_convexity,
        }))
    }
}
