//! Thick-restart block Lanczos (Wu and Simon, SIAM J. Matrix Anal. Appl. 22(2), 2000).
//!
//! A Krylov space holds no more copies of an eigenvalue than its block has columns. So when a round
//! finds that many, its pairs are locked and another round starts from fresh random columns.

mod krylov;

use manifold_core::Result;
use manifold_linalg::{Scalar, block, memory};
use ndarray::{Array2, Axis, s};
use rgd_solvers::StopReason;

use crate::monitor::{Monitor, Stagnation, record};
use crate::task::{Found, Task};
use krylov::{Krylov, Ritz};

const BLOCK: usize = 4;
/// Values within this many thresholds of each other may be copies that hide more.
const CLUSTER: f64 = 1e4;

/// The columns of the basis, the locked ones and the next block included.
fn capacity(count: usize) -> usize {
    count + count.max(40) + 2 * BLOCK
}

/// Whether the basis fits in the space.
pub(crate) fn has_room(n: usize, count: usize) -> bool {
    capacity(count) <= n
}

/// A pair among the locked ones or those of the current round.
#[derive(Clone, Copy)]
struct Candidate {
    value: f64,
    residual: f64,
    is_locked: bool,
}

struct Search<T> {
    krylov: Krylov<T>,
    /// The values of the basis's leading columns, which are converged eigenvectors.
    locked: Vec<f64>,
}

/// How a round ended: the Ritz pairs, how many of them are wanted, and any reason to stop there.
struct Round<T> {
    ritz: Ritz<T>,
    wanted: usize,
    stop: Option<StopReason>,
}

pub(crate) fn solve<T: Scalar>(
    task: &mut Task<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Found<T>> {
    let (n, p) = (task.dimension(), task.count);
    memory::ensure_blocks::<T>("the solver's blocks", 1, n, capacity(p) + 2 * p)?;
    let mut search = Search { krylov: Krylov::new(n, capacity(p)), locked: Vec::new() };
    let mut first = task.block(None, BLOCK);
    if let Some(mut start) = start {
        // The random part stays large enough to reveal whatever the start lacks.
        manifold_linalg::orthonormalize(&mut start)?;
        let mixture: Array2<T> = task.rng.normal_array((start.ncols(), BLOCK));
        block::combine(1e-3, &mut first, 1.0, &block::multiply(&start, &mixture));
    }
    loop {
        search.krylov.begin(search.locked.len(), first, task)?;
        let Round { ritz, wanted, stop } = search.round(task, monitor)?;
        let displaced = search.lock(&ritz, wanted, p);
        let is_full_cluster = |run: &[f64]| {
            run[0] - run[BLOCK - 1] <= CLUSTER * task.threshold() && run[0] > search.locked[p - 1] + task.threshold()
        };
        if stop.is_some() || !ritz.values[..wanted].windows(BLOCK).any(is_full_cluster) {
            let next = displaced.into_iter().chain(ritz.values.get(wanted).copied()).reduce(f64::max);
            let vectors = search.krylov.basis.slice(s![.., ..p]).to_owned();
            return Ok(Found { values: search.locked, vectors, next, stop: stop.unwrap_or(StopReason::Converged) });
        }
        first = task.block(None, BLOCK);
    }
}

impl<T: Scalar> Search<T> {
    /// The locked pairs and the round's together, best first. A locked pair wins a tie.
    fn candidates(&self, ritz: &Ritz<T>, margin: f64) -> Vec<Candidate> {
        let locked = self.locked.iter().map(|&value| Candidate { value, residual: 0.0, is_locked: true });
        let active = ritz.values.iter().zip(&ritz.residuals).map(|(&value, &residual)| Candidate {
            value,
            residual,
            is_locked: false,
        });
        let mut all: Vec<_> = locked.chain(active).collect();
        let rank = |candidate: &Candidate| candidate.value + if candidate.is_locked { margin } else { 0.0 };
        all.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
        all
    }

    /// Iterates until the wanted pairs have converged and the round's next one lies below them.
    fn round(&mut self, task: &mut Task<T>, monitor: &mut Monitor) -> Result<Round<T>> {
        let (p, mut stagnation, mut checks) = (task.count, Stagnation::new(), 0);
        loop {
            self.krylov.expand(task)?;
            let (size, is_full) = (self.krylov.size(), self.krylov.is_full());
            // Solving the small problem at every step pays only beside a long basis.
            let is_due = is_full || 2 * size * size < task.dimension() || monitor.alarm.check().is_some();
            if self.locked.len() + size <= p || !is_due {
                continue;
            }
            let ritz = self.krylov.ritz()?;
            let best = &self.candidates(&ritz, task.threshold())[..p];
            let wanted = best.iter().filter(|candidate| !candidate.is_locked).count();
            let guard = ritz.residuals[wanted] / task.guard_threshold(best[p - 1].value - ritz.values[wanted]);
            let shortfall =
                best.iter().map(|candidate| candidate.residual / task.threshold()).fold(guard.max(0.0), f64::max);

            let (values, residuals): (Vec<_>, Vec<_>) =
                best.iter().map(|candidate| (candidate.value, candidate.residual)).unzip();
            let record = record(&values, &residuals, task.bounds.norm());
            let stop = monitor.report(record, task.operator.column_products());
            checks += 1;
            let idle = stagnation.update(record.cost - ritz.values[wanted], shortfall, p as f64 * task.rounding());
            let stop = stop.or((idle > 100.max(checks / 2)).then_some(StopReason::Stalled));
            if shortfall <= 1.0 || stop.is_some() {
                return Ok(Round { ritz, wanted, stop: stop.filter(|_| shortfall > 1.0) });
            }
            if is_full {
                self.krylov.restart(&ritz, wanted + (size - wanted) * 2 / 5);
            }
        }
    }

    /// Locks the round's `wanted` best pairs, keeps the best `count` of all in order, and returns
    /// the best value that this pushed out.
    fn lock(&mut self, ritz: &Ritz<T>, wanted: usize, count: usize) -> Option<f64> {
        self.krylov.rotate(ritz, wanted);
        self.locked.extend(&ritz.values[..wanted]);
        let mut order: Vec<usize> = (0..self.locked.len()).collect();
        order.sort_by(|&i, &j| self.locked[j].total_cmp(&self.locked[i]));
        let displaced = order.get(count).map(|&k| self.locked[k]);
        order.truncate(count);
        if !order.iter().copied().eq(0..order.len()) {
            let kept = self.krylov.basis.select(Axis(1), &order);
            self.krylov.basis.slice_mut(s![.., ..order.len()]).assign(&kept);
        }
        self.locked = order.iter().map(|&k| self.locked[k]).collect();
        displaced
    }
}
