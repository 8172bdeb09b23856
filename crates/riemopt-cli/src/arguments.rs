//! The command line's grammar.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{ArgAction, Args, Parser, Subcommand, ValueEnum};
use riemopt::{Method, Preconditioner};

const EXAMPLES: &str = "\
Examples:
  riemopt eigs fd3d:35x40x25 -p 32
  riemopt eigs matrix.mtx -p 20 --which smallest --vectors vectors.npy
  riemopt eigs stiffness.mtx --mass mass.mtx -p 10 --near 2500
  riemopt eigs stiffness.mtx --mass mass.mtx --interval 0 2500
  riemopt eigs model.mat:K --mass model.mat:M -p 6 --which smallest
  riemopt eigs stiffness.mtx --mass mass.mtx -p 10 --which smallest --preconditioner multigrid
  riemopt eigs matrix.mat -p 64 --method nesterov --plot run.svg
  riemopt eigs matrix.mtx -p 20 --start vectors.npy --tol 1e-12 --json
  xz -dc matrix.mtx.xz | riemopt info -

Exit status: 0 converged; 1 bad input or a failed write; 2 bad usage;
3 not converged, with the best pairs still printed and written.";

const METHODS: [Method; 8] = [
    Method::Auto,
    Method::Nesterov,
    Method::ConjugateGradient,
    Method::SteepestDescent,
    Method::Chebyshev,
    Method::Lanczos,
    Method::Dense,
    Method::Lobpcg,
];

const PRECONDITIONERS: [Preconditioner; 4] = [
    Preconditioner::Auto,
    Preconditioner::None,
    Preconditioner::Jacobi,
    Preconditioner::Multigrid,
];

/// Eigenpairs of large symmetric and Hermitian matrices.
#[derive(Parser)]
#[command(name = "riemopt", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Find eigenvalues and eigenvectors
    #[command(after_help = EXAMPLES)]
    Eigs(Box<EigsArguments>),
    /// Show a matrix's format, size, nonzeros and symmetry
    Info(InfoArguments),
}

#[derive(Args)]
pub struct InfoArguments {
    /// A matrix file, FILE.mat:NAME, - for standard input, or a test matrix such as fd3d:35x40x25
    pub matrix: PathBuf,
    /// How to read a table of text, or the values of a PETSc file [default: dense if it can be]
    #[arg(long, value_name = "LAYOUT")]
    pub format: Option<Layout>,
    /// Print one JSON object instead of a table
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Which {
    #[value(alias = "LA")]
    Largest,
    #[value(alias = "SA")]
    Smallest,
    #[value(alias = "LM")]
    Magnitude,
    /// The same as --near 0
    #[value(alias = "SM")]
    SmallestMagnitude,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Layout {
    Dense,
    Triplets,
    Edges,
    Abaqus,
    PetscDouble,
    PetscSingleComplex,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Symmetrize {
    Average,
    Lower,
    Upper,
}

impl From<Symmetrize> for riemopt::io::Symmetrize {
    fn from(rule: Symmetrize) -> Self {
        match rule {
            Symmetrize::Average => Self::Average,
            Symmetrize::Lower => Self::Lower,
            Symmetrize::Upper => Self::Upper,
        }
    }
}

#[derive(Args)]
pub struct EigsArguments {
    /// A matrix file, FILE.mat:NAME, - for standard input, or a test matrix such as fd3d:35x40x25
    pub matrix: PathBuf,
    /// How many eigenpairs
    #[arg(
        short = 'p',
        visible_short_alias = 'k',
        value_name = "N",
        required_unless_present = "interval",
        value_parser = at_least_one,
        allow_hyphen_values = true
    )]
    pub count: Option<usize>,
    /// Which eigenvalues; SciPy's LA, SA, LM and SM work too
    #[arg(long, default_value = "largest", ignore_case = true)]
    pub which: Which,
    /// The pairs nearest SIGMA, by shift-and-invert
    #[arg(
        long,
        value_name = "SIGMA",
        conflicts_with = "which",
        value_parser = finite,
        allow_hyphen_values = true
    )]
    pub near: Option<f64>,
    /// Every pair with LOW ≤ λ ≤ HIGH, in place of -p
    #[arg(
        long,
        num_args = 2,
        action = ArgAction::Set,
        value_names = ["LOW", "HIGH"],
        conflicts_with_all = ["count", "which", "near", "start", "gap"],
        value_parser = finite,
        allow_hyphen_values = true
    )]
    pub interval: Option<Vec<f64>>,
    /// Solve Ax = λBx with this B
    #[arg(long, value_name = "FILE")]
    pub mass: Option<PathBuf>,
    /// How to read a table of text or the values of a PETSc file, for MATRIX and --mass [default:
    /// a table is dense if it is square, else read by its width]
    #[arg(long, value_name = "LAYOUT")]
    pub format: Option<Layout>,
    /// Make MATRIX and --mass symmetric: average them with their transposes, or mirror one triangle
    #[arg(long, value_name = "RULE")]
    pub symmetrize: Option<Symmetrize>,
    /// How to find them; auto picks whatever is fastest and safe
    #[arg(long, default_value = "auto", value_parser = one_of(METHODS, Method::code))]
    pub method: Method,
    /// For lobpcg, nesterov, cg and steepest; under --method auto, jacobi or multigrid asks for lobpcg
    #[arg(long, default_value = "auto", value_parser = one_of(PRECONDITIONERS, Preconditioner::code))]
    pub preconditioner: Preconditioner,
    /// The nodes' positions, one in each row, which give multigrid the rigid motions
    #[arg(long, value_name = "FILE")]
    pub coordinates: Option<PathBuf>,
    /// Count the eigenvalues by a factorisation, even where the method needs none
    #[arg(long)]
    pub certify: bool,
    /// Every pair has ‖Ax − λx‖ ≤ T·‖A‖₂
    #[arg(
        long,
        value_name = "T",
        default_value = "1e-8",
        value_parser = positive,
        allow_hyphen_values = true
    )]
    pub tol: f64,
    /// λp − λp+1; with --spread, nesterov is the paper's Algorithm 2 as printed
    #[arg(long, value_name = "D", requires = "spread", conflicts_with_all = ["near", "mass"], value_parser = positive, allow_hyphen_values = true)]
    pub gap: Option<f64>,
    /// λ1 − λn
    #[arg(
        long,
        value_name = "S",
        requires = "gap",
        value_parser = positive,
        allow_hyphen_values = true
    )]
    pub spread: Option<f64>,
    /// Whether nesterov carries products along, for one an iteration [default: where A is costly]
    #[arg(
        long,
        value_name = "BOOL",
        num_args = 0..=1,
        require_equals = true,
        default_missing_value = "true"
    )]
    pub one_product: Option<bool>,
    /// Stop after N iterations
    #[arg(long, value_name = "N")]
    pub max_iterations: Option<usize>,
    /// Stop after this much time
    #[arg(long, value_name = "SECONDS", value_parser = duration, allow_hyphen_values = true)]
    pub max_time: Option<Duration>,
    /// Start from these n x p columns, such as an earlier run's --vectors
    #[arg(long, value_name = "FILE")]
    pub start: Option<PathBuf>,
    /// Seed the random start; the same seed and threads give the same bits
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Use N threads, in each rank under MPI [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Write the n x p eigenvectors as .npy, .mtx or .csv
    #[arg(long, value_name = "FILE")]
    pub vectors: Option<PathBuf>,
    /// Write a row for each iteration
    #[arg(long, value_name = "FILE.csv")]
    pub history: Option<PathBuf>,
    /// Plot the residual against matrix products
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    /// Print one JSON object instead of a table
    #[arg(long)]
    pub json: bool,
}

fn one_of<C: Copy + Default + Send + Sync + 'static, const N: usize>(
    choices: [C; N],
    code: fn(C) -> &'static str,
) -> impl TypedValueParser<Value = C> {
    PossibleValuesParser::new(choices.map(code)).map(move |given| {
        choices
            .into_iter()
            .find(|&choice| code(choice) == given)
            .unwrap_or_default()
    })
}

fn at_least_one(text: &str) -> crate::Result<usize> {
    text.parse()
        .ok()
        .filter(|count| *count >= 1)
        .ok_or("must be a whole number, 1 or more".into())
}

fn finite(text: &str) -> crate::Result<f64> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or("must be a finite number".into())
}

fn positive(text: &str) -> crate::Result<f64> {
    Some(finite(text)?)
        .filter(|value| *value > 0.0)
        .ok_or("must be positive".into())
}

fn duration(text: &str) -> crate::Result<Duration> {
    let seconds = Some(finite(text)?)
        .filter(|seconds| *seconds >= 0.0)
        .ok_or("must not be negative")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}
