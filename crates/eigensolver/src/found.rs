//! A method's pairs, before they are judged.

use manifold_linalg::Scalar;
use manifold_linalg::block::select_columns;
use ndarray::Array2;
use rgd_solvers::StopReason;

use crate::task::Task;

/// What a method returns, best first.
pub(crate) struct Found<T> {
    pub values: Vec<f64>,
    pub vectors: Array2<T>,
    /// An estimate of the first unwanted eigenvalue.
    pub next: Option<f64>,
    pub stop: StopReason,
}

impl<T: Scalar> Found<T> {
    /// The task's wanted ones among these pairs.
    pub fn best(task: &Task<T>, values: &[f64], vectors: &Array2<T>, stop: StopReason) -> Self {
        let order = task.order(values);
        let (best, rest) = order.split_at(task.count);
        Self {
            values: best.iter().map(|&k| values[k]).collect(),
            vectors: select_columns(vectors, best),
            next: rest.first().map(|&k| values[k]),
            stop,
        }
    }

    /// In the units of the operator that the task was made from.
    pub fn unscaled(self, task: &Task<T>) -> Self {
        let factor = task.operator.factor();
        Self {
            values: self.values.iter().map(|value| value / factor).collect(),
            next: self.next.map(|next| next / factor),
            ..self
        }
    }
}
