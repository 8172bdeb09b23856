//! The block of Ritz vectors, and the Rayleigh-Ritz step.

use manifold_core::Result;
use manifold_linalg::{Scalar, block, orthonormalizer, small};
use ndarray::{Array2, ArrayRef2, Axis, s};
use rgd_solvers::{Record, StopReason};

use crate::found::Found;
use crate::monitor::record;
use crate::task::Task;

pub(super) struct Subspace<T> {
    /// Ritz vectors after `extract`, largest value first.
    pub basis: Array2<T>,
    pub values: Vec<f64>,
    pub residuals: Vec<f64>,
    /// The leading columns that have converged, and are left alone.
    pub locked: usize,
}

impl<T: Scalar> Subspace<T> {
    pub fn new(basis: Array2<T>) -> Self {
        Self { basis, values: Vec::new(), residuals: Vec::new(), locked: 0 }
    }

    pub fn width(&self) -> usize {
        self.basis.ncols()
    }

    /// Each Ritz value with its residual norm.
    pub fn pairs(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        self.values.iter().copied().zip(self.residuals.iter().copied())
    }

    /// The Rayleigh-Ritz step on the columns that are not locked.
    pub fn extract(&mut self, task: &mut Task<T>) -> Result<()> {
        let (locked, mut active) = self.basis.view_mut().split_at(Axis(1), self.locked);
        let whitener = orthonormalizer(&locked, &mut active, task.slack(), &mut task.rng)?;
        let (values, rotation) = small::eigh(&small::congruence(&task.operator.project(&active), &whitener))?;
        block::multiply_in_place(&mut active, &block::multiply(&whitener, &rotation));
        self.residuals.splice(self.locked.., task.operator.residual_norms(&active, &values));
        self.values.splice(self.locked.., values);
        if self.locked > 0 && self.values[self.locked] > self.values[self.locked - 1] {
            self.sort(task);
        }
        Ok(())
    }

    /// Puts a pair that has risen above locked ones in its place.
    fn sort(&mut self, task: &Task<T>) {
        let order = task.order(&self.values);
        self.basis = block::select_columns(&self.basis, &order);
        (self.values, self.residuals) = order.iter().map(|&j| (self.values[j], self.residuals[j])).unzip();
        self.locked = 0;
    }

    /// The residual norm that column `j` must reach. The first guard must be seen to lie below the
    /// wanted pairs, unless the block spans everything.
    pub fn goal(&self, task: &Task<T>, j: usize) -> f64 {
        match j.cmp(&task.count) {
            std::cmp::Ordering::Less => task.threshold(),
            std::cmp::Ordering::Equal if self.width() < task.dimension() => {
                task.guard_threshold(self.values[j - 1] - self.values[j])
            }
            _ => f64::INFINITY,
        }
    }

    /// The largest factor by which a residual exceeds its goal.
    pub fn shortfall(&self, task: &Task<T>) -> f64 {
        self.residuals.iter().enumerate().map(|(j, residual)| residual / self.goal(task, j)).fold(0.0, f64::max)
    }

    pub fn record(&self, task: &Task<T>) -> Record {
        record(&self.values[..task.count], &self.residuals[..task.count], task.bounds.norm())
    }

    /// Locks the leading pairs that have converged. When progress has stopped, their own errors
    /// may be the cause, so only those at rounding level stay locked.
    pub fn lock(&mut self, task: &Task<T>, is_stuck: bool) {
        let threshold = if is_stuck { task.threshold().min(0.1 * task.rounding()) } else { task.threshold() };
        self.locked = self.residuals[..task.count].iter().take_while(|residual| **residual <= threshold).count();
    }

    /// Adds random columns up to `width`.
    pub fn widen(&mut self, task: &mut Task<T>, width: usize) {
        self.basis = task.block(Some(std::mem::take(&mut self.basis)), width);
        self.lock(task, false);
    }

    /// Replaces the guard columns by random ones.
    pub fn renew_guards(&mut self, task: &mut Task<T>) -> Result<()> {
        block::fill_uniform(&mut self.basis.slice_mut(s![.., task.count..]), &mut task.rng);
        self.locked = task.count;
        self.extract(task)
    }

    /// The leading pairs, with the vectors taken out by `copy`.
    pub fn finish(mut self, count: usize, stop: StopReason, copy: impl Fn(&ArrayRef2<T>) -> Array2<T>) -> Found<T> {
        let next = self.values.get(count).copied();
        self.values.truncate(count);
        Found { values: self.values, vectors: copy(&self.basis.slice(s![.., ..count])), next, stop }
    }
}
