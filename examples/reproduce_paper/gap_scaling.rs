//! Iterations against the gap, on a diagonal matrix of spread one.

use std::path::Path;

use anstream::println;
use rayon::prelude::*;
use riemopt::prelude::*;
use riemopt::{ConvergencePlot, ExactSearch, Outcome, SpectralBounds};

use crate::Result;

const GAPS: [f64; 5] = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5];
/// The theory counts the iterations to a distance from the solution, which is at most the residual
/// over the gap.
const DISTANCE: f64 = 1e-7;

/// The runs of steepest descent and of Algorithm 2. The diagonal is four even steps from 1 to
/// 0.9, then even steps from 0.9 − gap to 0.
fn runs(n: usize, gap: f64) -> riemopt::Result<[Outcome<Array2<f64>>; 2]> {
    let rest = (0..n - 4).map(|i| (0.9 - gap) * (1.0 - i as f64 / (n - 5) as f64));
    let matrix = SparseMatrix::from_diagonal(
        &(0..4)
            .map(|i| 1.0 - f64::from(i) / 30.0)
            .chain(rest)
            .collect::<Vec<_>>(),
    )?;
    let manifold = Grassmann::new(n, 4)?;
    let objective = BlockRayleigh::largest(&matrix).with_spectrum(SpectralBounds::exact(0.0, 1.0));
    let steepest = SteepestDescent::default().line_search(ExactSearch);
    Ok([
        minimize(&manifold, &objective, steepest)
            .tolerance(DISTANCE * gap)
            .max_iterations(10_000_000)
            .run()?,
        minimize(&manifold, &objective, Nesterov::default().gap(gap, 1.0))
            .tolerance(DISTANCE * gap)
            .run()?,
    ])
}

/// The least-squares slope on logarithmic axes.
fn slope(points: &[(f64, f64)]) -> f64 {
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        points.iter().map(|(x, y)| of(x.ln(), y.ln())).sum::<f64>() / points.len() as f64
    };
    (mean(&|x, y| x * y) - mean(&|x, _| x) * mean(&|_, y| y))
        / (mean(&|x, _| x * x) - mean(&|x, _| x).powi(2))
}

pub fn run(n: usize, out: &Path) -> Result<()> {
    let title = format!("Iterations against the gap: diagonal, n = {n}, p = 4");
    println!(
        "\n## {title}\n\n{:>7} {:>17} {:>12}",
        "δ", "steepest descent", "Algorithm 2"
    );
    let outcomes = GAPS
        .par_iter()
        .map(|&gap| runs(n, gap))
        .collect::<riemopt::Result<Vec<_>>>()?;
    if let Some(outcome) = outcomes
        .iter()
        .flatten()
        .find(|outcome| !outcome.converged())
    {
        return Err(outcome.to_string().into());
    }
    let counts: Vec<_> = outcomes
        .iter()
        .map(|pair| pair.each_ref().map(|outcome| outcome.iterations as f64))
        .collect();
    GAPS.iter()
        .zip(&counts)
        .for_each(|(gap, [steepest, nesterov])| {
            println!("{gap:>7.0e} {steepest:>17} {nesterov:>12}")
        });

    let mut plot = ConvergencePlot::new(&title)
        .axes(
            "1 / δ",
            &format!("iterations to a distance of {DISTANCE:.0e}"),
        )
        .logarithmic_x(true);
    for (column, name, theory) in [(0, "steepest descent", 1.0), (1, "Algorithm 2", 0.5)] {
        let points: Vec<_> = GAPS
            .iter()
            .zip(&counts)
            .map(|(gap, counts)| (1.0 / gap, counts[column]))
            .collect();
        let label = format!("{name}: slope {:.2} (theory {theory})", slope(&points));
        println!("{label}");
        if (slope(&points) - theory).abs() > 0.15 {
            return Err(format!("{label} is not within 0.15 of theory").into());
        }
        plot = plot.curve(&label, points);
    }
    plot.save(out.join("gap.svg"))?;
    println!("The figure is {}", out.join("gap.svg").display());
    Ok(())
}
