//! Requests in ARPACK's terms, and singular triplets.

use eigensolver::{Eigs, LinearMap, Method, Mode, Which};
use manifold_linalg::{FnOperator, Operator, SparseMatrix, orthonormality_defect};
use problems::Fd3d;

const N: usize = 300;

/// The values −99.5, −98.5, …, 199.5.
fn ladder() -> SparseMatrix<f64> {
    SparseMatrix::from_diagonal(&Vec::from_iter((0..N).map(|i| i as f64 - 99.5))).unwrap()
}

fn assert_near(found: &[f64], expected: &[f64]) {
    let is_near = |(found, expected): (&f64, &f64)| (found - expected).abs() < 1e-11;
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_near),
        "{found:?} is not {expected:?}"
    );
}

#[test]
fn each_code_speaks_of_the_images_under_the_mode() {
    let cases = [
        (
            Which::LargestMagnitude,
            Mode::Regular,
            [199.5, 198.5, 197.5],
        ),
        (Which::Smallest, Mode::Regular, [-99.5, -98.5, -97.5]),
        (Which::BothEnds, Mode::Regular, [199.5, 198.5, -99.5]),
        (
            Which::LargestMagnitude,
            Mode::ShiftInvert(7.2),
            [7.5, 6.5, 8.5],
        ),
        (Which::Largest, Mode::ShiftInvert(7.2), [7.5, 8.5, 9.5]),
        (Which::Smallest, Mode::ShiftInvert(7.2), [6.5, 5.5, 4.5]),
        (
            Which::SmallestMagnitude,
            Mode::ShiftInvert(90.0),
            [-99.5, -98.5, -97.5],
        ),
        (
            Which::SmallestMagnitude,
            Mode::Cayley(7.2),
            [-7.5, -6.5, -8.5],
        ),
    ];
    for (which, mode, expected) in cases {
        let pairs = Eigs::as_in_arpack(which, mode, 3).solve(&ladder()).unwrap();
        assert!(pairs.converged(), "{which:?} {mode:?}");
        assert_near(&pairs.values.to_vec(), &expected);
    }
}

#[test]
fn a_given_inverse_takes_the_place_of_the_matrix() {
    let inverse = ladder().map(|value| 1.0 / (value - 7.2));
    let unusable = FnOperator::new(N, |_, _| panic!("the matrix was multiplied"));
    let eigs = || Eigs::as_in_arpack(Which::LargestMagnitude, Mode::ShiftInvert(7.2), 2);
    let pairs = eigs().inverse(&inverse).solve(&unusable).unwrap();
    assert_near(&pairs.values.to_vec(), &[7.5, 6.5]);
    assert!(Eigs::largest(2).inverse(&inverse).solve(&ladder()).is_err());
}

/// The basis is then only half orthogonal, and plain Ritz vectors would have half their digits.
#[test]
fn single_vectors_reach_rounding() {
    let grid = Fd3d::new(9, 10, 11).unwrap();
    let matrix = grid.matrix::<f64>().unwrap();
    let opaque = FnOperator::new(grid.dimension(), |x, out| matrix.apply(x, out));
    let eigs = Eigs::as_in_arpack(Which::Largest, Mode::Regular, 8).method(Method::Lanczos);
    let pairs = eigs.solve(&opaque).unwrap();
    assert_near(&pairs.values.to_vec(), &grid.eigenvalues()[..8]);
    assert!(pairs.residuals.iter().all(|&residual| residual < 1e-14));
}

#[test]
fn the_singular_values_of_differences_are_sines() {
    let entries = (0..N).flat_map(|j| [(j, j, 1.0), (j + 1, j, -1.0)]);
    let tall = SparseMatrix::from_entries((N + 1, N), entries).unwrap();
    let triplets = Eigs::largest(3)
        .singular_triplets(&LinearMap::sparse(&tall))
        .unwrap();
    let angle = std::f64::consts::PI / (2 * N + 2) as f64;
    let expected = [N, N - 1, N - 2].map(|j| 2.0 * (j as f64 * angle).sin());
    assert_near(&triplets.values.to_vec(), &expected);
    assert!(orthonormality_defect(&triplets.left) < 1e-13);
    let residual = tall.dot(&triplets.right).unwrap() - &triplets.left * &triplets.values;
    assert!(residual.iter().all(|entry| entry.abs() < 1e-13));
}
