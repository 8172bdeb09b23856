#![doc = include_str!("../README.md")]

mod backend;
pub mod block;
#[doc(hidden)]
pub mod memory;
mod orthonormal;
mod pool;
mod rows;
mod scalar;
mod simd;
pub mod small;
mod sparse;

pub use orthonormal::{orthonormality_defect, orthonormalize, remove_span};
pub use scalar::Scalar;
pub use sparse::SparseMatrix;
#[doc(hidden)]
pub use {
    orthonormal::{orthonormalizer, whitening},
    pool::{BlockPool, Pooled},
    simd::InstructionSet,
    sparse::{Asymmetry, Panel, PanelMatrix, Recurrence, SparseAnalysis, SparseCholesky, SparseLu},
};
