//! What a preconditioner does for the lowest modes of a box, on three meshes. A cycle is multigrid on one column.
//! Algorithm 2 takes no preconditioner, so its products count instead.

use std::sync::atomic::{AtomicUsize, Ordering};

use anstream::println;
use riemopt::prelude::*;
use riemopt::{ConvergencePlot, Multigrid, Result};

const MODES: usize = 4;
/// The box's sides differ, so that no eigenvalue is multiple.
const MESHES: [[usize; 3]; 3] = [[8, 9, 11], [16, 18, 22], [24, 27, 33]];
const FOLDER: &str = "target/preconditioned";

fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
    std::fs::create_dir_all(FOLDER)?;
    println!(
        "{:>7}  {:<24} {:>10} {:>7}",
        "rows", "method", "iterations", "cycles"
    );
    for sides in MESHES {
        let path = format!("{FOLDER}/mesh-{}.svg", sides[0]);
        compare(sides)?.save(&path)?;
        println!("The figure is {path}");
    }
    Ok(())
}

fn compare([nx, ny, nz]: [usize; 3]) -> Result<ConvergencePlot> {
    let grid = Fd3d::new(nx, ny, nz)?;
    let matrix = grid.matrix::<f64>()?;
    let n = matrix.dimension();
    let mut exact = grid.eigenvalues();
    exact.sort_by(f64::total_cmp);
    let mut plot = ConvergencePlot::new(&format!("The {MODES} lowest modes of {n} rows"))
        .axes("cycles, or products for Algorithm 2", "residual / ‖A‖")
        .logarithmic_x(true)
        .marks(false);

    let printed = Eigs::smallest(MODES)
        .gap(exact[MODES] - exact[MODES - 1], exact[n - 1] - exact[0])
        .solve(&matrix)?;
    let curve = Vec::from_iter(
        printed
            .history
            .iter()
            .map(|at| (at.counts.column_products as f64, at.residual)),
    );
    println!(
        "{n:>7}  {:<24} {:>10} {:>7}",
        "Algorithm 2", printed.iterations, printed.column_products
    );
    plot = plot.curve("Algorithm 2", curve);

    let multigrid = Multigrid::new(&matrix)?;
    for (name, method) in [
        ("preconditioned Nesterov", Method::Nesterov),
        ("preconditioned CG", Method::ConjugateGradient),
        ("LOBPCG", Method::Lobpcg),
    ] {
        let cycles = AtomicUsize::new(0);
        let counted = FnOperator::new(n, |block, out| {
            cycles.fetch_add(block.ncols(), Ordering::Relaxed);
            multigrid.apply(block, out);
        });
        let mut curve = Vec::new();
        let pairs = Eigs::smallest(MODES)
            .method(method)
            .precondition_with(&counted)
            .observe(|at| curve.push((cycles.load(Ordering::Relaxed) as f64, at.residual)))
            .solve(&matrix)?;
        assert!(
            pairs.converged() && (pairs.values[MODES - 1] / exact[MODES - 1] - 1.0).abs() < 1e-7
        );
        println!(
            "{n:>7}  {name:<24} {:>10} {:>7}",
            pairs.iterations,
            cycles.load(Ordering::Relaxed)
        );
        // The rest is the probe for missed modes.
        curve.truncate(pairs.iterations + 1);
        plot = plot.curve(name, curve);
    }
    Ok(plot)
}
