//! The Lanczos process, and what its coefficients say.

use std::f64::consts::PI;

use manifold_linalg::krylov::{Exclusion, LanczosOperator, LanczosProcess};
use riemopt::prelude::*;
use riemopt::{Scalar, ScaledOperator};
use test_support::*;

/// From the first unit vector, the process on a tridiagonal matrix gives that matrix back.
#[test]
fn ritz_pairs_of_the_second_difference_match_the_closed_form() {
    let n = 200;
    let (matrix, _) = fd3d(n, 1, 1);
    let operator = LanczosOperator::new(&ScaledOperator::new(&matrix));
    let start = Array2::from_shape_fn((n, 1), |(i, _)| f64::from(i == 0));
    let mut process =
        LanczosProcess::new(&operator, &Array2::zeros((n, 0)), &start, Some(n)).unwrap();
    (0..n).for_each(|_| process.step().unwrap());

    let places = [0, 1, 2, 99, 100, 195, 196, 197, 198, 199];
    let (values, vectors) = process.matrix().eigenpairs(&places);
    let angle = |place: usize| (place + 1) as f64 * PI / (n + 1) as f64;
    assert_all_close(
        &values,
        &places.map(|place| 6.0 - 2.0 * angle(place).cos()),
        1e-14,
    );
    assert_at_most(defect(&vectors), 1e-14);
    let ritz_vectors = process.combine(&vectors);
    for (k, place) in places.into_iter().enumerate() {
        let mode = Array1::from_shape_fn(n, |i| ((i + 1) as f64 * angle(place)).sin());
        let cosine = mode.dot(&ritz_vectors.column(k)) / mode.dot(&mode).sqrt();
        assert_close(cosine.abs(), 1.0, 1e-13);
    }
}

/// Whole numbers are packed in single precision.
fn steps_obey_the_recurrence<T: Scalar>(entries_a_row: usize, is_whole: bool) {
    // Large enough for two threads, with rows of many lengths.
    let n = 20_011;
    let mut rng = Rng::new(3);
    let mut entries = Vec::new();
    for _ in 0..n * entries_a_row / 2 {
        let i = (rng.uniform().powi(2) * n as f64) as usize;
        let j = (rng.uniform() * n as f64) as usize;
        let parts = [rng.normal(), rng.normal()].map(|x| if is_whole { x.round() } else { x });
        let value = T::from_parts(parts[0], parts[1]);
        entries.extend([(i, j, value), (j, i, value.conjugate())]);
    }
    let matrix = SparseMatrix::from_entries((n, n), entries.iter().copied()).unwrap();
    let operator = LanczosOperator::new(&ScaledOperator::new(&matrix).times(0.25));
    let start = rng.normal_array::<T, _>((n, 1));
    let mut process =
        LanczosProcess::new(&operator, &Array2::zeros((n, 0)), &start, Some(6)).unwrap();
    for _ in 0..6 {
        process.step().unwrap();
        process.reorthogonalize_both();
    }
    let basis = process.combine(&Array2::eye(6));
    assert_at_most(defect(&basis), 500.0 * T::EPSILON);

    let alpha = process.matrix().diagonal();
    let beta = process.matrix().beside();
    let mut residual = Array1::from_shape_fn(n, |i| {
        let row = basis.row(i);
        row[2].scaled(beta[2]) + row[3].scaled(alpha[3]) + row[4].scaled(beta[3])
    });
    for (i, j, value) in entries {
        residual[i] -= (value * basis[(j, 3)]).scaled(0.25);
    }
    let residual = residual.insert_axis(riemopt::ndarray::Axis(1));
    assert_at_most(frobenius(&residual), 100.0 * T::EPSILON);
}

#[test]
fn the_fused_step_matches_a_plain_loop_on_short_and_on_long_rows() {
    for is_whole in [false, true] {
        for_each_scalar!(steps_obey_the_recurrence(3, is_whole));
        for_each_scalar!(steps_obey_the_recurrence(12, is_whole));
    }
}

#[test]
fn an_exclusion_holds_in_a_gap_and_fails_before_an_eigenvalue() {
    let n = 3000;
    let bulk = (1..n).map(|k| 2.0 * k as f64 / n as f64 - 1.0);
    let values: Vec<f64> = bulk.chain([1.25]).collect();
    let matrix = SparseMatrix::from_diagonal(&values).unwrap();
    let operator = LanczosOperator::new(&ScaledOperator::new(&matrix));
    let start = Array2::ones((n, 1));
    let mut process = LanczosProcess::new(&operator, &Array2::zeros((n, 0)), &start, None).unwrap();
    let mut above = Exclusion::above(1.2);
    let mut below = Exclusion::below(-1.25);
    for _ in 0..40 {
        process.step().unwrap();
        above.advance(process.matrix());
        below.advance(process.matrix());
        // The start holds 1/√n of the eigenvector at 1.25.
        assert_eq!(above.chance_of_missing(n), 1.0);
    }
    assert!(above.has_failed());
    // Polynomials on [−1, 1] double at each step at −1.25.
    assert_at_most(
        below.chance_of_missing(n),
        (n as f64).sqrt() * 0.5_f64.powi(38),
    );
}
