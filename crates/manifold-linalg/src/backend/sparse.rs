//! Sparse factorisations, by faer under either dense back end.
//!
//! faer wants compressed columns. Read that way, our compressed rows are the transpose, which for a
//! Hermitian matrix is its conjugate.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::solvers::SolveCore;
use faer::sparse::linalg::cholesky::SymbolicCholesky;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, Mat, Par, Side};
use ndarray::ArrayViewMut2;
use num_complex::{Complex32, Complex64};

/// A square pattern, with the indices widened for faer.
pub struct Pattern {
    pub starts: Vec<usize>,
    pub indices: Vec<usize>,
}

impl Pattern {
    pub fn view(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let n = self.starts.len() - 1;
        SymbolicSparseColMatRef::new_checked(n, n, &self.starts, None, &self.indices)
    }
}

/// Overwrites a block with the solution for those right-hand sides.
pub type Solver<T> = Box<dyn Fn(ArrayViewMut2<T>) + Send + Sync>;

pub trait SparseBackend: Sized {
    /// The factor's values in faer's layout, or `None` unless the matrix is positive definite.
    fn sparse_cholesky(symbolic: &SymbolicCholesky<usize>, pattern: &Pattern, values: &[Self]) -> Option<Vec<Self>>;
    /// LU with partial pivoting. An exactly singular matrix may give `None`, or solutions that are not finite.
    fn sparse_lu(pattern: &Pattern, values: &[Self]) -> Option<Solver<Self>>;
}

macro_rules! backend {
    ($($scalar:ty),*) => {$(
        impl SparseBackend for $scalar {
            fn sparse_cholesky(symbolic: &SymbolicCholesky<usize>, pattern: &Pattern, values: &[Self]) -> Option<Vec<Self>> {
                let mut factor = vec![Self::default(); symbolic.len_val()];
                crate::block::prefer_huge_pages(&mut factor);
                let mut scratch = MemBuffer::new(symbolic.factorize_numeric_llt_scratch::<Self>(Par::Seq, Default::default()));
                let (matrix, stack) = (SparseColMatRef::new(pattern.view(), values), MemStack::new(&mut scratch));
                symbolic.factorize_numeric_llt(&mut factor, matrix, Side::Lower, Default::default(), Par::Seq, stack, Default::default()).ok()?;
                Some(factor)
            }

            fn sparse_lu(pattern: &Pattern, values: &[Self]) -> Option<Solver<Self>> {
                let lu = SparseColMatRef::new(pattern.view(), values).sp_lu().ok()?;
                Some(Box::new(move |mut block| {
                    let mut columns = Mat::from_fn(block.nrows(), block.ncols(), |i, j| block[(i, j)]);
                    lu.solve_in_place_with_conj(Conj::Yes, columns.as_mut());
                    block.indexed_iter_mut().for_each(|(index, entry)| *entry = columns[index]);
                }))
            }
        }
    )*};
}
backend!(f32, f64, Complex32, Complex64);
