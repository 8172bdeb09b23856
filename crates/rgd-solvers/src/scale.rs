//! A problem's own units of length.

use manifold_core::Manifold;

/// The default tolerance is about √ε, where a cost stops changing, but at least this many epsilons.
const DEFAULT_TOLERANCE: f64 = 1e-8;
const DEFAULT_TOLERANCE_EPSILONS: f64 = 1000.0;
/// A point far from the origin may have features much smaller than itself. So a length above one
/// counts only with this share.
const FAR_SHARE: f64 = 1e-3;
/// A first step may move each of many parts by this much. On a sphere that is an eighth of the diameter,
/// which leaves room for parts that move farther than the rest.
const FIRST_MOVE_OF_A_PART: f64 = 0.4;

pub(crate) fn default_tolerance(manifold: &impl Manifold) -> f64 {
    (DEFAULT_TOLERANCE_EPSILONS * manifold.epsilon()).max(DEFAULT_TOLERANCE)
}

/// The length over which the cost is taken to change, near a point of this typical length.
pub(crate) fn feature_length(typical_length: f64) -> f64 {
    typical_length.min(1.0).max(FAR_SHARE * typical_length)
}

/// The length of a step that nothing is known of yet.
pub(crate) fn first_length<M: Manifold>(manifold: &M, x: &M::Point) -> f64 {
    let spread = FIRST_MOVE_OF_A_PART * (manifold.moving_parts() as f64).sqrt();
    feature_length(manifold.typical_length(x)).max(1.0) * spread.max(1.0)
}

/// The multiple of `direction` that has that length.
pub(crate) fn first_guess<M: Manifold>(manifold: &M, x: &M::Point, direction: &M::Tangent) -> f64 {
    first_length(manifold, x) / manifold.norm(x, direction)
}

/// The norm of `v`, even if its square underflows.
pub(crate) fn careful_norm<M: Manifold>(manifold: &M, x: &M::Point, v: &M::Tangent) -> f64 {
    /// The squares of single precision are summed in double, and so are safe.
    const MAGNIFICATION: f64 = 1e150;
    let norm = manifold.norm(x, v);
    if norm >= MAGNIFICATION.recip() || manifold.epsilon() > f64::EPSILON {
        return norm;
    }
    manifold.norm(x, &manifold.scaled(MAGNIFICATION, v)) / MAGNIFICATION
}

/// The scale of a residual that is itself a length, near a point with features of this `length`. A
/// point that stays at the origin has none, and goes by the solver's `first` step.
pub(crate) fn length_scale(manifold: &impl Manifold, length: f64, first: f64) -> f64 {
    if length > 0.0 {
        length
    } else {
        default_tolerance(manifold) * first
    }
}
