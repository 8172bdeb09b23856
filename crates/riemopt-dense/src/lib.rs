#![doc = include_str!("../README.md")]

mod backend;
pub mod block;
mod layout;
pub mod memory;
mod orthonormal;
mod pool;
mod rows;
mod scalar;
mod simd;
pub mod small;

pub use layout::RowLayout;
pub use orthonormal::{
    orthonormality_defect, orthonormalize, orthonormalizer, random_unitary, remove_span, whitening,
};
pub use scalar::{Scalar, is_single_precision_error, unit_factor};

/// What riemopt's own kernels are made of. A manifold, an objective or a solver needs none of it.
pub mod kernel {
    pub use crate::layout::Delivery;
    pub use crate::orthonormal::TIGHTEST_SLACK;
    pub use crate::pool::{BlockPool, Pooled};
    pub use crate::simd::InstructionSet;
}

/// For riemopt's other crates, which are released with this one. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::backend::HAS_THREADS;
    pub use crate::block::allocate::HUGE_PAGE;
    pub use crate::block::elementwise::select_rows;
    pub use crate::block::hermitian::multiply as multiply_hermitian;
    pub use crate::block::vector::{add_multiple_of, dot, largest_modulus, real_dot};
    pub use crate::layout::{Route, trade};
    pub use crate::rows::{map_rows, strips, threads_for, threads_for_pass};
    pub use crate::simd::{Kernel, add_multiple, prefetch, prefetch_far, vectorized};
}
