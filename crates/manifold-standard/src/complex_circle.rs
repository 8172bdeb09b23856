//! Vectors of phases.

use std::marker::PhantomData;

use manifold_core::{
    Error, EuclideanHessian, Exponential, Logarithm, Manifold, ParallelTransport, Result,
    Retraction, Rng, Submanifold,
};
use manifold_linalg::Scalar;
use ndarray::{Array1, Zip};

use crate::shared::{check, check_size, dot, finite, on_manifold, repaired, tangent};

/// Complex vectors whose entries all have modulus one: a flat torus, with the Euclidean metric. A
/// tangent at x has the entries `i ω x`, for real angles ω, and every formula follows from that.
///
/// Each entry is the [`Sphere`](crate::Sphere) in the plane.
///
/// ```
/// # use riemopt::{Complex64, ComplexCircle, prelude::*};
/// let phases = ComplexCircle::<Complex64>::new(1)?;
/// let angle = phases.distance(&array![Complex64::ONE], &array![Complex64::I])?;
/// assert_eq!(angle, std::f64::consts::FRAC_PI_2);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `new` returns [`Error::InvalidParameter`] for a real scalar type or no entries. An operation
/// returns [`Error::Shape`] or [`Error::NonFinite`] for a bad argument. Log returns
/// [`Error::CutLocus`].
#[derive(Clone, Debug)]
pub struct ComplexCircle<T> {
    shape: [usize; 1],
    scalar: PhantomData<T>,
}

/// ω, for the tangent part `i ω x` of v.
fn angle_of<T: Scalar>(x: T, v: T) -> f64 {
    (x.conjugate() * v).imaginary()
}

/// `i ω x`.
fn turning<T: Scalar>(x: T, angle: f64) -> T {
    x * T::from_parts(0.0, angle)
}

/// The angle from x to y, in [−π, π].
fn angle_between<T: Scalar>(x: T, y: T) -> f64 {
    angle_of(x, y).atan2(x.real_dot(y))
}

fn phase<T: Scalar>(z: T) -> T {
    z.rescaled(z.modulus().recip())
}

impl<T: Scalar> ComplexCircle<T> {
    /// The vectors of `n` phases, for a complex scalar type.
    pub fn new(n: usize) -> Result<Self> {
        if T::PARTS == 1 {
            return Err(Error::InvalidParameter(
                "the complex circle needs a complex scalar type".into(),
            ));
        }
        check_size::<T>(&[n])?;
        Ok(Self {
            shape: [n],
            scalar: PhantomData,
        })
    }

    fn entrywise(&self, a: &Array1<T>, b: &Array1<T>, f: impl Fn(T, T) -> T) -> Result<Array1<T>> {
        check(&self.shape, &[a, b])?;
        finite(Zip::from(a).and(b).map_collect(|&a, &b| f(a, b)))
    }
}

impl<T: Scalar> Manifold for ComplexCircle<T> {
    type Point = Array1<T>;
    type Tangent = Array1<T>;

    fn dimension(&self) -> usize {
        self.shape[0]
    }

    fn inner(&self, _: &Array1<T>, u: &Array1<T>, v: &Array1<T>) -> f64 {
        dot(u, v)
    }

    fn random_point(&self, rng: &mut Rng) -> Array1<T> {
        Array1::from_shape_simple_fn(self.shape, || {
            let (sine, cosine) = (std::f64::consts::TAU * rng.uniform()).sin_cos();
            T::from_parts(cosine, sine)
        })
    }

    fn moving_parts(&self) -> usize {
        self.shape[0]
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn check_point(&self, x: &Array1<T>) -> Result<()> {
        check(&self.shape, &[x])?;
        x.iter()
            .try_for_each(|entry| on_manifold::<T>("|x_i| − 1", entry.modulus() - 1.0))
    }

    fn repair_point(&self, x: Array1<T>) -> Result<Array1<T>> {
        repaired(self, x)
    }

    fn check_tangent(&self, x: &Array1<T>, v: &Array1<T>) -> Result<()> {
        check(&self.shape, &[x, v])?;
        let largest = Zip::from(x)
            .and(v)
            .fold(0.0, |largest: f64, x, v| largest.max(x.real_dot(*v).abs()));
        tangent("Re conj(x_i) v_i", largest, v)
    }
}

impl<T: Scalar> Submanifold for ComplexCircle<T> {
    /// `i x Im(conj(x) v)`.
    fn project(&self, x: &Array1<T>, v: &Array1<T>) -> Array1<T> {
        Zip::from(x)
            .and(v)
            .map_collect(|&x, &v| turning(x, angle_of(x, v)))
    }
}

impl<T: Scalar> Retraction for ComplexCircle<T> {
    /// `(x + v) / |x + v|`.
    fn retract(&self, x: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        self.entrywise(x, v, |x, v| phase(x + v))
    }
}

impl<T: Scalar> Exponential for ComplexCircle<T> {
    /// `x exp(iω)`.
    fn exp(&self, x: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        self.entrywise(x, v, |x, v| {
            let (sine, cosine) = angle_of(x, v).sin_cos();
            phase(x * T::from_parts(cosine, sine))
        })
    }
}

impl<T: Scalar> Logarithm for ComplexCircle<T> {
    /// `i x arg(y / x)`. The cut locus is where an entry of y is that of −x.
    fn log(&self, x: &Array1<T>, y: &Array1<T>) -> Result<Array1<T>> {
        let log = self.entrywise(x, y, |x, y| turning(x, angle_between(x, y)))?;
        if x.iter()
            .zip(y)
            .any(|(&x, &y)| (x + y).modulus() <= 4.0 * T::EPSILON)
        {
            return Err(Error::CutLocus);
        }
        Ok(log)
    }

    /// The norm of the angles.
    fn distance(&self, x: &Array1<T>, y: &Array1<T>) -> Result<f64> {
        check(&self.shape, &[x, y])?;
        Ok(x.iter()
            .zip(y)
            .map(|(&x, &y)| angle_between(x, y))
            .fold(0.0, f64::hypot))
    }
}

impl<T: Scalar> ParallelTransport for ComplexCircle<T> {
    /// Keeps the angles ω. The torus is flat, so every path gives this.
    fn parallel_transport(&self, x: &Array1<T>, y: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        check(&self.shape, &[x, y, v])?;
        Ok(Zip::from(x)
            .and(y)
            .and(v)
            .map_collect(|&x, &y, &v| turning(y, angle_of(x, v))))
    }
}

impl<T: Scalar> EuclideanHessian for ComplexCircle<T> {
    /// The tangent part of `hessian − v Re(conj(x) gradient)`.
    fn riemannian_hessian(
        &self,
        x: &Array1<T>,
        gradient: &Array1<T>,
        hessian: &Array1<T>,
        v: &Array1<T>,
    ) -> Result<Array1<T>> {
        check(&self.shape, &[x, gradient, hessian, v])?;
        let bend = Zip::from(x)
            .and(gradient)
            .and(v)
            .map_collect(|x, g, v| v.scaled(x.real_dot(*g)));
        Ok(self.project(x, &(hessian - &bend)))
    }
}
