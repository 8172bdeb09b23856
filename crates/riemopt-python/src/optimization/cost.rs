//! An objective that is made of Python's functions.

use pyo3::prelude::*;
use riemopt::{
    EuclideanGradient, EuclideanHessian, Evaluation, FiniteDifferences, FiniteSum, FnCost,
    FnLeastSquares, Objective, ObjectiveKind, Result,
};

use super::callback::{Argument, Callback, number};
use crate::geometry::{Dynamic, Embedded, Operation};
use crate::options::Options;
use crate::values::Value;

/// Where the cost and its gradient come from.
enum Source {
    /// The function returns both. The gradient is Euclidean unless it is said to be Riemannian.
    Given {
        evaluate: Callback,
        is_riemannian: bool,
    },
    FiniteDifferences,
    CostOnly,
    Residuals(Residuals),
}

pub struct Residuals {
    values: Callback,
    jacobian: Callback,
    adjoint: Callback,
}

impl Residuals {
    pub fn objective(&self, manifold: &Dynamic) -> FnLeastSquares<'_, Dynamic> {
        FnLeastSquares::new(
            manifold,
            |x| {
                self.values
                    .numbers(x, Argument::None, "the vector of residuals")
            },
            |x, v| {
                self.jacobian
                    .numbers(x, Argument::Tangent(v), "the Jacobian's product")
            },
            |x, weights| {
                self.adjoint
                    .ambient(x, Argument::Weights(weights), "the adjoint's product")
            },
        )
    }
}

pub struct Cost {
    source: Source,
    /// Absent where residuals give the cost.
    cost: Option<Callback>,
    euclidean_hessian: Option<Callback>,
    riemannian_hessian: Option<Callback>,
    preconditioner: Option<Callback>,
    /// For a finite sum, their number and the Euclidean gradient of a batch's mean.
    terms: Option<(usize, Callback)>,
    scale: Option<f64>,
}

/// The cache is the Euclidean gradient, if there is one.
type Evaluated<M> = Evaluation<M, Option<Value>>;

fn without_cache<C>(at: Evaluation<Dynamic, C>) -> Evaluated<Dynamic> {
    Evaluation::new(at.point, at.cost, at.gradient, None)
}

impl Cost {
    pub fn read(manifold: &Dynamic, parts: &mut Options) -> PyResult<Self> {
        let callback = |function| Callback::new(manifold, function);
        let source = if let Some(evaluate) = parts.take("evaluate")? {
            Source::Given {
                evaluate: callback(evaluate),
                is_riemannian: parts.require("is_riemannian")?,
            }
        } else if let Some((values, jacobian, adjoint)) = parts.take("residuals")? {
            Source::Residuals(Residuals {
                values: callback(values),
                jacobian: callback(jacobian),
                adjoint: callback(adjoint),
            })
        } else if parts.take("finite_differences")? == Some(true) {
            Source::FiniteDifferences
        } else {
            Source::CostOnly
        };
        Ok(Self {
            source,
            cost: parts.take("cost")?.map(callback),
            euclidean_hessian: parts.take("hessian")?.map(callback),
            riemannian_hessian: parts.take("riemannian_hessian")?.map(callback),
            preconditioner: parts.take("preconditioner")?.map(callback),
            terms: parts
                .take("terms")?
                .map(|(count, gradient)| (count, callback(gradient))),
            scale: parts.take("cost_scale")?,
        })
    }

    /// Fails unless the manifold can convert the derivatives.
    pub fn check(&self, manifold: &Dynamic) -> Result<()> {
        if let Source::Given {
            is_riemannian: false,
            ..
        }
        | Source::Residuals(_) = self.source
        {
            manifold.require("a Euclidean gradient", &[Operation::RiemannianGradient])?;
        }
        if self.euclidean_hessian.is_some() {
            manifold.require("a Euclidean Hessian", &[Operation::RiemannianHessian])?;
        }
        Ok(())
    }

    pub fn residuals(&self) -> Option<&Residuals> {
        match &self.source {
            Source::Residuals(residuals) => Some(residuals),
            _ => None,
        }
    }
}

impl Objective<Dynamic> for Cost {
    type Cache = Option<Value>;

    fn evaluate(&self, manifold: &Dynamic, point: Value) -> Result<Evaluated<Dynamic>> {
        let cost = |x: &Value| self.cost(manifold, x);
        let (evaluate, is_riemannian) = match &self.source {
            Source::Given {
                evaluate,
                is_riemannian,
            } => (evaluate, *is_riemannian),
            Source::FiniteDifferences => {
                return FiniteDifferences::fallible(manifold, cost)
                    .evaluate(manifold, point)
                    .map(without_cache);
            }
            Source::CostOnly => {
                return FnCost::new(manifold, cost)
                    .evaluate(manifold, point)
                    .map(without_cache);
            }
            Source::Residuals(residuals) => {
                return residuals
                    .objective(manifold)
                    .evaluate(manifold, point)
                    .map(without_cache);
            }
        };
        let layouts = manifold.layouts();
        let layout = if is_riemannian {
            &layouts.tangent
        } else {
            &layouts.ambient
        };
        let (cost, given) = evaluate.call(&point, Argument::None, |pair| {
            let (cost, gradient): (Bound<PyAny>, Bound<PyAny>) = pair.extract()?;
            Ok((
                number(&cost, "the cost")?,
                layout.read(&gradient, "the gradient")?,
            ))
        })?;
        if is_riemannian {
            return Ok(Evaluation::new(point, cost, given, None));
        }
        let gradient = manifold.riemannian_gradient(&point, &given)?;
        Ok(Evaluation::new(point, cost, gradient, Some(given)))
    }

    fn cost(&self, manifold: &Dynamic, point: &Value) -> Result<f64> {
        match (&self.cost, self.residuals()) {
            (Some(cost), _) => cost.number(point, "the cost"),
            (None, Some(residuals)) => residuals.objective(manifold).cost(manifold, point),
            (None, None) => Err(riemopt::Error::InvalidParameter("there is no cost".into())),
        }
    }

    fn hessian(
        &self,
        manifold: &Dynamic,
        at: &Evaluated<Dynamic>,
        v: &Value,
    ) -> Result<Option<Value>> {
        const WHAT: &str = "the Hessian's product";

        let along = Argument::Tangent(v);
        if let Some(hessian) = &self.riemannian_hessian {
            return hessian
                .value(&at.point, along, &manifold.layouts().tangent, WHAT)
                .map(Some);
        }
        let (Some(hessian), Some(gradient)) = (&self.euclidean_hessian, &at.cache) else {
            return Ok(None);
        };
        let product = hessian.ambient(&at.point, along, WHAT)?;
        manifold
            .riemannian_hessian(&at.point, gradient, &product, v)
            .map(Some)
    }

    fn precondition(
        &self,
        manifold: &Dynamic,
        at: &Evaluated<Dynamic>,
        v: &Value,
    ) -> Result<Option<Value>> {
        let layout = &manifold.layouts().tangent;
        let apply = |preconditioner: &Callback| {
            preconditioner.value(
                &at.point,
                Argument::Tangent(v),
                layout,
                "the preconditioner's product",
            )
        };
        self.preconditioner.as_ref().map(apply).transpose()
    }

    fn kind(&self) -> ObjectiveKind {
        match self.source {
            Source::CostOnly => ObjectiveKind::CostOnly,
            _ => ObjectiveKind::Smooth,
        }
    }

    fn cost_scale(&self, _: &Dynamic, _: &Evaluated<Dynamic>) -> Option<f64> {
        self.scale
    }
}

/// Without terms it is a sum of none, which the solvers refuse.
impl FiniteSum<Dynamic> for Cost {
    fn terms(&self) -> usize {
        self.terms.as_ref().map_or(0, |(count, _)| *count)
    }

    fn batch_gradient(&self, manifold: &Dynamic, x: &Value, batch: &[usize]) -> Result<Value> {
        let Some((_, gradient)) = &self.terms else {
            return Err(riemopt::Error::InvalidParameter(
                "the cost is no FiniteSum".into(),
            ));
        };
        let euclidean = gradient.ambient(x, Argument::Batch(batch), "the gradient of a batch")?;
        manifold.riemannian_gradient(x, &euclidean)
    }
}

/// The same cost, for the solver that needs an [`Embedded`] manifold.
pub struct EmbeddedCost(pub Cost);

impl Objective<Embedded> for EmbeddedCost {
    type Cache = ();

    fn evaluate(&self, manifold: &Embedded, point: Value) -> Result<Evaluation<Embedded>> {
        let at = self.0.evaluate(&manifold.0, point)?;
        Ok(Evaluation::new(at.point, at.cost, at.gradient, ()))
    }

    fn cost(&self, manifold: &Embedded, point: &Value) -> Result<f64> {
        self.0.cost(&manifold.0, point)
    }

    fn kind(&self) -> ObjectiveKind {
        self.0.kind()
    }

    fn cost_scale(&self, _: &Embedded, _: &Evaluation<Embedded>) -> Option<f64> {
        self.0.scale
    }
}
