//! Orthonormal frames under a weighted inner product.

use std::sync::Arc;

use manifold_core::{
    Error, EuclideanGradient, EuclideanHessian, Exponential, Logarithm, Manifold, NearestPoint,
    ParallelTransport, RandomTangent, Result, Retraction, Rng, Transport,
};
use manifold_linalg::{Scalar, SparseCholesky, SparseMatrix};
use ndarray::{Array2, ArrayRef2};

/// A manifold of n x p matrices with `XᴴX = I`, which can be given a mass matrix.
#[doc(hidden)]
pub trait Frames<T>:
    EuclideanGradient<Point = Array2<T>, Tangent = Array2<T>, Ambient = Array2<T>> + Sized
{
    /// What to say of a point that is off the generalised manifold.
    const NOT_ORTHONORMAL: &'static str;

    fn with_shape(n: usize, p: usize) -> Result<Self>;

    fn factorize(mass: &SparseMatrix<T>) -> Result<SparseCholesky<T>>;

    /// Fails unless `block` can be a point, a tangent or a gradient.
    fn check_block(&self, block: &ArrayRef2<T>) -> Result<()>;
}

/// The manifold `M` of orthonormal frames with `XᴴBX = I` in place of `XᴴX = I`, for a positive
/// definite B. Use it as [`GeneralizedGrassmann`](crate::GeneralizedGrassmann) or `GeneralizedStiefel`.
///
/// With `B = LLᴴ`, the map `X ↦ LᴴX` is an isometry onto `M`. So each operation is `L⁻ᴴ` times that
/// of `M`, on `Lᴴ` times its arguments, and has the source that `M` cites.
///
/// ```
/// # use riemopt::{GeneralizedStiefel, prelude::*};
/// let mass = SparseMatrix::from_diagonal(&[4.0, 16.0])?;
/// let frames = GeneralizedStiefel::new(&mass, 1)?;
/// frames.check_point(&array![[0.5], [0.0]])?;
/// assert!(frames.check_point(&array![[1.0], [0.0]]).is_err());
/// # Ok::<(), riemopt::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Generalized<M, T> {
    pub(crate) plain: M,
    shape: (usize, usize),
    factor: Arc<SparseCholesky<T>>,
}

impl<T: Scalar, M: Frames<T>> Generalized<M, T> {
    /// The frames of `p` columns under the mass matrix B, which is factorised here.
    ///
    /// # Errors
    /// [`Error::InvalidParameter`] unless 1 ≤ p ≤ n, and [`Error::Shape`] or [`Error::NotHermitian`]
    /// unless B is Hermitian. One that is not definite gives [`Error::NotPositiveDefinite`] on the
    /// Grassmann manifold, and [`Error::InvalidParameter`] on Stiefel's.
    pub fn new(mass: &SparseMatrix<T>, p: usize) -> Result<Self> {
        let n = mass.shape().0;
        Ok(Self {
            plain: M::with_shape(n, p)?,
            shape: (n, p),
            factor: Arc::new(M::factorize(mass)?),
        })
    }

    /// The frames of another number of columns under the same B, which is not factorised again.
    pub fn with_columns(&self, p: usize) -> Result<Self> {
        let n = self.shape.0;
        Ok(Self {
            plain: M::with_shape(n, p)?,
            shape: (n, p),
            factor: Arc::clone(&self.factor),
        })
    }

    /// The shape `(n, p)` of points and tangents.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// The tangent part of `v` at `x`. On the Grassmann manifold that is `(I − XXᴴB) v`.
    pub fn project(&self, x: &ArrayRef2<T>, v: &ArrayRef2<T>) -> Result<Array2<T>> {
        self.through([x, v], |[x, v]| self.plain.riemannian_gradient(&x, &v))
    }

    /// `B v`.
    pub fn weighted(&self, v: &ArrayRef2<T>) -> Result<Array2<T>> {
        let [v] = self.enter([v])?;
        Ok(self.factor.multiply_lower(&v))
    }

    /// The Cholesky factor L of B, which clones and [`with_columns`](Self::with_columns) share.
    ///
    /// ```
    /// # use riemopt::{GeneralizedGrassmann, prelude::*};
    /// let manifold = GeneralizedGrassmann::new(&SparseMatrix::from_diagonal(&[4.0, 16.0])?, 1)?;
    /// assert_eq!(manifold.mass_factor().solve(&array![[1.0], [1.0]]), array![[0.25], [0.0625]]);
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    pub fn mass_factor(&self) -> &Arc<SparseCholesky<T>> {
        &self.factor
    }

    /// `Lᴴ` times each point or tangent.
    fn enter<const N: usize>(&self, blocks: [&ArrayRef2<T>; N]) -> Result<[Array2<T>; N]> {
        for block in blocks {
            self.plain.check_block(block)?;
        }
        Ok(blocks.map(|block| self.factor.multiply_upper(block)))
    }

    /// `L⁻¹` times a Euclidean derivative, which transforms the opposite way.
    fn enter_derivative(&self, derivative: &Array2<T>) -> Result<Array2<T>> {
        self.plain.check_block(derivative)?;
        Ok(self.factor.solve_lower(derivative))
    }

    pub(crate) fn through<const N: usize>(
        &self,
        blocks: [&ArrayRef2<T>; N],
        operation: impl FnOnce([Array2<T>; N]) -> Result<Array2<T>>,
    ) -> Result<Array2<T>> {
        Ok(self.factor.solve_upper(&operation(self.enter(blocks)?)?))
    }
}

impl<T: Scalar, M: Frames<T>> Manifold for Generalized<M, T> {
    type Point = Array2<T>;
    type Tangent = Array2<T>;

    fn dimension(&self) -> usize {
        self.plain.dimension()
    }

    /// `Re tr(UᴴBV)`.
    fn inner(&self, x: &Array2<T>, u: &Array2<T>, v: &Array2<T>) -> f64 {
        self.enter([u, v])
            .map_or(f64::NAN, |[u, v]| self.plain.inner(x, &u, &v))
    }

    fn random_point(&self, rng: &mut Rng) -> Array2<T> {
        self.factor.solve_upper(&self.plain.random_point(rng))
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn check_point(&self, x: &Array2<T>) -> Result<()> {
        let [x] = self.enter([x])?;
        self.plain.check_point(&x).map_err(|error| match error {
            Error::OffManifold(_) => Error::OffManifold(M::NOT_ORTHONORMAL.into()),
            other => other,
        })
    }

    fn repair_point(&self, x: Array2<T>) -> Result<Array2<T>> {
        let [entered] = self.enter([&x])?;
        match self.plain.repair_point(entered.clone()) {
            Ok(moved) if moved != entered => Ok(self.factor.solve_upper(&moved)),
            _ => {
                self.check_point(&x)?;
                Ok(x)
            }
        }
    }

    fn check_tangent(&self, x: &Array2<T>, v: &Array2<T>) -> Result<()> {
        let [x, v] = self.enter([x, v])?;
        self.plain.check_tangent(&x, &v)
    }

    /// The plain manifold only mixes columns, and so does not see the mass.
    fn other_representative(
        &self,
        x: &Array2<T>,
        v: &Array2<T>,
        rng: &mut Rng,
    ) -> Option<(Array2<T>, Array2<T>)> {
        self.plain.other_representative(x, v, rng)
    }

    fn moving_parts(&self) -> usize {
        self.plain.moving_parts()
    }

    fn is_connected(&self) -> bool {
        self.plain.is_connected()
    }
}

impl<T: Scalar, M: Frames<T> + RandomTangent> RandomTangent for Generalized<M, T> {
    fn random_tangent(&self, x: &Array2<T>, rng: &mut Rng) -> Array2<T> {
        self.through([x], |[x]| Ok(self.plain.random_tangent(&x, rng)))
            .unwrap_or_else(|_| Array2::zeros(x.dim()))
    }
}

impl<T: Scalar, M: Frames<T> + Retraction> Retraction for Generalized<M, T> {
    fn retract(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        self.through([x, v], |[x, v]| self.plain.retract(&x, &v))
    }
}

impl<T: Scalar, M: Frames<T> + Exponential> Exponential for Generalized<M, T> {
    fn exp(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        self.through([x, v], |[x, v]| self.plain.exp(&x, &v))
    }
}

impl<T: Scalar, M: Frames<T> + Logarithm> Logarithm for Generalized<M, T> {
    fn log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        self.through([x, y], |[x, y]| self.plain.log(&x, &y))
    }

    fn distance(&self, x: &Array2<T>, y: &Array2<T>) -> Result<f64> {
        let [x, y] = self.enter([x, y])?;
        self.plain.distance(&x, &y)
    }

    fn approximate_exp(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        self.through([x, v], |[x, v]| self.plain.approximate_exp(&x, &v))
    }

    fn approximate_log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        self.through([x, y], |[x, y]| self.plain.approximate_log(&x, &y))
    }
}

impl<T: Scalar, M: Frames<T> + Transport> Transport for Generalized<M, T> {
    fn transport(&self, x: &Array2<T>, y: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        self.through([x, y, v], |[x, y, v]| self.plain.transport(&x, &y, &v))
    }
}

impl<T: Scalar, M: Frames<T> + ParallelTransport> ParallelTransport for Generalized<M, T> {
    fn parallel_transport(&self, x: &Array2<T>, y: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        self.through([x, y, v], |[x, y, v]| {
            self.plain.parallel_transport(&x, &y, &v)
        })
    }
}

impl<T: Scalar, M: Frames<T>> EuclideanGradient for Generalized<M, T> {
    type Ambient = Array2<T>;

    /// The tangent part of `B⁻¹ gradient`.
    fn riemannian_gradient(&self, x: &Array2<T>, gradient: &Array2<T>) -> Result<Array2<T>> {
        self.through([x], |[x]| {
            self.plain
                .riemannian_gradient(&x, &self.enter_derivative(gradient)?)
        })
    }
}

impl<T: Scalar, M: Frames<T> + EuclideanHessian> EuclideanHessian for Generalized<M, T> {
    fn riemannian_hessian(
        &self,
        x: &Array2<T>,
        gradient: &Array2<T>,
        hessian: &Array2<T>,
        v: &Array2<T>,
    ) -> Result<Array2<T>> {
        let gradient = self.enter_derivative(gradient)?;
        let hessian = self.enter_derivative(hessian)?;
        self.through([x, v], |[x, v]| {
            self.plain.riemannian_hessian(&x, &gradient, &hessian, &v)
        })
    }
}

impl<T: Scalar, M: Frames<T> + NearestPoint> NearestPoint for Generalized<M, T> {
    /// Nearest in the norm of the mass matrix: `X (XᴴBX)^(−1/2)`.
    fn nearest_point(&self, x: &Array2<T>) -> Result<Array2<T>> {
        self.through([x], |[x]| self.plain.nearest_point(&x))
    }
}
