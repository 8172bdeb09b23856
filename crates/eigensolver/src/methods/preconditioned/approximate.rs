//! The preconditioner T, at the scale of the pencil.

use manifold_core::{Error, Result, Rng};
use manifold_linalg::preconditioned::{Products, scale_rows, with_weights_for_all};
use manifold_linalg::{Multigrid, Operator, RowLayout, Scalar, ScaledOperator, block, unit_factor};
use ndarray::Array2;

use super::accuracy::Accuracy;
use crate::Preconditioner;

/// Jacobi's shift stays at least this share of an ordinary row's size below every row's own value.
const LEAST_MARGIN: f64 = 1e-4;

pub(crate) enum Approximate<'a, T: Scalar> {
    Identity,
    /// The diagonals of K and M, and the least of their ratios.
    Jacobi {
        stiffnesses: Vec<f64>,
        masses: Vec<f64>,
        least: f64,
    },
    /// `gain` times it resembles the inverse of K.
    Multigrid {
        multigrid: Box<Multigrid<T>>,
        gain: f64,
    },
    /// `gain` times it is positive, and of about unit size.
    Given {
        operator: &'a dyn Operator<Scalar = T>,
        gain: f64,
    },
}

impl<'a, T: Scalar> Approximate<'a, T> {
    pub fn given(operator: &'a dyn Operator<Scalar = T>, layout: &RowLayout) -> Result<Self> {
        let random = layout.uniform(1, &mut Rng::new(0));
        let mut image = block::zeros(random.nrows(), 1);
        operator.apply_as_preconditioner(&random, &mut image)?;
        if !layout.all_finite(&image) {
            return Err(Error::NonFinite("the preconditioner's product"));
        }
        let size = layout.max_modulus(&image);
        if size == 0.0 {
            return Err(Error::NotPositiveDefinite("the preconditioner"));
        }
        Ok(Self::Given {
            operator,
            gain: unit_factor(size).copysign(layout.inner(&random, &image)),
        })
    }

    pub fn jacobi(pencil: &Products<T>) -> Result<Self> {
        let layout = pencil.layout();
        let diagonal = |matrix: &ScaledOperator<T>| {
            Some(Vec::from_iter(
                matrix
                    .entries()?
                    .diagonal()
                    .iter()
                    .map(|entry| entry * matrix.factor()),
            ))
        };
        let Some(stiffnesses) = diagonal(&pencil.stiffness) else {
            let message = "the Jacobi preconditioner needs the matrix's diagonal, and this operator only multiplies";
            return Err(Error::InvalidParameter(message.into()));
        };
        let masses = pencil
            .mass
            .as_ref()
            .and_then(diagonal)
            .unwrap_or_else(|| vec![1.0; stiffnesses.len()]);
        let masses = with_weights_for_all(layout, &stiffnesses, masses);
        let ratios = stiffnesses
            .iter()
            .zip(&masses)
            .map(|(stiffness, mass)| stiffness / mass);
        let least = layout.ranks().minimum(ratios.fold(f64::MAX, f64::min));
        Ok(Self::Jacobi {
            stiffnesses,
            masses,
            least,
        })
    }

    pub fn name(&self) -> Option<&'static str> {
        match self {
            Self::Identity => None,
            Self::Jacobi { .. } => Some(Preconditioner::Jacobi.code()),
            Self::Multigrid { .. } => Some(Preconditioner::Multigrid.code()),
            Self::Given { .. } => Some("given"),
        }
    }

    /// Further columns, up to a multiple of this, cost nothing.
    pub fn lanes(&self) -> usize {
        const KERNEL_LANES: usize = 4;
        if matches!(self, Self::Multigrid { .. }) {
            KERNEL_LANES
        } else {
            1
        }
    }

    /// Random columns once T has smoothed them, or better ones where it knows any.
    pub fn start(
        &mut self,
        accuracy: &Accuracy,
        pencil: &Products<T>,
        width: usize,
        rng: &mut Rng,
    ) -> Result<Array2<T>> {
        let layout = pencil.layout();
        let guess = match self {
            Self::Multigrid { multigrid, gain } => {
                return multigrid.guesses(width, *gain, rng);
            }
            // A shift of zero, or as far below the least row as that is from zero.
            Self::Jacobi { least, .. } => [*least, *least + least.abs()],
            Self::Identity | Self::Given { .. } => [0.0; 2],
        };
        let mut start = layout.uniform(width, rng);
        if !matches!(self, Self::Identity) {
            scale_rows(&mut start, |i| accuracy.root_of_weight(i));
            start = self.image(pencil, start, &guess)?;
            // A good inverse leaves the columns nearly parallel.
            scale_rows(&mut start, |i| accuracy.root_of_weight(i));
            layout.orthonormalize(&mut start)?;
        }
        scale_rows(&mut start, |i| accuracy.root_of_weight(i).recip());
        layout.normalize_columns(&mut start);
        Ok(start)
    }

    /// `T R`, while the block has these Ritz `values`.
    pub fn image(
        &self,
        pencil: &Products<T>,
        mut residuals: Array2<T>,
        values: &[f64],
    ) -> Result<Array2<T>> {
        let new_block = |like: &Array2<T>| pencil.scratch.take(like.nrows(), like.ncols());
        match self {
            Self::Identity => Ok(residuals),
            Self::Jacobi {
                stiffnesses,
                masses,
                least,
            } => {
                // As in Davidson's method, but below the whole block, so that T is definite.
                let spread = values[values.len() - 1] - values[0];
                let lowest = values[0].min(*least);
                let row_size = if *least == 0.0 {
                    1.0
                } else {
                    least.abs().min(1.0)
                };
                let rounding = T::EPSILON * (1.0 + lowest.abs());
                let shift = lowest - spread.max(LEAST_MARGIN * row_size).max(rounding);
                scale_rows(&mut residuals, |i| {
                    (stiffnesses[i] - shift * masses[i]).recip()
                });
                Ok(residuals)
            }
            Self::Multigrid { multigrid, gain } => {
                let mut image = new_block(&residuals);
                multigrid.apply_times(*gain, &residuals, &mut image);
                pencil.scratch.give(residuals);
                Ok(image)
            }
            Self::Given { operator, gain } => {
                let mut image = new_block(&residuals);
                operator.apply_as_preconditioner(&residuals, &mut image)?;
                block::assign_scaled(&mut residuals, *gain, &image);
                pencil.scratch.give(image);
                Ok(residuals)
            }
        }
    }
}
