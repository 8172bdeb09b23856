#![doc = include_str!("../README.md")]

mod arguments;
mod eigs;
mod info;
mod input;
mod outputs;
mod terminal;

use std::process::ExitCode;

use arguments::{Arguments, Command};
use clap::Parser;

/// Bad input or a failed write, in words for the user.
type Result<T> = std::result::Result<T, String>;

const NOT_CONVERGED: u8 = 3;

fn main() -> ExitCode {
    let result = match Arguments::parse().command {
        Command::Eigs(arguments) => eigs::run(&arguments),
        Command::Info(arguments) => info::run(&arguments).map(|()| true),
    };
    match result {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(NOT_CONVERGED),
        Err(message) => {
            terminal::message("error", &message);
            ExitCode::FAILURE
        }
    }
}
