//! The solvers. Their tests share one binary, so that generic code compiles once.

mod accelerated;
mod descent;
mod stochastic;
mod structured;
