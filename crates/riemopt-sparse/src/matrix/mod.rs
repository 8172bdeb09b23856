//! Sparse matrices in compressed rows.

pub(crate) mod arithmetic;
mod assembly;
mod buffer;
mod compressed;
mod fingerprint;
pub(crate) mod foreign;
pub(crate) mod kernel;
pub(crate) mod ordering;
#[cfg(feature = "serde")]
mod serialization;

use manifold_core::{Error, Result};
use ndarray::{Array2, ArrayRef2};
use riemopt_dense::{Scalar, block, memory};

use buffer::Buffer;
use rayon::prelude::*;

/// A sparse matrix in compressed rows, with at most 2³² − 1 rows and columns.
///
/// [`dot`](Self::dot) multiplies by it, and [`solve`](Self::solve) solves with it.
///
/// ```
/// # use riemopt::prelude::*;
/// // Entries at one place are summed.
/// let matrix = SparseMatrix::from_entries((2, 3), [(0, 0, 1.0), (0, 0, 1.0), (1, 2, 5.0)])?;
/// assert_eq!(matrix.dot(&array![1.0, 1.0, 2.0])?, array![2.0, 10.0]);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// The constructors return [`Error::InvalidParameter`] for an entry outside the shape,
/// [`Error::NonFinite`] and [`Error::OutOfMemory`]. `dot` and `solve` return [`Error::Shape`] for
/// an argument that does not fit.
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix<T> {
    // The kernels rely on these invariants: `starts` rises from 0 to the number of entries, and
    // the indices in each row are increasing and below `columns`.
    pub(crate) columns: usize,
    pub(crate) starts: Vec<usize>,
    pub(crate) indices: Buffer<u32>,
    pub(crate) values: Buffer<T>,
}

impl<T: Scalar> SparseMatrix<T> {
    /// Fails unless a matrix of this shape with this many entries can be built.
    pub fn check_capacity(shape: (usize, usize), entries: usize) -> Result<()> {
        let bytes = size_of::<usize>() as u128 * shape.0 as u128
            + (size_of::<u32>() + size_of::<T>()) as u128 * entries as u128;
        memory::ensure("the sparse matrix", bytes)?;
        if shape.0.max(shape.1) > u32::MAX as usize {
            let message = format!(
                "the size {} x {} exceeds the limit of {}",
                shape.0,
                shape.1,
                u32::MAX
            );
            return Err(Error::InvalidParameter(message));
        }
        Ok(())
    }

    /// The matrix with no rows and no columns.
    pub(crate) fn empty() -> Self {
        Self {
            columns: 0,
            starts: vec![0],
            indices: Vec::new().into(),
            values: Vec::new().into(),
        }
    }

    /// The diagonal matrix with these entries.
    pub fn from_diagonal(diagonal: &[T]) -> Result<Self> {
        Self::from_entries(
            (diagonal.len(), diagonal.len()),
            diagonal.iter().enumerate().map(|(i, &value)| (i, i, value)),
        )
    }

    /// The nonzero entries of a dense matrix.
    pub fn from_dense(dense: &ArrayRef2<T>) -> Result<Self> {
        let entries = dense.indexed_iter().filter(|(_, value)| !value.is_zero());
        Self::from_entries(dense.dim(), entries.map(|((i, j), &value)| (i, j, value)))
    }

    /// The dense form, if it fits in memory.
    pub fn to_dense(&self) -> Result<Array2<T>> {
        memory::ensure_blocks::<T>("the dense matrix", 1, self.shape().0, self.columns)?;
        let mut dense = Array2::zeros(self.shape());
        self.entries()
            .for_each(|(i, j, value)| dense[(i, j)] = value);
        Ok(dense)
    }

    /// The same pattern with every value passed through `convert`.
    pub fn map<U: Scalar>(&self, convert: impl Fn(T) -> U) -> SparseMatrix<U> {
        self.map_indexed(|_, _, value| convert(value))
    }

    /// The same pattern with the values `convert(row, column, value)`.
    pub fn map_indexed<U: Scalar>(
        &self,
        convert: impl Fn(usize, usize, T) -> U,
    ) -> SparseMatrix<U> {
        let mut values = Vec::with_capacity(self.stored());
        (0..self.shape().0)
            .for_each(|i| values.extend(self.row(i).map(|(j, value)| convert(i, j, value))));
        SparseMatrix {
            columns: self.columns,
            starts: self.starts.clone(),
            indices: self.indices.clone(),
            values: values.into(),
        }
    }

    /// `diag(left) · A · diag(right)` in another precision, without the entries that would be
    /// subnormal there.
    #[doc(hidden)]
    pub fn scaled_both_ways<U: Scalar>(&self, left: &[f64], right: &[f64]) -> SparseMatrix<U> {
        let convert = |i: usize, j: usize, value: T| {
            let part = |part: f64| {
                let scaled = part * left[i] * right[j];
                if scaled.abs() < U::MIN_POSITIVE / U::EPSILON {
                    0.0
                } else {
                    scaled
                }
            };
            U::from_parts(part(value.real()), part(value.imaginary()))
        };
        let mut values = vec![U::zero(); self.stored()];
        block::prefer_huge_pages(&mut values);
        let fill = || {
            for (i, ends) in self.starts.windows(2).enumerate() {
                for (slot, (j, value)) in values[ends[0]..ends[1]].iter_mut().zip(self.row(i)) {
                    *slot = convert(i, j, value);
                }
            }
        };
        let ((), indices) = rayon::join(fill, || self.indices.clone());
        SparseMatrix {
            columns: self.columns,
            starts: self.starts.clone(),
            indices,
            values: values.into(),
        }
    }

    /// `Aᴴ`.
    #[doc(hidden)]
    pub fn adjoint(&self) -> Self {
        let mut starts = vec![0; self.columns + 1];
        self.indices
            .iter()
            .for_each(|&j| starts[j as usize + 1] += 1);
        (0..self.columns).for_each(|j| starts[j + 1] += starts[j]);
        let mut next = starts.clone();
        let mut indices = vec![0; self.stored()];
        let mut values = vec![T::zero(); self.stored()];
        self.entries().for_each(|(i, j, value)| {
            indices[next[j]] = i as u32;
            values[next[j]] = value.conjugate();
            next[j] += 1;
        });
        Self {
            columns: self.shape().0,
            starts,
            indices: indices.into(),
            values: values.into(),
        }
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.starts.len() - 1, self.columns)
    }

    /// The number of stored entries, explicit zeros included.
    pub fn stored(&self) -> usize {
        self.values.len()
    }

    /// The number of entries in the rows before row i.
    #[doc(hidden)]
    pub fn stored_before(&self, i: usize) -> usize {
        self.starts[i]
    }

    #[doc(hidden)]
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// The number of entries that are not zero.
    pub fn nonzeros(&self) -> usize {
        /// Fewer entries do not repay waking a thread.
        const LEAST_SHARE: usize = 1 << 16;
        self.values
            .par_iter()
            .with_min_len(LEAST_SHARE)
            .filter(|value| !value.is_zero())
            .count()
    }

    /// The stored `(column, value)` pairs of row `i`, by increasing column.
    #[inline(always)]
    pub fn row(&self, i: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + '_ {
        let range = self
            .starts
            .get(i..i.saturating_add(2))
            .map_or(0..0, |ends| ends[0]..ends[1]);
        self.indices[range.clone()]
            .iter()
            .zip(&self.values[range])
            .map(|(&j, &value)| (j as usize, value))
    }

    /// The stored `(row, column, value)` entries, row by row.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, T)> + Clone + '_ {
        (0..self.shape().0).flat_map(|i| self.row(i).map(move |(j, value)| (i, j, value)))
    }

    /// The entry at `(i, j)`; zero if none is stored.
    pub fn get(&self, i: usize, j: usize) -> T {
        let Some(&[start, end]) = self.starts.get(i..i.saturating_add(2)) else {
            return T::zero();
        };
        let found = self.indices[start..end].binary_search_by(|&index| (index as usize).cmp(&j));
        found.map_or(T::zero(), |offset| self.values[start + offset])
    }

    /// For a Hermitian matrix, an interval that holds every eigenvalue (Gershgorin's theorem).
    pub fn gershgorin(&self) -> (f64, f64) {
        self.gershgorin_widened(|_| 0.0)
    }

    /// The same where each row has further entries, whose absolute values sum to `further(row)`.
    pub(crate) fn gershgorin_widened(&self, further: impl Fn(usize) -> f64) -> (f64, f64) {
        (0..self.shape().0).fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), i| {
            let (centre, radius) =
                self.row(i)
                    .fold((0.0, further(i)), |(centre, radius), (j, value)| {
                        if i == j {
                            (value.real(), radius)
                        } else {
                            (centre, radius + value.modulus())
                        }
                    });
            (low.min(centre - radius), high.max(centre + radius))
        })
    }
}
