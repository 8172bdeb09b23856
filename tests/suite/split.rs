//! Solvers, checkpoints and files, on rows that are split over ranks.

use std::time::Duration;

use riemopt::io::{self, SplitFile, Symmetrize};
use riemopt::ndarray::s;
use riemopt::prelude::*;
use riemopt::{Outcome, RowLayout, Solver, SplitMatrix};
use test_support::*;

const SIDES: [usize; 3] = [4, 5, 6];

fn run<S>(matrix: &SplitMatrix<f64>, solver: S) -> Outcome<Array2<f64>>
where
    S: for<'a> Solver<Grassmann, BlockRayleigh<'a, f64>>,
{
    let manifold = Grassmann::on(matrix.layout().clone(), 3).unwrap();
    minimize(&manifold, &BlockRayleigh::largest(matrix), solver)
        .run()
        .unwrap()
}

#[test]
fn the_solvers_follow_the_path_that_they_take_in_one_process() {
    let runs = |ranks: &riemopt::Ranks| {
        let matrix = Fd3d::split_matrix(SIDES, ranks).unwrap();
        [
            run(&matrix, Nesterov::default()),
            run(&matrix, ConjugateGradient::default()),
            run(&matrix, Lbfgs::default()),
            run(&matrix, TrustRegions::default()),
        ]
    };
    let least = -fd3d(4, 5, 6).1[..3].iter().sum::<f64>();
    let alone = runs(&Default::default());
    for outcomes in on_ranks(3, &runs) {
        for (outcome, alone) in outcomes.iter().zip(&alone) {
            assert!(outcome.converged());
            assert_close(outcome.cost, least, 1e-12);
            assert_close(outcome.history[4].cost, alone.history[4].cost, 1e-9);
        }
    }
}

#[test]
fn the_geometry_is_that_of_one_process() {
    let measure = |layout: RowLayout| {
        let manifold = Grassmann::<f64>::on(layout, 3).unwrap();
        let mut rng = Rng::new(1);
        let x = manifold.random_point(&mut rng);
        let v = manifold.random_unit_tangent(&x, &mut rng);
        let y = manifold.span(&(&x + &v)).unwrap();
        let moved = manifold.parallel_transport(&x, &y, &v).unwrap();
        manifold.check_tangent(&y, &moved).unwrap();
        let mut figures = manifold.principal_angles(&x, &y).unwrap();
        figures.push(manifold.inner(&y, &moved, &manifold.log(&y, &x).unwrap()));
        figures.push(manifold.norm(&y, &manifold.transport(&x, &y, &v).unwrap()));
        figures
    };
    for figures in on_ranks(3, &|ranks| {
        measure(RowLayout::split(ranks, [2, 0, 18][ranks.own()]))
    }) {
        assert_all_close(&figures, &measure(RowLayout::whole(20)), 1e-13);
    }
}

#[test]
fn one_ranks_limit_or_bad_input_ends_the_run_on_all() {
    on_ranks(2, &|ranks| {
        let matrix = Fd3d::split_matrix::<f64>(SIDES, ranks).unwrap();
        let manifold = Grassmann::on(matrix.layout().clone(), 3).unwrap();
        let objective = BlockRayleigh::largest(&matrix);
        let setup = || minimize(&manifold, &objective, Nesterov::default());
        let limit = [Duration::MAX, Duration::ZERO][ranks.own()];
        assert_eq!(
            setup().max_time(limit).run().unwrap().stop_reason,
            StopReason::MaxTime
        );
        let stopped = setup()
            .observe(|_| Flow::stop_if(ranks.own() == 0))
            .run()
            .unwrap();
        assert_eq!(stopped.stop_reason, StopReason::Interrupted);
        assert!(
            setup()
                .start(Array2::eye(60 + ranks.own()).slice_move(s![.., ..3]))
                .run()
                .is_err()
        );
        let elsewhere = Grassmann::on(RowLayout::split(ranks, [50, 70][ranks.own()]), 3).unwrap();
        assert!(
            minimize(&elsewhere, &objective, Nesterov::default())
                .run()
                .is_err()
        );
    });
}

#[test]
fn each_rank_has_a_checkpoint_of_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    on_ranks(2, &|ranks| {
        let matrix = Fd3d::split_matrix::<f64>(SIDES, ranks).unwrap();
        let manifold = Grassmann::on(matrix.layout().clone(), 3).unwrap();
        let objective = BlockRayleigh::largest(&matrix);
        let setup = || minimize(&manifold, &objective, Nesterov::default());
        setup()
            .checkpoint(&path, 1)
            .max_iterations(5)
            .run()
            .unwrap();
        assert_eq!(
            setup().resume(&path).run().unwrap().point,
            setup().run().unwrap().point
        );
        if ranks.own() == 1 {
            std::fs::remove_file(folder.path().join("run.1-of-2")).unwrap();
        }
        assert!(
            setup()
                .resume(&path)
                .run()
                .unwrap_err()
                .to_string()
                .contains("run.1-of-2")
        );
    });
}

/// The dense matrix in this text, as each of so many ranks reads it.
fn read_in_shares(
    text: &str,
    count: usize,
    rule: Option<Symmetrize>,
) -> Vec<Result<Array2<f64>, String>> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    on_ranks(count, &|ranks| {
        let matrix = SplitFile::open(&file, ranks)
            .unwrap()
            .read::<f64>(rule)
            .map_err(|error| error.to_string())?;
        let layout = matrix.layout();
        let mut image = layout.identity();
        matrix.apply(&layout.identity(), &mut image);
        Ok(layout.gather(&image))
    })
}

#[test]
fn a_file_is_read_in_shares_wherever_they_cut_its_lines() {
    let expected = array![[2.0, -1.0, 0.0], [-1.0, 3.0, 0.5], [0.0, 0.5, 4.0]];
    let files = [
        (
            "coordinate real symmetric\n% c\n3 3 6\n1 1 2\n2 1 -1\n\n% c\n2 2 1\n2 2 2\n2 3 .5\n3 3 4",
            None,
        ),
        (
            "coordinate real general\r\n3 3 5\r\n1 1 2\r\n2 1 -2\r\n2 2 3\r\n2 3 1\r\n3 3 4\r\n",
            Some(Symmetrize::Average),
        ),
        ("array real symmetric\n3 3\n2\n-1\n0\n3\n.5\n4\n", None),
        (
            "array real general\n3 3\n2\n-1\n0\n9\n3\n.5\n9\n9\n4\n",
            Some(Symmetrize::Lower),
        ),
    ];
    for (text, rule) in files {
        for count in 1..=9 {
            let read = read_in_shares(&format!("%%MatrixMarket matrix {text}"), count, rule);
            assert_eq!(read, vec![Ok(expected.clone()); count], "{text}");
        }
    }
}

#[test]
fn a_fault_in_one_share_is_the_error_of_all() {
    let faults = [
        (
            "3 3 3\r\n1 1 2\r\n2 2 2\r\n3 3 x\r\n",
            "line 5: the value `x`",
        ),
        ("3 3 3\n1 1 2\n2 7 2\n3 3 x\n", "line 4: the column index 7"),
        ("3 3 4\n1 1 2\n2 2 2\n3 3 2\n", "too few entries"),
        ("3 3 3\n3 1 2\n2 2 2\n1 3 2\n", "are both given"),
        (
            "4000000000000 4000000000000 1\n1 1 2\n",
            "exceeds the limit",
        ),
    ];
    for (body, words) in faults {
        let text = format!("%%MatrixMarket matrix coordinate real symmetric\n{body}");
        for read in read_in_shares(&text, 3, None) {
            assert!(
                read.as_ref().is_err_and(|error| error.contains(words)),
                "{read:?}"
            );
        }
    }
}

#[test]
fn a_split_block_is_saved_as_the_whole_one_would_be() {
    let folder = tempfile::tempdir().unwrap();
    let whole = Array2::from_shape_fn((50_000, 3), |(i, j)| (3 * i + j) as f64);
    for name in ["block.npy", "block.mtx", "block.csv", "absent/block.npy"] {
        let path = folder.path().join(name);
        let saved = on_ranks(4, &|ranks| {
            let layout = RowLayout::split(ranks, [0, 45_000, 0, 5000][ranks.own()]);
            io::save_split(
                &path,
                &layout,
                &layout.scatter("the block", &whole).unwrap(),
            )
            .is_ok()
        });
        let written = std::fs::read(&path).ok();
        assert_eq!(saved, [io::save(&path, &whole).is_ok(); 4]);
        assert!(written == std::fs::read(&path).ok());
    }
}
