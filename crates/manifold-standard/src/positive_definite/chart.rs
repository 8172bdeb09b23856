//! The change of coordinates that takes a positive definite matrix to the identity.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use manifold_core::{Error, Result};
use manifold_linalg::Scalar;
use manifold_linalg::block::gram;
use manifold_linalg::small::{self, adjoint, congruence, hermitian_part};
use ndarray::Array2;

use crate::shared::finite;

/// An eigenvalue of Ŷ is off by ε times the largest. Below the share ε to this power, it has lost a
/// quarter of its digits.
const SPREAD_EXPONENT: f64 = 0.25;
/// A line search works at its iterate and at a trial, and may go back to the trial before.
const KEPT_CHARTS: usize = 3;

pub(crate) fn is_too_spread<T: Scalar>(least: f64, largest: f64) -> bool {
    least <= T::EPSILON.powf(SPREAD_EXPONENT) * largest
}

pub(super) struct Chart<T> {
    point: Array2<T>,
    /// `Lᴴ` and `L⁻ᴴ`, for the point `LLᴴ`.
    outward: Array2<T>,
    pub inward: Array2<T>,
}

impl<T: Scalar> Chart<T> {
    fn at(x: &Array2<T>) -> Result<Self> {
        let lower = small::cholesky(x).ok_or(Error::NotPositiveDefinite("the point"))?;
        Ok(Self {
            point: x.clone(),
            outward: adjoint(&lower),
            inward: adjoint(&small::invert_lower(&lower)),
        })
    }

    pub fn enter(&self, a: &Array2<T>) -> Array2<T> {
        congruence(a, &self.inward)
    }

    pub fn leave(&self, a: &Array2<T>) -> Array2<T> {
        hermitian_part(&congruence(a, &self.outward))
    }

    /// The eigenvalues and eigenvectors of Ŷ, from the SVD of `L⁻¹K`, where `Y = KKᴴ`. That has only
    /// the square root of Ŷ's condition number.
    pub fn accurate_spectrum(&self, y: &Array2<T>) -> Result<(Vec<f64>, Array2<T>)> {
        let lower = small::cholesky(y).ok_or(Error::NotPositiveDefinite("the point"))?;
        let (vectors, roots, _) = small::svd(&gram(&self.inward, &lower))?;
        Ok((roots.iter().map(|root| root * root).collect(), vectors))
    }

    /// `f(Ŷ)`, which needs a positive definite Y.
    pub fn function(&self, y: &Array2<T>, f: fn(f64) -> f64) -> Result<Array2<T>> {
        let (mut values, mut vectors) = small::eigh(&self.enter(y))?;
        if is_too_spread::<T>(values[values.len() - 1], values[0]) {
            (values, vectors) = self.accurate_spectrum(y)?;
        }
        finite(small::compose(
            &vectors,
            values.into_iter().map(f),
            &vectors,
        ))
        .map_err(|_| Error::NotPositiveDefinite("the point"))
    }
}

/// The charts of the latest points, so that each is factorised once. Clones share them.
#[derive(Clone, Default)]
pub(super) struct Atlas<T>(Arc<Mutex<VecDeque<Arc<Chart<T>>>>>);

impl<T: Scalar> Atlas<T> {
    pub fn at(&self, x: &Array2<T>) -> Result<Arc<Chart<T>>> {
        let known = {
            let mut charts = self.charts();
            let place = charts.iter().position(|chart| chart.point == *x);
            place.and_then(|place| charts.remove(place))
        };
        let chart = known.map_or_else(|| Chart::at(x).map(Arc::new), Ok)?;
        let mut charts = self.charts();
        charts.truncate(KEPT_CHARTS - 1);
        charts.push_front(chart.clone());
        Ok(chart)
    }

    fn charts(&self) -> MutexGuard<'_, VecDeque<Arc<Chart<T>>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T> std::fmt::Debug for Atlas<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Atlas").finish_non_exhaustive()
    }
}
