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

    /// `Σ Log_x(y)` and `Σ dist²(x, y)` over the `points`. Override it where the terms share work.
    fn sum_of_logs(&self, x: &Self::Point, points: &[Self::Point]) -> Result<(Self::Tangent, f64)> {
        let mut sum = self.log(x, points.first().unwrap_or(x))?;
        let mut squares = self.inner(x, &sum, &sum);
        for y in points.iter().skip(1) {
            let log = self.log(x, y)?;
            squares += self.inner(x, &log, &log);
            self.combine(1.0, &mut sum, 1.0, &log);
        }
        Ok((sum, squares))
    }

    /// Exp, or a cheaper map that agrees with it to first order, such as a retraction. Nesterov's
    /// method without parameters moves by it on a cost that has no closed forms.
    fn approximate_exp(&self, x: &Self::Point, v: &Self::Tangent) -> Result<Self::Point> {
        self.exp(x, v)
    }

    /// Log, or a cheaper map that agrees with it to first order, such as the tangent part of
    /// `y − x`. It is used with [`approximate_exp`](Self::approximate_exp), between nearby points.
    fn approximate_log(&self, x: &Self::Point, y: &Self::Point) -> Result<Self::Tangent> {
        self.log(x, y)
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
