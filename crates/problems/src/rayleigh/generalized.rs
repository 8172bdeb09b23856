//! The quotient under a mass matrix.

use std::sync::{Arc, PoisonError, Weak};

use manifold_core::{EuclideanGradient, EuclideanHessian, Evaluation, Objective, Result};
use manifold_grassmann::GeneralizedGrassmann;
use manifold_linalg::{FallibleOperator, RowLayout, Scalar, SparseCholesky, block};
use ndarray::Array2;

use super::{BlockRayleigh, check_layout};
use crate::SpectralBounds;

type Evaluated<T> = Evaluation<GeneralizedGrassmann<T>, Array2<T>>;

/// Its mass matrix is factorised, and so its rows are never split.
fn layout_of<T: Scalar>(manifold: &GeneralizedGrassmann<T>) -> RowLayout {
    RowLayout::whole(manifold.shape().0)
}

/// The largest modulus of an eigenvalue of the scaled operator, under the mass with this factor.
pub(super) struct PencilNorm<T> {
    factor: Weak<SparseCholesky<T>>,
    norm: f64,
}

impl<T: Scalar> BlockRayleigh<'_, T> {
    /// `2‖L⁻¹AL⁻ᴴ‖₂` for the manifold's `B = LLᴴ`, which is estimated once.
    fn pencil_norm(&self, manifold: &GeneralizedGrassmann<T>) -> Result<f64> {
        let factor = manifold.mass_factor();
        let mut norms = self
            .pencil_norms
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let is_for_this_mass =
            |known: &&PencilNorm<T>| known.factor.as_ptr() == Arc::as_ptr(factor);
        if let Some(known) = norms.iter().find(is_for_this_mass) {
            return Ok(known.norm);
        }
        check_layout("the matrix", self.operator.layout(), &layout_of(manifold))?;
        let reduced = FallibleOperator::new(manifold.shape().0, |y, out| {
            out.assign(&factor.solve_lower(&self.operator.image(&factor.solve_upper(y))?));
            Ok(())
        });
        let norm = SpectralBounds::estimate(&reduced)?.norm();
        norms.retain(|known| known.factor.strong_count() > 0);
        norms.push(PencilNorm {
            factor: Arc::downgrade(factor),
            norm,
        });
        Ok(norm)
    }
}

/// On `XᴴBX = I` the minimiser spans the extreme eigenvectors of `Ax = λBx`. There are no closed
/// forms here. With `B = LLᴴ`, a run's residual is that of the matrix `L⁻¹AL⁻ᴴ` at `LᴴX`.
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
        let mut image = Array2::zeros(v.dim());
        preconditioner.apply_as_preconditioner(&manifold.weighted(v)?, &mut image)?;
        manifold.project(&at.point, &image).map(Some)
    }

    fn accelerated_step(
        &self,
        manifold: &GeneralizedGrassmann<T>,
        at: &Evaluated<T>,
        momentum: &mut Array2<T>,
        earlier_steps: usize,
    ) -> Result<Option<Array2<T>>> {
        let (n, p) = manifold.shape();
        let mass = FallibleOperator::new(n, |x, out| {
            manifold.weighted(x).map(|image| out.assign(&image))
        });
        let preconditioner = self.preconditioner_for(&layout_of(manifold), p, momentum)?;
        let step = |preconditioner| {
            self.column_step(
                preconditioner,
                Some(&mass),
                &at.point,
                momentum,
                earlier_steps,
            )
        };
        preconditioner.map(step).transpose()
    }

    fn residual_on(&self, manifold: &GeneralizedGrassmann<T>, gradient_norm: f64) -> Result<f64> {
        let norm = self.pencil_norm(manifold)?;
        Ok(if gradient_norm == 0.0 {
            0.0
        } else {
            gradient_norm / norm
        })
    }

    fn column_products(&self) -> u64 {
        self.operator.column_products()
    }
}
