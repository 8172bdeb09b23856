//! Building a split matrix from each rank's entries, and checking that the whole is Hermitian.

use manifold_core::{Error, Result};
use riemopt_dense::{RowLayout, Scalar};

use crate::split::Halo;
use crate::{Asymmetry, Entries, SparseMatrix, SplitMatrix};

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
        let matrix = Self::assemble(layout, entries)?;
        matrix.check_hermitian().map(|()| matrix)
    }

    /// [`from_entries`](Self::from_entries) for entries that are known to be Hermitian.
    #[doc(hidden)]
    pub fn assemble<I>(layout: &RowLayout, entries: I) -> Result<Self>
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
        Ok(Self { own, halo, stored })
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

    /// Each entry of the halo goes to the rank that holds its mirror, and is compared there.
    fn check_hermitian(&self) -> Result<()> {
        let halo = &self.halo;
        let first = self.layout().range().start;
        let transposed = halo
            .entries()
            .map(|(i, ghost, value)| (halo.ghosts[ghost], first + i, value));
        let arrived = self.layout().deliver(transposed)?;
        let maxima = self.row_maxima();
        let ghost_maxima = halo.of_ghosts(&maxima);

        let mut worst = None;
        if !self.own.is_exactly_hermitian() {
            worst = Asymmetry::worst_beside(Entries::Sparse(&self.own), &maxima);
            worst = worst.map(|pair| pair.moved_by(first));
        }
        for (column, row, value) in arrived.entries() {
            let place = halo.rows.binary_search(&((column - first) as u32)).ok();
            let ghost = halo.ghosts.binary_search(&row).ok();
            let mirror = place
                .zip(ghost)
                .map_or(T::zero(), |(k, ghost)| halo.coupling.get(k, ghost));
            let scale = maxima[column - first].max(ghost.map_or(0.0, |ghost| ghost_maxima[ghost]));
            Asymmetry {
                row,
                column,
                value,
                mirror,
            }
            .keep_if_worst(scale, &mut worst);
        }
        let ranks = self.layout().ranks();
        let largest = ranks.maximum(worst.map_or(0.0, |pair| pair.difference()));
        let worst = worst.filter(|pair| pair.difference() == largest);
        ranks.agree(worst.map_or(Ok(()), |pair| Err(pair.into())))
    }
}
