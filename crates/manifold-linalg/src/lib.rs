#![doc = include_str!("../README.md")]

mod backend;
pub mod block;
mod entries;
#[doc(hidden)]
pub mod memory;
mod operator;
mod orthonormal;
mod pool;
mod rows;
mod scalar;
mod simd;
pub mod small;
mod sparse;
mod spectral;

pub use entries::{Entries, ScaleRange};
pub use operator::{FallibleOperator, FnOperator, Operator, ScaledOperator, to_sparse};
pub use orthonormal::{TIGHTEST_SLACK, orthonormality_defect, orthonormalize, remove_span};
pub use scalar::{Scalar, unit_factor};
pub use sparse::SparseMatrix;
pub use spectral::{Pencil, ShiftInvert, SpectralBounds};
#[doc(hidden)]
pub use {
    orthonormal::{orthonormalizer, whitening},
    pool::{BlockPool, Pooled},
    simd::InstructionSet,
    sparse::{Asymmetry, Panel, PanelMatrix, Recurrence, SparseAnalysis, SparseCholesky, SparseLdl},
};
