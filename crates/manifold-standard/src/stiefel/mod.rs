//! Matrices with orthonormal columns.

mod generalized;
mod logarithm;

pub use generalized::GeneralizedStiefel;
use manifold_core::{
    Error, EuclideanHessian, Exponential, Manifold, Result, Retraction, Rng, Submanifold,
};
use manifold_linalg::block::{self, gram, multiply};
use manifold_linalg::kernel::BlockPool;
use manifold_linalg::{Scalar, orthonormality_defect, orthonormalize, small};
use ndarray::{Array2, s};

use crate::factor::{Factor, quickly};
use crate::shared::{
    check, check_shapes, check_size, copy_from, exp_skew, finite, length, on_manifold, polished,
    repaired, tangent,
};

/// Up to this condition number of the Gram matrix, its inverse root leaves the columns orthonormal to
/// rounding.
const MILD_CONDITION: f64 = 10.0;
/// Up to this one it costs three digits at most, and one Newton-Schulz step restores orthonormality.
const LARGEST_CONDITION: f64 = 1e3;
/// A tangent leaves its eigenvalues at 1 or more. A direction that is mere rounding may not be tangent.
const LEAST_GRAM_VALUE: f64 = 0.5;

/// The n x p matrices with `XᴴX = I`, with the Euclidean metric. At a tangent V, `XᴴV` is skew.
///
/// See Boumal, *An Introduction to Optimization on Smooth Manifolds* (2023), chapter 7. The
/// geodesics are those of Edelman, Arias and Smith (SIAM J. Matrix Anal. Appl., 1998).
///
/// ```
/// # use riemopt::prelude::*;
/// let x = Stiefel::<f64>::new(5, 2)?.random_point(&mut Rng::new(1));
/// assert!((x.t().dot(&x) - Array2::<f64>::eye(2)).abs().sum() < 1e-14);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `new` returns [`Error::InvalidParameter`] unless 1 ≤ p ≤ n, and [`Error::OutOfMemory`]. An
/// operation returns [`Error::Shape`] or [`Error::NonFinite`] for a bad argument. Log returns
/// [`Error::OutOfReach`] between far points.
#[derive(Clone, Debug)]
pub struct Stiefel<T = f64> {
    pub(crate) shape: [usize; 2],
    pool: BlockPool<T>,
}

impl<T: Scalar> Stiefel<T> {
    /// The matrices of `p` orthonormal columns with `n` entries each, for 1 ≤ p ≤ n.
    pub fn new(n: usize, p: usize) -> Result<Self> {
        if p > n {
            return Err(Error::InvalidParameter(format!(
                "p = {p} exceeds the matrix size {n}"
            )));
        }
        check_size::<T>(&[n, p])?;
        Ok(Self {
            shape: [n, p],
            pool: BlockPool::new(n, p),
        })
    }
}

impl<T: Scalar> Manifold for Stiefel<T> {
    type Point = Array2<T>;
    type Tangent = Array2<T>;

    fn dimension(&self) -> usize {
        let [n, p] = self.shape;
        T::PARTS * n * p - (p + T::PARTS * p * (p - 1) / 2)
    }

    fn inner(&self, _: &Array2<T>, u: &Array2<T>, v: &Array2<T>) -> f64 {
        block::inner(u, v)
    }

    fn random_point(&self, rng: &mut Rng) -> Array2<T> {
        let mut x = rng.normal_array(self.shape);
        orthonormalize(&mut x).expect("a finite, tall matrix has a QR decomposition");
        x
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn check_point(&self, x: &Array2<T>) -> Result<()> {
        check(&self.shape, &[x])?;
        on_manifold::<T>("XᴴX − I", orthonormality_defect(x))
    }

    fn repair_point(&self, x: Array2<T>) -> Result<Array2<T>> {
        repaired(self, x)
    }

    fn moving_parts(&self) -> usize {
        self.shape[1]
    }

    /// A real square matrix keeps the sign of its determinant.
    fn is_connected(&self) -> bool {
        let [n, p] = self.shape;
        T::PARTS == 2 || p < n
    }

    fn check_tangent(&self, x: &Array2<T>, v: &Array2<T>) -> Result<()> {
        check(&self.shape, &[x, v])?;
        tangent(
            "the Hermitian part of XᴴV",
            length(&small::hermitian_part(&gram(x, v))),
            v,
        )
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

/// `out ← out − a · herm(overlap)`.
fn subtract_hermitian<T: Scalar>(out: &mut Array2<T>, a: &Array2<T>, overlap: Array2<T>) {
    block::multiply_add(out, a, &-small::hermitian_part(&overlap));
}

impl<T: Scalar> Submanifold for Stiefel<T> {
    /// `V − X herm(XᴴV)`.
    fn project(&self, x: &Array2<T>, v: &Array2<T>) -> Array2<T> {
        let mut tangent = self.scaled(1.0, v);
        subtract_hermitian(&mut tangent, x, gram(x, v));
        tangent
    }
}

impl<T: Scalar> Retraction for Stiefel<T> {
    /// The polar factor of `X + V`.
    fn retract(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        if let Some(y) = quickly(self, [x, v], Self::quick_retract) {
            return Ok(y);
        }
        check_shapes(&self.shape, &[x, v])?;
        let mut sum = self.pool.guard(self.scaled(1.0, x));
        block::combine(1.0, &mut sum, 1.0, v);

        // The Gram matrix is far cheaper than an SVD, where it is well conditioned.
        let Ok((values, vectors)) = small::eigh(&block::hermitian_gram(&sum, &sum)) else {
            return small::polar(&sum);
        };
        let least = values[values.len() - 1];
        if least < LEAST_GRAM_VALUE || values[0] > LARGEST_CONDITION * least {
            return small::polar(&sum);
        }
        let inverse_roots = values.iter().map(|value| value.sqrt().recip());
        let mut y = self.pool.take();
        block::multiply_into(
            &mut y,
            &sum,
            &small::compose(&vectors, inverse_roots, &vectors),
        );
        Ok(if values[0] > MILD_CONDITION * least {
            polished(&y)
        } else {
            y
        })
    }
}

impl<T: Scalar> Exponential for Stiefel<T> {
    /// With `V = XA + QR`, this is `[X Q] exp([2A, −Rᴴ; R, 0]) [I; 0] exp(−A)`, a form of the
    /// geodesic in Edelman, Arias and Smith.
    fn exp(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        check(&self.shape, &[x, v])?;
        let p = self.shape[1];
        let overlap = gram(x, v);
        let a = small::skew_part(&overlap);
        let (q, r) = small::qr(&(v - &multiply(x, &overlap)))?;
        let mut generator = Array2::zeros((2 * p, 2 * p));
        generator
            .slice_mut(s![..p, ..p])
            .assign(&small::scaled(2.0, &a));
        generator.slice_mut(s![p.., ..p]).assign(&r);
        generator
            .slice_mut(s![..p, p..])
            .assign(&-small::adjoint(&r));
        let weights = multiply(&exp_skew(&generator)?.slice(s![.., ..p]), &exp_skew(&-a)?);
        Ok(polished(
            &(multiply(x, &weights.slice(s![..p, ..])) + multiply(&q, &weights.slice(s![p.., ..]))),
        ))
    }
}

impl<T: Scalar> EuclideanHessian for Stiefel<T> {
    /// The tangent part of `hessian − V herm(Xᴴ gradient)`.
    fn riemannian_hessian(
        &self,
        x: &Array2<T>,
        gradient: &Array2<T>,
        hessian: &Array2<T>,
        v: &Array2<T>,
    ) -> Result<Array2<T>> {
        let arguments = [x, gradient, hessian, v];
        if let Some(product) = quickly(self, arguments, Self::quick_hessian) {
            return Ok(product);
        }
        check_shapes(&self.shape, &arguments)?;
        let mut product = self.scaled(1.0, hessian);
        subtract_hermitian(&mut product, v, gram(x, gradient));
        // Every argument shows in this, so it alone need be checked.
        let overlap = finite(gram(x, &product))?;
        subtract_hermitian(&mut product, x, overlap);
        Ok(product)
    }
}
