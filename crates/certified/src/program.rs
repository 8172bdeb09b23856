//! The semidefinite program that both problems relax to, and its dual bound.

use manifold_core::{Error, Result, Rng};
use manifold_linalg::{
    Scalar, SparseAnalysis, SparseCholesky, SparseMatrix, block, orthonormalize, small,
};
use ndarray::{Array2, ArrayRef2, s};

/// A shift that fails is raised by this factor, and the bracket is then bisected twice. That leaves it
/// within a factor of three of the least one.
const SHIFT_GROWTH: f64 = 64.0;
const BISECTIONS: usize = 2;
/// Such a shift gives inverse iteration a ratio of at least 3/2, so this many steps gain five digits.
const INVERSE_ITERATIONS: usize = 30;
/// Curvature above minus this share of the shift would hardly lower the cost.
const USEFUL_SHARE: f64 = 0.02;

/// Minimise `tr(YᵀQY)` over the Y whose blocks of d rows have `Y_i Y_iᵀ = I`. Q is what is left of a
/// sparse M when its leading rows are eliminated, and may be dense.
///
/// For any block diagonal Λ and `S = Q − Λ`, each such Y costs at least `tr Λ + rows · λmin(S)`.
pub(crate) struct Program<T> {
    /// M, with every entry of Λ's blocks stored.
    matrix: SparseMatrix<T>,
    analysis: SparseAnalysis,
    eliminated: usize,
    /// d
    block_size: usize,
    /// A bound that needs no proof.
    pub least_cost: f64,
    /// Costs below this are the data's rounding.
    pub rounding: f64,
}

/// A positive definite `S + ηI`.
pub(crate) struct Slack<T> {
    /// The bound that it proves.
    pub bound: f64,
    /// η
    pub shift: f64,
    factor: SparseCholesky<T>,
}

/// The last rows of the solution whose right side is `v` below zeros. That solves with the Schur
/// complement.
pub(crate) fn solve_trailing<T: Scalar>(factor: &SparseCholesky<T>, v: &ArrayRef2<T>) -> Array2<T> {
    let first = factor.dimension() - v.nrows();
    let mut padded = Array2::zeros((factor.dimension(), v.ncols()));
    padded.slice_mut(s![first.., ..]).assign(v);
    factor.solve(&padded).slice(s![first.., ..]).to_owned()
}

impl<T: Scalar<Real = T>> Program<T> {
    pub fn new(
        matrix: &SparseMatrix<T>,
        eliminated: usize,
        block_size: usize,
        least_cost: f64,
    ) -> Result<Self> {
        let n = matrix.shape().0;
        let mut entries: Vec<_> = matrix.entries().collect();
        for i in eliminated..n {
            let first = i - (i - eliminated) % block_size;
            entries.extend((first..first + block_size).map(|j| (i, j, T::zero())));
        }
        let size: f64 = matrix.entries().map(|(_, _, value)| value.modulus()).sum();
        let matrix = SparseMatrix::from_entries((n, n), entries.iter().copied())?;
        Ok(Self {
            analysis: SparseAnalysis::new(&matrix)?,
            matrix,
            eliminated,
            block_size,
            least_cost,
            rounding: (T::EPSILON * size).max(T::MIN_POSITIVE),
        })
    }

    /// The rows of Y.
    pub fn rows(&self) -> usize {
        self.matrix.shape().0 - self.eliminated
    }

    /// Some optimum has a rank r with `r(r + 1)/2` at most the number of constraints, and one more
    /// column shows it.
    pub fn highest_rank(&self) -> usize {
        (self.rows() * (self.block_size + 1)).isqrt() + 1
    }

    /// The Cholesky factor of M with `shift · I − Λ` added to its trailing block. It exists just when
    /// `S + shift · I` is positive definite. Row i of `multipliers` is that of Λ within its block.
    pub fn factor(
        &self,
        multipliers: Option<&Array2<T>>,
        shift: f64,
    ) -> Result<Option<SparseCholesky<T>>> {
        let d = self.block_size;
        self.analysis
            .cholesky(&self.matrix.map_indexed(|i, j, value| {
                match (
                    i.checked_sub(self.eliminated),
                    j.checked_sub(self.eliminated),
                ) {
                    (Some(i), Some(j)) if i / d == j / d => {
                        let multiplier =
                            multipliers.map_or(0.0, |blocks| blocks[(i, j % d)].real());
                        T::from_real(value.real() - multiplier + if i == j { shift } else { 0.0 })
                    }
                    _ => value,
                }
            }))
    }

    /// `Λ_i = sym((QY)_i Y_iᵀ)`, from the Euclidean gradient 2QY.
    fn multipliers(&self, y: &Array2<T>, gradient: &Array2<T>) -> Array2<T> {
        let d = self.block_size;
        Array2::from_shape_fn((y.nrows(), d), |(i, place)| {
            let j = i - i % d + place;
            (gradient.row(i).dot(&y.row(j)) + gradient.row(j).dot(&y.row(i))).scaled(0.25)
        })
    }

    /// The best bound that Y's multipliers give with a shift of `least_shift` or more.
    pub fn slack(&self, y: &Array2<T>, gradient: &Array2<T>, least_shift: f64) -> Result<Slack<T>> {
        let multipliers = self.multipliers(y, gradient);
        let trace: f64 = (0..y.nrows())
            .map(|i| multipliers[(i, i % self.block_size)].real())
            .sum();
        let attempt = |shift: f64| -> Result<Option<Slack<T>>> {
            let bound = trace - y.nrows() as f64 * shift;
            if !bound.is_finite() {
                return Err(Error::NonFinite("the certificate"));
            }
            Ok(self.factor(Some(&multipliers), shift)?.map(|factor| Slack {
                bound,
                shift,
                factor,
            }))
        };

        let mut too_low = least_shift.max(T::MIN_POSITIVE);
        if let Some(slack) = attempt(too_low)? {
            return Ok(slack);
        }
        let mut best = loop {
            match attempt(SHIFT_GROWTH * too_low)? {
                Some(slack) => break slack,
                None => too_low *= SHIFT_GROWTH,
            }
        };
        for _ in 0..BISECTIONS {
            let middle = too_low.sqrt() * best.shift.sqrt();
            match attempt(middle)? {
                Some(slack) => best = slack,
                None => too_low = middle,
            }
        }
        Ok(best)
    }
}

impl<T: Scalar<Real = T>> Slack<T> {
    /// Up to `count` orthonormal columns along which S is clearly negative, by inverse iteration.
    pub fn negative_directions(
        &self,
        rows: usize,
        count: usize,
        rng: &mut Rng,
    ) -> Result<Array2<T>> {
        let invert = |v: &Array2<T>| small::scaled(self.shift, &solve_trailing(&self.factor, v));
        let mut basis: Array2<T> = rng.normal_array((rows, count.min(rows)));
        for _ in 0..INVERSE_ITERATIONS {
            basis = invert(&basis);
            orthonormalize(&mut basis)?;
        }
        // An eigenvalue λ of S appears here as η / (η + λ).
        let (values, vectors) = small::eigh(&block::gram(&basis, &invert(&basis)))?;
        let useful = values
            .iter()
            .take_while(|&&value| value * (1.0 - USEFUL_SHARE) > 1.0)
            .count();
        Ok(block::multiply(&basis, &vectors)
            .slice(s![.., ..useful])
            .to_owned())
    }
}
