//! Sparse matrices in compressed rows.

mod arithmetic;
mod assembly;
mod buffer;
mod compressed;
mod factor;
mod fingerprint;
mod kernel;
mod matrix;
mod ordering;
pub(crate) mod packed;
mod panels;
#[cfg(feature = "serde")]
mod serialization;
mod split;
mod symmetry;
mod union;

pub use arithmetic::Factorization;
pub use factor::{SparseAnalysis, SparseCholesky, SparseLdl};
pub use kernel::Recurrence;
pub use matrix::SparseMatrix;
pub use panels::{Panel, PanelMatrix, ResidualPanel, SingleMatrix};
pub(crate) use split::Foreign;
pub use split::SplitMatrix;
pub use symmetry::Asymmetry;
pub(crate) use union::{Shifted, Union};
