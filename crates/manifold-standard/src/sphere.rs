//! The unit sphere.

use std::marker::PhantomData;

use manifold_core::{
    Error, EuclideanHessian, Exponential, Logarithm, Manifold, ParallelTransport, Result,
    Retraction, Rng, Submanifold,
};
use manifold_linalg::Scalar;
use ndarray::Array1;

use crate::shared::{check, check_size, dot, length, mix, on_manifold, ratio, repaired, tangent};

/// Real or complex vectors of length one. Tangents at x are the v with `Re xᴴv = 0`.
///
/// See Boumal, *An Introduction to Optimization on Smooth Manifolds* (2023), chapter 7.
///
/// ```
/// # use riemopt::prelude::*;
/// let sphere = Sphere::<f64>::new(3)?;
/// let angle = sphere.distance(&array![1.0, 0.0, 0.0], &array![0.0, 0.0, 1.0])?;
/// assert_eq!(angle, std::f64::consts::FRAC_PI_2);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `new` returns [`Error::InvalidParameter`] for a size of zero, and [`Error::OutOfMemory`]. An
/// operation returns [`Error::Shape`] or [`Error::NonFinite`] for a bad argument. Log and parallel
/// transport return [`Error::CutLocus`] between opposite points.
#[derive(Clone, Debug)]
pub struct Sphere<T = f64> {
    pub(crate) n: usize,
    scalar: PhantomData<T>,
}

impl<T: Scalar> Sphere<T> {
    /// The unit vectors with `n` entries.
    pub fn new(n: usize) -> Result<Self> {
        check_size::<T>(&[n])?;
        Ok(Self {
            n,
            scalar: PhantomData,
        })
    }
}

fn normalized<T: Scalar>(mut x: Array1<T>) -> Result<Array1<T>> {
    let factor = length(&x).recip();
    x.mapv_inplace(|entry| entry.scaled(factor));
    if factor.is_normal() {
        Ok(x)
    } else {
        Err(Error::NonFinite("the normalised point"))
    }
}

impl<T: Scalar> Manifold for Sphere<T> {
    type Point = Array1<T>;
    type Tangent = Array1<T>;

    fn dimension(&self) -> usize {
        T::PARTS * self.n - 1
    }

    fn inner(&self, _: &Array1<T>, u: &Array1<T>, v: &Array1<T>) -> f64 {
        dot(u, v)
    }

    fn random_point(&self, rng: &mut Rng) -> Array1<T> {
        normalized(rng.normal_array(self.n)).unwrap_or_else(|_| self.random_point(rng))
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn check_point(&self, x: &Array1<T>) -> Result<()> {
        check(&[self.n], &[x])?;
        on_manifold::<T>("‖x‖ − 1", length(x) - 1.0)
    }

    fn repair_point(&self, x: Array1<T>) -> Result<Array1<T>> {
        repaired(self, x)
    }

    fn is_connected(&self) -> bool {
        self.dimension() > 0
    }

    fn check_tangent(&self, x: &Array1<T>, v: &Array1<T>) -> Result<()> {
        check(&[self.n], &[x, v])?;
        tangent("Re xᴴv", dot(x, v), v)
    }
}

impl<T: Scalar> Submanifold for Sphere<T> {
    /// `v − x Re(xᴴv)`.
    fn project(&self, x: &Array1<T>, v: &Array1<T>) -> Array1<T> {
        mix(1.0, v, -dot(x, v), x)
    }
}

impl<T: Scalar> Retraction for Sphere<T> {
    /// `(x + v) / ‖x + v‖`.
    fn retract(&self, x: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        check(&[self.n], &[x, v])?;
        normalized(x + v)
    }
}

impl<T: Scalar> Exponential for Sphere<T> {
    /// `x cos‖v‖ + v sinc‖v‖`.
    fn exp(&self, x: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        check(&[self.n], &[x, v])?;
        let angle = length(v);
        normalized(mix(angle.cos(), x, ratio(f64::sin, angle), v))
    }
}

impl<T: Scalar> Logarithm for Sphere<T> {
    /// The tangent part of y, stretched to the distance. The cut locus is −x.
    fn log(&self, x: &Array1<T>, y: &Array1<T>) -> Result<Array1<T>> {
        let angle = self.distance(x, y)?;
        // y ∓ x has the same tangent part as y, and loses no digits near ±x.
        let toward = self.project(x, &mix(1.0, y, -dot(x, y).signum(), x));
        match length(&toward) {
            sine if sine <= 4.0 * T::EPSILON && angle > 1.0 => Err(Error::CutLocus),
            0.0 => Ok(toward),
            sine => Ok(self.scaled(angle / sine, &toward)),
        }
    }

    /// `2 atan(‖x − y‖ / ‖x + y‖)`, which unlike the arccosine is accurate at both ends.
    fn distance(&self, x: &Array1<T>, y: &Array1<T>) -> Result<f64> {
        check(&[self.n], &[x, y])?;
        let chord = length(&(x - y));
        let opposite_chord = length(&(x + y));
        Ok(2.0 * chord.atan2(opposite_chord))
    }
}

impl<T: Scalar> ParallelTransport for Sphere<T> {
    /// The reflection of v along `x + y`.
    fn parallel_transport(&self, x: &Array1<T>, y: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        check(&[self.n], &[x, y, v])?;
        let sum = x + y;
        if length(&sum) <= 4.0 * T::EPSILON {
            return Err(Error::CutLocus);
        }
        Ok(self.project(y, &mix(1.0, v, -2.0 * dot(&sum, v) / dot(&sum, &sum), &sum)))
    }
}

impl<T: Scalar> EuclideanHessian for Sphere<T> {
    /// The tangent part of `hessian − v Re(xᴴ gradient)`.
    fn riemannian_hessian(
        &self,
        x: &Array1<T>,
        gradient: &Array1<T>,
        hessian: &Array1<T>,
        v: &Array1<T>,
    ) -> Result<Array1<T>> {
        check(&[self.n], &[x, gradient, hessian, v])?;
        Ok(self.project(x, &mix(1.0, hessian, -dot(x, gradient), v)))
    }
}
