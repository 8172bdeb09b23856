//! Budgets, observers and the history, shared by every method.

use std::sync::atomic::Ordering;
use std::time::Instant;

use rgd_solvers::{Flow, Record, StopReason};

use crate::options::{Budget, Observer};
use crate::{Eigenpairs, Warning};

/// The limits that can end a run in the middle of an iteration.
#[derive(Clone, Copy)]
pub(crate) struct Alarm<'a> {
    budget: Budget<'a>,
    clock: Instant,
}

impl Alarm<'_> {
    pub fn check(&self) -> Option<StopReason> {
        if self.budget.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Some(StopReason::Interrupted);
        }
        (self.clock.elapsed() >= self.budget.time).then_some(StopReason::MaxTime)
    }
}

pub(crate) struct Monitor<'a> {
    pub alarm: Alarm<'a>,
    observers: Vec<Observer<'a>>,
    history: Vec<Record>,
    pub warnings: Vec<Warning>,
    /// The column products after which a trial of one route gives way to another.
    pub trial_products: u64,
    /// Takes a task's values to the user's units.
    pub unit: f64,
    is_silent: bool,
    was_stopped: bool,
}

impl<'a> Monitor<'a> {
    pub fn new(budget: Budget<'a>, observers: Vec<Observer<'a>>) -> Self {
        Self {
            alarm: Alarm { budget, clock: Instant::now() },
            observers,
            history: Vec::new(),
            warnings: Vec::new(),
            trial_products: u64::MAX,
            unit: 1.0,
            is_silent: false,
            was_stopped: false,
        }
    }

    /// Does work that is no iteration of the method, such as checking its result.
    pub fn silently<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        self.is_silent = true;
        let result = work(self);
        self.is_silent = false;
        result
    }

    /// Whether the user's budgets and observers allow another iteration.
    pub fn may_go_on(&self) -> bool {
        !self.was_stopped
    }

    /// Adds the run's account to its result.
    pub fn conclude<T>(&mut self, mut pairs: Eigenpairs<T>, column_products: u64) -> Eigenpairs<T> {
        pairs.warnings.append(&mut self.warnings);
        Eigenpairs {
            iterations: self.iterations(),
            column_products,
            seconds: self.seconds(),
            history: std::mem::take(&mut self.history),
            ..pairs
        }
    }

    pub fn seconds(&self) -> f64 {
        self.alarm.clock.elapsed().as_secs_f64()
    }

    /// The number of the latest record; the start is 0.
    pub fn iterations(&self) -> usize {
        self.history.len().saturating_sub(1)
    }

    /// Logs an iterate, and says why it must be the last unless it has converged.
    pub fn report(&mut self, mut record: Record, column_products: u64) -> Option<StopReason> {
        if self.is_silent {
            return self.alarm.check();
        }
        (record.iteration, record.seconds, record.counts.column_products) =
            (self.history.len(), self.seconds(), column_products);
        (record.cost, record.gradient_norm) = (record.cost * self.unit, record.gradient_norm * self.unit);
        self.history.push(record);
        let mut is_interrupted = false;
        self.observers.iter_mut().for_each(|observer| is_interrupted |= observer(&record) == Flow::Stop);
        let budget = self.alarm.budget;
        let stop = if is_interrupted {
            Some(StopReason::Interrupted)
        } else if record.iteration >= budget.iterations {
            Some(StopReason::MaxIterations)
        } else if column_products >= budget.products {
            Some(StopReason::MaxProducts)
        } else {
            self.alarm.check()
        };
        self.was_stopped |= stop.is_some();
        stop.or((column_products >= self.trial_products).then_some(StopReason::MaxProducts))
    }
}

/// The record of Ritz values with these residual norms, in the block Rayleigh quotient's terms.
pub(crate) fn record(values: &[f64], residuals: &[f64], norm: f64) -> Record {
    let mut record = Record::default();
    record.cost = -values.iter().sum::<f64>();
    record.gradient_norm = 2.0 * residuals.iter().map(|residual| residual * residual).sum::<f64>().sqrt();
    record.residual = residuals.iter().copied().fold(0.0, f64::max) / norm.max(f64::MIN_POSITIVE);
    record
}

/// Counts the iterations since the cost or the residual last clearly improved.
pub(crate) struct Stagnation {
    cost: f64,
    residual: f64,
    idle: usize,
}

impl Stagnation {
    pub fn new() -> Self {
        Self { cost: f64::INFINITY, residual: f64::INFINITY, idle: 0 }
    }

    pub fn update(&mut self, cost: f64, residual: f64, noise: f64) -> usize {
        if cost < self.cost - noise {
            *self = Self { cost, residual, idle: 0 };
        } else if residual < 0.7 * self.residual {
            (self.residual, self.idle) = (residual, 0);
        } else {
            self.idle += 1;
        }
        self.idle
    }
}
