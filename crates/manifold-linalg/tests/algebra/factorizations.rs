//! Sparse products, solves and inertia.

use std::sync::atomic::{AtomicBool, Ordering};

use manifold_linalg::{Deadline, Entries, Pencil, SparseAnalysis, small};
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

/// Three coupled unknowns at each node of a grid. Its eigenvalues are the grid's times 2 − √2, 2 and
/// 2 + √2.
fn solid(side: usize) -> (SparseMatrix<f64>, Vec<f64>) {
    let (grid, spectrum) = fd3d(side, side, side);
    let node = [[2.0, -1.0, 0.0], [-1.0, 2.0, -1.0], [0.0, -1.0, 2.0]];
    let places = (0..3).flat_map(|a| (0..3).map(move |b| (a, b)));
    let couplings: Vec<_> = places.filter(|&(a, b)| node[a][b] != 0.0).collect();
    let expand = |(i, j, value): (usize, usize, f64)| {
        let entry = move |&(a, b): &(usize, usize)| (3 * i + a, 3 * j + b, value * node[a][b]);
        couplings.iter().map(entry)
    };
    let factors = [-1.0, 0.0, 1.0].map(|sign| 2.0 + sign * 2_f64.sqrt());
    let values = spectrum
        .iter()
        .flat_map(|value| factors.map(|factor| factor * value));
    (
        square(
            3 * grid.dimension(),
            grid.entries().flat_map(expand).collect(),
        ),
        values.collect(),
    )
}

fn large_fronts_are_factorised<T: Scalar>(threads: usize) {
    let (model, spectrum) = solid(14);
    let n = model.dimension();
    let analysis = SparseAnalysis::new(&model).unwrap();
    let b: Array2<T> = Rng::new(1).normal_array((n, 5));
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap();
    let assert_near = |found: &Array2<T>, expected: &Array2<T>, size: f64| {
        assert_at_most(difference(found, expected), 300.0 * T::EPSILON * size);
    };

    let definite = shifted::<T>(&model, -1.0);
    let factor = pool
        .install(|| analysis.cholesky(&definite))
        .unwrap()
        .unwrap();
    let image = definite.dot(&b).unwrap();
    assert_near(
        &factor.multiply_lower(&factor.multiply_upper(&b)),
        &image,
        frobenius(&image),
    );
    assert_near(&factor.solve(&image), &b, frobenius(&b));

    let indefinite = shifted::<T>(&model, 2.7);
    assert!(analysis.cholesky(&indefinite).unwrap().is_none());
    let scales = Entries::Sparse(&indefinite).row_scales();
    let factors = pool.install(|| analysis.ldl(&indefinite, &scales)).unwrap();
    let below = spectrum.iter().filter(|value| **value < 2.7).count();
    assert_eq!(factors.negative_eigenvalues(), below);
    let x = factors.solve(&b);
    // The matrix's norm is about 40.
    assert_near(&indefinite.dot(&x).unwrap(), &b, 40.0 * frobenius(&x));
}

#[test]
fn a_dissected_solid_is_factorised_on_any_number_of_threads() {
    large_fronts_are_factorised::<f64>(1);
    large_fronts_are_factorised::<f64>(5);
    large_fronts_are_factorised::<riemopt::Complex64>(2);
}

#[test]
fn a_stored_zero_without_a_mirror_changes_no_solution() {
    let (grid, _) = fd3d(5, 5, 5);
    let entries = grid.entries().chain([(3, 101, 0.0), (120, 7, 0.0)]);
    let b = Array1::ones(125);
    let x = square(125, entries.collect()).solve(&b).unwrap();
    assert_all_close(&grid.dot(&x).unwrap().to_vec(), &[1.0; 125], 1e-13);
    let other = SparseAnalysis::new(&grid)
        .unwrap()
        .cholesky(&square(125, path(0, 125)));
    assert!(other.unwrap_err().to_string().contains("pattern"));
}

#[test]
fn one_pencil_counts_at_many_shifts_until_it_is_interrupted() {
    let (matrix, _) = fd3d(10, 12, 8);
    let flag = AtomicBool::new(false);
    let pencil = Pencil::with_deadline(&matrix, None, Deadline::new(Some(&flag), None)).unwrap();
    let counts = [1.0, 3.0, 5.0].map(|shift| pencil.count_below(shift).unwrap());
    assert_eq!(counts, [10, 100, 332]);
    flag.store(true, Ordering::Relaxed);
    assert_eq!(pencil.count_below(2.0), Err(Error::Interrupted));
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
    let pencil = Pencil::new(&matrix, None).unwrap();
    assert!(riemopt::ShiftInvert::below(pencil).unwrap().is_definite());
}
