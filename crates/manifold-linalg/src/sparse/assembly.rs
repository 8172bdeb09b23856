//! Building a sparse matrix from a list of entries.

use std::ops::Range;

use manifold_core::{Error, Result};
use rayon::prelude::*;

use crate::rows::{strips, threads_for};
use crate::{Scalar, SparseMatrix, block};

/// Every thread reads all the entries and keeps its own rows, so many threads would not pay.
const MOST_THREADS: usize = 4;

/// One thread's rows, with the storage for their entries.
struct Part<'a, T> {
    rows: Range<usize>,
    /// For each row, where its next entry goes, counted from `offset`.
    cursors: &'a mut [usize],
    offset: usize,
    indices: &'a mut [u32],
    values: &'a mut [T],
}

fn large<V: Clone>(value: V, length: usize) -> Vec<V> {
    let mut vector = vec![value; length];
    block::prefer_huge_pages(&mut vector);
    vector
}

impl<T: Scalar> Part<'_, T> {
    /// Places and sorts the entries, which leaves each cursor at its row's end. Says whether any repeat.
    fn fill(self, columns: usize, entries: impl Iterator<Item = (usize, usize, T)>) -> Result<bool> {
        let Self { rows, cursors, offset, indices, values } = self;
        let mut is_finite = true;
        entries.for_each(|(i, j, value)| {
            if let Some(cursor) = cursors.get_mut(i.wrapping_sub(rows.start)) {
                // The kernels' safety must not rest on the iterator repeating itself, hence the `min`.
                (indices[*cursor - offset], values[*cursor - offset]) = (j.min(columns - 1) as u32, value);
                *cursor += 1;
                is_finite &= value.finite();
            }
        });
        let (mut start, mut has_repeats, mut row) = (0, false, Vec::new());
        for end in cursors.iter().map(|end| end - offset) {
            let (indices, values) = (&mut indices[start..end], &mut values[start..end]);
            if !indices.is_sorted_by(|a, b| a < b) {
                row.clear();
                row.extend(indices.iter().copied().zip(values.iter().copied()));
                row.sort_by_key(|entry| entry.0);
                indices.iter_mut().zip(values).zip(&row).for_each(|((index, value), entry)| (*index, *value) = *entry);
                has_repeats |= indices.windows(2).any(|pair| pair[0] == pair[1]);
            }
            start = end;
        }
        assert_eq!(start, indices.len(), "the entries changed between two passes");
        if is_finite { Ok(has_repeats) } else { Err(Error::NonFinite("the matrix")) }
    }
}

impl<T: Scalar> SparseMatrix<T> {
    /// Builds a matrix from `(row, column, value)` entries, counted from 0 and in any order.
    /// Repeated entries are summed. The iterator is cloned, and walked several times.
    pub fn from_entries<I>(shape: (usize, usize), entries: I) -> Result<Self>
    where
        I: IntoIterator<Item = (usize, usize, T), IntoIter: Clone + Sync>,
    {
        let (entries, (rows, columns)) = (entries.into_iter(), shape);
        Self::check_capacity(shape, 0)?;
        let height = rows.div_ceil(threads_for(rows).min(MOST_THREADS)).max(1);
        let mut starts = large(0, rows + 1);
        let count = |(part, counts): (usize, &mut [usize])| {
            entries.clone().fold(None, |outside, (i, j, _)| {
                counts.get_mut(i.wrapping_sub(part * height)).into_iter().for_each(|count| *count += 1);
                outside.or((i >= rows || j >= columns).then_some((i, j)))
            })
        };
        let outside = if height >= rows {
            count((0, &mut starts[1..]))
        } else {
            starts[1..].par_chunks_mut(height).enumerate().find_map_first(count)
        };
        if let Some((i, j)) = outside {
            return Err(Error::InvalidParameter(format!("entry ({i}, {j}) lies outside a {rows} x {columns} matrix")));
        }
        let total = starts[1..].iter_mut().fold(0, |before, count| before + std::mem::replace(count, before));
        Self::check_capacity((0, 0), total)?;

        let (mut indices, mut values) = (large(0, total), large(T::zero(), total));
        let offsets: Vec<usize> = starts[1..].iter().step_by(height).copied().chain([total]).collect();
        let (mut spare_indices, mut spare_values) = (&mut indices[..], &mut values[..]);
        let mut parts = Vec::new();
        for ((rows, cursors), ends) in
            strips(0..rows, height).zip(starts[1..].chunks_mut(height)).zip(offsets.windows(2))
        {
            let own = ..ends[1] - ends[0];
            let (indices, values) = (
                spare_indices.split_off_mut(own).unwrap_or_default(),
                spare_values.split_off_mut(own).unwrap_or_default(),
            );
            parts.push(Part { rows, cursors, offset: ends[0], indices, values });
        }
        let repeats =
            parts.into_par_iter().map(|part| part.fill(columns, entries.clone())).collect::<Result<Vec<bool>>>()?;
        let matrix = Self { columns, starts, indices, values };
        if repeats.contains(&true) { matrix.with_repeats_summed() } else { Ok(matrix) }
    }

    fn with_repeats_summed(mut self) -> Result<Self> {
        let (mut kept, mut start) = (0, 0);
        for end in &mut self.starts[1..] {
            let first = kept;
            for k in std::mem::replace(&mut start, *end)..*end {
                let (index, value) = (self.indices[k], self.values[k]);
                if kept > first && self.indices[kept - 1] == index {
                    self.values[kept - 1] += value;
                } else {
                    (self.indices[kept], self.values[kept], kept) = (index, value, kept + 1);
                }
            }
            *end = kept;
        }
        self.indices.truncate(kept);
        self.values.truncate(kept);
        if self.values.iter().all(|value| value.finite()) { Ok(self) } else { Err(Error::NonFinite("the matrix")) }
    }
}
