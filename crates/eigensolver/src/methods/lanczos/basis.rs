//! What a round needs of a Krylov basis.

use manifold_core::Result;
use manifold_linalg::Scalar;
use ndarray::Array2;

use crate::standard_form::StandardForm;

/// Ritz pairs, best first: at least one more than are wanted, from each end that matters.
pub(super) struct RitzPairs<T> {
    pub values: Vec<f64>,
    pub residuals: Vec<f64>,
    /// Each vector's weights on the basis.
    pub coordinates: Array2<T>,
}

impl<T> RitzPairs<T> {
    /// The largest absolute value, which bounds the operator's norm from below.
    pub fn norm(&self) -> f64 {
        self.values
            .iter()
            .fold(0.0, |norm, value| value.abs().max(norm))
    }
}

pub(super) trait Basis<T: Scalar> {
    fn size(&self) -> usize;

    fn is_full(&self) -> bool;

    /// Grows by one product. If that fails, the basis stays as it was.
    fn expand(&mut self, form: &mut StandardForm<T>) -> Result<()>;

    /// Whether enough has happened to repay computing the Ritz pairs.
    fn is_worth_examining(&self) -> bool;

    fn ritz_pairs(&self, form: &StandardForm<T>) -> Result<RitzPairs<T>>;

    /// The vectors of the best `count` pairs.
    fn ritz_vectors(&self, ritz: &RitzPairs<T>, count: usize) -> Array2<T>;

    /// Whether the start was random. Only then do the unwanted pairs show that nothing was missed.
    fn is_random(&self) -> bool {
        true
    }

    /// Whether another method would be faster, as far as can be seen.
    fn should_give_way(&self, _ritz: &RitzPairs<T>, _form: &StandardForm<T>) -> bool {
        false
    }

    /// Shrinks to the `wanted` best pairs and some more, and says whether it could.
    fn restart(&mut self, _ritz: &RitzPairs<T>, _wanted: usize) -> bool {
        false
    }
}
