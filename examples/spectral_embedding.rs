//! Draws a graph from its edges alone: the Laplacian's second and third eigenvectors are the
//! vertices' coordinates. The drawing goes to target/spectral_embedding.svg.

use std::f64::consts::PI;

use anstream::println;
use riemopt::prelude::*;

/// A triangulated band of this many vertices around and across.
const AROUND: usize = 48;
const ACROSS: usize = 6;

fn edges() -> Vec<(usize, usize)> {
    let vertex = |around: usize, across: usize| around % AROUND * ACROSS + across;
    let from = |(a, b): (usize, usize)| {
        [(a + 1, b), (a, b + 1), (a + 1, b + 1)]
            .into_iter()
            .filter(|end| end.1 < ACROSS)
            .map(move |end| (vertex(a, b), vertex(end.0, end.1)))
    };
    (0..AROUND)
        .flat_map(|a| (0..ACROSS).map(move |b| (a, b)))
        .flat_map(from)
        .collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let n = AROUND * ACROSS;
    let edges = edges();
    // Heavier edges toward one rim pull it inward, so that the band opens into a ring.
    let weight = |i: usize, j: usize| {
        if i % ACROSS == j % ACROSS {
            1.0 + 6.0 * (i % ACROSS) as f64
        } else {
            0.5
        }
    };
    let entries = edges.iter().flat_map(|&(i, j)| {
        [(i, i, 1.0), (j, j, 1.0), (i, j, -1.0), (j, i, -1.0)]
            .map(|(a, b, sign)| (a, b, sign * weight(i, j)))
    });
    let pairs = Eigs::smallest(3).solve(&SparseMatrix::from_entries((n, n), entries)?)?;
    println!("{pairs}");

    // The graph is connected and turns onto itself, so each loop of it must become a circle.
    let point = |i: usize| (pairs.vectors[(i, 1)], pairs.vectors[(i, 2)]);
    let chord = |i: usize, j: usize| (point(i).0 - point(j).0).hypot(point(i).1 - point(j).1);
    let radius = |i: usize| point(i).0.hypot(point(i).1);
    assert!(pairs.converged() && pairs.values[0].abs() < 1e-10);
    assert!((0..n).all(|i| {
        (chord(i, (i + ACROSS) % n) / radius(i) - 2.0 * (PI / AROUND as f64).sin()).abs() < 1e-5
    }));

    let scale = 280.0 / (0..n).map(radius).fold(0.0, f64::max);
    let place = |i: usize| format!("{:.1} {:.1}", scale * point(i).0, scale * point(i).1);
    let path: String = edges
        .iter()
        .map(|&(i, j)| format!("M{}L{}", place(i), place(j)))
        .collect();
    let svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='-300 -300 600 600' width='600' height='600'>\
         <rect x='-300' y='-300' width='600' height='600' fill='white'/><path d='{path}' stroke='#0072b2'/></svg>\n"
    );
    std::fs::create_dir_all("target")?;
    riemopt::files::write_atomically("target/spectral_embedding.svg".as_ref(), |file| {
        file.write_all(svg.as_bytes())
    })?;
    println!("The drawing is target/spectral_embedding.svg");
    Ok(())
}
