//! Correlation matrices of low rank, by their factors.

use manifold_core::{
    EuclideanHessian, Exponential, Logarithm, Manifold, ParallelTransport, Result, Retraction, Rng,
    Submanifold,
};
use manifold_linalg::kernel::BlockPool;
use manifold_linalg::{Scalar, block, small};
use ndarray::Array2;

use crate::shared::{check, check_size, copy_from, tangent_part_of_chord};
use crate::{Sphere, Stacked};

/// The positive semidefinite n x n matrices `YYᴴ` with a unit diagonal and a rank of at most k, held
/// as their n x k factors Y, whose rows have length one. This is the form of Burer and Monteiro.
///
/// The geometry is that of n [`Stacked`] spheres. Y and YQ give the same matrix for
/// a unitary Q, but count as different points. In return Y may lose rank, as it does at a certified
/// optimum.
///
/// ```
/// # use riemopt::{Elliptope, prelude::*};
/// let y = Elliptope::<f64>::new(4, 2)?.random_point(&mut Rng::new(1));
/// let correlations = y.dot(&y.t());
/// assert!(correlations.diag().iter().all(|entry| (entry - 1.0).abs() < 1e-15));
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// Those of [`Sphere`].
#[derive(Clone, Debug)]
pub struct Elliptope<T = f64> {
    sphere: Sphere<T>,
    n: usize,
    pool: BlockPool<T>,
}

impl<T: Scalar> Elliptope<T> {
    /// The factors with `n` rows and `rank` columns.
    pub fn new(n: usize, rank: usize) -> Result<Self> {
        check_size::<T>(&[n, rank])?;
        Ok(Self {
            sphere: Sphere::new(rank)?,
            n,
            pool: BlockPool::new(n, rank),
        })
    }

    fn rows(&self) -> Stacked<Sphere<T>> {
        Stacked::with_pool(self.sphere.clone(), self.n, self.pool.clone())
    }
}

impl<T: Scalar> Manifold for Elliptope<T> {
    type Point = Array2<T>;
    type Tangent = Array2<T>;

    fn dimension(&self) -> usize {
        self.n * self.sphere.dimension()
    }

    fn inner(&self, _: &Array2<T>, u: &Array2<T>, v: &Array2<T>) -> f64 {
        block::inner(u, v)
    }

    fn random_point(&self, rng: &mut Rng) -> Array2<T> {
        self.rows().random_point(rng)
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn check_point(&self, x: &Array2<T>) -> Result<()> {
        self.rows().check_point(x)
    }

    fn repair_point(&self, x: Array2<T>) -> Result<Array2<T>> {
        self.rows().repair_point(x)
    }

    fn moving_parts(&self) -> usize {
        self.n
    }

    fn is_connected(&self) -> bool {
        self.sphere.is_connected()
    }

    fn check_tangent(&self, x: &Array2<T>, v: &Array2<T>) -> Result<()> {
        self.rows().check_tangent(x, v)
    }

    fn scaled(&self, factor: f64, v: &Array2<T>) -> Array2<T> {
        copy_from(&self.pool, factor, v)
    }

    fn combine(&self, a: f64, u: &mut Array2<T>, b: f64, v: &Array2<T>) {
        block::combine(a, u, b, v);
    }

    fn recycle_point(&self, x: Array2<T>) {
        self.pool.give(x);
    }

    fn recycle_tangent(&self, v: Array2<T>) {
        self.pool.give(v);
    }
}

impl<T: Scalar> Submanifold for Elliptope<T> {
    /// `v − x Re(xᴴv)`, in each row.
    fn project(&self, x: &Array2<T>, v: &Array2<T>) -> Array2<T> {
        // This method cannot refuse arrays of another size.
        self.rows().project(x, v).unwrap_or_else(|_| {
            v - &small::scale_columns(&x.t(), block::column_dots(&x.t(), &v.t())).t()
        })
    }
}

impl<T: Scalar> Retraction for Elliptope<T> {
    /// `(x + v) / ‖x + v‖`, in each row.
    fn retract(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        self.rows().retract(x, v)
    }
}

impl<T: Scalar> EuclideanHessian for Elliptope<T> {
    /// The tangent part of `hessian − v Re(xᴴ gradient)`, in each row.
    fn riemannian_hessian(
        &self,
        x: &Array2<T>,
        gradient: &Array2<T>,
        hessian: &Array2<T>,
        v: &Array2<T>,
    ) -> Result<Array2<T>> {
        self.rows().riemannian_hessian(x, gradient, hessian, v)
    }
}

impl<T: Scalar> Exponential for Elliptope<T> {
    /// `x cos‖v‖ + v sinc‖v‖`, in each row.
    fn exp(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        self.rows().exp(x, v)
    }
}

impl<T: Scalar> Logarithm for Elliptope<T> {
    /// The tangent part of y, stretched to the angle, in each row.
    fn log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        self.rows().log(x, y)
    }

    /// The norm of the angles between the rows.
    fn distance(&self, x: &Array2<T>, y: &Array2<T>) -> Result<f64> {
        self.rows().distance(x, y)
    }

    /// The retraction.
    fn approximate_exp(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        self.retract(x, v)
    }

    /// The tangent part of `y − x`.
    fn approximate_log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        check(&[self.n, self.sphere.n], &[x, y])?;
        Ok(tangent_part_of_chord(self, x, y))
    }
}

impl<T: Scalar> ParallelTransport for Elliptope<T> {
    /// The reflection of v along `x + y`, in each row.
    fn parallel_transport(&self, x: &Array2<T>, y: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        self.rows().parallel_transport(x, y, v)
    }
}
