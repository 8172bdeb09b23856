//! Recovers 30 orientations from some of their relative rotations.

use anstream::println;
use riemopt::prelude::*;
use riemopt::{Result, RotationSynchronization};

fn main() -> Result<()> {
    let count = 30;
    let mut rng = Rng::new(1);
    let manifold = Power::new(Rotations::<f64>::new(3)?, count)?;
    let truth = manifold.random_point(&mut rng);
    let pairs = (0..count)
        .flat_map(|i| (0..i).map(move |j| (i, j)))
        .filter(|&(i, j)| i == j + 1 || rng.uniform() < 0.5);
    let objective = RotationSynchronization::new(
        pairs
            .map(|(i, j)| (i, j, truth[i].dot(&truth[j].t())))
            .collect(),
    );

    let outcome = minimize(&manifold, &objective, TrustRegions::default()).run()?;
    // Only relative rotations are known, so align the answer with the first true orientation.
    let alignment = outcome.point[0].t().dot(&truth[0]);
    let error = manifold.distance(
        &outcome
            .point
            .iter()
            .map(|rotation| rotation.dot(&alignment))
            .collect(),
        &truth,
    )?;
    println!("{outcome}\ndistance from the true orientations: {error:.1e}");
    assert!(error < 1e-7);
    Ok(())
}
