#![doc = include_str!("../README.md")]

mod arguments;
#[cfg(feature = "mpi")]
mod cluster;
mod eigs;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod heap;
mod info;
mod input;
mod outputs;
mod report;
mod terminal;

use std::process::ExitCode;

use arguments::{Arguments, Command};
use clap::Parser;

/// Bad input or a failed write, in words for the user.
type Result<T> = std::result::Result<T, String>;

const NOT_CONVERGED: u8 = 3;

fn main() -> ExitCode {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    heap::share_if_addresses_are_limited();
    #[cfg(feature = "mpi")]
    if let Some(status) = cluster::main() {
        return status;
    }
    status(match Arguments::parse().command {
        Command::Eigs(arguments) => eigs::run(&arguments),
        Command::Info(arguments) => info::run(&arguments).map(|()| true),
    })
}

/// The exit status, from whether the run converged. An error is shown here.
fn status(result: Result<bool>) -> ExitCode {
    match result {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(NOT_CONVERGED),
        Err(message) => {
            terminal::message("error", &message);
            ExitCode::FAILURE
        }
    }
}
