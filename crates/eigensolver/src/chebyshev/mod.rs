//! Chebyshev-filtered subspace iteration (Zhou, Saad, Tiago and Chelikowsky, J. Comput. Phys. 219, 2006).

mod filter;
mod plan;
mod subspace;

use manifold_core::Result;
use manifold_linalg::{Scalar, memory};
use ndarray::Array2;
use rgd_solvers::StopReason;

use crate::monitor::{Monitor, Stagnation};
use crate::task::{Found, Task};
use filter::Filter;
use plan::Planner;
use subspace::Subspace;

/// The basis, its image, the panels being filtered and the result.
const BLOCKS: usize = 4;

/// The width of the block for `count` pairs. Guard columns widen the gap that the filter sees, and
/// a multiple of 16 gives two threads the same number of panels.
fn width(count: usize) -> usize {
    (count + (count / 4).max(8)).next_multiple_of(16)
}

/// The adaptive form: guard columns, locking, and its own bounds and degrees.
pub(crate) fn solve<T: Scalar>(
    task: &mut Task<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Found<T>> {
    let (n, p) = (task.dimension(), task.count);
    let first_width = width(p).min(n);
    memory::ensure_blocks::<T>("the solver's blocks", BLOCKS, n, first_width)?;
    let is_warm = start.is_some();
    let mut subspace = Subspace::new(task.block(start, first_width));
    let mut planner = Planner::new(task);
    if !is_warm && first_width < n {
        planner.first_filter(task, first_width).apply(task, &mut subspace, monitor.alarm)?;
    }
    subspace.extract(task)?;
    let mut inherited = if is_warm { subspace.pairs().collect() } else { Vec::new() };
    let mut stagnation = Stagnation::new();

    let stop = loop {
        let mut shortfall = subspace.shortfall(task);
        // An accurate pair from the start that is no longer wanted proves nothing as a guard.
        let last = subspace.values[p - 1];
        if shortfall <= 1.0
            && inherited.iter().any(|&(value, residual)| {
                value < last - task.threshold() && residual <= task.guard_threshold(last - value)
            })
        {
            subspace.renew_guards(task)?;
            (inherited, shortfall) = (subspace.pairs().take(p).collect(), subspace.shortfall(task));
        }
        let record = subspace.record(task);
        let stop = monitor.report(record, task.operator.column_products());
        if shortfall <= 1.0 {
            break StopReason::Converged;
        }
        let idle = stagnation.update(
            record.cost - subspace.values.get(p).unwrap_or(&0.0),
            shortfall,
            p as f64 * task.rounding(),
        );
        let patience = if shortfall * task.threshold() <= task.rounding() { 2 } else { 12 };
        if let Some(stop) = stop.or((idle >= patience || subspace.width() == n).then_some(StopReason::Stalled)) {
            break stop;
        }
        // A cluster that straddles the last guard hides the gap, unless the block outgrows it.
        let wider = width(subspace.width() + subspace.width() / 4).min(n);
        if planner.is_starved()
            && wider <= 2 * first_width + 128
            && memory::ensure_blocks::<T>("", BLOCKS, n, wider).is_ok()
        {
            subspace.widen(task, wider);
        } else {
            subspace.lock(task, idle > 0);
        }
        planner.next_filter(task, &subspace).apply(task, &mut subspace, monitor.alarm)?;
        subspace.extract(task)?;
    };
    Ok(subspace.finish(p, stop))
}

/// The paper's baseline: one polynomial, given as its degree and the user's interval to damp.
pub(crate) fn solve_fixed<T: Scalar>(
    task: &mut Task<T>,
    start: Option<Array2<T>>,
    (degree, lower, upper): (usize, f64, f64),
    monitor: &mut Monitor,
) -> Result<Found<T>> {
    let (p, factor) = (task.count, task.operator.factor());
    memory::ensure_blocks::<T>("the solver's blocks", BLOCKS, task.dimension(), p)?;
    let (lower, cut) = ((lower * factor).min(upper * factor), (lower * factor).max(upper * factor));
    let filter = Filter { lower, cut, top: task.bounds.upper.max(cut), degrees: vec![degree; p], deflation: None };
    let (mut subspace, mut stagnation) = (Subspace::new(task.block(start, p)), Stagnation::new());
    let stop = loop {
        subspace.extract(task)?;
        let record = subspace.record(task);
        let stop = monitor.report(record, task.operator.column_products());
        let idle = stagnation.update(record.cost, record.residual, p as f64 * task.rounding());
        if record.residual <= task.tolerance() {
            break StopReason::Converged;
        }
        if let Some(stop) = stop.or((idle > 20.max(monitor.iterations() / 2)).then_some(StopReason::Stalled)) {
            break stop;
        }
        filter.apply(task, &mut subspace, monitor.alarm)?;
    };
    Ok(subspace.finish(p, stop))
}
