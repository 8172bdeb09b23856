//! The result.

use std::fmt;

use manifold_linalg::{Scalar, block};
use ndarray::{Array1, Array2, Axis, concatenate};
use rgd_solvers::{Record, StopReason};

use crate::{Attempt, Method};

/// Something that the user of a result should know.
///
/// ```
/// # use riemopt::{Warning, prelude::*};
/// let matrix = SparseMatrix::<f64>::from_diagonal(&[1.0, 2.0, 3.0])?;
/// let warnings: Vec<Warning> = Eigs::largest(1).solve(&matrix)?.warnings;
/// assert!(warnings.is_empty(), "{}", warnings[0]);
/// # Ok::<(), riemopt::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The method stopped on a subspace that lacked a wanted eigenvector, as can happen from a
    /// given start. The filter that checks for this found the right one.
    MissedEigenvector,
    /// The error bounds of the values at these places, from 0, leave them with no certain digit.
    NoCorrectDigit(Vec<usize>),
    /// The operator's products are Hermitian only to about this share of its norm.
    InexactOperator(f64),
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoCorrectDigit(places) => {
                write!(
                    f,
                    "no digit of eigenvalue {} can be trusted: the error bound is about as large \
                     as the value, \
                     which may be zero. Tighten the tolerance, or ask for the values near 0",
                    counted_from_one(places)
                )
            }
            Self::InexactOperator(share) => write!(
                f,
                "the operator's products are inexact: they are symmetric only to {share:.1e} of its norm"
            ),
            Self::MissedEigenvector => f.write_str(
                "the method stopped on a subspace that missed a wanted eigenvector; the \
                 Chebyshev filter found it",
            ),
        }
    }
}

/// Something that the eigensolver did or saw, which is no warning.
///
/// ```
/// # use riemopt::{Note, prelude::*};
/// let matrix = SparseMatrix::from_dense(&array![[1.0, -1.0], [-1.0, 1.0]])?;
/// let pairs = Eigs::<f64>::smallest(1).solve(&matrix)?;
/// assert_eq!(pairs.notes, [Note::ZeroToRounding(vec![0])]);
/// # Ok::<(), riemopt::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Note {
    /// These rows, from 0, are empty in both matrices. They were dropped, and are zero in the
    /// vectors.
    DroppedRows(Vec<usize>),
    /// The values at these places, from 0, are smaller than the rounding of the rows that their
    /// vectors touch. They stand for zero, and their digits and signs mean nothing.
    ZeroToRounding(Vec<usize>),
    /// An option had no effect, because another method ran.
    #[non_exhaustive]
    UnusedOption {
        /// The option.
        option: &'static str,
        /// The method that would use it.
        method: Method,
    },
    /// The method that was chosen takes no preconditioner.
    UnusedPreconditioner,
    /// The option for Nesterov's one-product form had no effect, since the preconditioned form has no other.
    AlwaysOneProduct,
    /// The coordinates had no effect: no multigrid was built, or each node has only one unknown.
    UnusedCoordinates,
    /// A count was asked for, and could not be had for this reason.
    NotCertified(String),
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::DroppedRows(rows) => write!(
                f,
                "dropped row {}, counting from 1: it is empty in both matrices, and is zero in \
                 the vectors",
                counted_from_one(rows)
            ),
            Self::ZeroToRounding(places) => {
                write!(
                    f,
                    "eigenvalue {} is zero to rounding, so its digits mean nothing",
                    counted_from_one(places)
                )
            }
            Self::UnusedOption { option, method } => {
                write!(f, "only the method {method} uses {option}")
            }
            Self::UnusedPreconditioner => f.write_str(
                "only lobpcg, cg, steepest and nesterov without a given gap take a preconditioner",
            ),
            Self::AlwaysOneProduct => {
                f.write_str("preconditioned nesterov always takes one product a step")
            }
            Self::UnusedCoordinates => f.write_str(
                "only multigrid uses the coordinates, and only for nodes with several unknowns",
            ),
            Self::NotCertified(reason) => {
                write!(f, "the eigenvalues could not be counted: {reason}")
            }
        }
    }
}

/// The first few places, as a reader counts them.
fn counted_from_one(places: &[usize]) -> String {
    const SHOWN: usize = 20;
    let numbers: Vec<_> = places
        .iter()
        .take(SHOWN)
        .map(|place| (place + 1).to_string())
        .collect();
    match places.len().saturating_sub(SHOWN) {
        0 => numbers.join(", "),
        rest => format!("{} and {rest} more", numbers.join(", ")),
    }
}

/// Fifteen significant digits, with an exponent only where the value is very large or small.
fn readable(value: f64) -> String {
    const DIGITS: i32 = 15;
    const PLAIN: std::ops::Range<f64> = 1e-4..1e10;
    if value == 0.0 {
        return "0".into();
    }
    if !PLAIN.contains(&value.abs()) {
        return format!("{value:.*e}", DIGITS as usize - 1);
    }
    let decimals = DIGITS - 1 - value.abs().log10().floor() as i32;
    format!("{value:.*}", decimals as usize)
}

/// Eigenpairs, or the best approximations that a run reached.
///
/// ```
/// # use riemopt::prelude::*;
/// let matrix = SparseMatrix::<f64>::from_diagonal(&[1.0, 2.0, 3.0])?;
/// let pairs = Eigs::largest(2).solve(&matrix)?;
/// assert_eq!(pairs.vectors.dim(), (3, 2));
/// assert!((pairs.values[1] - 2.0).abs() <= pairs.error_bounds[1]);
/// # Ok::<(), riemopt::Error>(())
/// ```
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
    /// Whether counts of the eigenvalues, from factorisations, show that none was missed. A run that
    /// does not factorise is certified only if [`Eigs::certify`](crate::Eigs::certify) asks for that.
    pub certified: bool,
    /// Why the run ended.
    pub stop_reason: StopReason,
    /// The method that finished, never [`Method::Auto`].
    pub method: Method,
    /// What preconditioned that method, if anything: `"jacobi"`, `"multigrid"`, or `"given"` for your own.
    pub preconditioner: Option<&'static str>,
    /// The attempts that ran, in order. The pairs are those of the best.
    pub attempts: Vec<Attempt>,
    /// The iterations of all methods together.
    pub iterations: usize,
    /// Columns multiplied by the matrix or solved with its factor, estimates and checks included.
    pub column_products: u64,
    /// The time taken.
    pub seconds: f64,
    /// One record for each iteration, of the problem that the method saw.
    pub history: Vec<Record>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    /// What else the user may want to know.
    pub notes: Vec<Note>,
}

impl<T: Default> Eigenpairs<T> {
    /// No pairs of a matrix with n rows, and no account of the run.
    pub(crate) fn none(n: usize, norm: f64, stop_reason: StopReason) -> Self {
        Self {
            values: Array1::zeros(0),
            vectors: Array2::default((n, 0)),
            residuals: Array1::zeros(0),
            error_bounds: Array1::zeros(0),
            shift: None,
            norm,
            gap: None,
            certified: false,
            stop_reason,
            method: Method::Lanczos,
            preconditioner: None,
            attempts: Vec::new(),
            iterations: 0,
            column_products: 0,
            seconds: 0.0,
            history: Vec::new(),
            warnings: Vec::new(),
            notes: Vec::new(),
        }
    }
}

impl<T: Scalar> Eigenpairs<T> {
    /// These pairs and then the `others`, from another run on the same problem.
    pub(crate) fn joined(mut self, mut others: Self) -> Self {
        others.renumber(|place| place + self.values.len());
        others
            .warnings
            .retain(|warning| !self.warnings.contains(warning));
        self.warnings.append(&mut others.warnings);
        others.notes.retain(|note| !self.notes.contains(note));
        self.notes.append(&mut others.notes);
        Self {
            values: concatenate![Axis(0), self.values, others.values],
            vectors: block::join_columns(&self.vectors, &others.vectors),
            residuals: concatenate![Axis(0), self.residuals, others.residuals],
            error_bounds: concatenate![Axis(0), self.error_bounds, others.error_bounds],
            certified: self.certified && others.certified,
            stop_reason: if self.converged() {
                others.stop_reason
            } else {
                self.stop_reason
            },
            ..self
        }
    }

    /// The same pairs, by increasing `rank` of their values.
    pub(crate) fn sorted_by(mut self, rank: impl Fn(f64) -> f64) -> Self {
        let mut order: Vec<usize> = (0..self.values.len()).collect();
        order.sort_by(|&i, &j| rank(self.values[i]).total_cmp(&rank(self.values[j])));
        if order.is_sorted() {
            return self;
        }
        self.renumber(|old| order.iter().take_while(|&&k| k != old).count());
        Self {
            values: self.values.select(Axis(0), &order),
            vectors: block::select_columns(&self.vectors, &order),
            residuals: self.residuals.select(Axis(0), &order),
            error_bounds: self.error_bounds.select(Axis(0), &order),
            ..self
        }
    }

    /// Moves the places of the values that warnings and notes speak of.
    fn renumber(&mut self, new_place: impl Fn(usize) -> usize) {
        let renumber = |places: &mut Vec<usize>| {
            places
                .iter_mut()
                .for_each(|place| *place = new_place(*place));
            places.sort_unstable();
        };
        for warning in &mut self.warnings {
            if let Warning::NoCorrectDigit(places) = warning {
                renumber(places);
            }
        }
        for note in &mut self.notes {
            if let Note::ZeroToRounding(places) = note {
                renumber(places);
            }
        }
    }

    /// Drops what was said of values near zero, once the values have been moved.
    pub(crate) fn clear_remarks(&mut self) {
        self.warnings
            .retain(|warning| !matches!(warning, Warning::NoCorrectDigit(_)));
        self.notes
            .retain(|note| !matches!(note, Note::ZeroToRounding(_)));
    }
}

impl<T> Eigenpairs<T> {
    /// Whether every pair met the tolerance, at the scale of its own rows too, and the check for
    /// missed eigenvalues passed.
    pub fn converged(&self) -> bool {
        self.stop_reason == StopReason::Converged
    }
}

impl<T> fmt::Display for Eigenpairs<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{:>5}  {:>22}  {:>8}  {:>11}",
            "#", "eigenvalue", "residual", "error bound"
        )?;
        for (k, ((value, residual), bound)) in self
            .values
            .iter()
            .zip(&self.residuals)
            .zip(&self.error_bounds)
            .enumerate()
        {
            writeln!(
                f,
                "{:>5}  {:>22}  {residual:>8.1e}  {bound:>11.1e}",
                k + 1,
                readable(*value)
            )?;
        }
        let Self {
            method,
            iterations,
            column_products,
            seconds,
            ..
        } = self;
        if self.converged() {
            write!(f, "\nconverged")?
        } else {
            write!(f, "\nNOT converged ({})", self.stop_reason)?
        }
        let route = match (self.shift, self.preconditioner) {
            (Some(shift), _) => format!("with shift-and-invert (factorised at σ = {shift:.6e})"),
            (None, Some(name)) => format!("with the {name} preconditioner"),
            (None, None) => "without shift-and-invert".into(),
        };
        write!(
            f,
            ": {method} {route}\n{iterations} iterations, {column_products} column products, \
             {seconds:.3} s"
        )?;
        if self.certified {
            write!(
                f,
                "\ncertified: inertia counts show that no eigenvalue was missed"
            )?;
        }
        write!(f, "\nresiduals are relative to ‖A‖ ≈ {:.3e}", self.norm)?;
        self.gap.map_or(Ok(()), |gap| {
            write!(f, "; gap to the next eigenvalue ≈ {gap:.2e}")
        })
    }
}
