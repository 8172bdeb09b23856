//! Planning a sparse factorisation, and carrying it out.

use faer::sparse::FaerError;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use manifold_core::{Error, Result};

use super::cholesky::SparseCholesky;
use super::indefinite::{SparseLdl, Supernode};
use crate::backend::sparse::Pattern;
use crate::{Scalar, SparseMatrix, memory};

const ANALYSING: &str = "analysing the matrix";

/// The fill-reducing order (AMD) and the structure of a Hermitian pattern's Cholesky factor. It
/// tells what factorising will cost before any memory is spent on it.
pub struct SparseAnalysis {
    pattern: Pattern,
    symbolic: SymbolicCholesky<usize>,
}

fn analyze(
    pattern: &Pattern,
    ordering: SymmetricOrdering<usize>,
    threshold: SupernodalThreshold,
) -> Result<SymbolicCholesky<usize>> {
    let options = CholeskySymbolicParams {
        supernodal_flop_ratio_threshold: threshold,
        ..Default::default()
    };
    factorize_symbolic_cholesky(pattern.view(), faer::Side::Lower, ordering, options).map_err(
        |error| match error {
            FaerError::OutOfMemory => {
                memory::exhausted(ANALYSING, 4 * size_of_val(&pattern.indices[..]) as u128)
            }
            _ => Error::Decomposition("symbolic analysis"),
        },
    )
}

impl SparseAnalysis {
    /// Analyses the pattern of a square Hermitian matrix.
    pub fn new<T: Scalar>(matrix: &SparseMatrix<T>) -> Result<Self> {
        let (rows, columns) = matrix.shape();
        Error::check_shape("a matrix to factorise", &[rows, columns], &[rows.max(1); 2])?;
        memory::ensure_blocks::<usize>(ANALYSING, 4, matrix.stored() + 5 * rows, 1)?;
        let pattern = Pattern {
            starts: matrix.starts.clone(),
            indices: matrix.indices.iter().map(|&j| j as usize).collect(),
        };
        let symbolic = analyze(&pattern, SymmetricOrdering::Amd, SupernodalThreshold::AUTO)?;
        Ok(Self { pattern, symbolic })
    }

    /// The rows in the order of their elimination.
    fn order(&self) -> Vec<u32> {
        let place = |i: usize| self.symbolic.perm().map_or(i, |order| order.arrays().0[i]);
        (0..self.symbolic.nrows())
            .map(|i| place(i) as u32)
            .collect()
    }

    /// Calls `visit` on each column of the factor in turn, with the rows of its entries in two
    /// parts, the diagonal first, and the place of its first value.
    fn for_each_column(&self, mut visit: impl FnMut(std::ops::Range<usize>, &[usize], usize)) {
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(factor) => {
                factor
                    .col_ptr()
                    .windows(2)
                    .for_each(|ends| visit(0..0, &factor.row_idx()[ends[0]..ends[1]], ends[0]));
            }
            SymbolicCholeskyRaw::Supernodal(factor) => {
                for node in 0..factor.n_supernodes() {
                    let begin = factor.supernode_begin()[node];
                    let end = factor.supernode_end()[node];
                    let below = factor.supernode(node).pattern();
                    let height = end - begin + below.len();
                    (begin..end).for_each(|j| {
                        visit(
                            j..end,
                            below,
                            factor.col_ptr_for_val()[node] + (j - begin) * (height + 1),
                        )
                    });
                }
            }
        }
    }

    /// The entries of the Cholesky factor, and the multiply-adds that compute it.
    pub fn cost(&self) -> (f64, f64) {
        let mut entries = 0.0;
        let mut work = 0.0;
        self.for_each_column(|near, far, _| {
            let count = (near.len() + far.len()) as f64;
            (entries, work) = (entries + count, work + 0.5 * count * count);
        });
        (entries, work)
    }

    /// Fails unless the Cholesky factor fits in memory.
    pub fn check_memory<T>(&self) -> Result<()> {
        memory::ensure(
            "the sparse factor",
            self.symbolic.len_val() as u128 * (2 * size_of::<T>() as u128 + 4),
        )
    }

    fn check_pattern<T>(&self, matrix: &SparseMatrix<T>) -> Result<()> {
        if matrix.starts == self.pattern.starts
            && matrix
                .indices
                .iter()
                .map(|&j| j as usize)
                .eq(self.pattern.indices.iter().copied())
        {
            return Ok(());
        }
        Err(Error::InvalidParameter(
            "the matrix does not have the pattern that was analysed".into(),
        ))
    }

    /// The Cholesky factor of a matrix with this pattern, or `None` unless it is positive definite.
    pub fn cholesky<T: Scalar>(
        &self,
        matrix: &SparseMatrix<T>,
    ) -> Result<Option<SparseCholesky<T>>> {
        self.check_pattern(matrix)
            .and_then(|()| self.check_memory::<T>())?;
        let Some(factor) = T::sparse_cholesky(&self.symbolic, &self.pattern, &matrix.values)?
        else {
            return Ok(None);
        };
        // The columns of the conjugate's factor are the rows of Lᴴ. Supernodes are padded with
        // zeros.
        let room = self.cost().0 as usize;
        let mut upper = SparseMatrix {
            columns: matrix.columns,
            starts: vec![0],
            indices: Vec::new(),
            values: Vec::new(),
        };
        memory::reserve("the sparse factor", &mut upper.indices, room)?;
        memory::reserve("the sparse factor", &mut upper.values, room)?;
        self.for_each_column(|near, far, first| {
            for (i, &value) in near
                .chain(far.iter().copied())
                .zip(&factor[first..])
                .filter(|(_, value)| !value.is_zero())
            {
                upper.indices.push(i as u32);
                upper.values.push(value);
            }
            upper.starts.push(upper.values.len());
        });
        Ok(upper
            .values
            .iter()
            .all(|value| value.finite())
            .then(|| SparseCholesky::new(upper, self.order())))
    }

    /// The pivoted factorisation of any Hermitian matrix with this pattern. Its entries are known
    /// to within rounding of the `row_scales`, which are those of
    /// [`Entries::row_scales`](crate::Entries::row_scales) or larger, and positive.
    pub fn ldl<T: Scalar>(
        &self,
        matrix: &SparseMatrix<T>,
        row_scales: &[f64],
    ) -> Result<SparseLdl<T>> {
        self.check_pattern(matrix)?;
        Error::check_shape(
            "the scales of the rows",
            &[row_scales.len()],
            &[matrix.columns],
        )?;
        let ordering = self
            .symbolic
            .perm()
            .map_or(SymmetricOrdering::Identity, SymmetricOrdering::Custom);
        let symbolic = analyze(
            &self.pattern,
            ordering,
            SupernodalThreshold::FORCE_SUPERNODAL,
        )?;
        let SymbolicCholeskyRaw::Supernodal(structure) = symbolic.raw() else {
            return Err(Error::Decomposition("symbolic analysis"));
        };
        let supernode = |node: usize| Supernode {
            rows: structure.supernode_begin()[node]..structure.supernode_end()[node],
            border: structure.supernode(node).pattern(),
        };
        let supernodes: Vec<_> = (0..structure.n_supernodes()).map(supernode).collect();
        SparseLdl::new(matrix, row_scales, &self.order(), &supernodes)
    }
}
