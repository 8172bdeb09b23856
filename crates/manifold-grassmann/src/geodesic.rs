//! Moving from a point: the exponential map and the retractions.

use manifold_core::{Exponential, Result, Retraction};
use manifold_linalg::{RowLayout, Scalar, block, small};
use ndarray::{Array2, ArrayRef2};

use crate::{Grassmann, GrassmannRetraction};

/// `f(σ) / σ` for a function with `f(0) = 0` and `f′(0) = 1`.
pub(crate) fn ratio(f: impl Fn(f64) -> f64, sigma: f64) -> f64 {
    if sigma == 0.0 { 1.0 } else { f(sigma) / sigma }
}

/// The singular values of `g`, largest first, and its right singular vectors.
pub(crate) fn right_singular<T: Scalar>(
    layout: &RowLayout,
    g: &ArrayRef2<T>,
) -> Result<(Vec<f64>, Array2<T>)> {
    right_singular_from(&layout.hermitian_gram(g, g))
}

/// [`right_singular`], from `gᴴg`.
pub(crate) fn right_singular_from<T: Scalar>(gram: &Array2<T>) -> Result<(Vec<f64>, Array2<T>)> {
    let (squares, vectors) = small::eigh(gram)?;
    Ok((
        squares
            .iter()
            .map(|square| square.max(0.0).sqrt())
            .collect(),
        vectors,
    ))
}

/// The p x p factors of a step: the new point is `(x · base + g · tangent) · normalizer`.
///
/// The step is linear in `(x, g)`, so the same factors take `(Ax, Ag)` to A times the new point.
#[derive(Debug)]
pub struct ExpFactors<T> {
    base: Option<Array2<T>>,
    tangent: Array2<T>,
    normalizer: Array2<T>,
}

impl<T: Scalar> ExpFactors<T> {
    /// `sum ← x · base + g · tangent`.
    fn sum(&self, sum: &mut ArrayRef2<T>, x: &ArrayRef2<T>, g: &ArrayRef2<T>) {
        match &self.base {
            Some(base) => block::multiply_into(sum, x, base),
            None => block::assign_scaled(sum, 1.0, x),
        }
        block::multiply_add(sum, g, &self.tangent);
    }

    /// Applies the factors to another pair of n x p blocks.
    pub fn apply(
        &self,
        manifold: &Grassmann<T>,
        x: &ArrayRef2<T>,
        g: &ArrayRef2<T>,
    ) -> Result<Array2<T>> {
        manifold.check_shapes(&[x, g])?;
        manifold_core::Error::check_shape("the factors", self.tangent.shape(), &[x.ncols(); 2])?;
        let mut result = manifold.pool().take();
        self.sum(&mut result, x, g);
        block::multiply_in_place(&mut result, &self.normalizer);
        Ok(result)
    }
}

/// `gram^(−1/2)` by one Newton-Schulz step from `guess`, which restores orthonormality without
/// turning the basis; by a decomposition if the guess is poor.
fn inverse_root<T: Scalar>(gram: &Array2<T>, guess: Array2<T>) -> Result<Array2<T>> {
    let defect = small::congruence(gram, &guess) - Array2::<T>::eye(gram.nrows());
    if block::norm(&defect) < T::EPSILON.sqrt() {
        return Ok(&guess - &block::multiply(&guess, &small::scaled(0.5, &defect)));
    }
    let root = small::hermitian_function(gram, |value| value.sqrt().recip())?;
    if block::all_finite(&root) {
        Ok(root)
    } else {
        Err(manifold_core::Error::OffManifold(
            "its columns are dependent".into(),
        ))
    }
}

impl<T: Scalar> Grassmann<T> {
    /// Turns each principal direction of `g`, of singular value σ, by `angle(σ)`.
    fn turn(
        &self,
        x: &ArrayRef2<T>,
        g: &ArrayRef2<T>,
        angle: fn(f64) -> f64,
    ) -> Result<(Array2<T>, ExpFactors<T>)> {
        self.check_shapes(&[x, g])?;
        let (sigmas, v) = right_singular(self.layout(), g)?;
        let function =
            |f: &dyn Fn(f64) -> f64| small::compose(&v, sigmas.iter().map(|&sigma| f(sigma)), &v);
        let cosine = function(&|sigma| angle(sigma).cos());
        // A short step factors the cosine out, which saves a block multiplication.
        let mut factors = if angle(sigmas[0]) < 1.0 {
            ExpFactors {
                base: None,
                tangent: function(&|sigma| ratio(|s| angle(s).tan(), sigma)),
                normalizer: cosine,
            }
        } else {
            let tangent = function(&|sigma| ratio(|s| angle(s).sin(), sigma));
            ExpFactors {
                base: Some(cosine),
                tangent,
                normalizer: Array2::eye(v.nrows()),
            }
        };
        let mut y = self.pool().take();
        let ([gram], []) = self
            .layout()
            .by_strips(x.ncols(), [&mut y], |rows, [y], [gram], []| {
                factors.sum(y, &block::strip(x, &rows), &block::strip(g, &rows));
                gram.add_hermitian(y, y);
            });
        factors.normalizer = inverse_root(&gram, factors.normalizer)?;
        block::multiply_in_place(&mut y, &factors.normalizer);
        Ok((y, factors))
    }

    /// [`exp`](Exponential::exp), with the factors that produced the result.
    pub fn exp_with_factors(
        &self,
        x: &ArrayRef2<T>,
        g: &ArrayRef2<T>,
    ) -> Result<(Array2<T>, ExpFactors<T>)> {
        self.turn(x, g, |sigma| sigma)
    }
}

impl<T: Scalar> Exponential for Grassmann<T> {
    /// With `gᴴg = V Σ² Vᴴ`, this is `x V cos(Σ) Vᴴ + g V sinc(Σ) Vᴴ`, which needs no SVD of `g`
    /// and holds when `g` is rank deficient. The result is orthonormal to rounding.
    fn exp(&self, x: &Array2<T>, g: &Array2<T>) -> Result<Array2<T>> {
        Ok(self.exp_with_factors(x, g)?.0)
    }
}

impl<T: Scalar> Retraction for Grassmann<T> {
    /// An orthonormal basis of `span(x + g)`, whose principal angles from `x` are `atan(Σ)`.
    fn retract(&self, x: &Array2<T>, g: &Array2<T>) -> Result<Array2<T>> {
        match self.retraction {
            GrassmannRetraction::Polar => Ok(self.turn(x, g, f64::atan)?.0),
            GrassmannRetraction::Qr => {
                self.check_shapes(&[x, g])?;
                let mut y = self.copy(1.0, x);
                block::combine(1.0, &mut y, 1.0, g);
                self.layout().orthonormalize(&mut y)?;
                Ok(y)
            }
        }
    }
}
