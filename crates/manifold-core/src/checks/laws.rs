//! The laws of the metric, retractions and transports.

// Only the macro calls these methods.
#![allow(missing_docs)]

use super::report::{Mistake, Report, within};
use super::slopes::{judge, slope};
use crate::{Logarithm, Manifold, RandomTangent, Result, Retraction, Rng, Transport, Vector};

/// Random points at which each law is tested.
const TRIALS: usize = 5;
/// Steps from short to long, all inside the injectivity radius of the usual manifolds.
pub(super) const STEPS: [f64; 4] = [0.0, 1e-3, 0.3, 1.0];
const RETRACTION_ORDER: &str = "the retraction follows its tangent";

/// The state of `check_manifold!`. Each method exists only for manifolds with its traits, and for
/// the others method lookup falls through to [`MissingTraits`].
pub struct Laws<'a, M> {
    pub(super) manifold: &'a M,
    rng: Rng,
    report: Report,
    pub(super) tolerance: f64,
}

macro_rules! skipped {
    ($($law:ident)*) => {
        /// Does nothing, for the traits that a manifold lacks.
        pub trait MissingTraits: Sized {
            $(fn $law(self) -> Self { self })*
        }
    };
}
skipped!(retraction retraction_order_by_logarithm retraction_order_by_subtraction transport exponential logarithm parallel_transport parallel_geodesics);

impl<M> MissingTraits for Laws<'_, M> {}

/// A random point with two unit tangents.
pub(super) struct Trial<'a, M: Manifold> {
    pub manifold: &'a M,
    pub x: M::Point,
    pub u: M::Tangent,
    pub v: M::Tangent,
    pub rng: Rng,
}

impl<M: Manifold> Trial<'_, M> {
    /// `t · u`.
    pub fn step(&self, t: f64) -> M::Tangent {
        self.manifold.scaled(t, &self.u)
    }

    /// `‖a + factor · b‖` at `point`.
    pub fn sum_norm(&self, point: &M::Point, a: &M::Tangent, factor: f64, b: &M::Tangent) -> f64 {
        self.manifold.norm(point, &sum(a, factor, b))
    }
}

fn sum<V: Vector>(a: &V, factor: f64, b: &V) -> V {
    let mut sum = a.clone();
    sum.add_multiple(factor, b);
    sum
}

/// Prefixes an error with the mistake that it shows.
pub(super) fn blame<T>(result: Result<T>, mistake: &str) -> Result<T, Mistake> {
    result.map_err(|error| Mistake(format!("{mistake}: {error}")))
}

impl<'a, M: RandomTangent> Laws<'a, M> {
    pub fn new(manifold: &'a M, seed: u64) -> Self {
        let tolerance = manifold.epsilon().sqrt();
        Self { manifold, rng: Rng::new(seed), report: Report::default(), tolerance }
            .law("random points and tangents are valid", |t| {
                blame(manifold.check_point(&t.x), "`random_point` is off the manifold")?;
                blame(manifold.check_tangent(&t.x, &t.u), "`random_tangent` is not tangent")
            })
            .law("the metric is an inner product", |t| {
                let inner = |a, b| manifold.inner(&t.x, a, b);
                let (uu, uv, both) = (inner(&t.u, &t.u), inner(&t.u, &t.v), sum(&t.u, 2.0, &t.v));
                within(
                    uu - f64::from(manifold.dimension() > 0),
                    tolerance,
                    "`inner` is not positive, or not quadratic",
                )?;
                within(uv - inner(&t.v, &t.u), tolerance, "`inner` is not symmetric")?;
                within(inner(&t.u, &both) - uu - 2.0 * uv, tolerance, "`inner` is not linear")
            })
    }

    pub fn report(self) -> Report {
        self.report
    }

    fn trials<R>(&mut self, test: impl Fn(&mut Trial<M>) -> Result<R, Mistake>) -> Result<Vec<R>, Mistake> {
        let manifold = self.manifold;
        (0..TRIALS)
            .map(|_| {
                let x = manifold.random_point(&mut self.rng);
                let [u, v] = [(); 2].map(|()| manifold.random_unit_tangent(&x, &mut self.rng));
                test(&mut Trial { manifold, x, u, v, rng: self.rng.fork() })
            })
            .collect()
    }

    pub(super) fn law(mut self, law: &'static str, test: impl Fn(&mut Trial<M>) -> Result<(), Mistake>) -> Self {
        let outcome = self.trials(test);
        self.report.add(law, outcome.map(|_| String::new()));
        self
    }

    /// A law that `error(trial, t)` vanishes like `t^order`.
    fn order(
        mut self,
        law: &'static str,
        order: f64,
        mistake: &str,
        error: impl Fn(&Trial<M>, f64) -> Result<f64>,
    ) -> Self {
        let noise = 4.0 * self.manifold.epsilon() * (1.0 + self.manifold.dimension() as f64).sqrt();
        let outcome = self
            .trials(|trial| slope(noise, |t| error(trial, t)))
            .and_then(|slopes| judge(slopes, order, || mistake.into()));
        self.report.add(law, outcome);
        self
    }

    fn retraction_order(self, displacement: impl Fn(&M::Point, M::Point) -> Result<M::Tangent>) -> Self
    where
        M: Retraction,
    {
        if self.report.findings.iter().any(|finding| finding.law == RETRACTION_ORDER) {
            return self;
        }
        self.order(RETRACTION_ORDER, 2.0, "`retract(x, tv)` does not leave x with velocity v", |trial, t| {
            let moved = displacement(&trial.x, trial.manifold.retract(&trial.x, &trial.step(t))?)?;
            Ok(trial.sum_norm(&trial.x, &moved, -t, &trial.u))
        })
    }
}

impl<M: RandomTangent + Retraction> Laws<'_, M> {
    pub fn retraction(self) -> Self {
        let m = self.manifold;
        self.law("the retraction stays on the manifold", |t| {
            STEPS.iter().try_for_each(|&step| {
                blame(m.check_point(&m.retract(&t.x, &t.step(step))?), "`retract` leaves the manifold")
            })
        })
    }
}

/// Against geodesics, slope 3 shows a retraction of second order.
impl<M: RandomTangent + Retraction + Logarithm> Laws<'_, M> {
    pub fn retraction_order_by_logarithm(self) -> Self {
        let m = self.manifold;
        self.retraction_order(|x, y| m.log(x, &y))
    }
}

impl<M: RandomTangent + Retraction + Manifold<Point = <M as Manifold>::Tangent>> Laws<'_, M> {
    pub fn retraction_order_by_subtraction(self) -> Self {
        self.retraction_order(|x, y| Ok(sum(&y, -1.0, x)))
    }
}

impl<M: RandomTangent + Retraction + Transport> Laws<'_, M> {
    pub fn transport(self) -> Self {
        let (m, tolerance) = (self.manifold, self.tolerance);
        let stretch = |t: &Trial<M>, y: &M::Point| Ok(m.norm(y, &m.transport(&t.x, y, &t.v)?) - m.norm(&t.x, &t.v));
        self.law("transport is linear, lands in the tangent space and fixes a tangent that stays put", |t| {
            within(stretch(t, &t.x)?, tolerance, "`transport` stretches or shrinks a vector that does not move")?;
            within(
                t.sum_norm(&t.x, &m.transport(&t.x, &t.x, &t.v)?, -1.0, &t.v),
                tolerance,
                "`transport` turns a vector that does not move",
            )?;
            let y = m.retract(&t.x, &t.step(0.5))?;
            let carry = |v: &M::Tangent| m.transport(&t.x, &y, v);
            blame(m.check_tangent(&y, &carry(&t.v)?), "`transport` misses the tangent space")?;
            within(
                t.sum_norm(&y, &sum(&carry(&t.u)?, 2.0, &carry(&t.v)?), -1.0, &carry(&sum(&t.u, 2.0, &t.v))?),
                tolerance,
                "`transport` is not linear",
            )?;
            // This catches a bad point even where `check_point` was not written.
            let w = m.random_unit_tangent(&y, &mut t.rng);
            within(
                t.sum_norm(&y, &m.transport(&y, &y, &w)?, -1.0, &w),
                tolerance,
                "`retract` leaves the manifold: its result has no consistent tangent space",
            )
        })
        .order(
            "transport keeps lengths over short steps",
            1.0,
            "`transport` stretches or shrinks vectors",
            |trial, t| stretch(trial, &m.retract(&trial.x, &trial.step(t))?),
        )
    }
}
