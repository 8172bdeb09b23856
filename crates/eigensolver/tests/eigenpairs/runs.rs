//! How a run is steered, stopped and reported, and which requests are refused.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use riemopt::Error;
use riemopt::ndarray::s;
use riemopt::prelude::*;

use test_support::*;

use crate::extreme::assert_solved;

#[test]
fn the_fixed_filter_converges_at_the_rate_of_its_polynomial() {
    let (matrix, spectrum) = fd3d(10, 12, 8);
    let pairs = Eigs::largest(8)
        .fixed_filter(30, spectrum[959], spectrum[8])
        .solve(&matrix)
        .unwrap();
    assert_solved(&matrix, &pairs, &spectrum[..8], spectrum[0]);
    let growth = (30.0
        * (1.0 + 2.0 * (spectrum[7] - spectrum[8]) / (spectrum[8] - spectrum[959])).acosh())
    .cosh();
    let [.., before, last] = pairs.history[..] else {
        panic!("too few iterations")
    };
    assert_close(before.residual / last.residual / growth, 1.0, 0.2);
}

#[test]
fn results_hold_the_gap_and_every_product_and_repeat_exactly() {
    let (matrix, spectrum) = fd3d(10, 12, 8);
    for method in METHODS {
        let columns = AtomicUsize::new(0);
        let pairs = Eigs::largest(8)
            .method(method)
            .solve(&counting(&matrix, &columns))
            .unwrap();
        assert_solved(&matrix, &pairs, &spectrum[..8], spectrum[0]);
        assert_eq!(
            pairs.column_products,
            columns.load(Ordering::Relaxed) as u64
        );
        assert_close(pairs.gap.unwrap() / (spectrum[7] - spectrum[8]), 1.0, 0.05);
        let [first, second] = [(); 2].map(|()| {
            Eigs::largest(8)
                .method(method)
                .seed(3)
                .solve(&matrix)
                .unwrap()
        });
        assert_eq!(
            (first.values, first.vectors),
            (second.values, second.vectors)
        );
    }
}

#[test]
fn with_the_gap_nesterov_is_algorithm_2_bit_for_bit() {
    let (matrix, spectrum) = fd3d(10, 12, 8);
    let pairs = Eigs::largest(8)
        .gap(spectrum[7] - spectrum[8], spectrum[0] - spectrum[959])
        .seed(5)
        .solve(&matrix)
        .unwrap();
    let direct = minimize(
        &Grassmann::new(960, 8).unwrap(),
        &BlockRayleigh::largest(&matrix),
        algorithm_2(&spectrum, 8),
    )
    .seed(5)
    // The eigensolver aims a hundredth below its tolerance.
    .tolerance(0.99e-8)
    .run()
    .unwrap();
    assert!(pairs.method == Method::Nesterov && direct.iterations > 100);
    assert_eq!(pairs.history.len(), direct.history.len());
    for (ours, theirs) in pairs.history.iter().zip(&direct.history) {
        assert_eq!(
            (ours.cost, ours.gradient_norm),
            (theirs.cost, theirs.gradient_norm),
            "{ours:?}"
        );
    }
}

#[test]
fn a_stopped_run_says_so_and_can_be_resumed() {
    let (matrix, spectrum) = fd3d(14, 12, 13);
    for method in METHODS {
        let request = || Eigs::largest(6).method(method);
        let cold = request().solve(&matrix).unwrap();
        let flag = AtomicBool::new(true);
        assert_eq!(
            request()
                .interrupt(&flag)
                .solve(&matrix)
                .unwrap()
                .stop_reason,
            StopReason::Interrupted
        );
        assert_eq!(
            request()
                .max_time(std::time::Duration::ZERO)
                .solve(&matrix)
                .unwrap()
                .stop_reason,
            StopReason::MaxTime
        );
        assert!(
            request()
                .max_iterations(cold.iterations)
                .solve(&matrix)
                .unwrap()
                .converged()
        );
        let stopped = request()
            .max_iterations(cold.iterations / 2)
            .solve(&matrix)
            .unwrap();
        assert_eq!(
            (&stopped.stop_reason, stopped.iterations),
            (&StopReason::MaxIterations, cold.iterations / 2)
        );
        assert_at_most(defect(&stopped.vectors), 1e-10);
        assert_solved(
            &matrix,
            &request().start(stopped.vectors).solve(&matrix).unwrap(),
            &spectrum[..6],
            spectrum[0],
        );
        assert_solved(
            &matrix,
            &request()
                .start(cold.vectors.slice(s![.., ..2]).to_owned())
                .solve(&matrix)
                .unwrap(),
            &spectrum[..6],
            spectrum[0],
        );
        assert_solved(
            &matrix,
            &request()
                .start(Array2::ones((2184, 6)))
                .solve(&matrix)
                .unwrap(),
            &spectrum[..6],
            spectrum[0],
        );
        let warm = request().start(cold.vectors).solve(&matrix).unwrap();
        assert!(
            warm.converged() && warm.column_products < cold.column_products,
            "{warm}"
        );
    }
}

#[test]
fn bad_requests_get_typed_errors() {
    let matrix = Array2::<f64>::eye(10);
    let refusal = |request: Eigs<f64>| request.solve(&matrix).unwrap_err();
    assert_eq!(
        refusal(Eigs::largest(12)).to_string(),
        "p = 12 exceeds the matrix size 10"
    );
    for request in [
        Eigs::largest(0),
        Eigs::largest(1).tolerance(f64::NAN),
        Eigs::largest(1).gap(2.0, 1.0),
        Eigs::largest(1).fixed_filter(5, 1.0, 0.0),
    ] {
        assert!(matches!(refusal(request), Error::InvalidParameter(_)));
    }
    assert!(matches!(
        refusal(Eigs::largest(2).start(Array2::ones((9, 2)))),
        Error::Shape { .. }
    ));
    assert!(matches!(
        refusal(Eigs::largest(2).start(Array2::from_elem((10, 2), f64::NAN))),
        Error::NonFinite(_)
    ));
    for method in METHODS {
        for (n, p) in [(1 << 40, 1), (1 << 20, 1 << 17)] {
            let huge = FnOperator::<f64, _>::new(n, |x, out| out.assign(x));
            assert!(matches!(
                Eigs::largest(p).method(method).solve(&huge),
                Err(Error::OutOfMemory { .. })
            ));
        }
    }
}
