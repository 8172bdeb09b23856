//! What a manifold gives to a [`Stacked`](crate::Stacked) power of it.

use manifold_core::{Manifold, Transport};
use manifold_linalg::Scalar;
use ndarray::{Array, Dimension};

use crate::slices::{all_finite, dot, from_entries};

/// A manifold that [`Stacked`](crate::Stacked) takes: [`Euclidean`](crate::Euclidean),
/// [`Sphere`](crate::Sphere), [`PoincareBall`](crate::PoincareBall), [`Hyperbolic`](crate::Hyperbolic),
/// [`Stiefel`](crate::Stiefel), [`Rotations`](crate::Rotations), [`Unitary`](crate::Unitary) or
/// [`PositiveDefinite`](crate::PositiveDefinite). The trait is sealed. Any other manifold has a
/// [`Power`](manifold_core::Power).
///
/// ```
/// # use riemopt::{Stackable, Stacked, prelude::*};
/// fn dimension_of_ten(base: impl Stackable) -> riemopt::Result<usize> {
///     Ok(Stacked::new(base, 10)?.dimension())
/// }
/// assert_eq!(dimension_of_ten(Rotations::<f64>::new(3)?)?, 30);
/// # Ok::<(), riemopt::Error>(())
/// ```
pub trait Stackable: Factor {}

impl<M: Factor> Stackable for M {}

/// A point or a tangent of one factor.
pub type Part<M> = Array<<M as Factor>::Entry, <M as Factor>::Shape>;

/// The entries of K arguments, each row by row.
pub type Arguments<'a, M, const K: usize> = [&'a [<M as Factor>::Entry]; K];

/// The operations on the entries of one factor. They take the arguments of their namesakes, write
/// their result to `out`, and allocate nothing.
///
/// They serve the ordinary case. Each declines the rest by returning `None`: a matrix that is too large, a
/// step that is too long, a point near the cut locus, or a bad argument. The manifold's own operation
/// then gives the result or the error. It does so too if the result is not finite.
pub trait Factor: Manifold<Point = Part<Self>, Tangent = Part<Self>> + Transport + Sync {
    type Entry: Scalar;
    type Shape: Dimension;

    /// Whether it is a vector space. Each entry is then a factor, and a point has a length.
    const IS_FLAT: bool = false;
    /// Whether its metric differs from that of its entries. Only such a one limits its steps.
    const HAS_OWN_METRIC: bool = false;

    fn shape(&self) -> &[usize];

    fn quick_inner(&self, [_, u, v]: Arguments<Self, 3>) -> Option<f64> {
        Some(dot(u, v))
    }

    fn quick_retract(&self, arguments: Arguments<Self, 2>, out: &mut [Self::Entry]) -> Option<()>;

    fn quick_transport(&self, arguments: Arguments<Self, 3>, out: &mut [Self::Entry])
    -> Option<()>;

    /// On a submanifold it is the projection too.
    fn quick_gradient(&self, arguments: Arguments<Self, 2>, out: &mut [Self::Entry]) -> Option<()>;

    fn quick_hessian(&self, arguments: Arguments<Self, 4>, out: &mut [Self::Entry]) -> Option<()>;

    fn quick_exp(&self, _: Arguments<Self, 2>, _out: &mut [Self::Entry]) -> Option<()> {
        None
    }

    fn quick_log(&self, _: Arguments<Self, 2>, _out: &mut [Self::Entry]) -> Option<()> {
        None
    }

    fn quick_distance(&self, _: Arguments<Self, 2>) -> Option<f64> {
        None
    }

    fn quick_parallel_transport(
        &self,
        _: Arguments<Self, 3>,
        _out: &mut [Self::Entry],
    ) -> Option<()> {
        None
    }

    fn quick_approximate_exp(
        &self,
        arguments: Arguments<Self, 2>,
        out: &mut [Self::Entry],
    ) -> Option<()> {
        self.quick_exp(arguments, out)
    }

    fn quick_approximate_log(
        &self,
        arguments: Arguments<Self, 2>,
        out: &mut [Self::Entry],
    ) -> Option<()> {
        self.quick_log(arguments, out)
    }

    fn quick_trusted_step(&self, _: Arguments<Self, 2>, _wanted: f64) -> Option<f64> {
        None
    }

    /// Whether `x` is sure to have no [`Manifold::toward_boundary`].
    fn is_interior(&self, _x: &[Self::Entry]) -> bool {
        true
    }

    /// Whether an `x` that the retraction leaves in place is sure to be a point.
    fn is_in_component(&self, _x: &[Self::Entry]) -> bool {
        true
    }
}

/// A quick operation on arrays, for a manifold that is not stacked.
pub(crate) fn quickly<M: Factor, const K: usize>(
    manifold: &M,
    arrays: [&Part<M>; K],
    operation: impl FnOnce(&M, Arguments<M, K>, &mut [M::Entry]) -> Option<()>,
) -> Option<Part<M>> {
    /// Beyond this, the back end's products are faster.
    const MOST_ENTRIES: usize = 1024;

    let suits = |array: &&Part<M>| array.shape() == manifold.shape() && array.len() <= MOST_ENTRIES;
    if !arrays.iter().all(suits) {
        return None;
    }
    let mut is_done = false;
    let result = from_entries(arrays, |arguments, out| {
        is_done = operation(manifold, arguments, out).is_some() && all_finite(out);
    });
    is_done.then_some(result)
}
