//! A block Krylov basis with full reorthogonalisation, and thick restarts after Wu and Simon.

use manifold_core::Result;
use manifold_linalg::{Operator, RowLayout, Scalar, block, small};
use ndarray::{Array2, ArrayRef2, s};

use super::basis::{Basis, RitzPairs};
use crate::standard_form::StandardForm;

/// The usual columns of a block. Four doubles fill a vector register, so they cost little more than one.
pub(super) const WIDTH: usize = 4;
/// The basis has as many columns again as are wanted, and at least these, so that ten steps lie
/// between two restarts.
const LEAST_SPARE_COLUMNS: usize = 40;
/// The share of the unwanted Ritz vectors that a restart keeps. They widen the gap that the next
/// steps see, but each one leaves less room for those steps.
const KEPT_SHARE: f64 = 0.4;
/// After each so many restarts, the basis grows by half. A cluster that is wider than the basis
/// hardly converges, however often that restarts.
const RESTARTS_TO_GROWTH: usize = 25;
/// It then ends at about five times its first size.
const MOST_GROWTHS: usize = 4;
/// Arrays of n x p that are held beside the basis: the result, and those that verify it.
const FURTHER_BLOCKS: usize = 4;

/// The columns of the basis, the locked ones and the next block included.
fn capacity(count: usize) -> usize {
    count + count.max(LEAST_SPARE_COLUMNS) + 2 * WIDTH
}

/// Whether the basis fits in the space.
pub(crate) fn has_room(n: usize, count: usize) -> bool {
    capacity(count) <= n
}

/// Columns `first..end` are V, and `next` is Q, with `A V = V T + Q C` outside the locked columns
/// before `first`. T and C are stacked in the lower triangle of `projected`.
pub(super) struct BlockBasis<T> {
    layout: RowLayout,
    columns: Array2<T>,
    projected: Array2<T>,
    next: Array2<T>,
    /// A copy of the last block of V, which is faster to read than columns of the basis.
    last: Array2<T>,
    image: Array2<T>,
    first: usize,
    end: usize,
    /// The first column of V on which C is not zero.
    coupled: usize,
    restarts: usize,
}

impl<T: Scalar> BlockBasis<T> {
    /// Begins a space from `start`, outside the `locked` vectors.
    pub fn new(
        locked: &ArrayRef2<T>,
        start: Array2<T>,
        form: &mut StandardForm<T>,
    ) -> Result<Self> {
        let (rows, first) = locked.dim();
        let n = form.dimension();
        let width = start.ncols();
        // A later round has the locked columns too, and must still have room for the wanted ones.
        let capacity = (capacity(form.count) + first).min(n);
        let held = capacity + FURTHER_BLOCKS * form.count;
        form.layout()
            .ensure_blocks::<T>("the solver's blocks", 1, held)?;
        let mut basis = Self {
            layout: form.layout().clone(),
            columns: block::zeros(rows, capacity - width),
            projected: Array2::zeros((capacity, capacity)),
            next: start,
            last: Array2::zeros((rows, width)),
            image: Array2::zeros((rows, width)),
            first,
            end: first,
            coupled: first,
            restarts: 0,
        };
        block::assign_scaled(&mut basis.columns.slice_mut(s![.., ..first]), 1.0, locked);
        basis.orthonormalize_next(form)?;
        Ok(basis)
    }

    /// The columns of a block.
    fn width(&self) -> usize {
        self.next.ncols()
    }

    fn orthonormalize_next(&mut self, form: &mut StandardForm<T>) -> Result<()> {
        let known = self.columns.slice(s![.., ..self.end]);
        let factor = form.orthonormalizer(&known, &mut self.next, form.slack())?;
        block::multiply_in_place(&mut self.next, &factor);
        Ok(())
    }

    /// Makes room for half as many columns again, if there is any. This clears T and C.
    fn grow(&mut self) {
        let (rows, columns) = self.columns.dim();
        let wider = (columns + columns / 2).min(self.layout.size() - self.width());
        if self
            .layout
            .ensure_blocks::<T>("the solver's blocks", 1, wider)
            .is_err()
        {
            return;
        }
        let narrow = std::mem::replace(&mut self.columns, block::zeros(rows, wider));
        block::assign_scaled(&mut self.columns.slice_mut(s![.., ..columns]), 1.0, &narrow);
        self.projected = Array2::zeros((wider + self.width(), wider + self.width()));
    }

    /// C times these coordinates.
    fn couplings(&self, coordinates: &ArrayRef2<T>) -> Array2<T> {
        let rows = self.end..self.end + self.width();
        block::multiply(
            &self.projected.slice(s![rows, self.first..self.end]),
            coordinates,
        )
    }

    /// Takes from the image of Q what C says that it holds of V.
    fn subtract_known_part(&mut self) {
        let known = self.coupled..self.end;
        let vectors = if known.len() == self.width() && self.coupled > self.first {
            self.last.view()
        } else {
            self.columns.slice(s![.., known.clone()])
        };
        let couplings = self
            .projected
            .slice(s![self.end..self.end + self.width(), known]);
        if !couplings.is_empty() {
            block::multiply_add(&mut self.image, &vectors, &-small::adjoint(&couplings));
        }
    }
}

impl<T: Scalar> Basis<T> for BlockBasis<T> {
    fn size(&self) -> usize {
        self.end - self.first
    }

    fn is_full(&self) -> bool {
        self.end + self.width() > self.columns.ncols()
    }

    fn expand(&mut self, form: &mut StandardForm<T>) -> Result<()> {
        let new = self.end..self.end + self.width();
        form.operator.try_apply(&self.next, &mut self.image)?;
        self.subtract_known_part();
        let diagonal =
            small::hermitian_part(&self.layout.remove_span(&self.next, &mut self.image)?);
        self.projected
            .slice_mut(s![new.clone(), new.clone()])
            .assign(&diagonal);

        block::assign_scaled(
            &mut self.columns.slice_mut(s![.., new.clone()]),
            1.0,
            &self.next,
        );
        self.coupled = new.start;
        self.end = new.end;
        std::mem::swap(&mut self.last, &mut self.next);

        block::assign_scaled(&mut self.next, 1.0, &self.image);
        self.orthonormalize_next(form)?;
        let coupling = self.layout.gram(&self.next, &self.image);
        self.projected
            .slice_mut(s![new.end..new.end + new.len(), new])
            .assign(&coupling);
        Ok(())
    }

    /// The small problem costs the cube of the size, and a step n times the size.
    fn is_worth_examining(&self) -> bool {
        self.size().pow(2) < 2 * self.layout.most_rows()
    }

    fn ritz_pairs(&self, form: &StandardForm<T>) -> Result<RitzPairs<T>> {
        let own = self.first..self.end;
        let (values, vectors) = small::eigh(&self.projected.slice(s![own.clone(), own]))?;
        let order = form.order(&values);
        let coordinates = block::select_columns(&vectors, &order);
        let couplings = self.couplings(&coordinates);
        let squares = block::column_dots(&couplings, &couplings);
        Ok(RitzPairs {
            values: order.iter().map(|&k| values[k]).collect(),
            residuals: squares.into_iter().map(f64::sqrt).collect(),
            coordinates,
        })
    }

    fn ritz_vectors(&self, ritz: &RitzPairs<T>, count: usize) -> Array2<T> {
        let own = self.columns.slice(s![.., self.first..self.end]);
        block::multiply(&own, &ritz.coordinates.slice(s![.., ..count]))
    }

    fn restart(&mut self, ritz: &RitzPairs<T>, wanted: usize) -> bool {
        let unwanted = (KEPT_SHARE * (self.size() - wanted) as f64) as usize;
        let kept = (wanted + unwanted).min(self.size().saturating_sub(self.width()));
        let coordinates = ritz.coordinates.slice(s![.., ..kept]);
        let couplings = self.couplings(&coordinates);
        let mut own = self.columns.slice_mut(s![.., self.first..self.end]);
        block::multiply_in_place(&mut own, &coordinates);

        self.restarts += 1;
        if self.restarts.is_multiple_of(RESTARTS_TO_GROWTH)
            && self.restarts <= MOST_GROWTHS * RESTARTS_TO_GROWTH
        {
            self.grow();
        }
        self.coupled = self.first;
        self.end = self.first + kept;
        self.projected.fill(T::zero());
        for (k, &value) in (self.first..self.end).zip(&ritz.values) {
            self.projected[(k, k)] = T::from_real(value);
        }
        let rows = self.end..self.end + self.width();
        self.projected
            .slice_mut(s![rows, self.first..self.end])
            .assign(&couplings);
        true
    }
}
