//! The quotient under a mass matrix.

use manifold_core::{EuclideanGradient, EuclideanHessian, Evaluation, Objective, Result};
use manifold_grassmann::GeneralizedGrassmann;
use manifold_linalg::{RowLayout, Scalar, block};
use ndarray::Array2;

use super::BlockRayleigh;
use crate::ScaledOperator;

type Evaluated<T> = Evaluation<GeneralizedGrassmann<T>, Array2<T>>;

/// Its mass matrix is factorised, and so its rows are never split.
fn layout_of<T: Scalar>(manifold: &GeneralizedGrassmann<T>) -> RowLayout {
    RowLayout::whole(manifold.shape().0)
}

/// On `XᴴBX = I` the minimiser spans the extreme eigenvectors of `Ax = λBx`. There are no closed
/// forms here, and a run's residual is the gradient's norm.
impl<T: Scalar> Objective<GeneralizedGrassmann<T>> for BlockRayleigh<'_, T> {
    /// The Euclidean gradient.
    type Cache = Array2<T>;

    fn evaluate(
        &self,
        manifold: &GeneralizedGrassmann<T>,
        point: Array2<T>,
    ) -> Result<Evaluated<T>> {
        self.check(&layout_of(manifold), manifold.shape().1, &point)?;
        self.remember_mass(Some(manifold));
        let image = self.operator.image(&point)?;
        let cost = 0.5 * block::inner(&point, &image);
        let gradient = manifold.riemannian_gradient(&point, &image)?;
        Ok(Evaluation::new(point, cost, gradient, image))
    }

    fn hessian(
        &self,
        manifold: &GeneralizedGrassmann<T>,
        at: &Evaluated<T>,
        v: &Array2<T>,
    ) -> Result<Option<Array2<T>>> {
        self.check(&layout_of(manifold), manifold.shape().1, v)?;
        manifold
            .riemannian_hessian(&at.point, &at.cache, &self.operator.image(v)?, v)
            .map(Some)
    }

    fn precondition(
        &self,
        manifold: &GeneralizedGrassmann<T>,
        at: &Evaluated<T>,
        v: &Array2<T>,
    ) -> Result<Option<Array2<T>>> {
        let Some(preconditioner) =
            self.preconditioner_for(&layout_of(manifold), manifold.shape().1, v)?
        else {
            return Ok(None);
        };
        manifold
            .project(
                &at.point,
                &ScaledOperator::new(preconditioner).image(&manifold.weighted(v)?)?,
            )
            .map(Some)
    }

    fn column_products(&self) -> u64 {
        self.operator.column_products()
    }
}
