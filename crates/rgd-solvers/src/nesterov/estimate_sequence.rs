//! The scalars of the weak estimate sequence `φ_k = φ*_k + (γ_k/2) ‖Log(·) − Log(V_k)‖²`.

use manifold_core::Curvature;

use super::InitialWeight;

/// What the recursion for φ*_k needs to know at Y_k.
pub(super) struct ModelTerms {
    /// `f(Y_k)`
    pub cost: f64,
    /// `‖grad f(Y_k)‖²`
    pub gradient_square: f64,
    /// `dist²(Y_k, V_k)`
    pub distance_square: f64,
    /// `⟨grad f(Y_k), Log_{Y_k}(V_k)⟩`
    pub slope: f64,
}

/// The step `gradient · grad f(Y_k) + momentum · Log_{Y_k}(V_k)`.
#[derive(Clone, Copy)]
pub(super) struct Weights {
    pub gradient: f64,
    pub momentum: f64,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct EstimateSequence {
    /// γ
    pub smoothness: f64,
    /// μ
    pub strong_convexity: f64,
    /// B, the lower bound on the weak-strong convexity factor a(Y_k).
    convexity_factor: f64,
    /// β
    shrinkage: f64,
    /// γ_k
    pub gamma: f64,
    /// τ_k
    pub tau: f64,
    /// φ*_k
    pub phi_star: f64,
}

impl EstimateSequence {
    /// Nesterov's own sequence: B = 1, no shrinkage, γ_0 = γ.
    pub fn plain(Curvature { smoothness, strong_convexity }: Curvature, cost: f64) -> Self {
        Self {
            smoothness,
            strong_convexity,
            convexity_factor: 1.0,
            shrinkage: 0.0,
            gamma: smoothness,
            tau: 1.0,
            phi_star: cost,
        }
    }

    /// Steps 1 and 2, with B = 1/2 and `inflation · γ` in place of γ.
    pub fn printed(constants: Curvature, inflation: f64, initial_weight: InitialWeight, cost: f64) -> Self {
        let (smoothness, mu) = (inflation * constants.smoothness, constants.strong_convexity);
        let beta = (mu / smoothness).sqrt() / 5.0;
        // The remark puts γ for μ in the bound of step 2.
        let bound = match initial_weight {
            InitialWeight::Remark => smoothness,
            InitialWeight::Smallest => mu,
        };
        let root = (beta * beta + (1.0 + beta) * bound / smoothness).sqrt();
        let gamma = (root - beta) / (root + beta) * bound;
        Self { smoothness, convexity_factor: 0.5, shrinkage: beta, gamma, ..Self::plain(constants, cost) }
    }

    /// Step 6: the positive root of `(α/B)² = ((1 − α) γ_k + α μ) / γ`.
    pub fn alpha(&self) -> f64 {
        let scale = self.convexity_factor.powi(2) / self.smoothness;
        let (linear, constant) = (scale * (self.gamma - self.strong_convexity), scale * self.gamma);
        2.0 * constant / (linear + (linear * linear + 4.0 * constant).sqrt())
    }

    /// Moves from k to k + 1, and returns the weights of step 10.
    pub fn advance(&mut self, at: ModelTerms) -> Weights {
        let (alpha, mu, b) = (self.alpha(), self.strong_convexity, self.convexity_factor);
        // Step 8.
        let gamma_bar = (1.0 - alpha) * self.gamma + alpha * mu;
        let weights = Weights { gradient: -alpha / (b * gamma_bar), momentum: (1.0 - alpha) * self.gamma / gamma_bar };
        // The general recursion. For B = 1/2 its third term is 2α²/γ̄, where the local theorem
        // misprints α²/(8γ̄).
        self.phi_star = (1.0 - alpha) * self.phi_star + alpha * at.cost
            - alpha * alpha / (2.0 * b * b * gamma_bar) * at.gradient_square
            + alpha * weights.momentum * (mu / 2.0 * at.distance_square + at.slope / b);
        self.tau *= 1.0 - alpha;
        // Step 9.
        self.gamma = gamma_bar / (1.0 + self.shrinkage);
        weights
    }
}
