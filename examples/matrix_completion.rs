//! Recovers a matrix of rank 4 from a fifth of its entries.

use anstream::println;
use riemopt::prelude::*;
use riemopt::{MatrixCompletion, Result};

fn main() -> Result<()> {
    let m = 200;
    let n = 150;
    let rank = 4;
    let mut rng = Rng::new(1);
    let truth = rng
        .normal_array::<f64, _>((m, rank))
        .dot(&rng.normal_array::<f64, _>((rank, n)));
    let seen: Vec<_> = truth
        .indexed_iter()
        .filter(|_| rng.uniform() < 0.2)
        .map(|((i, j), &value)| (i, j, value))
        .collect();

    let objective = MatrixCompletion::new(SparseMatrix::from_entries((m, n), seen)?);
    let outcome = minimize(
        &FixedRank::new(m, n, rank)?,
        &objective,
        TrustRegions::default(),
    )
    .run()?;
    let (left, right) = outcome.point.factors();
    let error = (left.dot(&right.t()) - truth)
        .abs()
        .fold(0.0, |largest: f64, error| largest.max(*error));
    println!("{outcome}\nlargest error in any entry, seen or not: {error:.1e}");
    assert!(error < 1e-7);
    Ok(())
}
