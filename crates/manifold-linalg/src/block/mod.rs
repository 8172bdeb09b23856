//! Threaded kernels on tall n x p blocks. Any layout works, and row-major is fast.
//!
//! Every sum over the n rows in riemopt happens here.

mod allocate;
mod elementwise;
mod fused;
mod multiply;
mod narrow;
mod square;

pub use allocate::{prefer_huge_pages, zeros};
pub use elementwise::{
    all_finite, assign_scaled, column_dots, combine, combine_columns, fill_uniform, inner, mix_columns, norm,
    residual_norms, select_rows, strip,
};
pub use fused::{DotSum, GramSum, by_strips};
pub(crate) use multiply::{add_gram, mirror_lower};
pub use multiply::{gram, hermitian_gram, multiply, multiply_add, multiply_in_place, multiply_into};
