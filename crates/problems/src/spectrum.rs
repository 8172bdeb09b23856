//! Where an operator's spectrum lies.

use manifold_core::{Error, Result, Rng};
use manifold_linalg::{Scalar, block, small};
use ndarray::Array2;

use crate::{Operator, ScaledOperator};

const LANCZOS_STEPS: usize = 20;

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
        let density = std::array::from_fn(|k| (smallest + (largest - smallest) * (k as f64 + 0.5) * share, share));
        Self { lower: smallest, smallest, largest, upper: largest, density }
    }

    /// Checks the operator, then estimates its spectrum from 20 Lanczos steps with a fixed start.
    pub fn estimate<T: Scalar>(operator: &dyn Operator<Scalar = T>) -> Result<Self> {
        Self::of_scaled(&ScaledOperator::new(operator))
    }

    pub(crate) fn of_scaled<T: Scalar>(operator: &ScaledOperator<T>) -> Result<Self> {
        operator.validate()?;
        if operator.dimension() == 0 {
            return Err(Error::InvalidParameter("the matrix is empty".into()));
        }
        let (diagonal, beside, size) = lanczos(operator)?;
        let steps = diagonal.len();
        let entry = |(i, j): (usize, usize)| {
            if i == j {
                diagonal[i]
            } else if i == j + 1 {
                beside[j]
            } else {
                0.0
            }
        };
        let (values, vectors) = small::eigh(&Array2::from_shape_fn((steps, steps), entry))?;
        let (largest, smallest, last) = (values[0], values[steps - 1], beside[steps - 1]);
        // An eigenvalue lies within the residual of each Ritz value; the rest is a safety margin.
        let margin = |k: usize| (last * vectors[(steps - 1, k)]).abs() + 0.01 * last.min(largest - smallest);
        let mut density = [(smallest, 0.0); LANCZOS_STEPS];
        for (k, node) in density.iter_mut().rev().take(steps).enumerate() {
            *node = (values[k], vectors[(0, k)].powi(2));
        }
        let mut bounds =
            Self { lower: smallest - margin(steps - 1), smallest, largest, upper: largest + margin(0), density }
                .times(size);
        if let Some((low, high)) = operator.sparse().map(|matrix| matrix.gershgorin()) {
            let discs = Self::exact(low, high).times(operator.factor());
            bounds.lower = bounds.lower.max(discs.lower).min(bounds.smallest);
            bounds.upper = bounds.upper.min(discs.upper).max(bounds.largest);
        }
        Ok(bounds)
    }

    /// The bounds of `factor` times the operator.
    pub fn times(self, factor: f64) -> Self {
        let mut ends = [self.lower, self.smallest, self.largest, self.upper].map(|end| end * factor);
        let mut density = self.density.map(|(value, share)| (value * factor, share));
        if factor < 0.0 {
            ends.reverse();
            density.reverse();
        }
        let [lower, smallest, largest, upper] = ends;
        Self { lower, smallest, largest, upper, density }
    }

    /// A rough value above which `share` of the eigenvalues lie. The Lanczos steps are a Gauss
    /// quadrature for the spectral density, and this interpolates between its nodes.
    #[doc(hidden)]
    pub fn top_quantile(&self, share: f64) -> f64 {
        let (mut outer, mut passed) = ((self.upper, 0.0), 0.0);
        for &(value, weight) in self.density.iter().rev() {
            let above = passed + 0.5 * weight;
            if above > share {
                return outer.0 + (value - outer.0) * (share - outer.1) / (above - outer.1);
            }
            (outer, passed) = ((value, above), passed + weight);
        }
        self.smallest
    }

    /// An estimate of ‖A‖₂ from below, so that a tolerance relative to it is never too loose.
    pub fn norm(&self) -> f64 {
        self.smallest.abs().max(self.largest.abs())
    }
}

/// The tridiagonal matrix of the operator divided by a rough size, and that size.
fn lanczos<T: Scalar>(operator: &ScaledOperator<T>) -> Result<(Vec<f64>, Vec<f64>, f64)> {
    let n = operator.dimension();
    manifold_linalg::memory::ensure_blocks::<T>("estimating the spectrum", 3, n, 1)?;
    let [mut previous, mut current, mut next]: [Array2<T>; 3] = std::array::from_fn(|_| Array2::zeros((n, 1)));
    block::fill_uniform(&mut next, &mut Rng::new(0x5eed));
    block::assign_scaled(&mut current, block::norm(&next).recip(), &next);
    operator.apply(&current, &mut next);
    if !block::all_finite(&next) {
        return Err(Error::NonFinite("the operator's product"));
    }
    // Dividing by the size keeps squares in range, whatever the operator's scale.
    let size = match small::max_modulus(&next) {
        0.0 => return Ok((vec![0.0], vec![0.0], 1.0)),
        largest => largest.log2().round().exp2(),
    };
    block::combine(size.recip(), &mut next, 0.0, &current);
    let (operator, first_norm) = (operator.times(size.recip()), block::norm(&next));
    let (mut diagonal, mut beside) = (Vec::new(), Vec::<f64>::new());
    loop {
        if let [coupling] = beside[..] {
            let defect = (block::inner(&previous, &next) - coupling).abs();
            if defect > T::EPSILON.powf(0.25) * first_norm.max(block::norm(&next)) && coupling > 1e-2 * first_norm {
                return Err(Error::NotHermitian("xᴴ(Ay) differs from (Ax)ᴴy".into()));
            }
        }
        block::combine(1.0, &mut next, -beside.last().unwrap_or(&0.0), &previous);
        let alpha = block::inner(&current, &next);
        block::combine(1.0, &mut next, -alpha, &current);
        let beta = block::norm(&next);
        if !beta.is_finite() {
            return Err(Error::NonFinite("the operator's product"));
        }
        diagonal.push(alpha);
        beside.push(beta);
        if diagonal.len() == LANCZOS_STEPS.min(n) || beta <= 100.0 * T::EPSILON * first_norm {
            return Ok((diagonal, beside, size));
        }
        std::mem::swap(&mut previous, &mut current);
        block::assign_scaled(&mut current, beta.recip(), &next);
        operator.apply(&current, &mut next);
    }
}
