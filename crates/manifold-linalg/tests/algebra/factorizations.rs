//! Sparse products, solves and inertia.

use manifold_linalg::{Entries, SparseAnalysis, small};
use riemopt::prelude::*;
use riemopt::{Error, Scalar};
use test_support::*;

fn shifted<T: Scalar>(matrix: &SparseMatrix<f64>, shift: f64) -> SparseMatrix<T> {
    // The phases make complex entries, and change no eigenvalue.
    matrix.map_indexed(|i, j, value| {
        let phase = if T::PARTS == 2 {
            i as f64 - j as f64
        } else {
            0.0
        };
        let entry = if i == j { value - shift } else { value };
        T::from_parts(entry * phase.cos(), entry * phase.sin())
    })
}

fn indefinite_matrices_are_solved<T: Scalar>() {
    let (laplacian, spectrum) = fd3d(7, 6, 5);
    // At 6 the whole diagonal is zero.
    for shift in [-1.0, 1.3, 3.1, 6.0, 8.7] {
        let matrix = shifted::<T>(&laplacian, shift);
        let scales = Entries::Sparse(&matrix).row_scales();
        let factors = SparseAnalysis::new(&matrix)
            .unwrap()
            .ldl(&matrix, &scales)
            .unwrap();
        let below = spectrum.iter().filter(|value| **value < shift).count();
        assert_eq!(factors.negative_eigenvalues(), below);

        let b: Array2<T> = Rng::new(1).normal_array((210, 3));
        let x = matrix.solve(&b).unwrap();
        let residual = difference(&product(&matrix.to_dense().unwrap(), &x), &b);
        assert_at_most(residual, 300.0 * T::EPSILON * frobenius(&x));
    }
}

#[test]
fn pivoted_factors_have_the_inertia_of_the_closed_form_and_small_residuals() {
    for_each_scalar!(indefinite_matrices_are_solved());
}

#[test]
fn plain_products_and_solves_take_vectors_and_matrices_and_refuse_the_rest() {
    let wide = SparseMatrix::from_dense(&array![[1.0, 0.0, 2.0], [0.0, 3.0, 0.0]]).unwrap();
    assert_eq!(wide.dot(&array![1.0, 2.0, 3.0]).unwrap(), array![7.0, 6.0]);
    let rows = array![[1.0, 2.0, 3.0], [0.0, 1.0, 0.0]];
    assert_eq!(wide.dot(&rows.t()).unwrap(), array![[7.0, 0.0], [6.0, 3.0]]);
    assert_eq!(wide.dot(&Array2::zeros((3, 0))).unwrap().dim(), (2, 0));
    assert!(matches!(
        wide.dot(&array![1.0, 2.0]),
        Err(Error::Shape { .. })
    ));
    assert!(wide.dot(&riemopt::ndarray::arr0(1.0)).is_err());
    assert!(wide.solve(&array![1.0, 2.0]).is_err());

    let swap = square(2, vec![(0, 1, 2.0), (1, 0, 2.0)]);
    assert_eq!(swap.solve(&array![2.0, 6.0]).unwrap(), array![3.0, 1.0]);
    assert!(matches!(
        swap.solve(&array![f64::NAN, 1.0]),
        Err(Error::NonFinite(_))
    ));
    let lopsided = square(2, vec![(0, 1, 2.0), (1, 0, 1.0)]);
    assert!(matches!(
        lopsided.solve(&array![1.0, 1.0]),
        Err(Error::NotHermitian(_))
    ));
    let singular = square(30, path(0, 30)).solve(&Array1::ones(30));
    assert!(singular.unwrap_err().to_string().contains("singular"));
}

/// No other test minds the setting, so it is not put back.
#[test]
fn nothing_depends_on_the_back_ends_global_parallelism() {
    faer::disable_global_parallelism();
    let (matrix, spectrum) = fd3d(4, 5, 6);
    let dense = matrix.to_dense().unwrap();
    assert_all_close(&small::eigh(&dense).unwrap().0, &spectrum, 1e-12);
    assert_all_close(&small::eigenvalues(&dense).unwrap(), &spectrum, 1e-12);
    assert_all_close(&small::svd(&dense).unwrap().1, &spectrum, 1e-12);
    let determinant: f64 = spectrum.iter().product();
    assert_close(
        small::determinant(&dense).unwrap() / determinant,
        1.0,
        1e-12,
    );
    assert_close(
        small::qr(&dense).unwrap().1.diag().product() / determinant,
        1.0,
        1e-12,
    );
    let inverse = small::invert_lower(&small::cholesky(&dense).unwrap());
    assert_close(inverse.diag().product() * determinant.sqrt(), 1.0, 1e-12);
    let pencil = riemopt::Pencil::new(&matrix, None).unwrap();
    assert!(riemopt::ShiftInvert::below(pencil).unwrap().is_definite());
}
