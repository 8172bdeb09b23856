//! The descent methods, their line searches and their options.

use std::sync::atomic::{AtomicUsize, Ordering};

use riemopt::prelude::*;
use riemopt::{Armijo, Conjugacy, ExactSearch, FixedStep, Outcome, Result, Scalar};

use test_support::*;

use crate::torus::{Torus, wells, wells_gradient};

const RULES: [Conjugacy; 5] = [
    Conjugacy::PolakRibierePlus,
    Conjugacy::FletcherReeves,
    Conjugacy::HestenesStiefel,
    Conjugacy::DaiYuan,
    Conjugacy::HagerZhang,
];

#[test]
fn products_per_iteration_match_the_paper_and_1e_12_is_reached() {
    let (matrix, spectrum) = fd3d(10, 12, 8);
    let manifold = Grassmann::new(960, 8).unwrap();
    let columns = AtomicUsize::new(0);
    let operator = counting(&matrix, &columns);
    let objective = BlockRayleigh::largest(&operator)
        .with_spectrum(riemopt::SpectralBounds::exact(spectrum[959], spectrum[0]));
    let check =
        |outcome: Result<Outcome<Array2<f64>>>, per_iteration: u64, share_of_refreshes: f64| {
            let outcome = outcome.unwrap();
            assert!(outcome.converged(), "{outcome}");
            assert_eq!(
                columns.swap(0, Ordering::Relaxed) as u64,
                outcome.counts.column_products
            );
            let blocks: Vec<_> = outcome
                .history
                .windows(2)
                .map(|pair| (pair[1].counts.column_products - pair[0].counts.column_products) / 8)
                .collect();
            let refreshes = blocks
                .iter()
                .filter(|&&count| count != per_iteration)
                .count();
            assert_at_most(
                refreshes as f64,
                2.0 + share_of_refreshes * blocks.len() as f64,
            );
            let image = product(&matrix.to_dense().unwrap(), &outcome.point);
            let residual = &image - product(&outcome.point, &product(&outcome.point.t(), &image));
            assert_at_most(frobenius(&residual) / spectrum[0], 1.01e-12);
            assert_close(outcome.cost, -spectrum[..8].iter().sum::<f64>(), 1e-12);
        };
    let printed = algorithm_2(&spectrum, 8);
    check(
        minimize(&manifold, &objective, printed)
            .tolerance(1e-12)
            .run(),
        2,
        0.0,
    );
    check(
        minimize(&manifold, &objective, printed.retraction_step())
            .tolerance(1e-12)
            .run(),
        2,
        0.04,
    );
    check(
        minimize(&manifold, &objective, printed.one_product(true))
            .tolerance(1e-12)
            .run(),
        1,
        0.02,
    );
    check(
        minimize(&manifold, &objective, ConjugateGradient::default())
            .tolerance(1e-12)
            .run(),
        1,
        0.02,
    );
    check(
        minimize(
            &manifold,
            &objective,
            SteepestDescent::default().line_search(ExactSearch),
        )
        .tolerance(1e-12)
        .run(),
        1,
        0.02,
    );
}

fn methods_converge<T: Scalar>() {
    let problem = Planted::<T>::new((40, 5), 7);
    let m = &problem.manifold;
    let objective = BlockRayleigh::largest(&problem.matrix);
    let tolerance = 200.0 * T::EPSILON;
    let outcomes = three_methods!(|solver| minimize(m, &objective, solver)
        .tolerance(tolerance)
        .run()
        .unwrap());
    for outcome in outcomes {
        assert!(outcome.converged(), "{outcome}");
        assert_at_most(
            m.distance(&outcome.point, &problem.solution).unwrap(),
            2.0 * tolerance / problem.gap,
        );
    }
}

#[test]
fn every_scalar_type_converges_to_its_own_precision() {
    for_each_scalar!(methods_converge());
}

#[test]
fn every_search_and_rule_works_after_cost_differences_become_noise() {
    let problem = Planted::<f64>::new((30, 3), 11);
    let m = &problem.manifold;
    let a = &problem.matrix;
    let objective = FnObjective::new(m, |x| 1e3 - (x * &a.dot(x)).sum(), |x| a.dot(x) * -2.0);
    let descent = SteepestDescent::default();
    let mut outcomes = vec![
        minimize(m, &objective, descent).tolerance(1e-12).run(),
        minimize(m, &objective, descent.line_search(ExactSearch))
            .tolerance(1e-12)
            .run(),
        minimize(
            m,
            &objective,
            descent.line_search(FixedStep::new(0.5 / problem.spread)),
        )
        .tolerance(1e-12)
        .run(),
        minimize(
            m,
            &objective,
            ConjugateGradient::default().line_search(Armijo::default()),
        )
        .tolerance(1e-12)
        .run(),
        minimize(m, &objective, Nesterov::default())
            .tolerance(1e-12)
            .run(),
        minimize(
            m,
            &objective,
            Nesterov::default()
                .gap(problem.gap, problem.spread)
                .retraction_step(),
        )
        .tolerance(1e-12)
        .run(),
    ];
    outcomes.extend(RULES.map(|rule| {
        minimize(m, &objective, ConjugateGradient::default().conjugacy(rule))
            .tolerance(1e-12)
            .run()
    }));
    for outcome in outcomes.into_iter().map(Result::unwrap) {
        assert!(outcome.converged(), "{outcome}");
        assert_at_most(
            m.distance(&outcome.point, &problem.solution).unwrap(),
            1e-12 / problem.gap,
        );
    }
}

#[test]
fn options_take_effect() {
    // On f(x) = (x₀² + 9x₁²)/2 from (3, 1), the gradient is (3, 9).
    let plane = Euclidean::<f64>::new(2).unwrap();
    let objective = FnObjective::new(
        &plane,
        |x| (x[0].powi(2) + 9.0 * x[1].powi(2)) / 2.0,
        |x| array![x[0], 9.0 * x[1]],
    )
    .with_hessian(|_, v| array![v[0], 9.0 * v[1]]);
    macro_rules! after {
        ($steps:expr, $solver:expr) => {
            minimize(&plane, &objective, $solver)
                .start(array![3.0, 1.0])
                .max_iterations($steps)
                .run()
                .unwrap()
                .point
                .to_vec()
        };
    }
    let descended = |length: f64| [3.0 - length * 0.1_f64.sqrt(), 1.0 - length * 0.9_f64.sqrt()];
    assert_all_close(
        &after!(1, TrustRegions::default().initial_radius(0.25)),
        &descended(0.25),
        1e-14,
    );
    // The minimiser along the gradient is at a length of √90 / 8.2.
    let one_product = TrustRegions::default()
        .initial_radius(9.0)
        .max_inner_iterations(1);
    assert_all_close(
        &after!(1, one_product),
        &descended(90_f64.sqrt() / 8.2),
        1e-14,
    );
    // A step of length t gives the share 1 − 0.43t of the first-order decrease, and the first trial
    // is t = 1.
    let armijo = Armijo::default().sufficient_decrease(0.9).contraction(0.3);
    assert_all_close(
        &after!(1, SteepestDescent::default().line_search(armijo)),
        &descended(0.09),
        1e-14,
    );
    let cg = ConjugateGradient::default().line_search(ExactSearch);
    assert_all_close(&after!(2, cg), &[0.0, 0.0], 1e-7);
    assert_all_close(
        &after!(2, cg.restart_every(1)),
        &after!(2, SteepestDescent::default().line_search(ExactSearch)),
        1e-7,
    );
}

#[test]
fn the_three_solvers_run_on_a_manifold_defined_here() {
    let objective = FnObjective::new(&Torus, wells, wells_gradient);
    let printed = minimize(&Torus, &objective, Nesterov::default().constants(20.0, 1.0)).run();
    for outcome in three_methods!(|solver| minimize(&Torus, &objective, solver).run())
        .into_iter()
        .chain([printed])
    {
        assert_all_close(&outcome.unwrap().point, &[1.0, -2.0], 1e-8);
    }
}

#[test]
fn conjugate_gradients_survive_equal_successive_gradients() {
    // A straight slope down to a smooth valley at 2.
    let cost = |x: &[f64; 2]| {
        if x[0] < 1.0 {
            1.5 - x[0]
        } else {
            (x[0] - 2.0).powi(2) / 2.0
        }
    };
    let objective = FnObjective::new(&Torus, cost, |x| [(x[0] - 2.0).max(-1.0), 0.0]);
    for rule in RULES {
        let solver = ConjugateGradient::default()
            .conjugacy(rule)
            .line_search(FixedStep::new(0.25));
        assert_close(
            minimize(&Torus, &objective, solver)
                .start([-2.0, 0.0])
                .run()
                .unwrap()
                .point[0],
            2.0,
            1e-8,
        );
    }
}
