//! Lanczos on single vectors, and the choice between it and the filter.

use std::sync::atomic::{AtomicUsize, Ordering};

use riemopt::prelude::*;
use test_support::*;

use crate::extreme::assert_solved;

/// These values, above 4000 more that fill the range from −0.5 to 0.5.
fn above_a_bulk(leading: &[f64]) -> SparseMatrix<f64> {
    let bulk = (0..4000).map(|k| f64::from(k) / 4000.0 - 0.5);
    let values: Vec<f64> = leading.iter().copied().chain(bulk).collect();
    SparseMatrix::from_diagonal(&values).unwrap()
}

#[test]
fn no_copy_of_a_multiple_eigenvalue_is_missed() {
    for copies in 2..=7 {
        let leading = [vec![2.0], vec![1.5; copies], vec![1.2, 1.1]].concat();
        let matrix = above_a_bulk(&leading);
        for seed in 0..4 {
            for method in [Method::Auto, Method::Lanczos] {
                let request = Eigs::largest(copies + 2).method(method).seed(seed);
                let pairs = request.solve(&matrix).unwrap();
                assert_solved(&matrix, &pairs, &leading[..copies + 2], 2.0);
            }
        }
    }
}

#[test]
fn a_copy_at_the_other_end_counts_by_magnitude() {
    let matrix = above_a_bulk(&[-2.0, -2.0, 1.5, 1.2]);
    let pairs = Eigs::magnitude(3).solve(&matrix).unwrap();
    assert_solved(&matrix, &pairs, &[-2.0, -2.0, 1.5], 2.0);
}

#[test]
fn the_gap_after_a_double_eigenvalue_is_zero() {
    let double = Eigs::largest(1).solve(&above_a_bulk(&[2.0, 2.0, 1.0]));
    assert_at_most(double.unwrap().gap.unwrap(), 1e-8);
    let simple = Eigs::largest(1).solve(&above_a_bulk(&[2.0, 1.0]));
    assert_close(simple.unwrap().gap.unwrap(), 1.0, 0.05);
}

#[test]
fn a_close_neighbour_is_not_taken_for_the_largest_value() {
    let matrix = above_a_bulk(&[1.0, 1.0 - 5e-8]);
    for seed in 0..60 {
        let pairs = Eigs::largest(1).seed(seed).solve(&matrix).unwrap();
        assert_close(pairs.values[0], 1.0, 1e-8);
    }
}

/// Chebyshev's polynomial grows by 5 + √24 a step at 2.5, so 11 steps gain 1e-8 from a random start.
#[test]
fn one_separated_pair_takes_few_products() {
    let matrix = above_a_bulk(&[2.5, 0.75]);
    let columns = AtomicUsize::new(0);
    let pairs = Eigs::largest(1).solve(&counting(&matrix, &columns));
    assert_solved(&matrix, &pairs.unwrap(), &[2.5], 2.5);
    assert_at_most(columns.load(Ordering::Relaxed) as f64, 30.0);
}

#[test]
fn auto_leaves_a_crowded_end_to_the_filter() {
    let (grid, spectrum) = fd3d(30, 31, 32);
    let crowded = Eigs::largest(12).solve(&grid).unwrap();
    assert_solved(&grid, &crowded, &spectrum[..12], spectrum[0]);
    assert_eq!(crowded.method, Method::Chebyshev);

    let leading: Vec<f64> = (1..=12).rev().map(f64::from).collect();
    let matrix = above_a_bulk(&leading);
    let steep = Eigs::largest(12).solve(&matrix).unwrap();
    assert_solved(&matrix, &steep, &leading, 12.0);
    assert_eq!(steep.method, Method::Lanczos);
    assert!(!steep.certified);
}

#[test]
fn the_norm_comes_from_the_far_end_too() {
    let matrix = above_a_bulk(&[1.0, -30.0]);
    let pairs = Eigs::largest(1).solve(&FnOperator::new(4002, |x, out| matrix.apply(x, out)));
    assert_close(pairs.unwrap().norm, 30.0, 1e-6);
}

/// The count stands in for the probe, and so must notice every copy that single vectors lack.
#[test]
fn an_early_count_misses_no_copy() {
    for copies in 1..=4 {
        let lowest = [vec![1e-3], vec![2e-3; copies], vec![3e-3, 4e-3]].concat();
        let bulk = (0..4000).map(|k| 5e-3 + f64::from(k));
        let values: Vec<f64> = lowest.iter().copied().chain(bulk).collect();
        let matrix = SparseMatrix::from_diagonal(&values).unwrap();
        for count in 1..=copies + 2 {
            let pairs = Eigs::near(0.0, count).solve(&matrix).unwrap();
            assert!(pairs.converged() && pairs.certified, "{pairs}");
            assert_all_close(&pairs.values.to_vec(), &lowest[..count], 1e-10);
            assert_close(pairs.gap.unwrap(), lowest[count] - lowest[count - 1], 1e-4);
        }
    }
}

/// A random vector has a small residual here, and so looks like a converged guard.
#[test]
fn no_copy_is_missed_above_a_crowd_near_zero() {
    let n = 30_000;
    for (copies, width) in [(3, 1e-3), (6, 0.0), (12, 0.1)] {
        let leading = [vec![4.0], vec![3.0; copies]].concat();
        let next = (0..14).map(|k| 0.5 - 0.01 * f64::from(k));
        let crowd = (0..n).map(|k| width * f64::from(k) / f64::from(n));
        for rest in [
            crowd.clone().collect::<Vec<_>>(),
            next.chain(crowd).collect(),
        ] {
            let values = [&leading[..], &[2.0; 1], &rest].concat();
            let matrix = SparseMatrix::from_diagonal(&values).unwrap();
            for method in [Method::Auto, Method::Lanczos] {
                let pairs = Eigs::largest(copies + 1).method(method).solve(&matrix);
                assert_solved(&matrix, &pairs.unwrap(), &leading, 4.0);
            }
            // This start is exact, but has the next value in place of a copy.
            let start = Array2::from_shape_fn((values.len(), copies + 1), |(i, j)| {
                f64::from(i == j + usize::from(j == copies))
            });
            for method in [
                Method::Chebyshev,
                Method::ConjugateGradient,
                Method::Lanczos,
            ] {
                let request = Eigs::largest(copies + 1)
                    .method(method)
                    .start(start.clone());
                assert_solved(&matrix, &request.solve(&matrix).unwrap(), &leading, 4.0);
            }
        }
    }
}
