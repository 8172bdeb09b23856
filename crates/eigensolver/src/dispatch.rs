//! Running a method on a task.

use manifold_core::Result;
use manifold_linalg::{Scalar, orthonormalize};
use ndarray::{Array2, Axis, concatenate, s};
use problems::{Operator, RitzPairs};
use rgd_solvers::StopReason;

use crate::found::Found;
use crate::monitor::Monitor;
use crate::task::Task;
use crate::{Eigs, Method, Warning, chebyshev, dense, lanczos, riemannian, transforms};

/// Methods with one tolerance for all pairs serve a relative one only over this range of values.
const NARROW_RANGE: f64 = 1e2;

impl<T: Scalar> Eigs<'_, T> {
    /// Only Lanczos and the dense solver understand a relative tolerance or ranking by magnitude.
    /// For the others, the task is first brought to a plain one.
    pub(crate) fn run(
        &self,
        method: Method,
        task: &mut Task<T>,
        start: Option<Array2<T>>,
        monitor: &mut Monitor,
    ) -> Result<Found<T>> {
        monitor.unit = task.operator.factor().abs().recip();
        let mut found = match (method, self.fixed_filter) {
            (Method::Lanczos, _) => return lanczos::solve(task, start, monitor),
            (Method::Dense, _) => return dense::solve(task, monitor),
            _ if task.is_relative => return self.run_deflated(method, task, start, monitor),
            _ if task.by_magnitude => return self.run_squared(method, task, start, monitor),
            (Method::Chebyshev, None) => return chebyshev::solve(task, start, None, monitor),
            (Method::Chebyshev, fixed) => chebyshev::solve(task, start, fixed, monitor)?,
            _ => riemannian::solve(self, method, task, start, monitor)?,
        };
        if found.stop == StopReason::Converged {
            // These methods have no guard columns, and a zero gradient does not prove a minimum.
            let unchecked = std::mem::take(&mut found.values);
            found = monitor.silently(|monitor| chebyshev::solve(task, Some(found.vectors), None, monitor))?;
            if found
                .values
                .iter()
                .zip(unchecked)
                .any(|(checked, value)| checked - value > 2.0 * task.threshold().max(task.rounding()))
            {
                monitor.warnings.push(Warning::MissedEigenvector);
            }
        }
        Ok(found)
    }

    /// Lanczos removes the values that tower over the rest, as one beside the shift does.
    fn run_deflated(
        &self,
        method: Method,
        task: &mut Task<T>,
        start: Option<Array2<T>>,
        monitor: &mut Monitor,
    ) -> Result<Found<T>> {
        let known = lanczos::towering(task, NARROW_RANGE)?;
        let (count, towering) = (task.count - known.values.len(), known.values.len());
        if count == 0 {
            return Ok(known);
        }
        let operator = transforms::deflated(&task.operator, &known.vectors);
        let mut rest = task.derived(&operator, count, 1.0 / NARROW_RANGE)?;
        rest.by_magnitude = task.by_magnitude;
        let start = start.filter(|start| start.ncols() > towering).map(|start| start.slice_move(s![.., towering..]));
        let found = self.run(method, &mut rest, start, monitor)?.unscaled(&rest);
        let vectors = concatenate![Axis(1), known.vectors, found.vectors];
        Ok(Found { values: [known.values, found.values].concat(), vectors, ..found })
    }

    /// An eigenvector of A² may mix those of λ and −λ, which its image under A parts again.
    fn run_squared(
        &self,
        method: Method,
        task: &mut Task<T>,
        start: Option<Array2<T>>,
        monitor: &mut Monitor,
    ) -> Result<Found<T>> {
        let (operator, n, p) = (transforms::squared(&task.operator), task.dimension(), task.count);
        // Squaring hides the residual of a value by its ratio to the norm.
        let mut square = task.derived(&operator, p, 1e-2)?;
        let found = self.run(method, &mut square, start, monitor)?.unscaled(&square);
        let mut basis = if 2 * p < n {
            concatenate![Axis(1), found.vectors, task.operator.image(&found.vectors)]
        } else {
            Array2::eye(n)
        };
        orthonormalize(&mut basis)?;
        let RitzPairs { values, vectors, .. } = RitzPairs::new(&task.operator as &dyn Operator<Scalar = T>, basis)?;
        Ok(Found {
            next: found.next.map(|next| next.max(0.0).sqrt()),
            ..Found::best(task, &values, &vectors, found.stop)
        })
    }
}
