//! Least squares, constraints, nonsmooth terms, and costs with no gradient.

use riemopt::prelude::*;
use riemopt::{
    AugmentedLagrangian, Error, FnConstrained, FnCost, FnLeastSquares, FnNonsmooth,
    LevenbergMarquardt, ManPg, NelderMead, Result,
};
use test_support::*;

/// `−cᵀx`.
fn height<M>(manifold: &M, c: Array1<f64>) -> impl Objective<M> + use<M>
where
    M: EuclideanGradient<Point = Array1<f64>, Ambient = Array1<f64>>,
{
    let slope = -&c;
    FnObjective::new(manifold, move |x| -c.dot(x), move |_| slope.clone())
}

fn assert_near(found: &Array1<f64>, expected: &Array1<f64>, tolerance: f64) {
    assert_all_close(&found.to_vec(), &expected.to_vec(), tolerance);
}

#[test]
fn levenberg_marquardt_solves_rosenbrocks_valley_and_obeys_its_options() {
    let plane = Euclidean::<f64>::new(2).unwrap();
    let objective = FnLeastSquares::new(
        &plane,
        |x| array![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]],
        |x, v| array![10.0 * v[1] - 20.0 * x[0] * v[0], -v[0]],
        |x, w| array![-20.0 * x[0] * w[0] - w[1], 10.0 * w[0]],
    );
    let run = |solver| {
        minimize(&plane, &objective, solver)
            .start(array![-1.2, 1.0])
            .run()
    };
    let default = LevenbergMarquardt::default();
    let outcome = run(default).unwrap();
    assert!(outcome.converged() && outcome.iterations < 40, "{outcome}");
    assert_near(&outcome.point, &array![1.0, 1.0], 1e-7);
    for damped in [default.initial_damping(1e6), default.least_damping(10.0)] {
        assert!(run(damped).unwrap().iterations > outcome.iterations);
    }
    assert!(matches!(
        run(default.least_damping(0.0)),
        Err(Error::InvalidParameter(_))
    ));
}

#[test]
fn levenberg_marquardt_solves_procrustes_with_a_residual_left() {
    let rotations = Rotations::<f64>::new(3).unwrap();
    let mut rng = Rng::new(1);
    let points: Array2<f64> = rng.normal_array((3, 20));
    let seen =
        rotations.random_point(&mut rng).dot(&points) + rng.normal_array::<f64, _>((3, 20)) * 0.3;
    let objective = FnLeastSquares::new(
        &rotations,
        |r| (r.dot(&points) - &seen).into_flat(),
        |_, v| v.dot(&points).into_flat(),
        |_, w| w.to_shape((3, 20)).unwrap().dot(&points.t()),
    );
    let outcome = minimize(&rotations, &objective, LevenbergMarquardt::default())
        .run()
        .unwrap();
    assert!(outcome.converged() && outcome.cost > 1.0, "{outcome}");
    let exact = riemopt::linalg::small::polar(&seen.dot(&points.t())).unwrap();
    assert_at_most(difference(&outcome.point, &exact), 1e-9);
}

#[test]
fn the_augmented_lagrangian_finds_the_point_and_the_multipliers_at_any_scale() {
    // Under x ≥ 0 and x₀ = 0.6, the rest of x points along the positive part of c.
    let sphere = Sphere::<f64>::new(4).unwrap();
    for scale in [1e-2, 1.0, 1e4] {
        let objective = FnConstrained::new(
            &sphere,
            height(&sphere, array![1.0, 3.0, -2.0, 4.0] * scale),
        )
        .equality(|x| x[0] - 0.6, |_| array![1.0, 0.0, 0.0, 0.0])
        .inequalities(4, |x| -x, |_, w| -w);
        let mut last = None;
        let outcome = minimize(&sphere, &objective, AugmentedLagrangian::default())
            .tolerance(1e-9 * scale.max(1.0))
            .observe(|at| last = Some(at.details.clone()))
            .run()
            .unwrap();
        assert!(outcome.converged(), "{outcome}");
        let accuracy = 1e-6 * scale.max(100.0) / 100.0;
        assert_near(&outcome.point, &array![0.6, 0.48, 0.0, 0.64], accuracy);
        let multipliers = last.unwrap().multipliers;
        assert_close(
            multipliers.equalities[0] / scale,
            1.0 - 0.6 * 6.25,
            10.0 * accuracy,
        );
        assert_near(
            &(Array1::from(multipliers.inequalities) / scale),
            &array![0.0, 0.0, 2.0, 0.0],
            10.0 * accuracy,
        );
    }
}

#[test]
fn the_augmented_lagrangian_holds_a_cost_that_falls_faster_than_its_first_penalty_rises() {
    let line = Euclidean::<f64>::new(1).unwrap();
    let hill = FnObjective::new(&line, |x| -50.0 * x[0] * x[0], |x| x * -100.0);
    let objective = FnConstrained::new(&line, hill).equality(|x| x[0] - 2.0, |_| array![1.0]);
    let run = |solver| minimize(&line, &objective, solver).run().unwrap();
    let outcome = run(AugmentedLagrangian::default());
    assert!(outcome.converged(), "{outcome}");
    assert_close(outcome.point[0], 2.0, 1e-8);
    assert!(
        run(AugmentedLagrangian::default().initial_penalty(1e4)).iterations < outcome.iterations
    );
}

#[test]
fn impossible_constraints_do_not_converge() {
    let sphere = Sphere::<f64>::new(3).unwrap();
    let objective = FnConstrained::new(&sphere, height(&sphere, array![0.0, 1.0, 0.0]))
        .inequality(|x| 2.0 - x[0], |_| array![-1.0, 0.0, 0.0]);
    let run = |solver| minimize(&sphere, &objective, solver).run().unwrap();
    let outcome = run(AugmentedLagrangian::default());
    assert!(
        !outcome.converged() && outcome.iterations < 200,
        "{outcome}"
    );
    assert!((1.0..1.1).contains(&outcome.residual), "{outcome}");
    let brief = run(AugmentedLagrangian::default().max_inner_iterations(1));
    assert!(brief.history[1].counts.gradients < outcome.history[1].counts.gradients);
}

#[test]
fn manpg_finds_the_soft_threshold_on_a_sphere() {
    // The least `−cᵀx + μ‖x‖₁` lies along c, with each entry moved toward zero by μ.
    let sphere = Sphere::<f64>::new(5).unwrap();
    for scale in [1e-3, 1.0, 1e3] {
        let c = array![4.0, -5.0, 0.5, -0.9, 0.0] * scale;
        let objective = FnNonsmooth::l1(&sphere, height(&sphere, c), scale).unwrap();
        let run = |solver| {
            minimize(&sphere, &objective, solver)
                .tolerance(1e-10 * scale)
                .run()
                .unwrap()
        };
        let outcomes = [
            run(ManPg::default()),
            run(ManPg::default().step_size(0.01 / scale)),
        ];
        for outcome in &outcomes {
            assert!(outcome.converged(), "{outcome}");
            assert_near(&outcome.point, &array![0.6, -0.8, 0.0, 0.0, 0.0], 1e-9);
            assert_close(outcome.cost / scale, -5.0, 1e-12);
        }
        assert!(outcomes[0].iterations < outcomes[1].iterations);
    }
}

#[test]
fn manpg_finds_the_axes_on_the_stiefel_manifold() {
    // Unit columns have ℓ1 norms of at least one, so the axes of a diagonal matrix minimise both parts.
    let stiefel = Stiefel::<f64>::new(12, 3).unwrap();
    let diagonal = Array2::from_shape_fn((12, 1), |(i, _)| i as f64);
    let smooth = FnObjective::new(
        &stiefel,
        |x| (x * x * &diagonal).sum(),
        |x| x * &diagonal * 2.0,
    );
    let objective = FnNonsmooth::l1(&stiefel, smooth, 0.1).unwrap();
    for seed in 0..5 {
        let outcome = minimize(&stiefel, &objective, ManPg::default())
            .seed(seed)
            .run()
            .unwrap();
        assert!(outcome.converged(), "{outcome}");
        assert_close(outcome.cost, 3.3, 1e-8);
    }
}

#[test]
fn nelder_mead_finds_a_median_and_a_far_valley_without_gradients() {
    // The median of points on one great circle is the middle one, where the cost has a kink.
    let sphere = Sphere::<f64>::new(3).unwrap();
    let on_circle = |angle: f64| array![angle.cos(), angle.sin(), 0.0];
    let distances = FnCost::new(&sphere, |x| -> Result<f64> {
        [-0.5, 0.2, 0.4]
            .iter()
            .map(|&angle| sphere.distance(x, &on_circle(angle)))
            .sum()
    });
    let run = |solver| minimize(&sphere, &distances, solver).run().unwrap();
    let outcome = run(NelderMead::default());
    assert!(
        outcome.converged() && outcome.counts.gradients == 0,
        "{outcome}"
    );
    assert_near(&outcome.point, &on_circle(0.2), 1e-7);
    assert_close(
        run(NelderMead::default().initial_size(0.01)).history[0].residual,
        0.012,
        0.0022,
    );

    let space = Euclidean::<f64>::new(6).unwrap();
    let far = array![100.0, -3.0, 0.0, 5.0, 1.0, 40.0];
    let outcome = minimize(
        &space,
        &pull_toward(&space, &far, 100.0),
        NelderMead::default(),
    )
    .run()
    .unwrap();
    assert!(outcome.converged(), "{outcome}");
    assert_near(&outcome.point, &far, 1e-7);
}

#[test]
fn a_solver_refuses_an_objective_that_it_would_get_wrong() {
    let sphere = Sphere::<f64>::new(2).unwrap();
    let plain = || height(&sphere, array![1.0, 0.0]);
    let constrained =
        || FnConstrained::new(&sphere, plain()).equality(|x| x[0], |_| array![1.0, 0.0]);
    let sparse = FnNonsmooth::l1(&sphere, plain(), 1.0).unwrap();
    let both = FnNonsmooth::l1(&sphere, constrained(), 1.0).unwrap();
    for (result, advice) in [
        (
            minimize(&sphere, &constrained(), NelderMead::default()).run(),
            "AugmentedLagrangian",
        ),
        (
            minimize(&sphere, &sparse, SteepestDescent::default()).run(),
            "ManPg",
        ),
        (
            minimize(
                &sphere,
                &FnCost::new(&sphere, |x| x[0]),
                SteepestDescent::default(),
            )
            .run(),
            "NelderMead",
        ),
        (
            minimize(&sphere, &both, ManPg::default()).run(),
            "only a smooth objective",
        ),
    ] {
        assert!(result.unwrap_err().to_string().contains(advice));
    }
}

#[test]
fn a_closures_own_error_ends_the_run_and_reaches_the_caller() {
    let sphere = Sphere::<f64>::new(2).unwrap();
    let start = array![0.0, 1.0];
    let fails_later = |x: &Array1<f64>| {
        if x[0] > 0.7 {
            Err(Error::user("too far"))
        } else {
            Ok(-x[0])
        }
    };
    let plain = || height(&sphere, array![1.0, 0.0]);
    let constrained =
        FnConstrained::new(&sphere, plain()).inequality(fails_later, |_| array![-1.0, 0.0]);
    let nonsmooth = FnNonsmooth::new(&sphere, plain(), fails_later, |z, t| z + array![t, 0.0]);
    let squares = FnLeastSquares::new(
        &sphere,
        |x| fails_later(x).map(|value| array![value + 1.0]),
        |_, v| array![-v[0]],
        |_, w| array![-w[0], 0.0],
    );
    let sum =
        riemopt::FnFiniteSum::new(&sphere, 3, |x, _| fails_later(x), |_, _| array![-1.0, 0.0]);
    for outcome in [
        minimize(&sphere, &constrained, AugmentedLagrangian::default())
            .start(start.clone())
            .run(),
        minimize(&sphere, &nonsmooth, ManPg::default())
            .start(start.clone())
            .run(),
        minimize(&sphere, &squares, LevenbergMarquardt::default())
            .start(start.clone())
            .run(),
        minimize(&sphere, &sum, riemopt::Sgd::default())
            .start(start.clone())
            .run(),
        minimize(
            &sphere,
            &FnCost::new(&sphere, fails_later),
            NelderMead::default(),
        )
        .start(start.clone())
        .run(),
    ] {
        let outcome = outcome.unwrap();
        assert!(
            matches!(&outcome.stop_reason, StopReason::Failed(error) if error.to_string() == "too far"),
            "{outcome}"
        );
    }
}
