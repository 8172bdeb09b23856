//! `riemopt eigs` on several ranks.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use riemopt::io::{self, Matrix};
use riemopt::{Eigenpairs, Method, Network, Ranks, RowLayout, Scalar};
use riemopt_mpi::{MpiNetwork, Traffic};
use signal_hook::consts as signals;

use super::input::{Conversion, Inputs, Split};
use super::{agree, on_first_rank};
use crate::arguments::{EigsArguments, Which};
use crate::eigs::{coordinates, explain, request};
use crate::{Result, outputs, report};

/// Returns whether the run converged.
pub fn run(arguments: &EigsArguments, ranks: &Ranks, network: &MpiNetwork) -> Result<bool> {
    refuse_factorisations(arguments)?;
    on_first_rank(ranks, || outputs::check(arguments))?;
    start_threads(arguments, ranks, network)?;
    let inputs = Inputs::open(arguments, ranks)?;
    if inputs.is_complex(ranks) {
        solve(
            arguments,
            inputs,
            |matrix| Ok(matrix.into_complex()),
            ranks,
            network,
        )
    } else {
        solve(arguments, inputs, Matrix::into_real, ranks, network)
    }
}

/// The eigensolver would refuse these too, but only once the matrix had been read.
fn refuse_factorisations(arguments: &EigsArguments) -> Result<()> {
    let options = [
        (
            arguments.mass.is_some()
                && !matches!(arguments.which, Which::Smallest)
                && arguments.method != Method::Lobpcg,
            "--mass, but for --which smallest,",
        ),
        (arguments.near.is_some(), "--near"),
        (arguments.interval.is_some(), "--interval"),
        (
            matches!(arguments.which, Which::SmallestMagnitude),
            "--which smallest-magnitude",
        ),
    ];
    match options.into_iter().find(|(is_given, _)| *is_given) {
        Some((_, option)) => Err(format!(
            "{option} needs a factorisation, and a matrix that is split over ranks cannot be \
             factorised; run it in one process"
        )),
        None => Ok(()),
    }
}

/// By default the ranks of a machine share out the cores that each may use, and all take the least share.
fn start_threads(arguments: &EigsArguments, ranks: &Ranks, network: &MpiNetwork) -> Result<()> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let share = ranks.minimum(cores as f64 / network.sum_on_machine(1.0)) as usize;
    let threads = arguments.threads.map_or(share.max(1), usize::from);
    // This thread must make the calls to MPI, so it is one of the workers too.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .use_current_thread();
    agree(
        ranks,
        pool.build_global()
            .map_err(|error| format!("cannot start the threads: {error}")),
    )
}

/// `mpirun` and batch systems turn an interrupt into SIGTERM, and hand on SIGUSR1 as it is.
const INTERRUPTS: &[std::ffi::c_int] = &[
    signals::SIGINT,
    signals::SIGTERM,
    #[cfg(unix)]
    signals::SIGUSR1,
];

fn catch_interrupts() -> Result<Arc<AtomicBool>> {
    let flag = Arc::default();
    for &signal in INTERRUPTS {
        signal_hook::flag::register(signal, Arc::clone(&flag))
            .map_err(|error| format!("cannot catch signals: {error}"))?;
    }
    Ok(flag)
}

fn solve<T: Scalar>(
    arguments: &EigsArguments,
    inputs: Inputs,
    convert: Conversion<T>,
    ranks: &Ranks,
    network: &MpiNetwork,
) -> Result<bool> {
    let Split {
        matrix,
        mass,
        start,
    } = inputs.split(arguments, ranks, convert)?;
    let interrupt = agree(ranks, catch_interrupts())?;
    let mut eigs = request(arguments).interrupt(&interrupt);
    if let Some(mass) = &mass {
        eigs = eigs.mass(mass);
    }
    if let Some(coordinates) = agree(ranks, coordinates(arguments))? {
        eigs = eigs.coordinates(coordinates);
    }
    if let Some(start) = start {
        eigs = eigs.start(start);
    }
    let before = network.traffic();
    let pairs = eigs
        .solve(&matrix)
        .map_err(|error| explain(error, arguments, false))?;
    let traffic = busiest(network.traffic().since(before), ranks);
    deliver(arguments, &pairs, matrix.layout(), traffic).map(|()| pairs.converged())
}

/// The largest of each count over the ranks.
fn busiest(traffic: Traffic, ranks: &Ranks) -> serde_json::Value {
    let most = |count: u64| ranks.maximum(count as f64) as u64;
    serde_json::json!({
        "messages": most(traffic.messages),
        "message_bytes": most(traffic.message_bytes),
        "reductions": most(traffic.reductions),
        "reduction_bytes": most(traffic.reduction_bytes),
    })
}

fn deliver<T: Scalar>(
    arguments: &EigsArguments,
    pairs: &Eigenpairs<T>,
    layout: &RowLayout,
    traffic: serde_json::Value,
) -> Result<()> {
    let ranks = layout.ranks();
    let save = |path: &Path| io::save_split(path, layout, &pairs.vectors);
    if ranks.own() > 0 {
        // Rank 0 reports a failure, together with those of its other files.
        arguments.vectors.as_deref().map(save);
        return agree(ranks, Ok(()));
    }
    let written = outputs::write(arguments, pairs, layout.size(), &save);
    let mut json = report::json(pairs, layout.size());
    json["ranks"] = ranks.count().into();
    json["traffic"] = traffic;
    agree(ranks, written.and(report::show(arguments, pairs, json)))
}
