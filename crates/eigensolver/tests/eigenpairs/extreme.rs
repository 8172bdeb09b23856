//! The eigensolver, on inputs that have broken others.

use manifold_linalg::small;
use proptest::prelude::*;
use riemopt::prelude::{Rng, *};
use riemopt::{Complex64, Eigenpairs, Scalar, StopReason, Warning};

use test_support::*;

fn diagonal(values: impl IntoIterator<Item = f64>) -> Entries {
    values
        .into_iter()
        .enumerate()
        .map(|(i, value)| (i, i, value))
        .collect()
}

/// The n x n matrix itself, and the same inside one of 3000 rows whose other eigenvalues fill
/// `rest`.
fn alone_and_embedded<T: Scalar>(
    n: usize,
    entries: &[(usize, usize, T)],
    rest: (f64, f64),
) -> [SparseMatrix<T>; 2] {
    [n, 3000].map(|size| {
        let filler = (n..size).map(|i| {
            (
                i,
                i,
                T::from_real(rest.0 + (rest.1 - rest.0) * (i - n) as f64 / 3000.0),
            )
        });
        SparseMatrix::from_entries((size, size), entries.iter().copied().chain(filler)).unwrap()
    })
}

/// Checks the values, and by plain loops the residuals and the orthonormality.
#[track_caller]
pub fn assert_solved<T: Scalar>(
    matrix: &SparseMatrix<T>,
    pairs: &Eigenpairs<T>,
    expected: &[f64],
    norm: f64,
) {
    let tolerance = (100.0 * T::EPSILON).max(1e-8);
    let method = pairs.method;
    assert!(pairs.converged(), "{pairs}");
    let error = pairs
        .values
        .iter()
        .zip(expected)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max);
    assert!(
        pairs.values.len() == expected.len() && error <= tolerance * norm,
        "{method}: {:?} is not {expected:?}",
        pairs.values.to_vec()
    );
    assert!(
        defect(&pairs.vectors) <= 1e-2 * T::EPSILON.sqrt().max(1e4 * T::EPSILON),
        "defect {:e}\n{pairs}",
        defect(&pairs.vectors)
    );
    for (value, x) in pairs.values.iter().zip(pairs.vectors.columns()) {
        let row = |i: usize| {
            matrix.row(i).map(|(j, entry)| entry * x[j]).sum::<T>() - x[i].scaled(*value)
        };
        assert_at_most(
            (0..x.len())
                .map(|i| (row(i).modulus() / norm.max(1e-300)).powi(2))
                .sum::<f64>()
                .sqrt(),
            1.02 * tolerance,
        );
    }
}

#[track_caller]
fn every_method_finds<T: Scalar>(
    matrices: &[SparseMatrix<T>],
    request: impl Fn() -> Eigs<'static, T>,
    expected: &[f64],
    norm: f64,
) {
    for matrix in matrices {
        for method in METHODS {
            assert_solved(
                matrix,
                &request().method(method).solve(matrix).unwrap(),
                expected,
                norm,
            );
        }
    }
}

#[test]
fn no_gap_and_no_spread() {
    every_method_finds(
        &alone_and_embedded(100, &diagonal([1.0; 100]), (1.0, 1.0)),
        || Eigs::largest(6),
        &[1.0; 6],
        1.0,
    );
    every_method_finds(
        &alone_and_embedded(100, &diagonal([1.0; 100]), (0.0, 0.9)),
        || Eigs::largest(6),
        &[1.0; 6],
        1.0,
    );
    every_method_finds(
        &alone_and_embedded::<f64>(4, &[], (0.0, 0.0)),
        || Eigs::largest(1),
        &[0.0],
        0.0,
    );
}

#[test]
fn all_or_nearly_all_eigenvalues() {
    let entries = [path(0, 5), vec![(0, 0, 1.0), (4, 4, 1.0)]].concat();
    let values = [2.0 + 3_f64.sqrt(), 3.0, 2.0, 1.0, 2.0 - 3_f64.sqrt()];
    for p in [3, 5] {
        every_method_finds(
            &alone_and_embedded(5, &entries, (-1.0, 0.0)),
            || Eigs::largest(p),
            &values[..p],
            values[0],
        );
    }
}

#[test]
fn repeated_values() {
    let entries: Entries = (0..4).flat_map(|copy| path(30 * copy, 30)).collect();
    let expected = [0.0, 0.0, 0.0, 0.0, 0.010956209263, 0.010956209263];
    every_method_finds(
        &alone_and_embedded(120, &entries, (0.02, 4.0)),
        || Eigs::smallest(6),
        &expected,
        4.0,
    );
}

#[test]
fn more_copies_than_any_block_has_columns() {
    let entries: Entries = (0..23).flat_map(|copy| path(10 * copy, 10)).collect();
    let expected = [vec![path_value(9, 10); 23], vec![path_value(8, 10); 3]].concat();
    every_method_finds(
        &alone_and_embedded(230, &entries, (0.0, 3.5)),
        || Eigs::largest(26),
        &expected,
        4.0,
    );
}

#[test]
fn a_count_that_splits_a_multiple_value() {
    let entries: Entries = (0..20)
        .flat_map(|i| {
            [
                (i, i, 1.0),
                (i, (i + 1) % 20, -0.5),
                ((i + 1) % 20, i, -0.5),
            ]
        })
        .collect();
    let expected = [2.0, 1.951056516295, 1.951056516295, 1.809016994375];
    every_method_finds(
        &alone_and_embedded(20, &entries, (0.0, 1.7)),
        || Eigs::largest(4),
        &expected,
        2.0,
    );
}

#[test]
fn low_rank() {
    let spectrum: Vec<f64> = (0..504)
        .map(|k| if k <= 77 { 0.5_f64.powi(k) } else { 0.0 })
        .collect();
    let (dense, _) = with_spectrum::<f64>(&spectrum, &mut Rng::new(1));
    let entries: Entries = dense
        .indexed_iter()
        .map(|((i, j), &value)| (i, j, value))
        .collect();
    every_method_finds(
        &alone_and_embedded(504, &entries, (0.0, 0.0)),
        || Eigs::largest(10),
        &spectrum[..10],
        1.0,
    );
}

#[test]
fn negative_definite_in_single_precision() {
    let entries: Vec<_> = (0..60).map(|i| (i, i, -1.0 - i as f32)).collect();
    every_method_finds(
        &alone_and_embedded(60, &entries, (-60.0, -10.0)),
        || Eigs::largest(4),
        &[-1.0, -2.0, -3.0, -4.0],
        60.0,
    );
}

#[test]
fn scale_changes_nothing() {
    for scale in [1e-12, 1e12] {
        let entries: Entries = path(0, 1000)
            .into_iter()
            .map(|(i, j, value)| (i, j, value * scale))
            .collect();
        let expected = [0, 1, 2].map(|j| scale * path_value(j, 1000));
        every_method_finds(
            &alone_and_embedded(1000, &entries, (scale, 4.0 * scale)),
            || Eigs::smallest(3),
            &expected,
            4.0 * scale,
        );
    }
    let (matrix, spectrum) = fd3d(7, 6, 5);
    for scale in [1e-200, 1e200] {
        every_method_finds(
            &[matrix.map(|value| value * scale)],
            || Eigs::largest(1),
            &[spectrum[0] * scale],
            12.0 * scale,
        );
    }
    every_method_finds(
        &[matrix.map(|value| 1e20 * value as f32)],
        || Eigs::largest(1),
        &[spectrum[0] * 1e20],
        12e20,
    );
}

#[test]
fn an_unreachable_tolerance_gives_the_best_pairs_promptly() {
    for matrix in alone_and_embedded(50, &path(0, 50), (0.0, 3.5)) {
        for method in METHODS {
            let pairs = Eigs::largest(3)
                .method(method)
                .tolerance(1e-18)
                .solve(&matrix)
                .unwrap();
            assert!(
                pairs.stop_reason == StopReason::Stalled && pairs.column_products < 30_000,
                "{pairs}"
            );
            assert_all_close(
                &pairs.values.to_vec(),
                &[49, 48, 47].map(|j| path_value(j, 50)),
                1e-12,
            );
            assert_at_most(pairs.residuals.fold(0.0, |a: f64, b| a.max(*b)), 1e-13);
        }
    }
}

#[test]
fn imaginary_parts_are_kept() {
    let entries = [
        (0, 0, 1.0.into()),
        (0, 1, Complex64::new(0.0, -2.0)),
        (1, 0, Complex64::new(0.0, 2.0)),
        (1, 1, 5.0.into()),
    ];
    let expected = [3.0 + 8_f64.sqrt(), 3.0 - 8_f64.sqrt()];
    every_method_finds(
        &alone_and_embedded(2, &entries, (-1.0, 0.0)),
        || Eigs::largest(2),
        &expected,
        expected[0],
    );
}

#[test]
fn a_start_that_misses_the_answer() {
    for matrix in alone_and_embedded(50, &diagonal((1..=50).map(f64::from)), (0.0, 47.0)) {
        let n = matrix.dimension();
        for columns in [[0, 1], [49, 47], [48, 47]] {
            let start = || Array2::from_shape_fn((n, 2), |(i, j)| f64::from(i == columns[j]));
            every_method_finds(
                std::slice::from_ref(&matrix),
                || Eigs::largest(2).start(start()),
                &[50.0, 49.0],
                50.0,
            );
            let pairs = Eigs::largest(2)
                .start(start())
                .method(Method::Nesterov)
                .solve(&matrix)
                .unwrap();
            assert_eq!(pairs.warnings, [Warning::MissedEigenvector]);
        }
    }
    // The outlier is found at once, and pushes an exact start column into the first guard's place.
    let values = [1e3, 1.001, 1.0, 0.9]
        .into_iter()
        .chain((0..2000).map(|k| f64::from(k) / 2400.0));
    let matrix = SparseMatrix::from_entries((2004, 2004), diagonal(values)).unwrap();
    every_method_finds(
        &[matrix],
        || {
            Eigs::largest(2).start(Array2::from_shape_fn((2004, 2), |(i, j)| {
                f64::from(i == j + 2)
            }))
        },
        &[1e3, 1.001],
        1e3,
    );
}

#[test]
fn a_tight_cluster_that_straddles_the_guards() {
    let values: Vec<f64> = (0..60)
        .map(|k| 1.0 - 1e-7 * f64::from(k))
        .chain((0..2000).map(|k| f64::from(k) / 2100.0))
        .collect();
    let matrix = SparseMatrix::from_diagonal(&values).unwrap();
    for method in [Method::Auto, Method::Lanczos] {
        assert_solved(
            &matrix,
            &Eigs::largest(5).method(method).solve(&matrix).unwrap(),
            &values[..5],
            1.0,
        );
    }
}

/// Clusters, repeats, outliers and both signs.
pub fn awkward_spectrum(n: usize, rng: &mut Rng) -> Vec<f64> {
    let mut values = Vec::new();
    let shift = [0.0, 0.0, 3.0, -3.0][(4.0 * rng.uniform()) as usize];
    while values.len() < n {
        let centre = rng.normal() + shift;
        let size = 2 + (12.0 * rng.uniform()) as usize;
        match (20.0 * rng.uniform()) as usize {
            0 => values.push(centre * 10_f64.powf(3.0 * rng.uniform())),
            1 | 2 => values.extend(vec![centre; size]),
            3 | 4 => {
                let width = 10_f64.powf(-2.0 - 8.0 * rng.uniform());
                values.extend((0..size).map(|_| centre + width * rng.uniform()));
            }
            _ => values.push(centre),
        }
    }
    values.truncate(n);
    values
}

fn agrees_with_a_dense_solver<T: Scalar>(n: usize, p: usize, seed: u64, is_largest: bool) {
    let mut rng = Rng::new(seed);
    let (dense, _) = with_spectrum::<T>(&awkward_spectrum(n, &mut rng), &mut rng);
    let mut expected = small::eigenvalues(&dense).unwrap();
    let norm = expected[0].abs().max(expected[n - 1].abs());
    let sparse = SparseMatrix::from_dense(&dense).unwrap();
    if !is_largest {
        expected.reverse();
    }
    for method in METHODS {
        let request = if is_largest {
            Eigs::largest(p)
        } else {
            Eigs::smallest(p)
        }
        .method(method)
        .seed(seed)
        .max_iterations(5000);
        let pairs = request
            .solve(if seed.is_multiple_of(2) {
                &dense
            } else {
                &sparse
            })
            .unwrap();
        // Without guard columns, a cluster that p splits can outlast any budget. That must be said.
        let may_run_out = matches!(method, Method::Nesterov | Method::ConjugateGradient);
        if may_run_out && !pairs.converged() {
            assert!(
                expected[p - 1..]
                    .iter()
                    .any(|value| (1e-9..1e-4).contains(&((value - expected[p - 1]).abs() / norm)))
                    || (expected[p - 1] - expected[p]).abs() < 1e-4 * norm,
                "{pairs}"
            );
        } else {
            assert_solved(&sparse, &pairs, &expected[..p], norm);
        }
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn awkward_spectra_match_a_dense_solver(
        n in 105..170_usize,
        p in 1..17_usize,
        seed: u64,
        is_largest: bool,
        scalar in 0..4
    ) {
        match scalar {
            0 => agrees_with_a_dense_solver::<Complex64>(n, p, seed, is_largest),
            1 => agrees_with_a_dense_solver::<f32>(n, p, seed, is_largest),
            _ => agrees_with_a_dense_solver::<f64>(n, p, seed, is_largest),
        }
    }
}

#[test]
#[ignore = "needs RIEMOPT_DATA"]
fn real_matrices_match_their_reference_values() {
    let names = [
        "ukerbe1.mtx",
        "1138_bus.mtx",
        "bcsstk13.mtx",
        "bcsstk26.mtx",
        "SiH4.mtx",
        "ca-GrQc.mtx",
        "zenios.mtx",
        "bodyy4.mtx",
        "usroads.mtx",
        "ACTIVSg70K_rebuilt.mtx.gz",
    ];
    for name in names {
        let matrix = real_matrix(name);
        let expected = reference(name, "largest");
        assert_solved(
            &matrix,
            &Eigs::largest(32).solve(&matrix).unwrap(),
            &expected[..32],
            expected[0],
        );
    }
    let silane = real_matrix("SiH4.mtx");
    assert_solved(
        &silane,
        &Eigs::smallest(64).solve(&silane).unwrap(),
        &reference("SiH4.mtx", "smallest")[..64],
        36.8,
    );
    let complex = riemopt::io::read(data("matrices/mhd1280b.mtx"))
        .unwrap()
        .matrix
        .into_complex()
        .into_sparse()
        .unwrap();
    assert_solved(
        &complex,
        &Eigs::largest(32).solve(&complex).unwrap(),
        &reference("mhd1280b.mtx", "largest")[..32],
        70.4,
    );
}

/// The filter runs in single precision, whose range and digits must not show.
#[test]
fn many_pairs_reach_a_tight_tolerance_at_any_scale() {
    let sides = [18, 20, 15];
    let grid = Fd3d::new(sides[0], sides[1], sides[2]).unwrap();
    let along = |axis: usize, k: usize| {
        let angle = k as f64 * std::f64::consts::PI / (sides[axis] + 1) as f64;
        2.0 - 2.0 * angle.cos()
    };
    let mut values = Vec::new();
    for i in 1..=sides[0] {
        for j in 1..=sides[1] {
            values.extend((1..=sides[2]).map(|k| along(0, i) + along(1, j) + along(2, k)));
        }
    }
    let expected = sorted_by(&values, |value| -value);
    for scale in [1.0, 1e-33, 1e45] {
        let matrix = grid.matrix::<f64>().unwrap().map(|entry| entry * scale);
        let pairs = Eigs::largest(40).tolerance(1e-13).solve(&matrix).unwrap();
        assert!(
            pairs.converged() && pairs.method == Method::Chebyshev,
            "{pairs}"
        );
        let image = matrix.dot(&pairs.vectors).unwrap() / scale;
        for (k, &value) in expected[..40].iter().enumerate() {
            let residual = &image.column(k) - &(&pairs.vectors.column(k) * value);
            assert_at_most(residual.dot(&residual).sqrt(), 1e-13 * 12.0);
        }
    }
}
