//! Eigenpairs from a subspace.

use manifold_core::{Error, Result};
use manifold_linalg::{Scalar, block, orthonormalize, small};
use ndarray::{Array2, ArrayRef2};

use crate::Operator;

/// The best approximations to eigenpairs that a subspace holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RitzPairs<T> {
    /// The Ritz values: largest first, or from an objective its wanted end first.
    pub values: Vec<f64>,
    /// The Ritz vectors, as orthonormal columns.
    pub vectors: Array2<T>,
    /// `‖Ax − λx‖` for each pair, not divided by the norm of A.
    pub residual_norms: Vec<f64>,
}

impl<T: Scalar> RitzPairs<T> {
    /// The Ritz pairs of `operator` in the span of `basis`, for one block product.
    pub fn new(operator: &dyn Operator<Scalar = T>, basis: Array2<T>) -> Result<Self> {
        let mut vectors = basis;
        Error::check_shape("the basis", vectors.shape(), &[operator.dimension(), vectors.ncols().max(1)])?;
        operator.validate()?;
        orthonormalize(&mut vectors)?;
        let mut image = Array2::zeros(vectors.dim());
        operator.apply(&vectors, &mut image);
        let values = rotate(&mut vectors, &mut image)?;
        let residual_norms = block::residual_norms(&image, &vectors, &values);
        Ok(Self { values, vectors, residual_norms })
    }
}

/// Turns an orthonormal basis into Ritz vectors, and its image with it.
fn rotate<T: Scalar>(basis: &mut ArrayRef2<T>, image: &mut ArrayRef2<T>) -> Result<Vec<f64>> {
    let (values, rotation) = small::eigh(&block::hermitian_gram(basis, image))?;
    block::multiply_in_place(basis, &rotation);
    block::multiply_in_place(image, &rotation);
    Ok(values)
}
