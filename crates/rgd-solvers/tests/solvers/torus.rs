//! A flat torus, which no crate knows, and a cost on it.

use riemopt::Result;
use riemopt::prelude::*;

pub struct Torus;

fn wrap(angle: f64) -> f64 {
    angle.sin().atan2(angle.cos())
}

impl Manifold for Torus {
    type Point = [f64; 2];
    type Tangent = [f64; 2];
    fn dimension(&self) -> usize {
        2
    }
    fn inner(&self, _: &[f64; 2], u: &[f64; 2], v: &[f64; 2]) -> f64 {
        u[0] * v[0] + u[1] * v[1]
    }
    fn random_point(&self, rng: &mut Rng) -> [f64; 2] {
        [wrap(rng.normal()), wrap(rng.normal())]
    }
}

impl riemopt::Submanifold for Torus {
    fn project(&self, _: &[f64; 2], v: &[f64; 2]) -> [f64; 2] {
        *v
    }
}

impl Exponential for Torus {
    fn exp(&self, x: &[f64; 2], v: &[f64; 2]) -> Result<[f64; 2]> {
        Ok([wrap(x[0] + v[0]), wrap(x[1] + v[1])])
    }
}

impl Retraction for Torus {
    fn retract(&self, x: &[f64; 2], v: &[f64; 2]) -> Result<[f64; 2]> {
        self.exp(x, v)
    }
}

impl Logarithm for Torus {
    fn log(&self, x: &[f64; 2], y: &[f64; 2]) -> Result<[f64; 2]> {
        self.exp(y, &x.map(|angle| -angle))
    }
}

/// Lowest at (1, −2).
pub fn wells(x: &[f64; 2]) -> f64 {
    -(x[0] - 1.0).cos() - 20.0 * (x[1] + 2.0).cos()
}

pub fn wells_gradient(x: &[f64; 2]) -> [f64; 2] {
    [(x[0] - 1.0).sin(), 20.0 * (x[1] + 2.0).sin()]
}
