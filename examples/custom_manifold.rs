//! A new manifold, checked and then used: the sphere of any radius.

use anstream::println;
use riemopt::Result;
use riemopt::prelude::*;

// The manifold begins here.
struct Shell {
    n: usize,
    radius: f64,
}
impl Manifold for Shell {
    type Point = Array1<f64>;
    type Tangent = Array1<f64>;
    fn dimension(&self) -> usize {
        self.n - 1
    }
    fn inner(&self, _: &Array1<f64>, u: &Array1<f64>, v: &Array1<f64>) -> f64 {
        u.dot(v)
    }
    fn random_point(&self, rng: &mut Rng) -> Array1<f64> {
        let x: Array1<f64> = rng.normal_array(self.n);
        &x * self.radius / x.dot(&x).sqrt()
    }
}
impl Submanifold for Shell {
    fn project(&self, x: &Array1<f64>, v: &Array1<f64>) -> Array1<f64> {
        v - x * x.dot(v) / self.radius.powi(2)
    }
}
impl Retraction for Shell {
    fn retract(&self, x: &Array1<f64>, v: &Array1<f64>) -> Result<Array1<f64>> {
        Ok((x + v) * self.radius / (x + v).dot(&(x + v)).sqrt())
    }
}
// The manifold ends here.

fn main() -> Result<()> {
    let manifold = Shell { n: 3, radius: 2.0 };
    let report = check_manifold!(&manifold);
    println!("{report}");
    report.assert_passed();

    // The point furthest along c is radius · c / ‖c‖.
    let c = array![1.0, 2.0, 2.0];
    let objective = FnObjective::new(&manifold, |x| -c.dot(x), |_| -&c);
    let outcome = minimize(&manifold, &objective, ConjugateGradient::default()).run()?;
    println!("{outcome}\npoint: {}", outcome.point);
    assert!(
        (&outcome.point - &c * (2.0 / 3.0))
            .iter()
            .all(|error| error.abs() < 1e-7)
    );
    Ok(())
}
