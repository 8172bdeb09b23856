//! Budgets, observers and the history, shared by every method.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use manifold_core::{Error, Ranks, Result};
use manifold_linalg::Deadline;
use rgd_solvers::internal::{Budget, notify};
use rgd_solvers::{Flow, Record, StopReason};

use crate::{Attempt, Eigenpairs, Warning};

pub(crate) type Observer<'a> = Box<dyn FnMut(&Record) -> Flow + Send + 'a>;

/// The default limit, which only an endless run meets.
pub(crate) const MOST_ITERATIONS: usize = 1_000_000;

/// The limits that can end a run in the middle of an iteration.
#[derive(Clone, Copy)]
pub(crate) struct Alarm<'a> {
    budget: Budget,
    interrupt: Option<&'a AtomicBool>,
    clock: Instant,
    ranks: &'a Ranks,
}

impl<'a> Alarm<'a> {
    /// The same limits, for a factorisation.
    pub fn deadline(&self) -> Deadline<'a> {
        Deadline::new(self.interrupt, self.clock.checked_add(self.budget.time))
    }

    /// Whether a limit has been reached, once `products` have been spent.
    pub fn rings_at(&self, products: u64) -> bool {
        self.products_left(products) == 0 || self.check().is_some()
    }

    /// Every rank gets the same answer.
    pub fn check(&self) -> Option<StopReason> {
        let is_late = self.clock.elapsed() >= self.budget.time;
        let [is_interrupted, is_late] = self.ranks.any([self.is_interrupted(), is_late]);
        if is_interrupted {
            return Some(StopReason::Interrupted);
        }
        is_late.then_some(StopReason::MaxTime)
    }

    fn is_interrupted(&self) -> bool {
        self.interrupt
            .is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// The column products that the budget has left after `spent`.
    pub fn products_left(&self, spent: u64) -> u64 {
        self.budget.products.saturating_sub(spent)
    }
}

pub(crate) struct Monitor<'a> {
    pub alarm: Alarm<'a>,
    observers: Vec<Observer<'a>>,
    history: Vec<Record>,
    pub warnings: Vec<Warning>,
    pub attempts: Vec<Attempt>,
    pub has_used_coordinates: bool,
    /// The column products after which a trial of one route or method gives way to another.
    trial_products: u64,
    /// Take the standard form's values to the problem's units, and those to the user's.
    pub form_unit: f64,
    pub problem_unit: f64,
    /// The latest record as it was reported, in the history or not.
    latest: Option<Record>,
    is_checking: bool,
    /// Why the user's budgets or observers allow no more work, once they do not.
    user_stop: Option<StopReason>,
}

impl<'a> Monitor<'a> {
    pub fn new(
        budget: Budget,
        interrupt: Option<&'a AtomicBool>,
        observers: Vec<Observer<'a>>,
        ranks: &'a Ranks,
    ) -> Self {
        Self {
            alarm: Alarm {
                budget,
                interrupt,
                clock: Instant::now(),
                ranks,
            },
            observers,
            history: Vec::new(),
            warnings: Vec::new(),
            attempts: Vec::new(),
            has_used_coordinates: false,
            trial_products: u64::MAX,
            form_unit: 1.0,
            problem_unit: 1.0,
            latest: None,
            is_checking: false,
            user_stop: None,
        }
    }

    /// Does work that checks a method's result. It is kept out of the history and the count of
    /// iterations, but every other budget holds, and the observers see it.
    pub fn checking<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        self.is_checking = true;
        let result = work(self);
        self.is_checking = false;
        result
    }

    /// Does work that ends with [`StopReason::MaxProducts`] once `products` have been spent in all.
    pub fn on_trial<R>(&mut self, products: u64, work: impl FnOnce(&mut Self) -> R) -> R {
        let outer = self.trial_products;
        self.trial_products = outer.min(products);
        let result = work(self);
        self.trial_products = outer;
        result
    }

    /// Why the user allows no further iteration, if so.
    pub fn user_stop(&self) -> Option<StopReason> {
        self.user_stop.clone()
    }

    /// Whether `reason` is the end of a trial and not of the user's budget.
    pub fn ended_trial(&self, reason: &StopReason) -> bool {
        *reason == StopReason::MaxProducts && self.user_stop.is_none()
    }

    pub fn latest_residual(&self) -> f64 {
        self.latest.map_or(1.0, |record| record.residual)
    }

    /// Adds the run's account to its result.
    pub fn conclude<T>(mut self, mut pairs: Eigenpairs<T>, column_products: u64) -> Eigenpairs<T> {
        pairs.warnings.append(&mut self.warnings);
        Eigenpairs {
            iterations: self.iterations(),
            column_products,
            seconds: self.agreed_seconds(),
            history: self.history,
            attempts: self.attempts,
            ..pairs
        }
    }

    /// The time of the slowest rank.
    pub fn agreed_seconds(&self) -> f64 {
        self.alarm.ranks.maximum(self.seconds())
    }

    fn seconds(&self) -> f64 {
        self.alarm.clock.elapsed().as_secs_f64()
    }

    /// The number of the latest record; the start is 0.
    pub fn iterations(&self) -> usize {
        self.history.len().saturating_sub(1)
    }

    /// Shows the observers a step of a check that leaves the pairs as they are, and says why there
    /// may be no further one.
    pub fn report_check(&mut self, column_products: u64) -> Option<StopReason> {
        let record = self.latest.unwrap_or_default();
        self.checking(|monitor| monitor.report(record, column_products))
    }

    /// Notes that a factorisation was interrupted, and says by what.
    pub fn interruption(&mut self) -> StopReason {
        let stop = self.alarm.check().unwrap_or(StopReason::Interrupted);
        self.user_stop.insert(stop).clone()
    }

    /// Logs an iterate, and says why it must be the last unless it has converged.
    pub fn report(&mut self, mut record: Record, column_products: u64) -> Option<StopReason> {
        self.latest = Some(record);
        record.iteration = if self.is_checking {
            self.iterations()
        } else {
            self.history.len()
        };
        record.seconds = self.seconds();
        record.counts.column_products = column_products;
        record.cost *= self.form_unit * self.problem_unit;
        record.gradient_norm *= self.form_unit * self.problem_unit;

        if !self.is_checking {
            self.history.push(record);
        }
        let is_stopped = notify(&mut self.observers, &record) == Flow::Stop
            || self.alarm.is_interrupted()
            || self.user_stop == Some(StopReason::Interrupted);
        let mut budget = self.alarm.budget;
        if self.is_checking {
            budget.iterations = usize::MAX;
        }
        let stop = budget.stop_reason(&record, Flow::stop_if(is_stopped), self.alarm.ranks);
        if stop.is_some() {
            self.user_stop.clone_from(&stop);
        }
        stop.or((column_products >= self.trial_products).then_some(StopReason::MaxProducts))
    }
}

/// How a run ends when a product fails after there are pairs to return. A product that is not
/// finite shows a bad operator, and stays an error.
pub(crate) fn stop_for(error: Error) -> Result<StopReason> {
    match error {
        Error::NonFinite(_) => Err(error),
        _ => Ok(StopReason::Failed(error)),
    }
}

/// The record of Ritz values with these residual norms, in the block Rayleigh quotient's terms.
pub(crate) fn record(values: &[f64], residuals: &[f64], norm: f64) -> Record {
    let mut record = Record::default();
    record.cost = -values.iter().sum::<f64>();
    record.gradient_norm = 2.0
        * residuals
            .iter()
            .map(|residual| residual * residual)
            .sum::<f64>()
            .sqrt();
    record.residual = residuals.iter().copied().fold(0.0, f64::max) / norm.max(f64::MIN_POSITIVE);
    record
}
