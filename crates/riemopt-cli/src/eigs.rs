//! `riemopt eigs`.

use std::path::PathBuf;

use riemopt::io::{Matrix, Storage};
use riemopt::{Eigenpairs, Eigs, Method, Operator, Scalar};

use crate::arguments::{EigsArguments, Which};
use crate::terminal::{self, Progress};
use crate::{Result, input, outputs};

/// Returns whether the run converged.
pub fn run(arguments: &EigsArguments) -> Result<bool> {
    outputs::check(arguments)?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(arguments.threads.unwrap_or(0).into());
    pool.build_global().map_err(|error| format!("cannot start the threads: {error}"))?;
    if !matches!(arguments.method, Method::Auto | Method::Nesterov) && arguments.gap.is_some() {
        terminal::message("note", "only --method nesterov uses --gap and --spread");
    }
    if arguments.method != Method::Nesterov && arguments.gap.is_none() && arguments.one_product.is_some() {
        terminal::message("note", "only --method nesterov uses --one-product");
    }

    let load =
        |path: &Option<PathBuf>| path.as_deref().map(|path| input::load(path).map(|input| input.matrix)).transpose();
    let (matrix, mass, start) =
        (input::load(&arguments.matrix)?.matrix, load(&arguments.mass)?, load(&arguments.start)?);
    if [Some(&matrix), mass.as_ref(), start.as_ref()].iter().any(|matrix| matches!(matrix, Some(Matrix::Complex(_)))) {
        return solve(
            arguments,
            matrix.into_complex(),
            mass.map(Matrix::into_complex),
            start.map(Matrix::into_complex),
        );
    }
    let real = |matrix: Matrix| matrix.into_real().map_err(|error| error.to_string());
    solve(arguments, real(matrix)?, mass.map(real).transpose()?, start.map(real).transpose()?)
}

fn solve<T: Scalar>(
    arguments: &EigsArguments,
    matrix: Storage<T>,
    mass: Option<Storage<T>>,
    start: Option<Storage<T>>,
) -> Result<bool> {
    let named = |error: riemopt::Error| format!("{}: {error}", input::name(&arguments.matrix));
    let progress = Progress::new(arguments.tol);
    let mut eigs = match (arguments.near, arguments.which) {
        (Some(shift), _) => Eigs::near(shift, arguments.count),
        (None, Which::Largest) => Eigs::largest(arguments.count),
        (None, Which::Smallest) => Eigs::smallest(arguments.count),
        (None, Which::Magnitude) => Eigs::magnitude(arguments.count),
    };
    if let Some(mass) = &mass {
        eigs = eigs.mass(mass);
    }
    eigs = eigs.method(arguments.method).tolerance(arguments.tol).seed(arguments.seed);
    if let Some((gap, spread)) = arguments.gap.zip(arguments.spread) {
        eigs = eigs.gap(gap, spread);
    }
    if let Some(one_product) = arguments.one_product {
        eigs = eigs.one_product(one_product);
    }
    if let Some(limit) = arguments.max_iterations {
        eigs = eigs.max_iterations(limit);
    }
    if let Some(limit) = arguments.max_time {
        eigs = eigs.max_time(limit);
    }
    if let Some(start) = start {
        eigs = eigs.start(start.into_dense().map_err(named)?);
    }
    let pairs = eigs.interrupt(terminal::catch_interrupts()).observe(|record| progress.show(record)).solve(&matrix);
    drop(progress);
    let pairs = pairs.map_err(named)?;

    // Everything that can be delivered is, before any failure is reported.
    let written = outputs::write(arguments, &pairs);
    let printed =
        if arguments.json { terminal::print(json(&pairs, matrix.dimension())) } else { terminal::print(&pairs) };
    pairs.warnings.iter().for_each(|warning| terminal::message("warning", warning));
    if !pairs.converged() {
        let advice = if arguments.vectors.is_some() { "; --start resumes from the vectors" } else { "" };
        terminal::message(
            "warning",
            format!("not converged: {}. These are the best pairs so far{advice}", pairs.stop_reason),
        );
    }
    written.and(printed).map(|()| pairs.converged())
}

fn json<T>(pairs: &Eigenpairs<T>, n: usize) -> serde_json::Value {
    serde_json::json!({
        "eigenvalues": pairs.values.to_vec(),
        "residuals": pairs.residuals.to_vec(),
        "converged": pairs.converged(),
        "stop_reason": pairs.stop_reason.code(),
        "method": pairs.method.code(),
        "iterations": pairs.iterations,
        "column_products": pairs.column_products,
        "seconds": pairs.seconds,
        "n": n,
        "p": pairs.values.len(),
        "error_bounds": pairs.error_bounds.to_vec(),
        "shift_invert": pairs.shift.is_some(),
        "shift": pairs.shift,
        "norm": pairs.norm,
        "gap": pairs.gap,
        "warnings": pairs.warnings.iter().map(ToString::to_string).collect::<Vec<_>>(),
    })
}
