//! Estimating how far Lanczos vectors are from orthogonal, without reading them (Simon, 1984).

use manifold_linalg::krylov::Tridiagonal;

/// The rounding that each step is taken to add to an inner product, in epsilons of the norm.
const ROUNDING_EPSILONS: f64 = 2.0;

/// Estimates ω of the inner products of the two latest vectors with each earlier one. They obey the
/// same recurrence as the vectors.
pub(super) struct Orthogonality {
    previous: Vec<f64>,
    current: Vec<f64>,
    epsilon: f64,
    norm: f64,
}

impl Orthogonality {
    pub fn new(epsilon: f64) -> Self {
        Self {
            previous: Vec::new(),
            current: Vec::new(),
            epsilon,
            norm: 0.0,
        }
    }

    /// An estimate of the operator's norm, from the steps so far.
    pub fn norm(&self) -> f64 {
        self.norm
    }

    /// Takes in the latest step, and returns the largest estimate for the vector that it made.
    pub fn advance(&mut self, matrix: &Tridiagonal) -> f64 {
        let alpha = matrix.diagonal();
        let beta = matrix.beside();
        let j = matrix.size() - 1;
        let beta_before = |k: usize| k.checked_sub(1).map_or(0.0, |k| beta[k]);
        self.norm = self.norm.max(alpha[j].abs() + beta[j] + beta_before(j));
        let rounding = ROUNDING_EPSILONS * self.epsilon * self.norm;

        // The terms from the vectors' own lengths cancel, so those count as zero.
        let omega = |estimates: &[f64], k: usize| estimates.get(k).copied().unwrap_or(0.0);
        let estimate = |k: usize| {
            if k == j {
                return rounding / beta[j];
            }
            let sum = beta[k] * omega(&self.current, k + 1)
                + (alpha[k] - alpha[j]) * self.current[k]
                + beta_before(k) * self.current[k.saturating_sub(1)]
                - beta_before(j) * omega(&self.previous, k);
            (sum + rounding.copysign(sum)) / beta[j]
        };
        let next: Vec<f64> = (0..=j).map(estimate).collect();
        self.previous = std::mem::replace(&mut self.current, next);
        self.current
            .iter()
            .fold(0.0, |largest, omega| omega.abs().max(largest))
    }

    /// Notes that both vectors have been reorthogonalised.
    pub fn reset(&mut self) {
        self.previous.fill(self.epsilon);
        self.current.fill(self.epsilon);
    }
}
