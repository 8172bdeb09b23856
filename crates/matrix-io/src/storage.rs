//! A matrix that is sparse or dense.

use std::borrow::Cow;

use manifold_core::Result;
use manifold_linalg::{Asymmetry, Scalar, SparseMatrix, small};
use ndarray::{Array2, ArrayRef2};
use problems::Operator;

/// A matrix, stored as its file stored it. It is an [`Operator`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Storage<T> {
    /// Compressed rows, with both triangles.
    Sparse(SparseMatrix<T>),
    /// Every entry.
    Dense(Array2<T>),
}

fn convert<T: Scalar, U: Scalar>(value: T) -> U {
    U::from_parts(value.real(), value.imaginary())
}

impl<T: Scalar> Storage<T> {
    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Sparse(matrix) => matrix.shape(),
            Self::Dense(matrix) => matrix.dim(),
        }
    }

    /// The dense form, if it fits in memory.
    pub fn into_dense(self) -> Result<Array2<T>> {
        match self {
            Self::Sparse(matrix) => matrix.to_dense(),
            Self::Dense(matrix) => Ok(matrix),
        }
    }

    /// The sparse form.
    pub fn into_sparse(self) -> Result<SparseMatrix<T>> {
        match self {
            Self::Sparse(matrix) => Ok(matrix),
            Self::Dense(matrix) => SparseMatrix::from_dense(&matrix),
        }
    }

    pub(crate) fn cast<U: Scalar>(&self) -> Storage<U> {
        match self {
            Self::Sparse(matrix) => Storage::Sparse(matrix.map(convert)),
            Self::Dense(matrix) => Storage::Dense(matrix.mapv(convert)),
        }
    }

    pub(crate) fn nonzeros(&self) -> usize {
        match self {
            Self::Sparse(matrix) => matrix.nonzeros(),
            Self::Dense(matrix) => matrix.iter().filter(|value| !value.is_zero()).count(),
        }
    }

    pub(crate) fn is_hermitian(&self) -> bool {
        self.shape().0 == self.shape().1
            && match self {
                Self::Sparse(matrix) => matrix.is_hermitian(),
                Self::Dense(matrix) => Asymmetry::of_dense(matrix).is_none(),
            }
    }

    pub(crate) fn average_if_close<Single: Scalar>(&mut self) -> Result<bool> {
        if !self.cast::<Single>().is_hermitian() {
            return Ok(false);
        }
        *self = match &*self {
            Self::Dense(matrix) => Self::Dense(small::hermitian_part(matrix)),
            Self::Sparse(matrix) => {
                let halves = matrix
                    .entries()
                    .flat_map(|(i, j, value)| [(i, j, value.scaled(0.5)), (j, i, value.conjugate().scaled(0.5))]);
                Self::Sparse(SparseMatrix::from_entries(matrix.shape(), halves)?)
            }
        };
        Ok(true)
    }

    fn operator(&self) -> &dyn Operator<Scalar = T> {
        match self {
            Self::Sparse(matrix) => matrix,
            Self::Dense(matrix) => matrix,
        }
    }
}

impl<T: Scalar> Operator for Storage<T> {
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.shape().0
    }

    fn apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        self.operator().apply(block, out);
    }

    fn validate(&self) -> Result<()> {
        self.operator().validate()
    }

    fn as_sparse(&self) -> Option<Cow<'_, SparseMatrix<T>>> {
        self.operator().as_sparse()
    }

    fn cost_per_entry(&self) -> Option<f64> {
        self.operator().cost_per_entry()
    }
}
