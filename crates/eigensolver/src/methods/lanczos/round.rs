//! One Krylov space, from its start until it has pairs to lock.

use manifold_core::{Error, Result};
use manifold_linalg::Scalar;
use ndarray::Array2;
use rgd_solvers::StopReason;

use super::basis::Basis;
use super::locked::Locked;
use super::progress::{Progress, StallWatch};
use crate::monitor::{Monitor, stop_for};
use crate::standard_form::StandardForm;

pub(super) enum Ending<T> {
    /// The wanted pairs are locked, and the round's next ones lie beyond them. See
    /// [`Progress::copies`].
    Converged { copies: usize },
    /// Some dominant pairs are locked, and the rest need a space without them.
    LockedDominant,
    /// The best pairs so far are locked.
    Stopped(StopReason),
    /// Nothing more is locked. These vectors are worth starting from.
    GaveWay(Option<Array2<T>>),
}

pub(super) fn run<T: Scalar>(
    basis: &mut dyn Basis<T>,
    locked: &mut Locked<T>,
    form: &mut StandardForm<T>,
    monitor: &mut Monitor,
) -> Result<Ending<T>> {
    let mut stall_watch = StallWatch::new();
    loop {
        if let Err(error) = basis.expand(form) {
            return salvage(error, basis, locked, form, monitor);
        }
        let must_stop = monitor.alarm.rings_at(form.operator.column_products());
        if !(basis.is_worth_examining() || basis.is_full() || must_stop) {
            continue;
        }

        let ritz = basis.ritz_pairs(form)?;
        form.raise_norm(ritz.norm());
        if let Some(count) = locked.dominant(&ritz, form)
            && locked.values.len() + count < form.count
        {
            locked.add(basis, &ritz, count, form)?;
            return Ok(Ending::LockedDominant);
        }
        if !must_stop && basis.should_give_way(&ritz, form) {
            return Ok(Ending::GaveWay(None));
        }
        if basis.size() <= form.count {
            continue;
        }

        if locked.values.is_empty() {
            form.note_values(&ritz.values);
        }
        let progress = Progress::measure(&locked.values, &ritz, basis.is_random(), form);
        let stop = monitor
            .report(progress.record(form), form.operator.column_products())
            .or_else(|| stall_watch.update(&progress, &ritz, form));
        if progress.has_converged() {
            let copies = progress.copies(&ritz, form);
            locked.add(basis, &ritz, progress.worth_locking(&ritz, form), form)?;
            return Ok(Ending::Converged { copies });
        }
        if let Some(stop) = stop {
            locked.add(basis, &ritz, progress.wanted, form)?;
            return Ok(Ending::Stopped(stop));
        }
        if basis.is_full() && !basis.restart(&ritz, progress.wanted) {
            let vectors = basis.ritz_vectors(&ritz, progress.wanted + 1);
            return Ok(Ending::GaveWay(Some(vectors)));
        }
    }
}

/// Ends the run with the best pairs so far after a product has failed, if there are enough.
fn salvage<T: Scalar>(
    error: Error,
    basis: &dyn Basis<T>,
    locked: &mut Locked<T>,
    form: &mut StandardForm<T>,
    monitor: &mut Monitor,
) -> Result<Ending<T>> {
    if basis.size() <= form.count && locked.values.len() < form.count {
        return Err(error);
    }
    let stop = stop_for(error)?;
    if basis.size() > form.count {
        let ritz = basis.ritz_pairs(form)?;
        form.raise_norm(ritz.norm());
        let progress = Progress::measure(&locked.values, &ritz, basis.is_random(), form);
        monitor.report(progress.record(form), form.operator.column_products());
        locked.add(basis, &ritz, progress.wanted, form)?;
    }
    Ok(Ending::Stopped(stop))
}
