//! A new objective, checked and then used: the distribution of least free energy.

use anstream::println;
use riemopt::Result;
use riemopt::prelude::*;

// The objective begins here.
struct FreeEnergy(Array1<f64>);
impl Objective<Simplex> for FreeEnergy {
    type Cache = ();
    fn evaluate(&self, simplex: &Simplex, x: Array1<f64>) -> Result<Evaluation<Simplex>> {
        let potential = &self.0 + x.ln();
        let cost = x.dot(&potential);
        let gradient = simplex.riemannian_gradient(&x, &(potential + 1.0))?;
        Ok(Evaluation::new(x, cost, gradient, ()))
    }
}
// The objective ends here.

fn main() -> Result<()> {
    let energies = array![0.0, 0.5, 1.0, 3.0];
    let simplex = Simplex::new(4)?;
    let objective = FreeEnergy(energies.clone());
    let report = checks::gradient(
        &simplex,
        &objective,
        &simplex.random_point(&mut Rng::new(0)),
    );
    println!("{report}");
    report.assert_passed();

    let outcome = minimize(&simplex, &objective, Lbfgs::default()).run()?;
    println!("{outcome}\npoint: {}", outcome.point);
    // The minimiser is the Boltzmann distribution.
    let weights = (-energies).exp();
    assert!(
        (&outcome.point - &weights / weights.sum())
            .iter()
            .all(|error| error.abs() < 1e-7)
    );
    Ok(())
}
