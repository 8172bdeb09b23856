#![doc = include_str!("../README.md")]

mod barzilai_borwein;
mod conjugate_gradient;
mod driver;
mod lbfgs;
mod line_search;
mod nesterov;
mod noise;
mod observers;
mod outcome;
mod problem;
mod progress;
mod solver;
mod steepest_descent;
mod trust_regions;

pub use barzilai_borwein::BarzilaiBorwein;
pub use conjugate_gradient::{Conjugacy, ConjugateGradient};
pub use driver::{Minimize, minimize};
pub use lbfgs::Lbfgs;
pub use line_search::{Armijo, ExactSearch, FixedStep, LineSearch, Step, StrongWolfe};
pub use nesterov::{GeodesicStep, InitialWeight, Nesterov, NesterovDetails, RetractionStep};
#[cfg(feature = "plot")]
pub use observers::ConvergencePlot;
pub use observers::{CsvHistory, Flow, Iteration, ProgressTable};
pub use outcome::{Counts, Outcome, Record, StopReason};
pub use problem::Problem;
pub use progress::Stagnation;
pub use solver::{Evaluated, Solver};
pub use steepest_descent::SteepestDescent;
pub use trust_regions::TrustRegions;
