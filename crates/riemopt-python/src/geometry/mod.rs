//! A manifold that is chosen at run time.

mod catalogue;
mod dynamic;
mod handle;
mod native;
mod product;
mod written;

use riemopt::{Result, Rng, Vector};

use crate::values::{Layout, Value};
pub use dynamic::{Dynamic, Embedded};
pub use handle::{Findings, Handle, findings};

/// The geometry that a manifold may have or lack, each of which makes a value from others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Retract,
    Exp,
    Log,
    ApproximateExp,
    ApproximateLog,
    Transport,
    ParallelTransport,
    /// Only for a manifold that takes its metric from the space around it.
    Project,
    RiemannianGradient,
    RiemannianHessian,
    NearestPoint,
}

#[derive(Clone, Copy)]
pub enum Role {
    Point,
    Tangent,
    /// A Euclidean derivative.
    Ambient,
}

impl Operation {
    const ALL: [Self; 11] = [
        Self::Retract,
        Self::Exp,
        Self::Log,
        Self::ApproximateExp,
        Self::ApproximateLog,
        Self::Transport,
        Self::ParallelTransport,
        Self::Project,
        Self::RiemannianGradient,
        Self::RiemannianHessian,
        Self::NearestPoint,
    ];

    /// The name of its method in Python, its arguments, and its result.
    fn signature(self) -> (&'static str, &'static [Role], Role) {
        use Role::{Ambient, Point, Tangent};

        match self {
            Self::Retract => ("retract", &[Point, Tangent], Point),
            Self::Exp => ("exp", &[Point, Tangent], Point),
            Self::Log => ("log", &[Point, Point], Tangent),
            Self::ApproximateExp => ("approximate_exp", &[Point, Tangent], Point),
            Self::ApproximateLog => ("approximate_log", &[Point, Point], Tangent),
            Self::Transport => ("transport", &[Point, Point, Tangent], Tangent),
            Self::ParallelTransport => ("parallel_transport", &[Point, Point, Tangent], Tangent),
            Self::NearestPoint => ("nearest_point", &[Ambient], Point),
            Self::Project => ("project", &[Point, Tangent], Tangent),
            Self::RiemannianGradient => ("riemannian_gradient", &[Point, Ambient], Tangent),
            Self::RiemannianHessian => (
                "riemannian_hessian",
                &[Point, Ambient, Ambient, Tangent],
                Tangent,
            ),
        }
    }

    pub fn name(self) -> &'static str {
        self.signature().0
    }

    fn missing(self) -> riemopt::Error {
        riemopt::Error::InvalidParameter(format!("the manifold has no `{}`", self.name()))
    }
}

#[derive(Clone)]
pub struct Layouts {
    pub point: Layout,
    pub tangent: Layout,
    pub ambient: Layout,
}

impl Layouts {
    fn from_fn(layout: impl Fn(Role) -> Layout) -> Self {
        Self {
            point: layout(Role::Point),
            tangent: layout(Role::Tangent),
            ambient: layout(Role::Ambient),
        }
    }

    pub fn of(&self, role: Role) -> &Layout {
        match role {
            Role::Point => &self.point,
            Role::Tangent => &self.tangent,
            Role::Ambient => &self.ambient,
        }
    }
}

/// The traits of geometry in one. Its methods mean what theirs do.
pub trait Geometry: Send + Sync {
    fn layouts(&self) -> &Layouts;
    fn dimension(&self) -> usize;
    fn inner(&self, x: &Value, u: &Value, v: &Value) -> f64;
    fn distance(&self, x: &Value, y: &Value) -> Result<f64>;
    fn random_point(&self, rng: &mut Rng) -> Value;
    fn random_tangent(&self, x: &Value, rng: &mut Rng) -> Value;
    fn check_point(&self, x: &Value) -> Result<()>;
    fn check_tangent(&self, x: &Value, v: &Value) -> Result<()>;
    fn repair_point(&self, x: Value) -> Result<Value>;
    fn trusted_step(&self, x: &Value, direction: &Value, wanted: f64) -> f64;
    fn typical_length(&self, x: &Value) -> f64;
    fn toward_boundary(&self, x: &Value) -> Option<Value>;
    fn is_connected(&self) -> bool;
    fn moving_parts(&self) -> usize {
        1
    }
    fn other_representative(&self, x: &Value, v: &Value, rng: &mut Rng) -> Option<(Value, Value)>;
    /// It is `None` unless the manifold has its own way, which shares work among the points.
    fn sum_of_logs(&self, _x: &Value, _points: &[Value]) -> Option<Result<(Value, f64)>> {
        None
    }
    fn weigh_factors(
        &self,
        x: &Value,
        gradient: &Value,
        v: &mut Value,
        weight: &mut dyn FnMut(f64) -> f64,
    );
    fn scaled(&self, factor: f64, v: &Value) -> Value {
        plainly_scaled(factor, v)
    }
    fn combine(&self, a: f64, u: &mut Value, b: f64, v: &Value) {
        plainly_combine(a, u, b, v);
    }
    fn recycle_point(&self, _x: Value) {}
    fn recycle_tangent(&self, _v: Value) {}
    /// Its power in one array, if it has such.
    fn stacked(&self, _copies: usize) -> Option<Result<Dynamic>> {
        None
    }
    fn has(&self, operation: Operation) -> bool;
    /// The `arguments` are those of the operation's signature.
    fn apply(&self, operation: Operation, arguments: &[&Value]) -> Result<Value>;
}

fn plainly_scaled(factor: f64, v: &Value) -> Value {
    let mut result = v.clone();
    result.scale_by(factor);
    result
}

fn plainly_combine(a: f64, u: &mut Value, b: f64, v: &Value) {
    if a != 1.0 {
        u.scale_by(a);
    }
    u.add_multiple(b, v);
}
