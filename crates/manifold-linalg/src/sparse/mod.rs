//! Sparse matrices in compressed rows.

mod analysis;
mod arithmetic;
mod assembly;
mod cholesky;
mod indefinite;
mod kernel;
mod matrix;
mod ordering;
#[cfg(feature = "serde")]
mod serialization;
mod symmetry;
mod wavefront;

pub use analysis::SparseAnalysis;
pub use arithmetic::Factorization;
pub use cholesky::SparseCholesky;
pub use indefinite::SparseLdl;
pub use kernel::Recurrence;
pub use matrix::SparseMatrix;
pub use symmetry::Asymmetry;
pub use wavefront::{Panel, PanelMatrix};
