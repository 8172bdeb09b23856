//! Hyperbolic space.

pub(crate) mod formulas;

use std::marker::PhantomData;

use manifold_core::{
    EuclideanGradient, EuclideanHessian, Exponential, Logarithm, Manifold, ParallelTransport,
    RandomTangent, Result, Retraction, Rng, Transport,
};
use manifold_linalg::Scalar;
use ndarray::Array1;

use crate::shared::{check, check_size, finite, on_manifold, repaired, tangent};
use crate::slices::{assign, dot, from_entries, with_entries};
use formulas::{height, lift_tangent, spatial};

/// Hyperbolic n-space of curvature −1, as a hyperboloid.
///
/// With `⟨u, v⟩ = −u₀v₀ + u₁v₁ + … + uₙvₙ`, points have `⟨x, x⟩ = −1` and `x₀ > 0`, and tangents
/// have `⟨x, v⟩ = 0`. Far from the origin those sums cancel, so lengths are computed from the last n
/// coordinates, x̄ and v̄, which decide the first. A point is then known to about `ε x₀`.
///
/// See Boumal, *An Introduction to Optimization on Smooth Manifolds* (2023), chapter 7.
///
/// ```
/// # use riemopt::prelude::*;
/// let line = Hyperbolic::<f64>::new(1)?;
/// let y = line.exp(&array![1.0, 0.0], &array![0.0, 2.0])?;
/// assert!((y - array![2_f64.cosh(), 2_f64.sinh()]).abs().sum() < 1e-14);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `new` returns [`Error::InvalidParameter`] for a size of zero, and [`Error::OutOfMemory`]. An
/// operation returns [`Error::Shape`] or [`Error::NonFinite`] for a bad argument. So does a step
/// that overflows.
///
/// [`Error::InvalidParameter`]: manifold_core::Error::InvalidParameter
/// [`Error::OutOfMemory`]: manifold_core::Error::OutOfMemory
/// [`Error::Shape`]: manifold_core::Error::Shape
/// [`Error::NonFinite`]: manifold_core::Error::NonFinite
#[derive(Clone, Debug)]
pub struct Hyperbolic<T = f64> {
    pub(crate) shape: [usize; 1],
    scalar: PhantomData<T>,
}

impl<T: Scalar<Real = T>> Hyperbolic<T> {
    /// The space of dimension `n`, whose points have n + 1 coordinates.
    pub fn new(n: usize) -> Result<Self> {
        check_size::<T>(&[n])?;
        Ok(Self {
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

    /// `⟨u, v⟩`, as the product of the parts of ū and v̄ across x̄, plus that of their parts along x̄
    /// over `x₀²`.
    fn inner(&self, x: &Array1<T>, u: &Array1<T>, v: &Array1<T>) -> f64 {
        with_entries([x, u, v], formulas::inner)
    }

    /// A point at a distance of about one from the origin.
    fn random_point(&self, rng: &mut Rng) -> Array1<T> {
        let spread = (self.shape[0] as f64).sqrt().recip();
        let mut x = self.scaled(spread, &rng.normal_array(self.shape));
        x[0] = with_entries([&x], |[x]| height(x));
        x
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn check_point(&self, x: &Array1<T>) -> Result<()> {
        check(&self.shape, &[x])?;
        on_manifold::<T>(
            "x₀ / √(1 + x₁² + … + xₙ²) − 1",
            x[0].real() / with_entries([x], |[x]| height(x)).real() - 1.0,
        )
    }

    fn repair_point(&self, x: Array1<T>) -> Result<Array1<T>> {
        repaired(self, x)
    }

    /// A step has a length of at most four.
    fn trusted_step(&self, x: &Array1<T>, direction: &Array1<T>, wanted: f64) -> f64 {
        with_entries([x, direction], |arguments| {
            formulas::trusted_step(arguments, wanted)
        })
    }

    fn check_tangent(&self, x: &Array1<T>, v: &Array1<T>) -> Result<()> {
        check(&self.shape, &[x, v])?;
        let spatial_part = with_entries([x, v], |[x, v]| dot(spatial(x), spatial(v)));
        tangent("⟨x, v⟩ / x₀", spatial_part / x[0].real() - v[0].real(), v)
    }
}

impl<T: Scalar> RandomTangent for Hyperbolic<T> {
    /// Noise at the origin, carried to `x` by parallel transport, so that no direction is favoured.
    fn random_tangent(&self, x: &Array1<T>, rng: &mut Rng) -> Array1<T> {
        let noise = rng.normal_array(x.len());
        from_entries([x, &noise], |[x, noise], v| {
            let share = dot(spatial(x), spatial(noise)) / (1.0 + x[0].real());
            assign(v, [(1.0, noise), (share, x)]);
            lift_tangent(x, v);
        })
    }
}

impl<T: Scalar> Exponential for Hyperbolic<T> {
    /// `x cosh‖v‖ + v sinh‖v‖ / ‖v‖`.
    fn exp(&self, x: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        check(&self.shape, &[x, v])?;
        finite(from_entries([x, v], formulas::exp))
    }
}

impl<T: Scalar> Retraction for Hyperbolic<T> {
    /// `x √(1 + ‖v‖²) + v`, which moves a distance of `asinh‖v‖` and so cannot overflow as Exp can.
    fn retract(&self, x: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        check(&self.shape, &[x, v])?;
        finite(from_entries([x, v], formulas::retract))
    }
}

impl<T: Scalar> Logarithm for Hyperbolic<T> {
    /// `(y − x cosh d) d / sinh d`, for the distance d. There is no cut locus.
    fn log(&self, x: &Array1<T>, y: &Array1<T>) -> Result<Array1<T>> {
        check(&self.shape, &[x, y])?;
        finite(from_entries([x, y], formulas::log))
    }

    /// `acosh(−⟨x, y⟩)`, in a form that is accurate for close points and far from the origin.
    fn distance(&self, x: &Array1<T>, y: &Array1<T>) -> Result<f64> {
        check(&self.shape, &[x, y])?;
        Ok(with_entries([x, y], formulas::distance))
    }
}

impl<T: Scalar> ParallelTransport for Hyperbolic<T> {
    /// `v + (x + y) ⟨y, v⟩ / (1 + cosh d)`, for the distance d.
    fn parallel_transport(&self, x: &Array1<T>, y: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        check(&self.shape, &[x, y, v])?;
        finite(from_entries([x, y, v], formulas::parallel_transport))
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

    /// The tangent part of the gradient g with its first entry negated. Its last n coordinates are
    /// those of `g + x xᵀg`.
    fn riemannian_gradient(&self, x: &Array1<T>, gradient: &Array1<T>) -> Result<Array1<T>> {
        check(&self.shape, &[x, gradient])?;
        Ok(from_entries([x, gradient], formulas::riemannian_gradient))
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
        let arguments = [x, gradient, hessian, v];
        check(&self.shape, &arguments)?;
        Ok(from_entries(arguments, formulas::riemannian_hessian))
    }
}
