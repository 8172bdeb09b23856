//! Products of different manifolds, written as tuples: `(A, B)` has the points `(a, b)`.

use crate::{
    EuclideanGradient, EuclideanHessian, Exponential, Logarithm, Manifold, NearestPoint,
    ParallelTransport, RandomTangent, Result, Retraction, Rng, Transport,
};

macro_rules! product {
    ($($factor:ident $i:tt),*) => {
        /// The product manifold. It has each operation that all its factors have.
        impl<$($factor: Manifold),*> Manifold for ($($factor,)*) {
            type Point = ($($factor::Point,)*);
            type Tangent = ($($factor::Tangent,)*);

            fn dimension(&self) -> usize {
                0 $(+ self.$i.dimension())*
            }
            fn inner(&self, x: &Self::Point, u: &Self::Tangent, v: &Self::Tangent) -> f64 {
                0.0 $(+ self.$i.inner(&x.$i, &u.$i, &v.$i))*
            }
            fn random_point(&self, rng: &mut Rng) -> Self::Point {
                ($(self.$i.random_point(rng),)*)
            }
            fn epsilon(&self) -> f64 {
                0.0_f64 $(.max(self.$i.epsilon()))*
            }
            fn ranks(&self) -> crate::Ranks {
                let each = [$(self.$i.ranks()),*];
                each.into_iter().find(|ranks| ranks.count() > 1).unwrap_or_default()
            }

            fn weigh_factors(
                &self,
                x: &Self::Point,
                gradient: &Self::Tangent,
                v: &mut Self::Tangent,
                weight: &mut dyn FnMut(f64) -> f64,
            ) {
                $(self.$i.weigh_factors(&x.$i, &gradient.$i, &mut v.$i, weight);)*
            }
            fn scaled(&self, factor: f64, v: &Self::Tangent) -> Self::Tangent {
                ($(self.$i.scaled(factor, &v.$i),)*)
            }
            fn combine(&self, a: f64, u: &mut Self::Tangent, b: f64, v: &Self::Tangent) {
                $(self.$i.combine(a, &mut u.$i, b, &v.$i);)*
            }
            fn recycle_point(&self, x: Self::Point) {
                $(self.$i.recycle_point(x.$i);)*
            }
            fn recycle_tangent(&self, v: Self::Tangent) {
                $(self.$i.recycle_tangent(v.$i);)*
            }
            fn check_point(&self, x: &Self::Point) -> Result<()> {
                Ok(()) $(.and(self.$i.check_point(&x.$i)))*
            }
            fn repair_point(&self, x: Self::Point) -> Result<Self::Point> {
                Ok(($(self.$i.repair_point(x.$i)?,)*))
            }
            fn trusted_step(&self, x: &Self::Point, direction: &Self::Tangent, wanted: f64) -> f64 {
                wanted $(.min(self.$i.trusted_step(&x.$i, &direction.$i, wanted)))*
            }
            fn typical_length(&self, x: &Self::Point) -> f64 {
                0.0_f64 $(.max(self.$i.typical_length(&x.$i)))*
            }
            fn toward_boundary(&self, x: &Self::Point) -> Option<Self::Point> {
                let moved = ($(self.$i.toward_boundary(&x.$i),)*);
                let has_moved = $(moved.$i.is_some())||*;
                has_moved.then(|| ($(moved.$i.unwrap_or_else(|| x.$i.clone()),)*))
            }
            fn other_representative(
                &self,
                x: &Self::Point,
                v: &Self::Tangent,
                rng: &mut Rng,
            ) -> Option<(Self::Point, Self::Tangent)> {
                let others = ($(self.$i.other_representative(&x.$i, &v.$i, rng),)*);
                let is_quotient = $(others.$i.is_some())||*;
                is_quotient.then(|| {
                    let parts = ($(others.$i.unwrap_or_else(|| (x.$i.clone(), v.$i.clone())),)*);
                    (($(parts.$i.0,)*), ($(parts.$i.1,)*))
                })
            }
            fn moving_parts(&self) -> usize {
                0 $(+ self.$i.moving_parts())*
            }
            fn is_connected(&self) -> bool {
                $(self.$i.is_connected())&&*
            }
            fn check_tangent(&self, x: &Self::Point, v: &Self::Tangent) -> Result<()> {
                Ok(()) $(.and(self.$i.check_tangent(&x.$i, &v.$i)))*
            }
        }

        impl<$($factor: RandomTangent),*> RandomTangent for ($($factor,)*) {
            fn random_tangent(&self, x: &Self::Point, rng: &mut Rng) -> Self::Tangent {
                ($(self.$i.random_tangent(&x.$i, rng),)*)
            }
        }

        impl<$($factor: Retraction),*> Retraction for ($($factor,)*) {
            fn retract(&self, x: &Self::Point, v: &Self::Tangent) -> Result<Self::Point> {
                Ok(($(self.$i.retract(&x.$i, &v.$i)?,)*))
            }
        }

        impl<$($factor: Exponential),*> Exponential for ($($factor,)*) {
            fn exp(&self, x: &Self::Point, v: &Self::Tangent) -> Result<Self::Point> {
                Ok(($(self.$i.exp(&x.$i, &v.$i)?,)*))
            }
        }

        impl<$($factor: Logarithm),*> Logarithm for ($($factor,)*) {
            fn log(&self, x: &Self::Point, y: &Self::Point) -> Result<Self::Tangent> {
                Ok(($(self.$i.log(&x.$i, &y.$i)?,)*))
            }
            fn distance(&self, x: &Self::Point, y: &Self::Point) -> Result<f64> {
                Ok(0.0_f64 $(.hypot(self.$i.distance(&x.$i, &y.$i)?))*)
            }
            fn approximate_exp(&self, x: &Self::Point, v: &Self::Tangent) -> Result<Self::Point> {
                Ok(($(self.$i.approximate_exp(&x.$i, &v.$i)?,)*))
            }
            fn approximate_log(&self, x: &Self::Point, y: &Self::Point) -> Result<Self::Tangent> {
                Ok(($(self.$i.approximate_log(&x.$i, &y.$i)?,)*))
            }
        }

        impl<$($factor: Transport),*> Transport for ($($factor,)*) {
            fn transport(
                &self,
                x: &Self::Point,
                y: &Self::Point,
                v: &Self::Tangent,
            ) -> Result<Self::Tangent> {
                Ok(($(self.$i.transport(&x.$i, &y.$i, &v.$i)?,)*))
            }
        }

        impl<$($factor: ParallelTransport),*> ParallelTransport for ($($factor,)*) {
            fn parallel_transport(
                &self,
                x: &Self::Point,
                y: &Self::Point,
                v: &Self::Tangent,
            ) -> Result<Self::Tangent> {
                Ok(($(self.$i.parallel_transport(&x.$i, &y.$i, &v.$i)?,)*))
            }
        }

        impl<$($factor: EuclideanGradient),*> EuclideanGradient for ($($factor,)*) {
            type Ambient = ($($factor::Ambient,)*);

            fn riemannian_gradient(
                &self,
                x: &Self::Point,
                gradient: &Self::Ambient,
            ) -> Result<Self::Tangent> {
                Ok(($(self.$i.riemannian_gradient(&x.$i, &gradient.$i)?,)*))
            }
        }

        impl<$($factor: NearestPoint),*> NearestPoint for ($($factor,)*) {
            fn nearest_point(&self, x: &Self::Ambient) -> Result<Self::Point> {
                Ok(($(self.$i.nearest_point(&x.$i)?,)*))
            }
        }

        impl<$($factor: EuclideanHessian),*> EuclideanHessian for ($($factor,)*) {
            fn riemannian_hessian(
                &self,
                x: &Self::Point,
                gradient: &Self::Ambient,
                hessian: &Self::Ambient,
                v: &Self::Tangent,
            ) -> Result<Self::Tangent> {
                Ok(($(self.$i.riemannian_hessian(&x.$i, &gradient.$i, &hessian.$i, &v.$i)?,)*))
            }
        }
    };
}
product!(A 0, B 1);
product!(A 0, B 1, C 2);
product!(A 0, B 1, C 2, D 3);
