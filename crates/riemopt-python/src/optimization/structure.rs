//! What may be added to a smooth cost: constraints, and a convex term.

use pyo3::prelude::*;
use riemopt::{FnConstrained, FnNonsmooth, Result};

use super::callback::{Argument, Callback};
use super::cost::{Cost, EmbeddedCost};
use crate::geometry::{Dynamic, Embedded};
use crate::options::Options;
use crate::values::Value;

/// Constraints of one sort that are computed together.
pub struct Group {
    is_equality: bool,
    values: Callback,
    /// The Euclidean gradient of a weighted sum of them.
    adjoint: Callback,
}

impl Group {
    pub fn read_all(manifold: &Dynamic, parts: &mut Options) -> PyResult<Vec<Self>> {
        let groups: Vec<(bool, Py<PyAny>, Py<PyAny>)> =
            parts.take("constraints")?.unwrap_or_default();
        let group = |(is_equality, values, adjoint)| Self {
            is_equality,
            values: Callback::new(manifold, values),
            adjoint: Callback::new(manifold, adjoint),
        };
        Ok(groups.into_iter().map(group).collect())
    }
}

/// Each group's values at the `start` tell how many it has.
pub fn constrained<'a>(
    manifold: &Dynamic,
    cost: Cost,
    groups: &'a [Group],
    start: &Value,
) -> Result<FnConstrained<'a, Dynamic, Cost>> {
    let mut objective = FnConstrained::new(manifold, cost);
    for group in groups {
        let values = |x: &Value| {
            group
                .values
                .numbers(x, Argument::None, "a constraint's value")
        };
        let adjoint = |x: &Value, weights: &_| {
            group
                .adjoint
                .ambient(x, Argument::Weights(weights), "a constraint's gradient")
        };
        let count = values(start)?.len();
        objective = if group.is_equality {
            objective.equalities(count, values, adjoint)
        } else {
            objective.inequalities(count, values, adjoint)
        };
    }
    Ok(objective)
}

pub enum Penalty {
    /// With this weight.
    L1(f64),
    Given {
        value: Callback,
        proximal: Callback,
    },
}

impl Penalty {
    pub fn read(manifold: &Dynamic, parts: &mut Options) -> PyResult<Self> {
        let weight = parts.take("l1")?.unwrap_or(0.0);
        Ok(match parts.take("penalty")? {
            Some((value, proximal)) => Self::Given {
                value: Callback::new(manifold, value),
                proximal: Callback::new(manifold, proximal),
            },
            None => Self::L1(weight),
        })
    }

    pub fn added_to<'a>(
        &'a self,
        manifold: &'a Embedded,
        cost: Cost,
    ) -> FnNonsmooth<'a, Embedded, EmbeddedCost> {
        let term = move |x: &Value| match self {
            Self::L1(weight) => Ok(weight * x.l1_norm()),
            Self::Given { value, .. } => value.number(x, "the penalty"),
        };
        let proximal = move |z: &Value, t: f64| match self {
            Self::L1(weight) => {
                let mut shrunk = z.clone();
                shrunk.soft_threshold(t * weight);
                Ok(shrunk)
            }
            Self::Given { proximal, .. } => proximal.value(
                z,
                Argument::Number(t),
                &manifold.0.layouts().point,
                "the proximal point",
            ),
        };
        FnNonsmooth::new::<Result<f64>, Result<Value>>(manifold, EmbeddedCost(cost), term, proximal)
    }
}
