//! Tests through the public interface. They share one binary so that generic code compiles once.

mod common;
mod eigensolver;
mod grassmann;
mod kernels;
mod matrix_market;
mod rayleigh;
mod solvers;
mod theorem;
