//! Hermitian matrices, however they are stored.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::ops::Deref;

use manifold_core::{Error, Result};
use manifold_linalg::{Asymmetry, Recurrence, Scalar, SparseMatrix, block, memory};
use ndarray::{Array2, ArrayBase, ArrayRef2, Data, Ix2};
use sprs::{CsMatBase, SpIndex};

/// A symmetric or Hermitian linear map: a dimension, and a product with a block of columns.
#[diagnostic::on_unimplemented(
    note = "use an ndarray matrix, a sprs matrix, a `SparseMatrix` or an `FnOperator`, or implement `Operator`"
)]
pub trait Operator: Sync {
    /// The type of the entries.
    type Scalar: Scalar;

    /// The number of rows, n.
    fn dimension(&self) -> usize;

    /// Overwrites `out` with `A · block`. Both are n x k for some k, in any layout; an
    /// implementation may panic if they are not.
    fn apply(&self, block: &ArrayRef2<Self::Scalar>, out: &mut ArrayRef2<Self::Scalar>);

    /// Says why the operator is not square, finite and Hermitian, as far as that can be seen.
    fn validate(&self) -> Result<()> {
        Ok(())
    }

    /// The matrix in compressed rows, which opens the fused kernels and factorisations to it.
    fn as_sparse(&self) -> Option<Cow<'_, SparseMatrix<Self::Scalar>>> {
        None
    }

    /// About how many multiply-adds a product takes for each entry of the block. `None` means
    /// unknown, and solvers then assume that products are costly.
    fn cost_per_entry(&self) -> Option<f64> {
        None
    }
}

/// The checked operator as a sparse matrix. One that is not stored so is written out by products.
pub(crate) fn to_sparse<T: Scalar>(operator: &dyn Operator<Scalar = T>) -> Result<Cow<'_, SparseMatrix<T>>> {
    const WIDTH: usize = 64;
    operator.validate()?;
    if let Some(matrix) = operator.as_sparse() {
        return Ok(matrix);
    }
    let (n, mut entries) = (operator.dimension(), Vec::new());
    memory::ensure_blocks::<T>("writing out the operator", 2, n, WIDTH)?;
    for first in (0..n).step_by(WIDTH) {
        let units = Array2::from_shape_fn((n, WIDTH.min(n - first)), |(i, j)| T::from_real(f64::from(i == first + j)));
        let mut columns = Array2::zeros(units.dim());
        operator.apply(&units, &mut columns);
        memory::ensure_blocks::<(usize, usize, T)>("writing out the operator", 2, entries.len(), 1)?;
        entries.extend(
            columns.indexed_iter().filter(|(_, value)| !value.is_zero()).map(|((i, j), &value)| (i, first + j, value)),
        );
    }
    let matrix = SparseMatrix::from_entries((n, n), entries.iter().copied())?;
    matrix.validate().map(|()| Cow::Owned(matrix))
}

fn check_square((rows, columns): (usize, usize)) -> Result<()> {
    if rows == columns {
        return Ok(());
    }
    Err(Error::InvalidParameter(format!("the matrix is {rows} x {columns}, but eigenvalues need a square one")))
}

impl<T: Scalar, S: Data<Elem = T> + Sync> Operator for ArrayBase<S, Ix2> {
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.nrows()
    }

    fn apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        block::multiply_into(out, self, block);
    }

    fn validate(&self) -> Result<()> {
        check_square(self.dim())?;
        if !block::all_finite(self) {
            return Err(Error::NonFinite("the matrix"));
        }
        Asymmetry::of_dense(self).map_or(Ok(()), |pair| Err(pair.into()))
    }

    fn cost_per_entry(&self) -> Option<f64> {
        Some(self.ncols() as f64)
    }
}

impl<T: Scalar> Operator for SparseMatrix<T> {
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.shape().0
    }

    fn apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        self.step(Recurrence::product(1.0), block, out);
    }

    fn validate(&self) -> Result<()> {
        check_square(self.shape())?;
        Asymmetry::of_sparse(self).map_or(Ok(()), |pair| Err(pair.into()))
    }

    fn as_sparse(&self) -> Option<Cow<'_, Self>> {
        Some(Cow::Borrowed(self))
    }

    fn cost_per_entry(&self) -> Option<f64> {
        Some(self.stored() as f64 / self.shape().0.max(1) as f64)
    }
}

/// Solvers copy a sprs matrix once, through [`Operator::as_sparse`], and use the copy.
impl<T, I, P, Pointers, Indices, Values> Operator for CsMatBase<T, I, Pointers, Indices, Values, P>
where
    T: Scalar,
    I: SpIndex,
    P: SpIndex,
    Pointers: Deref<Target = [P]> + Sync,
    Indices: Deref<Target = [I]> + Sync,
    Values: Deref<Target = [T]> + Sync,
{
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.rows()
    }

    fn apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        out.fill(T::zero());
        for (&value, (i, j)) in self.iter() {
            out.row_mut(i.index()).scaled_add(value, &block.row(j.index()));
        }
    }

    fn validate(&self) -> Result<()> {
        from_sprs(self.view())?.validate()
    }

    fn as_sparse(&self) -> Option<Cow<'_, SparseMatrix<T>>> {
        from_sprs(self.view()).ok().map(Cow::Owned)
    }
}

fn from_sprs<T: Scalar, I: SpIndex, P: SpIndex>(matrix: sprs::CsMatViewI<T, I, P>) -> Result<SparseMatrix<T>> {
    let (pointers, is_by_rows) = (matrix.proper_indptr(), matrix.is_csr());
    let entries = pointers.windows(2).enumerate().flat_map(|(outer, ends)| {
        let matrix = &matrix;
        (ends[0].index()..ends[1].index()).map(move |k| {
            let (inner, value) = (matrix.indices()[k].index(), matrix.data()[k]);
            if is_by_rows { (outer, inner, value) } else { (inner, outer, value) }
        })
    });
    SparseMatrix::from_entries(matrix.shape(), entries)
}

/// An operator given by a closure that overwrites its second argument with A times its first.
pub struct FnOperator<T, F> {
    dimension: usize,
    product: F,
    scalar: PhantomData<fn(T)>,
}

impl<T: Scalar, F: Fn(&ArrayRef2<T>, &mut ArrayRef2<T>) + Sync> FnOperator<T, F> {
    /// The operator on vectors of length `dimension`.
    pub fn new(dimension: usize, product: F) -> Self {
        Self { dimension, product, scalar: PhantomData }
    }
}

impl<T: Scalar, F: Fn(&ArrayRef2<T>, &mut ArrayRef2<T>) + Sync> Operator for FnOperator<T, F> {
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        (self.product)(block, out);
    }
}
