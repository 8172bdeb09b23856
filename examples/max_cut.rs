//! Solves the relaxation of max-cut, proves its optimum, and rounds it to a cut.
//!
//! ```sh
//! cargo run --example max_cut            # a ring with an odd number of vertices
//! cargo run --example max_cut -- FILE    # a weighted adjacency matrix, or a list of edges
//! ```

use std::error::Error;
use std::f64::consts::PI;
use std::path::Path;
use std::process::ExitCode;

use anstream::{eprintln, println};
use riemopt::io::Reader;
use riemopt::{Cut, MaxCut, SparseMatrix, Staircase};

const RING: usize = 101;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let result = match &arguments[..] {
        [] => on_ring(),
        [file] => {
            on_file(file.as_ref()).map_err(|error| format!("{}: {error}", file.display()).into())
        }
        _ => Err("usage: max_cut [FILE]".into()),
    };
    match result {
        Ok(cut) if cut.certificate.is_certified => ExitCode::SUCCESS,
        Ok(_) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn on_file(path: &Path) -> Result<Cut, Box<dyn Error>> {
    let file = Reader::default().expect_square(true).read(path)?;
    file.notes.iter().for_each(|note| eprintln!("note: {note}"));
    solve(&file.matrix.into_real()?.into_sparse()?)
}

fn on_ring() -> Result<Cut, Box<dyn Error>> {
    let edges = (0..RING).flat_map(|i| [(i, (i + 1) % RING, 1.0), ((i + 1) % RING, i, 1.0)]);
    let cut = solve(&SparseMatrix::from_entries((RING, RING), edges)?)?;
    // At the optimum, neighbours lie π − π/n apart on a circle.
    let n = RING as f64;
    let exact = n * (1.0 + (PI / n).cos()) / 2.0;
    println!("The closed form is {exact}.");
    assert!((cut.certificate.value / exact - 1.0).abs() < 1e-6);
    Ok(cut)
}

fn solve(adjacency: &SparseMatrix<f64>) -> Result<Cut, Box<dyn Error>> {
    let cut = MaxCut::new(adjacency)?.solve(Staircase::default())?;
    let on_one_side = cut.sides.iter().filter(|&&side| side).count();
    println!(
        "{} vertices, solved at rank {}",
        cut.sides.len(),
        cut.certificate.rank
    );
    println!("{}", cut.certificate);
    println!(
        "rounded to a cut of weight {}, with {on_one_side} vertices on one side",
        cut.weight
    );
    Ok(cut)
}
