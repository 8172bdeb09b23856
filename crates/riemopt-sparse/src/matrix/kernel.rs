//! The product of a sparse matrix and a row-major block.

use std::ops::Range;

use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2};
use riemopt_dense::internal::{Kernel, add_multiple, map_rows, strips, threads_for};
use riemopt_dense::kernel::InstructionSet;
use riemopt_dense::{Scalar, block};

use super::foreign::Foreign;
use crate::SparseMatrix;

/// Columns that one vector instruction serves at least. A narrower block is no cheaper.
const LANES: usize = 4;
/// The widest tile whose sums stay in registers.
const WIDEST_TILE: usize = 32;
/// In a row this long, a tile of one vector would wait for each sum before the next, and so takes two sums.
const LONG_ROW: usize = 24;
const VECTOR_BYTES: usize = 64;
/// Several tiles take turns on about this many entries, so that memory is still read in order.
const ENTRIES_PER_STRIP: usize = 128;

/// The weights of the fused step `out ← product · A x + current · x + previous · out`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Recurrence {
    /// The weight of `A x`.
    pub product: f64,
    /// The weight of `x`. It must be zero unless A is square.
    pub current: f64,
    /// The weight of `out`. If zero, `out` may hold anything.
    pub previous: f64,
}

impl Recurrence {
    /// `out ← factor · A x`.
    pub fn product(factor: f64) -> Self {
        Self {
            product: factor,
            current: 0.0,
            previous: 0.0,
        }
    }
}

fn has_contiguous_rows<T>(a: &ArrayRef2<T>) -> bool {
    a.is_empty() || (a.ncols() <= 1 || a.strides()[1] == 1) && a.strides()[0] >= 0
}

impl<T: Scalar> SparseMatrix<T> {
    /// Applies `step` with the rows split over all threads.
    pub fn step(&self, step: Recurrence, x: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        let threads = threads_for((self.stored() / LANES + self.shape().0) * x.ncols().max(LANES));
        self.step_with(InstructionSet::fastest(), threads, step, x, out);
    }

    /// `A x` in a new row-major block. It panics unless the shapes fit, which [`dot`](Self::dot)
    /// checks.
    pub fn image(&self, x: &ArrayRef2<T>) -> Array2<T> {
        let mut image = block::zeros(self.shape().0, x.ncols());
        self.step(Recurrence::product(1.0), x, &mut image);
        image
    }

    /// Applies `step` on `threads` threads with the given instructions, if the processor has them.
    pub fn step_with(
        &self,
        instructions: InstructionSet,
        threads: usize,
        step: Recurrence,
        x: &ArrayRef2<T>,
        out: &mut ArrayRef2<T>,
    ) {
        let (rows, columns) = self.shape();
        assert!(
            x.nrows() == columns && out.dim() == (rows, x.ncols()),
            "blocks do not fit the matrix"
        );
        assert!(
            rows == columns || step.current == 0.0,
            "only a square matrix can be shifted"
        );
        let row_major = |a: &ArrayRef2<T>| Array2::from_shape_fn(a.dim(), |index| a[index]);
        if !has_contiguous_rows(x) {
            return self.step_with(instructions, threads, step, &row_major(x), out);
        }
        if !has_contiguous_rows(out) {
            let mut copy = row_major(out);
            self.step_with(instructions, threads, step, x, &mut copy);
            return out.assign(&copy);
        }
        map_rows(rows, threads, [out.view_mut()], &|rows, [out]| {
            instructions.run(Product {
                matrix: self,
                step,
                rows,
                x: x.view(),
                out,
            });
        });
    }
}

impl<T: Scalar> SparseMatrix<T> {
    /// These rows of `factor · A x`, on this thread.
    fn strip_of_product(
        &self,
        factor: f64,
        x: &ArrayRef2<T>,
        rows: Range<usize>,
        foreign: &Foreign<T>,
    ) -> Array2<T> {
        assert!(
            self.shape() == (x.nrows(), x.nrows()) && has_contiguous_rows(x),
            "the block does not fit the matrix"
        );
        assert!(rows.end <= x.nrows(), "the strip lies outside the matrix");
        let mut image = block::zeros(rows.len(), x.ncols());
        let step = Recurrence::product(factor);
        let first = rows.start;
        InstructionSet::fastest().run(Product {
            matrix: self,
            step,
            rows,
            x: x.view(),
            out: image.view_mut(),
        });
        foreign.add_to(&mut image, first, factor);
        image
    }

    /// `Aᴴ x`, on one thread.
    pub fn adjoint_product(&self, x: &ArrayRef2<T>) -> Array2<T> {
        assert_eq!(
            x.nrows(),
            self.shape().0,
            "the block does not fit the matrix"
        );
        let width = x.ncols().max(1);
        let x = x.as_standard_layout();
        let mut out = Array2::zeros((self.columns, x.ncols()));
        let entries = out.as_slice_mut().unwrap_or_default();
        for (i, source) in x.as_slice().unwrap_or_default().chunks(width).enumerate() {
            for (j, value) in self.row(i) {
                entries[j * width..][..width]
                    .iter_mut()
                    .zip(source)
                    .for_each(|(sum, entry)| *sum += value.conjugate() * *entry);
            }
        }
        out
    }

    /// `factor · xᴴAx` for a Hermitian matrix and a row-major block, without storing `Ax`.
    pub fn project(&self, factor: f64, x: &ArrayRef2<T>) -> Array2<T> {
        self.project_with(factor, x, &Foreign::none())
    }

    /// Among several ranks, the lower triangle is this one's part of the whole one's.
    pub(crate) fn project_with(
        &self,
        factor: f64,
        x: &ArrayRef2<T>,
        foreign: &Foreign<T>,
    ) -> Array2<T> {
        let ([projected], []) = block::by_strips(x.dim(), [], |rows, [], [projected], []| {
            let image = self.strip_of_product(factor, x, rows.clone(), foreign);
            projected.add_hermitian(&block::strip(x, &rows), &image);
        });
        projected
    }

    /// `‖factor · A x_j − values_j · x_j‖` for each column of a row-major block, without storing
    /// `Ax`.
    pub fn residual_norms(&self, factor: f64, x: &ArrayRef2<T>, values: &[f64]) -> Vec<f64> {
        self.residual_norms_with(factor, x, values, &Foreign::none())
    }

    pub(crate) fn residual_norms_with(
        &self,
        factor: f64,
        x: &ArrayRef2<T>,
        values: &[f64],
        foreign: &Foreign<T>,
    ) -> Vec<f64> {
        let weights: Vec<[f64; 2]> = values.iter().map(|value| [1.0, -value]).collect();
        let ([], [squares]) =
            block::by_strips::<T, 0, 0, 1>(x.dim(), [], |rows, [], [], [squares]| {
                let mut residual = self.strip_of_product(factor, x, rows.clone(), foreign);
                block::combine_columns(&mut residual, &block::strip(x, &rows), &weights);
                squares.add(&residual, &residual);
            });
        squares.iter().map(|square| square.sqrt()).collect()
    }
}

/// Built only where the shapes have been checked, and that rows are contiguous.
struct Product<'a, 'b, T> {
    matrix: &'a SparseMatrix<T>,
    step: Recurrence,
    rows: Range<usize>,
    x: ArrayView2<'a, T>,
    out: ArrayViewMut2<'b, T>,
}

impl<T: Scalar> Kernel for Product<'_, '_, T> {
    #[inline(always)]
    fn run<const FUSED: bool>(mut self) {
        let width = self.x.ncols();
        let is_one_tile = (width.is_power_of_two() || width == 12) && width <= WIDEST_TILE;
        let height = if is_one_tile {
            usize::MAX / 2
        } else {
            (ENTRIES_PER_STRIP / width.max(1)).max(1)
        };
        for strip in strips(self.rows.clone(), height) {
            let mut first = 0;
            while first < width {
                first += match width - first {
                    32.. => self.tile::<FUSED, 32>(strip.clone(), first),
                    16.. => self.tile::<FUSED, 16>(strip.clone(), first),
                    12.. => self.tile::<FUSED, 12>(strip.clone(), first),
                    8.. => self.tile::<FUSED, 8>(strip.clone(), first),
                    4.. => self.tile::<FUSED, 4>(strip.clone(), first),
                    2.. => self.tile::<FUSED, 2>(strip.clone(), first),
                    _ => self.tile::<FUSED, 1>(strip.clone(), first),
                };
            }
        }
    }
}

impl<T: Scalar> Product<'_, '_, T> {
    /// Does the `W` columns from `first` on, with the sums in registers, and returns `W`.
    #[inline(always)]
    #[allow(unsafe_code)]
    fn tile<const FUSED: bool, const W: usize>(
        &mut self,
        rows: Range<usize>,
        first: usize,
    ) -> usize {
        let Recurrence {
            product,
            current,
            previous,
        } = self.step;
        let shifts = current != 0.0;
        let accumulates = previous != 0.0;
        let product = T::Real::from_real(product);
        let current = T::from_real(current);
        let previous = T::from_real(previous);
        let x = self.x.as_ptr();
        let x_stride = self.x.strides()[0] as usize;
        let out = self.out.as_mut_ptr();
        let out_stride = self.out.strides()[0] as usize;
        let indices = self.matrix.indices.as_slice();
        let values = self.matrix.values.as_slice();
        let starts = &self.matrix.starts[rows.start..=rows.end];
        let top = self.rows.start;
        for (i, ends) in rows.zip(starts.windows(2)) {
            // SAFETY: by the matrix's invariants `k` indexes its entries and each index is a row
            // of `x`, as is `i` when the step shifts. `out` holds the rows from `top` on, and both
            // have `first + W` or more contiguous columns.
            unsafe {
                let row_of_x = |row: usize| x.add(row * x_stride + first).cast::<[T; W]>().read();
                let target = out.add((i - top) * out_stride + first).cast::<[T; W]>();
                let mut sum = [T::zero(); W];
                let mut next = ends[0];
                if size_of::<[T; W]>() <= VECTOR_BYTES && ends[1] - next >= LONG_ROW {
                    let mut other = [T::zero(); W];
                    while next + 1 < ends[1] {
                        add_multiple::<T, FUSED, W>(
                            &mut sum,
                            *values.get_unchecked(next),
                            row_of_x(*indices.get_unchecked(next) as usize),
                        );
                        add_multiple::<T, FUSED, W>(
                            &mut other,
                            *values.get_unchecked(next + 1),
                            row_of_x(*indices.get_unchecked(next + 1) as usize),
                        );
                        next += 2;
                    }
                    add_multiple::<T, FUSED, W>(&mut sum, T::one(), other);
                }
                for k in next..ends[1] {
                    add_multiple::<T, FUSED, W>(
                        &mut sum,
                        *values.get_unchecked(k),
                        row_of_x(*indices.get_unchecked(k) as usize),
                    );
                }
                for entry in &mut sum {
                    *entry = entry.times(product);
                }
                if shifts {
                    add_multiple::<T, FUSED, W>(&mut sum, current, row_of_x(i));
                }
                if accumulates {
                    add_multiple::<T, FUSED, W>(&mut sum, previous, target.read());
                }
                target.write(sum);
            }
        }
        W
    }
}
