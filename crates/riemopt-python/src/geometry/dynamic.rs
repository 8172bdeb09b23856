//! A geometry as the solvers see it. It has every trait, and fails where it lacks the operation.

use std::sync::Arc;

use riemopt::{
    Error, EuclideanGradient, EuclideanHessian, Exponential, Logarithm, Manifold,
    ParallelTransport, RandomTangent, Result, Retraction, Rng, Submanifold, Transport, Vector,
};

use super::{Geometry, Layouts, Operation};
use crate::threads::is_interrupted;
use crate::values::Value;

#[derive(Clone)]
pub struct Dynamic(pub(super) Arc<dyn Geometry>);

impl Dynamic {
    pub fn new(geometry: impl Geometry + 'static) -> Self {
        Self(Arc::new(geometry))
    }

    pub fn layouts(&self) -> &Layouts {
        self.0.layouts()
    }

    pub fn has(&self, operation: Operation) -> bool {
        self.0.has(operation)
    }

    /// Fails unless the manifold has the operations that `user` needs.
    pub fn require(&self, user: &str, operations: &[Operation]) -> Result<()> {
        match operations.iter().find(|&&operation| !self.has(operation)) {
            None => Ok(()),
            Some(lacking) => Err(Error::InvalidParameter(format!(
                "{user} needs a manifold with `{}`, and this one has none",
                lacking.name()
            ))),
        }
    }
}

impl Manifold for Dynamic {
    type Point = Value;
    type Tangent = Value;

    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    /// Every long loop takes inner products, even one that calls no Python, such as that for a basis.
    /// So this is where Ctrl-C is noticed, and NaN then ends the loop.
    fn inner(&self, x: &Value, u: &Value, v: &Value) -> f64 {
        if is_interrupted() {
            return f64::NAN;
        }
        self.0.inner(x, u, v)
    }

    fn random_point(&self, rng: &mut Rng) -> Value {
        self.0.random_point(rng)
    }

    /// A point from a checkpoint has not been read by the layout.
    fn check_point(&self, x: &Value) -> Result<()> {
        if !self.layouts().point.fits(x) {
            return Err(Error::OffManifold(
                "its arrays have other shapes or types".into(),
            ));
        }
        self.0.check_point(x)
    }

    fn check_tangent(&self, x: &Value, v: &Value) -> Result<()> {
        self.0.check_tangent(x, v)
    }

    fn repair_point(&self, x: Value) -> Result<Value> {
        self.0.repair_point(x)
    }

    fn trusted_step(&self, x: &Value, direction: &Value, wanted: f64) -> f64 {
        self.0.trusted_step(x, direction, wanted)
    }

    fn typical_length(&self, x: &Value) -> f64 {
        self.0.typical_length(x)
    }

    fn toward_boundary(&self, x: &Value) -> Option<Value> {
        self.0.toward_boundary(x)
    }

    fn moving_parts(&self) -> usize {
        self.0.moving_parts()
    }

    fn is_connected(&self) -> bool {
        self.0.is_connected()
    }

    fn other_representative(&self, x: &Value, v: &Value, rng: &mut Rng) -> Option<(Value, Value)> {
        self.0.other_representative(x, v, rng)
    }

    fn weigh_factors(
        &self,
        x: &Value,
        gradient: &Value,
        v: &mut Value,
        weight: &mut dyn FnMut(f64) -> f64,
    ) {
        self.0.weigh_factors(x, gradient, v, weight);
    }

    fn scaled(&self, factor: f64, v: &Value) -> Value {
        self.0.scaled(factor, v)
    }

    fn combine(&self, a: f64, u: &mut Value, b: f64, v: &Value) {
        self.0.combine(a, u, b, v);
    }

    fn recycle_point(&self, x: Value) {
        self.0.recycle_point(x);
    }

    fn recycle_tangent(&self, v: Value) {
        self.0.recycle_tangent(v);
    }
}

impl RandomTangent for Dynamic {
    fn random_tangent(&self, x: &Value, rng: &mut Rng) -> Value {
        self.0.random_tangent(x, rng)
    }
}

impl Retraction for Dynamic {
    fn retract(&self, x: &Value, v: &Value) -> Result<Value> {
        self.0.apply(Operation::Retract, &[x, v])
    }
}

impl Exponential for Dynamic {
    fn exp(&self, x: &Value, v: &Value) -> Result<Value> {
        self.0.apply(Operation::Exp, &[x, v])
    }
}

impl Logarithm for Dynamic {
    fn log(&self, x: &Value, y: &Value) -> Result<Value> {
        self.0.apply(Operation::Log, &[x, y])
    }

    fn distance(&self, x: &Value, y: &Value) -> Result<f64> {
        self.0.distance(x, y)
    }

    fn sum_of_logs(&self, x: &Value, points: &[Value]) -> Result<(Value, f64)> {
        if let Some(result) = self.0.sum_of_logs(x, points) {
            return result;
        }
        points.iter().try_fold(
            (self.layouts().tangent.zeros(), 0.0),
            |(mut sum, squares), y| {
                let log = self.log(x, y)?;
                sum.add_multiple(1.0, &log);
                Ok((sum, squares + self.inner(x, &log, &log)))
            },
        )
    }

    fn approximate_exp(&self, x: &Value, v: &Value) -> Result<Value> {
        self.0.apply(Operation::ApproximateExp, &[x, v])
    }

    fn approximate_log(&self, x: &Value, y: &Value) -> Result<Value> {
        self.0.apply(Operation::ApproximateLog, &[x, y])
    }
}

impl Transport for Dynamic {
    fn transport(&self, x: &Value, y: &Value, v: &Value) -> Result<Value> {
        self.0.apply(Operation::Transport, &[x, y, v])
    }
}

impl ParallelTransport for Dynamic {
    fn parallel_transport(&self, x: &Value, y: &Value, v: &Value) -> Result<Value> {
        self.0.apply(Operation::ParallelTransport, &[x, y, v])
    }
}

impl EuclideanGradient for Dynamic {
    type Ambient = Value;

    fn riemannian_gradient(&self, x: &Value, gradient: &Value) -> Result<Value> {
        self.0.apply(Operation::RiemannianGradient, &[x, gradient])
    }
}

impl EuclideanHessian for Dynamic {
    fn riemannian_hessian(
        &self,
        x: &Value,
        gradient: &Value,
        hessian: &Value,
        v: &Value,
    ) -> Result<Value> {
        self.0
            .apply(Operation::RiemannianHessian, &[x, gradient, hessian, v])
    }
}

/// A manifold that has [`Operation::Project`]. It is a type of its own, because [`Submanifold`]
/// brings its own transport and gradient.
pub struct Embedded(pub Dynamic);

impl Manifold for Embedded {
    type Point = Value;
    type Tangent = Value;

    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn inner(&self, x: &Value, u: &Value, v: &Value) -> f64 {
        self.0.inner(x, u, v)
    }

    fn random_point(&self, rng: &mut Rng) -> Value {
        self.0.random_point(rng)
    }

    fn check_point(&self, x: &Value) -> Result<()> {
        self.0.check_point(x)
    }

    fn repair_point(&self, x: Value) -> Result<Value> {
        self.0.repair_point(x)
    }

    fn trusted_step(&self, x: &Value, direction: &Value, wanted: f64) -> f64 {
        self.0.trusted_step(x, direction, wanted)
    }

    fn typical_length(&self, x: &Value) -> f64 {
        self.0.typical_length(x)
    }

    fn toward_boundary(&self, x: &Value) -> Option<Value> {
        self.0.toward_boundary(x)
    }

    fn moving_parts(&self) -> usize {
        self.0.moving_parts()
    }

    fn is_connected(&self) -> bool {
        self.0.is_connected()
    }
}

impl Submanifold for Embedded {
    fn project(&self, x: &Value, v: &Value) -> Value {
        self.0
            .0
            .apply(Operation::Project, &[x, v])
            .unwrap_or_else(|_| {
                let mut spoiled = v.clone();
                spoiled.scale_by(f64::NAN);
                spoiled
            })
    }
}

impl Retraction for Embedded {
    fn retract(&self, x: &Value, v: &Value) -> Result<Value> {
        self.0.retract(x, v)
    }
}
