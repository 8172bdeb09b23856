//! Many steps of a three-term recurrence on a narrow panel, several to a sweep.
//!
//! The matrix is block tridiagonal in its slabs, so step k + 1 can follow one slab behind step k
//! and find both the matrix and the panel still in cache.

use std::ops::Range;

use ndarray::{Array2, ArrayRef2};

use super::ordering::{Slabs, inverse};
use crate::simd::{Kernel, add_multiple};
use crate::{InstructionSet, Recurrence, Scalar, SparseMatrix, block};

/// Steps to a sweep. Where no sweep fits the cache, a few steps still spare the memory below the
/// next one. Beyond the most, memory is no longer what the time goes to.
const LEAST_DEPTH: usize = 4;
const MOST_DEPTH: usize = 16;
/// Rows up to this length have loops that are unrolled whole.
const LONGEST_UNROLLED: usize = 8;
/// The bytes that a sweep may keep in flight: most of a typical level 2 cache.
const CACHE_BYTES: usize = 700 << 10;
/// Columns in a panel: one cache line of doubles.
const WIDTH: usize = 8;

/// A sparse matrix with a symmetric pattern, reordered for polynomials.
#[derive(Debug)]
pub struct PanelMatrix<T> {
    matrix: SparseMatrix<T>,
    order: Vec<u32>,
    /// Each slab's rows, as runs of one length. The kernel relies on that.
    slabs: Vec<Vec<Range<usize>>>,
    /// Steps to a sweep.
    depth: usize,
}

/// The two latest terms of a recurrence, for a few columns.
#[derive(Debug)]
pub struct Panel<T> {
    terms: [Array2<T>; 2],
}

impl<T: Scalar> PanelMatrix<T> {
    /// The most columns that a [`Panel`] holds.
    pub const WIDTH: usize = WIDTH;

    /// Reorders the rows and the columns of `original`, which must be square.
    pub fn new(original: &SparseMatrix<T>) -> Self {
        let n = original.columns;
        assert_eq!(original.shape().0, n, "the matrix must be square");
        let Slabs { order, starts } = Slabs::new(original);
        let matrix = original.permuted(&order);
        let runs = |ends: &[usize]| {
            let mut runs: Vec<Range<usize>> = Vec::new();
            for i in ends[0]..ends[1] {
                match runs.last_mut() {
                    Some(run) if matrix.row(run.start).len() == matrix.row(i).len() => run.end += 1,
                    _ => runs.push(i..i + 1),
                }
            }
            runs
        };
        // The size of the slab in which a typical row lies.
        let slab_rows = starts
            .windows(2)
            .map(|ends| (ends[1] - ends[0]).pow(2))
            .sum::<usize>()
            / n.max(1);
        let row_bytes = 2 * WIDTH * size_of::<T>()
            + matrix.stored() * (size_of::<u32>() + size_of::<T>()) / n.max(1);

        let depth = (CACHE_BYTES / (slab_rows * row_bytes).max(1)).clamp(LEAST_DEPTH, MOST_DEPTH);
        Self {
            slabs: starts.windows(2).map(runs).collect(),
            matrix,
            order,
            depth,
        }
    }

    /// The reordered matrix.
    pub fn matrix(&self) -> &SparseMatrix<T> {
        &self.matrix
    }

    /// The rows of `block`, taken from the original order to this matrix's.
    pub fn reorder(&self, block: &ArrayRef2<T>) -> Array2<T> {
        block::select_rows(block, &self.order)
    }

    /// The inverse of [`reorder`](Self::reorder).
    pub fn restore(&self, block: &ArrayRef2<T>) -> Array2<T> {
        block::select_rows(block, &inverse(&self.order))
    }

    /// An empty panel for this matrix.
    pub fn panel(&self) -> Panel<T> {
        Panel {
            terms: [(); 2].map(|()| block::zeros(self.order.len(), WIDTH)),
        }
    }

    /// Takes the steps in turn. Each one's `x` is the latest term, and its `out` the one before.
    pub fn advance(
        &self,
        instructions: InstructionSet,
        panel: &mut Panel<T>,
        steps: &[Recurrence],
    ) {
        for steps in steps.chunks(
            steps
                .len()
                .div_ceil(steps.len().div_ceil(self.depth).max(1))
                .max(1),
        ) {
            let terms = panel.terms.each_mut().map(|term| {
                term.as_slice_mut()
                    .unwrap_or_default()
                    .as_chunks_mut::<WIDTH>()
                    .0
            });
            assert!(
                terms.iter().all(|term| term.len() == self.order.len()),
                "the panel belongs to another matrix"
            );
            instructions.run(Sweep {
                matrix: self,
                terms,
                steps,
            });
            panel.terms.rotate_left(steps.len() % 2);
        }
    }
}

impl<T: Scalar> Panel<T> {
    /// Makes these columns the latest term.
    pub fn load(&mut self, columns: &ArrayRef2<T>) {
        assert!(
            columns.ncols() <= WIDTH && columns.nrows() == self.terms[0].nrows(),
            "the columns do not fit the panel"
        );
        let rows = self.terms[0]
            .as_slice_mut()
            .unwrap_or_default()
            .as_chunks_mut::<WIDTH>()
            .0;
        for (row, source) in rows.iter_mut().zip(columns.outer_iter()) {
            *row = match source.as_slice().map(<&[T; WIDTH]>::try_from) {
                Some(Ok(source)) => *source,
                _ => std::array::from_fn(|j| source.get(j).copied().unwrap_or_default()),
            };
        }
    }

    /// Overwrites these columns with the latest term.
    pub fn store(&self, columns: &mut ArrayRef2<T>) {
        let rows = self.terms[0]
            .as_slice()
            .unwrap_or_default()
            .as_chunks::<WIDTH>()
            .0;
        for (row, mut target) in rows.iter().zip(columns.outer_iter_mut()) {
            match target.as_slice_mut().map(<&mut [T; WIDTH]>::try_from) {
                Some(Ok(target)) => *target = *row,
                _ => target
                    .iter_mut()
                    .zip(row)
                    .for_each(|(target, entry)| *target = *entry),
            }
        }
    }

    /// The latest term and the one before it.
    pub fn terms(&mut self) -> [&mut ArrayRef2<T>; 2] {
        self.terms.each_mut().map(|term| &mut **term)
    }
}

/// Built only by `advance`, which has checked that the terms have a row for each of the matrix's.
struct Sweep<'a, T: Scalar> {
    matrix: &'a PanelMatrix<T>,
    terms: [&'a mut [[T; WIDTH]]; 2],
    steps: &'a [Recurrence],
}

impl<T: Scalar> Kernel for Sweep<'_, T> {
    #[inline(always)]
    fn run<const FUSED: bool>(self) {
        let Self {
            matrix,
            terms: [even, odd],
            steps,
        } = self;
        for front in 0..matrix.slabs.len() + steps.len() {
            for (k, &step) in steps.iter().enumerate() {
                let Some(slab) = front.checked_sub(k).and_then(|slab| matrix.slabs.get(slab))
                else {
                    continue;
                };
                let (x, out) = if k % 2 == 0 {
                    (&*even, &mut *odd)
                } else {
                    (&*odd, &mut *even)
                };
                for run in slab {
                    // A literal length unrolls the row's loop.
                    macro_rules! by_length {
                        ($($length:literal)*) => {
                            match matrix.matrix.row(run.start).len() {
                                $($length => matrix.rows::<FUSED>(run, $length, step, x, out),)*
                                length => matrix.rows::<FUSED>(run, length, step, x, out),
                            }
                        };
                    }
                    by_length!(1 2 3 4 5 6 7 8);
                }
            }
        }
    }
}

impl<T: Scalar> PanelMatrix<T> {
    #[inline(always)]
    #[allow(unsafe_code)]
    fn rows<const FUSED: bool>(
        &self,
        run: &Range<usize>,
        length: usize,
        step: Recurrence,
        x: &[[T; WIDTH]],
        out: &mut [[T; WIDTH]],
    ) {
        let product = T::Real::from_real(step.product);
        let [current, previous] = [step.current, step.previous].map(T::from_real);
        let indices = self.matrix.indices.as_slice();
        let values = self.matrix.values.as_slice();
        let mut first = self.matrix.starts[run.start];
        for (out, own) in out[run.clone()].iter_mut().zip(&x[run.clone()]) {
            // SAFETY: by the invariants, entry `first + k` exists for k below the run's length, and
            // its index is a row of `x`.
            let entry = |k: usize| unsafe {
                (
                    *values.get_unchecked(first + k),
                    *x.get_unchecked(*indices.get_unchecked(first + k) as usize),
                )
            };
            // Two sums, so that a long row does not wait on one chain of additions.
            let mut sum = [T::zero(); WIDTH];
            let mut other = [T::zero(); WIDTH];
            let pairs = if length > LONGEST_UNROLLED {
                length / 2
            } else {
                0
            };
            for k in 0..pairs {
                let a = entry(2 * k);
                let b = entry(2 * k + 1);
                add_multiple::<T, FUSED, WIDTH>(&mut sum, a.0, a.1);
                add_multiple::<T, FUSED, WIDTH>(&mut other, b.0, b.1);
            }
            for k in 2 * pairs..length {
                let (value, row) = entry(k);
                add_multiple::<T, FUSED, WIDTH>(&mut sum, value, row);
            }
            for lane in 0..WIDTH {
                sum[lane] = if pairs > 0 {
                    sum[lane] + other[lane]
                } else {
                    sum[lane]
                }
                .times(product);
            }
            add_multiple::<T, FUSED, WIDTH>(&mut sum, current, *own);
            if step.previous != 0.0 {
                add_multiple::<T, FUSED, WIDTH>(&mut sum, previous, *out);
            }
            *out = sum;
            first += length;
        }
    }
}
