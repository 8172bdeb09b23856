//! The problem (A, B, T) with its request. The matrices are conditioned, and then a plan is followed.

use manifold_core::{Error, Result};
use manifold_linalg::{
    Entries, Inexactness, Operator, Scalar, ScaledOperator, SparseMatrix, SpectralBounds, to_sparse,
};
use ndarray::Array2;

use crate::conditioning::{Compacted, Rescaled, has_empty_rows, undo_scaling};
use crate::methods;
use crate::monitor::Monitor;
use crate::plan::facts::{Facts, may_factorize};
use crate::plan::{choose, plan};
use crate::request::{Algorithm, Request, Target, Tolerance};
use crate::routes::{self, Given, run::Run};
use crate::verification::problem::UserProblem;
use crate::{Eigenpairs, Transformation, Warning};

/// An operator that is this far from Hermitian, as a share of its norm, was never meant to be.
const PLAIN_ASYMMETRY: f64 = 0.1;
/// The residuals of an inexact operator are accepted up to this many times its measured error.
const ERRORS_PER_RESIDUAL: f64 = 10.0;

/// What is left to solve.
#[derive(Clone)]
pub(crate) struct Job<'a, T: Scalar> {
    pub request: Request,
    /// A
    pub matrix: ScaledOperator<'a, T>,
    /// B
    pub mass: Option<&'a SparseMatrix<T>>,
    /// B in place of that, where it is an operator or is split, and the method only multiplies.
    pub mass_operator: Option<&'a dyn Operator<Scalar = T>>,
    /// T, which stands for `(A − σB)⁻¹`: an exact one for ARPACK's modes, or a rough one.
    pub inverse: Option<&'a dyn Operator<Scalar = T>>,
    pub preconditioner: Option<&'a dyn Operator<Scalar = T>>,
    pub coordinates: Option<&'a Array2<f64>>,
    pub start: Option<Array2<T>>,
    /// A bound on ‖A‖ from below, once one has turned up.
    pub least_norm: Option<f64>,
}

impl<'a, T: Scalar> Job<'a, T> {
    pub fn new(request: Request, matrix: ScaledOperator<'a, T>, start: Option<Array2<T>>) -> Self {
        Self {
            request,
            matrix,
            mass: None,
            mass_operator: None,
            inverse: None,
            preconditioner: None,
            coordinates: None,
            start,
            least_norm: None,
        }
    }

    /// B, however it is held.
    pub fn any_mass(&self) -> Option<&'a dyn Operator<Scalar = T>> {
        self.mass.map(|mass| mass as _).or(self.mass_operator)
    }

    pub fn aimed_at(&self, target: Target) -> Self {
        let mut job = self.clone();
        job.request.target = target;
        job
    }

    pub fn solve(self, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
        let needs_entries = match self.request.target {
            _ if self.request.only_multiplies => false,
            Target::Near(_) | Target::Interval(..) => true,
            Target::Smallest => self.mass.is_some(),
            Target::Largest | Target::Magnitude => self.mass.is_some_and(has_empty_rows),
        };
        match (self.matrix.entries(), self.request.tolerance) {
            (None, _) if needs_entries => self.written_out(monitor),
            (None, Tolerance::OfValue { aim, accepted }) => {
                self.within_own_accuracy(aim, accepted, monitor)
            }
            _ => self.with_normal_numbers(monitor),
        }
    }

    fn written_out(self, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
        let stored = to_sparse(&self.matrix)?;
        let matrix = self.matrix.counting(&*stored);
        Job { matrix, ..self }.with_normal_numbers(monitor)
    }

    /// "To rounding" can only mean the operator's own, so that is measured.
    fn within_own_accuracy(
        mut self,
        aim: f64,
        accepted: f64,
        monitor: &mut Monitor,
    ) -> Result<Eigenpairs<T>> {
        let measured = Inexactness::of(&self.matrix)?;
        // Near a singular matrix, an inverse is all rounding among its dominant vectors.
        let error = if self.request.is_inverse {
            measured.beside_dominant
        } else {
            measured.overall
        };
        if error > PLAIN_ASYMMETRY {
            let message =
                format!("xᴴ(Ay) differs from (Ax)ᴴy, by {error:.1e} of the operator's norm");
            return Err(Error::NotHermitian(message));
        }
        let accepted = accepted.max(ERRORS_PER_RESIDUAL * measured.overall);
        self.request.tolerance = Tolerance::OfValue { aim, accepted };
        self.matrix = self.matrix.with_inexactness(error);
        self.least_norm = Some(measured.norm);
        let mut pairs = self.with_normal_numbers(monitor)?;
        if measured.overall > aim.max(T::EPSILON.powf(0.75)) {
            pairs
                .warnings
                .push(Warning::InexactOperator(measured.overall));
        }
        Ok(pairs)
    }

    fn with_normal_numbers(mut self, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
        let mut matrix = None;
        if let Some(entries) = self.matrix.entries() {
            let range = entries.range();
            matrix = Rescaled::if_needed(self.matrix.original(), entries, range)?;
            self.least_norm = Some(range.largest);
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
        monitor.problem_unit *= mass_factor / matrix_factor;
        let job = Job {
            request: self.request.rescaled(matrix_factor / mass_factor),
            matrix: matrix.as_ref().map_or(self.matrix.clone(), |copy| {
                self.matrix.counting(&*copy.matrix)
            }),
            mass: sparse_mass.as_deref().or(self.mass),
            least_norm: self.least_norm.map(|size| size * matrix_factor),
            ..self
        };
        let pairs = job.without_empty_rows(monitor);
        monitor.problem_unit /= mass_factor / matrix_factor;
        let mut pairs = pairs?;
        undo_scaling(&mut pairs, matrix_factor, mass_factor);
        Ok(pairs)
    }

    fn without_empty_rows(self, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
        // The user's operators and coordinates would not fit a smaller pencil.
        let fits_rows = self.preconditioner.is_some()
            || self.coordinates.is_some()
            || self.matrix.entries().is_none();
        let must_keep_rows = self.request.only_multiplies && fits_rows;
        let compacted = match self
            .mass
            .filter(|mass| !must_keep_rows && has_empty_rows(mass))
        {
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
            matrix: self.matrix.counting(&compacted.matrix),
            mass: Some(&compacted.mass),
            coordinates: None,
            start: self.start.map(|start| compacted.compact(start)),
            ..self
        };
        let mut pairs = job.route(monitor)?;
        compacted.restore(&mut pairs);
        Ok(pairs)
    }

    fn route(mut self, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
        let request = self.request;
        let matrix = &self.matrix;
        let start = self.start.take();
        let mass = self.any_mass();
        let mut facts = Facts::of(&request, matrix, mass.is_some(), start.is_some(), monitor);
        let is_shifted = matches!(request.target, Target::Near(_) | Target::Interval(..));
        let first = (mass.is_none() && !is_shifted && !request.only_multiplies)
            .then(|| choose(&request, &facts, Transformation::None));

        // Lanczos finds the spectrum's ends on its way. Every other route needs them first.
        let deadline = monitor.alarm.deadline();
        let mut reordered = None;
        let problem =
            if matches!(first, Some(Algorithm::Lanczos)) && !may_factorize(&request, matrix) {
                let norm = SpectralBounds::rough_norm(matrix, self.least_norm)?;
                UserProblem::with_rough_norm(matrix.clone(), norm, deadline)?
            } else {
                let may_filter = matches!(first, Some(Algorithm::Chebyshev(_)));
                let estimate = || SpectralBounds::of_scaled(matrix);
                let reorder = || may_filter.then(|| methods::panel_matrix(matrix)).flatten();
                // Both are mostly serial, so they run side by side, unless they must talk to other ranks.
                let bounds;
                (bounds, reordered) = if facts.is_split {
                    (estimate(), reorder())
                } else {
                    rayon::join(estimate, reorder)
                };
                UserProblem::new(matrix.clone(), bounds?, mass, deadline)?
            };
        facts.add_spectrum(&request, &problem, matches!(first, Some(Algorithm::Dense)));

        let given = Given {
            start,
            reordered,
            preconditioner: self.preconditioner,
            coordinates: self.coordinates,
            on_entries: Some(&|monitor| self.clone().written_out(monitor)),
        };
        let run = Run {
            request,
            problem: &problem,
            monitor,
        };
        routes::follow(run, plan(&request, &facts), given)
    }
}
