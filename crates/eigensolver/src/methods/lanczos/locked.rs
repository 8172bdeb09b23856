//! The converged pairs, which later rounds stay orthogonal to.

use manifold_core::Result;
use manifold_linalg::kernel::TIGHTEST_SLACK;
use manifold_linalg::{Scalar, block};
use ndarray::{Array2, s};
use rgd_solvers::StopReason;

use super::basis::{Basis, RitzPairs};
use crate::standard_form::{Approximation, StandardForm};

/// The errors of a dominant pair come back magnified once it is locked. So it must reach this share
/// of the tolerance, or else this many epsilons.
const DOMINANT_SHARE: f64 = 1e-2;
const DOMINANT_EPSILONS: f64 = 10.0;
/// The most unwanted pairs that are kept. The least room that Lanczos asks for allows for them.
pub(super) const MOST_SPARES: usize = 4;

pub(super) struct Locked<T> {
    /// Best first. A few beyond the wanted ones are kept, so that a probe need not find them again.
    pub values: Vec<f64>,
    pub vectors: Array2<T>,
    /// The best Ritz value that the latest round did not lock.
    next: Option<f64>,
    /// Other values outside, such as those that were locked once.
    outside: Vec<f64>,
    /// A value this many times the next one dominates it.
    range: f64,
}

impl<T: Scalar> Locked<T> {
    pub fn new(form: &StandardForm<T>, range: f64) -> Self {
        Self {
            values: Vec::new(),
            vectors: form.no_vectors(),
            next: None,
            outside: Vec::new(),
            range,
        }
    }

    /// How many of the leading pairs dominate the rest, if they have converged and the tolerance is
    /// relative.
    pub fn dominant(&self, ritz: &RitzPairs<T>, form: &StandardForm<T>) -> Option<usize> {
        let floor = ritz.values[0].abs() / self.range;
        let count = ritz.values.iter().position(|value| value.abs() < floor)?;
        let tolerance = (DOMINANT_SHARE * form.tolerance()).max(DOMINANT_EPSILONS * T::EPSILON);
        let is_exact = |k: usize| ritz.residuals[k] <= tolerance * ritz.values[k].abs();
        (form.is_relative() && (0..count).all(is_exact)).then_some(count)
    }

    /// Locks the best `count` pairs.
    pub fn add(
        &mut self,
        basis: &dyn Basis<T>,
        ritz: &RitzPairs<T>,
        count: usize,
        form: &mut StandardForm<T>,
    ) -> Result<()> {
        if count > 0 {
            let mut vectors = basis.ritz_vectors(ritz, count);
            if let Some(dominant) = self.dominant(ritz, form) {
                purify(&mut vectors, dominant.min(count), form)?;
            }
            let factor = form.orthonormalizer(&self.vectors, &mut vectors, TIGHTEST_SLACK)?;
            block::multiply_in_place(&mut vectors, &factor);
            self.vectors = if self.values.is_empty() {
                vectors
            } else {
                block::join_columns(&self.vectors, &vectors)
            };
            self.values.extend(&ritz.values[..count]);
        }

        self.next = Some(ritz.values[count]);
        let order = form.order(&self.values);
        if !order.is_sorted() {
            self.select(&order);
        }
        self.keep(form.count + MOST_SPARES);
        Ok(())
    }

    fn select(&mut self, places: &[usize]) {
        self.vectors = block::select_columns(&self.vectors, places);
        self.values = places.iter().map(|&k| self.values[k]).collect();
    }

    /// Forgets all but the best `count` pairs.
    pub fn keep(&mut self, count: usize) {
        if let Some(&dropped) = self.values.get(count) {
            self.outside.push(dropped);
            self.select(&(0..count).collect::<Vec<_>>());
        }
    }

    /// Notes a Ritz value from outside the locked pairs.
    pub fn note_outside(&mut self, value: f64) {
        self.outside.push(value);
    }

    /// The best value that is known outside the locked pairs.
    pub fn next(&self, form: &StandardForm<T>) -> Option<f64> {
        let known = self.outside.iter().chain(&self.next).copied();
        known.max_by(|a, b| form.rank(*a).total_cmp(&form.rank(*b)))
    }

    /// Whether the form can count its eigenvalues, and finds none but the wanted ones up to the last.
    pub fn is_shown_complete(&self, form: &StandardForm<T>) -> bool {
        let next = self.values.get(form.count).copied().or(self.next(form));
        let factor = form.operator.factor();
        let last = self.values[form.count - 1];
        (form.is_complete.zip(next))
            .is_some_and(|(is_complete, next)| is_complete(last / factor, next / factor))
    }

    /// Gives up the wanted pairs.
    pub fn finish(&mut self, form: &StandardForm<T>, stop: StopReason) -> Approximation<T> {
        self.keep(form.count);
        Approximation {
            values: std::mem::take(&mut self.values),
            vectors: std::mem::take(&mut self.vectors),
            next: self.next(form),
            stop,
        }
    }
}

/// Applies the operator once more to the leading `count` vectors. Close to singular, a pivoted solve
/// is not quite symmetric, and Ritz vectors of its huge values keep a trace of the start.
fn purify<T: Scalar>(vectors: &mut Array2<T>, count: usize, form: &StandardForm<T>) -> Result<()> {
    let mut leading = vectors.slice_mut(s![.., ..count]);
    let image = form.operator.image(&leading)?;
    leading.assign(&image);
    Ok(())
}
