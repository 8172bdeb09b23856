//! A manifold and an objective, with the count of what is asked of them.

use std::cell::Cell;

use manifold_core::checks::rounding_noise;
use manifold_core::{
    Error, Evaluation, FiniteSum, LeastSquares, Manifold, Objective, ObjectiveKind, Result, Vector,
};

use crate::noise::{Noise, SAFETY_FACTOR};
use crate::scale::{careful_norm, default_tolerance, feature_length};
use crate::{Counts, Record, StopReason};

/// Cost differences below this many epsilons of the cost's size are taken for rounding.
const NOISE_IN_EPSILONS: f64 = 50.0;

/// An evaluation of the objective `O` on the manifold `M`.
///
/// ```
/// # use riemopt::{Evaluated, KarcherMean, prelude::*};
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let start = array![0.0, 0.6, 0.8];
/// let at: Evaluated<Sphere, KarcherMean<Array1<f64>>> = mean.evaluate(&sphere, start)?;
/// sphere.check_tangent(&at.point, &at.gradient)?;
/// # Ok::<(), riemopt::Error>(())
/// ```
pub type Evaluated<M, O> = Evaluation<M, <O as Objective<M>>::Cache>;

/// What a [`Solver`](crate::Solver) works on. Calls made through it are counted.
///
/// ```
/// # use riemopt::{Evaluated, Problem, Result, prelude::*};
/// /// Part of a solver's step: whether a move by `v` lowers the cost by more than rounding.
/// fn is_downhill<M: Retraction, O: Objective<M>>(
///     problem: &Problem<M, O>,
///     at: &Evaluated<M, O>,
///     v: &M::Tangent,
/// ) -> Result<bool> {
///     let cost = problem.cost(&problem.manifold().retract(&at.point, v)?)?;
///     Ok(cost < at.cost - problem.noise(at.cost))
/// }
/// ```
///
/// # Errors
///
/// Each call returns the objective's error, or [`Error::NonFinite`] for a cost that is NaN or
/// infinite.
pub struct Problem<'a, M, O> {
    manifold: &'a M,
    objective: &'a O,
    counts: Cell<Counts>,
    products_at_start: u64,
    /// What the objective states for the current iterate, or zero.
    cost_scale: Cell<f64>,
    noise: Cell<Noise>,
    /// Whether the latest call of `precondition` found a preconditioner, if there was a call.
    has_preconditioned: Cell<Option<bool>>,
    /// The typical length of the run's start, but at most one.
    start_length: Cell<f64>,
}

impl<'a, M: Manifold, O: Objective<M>> Problem<'a, M, O> {
    pub(crate) fn new(manifold: &'a M, objective: &'a O) -> Self {
        Self {
            manifold,
            objective,
            counts: Cell::default(),
            products_at_start: objective.column_products(),
            cost_scale: Cell::default(),
            noise: Cell::default(),
            has_preconditioned: Cell::default(),
            start_length: Cell::default(),
        }
    }

    /// Goes on from what a run has counted and learnt so far.
    pub(crate) fn continued(self, counts: Counts, noise: Noise) -> Self {
        Self {
            counts: Cell::new(counts),
            noise: Cell::new(noise),
            products_at_start: self.objective.column_products(),
            ..self
        }
    }

    /// The manifold.
    pub fn manifold(&self) -> &'a M {
        self.manifold
    }

    /// The objective. Calls made on it directly are not counted.
    pub fn objective(&self) -> &'a O {
        self.objective
    }

    /// The cost and the gradient at `point`; an error if the cost is not finite.
    pub fn evaluate(&self, point: M::Point) -> Result<Evaluated<M, O>> {
        self.count(|counts| match self.objective.kind() {
            ObjectiveKind::CostOnly => counts.costs += 1,
            _ => counts.gradients += 1,
        });
        let evaluation = self.objective.evaluate(self.manifold, point)?;
        finite(evaluation.cost).map(|_| evaluation)
    }

    /// The cost alone; an error if it is not finite.
    pub fn cost(&self, point: &M::Point) -> Result<f64> {
        self.count(|counts| counts.costs += 1);
        finite(self.objective.cost(self.manifold, point)?)
    }

    /// The objective's Hessian applied to `v`, if it has one.
    pub fn hessian(&self, at: &Evaluated<M, O>, v: &M::Tangent) -> Result<Option<M::Tangent>> {
        let product = self.objective.hessian(self.manifold, at, v)?;
        self.count(|counts| counts.hessians += u64::from(product.is_some()));
        shaped_like(product, v, "Hessian")
    }

    /// The mean gradient of some terms of a finite sum.
    pub fn batch_gradient(&self, x: &M::Point, batch: &[usize]) -> Result<M::Tangent>
    where
        O: FiniteSum<M>,
    {
        self.count(|counts| counts.term_gradients += batch.len() as u64);
        self.objective.batch_gradient(self.manifold, x, batch)
    }

    /// `JᵀJ v`, for a least-squares cost.
    pub fn gauss_newton(&self, at: &Evaluated<M, O>, v: &M::Tangent) -> Result<M::Tangent>
    where
        O: LeastSquares<M>,
    {
        self.count(|counts| counts.hessians += 1);
        let product = self.objective.gauss_newton(self.manifold, at, v)?;
        check_shaped_like(&product, v, "Gauss-Newton product").map(|()| product)
    }

    /// `−P grad f`, for the objective's preconditioner P or else I, and the slope of the cost along
    /// it.
    pub(crate) fn descent(&self, at: &Evaluated<M, O>) -> Result<(M::Tangent, f64)> {
        let preconditioned = self.precondition(at, &at.gradient)?;
        let direction = self
            .manifold
            .scaled(-1.0, preconditioned.as_ref().unwrap_or(&at.gradient));
        let slope = self.manifold.inner(&at.point, &direction, &at.gradient);
        if let Some(spent) = preconditioned {
            self.manifold.recycle_tangent(spent);
        }
        if slope > 0.0 {
            Err(Error::NotPositiveDefinite("the preconditioner"))
        } else {
            Ok((direction, slope))
        }
    }

    /// The objective's preconditioner applied to `v`, if it has one.
    pub fn precondition(&self, at: &Evaluated<M, O>, v: &M::Tangent) -> Result<Option<M::Tangent>> {
        let product = self.objective.precondition(self.manifold, at, v)?;
        self.has_preconditioned.set(Some(product.is_some()));
        shaped_like(product, v, "preconditioner")
    }

    /// [`Objective::accelerated_step`], which uses the preconditioner if it gives a point.
    pub(crate) fn accelerated_step(
        &self,
        at: &Evaluated<M, O>,
        momentum: &mut M::Tangent,
        earlier_steps: usize,
    ) -> Result<Option<M::Point>> {
        let point = self
            .objective
            .accelerated_step(self.manifold, at, momentum, earlier_steps)?;
        if point.is_some() {
            self.has_preconditioned.set(Some(true));
        }
        Ok(point)
    }

    /// Whether the latest call of [`precondition`](Self::precondition) found a preconditioner.
    pub(crate) fn has_preconditioned(&self) -> bool {
        self.has_preconditioned.get() == Some(true)
    }

    /// Whether the objective has a preconditioner that nobody has asked for.
    pub(crate) fn has_unused_preconditioner(&self, at: &Evaluated<M, O>) -> bool {
        self.has_preconditioned.get().is_none()
            && self
                .precondition(at, &at.gradient)
                .map_or(true, |product| product.is_some())
    }

    pub(crate) fn set_start_length(&self, length: f64) {
        self.start_length.set(length);
    }

    /// The length over which the cost is taken to change near `x`. A point that tends to the origin
    /// has no size of its own, so this is at least a tiny share of the start's. It is zero only if
    /// the run has not left the origin.
    pub(crate) fn length(&self, x: &M::Point) -> f64 {
        let least = default_tolerance(self.manifold) * self.start_length.get();
        feature_length(self.manifold.typical_length(x).max(least))
    }

    /// [`length`](Self::length), or one where that is zero.
    pub(crate) fn positive_length(&self, x: &M::Point) -> f64 {
        Some(self.length(x))
            .filter(|length| length.is_normal())
            .unwrap_or(1.0)
    }

    /// How much of a difference between costs near `cost` may be rounding. It follows the size of
    /// the cost, the [scale](Objective::cost_scale) that the objective states for the current
    /// iterate, and any noise that was measured near it.
    pub fn noise(&self, cost: f64) -> f64 {
        let size = cost.abs().max(self.cost_scale.get());
        (NOISE_IN_EPSILONS * self.manifold.epsilon() * size).max(self.noise.get().level())
    }

    /// Whether the gradient is what rounding left of a projection: too small to show in the cost, and
    /// not even tangent.
    pub(crate) fn is_off_tangent(&self, at: &Evaluated<M, O>) -> bool {
        let norm = careful_norm(self.manifold, &at.point, &at.gradient);
        if norm * self.length(&at.point) > self.noise(at.cost) {
            return false;
        }
        let direction = self.manifold.scaled(norm.recip(), &at.gradient);
        matches!(
            self.manifold.check_tangent(&at.point, &direction),
            Err(Error::NotTangent(_))
        )
    }

    /// Asks the objective for the scale of its cost at a new iterate.
    pub(crate) fn move_to(&self, current: &Evaluated<M, O>) -> Result<()> {
        let scale = self
            .objective
            .cost_scale(self.manifold, current)
            .unwrap_or(0.0);
        if !(scale.is_finite() && scale >= 0.0) {
            return Err(Error::InvalidParameter(format!(
                "the cost's scale is {scale}, but must be finite and not negative"
            )));
        }
        self.cost_scale.set(scale);
        Ok(())
    }

    /// Takes note of the latest iterate, and returns all that is known of the noise.
    pub(crate) fn follow(&self, record: &Record) -> Noise {
        let mut noise = self.noise.get();
        noise.follow(record, self.noise(record.cost));
        self.noise.set(noise);
        noise
    }

    /// Runs a search from `at`. If the run has been idle, or if the search fails, the cost's noise
    /// is measured along `displace`, and a failed search is tried again at the higher floor.
    /// `search` is told whether the floor has just risen.
    pub(crate) fn search_through_noise<R>(
        &self,
        at: &Evaluated<M, O>,
        displace: &dyn Fn(&M::Tangent) -> Result<M::Point>,
        mut search: impl FnMut(bool) -> Result<R, StopReason>,
    ) -> Result<R, StopReason> {
        let has_risen = self.noise.get().is_suspected() && self.measure_noise(at, displace)?;
        match search(has_risen) {
            Err(reason) if reason.allows_another_try() && !self.noise.get().is_measured() => {
                if self.measure_noise(at, displace)? {
                    search(true)
                } else {
                    Err(reason)
                }
            }
            result => result,
        }
    }

    /// Says whether the noise floor rose. An objective that states its scale is taken at its word.
    fn measure_noise(
        &self,
        at: &Evaluated<M, O>,
        displace: &dyn Fn(&M::Tangent) -> Result<M::Point>,
    ) -> Result<bool> {
        let norm = self.manifold.norm(&at.point, &at.gradient);
        if self.cost_scale.get() > 0.0 || !norm.is_normal() {
            return Ok(false);
        }
        let before = self.noise(at.cost);
        let level = SAFETY_FACTOR
            * rounding_noise(&|t| {
                self.cost(&displace(&self.manifold.scaled(t / norm, &at.gradient))?)
            })?;
        let mut noise = self.noise.get();
        noise.set(at.cost, level);
        self.noise.set(noise);
        Ok(level > before)
    }

    /// The work done so far.
    pub fn counts(&self) -> Counts {
        let mut counts = self.counts.get();
        counts.column_products += self
            .objective
            .column_products()
            .saturating_sub(self.products_at_start);
        counts
    }

    pub(crate) fn count(&self, change: impl FnOnce(&mut Counts)) {
        let mut counts = self.counts.get();
        change(&mut counts);
        self.counts.set(counts);
    }
}

/// For a method that only ranks points, one outside the cost's domain is the worst of all.
pub(crate) fn or_outside(cost: Result<f64>) -> Result<f64> {
    match cost {
        Err(error) if error.allows_shorter_step() => Ok(f64::INFINITY),
        result => result,
    }
}

fn finite(cost: f64) -> Result<f64> {
    if cost.is_finite() {
        Ok(cost)
    } else {
        Err(Error::NonFinite("the cost"))
    }
}

fn shaped_like<V: Vector>(result: Option<V>, input: &V, what: &str) -> Result<Option<V>> {
    if let Some(output) = &result {
        check_shaped_like(output, input, what)?;
    }
    Ok(result)
}

pub(crate) fn check_shaped_like<V: Vector>(output: &V, input: &V, what: &str) -> Result<()> {
    if output.same_shape(input) {
        return Ok(());
    }
    Err(Error::InvalidParameter(format!(
        "the {what} must keep its argument's shape"
    )))
}
