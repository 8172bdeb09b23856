//! The natural frequencies of a clamped-free beam, from its stiffness and mass matrices.

use anstream::println;
use riemopt::Result;
use riemopt::prelude::*;

/// Enough for the first frequencies to agree with the theory to six digits.
const ELEMENTS: usize = 100;
/// The roots of `cos β cosh β = −1`. A unit Euler-Bernoulli beam has the frequencies β².
const ROOTS: [f64; 4] = [
    1.875104068712,
    4.694091132974,
    7.854757438238,
    10.995540734875,
];

/// Sums one cubic element's matrix over the beam. Each free node has a deflection and a slope.
fn assemble(element: Array2<f64>) -> Result<SparseMatrix<f64>> {
    let entries = (0..ELEMENTS).flat_map(|e| {
        element
            .indexed_iter()
            .map(move |((i, j), &value)| (2 * e + i, 2 * e + j, value))
    });
    let free = entries
        .filter(|&(i, j, _)| i >= 2 && j >= 2)
        .map(|(i, j, value)| (i - 2, j - 2, value));
    SparseMatrix::from_entries((2 * ELEMENTS, 2 * ELEMENTS), free)
}

fn main() -> Result<()> {
    // Slopes are scaled by the element's length h, which leaves whole numbers.
    let h = 1.0 / ELEMENTS as f64;
    let bending = array![
        [12.0, 6.0, -12.0, 6.0],
        [6.0, 4.0, -6.0, 2.0],
        [-12.0, -6.0, 12.0, -6.0],
        [6.0, 2.0, -6.0, 4.0]
    ];
    let inertia = array![
        [156.0, 22.0, 54.0, -13.0],
        [22.0, 4.0, 13.0, -3.0],
        [54.0, 13.0, 156.0, -22.0],
        [-13.0, -3.0, -22.0, 4.0]
    ];
    let stiffness = assemble(bending / h.powi(3))?;
    let mass = assemble(inertia * h / 420.0)?;

    let modes = Eigs::smallest(ROOTS.len()).mass(&mass).solve(&stiffness)?;
    println!(
        "{modes}\n\n{:>4} {:>14} {:>14}",
        "mode", "frequency", "beam theory"
    );
    assert!(modes.converged() && modes.values.len() == ROOTS.len());
    for (k, (value, root)) in modes.values.iter().zip(ROOTS).enumerate() {
        println!("{:>4} {:>14.7} {:>14.7}", k + 1, value.sqrt(), root * root);
        assert!((value.sqrt() / (root * root) - 1.0).abs() < 1e-6);
    }
    Ok(())
}
