//! Matrices whose rows are split over ranks.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use riemopt::ndarray::{Axis, concatenate, s};
use riemopt::prelude::*;
use riemopt::{Complex64, Eigenpairs, Error, Ranks, RowLayout, Scalar, SplitMatrix, SplitOperator};
use test_support::*;

const METHODS: [Method; 7] = [
    Method::Auto,
    Method::Chebyshev,
    Method::Lanczos,
    Method::Dense,
    Method::Nesterov,
    Method::ConjugateGradient,
    Method::SteepestDescent,
];

/// Shares in proportion to these weights.
pub fn split<T: Scalar>(
    matrix: &SparseMatrix<T>,
    weights: &[usize],
    ranks: &Ranks,
) -> riemopt::Result<SplitMatrix<T>> {
    let n = matrix.shape().0;
    let end =
        |rank: usize| n * weights[..rank].iter().sum::<usize>() / weights.iter().sum::<usize>();
    let layout = RowLayout::split(ranks, end(ranks.own() + 1) - end(ranks.own()));
    let entries = Vec::from_iter(
        matrix
            .entries()
            .filter(|entry| layout.range().contains(&entry.0)),
    );
    SplitMatrix::from_entries(&layout, entries.iter().copied())
}

/// The pairs with all their rows, once they have been checked on the whole matrix.
fn solve<T: Scalar>(
    matrix: &SparseMatrix<T>,
    weights: &[usize],
    request: impl Fn() -> Eigs<'static, T> + Sync,
) -> Eigenpairs<T> {
    let parts = on_ranks(weights.len(), &|ranks| {
        request()
            .solve(&split(matrix, weights, ranks).unwrap())
            .unwrap()
    });
    let mut pairs = parts[0].clone();
    assert!(
        parts
            .iter()
            .all(|part| part.values == pairs.values && part.stop_reason == pairs.stop_reason)
    );
    assert!(pairs.converged(), "{weights:?}\n{pairs}");
    let rows = Vec::from_iter(parts.iter().map(|part| part.vectors.view()));
    pairs.vectors = concatenate(Axis(0), &rows).unwrap();
    assert_at_most(defect(&pairs.vectors), 1e4 * T::EPSILON);
    let residuals = riemopt::linalg::block::residual_norms(
        &matrix.image(&pairs.vectors),
        &pairs.vectors,
        &pairs.values.to_vec(),
    );
    for (residual, reported) in residuals.iter().zip(&pairs.residuals) {
        assert_at_most(residual / pairs.norm, 1.01 * reported + 10.0 * T::EPSILON);
    }
    pairs
}

fn assert_values<T>(pairs: &Eigenpairs<T>, expected: &[f64]) {
    assert_eq!(pairs.values.len(), expected.len());
    for ((value, bound), expected) in pairs.values.iter().zip(&pairs.error_bounds).zip(expected) {
        assert_at_most((value - expected).abs(), *bound);
    }
}

#[test]
fn every_method_serves_uneven_and_empty_shares() {
    let (matrix, spectrum) = fd3d(5, 6, 7);
    for weights in [&[1][..], &[1, 1], &[0, 1, 0], &[1, 0, 150, 59]] {
        for method in METHODS {
            assert_values(
                &solve(&matrix, weights, || Eigs::largest(3).method(method)),
                &spectrum[..3],
            );
        }
    }
}

#[test]
fn both_ends_and_multiple_values_are_found() {
    let (matrix, spectrum) = fd3d(8, 8, 8);
    let matrix = matrix.map_indexed(|i, j, value| if i == j { value - 6.5 } else { value });
    let spectrum = Vec::from_iter(spectrum.iter().map(|value| value - 6.5));
    for method in [Method::Auto, Method::Chebyshev, Method::Lanczos] {
        let smallest = solve(&matrix, &[2, 0, 3], || Eigs::smallest(10).method(method));
        assert_values(&smallest, &sorted_by(&spectrum, |value| value)[..10]);
        let magnitude = solve(&matrix, &[2, 3, 0], || Eigs::magnitude(18).method(method));
        assert_values(
            &magnitude,
            &sorted_by(&spectrum, |value| -value.abs())[..18],
        );
    }
}

/// Its slabs are wide enough for the threads to share, and deep enough for whole sweeps.
#[test]
fn the_filter_takes_the_products_of_one_process_on_a_large_grid() {
    let (matrix, spectrum) = fd3d(13, 64, 66);
    let request = || Eigs::largest(8).method(Method::Chebyshev);
    let pairs = solve(&matrix, &[10, 3], request);
    assert_values(&pairs, &spectrum[..8]);
    assert_at_most(
        pairs.column_products as f64,
        1.3 * request().solve(&matrix).unwrap().column_products as f64,
    );
}

#[test]
fn scattered_complex_entries_and_single_precision_serve_too() {
    let (matrix, spectrum) = fd3d(6, 7, 11);
    let phase = |i: usize, j: usize| Complex64::cis((i * i) as f64 - (j * j) as f64);
    let shuffled = |i: usize| i * 101 % 462;
    let entries = Vec::from_iter(
        matrix
            .entries()
            .map(|(i, j, value)| (shuffled(i), shuffled(j), phase(i, j) * value)),
    );
    let complex = SparseMatrix::from_entries((462, 462), entries.iter().copied()).unwrap();
    for method in [Method::Chebyshev, Method::Lanczos, Method::Nesterov] {
        assert_values(
            &solve(&complex, &[1, 2, 2], || Eigs::largest(4).method(method)),
            &spectrum[..4],
        );
        let single = matrix.map(|value| value as f32);
        assert_values(
            &solve(&single, &[1, 2, 2], || Eigs::largest(4).method(method)),
            &spectrum[..4],
        );
    }
}

#[test]
fn rows_of_very_different_scales_keep_their_digits() {
    let (matrix, spectrum) = fd3d(5, 6, 7);
    let tiny = matrix.map(|value| value * 1e-200);
    assert_values(
        &solve(&tiny, &[1, 0, 1], || Eigs::largest(2)),
        &[0, 1].map(|k| spectrum[k] * 1e-200),
    );
    let mut entries = Vec::from_iter(matrix.entries());
    entries.push((210, 210, 1e30));
    let pairs = solve(&square(211, entries), &[1, 0, 1], || Eigs::largest(3));
    assert_all_close(&pairs.values.to_vec()[1..], &spectrum[..2], 1e-8);
}

#[test]
fn a_start_with_dependent_columns_and_a_tight_tolerance_do_no_harm() {
    let (matrix, spectrum) = fd3d(5, 6, 7);
    for method in METHODS {
        on_ranks(3, &|ranks| {
            let matrix = split(&matrix, &[1, 0, 4], ranks).unwrap();
            let mut start = Array2::ones((matrix.layout().own_rows(), 3));
            start.slice_mut(s![.., 1]).fill(0.0);
            let pairs = Eigs::largest(3)
                .method(method)
                .start(start)
                .tolerance(1e-13)
                .solve(&matrix)
                .unwrap();
            assert!(pairs.converged(), "{pairs}");
            assert_values(&pairs, &spectrum[..3]);
        });
    }
}

#[test]
fn one_ranks_wish_to_stop_ends_the_run_on_all() {
    let (matrix, _) = fd3d(9, 10, 11);
    static INTERRUPT: AtomicBool = AtomicBool::new(true);
    type Wish = fn(Eigs<'static, f64>) -> Eigs<'static, f64>;
    let wishes: [(Wish, _); 3] = [
        (|eigs| eigs.interrupt(&INTERRUPT), StopReason::Interrupted),
        (|eigs| eigs.observe(|_| Flow::Stop), StopReason::Interrupted),
        (|eigs| eigs.max_time(Duration::ZERO), StopReason::MaxTime),
    ];
    for method in [Method::Chebyshev, Method::Lanczos, Method::Nesterov] {
        for (wish, reason) in &wishes {
            on_ranks(3, &|ranks| {
                let eigs = Eigs::largest(4).method(method);
                let eigs = if ranks.own() == 1 { wish(eigs) } else { eigs };
                let pairs = eigs
                    .solve(&split(&matrix, &[1, 1, 1], ranks).unwrap())
                    .unwrap();
                assert_eq!(pairs.stop_reason, *reason);
            });
        }
    }
}

#[test]
fn a_users_operator_serves_and_its_failure_on_one_rank_reaches_all() {
    let (matrix, spectrum) = fd3d(5, 6, 7);
    for method in [Method::Chebyshev, Method::Lanczos, Method::Nesterov] {
        for failing_call in [0, 25, usize::MAX] {
            on_ranks(3, &|ranks| {
                let matrix = split(&matrix, &[0, 1, 1], ranks).unwrap();
                let calls = AtomicUsize::new(0);
                let operator = SplitOperator::new(matrix.layout().clone(), |x, out| {
                    matrix.apply(x, out);
                    match calls.fetch_add(1, Ordering::Relaxed) == failing_call && ranks.own() == 2
                    {
                        true => Err(Error::user("the mesh is torn")),
                        false => Ok(()),
                    }
                });
                match Eigs::largest(3).method(method).solve(&operator) {
                    Ok(pairs) if failing_call == usize::MAX => {
                        assert_values(&pairs, &spectrum[..3])
                    }
                    Err(error)
                    | Ok(Eigenpairs {
                        stop_reason: StopReason::Failed(error),
                        ..
                    }) => {
                        assert!(matches!(error, Error::User(_)));
                        assert_eq!(error.to_string(), "the mesh is torn");
                    }
                    Ok(pairs) => panic!("the failure was lost: {pairs}"),
                }
            });
        }
    }
}

#[test]
fn a_bad_matrix_is_refused_on_every_rank_in_the_words_of_one_process() {
    for (i, j) in [(3, 4), (3, 200), (205, 170), (209, 0), (69, 70)] {
        let (matrix, _) = fd3d(5, 6, 7);
        let mut entries = Vec::from_iter(matrix.entries());
        entries.push((i, j, 0.5));
        let matrix = square(210, entries);
        let named = |error: Error| {
            [i, j]
                .iter()
                .all(|index| error.to_string().contains(&(index + 1).to_string()))
        };
        assert!(named(matrix.validate().unwrap_err()));
        let errors = on_ranks(3, &|ranks| split(&matrix, &[1, 1, 1], ranks).unwrap_err());
        assert!(
            errors
                .iter()
                .all(|error| *error == errors[0] && matches!(error, Error::NotHermitian(_)))
        );
        assert!(named(errors[0].clone()));
    }
    for entry in [
        (0, 0, 1.0),
        (5, 9, 1.0),
        (5, 5, f64::NAN),
        (5, 0, f64::INFINITY),
    ] {
        on_ranks(2, &|ranks| {
            let entries = Vec::from_iter((ranks.own() == 1).then_some(entry));
            assert!(
                SplitMatrix::from_entries(&RowLayout::even(ranks, 6), entries.iter().copied())
                    .is_err()
            );
        });
    }
}

#[test]
fn a_bad_request_is_refused_on_every_rank() {
    let (whole, _) = fd3d(5, 6, 7);
    on_ranks(2, &|ranks| {
        let matrix = split(&whole, &[1, 1], ranks).unwrap();
        let refusal = |eigs: Eigs<f64>| eigs.solve(&matrix).unwrap_err().to_string();
        assert!(refusal(Eigs::near(1.0, 2)).contains("factorisation"));
        assert!(refusal(Eigs::interval(1.0, 2.0)).contains("factorisation"));
        assert!(refusal(Eigs::largest(2).mass(&matrix)).contains("factorisation"));
        assert!(refusal(Eigs::largest(2 + ranks.own())).contains("differ"));
        assert!(refusal(Eigs::largest(2).seed(ranks.own() as u64)).contains("differ"));
        assert!(
            refusal(Eigs::largest(2).start(Array2::ones((105 + ranks.own(), 1)))).contains("shape")
        );
        let start = Array2::from_elem((105, 1), [1.0, f64::NAN][ranks.own()]);
        assert!(refusal(Eigs::largest(2).start(start)).contains("NaN"));
    });
}

#[test]
fn random_blocks_do_not_depend_on_the_split() {
    const N: usize = (1 << 20) + 5000;
    let draw = |layout: RowLayout| {
        let mut rng = Rng::new(7);
        let mut block = layout.uniform::<f64>(2, &mut rng);
        layout.fill_with(&mut block.slice_mut(s![.., 1..]), &mut rng, |entry, rng| {
            *entry = rng.normal()
        });
        (layout.range(), block, rng.uniform())
    };
    let (_, whole, next) = draw(RowLayout::whole(N));
    for (rows, part, next_here) in on_ranks(4, &|ranks| {
        draw(RowLayout::split(
            ranks,
            [3000, 0, N - 4000, 1000][ranks.own()],
        ))
    }) {
        assert!(part == whole.slice(s![rows, ..]) && next_here == next);
    }
}
