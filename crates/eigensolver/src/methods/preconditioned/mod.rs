//! The loop around a preconditioned iteration: which columns are active, when to stop, and the probe.

mod accuracy;
mod approximate;
mod probe;
mod progress;

use manifold_core::{Error, Result, Rng};
use manifold_linalg::preconditioned::{
    ColumnGradients, ColumnNesterov, Iteration, LocallyOptimal, Products, RitzBlock,
};
use manifold_linalg::{Scalar, block};
use ndarray::Array2;
use rgd_solvers::StopReason;

use crate::monitor::{Monitor, record, stop_for};
use crate::request::Algorithm;
use crate::standard_form::Approximation;
use crate::verification::answer::Setback;
pub(crate) use accuracy::Accuracy;
use accuracy::Column;
pub(crate) use approximate::Approximate;
use probe::{Finding, Probe};
use progress::Stall;
pub(crate) use progress::Watch;

/// Guard columns: a fifth of the wanted ones, but at least two. They cut the steps by up to two thirds,
/// for few more cycles.
const WANTED_PER_GUARD: usize = 5;
const LEAST_GUARDS: usize = 2;
/// Each finding of the probe brings a wanted mode. So many more than are wanted can only be rounding.
const FURTHER_FINDINGS: usize = 10;

/// The columns of the block, for so many wanted pairs of n.
pub(crate) fn width_for(count: usize, n: usize) -> usize {
    (count + count.div_ceil(WANTED_PER_GUARD).max(LEAST_GUARDS)).min(n)
}

/// The `count` lowest pairs of a pencil.
pub(crate) struct Task<'t, 'a, T: Scalar> {
    pub pencil: &'t Products<'a, T>,
    pub accuracy: &'t Accuracy,
    pub preconditioner: Approximate<'t, T>,
    pub watch: Option<Watch<'t>>,
    pub count: usize,
    pub seed: u64,
}

/// The pairs, and bounds on their values' errors.
pub(crate) fn solve<T: Scalar>(
    mut task: Task<T>,
    algorithm: Algorithm,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<(Approximation<T>, Vec<f64>), Setback> {
    let mut iteration: Box<dyn Iteration<T>> = match algorithm {
        Algorithm::Nesterov(_) => Box::new(ColumnNesterov::default()),
        Algorithm::ConjugateGradient => Box::new(ColumnGradients::conjugate()),
        Algorithm::SteepestDescent => Box::new(ColumnGradients::steepest()),
        Algorithm::Lobpcg | Algorithm::Chebyshev(_) | Algorithm::Lanczos | Algorithm::Dense => {
            Box::new(LocallyOptimal::default())
        }
    };
    let layout = task.pencil.layout();
    let count = task.count;
    let width = width_for(count, layout.size());
    layout.ensure_blocks::<T>("the solver's blocks", LocallyOptimal::<T>::BLOCKS, width)?;
    let mut rng = Rng::new(task.seed).fork();
    let mut columns = task
        .preconditioner
        .start(task.accuracy, task.pencil, width, &mut rng)?;
    if let Some(mut start) = start {
        layout.normalize_columns(&mut start);
        columns = block::join_columns(&start, &columns);
    }
    let mut ritz = RitzBlock::new(task.pencil, columns, width)?;
    if ritz.values.len() < count {
        return Err(Setback::TooFewValues(count));
    }

    let stop = task
        .converge(&mut ritz, &mut *iteration, &mut rng, monitor)
        .or_else(stop_for)?;
    drop(iteration);
    let errors = task
        .accuracy
        .measure(layout, &ritz)
        .iter()
        .take(count)
        .map(Column::error_bound)
        .collect();
    let found = Approximation {
        vectors: block::select_columns(&ritz.basis.vectors, &Vec::from_iter(0..count)),
        next: ritz.values.get(count).copied(),
        values: ritz.values[..count].to_vec(),
        stop,
    };
    Ok((found, errors))
}

impl<T: Scalar> Task<'_, '_, T> {
    /// Iterates until the probe finds nothing that the block has missed.
    fn converge(
        &mut self,
        ritz: &mut RitzBlock<T>,
        iteration: &mut dyn Iteration<T>,
        rng: &mut Rng,
        monitor: &mut Monitor,
    ) -> Result<StopReason> {
        for _ in 0..self.count + FURTHER_FINDINGS {
            let columns = match self.iterate(ritz, iteration, monitor)? {
                Ok(columns) => columns,
                Err(stop) => return Ok(stop),
            };
            iteration.restart();
            // The probe is no iteration, so the limit on those does not bind it.
            if let Some(stop) = monitor
                .user_stop()
                .filter(|stop| *stop != StopReason::MaxIterations)
            {
                return Ok(stop);
            }
            let last = &columns[self.count - 1];
            let probe = Probe {
                pencil: self.pencil,
                preconditioner: &self.preconditioner,
                accuracy: self.accuracy,
                ritz,
                count: self.count,
                limit: ritz.values[self.count - 1] - last.aim.max(last.weighted_residual),
            };
            let mut lower = match probe.run(rng, monitor)? {
                Finding::Nothing => return Ok(StopReason::Converged),
                Finding::Stopped(stop) => return Ok(stop),
                Finding::Lower(vectors) => vectors,
            };
            self.pencil.layout().normalize_columns(&mut lower);
            let wider = block::join_columns(&ritz.basis.vectors, &lower);
            let improved = RitzBlock::new(self.pencil, wider, ritz.values.len())?;
            if improved.values.len() < ritz.values.len() {
                break;
            }
            *ritz = improved;
            if let Some(stop) = monitor.user_stop() {
                return Ok(stop);
            }
        }
        Ok(StopReason::Stalled)
    }

    /// Steps until the wanted pairs are accurate, as fresh products show, or says why they are not.
    fn iterate(
        &mut self,
        ritz: &mut RitzBlock<T>,
        iteration: &mut dyn Iteration<T>,
        monitor: &mut Monitor,
    ) -> Result<Result<Vec<Column>, StopReason>> {
        let pencil = self.pencil;
        let layout = pencil.layout();
        let mut stall = Stall::default();
        loop {
            let mut columns = self.accuracy.measure(layout, ritz);
            let is_stalled = stall.has_come(
                &columns[..self.count],
                &ritz.values[..self.count],
                T::EPSILON,
            );
            if ritz.age > 0 && (is_stalled || columns[..self.count].iter().all(Column::is_locked)) {
                ritz.refresh(pencil)?;
                iteration.restart();
                columns = self.accuracy.measure(layout, ritz);
            }
            let wanted = &columns[..self.count];
            if !wanted.iter().all(|column| column.residual.is_finite()) {
                return Err(Error::NonFinite("the operator's product"));
            }
            let values = Vec::from_iter(ritz.values[..self.count].iter().map(|value| -value));
            let mut record = record(
                &values,
                &Vec::from_iter(wanted.iter().map(|column| column.residual)),
                1.0,
            );
            record.residual = wanted
                .iter()
                .map(|column| column.relative_residual)
                .fold(0.0, f64::max);
            let stop = monitor.report(record, pencil.stiffness.column_products());

            // Rounding may deny the further digits that are aimed at, but not promised.
            if wanted
                .iter()
                .all(|column| column.is_locked() || (is_stalled && column.is_acceptable))
            {
                return Ok(Ok(columns));
            }
            if let Some(stop) = stop.or(is_stalled.then_some(StopReason::Stalled)) {
                return Ok(Err(stop));
            }
            if self
                .watch
                .as_mut()
                .is_some_and(|watch| watch.gives_way(wanted))
            {
                return Ok(Err(StopReason::MaxProducts));
            }

            let active = active_columns(&columns, self.preconditioner.lanes());
            let lengths = Vec::from_iter(columns.iter().map(|column| column.weighted_residual));
            let corrections = self.preconditioner.image(
                pencil,
                ritz.residuals(pencil, &active, &lengths),
                &ritz.values,
            )?;
            iteration.step(pencil, ritz, &active, corrections)?;
        }
    }
}

/// Those that are not locked, and the least accurate of the rest, up to a multiple of `lanes`.
fn active_columns(columns: &[Column], lanes: usize) -> Vec<usize> {
    let open = columns.iter().filter(|column| !column.is_locked()).count();
    let mut active = Vec::from_iter(0..columns.len());
    active.sort_by(|&i, &j| columns[j].shortfall.total_cmp(&columns[i].shortfall));
    active.truncate(open.next_multiple_of(lanes));
    active.sort_unstable();
    active
}
