#![doc = include_str!("../README.md")]

mod assembly;
mod binary;
mod container;
mod dense_text;
mod detect;
mod error;
mod file;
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
pub use file::{Format, MatrixFile};
pub use matrix::Matrix;
pub use storage::Storage;
pub use write::{OutputFormat, save, write_dense, write_sparse};
