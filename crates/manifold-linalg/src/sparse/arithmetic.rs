//! Products and solves on plain vectors and matrices, with their shapes checked.

use manifold_core::{Error, Result};
use ndarray::{Array, Array2, ArrayRef, ArrayRef2, Dimension};

use crate::{Pencil, Recurrence, Scalar, SparseLdl, SparseMatrix, block};

/// The factors of a Hermitian matrix, for solving with it many times.
pub struct Factorization<T> {
    factors: SparseLdl<T>,
    dimension: usize,
}

impl<T: Scalar> SparseMatrix<T> {
    /// The product `A x`, for a vector or a matrix x.
    pub fn dot<D: Dimension>(&self, x: &ArrayRef<T, D>) -> Result<Array<T, D>> {
        let (rows, columns) = self.shape();
        on_columns(x, "the factor of a sparse matrix", columns, |x| {
            let mut product = Array2::zeros((rows, x.ncols()));
            self.step(Recurrence::product(1.0), x, &mut product);
            Ok(product)
        })
    }

    /// The product `Aᴴ x`, for a vector or a matrix x. It runs on one thread.
    pub fn adjoint_dot<D: Dimension>(&self, x: &ArrayRef<T, D>) -> Result<Array<T, D>> {
        let (rows, columns) = self.shape();
        on_columns(x, "the factor of a sparse matrix's adjoint", rows, |x| {
            let width = x.ncols();
            let x = x.as_standard_layout();
            let sources = x.as_slice().unwrap_or_default().chunks_exact(width.max(1));
            let mut product = Array2::zeros((columns, width));
            let targets = product.as_slice_mut().unwrap_or_default();
            for (i, source) in sources.enumerate() {
                for (j, value) in self.row(i) {
                    for (target, &entry) in targets[j * width..][..width].iter_mut().zip(source) {
                        *target += value.conjugate() * entry;
                    }
                }
            }
            Ok(product)
        })
    }

    /// The x with `A x = b`, for a Hermitian A and a vector or a matrix b. Each call factorises A,
    /// so use [`factorize`](Self::factorize) to solve more than once.
    pub fn solve<D: Dimension>(&self, b: &ArrayRef<T, D>) -> Result<Array<T, D>> {
        self.factorize()?.solve(b)
    }

    /// The `LDLᴴ` factorisation of a Hermitian matrix, which may be indefinite. A matrix that is
    /// singular to rounding is an error.
    pub fn factorize(&self) -> Result<Factorization<T>> {
        let factors = Pencil::new(self, None)?.ldl(0.0)?;
        if factors.is_singular() {
            return Err(Error::InvalidParameter(
                "the matrix is singular to rounding, so it has no inverse".into(),
            ));
        }
        Ok(Factorization {
            factors,
            dimension: self.shape().0,
        })
    }
}

impl<T: Scalar> Factorization<T> {
    /// The x with `A x = b`, for a vector or a matrix b.
    pub fn solve<D: Dimension>(&self, b: &ArrayRef<T, D>) -> Result<Array<T, D>> {
        on_columns(b, "the right-hand side", self.dimension, |b| {
            let x = self.factors.solve(b);
            if block::all_finite(&x) {
                Ok(x)
            } else {
                Err(Error::NonFinite("the solution"))
            }
        })
    }
}

/// Applies `map` to `x` as a block of columns, if its first axis has this many `rows`.
fn on_columns<T: Scalar, D: Dimension>(
    x: &ArrayRef<T, D>,
    what: &'static str,
    rows: usize,
    map: impl FnOnce(&ArrayRef2<T>) -> Result<Array2<T>>,
) -> Result<Array<T, D>> {
    let other_axes = x.shape().get(1..).unwrap_or_default();
    Error::check_shape(what, x.shape(), &[&[rows], other_axes].concat())?;
    let columns: usize = other_axes.iter().product();
    let image = map(&x
        .to_shape((rows, columns))
        .expect("the same number of entries"))?;
    let mut shape = x.raw_dim();
    shape[0] = image.nrows();
    Ok(image
        .into_shape_clone(shape)
        .expect("the same number of entries"))
}
