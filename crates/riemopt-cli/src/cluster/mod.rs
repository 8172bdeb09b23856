//! The command under `mpirun`. Every rank takes the same steps, and only rank 0 speaks and writes.

mod eigs;
mod input;

use std::process::ExitCode;
use std::sync::Arc;

use clap::Parser;
use riemopt::Ranks;
use riemopt_mpi::MpiNetwork;
use riemopt_mpi::mpi::{self, Threading};

use crate::arguments::{Arguments, Command};
use crate::{Result, info, status};

/// A launcher sets one of these: Open MPI's, one that speaks PMI as MPICH's and Slurm's do, or PMIx.
const LAUNCHER_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"];

/// The exit status, or `None` if this is the only process and the plain command should run.
pub fn main() -> Option<ExitCode> {
    // Without a launcher, starting MPI would only cost time.
    LAUNCHER_VARIABLES.into_iter().find_map(std::env::var_os)?;
    let (universe, _) = mpi::initialize_with_threading(Threading::Funneled)?;
    let network = Arc::new(MpiNetwork::new(&universe.world()));
    let ranks = Ranks::new(network.clone());
    if ranks.count() == 1 {
        return None;
    }
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(usage) => {
            if ranks.own() == 0 {
                usage.print().ok();
            }
            return Some(ExitCode::from(usage.exit_code() as u8));
        }
    };
    let result = match arguments.command {
        Command::Eigs(arguments) => eigs::run(&arguments, &ranks, &network),
        Command::Info(arguments) => on_first_rank(&ranks, || info::run(&arguments)).map(|_| true),
    };
    Some(match result {
        Err(_) if ranks.own() > 0 => ExitCode::FAILURE,
        result => status(result),
    })
}

/// Makes one rank's failure everyone's.
fn agree<R>(ranks: &Ranks, result: Result<R>) -> Result<R> {
    match ranks.first_report(result.as_ref().err().cloned()) {
        Some((_, message)) => Err(message),
        None => result,
    }
}

/// Has rank 0 do `work`, while the others wait to hear whether it failed.
fn on_first_rank<R>(ranks: &Ranks, work: impl FnOnce() -> Result<R>) -> Result<Option<R>> {
    agree(ranks, (ranks.own() == 0).then(work).transpose())
}
