//! One of the library's manifolds, with a table of the operations that it has.

use riemopt::{
    EuclideanHessian, Exponential, Logarithm, NearestPoint, ParallelTransport, RandomTangent,
    Result, Retraction, Rng, Submanifold, Transport,
};

use super::{Dynamic, Geometry, Layouts, Operation, plainly_combine, plainly_scaled};
use crate::values::{Form, Layout, Value};

type Apply<M> = fn(&M, &[&Value]) -> Result<Value>;
type Distance<M> = fn(&M, &Value, &Value) -> Result<f64>;
type SumOfLogs<M> = fn(&M, &Value, &[Value]) -> Result<(Value, f64)>;
type Power<M> = fn(&M, usize, Layouts) -> Result<Dynamic>;

pub struct Native<M> {
    manifold: M,
    layouts: Layouts,
    operations: [Option<Apply<M>>; Operation::ALL.len()],
    distance: Option<Distance<M>>,
    sum_of_logs: Option<SumOfLogs<M>>,
    power: Option<Power<M>>,
}

/// A table's entry: this method, on the arguments at these places.
macro_rules! entry {
    ($method:ident $($place:literal)*) => {
        |manifold, arguments| manifold.$method($(&Form::of(arguments[$place])),*).map(Form::into_value)
    };
}

impl<M> Native<M>
where
    M: Retraction
        + Transport
        + RandomTangent
        + EuclideanHessian
        + NearestPoint
        + Send
        + Sync
        + 'static,
    M::Point: Form,
    M::Tangent: Form,
    M::Ambient: Form,
{
    /// With the operations that all the library's manifolds have.
    pub fn new(manifold: M) -> Self {
        let mut rng = Rng::new(0);
        let x = manifold.random_point(&mut rng);
        let tangent = Layout::of(&manifold.random_tangent(&x, &mut rng).into_value());
        let point = Layout::of(&x.into_value());
        let layouts = Layouts {
            ambient: point.clone(),
            point,
            tangent,
        };
        Self::with_layouts(manifold, layouts)
    }

    pub fn with_layouts(manifold: M, layouts: Layouts) -> Self {
        Self {
            manifold,
            layouts,
            operations: Default::default(),
            distance: None,
            sum_of_logs: None,
            power: None,
        }
        .with(Operation::Retract, entry!(retract 0 1))
        .with(Operation::NearestPoint, entry!(nearest_point 0))
        .with(Operation::Transport, entry!(transport 0 1 2))
        .with(
            Operation::RiemannianGradient,
            entry!(riemannian_gradient 0 1),
        )
        .with(
            Operation::RiemannianHessian,
            entry!(riemannian_hessian 0 1 2 3),
        )
    }

    fn with(mut self, operation: Operation, apply: Apply<M>) -> Self {
        self.operations[operation as usize] = Some(apply);
        self
    }

    pub fn with_geodesics(mut self) -> Self
    where
        M: Logarithm,
    {
        self.distance = Some(|manifold, x, y| manifold.distance(&Form::of(x), &Form::of(y)));
        self.sum_of_logs = Some(|manifold, x, points| {
            let points: Vec<_> = points
                .iter()
                .map(|y| M::Point::of(y).into_owned())
                .collect();
            let (sum, squares) = manifold.sum_of_logs(&Form::of(x), &points)?;
            Ok((sum.into_value(), squares))
        });
        self.with_exponential()
            .with(Operation::Log, entry!(log 0 1))
            .with(Operation::ApproximateExp, entry!(approximate_exp 0 1))
            .with(Operation::ApproximateLog, entry!(approximate_log 0 1))
    }

    /// Exp without Log.
    pub fn with_exponential(self) -> Self
    where
        M: Exponential,
    {
        self.with(Operation::Exp, entry!(exp 0 1))
    }

    pub fn with_parallel_transport(self) -> Self
    where
        M: ParallelTransport,
    {
        self.with(
            Operation::ParallelTransport,
            entry!(parallel_transport 0 1 2),
        )
    }

    pub fn with_projection(self) -> Self
    where
        M: Submanifold,
    {
        self.with(Operation::Project, |manifold, arguments| {
            Ok(manifold
                .project(&Form::of(arguments[0]), &Form::of(arguments[1]))
                .into_value())
        })
    }

    /// For a power of a submanifold. It has no transport or gradient but the projection.
    pub fn with_gradient_as_projection(self) -> Self {
        self.with(Operation::Project, entry!(riemannian_gradient 0 1))
    }

    /// Gives the way to its powers in one array.
    pub fn with_power(mut self, power: Power<M>) -> Self {
        self.power = Some(power);
        self
    }

    /// Gives the layout of the Euclidean derivatives, from that of the points.
    pub fn with_ambient(mut self, layout: impl FnOnce(Layout) -> Layout) -> Self {
        self.layouts.ambient = layout(self.layouts.point.clone());
        self
    }

    pub fn finish(self) -> Dynamic {
        Dynamic::new(self)
    }
}

impl<M: RandomTangent<Point: Form, Tangent: Form> + Send + Sync> Geometry for Native<M> {
    fn layouts(&self) -> &Layouts {
        &self.layouts
    }

    fn dimension(&self) -> usize {
        self.manifold.dimension()
    }

    fn inner(&self, x: &Value, u: &Value, v: &Value) -> f64 {
        self.manifold
            .inner(&Form::of(x), &Form::of(u), &Form::of(v))
    }

    fn distance(&self, x: &Value, y: &Value) -> Result<f64> {
        let distance = self.distance.ok_or_else(|| Operation::Log.missing())?;
        distance(&self.manifold, x, y)
    }

    fn random_point(&self, rng: &mut Rng) -> Value {
        self.manifold.random_point(rng).into_value()
    }

    fn random_tangent(&self, x: &Value, rng: &mut Rng) -> Value {
        self.manifold.random_tangent(&Form::of(x), rng).into_value()
    }

    fn check_point(&self, x: &Value) -> Result<()> {
        self.manifold.check_point(&Form::of(x))
    }

    fn check_tangent(&self, x: &Value, v: &Value) -> Result<()> {
        self.manifold.check_tangent(&Form::of(x), &Form::of(v))
    }

    fn repair_point(&self, mut x: Value) -> Result<Value> {
        self.manifold
            .repair_point(Form::take(&mut x))
            .map(Form::into_value)
    }

    fn trusted_step(&self, x: &Value, direction: &Value, wanted: f64) -> f64 {
        self.manifold
            .trusted_step(&Form::of(x), &Form::of(direction), wanted)
    }

    fn typical_length(&self, x: &Value) -> f64 {
        self.manifold.typical_length(&Form::of(x))
    }

    fn toward_boundary(&self, x: &Value) -> Option<Value> {
        self.manifold
            .toward_boundary(&Form::of(x))
            .map(Form::into_value)
    }

    fn moving_parts(&self) -> usize {
        self.manifold.moving_parts()
    }

    fn is_connected(&self) -> bool {
        self.manifold.is_connected()
    }

    fn other_representative(&self, x: &Value, v: &Value, rng: &mut Rng) -> Option<(Value, Value)> {
        let (x, v) = self
            .manifold
            .other_representative(&Form::of(x), &Form::of(v), rng)?;
        Some((x.into_value(), v.into_value()))
    }

    fn sum_of_logs(&self, x: &Value, points: &[Value]) -> Option<Result<(Value, f64)>> {
        Some(self.sum_of_logs?(&self.manifold, x, points))
    }

    fn weigh_factors(
        &self,
        x: &Value,
        gradient: &Value,
        v: &mut Value,
        weight: &mut dyn FnMut(f64) -> f64,
    ) {
        let mut weighed = M::Tangent::take(v);
        self.manifold
            .weigh_factors(&Form::of(x), &Form::of(gradient), &mut weighed, weight);
        *v = weighed.into_value();
    }

    fn scaled(&self, factor: f64, v: &Value) -> Value {
        if !M::Tangent::IS_ARRAY {
            return plainly_scaled(factor, v);
        }
        self.manifold.scaled(factor, &Form::of(v)).into_value()
    }

    fn combine(&self, a: f64, u: &mut Value, b: f64, v: &Value) {
        if !M::Tangent::IS_ARRAY {
            return plainly_combine(a, u, b, v);
        }
        let mut sum = M::Tangent::take(u);
        self.manifold.combine(a, &mut sum, b, &Form::of(v));
        *u = sum.into_value();
    }

    fn recycle_point(&self, mut x: Value) {
        if M::Point::IS_ARRAY {
            self.manifold.recycle_point(Form::take(&mut x));
        }
    }

    fn recycle_tangent(&self, mut v: Value) {
        if M::Tangent::IS_ARRAY {
            self.manifold.recycle_tangent(Form::take(&mut v));
        }
    }

    fn stacked(&self, copies: usize) -> Option<Result<Dynamic>> {
        let power = self.power?;
        let layouts = Layouts::from_fn(|role| self.layouts.of(role).stacked(copies));
        Some(power(&self.manifold, copies, layouts))
    }

    fn has(&self, operation: Operation) -> bool {
        self.operations[operation as usize].is_some()
    }

    fn apply(&self, operation: Operation, arguments: &[&Value]) -> Result<Value> {
        let apply = self.operations[operation as usize].ok_or_else(|| operation.missing())?;
        apply(&self.manifold, arguments)
    }
}
