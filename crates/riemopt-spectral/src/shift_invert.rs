//! The spectral transformation that makes the eigenvalues near a shift the largest.

use std::sync::Arc;

use manifold_core::{Error, Result, Rng};
use ndarray::{Array2, ArrayRef2};
use riemopt_dense::{Scalar, block, small};
use riemopt_sparse::{Entries, Operator, SparseCholesky, SparseLdl};

use crate::Pencil;
use crate::pencil::below::{self, shifts_below};
use crate::pencil::inner_product::InnerProduct;
use crate::pencil::mass::{self, Mass};

/// A shift meant to be zero lies this many epsilons of the pencil's scale below it, so that a
/// semidefinite matrix has a Cholesky factor.
const BELOW_ZERO_EPSILONS: f64 = 16.0;
/// An equilibrated matrix with an eigenvalue below this many epsilons is singular to rounding.
const SINGULAR_EPSILONS: f64 = 100.0;
/// Any fixed seed will do.
const SEED: u64 = 0x51;

/// A Hermitian operator with the eigenvalues `1 / (λ − σ)` for those of `Ax = λBx`.
///
/// With no mass matrix it is `(A − σI)⁻¹`, and has the same eigenvectors. With one, it is
/// `Gᴴ (A − σB)⁻¹ B G⁻ᴴ`, where `GGᴴ` is a positive definite combination of A and B, or
/// `Rᴴ (A − σB)⁻¹ R`, where `B = RRᴴ`. So B may be singular, and either matrix indefinite.
/// [`eigenvectors`](Self::eigenvectors) then converts back.
///
/// ```
/// # use riemopt::{Pencil, ShiftInvert, prelude::*};
/// let matrix = SparseMatrix::<f64>::from_diagonal(&[1.0, 4.0])?;
/// let inverse = ShiftInvert::near(Pencil::new(&matrix, None)?, 2.0)?;
/// let mut image = Array2::zeros((2, 1));
/// inverse.try_apply(&array![[1.0], [1.0]], &mut image)?;
/// assert!((image - array![[-1.0], [0.5]]).abs().sum() < 1e-14);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// Those of its [`Pencil`], and [`Error::NonFinite`] for a shift or a solve that is not finite.
pub struct ShiftInvert<'a, T: Scalar> {
    pencil: Arc<Pencil<'a, T>>,
    shift: f64,
    factors: Factors<T>,
}

enum Factors<T> {
    /// `A − σB = GGᴴ`.
    Definite(SparseCholesky<T>),
    /// The pencil then has its inner product.
    Indefinite(SparseLdl<T>),
}

impl<'a, T: Scalar> ShiftInvert<'a, T> {
    /// Shifts to just below zero, or further down if the spectrum reaches there, so that the
    /// smallest eigenvalues become the operator's largest. It is a preconditioner too.
    ///
    /// A pencil in an `Arc` can serve many shifts.
    pub fn below(pencil: impl Into<Arc<Pencil<'a, T>>>) -> Result<Self> {
        let pencil = pencil.into();
        if pencil.has_indefinite_mass() {
            return Err(mass::indefinite_error());
        }
        let first = Self::just_below_zero(&pencil);
        if let Some(factor) = pencil.cholesky(first)? {
            return Ok(Self {
                pencil,
                shift: first,
                factors: Factors::Definite(factor),
            });
        }
        if !pencil.mass().map_or(Ok(true), Mass::is_definite)? {
            return Self::below_with_singular_mass(pencil);
        }
        let shifts = shifts_below(-first, f64::MIN).skip(1);
        let found = below::search(Some(first), shifts, |shift| pencil.cholesky(shift))?;
        let (shift, factor) = found.ok_or(Error::NonFinite("the shifted matrix"))?;
        Ok(Self {
            pencil,
            shift,
            factors: Factors::Definite(factor),
        })
    }

    /// Each Lagrange multiplier leaves `A − σB` a negative eigenvalue, however low σ is. So σ lies
    /// below the spectrum once there are no more negative eigenvalues than far below it.
    fn below_with_singular_mass(pencil: Arc<Pencil<'a, T>>) -> Result<Self> {
        let multipliers = pencil.multipliers()?;
        let shifts = shifts_below(-Self::just_below_zero(&pencil), pencil.far_below());
        let found = below::search(None, shifts, |shift| {
            Ok(Some(pencil.ldl(shift)?)
                .filter(|factors| factors.negative_eigenvalues() <= multipliers))
        })?;
        let (shift, factors) = found.ok_or(Error::Decomposition(
            "search for a shift below the spectrum",
        ))?;
        if multipliers == 0
            && let Some(factor) = pencil.cholesky(shift)?
        {
            return Ok(Self {
                pencil,
                shift,
                factors: Factors::Definite(factor),
            });
        }
        Self::indefinite(pencil, shift, factors)
    }

    /// Shifts to `shift`, which may be an eigenvalue.
    pub fn near(pencil: impl Into<Arc<Pencil<'a, T>>>, shift: f64) -> Result<Self> {
        let pencil = pencil.into();
        if !shift.is_finite() {
            return Err(Error::NonFinite("the shift"));
        }
        let shift = Self::clear_of_underflow(&pencil, shift);
        let definite_shift = if shift == 0.0 {
            Self::just_below_zero(&pencil)
        } else {
            shift
        };
        if let Some(factor) = pencil.cholesky(definite_shift)? {
            return Ok(Self {
                pencil,
                shift: definite_shift,
                factors: Factors::Definite(factor),
            });
        }
        let factors = pencil.ldl(shift)?;
        Self::indefinite(pencil, shift, factors)
    }

    /// Rows near the least normal number can leave a pivot whose inverse overflows. Such a pencil's shift
    /// keeps a distance from zero that underflow has made meaningless anyway.
    fn clear_of_underflow(pencil: &Pencil<T>, shift: f64) -> f64 {
        let largest_mass = pencil
            .mass_scales
            .iter()
            .copied()
            .fold(f64::MIN_POSITIVE, f64::max);
        let least = T::MIN_POSITIVE / T::EPSILON / largest_mass;
        let is_near_underflow = shift.abs().max(-Self::just_below_zero(pencil)) < least;
        if is_near_underflow { -least } else { shift }
    }

    fn just_below_zero(pencil: &Pencil<T>) -> f64 {
        -BELOW_ZERO_EPSILONS * T::EPSILON * pencil.scale()
    }

    fn indefinite(pencil: Arc<Pencil<'a, T>>, shift: f64, factors: SparseLdl<T>) -> Result<Self> {
        if pencil.inner_product.get().is_none() {
            let inner_product = InnerProduct::of(&pencil)?;
            pencil.inner_product.get_or_init(|| inner_product);
        }
        Ok(Self {
            pencil,
            shift,
            factors: Factors::Indefinite(factors),
        })
    }

    fn inner_product(&self) -> &InnerProduct<T> {
        self.pencil
            .inner_product
            .get()
            .unwrap_or(&InnerProduct::Euclidean)
    }

    /// The shift in use, σ.
    pub fn shift(&self) -> f64 {
        self.shift
    }

    /// Whether the operator is known to have no negative eigenvalue.
    pub fn is_definite(&self) -> bool {
        matches!(self.factors, Factors::Definite(_)) && !self.has_indefinite_mass()
    }

    /// Whether B is indefinite, and so A positive definite.
    pub fn has_indefinite_mass(&self) -> bool {
        self.pencil.has_indefinite_mass()
    }

    /// `(A − σB)⁻¹ x`.
    fn solve(&self, x: &ArrayRef2<T>) -> Array2<T> {
        match &self.factors {
            Factors::Definite(factor) => factor.solve(x),
            Factors::Indefinite(factors) => factors.solve(x),
        }
    }

    /// The operator's norm to a small factor, from two steps of the power method; infinite if a
    /// solve fails.
    pub fn rough_norm(&self) -> f64 {
        let mut x = self.random_column();
        let mut size = 1.0;
        for _ in 0..2 {
            x = self.image(&x.mapv(|entry| entry.rescaled(f64::recip(size))));
            size = small::max_modulus(&x).max(f64::MIN_POSITIVE);
        }
        if block::all_finite(&x) {
            size
        } else {
            f64::INFINITY
        }
    }

    fn random_column(&self) -> Array2<T> {
        let mut x = Array2::zeros((self.dimension(), 1));
        block::fill_uniform(&mut x, &mut Rng::new(SEED));
        x
    }

    /// How far rounding may have moved an eigenvalue that it cannot tell from σ, or zero if there
    /// is none. This is large where huge entries cancel, as those of a penalty between two unknowns
    /// do.
    pub fn uncertainty_at_shift(&self) -> Result<f64> {
        let row_scales = self.pencil.row_scales(self.shift)?;
        let roots: Vec<f64> = row_scales.iter().map(|scale| scale.sqrt()).collect();
        let weighted = |x: &Array2<T>, factor: f64| {
            Array2::from_shape_fn(x.dim(), |(i, j)| x[(i, j)].rescaled(roots[i] * factor))
        };
        // Inverse iteration on the equilibrated matrix.
        let mut equilibrated = self.random_column();
        let mut x = Array2::zeros(equilibrated.dim());
        for _ in 0..2 {
            x = self.solve(&weighted(&equilibrated, block::norm(&equilibrated).recip()));
            equilibrated = weighted(&x, 1.0);
        }
        let growth = block::norm(&equilibrated);
        if growth * SINGULAR_EPSILONS * T::EPSILON < 1.0 {
            return Ok(0.0);
        }
        let scales = &self.pencil.mass_scales;
        let mass: f64 = x
            .iter()
            .zip(scales)
            .map(|(entry, scale)| entry.real_dot(*entry) * scale)
            .sum();
        // A row's scale overstates its entries where its neighbours' diagonals are tiny.
        let sizes = self.pencil.sizes(self.shift)?;
        let form = Entries::Sparse(&sizes).absolute_forms(&x.mapv(Scalar::modulus))[0];
        let ratio = (growth * growth).min(form) / mass;
        // A vector on rows without mass, as redundant constraints give, belongs to no eigenvalue.
        let ratios = roots
            .iter()
            .zip(scales)
            .map(|(root, scale)| root * root / scale);
        let largest_ratio = ratios.filter(|ratio| ratio.is_finite()).fold(0.0, f64::max);
        let is_finite = ratio * T::EPSILON.sqrt() < largest_ratio;
        Ok(if is_finite { T::EPSILON * ratio } else { 0.0 })
    }

    /// The pencil's eigenvectors, not normalised, for these eigenvectors of the operator.
    pub fn eigenvectors(&self, vectors: &ArrayRef2<T>) -> Result<Array2<T>> {
        self.check(vectors)?;
        Ok(match (&self.factors, self.inner_product()) {
            _ if self.pencil.mass.is_none() => vectors.to_owned(),
            (Factors::Definite(g), _) | (_, InnerProduct::Energy(g)) => g.solve_upper(vectors),
            // The solve also fills in the rows without mass.
            (_, InnerProduct::Mass(r)) => self.solve(&r.multiply(vectors)),
            (_, InnerProduct::Euclidean) => vectors.to_owned(),
        })
    }

    /// The inverse of [`eigenvectors`](Self::eigenvectors), up to the length of each.
    pub fn coordinates(&self, vectors: &ArrayRef2<T>) -> Result<Array2<T>> {
        self.check(vectors)?;
        Ok(match (&self.factors, self.inner_product()) {
            _ if self.pencil.mass.is_none() => vectors.to_owned(),
            (Factors::Definite(g), _) | (_, InnerProduct::Energy(g)) => g.multiply_upper(vectors),
            (_, InnerProduct::Mass(r)) => r.multiply_adjoint(vectors.to_owned()),
            (_, InnerProduct::Euclidean) => vectors.to_owned(),
        })
    }

    fn check(&self, vectors: &ArrayRef2<T>) -> Result<()> {
        Error::check_shape(
            "the block of vectors",
            vectors.shape(),
            &[self.dimension(), vectors.ncols()],
        )
    }

    fn image(&self, y: &ArrayRef2<T>) -> Array2<T> {
        let Some(mass) = self.pencil.mass.as_deref() else {
            return self.solve(y);
        };
        match (&self.factors, self.inner_product()) {
            (Factors::Definite(g), _) => g.solve_lower(&mass.image(&g.solve_upper(y))),
            (_, InnerProduct::Energy(g)) => {
                g.multiply_upper(&self.solve(&mass.image(&g.solve_upper(y))))
            }
            (_, InnerProduct::Mass(r)) => r.multiply_adjoint(self.solve(&r.multiply(y))),
            (_, InnerProduct::Euclidean) => self.solve(y),
        }
    }
}

impl<T: Scalar> Operator for ShiftInvert<'_, T> {
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.pencil.dimension()
    }

    fn apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        block::assign_scaled(out, 1.0, &self.image(block));
    }

    /// `(A − σB)⁻¹`.
    fn apply_as_preconditioner(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) -> Result<()> {
        self.check(block)?;
        block::assign_scaled(out, 1.0, &self.solve(block));
        Ok(())
    }

    fn cost_per_entry(&self) -> Option<f64> {
        Some(self.pencil.solve_cost() / self.dimension() as f64)
    }
}
