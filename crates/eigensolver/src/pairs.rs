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
    /// The error bounds of the values at these places, from 0, leave them with no certain digit.
    NoCorrectDigit(Vec<usize>),
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoCorrectDigit(places) => {
                let numbers: Vec<_> = places.iter().map(|place| (place + 1).to_string()).collect();
                write!(
                    f,
                    "no digit of eigenvalue {} can be trusted: the tolerance is relative to ‖A‖, and the error bound is about as large as the \
                     value, which may be zero. Tighten the tolerance, or ask for the values near 0",
                    numbers.join(", ")
                )
            }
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
    /// The eigenvalues: the wanted end first, or the nearest first.
    pub values: Array1<f64>,
    /// The eigenvectors, as orthonormal columns; B-orthonormal with a mass matrix.
    pub vectors: Array2<T>,
    /// `‖Ax − λx‖ / norm` for each pair, computed afresh. These are compared with the tolerance.
    pub residuals: Array1<f64>,
    /// For each value, a distance within which an eigenvalue lies. It allows for rounding, and is
    /// often far larger than the true error.
    pub error_bounds: Array1<f64>,
    /// The shift σ, if `A − σB` was factorised.
    pub shift: Option<f64>,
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
    /// Columns multiplied by the matrix or solved with its factor, estimates and checks included.
    pub column_products: u64,
    /// The time taken.
    pub seconds: f64,
    /// One record for each iteration, of the problem that the method saw.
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
        writeln!(f, "{:>5}  {:>22}  {:>8}  {:>11}", "#", "eigenvalue", "residual", "error bound")?;
        for (k, ((value, residual), bound)) in
            self.values.iter().zip(&self.residuals).zip(&self.error_bounds).enumerate()
        {
            writeln!(f, "{:>5}  {value:>22.14e}  {residual:>8.1e}  {bound:>11.1e}", k + 1)?;
        }
        let Self { method, iterations, column_products, seconds, .. } = self;
        if self.converged() {
            write!(f, "\nconverged")?
        } else {
            write!(f, "\nNOT converged ({})", self.stop_reason)?
        }
        let route = self.shift.map_or("without shift-and-invert".into(), |shift| {
            format!("with shift-and-invert (factorised at σ = {shift:.6e})")
        });
        write!(f, ": {method} {route}\n{iterations} iterations, {column_products} column products, {seconds:.3} s")?;
        write!(f, "\nresiduals are relative to ‖A‖ ≈ {:.3e}", self.norm)?;
        self.gap.map_or(Ok(()), |gap| write!(f, "; gap to the next eigenvalue ≈ {gap:.2e}"))
    }
}
