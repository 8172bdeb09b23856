//! The constants of the paper's analysis, measured around a minimiser.

use std::fmt;

use crate::{Error, Evaluation, Logarithm, Objective, RandomTangent, Result, Rng, Vector};

/// Spheres around the minimiser, and the walks on each.
const SHELLS: u32 = 4;
const WALKS: usize = 4;
const WALK_LENGTH: usize = 100;
/// A μ below this share of γ cannot be told from zero by sampling.
const LEAST_GROWTH_SHARE: f64 = 1e-6;

/// The worst constants that sampling found. The true ones can only be worse, so these are evidence
/// and not proof. Below, d is the distance from x to the minimiser x*.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Convexity {
    /// γ in `f(y) ≤ f(x) + ⟨grad f(x), Log_x(y)⟩ + (γ/2) dist²(x, y)`.
    pub smoothness: f64,
    /// μ in `f(x) − f* ≥ (μ/2) d²`.
    pub quadratic_growth: f64,
    /// a in weak-strong convexity, `f(x) − f* ≤ ⟨grad f(x), −Log_x(x*)⟩ / a − (μ/2) d²`, with that
    /// μ.
    pub weak_strong_convexity: f64,
    /// The radius that was sampled.
    pub radius: f64,
}

impl Convexity {
    /// Whether the samples meet what Algorithm 2's analysis asks of a cost: μ > 0 and a ≥ 1/2. A μ
    /// below a millionth of γ cannot be told from zero. The analysis also needs the manifold's
    /// curvature to be non-negative and bounded, which is not checked.
    pub fn supports_analysis(&self) -> bool {
        self.quadratic_growth > LEAST_GROWTH_SHARE * self.smoothness
            && self.weak_strong_convexity >= 0.5
    }
}

impl fmt::Display for Convexity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "within a distance of {} from the minimiser:",
            self.radius
        )?;
        writeln!(f, "  smoothness             γ ≥ {:.4e}", self.smoothness)?;
        writeln!(
            f,
            "  quadratic growth       μ ≤ {:.4e}",
            self.quadratic_growth
        )?;
        writeln!(
            f,
            "  weak-strong convexity  a ≤ {:.4}",
            self.weak_strong_convexity
        )?;
        f.write_str(if self.supports_analysis() {
            "the samples have μ > 0 and a ≥ 1/2, so the paper's analysis may carry over"
        } else {
            "the paper's analysis needs μ > 0 and a ≥ 1/2, and does not carry over at this radius"
        })
    }
}

/// Samples the objective within `radius` of `minimizer`.
///
/// Random directions rarely meet the extremes in many dimensions, so each sample starts a walk on
/// its sphere, toward the stiffest direction or the flattest. That takes about 3,000 evaluations.
pub fn convexity<M: Logarithm + RandomTangent, O: Objective<M>>(
    manifold: &M,
    objective: &O,
    minimizer: &M::Point,
    radius: f64,
) -> Result<Convexity> {
    Error::check_positive("the radius", radius)?;
    Error::check_positive("the dimension", manifold.dimension() as f64)?;
    manifold.check_point(minimizer)?;
    let mut survey = Survey {
        manifold,
        objective,
        minimizer,
        minimum: objective.cost(manifold, minimizer)?,
        smoothness: 0.0,
        samples: Vec::new(),
    };
    let mut rng = Rng::new(0);
    for shell in 1..=SHELLS {
        let distance = radius * f64::from(shell) / f64::from(SHELLS);
        for walk in 0..WALKS {
            let is_uphill = walk % 2 == 0;
            survey.walk(
                distance,
                &manifold.random_tangent(minimizer, &mut rng),
                is_uphill,
            )?;
        }
    }

    let least = |figure: &dyn Fn(&Sample) -> f64| {
        survey
            .samples
            .iter()
            .map(figure)
            .fold(f64::INFINITY, f64::min)
    };
    let quadratic_growth = least(&|sample| 2.0 * sample.excess / sample.squared_distance);
    let half_growth = 0.5 * quadratic_growth.max(0.0);
    let weak_strong_convexity =
        least(&|sample| sample.slope / (sample.excess + half_growth * sample.squared_distance));
    Ok(Convexity {
        smoothness: survey.smoothness,
        quadratic_growth,
        weak_strong_convexity,
        radius,
    })
}

/// The objective at one point x.
struct Sample {
    /// `f(x) − f*`
    excess: f64,
    /// `dist²(x, x*)`
    squared_distance: f64,
    /// `⟨grad f(x), −Log_x(x*)⟩`
    slope: f64,
}

/// The samples so far, and the largest curvature that they show.
struct Survey<'a, M: Logarithm, O> {
    manifold: &'a M,
    objective: &'a O,
    minimizer: &'a M::Point,
    minimum: f64,
    smoothness: f64,
    samples: Vec<Sample>,
}

impl<M: Logarithm, O: Objective<M>> Survey<'_, M, O> {
    fn record(&mut self, at: &Evaluation<M, O::Cache>) -> Result<()> {
        let to_minimizer = self.manifold.log(&at.point, self.minimizer)?;
        let excess = at.cost - self.minimum;
        let squared_distance = self.manifold.inner(&at.point, &to_minimizer, &to_minimizer);
        let slope = -self.manifold.inner(&at.point, &at.gradient, &to_minimizer);
        if !(excess + slope).is_finite() {
            return Err(Error::NonFinite("the cost or the gradient"));
        }
        // The smoothness bound from x* to x, and from x to x*.
        let curvature = 2.0 * excess.max(slope - excess) / squared_distance;
        self.smoothness = self.smoothness.max(curvature);
        self.samples.push(Sample {
            excess,
            squared_distance,
            slope,
        });
        Ok(())
    }

    /// Walks on the sphere at `distance`. Uphill this is a power iteration. Downhill it has
    /// momentum, or flat directions would take too long.
    fn walk(&mut self, distance: f64, start: &M::Tangent, is_uphill: bool) -> Result<()> {
        let Self {
            manifold,
            minimizer,
            ..
        } = *self;
        let on_sphere = |v: &M::Tangent| {
            let factor = distance / manifold.norm(minimizer, v);
            manifold.exp(minimizer, &manifold.scaled(factor, v))
        };
        let mut x = on_sphere(start)?;
        let mut previous = manifold.log(minimizer, &x)?;
        for step in 0..WALK_LENGTH {
            let at = self.objective.evaluate(manifold, x)?;
            self.record(&at)?;
            let gradient_norm = manifold.norm(&at.point, &at.gradient);
            if gradient_norm == 0.0 {
                break;
            }

            let length = if is_uphill {
                0.5 * distance / gradient_norm
            } else {
                -1.0 / self.smoothness.max(gradient_norm / distance)
            };
            let next = manifold.exp(&at.point, &manifold.scaled(length, &at.gradient))?;
            let moved = manifold.log(minimizer, &next)?;

            // Nesterov's weight for a convex cost is k / (k + 3).
            let momentum = if is_uphill {
                0.0
            } else {
                step as f64 / (step as f64 + 3.0)
            };
            let mut direction = moved.clone();
            manifold.combine(1.0 + momentum, &mut direction, -momentum, &previous);
            let scale = distance / manifold.norm(minimizer, &direction);
            if !scale.is_finite() {
                break;
            }
            x = on_sphere(&direction)?;
            previous = moved;
            previous.scale_by(scale);
        }
        Ok(())
    }
}
