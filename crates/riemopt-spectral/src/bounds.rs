//! Where an operator's spectrum lies.

use manifold_core::{Error, Result, Rng};
use ndarray::Array2;
use riemopt_dense::Scalar;
use riemopt_sparse::{Operator, ScaledOperator};

use crate::krylov::{LanczosOperator, LanczosProcess, Tridiagonal};

/// Enough for the ends to a few percent of the spread, and few beside any solve.
const LANCZOS_STEPS: usize = 20;
/// The fewest that show whether an operator is Hermitian.
const FEWEST_STEPS: usize = 2;
/// The share of the spread that is added at each end, beyond the Ritz value's residual.
const SAFETY_MARGIN: f64 = 0.01;
/// A Lanczos vector shorter than this many epsilons of the first shows an invariant subspace.
const BREAKDOWN_EPSILONS: f64 = 100.0;
/// Any fixed seed will do.
const SEED: u64 = 0x5eed;

/// The ends of a spectrum, each bracketed.
///
/// ```
/// # use riemopt::{SpectralBounds, prelude::*};
/// let bounds = SpectralBounds::estimate(&SparseMatrix::<f64>::from_diagonal(&[-1.0, 0.5, 2.0])?)?;
/// assert!(bounds.lower <= -1.0 + 1e-12 && bounds.upper >= 2.0 - 1e-12);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `estimate` returns the errors of [`Operator::validate`] and of the products, and
/// [`Error::NotHermitian`] if those show an asymmetry.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpectralBounds {
    /// Below the smallest eigenvalue, unless the estimate was very unlucky.
    pub lower: f64,
    /// A Ritz value at or above the smallest eigenvalue.
    pub smallest: f64,
    /// A Ritz value at or below the largest eigenvalue.
    pub largest: f64,
    /// Above the largest eigenvalue, unless the estimate was very unlucky.
    pub upper: f64,
    /// Increasing Ritz values, each with the estimated share of the eigenvalues near it.
    density: [(f64, f64); LANCZOS_STEPS],
}

impl SpectralBounds {
    /// The bounds of a spectrum whose extreme eigenvalues are known.
    pub fn exact(smallest: f64, largest: f64) -> Self {
        let share = 1.0 / LANCZOS_STEPS as f64;
        let density = std::array::from_fn(|k| {
            (
                smallest + (largest - smallest) * (k as f64 + 0.5) * share,
                share,
            )
        });
        Self {
            lower: smallest,
            smallest,
            largest,
            upper: largest,
            density,
        }
    }

    /// Checks the operator, then estimates its spectrum from 20 Lanczos steps with a fixed start.
    pub fn estimate<T: Scalar>(operator: &dyn Operator<Scalar = T>) -> Result<Self> {
        Self::of_scaled(&ScaledOperator::new(operator))
    }

    /// [`estimate`](Self::estimate), with the products added to the operator's count.
    pub fn of_scaled<T: Scalar>(operator: &ScaledOperator<T>) -> Result<Self> {
        check(operator)?;
        let matrix = first_steps(operator, LANCZOS_STEPS)?;
        Ok(Self::from_lanczos(operator, &matrix))
    }

    /// Checks the operator, and bounds its norm from below: by its `largest_entry` if that is known,
    /// or else from two products. This is for a method that finds the spectrum's ends as it goes.
    pub fn rough_norm<T: Scalar>(
        operator: &ScaledOperator<T>,
        largest_entry: Option<f64>,
    ) -> Result<f64> {
        check(operator)?;
        if let Some(size) = largest_entry {
            return Ok(size);
        }
        Ok(Self::from_lanczos(operator, &first_steps(operator, FEWEST_STEPS)?).norm())
    }

    /// The bounds that the first 20 steps of a Lanczos process on this operator give.
    pub fn from_lanczos<T: Scalar>(operator: &ScaledOperator<T>, matrix: &Tridiagonal) -> Self {
        let matrix = matrix.leading(LANCZOS_STEPS);
        let Some(last) = matrix.size().checked_sub(1) else {
            return Self::exact(0.0, 0.0);
        };
        let places: Vec<usize> = (0..=last).collect();
        let (values, vectors) = matrix.eigenpairs(&places);
        let smallest = values[0];
        let largest = values[last];
        // An eigenvalue lies within the residual of each Ritz value.
        let margin = |k: usize| {
            (matrix.coupling() * vectors[(last, k)]).abs()
                + SAFETY_MARGIN * matrix.coupling().min(largest - smallest)
        };
        let mut density = [(smallest, 0.0); LANCZOS_STEPS];
        for (k, node) in density[LANCZOS_STEPS - values.len()..]
            .iter_mut()
            .enumerate()
        {
            *node = (values[k], vectors[(0, k)].powi(2));
        }
        let mut lower = smallest - margin(0);
        let mut upper = largest + margin(last);
        let whole = operator.sparse().map(|matrix| matrix.gershgorin());
        if let Some((low, high)) =
            whole.or_else(|| operator.split().map(|matrix| matrix.gershgorin()))
        {
            let discs = Self::exact(low, high).times(operator.factor());
            lower = lower.max(discs.lower).min(smallest);
            upper = upper.min(discs.upper).max(largest);
        }
        Self {
            lower,
            smallest,
            largest,
            upper,
            density,
        }
    }

    /// The bounds of `factor` times the operator.
    pub fn times(self, factor: f64) -> Self {
        let mut ends =
            [self.lower, self.smallest, self.largest, self.upper].map(|end| end * factor);
        let mut density = self.density.map(|(value, share)| (value * factor, share));
        if factor < 0.0 {
            ends.reverse();
            density.reverse();
        }
        let [lower, smallest, largest, upper] = ends;
        Self {
            lower,
            smallest,
            largest,
            upper,
            density,
        }
    }

    /// A rough value above which `share` of the eigenvalues lie. The Lanczos steps are a Gauss
    /// quadrature for the spectral density, and this interpolates between its nodes.
    pub fn top_quantile(&self, share: f64) -> f64 {
        let mut outer_value = self.upper;
        let mut outer_share = 0.0;
        let mut passed = 0.0;
        for &(value, weight) in self.density.iter().rev() {
            let above = passed + 0.5 * weight;
            if above > share {
                return outer_value
                    + (value - outer_value) * (share - outer_share) / (above - outer_share);
            }
            outer_value = value;
            outer_share = above;
            passed += weight;
        }
        self.smallest
    }

    /// About what share of the eigenvalues exceed `size` in absolute value.
    ///
    /// ```
    /// let share = riemopt::SpectralBounds::exact(-1.0, 1.0).share_beyond(0.5);
    /// assert!((share - 0.5).abs() < 1e-12);
    /// ```
    pub fn share_beyond(&self, size: f64) -> f64 {
        let beyond = self.density.iter().filter(|(value, _)| value.abs() > size);
        beyond.map(|(_, share)| share).sum()
    }

    /// An estimate of ‖A‖₂ from below, so that a tolerance relative to it is never too loose.
    pub fn norm(&self) -> f64 {
        self.smallest.abs().max(self.largest.abs())
    }
}

fn check<T: Scalar>(operator: &ScaledOperator<T>) -> Result<()> {
    operator.validate()?;
    if operator.dimension() == 0 {
        return Err(Error::InvalidParameter("the matrix is empty".into()));
    }
    Ok(())
}

pub(crate) fn first_steps<T: Scalar>(
    operator: &ScaledOperator<T>,
    steps: usize,
) -> Result<Tridiagonal> {
    let n = operator.dimension();
    let layout = operator.layout();
    layout.ensure_blocks::<T>("estimating the spectrum", 4, 1)?;
    let start = layout.uniform(1, &mut Rng::new(SEED));
    let nothing = Array2::zeros((layout.own_rows(), 0));
    let prepared = LanczosOperator::new(operator);
    let mut process = LanczosProcess::new(&prepared, &nothing, &start, None)?;
    loop {
        process.step()?;
        let matrix = process.matrix();
        if matrix.size() == FEWEST_STEPS && operator.inexactness() == 0.0 {
            let overlap = layout.inner(&start, &process.next_vector()) / layout.norm(&start);
            check_hermitian::<T>(matrix, overlap)?;
        }
        let is_invariant =
            matrix.coupling() <= BREAKDOWN_EPSILONS * T::EPSILON * first_norm(matrix);
        if matrix.size() == steps.min(n) || is_invariant {
            return Ok(matrix.clone());
        }
    }
}

/// `‖A v₁‖`.
fn first_norm(matrix: &Tridiagonal) -> f64 {
    matrix.diagonal()[0].hypot(matrix.beside()[0])
}

/// After two steps, `β₂ v₁ᴴv₃` is the amount by which `v₁ᴴ(Av₂)` differs from `(Av₁)ᴴv₂`.
fn check_hermitian<T: Scalar>(matrix: &Tridiagonal, overlap: f64) -> Result<()> {
    /// Below this share of `‖Av₁‖`, cancellation has left v₂ too inexact to tell.
    const LEAST_COUPLING: f64 = 1e-2;
    let first_norm = first_norm(matrix);
    let second_norm = matrix.diagonal()[1].hypot(matrix.coupling());
    // Loose, so that an operator that solves a system iteratively passes.
    let allowance = T::EPSILON.powf(0.25) * first_norm.max(second_norm);
    let defect = (overlap * matrix.coupling()).abs();
    if defect > allowance && matrix.beside()[0] > LEAST_COUPLING * first_norm {
        return Err(Error::NotHermitian("xᴴ(Ay) differs from (Ax)ᴴy".into()));
    }
    Ok(())
}
