//! Thick-restart block Lanczos, after Wu and Simon.
//!
//! It works in rounds, each of which locks pairs and hands over to a fresh random block. A round
//! ends early for two reasons. A Krylov space holds no more copies of an eigenvalue than its block
//! has columns, so that many copies may hide more. And under a relative tolerance, the rounding
//! errors of values that dominate the rest would drown the rest.

mod krylov;
mod round;

use krylov::Krylov;
use manifold_core::Result;
use manifold_linalg::{Scalar, block, memory, orthonormalize};
use ndarray::{Array2, s};
use rgd_solvers::StopReason;
use round::{Ending, Search};

use crate::monitor::Monitor;
use crate::standard_form::{Approximation, StandardForm, WIDEST_RANGE};

const BLOCK: usize = 4;

/// The columns of the basis, the locked ones and the next block included.
fn capacity(count: usize) -> usize {
    count + count.max(40) + 2 * BLOCK
}

/// Whether the basis fits in the space.
pub(super) fn has_room(n: usize, count: usize) -> bool {
    capacity(count) <= n
}

fn search<T: Scalar>(form: &StandardForm<T>, range: f64) -> Result<Search<T>> {
    let n = form.dimension();
    let p = form.count;
    memory::ensure_blocks::<T>("the solver's blocks", 1, n, capacity(p) + 4 * p)?;
    Ok(Search {
        krylov: Krylov::new(n, capacity(p)),
        locked: Vec::new(),
        next: None,
        range,
    })
}

impl<T: Scalar> Search<T> {
    fn finish(self, stop: StopReason) -> Result<Approximation<T>> {
        let mut vectors = block::zeros(self.krylov.basis.nrows(), self.locked.len());
        block::assign_scaled(
            &mut vectors,
            1.0,
            &self.krylov.basis.slice(s![.., ..self.locked.len()]),
        );
        // Every restart has added its rounding to the basis.
        if !self.locked.is_empty() {
            orthonormalize(&mut vectors)?;
        }
        Ok(Approximation {
            values: self.locked,
            vectors,
            next: self.next,
            stop,
        })
    }
}

pub(super) fn solve<T: Scalar>(
    form: &mut StandardForm<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    let mut search = search(form, WIDEST_RANGE)?;
    let mut first = form.block(None, BLOCK);
    if let Some(mut start) = start {
        // The random part stays large enough to reveal whatever the start lacks.
        orthonormalize(&mut start)?;
        let mixture: Array2<T> = form.rng.normal_array((start.ncols(), BLOCK));
        block::combine(1e-3, &mut first, 1.0, &block::multiply(&start, &mixture));
    }
    loop {
        if let Ending::Final(stop) = search.round(first, form, monitor)? {
            return search.finish(stop);
        }
        first = form.block(None, BLOCK);
    }
}

/// The wanted pairs, perhaps none, whose values are over `range` times the next one's.
pub(super) fn dominant<T: Scalar>(
    form: &mut StandardForm<T>,
    range: f64,
) -> Result<Approximation<T>> {
    let mut search = search(form, range)?;
    while search.locked.len() < form.count && search.lock_dominant(form)? {}
    search.finish(StopReason::Converged)
}
