//! The block of Ritz vectors, and the Rayleigh-Ritz step.

use manifold_core::Result;
use manifold_linalg::{Scalar, block, small};
use ndarray::{Array2, ArrayRef2, Axis, s};
use rgd_solvers::{Record, StopReason};

use crate::monitor::record;
use crate::standard_form::{Approximation, StandardForm};

/// A residual of this share of the level where rounding may stop progress disturbs no other pair.
const EXACT_SHARE: f64 = 0.1;

pub(super) struct Subspace<T> {
    /// Ritz vectors after `extract`, largest value first.
    pub basis: Array2<T>,
    pub values: Vec<f64>,
    pub residuals: Vec<f64>,
    /// The leading columns that have converged, and are left alone.
    pub locked: usize,
    /// The latest wanted pairs of an operator that may fail, and so leave the basis half filtered.
    pub saved: Option<Approximation<T>>,
}

impl<T: Scalar> Subspace<T> {
    pub fn new(basis: Array2<T>) -> Self {
        Self {
            basis,
            values: Vec::new(),
            residuals: Vec::new(),
            locked: 0,
            saved: None,
        }
    }

    pub fn width(&self) -> usize {
        self.basis.ncols()
    }

    /// Each Ritz value with its residual norm.
    pub fn pairs(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        self.values
            .iter()
            .copied()
            .zip(self.residuals.iter().copied())
    }

    /// The [`pairs`](Self::pairs) of the unlocked columns. A random column has none yet, and gets this
    /// value, with a residual of the norm's size.
    pub fn estimates(&self, value: f64) -> Vec<(f64, f64)> {
        let pairs = self.pairs().chain(std::iter::repeat((value, 1.0)));
        pairs.take(self.width()).skip(self.locked).collect()
    }

    /// The Rayleigh-Ritz step on the columns that are not locked.
    pub fn extract(&mut self, form: &mut StandardForm<T>) -> Result<()> {
        let (locked, mut active) = self.basis.view_mut().split_at(Axis(1), self.locked);
        let whitener = form.orthonormalizer(&locked, &mut active, form.slack())?;
        let projected = small::congruence(&form.operator.project(&active)?, &whitener);
        let (values, rotation) = small::eigh(&projected)?;
        block::multiply_in_place(&mut active, &block::multiply(&whitener, &rotation));
        self.residuals.splice(
            self.locked..,
            form.operator.residual_norms(&active, &values)?,
        );
        self.values.splice(self.locked.., values);
        if self.locked > 0 && self.values[self.locked] > self.values[self.locked - 1] {
            self.sort(form);
        }
        form.note_values(&self.values);
        if form.operator.entries().is_none() {
            self.saved = Some(Approximation::best(
                form,
                &self.values,
                &self.basis,
                StopReason::Stalled,
            ));
        }
        Ok(())
    }

    /// Puts a pair that has risen above locked ones in its place.
    fn sort(&mut self, form: &StandardForm<T>) {
        let order = form.order(&self.values);
        self.basis = block::select_columns(&self.basis, &order);
        self.values = order.iter().map(|&j| self.values[j]).collect();
        self.residuals = order.iter().map(|&j| self.residuals[j]).collect();
        self.locked = 0;
    }

    /// The residual norm that column `j` must reach. The first guard must be seen to lie below the
    /// wanted pairs, unless the block spans everything.
    pub fn goal(&self, form: &StandardForm<T>, j: usize) -> f64 {
        match j.cmp(&form.count) {
            std::cmp::Ordering::Less => form.threshold_at(self.values[j]),
            std::cmp::Ordering::Equal if self.width() < form.dimension() => {
                form.guard_threshold(self.values[j - 1] - self.values[j])
            }
            _ => f64::INFINITY,
        }
    }

    pub fn is_unconverged(&self, form: &StandardForm<T>, j: usize) -> bool {
        self.residuals[j] > self.goal(form, j)
    }

    /// Whether a pair that came with the start, as its value and its residual, is accurate but no
    /// longer wanted. It then sits among the guards, where it proves nothing.
    pub fn has_inherited_guard(&self, form: &StandardForm<T>, inherited: &[(f64, f64)]) -> bool {
        let last = self.values[form.count - 1];
        inherited.iter().any(|&(value, residual)| {
            value < last - form.threshold() && residual <= form.guard_threshold(last - value)
        })
    }

    /// Whether the first guard may pass only for lying in a crowd of values, as a random vector does where
    /// most of the spectrum is near zero. The guards' values are then closer than its residual.
    pub fn has_crowded_guard(&self, form: &StandardForm<T>) -> bool {
        if self.width() == form.dimension() {
            return false;
        }
        let guard = self.values[form.count];
        let distance = self.values[form.count - 1] - guard;
        let spread = guard - self.values[self.values.len() - 1];
        let conclusive = (form.least_random_share() * distance).max(form.threshold());
        self.residuals[form.count] > spread.max(conclusive)
    }

    /// The largest factor by which a residual exceeds its goal.
    pub fn residual_ratio(&self, form: &StandardForm<T>) -> f64 {
        self.residuals
            .iter()
            .enumerate()
            .map(|(j, residual)| residual / self.goal(form, j))
            .fold(0.0, f64::max)
    }

    pub fn record(&self, form: &StandardForm<T>) -> Record {
        record(
            &self.values[..form.count],
            &self.residuals[..form.count],
            form.bounds.norm(),
        )
    }

    /// Locks the leading pairs that have converged. When progress has stopped, their own errors
    /// may be the cause, so only those at rounding level stay locked.
    pub fn lock(&mut self, form: &StandardForm<T>, is_stuck: bool) {
        let threshold = if is_stuck {
            form.threshold().min(EXACT_SHARE * form.rounding())
        } else {
            form.threshold()
        };
        self.locked = self.residuals[..form.count]
            .iter()
            .take_while(|residual| **residual <= threshold)
            .count();
    }

    /// Adds random columns up to `width`.
    pub fn widen(&mut self, form: &mut StandardForm<T>, width: usize) {
        self.basis = form.block(Some(std::mem::take(&mut self.basis)), width);
        self.lock(form, false);
        // The whole space gives exact pairs, unless locked ones keep their errors.
        if width == form.dimension() {
            self.locked = 0;
        }
    }

    /// Replaces the guard columns by random ones.
    pub fn renew_guards(&mut self, form: &mut StandardForm<T>) -> Result<()> {
        form.fill_uniform(&mut self.basis.slice_mut(s![.., form.count..]));
        self.locked = form.count;
        self.extract(form)
    }

    /// The leading pairs, with the vectors taken out by `copy`.
    pub fn finish(
        mut self,
        count: usize,
        stop: StopReason,
        copy: impl Fn(&ArrayRef2<T>) -> Array2<T>,
    ) -> Approximation<T> {
        let next = self.values.get(count).copied();
        self.values.truncate(count);
        Approximation {
            values: self.values,
            vectors: copy(&self.basis.slice(s![.., ..count])),
            next,
            stop,
        }
    }
}
