//! The library on a real MPI. This program starts itself by `mpirun`, once for each case.

use std::process::Command;

use riemopt::prelude::*;
use riemopt::{Ranks, RowLayout, SplitMatrix};
use riemopt_mpi::mpi::topology::{Color, SimpleCommunicator};
use riemopt_mpi::mpi::traits::Communicator;
use riemopt_mpi::mpi::{self, Threading};

const CASE: &str = "RIEMOPT_MPI_CASE";
/// A guard against a hang, not a measure of speed.
const TIMEOUT_SECONDS: &str = "120";
const SHARED_MEMORY: &str = "self,vader";
const LOOPBACK: &str = "self,tcp";

fn main() {
    if let Ok(case) = std::env::var(CASE) {
        let (universe, _) = mpi::initialize_with_threading(Threading::Funneled).unwrap();
        let world = universe.world();
        let ranks = riemopt_mpi::ranks(&world);
        match case.as_str() {
            "trace" => algorithm_2_follows_its_trace(&ranks),
            "groups" => groups_of_ranks_solve_their_own_problems(&world),
            _ => a_panic_on_one_rank(&ranks),
        }
        return;
    }
    for transport in [SHARED_MEMORY, LOOPBACK] {
        for (case, ranks, status) in [("trace", "3", 0), ("groups", "4", 0), ("panic", "2", 101)] {
            let output = Command::new("timeout")
                .args([
                    TIMEOUT_SECONDS,
                    "mpirun",
                    "--oversubscribe",
                    "--allow-run-as-root",
                    "-n",
                    ranks,
                ])
                .arg(std::env::current_exe().unwrap())
                .env(CASE, case)
                .env("OMPI_MCA_pml", "ob1")
                .env("OMPI_MCA_btl", transport)
                .env("OMPI_MCA_btl_tcp_if_include", "lo")
                .env("OMPI_MCA_oob_tcp_if_include", "lo")
                .env("RAYON_NUM_THREADS", "2")
                .output()
                .expect("the tests need Open MPI's mpirun");
            let errors = String::from_utf8_lossy(&output.stderr);
            assert_eq!(
                output.status.code(),
                Some(status),
                "{case} over {transport}: {errors}"
            );
            println!("test {case} over {transport} ... ok");
        }
    }
}

/// The trace is that of an independent program, and the tolerances are those for one process.
fn algorithm_2_follows_its_trace(ranks: &Ranks) {
    let spectrum = Fd3d::new(10, 12, 8).unwrap().eigenvalues();
    let matrix = Fd3d::split_matrix::<f64>([10, 12, 8], ranks).unwrap();
    let layout = matrix.layout();
    let manifold = Grassmann::on(layout.clone(), 8).unwrap();
    let entry =
        |i: usize, j: usize| ((i * i * (2 * j + 1) + 31 * i * j) % 1009) as f64 / 1009.0 - 0.5;
    let basis = Array2::from_shape_fn(manifold.shape(), |(i, j)| {
        entry(layout.range().start + i + 1, j + 1)
    });
    let solver = Nesterov::default().gap(spectrum[7] - spectrum[8], spectrum[0] - spectrum[959]);
    for one_product in [false, true] {
        let mut lines = include_str!("../../../tests/suite/fixtures/nesterov_trace.csv")
            .lines()
            .skip(1);
        minimize(
            &manifold,
            &BlockRayleigh::largest(&matrix),
            solver.one_product(one_product),
        )
        .start(manifold.span(&basis).unwrap())
        .max_iterations(29)
        .observe(|at| {
            let fields = lines.next().unwrap().split(',');
            let expected: Vec<f64> = fields.map(|field| field.parse().unwrap()).collect();
            assert!((at.record.cost / expected[1] - 1.0).abs() <= 1e-9);
            assert!((at.record.gradient_norm / expected[2] - 1.0).abs() <= 1e-5);
            assert!((at.details.beta - expected[3]).abs() <= 1e-5);
            assert!((at.details.alpha - expected[4]).abs() <= 1e-11);
        })
        .run()
        .unwrap();
        assert_eq!(lines.next(), None);
    }
}

/// One group has one rank. The other has three, of which the middle one has no rows.
fn groups_of_ranks_solve_their_own_problems(world: &SimpleCommunicator) {
    let group = world
        .split_by_color(Color::with_value(world.rank().min(1)))
        .unwrap();
    let ranks = riemopt_mpi::ranks(&group);
    let layout = RowLayout::split(&ranks, [7, 0, 23][ranks.own()]);
    let n = layout.size();
    let entries = layout.range().flat_map(|i| {
        (i.saturating_sub(1)..n.min(i + 2)).map(move |j| (i, j, if i == j { 2.0 } else { -1.0 }))
    });
    let matrix = SplitMatrix::from_entries(&layout, entries).unwrap();
    let manifold = Grassmann::on(layout, 1).unwrap();
    let outcome = minimize(
        &manifold,
        &BlockRayleigh::largest(&matrix),
        Nesterov::default(),
    )
    .run()
    .unwrap();
    let largest = 2.0 + 2.0 * (std::f64::consts::PI / (n + 1) as f64).cos();
    assert!(outcome.converged() && (outcome.cost + largest).abs() < 1e-12);
}

/// Rank 0 would wait forever, if the panic did not end the job.
fn a_panic_on_one_rank(ranks: &Ranks) {
    assert_eq!(ranks.own(), 0);
    ranks.sum(1.0);
}
