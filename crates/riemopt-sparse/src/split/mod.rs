//! A sparse matrix whose rows are split over ranks.

mod halo;

use ndarray::ArrayRef2;
use riemopt_dense::{RowLayout, Scalar};

use crate::SparseMatrix;
use crate::matrix::foreign::Foreign;
use crate::matrix::kernel::Recurrence;

pub(crate) use halo::Halo;

/// A sparse Hermitian matrix of which each rank holds its own rows. It is an [`Operator`](crate::Operator).
///
/// A product sends each neighbour the rows that it needs, and multiplies the own columns while they
/// are on their way. It needs no global sum. Each rank may have up to 2³² − 1 rows.
///
/// ```
/// # use riemopt::{Ranks, RowLayout, SplitMatrix, prelude::*};
/// let layout = RowLayout::even(&Ranks::default(), 4);
/// let matrix = SplitMatrix::from_entries(&layout, layout.range().map(|i| (i, i, i as f64)))?;
/// assert_eq!(matrix.own().get(3, 3), 3.0);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// The constructors fail on every rank as those of a [`SparseMatrix`] do, or with
/// [`Error::NotHermitian`].
///
/// [`Error::NotHermitian`]: manifold_core::Error::NotHermitian
#[derive(Clone, Debug)]
pub struct SplitMatrix<T> {
    /// The square part in the own rows and the own columns.
    pub(crate) own: SparseMatrix<T>,
    pub(crate) halo: Halo<T>,
    /// The entries on all ranks.
    pub(crate) stored: f64,
}

impl<T: Scalar> SplitMatrix<T> {
    /// A square matrix in one process, which is not checked.
    #[doc(hidden)]
    pub fn whole(matrix: SparseMatrix<T>) -> Self {
        Self {
            halo: Halo::none(matrix.shape().0),
            stored: matrix.stored() as f64,
            own: matrix,
        }
    }

    /// Which rows each rank holds.
    pub fn layout(&self) -> &RowLayout {
        &self.halo.layout
    }

    /// The part in the own rows and the own columns.
    pub fn own(&self) -> &SparseMatrix<T> {
        &self.own
    }

    /// The entries in the own rows and other ranks' columns, with only the rows and columns that have any.
    #[doc(hidden)]
    pub fn coupling(&self) -> &SparseMatrix<T> {
        &self.halo.coupling
    }

    /// The places among all rows of the columns of the [`coupling`](Self::coupling).
    #[doc(hidden)]
    pub fn ghosts(&self) -> &[usize] {
        &self.halo.ghosts
    }

    /// The coupling's entries, by the own row from 0 and the ghost's number.
    #[doc(hidden)]
    pub fn coupling_entries(&self) -> impl Iterator<Item = (usize, usize, T)> + Clone + '_ {
        self.halo.entries()
    }

    /// [`SparseMatrix::scaled_both_ways`], with a scale for each own row.
    #[doc(hidden)]
    pub fn scaled_both_ways<U: Scalar>(&self, scales: &[f64]) -> SplitMatrix<U> {
        let halo = &self.halo;
        let row_scales = Vec::from_iter(halo.rows.iter().map(|&i| scales[i as usize]));
        let coupling = halo
            .coupling
            .scaled_both_ways(&row_scales, &halo.of_ghosts(scales));
        SplitMatrix {
            own: self.own.scaled_both_ways(scales, scales),
            halo: halo.with_coupling(coupling),
            stored: self.stored,
        }
    }

    /// The same pattern with every value passed through `convert`, which must keep it Hermitian.
    pub fn map(&self, convert: impl Fn(T) -> T) -> Self {
        Self {
            own: self.own.map(&convert),
            halo: self.halo.with_coupling(self.halo.coupling.map(convert)),
            stored: self.stored,
        }
    }

    /// The matrix once each rank has put its own rows and columns in this `order`.
    pub(crate) fn permuted(&self, order: &[u32]) -> Self {
        Self {
            own: self.own.permuted(order),
            halo: self.halo.moved(&crate::matrix::ordering::inverse(order)),
            stored: self.stored,
        }
    }

    /// What the other ranks add to `A x`. This does `meanwhile` while their rows are on their way.
    #[doc(hidden)]
    pub fn foreign(&self, x: &ArrayRef2<T>, meanwhile: &mut dyn FnMut()) -> Foreign<'_, T> {
        if !self.layout().is_split() {
            meanwhile();
            return Foreign::none();
        }
        let ghosts = self.halo.fetch(x, meanwhile);
        Foreign {
            rows: &self.halo.rows,
            images: self.halo.coupling.image(&ghosts),
        }
    }

    /// [`SparseMatrix::step`] on the own rows. Every rank must call it.
    pub fn step(&self, step: Recurrence, x: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        let foreign = self.foreign(x, &mut || self.own.step(step, x, out));
        foreign.add_to(out, 0, step.product);
    }
}
