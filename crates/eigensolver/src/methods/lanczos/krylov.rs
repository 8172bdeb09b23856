//! A block Krylov basis with full reorthogonalisation.

use manifold_core::Result;
use manifold_linalg::Operator;
use manifold_linalg::{Scalar, block, orthonormalizer, remove_span, small};
use ndarray::{Array2, s};

use super::BLOCK;
use crate::standard_form::StandardForm;

/// Columns `first..end` of the basis are V, and `next` is Q, with `A V = V T + Q C` outside the
/// locked columns before `first`. T and C are stacked in the lower triangle of `projected`.
pub(super) struct Krylov<T> {
    pub basis: Array2<T>,
    projected: Array2<T>,
    next: Array2<T>,
    /// A copy of the last block of V, which is faster to read than columns of the basis.
    last: Array2<T>,
    scratch: Array2<T>,
    first: usize,
    end: usize,
    /// The first column of V on which C is not zero.
    coupled: usize,
}

/// The Ritz pairs of V, best first, with the vectors in V's coordinates.
pub(super) struct Ritz<T> {
    pub values: Vec<f64>,
    pub residuals: Vec<f64>,
    vectors: Array2<T>,
}

impl<T: Scalar> Krylov<T> {
    pub fn new(n: usize, capacity: usize) -> Self {
        let basis = block::zeros(n, capacity - BLOCK);
        let projected = Array2::zeros((capacity, capacity));
        Self {
            basis,
            projected,
            next: Array2::zeros((n, BLOCK)),
            last: Array2::zeros((n, BLOCK)),
            scratch: Array2::zeros((n, BLOCK)),
            first: 0,
            end: 0,
            coupled: 0,
        }
    }

    /// Begins a new space from `start`, outside the `locked` leading columns.
    pub fn begin(
        &mut self,
        locked: usize,
        start: Array2<T>,
        form: &mut StandardForm<T>,
    ) -> Result<()> {
        (self.first, self.end, self.coupled, self.next) = (locked, locked, locked, start);
        self.projected.fill(T::zero());
        self.orthonormalize_next(form)
    }

    fn orthonormalize_next(&mut self, form: &mut StandardForm<T>) -> Result<()> {
        let factor = orthonormalizer(
            &self.basis.slice(s![.., ..self.end]),
            &mut self.next,
            form.slack(),
            &mut form.rng,
        )?;
        block::multiply_in_place(&mut self.next, &factor);
        Ok(())
    }

    pub fn size(&self) -> usize {
        self.end - self.first
    }

    pub fn is_full(&self) -> bool {
        self.end + BLOCK > self.basis.ncols()
    }

    /// Appends the next block, for one product.
    pub fn expand(&mut self, form: &mut StandardForm<T>) -> Result<()> {
        let newest = self.end;
        let end = self.end + BLOCK;
        block::assign_scaled(
            &mut self.basis.slice_mut(s![.., newest..end]),
            1.0,
            &self.next,
        );
        form.operator.try_apply(&self.next, &mut self.scratch)?;
        let earlier = if newest - self.coupled == BLOCK && self.coupled > self.first {
            self.last.view()
        } else {
            self.basis.slice(s![.., self.coupled..newest])
        };
        let known = small::adjoint(&self.projected.slice(s![newest..end, self.coupled..newest]));
        if !known.is_empty() {
            block::multiply_add(&mut self.scratch, &earlier, &-known);
        }
        let diagonal = remove_span(&self.next, &mut self.scratch)?;
        self.projected
            .slice_mut(s![newest..end, newest..end])
            .assign(&small::hermitian_part(&diagonal));
        (self.coupled, self.end) = (newest, end);
        std::mem::swap(&mut self.last, &mut self.next);
        block::assign_scaled(&mut self.next, 1.0, &self.scratch);
        self.orthonormalize_next(form)?;
        self.projected
            .slice_mut(s![end..end + BLOCK, newest..end])
            .assign(&block::gram(&self.next, &self.scratch));
        Ok(())
    }

    /// C times these vectors.
    fn couplings(&self, vectors: &ndarray::ArrayRef2<T>) -> Array2<T> {
        block::multiply(
            &self
                .projected
                .slice(s![self.end..self.end + BLOCK, self.first..self.end]),
            vectors,
        )
    }

    pub fn ritz(&self, form: &StandardForm<T>) -> Result<Ritz<T>> {
        let (values, vectors) = small::eigh(
            &self
                .projected
                .slice(s![self.first..self.end, self.first..self.end]),
        )?;
        let order = form.order(&values);
        let values = order.iter().map(|&k| values[k]).collect();
        let vectors = block::select_columns(&vectors, &order);
        let couplings = self.couplings(&vectors);
        Ok(Ritz {
            values,
            residuals: block::column_dots(&couplings, &couplings)
                .into_iter()
                .map(f64::sqrt)
                .collect(),
            vectors,
        })
    }

    /// Overwrites the leading columns of V with its `kept` best Ritz vectors.
    pub fn rotate(&mut self, ritz: &Ritz<T>, kept: usize) {
        block::multiply_in_place(
            &mut self.basis.slice_mut(s![.., self.first..self.end]),
            &ritz.vectors.slice(s![.., ..kept]),
        );
    }

    /// Applies the operator once more to the leading `count` columns of V. Close to singular, a
    /// pivoted solve is not quite symmetric, and Ritz vectors of its huge values keep a trace of
    /// the start.
    pub fn purify(&mut self, count: usize, form: &mut StandardForm<T>) -> Result<()> {
        let (locked, mut leading) = self
            .basis
            .multi_slice_mut((s![.., ..self.first], s![.., self.first..self.first + count]));
        let mut image = form.operator.image(&leading)?;
        let factor = orthonormalizer(&locked, &mut image, 4.0, &mut form.rng)?;
        block::multiply_into(&mut leading, &image, &factor);
        Ok(())
    }

    /// Shrinks V to its `kept` best Ritz vectors.
    pub fn restart(&mut self, ritz: &Ritz<T>, kept: usize) {
        let kept = kept.min(self.size().saturating_sub(BLOCK));
        let couplings = self.couplings(&ritz.vectors.slice(s![.., ..kept]));
        self.rotate(ritz, kept);
        (self.coupled, self.end) = (self.first, self.first + kept);
        self.projected.fill(T::zero());
        for (k, &value) in (self.first..self.end).zip(&ritz.values) {
            self.projected[(k, k)] = T::from_real(value);
        }
        self.projected
            .slice_mut(s![self.end..self.end + BLOCK, self.first..self.end])
            .assign(&couplings);
    }
}
