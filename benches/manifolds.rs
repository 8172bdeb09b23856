//! riemopt's side of benches/manifolds.py, and the overhead of an iteration. Prints one JSON
//! object.

use std::time::Instant;

use riemopt::linalg::block;
use riemopt::ndarray::Axis;
use riemopt::prelude::*;
use riemopt::{
    Elliptope, KarcherMean, LowRank, MatrixCompletion, Outcome, RotationSynchronization, Solver,
    TruncatedSvd,
};
use serde_json::{Value, json};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const GRADIENT_NORM: f64 = 1e-6;
/// As many runs as Pymanopt gets of each solver.
const REPEATS: usize = 4;

fn array(data: &Value) -> Result<Array2<f64>> {
    let rows: Vec<Vec<f64>> = serde_json::from_value(data.clone())?;
    Ok(Array2::from_shape_vec(
        (rows.len(), rows[0].len()),
        rows.concat(),
    )?)
}

/// Square matrices that were stacked into one.
fn squares(data: &Value) -> Result<Vec<Array2<f64>>> {
    let stack = array(data)?;
    Ok(stack
        .axis_chunks_iter(Axis(0), stack.ncols())
        .map(|square| square.to_owned())
        .collect())
}

fn run<M: Manifold, O: Objective<M>>(
    manifold: &M,
    objective: &O,
    solver: impl Solver<M, O>,
    start: &M::Point,
) -> Result<Outcome<M::Point>> {
    Ok(minimize(manifold, objective, solver)
        .start(start.clone())
        .tolerance(GRADIENT_NORM)
        .run()?)
}

/// The fastest solver that converges.
fn best<M: Retraction + Transport>(
    manifold: &M,
    objective: &impl Objective<M>,
    start: &M::Point,
) -> Result<Value> {
    let mut outcomes = Vec::new();
    for _ in 0..REPEATS {
        outcomes.extend([
            run(manifold, objective, TrustRegions::default(), start)?,
            run(manifold, objective, ConjugateGradient::default(), start)?,
            run(manifold, objective, Lbfgs::default(), start)?,
            run(manifold, objective, BarzilaiBorwein::default(), start)?,
        ]);
    }
    let fastest = outcomes
        .into_iter()
        .filter(Outcome::converged)
        .min_by(|a, b| a.seconds.total_cmp(&b.seconds))
        .ok_or("no solver converged")?;
    Ok(json!({ "solver": fastest.solver, "seconds": fastest.seconds, "cost": fastest.cost }))
}

/// [`best`], with the default Nesterov's time over that of conjugate gradients.
fn best_and_nesterov<M: Retraction + Transport + Logarithm>(
    manifold: &M,
    objective: &impl Objective<M>,
    start: &M::Point,
) -> Result<Value> {
    let mut nesterov = f64::INFINITY;
    let mut conjugate = f64::INFINITY;
    let seconds = |outcome: Outcome<M::Point>| {
        outcome
            .converged()
            .then_some(outcome.seconds)
            .ok_or(outcome.to_string())
    };
    for _ in 0..REPEATS {
        nesterov = nesterov.min(seconds(run(
            manifold,
            objective,
            Nesterov::default(),
            start,
        )?)?);
        conjugate = conjugate.min(seconds(run(
            manifold,
            objective,
            ConjugateGradient::default(),
            start,
        )?)?);
    }
    let mut report = best(manifold, objective, start)?;
    report["nesterov"] = json!(nesterov / conjugate);
    Ok(report)
}

/// `tr(YᵀAY) / 4`, which is the max-cut relaxation less a constant, as a user would write it.
fn max_cut(data: &Value) -> Result<Value> {
    let start = array(&data["start"])?;
    let (n, rank) = start.dim();
    let table = array(&data["entries"])?;
    let entries = table
        .outer_iter()
        .map(|entry| (entry[0] as usize, entry[1] as usize, entry[2] / 2.0));
    let half = SparseMatrix::from_entries((n, n), entries)?;
    let manifold = Elliptope::new(n, rank)?;
    let objective = FnObjective::fallible(
        &manifold,
        |y| Ok(0.5 * block::inner(y, &half.dot(y)?)),
        |y| half.dot(y),
    )
    .with_fallible_hessian(|_, v| half.dot(v));
    best_and_nesterov(&manifold, &objective, &start)
}

/// A cost of a few flops on the sphere in four-space.
struct Tilt;

impl Objective<Sphere> for Tilt {
    type Cache = ();

    fn evaluate(&self, sphere: &Sphere, x: Array1<f64>) -> riemopt::Result<Evaluation<Sphere>> {
        let image = array![x[0], 3.0 * x[1], 10.0 * x[2], 100.0 * x[3]];
        let cost = 0.5 * x.dot(&image);
        let gradient = sphere.project(&x, &image);
        Ok(Evaluation::new(x, cost, gradient, ()))
    }
}

/// Microseconds for an iteration, with its evaluations and its share of the set-up.
fn overhead(solver: impl Solver<Sphere, Tilt> + Copy) -> Result<f64> {
    let sphere = Sphere::new(4)?;
    let mut fastest = f64::INFINITY;
    for _ in 0..REPEATS {
        let clock = Instant::now();
        let mut iterations = 0;
        for seed in 0..500 {
            iterations += minimize(&sphere, &Tilt, solver)
                .seed(seed)
                .tolerance(GRADIENT_NORM)
                .run()?
                .iterations;
        }
        fastest = fastest.min(1e6 * clock.elapsed().as_secs_f64() / iterations as f64);
    }
    Ok(fastest)
}

fn problems(data: &Value) -> Result<Value> {
    let sphere = Sphere::new(200)?;
    let a = array(&data["dominant_eigenvector"]["a"])?;
    let quadratic = FnObjective::new(&sphere, |x| -x.dot(&a.dot(x)), |x| a.dot(x) * -2.0)
        .with_hessian(|_, v| a.dot(v) * -2.0);
    let svd = |key: &str| array(&data["truncated_svd"][key]);
    let cone = PositiveDefinite::new(10)?;
    let points = squares(&data["karcher_mean"]["points"])?;
    let rotations = &data["rotation_synchronization"];
    let completion = |key: &str| array(&data["matrix_completion"][key]);
    let pairs = array(&rotations["pairs"])?;
    let measurements = pairs
        .outer_iter()
        .zip(squares(&rotations["measured"])?)
        .map(|(pair, measured)| (pair[0] as usize, pair[1] as usize, measured));
    let low_rank = LowRank {
        u: completion("u")?,
        s: completion("s")?.column(0).to_owned(),
        v: completion("v")?,
    };
    let sphere_start = array(&data["dominant_eigenvector"]["start"])?
        .column(0)
        .to_owned();
    let frames = (Stiefel::new(120, 5)?, Stiefel::new(80, 5)?);
    let truncated_svd = best_and_nesterov(
        &frames,
        &TruncatedSvd::new(&svd("a")?),
        &(svd("u")?, svd("v")?),
    )?;
    let orientations = Power::new(Rotations::<f64>::new(3)?, 50)?;
    let disagreement = RotationSynchronization::new(measurements.collect());
    let synchronization =
        best_and_nesterov(&orientations, &disagreement, &squares(&rotations["start"])?)?;
    let misfit = MatrixCompletion::new(SparseMatrix::from_dense(&completion("known")?)?);
    Ok(json!({
        "dominant_eigenvector": best_and_nesterov(&sphere, &quadratic, &sphere_start)?,
        "truncated_svd": truncated_svd,
        "karcher_mean": best_and_nesterov(&cone, &KarcherMean::new(&cone, points.clone())?, &points[0])?,
        "rotation_synchronization": synchronization,
        "matrix_completion": best(&FixedRank::new(300, 200, 5)?, &misfit, &low_rank)?,
        "G11": max_cut(&data["G11"])?,
        "G51": max_cut(&data["G51"])?,
    }))
}

fn main() -> Result<()> {
    let overheads = json!({
        "steepest descent": overhead(SteepestDescent::default())?,
        "conjugate gradients": overhead(ConjugateGradient::default())?,
        "Barzilai-Borwein": overhead(BarzilaiBorwein::default())?,
        "Nesterov": overhead(Nesterov::default())?,
        "L-BFGS": overhead(Lbfgs::default())?,
        "trust regions": overhead(TrustRegions::default())?,
    });
    // Cargo adds `--bench`. Without the data's path, only the overheads are measured.
    let path = std::env::args()
        .skip(1)
        .find(|argument| !argument.starts_with("--"));
    let problems = path
        .map(|path| problems(&serde_json::from_slice(&std::fs::read(path)?)?))
        .transpose()?;
    println!(
        "{}",
        json!({ "overheads": overheads, "problems": problems })
    );
    Ok(())
}
