//! Thick-restart block Lanczos, after Wu and Simon.
//!
//! It works in rounds, each of which locks pairs and hands over to a fresh random block. A round
//! ends early for two reasons. A Krylov space holds no more copies of an eigenvalue than its block
//! has columns, so that many copies may hide more. And under a relative tolerance, the rounding
//! errors of values that tower over the rest would drown the rest.

mod krylov;
mod round;

use krylov::Krylov;
use manifold_core::Result;
use manifold_linalg::{Scalar, block, memory, orthonormalize};
use ndarray::{Array2, s};
use rgd_solvers::StopReason;
use round::{Ending, Search};

use crate::found::Found;
use crate::monitor::Monitor;
use crate::task::Task;

const BLOCK: usize = 4;
/// The ratio of values over which one projected matrix gives each a small relative error.
pub(crate) const WIDEST_RANGE: f64 = 1e4;

/// The columns of the basis, the locked ones and the next block included.
fn capacity(count: usize) -> usize {
    count + count.max(40) + 2 * BLOCK
}

/// Whether the basis fits in the space.
pub(crate) fn has_room(n: usize, count: usize) -> bool {
    capacity(count) <= n
}

fn search<T: Scalar>(task: &Task<T>, range: f64) -> Result<Search<T>> {
    let (n, p) = (task.dimension(), task.count);
    memory::ensure_blocks::<T>("the solver's blocks", 1, n, capacity(p) + 4 * p)?;
    Ok(Search { krylov: Krylov::new(n, capacity(p)), locked: Vec::new(), next: None, range })
}

impl<T: Scalar> Search<T> {
    fn finish(self, stop: StopReason) -> Result<Found<T>> {
        let mut vectors = block::zeros(self.krylov.basis.nrows(), self.locked.len());
        block::assign_scaled(&mut vectors, 1.0, &self.krylov.basis.slice(s![.., ..self.locked.len()]));
        // Every restart has added its rounding to the basis.
        if !self.locked.is_empty() {
            orthonormalize(&mut vectors)?;
        }
        Ok(Found { values: self.locked, vectors, next: self.next, stop })
    }
}

pub(crate) fn solve<T: Scalar>(
    task: &mut Task<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Found<T>> {
    let (mut search, mut first) = (search(task, WIDEST_RANGE)?, task.block(None, BLOCK));
    if let Some(mut start) = start {
        // The random part stays large enough to reveal whatever the start lacks.
        orthonormalize(&mut start)?;
        let mixture: Array2<T> = task.rng.normal_array((start.ncols(), BLOCK));
        block::combine(1e-3, &mut first, 1.0, &block::multiply(&start, &mixture));
    }
    loop {
        if let Ending::Final(stop) = search.round(first, task, monitor)? {
            return search.finish(stop);
        }
        first = task.block(None, BLOCK);
    }
}

/// The wanted pairs, perhaps none, whose values are over `range` times the next one's.
pub(crate) fn towering<T: Scalar>(task: &mut Task<T>, range: f64) -> Result<Found<T>> {
    let mut search = search(task, range)?;
    while search.locked.len() < task.count && search.lock_towering(task)? {}
    search.finish(StopReason::Converged)
}
