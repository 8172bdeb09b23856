//! Maps that are diagonal in the eigenbasis of a positive definite matrix.

use manifold_core::{Error, Result};
use manifold_linalg::{Scalar, small};
use ndarray::{Array2, ArrayRef2};

/// The eigendecomposition of a positive definite matrix X.
pub(crate) struct Eigenbasis<T> {
    /// Largest first.
    pub values: Vec<f64>,
    vectors: Array2<T>,
}

impl<T: Scalar> Eigenbasis<T> {
    pub fn of(x: &ArrayRef2<T>) -> Result<Self> {
        let (values, vectors) = small::eigh(x)?;
        if values.iter().any(|&value| value <= 0.0) {
            return Err(Error::NotPositiveDefinite("the point"));
        }
        Ok(Self { values, vectors })
    }

    /// `f(X)`.
    pub fn function(&self, f: impl Fn(f64) -> f64) -> Array2<T> {
        small::compose(
            &self.vectors,
            self.values.iter().map(|&value| f(value)),
            &self.vectors,
        )
    }

    pub fn enter(&self, a: &ArrayRef2<T>) -> Array2<T> {
        small::congruence(a, &self.vectors)
    }

    pub fn leave(&self, a: &ArrayRef2<T>) -> Array2<T> {
        small::congruence(a, &small::adjoint(&self.vectors))
    }

    /// `a`, with its entry (i, j) in this basis multiplied by `weight(λ_i, λ_j)`.
    pub fn weigh(&self, a: &ArrayRef2<T>, weight: impl Fn(f64, f64) -> f64) -> Array2<T> {
        let mut entries = self.enter(a);
        for ((i, j), entry) in entries.indexed_iter_mut() {
            *entry = entry.rescaled(weight(self.values[i], self.values[j]));
        }
        self.leave(&entries)
    }

    /// The L with `LX + XL = a`.
    pub fn solve_lyapunov(&self, a: &ArrayRef2<T>) -> Array2<T> {
        self.weigh(a, |first, second| (first + second).recip())
    }
}
