//! The full decomposition.

use manifold_core::Result;
use manifold_linalg::{Scalar, memory, small};
use ndarray::{Array2, s};
use rgd_solvers::StopReason;

use crate::monitor::{Monitor, record};
use crate::task::{Found, Task};

/// The n x n arrays that a decomposition holds at once.
pub(crate) const COPIES: usize = 8;

pub(crate) fn solve<T: Scalar>(task: &Task<T>, monitor: &mut Monitor) -> Result<Found<T>> {
    let (n, p) = (task.dimension(), task.count);
    memory::ensure_blocks::<T>("the dense solver", COPIES, n, n)?;
    let (mut values, all) = small::eigh(&small::hermitian_part(&task.operator.image(&Array2::eye(n))))?;
    let (next, vectors) = (values.get(p).copied(), all.slice(s![.., ..p]).to_owned());
    values.truncate(p);
    let residuals = task.operator.residual_norms(&vectors, &values);
    monitor.report(record(&values, &residuals, task.bounds.norm()), task.operator.column_products());
    Ok(Found { values, vectors, next, stop: StopReason::Converged })
}
