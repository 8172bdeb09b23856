//! A cost like that of Kohn and Sham, on the Grassmann manifold, with automatic derivatives:
//! `tr(XᵀLX)/2 + α ρᵀL⁻¹ρ/4`, where the density ρ is the diagonal of XXᵀ.

use anstream::println;
use riemopt::linalg::small;
use riemopt::ndarray::Axis;
use riemopt::prelude::*;
use riemopt::{Result, ReverseDiff};

const POINTS: usize = 100;
const ORBITALS: usize = 10;
/// α
const COUPLING: f64 = 1.0;

fn main() -> Result<()> {
    let diagonal = (0..POINTS).map(|i| (i, i, 2.0));
    let beside = (1..POINTS).flat_map(|i| [(i, i - 1, -1.0), (i - 1, i, -1.0)]);
    let laplacian = SparseMatrix::from_entries((POINTS, POINTS), diagonal.chain(beside))?;
    let factors = laplacian.factorize()?;

    let manifold = Grassmann::<f64>::new(POINTS, ORBITALS)?;
    let energy = ReverseDiff::new(&manifold, |x| {
        let kinetic = x.inner(&x.multiplied_by(&laplacian));
        let density = x.square().row_sums();
        let repulsion = density.inner(&density.solved_with(&factors));
        kinetic / 2.0 + COUPLING * repulsion / 4.0
    });
    let outcome = minimize(&manifold, &energy, TrustRegions::default()).run()?;
    println!("{outcome}");

    // The answer is self-consistent: X spans the lowest eigenvectors of its own Hamiltonian.
    let x = &outcome.point;
    let potential = factors.solve(&(x * x).sum_axis(Axis(1)))? * COUPLING;
    let hamiltonian = laplacian.to_dense()? + Array2::from_diag(&potential);
    let lowest: f64 = small::eigenvalues(&hamiltonian)?
        .iter()
        .rev()
        .take(ORBITALS)
        .sum();
    let occupied = small::trace(&small::congruence(&hamiltonian, x));
    println!("the levels of X sum to {occupied:.10}, and the lowest ones to {lowest:.10}");
    assert!(outcome.converged() && (occupied - lowest).abs() < 1e-9);
    Ok(())
}
