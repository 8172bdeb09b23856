//! A sparse matrix whose rows are split over ranks.

mod halo;
mod scales;

use std::borrow::Cow;

use manifold_core::{Error, Result};
use ndarray::ArrayRef2;

use crate::{Operator, Recurrence, RowLayout, Scalar, SparseMatrix};
pub(crate) use halo::{Foreign, Halo};

/// A sparse Hermitian matrix of which each rank holds its own rows. It is an [`Operator`].
///
/// A product sends each neighbour the rows that it needs, and multiplies the own columns while they
/// are on their way. It needs no global sum. Each rank may have up to 2³² − 1 rows.
#[derive(Clone, Debug)]
pub struct SplitMatrix<T> {
    /// The square part in the own rows and the own columns.
    pub(super) own: SparseMatrix<T>,
    pub(super) halo: Halo<T>,
    /// The entries on all ranks.
    stored: f64,
}

impl<T: Scalar> SplitMatrix<T> {
    /// From the `(row, column, value)` entries of this rank's own rows, counted among all rows from 0
    /// and in any order. Both triangles are needed, and repeated entries are summed. For entries that
    /// lie on other ranks, see [`RowLayout::deliver`].
    ///
    /// Every rank must call this. It fails on all unless the whole matrix is finite and Hermitian.
    pub fn from_entries<I>(layout: &RowLayout, entries: I) -> Result<Self>
    where
        I: IntoIterator<Item = (usize, usize, T), IntoIter: Clone + Sync>,
    {
        let entries = entries.into_iter();
        let ranks = layout.ranks();
        let rows = layout.range();
        let (first, end) = (rows.start, rows.end);
        layout.ensure_blocks::<usize>("the sparse matrix", 1, 1)?;

        let mut count = 0_u128;
        let mut coupling = Vec::new();
        let sorted = entries.clone().try_for_each(|(i, j, value)| {
            layout.check_entry(i, j)?;
            if !rows.contains(&i) {
                return Err(Error::InvalidParameter(format!(
                    "rank {} gave an entry of row {i}, but holds the rows {rows:?}",
                    ranks.own()
                )));
            }
            count += 1;
            if !rows.contains(&j) {
                coupling.push((i, j, value));
            }
            Ok(())
        });
        ranks.agree(sorted)?;
        layout.ensure(
            "the sparse matrix",
            count * (size_of::<u32>() + size_of::<T>()) as u128,
        )?;

        let inside = entries
            .filter(move |&(_, j, _)| first <= j && j < end)
            .map(move |(i, j, value)| (i - first, j - first, value));
        let own = ranks.agree(SparseMatrix::from_entries((rows.len(), rows.len()), inside))?;
        let halo = Halo::new(layout, &coupling)?;
        let stored = ranks.sum((own.stored() + halo.coupling.stored()) as f64);
        let matrix = Self { own, halo, stored };
        matrix.check_hermitian().map(|()| matrix)
    }

    /// From this rank's own rows, which have all n columns.
    pub fn from_rows(layout: &RowLayout, rows: &SparseMatrix<T>) -> Result<Self> {
        let (height, width) = rows.shape();
        let expected = [layout.own_rows(), layout.size()];
        layout.ranks().agree(Error::check_shape(
            "a rank's rows",
            &[height, width],
            &expected,
        ))?;
        let first = layout.range().start;
        Self::from_entries(
            layout,
            rows.entries()
                .map(move |(i, j, value)| (first + i, j, value)),
        )
    }

    /// A square matrix in one process, which is not checked.
    pub(super) fn whole(matrix: SparseMatrix<T>) -> Self {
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
    pub(crate) fn coupling(&self) -> &SparseMatrix<T> {
        &self.halo.coupling
    }

    /// The same pattern with every value passed through `convert`, which must keep it Hermitian.
    pub fn map(&self, convert: impl Fn(T) -> T) -> Self {
        let mut halo = self.halo.clone();
        halo.coupling = halo.coupling.map(&convert);
        Self {
            own: self.own.map(convert),
            halo,
            stored: self.stored,
        }
    }

    /// The matrix once each rank has put its own rows and columns in this `order`.
    pub(super) fn permuted(&self, order: &[u32]) -> Self {
        Self {
            own: self.own.permuted(order),
            halo: self.halo.moved(&super::ordering::inverse(order)),
            stored: self.stored,
        }
    }

    /// What the other ranks add to `A x`. This does `meanwhile` while their rows are on their way.
    pub(crate) fn foreign(&self, x: &ArrayRef2<T>, meanwhile: &mut dyn FnMut()) -> Foreign<'_, T> {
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

impl<T: Scalar> Operator for SplitMatrix<T> {
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.layout().size()
    }

    fn apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        self.step(Recurrence::product(1.0), block, out);
    }

    fn as_sparse(&self) -> Option<Cow<'_, SparseMatrix<T>>> {
        (!self.layout().is_split()).then_some(Cow::Borrowed(&self.own))
    }

    fn cost_per_entry(&self) -> Option<f64> {
        Some(self.stored / self.dimension().max(1) as f64)
    }

    fn row_layout(&self) -> RowLayout {
        self.layout().clone()
    }

    fn as_split(&self) -> Option<&Self> {
        self.layout().is_split().then_some(self)
    }
}
