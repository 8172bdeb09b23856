//! The degrees that a filter needs, and those that rounding allows. Growth is measured in e-folds.

use manifold_linalg::Scalar;

use super::filter::{Filter, Precision};
use super::subspace::Subspace;
use crate::standard_form::StandardForm;

/// Growth beyond what a residual needs. Falling just short would cost a whole further pass.
const SPARE_GAIN: f64 = 1.5;
/// The share of the precision's digits by which one direction may outgrow another. Columns start
/// nearly free of each other's directions, so one or two passes of Cholesky QR still part them.
const HEADROOM_SHARE: f64 = 0.6;
/// Every pass may use this much headroom, and this share of it between removals of a locked vector.
/// Less would make passes and removals too frequent to pay.
const LEAST_HEADROOM: f64 = 2.0;
const LEAST_LOCKED_SHARE: f64 = 0.3;
/// What is left of a locked vector shrinks by this much from one removal to the next.
const REMOVAL_MARGIN: f64 = 3.0;
/// Until the leading Ritz vector is this pure, its value says little of the top of the spectrum.
const TRUSTED_PURITY: f64 = 3.0;
/// The headroom in single precision, where it is only the residuals that must not be swamped. It is
/// all but one of the digits.
const SINGLE_HEADROOM: f64 = 14.0;

/// The interval that a polynomial damps.
#[derive(Clone, Copy)]
pub(super) struct Interval {
    pub lower: f64,
    pub cut: f64,
}

impl Interval {
    /// The growth a degree at `value`.
    pub fn rate(self, value: f64) -> f64 {
        2.0 * ((value - self.cut).max(0.0) / (self.cut - self.lower))
            .sqrt()
            .asinh()
    }
}

/// The growth by which one direction may outgrow another.
pub(super) fn headroom<T: Scalar>(precision: Precision) -> f64 {
    match precision {
        Precision::Full => -HEADROOM_SHARE * T::EPSILON.ln(),
        Precision::Single => SINGLE_HEADROOM,
    }
}

/// How far the direction of each column may grow before it swamps the others.
pub(super) struct Growth<'a, 'b, T: Scalar> {
    form: &'a StandardForm<'b, T>,
    subspace: &'a Subspace<T>,
    interval: Interval,
    /// The last column that has not converged.
    innermost: usize,
    precision: Precision,
    headroom: f64,
}

impl<'a, 'b, T: Scalar> Growth<'a, 'b, T> {
    pub fn new(
        form: &'a StandardForm<'b, T>,
        subspace: &'a Subspace<T>,
        interval: Interval,
        innermost: usize,
        precision: Precision,
    ) -> Self {
        // Parting the columns again costs digits, which must not be the ones that this pass is for.
        let digits_at_stake = (subspace.residuals[innermost] / T::EPSILON).ln();
        Self {
            form,
            subspace,
            interval,
            innermost,
            precision,
            headroom: headroom::<T>(precision)
                .min(digits_at_stake)
                .max(LEAST_HEADROOM),
        }
    }

    /// The degrees that make each column converge, as far as they are safe.
    pub fn filter(&self, degree_limit: f64) -> Filter {
        let Self {
            form,
            subspace,
            interval,
            innermost,
            ..
        } = *self;
        let locked = subspace.locked;
        let highest_degree = (locked..=innermost)
            .map(|j| self.safe_degree(j))
            .fold(degree_limit.min(self.useful_degree()), f64::min);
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
        self.with_degrees(degrees, self.highest_value(locked))
    }

    /// The filter that lets a missed eigenvector outgrow the guards. All wanted pairs must be locked.
    pub fn revealing_filter(&self, degree_limit: f64) -> Filter {
        let last = self.subspace.values[self.form.count - 1];
        let gain = -self.form.least_random_share().ln();
        let degree = (gain / self.interval.rate(last)).min(degree_limit).ceil() as usize;
        self.with_degrees(
            vec![degree.max(1); self.subspace.width() - self.form.count],
            last,
        )
    }

    fn with_degrees(&self, degrees: Vec<usize>, top: f64) -> Filter {
        let longest = degrees.iter().copied().max().unwrap_or(1);
        Filter {
            lower: self.interval.lower,
            cut: self.interval.cut,
            top: top.max(self.interval.cut),
            degrees,
            safe_steps: (0..self.subspace.locked)
                .map(|j| self.safe_degree(j).min(longest as f64) as usize)
                .collect(),
            precision: self.precision,
        }
    }

    /// The degree beyond which the innermost column gains nothing. Single precision rounds the
    /// matrix, which matters the more, the narrower the gap is.
    fn useful_degree(&self) -> f64 {
        if self.precision == Precision::Full {
            return f64::INFINITY;
        }
        let value = self.subspace.values[self.innermost];
        let gap = value - self.interval.cut;
        let gain = (gap / T::Single::EPSILON).ln().min(SINGLE_HEADROOM);
        (gain / self.interval.rate(value)).max(1.0)
    }

    /// How little the other columns hold of this direction. One that is well known may grow more.
    fn purity(&self, j: usize) -> f64 {
        let impurity = self.subspace.residuals[j] / (self.subspace.values[j] - self.interval.cut);
        -impurity.max(self.epsilon()).min(1.0).ln()
    }

    fn epsilon(&self) -> f64 {
        match self.precision {
            Precision::Full => T::EPSILON,
            Precision::Single => T::Single::EPSILON,
        }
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
            // A removal leaves ε of what it finds. More growth than 1/ε would compound.
            room = room.min(-self.epsilon().ln() - REMOVAL_MARGIN);
        }
        (room / self.interval.rate(self.highest_value(j))).max(1.0)
    }
}
