//! The optional geometry of a stack: each factor's quick operation, or else the manifold's own.

use manifold_core::{
    EuclideanGradient, EuclideanHessian, Exponential, Logarithm, NearestPoint, ParallelTransport,
    Result, Retraction, Submanifold, Transport,
};

use super::Stacked;
use super::passes::Stack;
use crate::factor::{Part, Stackable};

macro_rules! on_each_factor {
    ($stacked:ident, $quick:ident, $general:ident($($argument:ident),*)) => {
        $stacked.passes.map(
            [$($argument),*],
            #[inline(always)]
            |arguments, out| $stacked.base.$quick(arguments, out),
            &|[$($argument),*]| $stacked.base.$general($($argument),*),
        )
    };
}

impl<M: Stackable + Submanifold> Stacked<M> {
    /// The orthogonal projection of `v` onto the tangent space at `x`, copy by copy.
    pub fn project(&self, x: &Stack<M>, v: &Stack<M>) -> Result<Stack<M>> {
        self.passes.map(
            [x, v],
            #[inline(always)]
            |arguments, out| self.base.quick_gradient(arguments, out),
            &|[x, v]| Ok(self.base.project(x, v)),
        )
    }
}

impl<M: Stackable + Retraction> Retraction for Stacked<M> {
    fn retract(&self, x: &Stack<M>, v: &Stack<M>) -> Result<Stack<M>> {
        on_each_factor!(self, quick_retract, retract(x, v))
    }
}

impl<M: Stackable + Exponential> Exponential for Stacked<M> {
    fn exp(&self, x: &Stack<M>, v: &Stack<M>) -> Result<Stack<M>> {
        on_each_factor!(self, quick_exp, exp(x, v))
    }
}

impl<M: Stackable + Logarithm> Logarithm for Stacked<M> {
    fn log(&self, x: &Stack<M>, y: &Stack<M>) -> Result<Stack<M>> {
        on_each_factor!(self, quick_log, log(x, y))
    }

    fn distance(&self, x: &Stack<M>, y: &Stack<M>) -> Result<f64> {
        let add = |so_far: f64, arguments: [&[M::Entry]; 2], _: &mut _| {
            let distance = match self.base.quick_distance(arguments) {
                Some(distance) if distance.is_finite() => distance,
                _ => self
                    .passes
                    .generally(arguments, &|[x, y]| self.base.distance(x, y))?,
            };
            Ok(so_far.hypot(distance))
        };
        self.passes.fold([x, y], 0.0, add, f64::hypot)
    }

    fn approximate_exp(&self, x: &Stack<M>, v: &Stack<M>) -> Result<Stack<M>> {
        on_each_factor!(self, quick_approximate_exp, approximate_exp(x, v))
    }

    fn approximate_log(&self, x: &Stack<M>, y: &Stack<M>) -> Result<Stack<M>> {
        on_each_factor!(self, quick_approximate_log, approximate_log(x, y))
    }
}

impl<M: Stackable> Transport for Stacked<M> {
    fn transport(&self, x: &Stack<M>, y: &Stack<M>, v: &Stack<M>) -> Result<Stack<M>> {
        on_each_factor!(self, quick_transport, transport(x, y, v))
    }
}

impl<M: Stackable + ParallelTransport> ParallelTransport for Stacked<M> {
    fn parallel_transport(&self, x: &Stack<M>, y: &Stack<M>, v: &Stack<M>) -> Result<Stack<M>> {
        on_each_factor!(self, quick_parallel_transport, parallel_transport(x, y, v))
    }
}

impl<M: Stackable + EuclideanGradient<Ambient = Part<M>>> EuclideanGradient for Stacked<M> {
    type Ambient = Stack<M>;

    fn riemannian_gradient(&self, x: &Stack<M>, gradient: &Stack<M>) -> Result<Stack<M>> {
        on_each_factor!(self, quick_gradient, riemannian_gradient(x, gradient))
    }
}

impl<M: Stackable + EuclideanHessian<Ambient = Part<M>>> EuclideanHessian for Stacked<M> {
    fn riemannian_hessian(
        &self,
        x: &Stack<M>,
        gradient: &Stack<M>,
        hessian: &Stack<M>,
        v: &Stack<M>,
    ) -> Result<Stack<M>> {
        on_each_factor!(
            self,
            quick_hessian,
            riemannian_hessian(x, gradient, hessian, v)
        )
    }
}

impl<M: Stackable + NearestPoint<Ambient = Part<M>>> NearestPoint for Stacked<M> {
    fn nearest_point(&self, x: &Stack<M>) -> Result<Stack<M>> {
        self.passes
            .map([x], |_, _| None, &|[x]| self.base.nearest_point(x))
    }
}
