//! A matrix that is sparse or dense.

use std::borrow::Cow;

use manifold_core::{Error, Ranks, Result};
use manifold_linalg::{Asymmetry, Operator, RowLayout, Scalar, SparseMatrix, SplitMatrix};
use ndarray::{Array2, ArrayRef2};

/// A matrix, stored as its file stored it. It is an [`Operator`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Storage<T> {
    /// Compressed rows, with both triangles.
    Sparse(SparseMatrix<T>),
    /// Every entry.
    Dense(Array2<T>),
}

/// A way to make a square matrix Hermitian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Symmetrize {
    /// `(A + Aᴴ) / 2`.
    Average,
    /// Keeps the lower triangle, and mirrors it.
    Lower,
    /// Keeps the upper triangle, and mirrors it.
    Upper,
}

impl Symmetrize {
    /// The share of the entry at `(i, j)` that goes there and to its mirror.
    fn weight(self, i: usize, j: usize) -> f64 {
        match self {
            _ if i == j => 0.5,
            Self::Average => 0.5,
            Self::Lower => f64::from(i > j),
            Self::Upper => f64::from(i < j),
        }
    }

    /// What an entry adds to the Hermitian matrix.
    pub(crate) fn shares<T: Scalar>(
        self,
        (i, j, value): (usize, usize, T),
    ) -> impl Iterator<Item = (usize, usize, T)> + Clone {
        let weight = self.weight(i, j);
        let share = value.scaled(weight);
        let count = if weight > 0.0 { 2 } else { 0 };
        [(i, j, share), (j, i, share.conjugate())]
            .into_iter()
            .take(count)
    }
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

    /// Shares out the Hermitian matrix that rank 0 holds, in even shares of rows. Every rank must
    /// call this, and what the others hold is ignored.
    pub fn into_split(self, ranks: &Ranks) -> Result<SplitMatrix<T>> {
        let whole = match ranks.own() {
            0 => self.validate().and_then(|()| self.into_sparse()),
            _ => SparseMatrix::from_diagonal(&[]),
        };
        let whole = ranks.agree(whole)?;
        let layout = RowLayout::even(ranks, ranks.gather(whole.shape().0)[0]);
        let delivery = layout.deliver(whole.entries())?;
        drop(whole);
        SplitMatrix::from_entries(&layout, delivery.entries())
    }

    /// The Hermitian matrix that `rule` makes of this square one. Its diagonal is real.
    pub fn symmetrized(&self, rule: Symmetrize) -> Result<Self> {
        let (rows, columns) = self.shape();
        if rows != columns {
            let message = format!(
                "the matrix is {rows} x {columns}, but only a square one can be made symmetric"
            );
            return Err(Error::InvalidParameter(message));
        }
        Ok(match self {
            Self::Dense(matrix) => Self::Dense(Array2::from_shape_fn((rows, rows), |(i, j)| {
                matrix[(i, j)].scaled(rule.weight(i, j))
                    + matrix[(j, i)].conjugate().scaled(rule.weight(j, i))
            })),
            Self::Sparse(matrix) => {
                let shares = matrix.entries().flat_map(|entry| rule.shares(entry));
                Self::Sparse(SparseMatrix::from_entries((rows, rows), shares)?)
            }
        })
    }

    /// The triangle of a sparse matrix that has entries, if the other has none.
    pub(crate) fn lone_triangle(&self) -> Option<Symmetrize> {
        let Self::Sparse(matrix) = self else {
            return None;
        };
        let has = |side: fn(&usize, &usize) -> bool| {
            matrix
                .entries()
                .any(|(i, j, value)| side(&i, &j) && !value.is_zero())
        };
        match (has(usize::gt), has(usize::lt)) {
            (true, false) => Some(Symmetrize::Lower),
            (false, true) => Some(Symmetrize::Upper),
            _ => None,
        }
    }

    /// The n x n matrix whose row and column `places[i]` are row and column i of this one.
    pub(crate) fn spread(&self, places: &[usize], n: usize) -> Result<Self> {
        let matrix = self.clone().into_sparse()?;
        let entries = matrix
            .entries()
            .map(|(i, j, value)| (places[i], places[j], value));
        SparseMatrix::from_entries((n, n), entries).map(Self::Sparse)
    }

    pub(crate) fn map<U: Scalar>(&self, convert: fn(T) -> U) -> Storage<U> {
        match self {
            Self::Sparse(matrix) => Storage::Sparse(matrix.map(convert)),
            Self::Dense(matrix) => Storage::Dense(matrix.mapv(convert)),
        }
    }

    pub(crate) fn cast<U: Scalar>(&self) -> Storage<U> {
        self.map(convert)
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
        *self = self.symmetrized(Symmetrize::Average)?;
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

    fn as_dense(&self) -> Option<ndarray::ArrayView2<'_, T>> {
        self.operator().as_dense()
    }

    fn cost_per_entry(&self) -> Option<f64> {
        self.operator().cost_per_entry()
    }
}
