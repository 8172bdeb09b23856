//! A user's own error ends the run and reaches the caller, and rounding in a cost does not.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};

use riemopt::prelude::*;
use riemopt::{Armijo, Error, FallibleOperator, FiniteDifferences, Outcome, Record, Result};

use test_support::*;

type V = Array1<f64>;

#[derive(Debug, PartialEq)]
struct SimulationCrashed(usize);

impl std::fmt::Display for SimulationCrashed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the simulation crashed in call {}", self.0)
    }
}

impl std::error::Error for SimulationCrashed {}

/// Runs every solver, with every kind of search, and calls `check` after each.
fn with_every_solver<M, O>(
    manifold: &M,
    objective: &O,
    start: &V,
    mut check: impl FnMut(Outcome<V>),
) where
    M: Retraction<Point = V> + Transport + Logarithm,
    O: Objective<M>,
{
    macro_rules! run {
        ($($solver:expr),*) => {
            $(check(minimize(manifold, objective, $solver).start(start.clone()).run().unwrap());)*
        };
    }
    run!(
        SteepestDescent::default(),
        ConjugateGradient::default(),
        ConjugateGradient::default().line_search(Armijo::default()),
        BarzilaiBorwein::default(),
        Lbfgs::default(),
        TrustRegions::default(),
        Nesterov::default(),
        Nesterov::default().retraction_step()
    );
}

/// Lowest at (1, 2), where it is zero.
fn bowl(x: &V) -> f64 {
    (x[0] - 1.0).cosh() - 1.0 + 7.0 * (x[1] - 2.0).powi(2)
}

fn bowl_gradient(x: &V) -> V {
    array![(x[0] - 1.0).sinh(), 14.0 * (x[1] - 2.0)]
}

#[test]
fn one_failing_call_ends_every_solver_with_that_error_and_its_best_point() {
    let plane = Euclidean::<f64>::new(2).unwrap();
    let calls = Cell::new(0);
    for failing_call in 2..8 {
        let cost = |x: &V| match calls.replace(calls.get() + 1) + 1 {
            call if call == failing_call => Err(Error::user(SimulationCrashed(call))),
            _ => Ok(bowl(x)),
        };
        let objective = FnObjective::fallible(&plane, cost, |x| Ok(bowl_gradient(x)));
        with_every_solver(&plane, &objective, &array![4.0, -1.0], |outcome| {
            let StopReason::Failed(error) = &outcome.stop_reason else {
                panic!("{outcome}")
            };
            assert_eq!(error.downcast_ref(), Some(&SimulationCrashed(failing_call)));
            assert_eq!(
                calls.take(),
                failing_call,
                "{} went on after the failure",
                outcome.solver
            );
            assert!(
                outcome
                    .history
                    .iter()
                    .all(|record| bowl(&outcome.point) <= record.cost)
            );
        });
    }
}

#[test]
fn hessians_preconditioners_and_differences_can_fail_too() {
    let plane = Euclidean::<f64>::new(2).unwrap();
    let crash = || Error::user(SimulationCrashed(0));
    let plain = || FnObjective::new(&plane, bowl, bowl_gradient);
    let outcome = minimize(
        &plane,
        &plain().with_fallible_hessian(|_, _| Err(crash())),
        TrustRegions::default(),
    )
    .run();
    assert_eq!(outcome.unwrap().stop_reason, StopReason::Failed(crash()));
    let outcome = minimize(
        &plane,
        &plain().with_fallible_preconditioner(|_, _| Err(crash())),
        Lbfgs::default(),
    )
    .run();
    assert_eq!(outcome.unwrap().stop_reason, StopReason::Failed(crash()));
    let outcome = minimize(
        &plane,
        &FiniteDifferences::fallible(&plane, |_| Err(crash())),
        Lbfgs::default(),
    )
    .run();
    assert_eq!(outcome.unwrap_err(), crash());
}

#[test]
fn leaving_the_domain_means_a_shorter_step() {
    let line = Euclidean::<f64>::new(1).unwrap();
    let cost = |x: &V| match x[0] > 0.0 {
        true => Ok(100.0 * x[0] - x[0].ln()),
        false => Err(Error::OutsideDomain("x is not positive".into())),
    };
    let objective = FnObjective::fallible(&line, cost, |x| Ok(100.0 - 1.0 / x));
    with_every_solver(&line, &objective, &array![0.5], |outcome| {
        assert!(
            outcome.converged() && (outcome.point[0] - 0.01).abs() < 1e-10,
            "{outcome}"
        );
    });
}

/// The plane, with a logarithm that always fails.
struct BrokenLog(Error);

impl Manifold for BrokenLog {
    type Point = V;
    type Tangent = V;
    fn dimension(&self) -> usize {
        2
    }
    fn inner(&self, _: &V, u: &V, v: &V) -> f64 {
        u.dot(v)
    }
    fn random_point(&self, rng: &mut Rng) -> V {
        rng.normal_array(2)
    }
}

impl Submanifold for BrokenLog {
    fn project(&self, _: &V, v: &V) -> V {
        v.clone()
    }
}

impl Exponential for BrokenLog {
    fn exp(&self, x: &V, v: &V) -> Result<V> {
        Ok(x + v)
    }
}

impl Logarithm for BrokenLog {
    fn log(&self, _: &V, _: &V) -> Result<V> {
        Err(self.0.clone())
    }
}

#[test]
fn a_failing_logarithm_is_not_taken_for_a_cut_locus() {
    for error in [
        Error::user("no logarithm"),
        Error::InvalidParameter("no logarithm".into()),
    ] {
        let manifold = BrokenLog(error.clone());
        let objective = FnObjective::new(&manifold, bowl, bowl_gradient);
        for solver in [
            Nesterov::default(),
            Nesterov::default().constants(20.0, 1.0),
        ] {
            assert_eq!(
                minimize(&manifold, &objective, solver)
                    .run()
                    .unwrap()
                    .stop_reason,
                StopReason::Failed(error.clone())
            );
        }
    }
}

#[test]
fn a_failing_product_ends_the_eigensolver_with_the_pairs_so_far() {
    let (matrix, spectrum) = fd3d(14, 12, 13);
    for method in METHODS {
        let calls = AtomicUsize::new(0);
        let calls_to_first_pairs = AtomicUsize::new(usize::MAX);
        let solve = |failing_call: usize| {
            calls.store(0, Ordering::Relaxed);
            let operator = FallibleOperator::new(matrix.dimension(), |x, out| {
                match calls.fetch_add(1, Ordering::Relaxed) + 1 {
                    call if call == failing_call => Err(Error::user(SimulationCrashed(call))),
                    _ => matrix.try_apply(x, out),
                }
            });
            let observer = |_: &Record| {
                calls_to_first_pairs.fetch_min(calls.load(Ordering::Relaxed), Ordering::Relaxed);
            };
            Eigs::largest(3)
                .method(method)
                .observe(observer)
                .solve(&operator)
        };
        assert!(solve(0).unwrap().converged());
        let needed = calls.load(Ordering::Relaxed);
        assert_eq!(
            solve(5).unwrap_err().downcast_ref(),
            Some(&SimulationCrashed(5))
        );
        let later = (calls_to_first_pairs.load(Ordering::Relaxed) + 1).max(2 * needed / 3);
        for failing_call in [later, needed - 2, needed - 1, needed] {
            let pairs = solve(failing_call)
                .unwrap_or_else(|error| panic!("{method}, of {needed} calls: {error}"));
            assert_eq!(
                pairs.stop_reason,
                StopReason::Failed(Error::user(SimulationCrashed(failing_call))),
                "{method}"
            );
            assert_eq!(
                calls.load(Ordering::Relaxed),
                failing_call,
                "{method} went on after the failure"
            );
            assert_all_close(&pairs.values.to_vec(), &spectrum[..3], 0.05);
            assert_at_most(defect(&pairs.vectors), 1e-10);
        }
    }
}

#[test]
fn the_question_mark_takes_file_errors() {
    let read = || -> Result<_> { Ok(riemopt::io::read("no such file")?) };
    let write = || -> Result<()> { Ok(riemopt::io::save("no such folder/x.npy", &array![[1.0]])?) };
    assert!(matches!(
        read().unwrap_err().downcast_ref(),
        Some(riemopt::io::ReadError::Io(_))
    ));
    let error = write().unwrap_err();
    assert_eq!(
        error.downcast_ref::<std::io::Error>().unwrap().kind(),
        std::io::ErrorKind::NotFound
    );
    assert_eq!(error.clone(), error);
}

#[test]
fn a_huge_first_cost_sets_no_noise_floor() {
    let plane = Euclidean::<f64>::new(2).unwrap();
    let objective = FnObjective::new(
        &plane,
        |x| x[0] * x[0] + (x[1] * x[1] / 100.0 - 1.0).powi(2),
        |x| array![2.0 * x[0], (x[1] * x[1] / 100.0 - 1.0) * x[1] / 25.0],
    );
    with_every_solver(&plane, &objective, &array![1e7, 1.0], |outcome| {
        assert!(outcome.converged() && outcome.cost < 1e-13, "{outcome}");
    });
}

#[test]
fn a_cost_that_cancels_is_minimised_with_or_without_its_scale() {
    // ‖x − c‖² in the weights d, multiplied out, so that terms of 10⁷ cancel to zero.
    let space = Euclidean::<f64>::new(20).unwrap();
    let weights = Array1::linspace(1.0, 30.0, 20);
    let centre = Array1::linspace(100.3, 400.7, 20);
    let constant = centre.dot(&(&weights * &centre));
    let expanded = || {
        FnObjective::new(
            &space,
            |x| (x.dot(&(&weights * x)) - 2.0 * centre.dot(&(&weights * x)) + constant) / 3.0,
            |x| &weights * &(x - &centre) * (2.0 / 3.0),
        )
    };
    for objective in [expanded(), expanded().with_cost_scale(constant)] {
        for distance in [1.0, 1e-4] {
            with_every_solver(&space, &objective, &(&centre + distance), |outcome| {
                assert!(
                    outcome.converged() && outcome.iterations < 1000,
                    "{outcome}"
                );
                assert_all_close(&outcome.point.to_vec(), &centre.to_vec(), 2e-8);
            });
        }
    }
    assert!(
        minimize(
            &space,
            &expanded().with_cost_scale(f64::NAN),
            Lbfgs::default()
        )
        .run()
        .is_err()
    );
}
