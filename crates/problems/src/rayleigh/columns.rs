//! Preconditioned Nesterov on the quotient, in column form.

use manifold_core::Result;
use manifold_linalg::preconditioned::{ColumnNesterov, Iteration, Products, RitzBlock};
use manifold_linalg::{Operator, Scalar, ScaledOperator, block};
use ndarray::Array2;

use super::BlockRayleigh;

impl<T: Scalar> BlockRayleigh<'_, T> {
    /// The point after `point`, under this `mass` matrix or I. The `momentum` belongs to the point's columns.
    pub(super) fn column_step(
        &self,
        preconditioner: &dyn Operator<Scalar = T>,
        mass: Option<&dyn Operator<Scalar = T>>,
        point: &Array2<T>,
        momentum: &mut Array2<T>,
        earlier_steps: usize,
    ) -> Result<Array2<T>> {
        let pencil = Products::new(self.operator.clone(), mass.map(ScaledOperator::new));
        let layout = pencil.layout();
        let mut ritz = RitzBlock::new(&pencil, point.clone(), point.ncols())?;
        let turn = layout.gram(point, ritz.basis.mass());
        let mut nesterov =
            ColumnNesterov::resumed(&pencil, block::multiply(momentum, &turn), earlier_steps)?;

        let columns = Vec::from_iter(0..ritz.values.len());
        let residuals = ritz.residuals(&pencil, &columns, &ritz.residual_norms(layout));
        let mut corrections = block::zeros(point.nrows(), columns.len());
        preconditioner.apply_as_preconditioner(&residuals, &mut corrections)?;
        layout.normalize_columns(&mut corrections);
        nesterov.step(&pencil, &mut ritz, &columns, corrections)?;
        if let Some(next) = nesterov.into_momentum() {
            *momentum = next;
        }
        Ok(ritz.basis.vectors)
    }
}
