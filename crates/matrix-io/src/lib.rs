#![doc = include_str!("../README.md")]

mod binary;
mod container;
mod dense_text;
mod detect;
mod error;
mod harwell_boeing;
mod market;
mod matlab;
mod matrix;
mod numpy;
mod storage;
mod text;
mod write;

pub use detect::{read, read_bytes, read_from};
pub use error::ReadError;
pub use matrix::{Format, Matrix, MatrixFile, Storage};
pub use write::{OutputFormat, save, write_dense, write_sparse};
