//! The way in: a request is checked, and its result gets the run's account.

use manifold_core::{Error, Result};
use manifold_linalg::{Operator, Pencil, RowLayout, Scalar, ScaledOperator};

use crate::job::Job;
use crate::monitor::Monitor;
use crate::request::{Preconditioning, Target};
use crate::{Eigenpairs, Eigs, Mode, Note, arpack};

/// Every method holds at least this many vectors beside the wanted ones. Each checks its own needs,
/// but these come first.
const FURTHER_VECTORS: usize = 4;

impl<T: Scalar> Eigs<'_, T> {
    /// Finds the eigenpairs of `matrix`. Bad input is an error. A run that does not converge is
    /// not: it says so, and holds the best pairs that it reached.
    ///
    /// If a product fails, the run ends with [`Failed`](rgd_solvers::StopReason::Failed)
    /// and the pairs so far, or with that error if there are none.
    pub fn solve(self, matrix: &dyn Operator<Scalar = T>) -> Result<Eigenpairs<T>> {
        // MPI may serve only the thread that started it.
        if matrix.row_layout().is_split() {
            return self.solve_here(matrix);
        }
        // On a pool thread, each parallel kernel starts without a hand-over between threads.
        rayon::scope(|_| self.solve_here(matrix))
    }

    fn solve_here(self, matrix: &dyn Operator<Scalar = T>) -> Result<Eigenpairs<T>> {
        let layout = matrix.row_layout();
        let eigs = self.prepared(&layout)?;
        let mut monitor = Monitor::new(eigs.budget, eigs.interrupt, eigs.observers, layout.ranks());
        let matrix = ScaledOperator::new(matrix);
        let is_stored =
            |mass: &dyn Operator<Scalar = T>| ScaledOperator::new(mass).entries().is_some();
        let mass_operator = eigs.mass.filter(|&mass| {
            eigs.request.only_multiplies && (layout.is_split() || !is_stored(mass))
        });
        let check_mass = |mass| Pencil::checked_mass(mass, layout.size());
        let mass = eigs
            .mass
            .filter(|_| mass_operator.is_none())
            .map(check_mass)
            .transpose()?;
        let job = Job {
            mass: mass.as_deref(),
            mass_operator,
            inverse: eigs.inverse,
            preconditioner: eigs.preconditioner,
            coordinates: eigs.coordinates.as_ref(),
            ..Job::new(eigs.request, matrix.clone(), eigs.start)
        };
        let mut pairs = arpack::solve(job, eigs.selection, &mut monitor)?;
        pairs
            .notes
            .extend(eigs.request.unused_options(pairs.method));
        if eigs.coordinates.is_some() && !monitor.has_used_coordinates {
            pairs.notes.push(Note::UnusedCoordinates);
        }
        Ok(monitor.conclude(pairs, matrix.column_products()))
    }

    /// The request in our own terms, once it is checked.
    pub(crate) fn prepared(mut self, layout: &RowLayout) -> Result<Self> {
        if self.selection.is_some() {
            self.request = arpack::with_conventions::<T>(self.request)?;
        }
        self.request.only_multiplies = self
            .request
            .needs_preconditioned_method(self.mass.is_some(), layout.is_split());
        self.validate(layout)?;
        layout.ensure_blocks::<T>("the eigenvectors", 1, self.request.count + FURTHER_VECTORS)?;
        Ok(self)
    }

    fn validate(&self, layout: &RowLayout) -> Result<()> {
        let n = layout.size();
        if layout.is_split() {
            layout.check_alike()?;
            layout.ranks().agree(self.refuse_factorisations())?;
            layout
                .ranks()
                .check_alike("their requests", &self.as_numbers())?;
        }
        self.request.validate(n, self.mass.is_some())?;
        if let Some(inverse) = self.inverse {
            if self
                .selection
                .is_none_or(|selection| selection.mode == Mode::Regular)
            {
                return Err(Error::InvalidParameter(
                    "an inverse needs a mode with a shift".into(),
                ));
            }
            Error::check_shape("the inverse", &[inverse.dimension(); 2], &[n, n])?;
        }
        for (what, operator) in [
            ("the mass matrix", self.mass),
            ("the preconditioner", self.preconditioner),
        ] {
            let Some(operator) = operator else { continue };
            layout.ranks().agree(Error::check_shape(
                what,
                &[operator.dimension(); 2],
                &[n, n],
            ))?;
            if !layout.ranks().all(operator.row_layout() == *layout) {
                return Err(Error::InvalidParameter(format!(
                    "{what} and the matrix split their rows differently"
                )));
            }
        }
        if let Some(start) = &self.start {
            if matches!(self.request.target, Target::Interval(..)) {
                return Err(Error::InvalidParameter("an interval takes no start".into()));
            }
            layout.check_block(
                "the start",
                start,
                start.ncols().clamp(1, self.request.count),
            )?;
            if !layout.all_finite(start) {
                return Err(Error::NonFinite("the start"));
            }
        }
        Ok(())
    }

    fn refuse_factorisations(&self) -> Result<()> {
        let feature = match self.request.target {
            _ if self.request.only_multiplies => return Ok(()),
            _ if self.mass.is_some() => {
                "a mass matrix, but for the smallest values by a preconditioned method, needs"
            }
            _ if self.selection.is_some() => "a request in ARPACK's terms may need",
            Target::Near(_) => "the eigenvalues near a value need",
            Target::Interval(..) => "the eigenvalues in an interval need",
            _ => return Ok(()),
        };
        Err(Error::InvalidParameter(format!(
            "{feature} a factorisation, and a matrix that is split over ranks cannot be factorised"
        )))
    }

    /// All that decides the course of a run, which ranks must agree on.
    fn as_numbers(&self) -> Vec<f64> {
        let request = &self.request;
        let gap = request
            .nesterov
            .known_gap
            .map(|known| [known.gap, known.spread]);
        let filter = request
            .fixed_filter
            .map(|filter| [filter.degree as f64, filter.lower, filter.upper]);
        let mut numbers = vec![
            f64::from(request.target == Target::Smallest),
            f64::from(request.target == Target::Magnitude),
            request.count as f64,
            f64::from(request.method as u8),
            match request.preconditioning {
                Preconditioning::Ours(choice) => f64::from(choice as u8),
                Preconditioning::Given => -1.0,
            },
            f64::from(request.certify),
            f64::from(self.mass.is_some()),
            f64::from(self.coordinates.is_some()),
            request.tolerance.aim(),
            request.nesterov.one_product.map_or(-1.0, f64::from),
            (request.seed >> u32::BITS) as f64,
            f64::from(request.seed as u32),
            self.start
                .as_ref()
                .map_or(-1.0, |start| start.ncols() as f64),
            self.budget.iterations as f64,
            self.budget.products as f64,
        ];
        numbers.extend(gap.unwrap_or_default());
        numbers.extend(filter.unwrap_or_default());
        numbers
    }
}
