//! The entries of a stored matrix, and the scales that they set.

mod split;
mod symmetry;

use manifold_core::Ranks;
use ndarray::{ArrayRef2, ArrayView2};
use riemopt_dense::internal::{add_multiple_of, map_rows, threads_for};
use riemopt_dense::{Scalar, block};

use crate::{SparseMatrix, SplitMatrix};
use rayon::prelude::*;

pub use symmetry::Asymmetry;

/// A matrix whose entries can be read, unlike an operator that only multiplies.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Entries<'a, T> {
    /// Compressed rows.
    Sparse(&'a SparseMatrix<T>),
    /// Every entry.
    Dense(ArrayView2<'a, T>),
    /// This rank's rows. Every rank must make the same calls, and a figure for each row is for the
    /// own rows.
    Split(&'a SplitMatrix<T>),
}

/// The ends of a set of positive sizes. With no sizes, `least` is infinite and `largest` is zero.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ScaleRange {
    /// The least size.
    pub least: f64,
    /// The largest size.
    pub largest: f64,
}

impl ScaleRange {
    const EMPTY: Self = Self {
        least: f64::INFINITY,
        largest: 0.0,
    };

    /// The range of `a_i / b_i` over the rows that have both scales, from the
    /// [`row_scales`](Entries::row_scales) of A and B. With no B, every `b_i` is 1. These ratios
    /// are the scales of the eigenvalues of `Ax = λBx`.
    pub fn of_ratios(matrix_scales: &[f64], mass_scales: Option<&[f64]>) -> Self {
        let ratio = |(i, scale): (usize, &f64)| {
            scale / mass_scales.and_then(|scales| scales.get(i)).unwrap_or(&1.0)
        };
        let ratios = matrix_scales.iter().enumerate().map(ratio);
        ratios
            .filter(|ratio| ratio.is_finite())
            .fold(Self::EMPTY, Self::including)
    }

    /// The range of the sizes on all ranks.
    pub fn across(self, ranks: &Ranks) -> Self {
        Self {
            least: ranks.minimum(self.least),
            largest: ranks.maximum(self.largest),
        }
    }

    fn of_parts<T: Scalar>(values: &[T]) -> Self {
        /// Independent ranges, so that no comparison waits for the one before.
        const LANES: usize = 4;
        let (groups, rest) = values.as_chunks::<LANES>();
        let mut lanes = [Self::EMPTY; LANES];
        for group in groups {
            for (lane, value) in lanes.iter_mut().zip(group) {
                *lane = lane.including_parts(value);
            }
        }
        let rest = rest.iter().fold(Self::EMPTY, Self::including_parts);
        lanes.into_iter().fold(rest, Self::joined)
    }

    #[inline]
    fn including_parts<T: Scalar>(self, value: &T) -> Self {
        let range = self.including(value.real().abs());
        if T::PARTS == 1 {
            return range;
        }
        range.including(value.imaginary().abs())
    }

    fn joined(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            largest: self.largest.max(other.largest),
        }
    }

    #[inline]
    fn including(self, size: f64) -> Self {
        Self {
            least: if size > 0.0 && size < self.least {
                size
            } else {
                self.least
            },
            largest: if size > self.largest {
                size
            } else {
                self.largest
            },
        }
    }
}

impl<T: Scalar> Entries<'_, T> {
    fn dimension(self) -> usize {
        match self {
            Self::Sparse(matrix) => matrix.shape().0,
            Self::Dense(matrix) => matrix.nrows(),
            Self::Split(matrix) => matrix.own().shape().0,
        }
    }

    /// The entry at `(i, j)`, of the own part if the matrix is split.
    pub(crate) fn get(self, i: usize, j: usize) -> T {
        match self {
            Self::Sparse(matrix) => matrix.get(i, j),
            Self::Dense(matrix) => matrix[(i, j)],
            Self::Split(matrix) => matrix.own().get(i, j),
        }
    }

    /// Calls `visit(row, column, value)` on each stored entry, of the own part if the matrix is split.
    pub(crate) fn for_each(self, mut visit: impl FnMut(usize, usize, T)) {
        match self {
            Self::Sparse(matrix) => matrix
                .entries()
                .for_each(|(i, j, value)| visit(i, j, value)),
            Self::Split(matrix) => Self::Sparse(matrix.own()).for_each(visit),
            Self::Dense(matrix) => matrix
                .indexed_iter()
                .for_each(|((i, j), &value)| visit(i, j, value)),
        }
    }

    /// Whether some diagonal entry is negative, so that some eigenvalue is too.
    pub fn has_negative_diagonal(self) -> bool {
        let is_found = (0..self.dimension()).any(|i| self.get(i, i).real() < 0.0);
        match self {
            Self::Split(matrix) => !matrix.layout().ranks().all(!is_found),
            _ => is_found,
        }
    }

    /// The real parts of the diagonal, in the own rows.
    #[doc(hidden)]
    pub fn diagonal(self) -> Vec<f64> {
        let entry = |i: usize| self.get(i, i).real();
        (0..self.dimension()).into_par_iter().map(entry).collect()
    }

    pub(crate) fn diagonal_sizes(self) -> Vec<f64> {
        self.diagonal().into_iter().map(f64::abs).collect()
    }

    /// The least and the largest absolute value among the real and imaginary parts that are not
    /// zero.
    pub fn range(self) -> ScaleRange {
        /// Fewer entries do not repay waking a thread.
        const SHARE: usize = 1 << 16;
        let values = match self {
            Self::Sparse(matrix) => matrix.values(),
            Self::Split(matrix) => {
                let [own, coupling] =
                    [matrix.own(), matrix.coupling()].map(|part| Self::Sparse(part).range());
                return own.joined(coupling).across(matrix.layout().ranks());
            }
            Self::Dense(matrix) => match matrix.to_slice_memory_order() {
                Some(values) => values,
                None => return matrix.fold(ScaleRange::EMPTY, ScaleRange::including_parts),
            },
        };
        let ranges = values.par_chunks(SHARE).map(ScaleRange::of_parts);
        ranges.reduce(|| ScaleRange::EMPTY, ScaleRange::joined)
    }

    /// The largest absolute value in each row and its column together, for a square matrix.
    pub fn row_maxima(self) -> Vec<f64> {
        if let Self::Split(matrix) = self {
            return matrix.row_maxima();
        }
        let mut maxima = vec![0.0_f64; self.dimension()];
        self.for_each(|i, j, value| {
            maxima[i] = maxima[i].max(value.modulus());
            maxima[j] = maxima[j].max(value.modulus());
        });
        maxima
    }

    /// The scale `t_i` of each row of a Hermitian matrix, such that `|a_ij|² ≤ t_i t_j`. Dividing
    /// `a_ij` by `√(t_i t_j)` equilibrates the matrix. An empty row has the scale zero.
    ///
    /// For a definite matrix `t_i` is `|a_ii|`. A row with a small diagonal takes its scale from
    /// its neighbours: `|a_ij|² / |a_jj|` is what eliminating row j would put there.
    pub fn row_scales(self) -> Vec<f64> {
        if let Self::Split(matrix) = self {
            return matrix.row_scales();
        }
        let diagonal = self.diagonal_sizes();
        let mut scales = diagonal.clone();
        self.for_each(|i, j, value| {
            scales[i] = scales[i].max(scale_from_neighbour(value.modulus(), diagonal[j]));
        });
        scales
    }

    /// What rounding in the sums over long rows may add to `xᴴAx`, for each column x. A sum of m like
    /// terms can be off by m/2 roundings, since their errors need not cancel.
    ///
    /// ```
    /// # use riemopt::{linalg::Entries, prelude::*};
    /// let ones = SparseMatrix::from_dense(&Array2::ones((400, 400)))?;
    /// let errors = Entries::Sparse(&ones).summation_errors(&Array2::from_elem((400, 1), 0.05));
    /// assert!((errors[0] / (200.0 * 400.0 * f64::EPSILON) - 1.0).abs() < 1e-9);
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    pub fn summation_errors(self, vectors: &ArrayRef2<T>) -> Vec<f64> {
        /// Shorter sums stay within the few roundings that every bound allows. So do those of a dense
        /// matrix, which are taken in many pieces.
        const LONG_ROW: usize = 100;
        let mut errors = vec![0.0; vectors.ncols()];
        let matrix = match self {
            Self::Sparse(matrix) => matrix,
            Self::Split(matrix) => matrix.own(),
            Self::Dense(_) => return errors,
        };
        let length = |i: usize| matrix.stored_before(i + 1) - matrix.stored_before(i);
        let mut sums = errors.clone();
        for i in (0..self.dimension()).filter(|&i| length(i) > LONG_ROW) {
            sums.fill(0.0);
            for (j, value) in matrix.row(i) {
                let size = value.modulus();
                sums.iter_mut()
                    .zip(vectors.row(j))
                    .for_each(|(sum, x)| *sum += size * x.modulus());
            }
            let share = length(i) as f64 / 2.0 * T::EPSILON;
            for ((error, sum), x) in errors.iter_mut().zip(&sums).zip(vectors.row(i)) {
                *error += share * sum * x.modulus();
            }
        }
        if let Self::Split(matrix) = self {
            matrix.layout().ranks().sum_each(&mut errors);
        }
        errors
    }

    /// `|x|ᵀ |A| |x|` for each column x. Rounding the entries of A moves `xᴴAx` by ε times this,
    /// which for rows of very different scale is far below `ε ‖A‖ ‖x‖²`.
    pub fn absolute_forms(self, vectors: &ArrayRef2<T>) -> Vec<f64> {
        let sizes = || vectors.mapv(Scalar::modulus);
        match self {
            Self::Split(matrix) => matrix.absolute_forms(vectors),
            Self::Sparse(matrix) => sparse_absolute_forms(matrix, &sizes().as_standard_layout()),
            Self::Dense(matrix) => {
                // A few rows at a time, so that the matrix is never copied whole.
                const ROWS: usize = 64;
                let sizes = sizes();
                let mut image = block::zeros(sizes.nrows(), sizes.ncols());
                let strips = matrix.axis_chunks_iter(ndarray::Axis(0), ROWS);
                for (strip, mut out) in
                    strips.zip(image.axis_chunks_iter_mut(ndarray::Axis(0), ROWS))
                {
                    block::multiply_into(&mut out, &strip.mapv(Scalar::modulus), &sizes);
                }
                block::column_dots(&sizes, &image)
            }
        }
    }
}

/// What an entry of this `size` gives its row's scale, beside the `diagonal` of its column.
pub(crate) fn scale_from_neighbour(size: f64, diagonal: f64) -> f64 {
    if size < diagonal {
        size * (size / diagonal)
    } else {
        size
    }
}

/// [`Entries::absolute_forms`] from the row-major `|x|`, with no copy of the matrix and no product.
fn sparse_absolute_forms<T: Scalar>(matrix: &SparseMatrix<T>, sizes: &ArrayRef2<f64>) -> Vec<f64> {
    let (n, width) = sizes.dim();
    let sizes = sizes.as_slice().expect("a row-major block");
    let sizes_in = |row: usize| &sizes[row * width..][..width];
    let threads = threads_for(matrix.stored() * width);
    let shares = map_rows::<T, _, 0>(n, threads, [], &|rows, []| {
        let mut forms = vec![0.0; width];
        let mut image = vec![0.0; width];
        for i in rows {
            image.fill(0.0);
            for (j, value) in matrix.row(i) {
                add_multiple_of::<f64, false>(&mut image, value.modulus(), sizes_in(j));
            }
            for ((form, image), size) in forms.iter_mut().zip(&image).zip(sizes_in(i)) {
                *form += image * size;
            }
        }
        forms
    });
    let total = |k: usize| shares.iter().map(|forms| forms[k]).sum();
    (0..width).map(total).collect()
}
