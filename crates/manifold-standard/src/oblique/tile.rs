//! Passes along the rows of a few columns, which vectorise across those columns.

use std::array::from_fn;
use std::ops::Range;

use manifold_linalg::Scalar;
use ndarray::ArrayViewMut2;
use riemopt_dense::internal::vectorized;

/// Shorter pieces of a row are fetched more slowly, and longer ones leave the cache before their second use.
pub const TILE_COLUMNS: usize = 1024;

/// Some columns of K row-major matrices.
pub struct Tile<'a, T, const K: usize> {
    pub entries: [&'a [T]; K],
    pub shape: [usize; 2],
    pub columns: Range<usize>,
}

impl<T: Scalar, const K: usize> Tile<'_, T, K> {
    #[inline(always)]
    fn row(&self, i: usize) -> [&[T]; K] {
        let first = i * self.shape[1] + self.columns.start;
        from_fn(|k| &self.entries[k][first..][..self.columns.len()])
    }

    /// The sum of `term(entries)` down each column.
    pub fn sums(&self, term: impl Fn([T; K]) -> f64) -> [f64; TILE_COLUMNS] {
        let mut sums = [0.0; TILE_COLUMNS];
        vectorized(
            #[inline(always)]
            || {
                let sums = &mut sums[..self.columns.len()];
                for i in 0..self.shape[0] {
                    let row = self.row(i).map(|row| &row[..sums.len()]);
                    for j in 0..sums.len() {
                        sums[j] += term(from_fn(|k| row[k][j]));
                    }
                }
            },
        );
        sums
    }

    /// Fills `out` with `entry(entries, weight)`, where each column has its own weight.
    pub fn write(
        &self,
        mut out: ArrayViewMut2<T>,
        weights: &[f64],
        entry: impl Fn([T; K], f64) -> T,
    ) {
        vectorized(
            #[inline(always)]
            || {
                let weights = &weights[..self.columns.len()];
                for (i, out) in out.outer_iter_mut().enumerate() {
                    let out = &mut out.into_slice().expect("a row-major array")[..weights.len()];
                    let row = self.row(i).map(|row| &row[..weights.len()]);
                    for j in 0..weights.len() {
                        out[j] = entry(from_fn(|k| row[k][j]), weights[j]);
                    }
                }
            },
        );
    }
}
