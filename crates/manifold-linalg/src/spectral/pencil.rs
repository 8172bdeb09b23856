//! The pair of matrices in `Ax = λBx`.

use std::borrow::Cow;

use manifold_core::{Error, Result};

use super::mass;
use crate::{
    Entries, Operator, Scalar, ScaleRange, SparseAnalysis, SparseCholesky, SparseLdl, SparseMatrix,
    to_sparse,
};

/// The scale of the small eigenvalues is at most this many times the least scale of a row. Rows
/// that differ by less count as alike, so that a null vector spread over them is covered by one
/// shift.
const ALIKE_ROWS: f64 = 100.0;

/// Hermitian matrices A and B, analysed for factorising `A − σB`. B is I unless given.
///
/// B must be positive semidefinite, or else A positive definite, as in a buckling problem.
pub struct Pencil<'a, T: Scalar> {
    pub(super) mass: Option<Cow<'a, SparseMatrix<T>>>,
    pub(super) has_indefinite_mass: bool,
    /// A and B on the union of their patterns and the diagonal.
    matrix_term: SparseMatrix<T>,
    mass_term: SparseMatrix<T>,
    analysis: SparseAnalysis,
    matrix_scales: Vec<f64>,
    pub(super) mass_scales: Vec<f64>,
    /// The size against which the small eigenvalues are rounded: `‖A‖ / ‖B‖`, but without the rows
    /// that a penalty has made huge.
    pub(super) scale: f64,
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
        let n = matrix.dimension();
        let matrix = to_sparse(matrix)?;
        let mass = mass.map(|mass| Self::checked_mass(mass, n)).transpose()?;
        let has_indefinite_mass = !mass.as_deref().map_or(Ok(true), mass::is_semidefinite)?;
        let identity = SparseMatrix::from_diagonal(&vec![T::one(); n])?;
        let weights = mass.as_deref().unwrap_or(&identity);
        let places = matrix
            .entries()
            .chain(weights.entries())
            .chain(identity.entries());
        let union = SparseMatrix::from_entries((n, n), places.map(|(i, j, _)| (i, j, T::zero())))?;

        let matrix_scales = Entries::Sparse(&*matrix).row_scales();
        let mass_scales = Entries::Sparse(weights).row_scales();
        let norm = Some(norm_bound(&matrix))
            .filter(|norm| *norm > 0.0)
            .unwrap_or(1.0);
        let least_ratio = ScaleRange::of_ratios(&matrix_scales, Some(&mass_scales)).least;
        let pencil = Self {
            matrix_term: union.map_indexed(|i, j, _| matrix.get(i, j)),
            mass_term: union.map_indexed(|i, j, _| weights.get(i, j)),
            analysis: SparseAnalysis::new(&union)?,
            scale: (norm / norm_bound(weights)).min(ALIKE_ROWS * least_ratio),
            mass,
            has_indefinite_mass,
            matrix_scales,
            mass_scales,
        };
        if has_indefinite_mass && !mass::is_definite(&matrix)? {
            return Err(mass::indefinite_error());
        }
        Ok(pencil)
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
        mass::definite_factor(&*mass::checked(mass, n)?)
    }

    /// The entries of a Cholesky factor of `A − σB`, and the multiply-adds that compute it; an
    /// error if it would not fit in memory.
    pub fn factor_cost(&self) -> Result<(f64, f64)> {
        self.analysis
            .check_memory::<T>()
            .map(|()| self.analysis.cost())
    }

    pub(super) fn dimension(&self) -> usize {
        self.matrix_scales.len()
    }

    /// `A − shift · B`.
    fn shifted(&self, shift: f64) -> Result<SparseMatrix<T>> {
        let shifted = self
            .matrix_term
            .map_indexed(|i, j, value| value - self.mass_term.get(i, j).rescaled(shift));
        if shifted.values().iter().all(|value| value.finite()) {
            Ok(shifted)
        } else {
            Err(Error::NonFinite("the shifted matrix"))
        }
    }

    /// The size against which each row of `A − shift · B` is rounded.
    pub(super) fn row_scales(&self, shift: f64) -> Vec<f64> {
        let sizes = self.matrix_term.map_indexed(|i, j, value| {
            value.modulus() + (shift * self.mass_term.get(i, j).modulus()).abs()
        });
        let mut scales = Entries::Sparse(&sizes).row_scales();
        for (i, scale) in scales
            .iter_mut()
            .enumerate()
            .filter(|(i, _)| self.matrix_scales[*i] == 0.0)
        {
            *scale = scale.max(self.scale * self.mass_scales[i]);
        }
        scales
    }

    /// The factor of `A − shift · B`, if that is positive definite.
    pub(super) fn cholesky(&self, shift: f64) -> Result<Option<SparseCholesky<T>>> {
        let shifted = self.shifted(shift)?;
        // A look at the diagonal often saves the attempt.
        if (0..self.dimension()).any(|i| shifted.get(i, i).real() <= 0.0) {
            return Ok(None);
        }
        self.analysis.cholesky(&shifted)
    }

    /// The pivoted factors of `A − shift · B`.
    pub(crate) fn ldl(&self, shift: f64) -> Result<SparseLdl<T>> {
        self.analysis
            .ldl(&self.shifted(shift)?, &self.row_scales(shift))
    }

    /// A shift that lies below every finite eigenvalue, but not so far that the rounding of
    /// `shift · B` drowns A. It is ε^(−1/3) times the [`reach`](Self::reach).
    pub(super) fn far_below(&self) -> f64 {
        -self.reach() / T::EPSILON.cbrt()
    }

    /// How far below zero Gershgorin's discs reach, once the rows are scaled to unit mass and those
    /// without mass are eliminated one by one. It is at least the pencil's scale.
    pub(super) fn reach(&self) -> f64 {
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
                let stiffness = self.matrix_term.get(j, j).real();
                if stiffness > 0.0 {
                    value.modulus() / stiffness * (value.modulus() / mass)
                } else {
                    0.0
                }
            };
            self.matrix_term.row(i).map(term).sum::<f64>()
        };
        let rows_with_mass = (0..self.dimension()).filter(|&i| self.mass_scales[i] > 0.0);
        rows_with_mass.map(reach_of_row).fold(self.scale, f64::max)
    }
}
