//! Threaded kernels on tall n x p blocks. Any layout works, and row-major is fast.
//!
//! Every sum over the n rows in riemopt happens here.

mod allocate;
mod elementwise;
mod fused;
pub(crate) mod hermitian;
mod multiply;
mod narrow;
mod square;
pub(crate) mod vector;

#[cfg(target_arch = "x86_64")]
pub(crate) use allocate::CACHE_LINE;
pub(crate) use allocate::HUGE_PAGE;
pub use allocate::{prefer_huge_pages, zeros};
pub(crate) use elementwise::select_rows;
pub use elementwise::{
    all_finite, assign_scaled, column_dots, combine, combine_columns, fill_uniform, inner,
    join_columns, mix_columns, norm, residual_norms, select_columns, strip,
};
pub use fused::{DotSum, GramSum, by_strips};
pub use multiply::{
    gram, hermitian_gram, multiply, multiply_add, multiply_in_place, multiply_into,
};
