//! The quantities of the paper's convergence proof. The method does not need them; observers and
//! tests read them.

use manifold_core::{Evaluation, Manifold};

use super::algorithm_2::EstimateSequence;
use super::geodesic_search::Momentum;

/// Moves φ*_k and τ_k on to k + 1, at Y_k.
pub(super) fn update_model<M: Manifold, C>(
    manifold: &M,
    sequence: &mut EstimateSequence,
    lookahead: &Evaluation<M, C>,
    momentum: &Momentum<M::Tangent>,
) {
    let inner = |u: &M::Tangent, v: &M::Tangent| manifold.inner(&lookahead.point, u, v);
    // ‖grad f(Y_k)‖², dist²(Y_k, V_k) and ⟨grad f(Y_k), Log_Y(V_k)⟩.
    let gradient_square = inner(&lookahead.gradient, &lookahead.gradient);
    let distance_square =
        momentum.beta * momentum.beta * inner(&momentum.velocity, &momentum.velocity);
    let slope = momentum.beta * inner(&lookahead.gradient, &momentum.velocity);

    let alpha = sequence.alpha();
    let gamma_bar = sequence.gamma_bar(alpha);
    let mu = sequence.strong_convexity;
    let b = sequence.convexity_factor;
    // The general recursion. For B = 1/2 its third term is 2α²/γ̄, where the local theorem
    // misprints α²/(8γ̄).
    sequence.phi_star = (1.0 - alpha) * sequence.phi_star + alpha * lookahead.cost
        - alpha * alpha / (2.0 * b * b * gamma_bar) * gradient_square
        + alpha
            * ((1.0 - alpha) * sequence.gamma / gamma_bar)
            * (mu / 2.0 * distance_square + slope / b);
    sequence.tau *= 1.0 - alpha;
}
