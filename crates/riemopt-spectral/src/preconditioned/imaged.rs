//! Blocks that carry their products with K and M.

use manifold_core::Result;
use ndarray::{Array2, ArrayRef2};
use riemopt_dense::{RowLayout, Scalar, block};
use riemopt_sparse::{Operator, ScaledOperator};

use crate::scratch::Scratch;

/// K and M, of about unit size. M is the identity unless it is given.
pub struct Products<'a, T: Scalar> {
    pub stiffness: ScaledOperator<'a, T>,
    pub mass: Option<ScaledOperator<'a, T>>,
    pub scratch: Scratch<T>,
}

impl<'a, T: Scalar> Products<'a, T> {
    pub fn new(stiffness: ScaledOperator<'a, T>, mass: Option<ScaledOperator<'a, T>>) -> Self {
        Self {
            stiffness,
            mass,
            scratch: Scratch::default(),
        }
    }

    pub fn layout(&self) -> &RowLayout {
        self.stiffness.layout()
    }

    /// The block with fresh products.
    pub fn imaged(&self, mut vectors: Array2<T>) -> Result<Imaged<T>> {
        if !vectors.is_standard_layout() {
            vectors = vectors.as_standard_layout().into_owned();
        }
        let image = |matrix: &ScaledOperator<T>| {
            let mut image = self.scratch.take(vectors.nrows(), vectors.ncols());
            matrix.try_apply(&vectors, &mut image).map(|()| image)
        };
        Ok(Imaged {
            mass: self.mass.as_ref().map(image).transpose()?,
            stiffness: image(&self.stiffness)?,
            vectors,
        })
    }

    /// Keeps the blocks for reuse.
    pub fn recycle(&self, spent: Imaged<T>) {
        let parts = [spent.vectors, spent.stiffness]
            .into_iter()
            .chain(spent.mass);
        parts.for_each(|part| self.scratch.give(part));
    }
}

/// X, KX and MX. Whatever combines the columns of one combines those of all.
#[derive(Clone)]
pub struct Imaged<T> {
    pub vectors: Array2<T>,
    pub stiffness: Array2<T>,
    mass: Option<Array2<T>>,
}

impl<T: Scalar> Imaged<T> {
    /// MX.
    pub fn mass(&self) -> &Array2<T> {
        self.mass.as_ref().unwrap_or(&self.vectors)
    }

    pub fn width(&self) -> usize {
        self.vectors.ncols()
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = &Array2<T>> {
        [&self.vectors, &self.stiffness]
            .into_iter()
            .chain(&self.mass)
    }

    pub(super) fn parts_mut(&mut self) -> impl Iterator<Item = &mut Array2<T>> {
        [&mut self.vectors, &mut self.stiffness]
            .into_iter()
            .chain(&mut self.mass)
    }

    fn map(&self, convert: impl Fn(&Array2<T>) -> Array2<T>) -> Self {
        Self {
            vectors: convert(&self.vectors),
            stiffness: convert(&self.stiffness),
            mass: self.mass.as_ref().map(convert),
        }
    }

    pub(super) fn zeros_like(&self) -> Self {
        self.map(|part| block::zeros(part.nrows(), part.ncols()))
    }

    /// `X ← X · factor`.
    pub(super) fn multiply(&mut self, factor: &ArrayRef2<T>) {
        for part in self.parts_mut() {
            if factor.is_square() {
                block::multiply_in_place(part, factor);
            } else {
                *part = block::multiply(part, factor);
            }
        }
    }

    /// `x_j ← a x_j + b y_j`, where `weights[j] = [a, b]`.
    pub(super) fn combine_columns(&mut self, other: &Self, weights: &[[f64; 2]]) {
        for (part, other) in self.parts_mut().zip(other.parts()) {
            block::combine_columns(part, other, weights);
        }
    }

    /// `W ← W − X (MX)ᴴ W`, for an M-orthonormal X.
    pub fn remove_from(&self, layout: &RowLayout, others: &mut Array2<T>) {
        let overlap = layout.gram(self.mass(), others);
        block::multiply_add(others, &self.vectors, &-overlap);
    }
}
