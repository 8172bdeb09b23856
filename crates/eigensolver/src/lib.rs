#![doc = include_str!("../README.md")]

// From the top down: a request takes one or more routes. Each route brings it to the standard form,
// runs a method on that, and verifies the answer on the user's own problem.
mod arpack;
mod conditioning;
mod method;
mod methods;
mod monitor;
mod options;
mod pairs;
mod request;
mod routes;
mod singular;
mod solve;
mod split;
mod standard_form;
mod transforms;
mod verification;

pub use arpack::{Mode, Which};
pub use method::Method;
pub use options::Eigs;
pub use pairs::{Eigenpairs, Note, Warning};
pub use singular::{LinearMap, Triplets};
