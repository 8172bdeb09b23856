//! Orientations from measurements of their differences.

use manifold_core::{
    Error, EuclideanGradient, EuclideanHessian, Evaluation, Objective, Power, Result,
};
use manifold_linalg::{Scalar, block};
use manifold_standard::Rotations;
use ndarray::Array2;

/// `f(R) = Σ ‖R_i − H_ij R_j‖² / 2` over measurements `H_ij ≈ R_i R_jᵀ`, on a power of SO(n).
///
/// The minimiser is fixed only up to one rotation on the right of every R_i.
#[derive(Clone, Debug)]
pub struct RotationSynchronization<T> {
    measurements: Vec<(usize, usize, Array2<T>)>,
}

impl<T: Scalar> RotationSynchronization<T> {
    /// The objective for measurements `(i, j, H_ij)`, with i and j counted from 0.
    pub fn new(measurements: Vec<(usize, usize, Array2<T>)>) -> Self {
        Self { measurements }
    }

    /// The cost and its Euclidean gradient. The cost is quadratic, so at a tangent this gives the
    /// Hessian.
    fn euclidean(&self, matrices: &[Array2<T>]) -> Result<(f64, Vec<Array2<T>>)> {
        let mut cost = 0.0;
        let mut gradient = matrices
            .iter()
            .map(|matrix| Array2::zeros(matrix.dim()))
            .collect::<Vec<_>>();
        for &(i, j, ref measured) in &self.measurements {
            let Some((first, second)) = matrices.get(i).zip(matrices.get(j)) else {
                return Err(Error::InvalidParameter(format!(
                    "a measurement joins rotations {i} and {j}, but there are only {}",
                    matrices.len()
                )));
            };
            [measured, first, second].iter().try_for_each(|matrix| {
                Error::check_shape(
                    "a rotation or a measurement",
                    matrix.shape(),
                    &[first.nrows(); 2],
                )
            })?;
            let error = block::multiply(measured, second) - first;
            cost += 0.5 * error.fold(0.0, |sum, entry| sum + entry.real_dot(*entry));
            gradient[i] -= &error;
            block::multiply_add(&mut gradient[j], &measured.t(), &error);
        }
        Ok((cost, gradient))
    }
}

impl<T: Scalar> Objective<Power<Rotations<T>>> for RotationSynchronization<T> {
    /// The Euclidean gradient.
    type Cache = Vec<Array2<T>>;

    fn evaluate(
        &self,
        manifold: &Power<Rotations<T>>,
        point: Vec<Array2<T>>,
    ) -> Result<Evaluation<Power<Rotations<T>>, Self::Cache>> {
        let (cost, euclidean) = self.euclidean(&point)?;
        let gradient = manifold.riemannian_gradient(&point, &euclidean)?;
        Ok(Evaluation::new(point, cost, gradient, euclidean))
    }

    fn hessian(
        &self,
        manifold: &Power<Rotations<T>>,
        at: &Evaluation<Power<Rotations<T>>, Self::Cache>,
        v: &Vec<Array2<T>>,
    ) -> Result<Option<Vec<Array2<T>>>> {
        manifold
            .riemannian_hessian(&at.point, &at.cache, &self.euclidean(v)?.1, v)
            .map(Some)
    }
}
