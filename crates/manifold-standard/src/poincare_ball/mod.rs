//! Hyperbolic space as a ball.

pub(crate) mod formulas;

use std::marker::PhantomData;

use manifold_core::{
    Error, EuclideanGradient, EuclideanHessian, Exponential, Logarithm, Manifold,
    ParallelTransport, RandomTangent, Result, Retraction, Rng, Transport,
};
use manifold_linalg::Scalar;
use ndarray::Array1;

use crate::shared::{check, check_size, dot, length, may_vanish, ratio};
use crate::slices::{from_entries, with_entries};

/// Hyperbolic n-space of curvature −1, as the vectors with `‖x‖ < 1`. The metric is `λ² uᵀv`, where
/// `λ = 2 / (1 − ‖x‖²)`.
///
/// The formulas use Möbius addition, `x ⊕ y`; see Ganea, Bécigneul and Hofmann, *Hyperbolic Neural
/// Networks*, 2018. A point at distance d from the origin is known only to about `ε e^d`, and in double
/// precision it rounds onto the boundary beyond about 35.
///
/// ```
/// # use riemopt::{PoincareBall, prelude::*};
/// let disc = PoincareBall::<f64>::new(2)?;
/// let distance = disc.distance(&array![0.0, 0.0], &array![0.5, 0.0])?;
/// assert!((distance - 3_f64.ln()).abs() < 1e-15);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `new` returns [`Error::InvalidParameter`] for a size of zero, and [`Error::OutOfMemory`]. An
/// operation returns [`Error::Shape`] or [`Error::NonFinite`] for a bad argument. A point or a step
/// that reaches the boundary gives [`Error::OffManifold`].
#[derive(Clone, Debug)]
pub struct PoincareBall<T = f64> {
    pub(crate) shape: [usize; 1],
    scalar: PhantomData<T>,
}

impl<T: Scalar<Real = T>> PoincareBall<T> {
    /// The ball of dimension `n`.
    pub fn new(n: usize) -> Result<Self> {
        check_size::<T>(&[n])?;
        Ok(Self {
            shape: [n],
            scalar: PhantomData,
        })
    }
}

impl<T: Scalar> Manifold for PoincareBall<T> {
    type Point = Array1<T>;
    type Tangent = Array1<T>;

    fn dimension(&self) -> usize {
        self.shape[0]
    }

    fn inner(&self, x: &Array1<T>, u: &Array1<T>, v: &Array1<T>) -> f64 {
        with_entries([x, u, v], formulas::inner)
    }

    /// A point at a distance of about one from the origin.
    fn random_point(&self, rng: &mut Rng) -> Array1<T> {
        let v: Array1<T> = rng.normal_array(self.shape);
        let spread = 0.5 / (self.shape[0] as f64).sqrt();
        self.scaled(spread * ratio(f64::tanh, spread * length(&v)), &v)
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn check_point(&self, x: &Array1<T>) -> Result<()> {
        check(&self.shape, &[x])?;
        if dot(x, x) < 1.0 {
            Ok(())
        } else {
            Err(Error::OffManifold(format!(
                "‖x‖ is {}, not below 1",
                length(x)
            )))
        }
    }

    /// A step has a length of at most one half, unless it ends before its geodesic is nearest to the
    /// origin.
    fn trusted_step(&self, x: &Array1<T>, direction: &Array1<T>, wanted: f64) -> f64 {
        with_entries([x, direction], |arguments| {
            formulas::trusted_step(arguments, wanted)
        })
    }

    fn toward_boundary(&self, x: &Array1<T>) -> Option<Array1<T>> {
        let radius = length(x);
        let nearer = self.scaled((1.0 + radius) / (2.0 * radius), x);
        let is_inside = self.check_point(&nearer).is_ok();
        may_vanish(1.0 - radius, 1.0).then(|| if is_inside { nearer } else { x.clone() })
    }

    fn check_tangent(&self, x: &Array1<T>, v: &Array1<T>) -> Result<()> {
        self.check_point(x)?;
        check(&self.shape, &[v])
    }
}

impl<T: Scalar> RandomTangent for PoincareBall<T> {
    fn random_tangent(&self, x: &Array1<T>, rng: &mut Rng) -> Array1<T> {
        rng.normal_array(x.len())
    }
}

impl<T: Scalar> Exponential for PoincareBall<T> {
    /// `x ⊕ tanh(λ‖v‖/2) v/‖v‖`.
    fn exp(&self, x: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        self.check_tangent(x, v)?;
        let mut is_clear = false;
        let y = from_entries([x, v], |arguments, y| {
            is_clear = formulas::exp(arguments, y)
        });
        if is_clear {
            Ok(y)
        } else {
            Err(Error::OffManifold(
                "it lies on the boundary, to rounding".into(),
            ))
        }
    }
}

impl<T: Scalar> Retraction for PoincareBall<T> {
    /// The exponential map, since nothing is cheaper.
    fn retract(&self, x: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        self.exp(x, v)
    }
}

impl<T: Scalar> Logarithm for PoincareBall<T> {
    /// `−x ⊕ y`, stretched to the distance. There is no cut locus.
    fn log(&self, x: &Array1<T>, y: &Array1<T>) -> Result<Array1<T>> {
        self.check_point(x)?;
        self.check_point(y)?;
        Ok(from_entries([x, y], formulas::log))
    }

    /// `2 asinh(‖x − y‖ √(λ_x λ_y) / 2)`, which unlike an arccosh is accurate for close points.
    fn distance(&self, x: &Array1<T>, y: &Array1<T>) -> Result<f64> {
        self.check_point(x)?;
        self.check_point(y)?;
        Ok(with_entries([x, y], formulas::distance))
    }
}

impl<T: Scalar> ParallelTransport for PoincareBall<T> {
    /// `(λ_x / λ_y) gyr[y, −x] v`.
    fn parallel_transport(&self, x: &Array1<T>, y: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        self.check_tangent(x, v)?;
        self.check_point(y)?;
        Ok(from_entries([x, y, v], formulas::parallel_transport))
    }
}

impl<T: Scalar> Transport for PoincareBall<T> {
    /// Parallel transport, which is nearly as cheap as any other.
    fn transport(&self, x: &Array1<T>, y: &Array1<T>, v: &Array1<T>) -> Result<Array1<T>> {
        self.parallel_transport(x, y, v)
    }
}

impl<T: Scalar> EuclideanGradient for PoincareBall<T> {
    type Ambient = Array1<T>;

    /// `gradient / λ²`.
    fn riemannian_gradient(&self, x: &Array1<T>, gradient: &Array1<T>) -> Result<Array1<T>> {
        self.check_tangent(x, gradient)?;
        Ok(from_entries([x, gradient], formulas::riemannian_gradient))
    }
}

impl<T: Scalar> EuclideanHessian for PoincareBall<T> {
    /// `hessian / λ² + (v xᵀg − g xᵀv − x gᵀv) / λ`, for the gradient g.
    fn riemannian_hessian(
        &self,
        x: &Array1<T>,
        gradient: &Array1<T>,
        hessian: &Array1<T>,
        v: &Array1<T>,
    ) -> Result<Array1<T>> {
        self.check_point(x)?;
        check(&self.shape, &[gradient, hessian, v])?;
        let arguments = [x, gradient, hessian, v];
        Ok(from_entries(arguments, formulas::riemannian_hessian))
    }
}
