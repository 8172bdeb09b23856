#![doc = include_str!("../README.md")]

mod chebyshev;
mod dense;
mod dispatch;
mod factorizing;
mod found;
mod lanczos;
mod method;
mod monitor;
mod options;
mod pairs;
mod riemannian;
mod solve;
mod task;
mod transforms;
mod verdict;

pub use method::Method;
pub use options::Eigs;
pub use pairs::{Eigenpairs, Warning};
