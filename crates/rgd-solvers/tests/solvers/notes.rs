//! What an outcome admits: its notes, its title, and ends that only look like convergence.

use riemopt::prelude::*;
use riemopt::{Error, FnNonsmooth, ManPg, OutcomeNote, Rnag, l1_norm};
use test_support::*;

#[test]
fn only_a_solver_that_ignores_the_preconditioner_says_so() {
    let sphere = Sphere::<f64>::new(3).unwrap();
    let plain = || FnObjective::new(&sphere, |x| x[0], |_| array![1.0, 0.0, 0.0]);
    let preconditioned = plain().with_preconditioner(|_, v| v * 2.0);
    for outcome in
        smooth_solvers!(|solver| minimize(&sphere, &preconditioned, solver).run().unwrap())
    {
        let is_ignored = outcome.title.contains("Algorithm 2");
        assert_eq!(
            outcome.notes == [OutcomeNote::UnusedPreconditioner],
            is_ignored
        );
        assert_eq!(outcome.to_string().contains("preconditioner"), is_ignored);
    }
    assert_eq!(
        minimize(&sphere, &plain(), Nesterov::default())
            .run()
            .unwrap()
            .notes,
        []
    );
}

#[test]
fn a_product_with_a_square_stiefel_manifold_has_other_components() {
    let is_connected = |p| {
        (
            Sphere::<f64>::new(3).unwrap(),
            Stiefel::<f64>::new(3, p).unwrap(),
        )
            .is_connected()
    };
    assert!(is_connected(2) && !is_connected(3));

    let frames = Stiefel::<f64>::new(2, 2).unwrap();
    let reflection = array![[0.0, 1.0], [1.0, 0.0]];
    let outcome = minimize(
        &frames,
        &pull_toward(&frames, &reflection, 2.0),
        Lbfgs::default(),
    )
    .start(Array2::eye(2))
    .run()
    .unwrap();
    assert!(
        outcome.cost > 1.0 && outcome.to_string().contains("components"),
        "{outcome}"
    );
}

#[test]
fn the_printed_name_tells_the_forms_of_nesterovs_method_apart() {
    let sphere = Sphere::<f64>::new(3).unwrap();
    let objective = FnObjective::new(&sphere, |x| x[0], |_| array![1.0, 0.0, 0.0]);
    let run = |solver: Nesterov| minimize(&sphere, &objective, solver).run().unwrap();
    let printed = run(Nesterov::default().constants(2.0, 0.5));
    let default = run(Nesterov::default());
    assert!(printed.to_string().contains("Algorithm 2"));
    assert!(!default.to_string().contains("Algorithm 2"));
    assert_eq!(printed.solver, default.solver);
}

#[test]
fn a_run_says_when_the_cost_falls_toward_the_boundary() {
    let orthant = PositiveOrthant::<f64>::new(2).unwrap();
    let outside = pull_toward(&orthant, &array![1.0, -1.0], 1.0);
    let inside = pull_toward(&orthant, &array![1.0, 0.1], 1.0);
    let outcomes = smooth_solvers!(
        |solver| [&outside, &inside].map(|objective| minimize(&orthant, objective, solver).run().unwrap());
        ConjugateGradient, BarzilaiBorwein, Lbfgs, TrustRegions, Nesterov
    );
    for [outside, inside] in outcomes {
        assert_eq!(outside.notes, [OutcomeNote::NearBoundary], "{outside}");
        assert!(inside.converged() && inside.notes.is_empty(), "{inside}");
    }
}

#[test]
fn a_run_that_diverges_on_the_hyperboloid_has_not_converged() {
    let space = Hyperbolic::<f64>::new(2).unwrap();
    let height = FnObjective::new(&space, |x| x[0], |_| array![1.0, 0.0, 0.0]);
    for radius in [5_f64, 6.0, 7.0] {
        let start = array![radius.cosh(), 0.6 * radius.sinh(), 0.8 * radius.sinh()];
        let outcome = minimize(&space, &height, Rnag::convex(12.0))
            .start(start)
            .max_iterations(300)
            .run()
            .unwrap();
        assert!(
            outcome.converged() == (outcome.cost < 1.0 + 1e-15),
            "{outcome}"
        );
    }
}

#[test]
fn a_proximal_map_that_gives_nan_is_an_error() {
    let plane = Euclidean::<f64>::new(2).unwrap();
    let objective = FnNonsmooth::new(
        &plane,
        pull_toward(&plane, &array![3.0, 0.0], 1.0),
        l1_norm,
        |z, t| z.mapv(|entry| entry / entry.abs() * (entry.abs() - t).max(0.0)),
    );
    let outcome = minimize(&plane, &objective, ManPg::default())
        .start(array![0.0, 0.0])
        .run();
    assert!(matches!(outcome, Err(Error::NonFinite(_))));
}

#[test]
fn a_growing_proximal_step_does_not_pass_for_convergence() {
    // The penalty is constant on the circle, but makes every proximal step short.
    let circle = riemopt::ComplexCircle::<riemopt::Complex64>::new(1).unwrap();
    let one = riemopt::Complex64::ONE;
    let objective =
        FnNonsmooth::l1(&circle, pull_toward(&circle, &array![one], 1.0), 100.0).unwrap();
    let outcome = minimize(&circle, &objective, ManPg::default())
        .start(array![riemopt::Complex64::I])
        .run()
        .unwrap();
    assert!(outcome.converged(), "{outcome}");
    assert_at_most((outcome.point[0] - one).norm(), 1e-4);
}

#[test]
fn a_gradient_that_only_fades_toward_the_rim_is_no_convergence() {
    let ball = riemopt::PoincareBall::<f64>::new(2).unwrap();
    let objective = pull_toward(&ball, &array![2.0, 0.0], 1.0);
    for outcome in smooth_solvers!(|solver| minimize(&ball, &objective, solver).run().unwrap()) {
        assert_eq!(outcome.stop_reason, StopReason::AtBoundary, "{outcome}");
    }
}
