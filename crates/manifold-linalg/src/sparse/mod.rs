//! Sparse matrices in compressed rows.

mod kernel;
mod matrix;
mod symmetry;

pub use kernel::Recurrence;
pub use matrix::SparseMatrix;
pub use symmetry::Asymmetry;
