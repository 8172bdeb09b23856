//! The Riemannian centre of mass, of positive definite matrices and of subspaces.

use anstream::println;
use riemopt::prelude::*;
use riemopt::{KarcherMean, Result};

/// Scatters points about a centre with logarithms that sum to zero, which makes it their mean.
fn recover_centre<M: Logarithm + RandomTangent>(name: &str, manifold: &M) -> Result<()> {
    let mut rng = Rng::new(1);
    let centre = manifold.random_point(&mut rng);
    let mut offsets: Vec<_> = (0..9)
        .map(|_| manifold.scaled(0.2, &manifold.random_unit_tangent(&centre, &mut rng)))
        .collect();
    let mut balance = manifold.scaled(0.0, &offsets[0]);
    offsets
        .iter()
        .for_each(|offset| manifold.combine(1.0, &mut balance, -1.0, offset));
    offsets.push(balance);
    let points = offsets
        .iter()
        .map(|offset| manifold.exp(&centre, offset))
        .collect::<Result<Vec<_>>>()?;

    let start = points[0].clone();
    let outcome = minimize(
        manifold,
        &KarcherMean::new(manifold, points)?,
        Nesterov::default(),
    )
    .start(start)
    .run()?;
    let error = manifold.distance(&outcome.point, &centre)?;
    println!("{name}: {outcome}\n  distance from the true mean: {error:.1e}");
    assert!(error < 1e-7);
    Ok(())
}

fn main() -> Result<()> {
    recover_centre(
        "positive definite 6 x 6 matrices",
        &PositiveDefinite::<f64>::new(6)?,
    )?;
    recover_centre(
        "subspaces of dimension 3 in 40",
        &Grassmann::<f64>::new(40, 3)?,
    )
}
