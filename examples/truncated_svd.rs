//! The leading singular triplets, on a product of two Stiefel manifolds.

use anstream::println;
use riemopt::prelude::*;
use riemopt::{Result, TruncatedSvd};

fn main() -> Result<()> {
    let m = 80;
    let n = 50;
    let k = 5;
    let values = Array1::from_shape_fn(n, |i| 1.0 / (1.0 + i as f64));
    let (u, v) =
        (Stiefel::<f64>::new(m, n)?, Stiefel::<f64>::new(n, n)?).random_point(&mut Rng::new(1));
    let matrix = (u * &values).dot(&v.t());

    let manifold = (Stiefel::new(m, k)?, Stiefel::new(n, k)?);
    let objective = TruncatedSvd::new(&matrix);
    let outcome = minimize(&manifold, &objective, TrustRegions::default()).run()?;
    let found = objective.singular_values(&outcome.point)?;
    println!("{outcome}\nsingular values: {found:.10}");
    assert_eq!(found.len(), k);
    assert!(
        found
            .iter()
            .zip(&values)
            .all(|(found, value)| (found - value).abs() < 1e-12)
    );
    Ok(())
}
