//! One Krylov space, from a start block until it has pairs to lock.

use manifold_core::Result;
use manifold_linalg::{Scalar, block};
use ndarray::{Array2, s};
use rgd_solvers::StopReason;

use super::BLOCK;
use super::krylov::{Krylov, Ritz};
use crate::monitor::{Monitor, Stagnation, record};
use crate::task::{RESOLUTION, Task};

/// Values within this many thresholds of each other may be copies that hide more.
const CLUSTER: f64 = 1e4;

pub(super) struct Search<T> {
    pub krylov: Krylov<T>,
    /// The values of the basis's leading columns, which are converged eigenvectors, best first.
    pub locked: Vec<f64>,
    /// The best value seen beyond those.
    pub next: Option<f64>,
    /// A value this many times the next one towers over it.
    pub range: f64,
}

pub(super) enum Ending {
    Final(StopReason),
    NeedsAnotherRound,
}

/// The residual norm at which a pair of this value has converged.
fn threshold<T: Scalar>(task: &Task<T>, ritz: &Ritz<T>, value: f64) -> f64 {
    if !task.is_relative {
        return task.threshold();
    }
    (task.tolerance() * value.abs()).max(T::EPSILON * ritz.values[0].abs()).max(f64::MIN_POSITIVE)
}

impl<T: Scalar> Search<T> {
    /// How many of the round's leading pairs have converged and tower over the rest.
    fn towering(&self, task: &Task<T>, ritz: &Ritz<T>) -> Option<usize> {
        let count = ritz.values.iter().position(|value| value.abs() < ritz.values[0].abs() / self.range)?;
        // Their errors come back magnified once they are locked, hence the stricter bar.
        let is_exact =
            |k: usize| ritz.residuals[k] <= (1e-2 * task.tolerance()).max(10.0 * T::EPSILON) * ritz.values[k].abs();
        (task.is_relative && (0..count).all(is_exact)).then_some(count)
    }

    /// Fills one basis, and says whether that found towering pairs to lock.
    pub fn lock_towering(&mut self, task: &mut Task<T>) -> Result<bool> {
        self.krylov.begin(self.locked.len(), task.block(None, BLOCK), task)?;
        while !self.krylov.is_full() {
            self.krylov.expand(task)?;
            let ritz = self.krylov.ritz(task)?;
            if let Some(count) = self.towering(task, &ritz) {
                self.lock(task, &ritz, count)?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The best values among the locked pairs and the round's, with their residuals, and how many are
    /// the round's. A locked pair wins a tie.
    fn best(&self, task: &Task<T>, ritz: &Ritz<T>) -> (Vec<f64>, Vec<f64>, usize) {
        let (mut locked, mut wanted) = (self.locked.iter().peekable(), 0);
        let pairs = (0..task.count).map(|_| {
            let (value, residual) = (ritz.values[wanted], ritz.residuals[wanted]);
            let kept = locked.next_if(|&&old| task.rank(old) + threshold(task, ritz, old) >= task.rank(value));
            wanted += usize::from(kept.is_none());
            kept.map_or((value, residual), |&old| (old, 0.0))
        });
        let (values, residuals) = pairs.unzip();
        (values, residuals, wanted)
    }

    /// Iterates until the wanted pairs have converged and the round's next ones lie beyond them.
    pub fn round(&mut self, start: Array2<T>, task: &mut Task<T>, monitor: &mut Monitor) -> Result<Ending> {
        self.krylov.begin(self.locked.len(), start, task)?;
        let (p, mut stagnation, mut checks) = (task.count, Stagnation::new(), 0);
        loop {
            self.krylov.expand(task)?;
            let (size, is_full) = (self.krylov.size(), self.krylov.is_full());
            // Solving the small problem at every step pays only beside a long basis.
            let is_due = is_full || size * size < 2 * task.dimension() || monitor.alarm.check().is_some();
            if !is_due || (size <= p && !task.is_relative) {
                continue;
            }
            let ritz = self.krylov.ritz(task)?;
            if let Some(count) = self.towering(task, &ritz).filter(|count| self.locked.len() + count < p) {
                self.lock(task, &ritz, count)?;
                return Ok(Ending::NeedsAnotherRound);
            }
            if size <= p {
                continue;
            }

            let (values, residuals, wanted) = self.best(task, &ritz);
            let last = values[p - 1];
            let guard = |k: usize| {
                ritz.residuals[k]
                    / (RESOLUTION * (task.rank(last) - task.rank(ritz.values[k]))).max(threshold(task, &ritz, last))
            };
            // By magnitude, a missed value could lie beyond either end.
            let other_side =
                (wanted..size).find(|&k| task.by_magnitude && (ritz.values[k] < 0.0) != (ritz.values[wanted] < 0.0));
            let shortfall = (0..p)
                .map(|k| residuals[k] / threshold(task, &ritz, values[k]))
                .chain(other_side.map(guard))
                .fold(guard(wanted).max(0.0), f64::max);

            let mut record = record(&values, &residuals, task.bounds.norm());
            if task.is_relative {
                record.residual = residuals
                    .iter()
                    .zip(&values)
                    .map(|(residual, value)| residual / value.abs().max(f64::MIN_POSITIVE))
                    .fold(0.0, f64::max);
            }
            let stop = monitor.report(record, task.operator.column_products());
            checks += 1;
            let progress = -ritz.values[..=wanted].iter().map(|&value| task.rank(value)).sum::<f64>();
            let idle = stagnation.update(
                progress,
                shortfall,
                200.0 * p as f64 * T::EPSILON * ritz.values[0].abs().max(ritz.values[size - 1].abs()),
            );
            let stop = stop.or((idle > 100.max(checks / 2)).then_some(StopReason::Stalled));
            if shortfall <= 1.0 || stop.is_some() {
                let may_hide_copies = |&value: &f64| {
                    let margin = threshold(task, &ritz, value);
                    let copies =
                        ritz.values[..wanted].iter().filter(|other| (*other - value).abs() <= CLUSTER * margin).count();
                    copies >= BLOCK && task.rank(value) > task.rank(last) + margin
                };
                let is_complete = shortfall <= 1.0 && !ritz.values[..wanted].iter().any(may_hide_copies);
                self.lock(task, &ritz, wanted)?;
                return Ok(if is_complete {
                    Ending::Final(StopReason::Converged)
                } else {
                    stop.map_or(Ending::NeedsAnotherRound, Ending::Final)
                });
            }
            if is_full {
                self.krylov.restart(&ritz, wanted + (size - wanted) * 2 / 5);
            }
        }
    }

    /// Locks the round's `count` best pairs, and keeps the wanted ones among all that are locked.
    fn lock(&mut self, task: &mut Task<T>, ritz: &Ritz<T>, count: usize) -> Result<()> {
        self.krylov.rotate(ritz, count);
        if let Some(towering) = self.towering(task, ritz).filter(|_| count > 0) {
            self.krylov.purify(towering.min(count), task)?;
        }
        self.locked.extend(&ritz.values[..count]);
        let mut order = task.order(&self.locked);
        let beyond = order.get(task.count).map(|&k| self.locked[k]).into_iter().chain([ritz.values[count]]);
        self.next = beyond.max_by(|a, b| task.rank(*a).total_cmp(&task.rank(*b)));
        order.truncate(task.count);
        if !order.iter().copied().eq(0..order.len()) {
            let kept = block::select_columns(&self.krylov.basis, &order);
            self.krylov.basis.slice_mut(s![.., ..order.len()]).assign(&kept);
        }
        self.locked = order.iter().map(|&k| self.locked[k]).collect();
        Ok(())
    }
}
