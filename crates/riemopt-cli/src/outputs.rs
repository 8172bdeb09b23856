//! The files that `eigs` writes.

use std::io;
use std::path::{Path, PathBuf};

use riemopt::files::{check_writable, write_atomically};
use riemopt::io::OutputFormat;
use riemopt::{ConvergencePlot, CsvHistory, Eigenpairs};

use crate::arguments::EigsArguments;
use crate::{Result, input};

fn failed(path: &Path) -> impl Fn(io::Error) -> String {
    move |error| format!("cannot write {}: {error}", path.display())
}

/// One name for a file that may not exist yet, however its path is spelt.
fn identity(path: &Path) -> PathBuf {
    let (path, _) = input::split(path);
    let within_folder = || {
        Some(
            std::path::absolute(path)
                .ok()?
                .parent()?
                .canonicalize()
                .ok()?
                .join(path.file_name()?),
        )
    };
    path.canonicalize()
        .ok()
        .or_else(within_folder)
        .unwrap_or_else(|| path.into())
}

/// Several outputs may go to one stream, even if the shell has sent that to a file.
fn is_standard_stream(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd"]
        .iter()
        .any(|stream| path.starts_with(stream))
}

/// Finds out before the solve what would go wrong after it. Only `--vectors` may replace an input,
/// and only the start.
pub fn check(arguments: &EigsArguments) -> Result<()> {
    let mut taken = vec![(identity(&arguments.matrix), "the matrix")];
    taken.extend(arguments.mass.iter().map(|mass| (identity(mass), "--mass")));
    for (path, option) in [
        (&arguments.vectors, "--vectors"),
        (&arguments.history, "--history"),
        (&arguments.plot, "--plot"),
    ] {
        if let Some(path) = path {
            let is_device = is_standard_stream(path)
                || path.metadata().is_ok_and(|metadata| !metadata.is_file());
            if let Some((_, user)) = taken
                .iter()
                .find(|(other, _)| *other == identity(path) && !is_device)
            {
                return Err(format!(
                    "{option} would overwrite {}, which is already used for {user}",
                    path.display()
                ));
            }
            check_writable(path).map_err(failed(path))?;
            taken.push((identity(path), option));
        }
        taken.extend(
            arguments
                .start
                .iter()
                .map(|start| (identity(start), "--start")),
        );
    }
    if let Some(path) = &arguments.vectors {
        OutputFormat::from_path(path).map_err(failed(path))?;
    }
    match &arguments.plot {
        Some(path)
            if path
                .extension()
                .is_some_and(|ending| !ending.eq_ignore_ascii_case("svg")) =>
        {
            Err(format!(
                "cannot write {}: plots are SVG, so the name must end in .svg",
                path.display()
            ))
        }
        _ => Ok(()),
    }
}

/// Writes every file that was asked for, even after one has failed. The matrix has n rows.
pub fn write<T>(
    arguments: &EigsArguments,
    pairs: &Eigenpairs<T>,
    n: usize,
    save_vectors: &dyn Fn(&Path) -> io::Result<()>,
) -> Result<()> {
    let history = |path: &Path| {
        write_atomically(path, |file| {
            let mut csv = CsvHistory::new(file);
            pairs
                .history
                .iter()
                .for_each(|record| _ = csv.write(record));
            csv.finish().map(drop)
        })
    };
    let plot = |path: &Path| {
        let name = input::name(
            arguments
                .matrix
                .file_name()
                .map_or(&arguments.matrix, Path::new),
        );
        let title = format!("{name}: n = {n}, p = {}", pairs.values.len());
        ConvergencePlot::new(&title)
            .axes("column products with A", "residual / ‖A‖₂")
            .history(pairs.method.code(), &pairs.history)
            .save(path)
    };
    let attempt = |path: &Option<PathBuf>, write: &dyn Fn(&Path) -> io::Result<()>| {
        path.as_deref()
            .and_then(|path| write(path).map_err(failed(path)).err())
    };
    let failures = [
        attempt(&arguments.vectors, save_vectors),
        attempt(&arguments.history, &history),
        attempt(&arguments.plot, &plot),
    ];
    failures
        .into_iter()
        .flatten()
        .reduce(|all, next| format!("{all}; {next}"))
        .map_or(Ok(()), Err)
}
