//! A copy of some rows of a sparse matrix, laid out for many products with one vector.
//!
//! In compressed rows, much of the time goes to mispredicting where each row ends. Here the rows of
//! a window are sorted by length and interleaved in groups, so that one loop serves a whole group.

use std::ops::Range;

use crate::SparseMatrix;
use manifold_core::Result;
use riemopt_dense::internal::{prefetch_far, strips};
use riemopt_dense::{Scalar, memory};

/// Rows in a window. Their part of the product then fits in the level 1 cache.
pub const WINDOW: usize = 512;
/// Rows in a group: two vector registers of doubles, so that no addition waits for the last.
const LANES: usize = 8;
/// A row of this length would pad its group too much, and is spread over all lanes of its own.
const LONG: usize = 96;
/// The matrix is fetched this far ahead. Amid scattered reads, the processor falls behind by itself.
const STEPS_AHEAD: usize = 48;

pub struct PackedRows<T: Scalar> {
    columns: usize,
    groups: Vec<Group>,
    /// Where each window's groups begin, and then their number.
    windows: Vec<usize>,
    /// Each is below `columns`. The kernel relies on that.
    indices: Vec<[u32; LANES]>,
    values: Values<T>,
}

/// The product waits for memory, so entries that single precision holds exactly are stored so.
enum Values<T: Scalar> {
    Full(Vec<[T; LANES]>),
    Single(Vec<[T::Single; LANES]>),
}

struct Group {
    /// Counted from the window's first row.
    rows: Rows,
    /// Its place in the indices and the values.
    steps: Range<usize>,
}

enum Rows {
    /// A row for each lane. A spare lane repeats the row before it.
    Short([u16; LANES]),
    Long(u16),
}

impl<T: Scalar> PackedRows<T> {
    pub fn new(matrix: &SparseMatrix<T>, rows: Range<usize>) -> Result<Self> {
        let mut groups = Vec::new();
        let mut windows = vec![0];
        for window in strips(rows.clone(), WINDOW) {
            add_groups(&mut groups, &matrix.starts[window.start..=window.end]);
            windows.push(groups.len());
        }
        let layout = Layout {
            starts: &matrix.starts[rows.start..=rows.end],
            groups: &groups,
            windows: &windows,
        };
        let entries = &matrix.values[matrix.starts[rows.start]..matrix.starts[rows.end]];
        let is_single = |value: &T| value.cast::<T::Single>().cast::<T>() == *value;
        let values = if T::EPSILON < T::Single::EPSILON && entries.iter().all(is_single) {
            Values::Single(layout.interleave(&matrix.values, T::cast)?)
        } else {
            Values::Full(layout.interleave(&matrix.values, |value| value)?)
        };
        Ok(Self {
            columns: matrix.columns,
            indices: layout.interleave(&matrix.indices, |index| index)?,
            values,
            groups,
            windows,
        })
    }

    /// Sets `out` to the rows of `factor · A x` in the window with this number.
    #[inline(always)]
    pub fn multiply<const FUSED: bool>(&self, window: usize, factor: f64, x: &[T], out: &mut [T]) {
        let factor = T::Real::from_real(factor);
        for group in &self.groups[self.windows[window]..self.windows[window + 1]] {
            let sums = match &self.values {
                Values::Full(values) => self.sums::<T, FUSED>(values, group, x),
                Values::Single(values) => self.sums::<T::Single, FUSED>(values, group, x),
            };
            match group.rows {
                Rows::Short(rows) => {
                    for lane in 0..LANES {
                        out[usize::from(rows[lane])] = sums[lane].times(factor);
                    }
                }
                Rows::Long(row) => {
                    out[usize::from(row)] = sums.into_iter().sum::<T>().times(factor)
                }
            }
        }
    }

    #[inline(always)]
    #[allow(unsafe_code)]
    fn sums<V: Scalar, const FUSED: bool>(
        &self,
        values: &[[V; LANES]],
        group: &Group,
        x: &[T],
    ) -> [T; LANES] {
        assert_eq!(x.len(), self.columns, "the vector does not fit");
        let indices = &self.indices[group.steps.clone()];
        let mut sums = [T::zero(); LANES];
        for (indices, values) in indices.iter().zip(&values[group.steps.clone()]) {
            prefetch_far(std::ptr::from_ref(indices).wrapping_add(STEPS_AHEAD));
            prefetch_far(std::ptr::from_ref(values).wrapping_add(STEPS_AHEAD));
            for lane in 0..LANES {
                // SAFETY: each index is below the number of columns, which is the length of `x`.
                let entry = unsafe { *x.get_unchecked(indices[lane] as usize) };
                let value: T = values[lane].cast();
                sums[lane] = if FUSED {
                    entry.fused(value, sums[lane])
                } else {
                    entry * value + sums[lane]
                };
            }
        }
        sums
    }
}

/// Adds the groups of the window whose rows have these `starts`.
fn add_groups(groups: &mut Vec<Group>, starts: &[usize]) {
    let length = |row: u16| starts[usize::from(row) + 1] - starts[usize::from(row)];
    let mut add = |rows: Rows, steps: usize| {
        let first = groups.last().map_or(0, |group| group.steps.end);
        let steps = first..first + steps;
        groups.push(Group { rows, steps });
    };
    let sorted = sort_by_length(starts);
    let (short, long) = sorted.split_at(sorted.partition_point(|&row| length(row) < LONG));
    for rows in short.chunks(LANES) {
        let rows: [u16; LANES] = std::array::from_fn(|lane| rows[lane.min(rows.len() - 1)]);
        add(Rows::Short(rows), length(rows[LANES - 1]));
    }
    for &row in long {
        add(Rows::Long(row), length(row).div_ceil(LANES));
    }
}

/// A counting sort of a window's rows, in which all long ones count as equal.
fn sort_by_length(starts: &[usize]) -> Vec<u16> {
    let lengths = starts.windows(2).map(|ends| (ends[1] - ends[0]).min(LONG));
    let mut places = [0; LONG + 2];
    lengths.clone().for_each(|length| places[length + 1] += 1);
    (0..=LONG).for_each(|length| places[length + 1] += places[length]);
    let mut sorted = vec![0; starts.len() - 1];
    for (length, row) in lengths.zip(0..) {
        sorted[places[length]] = row;
        places[length] += 1;
    }
    sorted
}

/// Where the entries of some rows come from, and where they go.
struct Layout<'a> {
    starts: &'a [usize],
    groups: &'a [Group],
    windows: &'a [usize],
}

impl Layout<'_> {
    /// The matrix's indices or its values, in the groups' order and padded with zeros.
    fn interleave<V: Copy, W: Copy + Default>(
        &self,
        entries: &[V],
        convert: impl Fn(V) -> W,
    ) -> Result<Vec<[W; LANES]>> {
        let mut packed = Vec::new();
        let steps = self.groups.last().map_or(0, |group| group.steps.end);
        memory::reserve("a copy of the sparse matrix", &mut packed, steps)?;
        for (window, ends) in self.windows.windows(2).enumerate() {
            let starts = &self.starts[window * WINDOW..];
            let row = |row: u16| &entries[starts[usize::from(row)]..starts[usize::from(row) + 1]];
            for group in &self.groups[ends[0]..ends[1]] {
                packed.resize(group.steps.end, [W::default(); LANES]);
                let steps = &mut packed[group.steps.start..];
                match group.rows {
                    Rows::Short(rows) => {
                        for lane in 0..LANES {
                            for (step, &entry) in steps.iter_mut().zip(row(rows[lane])) {
                                step[lane] = convert(entry);
                            }
                        }
                    }
                    Rows::Long(long) => {
                        for (place, &entry) in steps.as_flattened_mut().iter_mut().zip(row(long)) {
                            *place = convert(entry);
                        }
                    }
                }
            }
        }
        Ok(packed)
    }
}
