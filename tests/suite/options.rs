//! Every option has its effect. `solvers::options_take_effect` has those with a closed form.

use std::cell::Cell;
use std::sync::Mutex;

use riemopt::prelude::*;
use riemopt::{Conjugacy, InitialWeight, Note, Result, Solver, StrongWolfe};

use test_support::*;

type V = Array1<f64>;

/// `Σ dᵢ xᵢ² / 2` for weights d from 1 to 10⁴.
fn stiff_bowl() -> (Euclidean<f64>, V) {
    (
        Euclidean::new(50).unwrap(),
        Array1::logspace(10.0, 0.0, 4.0, 50),
    )
}

#[test]
fn an_exact_preconditioner_solves_a_quadratic_in_a_few_steps() {
    let (space, weights) = stiff_bowl();
    let objective = FnObjective::new(&space, |x| 0.5 * x.dot(&(&weights * x)), |x| &weights * x)
        .with_preconditioner(|_, v| v / &weights);
    let exact = SteepestDescent::default().line_search(StrongWolfe::default());
    for outcome in [
        minimize(&space, &objective, exact).run(),
        minimize(&space, &objective, ConjugateGradient::default()).run(),
        minimize(&space, &objective, BarzilaiBorwein::default()).run(),
        minimize(&space, &objective, Lbfgs::default()).run(),
        minimize(&space, &objective, TrustRegions::default()).run(),
    ] {
        let outcome = outcome.unwrap();
        assert!(outcome.converged() && outcome.iterations <= 6, "{outcome}");
    }
}

#[test]
fn a_preconditioner_of_any_scale_makes_nesterov_quick() {
    let (space, weights) = stiff_bowl();
    let rough = Array1::linspace(1.0, 10.0, 50) / &weights;
    for scale in [1e-8, 1.0, 1e8] {
        let objective =
            FnObjective::new(&space, |x| 0.5 * x.dot(&(&weights * x)), |x| &weights * x)
                .with_preconditioner(|_, v| v * &rough * scale);
        for outcome in [
            minimize(&space, &objective, Nesterov::default()).run(),
            minimize(&space, &objective, Nesterov::by_retraction()).run(),
        ] {
            // Without it, the condition number of 10⁴ takes over a thousand.
            let outcome = outcome.unwrap();
            assert!(
                outcome.converged() && outcome.iterations <= 100,
                "{outcome}"
            );
        }
    }
}

#[test]
fn each_solver_option_changes_the_iterates() {
    let (space, weights) = stiff_bowl();
    let objective = FnObjective::new(
        &space,
        |x| (&weights * x.cosh()).sum(),
        |x| &weights * x.sinh(),
    );
    fn cost_after_twelve_steps<O: Objective<Euclidean<f64>>>(
        space: &Euclidean<f64>,
        objective: &O,
        solver: impl Solver<Euclidean<f64>, O>,
    ) -> f64 {
        minimize(space, objective, solver)
            .max_iterations(12)
            .run()
            .unwrap()
            .cost
    }
    macro_rules! costs {
        ($($solver:expr),*) => { [$(cost_after_twelve_steps(&space, &objective, $solver)),*] };
    }
    let cg = ConjugateGradient::default();
    let printed = Nesterov::default().constants(1e5, 1.0);
    let mut costs = costs![
        cg,
        cg.conjugacy(Conjugacy::FletcherReeves),
        cg.conjugacy(Conjugacy::HestenesStiefel),
        cg.conjugacy(Conjugacy::DaiYuan),
        cg.conjugacy(Conjugacy::HagerZhang),
        cg.restart_every(3),
        cg.line_search(StrongWolfe::default().curvature(0.7)),
        Lbfgs::default(),
        Lbfgs::default().memory(2),
        Lbfgs::default().line_search(StrongWolfe::default()),
        Nesterov::default(),
        Nesterov::default().initial_weight(InitialWeight::Smallest),
        Nesterov::default().retraction_step(),
        printed,
        printed.initial_weight(InitialWeight::Smallest),
        printed.retraction_step()
    ];
    costs.sort_by(f64::total_cmp);
    assert!(costs.is_sorted_by(|a, b| a < b), "{costs:?}");
}

/// The sphere, counting its retractions.
struct Counting(Sphere, Cell<usize>);

impl Manifold for Counting {
    type Point = V;
    type Tangent = V;
    fn dimension(&self) -> usize {
        self.0.dimension()
    }
    fn inner(&self, _: &V, u: &V, v: &V) -> f64 {
        u.dot(v)
    }
    fn random_point(&self, rng: &mut Rng) -> V {
        self.0.random_point(rng)
    }
}

impl Submanifold for Counting {
    fn project(&self, x: &V, v: &V) -> V {
        v - x * x.dot(v)
    }
}

impl Retraction for Counting {
    fn retract(&self, x: &V, v: &V) -> Result<V> {
        self.1.set(self.1.get() + 1);
        self.0.retract(x, v)
    }
}

impl Exponential for Counting {
    fn exp(&self, x: &V, v: &V) -> Result<V> {
        self.0.exp(x, v)
    }
}

impl Logarithm for Counting {
    fn log(&self, x: &V, y: &V) -> Result<V> {
        self.0.log(x, y)
    }
}

#[test]
fn the_retraction_step_retracts_at_every_iteration_without_parameters_too() {
    let sphere = Counting(Sphere::new(30).unwrap(), Cell::new(0));
    let weights = Array1::linspace(1.0, 30.0, 30);
    let objective = FnObjective::new(&sphere, |x| x.dot(&(&weights * x)), |x| &weights * x * 2.0);
    let outcome = minimize(&sphere, &objective, Nesterov::default().retraction_step())
        .run()
        .unwrap();
    assert!(
        outcome.converged() && sphere.1.get() >= outcome.iterations,
        "{outcome}"
    );
    assert_close(outcome.cost, 1.0, 1e-14);
}

#[test]
fn the_budget_of_products_binds_every_method_and_the_final_check() {
    let (matrix, _) = fd3d(20, 19, 18);
    let solution = Eigs::largest(4)
        .tolerance(1e-12)
        .solve(&matrix)
        .unwrap()
        .vectors;
    for method in METHODS {
        // From the solution, Lanczos has checked it in fewer products than the others.
        let runs_lanczos = matches!(method, Method::Lanczos | Method::Auto);
        let budget = if runs_lanczos { 100 } else { 200 };
        for start in [None, Some(solution.clone())] {
            let request = Eigs::largest(4).method(method).max_products(budget);
            let pairs = start
                .into_iter()
                .fold(request, Eigs::start)
                .solve(&matrix)
                .unwrap();
            // The last iteration is finished, and the pairs are measured.
            assert!(
                pairs.stop_reason == StopReason::MaxProducts
                    && 2 * pairs.column_products <= 3 * budget,
                "{pairs}"
            );
        }
    }
}

#[test]
fn observers_see_the_final_check_and_can_stop_it() {
    let (matrix, _) = fd3d(10, 12, 8);
    let request = || Eigs::largest(4).method(Method::ConjugateGradient);
    let records = Mutex::new(Vec::new());
    let pairs = request()
        .observe(|record| records.lock().unwrap().push(*record))
        .solve(&matrix)
        .unwrap();
    let records = records.into_inner().unwrap();
    assert_eq!(records[..pairs.history.len()], pairs.history);
    assert_eq!(
        records.last().unwrap().counts.column_products + 4,
        pairs.column_products
    );

    let before_check = pairs.history.last().unwrap().counts.column_products;
    for limit in [before_check, before_check + 1] {
        let stopped = request()
            .observe(|record| Flow::stop_if(record.counts.column_products >= limit))
            .solve(&matrix)
            .unwrap();
        assert!(
            stopped.stop_reason == StopReason::Interrupted
                && stopped.column_products < pairs.column_products
        );
    }
}

#[test]
fn the_seed_and_the_tolerance_reach_every_method() {
    let (matrix, _) = fd3d(10, 12, 8);
    for method in METHODS {
        let solve = |seed: u64, tolerance: f64| {
            Eigs::largest(2)
                .method(method)
                .seed(seed)
                .tolerance(tolerance)
                .solve(&matrix)
                .unwrap()
        };
        let loose = solve(1, 1e-3);
        let tight = solve(1, 1e-12);
        assert!(
            loose.column_products < tight.column_products
                && tight.residuals.iter().all(|residual| *residual <= 1e-12)
        );
        assert_ne!(loose.vectors, solve(2, 1e-3).vectors);
    }
}

#[test]
fn an_option_of_another_method_gets_a_note() {
    let (matrix, spectrum) = fd3d(5, 6, 7);
    let request = || Eigs::largest(1).method(Method::Lanczos);
    for request in [
        request().gap(0.1, 12.0),
        request().one_product(true),
        request().fixed_filter(9, 0.0, spectrum[1]),
    ] {
        assert!(matches!(
            request.solve(&matrix).unwrap().notes[..],
            [Note::UnusedOption { .. }]
        ));
    }
}
