//! Recurrences that lower the Ritz values of a block for `Kx = λMx`, given the preconditioned
//! residuals. They only multiply by K and M. When to stop is the caller's affair.

mod columns;
mod imaged;
mod lobpcg;
mod ritz;
mod rows;

use manifold_core::Result;
use ndarray::Array2;
use riemopt_dense::Scalar;

pub use columns::{ColumnGradients, ColumnNesterov};
pub use imaged::{Imaged, Products};
pub use lobpcg::LocallyOptimal;
pub use ritz::RitzBlock;
pub(crate) use ritz::{lowest_pairs, real_diagonal, whiten};
pub use rows::{scale_rows, typical_size, with_weights_for_all};

/// One of the methods, with what it remembers from step to step.
pub trait Iteration<T: Scalar> {
    /// Improves the `block`, given `W = TR` for its `active` columns. Each column of W may have any
    /// positive scale.
    fn step(
        &mut self,
        pencil: &Products<T>,
        block: &mut RitzBlock<T>,
        active: &[usize],
        corrections: Array2<T>,
    ) -> Result<()>;

    /// Forgets the earlier steps, since the block has been replaced.
    fn restart(&mut self);
}
