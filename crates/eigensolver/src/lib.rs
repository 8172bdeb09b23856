#![doc = include_str!("../README.md")]

// Each module uses only those below it.
mod lobpcg;
mod singular;

mod solve;

mod options;

mod arpack;

mod job;

mod routes;

mod conditioning;
mod plan;

mod methods;
mod verification;

mod monitor;
mod standard_form;
mod transforms;

mod request;

mod pairs;

mod attempt;

mod method;

pub use arpack::terms::{Mode, Which};
pub use attempt::{Attempt, Transformation};
pub use lobpcg::{Lobpcg, LobpcgRun};
pub use method::{Method, Preconditioner};
pub use options::Eigs;
pub use pairs::{Eigenpairs, Note, Warning};
pub use singular::{LinearMap, Triplets};
