//! The constants of the paper's analysis, measured around a minimiser.

use std::fmt;

use crate::{Error, Logarithm, Objective, RandomTangent, Result, Rng, Vector};

/// Spheres around the minimiser, and the walks on each.
const SHELLS: u32 = 4;
const WALKS: usize = 4;
const WALK_LENGTH: usize = 100;

/// The worst constants that sampling found. The true ones can only be worse, so these are evidence
/// and not proof. Below, d is the distance from x to the minimiser x*.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Convexity {
    /// γ in `f(y) ≤ f(x) + ⟨grad f(x), Log_x(y)⟩ + (γ/2) dist²(x, y)`.
    pub smoothness: f64,
    /// μ in `f(x) − f* ≥ (μ/2) d²`.
    pub quadratic_growth: f64,
    /// a in weak-strong convexity, `f(x) − f* ≤ ⟨grad f(x), −Log_x(x*)⟩ / a − (μ/2) d²`, with that μ.
    pub weak_strong_convexity: f64,
    /// The radius that was sampled.
    pub radius: f64,
}

impl Convexity {
    /// Whether the samples meet what Algorithm 2's analysis asks of a cost: μ > 0 and a ≥ 1/2. A μ
    /// below a millionth of γ cannot be told from zero. The analysis also needs the manifold's
    /// curvature to be non-negative and bounded, which is not checked.
    pub fn supports_analysis(&self) -> bool {
        self.quadratic_growth > 1e-6 * self.smoothness && self.weak_strong_convexity >= 0.5
    }
}

impl fmt::Display for Convexity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "within a distance of {} from the minimiser:", self.radius)?;
        writeln!(f, "  smoothness             γ ≥ {:.4e}", self.smoothness)?;
        writeln!(f, "  quadratic growth       μ ≤ {:.4e}", self.quadratic_growth)?;
        writeln!(f, "  weak-strong convexity  a ≤ {:.4}", self.weak_strong_convexity)?;
        f.write_str(if self.supports_analysis() {
            "the samples have μ > 0 and a ≥ 1/2, so the paper's analysis may carry over"
        } else {
            "the paper's analysis needs μ > 0 and a ≥ 1/2, and does not carry over at this radius"
        })
    }
}

/// Samples the objective within `radius` of `minimizer`.
///
/// Random directions rarely meet the extremes in many dimensions, so each sample starts a walk on its
/// sphere, toward the stiffest direction or the flattest. That takes about 3,000 evaluations.
pub fn convexity<M: Logarithm + RandomTangent, O: Objective<M>>(
    manifold: &M,
    objective: &O,
    minimizer: &M::Point,
    radius: f64,
) -> Result<Convexity> {
    Error::check_positive("the radius", radius)?;
    Error::check_positive("the dimension", manifold.dimension() as f64)?;
    manifold.check_point(minimizer)?;
    let (minimum, mut rng) = (objective.cost(manifold, minimizer)?, Rng::new(0));
    let at_distance = |distance: f64, v: &M::Tangent| {
        manifold.exp(minimizer, &manifold.scaled(distance / manifold.norm(minimizer, v), v))
    };
    // For each sample: f − f*, d², and ⟨grad, −Log⟩.
    let (mut smoothness, mut samples) = (0.0_f64, Vec::new());
    for (distance, walk) in
        (1..=SHELLS).flat_map(|shell| (0..WALKS).map(move |walk| (radius * f64::from(shell) / f64::from(SHELLS), walk)))
    {
        let mut x = at_distance(distance, &manifold.random_tangent(minimizer, &mut rng))?;
        let mut previous = manifold.log(minimizer, &x)?;
        for step in 0..WALK_LENGTH {
            let at = objective.evaluate(manifold, x)?;
            let (home, length) = (manifold.log(&at.point, minimizer)?, manifold.norm(&at.point, &at.gradient));
            let (excess, square, pull) = (
                at.cost - minimum,
                manifold.inner(&at.point, &home, &home),
                -manifold.inner(&at.point, &at.gradient, &home),
            );
            if !(excess + pull).is_finite() {
                return Err(Error::NonFinite("the cost or the gradient"));
            }
            samples.push((excess, square, pull));
            smoothness = smoothness.max(2.0 * excess / square).max(2.0 * (pull - excess) / square);
            if length == 0.0 {
                break;
            }
            // Uphill this is a power iteration. Downhill it has momentum, or flat directions would take too long.
            let reach = if walk % 2 == 0 { 0.5 * distance / length } else { -1.0 / smoothness.max(length / distance) };
            let next = manifold.exp(&at.point, &manifold.scaled(reach, &at.gradient))?;
            let mut direction = manifold.log(minimizer, &next)?;
            let (moved, momentum) = (direction.clone(), (walk % 2) as f64 * step as f64 / (step as f64 + 3.0));
            manifold.combine(1.0 + momentum, &mut direction, -momentum, &previous);
            let scale = distance / manifold.norm(minimizer, &direction);
            if !scale.is_finite() {
                break;
            }
            (x, previous) = (at_distance(distance, &direction)?, moved);
            previous.scale_by(scale);
        }
    }
    let quadratic_growth =
        samples.iter().map(|(excess, square, _)| 2.0 * excess / square).fold(f64::INFINITY, f64::min);
    let factors =
        samples.iter().map(|(excess, square, pull)| pull / (excess + 0.5 * quadratic_growth.max(0.0) * square));
    Ok(Convexity { smoothness, quadratic_growth, weak_strong_convexity: factors.fold(f64::INFINITY, f64::min), radius })
}
