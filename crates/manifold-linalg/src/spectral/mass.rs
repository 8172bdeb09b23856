//! What kind of matrix the B of `Ax = λBx` is, and its factors.

use std::borrow::Cow;

use manifold_core::{Error, Result};
use ndarray::{Array2, ArrayRef2};

use crate::{Entries, Operator, Scalar, SparseAnalysis, SparseCholesky, SparseMatrix, to_sparse};

/// A matrix that is definite or singular by less than this many epsilons of its diagonal may have
/// become so by rounding.
const MARGIN_EPSILONS: f64 = 1e3;

/// The mass matrix in sparse form, if it is Hermitian, not zero, and has `n` rows.
pub(super) fn checked<T: Scalar>(
    mass: &dyn Operator<Scalar = T>,
    n: usize,
) -> Result<Cow<'_, SparseMatrix<T>>> {
    Error::check_shape("the mass matrix", &[mass.dimension(); 2], &[n, n])?;
    mass.validate().map_err(|error| match error {
        Error::InvalidParameter(_) => {
            Error::InvalidParameter("the mass matrix is not square".into())
        }
        other => blame_mass(other),
    })?;
    let mass = match mass.as_sparse() {
        Some(sparse) => sparse,
        None => to_sparse(mass).map_err(blame_mass)?,
    };
    if mass.nonzeros() == 0 {
        return Err(Error::InvalidParameter("the mass matrix is zero".into()));
    }
    Ok(mass)
}

fn blame_mass(error: Error) -> Error {
    match error {
        Error::NotHermitian(pair) => Error::NotHermitian(format!("in the mass matrix, {pair}")),
        Error::NonFinite(_) => Error::NonFinite("the mass matrix"),
        other => other,
    }
}

pub(super) fn indefinite_error() -> Error {
    Error::InvalidParameter(
        "the mass matrix is indefinite; that serves only the eigenvalues near a value, of a \
         positive definite matrix"
            .into(),
    )
}

/// The Cholesky factor of `mass` with `addition(i)` on its diagonal, if that is positive definite.
fn factor_with<T: Scalar>(
    mass: &SparseMatrix<T>,
    addition: impl Fn(usize) -> f64 + Sync,
) -> Result<Option<SparseCholesky<T>>> {
    let n = mass.shape().0;
    if (0..n).any(|i| mass.get(i, i).real() + addition(i) <= 0.0) {
        return Ok(None);
    }
    let additions = (0..n).map(|i| (i, i, T::from_real(addition(i))));
    let sum = SparseMatrix::from_entries((n, n), mass.entries().chain(additions))?;
    SparseAnalysis::new(&sum)?.cholesky(&sum)
}

/// Whether `mass` is positive definite by more than rounding.
pub(super) fn is_definite<T: Scalar>(mass: &SparseMatrix<T>) -> Result<bool> {
    Ok(factor_with(mass, |i| {
        -MARGIN_EPSILONS * T::EPSILON * mass.get(i, i).real()
    })?
    .is_some())
}

/// Whether `mass` is positive semidefinite, with a margin for entries that were printed with few
/// digits.
pub(super) fn is_semidefinite<T: Scalar>(mass: &SparseMatrix<T>) -> Result<bool> {
    Ok(mass.gershgorin().0 >= 0.0 || MassFactor::approximate(mass)?.is_some())
}

/// The Cholesky factor of a mass matrix that must be positive definite.
pub(super) fn definite_factor<T: Scalar>(mass: &SparseMatrix<T>) -> Result<SparseCholesky<T>> {
    if is_definite(mass)?
        && let Some(factor) = factor_with(mass, |_| 0.0)?
    {
        return Ok(factor);
    }
    if !is_semidefinite(mass)? {
        return Err(indefinite_error());
    }
    Err(Error::InvalidParameter(
        "the mass matrix is singular, so some eigenvalues are infinite; ask for the smallest, or \
         those near a value"
            .into(),
    ))
}

/// R with `B = R Rᴴ`, for a semidefinite B.
pub(super) struct MassFactor<T> {
    /// Of B with ones on the diagonal of its empty rows. R is this without those rows.
    filled: SparseCholesky<T>,
    empty_rows: Vec<usize>,
}

impl<T: Scalar> MassFactor<T> {
    /// The factor of B to within rounding, if it has one.
    pub fn exact(mass: &SparseMatrix<T>) -> Result<Option<Self>> {
        match Self::raised(mass, 0.0, 0.0)? {
            None => Self::raised(mass, MARGIN_EPSILONS * T::EPSILON, 0.0),
            found => Ok(found),
        }
    }

    /// The factor of B to within half the digits, if it has one.
    pub fn approximate(mass: &SparseMatrix<T>) -> Result<Option<Self>> {
        Self::raised(mass, T::EPSILON.sqrt(), MARGIN_EPSILONS * T::EPSILON)
    }

    /// Raises each diagonal entry by shares of itself and of the largest entry in its
    /// neighbours' rows, whose rounding may be all that a row holds.
    fn raised(
        mass: &SparseMatrix<T>,
        own_share: f64,
        neighbours_share: f64,
    ) -> Result<Option<Self>> {
        let n = mass.shape().0;
        let maxima = Entries::Sparse(mass).row_maxima();
        let neighbours = |i: usize| {
            mass.row(i)
                .filter(move |(j, value)| *j != i && !value.is_zero())
        };
        let addition = |i: usize| {
            if maxima[i] == 0.0 {
                return 1.0;
            }
            let nearby = neighbours(i).map(|(j, _)| maxima[j]).fold(0.0, f64::max);
            own_share * mass.get(i, i).real() + neighbours_share * nearby
        };
        let empty_rows = (0..n).filter(|&i| maxima[i] == 0.0).collect();
        Ok(factor_with(mass, addition)?.map(|filled| Self { filled, empty_rows }))
    }

    fn clear_empty_rows(&self, mut x: Array2<T>) -> Array2<T> {
        self.empty_rows
            .iter()
            .for_each(|&i| x.row_mut(i).fill(T::zero()));
        x
    }

    /// `R y`.
    pub fn multiply(&self, y: &ArrayRef2<T>) -> Array2<T> {
        self.clear_empty_rows(self.filled.multiply_lower(y))
    }

    /// `Rᴴ x`.
    pub fn multiply_adjoint(&self, x: Array2<T>) -> Array2<T> {
        self.filled.multiply_upper(&self.clear_empty_rows(x))
    }
}
