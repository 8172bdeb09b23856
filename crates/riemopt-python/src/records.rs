//! A run's account, as Python reads it.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use riemopt::{Counts, Record, StopReason};

/// The fields of `riemopt.Record`, in its order.
pub type Row = (usize, f64, f64, f64, f64, CountsRow);
type CountsRow = (u64, u64, u64, u64, u64);

pub fn row(record: &Record) -> Row {
    let Record {
        iteration,
        cost,
        gradient_norm,
        residual,
        seconds,
        counts,
        ..
    } = *record;
    (
        iteration,
        cost,
        gradient_norm,
        residual,
        seconds,
        counts_row(counts),
    )
}

/// The fields of `riemopt.Counts`, in its order.
pub fn counts_row(counts: Counts) -> CountsRow {
    (
        counts.costs,
        counts.gradients,
        counts.hessians,
        counts.column_products,
        counts.term_gradients,
    )
}

/// The fields that every result has.
pub fn account<'py>(
    py: Python<'py>,
    stop_reason: &StopReason,
    iterations: usize,
    seconds: f64,
    history: &[Record],
) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("stop_reason", stop_reason.code())?;
    fields.set_item("message", stop_reason.to_string())?;
    fields.set_item("iterations", iterations)?;
    fields.set_item("seconds", seconds)?;
    fields.set_item("history", history.iter().map(row).collect::<Vec<_>>())?;
    Ok(fields)
}
