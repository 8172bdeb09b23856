//! From a request to a checked result, by one of three routes: on the matrix itself, reduced by the
//! mass matrix's factor, or shifted and inverted.

use manifold_core::Result;
use manifold_linalg::{Scalar, block, remove_span};
use ndarray::Array2;
use problems::{Operator, Pencil, ScaledOperator, ShiftInvert};
use rgd_solvers::StopReason;

use crate::found::Found;
use crate::monitor::Monitor;
use crate::options::Target;
use crate::task::Task;
use crate::verdict::{Answer, Original};
use crate::{Eigenpairs, Eigs, Method, factorizing, transforms};

/// A transformed problem's tolerance only approximates the original's, so it may need tightening.
const RETRIES: usize = 2;

impl<T: Scalar> Eigs<'_, T> {
    /// Finds the eigenpairs of `matrix`. Bad input is an error. A run that does not converge is
    /// not: it says so, and holds the best pairs that it reached.
    pub fn solve(self, matrix: &dyn Operator<Scalar = T>) -> Result<Eigenpairs<T>> {
        // On a pool thread, each parallel kernel starts without a hand-over between threads.
        rayon::scope(|_| self.solve_here(matrix))
    }

    fn solve_here(mut self, matrix: &dyn Operator<Scalar = T>) -> Result<Eigenpairs<T>> {
        let monitor = &mut Monitor::new(self.budget, std::mem::take(&mut self.observers));
        self.validate(matrix.dimension())?;
        let (operator, start) = (ScaledOperator::new(matrix), self.start.take());
        let pairs = match (self.target, self.mass) {
            (Target::Near(shift), mass) => {
                self.inverted(&operator, None, ShiftInvert::near(Pencil::new(matrix, mass)?, shift)?, start, monitor)
            }
            (Target::Smallest, Some(mass)) => {
                self.inverted(&operator, None, ShiftInvert::below(Pencil::new(matrix, Some(mass))?)?, start, monitor)
            }
            (_, Some(mass)) => self.reduced(&operator, mass, start, monitor),
            (_, None) => self.direct(matrix, &operator, start, monitor),
        };
        Ok(monitor.conclude(pairs?, operator.column_products()))
    }

    fn direct(
        &self,
        matrix: &dyn Operator<Scalar = T>,
        operator: &ScaledOperator<T>,
        mut start: Option<Array2<T>>,
        monitor: &mut Monitor,
    ) -> Result<Eigenpairs<T>> {
        let mut task = Task::new(&operator.times(if self.target == Target::Smallest { -1.0 } else { 1.0 }), self)?;
        let (method, original) = (
            Method::choose(self, &task, start.is_some()),
            Original::new(operator, None, task.bounds.times(task.operator.factor().recip()))?,
        );
        let judge =
            |task: &Task<T>, found: Found<T>| original.judge(self, method, Answer::direct(found.unscaled(task)));
        let Some(plan) = factorizing::plan(self, matrix, &original, method) else {
            return self.tightening(method, &mut task, start, monitor, judge);
        };
        if !plan.is_first_choice {
            // Products get about as long as the factorisation would take, which bounds a wrong guess's cost.
            monitor.trial_products = plan.worth_in_products;
            let pairs = self.tightening(method, &mut task, start, monitor, judge)?;
            monitor.trial_products = u64::MAX;
            let has_lost = plan.worth_in_products <= operator.column_products() && !pairs.converged();
            let needs_digits = pairs.converged() && factorizing::lacks_digits(&pairs);
            if !((has_lost || needs_digits) && monitor.may_go_on()) {
                return Ok(pairs);
            }
            start = Some(pairs.vectors);
        }
        drop(task);
        self.inverted(operator, Some(original), ShiftInvert::below(plan.pencil)?, start, monitor)
    }

    fn reduced(
        &self,
        operator: &ScaledOperator<T>,
        mass: &dyn Operator<Scalar = T>,
        start: Option<Array2<T>>,
        monitor: &mut Monitor,
    ) -> Result<Eigenpairs<T>> {
        let factor = Pencil::factor_mass(mass, operator.dimension())?;
        let original = Original::new(operator, Some(mass), operator.bounds()?)?;
        let reduced = transforms::reduced(operator, &factor);
        let mut task = Task::new(&operator.standing_for(&reduced), self)?;
        let method = Method::choose(self, &task, start.is_some());
        self.tightening(method, &mut task, start.map(|start| factor.multiply_upper(&start)), monitor, |task, found| {
            let errors = task
                .operator
                .residual_norms(&found.vectors, &found.values)
                .iter()
                .map(|residual| residual / task.operator.factor().abs())
                .collect();
            let Found { values, vectors, next, stop } = found.unscaled(task);
            original.judge(
                self,
                method,
                Answer { values, vectors: factor.solve_upper(&vectors), errors: Some(errors), next, stop, shift: None },
            )
        })
    }

    fn inverted(
        &self,
        operator: &ScaledOperator<T>,
        original: Option<Original<T>>,
        inverse: ShiftInvert<T>,
        start: Option<Array2<T>>,
        monitor: &mut Monitor,
    ) -> Result<Eigenpairs<T>> {
        let original = original.map_or_else(|| Original::new(operator, self.mass, operator.bounds()?), Ok)?;
        let mut task = Task::inverse(&operator.counting(&inverse), &inverse, self)?;
        let method = Method::choose(self, &task, start.is_some());
        self.tightening(
            method,
            &mut task,
            start.map(|start| inverse.coordinates(&start)).transpose()?,
            monitor,
            |task, found| {
                // Errors along the other pairs found turn vectors among themselves, and move no value.
                let mut outside = task.operator.image(&found.vectors);
                remove_span(&found.vectors, &mut outside)?;
                let factor = task.operator.factor();
                let error = |(square, value): (&f64, &f64)| {
                    factor * square.sqrt() / (value.abs() * (value.abs() - square.sqrt()).max(0.0))
                };
                let errors = block::column_dots(&outside, &outside).iter().zip(&found.values).map(error).collect();
                let eigenvalue = |value: f64| inverse.shift() + factor / value;
                let (values, next) = (
                    found.values.iter().copied().map(eigenvalue).collect(),
                    found.next.map(eigenvalue).filter(|next| next.is_finite()),
                );
                let vectors = inverse.eigenvectors(&found.vectors)?;
                original.judge(
                    self,
                    method,
                    Answer {
                        values,
                        vectors,
                        errors: Some(errors),
                        next,
                        stop: found.stop,
                        shift: Some(inverse.shift()),
                    },
                )
            },
        )
    }

    /// Runs the method, and again more strictly while it converges but the original problem's
    /// residuals say otherwise.
    fn tightening(
        &self,
        method: Method,
        task: &mut Task<T>,
        mut start: Option<Array2<T>>,
        monitor: &mut Monitor,
        judge: impl Fn(&Task<T>, Found<T>) -> Result<Eigenpairs<T>>,
    ) -> Result<Eigenpairs<T>> {
        let mut retries = RETRIES;
        loop {
            let found = self.run(method, task, start, monitor)?;
            let may_retry = retries > 0
                && found.stop == StopReason::Converged
                && method != Method::Dense
                && (task.by_magnitude || task.is_relative || self.mass.is_some());
            start = may_retry.then(|| found.vectors.clone());
            let pairs = judge(task, found)?;
            let worst = pairs.residuals.fold(0.0, |worst: f64, residual| worst.max(*residual));
            if pairs.converged() || !may_retry || !task.tighten(0.03 * self.tolerance / worst) {
                return Ok(pairs);
            }
            retries -= 1;
        }
    }
}
