//! A manifold and an objective, with the count of what is asked of them.

use std::cell::Cell;

use manifold_core::{Error, Manifold, Objective, Result};

use crate::{Counts, Evaluated};

/// Cost differences below this many epsilons of the cost's size are taken for rounding.
const NOISE_IN_EPSILONS: f64 = 50.0;

/// What a [`Solver`](crate::Solver) works on. Calls made through it are counted.
pub struct Problem<'a, M, O> {
    manifold: &'a M,
    objective: &'a O,
    counts: Cell<Counts>,
    products_at_start: u64,
    cost_scale: f64,
}

impl<'a, M: Manifold, O: Objective<M>> Problem<'a, M, O> {
    pub(crate) fn new(manifold: &'a M, objective: &'a O) -> Self {
        Self {
            manifold,
            objective,
            counts: Cell::default(),
            products_at_start: objective.column_products(),
            cost_scale: 0.0,
        }
    }

    /// Goes on from `counts`, in a run whose first cost was `initial_cost`.
    pub(crate) fn continued(self, counts: Counts, initial_cost: f64) -> Self {
        Self { counts: Cell::new(counts), cost_scale: initial_cost.abs(), ..Self::new(self.manifold, self.objective) }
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
        self.count(|counts| counts.gradients += 1);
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

    /// The objective's preconditioner applied to `v`, if it has one.
    pub fn precondition(&self, at: &Evaluated<M, O>, v: &M::Tangent) -> Result<Option<M::Tangent>> {
        shaped_like(self.objective.precondition(self.manifold, at, v)?, v, "preconditioner")
    }

    /// How much of a difference between costs near `cost` may be rounding. The first cost counts
    /// too, since a cost near zero is often a difference of large terms.
    pub fn noise(&self, cost: f64) -> f64 {
        NOISE_IN_EPSILONS * self.manifold.epsilon() * cost.abs().max(self.cost_scale)
    }

    /// The work done so far.
    pub fn counts(&self) -> Counts {
        let mut counts = self.counts.get();
        counts.column_products += self.objective.column_products().saturating_sub(self.products_at_start);
        counts
    }

    pub(crate) fn count(&self, change: impl FnOnce(&mut Counts)) {
        let mut counts = self.counts.get();
        change(&mut counts);
        self.counts.set(counts);
    }
}

fn finite(cost: f64) -> Result<f64> {
    if cost.is_finite() { Ok(cost) } else { Err(Error::NonFinite("the cost")) }
}

fn shaped_like<V: manifold_core::Vector>(result: Option<V>, input: &V, what: &str) -> Result<Option<V>> {
    match &result {
        Some(output) if !output.same_shape(input) => {
            Err(Error::InvalidParameter(format!("the {what} must keep its argument's shape")))
        }
        _ => Ok(result),
    }
}
