//! Threaded kernels on tall n x p blocks. Any layout works, and row-major is fast.
//!
//! Every sum over the n rows in riemopt happens here.

mod allocate;
mod elementwise;
mod fused;
mod multiply;
mod narrow;
mod square;

pub use allocate::zeros;
pub(crate) use elementwise::select_rows;
pub use elementwise::{all_finite, assign_scaled, column_dots, combine, inner, norm};
pub(crate) use multiply::{add_gram, mirror_lower};
pub use multiply::{gram, hermitian_gram, multiply, multiply_add, multiply_in_place, multiply_into};
#[doc(hidden)]
pub use {
    allocate::prefer_huge_pages,
    elementwise::{combine_columns, fill_uniform, mix_columns, residual_norms, select_columns, strip},
    fused::{DotSum, GramSum, by_strips},
};
