//! Hyperbolic space.

use std::marker::PhantomData;

use manifold_core::{
    EuclideanGradient, EuclideanHessian, Exponential, Logarithm, Manifold, ParallelTransport,
    RandomTangent, Result, Retraction, Rng, Transport,
};
use manifold_linalg::Scalar;
use ndarray::{Array1, s};

use crate::shared::{check, check_size, dot, finite, mix, on_manifold, ratio, tangent};

/// Hyperbolic n-space of curvature −1, as a hyperboloid.
///
/// With `⟨u, v⟩ = −u₀v₀ + u₁v₁ + … + uₙvₙ`, points have `⟨x, x⟩ = −1` and `x₀ > 0`, and tangents
/// have `⟨x, v⟩ = 0`. Rounding errors grow like `x₀²`, so keep within a distance of about 10 of the
/// origin.
#[derive(Clone, Debug)]
pub struct Hyperbolic<T = f64> {
    shape: [usize; 1],
    scalar: PhantomData<T>,
}

fn minkowski<T: Scalar>(u: &Array1<T>, v: &Array1<T>) -> f64 {
    dot(u, v)
        - 2.0
            * u.first()
                .zip(v.first())
                .map_or(0.0, |(u, v)| u.real() * v.real())
}

/// The point with the same last n coordinates.
fn lifted<T: Scalar>(mut x: Array1<T>) -> Array1<T> {
    x[0] = T::from_real((1.0 + dot(&x.slice(s![1..]), &x.slice(s![1..]))).sqrt());
    x
}

fn project<T: Scalar>(x: &Array1<T>, v: &Array1<T>) -> Array1<T> {
    mix(1.0, v, minkowski(x, v), x)
}

impl<T: Scalar<Real = T>> Hyperbolic<T> {
    /// The space of dimension `n`, whose points have n + 1 coordinates.
    pub fn new(n: usize) -> Result<Self> {
        check_size::<T>(&[n]).map(|()| Self {
            shape: [n + 1],
            scalar: PhantomData,
        })
    }
}

impl<T: Scalar> Manifold for Hyperbolic<T> {
    type Point = Array1<T>;
    type Tangent = Array1<T>;

    fn dimension(&self) -> usize {
        self.shape[0] - 1
    }

    fn inner(&self, _: &Array1<T>, u: &Array1<T>, v: &Array1<T>) -> f64 {
        minkowski(u, v)
    }

    /// A point at a distance of about one from the origin.
    fn random_point(&self, rng: &mut Rng) -> Array1<T> {
        lifted(self.scaled(
            (self.shape[0] as f64).sqrt().recip(),
            &rng.normal_array(self.shape),
        ))
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn check_point(&self, x: &Array1<T>) -> Result<()> {
        check(&self.shape, &[x]).and_then(|()| {
            on_manifold::<T>(
                "x₀ / √(1 + x₁² + … + xₙ²) − 1",
                x[0].real() / lifted(x.clone())[0].real() - 1.0,
            )
        })
    }

    fn check_tangent(&self, x: &Array1<T>, v: &Array1<T>) -> Result<()> {
        check(&self.shape, &[x, v])
            .and_then(|()| tangent("⟨x, v⟩ / x₀", minkowski(x, v) / x[0].real(), v))
    }
}

impl<T: Scalar> RandomTangent for Hyperbolic<T> {
    fn random_tangent(&self, x: &Array1<T>, rng: &mut Rng) -> Array1<T> {
        project(x, &project(x, &rng.normal_array(x.len())))
    }
}

impl<T: Scalar> Exponential for Hyperbolic<T> {
    /// `x cosh‖v‖ + v sinh‖v‖ / ‖v‖`.
    fn exp(&self, x: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        check(&self.shape, &[x, v])?;
        let length = self.norm(x, v);
        finite(lifted(mix(length.cosh(), x, ratio(f64::sinh, length), v)))
    }
}

impl<T: Scalar> Retraction for Hyperbolic<T> {
    /// `x √(1 + ‖v‖²) + v`, which moves a distance of `asinh‖v‖` and so cannot overflow as Exp can.
    fn retract(&self, x: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        check(&self.shape, &[x, v])
            .and_then(|()| finite(lifted(mix(self.norm(x, v).hypot(1.0), x, 1.0, v))))
    }
}

impl<T: Scalar> Logarithm for Hyperbolic<T> {
    /// The tangent part of `y − x`, times `d / sinh d` for the distance d. There is no cut locus.
    fn log(&self, x: &Array1<T>, y: &Array1<T>) -> Result<Array1<T>> {
        let stretch = ratio(f64::sinh, self.distance(x, y)?).recip();
        Ok(self.scaled(stretch, &project(x, &(y - x))))
    }

    /// `2 asinh(‖x − y‖ / 2)`, which unlike `acosh(−⟨x, y⟩)` is accurate for close points.
    fn distance(&self, x: &Array1<T>, y: &Array1<T>) -> Result<f64> {
        check(&self.shape, &[x, y]).map(|()| 2.0 * (self.norm(x, &(x - y)) / 2.0).asinh())
    }
}

impl<T: Scalar> ParallelTransport for Hyperbolic<T> {
    /// `v + (x + y) ⟨y, v⟩ / (1 − ⟨x, y⟩)`.
    fn parallel_transport(&self, x: &Array1<T>, y: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        check(&self.shape, &[x, y, v]).map(|()| {
            project(
                y,
                &mix(1.0, v, minkowski(y, v) / (1.0 - minkowski(x, y)), &(x + y)),
            )
        })
    }
}

impl<T: Scalar> Transport for Hyperbolic<T> {
    /// Parallel transport, which is as cheap as projection and does not stretch.
    fn transport(&self, x: &Array1<T>, y: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        self.parallel_transport(x, y, v)
    }
}

impl<T: Scalar> EuclideanGradient for Hyperbolic<T> {
    type Ambient = Array1<T>;

    /// The tangent part of the gradient with its first entry negated.
    fn riemannian_gradient(&self, x: &Array1<T>, gradient: &Array1<T>) -> Result<Array1<T>> {
        check(&self.shape, &[x, gradient])?;
        let mut raised = gradient.clone();
        raised[0] = -raised[0];
        Ok(project(x, &raised))
    }
}

impl<T: Scalar> EuclideanHessian for Hyperbolic<T> {
    /// `hessian` converted like a gradient, plus `v xᵀgradient`.
    fn riemannian_hessian(
        &self,
        x: &Array1<T>,
        gradient: &Array1<T>,
        hessian: &Array1<T>,
        v: &Array1<T>,
    ) -> Result<Array1<T>> {
        check(&self.shape, &[gradient, v])?;
        let converted = self.riemannian_gradient(x, hessian)?;
        Ok(project(x, &mix(1.0, &converted, dot(x, gradient), v)))
    }
}
