//! The smooth cost that one round minimises.

use manifold_core::{Constrained, Constraints, Error, Evaluation, Manifold, Objective, Result};

use crate::Problem;

/// `f + (ρ/2)(Σ (h + λ/ρ)² + Σ max(0, g + μ/ρ)²)`, less its constant part `(‖λ‖² + ‖μ‖²) / 2ρ`.
pub(super) struct Subproblem<'a, M, O> {
    pub problem: &'a Problem<'a, M, O>,
    /// λ and μ
    pub multipliers: &'a Constraints,
    /// ρ
    pub penalty: f64,
}

/// Each multiplier with its constraint's value.
fn pairs<'a>(multipliers: &'a [f64], values: &'a [f64]) -> impl Iterator<Item = (f64, f64)> + 'a {
    multipliers.iter().copied().zip(values.iter().copied())
}

impl<M: Manifold, O: Constrained<M>> Subproblem<'_, M, O> {
    /// h(x) and g(x), once they are checked.
    pub fn constraints(&self, x: &M::Point) -> Result<Constraints> {
        let values = self
            .problem
            .objective()
            .constraints(self.problem.manifold(), x)?;
        let counts = |of: &Constraints| [of.equalities.len(), of.inequalities.len()];
        Error::check_shape(
            "the list of constraints",
            &counts(&values),
            &counts(self.multipliers),
        )?;
        if values
            .equalities
            .iter()
            .chain(&values.inequalities)
            .all(|value| value.is_finite())
        {
            Ok(values)
        } else {
            Err(Error::NonFinite("a constraint"))
        }
    }

    /// `λ + ρh` and `max(0, μ + ρg)`. With these, the Lagrangian has this cost's gradient.
    pub fn next_multipliers(&self, values: &Constraints) -> Constraints {
        let raised = |(multiplier, value): (f64, f64)| multiplier + self.penalty * value;
        Constraints {
            equalities: pairs(&self.multipliers.equalities, &values.equalities)
                .map(raised)
                .collect(),
            inequalities: pairs(&self.multipliers.inequalities, &values.inequalities)
                .map(|pair| raised(pair).max(0.0))
                .collect(),
        }
    }

    /// Each multiplier with h, or with `max(g, −μ/ρ)`. That vanishes only where g ≤ 0 and μg = 0.
    fn defects<'s>(&'s self, values: &'s Constraints) -> impl Iterator<Item = (f64, f64)> + 's {
        let inequalities = pairs(&self.multipliers.inequalities, &values.inequalities)
            .map(|(mu, g)| (mu, g.max(-mu / self.penalty)));
        pairs(&self.multipliers.equalities, &values.equalities).chain(inequalities)
    }

    /// The largest defect.
    pub fn violation(&self, values: &Constraints) -> f64 {
        self.defects(values)
            .fold(0.0, |largest, (_, defect)| largest.max(defect.abs()))
    }

    /// The norm of the Lagrangian's gradient, for these multipliers.
    pub fn stationarity(
        &self,
        at: &Evaluation<M, O::Cache>,
        multipliers: &Constraints,
    ) -> Result<f64> {
        let norm = self
            .problem
            .manifold()
            .norm(&at.point, &self.lagrangian_gradient(at, multipliers)?);
        if norm.is_finite() {
            Ok(norm)
        } else {
            Err(Error::NonFinite("a constraint's gradient"))
        }
    }

    fn lagrangian_gradient(
        &self,
        at: &Evaluation<M, O::Cache>,
        multipliers: &Constraints,
    ) -> Result<M::Tangent> {
        let mut gradient = at.gradient.clone();
        self.problem.objective().add_constraint_gradients(
            self.problem.manifold(),
            &at.point,
            multipliers,
            &mut gradient,
        )?;
        Ok(gradient)
    }
}

impl<M: Manifold, O: Constrained<M>> Objective<M> for Subproblem<'_, M, O> {
    /// The evaluation of f, for its preconditioner.
    type Cache = Evaluation<M, O::Cache>;

    fn evaluate(&self, _: &M, point: M::Point) -> Result<Evaluation<M, Self::Cache>> {
        let values = self.constraints(&point)?;
        let plain = self.problem.evaluate(point.clone())?;
        let added: f64 = self
            .defects(&values)
            .map(|(multiplier, defect)| defect * (multiplier + 0.5 * self.penalty * defect))
            .sum();
        let gradient = self.lagrangian_gradient(&plain, &self.next_multipliers(&values))?;
        Ok(Evaluation::new(point, plain.cost + added, gradient, plain))
    }

    fn precondition(
        &self,
        _: &M,
        at: &Evaluation<M, Self::Cache>,
        v: &M::Tangent,
    ) -> Result<Option<M::Tangent>> {
        self.problem.precondition(&at.cache, v)
    }
}
