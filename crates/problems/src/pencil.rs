//! The pair of matrices in `Ax = λBx`.

use std::borrow::Cow;

use manifold_core::{Error, Result};
use manifold_linalg::{Scalar, SparseAnalysis, SparseCholesky, SparseLu, SparseMatrix};

use crate::Operator;
use crate::operator::to_sparse;

/// A Hermitian A and a positive semidefinite B, which is I unless given, analysed for factorising.
pub struct Pencil<'a, T: Scalar> {
    pub(crate) mass: Option<Cow<'a, SparseMatrix<T>>>,
    /// A and B on the union of their patterns and the diagonal.
    terms: [SparseMatrix<T>; 2],
    analysis: SparseAnalysis,
    /// ‖A‖ / ‖B‖, from Gershgorin's discs.
    pub(crate) scale: f64,
}

fn norm_bound<T: Scalar>(matrix: &SparseMatrix<T>) -> f64 {
    let (low, high) = matrix.gershgorin();
    high.max(-low)
}

impl<'a, T: Scalar> Pencil<'a, T> {
    /// Checks both matrices. An operator that is not sparse is written out, by n column products.
    pub fn new(matrix: &dyn Operator<Scalar = T>, mass: Option<&'a dyn Operator<Scalar = T>>) -> Result<Self> {
        let n = matrix.dimension();
        let (matrix, mass) = (to_sparse(matrix)?, mass.map(|mass| checked_mass(mass, n)).transpose()?);
        mass.as_deref().map_or(Ok(()), check_semidefinite)?;
        let identity = SparseMatrix::from_diagonal(&vec![T::one(); n])?;
        let weights = mass.as_deref().unwrap_or(&identity);
        let union = SparseMatrix::from_entries(
            (n, n),
            matrix.entries().chain(weights.entries()).chain(identity.entries()).map(|(i, j, _)| (i, j, T::zero())),
        )?;
        let terms = [&*matrix, weights].map(|term| union.map_indexed(|i, j, _| term.get(i, j)));
        let scale = Some(norm_bound(&matrix)).filter(|norm| *norm > 0.0).unwrap_or(1.0) / norm_bound(weights);
        Ok(Self { analysis: SparseAnalysis::new(&union)?, mass, terms, scale })
    }

    pub(crate) fn dimension(&self) -> usize {
        self.terms[0].shape().0
    }

    /// The entries of a Cholesky factor of `A − σB`, and the multiply-adds that compute it; an error
    /// if it would not fit in memory.
    #[doc(hidden)]
    pub fn factor_cost(&self) -> Result<(f64, f64)> {
        self.analysis.check_memory::<T>().map(|()| self.analysis.cost())
    }

    /// `A − shift · B`.
    fn shifted(&self, shift: f64) -> Result<SparseMatrix<T>> {
        let [matrix, mass] = &self.terms;
        let shifted = matrix.map_indexed(|i, j, value| value - mass.get(i, j).scaled(shift));
        if shifted.entries().all(|entry| entry.2.finite()) {
            Ok(shifted)
        } else {
            Err(Error::NonFinite("the shifted matrix"))
        }
    }

    pub(crate) fn cholesky(&self, shift: f64) -> Result<Option<SparseCholesky<T>>> {
        let shifted = self.shifted(shift)?;
        // A look at the diagonal often saves the attempt.
        if (0..shifted.shape().0).any(|i| shifted.get(i, i).real() <= 0.0) {
            return Ok(None);
        }
        self.analysis.cholesky(&shifted)
    }

    pub(crate) fn lu(&self, shift: f64) -> Result<Option<SparseLu<T>>> {
        self.analysis.lu(&self.shifted(shift)?)
    }

    /// The first of `−distance`, `−30 · distance`, … that lies below the spectrum, and the factor there.
    pub(crate) fn below(&self, distance: f64) -> Result<(f64, SparseCholesky<T>)> {
        let shifts = std::iter::successors(Some(-distance), |shift| Some(30.0 * shift));
        for shift in shifts.take_while(|shift| -shift <= distance.max(self.scale) / T::EPSILON.sqrt()).take(40) {
            if let Some(factor) = self.cholesky(shift)? {
                return Ok((shift, factor));
            }
        }
        Err(Error::NotPositiveDefinite("on the mass matrix's null space, the matrix"))
    }

    /// The Cholesky factor of a mass matrix, which must be positive definite and have `n` rows.
    #[doc(hidden)]
    pub fn factor_mass(mass: &dyn Operator<Scalar = T>, n: usize) -> Result<SparseCholesky<T>> {
        let mass = checked_mass(mass, n)?;
        let analysis = SparseAnalysis::new(&mass)?;
        // A matrix that is singular but for rounding may factorise, so test with a margin.
        let lowered = mass.map_indexed(|i, j, value| value.scaled(if i == j { 1.0 - 1e3 * T::EPSILON } else { 1.0 }));
        if (0..n).all(|i| mass.get(i, i).real() > 0.0)
            && analysis.cholesky(&lowered)?.is_some()
            && let Some(factor) = analysis.cholesky(&mass)?
        {
            return Ok(factor);
        }
        check_semidefinite(&mass)?;
        Err(Error::InvalidParameter(
            "the mass matrix is singular, so some eigenvalues are infinite; ask for the smallest, or those near a value".into(),
        ))
    }
}

/// The mass matrix in sparse form, if it is Hermitian and has `n` rows.
fn checked_mass<T: Scalar>(mass: &dyn Operator<Scalar = T>, n: usize) -> Result<Cow<'_, SparseMatrix<T>>> {
    Error::check_shape("the mass matrix", &[mass.dimension(); 2], &[n, n])?;
    to_sparse(mass).map_err(|error| match error {
        Error::NotHermitian(pair) => Error::NotHermitian(format!("in the mass matrix, {pair}")),
        Error::NonFinite(_) => Error::NonFinite("the mass matrix"),
        Error::InvalidParameter(_) => Error::InvalidParameter("the mass matrix is not square".into()),
        other => other,
    })
}

fn check_semidefinite<T: Scalar>(mass: &SparseMatrix<T>) -> Result<()> {
    let norm = norm_bound(mass);
    if norm == 0.0 {
        return Err(Error::InvalidParameter("the mass matrix is zero".into()));
    }
    if mass.gershgorin().0 >= 0.0 {
        return Ok(());
    }
    // The margin allows for entries that were printed with few digits.
    let margin = |i: usize| T::from_real(T::EPSILON.sqrt() * mass.get(i, i).real() + 100.0 * T::EPSILON * norm);
    let raised =
        SparseMatrix::from_entries(mass.shape(), mass.entries().chain((0..mass.shape().0).map(|i| (i, i, margin(i)))))?;
    match SparseAnalysis::new(&raised)?.cholesky(&raised)? {
        Some(_) => Ok(()),
        None => Err(Error::InvalidParameter("the mass matrix is indefinite, but must be positive semidefinite".into())),
    }
}
