//! Flat space.

use std::marker::PhantomData;

use manifold_core::{
    EuclideanHessian, Exponential, Logarithm, Manifold, ParallelTransport, Result, Retraction, Rng,
    Submanifold,
};
use manifold_linalg::Scalar;
use ndarray::{Array, Dimension, IntoDimension, Ix1};

use crate::shared::{check, check_size, dot, finite, length};

/// All arrays of one shape, with the metric `Re Σ conj(u) v`. Geodesics are straight lines.
///
/// ```
/// # use riemopt::prelude::*;
/// let matrices = Euclidean::<f64, _>::new((1, 2))?;
/// assert_eq!(matrices.distance(&array![[0.0, 0.0]], &array![[3.0, 4.0]])?, 5.0);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `new` returns [`Error::InvalidParameter`] for a size of zero, and [`Error::OutOfMemory`]. An
/// operation returns [`Error::Shape`] or [`Error::NonFinite`] for a bad argument.
///
/// [`Error::InvalidParameter`]: manifold_core::Error::InvalidParameter
/// [`Error::OutOfMemory`]: manifold_core::Error::OutOfMemory
/// [`Error::Shape`]: manifold_core::Error::Shape
/// [`Error::NonFinite`]: manifold_core::Error::NonFinite
#[derive(Clone, Debug)]
pub struct Euclidean<T = f64, D = Ix1> {
    pub(crate) shape: D,
    scalar: PhantomData<T>,
}

impl<T: Scalar, D: Dimension> Euclidean<T, D> {
    /// Arrays of this shape, such as `5` or `(3, 4)`.
    pub fn new(shape: impl IntoDimension<Dim = D>) -> Result<Self> {
        let shape = shape.into_dimension();
        check_size::<T>(shape.slice())?;
        Ok(Self {
            shape,
            scalar: PhantomData,
        })
    }
}

impl<T: Scalar, D: Dimension> Manifold for Euclidean<T, D> {
    type Point = Array<T, D>;
    type Tangent = Array<T, D>;

    fn dimension(&self) -> usize {
        T::PARTS * self.shape.size()
    }

    fn inner(&self, _: &Array<T, D>, u: &Array<T, D>, v: &Array<T, D>) -> f64 {
        dot(u, v)
    }

    fn random_point(&self, rng: &mut Rng) -> Array<T, D> {
        rng.normal_array(self.shape.clone())
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    /// Each entry is a factor.
    fn weigh_factors(
        &self,
        _: &Array<T, D>,
        gradient: &Array<T, D>,
        v: &mut Array<T, D>,
        weight: &mut dyn FnMut(f64) -> f64,
    ) {
        for (entry, slope) in v.iter_mut().zip(gradient) {
            *entry = entry.scaled(weight(slope.real_dot(*slope)));
        }
    }

    fn check_point(&self, x: &Array<T, D>) -> Result<()> {
        check(self.shape.slice(), &[x])
    }

    fn typical_length(&self, x: &Array<T, D>) -> f64 {
        length(x)
    }

    fn check_tangent(&self, x: &Array<T, D>, v: &Array<T, D>) -> Result<()> {
        check(self.shape.slice(), &[x, v])
    }
}

impl<T: Scalar, D: Dimension> Submanifold for Euclidean<T, D> {
    /// v itself.
    fn project(&self, _: &Array<T, D>, v: &Array<T, D>) -> Array<T, D> {
        v.clone()
    }
}

impl<T: Scalar, D: Dimension> Exponential for Euclidean<T, D> {
    /// `x + v`.
    fn exp(&self, x: &Array<T, D>, v: &Array<T, D>) -> Result<Array<T, D>> {
        self.check_tangent(x, v)?;
        finite(x + v)
    }
}

impl<T: Scalar, D: Dimension> Retraction for Euclidean<T, D> {
    /// The exponential map.
    fn retract(&self, x: &Array<T, D>, v: &Array<T, D>) -> Result<Array<T, D>> {
        self.exp(x, v)
    }
}

impl<T: Scalar, D: Dimension> Logarithm for Euclidean<T, D> {
    /// `y − x`.
    fn log(&self, x: &Array<T, D>, y: &Array<T, D>) -> Result<Array<T, D>> {
        check(self.shape.slice(), &[x, y])?;
        Ok(y - x)
    }
}

impl<T: Scalar, D: Dimension> ParallelTransport for Euclidean<T, D> {
    /// v itself.
    fn parallel_transport(
        &self,
        x: &Array<T, D>,
        y: &Array<T, D>,
        v: &Array<T, D>,
    ) -> Result<Array<T, D>> {
        check(self.shape.slice(), &[x, y, v])?;
        Ok(v.clone())
    }
}

impl<T: Scalar, D: Dimension> EuclideanHessian for Euclidean<T, D> {
    /// `hessian` itself.
    fn riemannian_hessian(
        &self,
        x: &Array<T, D>,
        _: &Array<T, D>,
        hessian: &Array<T, D>,
        _: &Array<T, D>,
    ) -> Result<Array<T, D>> {
        self.check_tangent(x, hessian)?;
        Ok(hessian.clone())
    }
}
