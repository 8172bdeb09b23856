//! Algorithm 2 of Alimisis, Vary and Vandereycken (arXiv:2406.18433), line for line, in the paper's
//! symbols. The solver `Nesterov` takes the same steps, with far fewer products.

use std::f64::consts::PI;

use anstream::println;
use riemopt::prelude::*;
use riemopt::{RayleighCache, Result};

type Point = Array2<f64>;
pub type Evaluated = Evaluation<Grassmann, RayleighCache<f64>>;

/// Minimises `f` from `start`, with the smoothness γ and the strong convexity μ, until
/// `is_done(Y_k)`.
pub fn algorithm_2(
    manifold: &Grassmann,
    f: &BlockRayleigh<f64>,
    start: Point,
    gamma: f64,
    mu: f64,
    mut is_done: impl FnMut(&Evaluated) -> bool,
) -> Result<Evaluated> {
    // Step 1.
    let mut x = start.clone();
    let mut v = start;
    let beta = (mu / gamma).sqrt() / 5.0;
    // Step 2, with the γ_0 of the remark that closes the convergence section.
    let root = (beta * beta + 1.0 + beta).sqrt();
    let mut gamma_k = (root - beta) / (root + beta) * gamma;
    // Step 3.
    loop {
        // Step 4.
        let toward_x = manifold.log(&v, &x)?;
        let beta_k = geodesic_search(manifold, f, &v, &toward_x)?;
        // Step 5.
        let y = f.evaluate(manifold, manifold.exp(&v, &(toward_x * beta_k))?)?;
        if is_done(&y) {
            return Ok(y);
        }
        // Step 6: the positive root of 4α² = ((1 − α) γ_k + α μ) / γ.
        let b = gamma_k - mu;
        let alpha = ((b * b + 16.0 * gamma * gamma_k).sqrt() - b) / (8.0 * gamma);
        // Step 7.
        x = manifold.exp(&y.point, &(&y.gradient / -gamma))?;
        // Step 8.
        let gamma_bar = (1.0 - alpha) * gamma_k + alpha * mu;
        // Step 9.
        let next_gamma = gamma_bar / (1.0 + beta);
        // Step 10.
        let momentum = manifold.log(&y.point, &v)? * ((1.0 - alpha) * gamma_k / gamma_bar);
        let descent = &y.gradient * (2.0 * alpha / gamma_bar);
        v = manifold.exp(&y.point, &(momentum - descent))?;
        gamma_k = next_gamma;
    }
}

/// The η in [0, 1] that minimises `f(Exp_V(η · direction))`, by bisection on the slope. The slope
/// stays accurate near the solution, where differences in cost are lost to rounding.
fn geodesic_search(
    manifold: &Grassmann,
    f: &BlockRayleigh<f64>,
    v: &Point,
    direction: &Point,
) -> Result<f64> {
    /// Each gains one bit of η, and these give twelve digits.
    const BISECTIONS: usize = 40;
    let mut low = 0.0;
    let mut high = 1.0;
    for _ in 0..BISECTIONS {
        let eta = (low + high) / 2.0;
        let at = f.evaluate(manifold, manifold.exp(v, &(direction * eta))?)?;
        let velocity = manifold.parallel_transport(v, &at.point, direction)?;
        if manifold.inner(&at.point, &at.gradient, &velocity) < 0.0 {
            low = eta;
        } else {
            high = eta;
        }
    }
    Ok(high)
}

fn main() -> Result<()> {
    const TOLERANCE: f64 = 1e-8;
    const MOST_ITERATIONS: usize = 1000;

    // A 3D Laplacian, whose eigenvalues are known in closed form, largest first.
    let grid = Fd3d::new(4, 5, 6)?;
    let matrix = grid.matrix::<f64>()?;
    let lambda = grid.eigenvalues();
    let n = lambda.len();
    let p = 4;
    let gamma = 2.0 * (lambda[0] - lambda[n - 1]);
    let mu = 8.0 * (lambda[p - 1] - lambda[p]) / (PI * PI);
    let minimum = -lambda[..p].iter().sum::<f64>();

    let manifold = Grassmann::new(n, p)?;
    let f = BlockRayleigh::largest(&matrix);
    let start = manifold.random_point(&mut Rng::new(1));
    println!("{:>4} {:>12} {:>14}", "k", "f(Y_k) − f*", "‖grad f(Y_k)‖");
    let mut k = 0;
    let y = algorithm_2(&manifold, &f, start, gamma, mu, |y| {
        let norm = manifold.norm(&y.point, &y.gradient);
        let is_done = norm <= TOLERANCE || k == MOST_ITERATIONS;
        if is_done || k % 20 == 0 {
            println!("{k:>4} {:>12.2e} {norm:>14.2e}", y.cost - minimum);
        }
        k += 1;
        is_done
    })?;

    assert!(manifold.norm(&y.point, &y.gradient) <= TOLERANCE);
    assert!((y.cost - minimum).abs() < 1e-12);
    println!(
        "Converged to the sum of the {p} largest eigenvalues, {:.12}.",
        -y.cost
    );
    Ok(())
}
