//! A quadratic model of the cost, and the truncated conjugate gradients that minimise it.

use manifold_core::{Error, Objective, Result, Retraction, Transport};

use crate::{Evaluated, Problem, Proposal};

/// Each inner problem gains at least one digit, or the outer steps would be gradient steps.
pub(crate) const INNER_ACCURACY: f64 = 0.1;
/// The outer iteration converges with an order of one more than this.
pub(crate) const INNER_EXPONENT: f64 = 0.5;
/// Conjugate gradients go on while the cubic term takes less than this share of what a step gains.
/// So the result has at least the remaining share of the Cauchy point's decrease.
const CUBIC_SHARE: f64 = 0.5;

/// The factor by which a model's gradient must shrink, once the cost's has fallen to this share of
/// its first norm. It tightens as that falls, for a superlinear rate at any scale.
pub(crate) fn inner_accuracy(
    gradient_share: f64,
    loosest: f64,
    exponent: f64,
    epsilon: f64,
) -> f64 {
    gradient_share
        .powf(exponent)
        .max(epsilon.powf(0.25))
        .min(loosest)
}

/// How far a Newton method solves its models. See [`inner_accuracy`].
#[derive(Clone, Copy)]
pub(crate) struct InnerProblem {
    pub accuracy: f64,
    pub exponent: f64,
    pub max_iterations: Option<usize>,
}

impl InnerProblem {
    pub fn check_limit(self) -> Result<()> {
        let limit = self.max_iterations.unwrap_or(1);
        Error::check_positive("the limit on inner iterations", limit as f64)
    }
}

type Product<'a, V> = Box<dyn Fn(&V) -> Result<V> + 'a>;

/// `m(s) = ⟨grad f, s⟩ + ⟨s, Hs⟩ / 2` at an iterate, with the method of Steihaug and Toint to
/// minimise it. That uses the objective's preconditioner, and measures steps in its norm.
///
/// ```
/// # use riemopt::{Evaluated, Problem, QuadraticModel, Result, prelude::*};
/// /// Newton's step to two digits, but no longer than one.
/// fn newton_step<M: Retraction + Transport, O: Objective<M>>(
///     problem: &Problem<M, O>,
///     at: &Evaluated<M, O>,
/// ) -> Result<M::Tangent> {
///     Ok(QuadraticModel::new(problem, at).accuracy(0.01).within_radius(1.0)?.step)
/// }
/// ```
///
/// # Errors
///
/// Those of the objective, [`Error::NonFinite`] for a product that is not finite, and
/// [`Error::NotPositiveDefinite`] for such a preconditioner.
#[must_use]
pub struct QuadraticModel<'a, M: Transport, O: Objective<M>> {
    problem: &'a Problem<'a, M, O>,
    at: &'a Evaluated<M, O>,
    hessian: Product<'a, M::Tangent>,
    accuracy: f64,
    max_iterations: usize,
}

/// What keeps a step short.
#[derive(Clone, Copy)]
enum Restraint {
    /// `‖s‖ ≤ Δ`.
    Radius(f64),
    /// The further term `σ‖s‖³ / 3`.
    Cubic(f64),
}

/// The line `s + αd` of one iteration, on which the model is `m(s) − α · fall + α² · curvature / 2`.
#[derive(Default)]
struct Segment {
    /// ⟨s, s⟩, ⟨s, d⟩ and ⟨d, d⟩ in the preconditioner's norm, which follow from recurrences.
    ss: f64,
    sd: f64,
    dd: f64,
    fall: f64,
    curvature: f64,
}

impl Segment {
    /// `‖s + αd‖²`.
    fn square(&self, alpha: f64) -> f64 {
        self.ss + alpha * (2.0 * self.sd + alpha * self.dd)
    }

    fn gain(&self, alpha: f64) -> f64 {
        alpha * (self.fall - 0.5 * alpha * self.curvature)
    }

    /// The α at which the `restraint` ends the iteration, unless it lets the whole step pass.
    fn end(&self, restraint: Restraint) -> Option<f64> {
        let Self { ss, sd, dd, .. } = *self;
        let whole = self.fall / self.curvature;
        match restraint {
            Restraint::Radius(radius) => {
                let to_boundary = ((sd * sd + dd * (radius * radius - ss)).sqrt() - sd) / dd;
                (self.curvature <= 0.0 || whole >= to_boundary).then_some(to_boundary)
            }
            Restraint::Cubic(weight) => {
                let cubic =
                    |alpha: f64| weight * self.square(alpha).sqrt() * self.square(alpha) / 3.0;
                let is_cheap = cubic(whole) - cubic(0.0) <= CUBIC_SHARE * self.gain(whole);
                (self.curvature <= 0.0 || !is_cheap).then(|| self.cubic_minimum(weight))
            }
        }
    }

    /// The α ≥ 0 at which the model with its cubic term is least, by bisection.
    fn cubic_minimum(&self, weight: f64) -> f64 {
        let slope = |alpha: f64| {
            let cubic = weight * self.square(alpha).sqrt() * (self.sd + alpha * self.dd);
            alpha * self.curvature - self.fall + cubic
        };
        // From s = 0 the slope is a parabola, and its root bounds that from any other s.
        let leading = weight * self.dd.sqrt() * self.dd;
        let root = self
            .curvature
            .hypot(2.0 * leading.sqrt() * self.fall.sqrt());
        let mut above = if self.curvature > 0.0 {
            2.0 * self.fall / (root + self.curvature)
        } else {
            (root - self.curvature) / (2.0 * leading)
        };
        let mut below = 0.0;
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = 0.5 * (below + above);
            if slope(middle) < 0.0 {
                below = middle;
            } else {
                above = middle;
            }
        }
        below
    }
}

impl<'a, M: Retraction + Transport, O: Objective<M>> QuadraticModel<'a, M, O> {
    /// The model whose H is [`Problem::hessian_product`].
    pub fn new(problem: &'a Problem<'a, M, O>, at: &'a Evaluated<M, O>) -> Self {
        Self::with_hessian(problem, at, |v| problem.hessian_product(at, v))
    }

    /// The model with another self-adjoint H, such as that of Gauss and Newton.
    pub fn with_hessian(
        problem: &'a Problem<'a, M, O>,
        at: &'a Evaluated<M, O>,
        hessian: impl Fn(&M::Tangent) -> Result<M::Tangent> + 'a,
    ) -> Self {
        Self {
            problem,
            at,
            hessian: Box::new(hessian),
            accuracy: INNER_ACCURACY,
            max_iterations: 2 * problem.manifold().dimension().max(1),
        }
    }

    /// The model of a Newton method, whose gradient had the norm `first_norm` at the start.
    pub(crate) fn of_newton_step(
        problem: &'a Problem<'a, M, O>,
        at: &'a Evaluated<M, O>,
        first_norm: f64,
        inner: InnerProblem,
    ) -> Self {
        let manifold = problem.manifold();
        let share = manifold.norm(&at.point, &at.gradient) / first_norm;
        let model = Self::new(problem, at);
        Self {
            accuracy: inner_accuracy(share, inner.accuracy, inner.exponent, manifold.epsilon()),
            max_iterations: inner.max_iterations.unwrap_or(model.max_iterations),
            ..model
        }
    }

    /// The factor by which the model's gradient must shrink. The default is 0.1.
    pub fn accuracy(self, accuracy: f64) -> Self {
        Self { accuracy, ..self }
    }

    /// Limits the products with H. The default is twice the dimension.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self {
            max_iterations,
            ..self
        }
    }

    /// Conjugate gradients from zero, until the model is solved, curves downward or meets the
    /// boundary `‖s‖ = radius`.
    pub fn within_radius(&self, radius: f64) -> Result<Proposal<M::Tangent>> {
        self.minimize(Restraint::Radius(radius))
    }

    /// The same for `m(s) + weight · ‖s‖³ / 3`. The iteration ends where the cubic term takes half of
    /// what a step gains. The model's gradient is then about `weight · ‖s‖²`, as cubic
    /// regularisation asks. The proposal's decrease is that of m alone.
    pub fn with_cubic_term(&self, weight: f64) -> Result<Proposal<M::Tangent>> {
        self.minimize(Restraint::Cubic(weight))
    }

    fn minimize(&self, restraint: Restraint) -> Result<Proposal<M::Tangent>> {
        let manifold = self.problem.manifold();
        let x = &self.at.point;
        let inner = |u: &M::Tangent, v: &M::Tangent| manifold.inner(x, u, v);
        let mut proposal = Proposal::new(manifold.scaled(0.0, &self.at.gradient), 0.0, 0.0);
        let mut direction = manifold.scaled(0.0, &self.at.gradient);
        // A gradient's own normal part, though only rounding, is one that no step could reduce.
        let mut residual = manifold.transport(x, x, &self.at.gradient)?;
        let mut square = inner(&residual, &residual);
        let target = self.accuracy.powi(2) * square;
        let mut segment = Segment {
            fall: f64::INFINITY,
            ..Segment::default()
        };
        for _ in 0..self.max_iterations {
            let preconditioned = self.problem.precondition(self.at, &residual)?;
            let steepest = preconditioned.as_ref().unwrap_or(&residual);
            let fall = preconditioned
                .as_ref()
                .map_or(square, |steepest| inner(steepest, &residual));
            if fall < 0.0 {
                return Err(Error::NotPositiveDefinite("the preconditioner"));
            }
            if fall == 0.0 {
                break;
            }
            let beta = fall / segment.fall;
            manifold.combine(beta, &mut direction, -1.0, steepest);
            segment.sd *= beta;
            segment.dd = fall + beta * beta * segment.dd;
            segment.fall = fall;

            let product = (self.hessian)(&direction)?;
            segment.curvature = inner(&direction, &product);
            if !segment.curvature.is_finite() {
                return Err(Error::NonFinite("the Hessian"));
            }
            let end = segment.end(restraint);
            let alpha = end.unwrap_or(fall / segment.curvature);
            manifold.combine(1.0, &mut proposal.step, alpha, &direction);
            proposal.decrease += segment.gain(alpha);
            proposal.is_restrained = end.is_some();
            segment.ss = segment.square(alpha);
            segment.sd += alpha * segment.dd;

            if !proposal.is_restrained {
                manifold.combine(1.0, &mut residual, alpha, &product);
                square = inner(&residual, &residual);
            }
            preconditioned
                .into_iter()
                .chain([product])
                .for_each(|spent| manifold.recycle_tangent(spent));
            if proposal.is_restrained || square <= target {
                break;
            }
        }
        manifold.recycle_tangent(direction);
        manifold.recycle_tangent(residual);
        proposal.length = match restraint {
            Restraint::Radius(radius) if proposal.is_restrained => radius,
            _ => segment.ss.sqrt(),
        };
        Ok(proposal)
    }
}
