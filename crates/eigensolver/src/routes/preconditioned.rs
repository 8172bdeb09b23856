//! The route that multiplies by A, by B and by a preconditioner, and solves with none of them.

use manifold_core::{Error, Result};
use manifold_linalg::preconditioned::Products;
use manifold_linalg::{Multigrid, Operator, Scalar};
use ndarray::Array2;

use super::run::Run;
use crate::Preconditioner;
use crate::methods::preconditioned::{self, Accuracy, Approximate, Task, Watch, width_for};
use crate::plan::{Procedure, Step, multigrid};
use crate::request::{Preconditioning, Target};
use crate::verification::answer::{Answer, Setback, Transformed};
use crate::verification::verified::Verified;

impl<T: Scalar> Run<'_, '_, '_, T> {
    pub(super) fn by_preconditioner(
        &mut self,
        step: Step,
        start: Option<Array2<T>>,
        given: Option<&dyn Operator<Scalar = T>>,
        coordinates: Option<&Array2<f64>>,
    ) -> Result<Verified<T>, Setback> {
        let request = self.request;
        let problem = self.problem;
        if problem.has_plainly_indefinite_mass()
            || (problem.mass.is_some() && problem.mass_norm() == 0.0)
        {
            return Err(
                Error::NotPositiveDefinite("the mass matrix of a preconditioned method").into(),
            );
        }
        let sign = if request.target == Target::Largest {
            -1.0
        } else {
            1.0
        };
        let accuracy = Accuracy::new(problem, &request);
        let pencil = Products::new(
            problem.matrix.times(sign * accuracy.stiffness_factor),
            problem
                .mass
                .as_ref()
                .map(|mass| mass.matrix.times(accuracy.mass_factor)),
        );
        let unit = accuracy.mass_factor / accuracy.stiffness_factor;
        self.monitor.form_unit = unit;
        let preconditioner = self.preconditioner(&pencil, given, coordinates)?;
        let name = preconditioner.name();
        let exact_worth = || multigrid::worth(&request, problem);
        let on_trial = problem
            .matrix
            .sparse()
            .filter(|_| step.procedure == Procedure::MultigridTrial);
        let task = Task {
            pencil: &pencil,
            accuracy: &accuracy,
            preconditioner,
            watch: on_trial
                .map(|matrix| Watch::new(multigrid::rough_worth(&request, matrix), &exact_worth)),
            count: request.count,
            seed: request.seed,
        };
        let (mut found, errors) = preconditioned::solve(task, step.algorithm, start, self.monitor)?;

        found
            .values
            .iter_mut()
            .chain(&mut found.next)
            .for_each(|value| *value *= sign * unit);
        found
            .vectors
            .mapv_inplace(|entry| entry.rescaled(accuracy.mass_factor.sqrt()));
        let mut verified = self.verify(Answer {
            found,
            method: step.algorithm.method(),
            shift: None,
            // The probe has resolved the spectrum as finely as the pairs themselves.
            resolutions: vec![0.0; request.count],
            transformed: Some(Transformed {
                errors: errors.iter().map(|error| error * unit).collect(),
                has_indefinite_mass: false,
                uncertainty: 0.0,
            }),
        })?;
        verified.pairs.preconditioner = name;
        Ok(verified)
    }

    fn preconditioner<'p>(
        &mut self,
        pencil: &Products<T>,
        given: Option<&'p dyn Operator<Scalar = T>>,
        coordinates: Option<&Array2<f64>>,
    ) -> Result<Approximate<'p, T>> {
        if let Some(operator) = given {
            return Approximate::given(operator, pencil.layout());
        }
        let problem = self.problem;
        let matrix = &problem.matrix;
        let is_sparse = matrix.sparse().is_some() || matrix.split().is_some();
        let choice = match (self.request.preconditioning, matrix.entries()) {
            (Preconditioning::Ours(Preconditioner::Auto), None) => Preconditioner::None,
            (Preconditioning::Ours(Preconditioner::Auto), Some(entries)) => {
                let suits_multigrid = is_sparse
                    && self.request.target == Target::Smallest
                    && !entries.has_negative_diagonal();
                if suits_multigrid {
                    Preconditioner::Multigrid
                } else {
                    Preconditioner::Jacobi
                }
            }
            (Preconditioning::Ours(choice), _) => choice,
            (Preconditioning::Given, _) => Preconditioner::None,
        };
        match choice {
            Preconditioner::Auto | Preconditioner::None => Ok(Approximate::Identity),
            Preconditioner::Jacobi => Approximate::jacobi(pencil),
            Preconditioner::Multigrid => {
                let width = width_for(self.request.count, matrix.dimension());
                let mut setup = Multigrid::setup().modes(width).deadline(problem.deadline);
                if let Some(mass) = problem.mass_operator() {
                    setup = setup.mass(mass);
                }
                if let Some(coordinates) = coordinates {
                    setup = setup.coordinates(coordinates);
                }
                let multigrid = Box::new(setup.build_for_valid(matrix.original())?);
                self.monitor.has_used_coordinates =
                    coordinates.is_some_and(|nodes| nodes.nrows() < matrix.dimension());
                Ok(Approximate::Multigrid {
                    multigrid,
                    gain: pencil.stiffness.factor().recip(),
                })
            }
        }
    }
}
