//! The descent methods and their driver.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use riemopt::prelude::*;
use riemopt::{
    Armijo, Conjugacy, Error, ExactSearch, FixedStep, Outcome, Result, Scalar, Solver, StopReason,
};

use test_support::*;

const RULES: [Conjugacy; 5] = [
    Conjugacy::PolakRibierePlus,
    Conjugacy::FletcherReeves,
    Conjugacy::HestenesStiefel,
    Conjugacy::DaiYuan,
    Conjugacy::HagerZhang,
];

/// Evaluates `$run` for each of the paper's three methods.
macro_rules! three_methods {
    (|$solver:ident| $run:expr) => {
        [
            {
                let $solver = SteepestDescent::default();
                $run
            },
            {
                let $solver = ConjugateGradient::default();
                $run
            },
            {
                let $solver = Nesterov::default();
                $run
            },
        ]
    };
}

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

/// A flat torus, which no crate knows.
struct Torus;

fn wrap(angle: f64) -> f64 {
    angle.sin().atan2(angle.cos())
}

impl Manifold for Torus {
    type Point = [f64; 2];
    type Tangent = [f64; 2];
    fn dimension(&self) -> usize {
        2
    }
    fn inner(&self, _: &[f64; 2], u: &[f64; 2], v: &[f64; 2]) -> f64 {
        u[0] * v[0] + u[1] * v[1]
    }
    fn random_point(&self, rng: &mut Rng) -> [f64; 2] {
        [wrap(rng.normal()), wrap(rng.normal())]
    }
}

impl riemopt::Submanifold for Torus {
    fn project(&self, _: &[f64; 2], v: &[f64; 2]) -> [f64; 2] {
        *v
    }
}

impl Exponential for Torus {
    fn exp(&self, x: &[f64; 2], v: &[f64; 2]) -> Result<[f64; 2]> {
        Ok([wrap(x[0] + v[0]), wrap(x[1] + v[1])])
    }
}

impl Retraction for Torus {
    fn retract(&self, x: &[f64; 2], v: &[f64; 2]) -> Result<[f64; 2]> {
        self.exp(x, v)
    }
}

impl Logarithm for Torus {
    fn log(&self, x: &[f64; 2], y: &[f64; 2]) -> Result<[f64; 2]> {
        self.exp(y, &x.map(|angle| -angle))
    }
}

/// Lowest at (1, −2).
fn wells(x: &[f64; 2]) -> f64 {
    -(x[0] - 1.0).cos() - 20.0 * (x[1] + 2.0).cos()
}

fn wells_gradient(x: &[f64; 2]) -> [f64; 2] {
    [(x[0] - 1.0).sin(), 20.0 * (x[1] + 2.0).sin()]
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

fn assert_holds_its_best_point(outcome: &Outcome<[f64; 2]>) {
    assert_eq!(outcome.cost, wells(&outcome.point));
    assert_at_most(
        outcome.cost,
        outcome
            .history
            .iter()
            .map(|record| record.cost)
            .fold(f64::INFINITY, f64::min)
            + 1e-12,
    );
}

#[test]
fn a_cost_that_turns_non_finite_ends_in_a_typed_stop() {
    for poison in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        let calls = Cell::new(0);
        let objective = FnObjective::new(
            &Torus,
            |x| {
                if calls.replace(calls.get() + 1) < 6 {
                    wells(x)
                } else {
                    poison
                }
            },
            wells_gradient,
        );
        for (outcome, calls) in three_methods!(|solver| (
            minimize(&Torus, &objective, solver).run().unwrap(),
            calls.take()
        )) {
            assert_eq!(outcome.stop_reason, StopReason::NonFinite);
            assert!(calls < 200, "{calls} evaluations");
            assert_holds_its_best_point(&outcome);
        }
    }
}

#[test]
fn a_wrong_gradient_ends_in_a_typed_stop() {
    let objective = FnObjective::new(&Torus, wells, |x| wells_gradient(x).map(|slope| -slope));
    for outcome in three_methods!(|solver| minimize(&Torus, &objective, solver).run().unwrap()) {
        assert!(
            matches!(
                outcome.stop_reason,
                StopReason::LineSearchFailed | StopReason::Stalled
            ),
            "{outcome}"
        );
        assert!(
            outcome.counts.costs + outcome.counts.gradients < 20_000,
            "{:?}",
            outcome.counts
        );
        assert_holds_its_best_point(&outcome);
    }
}

#[test]
fn a_step_that_overshoots_returns_the_best_point_not_the_last() {
    let objective = FnObjective::new(&Torus, wells, wells_gradient);
    let outcome = minimize(
        &Torus,
        &objective,
        SteepestDescent::default().line_search(FixedStep::new(0.7)),
    )
    .max_iterations(40)
    .run()
    .unwrap();
    assert!(outcome.cost < outcome.history[40].cost);
    assert_holds_its_best_point(&outcome);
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

#[test]
fn budgets_and_observers_stop_a_run_but_convergence_comes_first() {
    let objective = FnObjective::new(&Torus, wells, wells_gradient);
    let run = || minimize(&Torus, &objective, ConjugateGradient::default());
    let needed = run().run().unwrap().iterations;
    assert!(run().max_iterations(needed).run().unwrap().converged());
    assert!(
        run()
            .start([1.0, -2.0])
            .max_iterations(0)
            .run()
            .unwrap()
            .converged()
    );
    assert_eq!(
        run().max_iterations(needed - 1).run().unwrap().stop_reason,
        StopReason::MaxIterations
    );
    assert_eq!(
        run().max_time(Duration::ZERO).run().unwrap().stop_reason,
        StopReason::MaxTime
    );
    assert_eq!(
        run().max_products(0).run().unwrap().stop_reason,
        StopReason::MaxProducts
    );
    let mut seen = Vec::new();
    let watched = run()
        .observe(|at| seen.push(at.record))
        .observe(|at| Flow::stop_if(at.record.iteration == 2))
        .run()
        .unwrap();
    assert_eq!(
        (&watched.stop_reason, seen.len(), &seen),
        (&StopReason::Interrupted, 3, &watched.history)
    );
}

#[test]
fn slow_progress_below_the_rounding_of_the_cost_is_no_stall() {
    // Each step takes 1e-4 of the gradient away, and the cost never changes.
    let line = Euclidean::<f64>::new(1).unwrap();
    let objective = FnObjective::new(&line, |x| 1e20 + x.dot(x) / 2.0, |x| x.clone());
    let solver = SteepestDescent::default().line_search(FixedStep::new(1e-4));
    let outcome = minimize(&line, &objective, solver)
        .start(array![1.0])
        .tolerance(0.5)
        .run()
        .unwrap();
    assert!(
        outcome.converged()
            && outcome.iterations == (0.5_f64.ln() / 0.9999_f64.ln()).ceil() as usize,
        "{outcome}"
    );

    // Algorithm 2 rests at a residual near 1e-10 for over a thousand iterations.
    let matrix = SparseMatrix::from_diagonal(&diagonal_family(1e-5)).unwrap();
    let pairs = Eigs::largest(4)
        .gap(1e-5, 1.0)
        .tolerance(1e-12)
        .solve(&matrix)
        .unwrap();
    assert!(pairs.converged(), "{pairs}");
}

#[test]
fn an_unreachable_tolerance_stalls_at_rounding_level() {
    let problem = Planted::<f64>::new((30, 3), 13);
    let objective = BlockRayleigh::largest(&problem.matrix);
    for outcome in three_methods!(|solver| minimize(&problem.manifold, &objective, solver)
        .tolerance(1e-20)
        .run()
        .unwrap())
    {
        assert!(
            !outcome.converged() && outcome.iterations < 3000 && outcome.residual < 1e-14,
            "{outcome}"
        );
        assert_at_most(defect(&outcome.point), 1e-12);
    }
}

fn refusal<O: Objective<Grassmann>>(
    objective: &O,
    solver: impl Solver<Grassmann, O>,
    start: Array2<f64>,
) -> Error {
    minimize(&Grassmann::new(3, 1).unwrap(), objective, solver)
        .start(start)
        .run()
        .unwrap_err()
}

#[test]
fn bad_solver_input_gets_typed_errors() {
    let good = Array2::from_diag(&array![1.0, 2.0, 3.0]);
    let start = || array![[0.6], [0.8], [0.0]];
    let cg = ConjugateGradient::default();
    let objective = BlockRayleigh::largest(&good);
    assert!(matches!(
        refusal(&objective, cg, Array2::eye(3)),
        Error::Shape { .. }
    ));
    assert!(matches!(
        refusal(&objective, cg, start() * 2.0),
        Error::OffManifold(_)
    ));
    assert!(matches!(
        refusal(&objective, cg, start() * f64::NAN),
        Error::NonFinite(_)
    ));
    assert!(
        refusal(&objective, Nesterov::default().constants(1.0, 2.0), start())
            .to_string()
            .contains("μ = 2 exceeds")
    );
    assert!(matches!(
        refusal(&objective, Nesterov::default().gap(0.0, 1.0), start()),
        Error::InvalidParameter(_)
    ));
    assert!(matches!(
        refusal(
            &objective,
            cg.line_search(FixedStep::new(f64::NAN)),
            start()
        ),
        Error::InvalidParameter(_)
    ));
    let with = |matrix: Array2<f64>| refusal(&BlockRayleigh::largest(&matrix), cg, start());
    assert!(matches!(with(Array2::eye(4)), Error::Shape { .. }));
    assert!(matches!(
        with(Array2::zeros((3, 2))),
        Error::InvalidParameter(_)
    ));
    assert!(matches!(with(&good * f64::INFINITY), Error::NonFinite(_)));
    let lopsided = array![[1.0, 5.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 3.0]];
    assert!(matches!(with(lopsided.clone()), Error::NotHermitian(_)));
    let hidden = FnOperator::new(3, |x, out| out.assign(&lopsided.dot(x)));
    assert!(matches!(
        refusal(&BlockRayleigh::largest(&hidden), cg, start()),
        Error::NotHermitian(_)
    ));
    let misshapen = FnObjective::new(
        &Grassmann::new(3, 1).unwrap(),
        |_| 0.0,
        |_| Array2::<f64>::zeros((2, 2)),
    );
    assert!(matches!(
        refusal(&misshapen, cg, start()),
        Error::Shape { .. }
    ));
}
