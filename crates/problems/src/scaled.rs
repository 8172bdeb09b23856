//! The form in which solvers hold an operator.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use manifold_core::Result;
use manifold_linalg::{Recurrence, Scalar, SparseMatrix, block};
use ndarray::{Array2, ArrayRef2};

use crate::{Operator, SpectralBounds};

/// A real multiple of an operator, which counts its products. Clones and multiples share the count.
#[derive(Clone)]
pub struct ScaledOperator<'a, T: Scalar> {
    operator: &'a dyn Operator<Scalar = T>,
    sparse: Option<Arc<Cow<'a, SparseMatrix<T>>>>,
    factor: f64,
    column_products: Arc<AtomicU64>,
    is_counted: bool,
}

impl<'a, T: Scalar> ScaledOperator<'a, T> {
    /// The operator itself, with a count of zero.
    pub fn new(operator: &'a dyn Operator<Scalar = T>) -> Self {
        Self {
            operator,
            sparse: operator.as_sparse().map(Arc::new),
            factor: 1.0,
            column_products: Arc::default(),
            is_counted: true,
        }
    }

    /// Another operator, whose products add to the count of this one.
    pub fn counting<'b>(&self, operator: &'b dyn Operator<Scalar = T>) -> ScaledOperator<'b, T> {
        ScaledOperator { column_products: self.column_products.clone(), ..ScaledOperator::new(operator) }
    }

    /// Another operator that is built on this one, so that its products are counted already.
    pub fn standing_for<'b>(&self, operator: &'b dyn Operator<Scalar = T>) -> ScaledOperator<'b, T> {
        ScaledOperator { is_counted: false, ..self.counting(operator) }
    }

    /// `factor` times this operator.
    pub fn times(&self, factor: f64) -> Self {
        Self { factor: self.factor * factor, ..self.clone() }
    }

    /// The multiple of the original operator that this is.
    pub fn factor(&self) -> f64 {
        self.factor
    }

    /// The original operator, if it is a sparse matrix. Report its products to [`count`](Self::count).
    pub fn sparse(&self) -> Option<&SparseMatrix<T>> {
        self.sparse.as_deref().map(|matrix| &**matrix)
    }

    /// Adds to the count of column products.
    pub fn count(&self, columns: usize) {
        if self.is_counted {
            self.column_products.fetch_add(columns as u64, Ordering::Relaxed);
        }
    }

    /// The columns multiplied so far.
    pub fn column_products(&self) -> u64 {
        self.column_products.load(Ordering::Relaxed)
    }

    /// [`SpectralBounds::estimate`], with its products counted.
    pub fn bounds(&self) -> Result<SpectralBounds> {
        SpectralBounds::of_scaled(self)
    }

    /// The product with `block`, in a new array.
    pub fn image(&self, block: &ArrayRef2<T>) -> Array2<T> {
        let mut image = block::zeros(block.nrows(), block.ncols());
        self.apply(block, &mut image);
        image
    }

    /// `blockᴴ A block`.
    pub fn project(&self, block: &ArrayRef2<T>) -> Array2<T> {
        match self.fused(block) {
            Some(matrix) => matrix.project(self.factor, block),
            None => block::hermitian_gram(block, &self.image(block)),
        }
    }

    /// `‖A x_j − values_j · x_j‖` for each column of `vectors`.
    pub fn residual_norms(&self, vectors: &ArrayRef2<T>, values: &[f64]) -> Vec<f64> {
        match self.fused(vectors) {
            Some(matrix) => matrix.residual_norms(self.factor, vectors, values),
            None => block::residual_norms(&self.image(vectors), vectors, values),
        }
    }

    /// The sparse matrix, with the product counted, if the fused kernels can take `block`.
    fn fused(&self, block: &ArrayRef2<T>) -> Option<&SparseMatrix<T>> {
        self.sparse()
            .filter(|_| block.strides()[1] == 1 && block.strides()[0] > 0)
            .inspect(|_| self.count(block.ncols()))
    }

    fn source(&self) -> &dyn Operator<Scalar = T> {
        self.sparse().map_or(self.operator, |matrix| matrix)
    }
}

impl<T: Scalar> Operator for ScaledOperator<'_, T> {
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.operator.dimension()
    }

    fn apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        self.count(block.ncols());
        if let Some(matrix) = self.sparse() {
            return matrix.step(Recurrence::product(self.factor), block, out);
        }
        self.operator.apply(block, out);
        if self.factor != 1.0 {
            block::combine(self.factor, out, 0.0, block);
        }
    }

    fn validate(&self) -> Result<()> {
        self.source().validate()
    }

    fn cost_per_entry(&self) -> Option<f64> {
        self.source().cost_per_entry()
    }
}
