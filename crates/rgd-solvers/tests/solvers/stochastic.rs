//! SGD, Adam and SVRG.

use riemopt::linalg::small;
use riemopt::prelude::*;
use riemopt::{Adam, Error, FnFiniteSum, Outcome, Result, Sgd, Solver, Svrg};
use test_support::*;

const TERMS: usize = 200;

fn samples() -> Array2<f64> {
    Rng::new(1).normal_array::<f64, _>((TERMS, 4)) * array![1.0, 0.5, 0.3, 0.1]
}

/// The mean of `−(a_iᵀx)²`, whose least value is minus the covariance's largest eigenvalue.
fn principal_component(
    solver: impl Solver<Sphere, FnFiniteSum<'static, Sphere>>,
    epochs: usize,
) -> Result<Outcome<Array1<f64>>> {
    let sphere = Sphere::new(4)?;
    let [a, b] = [samples(), samples()];
    let objective = FnFiniteSum::new(
        &sphere,
        TERMS,
        move |x, i| -a.row(i).dot(x).powi(2),
        move |x, i| &b.row(i) * (-2.0 * b.row(i).dot(x)),
    );
    minimize(&sphere, &objective, solver)
        .max_iterations(epochs)
        .run()
}

#[test]
fn each_finds_the_leading_principal_component() {
    let a = samples();
    let least = -small::eigenvalues(&a.t().dot(&a)).unwrap()[0] / TERMS as f64;

    let svrg = principal_component(Svrg::default().step_size(0.02), 100).unwrap();
    assert!(svrg.converged(), "{svrg}");
    assert_close(svrg.cost, least, 1e-14);
    assert_eq!(
        svrg.counts.term_gradients as usize,
        svrg.iterations * 2 * 5 * TERMS
    );

    for outcome in [
        principal_component(Sgd::default(), 100),
        principal_component(Adam::default().step_size(0.05).decay(0.01), 100),
    ] {
        let outcome = outcome.unwrap();
        assert_eq!(outcome.stop_reason, StopReason::MaxIterations);
        assert_close(outcome.cost, least, 1e-6);
        assert_eq!(outcome.counts.term_gradients as usize, 100 * TERMS);
    }
}

#[test]
fn adam_scales_each_factor_by_itself() {
    // Its first step has the length a in every factor, whatever the slopes.
    let line = || Euclidean::<f64>::new(2).unwrap();
    let manifold = (
        Power::new(line(), 2).unwrap(),
        Sphere::<f64>::new(2).unwrap(),
    );
    let slopes = || (vec![array![1e3, -1.0], array![0.1, 7.0]], array![0.0, 50.0]);
    let objective = FnFiniteSum::new(
        &manifold,
        1,
        |x, _| x.0[0].dot(&slopes().0[0]) + x.0[1].dot(&slopes().0[1]) + x.1.dot(&slopes().1),
        |_, _| slopes(),
    );
    let start = (vec![Array1::zeros(2); 2], array![1.0, 0.0]);
    let (flat, round) = minimize(&manifold, &objective, Adam::default())
        .start(start)
        .max_iterations(1)
        .run()
        .unwrap()
        .point;
    assert_all_close(
        &[flat[0][0], flat[0][1], flat[1][0], flat[1][1], round[1]],
        &[-1e-3, 1e-3, -1e-3, -1e-3, -1e-3],
        1e-9,
    );
}

#[test]
fn every_option_takes_effect_or_is_refused() {
    let end = |outcome: Result<Outcome<Array1<f64>>>| outcome.unwrap().history[1].cost.to_bits();
    let sgd = Sgd::default();
    let adam = Adam::default();
    let svrg = Svrg::default();
    let mut ends = Vec::new();
    ends.extend(
        [
            sgd,
            sgd.step_size(0.01),
            sgd.decay(0.0),
            sgd.batch_size(7),
            sgd.seed(1),
        ]
        .map(|solver| end(principal_component(solver, 1))),
    );
    ends.extend(
        [
            adam,
            adam.momentum_memory(0.0),
            adam.square_memory(0.5),
            adam.offset(0.1),
        ]
        .map(|solver| end(principal_component(solver, 1))),
    );
    ends.extend([svrg, svrg.passes(1)].map(|solver| end(principal_component(solver, 1))));
    ends.sort_unstable();
    ends.dedup();
    assert_eq!(ends.len(), 11);

    for result in [
        principal_component(sgd.batch_size(0), 1),
        principal_component(sgd.decay(-1.0), 1),
        principal_component(adam.square_memory(1.0), 1),
        principal_component(svrg.passes(0), 1),
        principal_component(svrg.step_size(f64::NAN), 1),
    ] {
        assert!(
            matches!(result, Err(Error::InvalidParameter(_))),
            "{result:?}"
        );
    }
}
