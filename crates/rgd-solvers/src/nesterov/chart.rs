//! The two ways in which the form without parameters can move. This is not in the paper.

use manifold_core::{Logarithm, Manifold, Result, Retraction, Transport};

pub(super) trait Chart<M: Manifold> {
    /// The point that the step `v` reaches from `x`.
    fn displace(manifold: &M, x: &M::Point, v: &M::Tangent) -> Result<M::Point>;

    /// The step from `from` to `to`. Both were reached from `base`, by steps that differ by `offset`.
    fn between(
        manifold: &M,
        base: &M::Point,
        from: &M::Point,
        to: &M::Point,
        offset: impl FnOnce() -> M::Tangent,
    ) -> Result<M::Tangent>;
}

pub(super) struct ByLogarithm;

impl<M: Logarithm> Chart<M> for ByLogarithm {
    fn displace(manifold: &M, x: &M::Point, v: &M::Tangent) -> Result<M::Point> {
        manifold.approximate_exp(x, v)
    }

    fn between(
        manifold: &M,
        _: &M::Point,
        from: &M::Point,
        to: &M::Point,
        _: impl FnOnce() -> M::Tangent,
    ) -> Result<M::Tangent> {
        manifold.approximate_log(from, to)
    }
}

pub(super) struct ByTransport;

impl<M: Retraction + Transport> Chart<M> for ByTransport {
    fn displace(manifold: &M, x: &M::Point, v: &M::Tangent) -> Result<M::Point> {
        manifold.retract(x, v)
    }

    fn between(
        manifold: &M,
        base: &M::Point,
        from: &M::Point,
        _: &M::Point,
        offset: impl FnOnce() -> M::Tangent,
    ) -> Result<M::Tangent> {
        let offset = offset();
        let carried = manifold.transport(base, from, &offset);
        manifold.recycle_tangent(offset);
        carried
    }
}
