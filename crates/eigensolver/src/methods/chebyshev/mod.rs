//! Chebyshev-filtered subspace iteration, after Zhou, Saad, Tiago and Chelikowsky (2006).

mod filter;
mod filterer;
mod growth;
mod plan;
mod subspace;

use manifold_core::Result;
use manifold_linalg::kernel::PanelMatrix;
use manifold_linalg::{Scalar, ScaledOperator, SparseMatrix};
use ndarray::Array2;
use rgd_solvers::{Stagnation, StopReason};

use crate::monitor::{Monitor, stop_for};
use crate::request::FixedFilter;
use crate::standard_form::{Approximation, LEAST_FALL, StandardForm};
use filter::{Filter, Precision};
use filterer::Filterer;
use plan::Planner;
use subspace::Subspace;

/// One guard column for this many wanted ones. More widen the gap, but each costs as much as a
/// wanted one.
const WANTED_PER_GUARD: usize = 4;
/// The basis, the panels being filtered and the result.
const BLOCKS: usize = 3;
/// Passes without progress that count as a stall, and fewer once the residuals are at rounding.
const STALL_PASSES: usize = 12;
const STALL_AT_ROUNDING: usize = 2;
/// The same for a fixed filter, whose degree may be far too low. Long runs get longer.
const FIXED_FILTER_STALL: usize = 20;
/// A fixed filter gains little in a pass, so any fall beyond rounding is progress.
const FIXED_FILTER_LEAST_FALL: f64 = 1e-2;
/// A block may grow to twice its first width and this many columns more, which bounds its memory.
const MOST_EXTRA_COLUMNS: usize = 128;

/// The width of the block for `count` pairs: a quarter more, and at least a panel more. These guard
/// columns widen the gap that the filter sees. It is rounded up to whole panels.
fn width(count: usize) -> usize {
    let panel = PanelMatrix::<f64>::WIDTH;
    (count + (count / WANTED_PER_GUARD).max(panel)).next_multiple_of(panel)
}

/// The reordered copy of a square sparse matrix, if there is room for one.
pub(crate) fn panel_matrix<T: Scalar>(operator: &ScaledOperator<T>) -> Option<PanelMatrix<T>> {
    if let Some(matrix) = operator.split() {
        let columns = matrix
            .own()
            .stored()
            .div_ceil(matrix.layout().own_rows().max(1))
            + 1;
        let fits = matrix
            .layout()
            .ensure_blocks::<(u32, T)>("", 1, columns)
            .is_ok();
        return fits.then(|| PanelMatrix::of_split(matrix));
    }
    let matrix = operator.sparse()?;
    let (rows, columns) = matrix.shape();
    let fits = rows == columns
        && SparseMatrix::<T>::check_capacity((rows, rows), matrix.stored() + rows).is_ok();
    fits.then(|| PanelMatrix::new(matrix))
}

/// The adaptive form, or with `fixed` the paper's baseline. A sparse matrix is reordered first.
pub(super) fn solve<T: Scalar>(
    form: &mut StandardForm<T>,
    start: Option<Array2<T>>,
    fixed: Option<FixedFilter>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    let n = form.dimension();
    let p = form.count;
    let width = if fixed.is_some() { p } else { width(p).min(n) };
    form.layout()
        .ensure_blocks::<T>("the solver's blocks", BLOCKS, width)?;
    let is_warm = start.is_some();
    let matrix = form
        .panel_matrix
        .take()
        .or_else(|| panel_matrix(&form.operator));
    let mut subspace = Subspace::new(form.block(start, width));
    let mut iterate = |form: &mut StandardForm<T>, subspace: &mut Subspace<T>| {
        let filterer = Filterer::new(&form.operator, matrix.as_ref(), width, monitor.alarm);
        match fixed {
            Some(filter) => iterate_fixed(form, subspace, filterer, filter, monitor),
            None => iterate_adaptively(form, subspace, filterer, is_warm, monitor),
        }
    };
    let Some(matrix) = &matrix else {
        return match iterate(form, &mut subspace) {
            Ok(stop) => Ok(subspace.finish(p, stop, |vectors| vectors.to_owned())),
            Err(error) => match subspace.saved {
                Some(saved) => Ok(Approximation {
                    stop: stop_for(error)?,
                    ..saved
                }),
                None => Err(error),
            },
        };
    };
    if is_warm {
        subspace.basis = matrix.reorder(&subspace.basis);
    }
    let stop = iterate(&mut form.reordered(matrix.operator()), &mut subspace)?;
    Ok(subspace.finish(p, stop, |vectors| matrix.restore(vectors)))
}

/// Guard columns, locking, and its own bounds and degrees.
fn iterate_adaptively<T: Scalar>(
    form: &mut StandardForm<T>,
    subspace: &mut Subspace<T>,
    mut filterer: Filterer<T>,
    is_warm: bool,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let first_width = subspace.width();
    let mut planner = Planner::new(form);
    if !is_warm && first_width < form.dimension() {
        let filter = planner.first_filter(form, first_width, filterer.has_single);
        filterer.apply_within_budget(filter, subspace)?;
    }
    subspace.extract(form)?;
    let mut inherited = if is_warm {
        subspace.pairs().collect()
    } else {
        Vec::new()
    };
    // Guards that began with the wanted columns have been filtered as much as those.
    let mut has_fresh_guards = is_warm;
    let mut stagnation = Stagnation::new(LEAST_FALL);

    loop {
        if subspace.residual_ratio(form) <= 1.0 && subspace.has_inherited_guard(form, &inherited) {
            subspace.renew_guards(form)?;
            inherited = subspace.pairs().take(form.count).collect();
            has_fresh_guards = true;
        }
        let residual_ratio = subspace.residual_ratio(form);
        let record = subspace.record(form);
        let stop = monitor.report(record, form.operator.column_products());
        if residual_ratio <= 1.0 && !(has_fresh_guards && subspace.has_crowded_guard(form)) {
            return Ok(StopReason::Converged);
        }
        if let Some(stop) = stop {
            return Ok(stop);
        }
        if residual_ratio <= 1.0 {
            subspace.locked = form.count;
            filterer.apply_within_budget(planner.revealing_filter(form, subspace), subspace)?;
            subspace.extract(form)?;
            // A budget may have cut the filter short.
            has_fresh_guards = monitor.alarm.rings_at(form.operator.column_products());
            continue;
        }

        let first_guard = subspace.values.get(form.count).unwrap_or(&0.0);
        let idle = stagnation.update(
            record.cost - first_guard,
            residual_ratio,
            form.count as f64 * form.rounding(),
        );
        let is_at_rounding = residual_ratio * form.threshold() <= form.rounding();
        // A cluster that straddles the last guard hides the gap, unless the block outgrows it.
        let wider = planner
            .may_lack_gap()
            .then(|| wider_block(form, subspace.width(), first_width))
            .flatten();
        let stall = if is_at_rounding && wider.is_none() {
            STALL_AT_ROUNDING
        } else {
            STALL_PASSES
        };
        if idle >= stall || subspace.width() == form.dimension() {
            return Ok(StopReason::Stalled);
        }

        match wider.filter(|_| planner.finds_no_gap()) {
            Some(wider) => subspace.widen(form, wider),
            None => subspace.lock(form, idle > 0),
        }
        // Rounding may be what holds progress up.
        filterer.has_single &= idle == 0;
        let filter = planner.next_filter(form, subspace, filterer.has_single);
        filterer.apply_within_budget(filter, subspace)?;
        subspace.extract(form)?;
    }
}

/// The width of a block that is about half as wide again, if there is room for one.
fn wider_block<T: Scalar>(form: &StandardForm<T>, current: usize, first: usize) -> Option<usize> {
    let n = form.dimension();
    let wider = width(current + current / WANTED_PER_GUARD).min(n);
    let fits = wider <= 2 * first + MOST_EXTRA_COLUMNS
        && form.layout().ensure_blocks::<T>("", BLOCKS, wider).is_ok();
    fits.then_some(wider)
}

/// One polynomial, on the user's interval.
fn iterate_fixed<T: Scalar>(
    form: &mut StandardForm<T>,
    subspace: &mut Subspace<T>,
    mut filterer: Filterer<T>,
    fixed: FixedFilter,
    monitor: &mut Monitor,
) -> Result<StopReason> {
    let ends = [fixed.lower, fixed.upper].map(|end| end * form.operator.factor());
    let cut = ends[0].max(ends[1]);
    let filter = Filter {
        lower: ends[0].min(ends[1]),
        cut,
        top: form.bounds.upper.max(cut),
        degrees: vec![fixed.degree; form.count],
        safe_steps: Vec::new(),
        precision: Precision::Full,
    };
    let mut stagnation = Stagnation::new(FIXED_FILTER_LEAST_FALL);
    loop {
        subspace.extract(form)?;
        let record = subspace.record(form);
        let stop = monitor.report(record, form.operator.column_products());
        if record.residual <= form.tolerance() {
            return Ok(StopReason::Converged);
        }
        if let Some(stop) = stop {
            return Ok(stop);
        }
        let idle = stagnation.update(
            record.cost,
            record.residual,
            form.count as f64 * form.rounding(),
        );
        if idle > FIXED_FILTER_STALL.max(monitor.iterations() / 2) {
            return Ok(StopReason::Stalled);
        }
        filterer.apply(&filter, subspace)?;
    }
}
