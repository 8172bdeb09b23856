//! The methods that only multiply, and multigrid.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use riemopt::linalg::{block, small};
use riemopt::prelude::*;
use riemopt::{
    Complex32, Complex64, Eigenpairs, Error, FallibleOperator, Multigrid, Note, Preconditioner,
    Scalar,
};
use test_support::*;

use crate::split::split;

const LAME: f64 = 1.5;

fn by_multigrid<'a, T: Scalar>(count: usize) -> Eigs<'a, T> {
    Eigs::smallest(count).preconditioner(Preconditioner::Multigrid)
}

fn by_factors(mesh: &Mesh, count: usize) -> Vec<f64> {
    let pairs = Eigs::smallest(count)
        .mass(&mesh.mass)
        .preconditioner(Preconditioner::None)
        .solve(&mesh.stiffness)
        .unwrap();
    assert!(pairs.certified && pairs.shift.is_some());
    pairs.values.to_vec()
}

/// Each value to seven digits, or to rounding if it is zero.
#[track_caller]
fn assert_modes<T>(pairs: &Eigenpairs<T>, expected: &[f64]) {
    assert!(
        pairs.converged() && pairs.warnings.is_empty(),
        "{pairs}\n{:?}",
        pairs.warnings
    );
    for ((value, bound), exact) in pairs.values.iter().zip(&pairs.error_bounds).zip(expected) {
        assert_at_most(
            (value - exact).abs(),
            (1e-7 * exact.abs()).min(*bound) + 1e-13,
        );
    }
}

fn side_by_side(parts: &[(&SparseMatrix<f64>, f64)]) -> SparseMatrix<f64> {
    let mut entries = Vec::new();
    let mut n = 0;
    for (part, factor) in parts {
        entries.extend(
            part.entries()
                .map(|(i, j, value)| (n + i, n + j, factor * value)),
        );
        n += part.shape().0;
    }
    square(n, entries)
}

/// The limits are 1.3 times the steps of an independent program in NumPy, plus 2.
#[test]
fn the_steps_are_few_on_a_room_and_on_a_solid() {
    let (room, values) = acoustics([22, 23, 24], true);
    let solid = elasticity([27, 11, 10], LAME, true);
    let cases = [
        (&room, values, [16, 25]),
        (&solid, by_factors(&solid, 10), [26, 35]),
    ];
    for (mesh, values, limits) in cases {
        for (method, limit) in [Method::Lobpcg, Method::Nesterov].into_iter().zip(limits) {
            let request = by_multigrid(10)
                .method(method)
                .coordinates(mesh.nodes.clone());
            let pairs = request.mass(&mesh.mass).solve(&mesh.stiffness).unwrap();
            assert_modes(&pairs, &values);
            assert!(
                pairs.iterations <= limit && pairs.method == method && !pairs.certified,
                "{pairs}"
            );
            assert_eq!(
                pairs.notes.contains(&Note::UnusedCoordinates),
                mesh.nodes.nrows() == mesh.mass.shape().0
            );
        }
    }
}

#[test]
fn the_rigid_motions_are_found_without_coordinates() {
    let free = elasticity([14, 7, 6], LAME, false);
    assert_eq!(Multigrid::new(&free.stiffness).unwrap().node_size(), 3);
    let values = by_factors(&free, 10);
    for count in [2, 6, 10] {
        let pairs = by_multigrid(count)
            .mass(&free.mass)
            .solve(&free.stiffness)
            .unwrap();
        assert_modes(&pairs, &values);
        assert_eq!(
            pairs.notes,
            [Note::ZeroToRounding(Vec::from_iter(0..count.min(6)))]
        );
        assert!(pairs.iterations <= 20, "{pairs}");
    }
}

#[test]
fn penalties_and_rows_without_mass_are_served() {
    let free = elasticity([12, 6, 5], LAME, false);
    // The second support holds only one of each node's unknowns.
    let is_held =
        |i: usize| free.nodes[(i / 3, 0)] == 0.0 || (free.nodes[(i / 3, 2)] == 0.0 && i % 3 == 2);
    let n = free.mass.shape().0;
    let lumps = Vec::from_iter((0..n).map(|i| f64::from((i / 3) % 3 != 0)));
    for penalty in [1e6, 1e30] {
        let stiffness = free
            .stiffness
            .map_indexed(|i, j, value| if i == j && is_held(i) { penalty } else { value });
        for mass in [
            free.mass.clone(),
            SparseMatrix::from_diagonal(&lumps).unwrap(),
        ] {
            let mesh = Mesh {
                stiffness: stiffness.clone(),
                mass,
                nodes: free.nodes.clone(),
            };
            let pairs = by_multigrid(5)
                .mass(&mesh.mass)
                .solve(&mesh.stiffness)
                .unwrap();
            assert_modes(&pairs, &by_factors(&mesh, 5));
            assert!(pairs.iterations <= 35, "{pairs}");
        }
    }
}

#[test]
fn a_start_of_exact_but_higher_modes_hides_no_body() {
    let (first, first_values) = acoustics([9, 8, 7], true);
    let (second, second_values) = acoustics([5, 5, 4], true);
    let softness = 0.1;
    let stiffness = side_by_side(&[(&first.stiffness, 1.0), (&second.stiffness, softness)]);
    let mass = side_by_side(&[(&first.mass, 1.0), (&second.mass, 1.0)]);
    let values = Vec::from_iter(
        first_values
            .iter()
            .copied()
            .chain(second_values.iter().map(|value| softness * value)),
    );
    let modes = Eigs::smallest(3)
        .mass(&first.mass)
        .tolerance(1e-13)
        .solve(&first.stiffness)
        .unwrap()
        .vectors;
    let start = Array2::from_shape_fn((values.len(), 3), |place| {
        modes.get(place).copied().unwrap_or(0.0)
    });
    for preconditioner in [
        Preconditioner::None,
        Preconditioner::Jacobi,
        Preconditioner::Multigrid,
    ] {
        for method in [Method::Lobpcg, Method::Nesterov, Method::ConjugateGradient] {
            let request = Eigs::smallest(3)
                .method(method)
                .preconditioner(preconditioner);
            let pairs = request
                .start(start.clone())
                .mass(&mass)
                .solve(&stiffness)
                .unwrap();
            assert_modes(&pairs, &sorted_by(&values, |value| value));
            assert_eq!(pairs.shift, None);
        }
    }
}

#[test]
fn three_operators_are_only_multiplied_by_in_any_precision_and_units() {
    fn check<T: Scalar>(unit: f64) {
        let (mesh, values) = acoustics([12, 11, 10], true);
        let turned = |matrix: &SparseMatrix<f64>, unit: f64| {
            matrix.map_indexed(|i, j, value| {
                let angle = if T::PARTS == 2 {
                    0.01 * (i as f64 - j as f64)
                } else {
                    0.0
                };
                T::from_parts(unit * value * angle.cos(), unit * value * angle.sin())
            })
        };
        let stiffness = turned(&mesh.stiffness, unit);
        let mass = turned(&mesh.mass, unit.recip());
        let multigrid = Multigrid::new(&stiffness).unwrap();
        let n = values.len();
        let columns = AtomicUsize::new(0);
        let parts: [&dyn Operator<Scalar = T>; 3] = [&stiffness, &mass, &multigrid];
        let [stiffness, mass, multigrid] = parts.map(|part| {
            let columns = &columns;
            FnOperator::new(n, move |x, out| {
                columns.fetch_add(x.ncols(), Ordering::Relaxed);
                part.apply(x, out)
            })
        });
        let pairs = Eigs::smallest(4)
            .mass(&mass)
            .precondition_with(&multigrid)
            .solve(&stiffness)
            .unwrap();
        assert!(
            pairs.converged() && pairs.preconditioner == Some("given"),
            "{pairs}"
        );
        assert_all_close(
            &(&pairs.values / (unit * unit)).to_vec(),
            &values[..4],
            1e-8_f64.max(100.0 * T::EPSILON),
        );
        assert!(columns.into_inner() < n);
    }
    check::<f64>(1e100);
    check::<f32>(1e12);
    check::<Complex64>(1e-100);
    check::<Complex32>(1e-12);
}

#[test]
fn a_dominant_diagonal_takes_few_products_wherever_it_lies() {
    let n = 3000;
    let mut rng = Rng::new(0);
    let mut entries = Vec::from_iter((0..n).map(|i| (i, i, i as f64 * 0.1 - 75.0)));
    for i in (0..n).flat_map(|i| [i; 5]) {
        let (j, value) = ((rng.uniform() * n as f64) as usize, 0.01 * rng.normal());
        entries.extend([(i, j, value), (j, i, value)]);
    }
    let matrix = square(n, entries);
    for end in [Eigs::smallest, Eigs::largest] {
        let pairs = end(1)
            .preconditioner(Preconditioner::Jacobi)
            .solve(&matrix)
            .unwrap();
        let lanczos = end(1).solve(&matrix).unwrap();
        assert_modes(&pairs, &lanczos.values.to_vec());
        assert!(pairs.iterations <= 15, "{pairs}");
    }
}

#[test]
fn multigrid_is_hermitian_and_definite() {
    let mesh = elasticity([9, 6, 5], LAME, false);
    let n = mesh.mass.shape().0;
    let multigrid = Multigrid::new(&mesh.stiffness).unwrap();
    let mut dense = block::zeros(n, n);
    multigrid.apply(&Array2::eye(n), &mut dense);
    assert!(multigrid.sizes().len() > 1);
    assert_at_most(difference(&dense, &dense.t()), 1e-4 * frobenius(&dense));
    assert!(small::eigenvalues(&dense).unwrap()[n - 1] > 0.0);
}

#[test]
fn ranks_give_the_same_modes_in_about_as_many_steps() {
    for mesh in [
        acoustics([20, 15, 14], true).0,
        elasticity([20, 7, 6], LAME, true),
    ] {
        let whole = by_multigrid(6)
            .mass(&mesh.mass)
            .solve(&mesh.stiffness)
            .unwrap();
        for weights in [&[1, 1][..], &[2, 0, 3], &[1; 4]] {
            let parts = on_ranks(weights.len(), &|ranks| {
                let [stiffness, mass] = [&mesh.stiffness, &mesh.mass]
                    .map(|matrix| split(matrix, weights, ranks).unwrap());
                Eigs::smallest(6).mass(&mass).solve(&stiffness).unwrap()
            });
            assert_modes(&parts[0], &whole.values.to_vec());
            assert!(
                5 * parts[0].iterations <= 6 * whole.iterations,
                "{weights:?}\n{}\n{whole}",
                parts[0]
            );
        }
    }
}

#[test]
fn ranks_with_scattered_rows_still_have_coarse_levels() {
    let (matrix, mut values) = fd3d(21, 20, 19);
    let n = values.len();
    // This factor has no divisor in common with n.
    let place = |i: usize| i * 2999 % n;
    let shuffled = square(
        n,
        matrix
            .entries()
            .map(|(i, j, value)| (place(i), place(j), value))
            .collect(),
    );
    let whole = by_multigrid(4).solve(&shuffled).unwrap();
    let parts = on_ranks(4, &|ranks| {
        by_multigrid(4)
            .solve(&split(&shuffled, &[1; 4], ranks).unwrap())
            .unwrap()
    });
    values.reverse();
    assert_modes(&parts[0], &values);
    assert!(
        5 * parts[0].iterations <= 6 * whole.iterations,
        "{}\n{whole}",
        parts[0]
    );
}

#[test]
fn auto_takes_multigrid_for_a_large_room_unless_a_count_is_demanded() {
    let (mesh, values) = acoustics([38, 39, 40], true);
    let request = || Eigs::smallest(4).mass(&mesh.mass);
    let pairs = request().solve(&mesh.stiffness).unwrap();
    assert_modes(&pairs, &values);
    assert!(
        pairs.preconditioner == Some("multigrid") && pairs.attempts.len() == 1,
        "{pairs}"
    );
    let counted = request().certify(true).solve(&mesh.stiffness).unwrap();
    assert!(counted.certified && counted.preconditioner.is_none());
}

#[test]
fn auto_is_right_where_the_stiffness_is_slightly_indefinite() {
    let (mesh, values) = acoustics([38, 39, 40], true);
    let shift = 1.5 * values[0];
    let prestressed = mesh
        .stiffness
        .map_indexed(|i, j, value| value - shift * mesh.mass.get(i, j));
    let pairs = Eigs::smallest(3)
        .mass(&mesh.mass)
        .solve(&prestressed)
        .unwrap();
    assert_modes(
        &pairs,
        &Vec::from_iter(values.iter().map(|value| value - shift)),
    );
}

#[test]
fn each_option_takes_effect_or_says_why_not() {
    let (mesh, _) = acoustics([9, 8, 7], true);
    let matrix = &mesh.stiffness;
    let operator = FnOperator::new(matrix.dimension(), |x, out| matrix.apply(x, out));
    assert!(
        by_multigrid(3)
            .mass(&mesh.mass)
            .certify(true)
            .solve(matrix)
            .unwrap()
            .certified
    );
    let notes =
        |eigs: Eigs<f64>, matrix: &dyn Operator<Scalar = f64>| eigs.solve(matrix).unwrap().notes;
    assert!(matches!(
        notes(Eigs::largest(1).certify(true), &operator)[..],
        [Note::NotCertified(_)]
    ));
    assert_eq!(
        notes(by_multigrid(1).method(Method::Lanczos), matrix),
        [Note::UnusedPreconditioner]
    );

    let negated = matrix.map(|value| -value);
    let small = Array2::<f64>::eye(3);
    for (refused, words) in [
        (by_multigrid(1).solve(&operator), "entries"),
        (by_multigrid(1).solve(&negated), "positive"),
        (by_multigrid(1).mass(&negated).solve(matrix), "positive"),
        (
            by_multigrid(1)
                .coordinates(Array2::zeros((5, 3)))
                .solve(matrix),
            "coordinates",
        ),
        (
            Eigs::smallest(1).precondition_with(&small).solve(matrix),
            "the preconditioner",
        ),
        (
            Eigs::near(1.0, 1).method(Method::Lobpcg).solve(matrix),
            "smallest or the largest",
        ),
        (
            Eigs::largest(1)
                .preconditioner(Preconditioner::Multigrid)
                .solve(matrix),
            "only the smallest",
        ),
    ] {
        let message = refused.unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_run_that_is_cut_short_says_so_and_keeps_its_pairs() {
    let (mesh, values) = acoustics([12, 11, 10], true);
    let request = || by_multigrid(3).mass(&mesh.mass);
    let short = request().max_iterations(2).solve(&mesh.stiffness).unwrap();
    assert_eq!(short.stop_reason, StopReason::MaxIterations);
    assert_close(short.values[0], values[0], 1e-2);
    let flag = AtomicBool::new(true);
    assert_eq!(
        request()
            .interrupt(&flag)
            .solve(&mesh.stiffness)
            .unwrap()
            .stop_reason,
        StopReason::Interrupted
    );

    let calls = AtomicUsize::new(0);
    let failing = FallibleOperator::new(values.len(), |x, out| {
        match calls.fetch_add(1, Ordering::Relaxed) {
            0..6 => mesh.mass.try_apply(x, out),
            _ => Err(Error::Interrupted),
        }
    });
    let failed = Eigs::smallest(3)
        .precondition_with(&failing)
        .solve(&mesh.stiffness)
        .unwrap();
    assert!(matches!(failed.stop_reason, StopReason::Failed(_)) && failed.values.len() == 3);
}

#[test]
fn nesterov_as_a_solver_takes_the_column_form() {
    let (mesh, values) = acoustics([14, 12, 10], true);
    let multigrid = Multigrid::new(&mesh.stiffness).unwrap();
    let objective = BlockRayleigh::smallest(&mesh.stiffness).with_preconditioner(&multigrid);
    let manifold = riemopt::GeneralizedGrassmann::new(&mesh.mass, 4).unwrap();
    let outcome = minimize(&manifold, &objective, Nesterov::default())
        .run()
        .unwrap();
    assert!(
        outcome.converged() && outcome.iterations <= 40 && outcome.notes.is_empty(),
        "{outcome}"
    );
    assert_close(outcome.cost, values[..4].iter().sum(), 1e-10);
}
