//! The spectral transformation that makes the eigenvalues near a shift the largest.

use manifold_core::{Error, Result, Rng};
use manifold_linalg::{Scalar, SparseCholesky, SparseLu, block, small};
use ndarray::{Array2, ArrayRef2};

use crate::{Operator, Pencil, ScaledOperator};

/// A Hermitian operator with the eigenvalues `1 / (λ − σ)` for those of `Ax = λBx`.
///
/// With no mass matrix it is `(A − σI)⁻¹`, and has the same eigenvectors. With one, it is
/// `Gᴴ (A − σB)⁻¹ B G⁻ᴴ`, where `GGᴴ` is a positive definite combination of A and B; so B may be
/// singular. [`eigenvectors`](Self::eigenvectors) then converts back.
pub struct ShiftInvert<'a, T: Scalar> {
    pencil: Pencil<'a, T>,
    shift: f64,
    factors: Factors<T>,
}

enum Factors<T> {
    /// `A − σB = GGᴴ`.
    Definite(SparseCholesky<T>),
    /// The pivoted factors of `A − σB`, and G if there is a mass matrix.
    Indefinite(SparseLu<T>, Option<SparseCholesky<T>>),
}

impl<'a, T: Scalar> ShiftInvert<'a, T> {
    /// Shifts to just below zero, or further down if the spectrum reaches there, so that the operator
    /// is positive and the smallest eigenvalues become its largest. It is a preconditioner too.
    pub fn below(pencil: Pencil<'a, T>) -> Result<Self> {
        let (shift, factor) = pencil.below(16.0 * T::EPSILON * pencil.scale)?;
        Ok(Self { pencil, shift, factors: Factors::Definite(factor) })
    }

    /// Shifts to `shift`. If that lands on an eigenvalue, it moves down by a few thousand roundings.
    pub fn near(mut pencil: Pencil<'a, T>, shift: f64) -> Result<Self> {
        if !shift.is_finite() {
            return Err(Error::NonFinite("the shift"));
        }
        let rounding = T::EPSILON * pencil.scale.max(shift.abs());
        // Cholesky stays symmetric however close it comes, and pivoting does not.
        for shift in [shift, shift - 16.0 * rounding].into_iter().skip(usize::from(shift == 0.0)) {
            if let Some(factor) = pencil.cholesky(shift)? {
                return Ok(Self { pencil, shift, factors: Factors::Definite(factor) });
            }
        }
        let mut metric = pencil
            .mass
            .is_some()
            .then(|| pencil.below(shift.abs().max(1e-6 * pencil.scale)))
            .transpose()?
            .map(|found| found.1);
        for roundings in [0.0, 3e3, 3e4, 3e5].map(|count| if T::EPSILON < 1e-10 { count } else { count / 100.0 }) {
            let shift = shift - roundings * rounding;
            let Some(lu) = pencil.lu(shift)? else { continue };
            let attempt = Self { pencil, shift, factors: Factors::Indefinite(lu, metric) };
            if attempt.rough_norm() * rounding < 0.1 {
                return Ok(attempt);
            }
            pencil = attempt.pencil;
            metric = if let Factors::Indefinite(_, metric) = attempt.factors { metric } else { None };
        }
        Err(Error::Decomposition("pivoted factorisation"))
    }

    /// The shift in use, σ.
    pub fn shift(&self) -> f64 {
        self.shift
    }

    /// Whether σ lies below the spectrum, so that the operator has no negative eigenvalue.
    pub fn is_definite(&self) -> bool {
        matches!(self.factors, Factors::Definite(_))
    }

    /// The operator's norm to a small factor, from two steps of the power method; infinite if a solve fails.
    #[doc(hidden)]
    pub fn rough_norm(&self) -> f64 {
        let (operator, mut x) = (ScaledOperator::new(self), Array2::zeros((self.dimension(), 1)));
        block::fill_uniform(&mut x, &mut Rng::new(0x51));
        let first = operator.image(&x);
        let second = operator.image(&small::scaled(small::max_modulus(&first).recip(), &first));
        if block::all_finite(&second) { small::max_modulus(&second) } else { f64::INFINITY }
    }

    fn metric(&self) -> Option<&SparseCholesky<T>> {
        match &self.factors {
            Factors::Definite(factor) => Some(factor).filter(|_| self.pencil.mass.is_some()),
            Factors::Indefinite(_, metric) => metric.as_ref(),
        }
    }

    /// The pencil's eigenvectors, not normalised, for these eigenvectors of the operator.
    pub fn eigenvectors(&self, vectors: &ArrayRef2<T>) -> Result<Array2<T>> {
        self.check(vectors).map(|()| self.convert(vectors, SparseCholesky::solve_upper))
    }

    /// The inverse of [`eigenvectors`](Self::eigenvectors).
    #[doc(hidden)]
    pub fn coordinates(&self, vectors: &ArrayRef2<T>) -> Result<Array2<T>> {
        self.check(vectors).map(|()| self.convert(vectors, SparseCholesky::multiply_upper))
    }

    fn check(&self, vectors: &ArrayRef2<T>) -> Result<()> {
        Error::check_shape("the block of vectors", vectors.shape(), &[self.dimension(), vectors.ncols()])
    }

    fn convert(&self, vectors: &ArrayRef2<T>, by: fn(&SparseCholesky<T>, &ArrayRef2<T>) -> Array2<T>) -> Array2<T> {
        self.metric().map_or_else(|| vectors.to_owned(), |metric| by(metric, vectors))
    }
}

impl<T: Scalar> Operator for ShiftInvert<'_, T> {
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.pencil.dimension()
    }

    fn apply(&self, x: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        if let Some(mass) = &self.pencil.mass {
            mass.apply(&self.convert(x, SparseCholesky::solve_upper), out);
        }
        let source = if self.pencil.mass.is_some() { &*out } else { x };
        let result = match &self.factors {
            Factors::Definite(factor) if self.pencil.mass.is_some() => factor.solve_lower(source),
            Factors::Definite(factor) => factor.solve(source),
            Factors::Indefinite(lu, _) => {
                let mut solution = source.to_owned();
                lu.solve(&mut solution);
                self.convert(&solution, SparseCholesky::multiply_upper)
            }
        };
        block::assign_scaled(out, 1.0, &result);
    }
}
