//! A level's matrix, in one process or split over ranks.

use riemopt_dense::{RowLayout, Scalar};
use riemopt_sparse::{Entries, Operator, SparseMatrix, SplitMatrix};

#[derive(Clone, Copy)]
pub(super) enum Stored<'a, T> {
    Whole(&'a SparseMatrix<T>),
    Split(&'a SplitMatrix<T>),
}

impl<'a, T: Scalar> Stored<'a, T> {
    pub fn of(matrix: &'a SplitMatrix<T>) -> Self {
        if matrix.layout().is_split() {
            Self::Split(matrix)
        } else {
            Self::Whole(matrix.own())
        }
    }

    /// The part in the own rows and the own columns.
    pub fn own(self) -> &'a SparseMatrix<T> {
        match self {
            Self::Whole(matrix) => matrix,
            Self::Split(matrix) => matrix.own(),
        }
    }

    pub fn operator(self) -> &'a dyn Operator<Scalar = T> {
        match self {
            Self::Whole(matrix) => matrix,
            Self::Split(matrix) => matrix,
        }
    }

    pub fn layout(self) -> RowLayout {
        self.operator().row_layout()
    }

    /// On all ranks.
    pub fn entries(self) -> f64 {
        let matrix = self.operator();
        matrix.cost_per_entry().unwrap_or(0.0) * matrix.dimension() as f64
    }

    pub fn diagonal(self) -> Vec<f64> {
        Entries::Sparse(self.own()).diagonal()
    }

    /// `diag(scales) · A · diag(scales)`, in single precision.
    pub fn in_single(self, scales: &[f64]) -> SplitMatrix<T::Single> {
        match self {
            Self::Whole(matrix) => SplitMatrix::whole(matrix.scaled_both_ways(scales, scales)),
            Self::Split(matrix) => matrix.scaled_both_ways(scales),
        }
    }
}
