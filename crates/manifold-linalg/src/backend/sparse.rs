//! The sparse Cholesky factorisation, by faer under either dense back end.
//!
//! faer wants compressed columns. Read that way, our compressed rows are the transpose, which for a
//! Hermitian matrix is its conjugate.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::SymbolicCholesky;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::traits::ComplexField;
use faer::{Par, Side};
use manifold_core::Result;
use num_complex::{Complex32, Complex64};

use crate::memory;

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

pub trait SparseBackend: Sized {
    /// The factor's values in faer's layout, or `None` unless the matrix is positive definite.
    fn sparse_cholesky(
        symbolic: &SymbolicCholesky<usize>,
        pattern: &Pattern,
        values: &[Self],
    ) -> Result<Option<Vec<Self>>>;
}

fn cholesky<T: ComplexField + Default>(
    symbolic: &SymbolicCholesky<usize>,
    pattern: &Pattern,
    values: &[T],
) -> Result<Option<Vec<T>>> {
    const WHAT: &str = "the sparse factor";
    let mut factor = memory::filled(WHAT, T::default(), symbolic.len_val())?;
    let request = symbolic.factorize_numeric_llt_scratch::<T>(Par::Seq, Default::default());
    let mut scratch = MemBuffer::try_new(request)
        .map_err(|_| memory::exhausted(WHAT, request.size_bytes() as u128))?;
    let outcome = symbolic.factorize_numeric_llt(
        &mut factor,
        SparseColMatRef::new(pattern.view(), values),
        Side::Lower,
        Default::default(),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    );
    Ok(outcome.is_ok().then_some(factor))
}

macro_rules! backend {
    ($($scalar:ty),*) => {$(
        impl SparseBackend for $scalar {
            fn sparse_cholesky(
                symbolic: &SymbolicCholesky<usize>,
                pattern: &Pattern,
                values: &[Self],
            ) -> Result<Option<Vec<Self>>> {
                cholesky(symbolic, pattern, values)
            }
        }
    )*};
}
backend!(f32, f64, Complex32, Complex64);
