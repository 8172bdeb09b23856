//! Products and powers, of a number of factors that is known only at run time.

use riemopt::{Result, Rng};

use super::{Dynamic, Geometry, Layouts, Operation};
use crate::values::{Layout, Value};

/// No operation has more arguments.
const MOST_ARGUMENTS: usize = 4;

pub struct Product {
    factors: Vec<Dynamic>,
    layouts: Layouts,
}

impl Product {
    pub fn new(factors: Vec<Dynamic>) -> Self {
        let tuple = |role| {
            Layout::Tuple(
                factors
                    .iter()
                    .map(|factor| factor.layouts().of(role).clone())
                    .collect(),
            )
        };
        Self {
            layouts: Layouts::from_fn(tuple),
            factors,
        }
    }

    pub fn power(base: &Dynamic, copies: usize) -> Self {
        Self {
            factors: vec![base.clone(); copies],
            layouts: Layouts::from_fn(|role| base.layouts().of(role).repeated(copies)),
        }
    }

    /// Each factor, with its parts of these values.
    fn with_parts<'a, const N: usize>(
        &'a self,
        values: [&'a Value; N],
    ) -> impl Iterator<Item = (&'a dyn Geometry, [&'a Value; N])> {
        let factors = self.factors.iter().enumerate();
        factors.map(move |(i, factor)| (&*factor.0, values.map(|value| &value.parts()[i])))
    }
}

impl Geometry for Product {
    fn layouts(&self) -> &Layouts {
        &self.layouts
    }

    fn dimension(&self) -> usize {
        self.factors.iter().map(|factor| factor.0.dimension()).sum()
    }

    fn inner(&self, x: &Value, u: &Value, v: &Value) -> f64 {
        self.with_parts([x, u, v])
            .map(|(factor, [x, u, v])| factor.inner(x, u, v))
            .sum()
    }

    fn distance(&self, x: &Value, y: &Value) -> Result<f64> {
        self.with_parts([x, y])
            .try_fold(0.0, |sum: f64, (factor, [x, y])| {
                Ok(sum.hypot(factor.distance(x, y)?))
            })
    }

    fn random_point(&self, rng: &mut Rng) -> Value {
        Value::Tuple(
            self.factors
                .iter()
                .map(|factor| factor.0.random_point(rng))
                .collect(),
        )
    }

    fn random_tangent(&self, x: &Value, rng: &mut Rng) -> Value {
        Value::Tuple(
            self.with_parts([x])
                .map(|(factor, [x])| factor.random_tangent(x, rng))
                .collect(),
        )
    }

    fn check_point(&self, x: &Value) -> Result<()> {
        self.with_parts([x])
            .try_for_each(|(factor, [x])| factor.check_point(x))
    }

    fn check_tangent(&self, x: &Value, v: &Value) -> Result<()> {
        self.with_parts([x, v])
            .try_for_each(|(factor, [x, v])| factor.check_tangent(x, v))
    }

    fn repair_point(&self, x: Value) -> Result<Value> {
        let parts = self
            .with_parts([&x])
            .map(|(factor, [x])| factor.repair_point(x.clone()));
        parts.collect::<Result<_>>().map(Value::Tuple)
    }

    fn trusted_step(&self, x: &Value, direction: &Value, wanted: f64) -> f64 {
        self.with_parts([x, direction])
            .fold(wanted, |shortest, (factor, [x, direction])| {
                factor.trusted_step(x, direction, shortest)
            })
    }

    fn typical_length(&self, x: &Value) -> f64 {
        self.with_parts([x])
            .map(|(factor, [x])| factor.typical_length(x))
            .fold(0.0, f64::max)
    }

    fn toward_boundary(&self, x: &Value) -> Option<Value> {
        let mut moved = None;
        for (i, (factor, [part])) in self.with_parts([x]).enumerate() {
            if let Some(nearer) = factor.toward_boundary(part) {
                moved.get_or_insert_with(|| x.clone()).parts_mut()[i] = nearer;
            }
        }
        moved
    }

    fn moving_parts(&self) -> usize {
        self.factors
            .iter()
            .map(|factor| factor.0.moving_parts())
            .sum()
    }

    fn is_connected(&self) -> bool {
        self.factors.iter().all(|factor| factor.0.is_connected())
    }

    fn other_representative(&self, x: &Value, v: &Value, rng: &mut Rng) -> Option<(Value, Value)> {
        let mut turned = None;
        for (i, (factor, [point, tangent])) in self.with_parts([x, v]).enumerate() {
            if let Some((point, tangent)) = factor.other_representative(point, tangent, rng) {
                let (x, v) = turned.get_or_insert_with(|| (x.clone(), v.clone()));
                x.parts_mut()[i] = point;
                v.parts_mut()[i] = tangent;
            }
        }
        turned
    }

    fn weigh_factors(
        &self,
        x: &Value,
        gradient: &Value,
        v: &mut Value,
        weight: &mut dyn FnMut(f64) -> f64,
    ) {
        for ((factor, [x, gradient]), v) in self.with_parts([x, gradient]).zip(v.parts_mut()) {
            factor.weigh_factors(x, gradient, v, weight);
        }
    }

    fn scaled(&self, factor: f64, v: &Value) -> Value {
        let parts = self.with_parts([v]);
        Value::Tuple(parts.map(|(own, [v])| own.scaled(factor, v)).collect())
    }

    fn combine(&self, a: f64, u: &mut Value, b: f64, v: &Value) {
        for ((factor, [v]), u) in self.with_parts([v]).zip(u.parts_mut()) {
            factor.combine(a, u, b, v);
        }
    }

    fn recycle_point(&self, x: Value) {
        for (factor, x) in self.factors.iter().zip(x.into_parts()) {
            factor.0.recycle_point(x);
        }
    }

    fn recycle_tangent(&self, v: Value) {
        for (factor, v) in self.factors.iter().zip(v.into_parts()) {
            factor.0.recycle_tangent(v);
        }
    }

    fn has(&self, operation: Operation) -> bool {
        self.factors.iter().all(|factor| factor.has(operation))
    }

    fn apply(&self, operation: Operation, arguments: &[&Value]) -> Result<Value> {
        let count = arguments.len();
        let padded: [_; MOST_ARGUMENTS] = std::array::from_fn(|k| arguments[k.min(count - 1)]);
        let results = self
            .with_parts(padded)
            .map(|(factor, parts)| factor.apply(operation, &parts[..count]));
        results.collect::<Result<_>>().map(Value::Tuple)
    }
}
