//! A manifold behind trait objects, so that a solver is compiled once for each type of point.

// A method that was left out would run the trait's default in place of the manifold's own.
#![deny(clippy::missing_trait_methods)]

use std::fmt::{self, Debug};
use std::rc::Rc;

use riemopt::checks::{Laws, Report};
use riemopt::prelude::*;
use riemopt::{Ranks, Result, Vector};

pub trait Smooth: EuclideanHessian + Retraction + Transport + RandomTangent + Debug {}
impl<M: EuclideanHessian + Retraction + Transport + RandomTangent + Debug> Smooth for M {}

pub struct Boxed<P, V: Vector, A> {
    pub smooth: Rc<dyn Smooth<Point = P, Tangent = V, Ambient = A>>,
    pub exponential: Option<Rc<dyn Exponential<Point = P, Tangent = V>>>,
    pub geodesics: Option<Rc<dyn Logarithm<Point = P, Tangent = V>>>,
    pub parallel: Option<Rc<dyn ParallelTransport<Point = P, Tangent = V>>>,
}

impl<P, V: Vector, A> Debug for Boxed<P, V, A> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.smooth.fmt(f)
    }
}

macro_rules! forward {
    ($trait:ident by |$own:ident| $inner:expr; $(type $name:ident = $type:ty;)*
        $(fn $method:ident($($argument:ident: $kind:ty),*) -> $result:ty;)*) => {
        impl<P: Clone, V: Vector, A> $trait for Boxed<P, V, A> {
            $(type $name = $type;)*
            $(fn $method(&self, $($argument: $kind),*) -> $result {
                let $own = self;
                $inner.$method($($argument),*)
            })*
        }
    };
}

forward! {
    Manifold by |boxed| boxed.smooth;
    type Point = P;
    type Tangent = V;
    fn dimension() -> usize;
    fn inner(x: &P, u: &V, v: &V) -> f64;
    fn random_point(rng: &mut Rng) -> P;
    fn norm(x: &P, v: &V) -> f64;
    fn epsilon() -> f64;
    fn check_point(x: &P) -> Result<()>;
    fn check_tangent(x: &P, v: &V) -> Result<()>;
    fn repair_point(x: P) -> Result<P>;
    fn trusted_step(x: &P, direction: &V, wanted: f64) -> f64;
    fn typical_length(x: &P) -> f64;
    fn toward_boundary(x: &P) -> Option<P>;
    fn moving_parts() -> usize;
    fn is_connected() -> bool;
    fn other_representative(x: &P, v: &V, rng: &mut Rng) -> Option<(P, V)>;
    fn scaled(factor: f64, v: &V) -> V;
    fn combine(a: f64, u: &mut V, b: f64, v: &V) -> ();
    fn weigh_factors(x: &P, gradient: &V, v: &mut V, weight: &mut dyn FnMut(f64) -> f64) -> ();
    fn ranks() -> Ranks;
    fn recycle_point(x: P) -> ();
    fn recycle_tangent(v: V) -> ();
}

forward! {
    RandomTangent by |boxed| boxed.smooth;
    fn random_tangent(x: &P, rng: &mut Rng) -> V;
    fn random_unit_tangent(x: &P, rng: &mut Rng) -> V;
}

forward! {
    Retraction by |boxed| boxed.smooth;
    fn retract(x: &P, v: &V) -> Result<P>;
}

forward! {
    Transport by |boxed| boxed.smooth;
    fn transport(x: &P, y: &P, v: &V) -> Result<V>;
}

forward! {
    EuclideanGradient by |boxed| boxed.smooth;
    type Ambient = A;
    fn riemannian_gradient(x: &P, gradient: &A) -> Result<V>;
}

forward! {
    Exponential by |boxed| boxed.exponential.as_ref().unwrap();
    fn exp(x: &P, v: &V) -> Result<P>;
}

forward! {
    Logarithm by |boxed| boxed.geodesics.as_ref().unwrap();
    fn log(x: &P, y: &P) -> Result<V>;
    fn distance(x: &P, y: &P) -> Result<f64>;
    fn sum_of_logs(x: &P, points: &[P]) -> Result<(V, f64)>;
    fn approximate_exp(x: &P, v: &V) -> Result<P>;
    fn approximate_log(x: &P, y: &P) -> Result<V>;
}

forward! {
    ParallelTransport by |boxed| boxed.parallel.as_ref().unwrap();
    fn parallel_transport(x: &P, y: &P, v: &V) -> Result<V>;
}

forward! {
    EuclideanHessian by |boxed| boxed.smooth;
    fn riemannian_hessian(x: &P, gradient: &A, hessian: &A, v: &V) -> Result<V>;
}

/// Boxes a manifold with all the geometry that it has.
macro_rules! boxed {
    ($manifold:expr) => {{
        #[allow(unused_imports)]
        use $crate::boxed::Lacking as _;
        $crate::boxed::Boxing::new($manifold)
            .exponential()
            .geodesics()
            .parallel()
            .boxed
    }};
}
pub(crate) use boxed;

pub struct Boxing<M: Smooth> {
    manifold: Rc<M>,
    pub boxed: Boxed<M::Point, M::Tangent, M::Ambient>,
}

/// Method lookup falls through to these for a manifold that lacks the trait.
pub trait Lacking: Sized {
    fn exponential(self) -> Self {
        self
    }
    fn geodesics(self) -> Self {
        self
    }
    fn parallel(self) -> Self {
        self
    }
}

#[allow(clippy::missing_trait_methods)]
impl<M: Smooth> Lacking for Boxing<M> {}

impl<M: Smooth + 'static> Boxing<M> {
    pub fn new(manifold: M) -> Self {
        let manifold = Rc::new(manifold);
        let boxed = Boxed {
            smooth: manifold.clone(),
            exponential: None,
            geodesics: None,
            parallel: None,
        };
        Self { manifold, boxed }
    }
}

macro_rules! optional {
    ($($field:ident $trait:ident),*) => {$(
        impl<M: Smooth + $trait + 'static> Boxing<M> {
            pub fn $field(mut self) -> Self {
                self.boxed.$field = Some(self.manifold.clone());
                self
            }
        }
    )*};
}
optional!(exponential Exponential, geodesics Logarithm, parallel ParallelTransport);

impl<P: Vector> Boxed<P, P, P> {
    /// What `check_manifold!` does for the manifold inside.
    pub fn laws(&self, seed: u64) -> Report {
        let has_log = self.geodesics.is_some();
        let has_parallel = self.parallel.is_some();
        let steps: [(bool, fn(_) -> _); 10] = [
            (true, Laws::retraction),
            (has_log, Laws::retraction_order_by_logarithm),
            (true, Laws::retraction_order_by_subtraction),
            (true, Laws::transport),
            (true, Laws::gradient_conversion),
            (true, Laws::hessian_conversion),
            (self.exponential.is_some(), Laws::exponential),
            (has_log, Laws::logarithm),
            (has_parallel, Laws::parallel_transport),
            (has_log && has_parallel, Laws::parallel_geodesics),
        ];
        let applicable = steps.into_iter().filter(|(applies, _)| *applies);
        applicable
            .fold(Laws::new(self, seed), |laws, (_, step)| step(laws))
            .report()
    }
}
