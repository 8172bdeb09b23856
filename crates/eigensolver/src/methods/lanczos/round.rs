//! One Krylov space, from a start block until it has pairs to lock.

use manifold_core::Result;
use manifold_linalg::{Scalar, block};
use ndarray::{Array2, s};
use rgd_solvers::{Stagnation, StopReason};

use super::BLOCK;
use super::krylov::{Krylov, Ritz};
use crate::monitor::{Monitor, record, stop_for};
use crate::standard_form::{GUARD_RESOLUTION, StandardForm};

/// Values within this many thresholds of each other may be copies that hide more.
const CLUSTER: f64 = 1e4;

pub(super) struct Search<T> {
    pub krylov: Krylov<T>,
    /// The values of the basis's leading columns, which are converged eigenvectors, best first.
    pub locked: Vec<f64>,
    /// The best value seen beyond those.
    pub next: Option<f64>,
    /// A value this many times the next one dominates it.
    pub range: f64,
}

pub(super) enum Ending {
    Final(StopReason),
    NeedsAnotherRound,
}

/// The residual norm at which a pair of this value has converged.
fn threshold<T: Scalar>(form: &StandardForm<T>, ritz: &Ritz<T>, value: f64) -> f64 {
    if !form.is_relative {
        return form.threshold();
    }
    (form.tolerance() * value.abs())
        .max(T::EPSILON * ritz.values[0].abs())
        .max(f64::MIN_POSITIVE)
}

impl<T: Scalar> Search<T> {
    /// How many of the round's leading pairs have converged and dominate the rest.
    fn dominant(&self, form: &StandardForm<T>, ritz: &Ritz<T>) -> Option<usize> {
        let count = ritz
            .values
            .iter()
            .position(|value| value.abs() < ritz.values[0].abs() / self.range)?;
        // Their errors come back magnified once they are locked, hence the stricter bar.
        let is_exact = |k: usize| {
            ritz.residuals[k]
                <= (1e-2 * form.tolerance()).max(10.0 * T::EPSILON) * ritz.values[k].abs()
        };
        (form.is_relative && (0..count).all(is_exact)).then_some(count)
    }

    /// Fills one basis, and says whether that found dominant pairs to lock.
    pub fn lock_dominant(&mut self, form: &mut StandardForm<T>) -> Result<bool> {
        self.krylov
            .begin(self.locked.len(), form.block(None, BLOCK), form)?;
        while !self.krylov.is_full() {
            self.krylov.expand(form)?;
            let ritz = self.krylov.ritz(form)?;
            if let Some(count) = self.dominant(form, &ritz) {
                self.lock(form, &ritz, count)?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The best values among the locked pairs and the round's, with their residuals, and how many
    /// are the round's. A locked pair wins a tie.
    fn best(&self, form: &StandardForm<T>, ritz: &Ritz<T>) -> (Vec<f64>, Vec<f64>, usize) {
        let mut locked = self.locked.iter().peekable();
        let mut wanted = 0;
        let pairs = (0..form.count).map(|_| {
            let value = ritz.values[wanted];
            let residual = ritz.residuals[wanted];
            let kept = locked
                .next_if(|&&old| form.rank(old) + threshold(form, ritz, old) >= form.rank(value));
            wanted += usize::from(kept.is_none());
            kept.map_or((value, residual), |&old| (old, 0.0))
        });
        let (values, residuals) = pairs.unzip();
        (values, residuals, wanted)
    }

    /// Iterates until the wanted pairs have converged and the round's next ones lie beyond them.
    pub fn round(
        &mut self,
        start: Array2<T>,
        form: &mut StandardForm<T>,
        monitor: &mut Monitor,
    ) -> Result<Ending> {
        self.krylov.begin(self.locked.len(), start, form)?;
        let p = form.count;
        let mut stagnation = Stagnation::new(crate::methods::LEAST_FALL);
        let mut checks = 0;
        loop {
            let failure = match self.krylov.expand(form) {
                Err(error) if self.krylov.size() > p => Some(stop_for(error)?),
                Err(error) if self.locked.len() == p => return stop_for(error).map(Ending::Final),
                expanded => expanded.map(|()| None)?,
            };
            let size = self.krylov.size();
            let is_full = self.krylov.is_full();
            // Solving the small problem at every step pays only beside a long basis.
            let is_spent = monitor.alarm.products_left(form.operator.column_products()) == 0;
            let must_stop = failure.is_some() || is_spent || monitor.alarm.check().is_some();
            let is_due = is_full || size * size < 2 * form.dimension() || must_stop;
            if !is_due || (size <= p && !form.is_relative) {
                continue;
            }
            let ritz = self.krylov.ritz(form)?;
            if let Some(count) = self
                .dominant(form, &ritz)
                .filter(|count| self.locked.len() + count < p)
            {
                self.lock(form, &ritz, count)?;
                return Ok(Ending::NeedsAnotherRound);
            }
            if size <= p {
                continue;
            }

            let (values, residuals, wanted) = self.best(form, &ritz);
            let last = values[p - 1];
            let guard = |k: usize| {
                ritz.residuals[k]
                    / (GUARD_RESOLUTION * (form.rank(last) - form.rank(ritz.values[k])))
                        .max(threshold(form, &ritz, last))
            };
            // By magnitude, a missed value could lie beyond either end.
            let other_side = (wanted..size).find(|&k| {
                form.by_magnitude && (ritz.values[k] < 0.0) != (ritz.values[wanted] < 0.0)
            });
            let residual_ratio = (0..p)
                .map(|k| residuals[k] / threshold(form, &ritz, values[k]))
                .chain(other_side.map(guard))
                .fold(guard(wanted).max(0.0), f64::max);

            let mut record = record(&values, &residuals, form.bounds.norm());
            if form.is_relative {
                record.residual = residuals
                    .iter()
                    .zip(&values)
                    .map(|(residual, value)| residual / value.abs().max(f64::MIN_POSITIVE))
                    .fold(0.0, f64::max);
            }
            let stop = monitor.report(record, form.operator.column_products());
            if let Some(failure) = failure {
                self.lock(form, &ritz, wanted)?;
                return Ok(Ending::Final(failure));
            }
            checks += 1;
            let progress = -ritz.values[..=wanted]
                .iter()
                .map(|&value| form.rank(value))
                .sum::<f64>();
            let idle = stagnation.update(
                progress,
                residual_ratio,
                200.0
                    * p as f64
                    * T::EPSILON
                    * ritz.values[0].abs().max(ritz.values[size - 1].abs()),
            );
            let stop = stop.or((idle > 100.max(checks / 2)).then_some(StopReason::Stalled));
            if residual_ratio <= 1.0 || stop.is_some() {
                let may_hide_copies = |&value: &f64| {
                    let margin = threshold(form, &ritz, value);
                    let copies = ritz.values[..wanted]
                        .iter()
                        .filter(|other| (*other - value).abs() <= CLUSTER * margin)
                        .count();
                    copies >= BLOCK && form.rank(value) > form.rank(last) + margin
                };
                let is_complete =
                    residual_ratio <= 1.0 && !ritz.values[..wanted].iter().any(may_hide_copies);
                self.lock(form, &ritz, wanted)?;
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
    fn lock(&mut self, form: &mut StandardForm<T>, ritz: &Ritz<T>, count: usize) -> Result<()> {
        self.krylov.rotate(ritz, count);
        if let Some(dominant) = self.dominant(form, ritz).filter(|_| count > 0) {
            self.krylov.purify(dominant.min(count), form)?;
        }
        self.locked.extend(&ritz.values[..count]);
        let mut order = form.order(&self.locked);
        let beyond = order
            .get(form.count)
            .map(|&k| self.locked[k])
            .into_iter()
            .chain([ritz.values[count]]);
        self.next = beyond.max_by(|a, b| form.rank(*a).total_cmp(&form.rank(*b)));
        order.truncate(form.count);
        if !order.iter().copied().eq(0..order.len()) {
            let kept = block::select_columns(&self.krylov.basis, &order);
            self.krylov
                .basis
                .slice_mut(s![.., ..order.len()])
                .assign(&kept);
        }
        self.locked = order.iter().map(|&k| self.locked[k]).collect();
        Ok(())
    }
}
