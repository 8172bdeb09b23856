//! Where an operator's spectrum lies.

use manifold_core::{Error, Result, Rng};
use ndarray::Array2;

use crate::{Operator, Scalar, ScaledOperator, block, memory, small, unit_factor};

/// Enough for the ends to a few percent of the spread, and few beside any solve.
const LANCZOS_STEPS: usize = 20;
/// The share of the spread that is added at each end, beyond the Ritz value's residual.
const SAFETY_MARGIN: f64 = 0.01;
/// A Lanczos vector shorter than this many epsilons of the first shows an invariant subspace.
const BREAKDOWN_EPSILONS: f64 = 100.0;
/// Any fixed seed will do.
const SEED: u64 = 0x5eed;

/// The ends of a spectrum, each bracketed.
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
        operator.validate()?;
        if operator.dimension() == 0 {
            return Err(Error::InvalidParameter("the matrix is empty".into()));
        }
        let mut bounds = Tridiagonal::by_lanczos(operator)?.bounds()?;
        if let Some((low, high)) = operator.sparse().map(|matrix| matrix.gershgorin()) {
            let discs = Self::exact(low, high).times(operator.factor());
            bounds.lower = bounds.lower.max(discs.lower).min(bounds.smallest);
            bounds.upper = bounds.upper.min(discs.upper).max(bounds.largest);
        }
        Ok(bounds)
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

    /// An estimate of ‖A‖₂ from below, so that a tolerance relative to it is never too loose.
    pub fn norm(&self) -> f64 {
        self.smallest.abs().max(self.largest.abs())
    }
}

/// The Lanczos matrix of an operator that was divided by `size`, which keeps squares in range.
struct Tridiagonal {
    diagonal: Vec<f64>,
    /// The last one couples the Krylov space to the rest.
    beside: Vec<f64>,
    size: f64,
}

impl Tridiagonal {
    fn by_lanczos<T: Scalar>(operator: &ScaledOperator<T>) -> Result<Self> {
        let n = operator.dimension();
        memory::ensure_blocks::<T>("estimating the spectrum", 3, n, 1)?;
        let mut previous = Array2::zeros((n, 1));
        let mut current = Array2::zeros((n, 1));
        let mut next = Array2::zeros((n, 1));
        block::fill_uniform(&mut next, &mut Rng::new(SEED));
        block::assign_scaled(&mut current, block::norm(&next).recip(), &next);
        operator.try_apply(&current, &mut next)?;
        if !block::all_finite(&next) {
            return Err(Error::NonFinite("the operator's product"));
        }
        let factor = unit_factor(small::max_modulus(&next));
        block::combine(factor, &mut next, 0.0, &current);
        let operator = operator.times(factor);
        let first_norm = block::norm(&next);

        let mut matrix = Self {
            diagonal: Vec::new(),
            beside: Vec::new(),
            size: factor.recip(),
        };
        loop {
            if let [coupling] = matrix.beside[..] {
                check_hermitian(&previous, &next, coupling, first_norm)?;
            }
            block::combine(
                1.0,
                &mut next,
                -matrix.beside.last().unwrap_or(&0.0),
                &previous,
            );
            let alpha = block::inner(&current, &next);
            block::combine(1.0, &mut next, -alpha, &current);
            let beta = block::norm(&next);
            if !beta.is_finite() {
                return Err(Error::NonFinite("the operator's product"));
            }
            matrix.diagonal.push(alpha);
            matrix.beside.push(beta);
            if matrix.diagonal.len() == LANCZOS_STEPS.min(n)
                || beta <= BREAKDOWN_EPSILONS * T::EPSILON * first_norm
            {
                return Ok(matrix);
            }
            std::mem::swap(&mut previous, &mut current);
            block::assign_scaled(&mut current, beta.recip(), &next);
            operator.try_apply(&current, &mut next)?;
        }
    }

    fn bounds(&self) -> Result<SpectralBounds> {
        let steps = self.diagonal.len();
        let mut lower_triangle = Array2::from_diag(&ndarray::aview1(&self.diagonal));
        for j in 1..steps {
            lower_triangle[(j, j - 1)] = self.beside[j - 1];
        }
        let (values, vectors) = small::eigh(&lower_triangle)?;
        let largest = values[0];
        let smallest = values[steps - 1];
        let coupling = self.beside[steps - 1];
        // An eigenvalue lies within the residual of each Ritz value.
        let margin = |k: usize| {
            (coupling * vectors[(steps - 1, k)]).abs()
                + SAFETY_MARGIN * coupling.min(largest - smallest)
        };
        let mut density = [(smallest, 0.0); LANCZOS_STEPS];
        for (k, node) in density.iter_mut().rev().take(steps).enumerate() {
            *node = (values[k], vectors[(0, k)].powi(2));
        }
        let lower = smallest - margin(steps - 1);
        let upper = largest + margin(0);
        Ok(SpectralBounds {
            lower,
            smallest,
            largest,
            upper,
            density,
        }
        .times(self.size))
    }
}

/// For the first two Lanczos vectors x and y, `coupling` is `(Ax)ᴴy`, which must equal `xᴴ(Ay)`.
fn check_hermitian<T: Scalar>(
    x: &Array2<T>,
    image_of_y: &Array2<T>,
    coupling: f64,
    first_norm: f64,
) -> Result<()> {
    /// Below this share of `‖Ax‖`, cancellation has left y too inexact to tell.
    const LEAST_COUPLING: f64 = 1e-2;
    // Loose, so that an operator that solves a system iteratively passes.
    let allowance = T::EPSILON.powf(0.25) * first_norm.max(block::norm(image_of_y));
    let defect = (block::inner(x, image_of_y) - coupling).abs();
    if defect > allowance && coupling > LEAST_COUPLING * first_norm {
        return Err(Error::NotHermitian("xᴴ(Ay) differs from (Ax)ᴴy".into()));
    }
    Ok(())
}
