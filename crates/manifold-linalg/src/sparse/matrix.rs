//! Storage and construction.

use manifold_core::{Error, Result};
use ndarray::{Array2, ArrayRef2};

use crate::{Scalar, memory};

/// A sparse matrix in compressed rows, with at most 2³² − 1 rows and columns.
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix<T> {
    // The kernels rely on these invariants: `starts` rises from 0 to the number of entries, and
    // the indices in each row are increasing and below `columns`.
    pub(super) columns: usize,
    pub(super) starts: Vec<usize>,
    pub(super) indices: Vec<u32>,
    pub(super) values: Vec<T>,
}

impl<T: Scalar> SparseMatrix<T> {
    /// Fails unless a matrix of this shape with this many entries can be built.
    pub fn check_capacity(shape: (usize, usize), entries: usize) -> Result<()> {
        let bytes = 8 * shape.0 as u128 + (4 + size_of::<T>() as u128) * entries as u128;
        memory::ensure("the sparse matrix", bytes)?;
        if shape.0.max(shape.1) > u32::MAX as usize {
            let message = format!("the size {} x {} exceeds the limit of {}", shape.0, shape.1, u32::MAX);
            return Err(Error::InvalidParameter(message));
        }
        Ok(())
    }

    /// Builds a matrix from `(row, column, value)` entries, counted from 0 and in any order.
    /// Repeated entries are summed. The iterator is cloned, and walked twice.
    pub fn from_entries<I>(shape: (usize, usize), entries: I) -> Result<Self>
    where
        I: IntoIterator<Item = (usize, usize, T)>,
        I::IntoIter: Clone,
    {
        let (entries, (rows, columns)) = (entries.into_iter(), shape);
        Self::check_capacity(shape, 0)?;
        let outside = |i: usize, j: usize| {
            Error::InvalidParameter(format!("entry ({i}, {j}) lies outside a {rows} x {columns} matrix"))
        };
        // Counts sit two places on, so that filling the rows leaves their starts behind.
        let mut starts = vec![0; rows + 2];
        entries.clone().try_for_each(|(i, j, _)| {
            if i >= rows || j >= columns {
                return Err(outside(i, j));
            }
            starts[i + 2] += 1;
            Ok(())
        })?;
        for i in 2..starts.len() {
            starts[i] += starts[i - 1];
        }
        let count = starts.pop().unwrap_or_default();
        Self::check_capacity((0, 0), count)?;
        let (mut indices, mut values) = (vec![0; count], vec![T::zero(); count]);
        entries.for_each(|(i, j, value)| {
            let place = &mut starts[i + 1];
            (indices[*place], values[*place]) = (j as u32, value);
            *place += 1;
        });
        let mut matrix = Self { columns, starts, indices, values };
        matrix.sort_and_merge();
        // The kernels' safety must not rest on the iterator having repeated itself.
        match matrix.indices.iter().max() {
            Some(&j) if j as usize >= columns => Err(outside(0, j as usize)),
            _ if !matrix.values.iter().all(|value| value.finite()) => Err(Error::NonFinite("the matrix")),
            _ => Ok(matrix),
        }
    }

    fn sort_and_merge(&mut self) {
        let (mut kept, mut start, mut row) = (0, 0, Vec::new());
        for i in 1..self.starts.len() {
            let range = start..self.starts[i];
            start = range.end;
            if kept == range.start && self.indices[range.clone()].is_sorted_by(|a, b| a < b) {
                kept = range.end;
                continue;
            }
            row.clear();
            row.extend(range.map(|k| (self.indices[k], self.values[k])));
            row.sort_by_key(|entry| entry.0);
            for repeats in row.chunk_by(|a, b| a.0 == b.0) {
                self.indices[kept] = repeats[0].0;
                self.values[kept] = repeats.iter().map(|entry| entry.1).sum();
                kept += 1;
            }
            self.starts[i] = kept;
        }
        self.indices.truncate(kept);
        self.values.truncate(kept);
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
        self.entries().for_each(|(i, j, value)| dense[(i, j)] = value);
        Ok(dense)
    }

    /// The same pattern with every value passed through `convert`.
    pub fn map<U: Scalar>(&self, convert: impl Fn(T) -> U) -> SparseMatrix<U> {
        self.map_indexed(|_, _, value| convert(value))
    }

    /// The same pattern with the values `convert(row, column, value)`.
    pub fn map_indexed<U: Scalar>(&self, convert: impl Fn(usize, usize, T) -> U) -> SparseMatrix<U> {
        let mut values = Vec::with_capacity(self.stored());
        (0..self.shape().0).for_each(|i| values.extend(self.row(i).map(|(j, value)| convert(i, j, value))));
        SparseMatrix { columns: self.columns, starts: self.starts.clone(), indices: self.indices.clone(), values }
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.starts.len() - 1, self.columns)
    }

    /// The number of stored entries, explicit zeros included.
    pub fn stored(&self) -> usize {
        self.values.len()
    }

    /// The stored `(column, value)` pairs of row `i`, by increasing column.
    pub fn row(&self, i: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + '_ {
        let range = self.starts.get(i..i.saturating_add(2)).map_or(0..0, |ends| ends[0]..ends[1]);
        self.indices[range.clone()].iter().zip(&self.values[range]).map(|(&j, &value)| (j as usize, value))
    }

    /// The stored `(row, column, value)` entries, row by row.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, T)> + Clone + '_ {
        (0..self.shape().0).flat_map(|i| self.row(i).map(move |(j, value)| (i, j, value)))
    }

    /// The entry at `(i, j)`; zero if none is stored.
    pub fn get(&self, i: usize, j: usize) -> T {
        let Some(&[start, end]) = self.starts.get(i..i.saturating_add(2)) else { return T::zero() };
        let found = self.indices[start..end].binary_search_by(|&index| (index as usize).cmp(&j));
        found.map_or(T::zero(), |offset| self.values[start + offset])
    }

    /// For a Hermitian matrix, an interval that holds every eigenvalue (Gershgorin's theorem).
    pub fn gershgorin(&self) -> (f64, f64) {
        (0..self.shape().0).fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), i| {
            let (centre, radius) = self.row(i).fold((0.0, 0.0), |(centre, radius), (j, value)| {
                if i == j { (value.real(), radius) } else { (centre, radius + value.modulus()) }
            });
            (low.min(centre - radius), high.max(centre + radius))
        })
    }
}
