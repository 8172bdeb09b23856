//! The paper's three Riemannian methods in *column form*: in the Ritz basis, each column has its own
//! exact searches, and Rayleigh-Ritz acts within the block alone. One step length for all columns
//! takes two to three times the cycles. The paper's theorem covers none of this.

use manifold_core::Result;
use ndarray::Array2;
use riemopt_dense::{RowLayout, Scalar, block};

use super::Iteration;
use super::imaged::{Imaged, Products};
use super::ritz::RitzBlock;

/// After this many steps the momentum starts afresh, so that no gap need be known. The images, which
/// are carried along, are then renewed too.
const STEPS_PER_RESTART: usize = 10;
/// The old direction may outweigh the new by this much. More comes of a column that has just changed
/// its place.
const LARGEST_WEIGHT: f64 = 100.0;

/// Nesterov's three sequences, with two searches for each column.
#[derive(Default)]
pub struct ColumnNesterov<T> {
    /// U = V − Y.
    momentum: Option<Imaged<T>>,
    steps: usize,
}

impl<T: Scalar> ColumnNesterov<T> {
    /// For a caller who keeps only U, and counts the steps.
    pub fn resumed(
        pencil: &Products<T>,
        momentum: Array2<T>,
        earlier_steps: usize,
    ) -> Result<Self> {
        let steps = earlier_steps % STEPS_PER_RESTART;
        let momentum = (steps > 0).then(|| pencil.imaged(momentum)).transpose()?;
        Ok(Self { momentum, steps })
    }

    /// U, unless the next step starts afresh.
    pub fn into_momentum(self) -> Option<Array2<T>> {
        self.momentum.map(|momentum| momentum.vectors)
    }
}

impl<T: Scalar> Iteration<T> for ColumnNesterov<T> {
    fn step(
        &mut self,
        pencil: &Products<T>,
        block: &mut RitzBlock<T>,
        active: &[usize],
        corrections: Array2<T>,
    ) -> Result<()> {
        let momentum = self
            .momentum
            .get_or_insert_with(|| block.basis.zeros_like());
        self.steps += 1;
        let alpha = 2.0 / (self.steps as f64 + 2.0);
        momentum_step(pencil, block, momentum, active, corrections, alpha)?;
        if self.steps == STEPS_PER_RESTART {
            self.restart();
            block.refresh(pencil)?;
        }
        Ok(())
    }

    fn restart(&mut self) {
        *self = Self::default();
    }
}

/// One step from Y, the `block`, with the `momentum` U = V − Y.
fn momentum_step<T: Scalar>(
    pencil: &Products<T>,
    block: &mut RitzBlock<T>,
    momentum: &mut Imaged<T>,
    active: &[usize],
    corrections: Array2<T>,
    alpha: f64,
) -> Result<()> {
    let layout = pencil.layout();
    let m = block.values.len();

    // The gradient step: x = y + t w.
    let correction = tangent(pencil, block, active, corrections)?;
    let steps = search(layout, &block.basis, &correction);
    block.basis.combine_columns(&correction, &moving_by(&steps));

    // The line from x to the new v has the direction d = (1 − α)(u + t w / α). A locked column rests.
    let weights = |j: usize| {
        let kept = if active.contains(&j) {
            1.0 - alpha
        } else {
            0.0
        };
        [kept, kept * steps[j] / alpha]
    };
    momentum.combine_columns(&correction, &Vec::from_iter((0..m).map(weights)));

    pencil.recycle(correction);

    // The search on that line: y = x + s d, and u = (1 − s) d.
    let shares = search(layout, &block.basis, momentum);
    block.basis.combine_columns(momentum, &moving_by(&shares));

    let mut turn = block.restore(layout)?;
    super::rows::scale_rows(&mut turn, |j| 1.0 - shares[j]);
    momentum.multiply(&turn);
    block.age += 1;
    Ok(())
}

/// Conjugate gradients with a weight and an exact step for each column, or without the weights
/// steepest descent.
pub struct ColumnGradients<T> {
    is_conjugate: bool,
    last: Option<LastStep<T>>,
}

/// In the present Ritz basis.
struct LastStep<T> {
    directions: Array2<T>,
    residuals: Array2<T>,
    moved: Vec<usize>,
}

impl<T: Scalar> ColumnGradients<T> {
    pub fn conjugate() -> Self {
        Self {
            is_conjugate: true,
            last: None,
        }
    }

    pub fn steepest() -> Self {
        Self {
            is_conjugate: false,
            last: None,
        }
    }
}

impl<T: Scalar> Iteration<T> for ColumnGradients<T> {
    fn step(
        &mut self,
        pencil: &Products<T>,
        block: &mut RitzBlock<T>,
        active: &[usize],
        mut corrections: Array2<T>,
    ) -> Result<()> {
        let layout = pencil.layout();
        let m = block.values.len();
        let residuals = block.residuals(pencil, &Vec::from_iter(0..m), &vec![1.0; m]);
        if let Some(last) = self.last.take() {
            last.conjugate(layout, &residuals, active, &mut corrections);
        }
        let direction = tangent(pencil, block, active, corrections)?;
        let steps = search(layout, &block.basis, &direction);
        block.basis.combine_columns(&direction, &moving_by(&steps));
        block.age += 1;
        let turn = if block.age >= STEPS_PER_RESTART {
            block.refresh(pencil)?
        } else {
            block.restore(layout)?
        };
        self.last = self.is_conjugate.then(|| {
            let mut moves = turn.clone();
            super::rows::scale_rows(&mut moves, |j| steps[j]);
            LastStep {
                directions: block::multiply(&direction.vectors, &moves),
                residuals: block::multiply(&residuals, &turn),
                moved: active.to_vec(),
            }
        });
        Ok(())
    }

    fn restart(&mut self) {
        self.last = None;
    }
}

impl<T: Scalar> LastStep<T> {
    /// `w ← w − βd`, with `β = wᴴ(r − r_old) / −dᴴr_old`, which depends on the scale of neither.
    fn conjugate(
        mut self,
        layout: &RowLayout,
        residuals: &Array2<T>,
        active: &[usize],
        corrections: &mut Array2<T>,
    ) {
        let slopes = layout.column_dots(&self.directions, &self.residuals);
        block::combine(-1.0, &mut self.residuals, 1.0, residuals);
        let changes =
            layout.column_dots(corrections, &block::select_columns(&self.residuals, active));
        let directions = block::select_columns(&self.directions, active);
        let correction_squares = layout.column_dots(corrections, corrections);
        let direction_squares = layout.column_dots(&directions, &directions);
        let weights = |(k, &j): (usize, &usize)| {
            if !(self.moved.contains(&j) && slopes[j] < 0.0) {
                return [1.0, 0.0];
            }
            let largest = LARGEST_WEIGHT * (correction_squares[k] / direction_squares[k]).sqrt();
            [1.0, -(changes[k] / -slopes[j]).max(0.0).min(largest)]
        };
        let weights = Vec::from_iter(active.iter().enumerate().map(weights));
        block::combine_columns(corrections, &directions, &weights);
    }
}

/// The part of the `corrections` outside the block, with zeros in the columns that are not active.
fn tangent<T: Scalar>(
    pencil: &Products<T>,
    block: &RitzBlock<T>,
    active: &[usize],
    mut corrections: Array2<T>,
) -> Result<Imaged<T>> {
    block.basis.remove_from(pencil.layout(), &mut corrections);
    let mut tangent = pencil.imaged(corrections)?;
    let m = block.values.len();
    if active.len() < m {
        let place = |(k, j): (usize, usize)| T::from_real(f64::from(active[k] == j));
        tangent.multiply(&Array2::from_shape_fn((active.len(), m), place));
    }
    Ok(tangent)
}

fn moving_by(steps: &[f64]) -> Vec<[f64; 2]> {
    steps.iter().map(|&step| [1.0, step]).collect()
}

/// For each column, the t of either sign that minimises the Rayleigh quotient of `x + t d`, with
/// `t d` no longer than x. The quotient's slope vanishes where `at² + bt + c = 0`.
fn search<T: Scalar>(layout: &RowLayout, from: &Imaged<T>, along: &Imaged<T>) -> Vec<f64> {
    let (x, d) = (&from.vectors, &along.vectors);
    let x_m_x = layout.column_dots(x, from.mass());
    let d_m_x = layout.column_dots(d, from.mass());
    let d_m_d = layout.column_dots(d, along.mass());
    let x_k_x = layout.column_dots(x, &from.stiffness);
    let d_k_x = layout.column_dots(d, &from.stiffness);
    let d_k_d = layout.column_dots(d, &along.stiffness);
    let step = |j: usize| {
        let value = x_k_x[j] / x_m_x[j];
        let slope = d_k_x[j] - value * d_m_x[j];
        let curvature = d_k_d[j] - value * d_m_d[j];
        let a = curvature * d_m_x[j] - slope * d_m_d[j];
        let b = curvature * x_m_x[j];
        let c = slope * x_m_x[j];
        let longest = (x_m_x[j] / d_m_d[j].max(0.0)).sqrt();
        let step = -2.0 * c / (b + (b * b - 4.0 * a * c).max(0.0).sqrt()).max(0.0);
        let step = step.abs().min(longest).copysign(step);
        if c != 0.0 && step.is_finite() {
            step
        } else {
            0.0
        }
    };
    (0..x.ncols()).map(step).collect()
}
