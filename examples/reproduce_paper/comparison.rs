//! The paper's four methods and our two forms on one problem, from one start.

use std::path::Path;

use anstream::println;
use riemopt::prelude::*;
use riemopt::{ConvergencePlot, Record};

use crate::Result;
use crate::catalogue::Experiment;

/// Below this, the error in the cost is rounding.
const FLOOR: f64 = 1e-14;
/// The table gives the products that each method takes to reach this error.
const TARGET: f64 = 1e-10;

fn reference(request: Eigs<f64>, matrix: &SparseMatrix<f64>) -> Result<Array1<f64>> {
    let pairs = request.solve(matrix)?;
    if !pairs.converged() {
        return Err("the reference eigenvalues did not converge".into());
    }
    Ok(pairs.values)
}

/// The eigenvalue that is farthest from the wanted ones.
fn far_end(experiment: &Experiment, matrix: &SparseMatrix<f64>) -> Result<f64> {
    // These solids are free, so a rigid motion has no energy.
    if experiment.is_generated_solid() {
        return Ok(0.0);
    }
    let opposite = if experiment.is_largest {
        Eigs::smallest(1)
    } else {
        Eigs::largest(1)
    };
    let request = opposite.method(Method::Chebyshev).tolerance(1e-7);
    Ok(reference(request, matrix)?[0])
}

pub fn run(
    experiment: &Experiment,
    matrix: &SparseMatrix<f64>,
    budget: u64,
    out: &Path,
) -> Result<()> {
    let p = experiment.p;
    let wanted = if experiment.is_largest {
        Eigs::largest
    } else {
        Eigs::smallest
    };
    // Like the paper, find the eigenvalues first, to give the methods their parameters.
    let values = reference(wanted(p + 1).tolerance(1e-10), matrix)?;
    let far = far_end(experiment, matrix)?;
    let gap = (values[p - 1] - values[p]).abs();
    let spread = (values[0] - far).abs();
    println!(
        "n = {}, δ = {gap:.4e}, κ_R = {:.0}",
        matrix.dimension(),
        spread / gap
    );
    if let Some((gap, condition)) = experiment.printed {
        println!("The paper has δ = {gap:.1e}, κ_R = {condition:.1e}.");
    }
    if budget == 0 {
        return Ok(());
    }

    let minimum =
        values.iter().take(p).sum::<f64>() * if experiment.is_largest { -1.0 } else { 1.0 };
    let start = Grassmann::new(matrix.dimension(), p)?.random_point(&mut Rng::new(0));
    let error = move |record: &Record| ((record.cost - minimum) / minimum.abs()).max(FLOOR);
    let with = |method, blocks: u64| {
        let request = wanted(p)
            .method(method)
            .start(start.clone())
            .max_products(blocks.saturating_mul(p as u64));
        request.observe(move |record| Flow::stop_if(error(record) == FLOOR))
    };
    let chebyshev = format!("Chebyshev, degree {}", experiment.chebyshev_degree);
    let methods = [
        ("steepest descent", with(Method::SteepestDescent, budget)),
        (
            &chebyshev[..],
            with(Method::Chebyshev, budget).fixed_filter(
                experiment.chebyshev_degree,
                values[p].min(far),
                values[p].max(far),
            ),
        ),
        (
            "conjugate gradients",
            with(Method::ConjugateGradient, budget),
        ),
        (
            "Algorithm 2",
            with(Method::Nesterov, budget).gap(gap, spread),
        ),
        (
            "ours: no parameters",
            with(Method::Nesterov, budget).one_product(false),
        ),
        // Half the products are as many iterations.
        (
            "ours: also one product",
            with(Method::Nesterov, budget / 2).one_product(true),
        ),
    ];

    let mut plot = ConvergencePlot::new(&experiment.title())
        .axes("products of A with an n x p block", "(f − f*) / |f*|");
    println!(
        "\n{:<24} {:>10} {:>9} {:>8} {:>11} {:>18}",
        "method",
        "iterations",
        "products",
        "seconds",
        "last error",
        format!("products to {TARGET:.0e}")
    );
    for (name, request) in methods {
        let history = request.solve(matrix)?.history;
        let curve: Vec<_> = history
            .iter()
            .map(|record| {
                (
                    record.counts.column_products as f64 / p as f64,
                    error(record),
                )
            })
            .collect();
        let seconds = history[history.len() - 1].seconds;
        let (products, error) = curve[curve.len() - 1];
        let to_target = curve
            .iter()
            .find(|point| point.1 <= TARGET)
            .map_or("not reached".into(), |point| format!("{:.0}", point.0));
        println!(
            "{name:<24} {:>10} {products:>9.0} {seconds:>8.1} {error:>11.1e} {to_target:>18}",
            curve.len() - 1
        );
        plot = plot.curve(name, curve);
    }
    let path = out.join(format!("problem-{}.svg", experiment.name));
    plot.save(&path)?;
    println!("The figure is {}", path.display());
    Ok(())
}
