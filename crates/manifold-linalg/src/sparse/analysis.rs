//! Planning a sparse factorisation, and carrying it out.

use faer::sparse::linalg::cholesky::{
    SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use manifold_core::{Error, Result};
use ndarray::ArrayRef2;

use super::cholesky::SparseCholesky;
use crate::backend::sparse::{Pattern, Solver};
use crate::{Scalar, SparseMatrix, memory};

/// Pivoting forbids a symmetric ordering, so LU fills about this many times as much as Cholesky.
const LU_FILL: u128 = 8;

/// The fill-reducing order (AMD) and the structure of a Hermitian pattern's Cholesky factor. It
/// tells what factorising will cost before any memory is spent on it.
pub struct SparseAnalysis {
    pattern: Pattern,
    symbolic: SymbolicCholesky<usize>,
}

/// A factorisation with pivoting, for indefinite matrices.
pub struct SparseLu<T>(Solver<T>);

impl<T> SparseLu<T> {
    /// `x ← A⁻¹ x`.
    pub fn solve(&self, x: &mut ArrayRef2<T>) {
        (self.0)(x.view_mut());
    }
}

impl SparseAnalysis {
    /// Analyses the pattern of a square Hermitian matrix.
    pub fn new<T: Scalar>(matrix: &SparseMatrix<T>) -> Result<Self> {
        let (rows, columns) = matrix.shape();
        Error::check_shape("a matrix to factorise", &[rows, columns], &[rows.max(1); 2])?;
        memory::ensure_blocks::<usize>("analysing the matrix", 4, matrix.stored() + 5 * rows, 1)?;
        let pattern =
            Pattern { starts: matrix.starts.clone(), indices: matrix.indices.iter().map(|&j| j as usize).collect() };
        let symbolic =
            factorize_symbolic_cholesky(pattern.view(), faer::Side::Lower, SymmetricOrdering::Amd, Default::default());
        Ok(Self { symbolic: symbolic.map_err(|_| Error::Decomposition("symbolic analysis"))?, pattern })
    }

    /// Calls `visit` on each column of the factor in turn, with the rows of its entries in two parts,
    /// the diagonal first, and the place of its first value.
    fn for_each_column(&self, mut visit: impl FnMut(std::ops::Range<usize>, &[usize], usize)) {
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(factor) => {
                factor.col_ptr().windows(2).for_each(|ends| visit(0..0, &factor.row_idx()[ends[0]..ends[1]], ends[0]));
            }
            SymbolicCholeskyRaw::Supernodal(factor) => {
                for node in 0..factor.n_supernodes() {
                    let (begin, end, below) = (
                        factor.supernode_begin()[node],
                        factor.supernode_end()[node],
                        factor.supernode(node).pattern(),
                    );
                    let height = end - begin + below.len();
                    (begin..end).for_each(|j| {
                        visit(j..end, below, factor.col_ptr_for_val()[node] + (j - begin) * (height + 1))
                    });
                }
            }
        }
    }

    /// The entries of the Cholesky factor, and the multiply-adds that compute it.
    pub fn cost(&self) -> (f64, f64) {
        let (mut entries, mut work) = (0.0, 0.0);
        self.for_each_column(|near, far, _| {
            let count = (near.len() + far.len()) as f64;
            (entries, work) = (entries + count, work + 0.5 * count * count);
        });
        (entries, work)
    }

    /// Fails unless the Cholesky factor fits in memory.
    pub fn check_memory<T>(&self) -> Result<()> {
        memory::ensure("the sparse factor", self.symbolic.len_val() as u128 * (2 * size_of::<T>() as u128 + 4))
    }

    fn check_pattern<T>(&self, matrix: &SparseMatrix<T>) -> Result<()> {
        if matrix.starts == self.pattern.starts
            && matrix.indices.iter().map(|&j| j as usize).eq(self.pattern.indices.iter().copied())
        {
            return Ok(());
        }
        Err(Error::InvalidParameter("the matrix does not have the pattern that was analysed".into()))
    }

    /// The Cholesky factor of a matrix with this pattern, or `None` unless it is positive definite.
    pub fn cholesky<T: Scalar>(&self, matrix: &SparseMatrix<T>) -> Result<Option<SparseCholesky<T>>> {
        self.check_pattern(matrix).and_then(|()| self.check_memory::<T>())?;
        let Some(factor) = T::sparse_cholesky(&self.symbolic, &self.pattern, &matrix.values) else { return Ok(None) };
        // The columns of the conjugate's factor are the rows of Lᴴ. Supernodes are padded with zeros.
        let (n, room) = (matrix.columns, self.cost().0 as usize);
        let mut upper = SparseMatrix {
            columns: n,
            starts: vec![0],
            indices: Vec::with_capacity(room),
            values: Vec::with_capacity(room),
        };
        crate::block::prefer_huge_pages(&mut upper.indices);
        crate::block::prefer_huge_pages(&mut upper.values);
        self.for_each_column(|near, far, first| {
            for (i, &value) in
                near.chain(far.iter().copied()).zip(&factor[first..]).filter(|(_, value)| !value.is_zero())
            {
                upper.indices.push(i as u32);
                upper.values.push(value);
            }
            upper.starts.push(upper.values.len());
        });
        let order = (0..n).map(|i| self.symbolic.perm().map_or(i, |order| order.arrays().0[i]) as u32).collect();
        Ok(upper.values.iter().all(|value| value.finite()).then(|| SparseCholesky::new(upper, order)))
    }

    /// The pivoted factorisation of a matrix with this pattern. A singular one may give `None`, or
    /// solutions that are not finite.
    pub fn lu<T: Scalar>(&self, matrix: &SparseMatrix<T>) -> Result<Option<SparseLu<T>>> {
        self.check_pattern(matrix)?;
        memory::ensure(
            "the pivoted sparse factor",
            LU_FILL * self.symbolic.len_val() as u128 * size_of::<T>() as u128,
        )?;
        Ok(T::sparse_lu(&self.pattern, &matrix.values).map(SparseLu))
    }
}
