//! The logarithm on the Stiefel manifold, by shooting.

use std::f64::consts::PI;

use manifold_core::{Error, Exponential, Logarithm, Result, Retraction, Submanifold};
use manifold_linalg::block::{self, gram, multiply};
use manifold_linalg::{Scalar, small};
use ndarray::Array2;

use super::Stiefel;
use crate::shared::{check, dot, length, mix, polished, ratio, tangent_part_of_chord};

/// Near points take about five shots, and those at the edge of reach some tens.
const MOST_SHOTS: usize = 50;
/// The rounding of a geodesic's end, in epsilons for each column.
const MISS_EPSILONS: f64 = 20.0;
const OUT_OF_REACH: Error = Error::OutOfReach("the Stiefel logarithm");

impl<T: Scalar> Logarithm for Stiefel<T> {
    /// There is no closed form, so this corrects a velocity until its geodesic ends at Y, within the
    /// span of X and Y. It looks for a velocity with `‖V‖₂ < π`, and returns [`Error::OutOfReach`] if
    /// it finds none. Between far points, the geodesic may not be the shortest.
    fn log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        check(&self.shape, &[x, y])?;
        let [n, p] = self.shape;
        if n <= 2 * p {
            return self.shoot(x, y);
        }
        let (basis, _) = small::qr(&block::join_columns(x, y))?;
        let reduced = Self::new(2 * p, p)?.shoot(&gram(&basis, x), &gram(&basis, y))?;
        Ok(self.project(x, &multiply(&basis, &reduced)))
    }

    /// The retraction.
    fn approximate_exp(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        self.retract(x, v)
    }

    /// The tangent part of `y − x`.
    fn approximate_log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        check(&self.shape, &[x, y])?;
        Ok(tangent_part_of_chord(self, x, y))
    }
}

impl<T: Scalar> Stiefel<T> {
    /// Solves `G(Exp(V)) = G(Y)` for the rough logarithm G, by Broyden's second method. The Jacobian
    /// is near the identity, so its inverse is kept as I plus the terms `a ⟨b, ·⟩`.
    fn shoot(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        // A point may be further from orthonormal than a geodesic's end can be.
        let x = &polished(x);
        let y = &polished(y);
        let rounding = MISS_EPSILONS * self.shape[1] as f64 * T::EPSILON;
        let aim = self.rough_log(x, y)?;
        let mut velocity = aim.clone();
        let mut terms: Vec<(Array2<T>, Array2<T>)> = Vec::new();
        let mut last_miss = None;
        for _ in 0..MOST_SHOTS {
            let end = self.exp(x, &velocity)?;
            if length(&(&end - y)) <= rounding {
                let largest_turn = small::svd(&velocity)?.1[0];
                return (largest_turn < PI).then_some(velocity).ok_or(OUT_OF_REACH);
            }
            let miss = self.rough_log(x, &end)? - &aim;
            let mut correction = miss.clone();
            for (a, b) in &terms {
                correction = mix(1.0, &correction, dot(b, &miss), a);
            }
            if let Some(last_miss) = last_miss {
                let change: Array2<T> = &miss - &last_miss;
                let square = dot(&change, &change);
                if square <= T::MIN_POSITIVE {
                    break;
                }
                let a = small::scaled(-square.recip(), &correction);
                correction = mix(1.0, &correction, dot(&change, &miss), &a);
                terms.push((a, change));
            }
            velocity = self.project(x, &(velocity - correction));
            last_miss = Some(miss);
            // No velocity within reach is this long, so the shots have gone astray.
            if length(&velocity) > PI * (self.shape[1] as f64).sqrt() {
                break;
            }
        }
        Err(OUT_OF_REACH)
    }

    /// The tangent part of `2 (Y − X)(I + XᴴY)⁻¹`, the inverse of the Cayley retraction, with each
    /// singular value `2 tan(θ/2)` replaced by θ. It is Log itself for one column, and for n.
    fn rough_log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        let (u, values, v) = small::svd(&gram(x, &(x + y)))?;
        if values[values.len() - 1] <= T::EPSILON.sqrt() {
            return Err(OUT_OF_REACH);
        }
        let inverse = small::compose(&v, values.iter().map(|value| 2.0 / value), &u);
        let cayley = self.project(x, &multiply(&(y - x), &inverse));
        let (_, tangents, v) = small::svd(&cayley)?;
        let shares = tangents
            .iter()
            .map(|tangent| ratio(f64::atan, tangent / 2.0));
        Ok(self.project(x, &multiply(&cayley, &small::compose(&v, shares, &v))))
    }
}
