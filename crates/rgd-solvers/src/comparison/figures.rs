//! The plots of a comparison.

use manifold_core::{Error, Result};

use super::analysis::quartiles;
use super::{ComparedRun, Comparison, Instance};
use crate::ConvergencePlot;
use crate::plot::round_step;

/// Curves end this far below the accuracy. Lower down, f* itself may be in error.
const FLOOR_SHARE: f64 = 0.01;
/// A profile goes on for at least this factor beyond its last step, to show the level that it ends at.
const OVERHANG: f64 = 1.05;

impl Comparison {
    /// The performance profiles of Dolan and Moré (Math. Program., 2002). A solver's curve at τ is the
    /// share of all problems and starts that it solved with at most τ times the least work of any.
    pub fn performance_profile(&self) -> ConvergencePlot {
        let ratios = self.performance_ratios();
        let finite = ratios
            .iter()
            .flat_map(|(_, ratios)| ratios)
            .filter(|ratio| ratio.is_finite());
        let largest = finite.fold(1.0, |largest: f64, ratio| largest.max(*ratio));
        let end = just_below_round(OVERHANG * largest);
        let mut plot = ConvergencePlot::new("Performance profiles")
            .axes(
                &format!("{} over the least of any solver", self.work_name),
                "share solved",
            )
            .logarithmic_x(true)
            .logarithmic_y(false)
            .marks(false);
        for (solver, ratios) in &ratios {
            let mut steps = vec![(1.0, 0.0)];
            let mut share = 0.0;
            for (solved, &ratio) in (1..).zip(ratios).filter(|(_, ratio)| ratio.is_finite()) {
                steps.push((ratio, share));
                share = f64::from(solved) / ratios.len() as f64;
                steps.push((ratio, share));
            }
            steps.push((end, share));
            plot = plot.curve(solver, steps);
        }
        plot
    }

    /// For one problem, each solver's median of `(f − f*) / (f₀ − f*)` against the work, with a band
    /// between the quartiles and a line at the accuracy. Here f is the least cost so far.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidParameter`] if no problem has this name.
    pub fn median_curves(&self, problem: &str) -> Result<ConvergencePlot> {
        if !self
            .instances
            .iter()
            .any(|instance| instance.problem == problem)
        {
            return Err(Error::InvalidParameter(format!(
                "no problem is named {problem:?}"
            )));
        }
        let floor = FLOOR_SHARE * self.accuracy;
        let mut plot = ConvergencePlot::new(problem)
            .axes(&self.work_name, "(f − f*) / (f₀ − f*)")
            .tolerance(self.accuracy)
            .marks(false);
        // Every solver is added, so that it has one colour in all plots.
        for solver in self.solvers() {
            let curves: Vec<_> = self
                .runs_of(solver)
                .filter(|(instance, _)| instance.problem == problem)
                .map(|(instance, run)| excess(instance, run, floor))
                .collect();
            let spread = spread(&curves, floor);
            plot = plot
                .band(
                    solver,
                    spread
                        .iter()
                        .map(|&(work, [lower, _, upper])| (work, lower, upper)),
                )
                .curve(
                    solver,
                    spread.iter().map(|&(work, [_, median, _])| (work, median)),
                );
        }
        Ok(plot)
    }
}

/// Just below the next of 2, 5, 10, 20 and so on, which is where the axis ends.
fn just_below_round(least: f64) -> f64 {
    let (digit, power) = round_step(least);
    digit * 10_f64.powi(power) * (1.0 - f64::EPSILON.sqrt())
}

fn excess(instance: &Instance, run: &ComparedRun, floor: f64) -> Vec<(f64, f64)> {
    let extremes = instance.extremes();
    let share = |cost: f64| match extremes {
        Some((first, minimum)) if first > minimum => {
            ((cost - minimum) / (first - minimum)).max(floor)
        }
        Some(_) => floor,
        None => 1.0,
    };
    run.curve
        .iter()
        .map(|&(work, cost)| (work, share(cost)))
        .collect()
}

/// The quartiles of the curves at each work that one of them has, until they are all at the `floor`.
/// A run that has ended keeps its last value.
fn spread(curves: &[Vec<(f64, f64)>], floor: f64) -> Vec<(f64, [f64; 3])> {
    let mut works: Vec<f64> = curves.iter().flatten().map(|&(work, _)| work).collect();
    works.sort_by(f64::total_cmp);
    works.dedup();
    let mut spread = Vec::new();
    for work in works {
        let value = |curve: &Vec<(f64, f64)>| {
            let reached = curve.partition_point(|point| point.0 <= work);
            reached.checked_sub(1).map_or(1.0, |last| curve[last].1)
        };
        let values = quartiles(curves.iter().map(value).collect());
        spread.push((work, values));
        if values[2] <= floor {
            break;
        }
    }
    spread
}
