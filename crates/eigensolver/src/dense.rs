//! The full decomposition.

use manifold_core::Result;
use manifold_linalg::{Scalar, block, memory, small};
use ndarray::{Array2, Axis, concatenate};
use problems::ScaledOperator;
use rgd_solvers::StopReason;

use crate::found::Found;
use crate::lanczos::WIDEST_RANGE;
use crate::monitor::{Monitor, record};
use crate::task::Task;
use crate::transforms::deflated;

/// The n x n arrays that a decomposition holds at once.
pub(crate) const COPIES: usize = 8;

pub(crate) fn solve<T: Scalar>(task: &Task<T>, monitor: &mut Monitor) -> Result<Found<T>> {
    let (n, p) = (task.dimension(), task.count);
    memory::ensure_blocks::<T>("the dense solver", COPIES, n, n)?;
    let (mut values, mut vectors) = (Vec::new(), Array2::zeros((n, 0)));
    // A decomposition is accurate relative to its largest value. For a relative tolerance, each one
    // keeps the values near that, and the next works without them.
    while values.len() < p {
        let matrix = ScaledOperator::new(&deflated(&task.operator, &vectors)).image(&Array2::eye(n));
        let (all, basis) = small::eigh(&small::hermitian_part(&matrix))?;
        let mut order = task.order(&all);
        let floor = all[order[0]].abs() / WIDEST_RANGE;
        order.retain(|&k| !task.is_relative || all[k].abs() >= floor);
        order.truncate((p + 1).min(n) - values.len());
        values.extend(order.iter().map(|&k| all[k]));
        vectors = concatenate![Axis(1), vectors, block::select_columns(&basis, &order)];
    }
    let found = Found::best(task, &values, &vectors, StopReason::Converged);
    let residuals = task.operator.residual_norms(&found.vectors, &found.values);
    monitor.report(record(&found.values, &residuals, task.bounds.norm()), task.operator.column_products());
    Ok(found)
}
