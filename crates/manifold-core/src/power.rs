//! Many copies of one manifold.

use crate::embedding::checked_projection;
use crate::{
    Error, EuclideanGradient, EuclideanHessian, Exponential, Logarithm, Manifold, NearestPoint,
    ParallelTransport, RandomTangent, Result, Retraction, Rng, Submanifold, Transport,
};

/// The product of `copies` copies of a manifold. Points and tangents are `Vec`s, and it has every
/// operation that the base has. For thousands of copies of a small standard manifold, `Stacked` is
/// several times faster.
///
/// ```
/// # use riemopt::prelude::*;
/// let torus = Power::new(Sphere::<f64>::new(2)?, 3)?;
/// assert_eq!(torus.dimension(), 3);
/// assert_eq!(torus.random_point(&mut Rng::new(1)).len(), 3);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `new` returns [`Error::InvalidParameter`] for no copies. An operation fails as the base's does,
/// or with [`Error::Shape`] for the wrong number of parts.
#[derive(Clone, Debug)]
pub struct Power<M> {
    base: M,
    copies: usize,
}

impl<M: Manifold> Power<M> {
    /// The power with at least one copy.
    pub fn new(base: M, copies: usize) -> Result<Self> {
        Error::check_positive("the number of copies", copies as f64).map(|()| Self { base, copies })
    }

    /// The manifold that is repeated.
    pub fn base(&self) -> &M {
        &self.base
    }

    /// `operation` on each copy, once the arguments' `lengths` are checked.
    fn each<R>(&self, lengths: &[usize], operation: impl Fn(usize) -> Result<R>) -> Result<Vec<R>> {
        lengths.iter().try_for_each(|&length| {
            Error::check_shape("a list of components", &[length], &[self.copies])
        })?;
        (0..self.copies).map(operation).collect()
    }
}

impl<M: Submanifold> Power<M> {
    /// The orthogonal projection of `v` onto the tangent space at `x`, copy by copy.
    pub fn project(&self, x: &[M::Point], v: &[M::Tangent]) -> Result<Vec<M::Tangent>> {
        self.each(&[x.len(), v.len()], |i| {
            checked_projection(&self.base, &x[i], &v[i])
        })
    }
}

impl<M: Manifold> Manifold for Power<M> {
    type Point = Vec<M::Point>;
    type Tangent = Vec<M::Tangent>;

    fn dimension(&self) -> usize {
        self.copies * self.base.dimension()
    }

    fn inner(&self, x: &Self::Point, u: &Self::Tangent, v: &Self::Tangent) -> f64 {
        x.iter()
            .zip(u)
            .zip(v)
            .map(|((x, u), v)| self.base.inner(x, u, v))
            .sum()
    }

    fn random_point(&self, rng: &mut Rng) -> Self::Point {
        (0..self.copies)
            .map(|_| self.base.random_point(rng))
            .collect()
    }

    fn epsilon(&self) -> f64 {
        self.base.epsilon()
    }

    fn ranks(&self) -> crate::Ranks {
        self.base.ranks()
    }

    fn weigh_factors(
        &self,
        x: &Self::Point,
        gradient: &Self::Tangent,
        v: &mut Self::Tangent,
        weight: &mut dyn FnMut(f64) -> f64,
    ) {
        for ((x, gradient), v) in x.iter().zip(gradient).zip(v) {
            self.base.weigh_factors(x, gradient, v, weight);
        }
    }

    fn check_point(&self, x: &Self::Point) -> Result<()> {
        self.each(&[x.len()], |i| self.base.check_point(&x[i]))
            .map(drop)
    }

    fn repair_point(&self, x: Self::Point) -> Result<Self::Point> {
        Error::check_shape("a list of components", &[x.len()], &[self.copies])?;
        x.into_iter().map(|x| self.base.repair_point(x)).collect()
    }

    fn trusted_step(&self, x: &Self::Point, direction: &Self::Tangent, wanted: f64) -> f64 {
        x.iter()
            .zip(direction)
            .fold(wanted, |shortest, (x, direction)| {
                self.base.trusted_step(x, direction, shortest)
            })
    }

    fn typical_length(&self, x: &Self::Point) -> f64 {
        x.iter()
            .map(|x| self.base.typical_length(x))
            .fold(0.0, f64::max)
    }

    fn toward_boundary(&self, x: &Self::Point) -> Option<Self::Point> {
        let mut moved = None;
        for (i, part) in x.iter().enumerate() {
            if let Some(nearer) = self.base.toward_boundary(part) {
                moved.get_or_insert_with(|| x.clone())[i] = nearer;
            }
        }
        moved
    }

    fn other_representative(
        &self,
        x: &Self::Point,
        v: &Self::Tangent,
        rng: &mut Rng,
    ) -> Option<(Self::Point, Self::Tangent)> {
        x.iter()
            .zip(v)
            .map(|(x, v)| self.base.other_representative(x, v, rng))
            .collect()
    }

    fn moving_parts(&self) -> usize {
        self.copies * self.base.moving_parts()
    }

    fn is_connected(&self) -> bool {
        self.base.is_connected()
    }

    fn check_tangent(&self, x: &Self::Point, v: &Self::Tangent) -> Result<()> {
        self.each(&[x.len(), v.len()], |i| {
            self.base.check_tangent(&x[i], &v[i])
        })
        .map(drop)
    }
}

impl<M: RandomTangent> RandomTangent for Power<M> {
    fn random_tangent(&self, x: &Self::Point, rng: &mut Rng) -> Self::Tangent {
        x.iter().map(|x| self.base.random_tangent(x, rng)).collect()
    }
}

impl<M: Retraction> Retraction for Power<M> {
    fn retract(&self, x: &Self::Point, v: &Self::Tangent) -> Result<Self::Point> {
        self.each(&[x.len(), v.len()], |i| self.base.retract(&x[i], &v[i]))
    }
}

impl<M: Exponential> Exponential for Power<M> {
    fn exp(&self, x: &Self::Point, v: &Self::Tangent) -> Result<Self::Point> {
        self.each(&[x.len(), v.len()], |i| self.base.exp(&x[i], &v[i]))
    }
}

impl<M: Logarithm> Logarithm for Power<M> {
    fn log(&self, x: &Self::Point, y: &Self::Point) -> Result<Self::Tangent> {
        self.each(&[x.len(), y.len()], |i| self.base.log(&x[i], &y[i]))
    }

    fn distance(&self, x: &Self::Point, y: &Self::Point) -> Result<f64> {
        Ok(self
            .each(&[x.len(), y.len()], |i| self.base.distance(&x[i], &y[i]))?
            .into_iter()
            .fold(0.0, f64::hypot))
    }

    fn approximate_exp(&self, x: &Self::Point, v: &Self::Tangent) -> Result<Self::Point> {
        self.each(&[x.len(), v.len()], |i| {
            self.base.approximate_exp(&x[i], &v[i])
        })
    }

    fn approximate_log(&self, x: &Self::Point, y: &Self::Point) -> Result<Self::Tangent> {
        self.each(&[x.len(), y.len()], |i| {
            self.base.approximate_log(&x[i], &y[i])
        })
    }
}

impl<M: Transport> Transport for Power<M> {
    fn transport(
        &self,
        x: &Self::Point,
        y: &Self::Point,
        v: &Self::Tangent,
    ) -> Result<Self::Tangent> {
        self.each(&[x.len(), y.len(), v.len()], |i| {
            self.base.transport(&x[i], &y[i], &v[i])
        })
    }
}

impl<M: ParallelTransport> ParallelTransport for Power<M> {
    fn parallel_transport(
        &self,
        x: &Self::Point,
        y: &Self::Point,
        v: &Self::Tangent,
    ) -> Result<Self::Tangent> {
        self.each(&[x.len(), y.len(), v.len()], |i| {
            self.base.parallel_transport(&x[i], &y[i], &v[i])
        })
    }
}

impl<M: EuclideanGradient> EuclideanGradient for Power<M> {
    type Ambient = Vec<M::Ambient>;

    fn riemannian_gradient(
        &self,
        x: &Self::Point,
        gradient: &Self::Ambient,
    ) -> Result<Self::Tangent> {
        self.each(&[x.len(), gradient.len()], |i| {
            self.base.riemannian_gradient(&x[i], &gradient[i])
        })
    }
}

impl<M: EuclideanHessian> EuclideanHessian for Power<M> {
    fn riemannian_hessian(
        &self,
        x: &Self::Point,
        gradient: &Self::Ambient,
        hessian: &Self::Ambient,
        v: &Self::Tangent,
    ) -> Result<Self::Tangent> {
        self.each(&[x.len(), gradient.len(), hessian.len(), v.len()], |i| {
            self.base
                .riemannian_hessian(&x[i], &gradient[i], &hessian[i], &v[i])
        })
    }
}

impl<M: NearestPoint> NearestPoint for Power<M> {
    fn nearest_point(&self, x: &Self::Ambient) -> Result<Self::Point> {
        self.each(&[x.len()], |i| self.base.nearest_point(&x[i]))
    }
}
