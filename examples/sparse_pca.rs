//! Principal components that use few variables: `−tr(XᵀCX) + μ‖X‖₁` on the Stiefel manifold.

use anstream::println;
use riemopt::linalg::small;
use riemopt::ndarray::s;
use riemopt::prelude::*;
use riemopt::{FnNonsmooth, ManPg, Result};

const SAMPLES: usize = 400;
const VARIABLES: usize = 60;
/// Each hidden factor has one of these strengths, and drives its own group of variables.
const STRENGTHS: [f64; 3] = [1.5, 1.2, 1.0];
const GROUP: usize = 6;
/// μ, a little above what chance gives a variable outside the groups.
const WEIGHT: f64 = 1.5;

fn main() -> Result<()> {
    let mut rng = Rng::new(1);
    let mut data: Array2<f64> = rng.normal_array((SAMPLES, VARIABLES));
    for (k, strength) in STRENGTHS.into_iter().enumerate() {
        let factor: Array2<f64> = rng.normal_array((SAMPLES, 1));
        data.slice_mut(s![.., k * GROUP..(k + 1) * GROUP])
            .scaled_add(strength, &factor);
    }
    let covariance = data.t().dot(&data) / SAMPLES as f64;
    let plain = small::eigh(&covariance)?
        .1
        .slice(s![.., ..STRENGTHS.len()])
        .to_owned();

    let manifold = Stiefel::new(VARIABLES, STRENGTHS.len())?;
    let variance = FnObjective::new(
        &manifold,
        |x| -(x * &covariance.dot(x)).sum(),
        |x| covariance.dot(x) * -2.0,
    );
    let objective = FnNonsmooth::l1(&manifold, variance, WEIGHT)?;
    let outcome = minimize(&manifold, &objective, ManPg::default())
        .start(plain)
        .run()?;
    println!("{outcome}");
    assert!(outcome.converged());

    for (k, component) in outcome.point.columns().into_iter().enumerate() {
        let used: Vec<usize> = (0..VARIABLES)
            .filter(|&i| component[i].abs() > 1e-8)
            .collect();
        println!("component {k} uses the variables {used:?}");
        assert!(used.into_iter().eq(k * GROUP..(k + 1) * GROUP));
    }
    Ok(())
}
