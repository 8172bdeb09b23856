//! The result.

use std::fmt;

use ndarray::{Array1, Array2};
use rgd_solvers::{Record, StopReason};

use crate::Method;

/// Something that the user of a result should know.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The method stopped on a subspace that lacked a wanted eigenvector, as can happen from a
    /// given start. The filter that checks for this found the right one.
    MissedEigenvector,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::MissedEigenvector => f.write_str(
                "the method stopped on a subspace that missed a wanted eigenvector; the Chebyshev filter found it",
            ),
        }
    }
}

/// Eigenpairs, or the best approximations that a run reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Eigenpairs<T> {
    /// The eigenvalues, the wanted end first.
    pub values: Array1<f64>,
    /// The eigenvectors, as orthonormal columns.
    pub vectors: Array2<T>,
    /// `‖Ax − λx‖ / norm` for each pair, computed afresh. These are compared with the tolerance.
    pub residuals: Array1<f64>,
    /// An estimate of ‖A‖₂, from below.
    pub norm: f64,
    /// The estimated distance from the last value to the first unwanted one, if there is one.
    pub gap: Option<f64>,
    /// Why the run ended.
    pub stop_reason: StopReason,
    /// The method that ran, never [`Method::Auto`].
    pub method: Method,
    /// That method's iterations.
    pub iterations: usize,
    /// Columns multiplied by the matrix, estimates and checks included.
    pub column_products: u64,
    /// The time taken.
    pub seconds: f64,
    /// One record for each iteration.
    pub history: Vec<Record>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

impl<T> Eigenpairs<T> {
    /// Whether every pair met the tolerance, and the check for missed eigenvalues passed.
    pub fn converged(&self) -> bool {
        self.stop_reason == StopReason::Converged
    }
}

impl<T> fmt::Display for Eigenpairs<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:>5}  {:>22}  {:>8}", "#", "eigenvalue", "residual")?;
        for (k, (value, residual)) in self.values.iter().zip(&self.residuals).enumerate() {
            writeln!(f, "{:>5}  {value:>22.14e}  {residual:>8.1e}", k + 1)?;
        }
        let Self { method, iterations, column_products, seconds, .. } = self;
        if self.converged() {
            write!(f, "\nconverged")?
        } else {
            write!(f, "\nNOT converged ({})", self.stop_reason)?
        }
        write!(f, ": {method}, {iterations} iterations, {column_products} column products, {seconds:.3} s")?;
        write!(f, "\nresiduals are relative to ‖A‖ ≈ {:.3e}", self.norm)?;
        self.gap.map_or(Ok(()), |gap| write!(f, "; gap to the next eigenvalue ≈ {gap:.2e}"))
    }
}
