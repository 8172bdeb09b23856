//! Choosing each filter's interval and degrees. Growth is measured in e-folds.

use manifold_linalg::Scalar;

use super::filter::Filter;
use super::subspace::Subspace;
use crate::task::Task;

/// The degree that a pass may have at first. Later passes may triple the one before.
const FIRST_DEGREE_LIMIT: f64 = 150.0;
const LAST_DEGREE_LIMIT: f64 = 2e5;
/// The least growth at the last wanted value that makes a pass worth its Rayleigh-Ritz step.
const LEAST_GAIN: f64 = 3.0;

pub(super) struct Planner {
    /// Below the spectrum.
    lower: f64,
    degree_limit: f64,
    /// Passes in a row in which the block's own gap was too narrow to filter on.
    starved_passes: usize,
}

/// The growth a degree at `value` of the polynomial that damps `[lower, cut]`.
fn rate(lower: f64, cut: f64, value: f64) -> f64 {
    2.0 * ((value - cut).max(0.0) / (cut - lower)).sqrt().asinh()
}

/// How much more one direction may grow than another. Columns start nearly free of each other's
/// directions, so one or two passes of Cholesky QR still part them.
fn headroom<T: Scalar>() -> f64 {
    -0.6 * T::EPSILON.ln()
}

impl Planner {
    pub fn new<T: Scalar>(task: &Task<T>) -> Self {
        Self { lower: task.bounds.lower, degree_limit: FIRST_DEGREE_LIMIT, starved_passes: 0 }
    }

    /// The interval's lower end, kept far enough below `cut` for the recurrence to be finite.
    fn lower_end<T: Scalar>(&self, cut: f64) -> f64 {
        self.lower.min(cut - 10.0 * T::EPSILON)
    }

    /// The filter for a random block, which has no Ritz values worth computing.
    pub fn first_filter<T: Scalar>(&self, task: &Task<T>, width: usize) -> Filter {
        // A cut that is too high wastes the pass on the last columns, and one too low costs little.
        let cut = task.bounds.top_quantile(2.0 * width as f64 / task.dimension() as f64);
        let (lower, top) = (self.lower_end::<T>(cut), task.bounds.upper.max(cut));
        let degree = (1.3 * headroom::<T>() / rate(lower, cut, top)).clamp(1.0, 40.0);
        Filter { lower, cut, top, degrees: vec![degree as usize; width], safe_steps: Vec::new() }
    }

    /// Whether long passes keep finding no gap below the wanted values.
    pub fn is_starved(&self) -> bool {
        self.starved_passes >= 2
    }

    pub fn next_filter<T: Scalar>(&mut self, task: &Task<T>, subspace: &Subspace<T>) -> Filter {
        let Subspace { values, residuals, locked, .. } = subspace;
        let (p, locked, bottom) = (task.count, *locked, values[values.len() - 1]);
        if bottom < self.lower {
            // The estimate was wrong, and the filter has been amplifying the far end.
            self.lower = bottom - residuals[values.len() - 1] - 0.01 * (values[0] - bottom);
        }

        // Cut at the block's last value, unless that is too near the innermost unconverged one.
        let lacks = |j: usize| residuals[j] > subspace.goal(task, j);
        let innermost = (locked..p).rfind(|&j| lacks(j)).unwrap_or(p.min(values.len() - 1));
        let least_distance = (values[innermost] - self.lower) * (LEAST_GAIN / self.degree_limit).powi(2);
        let is_starved = values[innermost] - bottom < least_distance / 4.0;
        let cut = if is_starved { values[innermost] - least_distance } else { bottom };
        self.starved_passes = if is_starved && subspace.width() == values.len() { self.starved_passes + 1 } else { 0 };
        let lower = self.lower_end::<T>(cut);
        let rate = |value: f64| rate(lower, cut, value);

        // The other columns hold little of a direction that is already well known, so it may grow more.
        let purity = |j: usize| -(residuals[j] / (values[j] - cut)).max(T::EPSILON).min(1.0).ln();
        let highest = |j: usize| {
            if j == 0 && purity(0) < 3.0 { task.bounds.upper.max(values[0]) } else { values[j] + residuals[j] }
        };
        // Parting the columns again costs digits, which must not be the ones that this pass is for.
        let headroom = headroom::<T>().min((residuals[innermost] / T::EPSILON).ln()).max(2.0);
        let safe_degree = |j: usize| {
            // A locked vector is not filtered, so its error comes back when it is projected out.
            let room =
                if j < locked { (2.0 * purity(j) + task.tolerance().ln()).max(0.3 * headroom) } else { f64::INFINITY };
            (room.min(headroom + purity(j)) / rate(highest(j))).max(1.0)
        };
        let cap = (locked..=innermost).map(safe_degree).fold(self.degree_limit, f64::min);

        let needed = |j: usize| {
            let goal = subspace.goal(task, j).max(T::EPSILON);
            if j <= innermost && lacks(j) {
                (((residuals[j] / goal).ln() + 1.5) / rate(values[j])).min(cap).ceil() as usize
            } else {
                0
            }
        };
        // Guards go as far as the slowest wanted column, or they would fall behind it.
        let mut degrees: Vec<usize> =
            (locked..subspace.width()).map(|j| if j < values.len() { needed(j) } else { 0 }).collect();
        let longest = degrees.iter().copied().max().unwrap_or(0).max(1);
        degrees[innermost - locked..].fill(longest);

        let safe_steps = (0..locked).map(|j| safe_degree(j).min(longest as f64) as usize).collect();
        self.degree_limit = self.degree_limit.max(3.0 * longest as f64).min(LAST_DEGREE_LIMIT);
        Filter { lower, cut, top: highest(locked).max(cut), degrees, safe_steps }
    }
}
