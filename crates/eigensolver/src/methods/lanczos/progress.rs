//! How far a round has come.

use manifold_linalg::Scalar;
use rgd_solvers::{Record, Stagnation, StopReason};

use super::basis::RitzPairs;
use super::locked::MOST_SPARES;
use crate::monitor::record;
use crate::standard_form::{GUARD_RESOLUTION, LEAST_FALL, ROUNDING_EPSILONS, StandardForm};

/// Values within this many thresholds of each other may be copies that hide more.
const CLUSTER: f64 = 1e4;
/// Examinations without progress that count as a stall. A long run gets half its length.
const STALL_EXAMINATIONS: usize = 100;

/// The residual norm at which a pair has converged, beside a `largest` value in the same space.
pub(super) fn threshold<T: Scalar>(form: &StandardForm<T>, value: f64, largest: f64) -> f64 {
    if !form.is_relative() {
        return form.threshold_at(value);
    }
    (form.tolerance() * value.abs())
        .max(T::EPSILON * largest.abs())
        .max(f64::MIN_POSITIVE)
}

/// The best pairs among the locked ones and the round's.
pub(super) struct Progress {
    values: Vec<f64>,
    residuals: Vec<f64>,
    /// How many of them are the round's.
    pub wanted: usize,
    /// The largest factor by which a residual exceeds its goal.
    residual_ratio: f64,
}

impl Progress {
    /// The basis must have more pairs than are wanted. `heeds_guards` is for a random start.
    pub fn measure<T: Scalar>(
        locked: &[f64],
        ritz: &RitzPairs<T>,
        heeds_guards: bool,
        form: &StandardForm<T>,
    ) -> Self {
        let threshold = |value: f64| threshold(form, value, ritz.values[0]);
        let mut progress = Self {
            values: Vec::new(),
            residuals: Vec::new(),
            wanted: 0,
            residual_ratio: 0.0,
        };
        let mut locked = locked.iter().peekable();
        while progress.values.len() < form.count {
            let value = ritz.values[progress.wanted];
            // A locked pair wins a tie.
            if let Some(&old) =
                locked.next_if(|&&old| form.rank(old) + threshold(old) >= form.rank(value))
            {
                progress.values.push(old);
                progress.residuals.push(0.0);
                continue;
            }
            let residual = ritz.residuals[progress.wanted];
            progress.values.push(value);
            progress.residuals.push(residual);
            progress.wanted += 1;
            progress.residual_ratio = progress.residual_ratio.max(residual / threshold(value));
        }

        if !heeds_guards {
            return progress;
        }
        let last = progress.values[form.count - 1];
        // A pair that converged in this round shows that anything better has grown as much.
        let resolution = if progress.wanted > 0 {
            GUARD_RESOLUTION
        } else {
            form.least_random_share()
        };
        for k in progress.guards(ritz, form) {
            let distance = form.rank(last) - form.rank(ritz.values[k]);
            let goal = (resolution * distance).max(threshold(last));
            progress.residual_ratio = progress.residual_ratio.max(ritz.residuals[k] / goal);
        }
        progress
    }

    /// The first unwanted pair at each end where a wanted value could hide. They must be seen to lie
    /// beyond the wanted ones.
    fn guards<T: Scalar>(&self, ritz: &RitzPairs<T>, form: &StandardForm<T>) -> Vec<usize> {
        let is_negative = |k: usize| ritz.values[k] < 0.0;
        let other_end = (self.wanted..ritz.values.len())
            .find(|&k| form.by_magnitude && is_negative(k) != is_negative(self.wanted));
        std::iter::once(self.wanted).chain(other_end).collect()
    }

    pub fn has_converged(&self) -> bool {
        self.residual_ratio <= 1.0
    }

    /// How many of the round's pairs to lock once it has converged: the wanted ones, and those
    /// after them that are so close that they had to converge too.
    pub fn worth_locking<T: Scalar>(&self, ritz: &RitzPairs<T>, form: &StandardForm<T>) -> usize {
        let last = self.values[form.count - 1];
        let margin = threshold(form, last, ritz.values[0]);
        let is_tied = |&k: &usize| {
            let distance = form.rank(last) - form.rank(ritz.values[k]);
            distance <= CLUSTER * margin && ritz.residuals[k] <= margin
        };
        // One must remain, to tell the next value.
        let end = ritz.values.len().min(self.wanted + MOST_SPARES) - 1;
        self.wanted + (self.wanted..end).take_while(is_tied).count()
    }

    /// The most copies that the round has of a value whose further copies would be wanted too.
    pub fn copies<T: Scalar>(&self, ritz: &RitzPairs<T>, form: &StandardForm<T>) -> usize {
        let last = self.values[form.count - 1];
        let wanted = &ritz.values[..self.wanted];
        let copies = |&value: &f64| {
            let margin = threshold(form, value, ritz.values[0]);
            if form.rank(value) <= form.rank(last) + margin {
                return 0;
            }
            let is_copy = |other: &&f64| (*other - value).abs() <= CLUSTER * margin;
            wanted.iter().filter(is_copy).count()
        };
        wanted.iter().map(copies).max().unwrap_or(0)
    }

    pub fn record<T: Scalar>(&self, form: &StandardForm<T>) -> Record {
        let mut record = record(&self.values, &self.residuals, form.bounds.norm());
        if form.is_relative() {
            let relative =
                |(residual, value): (&f64, &f64)| residual / value.abs().max(f64::MIN_POSITIVE);
            let pairs = self.residuals.iter().zip(&self.values);
            record.residual = pairs.map(relative).fold(0.0, f64::max);
        }
        record
    }
}

/// Tells when neither the values nor the residuals move any more.
pub(super) struct StallWatch {
    stagnation: Stagnation,
    examinations: usize,
}

impl StallWatch {
    pub fn new() -> Self {
        Self {
            stagnation: Stagnation::new(LEAST_FALL),
            examinations: 0,
        }
    }

    pub fn update<T: Scalar>(
        &mut self,
        progress: &Progress,
        ritz: &RitzPairs<T>,
        form: &StandardForm<T>,
    ) -> Option<StopReason> {
        self.examinations += 1;
        let leading = &ritz.values[..=progress.wanted];
        let cost = -leading.iter().map(|&value| form.rank(value)).sum::<f64>();
        let noise = ROUNDING_EPSILONS * form.count as f64 * T::EPSILON * ritz.norm();
        let idle = self.stagnation.update(cost, progress.residual_ratio, noise);
        (idle > STALL_EXAMINATIONS.max(self.examinations / 2)).then_some(StopReason::Stalled)
    }
}
