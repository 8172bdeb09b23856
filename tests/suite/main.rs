//! Tests through the public interface. They share one binary so that generic code compiles once.

mod checkpoints;
mod common;
mod eigensolver;
mod formats;
mod grassmann;
mod kernels;
mod manifolds;
mod matrix_market;
mod pencils;
mod plug_ins;
mod rayleigh;
mod solvers;
mod theorem;
