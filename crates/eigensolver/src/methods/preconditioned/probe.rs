//! The guard against a missed mode.
//!
//! No eigenvalue below τ is missed exactly if `A = K − τM` is positive definite outside the wanted vectors.
//! Conjugate gradients on `A z = b` either meet a direction of negative curvature, which is a better vector, or
//! shrink the residual. While they meet none, their polynomial has only positive roots, and so cannot shrink what
//! b holds of a negative mode. So a small residual shows that the random b held next to nothing of any such mode,
//! which is unlikely unless there is none. That holds however poor the preconditioner is.
//!
//! The guard columns G are added to the preconditioner as `G (Θ − τ)⁻¹ Gᴴ`, which removes the slow modes just above τ.

use manifold_core::{Error, Result, Rng};
use manifold_linalg::preconditioned::{Products, RitzBlock, scale_rows};
use manifold_linalg::{Operator, Scalar, block};
use ndarray::{Array2, s};
use rgd_solvers::StopReason;

use super::accuracy::Accuracy;
use super::approximate::Approximate;
use crate::monitor::Monitor;

/// Independent right-hand sides, whose chances multiply. The kernels take this many for the price of one.
const WIDTH: usize = 4;
const CHANCE_OF_MISSING: f64 = 1e-6;
/// Without rounding, conjugate gradients end within n steps. They get this many times that, and so many more.
const STEPS_PER_ROW: usize = 10;
const FURTHER_STEPS: usize = 100;

pub(super) enum Finding<T> {
    Nothing,
    /// One of these columns has a Rayleigh quotient below τ.
    Lower(Array2<T>),
    Stopped(StopReason),
}

pub(super) struct Probe<'p, 'a, T: Scalar> {
    pub pencil: &'p Products<'a, T>,
    pub preconditioner: &'p Approximate<'p, T>,
    pub accuracy: &'p Accuracy,
    pub ritz: &'p RitzBlock<T>,
    pub count: usize,
    /// τ.
    pub limit: f64,
}

/// `r = outside + MX · inside`, where `Xᴴ outside = 0`. The wanted rows of `inside` are zero.
struct Residual<T> {
    outside: Array2<T>,
    inside: Array2<T>,
}

impl<T: Scalar> Probe<'_, '_, T> {
    pub fn run(&self, rng: &mut Rng, monitor: &mut Monitor) -> Result<Finding<T>> {
        let layout = self.pencil.layout();
        let mut residual = Residual {
            outside: layout.uniform(WIDTH, rng),
            inside: Array2::zeros((self.ritz.values.len(), WIDTH)),
        };
        scale_rows(&mut residual.outside, |i| self.accuracy.root_of_weight(i));
        self.split(&mut residual);
        let gain = self.gain(&residual)?;

        let mut last: Option<(Array2<T>, Array2<T>, Vec<f64>)> = None;
        for _ in 0..STEPS_PER_ROW * layout.size() + FURTHER_STEPS {
            if self.chance_of_missing(&residual) <= CHANCE_OF_MISSING {
                return Ok(Finding::Nothing);
            }
            let (mut direction, slopes) = self.preconditioned(&residual, gain)?;
            if slopes.iter().all(|slope| *slope <= 0.0) {
                return Err(Error::NotPositiveDefinite("the preconditioner"));
            }
            // This form of β also serves a preconditioner that is not quite linear.
            if let Some((last_direction, last_image, last_curvatures)) = &last {
                let overlaps = layout.column_dots(&direction, last_image);
                let weights =
                    Vec::from_iter((0..WIDTH).map(|j| [1.0, -overlaps[j] / last_curvatures[j]]));
                block::combine_columns(&mut direction, last_direction, &weights);
            }
            let image = self.shifted_image(&direction)?;
            let curvatures = layout.column_dots(&direction, &image);
            if !curvatures.iter().all(|curvature| curvature.is_finite()) {
                return Err(Error::NonFinite("the operator's product"));
            }
            if curvatures.iter().any(|curvature| *curvature <= 0.0) {
                return Ok(Finding::Lower(direction));
            }
            let steps = Vec::from_iter((0..WIDTH).map(|j| [1.0, -slopes[j] / curvatures[j]]));
            block::combine_columns(&mut residual.outside, &image, &steps);
            self.split(&mut residual);
            if let Some((direction, image, _)) = last.replace((direction, image, curvatures)) {
                self.pencil.scratch.give(direction);
                self.pencil.scratch.give(image);
            }
            if let Some(stop) = monitor.report_check(self.pencil.stiffness.column_products()) {
                return Ok(Finding::Stopped(stop));
            }
        }
        Ok(Finding::Stopped(StopReason::Stalled))
    }

    /// `(K − τM) z`.
    fn shifted_image(&self, z: &Array2<T>) -> Result<Array2<T>> {
        let Products {
            stiffness,
            mass,
            scratch,
        } = self.pencil;
        let mut image = scratch.take(z.nrows(), WIDTH);
        stiffness.try_apply(z, &mut image)?;
        let Some(mass) = mass else {
            block::combine(1.0, &mut image, -self.limit, z);
            return Ok(image);
        };
        let mut weighted = scratch.take(z.nrows(), WIDTH);
        mass.try_apply(z, &mut weighted)?;
        block::combine(1.0, &mut image, -self.limit, &weighted);
        scratch.give(weighted);
        Ok(image)
    }

    /// Moves what `outside` has gained along the guards into `inside`, and drops what it has along the rest.
    fn split(&self, residual: &mut Residual<T>) {
        let basis = &self.ritz.basis;
        let overlap = self.pencil.layout().gram(&basis.vectors, &residual.outside);
        block::multiply_add(
            &mut residual.outside,
            basis.mass(),
            &overlap.mapv(|entry| -entry),
        );
        residual.inside += &overlap;
        residual
            .inside
            .slice_mut(s![..self.count, ..])
            .fill(T::zero());
    }

    /// The factor that gives T the size of A's inverse, which the guards' term has.
    fn gain(&self, residual: &Residual<T>) -> Result<f64> {
        if matches!(self.preconditioner, Approximate::Multigrid { .. }) {
            return Ok(1.0);
        }
        let layout = self.pencil.layout();
        let mut z = self.preconditioner.image(
            self.pencil,
            self.pencil.scratch.copy(&residual.outside),
            &self.ritz.values,
        )?;
        self.ritz.basis.remove_from(layout, &mut z);
        let gain = (layout.inner(&residual.outside, &z)
            / layout.inner(&z, &self.shifted_image(&z)?))
        .abs();
        Ok(if gain.is_normal() { gain } else { 1.0 })
    }

    /// The preconditioned residual z, and `rᴴz`.
    fn preconditioned(&self, residual: &Residual<T>, gain: f64) -> Result<(Array2<T>, Vec<f64>)> {
        let layout = self.pencil.layout();
        let basis = &self.ritz.basis;
        let values = &self.ritz.values;
        let mut z = self.preconditioner.image(
            self.pencil,
            self.pencil.scratch.copy(&residual.outside),
            values,
        )?;
        if gain != 1.0 {
            block::combine(gain, &mut z, 0.0, &residual.outside);
        }
        let mut along_guards = residual.inside.clone();
        scale_rows(&mut along_guards, |k| {
            if k < self.count {
                0.0
            } else {
                (values[k] - self.limit).recip()
            }
        });
        let outside = layout.column_dots(&residual.outside, &z);
        let inside = block::column_dots(&residual.inside, &along_guards);
        let coefficients = along_guards - layout.gram(basis.mass(), &z);
        block::multiply_add(&mut z, &basis.vectors, &coefficients);
        Ok((z, (0..WIDTH).map(|j| outside[j] + inside[j]).collect()))
    }

    /// The entries of b were uniform on [−1, 1) in the rows' weights. Along any unit vector, their density is
    /// then at most 1/√2 (Ball's theorem on slices of the cube).
    fn chance_of_missing(&self, residual: &Residual<T>) -> f64 {
        let outside: [f64; WIDTH] = self
            .accuracy
            .weighted_squares(self.pencil.layout(), &residual.outside);
        let inside = block::column_dots(&residual.inside, &residual.inside);
        let chance =
            |j: usize| (std::f64::consts::SQRT_2 * (outside[j].sqrt() + inside[j].sqrt())).min(1.0);
        (0..WIDTH).map(chance).product()
    }
}
