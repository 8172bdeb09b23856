//! From a request to a result: the matrices are conditioned, step by step, and then routed.

use manifold_core::{Error, Result};
use manifold_linalg::{
    Entries, Operator, Pencil, Scalar, ScaledOperator, SparseMatrix, SpectralBounds, to_sparse,
};
use ndarray::Array2;
use rgd_solvers::StopReason;

use crate::conditioning::{Compacted, Rescaled, has_empty_rows, undo_scaling};
use crate::methods::{self, Needs};
use crate::monitor::Monitor;
use crate::request::{Request, Target};
use crate::routes::{Run, lacks_digits, may_factorize};
use crate::verification::UserProblem;
use crate::{Eigenpairs, Eigs, Method, arpack};

/// The largest operator that is written out, by n products, to see why its values lack digits.
const LARGEST_TO_WRITE_OUT: usize = 3000;

/// What is left to solve.
#[derive(Clone)]
pub(crate) struct Job<'a, T: Scalar> {
    pub request: Request,
    pub matrix: ScaledOperator<'a, T>,
    pub mass: Option<&'a SparseMatrix<T>>,
    pub start: Option<Array2<T>>,
    /// The size of the matrix's largest entry, once its entries have been read.
    pub largest_entry: Option<f64>,
}

impl<T: Scalar> Eigs<'_, T> {
    /// Finds the eigenpairs of `matrix`. Bad input is an error. A run that does not converge is
    /// not: it says so, and holds the best pairs that it reached.
    ///
    /// If a product fails, the run ends with [`StopReason::Failed`]
    /// and the pairs so far, or with that error if there are none.
    pub fn solve(self, matrix: &dyn Operator<Scalar = T>) -> Result<Eigenpairs<T>> {
        // MPI may serve only the thread that started it.
        if matrix.row_layout().is_split() {
            return self.solve_here(matrix);
        }
        // On a pool thread, each parallel kernel starts without a hand-over between threads.
        rayon::scope(|_| self.solve_here(matrix))
    }

    fn solve_here(mut self, matrix: &dyn Operator<Scalar = T>) -> Result<Eigenpairs<T>> {
        let n = matrix.dimension();
        let layout = matrix.row_layout();
        if self.selection.is_some() {
            self.request = arpack::with_conventions::<T>(self.request)?;
        }
        self.validate(&layout)?;
        let mut monitor = Monitor::new(self.budget, self.observers, layout.ranks());
        let matrix = ScaledOperator::new(matrix);
        let mass = self
            .mass
            .map(|mass| Pencil::checked_mass(mass, n))
            .transpose()?;
        let job = Job {
            request: self.request,
            matrix: matrix.clone(),
            mass: mass.as_deref(),
            start: self.start,
            largest_entry: None,
        };
        let mut pairs = match self.selection {
            Some(selection) => selection.solve(job, self.inverse, &mut monitor)?,
            None => job.solve(&mut monitor)?,
        };
        pairs
            .notes
            .extend(self.request.unused_options(pairs.method));
        Ok(monitor.conclude(pairs, matrix.column_products()))
    }
}

impl<T: Scalar> Job<'_, T> {
    /// First writes out an operator that only multiplies, if its entries are needed.
    pub fn solve(self, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
        if self.matrix.entries().is_some() {
            return self.with_normal_numbers(monitor);
        }
        let must_factorise = match self.request.target {
            Target::Near(_) | Target::Interval(..) => true,
            Target::Smallest => self.mass.is_some(),
            Target::Largest | Target::Magnitude => self.mass.is_some_and(has_empty_rows),
        };
        let mut job = self;
        if !must_factorise {
            let pairs = Job {
                matrix: job.matrix.clone(),
                start: job.start.take(),
                ..job
            }
            .with_normal_numbers(monitor)?;
            let may_write_out = job.request.is_free()
                && job.request.arpack_tolerance.is_none()
                && !job.matrix.layout().is_split()
                && job.matrix.dimension() <= LARGEST_TO_WRITE_OUT
                && monitor.user_stop().is_none()
                && monitor.alarm.products_left(job.matrix.column_products())
                    > job.matrix.dimension() as u64;
            if !(may_write_out && pairs.converged() && lacks_digits(&pairs)) {
                return Ok(pairs);
            }
            // An operator that is Hermitian only to its own accuracy is refused as a matrix.
            return match job.written_out(monitor) {
                Err(error @ Error::User(_)) => Ok(Eigenpairs {
                    stop_reason: StopReason::Failed(error),
                    ..pairs
                }),
                result => Ok(result.unwrap_or(pairs)),
            };
        }
        job.written_out(monitor)
    }

    fn written_out(self, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
        let stored = to_sparse(&self.matrix)?;
        Job {
            matrix: self.matrix.counting(&*stored),
            ..self
        }
        .with_normal_numbers(monitor)
    }

    fn with_normal_numbers(mut self, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
        let mut matrix = None;
        if let Some(entries) = self.matrix.entries() {
            let range = entries.range();
            matrix = Rescaled::if_needed(self.matrix.original(), entries, range)?;
            self.largest_entry = Some(range.largest);
        }
        let mass = match self.mass {
            Some(mass) => {
                Rescaled::if_needed(mass, Entries::Sparse(mass), Entries::Sparse(mass).range())?
            }
            None => None,
        };
        if matrix.is_none() && mass.is_none() {
            return self.without_empty_rows(monitor);
        }
        let matrix_factor = matrix.as_ref().map_or(1.0, |matrix| matrix.factor);
        let mass_factor = mass.as_ref().map_or(1.0, |mass| mass.factor);
        let sparse_mass = mass.as_ref().and_then(|mass| mass.matrix.as_sparse());
        monitor.problem_unit = mass_factor / matrix_factor;
        let job = Job {
            request: self.request.rescaled(matrix_factor / mass_factor),
            matrix: matrix.as_ref().map_or(self.matrix.clone(), |copy| {
                self.matrix.counting(&*copy.matrix)
            }),
            mass: sparse_mass.as_deref().or(self.mass),
            start: self.start,
            largest_entry: self.largest_entry.map(|size| size * matrix_factor),
        };
        let mut pairs = job.without_empty_rows(monitor)?;
        undo_scaling(&mut pairs, matrix_factor, mass_factor);
        Ok(pairs)
    }

    fn without_empty_rows(self, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
        let compacted = match self.mass.filter(|mass| has_empty_rows(mass)) {
            Some(mass) => Compacted::if_needed(
                &*to_sparse(self.matrix.original())?,
                mass,
                self.request.count,
            )?,
            None => None,
        };
        let Some(compacted) = compacted else {
            return self.route(monitor);
        };
        let job = Job {
            request: self.request,
            matrix: self.matrix.counting(&compacted.matrix),
            mass: Some(&compacted.mass),
            start: self.start.map(|start| compacted.compact(start)),
            largest_entry: self.largest_entry,
        };
        let mut pairs = job.route(monitor)?;
        compacted.restore(&mut pairs);
        Ok(pairs)
    }

    fn route(self, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
        let Self {
            request,
            matrix,
            mass,
            start,
            largest_entry,
        } = self;
        let first_method = method_on_products(&request, &matrix, mass.is_some());
        let deadline = monitor.alarm.deadline();
        let mut reordered = None;
        let problem = if first_method == Some(Method::Lanczos) && !may_factorize(&request, &matrix)
        {
            let norm = SpectralBounds::rough_norm(&matrix, largest_entry)?;
            UserProblem::with_rough_norm(matrix, norm, deadline)?
        } else {
            let may_filter = first_method == Some(Method::Chebyshev);
            let estimate = || SpectralBounds::of_scaled(&matrix);
            let reorder = || may_filter.then(|| methods::panel_matrix(&matrix)).flatten();
            // Both are mostly serial, so they run side by side, unless they must talk to other ranks.
            let bounds;
            (bounds, reordered) = if matrix.layout().is_split() {
                (estimate(), reorder())
            } else {
                rayon::join(estimate, reorder)
            };
            UserProblem::new(matrix, bounds?, mass, deadline)?
        };
        let is_patient = request.describes_spectrum();
        Run {
            request,
            problem: &problem,
            monitor,
            is_patient,
        }
        .solve(start, reordered)
    }
}

/// The method that begins on the matrix itself, unless the request needs a transformed one.
fn method_on_products<T: Scalar>(
    request: &Request,
    matrix: &ScaledOperator<T>,
    has_mass: bool,
) -> Option<Method> {
    let is_shifted = matches!(request.target, Target::Near(_) | Target::Interval(..));
    (!has_mass && !is_shifted).then(|| methods::choose(request, matrix, Needs::default()))
}
