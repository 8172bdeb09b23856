#![doc = include_str!("../README.md")]

pub use riemopt_dense::{
    RowLayout, Scalar, block, is_single_precision_error, memory, orthonormality_defect,
    orthonormalize, orthonormalizer, random_unitary, remove_span, small, unit_factor, whitening,
};
pub use riemopt_sparse::{
    Asymmetry, Deadline, Entries, Factorization, FallibleOperator, FnOperator, Operator,
    ScaleRange, ScaledOperator, SparseAnalysis, SparseCholesky, SparseLdl, SparseMatrix,
    SplitMatrix, SplitOperator, to_sparse,
};
#[doc(hidden)]
pub use riemopt_spectral::preconditioned;
pub use riemopt_spectral::{
    Inexactness, Multigrid, MultigridSetup, Pencil, ShiftInvert, SpectralBounds, krylov,
};

/// What riemopt's own kernels are made of. A manifold, an objective or a solver needs none of it.
pub mod kernel {
    pub use riemopt_dense::kernel::*;
    pub use riemopt_sparse::kernel::*;
}

// These were released at the top level.
#[doc(hidden)]
pub use kernel::{
    BlockPool, Delivery, InstructionSet, Panel, PanelMatrix, Pooled, Recurrence, ResidualPanel,
    SingleMatrix, TIGHTEST_SLACK,
};
