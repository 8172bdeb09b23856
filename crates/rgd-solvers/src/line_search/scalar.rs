//! Searches in one variable. They see only samples, so every curve shares them.

use manifold_core::{Curve, Manifold, Sample};

/// The share of the decrease promised by the first slope that a step must deliver.
pub(crate) const SUFFICIENT_DECREASE: f64 = 1e-4;
/// Each phase of a search takes at most this many trials.
pub(crate) const MOST_TRIALS: usize = 60;

type Sampler<'a> = dyn FnMut(f64) -> Sample + 'a;

/// The strong Wolfe conditions, with an allowance for rounding in the cost.
pub(crate) struct Goal {
    /// The slope at 0, which is negative.
    pub slope: f64,
    /// The factor by which the slope must shrink.
    pub curvature: f64,
    pub noise: f64,
}

impl Goal {
    fn decreases(&self, t: f64, sample: Sample) -> bool {
        sample.change <= SUFFICIENT_DECREASE * t * self.slope + self.noise
    }

    pub fn accepts(&self, t: f64, sample: Sample) -> bool {
        self.decreases(t, sample) && sample.slope.abs() <= -self.curvature * self.slope
    }

    /// Whether a minimum lies beyond `t`.
    pub fn falls_short(&self, t: f64, sample: Sample) -> bool {
        self.decreases(t, sample) && sample.slope < 0.0
    }

    pub fn origin(&self) -> (f64, Sample) {
        (0.0, Sample { change: 0.0, slope: self.slope })
    }

    /// Grows the step from `guess` until a minimum is bracketed, then closes in on it.
    pub fn search(&self, sample: &mut Sampler, guess: f64) -> Option<f64> {
        let (mut low, mut t) = (self.origin(), guess);
        for _ in 0..MOST_TRIALS {
            let trial = sample(t);
            if self.accepts(t, trial) {
                return Some(t);
            }
            if !self.falls_short(t, trial) {
                return self.refine(sample, low, (t, trial));
            }
            let secant = t - trial.slope * (t - low.0) / (trial.slope - low.1.slope);
            low = (t, trial);
            t = if secant > t { secant.clamp(1.05 * t, 10.0 * t) } else { 4.0 * t };
        }
        (low.1.change < -self.noise).then_some(low.0)
    }

    /// Closes in on a minimum between `low`, which falls short, and `high`, which does not.
    pub fn refine(&self, sample: &mut Sampler, mut low: (f64, Sample), mut high: (f64, Sample)) -> Option<f64> {
        // Regula falsi on the slope. Halving the weight of an end that stays (the Illinois rule)
        // keeps it fast, and bisection keeps it safe.
        let (mut weights, mut streak) = ([1.0_f64; 2], 0_i32);
        for _ in 0..MOST_TRIALS {
            let (width, rise) = (high.0 - low.0, high.1.change - low.1.change);
            let fraction = if streak.abs() >= 4 {
                0.5
            } else if high.1.slope > 0.0 && self.decreases(high.0, high.1) {
                let (falling, rising) = (-low.1.slope * weights[0], high.1.slope * weights[1]);
                falling / (falling + rising)
            } else {
                // The minimum of the parabola through both costs.
                let fall = -low.1.slope * width;
                (0.5 * fall / (rise + fall)).clamp(0.05, 0.9)
            };
            let t = low.0 + width * if fraction > 0.0 && fraction < 1.0 { fraction } else { 0.5 };
            if width <= 1e-14 * high.0 {
                break;
            }
            let trial = sample(t);
            if self.accepts(t, trial) {
                return Some(t);
            }
            if self.falls_short(t, trial) {
                (low, streak) = ((t, trial), streak.max(0) + 1);
                weights = [1.0, if streak > 1 { 0.5 * weights[1] } else { 1.0 }];
            } else {
                (high, streak) = ((t, trial), streak.min(0) - 1);
                weights = [if streak < -1 { 0.5 * weights[0] } else { 1.0 }, 1.0];
            }
        }
        // Rounding in the slope can hide a root that is truly bracketed.
        let bracketed = high.1.slope >= 0.0 && self.decreases(high.0, high.1);
        (low.0 > 0.0 && (bracketed || low.1.change < -self.noise)).then_some(low.0)
    }
}

/// The lowest of 0, the landmarks and every local minimum between them.
pub(crate) fn lowest(sample: &mut Sampler, initial_slope: f64, landmarks: &[f64], curvature: f64, noise: f64) -> f64 {
    let mut low = (0.0, Sample { change: 0.0, slope: initial_slope });
    let mut best = low;
    for &t in landmarks {
        let high = (t, sample(t));
        // Seen from `low`, so that the goal's conditions apply to this stretch alone.
        let (origin, base) = (low.0, low.1.change);
        let goal = Goal { slope: low.1.slope, curvature, noise };
        let relative = |sample: Sample| Sample { change: sample.change - base, ..sample };
        let mut candidate = high;
        if goal.slope < 0.0 && !goal.falls_short(t - origin, relative(high.1)) {
            let mut latest = high;
            let mut shifted = |offset: f64| {
                latest = (origin + offset, sample(origin + offset));
                relative(latest.1)
            };
            if let Some(offset) = goal.refine(&mut shifted, goal.origin(), (t - origin, relative(high.1))) {
                candidate =
                    if latest.0 == origin + offset { latest } else { (origin + offset, sample(origin + offset)) };
            }
        }
        // Within rounding, the slope says which is lower.
        let allowance = if best.1.slope < 0.0 { noise } else { -noise };
        if candidate.1.change < best.1.change + allowance {
            best = candidate;
        }
        low = high;
    }
    best.0
}

/// The parameter of least cost on a closed-form curve.
pub(crate) fn global_minimum<M: Manifold, C>(curve: &dyn Curve<M, C>) -> f64 {
    lowest(&mut |t| curve.sample(t), curve.sample(0.0).slope, &curve.landmarks(), 1e-12, 0.0)
}
