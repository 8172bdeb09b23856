//! What the entries on all ranks say of a split matrix. Each is the own part's answer, completed by the halo.

use manifold_core::Result;
use ndarray::ArrayRef2;

use super::SplitMatrix;
use crate::entries::scale_from_neighbour;
use crate::{Asymmetry, Entries, Scalar};

impl<T: Scalar> SplitMatrix<T> {
    /// [`Entries::row_maxima`] for the own rows.
    pub(crate) fn row_maxima(&self) -> Vec<f64> {
        let mut maxima = Entries::Sparse(&self.own).row_maxima();
        for (i, _, value) in self.halo.entries() {
            maxima[i] = maxima[i].max(value.modulus());
        }
        maxima
    }

    /// [`Entries::row_scales`] for the own rows.
    pub(crate) fn row_scales(&self) -> Vec<f64> {
        let own = Entries::Sparse(&self.own);
        let diagonal = self.halo.of_ghosts(&own.diagonal_sizes());
        let mut scales = own.row_scales();
        for (i, ghost, value) in self.halo.entries() {
            scales[i] = scales[i].max(scale_from_neighbour(value.modulus(), diagonal[ghost]));
        }
        scales
    }

    /// [`Entries::absolute_forms`].
    pub(crate) fn absolute_forms(&self, vectors: &ArrayRef2<T>) -> Vec<f64> {
        let ghosts = self.halo.fetch(vectors, &mut || ());
        let mut forms = Entries::Sparse(&self.own).absolute_forms(vectors);
        for (i, ghost, value) in self.halo.entries() {
            for (k, form) in forms.iter_mut().enumerate() {
                *form += vectors[(i, k)].modulus() * value.modulus() * ghosts[(ghost, k)].modulus();
            }
        }
        self.layout().ranks().sum_each(&mut forms);
        forms
    }

    /// [`SparseMatrix::gershgorin`](crate::SparseMatrix::gershgorin).
    pub(crate) fn gershgorin(&self) -> (f64, f64) {
        let mut radii = vec![0.0; self.layout().own_rows()];
        self.halo
            .entries()
            .for_each(|(i, _, value)| radii[i] += value.modulus());
        let (low, high) = self.own.gershgorin_widened(|i| radii[i]);
        let ranks = self.layout().ranks();
        (ranks.minimum(low), ranks.maximum(high))
    }

    /// Each entry of the halo goes to the rank that holds its mirror, and is compared there.
    pub(super) fn check_hermitian(&self) -> Result<()> {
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
