//! The product of a sparse matrix and one vector.
//!
//! Where very short rows differ in length, half of the time goes to mispredicting where each one
//! ends. So the rows of a window are then visited in the order of their lengths. Longer rows are
//! visited as they come, since for them reading the memory in order matters more.

use std::ops::Range;

use crate::{Scalar, SparseMatrix};

/// The mean length below which rows are very short.
const VERY_SHORT: usize = 5;
/// Rows that are longer count as equally long, since one misprediction costs little beside them.
const LONGEST_SORTED: usize = 31;

pub(crate) struct VectorProduct<'a, T> {
    matrix: &'a SparseMatrix<T>,
    /// For each window, its rows in the order of their lengths, counted from its first.
    visits: Option<Vec<u16>>,
}

impl<'a, T: Scalar> VectorProduct<'a, T> {
    /// Rows in a window. Very short ones then fit in the level 1 cache.
    pub const WINDOW: usize = 512;

    pub fn new(matrix: &'a SparseMatrix<T>) -> Self {
        let has_short_rows = matrix.stored() < VERY_SHORT * matrix.shape().0;
        Self {
            matrix,
            visits: has_short_rows.then(|| sort_by_length(&matrix.starts, Self::WINDOW)),
        }
    }

    /// The work in the rows before row i, in entries.
    pub fn work_before(&self, i: usize) -> usize {
        /// A row costs as much as this many entries, with its share of the vector operations.
        const COST_OF_A_ROW: usize = 4;
        self.matrix.starts[i] + COST_OF_A_ROW * i
    }

    /// Sets `out` to these rows of `factor · A x`. They must be one whole window.
    ///
    /// It is kept out of the vector kernels, since gathering x by vector instructions is no faster.
    #[inline(never)]
    pub fn window(&self, rows: Range<usize>, factor: f64, x: &[T], out: &mut [T]) {
        assert_eq!(x.len(), self.matrix.columns, "the vector does not fit");
        let factor = T::Real::from_real(factor);
        let starts = &self.matrix.starts[rows.start..=rows.end];
        let product = |start: usize, end: usize| {
            let indices = &self.matrix.indices[start..end];
            // SAFETY: by the matrix's invariants, each index is below the number of columns, which
            // is the length of `x`.
            #[allow(unsafe_code)]
            let term = |j: u32, value: T| value * unsafe { *x.get_unchecked(j as usize) };
            sum_of_terms(indices, &self.matrix.values[start..end], term).times(factor)
        };
        let Some(visits) = &self.visits else {
            for (out, ends) in out.iter_mut().zip(starts.windows(2)) {
                *out = product(ends[0], ends[1]);
            }
            return;
        };
        for row in visits[rows].iter().map(|&row| usize::from(row)) {
            out[row] = product(starts[row], starts[row + 1]);
        }
    }
}

/// Two sums, so that a long row does not wait on one chain of additions.
#[inline(always)]
fn sum_of_terms<T: Scalar>(indices: &[u32], values: &[T], term: impl Fn(u32, T) -> T) -> T {
    let (index_pairs, last_index) = indices.as_chunks::<2>();
    let (value_pairs, last_value) = values.as_chunks::<2>();
    let mut even = T::zero();
    let mut odd = T::zero();
    for (indices, values) in index_pairs.iter().zip(value_pairs) {
        even += term(indices[0], values[0]);
        odd += term(indices[1], values[1]);
    }
    if let ([j], [value]) = (last_index, last_value) {
        even += term(*j, *value);
    }
    even + odd
}

/// A counting sort of each window's rows.
fn sort_by_length(starts: &[usize], window: usize) -> Vec<u16> {
    let mut visits = vec![0; starts.len() - 1];
    for (number, visits) in visits.chunks_mut(window).enumerate() {
        let starts = &starts[number * window..][..=visits.len()];
        let lengths = starts
            .windows(2)
            .map(|ends| (ends[1] - ends[0]).min(LONGEST_SORTED));
        let mut places = [0; LONGEST_SORTED + 2];
        lengths.clone().for_each(|length| places[length + 1] += 1);
        (0..=LONGEST_SORTED).for_each(|length| places[length + 1] += places[length]);
        for (length, row) in lengths.zip(0..) {
            visits[places[length]] = row;
            places[length] += 1;
        }
    }
    visits
}
