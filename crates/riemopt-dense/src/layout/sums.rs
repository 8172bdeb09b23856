//! Sums over the rows of all ranks. Each is the kernel of the same name, and then one reduction.

use std::ops::Range;

use manifold_core::Result;
use ndarray::{Array2, ArrayRef2, s};

use super::RowLayout;
use crate::block::{self, DotSum, GramSum};
use crate::{Scalar, small};

impl RowLayout {
    /// Replaces each entry by its sum over the ranks.
    #[doc(hidden)]
    pub fn sum_entries<T: Scalar>(&self, entries: &mut [T]) {
        if self.is_split() {
            let mut parts = Vec::from_iter(parts_of(entries.iter()));
            self.ranks.sum_each(&mut parts);
            set_parts(entries.iter_mut(), &mut parts.into_iter());
        }
    }

    /// The sum of each rank's small matrix.
    pub fn sum<T: Scalar>(&self, own: Array2<T>) -> Array2<T> {
        if !self.is_split() {
            return own;
        }
        let mut sum = own.as_standard_layout().into_owned();
        self.sum_entries(sum.as_slice_mut().unwrap_or_default());
        sum
    }

    /// [`block::gram`].
    pub fn gram<T: Scalar>(&self, a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Array2<T> {
        self.sum(block::gram(a, b))
    }

    /// [`block::hermitian_gram`].
    pub fn hermitian_gram<T: Scalar>(&self, a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Array2<T> {
        self.hermitian_sum(block::hermitian_gram(a, b))
    }

    /// A reduction may add the two triangles in different orders.
    #[doc(hidden)]
    pub fn hermitian_sum<T: Scalar>(&self, own: Array2<T>) -> Array2<T> {
        if self.is_split() {
            block::mirror_lower(self.sum(own))
        } else {
            own
        }
    }

    /// [`block::inner`].
    pub fn inner<T: Scalar>(&self, a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> f64 {
        self.ranks.sum(block::inner(a, b))
    }

    /// [`block::norm`].
    pub fn norm<T: Scalar>(&self, a: &ArrayRef2<T>) -> f64 {
        self.inner(a, a).sqrt()
    }

    /// [`block::column_dots`].
    pub fn column_dots<T: Scalar>(&self, a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Vec<f64> {
        let mut dots = block::column_dots(a, b);
        self.ranks.sum_each(&mut dots);
        dots
    }

    /// Scales each column that is not zero to unit length.
    #[doc(hidden)]
    pub fn normalize_columns<T: Scalar>(&self, a: &mut Array2<T>) {
        let factor = |square: f64| {
            if square > 0.0 {
                square.sqrt().recip()
            } else {
                1.0
            }
        };
        let factors = Vec::from_iter(self.column_dots(a, a).into_iter().map(factor));
        for mut row in a.rows_mut() {
            row.iter_mut()
                .zip(&factors)
                .for_each(|(entry, &factor)| *entry = entry.rescaled(factor));
        }
    }

    /// [`block::residual_norms`].
    pub fn residual_norms<T: Scalar>(
        &self,
        image: &ArrayRef2<T>,
        vectors: &ArrayRef2<T>,
        values: &[f64],
    ) -> Vec<f64> {
        self.joined_norms(block::residual_norms(image, vectors, values))
    }

    /// The norms of whole columns, from those of their own rows.
    pub fn joined_norms(&self, mut norms: Vec<f64>) -> Vec<f64> {
        if self.is_split() {
            norms.iter_mut().for_each(|norm| *norm *= *norm);
            self.ranks.sum_each(&mut norms);
            norms.iter_mut().for_each(|square| *square = square.sqrt());
        }
        norms
    }

    /// [`block::all_finite`].
    pub fn all_finite<T: Scalar>(&self, a: &ArrayRef2<T>) -> bool {
        self.ranks.all(block::all_finite(a))
    }

    /// [`small::max_modulus`].
    pub fn max_modulus<T: Scalar>(&self, a: &ArrayRef2<T>) -> f64 {
        self.ranks.maximum(small::max_modulus(a))
    }

    /// [`block::by_strips`] on tall blocks of so many `columns`.
    pub fn by_strips<T: Scalar, const K: usize, const G: usize, const D: usize>(
        &self,
        columns: usize,
        outputs: [&mut ArrayRef2<T>; K],
        visit: impl Fn(Range<usize>, [&mut ArrayRef2<T>; K], &mut [GramSum<T>; G], &mut [DotSum; D])
        + Sync,
    ) -> ([Array2<T>; G], [Vec<f64>; D]) {
        let (mut grams, mut dots) =
            block::sum_by_strips((self.own_rows(), columns), outputs, visit);
        if self.is_split() {
            self.sum_together(&mut grams, &mut dots);
        }
        (grams.map(GramSum::finish), dots.map(|dot| dot.0))
    }

    fn sum_together<T: Scalar>(&self, grams: &mut [GramSum<T>], dots: &mut [DotSum]) {
        let mut numbers = Vec::new();
        for gram in &*grams {
            // A rank without rows has not seen which sums are Hermitian.
            numbers.push(f64::from(gram.is_lower));
            numbers.extend(parts_of(gram.sum.iter()));
        }
        numbers.extend(dots.iter().flat_map(|dot| &dot.0));
        self.ranks.sum_each(&mut numbers);
        let mut sums = numbers.into_iter();
        for gram in grams {
            gram.is_lower = sums.next() > Some(0.0);
            set_parts(gram.sum.iter_mut(), &mut sums);
        }
        set_parts(dots.iter_mut().flat_map(|dot| &mut dot.0), &mut sums);
    }

    /// [`small::qr`] of a tall block. Each rank decomposes its rows, and then the stack of all the
    /// triangles.
    pub fn qr<T: Scalar>(&self, a: &ArrayRef2<T>) -> Result<(Array2<T>, Array2<T>)> {
        if !self.is_split() {
            return small::qr(a);
        }
        let own = match a.nrows() {
            0 => Ok((Array2::zeros((0, 0)), a.to_owned())),
            _ => small::qr(a),
        };
        let (inner, triangle) = self.ranks.agree(own)?;
        let stack = Self::split(&self.ranks, triangle.nrows());
        let (outer, r) = small::qr(&stack.gather(&triangle))?;
        Ok((
            block::multiply(&inner, &outer.slice(s![stack.range(), ..])),
            r,
        ))
    }
}

fn parts_of<'a, T: Scalar>(entries: impl Iterator<Item = &'a T>) -> impl Iterator<Item = f64> {
    entries.flat_map(|entry| [entry.real(), entry.imaginary()].into_iter().take(T::PARTS))
}

fn set_parts<'a, T: Scalar>(
    entries: impl Iterator<Item = &'a mut T>,
    parts: &mut impl Iterator<Item = f64>,
) {
    let mut part = || parts.next().unwrap_or_default();
    for entry in entries {
        *entry = T::from_parts(part(), if T::PARTS == 2 { part() } else { 0.0 });
    }
}
