//! Noticing that a run has stalled.

use crate::Record;

/// The fewest iterations without progress that count as a stall. Long runs get longer.
const PATIENCE: usize = 200;
/// The least fall of the residual that counts. It is small because Nesterov's method can go at the pace
/// of steepest descent for a long stretch, while its search keeps choosing X_k.
const LEAST_FALL: f64 = 1e-4;

/// The last iterate that improved the cost or the residual.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Progress {
    iteration: usize,
    cost: f64,
    residual: f64,
}

impl Progress {
    pub fn new(record: &Record) -> Self {
        Self { iteration: record.iteration, cost: record.cost, residual: record.residual }
    }

    pub fn update(&mut self, record: &Record, noise: f64) {
        if record.cost < self.cost - noise {
            *self = Self::new(record);
        } else if record.residual < (1.0 - LEAST_FALL) * self.residual {
            *self = Self { cost: self.cost, ..Self::new(record) };
        }
    }

    pub fn has_stalled(&self, iteration: usize) -> bool {
        iteration - self.iteration > PATIENCE.max(self.iteration / 2)
    }
}
