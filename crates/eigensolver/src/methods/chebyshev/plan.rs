//! Choosing each filter's interval and precision. Growth is measured in e-folds.

use manifold_linalg::{Operator, Scalar};

use super::filter::{Filter, Precision};
use super::growth::{Growth, Interval, headroom};
use super::subspace::Subspace;
use crate::standard_form::{ROUNDING_EPSILONS, StandardForm};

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
/// Passes in a row without a gap, after which the block should be widened. One may be bad luck.
const PASSES_WITHOUT_GAP: usize = 2;
/// Copies of one eigenvalue close up like the squares of their residuals. So a block is taken for
/// copies if its gap is below the first share of the spectrum and has shrunk by the second, while its
/// residuals have shrunk by the third.
const NARROW_GAP: f64 = 1e-3;
const GAP_COLLAPSE: f64 = 0.1;
const RESIDUAL_FALL: f64 = 0.3;
/// The share of the spread that is added when the spectrum turns out to reach lower than estimated.
const LOWER_MARGIN: f64 = 0.01;
/// The narrowest interval, in epsilons, on which the recurrence stays finite.
const NARROWEST_EPSILONS: f64 = 10.0;

/// A step in single precision takes this share of the time.
const SINGLE_TIME: f64 = 0.6;
/// A step costs this many multiply-adds an entry beyond its product.
const RECURRENCE_COST: f64 = 3.0;
/// Apart from its dense products, a Rayleigh-Ritz step takes as long as this many steps.
const EXTRACTION_STEPS: f64 = 8.0;

pub(super) struct Planner {
    /// Below the spectrum.
    lower: f64,
    degree_limit: f64,
    /// Passes in a row in which the block's own gap was too narrow to filter on.
    passes_without_gap: usize,
    latest: Option<Pass>,
}

/// How the block stood before a pass, and how far below the wanted values that pass cut.
#[derive(Clone, Copy)]
struct Pass {
    gap: f64,
    residual: f64,
    distance: f64,
}

impl Planner {
    pub fn new<T: Scalar>(form: &StandardForm<T>) -> Self {
        Self {
            lower: form.bounds.lower,
            degree_limit: FIRST_DEGREE_LIMIT,
            passes_without_gap: 0,
            latest: None,
        }
    }

    fn interval<T: Scalar>(&self, cut: f64) -> Interval {
        Interval {
            lower: self.lower.min(cut - NARROWEST_EPSILONS * T::EPSILON),
            cut,
        }
    }

    /// The filter for a random block, which has no Ritz values worth computing.
    pub fn first_filter<T: Scalar>(
        &self,
        form: &StandardForm<T>,
        width: usize,
        has_single: bool,
    ) -> Filter {
        // It passes twice as many values as there are columns. A cut that is too high wastes the
        // pass on the last columns, and one too low costs little.
        let cut = form
            .bounds
            .top_quantile(2.0 * width as f64 / form.dimension() as f64);
        let interval = self.interval::<T>(cut);
        let top = form.bounds.upper.max(cut);
        let filter = |precision: Precision| {
            let growth = RANDOM_BLOCK_HEADROOM * headroom::<T>(precision);
            let degree = (growth / interval.rate(top)).clamp(1.0, RANDOM_BLOCK_DEGREE);
            Filter {
                lower: interval.lower,
                cut,
                top,
                degrees: vec![degree as usize; width],
                safe_steps: Vec::new(),
                precision,
            }
        };
        fastest(filter, has_single, form)
    }

    /// See [`Growth::revealing_filter`].
    pub fn revealing_filter<T: Scalar>(
        &self,
        form: &StandardForm<T>,
        subspace: &Subspace<T>,
    ) -> Filter {
        let guard = form.count;
        let interval = self.interval::<T>(subspace.values[guard] + subspace.residuals[guard]);
        Growth::new(form, subspace, interval, guard, Precision::Full)
            .revealing_filter(LAST_DEGREE_LIMIT)
    }

    /// Whether the latest pass found no gap below the wanted values.
    pub fn may_lack_gap(&self) -> bool {
        self.passes_without_gap > 0
    }

    /// Whether long passes keep finding no gap below the wanted values.
    pub fn finds_no_gap(&self) -> bool {
        self.passes_without_gap >= PASSES_WITHOUT_GAP
    }

    pub fn next_filter<T: Scalar>(
        &mut self,
        form: &StandardForm<T>,
        subspace: &Subspace<T>,
        has_single: bool,
    ) -> Filter {
        let locked = subspace.locked;
        let last = subspace.values.len() - 1;
        let innermost = (locked..form.count)
            .rfind(|&j| subspace.is_unconverged(form, j))
            .unwrap_or(form.count.min(last));
        let interval = self.next_interval(subspace, innermost);
        let filter = |precision: Precision| {
            Growth::new(form, subspace, interval, innermost, precision).filter(self.degree_limit)
        };
        let chosen = fastest(filter, has_single, form);
        self.degree_limit = self
            .degree_limit
            .max(DEGREE_GROWTH * chosen.highest_degree() as f64)
            .min(LAST_DEGREE_LIMIT);
        chosen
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
        let gap = values[innermost] - values[last];
        let residual = subspace.residuals[..=innermost]
            .iter()
            .copied()
            .fold(0.0, f64::max);
        // Among copies the block's own gap says nothing, and the cut that is working stays.
        if let Some(latest) = &mut self.latest
            && gap <= (GAP_COLLAPSE * latest.gap).clamp(ROUNDING_EPSILONS * T::EPSILON, NARROW_GAP)
            && residual < RESIDUAL_FALL * latest.residual
        {
            *latest = Pass {
                gap,
                residual,
                ..*latest
            };
            let cut = values[innermost] - latest.distance;
            self.passes_without_gap = 0;
            return self.interval::<T>(cut);
        }
        // At this distance the longest pass gains twice the least, and at a quarter of it the
        // least.
        let distance = (values[innermost] - self.lower) * (LEAST_GAIN / self.degree_limit).powi(2);
        let has_no_gap = gap < distance / 4.0;
        let was_widened = subspace.width() > values.len();
        self.passes_without_gap = if has_no_gap && !was_widened {
            self.passes_without_gap + 1
        } else {
            0
        };
        let cut = if has_no_gap {
            values[innermost] - distance
        } else {
            values[last]
        };
        let distance = values[innermost] - cut;
        self.latest = Some(Pass {
            gap,
            residual,
            distance,
        });
        self.interval::<T>(cut)
    }
}

/// The filter that takes more steps in a given time. Single precision has quicker steps, but it may
/// need more passes, each with a Rayleigh-Ritz step.
fn fastest<T: Scalar>(
    filter: impl Fn(Precision) -> Filter,
    has_single: bool,
    form: &StandardForm<T>,
) -> Filter {
    let full = filter(Precision::Full);
    if !has_single {
        return full;
    }
    let single = filter(Precision::Single);
    let step_cost = form.operator.cost_per_entry().unwrap_or(0.0) + RECURRENCE_COST;
    let extraction = EXTRACTION_STEPS + full.degrees.len() as f64 / step_cost;
    let time_per_step =
        |filter: &Filter, time: f64| time + extraction / filter.highest_degree() as f64;
    if time_per_step(&single, SINGLE_TIME) < time_per_step(&full, 1.0) {
        single
    } else {
        full
    }
}
