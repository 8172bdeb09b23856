//! Places the vertices of a binary tree so that their distances are those along its edges. A tree
//! grows exponentially, and so fits the Poincaré disc far better than the plane.

use std::f64::consts::TAU;

use anstream::println;
use riemopt::prelude::*;
use riemopt::{PoincareBall, Result};

/// Vertex v, counted from 1, has the children 2v and 2v + 1.
const VERTICES: usize = 31;
/// Longer edges feel more of the curvature.
const EDGE: f64 = 1.5;
/// Swinging a whole branch changes the stress very little, so further digits come slowly.
const TOLERANCE: f64 = 1e-5;

fn hops(u: usize, v: usize) -> f64 {
    if u == v {
        0.0
    } else {
        1.0 + hops(u.max(v) / 2, u.min(v))
    }
}

/// The mean square of the relative errors in the distances.
struct Stress;

impl<M: Logarithm> Objective<Power<M>> for Stress {
    type Cache = ();

    fn evaluate(&self, manifold: &Power<M>, places: Vec<M::Point>) -> Result<Evaluation<Power<M>>> {
        let space = manifold.base();
        let pairs = (VERTICES * (VERTICES - 1)) as f64;
        let mut cost = 0.0;
        let mut gradient = Vec::new();
        for (i, x) in places.iter().enumerate() {
            let mut sum = space.log(x, x)?;
            for (j, y) in places.iter().enumerate().filter(|&(j, _)| j != i) {
                let toward = space.log(x, y)?;
                let distance = space.norm(x, &toward);
                let wanted = EDGE * hops(i + 1, j + 1);
                let error = distance / wanted - 1.0;
                cost += error * error / pairs;
                // The gradient of a distance is −Log / ‖Log‖, and each pair counts twice.
                space.combine(
                    1.0,
                    &mut sum,
                    -4.0 * error / (pairs * wanted * distance),
                    &toward,
                );
            }
            gradient.push(sum);
        }
        Ok(Evaluation::new(places, cost, gradient, ()))
    }
}

/// The root of the stress, from a start with each generation on a circle of its own.
fn embed<M>(name: &str, space: M) -> Result<f64>
where
    M: Logarithm<Point = Array1<f64>, Tangent = Array1<f64>> + Retraction + Transport,
{
    let origin = Array1::zeros(2);
    let place = |v: usize| {
        let depth = v.ilog2();
        let (sine, cosine) = (TAU * (v as f64 + 0.5) / f64::from(1 << depth)).sin_cos();
        let outward = array![cosine, sine];
        let stretch = EDGE * f64::from(depth) / space.norm(&origin, &outward);
        space.exp(&origin, &(outward * stretch))
    };
    let start = (1..=VERTICES).map(place).collect::<Result<_>>()?;
    let manifold = Power::new(space, VERTICES)?;
    let outcome = minimize(&manifold, &Stress, Lbfgs::default())
        .start(start)
        .tolerance(TOLERANCE)
        .run()?;
    let error = outcome.cost.sqrt();
    println!(
        "{name}: distances are off by {:.1}%\n  {outcome}",
        100.0 * error
    );
    assert!(outcome.converged());
    Ok(error)
}

fn main() -> Result<()> {
    let flat = embed("the plane", Euclidean::<f64>::new(2)?)?;
    let curved = embed("the Poincaré disc", PoincareBall::<f64>::new(2)?)?;
    assert!(curved < flat / 2.0);
    Ok(())
}
