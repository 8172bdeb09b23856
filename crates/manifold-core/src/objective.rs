//! The function to minimise.

use crate::{CurveBox, Evaluation, GeodesicForms, Manifold, Result};

/// What a solver must be able to deal with. A run refuses a solver that would ignore any of it.
///
/// ```
/// # use riemopt::{FnCost, ObjectiveKind, prelude::*};
/// let circle = Sphere::<f64>::new(2)?;
/// assert_eq!(FnCost::new(&circle, |x| x[0].abs()).kind(), ObjectiveKind::CostOnly);
/// # Ok::<(), riemopt::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ObjectiveKind {
    /// A cost with a gradient, and nothing else.
    Smooth,
    /// See [`Constrained`](crate::Constrained).
    Constrained,
    /// See [`Nonsmooth`](crate::Nonsmooth).
    Nonsmooth,
    /// A cost with no gradient. Its evaluations hold a zero in that place.
    CostOnly,
}

/// A smooth cost on the manifold `M`. Only [`evaluate`](Self::evaluate) is required, and
/// [`FnObjective`](crate::FnObjective) makes one from closures.
///
/// ```
/// # use riemopt::{Result, prelude::*};
/// /// The last coordinate.
/// struct Height;
///
/// impl Objective<Sphere> for Height {
///     type Cache = ();
///     fn evaluate(&self, sphere: &Sphere, x: Array1<f64>) -> Result<Evaluation<Sphere>> {
///         let cost = x[1];
///         let gradient = sphere.riemannian_gradient(&x, &array![0.0, 1.0])?;
///         Ok(Evaluation::new(x, cost, gradient, ()))
///     }
/// }
///
/// assert_eq!(Height.cost(&Sphere::new(2)?, &array![0.6, 0.8])?, 0.8);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// Return [`Error::OutsideDomain`] to ask a search for a shorter step. [`Error::user`] ends the
/// run, and reaches the caller.
///
/// [`Error::OutsideDomain`]: crate::Error::OutsideDomain
/// [`Error::user`]: crate::Error::user
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an objective on `{M}`",
    note = "implement `Objective<{M}>` for it, or wrap closures in `FnObjective::new(&manifold, \
            cost, gradient)`"
)]
pub trait Objective<M: Manifold> {
    /// Work that an evaluation keeps for later, or `()`.
    type Cache;

    /// The cost and the Riemannian gradient together, so that they can share work.
    fn evaluate(&self, manifold: &M, point: M::Point) -> Result<Evaluation<M, Self::Cache>>;

    /// The cost alone. Override it where that is cheaper.
    fn cost(&self, manifold: &M, point: &M::Point) -> Result<f64> {
        Ok(self.evaluate(manifold, point.clone())?.cost)
    }

    /// The Riemannian Hessian applied to `v`. With `None`, solvers use finite differences.
    fn hessian(
        &self,
        _manifold: &M,
        _at: &Evaluation<M, Self::Cache>,
        _v: &M::Tangent,
    ) -> Result<Option<M::Tangent>> {
        Ok(None)
    }

    /// A positive definite approximation to the inverse Hessian, applied to `v`.
    fn precondition(
        &self,
        _manifold: &M,
        _at: &Evaluation<M, Self::Cache>,
        _v: &M::Tangent,
    ) -> Result<Option<M::Tangent>> {
        Ok(None)
    }

    /// The next point of Nesterov's method without parameters, if the objective has a preconditioned form
    /// of its own, as the block Rayleigh quotient does. The solver keeps the `momentum`, which begins as
    /// zero, and counts the `earlier_steps`. With `None`, it uses [`precondition`](Self::precondition).
    fn accelerated_step(
        &self,
        _manifold: &M,
        _at: &Evaluation<M, Self::Cache>,
        _momentum: &mut M::Tangent,
        _earlier_steps: usize,
    ) -> Result<Option<M::Point>> {
        Ok(None)
    }

    /// Which solvers can take it.
    fn kind(&self) -> ObjectiveKind {
        ObjectiveKind::Smooth
    }

    /// What a run compares with its tolerance: by default the gradient's norm itself.
    fn residual(&self, gradient_norm: f64) -> Result<f64> {
        Ok(gradient_norm)
    }

    /// The [`residual`](Self::residual), for an objective that needs the manifold to work it out.
    /// A run calls only this one.
    fn residual_on(&self, _manifold: &M, gradient_norm: f64) -> Result<f64> {
        self.residual(gradient_norm)
    }

    /// Whether the [`residual`](Self::residual) is relative to the problem's own scale already. A
    /// run without a tolerance then goes by the residual alone, and measures no scale.
    fn has_relative_residual(&self) -> bool {
        false
    }

    /// The size of the terms that the cost at `at` is summed from, if they cancel. Searches take
    /// differences below 50 roundings of this size for noise. With `None`, they go by the size of
    /// the cost itself, and measure the noise when they run into it.
    fn cost_scale(&self, _manifold: &M, _at: &Evaluation<M, Self::Cache>) -> Option<f64> {
        None
    }

    /// The same point evaluated afresh, if `at` came from a recurrence that may have drifted.
    /// A run asks for this before it claims convergence.
    fn refresh(
        &self,
        _manifold: &M,
        _at: &Evaluation<M, Self::Cache>,
    ) -> Result<Option<Evaluation<M, Self::Cache>>> {
        Ok(None)
    }

    /// How many columns the objective's matrix has multiplied so far, if it has one.
    fn column_products(&self) -> u64 {
        0
    }

    /// The cost along `t ↦ retract(x, t · direction)` in closed form. With `None`, each trial of
    /// a line search evaluates the objective.
    fn along_retraction<'a>(
        &'a self,
        _manifold: &'a M,
        _from: &Evaluation<M, Self::Cache>,
        _direction: &M::Tangent,
    ) -> Result<Option<CurveBox<'a, M, Self::Cache>>> {
        Ok(None)
    }

    /// Closed forms along geodesics, which speed up Nesterov's method.
    fn geodesic_forms(&self) -> Option<&dyn GeodesicForms<M, Self::Cache>> {
        None
    }
}
