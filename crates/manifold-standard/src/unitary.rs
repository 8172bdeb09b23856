//! Rotations and unitary matrices.

use manifold_core::{
    Error, EuclideanHessian, Exponential, Logarithm, Manifold, ParallelTransport, Result,
    Retraction, Rng, Submanifold,
};
use manifold_linalg::block::{gram, multiply};
use manifold_linalg::{Scalar, small};
use ndarray::Array2;

use crate::Stiefel;
use crate::factor::{Factor, quickly};
use crate::shared::{check, dot, exp_skew, polished, ratio, repaired};

/// A cosine of this many epsilons, for each row, may be the rounding of a half turn's.
const HALF_TURN_EPSILONS: f64 = 8.0;

/// Square matrices with `XᴴX = I`, with the Euclidean metric; use it as [`Rotations`] or
/// [`Unitary`].
///
/// A tangent at X is the matrix `XΩ`, with Ω skew-Hermitian.
///
/// See Boumal, *An Introduction to Optimization on Smooth Manifolds* (2023), chapter 7.
///
/// ```
/// # use riemopt::{UnitaryGroup, prelude::*};
/// let rotations: UnitaryGroup<f64, true> = Rotations::<f64>::new(2)?;
/// assert!(rotations.check_point(&array![[1.0, 0.0], [0.0, -1.0]]).is_err());
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `new` returns [`Error::InvalidParameter`] for a size of zero, and [`Error::OutOfMemory`]. An
/// operation returns [`Error::Shape`] or [`Error::NonFinite`] for a bad argument. Log and parallel
/// transport return [`Error::CutLocus`] at a rotation by π.
#[derive(Clone, Debug)]
pub struct UnitaryGroup<T, const PROPER: bool>(pub(crate) Stiefel<T>);

/// SO(n): real orthogonal matrices of determinant one.
///
/// ```
/// # use riemopt::prelude::*;
/// let rotations = Rotations::<f64>::new(2)?;
/// let rotated = rotations.exp(&Array2::eye(2), &array![[0.0, -0.3], [0.3, 0.0]])?;
/// assert!((rotated[(1, 0)] - 0.3_f64.sin()).abs() < 1e-15);
/// # Ok::<(), riemopt::Error>(())
/// ```
pub type Rotations<T = f64> = UnitaryGroup<T, true>;

/// U(n) for a complex scalar type, and O(n) for a real one.
///
/// ```
/// # use riemopt::{Complex64, prelude::*};
/// assert_eq!(Unitary::<Complex64>::new(3)?.dimension(), 9);
/// assert_eq!(Unitary::<f64>::new(3)?.dimension(), 3);
/// # Ok::<(), riemopt::Error>(())
/// ```
pub type Unitary<T> = UnitaryGroup<T, false>;

impl<T: Scalar<Real = T>> Rotations<T> {
    /// The rotations of n-space.
    pub fn new(n: usize) -> Result<Self> {
        Stiefel::new(n, n).map(Self)
    }
}

impl<T: Scalar> Unitary<T> {
    /// The unitary n x n matrices.
    pub fn new(n: usize) -> Result<Self> {
        Stiefel::new(n, n).map(Self)
    }
}

impl<T: Scalar, const PROPER: bool> UnitaryGroup<T, PROPER> {
    /// The principal square root of `XᴴY`, which is the polar factor of `I + XᴴY`.
    fn half_turn(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        check(&self.0.shape, &[x, y])?;
        let (u, cosines, v) = small::svd(&(gram(x, y) + Array2::<T>::eye(x.nrows())))?;
        if cosines[x.nrows() - 1] <= HALF_TURN_EPSILONS * x.nrows() as f64 * T::EPSILON {
            return Err(Error::CutLocus);
        }
        Ok(multiply(&u, &small::adjoint(&v)))
    }
}

fn is_reflection<T: Scalar>(x: &Array2<T>) -> bool {
    small::determinant(x).is_ok_and(|determinant| determinant.real() < 0.0)
}

impl<T: Scalar, const PROPER: bool> Manifold for UnitaryGroup<T, PROPER> {
    type Point = Array2<T>;
    type Tangent = Array2<T>;

    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn inner(&self, _: &Array2<T>, u: &Array2<T>, v: &Array2<T>) -> f64 {
        dot(u, v)
    }

    fn random_point(&self, rng: &mut Rng) -> Array2<T> {
        let mut x = self.0.random_point(rng);
        if PROPER && is_reflection(&x) {
            x.column_mut(0).mapv_inplace(|entry| -entry);
        }
        x
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn check_point(&self, x: &Array2<T>) -> Result<()> {
        self.0.check_point(x)?;
        if PROPER && is_reflection(x) {
            Err(Error::OffManifold("its determinant is −1, not 1".into()))
        } else {
            Ok(())
        }
    }

    fn repair_point(&self, x: Array2<T>) -> Result<Array2<T>> {
        repaired(self, x)
    }

    fn is_connected(&self) -> bool {
        PROPER || self.0.is_connected()
    }

    fn check_tangent(&self, x: &Array2<T>, v: &Array2<T>) -> Result<()> {
        self.0.check_tangent(x, v)
    }
}

impl<T: Scalar, const PROPER: bool> Submanifold for UnitaryGroup<T, PROPER> {
    /// `X skew(XᴴV)`.
    fn project(&self, x: &Array2<T>, v: &Array2<T>) -> Array2<T> {
        quickly(self, [x, v], Self::quick_gradient)
            .unwrap_or_else(|| multiply(x, &small::skew_part(&gram(x, v))))
    }
}

impl<T: Scalar, const PROPER: bool> Retraction for UnitaryGroup<T, PROPER> {
    /// The polar factor of `X + V`.
    fn retract(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        quickly(self, [x, v], Self::quick_retract).map_or_else(|| self.0.retract(x, v), Ok)
    }
}

impl<T: Scalar, const PROPER: bool> Exponential for UnitaryGroup<T, PROPER> {
    /// `X exp(XᴴV)`.
    fn exp(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        check(&self.0.shape, &[x, v])?;
        Ok(polished(&multiply(
            x,
            &exp_skew(&small::skew_part(&gram(x, v)))?,
        )))
    }
}

impl<T: Scalar, const PROPER: bool> Logarithm for UnitaryGroup<T, PROPER> {
    /// `X log(XᴴY)`. The square root H of `XᴴY` turns by at most π/2, where
    /// `log H = skew(H) · Θ / sin Θ` with `cos Θ = herm(H)` is accurate. The cut locus is a turn by
    /// π.
    fn log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        let half = self.half_turn(x, y)?;
        let stretch = small::hermitian_function(&small::hermitian_part(&half), |cosine| {
            2.0 / ratio(f64::sin, cosine.clamp(0.0, 1.0).acos())
        })?;
        // Near a turn by π the root loses digits, which what is left of XᴴY gives back.
        let rest = multiply(&gram(&half, &gram(x, y)), &small::adjoint(&half));
        Ok(multiply(
            x,
            &small::skew_part(&(multiply(&small::skew_part(&half), &stretch) + rest)),
        ))
    }

    /// The singular values of `X − Y` and `X + Y` are twice the sines and cosines of the half
    /// angles. The two components of O(n) are infinitely far apart.
    fn distance(&self, x: &Array2<T>, y: &Array2<T>) -> Result<f64> {
        check(&self.0.shape, &[x, y])?;
        if T::PARTS == 1 && is_reflection(&gram(x, y)) {
            return Ok(f64::INFINITY);
        }
        let sines = small::svd(&(x - y))?.1;
        let cosines = small::svd(&(x + y))?.1;
        Ok(sines
            .iter()
            .rev()
            .zip(cosines)
            .map(|(sine, cosine)| (2.0 * sine.atan2(cosine)).powi(2))
            .sum::<f64>()
            .sqrt())
    }

    /// The retraction.
    fn approximate_exp(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        self.retract(x, v)
    }

    /// The tangent part of `y − x`.
    fn approximate_log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        check(&self.0.shape, &[x, y])?;
        Ok(self.project(x, &(y - x)))
    }
}

impl<T: Scalar, const PROPER: bool> ParallelTransport for UnitaryGroup<T, PROPER> {
    /// `Y Hᴴ (XᴴV) H`, where H is the square root of `XᴴY`.
    fn parallel_transport(&self, x: &Array2<T>, y: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        check(&self.0.shape, &[x, v])?;
        let turned = small::congruence(&gram(x, v), &self.half_turn(x, y)?);
        Ok(multiply(y, &turned))
    }
}

impl<T: Scalar, const PROPER: bool> EuclideanHessian for UnitaryGroup<T, PROPER> {
    /// The tangent part of `hessian − V herm(Xᴴ gradient)`.
    fn riemannian_hessian(
        &self,
        x: &Array2<T>,
        gradient: &Array2<T>,
        hessian: &Array2<T>,
        v: &Array2<T>,
    ) -> Result<Array2<T>> {
        self.0.riemannian_hessian(x, gradient, hessian, v)
    }
}
