//! Solving with a sparse Cholesky factor, on row-major blocks.

use ndarray::{Array2, ArrayRef2};

use super::ordering::inverse;
use crate::simd::{Kernel, add_multiple};
use crate::{InstructionSet, Recurrence, Scalar, SparseMatrix, block};

/// A factor G of a positive definite matrix, `A = G Gᴴ`: a lower triangle with its rows permuted.
#[derive(Clone, Debug)]
pub struct SparseCholesky<T> {
    /// The triangle's adjoint. Each row begins with its diagonal entry; the rest need not be
    /// sorted.
    upper: SparseMatrix<T>,
    /// Row i of the triangle is row `order[i]` of G, and `places` is the inverse of that.
    order: Vec<u32>,
    places: Vec<u32>,
}

impl<T: Scalar> SparseCholesky<T> {
    pub(super) fn new(upper: SparseMatrix<T>, order: Vec<u32>) -> Self {
        Self {
            upper,
            places: inverse(&order),
            order,
        }
    }

    /// The number of rows.
    pub fn dimension(&self) -> usize {
        self.order.len()
    }

    fn substitute(&self, mut x: Array2<T>, is_forward: bool) -> Array2<T> {
        assert_eq!(
            x.nrows(),
            self.dimension(),
            "the block does not fit the factor"
        );
        let width = x.ncols();
        InstructionSet::fastest().run(Substitution {
            upper: &self.upper,
            x: x.as_slice_mut().unwrap_or_default(),
            width,
            is_forward,
        });
        x
    }

    /// `G⁻¹ x`.
    pub fn solve_lower(&self, x: &ArrayRef2<T>) -> Array2<T> {
        self.substitute(block::select_rows(x, &self.order), true)
    }

    /// `G⁻ᴴ x`.
    pub fn solve_upper(&self, x: &ArrayRef2<T>) -> Array2<T> {
        block::select_rows(
            &self.substitute(x.as_standard_layout().into_owned(), false),
            &self.places,
        )
    }

    /// `A⁻¹ x`.
    pub fn solve(&self, x: &ArrayRef2<T>) -> Array2<T> {
        block::select_rows(&self.substitute(self.solve_lower(x), false), &self.places)
    }

    /// `G x`.
    pub fn multiply_lower(&self, x: &ArrayRef2<T>) -> Array2<T> {
        block::select_rows(&self.upper.adjoint_product(x), &self.places)
    }

    /// `Gᴴ x`.
    pub fn multiply_upper(&self, x: &ArrayRef2<T>) -> Array2<T> {
        let mut product = block::zeros(x.nrows(), x.ncols());
        self.upper.step(
            Recurrence::product(1.0),
            &block::select_rows(x, &self.order),
            &mut product,
        );
        product
    }
}

struct Substitution<'a, T> {
    upper: &'a SparseMatrix<T>,
    /// A row-major block.
    x: &'a mut [T],
    width: usize,
    is_forward: bool,
}

impl<T: Scalar> Kernel for Substitution<'_, T> {
    #[inline(always)]
    fn run<const FUSED: bool>(mut self) {
        let mut first = 0;
        while first < self.width {
            first += match self.width - first {
                16.. => self.tile::<FUSED, 16>(first),
                4.. => self.tile::<FUSED, 4>(first),
                _ => self.tile::<FUSED, 1>(first),
            };
        }
    }
}

impl<T: Scalar> Substitution<'_, T> {
    /// Solves for the `W` columns from `first` on, and returns `W`.
    #[inline(always)]
    fn tile<const FUSED: bool, const W: usize>(&mut self, first: usize) -> usize {
        let n = self.upper.columns;
        let width = self.width;
        let x = &mut self.x[first..];
        let read = |x: &[T], i: usize| -> [T; W] {
            *x[i * width..]
                .first_chunk()
                .expect("the tile lies in the block")
        };
        for step in 0..n {
            let j = if self.is_forward { step } else { n - 1 - step };
            let mut entries = self.upper.row(j);
            let pivot = T::Real::from_real(
                entries
                    .next()
                    .map_or(1.0, |(_, diagonal)| diagonal.real().recip()),
            );
            let mut own = read(x, j);
            if self.is_forward {
                own = own.map(|entry| entry.times(pivot));
                for (i, value) in entries {
                    let mut target = read(x, i);
                    add_multiple::<T, FUSED, W>(&mut target, -value.conjugate(), own);
                    x[i * width..][..W].copy_from_slice(&target);
                }
            } else {
                // Two sums in turn, so that a long row does not wait on one chain of additions.
                let mut other = [T::zero(); W];
                for (i, value) in entries {
                    add_multiple::<T, FUSED, W>(&mut other, -value, read(x, i));
                    std::mem::swap(&mut own, &mut other);
                }
                own = std::array::from_fn(|lane| (own[lane] + other[lane]).times(pivot));
            }
            x[j * width..][..W].copy_from_slice(&own);
        }
        W
    }
}
