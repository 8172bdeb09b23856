//! Tall blocks for reuse. Clearing fresh pages for them would take a third of a step's time.

use std::sync::{Mutex, PoisonError};

use ndarray::{Array1, Array2, s};
use riemopt_dense::{Scalar, block};

/// More spare blocks than a step ever holds at once are let go.
const MOST_SPARES: usize = 8;

/// Unlike a `BlockPool`, it serves blocks of any shape.
pub struct Scratch<T> {
    /// Each allocation, and where its aligned part begins.
    spares: Mutex<Vec<(Vec<T>, usize)>>,
}

impl<T> Default for Scratch<T> {
    fn default() -> Self {
        Self {
            spares: Mutex::default(),
        }
    }
}

impl<T: Scalar> Scratch<T> {
    /// A row-major block with arbitrary entries.
    pub fn take(&self, rows: usize, columns: usize) -> Array2<T> {
        let length = rows * columns;
        let mut spares = self.spares.lock().unwrap_or_else(PoisonError::into_inner);
        let room = |k: &usize| spares[*k].0.len() - spares[*k].1;
        let tightest = (0..spares.len())
            .filter(|k| room(k) >= length)
            .min_by_key(room);
        let Some((entries, offset)) = tightest.map(|k| spares.swap_remove(k)) else {
            return block::zeros(rows, columns);
        };
        let aligned = Array1::from(entries).slice_move(s![offset..offset + length]);
        aligned
            .into_shape_with_order((rows, columns))
            .expect("a contiguous slice of the right length")
    }

    pub fn copy(&self, source: &Array2<T>) -> Array2<T> {
        let mut copy = self.take(source.nrows(), source.ncols());
        block::assign_scaled(&mut copy, 1.0, source);
        copy
    }

    pub fn give(&self, block: Array2<T>) {
        let (entries, offset) = block.into_raw_vec_and_offset();
        let mut spares = self.spares.lock().unwrap_or_else(PoisonError::into_inner);
        spares.push((entries, offset.unwrap_or(0)));
        if spares.len() > MOST_SPARES {
            spares.sort_by_key(|(entries, _)| std::cmp::Reverse(entries.len()));
            spares.pop();
        }
    }
}
