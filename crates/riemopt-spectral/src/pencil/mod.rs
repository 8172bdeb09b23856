//! The pair of matrices in `Ax = λBx`.

pub(crate) mod below;
mod inertia;
pub(crate) mod inner_product;
pub(crate) mod mass;

use std::borrow::Cow;
use std::sync::OnceLock;

use manifold_core::{Error, Result};
use riemopt_dense::Scalar;
use riemopt_sparse::internal::{Shifted, Union};
use riemopt_sparse::{
    Deadline, Entries, Operator, ScaleRange, SparseAnalysis, SparseCholesky, SparseLdl,
    SparseMatrix, to_sparse,
};

use inertia::Inertia;
use inner_product::InnerProduct;
use mass::Mass;

/// The scale of the small eigenvalues is at most this many times the least scale of a row. Rows
/// that differ by less count as alike, so that a null vector spread over them is covered by one
/// shift.
const ALIKE_ROWS: f64 = 100.0;

/// Hermitian matrices A and B, analysed once for factorising `A − σB` at any σ. B is I unless given.
///
/// B must be positive semidefinite, or else A positive definite, as in a buckling problem.
///
/// ```
/// # use riemopt::{Pencil, prelude::*};
/// let stiffness = SparseMatrix::from_diagonal(&[2.0, 4.0, 6.0])?;
/// let mass = SparseMatrix::from_diagonal(&[2.0; 3])?;
/// assert_eq!(Pencil::new(&stiffness, Some(&mass))?.count_below(2.5)?, 2);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::NotHermitian`], [`Error::NonFinite`] or [`Error::Shape`] for either matrix,
/// [`Error::InvalidParameter`] if both are indefinite, [`Error::OutOfMemory`], and
/// [`Error::Interrupted`] at a deadline.
pub struct Pencil<'a, T: Scalar> {
    pub(crate) mass: Option<Cow<'a, SparseMatrix<T>>>,
    has_indefinite_mass: bool,
    /// A and B.
    terms: Union<T>,
    analysis: SparseAnalysis,
    deadline: Deadline<'a>,
    /// What factorisations at one shift leave for those at others.
    pub(crate) inertia: Inertia,
    pub(crate) inner_product: OnceLock<InnerProduct<T>>,
    matrix_scales: Vec<f64>,
    pub(crate) mass_scales: Vec<f64>,
    scale: f64,
}

fn norm_bound<T: Scalar>(matrix: &SparseMatrix<T>) -> f64 {
    let (low, high) = matrix.gershgorin();
    high.max(-low)
}

impl<'a, T: Scalar> Pencil<'a, T> {
    /// Checks both matrices. An operator that is not stored is written out, by n column products.
    pub fn new(
        matrix: &dyn Operator<Scalar = T>,
        mass: Option<&'a dyn Operator<Scalar = T>>,
    ) -> Result<Self> {
        Self::with_deadline(matrix, mass, Deadline::default())
    }

    /// [`new`](Self::new), for a pencil whose factorisations end early at the `deadline`.
    pub fn with_deadline(
        matrix: &dyn Operator<Scalar = T>,
        mass: Option<&'a dyn Operator<Scalar = T>>,
        deadline: Deadline<'a>,
    ) -> Result<Self> {
        let n = matrix.dimension();
        let matrix = to_sparse(matrix)?;
        let mass = mass.map(|mass| Self::checked_mass(mass, n)).transpose()?;
        let identity = SparseMatrix::from_diagonal(&vec![T::one(); n])?;
        let weights = mass.as_deref().unwrap_or(&identity);
        let terms = Union::new(&matrix, weights)?;

        let matrix_scales = Entries::Sparse(&*matrix).row_scales();
        let mass_scales = Entries::Sparse(weights).row_scales();
        let norm = Some(norm_bound(&matrix))
            .filter(|norm| *norm > 0.0)
            .unwrap_or(1.0);
        let least_ratio = ScaleRange::of_ratios(&matrix_scales, Some(&mass_scales)).least;
        let mut pencil = Self {
            analysis: SparseAnalysis::new(&terms.first)?,
            terms,
            deadline,
            inertia: Inertia::default(),
            inner_product: OnceLock::new(),
            scale: (norm / norm_bound(weights)).min(ALIKE_ROWS * least_ratio),
            mass,
            has_indefinite_mass: false,
            matrix_scales,
            mass_scales,
        };
        if let Some(mass) = pencil.mass() {
            // Ordering is serial, and leaves the other threads free for this.
            let (ordered, is_semidefinite) =
                rayon::join(|| pencil.analysis.finish(), || mass.is_semidefinite());
            ordered?;
            pencil.has_indefinite_mass = !is_semidefinite?
                || (pencil.has_negative_mass(mass.matrix) && pencil.part(&matrix).is_definite()?);
        }
        if pencil.has_indefinite_mass && !pencil.part(&matrix).is_definite()? {
            return Err(mass::indefinite_error());
        }
        Ok(pencil)
    }

    fn part<'p>(&'p self, matrix: &'p SparseMatrix<T>) -> Mass<'p, T> {
        Mass {
            matrix,
            analysis: Some(&self.analysis),
            deadline: self.deadline,
        }
    }

    pub(crate) fn mass(&self) -> Option<Mass<'_, T>> {
        self.mass.as_deref().map(|mass| self.part(mass))
    }

    /// Whether B is indefinite, and so A positive definite.
    pub fn has_indefinite_mass(&self) -> bool {
        self.has_indefinite_mass
    }

    /// The size against which the small eigenvalues are rounded: `‖A‖ / ‖B‖`, but without the rows
    /// that a penalty has made huge.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// A mass matrix in sparse form, if it is Hermitian, not zero, and has `n` rows.
    pub fn checked_mass(
        mass: &dyn Operator<Scalar = T>,
        n: usize,
    ) -> Result<Cow<'_, SparseMatrix<T>>> {
        mass::checked(mass, n)
    }

    /// The Cholesky factor of a mass matrix, which must be positive definite and have `n` rows.
    pub fn factor_mass(mass: &dyn Operator<Scalar = T>, n: usize) -> Result<SparseCholesky<T>> {
        Self::factor_mass_until(mass, n, Deadline::default())
    }

    /// [`factor_mass`](Self::factor_mass), which ends early at the `deadline`.
    pub fn factor_mass_until(
        mass: &dyn Operator<Scalar = T>,
        n: usize,
        deadline: Deadline,
    ) -> Result<SparseCholesky<T>> {
        Mass {
            matrix: &*mass::checked(mass, n)?,
            analysis: None,
            deadline,
        }
        .definite_factor()
    }

    /// The entries of a Cholesky factor of `A − σB`, and the multiply-adds that compute it; an
    /// error if it would not fit in memory.
    pub fn factor_cost(&self) -> Result<(f64, f64)> {
        self.analysis
            .check_memory::<T>()
            .map(|()| self.analysis.cost())
    }

    /// The multiply-adds of a solve, which reads the factor twice.
    pub(crate) fn solve_cost(&self) -> f64 {
        2.0 * self.analysis.cost().0
    }

    /// The number of rows.
    pub fn dimension(&self) -> usize {
        self.matrix_scales.len()
    }

    /// Whether a row has neither mass nor a diagonal entry.
    pub(crate) fn is_multiplier(&self, row: usize) -> bool {
        self.mass_scales[row] == 0.0 && self.terms.first.get(row, row).is_zero()
    }

    /// Whether B has a negative diagonal entry that is no rounding at the scale of A's rows, however
    /// small it is beside B's own.
    fn has_negative_mass(&self, mass: &SparseMatrix<T>) -> bool {
        /// Far above what rounding leaves in a row without mass.
        const SHARE: f64 = 1e-2;
        let rows = (0..self.dimension()).filter(|&i| self.matrix_scales[i] > 0.0);
        let ratios = rows.map(|i| mass.get(i, i).real() / self.matrix_scales[i]);
        let largest = ratios.clone().fold(0.0, f64::max);
        ratios.fold(0.0, f64::min) < -SHARE * largest
    }

    /// `A − shift · B`.
    fn shifted(&self, shift: f64) -> Result<Shifted<'_, T>> {
        let shifted = self.terms.shifted(shift);
        if shifted.is_finite() {
            Ok(shifted)
        } else {
            Err(Error::NonFinite("the shifted matrix"))
        }
    }

    /// `|A| + |shift · B|`, entry by entry.
    pub(crate) fn sizes(&self, shift: f64) -> Result<SparseMatrix<f64>> {
        self.terms
            .combine(|a, b| a.modulus() + (shift * b.modulus()).abs())
    }

    /// The size against which each row of `A − shift · B` is rounded.
    pub(crate) fn row_scales(&self, shift: f64) -> Result<Vec<f64>> {
        let sizes = self.sizes(shift)?;
        let mut scales = Entries::Sparse(&sizes).row_scales();
        for (i, scale) in scales
            .iter_mut()
            .enumerate()
            .filter(|(i, _)| self.matrix_scales[*i] == 0.0)
        {
            *scale = scale.max(self.scale * self.mass_scales[i]);
        }
        Ok(scales)
    }

    /// The factor of `A − shift · B`, if that is positive definite.
    pub(crate) fn cholesky(&self, shift: f64) -> Result<Option<SparseCholesky<T>>> {
        let shifted = self.shifted(shift)?;
        // A look at the diagonal often saves the attempt.
        if !shifted.has_positive_diagonal() {
            return Ok(None);
        }
        let factor = self.analysis.cholesky_until(shifted, self.deadline)?;
        if factor.is_some() && !self.has_indefinite_mass {
            self.inertia.note_definite(shift);
        }
        Ok(factor)
    }

    /// The pivoted factors of `A − shift · B`.
    pub(crate) fn ldl(&self, shift: f64) -> Result<SparseLdl<T>> {
        let scales = self.row_scales(shift)?;
        self.analysis
            .ldl_until(self.shifted(shift)?, &scales, self.deadline)
    }

    /// The negative eigenvalues of `A − shift · B`, once each diagonal entry has been raised by
    /// `addition(row, its scale)`.
    pub(crate) fn negative_eigenvalues(
        &self,
        shift: f64,
        addition: Option<&dyn Fn(usize, f64) -> f64>,
    ) -> Result<usize> {
        let scales = self.row_scales(shift)?;
        let additions: Vec<f64> = match addition {
            Some(addition) => (0..scales.len()).map(|i| addition(i, scales[i])).collect(),
            None => Vec::new(),
        };
        let shifted = self.shifted(shift)?.raised(&additions);
        self.analysis
            .negative_eigenvalues(shifted, &scales, self.deadline)
    }

    /// A shift that lies below every finite eigenvalue, but not so far that the rounding of
    /// `shift · B` drowns A. It is ε^(−1/3) times the [`reach`](Self::reach).
    pub(crate) fn far_below(&self) -> f64 {
        -self.reach() / T::EPSILON.cbrt()
    }

    /// How far below zero Gershgorin's discs reach, once the rows are scaled to unit mass and those
    /// without mass are eliminated one by one. It is at least the pencil's scale.
    pub(crate) fn reach(&self) -> f64 {
        let reach_of_row = |i: usize| {
            let mass = self.mass_scales[i];
            let term = |(j, value): (usize, T)| {
                if i == j {
                    return -value.real() / mass;
                }
                if self.mass_scales[j] > 0.0 {
                    return value.modulus() / (mass.sqrt() * self.mass_scales[j].sqrt());
                }
                // A Lagrange multiplier has no diagonal entry, and only raises eigenvalues.
                let stiffness = self.terms.first.get(j, j).real();
                if stiffness > 0.0 {
                    value.modulus() / stiffness * (value.modulus() / mass)
                } else {
                    0.0
                }
            };
            self.terms.first.row(i).map(term).sum::<f64>()
        };
        let rows_with_mass = (0..self.dimension()).filter(|&i| self.mass_scales[i] > 0.0);
        rows_with_mass.map(reach_of_row).fold(self.scale, f64::max)
    }
}
