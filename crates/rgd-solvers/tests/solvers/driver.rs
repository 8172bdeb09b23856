//! How the driver ends a run, and what it refuses to start.

use std::cell::Cell;
use std::time::Duration;

use riemopt::prelude::*;
use riemopt::{Error, FixedStep, Outcome, Solver, StopReason};

use test_support::*;

use crate::torus::{Torus, wells, wells_gradient};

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
