//! The readers and writers.

mod formats;
mod lists;
mod matrix_market;
mod quirks;
