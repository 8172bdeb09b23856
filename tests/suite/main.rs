//! Tests through the public interface. They share one binary so that generic code compiles once.

mod campaign;
mod checkpoints;
mod common;
mod eigensolver;
mod failures;
mod formats;
mod grassmann;
mod kernels;
mod lists;
mod manifolds;
mod matrix_market;
mod options;
mod pencils;
mod plug_ins;
mod rayleigh;
mod scaled_rows;
mod solvers;
mod theorem;
