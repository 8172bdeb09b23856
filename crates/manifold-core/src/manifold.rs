//! What every manifold has.

use crate::{Ranks, Result, Rng, Vector};

/// A Riemannian manifold: points, tangent vectors and a metric.
///
/// Points and tangents may hold any scalar type. The numbers that solvers reason with (costs,
/// norms, step lengths) are always `f64`, and [`epsilon`](Self::epsilon) says how far to trust
/// them.
pub trait Manifold {
    /// A point, or one representative of it.
    type Point: Clone;
    /// A tangent vector. It belongs to the representative at which it was made.
    type Tangent: Vector;

    /// The number of real degrees of freedom.
    fn dimension(&self) -> usize;

    /// The metric at `x`. Both vectors must be tangent there, which is not checked.
    fn inner(&self, x: &Self::Point, u: &Self::Tangent, v: &Self::Tangent) -> f64;

    /// A random point, which is where a run starts by default.
    fn random_point(&self, rng: &mut Rng) -> Self::Point;

    /// The length of `v` at `x`.
    fn norm(&self, x: &Self::Point, v: &Self::Tangent) -> f64 {
        self.inner(x, v, v).abs().sqrt()
    }

    /// The machine epsilon of the points' scalar type.
    fn epsilon(&self) -> f64 {
        f64::EPSILON
    }

    /// Says why `x` is not a point, if it is not. By default every value is one.
    fn check_point(&self, _x: &Self::Point) -> Result<()> {
        Ok(())
    }

    /// Says why `v` is not tangent at `x`, if it is not. By default every value is.
    fn check_tangent(&self, _x: &Self::Point, _v: &Self::Tangent) -> Result<()> {
        Ok(())
    }

    /// `factor · v`.
    fn scaled(&self, factor: f64, v: &Self::Tangent) -> Self::Tangent {
        let mut result = v.clone();
        result.scale_by(factor);
        result
    }

    /// `u ← a · u + b · v`, for tangents at one point.
    fn combine(&self, a: f64, u: &mut Self::Tangent, b: f64, v: &Self::Tangent) {
        u.scale_by(a);
        u.add_multiple(b, v);
    }

    /// Multiplies the part of `v` in each factor of a product by `weight(‖g‖²)`, for that factor's
    /// part g of `gradient`, always in one order. Adam adapts its steps so. By default the manifold
    /// is a single factor.
    fn weigh_factors(
        &self,
        x: &Self::Point,
        gradient: &Self::Tangent,
        v: &mut Self::Tangent,
        weight: &mut dyn FnMut(f64) -> f64,
    ) {
        v.scale_by(weight(self.inner(x, gradient, gradient)));
    }

    /// The processes among which each point is split. By default there is one.
    fn ranks(&self) -> Ranks {
        Ranks::default()
    }

    /// Takes a point that a solver has finished with. Large manifolds reuse its memory.
    fn recycle_point(&self, _x: Self::Point) {}

    /// Takes a tangent that a solver has finished with. Large manifolds reuse its memory.
    fn recycle_tangent(&self, _v: Self::Tangent) {}
}

/// Random tangent vectors, which the checks and finite differences need.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot draw random tangent vectors",
    note = "implement `RandomTangent` for `{Self}`, or `Submanifold`, which provides it"
)]
pub trait RandomTangent: Manifold {
    /// A random tangent at `x`, of any length. Every direction must be possible.
    fn random_tangent(&self, x: &Self::Point, rng: &mut Rng) -> Self::Tangent;

    /// A random tangent at `x` of length one, or zero on a manifold of dimension zero.
    fn random_unit_tangent(&self, x: &Self::Point, rng: &mut Rng) -> Self::Tangent {
        let v = self.random_tangent(x, rng);
        let factor = if self.dimension() == 0 {
            0.0
        } else {
            self.norm(x, &v).recip()
        };
        self.scaled(factor, &v)
    }
}
