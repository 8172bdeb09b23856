//! Orthonormal vectors that are stored one after the other.

use std::ops::Range;

use manifold_core::Result;
use ndarray::{Array2, ArrayRef2, ArrayView2};
use riemopt_dense::internal::{
    HUGE_PAGE, Kernel, add_multiple_of, dot, map_rows, strips, threads_for,
};
use riemopt_dense::kernel::InstructionSet;
use riemopt_dense::{RowLayout, Scalar, block, memory};

use rayon::prelude::*;

/// Rows of the targets that meet all stored vectors in turn, and meanwhile stay in cache.
const STRIP: usize = 4096;
/// The same where each target is read and written for each stored vector.
const SHORT_STRIP: usize = 1024;
const TRANSPOSED_ROWS: usize = 256;

pub(super) struct Vectors<T> {
    layout: RowLayout,
    /// The own rows of each.
    length: usize,
    count: usize,
    entries: Vec<T>,
    /// How much of their room has its pages.
    touched: usize,
}

impl<T: Scalar> Vectors<T> {
    /// These columns, with room for `more`. Room that is never used costs only addresses.
    pub fn new(layout: &RowLayout, columns: &ArrayRef2<T>, more: usize) -> Result<Self> {
        const WHAT: &str = "the Lanczos vectors";
        let length = columns.nrows();
        let mut entries = Vec::new();
        let room = length * (columns.ncols() + more);
        if layout.is_split() {
            layout.ensure_blocks::<T>(WHAT, 1, columns.ncols() + more)?;
        }
        layout
            .ranks()
            .agree(memory::reserve(WHAT, &mut entries, room))?;
        entries.resize(columns.len(), T::zero());
        // A few rows at a time, which stay in cache while each column is read.
        for rows in strips(0..length, TRANSPOSED_ROWS) {
            let strip = block::strip(columns, &rows);
            for (vector, column) in entries.chunks_mut(length).zip(strip.columns()) {
                ndarray::aview_mut1(&mut vector[rows.clone()]).assign(&column);
            }
        }
        Ok(Self {
            layout: layout.clone(),
            length,
            count: columns.ncols(),
            entries,
            touched: 0,
        })
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The system clears each page at its first touch, which can take as long as a sparse product. So
    /// the threads touch a huge page each, ahead of its use.
    fn touch_ahead(&mut self) {
        let page = HUGE_PAGE / size_of::<T>();
        let used = self.entries.len();
        let needed = used + self.length;
        // A small basis may never need a further page.
        if needed <= self.touched || needed < page {
            return;
        }
        let first = self.touched.max(used);
        let ahead = (needed - first).next_multiple_of(page * rayon::current_num_threads());
        self.touched = self.entries.capacity().min(first + ahead);
        let room = &mut self.entries.spare_capacity_mut()[first - used..self.touched - used];
        room.par_chunks_mut(page).for_each(|entries| {
            entries[entries.len() - 1].write(T::zero());
        });
    }

    pub fn push(&mut self, vector: &[T]) {
        self.touch_ahead();
        let share = vector.len().div_ceil(threads_for(vector.len()));
        if share < vector.len() {
            let entries = vector.par_iter().copied().with_min_len(share / 2 + 1);
            self.entries.par_extend(entries);
        } else {
            self.entries.extend_from_slice(vector);
        }
        self.count += 1;
    }

    pub fn pop(&mut self) {
        self.entries.truncate(self.entries.len() - self.length);
        self.count -= 1;
    }

    fn entries_of(&self, vectors: Range<usize>) -> &[T] {
        &self.entries[vectors.start * self.length..vectors.end * self.length]
    }

    /// These vectors, as columns, times `weights`.
    pub fn combine(&self, vectors: Range<usize>, weights: &ArrayRef2<T>) -> Array2<T> {
        let shape = (vectors.len(), self.length);
        let rows = ArrayView2::from_shape(shape, self.entries_of(vectors)).expect("whole vectors");
        block::multiply(&rows.t(), weights)
    }

    /// `U · weights`, where U is the part of these vectors' Gram matrix above its diagonal. Row i of
    /// it is the inner product of vector i with the weighted sum of the later ones.
    pub fn later_overlaps(&self, vectors: Range<usize>, weights: &ArrayRef2<T>) -> Array2<T> {
        let basis = self.entries_of(vectors);
        let threads = threads_for(basis.len());
        let shares = map_rows::<T, _, 0>(self.length, threads, [], &|rows, []| {
            let mut overlaps = Array2::zeros(weights.dim());
            InstructionSet::fastest().run(LaterOverlaps {
                basis,
                length: self.length,
                rows,
                weights,
                overlaps: &mut overlaps,
            });
            overlaps
        });
        let zero = Array2::zeros(weights.dim());
        self.layout
            .sum(shares.iter().fold(zero, |sum, share| sum + share))
    }

    /// Subtracts from each target its part in the span of these vectors, which are read twice
    /// however many the targets are.
    pub fn remove_span(&self, vectors: Range<usize>, targets: &mut [&mut [T]]) {
        let basis = self.entries_of(vectors.clone());
        let height = self.length.div_ceil(threads_for(basis.len())).max(1);
        let pairs = vectors.len() * targets.len();
        let mut shares: Vec<Share<T>> = strips(0..self.length, height)
            .map(|rows| Share {
                basis,
                length: self.length,
                rows,
                overlaps: vec![T::zero(); pairs],
                targets: Vec::new(),
            })
            .collect();
        for target in targets {
            for (share, rows) in shares.iter_mut().zip(target.chunks_mut(height)) {
                share.targets.push(rows);
            }
        }
        let run = |shares: &mut [Share<T>], subtracts: bool| {
            let kernel = |share| InstructionSet::fastest().run(Pass { share, subtracts });
            shares.par_iter_mut().for_each(kernel);
        };
        run(&mut shares, false);
        let total = |k: usize| shares.iter().map(|share| share.overlaps[k]).sum();
        let mut overlaps: Vec<T> = (0..pairs).map(total).collect();
        self.layout.sum_entries(&mut overlaps);
        for share in &mut shares {
            share.overlaps.copy_from_slice(&overlaps);
        }
        run(&mut shares, true);
    }
}

/// One thread's rows.
struct Share<'a, T> {
    basis: &'a [T],
    length: usize,
    rows: Range<usize>,
    targets: Vec<&'a mut [T]>,
    /// For each vector of the basis, its inner product with each target.
    overlaps: Vec<T>,
}

/// Sums the overlaps, or else subtracts them.
struct Pass<'s, 'a, T> {
    share: &'s mut Share<'a, T>,
    subtracts: bool,
}

impl<T: Scalar> Kernel for Pass<'_, '_, T> {
    #[inline(always)]
    fn run<const FUSED: bool>(self) {
        let share = self.share;
        for strip in strips(0..share.rows.len(), STRIP) {
            let mut overlaps = share.overlaps.iter_mut();
            for vector in share.basis.chunks(share.length) {
                let vector = &vector[share.rows.start..][strip.clone()];
                for (target, overlap) in share.targets.iter_mut().zip(&mut overlaps) {
                    let target = &mut target[strip.clone()];
                    if self.subtracts {
                        add_multiple_of::<T, FUSED>(target, -*overlap, vector);
                    } else {
                        *overlap += dot::<T, FUSED>(vector, target);
                    }
                }
            }
        }
    }
}

/// One thread's part of [`Vectors::later_overlaps`].
struct LaterOverlaps<'a, T> {
    basis: &'a [T],
    length: usize,
    rows: Range<usize>,
    weights: &'a ArrayRef2<T>,
    overlaps: &'a mut Array2<T>,
}

impl<T: Scalar> Kernel for LaterOverlaps<'_, T> {
    #[inline(always)]
    fn run<const FUSED: bool>(self) {
        for strip in strips(self.rows, SHORT_STRIP) {
            let mut sums = vec![T::zero(); strip.len() * self.weights.ncols()];
            for (i, vector) in self.basis.chunks(self.length).enumerate().rev() {
                let vector = &vector[strip.clone()];
                for (k, sum) in sums.chunks_mut(strip.len()).enumerate() {
                    self.overlaps[(i, k)] += dot::<T, FUSED>(vector, sum);
                    add_multiple_of::<T, FUSED>(sum, self.weights[(i, k)], vector);
                }
            }
        }
    }
}
