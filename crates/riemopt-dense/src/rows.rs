//! Splitting a block's rows over threads. The split depends only on the shape and the number of
//! threads, and sums are added in order, so a repeated run gives the same bits.

use std::cell::Cell;
use std::ops::Range;

use ndarray::{ArrayViewMut2, Axis};
use rayon::prelude::*;

use crate::backend::HAS_THREADS;

/// Roughly the streamed entries that repay waking a thread.
const WORK_PER_THREAD: usize = 1 << 15;
/// Roughly the dense multiply-adds that take as long as streaming one entry.
const MULTIPLY_ADDS_PER_ENTRY: usize = 8;
/// The entries of a strip: a quarter of a megabyte of doubles, which stays in the level 2 cache.
const STRIP_ENTRIES: usize = 1 << 15;
/// Shorter strips do not repay a call of the back end, and taller ones gain nothing.
const SHORTEST_STRIP: usize = 192;
const TALLEST_STRIP: usize = 4096;
/// The back end's tiles divide this.
const TILE_ROWS: usize = 48;
/// A back end with its own threads needs enough rows to share among them.
const THREADED_STRIP: usize = 8192;

thread_local! {
    /// Whether this thread is working on its share of a split, which must not be split again.
    static HAS_SHARE: Cell<bool> = const { Cell::new(false) };
}

/// Sets [`HAS_SHARE`] for as long as it lives.
struct Share(bool);

impl Share {
    fn take() -> Self {
        Self(HAS_SHARE.replace(true))
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        HAS_SHARE.set(self.0);
    }
}

/// Threads for a pass that costs as much as streaming `work` entries.
pub fn threads_for(work: usize) -> usize {
    if work < 2 * WORK_PER_THREAD || HAS_SHARE.get() {
        1
    } else {
        rayon::current_num_threads().min(work / WORK_PER_THREAD)
    }
}

/// Threads for a pass over arrays of so many `entries`, each of which costs as much as streaming `weight`. Small
/// arrays lie in one core's cache, and moving them to another costs more than their arithmetic.
pub fn threads_for_pass(entries: usize, weight: usize) -> usize {
    if entries < STRIP_ENTRIES {
        1
    } else {
        threads_for(entries * weight)
    }
}

/// Threads for a multiplication of these three sizes by the back end.
pub fn threads_for_gemm(rows: usize, inner: usize, columns: usize) -> usize {
    if HAS_THREADS {
        1
    } else {
        threads_for(rows * (inner + columns + inner * columns / MULTIPLY_ADDS_PER_ENTRY))
    }
}

type RowTask<'a, T, R, const K: usize> =
    dyn Fn(Range<usize>, [ArrayViewMut2<T>; K]) -> R + Sync + 'a;

/// Cuts `0..rows` into one range a thread, and calls `task` on each with those rows of `outputs`.
pub fn map_rows<T: Send, R: Send, const K: usize>(
    rows: usize,
    threads: usize,
    outputs: [ArrayViewMut2<T>; K],
    task: &RowTask<T, R, K>,
) -> Vec<R> {
    assert!(
        outputs.iter().all(|output| output.nrows() == rows),
        "blocks differ in height"
    );
    if threads <= 1 || rows <= 1 {
        return vec![task(0..rows, outputs)];
    }
    let mut rest = outputs.map(Some);
    let parts: Vec<_> = strips(0..rows, rows.div_ceil(threads))
        .map(|range| {
            let heads = rest.each_mut().map(|slot| {
                let (head, tail) = slot
                    .take()
                    .expect("refilled below")
                    .split_at(Axis(0), range.len());
                *slot = Some(tail);
                head
            });
            (range, heads)
        })
        .collect();
    let work = |(range, heads)| {
        let _share = Share::take();
        task(range, heads)
    };
    parts.into_par_iter().map(work).collect()
}

/// Rows that are multiplied at once: few enough that a strip stays in the level 2 cache.
pub fn strip_height(width: usize) -> usize {
    if HAS_THREADS {
        return THREADED_STRIP;
    }
    let rows = (STRIP_ENTRIES / width.max(1)).clamp(SHORTEST_STRIP, TALLEST_STRIP);
    rows / TILE_ROWS * TILE_ROWS
}

/// Consecutive ranges of at most `height` rows.
pub fn strips(rows: Range<usize>, height: usize) -> impl Iterator<Item = Range<usize>> {
    let end = rows.end;
    rows.step_by(height)
        .map(move |start| start..end.min(start + height))
}
