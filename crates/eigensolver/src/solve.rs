//! From a request to a checked result.

use manifold_core::Result;
use manifold_linalg::Scalar;
use ndarray::Array1;
use problems::{Operator, ScaledOperator};
use rgd_solvers::StopReason;

use crate::monitor::Monitor;
use crate::options::Target;
use crate::task::{Found, Task};
use crate::{Eigenpairs, Eigs, Method, Warning, chebyshev, dense, lanczos, riemannian};

impl<T: Scalar> Eigs<'_, T> {
    /// Finds the eigenpairs of `matrix`. Bad input is an error. A run that does not converge is
    /// not: it says so, and holds the best pairs that it reached.
    pub fn solve(self, matrix: &dyn Operator<Scalar = T>) -> Result<Eigenpairs<T>> {
        // On a pool thread, each parallel kernel starts without a hand-over between threads.
        rayon::scope(|_| self.solve_here(matrix))
    }

    fn solve_here(mut self, matrix: &dyn Operator<Scalar = T>) -> Result<Eigenpairs<T>> {
        let mut monitor = Monitor::new(self.budget, std::mem::take(&mut self.observers));
        self.validate(matrix.dimension())?;
        let sign = if self.target == Target::Smallest { -1.0 } else { 1.0 };
        let mut task = Task::new(&ScaledOperator::new(matrix).times(sign), &self)?;
        let factor = task.operator.factor();
        monitor.unit = factor.abs().recip();
        let (method, mut warnings) = (Method::choose(&self, &task), Vec::new());
        let Found { values, vectors, next, stop } = self.run(method, &mut task, &mut monitor, &mut warnings)?;

        let norm = values.iter().fold(task.bounds.norm(), |norm, value| norm.max(value.abs()));
        let residuals = Array1::from(task.operator.residual_norms(&vectors, &values)) / norm.max(f64::MIN_POSITIVE);
        let is_accurate = residuals.iter().all(|residual| *residual <= self.tolerance);
        Ok(Eigenpairs {
            gap: next.map(|next| (values[self.count - 1] - next).max(0.0) * monitor.unit),
            values: values.iter().map(|value| value / factor + 0.0).collect(),
            vectors,
            residuals,
            norm: norm * monitor.unit,
            stop_reason: if stop == StopReason::Converged && !is_accurate { StopReason::Stalled } else { stop },
            method,
            iterations: monitor.iterations(),
            column_products: task.operator.column_products(),
            seconds: monitor.seconds(),
            history: monitor.history,
            warnings,
        })
    }

    fn run(
        &mut self,
        method: Method,
        task: &mut Task<T>,
        monitor: &mut Monitor,
        warnings: &mut Vec<Warning>,
    ) -> Result<Found<T>> {
        let start = self.start.take();
        let found = match (method, self.fixed_filter) {
            (Method::Dense, _) => return dense::solve(task, monitor),
            (Method::Lanczos, _) => return lanczos::solve(task, start, monitor),
            (Method::Chebyshev | Method::Auto, None) => return chebyshev::solve(task, start, None, monitor),
            (Method::Chebyshev, fixed) => chebyshev::solve(task, start, fixed, monitor)?,
            _ => riemannian::solve(self, method, task, start, monitor)?,
        };
        if found.stop != StopReason::Converged {
            return Ok(found);
        }
        // These methods have no guard columns, and a zero gradient does not prove a minimum.
        monitor.is_checking = true;
        let checked = chebyshev::solve(task, Some(found.vectors), None, monitor)?;
        monitor.is_checking = false;
        if checked
            .values
            .iter()
            .zip(&found.values)
            .any(|(checked, found)| checked - found > 2.0 * task.threshold().max(task.rounding()))
        {
            warnings.push(Warning::MissedEigenvector);
        }
        Ok(checked)
    }
}
