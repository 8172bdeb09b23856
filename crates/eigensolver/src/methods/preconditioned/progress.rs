//! Judging a run by its rate: whether it has stalled, and whether a factorisation would be faster.

use super::accuracy::Column;
use crate::standard_form::LEAST_FALL;

/// A run has stalled once neither its residuals nor its values have fallen for this many steps, and for half
/// as many as went before. Without a good preconditioner, they rest for long between two falls.
const IDLE_STEPS: usize = 25;
/// A value has fallen if it has by this many epsilons of its own scale.
const VISIBLE_EPSILONS: f64 = 10.0;
/// The steps whose rate is enough to go by.
const STEPS_TO_JUDGE: usize = 4;
/// The probe takes about this share of the steps again.
const WITH_PROBE: f64 = 1.4;
/// Giving way is cheap until this share of the factorisation's time is spent. Until then, a run must promise to
/// take less than that time in all. Later, what is spent no longer counts.
const CHEAP_SHARE: f64 = 0.25;

#[derive(Default)]
pub(super) struct Stall {
    steps: usize,
    /// The step that last made progress, its worst shortfall, and the sum of its values.
    best: Option<(usize, f64, f64)>,
}

impl Stall {
    pub fn has_come(&mut self, wanted: &[Column], values: &[f64], epsilon: f64) -> bool {
        self.steps += 1;
        let shortfall = wanted
            .iter()
            .map(|column| column.shortfall)
            .fold(0.0, f64::max);
        let sum: f64 = values.iter().sum();
        let visible =
            VISIBLE_EPSILONS * epsilon * wanted.iter().map(|column| column.scale).sum::<f64>();
        let (step, least_shortfall, least_sum) =
            self.best.get_or_insert((self.steps, shortfall, sum));
        if sum < *least_sum - visible {
            (*step, *least_shortfall, *least_sum) = (self.steps, shortfall, sum);
        } else if shortfall < (1.0 - LEAST_FALL) * *least_shortfall {
            (*step, *least_shortfall) = (self.steps, shortfall);
        }
        self.steps - *step > IDLE_STEPS.max(*step / 2)
    }
}

/// Ends a trial of multigrid. It goes by counts and not by the clock, so that a run repeats.
pub(crate) struct Watch<'w> {
    /// The steps that take as long as shift-and-invert.
    worth: f64,
    /// Replaces that rough figure by the true figure. It costs an analysis, so it waits until it matters.
    exact_worth: Option<&'w dyn Fn() -> f64>,
    /// For each step, the e-folds that the wanted pairs lack on the mean.
    lacking: Vec<f64>,
}

impl<'w> Watch<'w> {
    pub fn new(rough_worth: f64, exact_worth: &'w dyn Fn() -> f64) -> Self {
        Self {
            worth: rough_worth,
            exact_worth: Some(exact_worth),
            lacking: Vec::new(),
        }
    }

    pub(super) fn gives_way(&mut self, wanted: &[Column]) -> bool {
        let lacks = wanted.iter().map(|column| column.shortfall.ln().max(0.0));
        let mean = lacks.sum::<f64>() / wanted.len() as f64;
        self.lacking.push(mean);
        let steps = self.lacking.len() - 1;
        if steps < STEPS_TO_JUDGE {
            return false;
        }
        let span = steps.div_ceil(2).max(STEPS_TO_JUDGE - 1);
        // A mode that enters the block sets its neighbours back, which says nothing of the rate.
        let falls = self.lacking[steps - span..]
            .windows(2)
            .map(|pair| (pair[0] - pair[1]).max(0.0));
        let rate = falls.sum::<f64>() / span as f64;
        let spent = steps as f64;
        let total = WITH_PROBE * (spent + mean / rate);
        let is_too_slow = |worth: f64| {
            let is_cheap = spent <= CHEAP_SHARE * worth;
            let written_off = if is_cheap { 0.0 } else { spent };
            total - written_off > worth
        };
        if is_too_slow(self.worth)
            && let Some(exact_worth) = self.exact_worth.take()
        {
            self.worth = exact_worth();
        }
        is_too_slow(self.worth)
    }
}
