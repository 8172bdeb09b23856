//! Objectives made of closures.

use std::marker::PhantomData;

use crate::{EuclideanGradient, EuclideanHessian, Evaluation, Manifold, Objective, Result};

/// Marks a closure that an [`FnObjective`] was not given.
#[derive(Clone, Copy, Debug)]
pub struct Omitted;

/// An objective given by closures for the cost and its Euclidean gradient, and optionally for its
/// Euclidean Hessian and a preconditioner.
pub struct FnObjective<M, F, G, H = Omitted, P = Omitted> {
    cost: F,
    gradient: G,
    hessian: H,
    preconditioner: P,
    manifold: PhantomData<fn(&M)>,
}

impl<M, F, G> FnObjective<M, F, G>
where
    M: EuclideanGradient,
    F: Fn(&M::Point) -> f64,
    G: Fn(&M::Point) -> M::Ambient,
{
    /// The objective with this cost and Euclidean gradient. The manifold fixes the closures'
    /// argument types, so that they need no annotation.
    pub fn new(_manifold: &M, cost: F, gradient: G) -> Self {
        Self { cost, gradient, hessian: Omitted, preconditioner: Omitted, manifold: PhantomData }
    }
}

impl<M: Manifold, F, G, H, P> FnObjective<M, F, G, H, P> {
    /// Adds the Euclidean Hessian: `hessian(x, v)` is the derivative of the gradient along `v`.
    pub fn with_hessian<N>(self, hessian: N) -> FnObjective<M, F, G, N, P>
    where
        M: EuclideanHessian,
        N: Fn(&M::Point, &M::Tangent) -> M::Ambient,
    {
        let Self { cost, gradient, preconditioner, manifold, .. } = self;
        FnObjective { cost, gradient, hessian, preconditioner, manifold }
    }

    /// Adds a preconditioner: `preconditioner(x, v)` must be tangent at `x`, and linear,
    /// self-adjoint and positive definite in `v`.
    pub fn with_preconditioner<N>(self, preconditioner: N) -> FnObjective<M, F, G, H, N>
    where
        N: Fn(&M::Point, &M::Tangent) -> M::Tangent,
    {
        let Self { cost, gradient, hessian, manifold, .. } = self;
        FnObjective { cost, gradient, hessian, preconditioner, manifold }
    }
}

/// A Hessian closure, or [`Omitted`].
pub trait MaybeHessian<M: EuclideanGradient> {
    fn apply(&self, manifold: &M, x: &M::Point, gradient: &M::Ambient, v: &M::Tangent) -> Option<Result<M::Tangent>>;
}

impl<M: EuclideanGradient> MaybeHessian<M> for Omitted {
    fn apply(&self, _: &M, _: &M::Point, _: &M::Ambient, _: &M::Tangent) -> Option<Result<M::Tangent>> {
        None
    }
}

impl<M: EuclideanHessian, H: Fn(&M::Point, &M::Tangent) -> M::Ambient> MaybeHessian<M> for H {
    fn apply(&self, manifold: &M, x: &M::Point, gradient: &M::Ambient, v: &M::Tangent) -> Option<Result<M::Tangent>> {
        Some(manifold.riemannian_hessian(x, gradient, &self(x, v), v))
    }
}

/// A preconditioner closure, or [`Omitted`].
pub trait MaybePreconditioner<M: Manifold> {
    fn apply(&self, x: &M::Point, v: &M::Tangent) -> Option<M::Tangent>;
}

impl<M: Manifold> MaybePreconditioner<M> for Omitted {
    fn apply(&self, _: &M::Point, _: &M::Tangent) -> Option<M::Tangent> {
        None
    }
}

impl<M: Manifold, P: Fn(&M::Point, &M::Tangent) -> M::Tangent> MaybePreconditioner<M> for P {
    fn apply(&self, x: &M::Point, v: &M::Tangent) -> Option<M::Tangent> {
        Some(self(x, v))
    }
}

impl<M, F, G, H, P> Objective<M> for FnObjective<M, F, G, H, P>
where
    M: EuclideanGradient,
    F: Fn(&M::Point) -> f64,
    G: Fn(&M::Point) -> M::Ambient,
    H: MaybeHessian<M>,
    P: MaybePreconditioner<M>,
{
    /// The Euclidean gradient, which the Hessian's conversion needs.
    type Cache = M::Ambient;

    fn evaluate(&self, manifold: &M, point: M::Point) -> Result<Evaluation<M, M::Ambient>> {
        let (cost, euclidean) = ((self.cost)(&point), (self.gradient)(&point));
        let gradient = manifold.riemannian_gradient(&point, &euclidean)?;
        Ok(Evaluation::new(point, cost, gradient, euclidean))
    }

    fn cost(&self, _: &M, point: &M::Point) -> Result<f64> {
        Ok((self.cost)(point))
    }

    fn hessian(&self, manifold: &M, at: &Evaluation<M, M::Ambient>, v: &M::Tangent) -> Result<Option<M::Tangent>> {
        self.hessian.apply(manifold, &at.point, &at.cache, v).transpose()
    }

    fn precondition(&self, _: &M, at: &Evaluation<M, M::Ambient>, v: &M::Tangent) -> Result<Option<M::Tangent>> {
        Ok(self.preconditioner.apply(&at.point, v))
    }
}
