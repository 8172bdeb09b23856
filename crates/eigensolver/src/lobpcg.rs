//! LOBPCG on its own, as SciPy has it.

use std::sync::atomic::AtomicBool;

use manifold_core::{Error, Result, Rng};
use manifold_linalg::preconditioned::{Iteration, LocallyOptimal, Products, RitzBlock};
use manifold_linalg::{
    Deadline, FallibleOperator, Operator, Scalar, ScaledOperator, block, unit_factor,
};
use ndarray::{Array2, ArrayRef2, Axis};

/// As in SciPy.
const DEFAULT_ITERATIONS: usize = 20;

/// The bare LOBPCG iteration, on the block that it is given. It has no guard columns and no probe for a missed
/// eigenvalue, and its tolerance is absolute. It serves Python's `lobpcg`, and studies of the method. For a checked
/// answer, give [`Eigs`](crate::Eigs) a preconditioner.
///
/// ```
/// use riemopt::{Lobpcg, prelude::*};
///
/// let matrix = SparseMatrix::from_diagonal(&Vec::from_iter((1..=40).map(f64::from)))?;
/// let inverse = riemopt::jacobi(&matrix)?;
/// let run = Lobpcg::smallest(1e-8)
///     .preconditioner(&inverse)
///     .outside(Array2::eye(40).select(riemopt::ndarray::Axis(1), &[0]))
///     .max_iterations(50)
///     .solve(&matrix, Array2::ones((40, 1)))?;
/// assert!(run.converged && (run.values[0] - 2.0).abs() < 1e-12);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `solve` returns [`Error::Shape`], [`Error::InvalidParameter`] if the columns of the start or of the constraints
/// are dependent, [`Error::NonFinite`], [`Error::Interrupted`], [`Error::OutOfMemory`], and the errors of
/// [`Operator::validate`] and of the products.
#[must_use = "call `solve` to start"]
pub struct Lobpcg<'a, T: Scalar> {
    sign: f64,
    tolerance: f64,
    max_iterations: usize,
    mass: Option<&'a dyn Operator<Scalar = T>>,
    preconditioner: Option<&'a dyn Operator<Scalar = T>>,
    constraints: Option<Array2<T>>,
    interrupt: Option<&'a AtomicBool>,
}

/// The last iterate of [`Lobpcg`], which has an example, and the way there.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LobpcgRun<T> {
    /// The Ritz values, from the wanted end.
    pub values: Vec<f64>,
    /// Their vectors, orthonormal in the mass matrix.
    pub vectors: Array2<T>,
    /// Whether every residual meets the tolerance.
    pub converged: bool,
    /// The values at the start, and after each iteration.
    pub value_history: Vec<Vec<f64>>,
    /// Likewise `‖Ax − λBx‖`. The last are from fresh products.
    pub residual_history: Vec<Vec<f64>>,
}

impl<'a, T: Scalar> Lobpcg<'a, T> {
    /// For the smallest eigenvalues, until each `‖Ax − λBx‖` is at most `tolerance`.
    pub fn smallest(tolerance: f64) -> Self {
        Self {
            sign: 1.0,
            tolerance,
            max_iterations: DEFAULT_ITERATIONS,
            mass: None,
            preconditioner: None,
            constraints: None,
            interrupt: None,
        }
    }

    /// Likewise for the largest.
    pub fn largest(tolerance: f64) -> Self {
        Self {
            sign: -1.0,
            ..Self::smallest(tolerance)
        }
    }

    /// Gives a positive definite B.
    pub fn mass(self, mass: &'a dyn Operator<Scalar = T>) -> Self {
        Self {
            mass: Some(mass),
            ..self
        }
    }

    /// Gives what is applied to the residuals.
    pub fn preconditioner(self, preconditioner: &'a dyn Operator<Scalar = T>) -> Self {
        Self {
            preconditioner: Some(preconditioner),
            ..self
        }
    }

    /// Keeps the vectors B-orthogonal to these columns. The residuals are then those of the constrained problem.
    pub fn outside(self, constraints: Array2<T>) -> Self {
        Self {
            constraints: Some(constraints),
            ..self
        }
    }

    /// Takes at most this many iterations. The default is 20.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self {
            max_iterations,
            ..self
        }
    }

    /// Ends with [`Error::Interrupted`] soon after `flag` is set.
    pub fn interrupt(self, flag: &'a AtomicBool) -> Self {
        Self {
            interrupt: Some(flag),
            ..self
        }
    }

    /// Finds as many pairs as `start` has columns.
    pub fn solve(
        self,
        matrix: &dyn Operator<Scalar = T>,
        mut start: Array2<T>,
    ) -> Result<LobpcgRun<T>> {
        self.check(matrix, &start)?;
        let plain = self.unit_pencil(matrix)?;
        let layout = plain.layout();
        let constraints = self
            .constraints
            .clone()
            .filter(|columns| columns.ncols() > 0);
        let constraints = constraints
            .map(|columns| independent(&plain, columns, "constraints"))
            .transpose()?;
        let constrain = |columns: &mut Array2<T>| {
            constraints
                .iter()
                .for_each(|known| known.basis.remove_from(layout, columns));
        };
        let constrained = FallibleOperator::new(layout.size(), |x, out| {
            plain.stiffness.try_apply(x, out)?;
            if let Some(known) = &constraints {
                block::multiply_add(
                    out,
                    known.basis.mass(),
                    &-layout.gram(&known.basis.vectors, out),
                );
            }
            Ok(())
        });
        let pencil = Products::new(
            plain.stiffness.standing_for(&constrained),
            plain.mass.clone(),
        );
        constrain(&mut start);
        let mut ritz = independent(&pencil, start, "initial approximations")?;

        let mass_factor = plain.mass.as_ref().map_or(1.0, ScaledOperator::factor);
        let value_unit = mass_factor / plain.stiffness.factor();
        let residual_unit = value_unit.abs() / mass_factor.sqrt();
        let mut value_history = Vec::new();
        let mut residual_history = Vec::new();
        let mut iteration = LocallyOptimal::default();
        let converged = loop {
            layout
                .ranks()
                .agree(Deadline::new(self.interrupt, None).check())?;
            let norms = ritz.residual_norms(layout);
            let active = Vec::from_iter(
                (0..norms.len()).filter(|&j| norms[j] * residual_unit > self.tolerance),
            );
            let is_last = active.is_empty() || value_history.len() == self.max_iterations;
            if is_last && ritz.age > 0 {
                ritz.refresh(&pencil)?;
                iteration.restart();
                continue;
            }
            value_history.push(Vec::from_iter(
                ritz.values.iter().map(|value| value * value_unit),
            ));
            residual_history.push(Vec::from_iter(
                norms.iter().map(|norm| norm * residual_unit),
            ));
            if is_last {
                break active.is_empty();
            }
            let mut corrections = self.preconditioned(ritz.residuals(&pencil, &active, &norms))?;
            layout.normalize_columns(&mut corrections);
            constrain(&mut corrections);
            iteration.step(&pencil, &mut ritz, &active, corrections)?;
        };
        Ok(LobpcgRun {
            values: value_history[value_history.len() - 1].clone(),
            vectors: ritz
                .basis
                .vectors
                .mapv(|entry| entry.rescaled(mass_factor.sqrt())),
            converged,
            value_history,
            residual_history,
        })
    }

    fn check(&self, matrix: &dyn Operator<Scalar = T>, start: &ArrayRef2<T>) -> Result<()> {
        let layout = matrix.row_layout();
        Error::check_positive("the tolerance", self.tolerance)?;
        matrix.validate()?;
        self.mass.map_or(Ok(()), Operator::validate)?;
        for (what, operator) in [
            ("the mass matrix", self.mass),
            ("the preconditioner", self.preconditioner),
        ] {
            let rows = operator.map_or(layout.own_rows(), |operator| {
                operator.row_layout().own_rows()
            });
            layout
                .ranks()
                .agree(Error::check_shape(what, &[rows], &[layout.own_rows()]))?;
        }
        layout.check_block(
            "the start",
            start,
            start.len_of(Axis(1)).min(layout.size()).max(1),
        )?;
        if let Some(constraints) = &self.constraints {
            layout.check_block("the constraints", constraints, constraints.ncols())?;
        }
        if !(layout.all_finite(start)
            && self
                .constraints
                .iter()
                .all(|columns| layout.all_finite(columns)))
        {
            return Err(Error::NonFinite("the start or the constraints"));
        }
        layout.ensure_blocks::<T>(
            "the solver's blocks",
            LocallyOptimal::<T>::BLOCKS,
            start.ncols(),
        )
    }

    /// The pencil, with each matrix scaled by what it does to a random vector.
    fn unit_pencil<'m>(&'m self, matrix: &'m dyn Operator<Scalar = T>) -> Result<Products<'m, T>> {
        let of_unit_size = |operator: &'m dyn Operator<Scalar = T>| -> Result<_> {
            let operator = ScaledOperator::new(operator);
            let layout = operator.layout();
            let size = layout.max_modulus(&operator.image(&layout.uniform(1, &mut Rng::new(0)))?);
            Ok(operator.times(unit_factor(size)))
        };
        Ok(Products::new(
            of_unit_size(matrix)?.times(self.sign),
            self.mass.map(of_unit_size).transpose()?,
        ))
    }

    fn preconditioned(&self, residuals: Array2<T>) -> Result<Array2<T>> {
        let Some(preconditioner) = self.preconditioner else {
            return Ok(residuals);
        };
        let mut corrections = block::zeros(residuals.nrows(), residuals.ncols());
        preconditioner.apply_as_preconditioner(&residuals, &mut corrections)?;
        Ok(corrections)
    }
}

/// The Ritz pairs in the span of `columns`, which `what` names.
fn independent<T: Scalar>(
    pencil: &Products<T>,
    mut columns: Array2<T>,
    what: &str,
) -> Result<RitzBlock<T>> {
    let width = columns.ncols();
    pencil.layout().normalize_columns(&mut columns);
    let ritz = RitzBlock::new(pencil, columns, width)?;
    if ritz.values.len() < width {
        return Err(Error::InvalidParameter(format!(
            "linearly dependent {what}"
        )));
    }
    Ok(ritz)
}
