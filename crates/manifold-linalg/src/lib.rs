#![doc = include_str!("../README.md")]

mod backend;
pub mod block;
pub mod memory;
mod orthonormal;
mod pool;
mod rows;
mod scalar;
mod simd;
pub mod small;
mod sparse;

pub use backend::BACKEND;
pub use orthonormal::{orthonormality_defect, orthonormalize, orthonormalizer, remove_span, whitening};
pub use pool::{BlockPool, Pooled};
pub use scalar::Scalar;
pub use simd::InstructionSet;
pub use sparse::{Asymmetry, Panel, PanelMatrix, Recurrence, SparseAnalysis, SparseCholesky, SparseLu, SparseMatrix};
