//! The manifolds. Their tests share one binary, so that generic code compiles once.

mod allocations;
mod averages;
mod boxed;
mod catalogue;
mod closed_forms;
mod every_solver;
mod extremes;
mod laws;
mod stacked;
mod tensors;
