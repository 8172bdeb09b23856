//! Chebyshev-filtered subspace iteration, after Zhou, Saad, Tiago and Chelikowsky (2006).

mod filter;
mod plan;
mod subspace;

use manifold_core::Result;
use manifold_linalg::{Scalar, memory};
use ndarray::Array2;
use rgd_solvers::StopReason;

use crate::found::Found;
use crate::monitor::{Monitor, Stagnation};
use crate::task::Task;
use filter::{Filter, Filterer};
use plan::Planner;
use subspace::Subspace;

/// The basis, its image, the panels being filtered and the result.
const BLOCKS: usize = 3;

/// The width of the block for `count` pairs. Guard columns widen the gap that the filter sees, and
/// a multiple of 8 fills its panels.
fn width(count: usize) -> usize {
    (count + (count / 4).max(8)).next_multiple_of(8)
}

/// The adaptive form, or with `fixed` the paper's baseline. A sparse matrix is reordered first.
pub(crate) fn solve<T: Scalar>(
    task: &mut Task<T>,
    start: Option<Array2<T>>,
    fixed: Option<(usize, f64, f64)>,
    monitor: &mut Monitor,
) -> Result<Found<T>> {
    let (n, p) = (task.dimension(), task.count);
    let width = if fixed.is_some() { p } else { width(p).min(n) };
    memory::ensure_blocks::<T>("the solver's blocks", BLOCKS, n, width)?;
    let is_warm = start.is_some();
    let matrix = task.panel_matrix.take().or_else(|| Task::panel_matrix(&task.operator));
    let mut subspace = Subspace::new(task.block(start, width));
    let mut iterate = |task: &mut Task<T>, subspace: &mut Subspace<T>| {
        let filterer = Filterer::new(&task.operator, matrix.as_ref(), width, monitor.alarm);
        match fixed {
            Some(filter) => iterate_fixed(task, subspace, filterer, filter, monitor),
            None => iterate_adaptively(task, subspace, filterer, is_warm, monitor),
        }
    };
    let Some(matrix) = &matrix else {
        let stop = iterate(task, &mut subspace)?;
        return Ok(subspace.finish(p, stop, |vectors| vectors.to_owned()));
    };
    if is_warm {
        subspace.basis = matrix.reorder(&subspace.basis);
    }
    let stop = iterate(&mut task.reordered(matrix.matrix()), &mut subspace)?;
    Ok(subspace.finish(p, stop, |vectors| matrix.restore(vectors)))
}

/// Guard columns, locking, and its own bounds and degrees.
fn iterate_adaptively<T: Scalar>(
    task: &mut Task<T>,
    subspace: &mut Subspace<T>,
    mut filterer: Filterer<T>,
    is_warm: bool,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let (n, p, first_width) = (task.dimension(), task.count, subspace.width());
    let mut planner = Planner::new(task);
    if !is_warm && first_width < n {
        filterer.apply(&planner.first_filter(task, first_width), subspace)?;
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
        filterer.apply(&planner.next_filter(task, subspace), subspace)?;
        subspace.extract(task)?;
    };
    Ok(stop)
}

/// One polynomial, given as its degree and the user's interval to damp.
fn iterate_fixed<T: Scalar>(
    task: &mut Task<T>,
    subspace: &mut Subspace<T>,
    mut filterer: Filterer<T>,
    (degree, lower, upper): (usize, f64, f64),
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let (p, factor) = (task.count, task.operator.factor());
    let (lower, cut) = ((lower * factor).min(upper * factor), (lower * factor).max(upper * factor));
    let filter =
        Filter { lower, cut, top: task.bounds.upper.max(cut), degrees: vec![degree; p], safe_steps: Vec::new() };
    let mut stagnation = Stagnation::new();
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
        filterer.apply(&filter, subspace)?;
    };
    Ok(stop)
}
