//! Seeded random numbers.

use ndarray::{Array, ShapeBuilder};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::StandardNormal;

use crate::Vector;

/// A seeded generator (xoshiro256++). It is a type of our own so that plug-ins do not depend on
/// one version of `rand`.
#[derive(Clone, Debug)]
pub struct Rng(Xoshiro256PlusPlus);

impl Rng {
    /// The generator for `seed`.
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// A uniform sample from [0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    /// A standard normal sample.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// An array whose real coordinates are independent standard normal samples.
    pub fn normal_array<A: Vector + Default, S: ShapeBuilder>(
        &mut self,
        shape: S,
    ) -> Array<A, S::Dim> {
        let mut array = Array::default(shape);
        array.randomize(self);
        array
    }

    /// A new generator seeded from this one, for use on another thread.
    pub fn fork(&mut self) -> Self {
        Self::new(self.0.random())
    }
}
