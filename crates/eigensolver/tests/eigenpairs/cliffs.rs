//! Stars, dense rows and many copies. Each would take minutes or gigabytes if it met its cliff.

use std::f64::consts::PI;

use riemopt::prelude::*;
use riemopt::{Mode, Which};
use test_support::*;

/// The Laplacian of the graph in which the first `hubs` vertices meet all the others.
fn star(hubs: usize, n: usize) -> SparseMatrix<f64> {
    let spokes = (0..hubs).flat_map(|hub| (hubs..n).map(move |leaf| (hub, leaf)));
    let entries = spokes.flat_map(|(i, j)| [(i, i, 1.0), (j, j, 1.0), (i, j, -1.0), (j, i, -1.0)]);
    square(n, entries.collect())
}

#[test]
fn the_leaves_of_a_star_do_not_gather_in_one_front() {
    for hubs in [1, 2] {
        let pairs = Eigs::smallest(3).solve(&star(hubs, 100_000)).unwrap();
        assert!(pairs.converged(), "{pairs}");
        assert_all_close(
            &pairs.values.to_vec(),
            &[0.0, hubs as f64, hubs as f64],
            1e-8,
        );
    }
}

#[test]
fn error_bounds_allow_for_a_long_row() {
    let n = 4000;
    for (count, seed) in [(2, 0), (10, 1), (20, 2)] {
        let pairs = Eigs::largest(count).seed(seed).solve(&star(1, n)).unwrap();
        for (k, (value, bound)) in pairs.values.iter().zip(&pairs.error_bounds).enumerate() {
            assert_close(*value, if k == 0 { n as f64 } else { 1.0 }, *bound);
        }
    }
}

#[test]
fn a_dense_constraint_delays_few_pivots() {
    // The second mode of a chain with fixed ends has the sum zero already.
    let n = 100_000;
    let ends = vec![(0, 0, 1.0), (n - 1, n - 1, 1.0)];
    let sum = (0..n).flat_map(|i| [(n, i, 1.0), (i, n, 1.0)]).collect();
    let pairs = Eigs::near(0.0, 1)
        .solve(&square(n + 1, [path(0, n), ends, sum].concat()))
        .unwrap();
    assert!(pairs.converged(), "{pairs}");
    assert_close(
        pairs.values[0] / (2.0 * (PI / (n + 1) as f64).sin()).powi(2),
        1.0,
        1e-6,
    );
}

#[test]
fn decoupled_rows_are_not_dissected() {
    let (grid, spectrum) = fd3d(30, 30, 30);
    let n = 500_000;
    let entries = grid
        .entries()
        .chain((27_000..n).map(|i| (i, i, spectrum[0])));
    let pairs = Eigs::near(0.0, 1)
        .solve(&square(n, entries.collect()))
        .unwrap();
    assert_close(pairs.values[0] / spectrum[26_999], 1.0, 1e-10);
}

#[test]
fn the_filter_reaches_rounding_among_more_copies_than_its_block_holds() {
    let values: Vec<f64> = (0..5000).map(|i| f64::from(i * 7 % 11 - 5)).collect();
    let matrix = SparseMatrix::from_diagonal(&values).unwrap();
    for count in [10, 30] {
        let request =
            Eigs::as_in_arpack(Which::Smallest, Mode::Regular, count).max_products(200_000);
        let pairs = request.solve(&matrix).unwrap();
        assert!(pairs.converged(), "{pairs}");
        assert_all_close(&pairs.values.to_vec(), &vec![-5.0; count], 1e-13);
    }
}

#[test]
fn the_least_magnitude_of_an_indefinite_matrix_is_not_sought_at_an_end() {
    let n = 40_000;
    let edges = (1..n).flat_map(|i| [(i, i - 1, 1.0), (i - 1, i, 1.0)]);
    let request = Eigs::as_in_arpack(Which::SmallestMagnitude, Mode::Regular, 1);
    let pairs = request.solve(&square(n, edges.collect())).unwrap();
    assert_eq!(pairs.attempts.len(), 1);
    assert_close(
        pairs.values[0].abs(),
        2.0 * (PI / 2.0 / (n + 1) as f64).sin(),
        1e-14,
    );
}

#[test]
fn single_precision_converges_beside_an_eigenvalue_with_many_copies() {
    let edges = (0..1024).flat_map(|i| (0..10).map(move |bit| (i, i ^ (1 << bit), 1_f32)));
    let hypercube = SparseMatrix::from_entries((1024, 1024), edges).unwrap();
    let pairs = Eigs::near(4.01, 3).solve(&hypercube).unwrap();
    assert!(pairs.converged(), "{pairs}");
    assert_all_close(&pairs.values.to_vec(), &[4.0; 3], 1e-5);
}

#[test]
fn hundreds_of_empty_rows_do_not_break_the_dense_solver() {
    let n = 700;
    for seed in 0..4 {
        let (small, _) = with_spectrum::<f64>(&[5.0, 3.0, 2.0, -1.0, -4.0], &mut Rng::new(seed));
        let place = |i: usize| (97 + 131 * i + 53 * seed as usize) % n;
        let entries = small
            .indexed_iter()
            .map(|((i, j), &value)| (place(i), place(j), value));
        let matrix = square(n, entries.collect());
        let pairs = Eigs::largest(4)
            .method(Method::Dense)
            .solve(&matrix)
            .unwrap();
        assert!(pairs.converged());
        assert_all_close(&pairs.values.to_vec(), &[5.0, 3.0, 2.0, 0.0], 1e-12);
    }
}
