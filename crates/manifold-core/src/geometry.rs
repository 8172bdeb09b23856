//! The optional geometry. A solver's bounds name the traits that it needs.

use crate::{Manifold, Result};

/// A cheap way to move that agrees with the exponential map to first order.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no retraction",
    note = "implement `Retraction` for `{Self}`: the method `retract`"
)]
pub trait Retraction: Manifold {
    /// The point reached from `x` by the step `v`.
    fn retract(&self, x: &Self::Point, v: &Self::Tangent) -> Result<Self::Point>;
}

/// Exact geodesics.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no exponential map",
    note = "implement `Exponential` for `{Self}`, or pick a solver that needs only a retraction"
)]
pub trait Exponential: Manifold {
    /// Follows the geodesic from `x` with velocity `v` for unit time.
    fn exp(&self, x: &Self::Point, v: &Self::Tangent) -> Result<Self::Point>;
}

/// Shortest geodesics between points.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no logarithm",
    note = "implement `Exponential` and `Logarithm` for `{Self}`, or pick a solver that needs \
            only a retraction"
)]
pub trait Logarithm: Exponential {
    /// The shortest `v` with `exp(x, v) = y`, or [`Error::CutLocus`](crate::Error::CutLocus) if
    /// there are several.
    fn log(&self, x: &Self::Point, y: &Self::Point) -> Result<Self::Tangent>;

    /// The geodesic distance. Override the default, `‖log(x, y)‖`, to serve the cut locus too.
    fn distance(&self, x: &Self::Point, y: &Self::Point) -> Result<f64> {
        Ok(self.norm(x, &self.log(x, y)?))
    }
}

/// A linear map between nearby tangent spaces that tends to the identity as the points meet.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no vector transport",
    note = "implement `Transport` for `{Self}`, or `Submanifold`, which transports by projection"
)]
pub trait Transport: Manifold {
    /// Carries `v`, tangent at `from`, to the very representative `to`.
    fn transport(
        &self,
        from: &Self::Point,
        to: &Self::Point,
        v: &Self::Tangent,
    ) -> Result<Self::Tangent>;
}

/// The exact transport of the Levi-Civita connection, an isometry.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no parallel transport",
    note = "implement `ParallelTransport` for `{Self}`, or use `Transport`"
)]
pub trait ParallelTransport: Manifold {
    /// Carries `v` along the shortest geodesic from `from` to the very representative `to`.
    fn parallel_transport(
        &self,
        from: &Self::Point,
        to: &Self::Point,
        v: &Self::Tangent,
    ) -> Result<Self::Tangent>;
}
