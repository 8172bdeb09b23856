//! Choosing each filter's interval and degrees. Growth is measured in e-folds.

use manifold_linalg::Scalar;

use super::filter::Filter;
use super::subspace::Subspace;
use crate::standard_form::StandardForm;

/// The highest degree for a random block, whose interval rests on a rough estimate of the spectrum.
const RANDOM_BLOCK_DEGREE: f64 = 40.0;
/// A random block has no accuracy to lose, so it may grow by this many times the usual headroom.
const RANDOM_BLOCK_HEADROOM: f64 = 1.3;
/// The highest degree of the next pass. Each later one may be `DEGREE_GROWTH` times the one before,
/// so that a poor interval is corrected before much is spent on it.
const FIRST_DEGREE_LIMIT: f64 = 150.0;
const DEGREE_GROWTH: f64 = 3.0;
/// Far beyond any degree that pays; it only keeps a pass finite.
const LAST_DEGREE_LIMIT: f64 = 2e5;
/// The least growth at the last wanted value that makes a pass worth its Rayleigh-Ritz step.
const LEAST_GAIN: f64 = 3.0;
/// Growth beyond what a residual needs. Falling just short would cost a whole further pass.
const SPARE_GAIN: f64 = 1.5;
/// The share of the precision's digits by which one direction may outgrow another. Columns start
/// nearly free of each other's directions, so one or two passes of Cholesky QR still part them.
const HEADROOM_SHARE: f64 = 0.6;
/// Every pass may use this much headroom, and this share of it between removals of a locked vector.
/// Less would make passes and removals too frequent to pay.
const LEAST_HEADROOM: f64 = 2.0;
const LEAST_LOCKED_SHARE: f64 = 0.3;
/// Until the leading Ritz vector is this pure, its value says little of the top of the spectrum.
const TRUSTED_PURITY: f64 = 3.0;
/// Passes in a row without a gap, after which the block should be widened. One may be bad luck.
const PASSES_WITHOUT_GAP: usize = 2;
/// The share of the spread that is added when the spectrum turns out to reach lower than estimated.
const LOWER_MARGIN: f64 = 0.01;
/// The narrowest interval, in epsilons, on which the recurrence stays finite.
const NARROWEST_EPSILONS: f64 = 10.0;

pub(super) struct Planner {
    /// Below the spectrum.
    lower: f64,
    degree_limit: f64,
    /// Passes in a row in which the block's own gap was too narrow to filter on.
    passes_without_gap: usize,
}

/// The interval that a polynomial damps.
#[derive(Clone, Copy)]
struct Interval {
    lower: f64,
    cut: f64,
}

impl Interval {
    /// The growth a degree at `value`.
    fn rate(self, value: f64) -> f64 {
        2.0 * ((value - self.cut).max(0.0) / (self.cut - self.lower))
            .sqrt()
            .asinh()
    }
}

fn full_headroom<T: Scalar>() -> f64 {
    -HEADROOM_SHARE * T::EPSILON.ln()
}

impl Planner {
    pub fn new<T: Scalar>(form: &StandardForm<T>) -> Self {
        Self {
            lower: form.bounds.lower,
            degree_limit: FIRST_DEGREE_LIMIT,
            passes_without_gap: 0,
        }
    }

    fn interval<T: Scalar>(&self, cut: f64) -> Interval {
        Interval {
            lower: self.lower.min(cut - NARROWEST_EPSILONS * T::EPSILON),
            cut,
        }
    }

    /// The filter for a random block, which has no Ritz values worth computing.
    pub fn first_filter<T: Scalar>(&self, form: &StandardForm<T>, width: usize) -> Filter {
        // It passes twice as many values as there are columns. A cut that is too high wastes the
        // pass on the last columns, and one too low costs little.
        let cut = form
            .bounds
            .top_quantile(2.0 * width as f64 / form.dimension() as f64);
        let interval = self.interval::<T>(cut);
        let top = form.bounds.upper.max(cut);
        let degree = (RANDOM_BLOCK_HEADROOM * full_headroom::<T>() / interval.rate(top))
            .clamp(1.0, RANDOM_BLOCK_DEGREE);
        Filter {
            lower: interval.lower,
            cut,
            top,
            degrees: vec![degree as usize; width],
            safe_steps: Vec::new(),
        }
    }

    /// Whether long passes keep finding no gap below the wanted values.
    pub fn finds_no_gap(&self) -> bool {
        self.passes_without_gap >= PASSES_WITHOUT_GAP
    }

    pub fn next_filter<T: Scalar>(
        &mut self,
        form: &StandardForm<T>,
        subspace: &Subspace<T>,
    ) -> Filter {
        let locked = subspace.locked;
        let last = subspace.values.len() - 1;
        let innermost = (locked..form.count)
            .rfind(|&j| subspace.is_unconverged(form, j))
            .unwrap_or(form.count.min(last));
        let interval = self.next_interval(subspace, innermost);
        let growth = Growth::new(form, subspace, interval, innermost);
        let highest_degree = (locked..=innermost)
            .map(|j| growth.safe_degree(j))
            .fold(self.degree_limit, f64::min);

        let needed_degree = |j: usize| {
            if j > innermost || !subspace.is_unconverged(form, j) {
                return 0;
            }
            let gain =
                (subspace.residuals[j] / subspace.goal(form, j).max(T::EPSILON)).ln() + SPARE_GAIN;
            (gain / interval.rate(subspace.values[j]))
                .min(highest_degree)
                .ceil() as usize
        };
        let mut degrees: Vec<usize> = (locked..subspace.width()).map(needed_degree).collect();
        let longest = degrees.iter().copied().max().unwrap_or(0).max(1);
        // Guards go as far as the slowest wanted column, or they would fall behind it.
        degrees[innermost - locked..].fill(longest);

        self.degree_limit = self
            .degree_limit
            .max(DEGREE_GROWTH * longest as f64)
            .min(LAST_DEGREE_LIMIT);
        Filter {
            lower: interval.lower,
            cut: interval.cut,
            top: growth.highest_value(locked).max(interval.cut),
            degrees,
            safe_steps: (0..locked)
                .map(|j| growth.safe_degree(j).min(longest as f64) as usize)
                .collect(),
        }
    }

    /// Cuts at the block's last value, unless that is too near the `innermost` unconverged one.
    fn next_interval<T: Scalar>(&mut self, subspace: &Subspace<T>, innermost: usize) -> Interval {
        let values = &subspace.values;
        let last = values.len() - 1;
        if values[last] < self.lower {
            // The estimate was wrong, and the filter has been amplifying the far end.
            self.lower =
                values[last] - subspace.residuals[last] - LOWER_MARGIN * (values[0] - values[last]);
        }
        // At this distance the longest pass gains twice the least, and at a quarter of it the
        // least.
        let distance = (values[innermost] - self.lower) * (LEAST_GAIN / self.degree_limit).powi(2);
        let has_no_gap = values[innermost] - values[last] < distance / 4.0;
        let was_widened = subspace.width() > values.len();
        self.passes_without_gap = if has_no_gap && !was_widened {
            self.passes_without_gap + 1
        } else {
            0
        };
        self.interval::<T>(if has_no_gap {
            values[innermost] - distance
        } else {
            values[last]
        })
    }
}

/// How far the direction of each column may grow before it swamps the others.
struct Growth<'a, 'b, T: Scalar> {
    form: &'a StandardForm<'b, T>,
    subspace: &'a Subspace<T>,
    interval: Interval,
    headroom: f64,
}

impl<'a, 'b, T: Scalar> Growth<'a, 'b, T> {
    fn new(
        form: &'a StandardForm<'b, T>,
        subspace: &'a Subspace<T>,
        interval: Interval,
        innermost: usize,
    ) -> Self {
        // Parting the columns again costs digits, which must not be the ones that this pass is for.
        let digits_at_stake = (subspace.residuals[innermost] / T::EPSILON).ln();
        Self {
            form,
            subspace,
            interval,
            headroom: full_headroom::<T>()
                .min(digits_at_stake)
                .max(LEAST_HEADROOM),
        }
    }

    /// How little the other columns hold of this direction. One that is well known may grow more.
    fn purity(&self, j: usize) -> f64 {
        let impurity = self.subspace.residuals[j] / (self.subspace.values[j] - self.interval.cut);
        -impurity.max(T::EPSILON).min(1.0).ln()
    }

    /// The largest eigenvalue that column j may stand for.
    fn highest_value(&self, j: usize) -> f64 {
        if j == 0 && self.purity(0) < TRUSTED_PURITY {
            return self.form.bounds.upper.max(self.subspace.values[0]);
        }
        self.subspace.values[j] + self.subspace.residuals[j]
    }

    fn safe_degree(&self, j: usize) -> f64 {
        let mut room = self.headroom + self.purity(j);
        if j < self.subspace.locked {
            // A locked vector is not filtered, so its error comes back when it is projected out.
            let within_tolerance = 2.0 * self.purity(j) + self.form.tolerance().ln();
            room = room.min(within_tolerance.max(LEAST_LOCKED_SHARE * self.headroom));
        }
        (room / self.interval.rate(self.highest_value(j))).max(1.0)
    }
}
