//! Many frames, one above the other in a single array.

use std::marker::PhantomData;

use manifold_core::{Error, Manifold, Result, Retraction, Rng, Submanifold};
use manifold_linalg::{Scalar, block};
use ndarray::Array2;

/// The arrays whose blocks of d rows are each orthonormal: a power of the Stiefel manifold, laid out
/// for sparse products.
pub(super) struct StackedFrames<T> {
    pub poses: usize,
    /// d
    pub dimension: usize,
    pub rank: usize,
    pub scalar: PhantomData<T>,
}

fn dot<T: Scalar>(a: &[T], b: &[T]) -> T {
    a.iter().zip(b).map(|(&a, &b)| a * b).sum()
}

fn subtract<T: Scalar>(row: &mut [T], factor: T, other: &[T]) {
    row.iter_mut()
        .zip(other)
        .for_each(|(entry, &other)| *entry -= factor * other);
}

fn row_major<T>(a: &Array2<T>) -> &[T] {
    a.as_slice().expect("a row-major array")
}

impl<T: Scalar<Real = T>> StackedFrames<T> {
    /// Subtracts `sym(A_i X_iᵀ) B_i` from each block of `target`.
    pub fn subtract_symmetric(
        &self,
        target: &mut Array2<T>,
        a: &Array2<T>,
        x: &Array2<T>,
        b: &Array2<T>,
    ) {
        let d = self.dimension;
        let rank = self.rank;
        let [a, x, b] = [a, x, b].map(row_major);
        let row = |k: usize| k * rank..(k + 1) * rank;
        let rows = target
            .as_slice_mut()
            .expect("a row-major array")
            .chunks_exact_mut(rank);
        for (i, target) in rows.enumerate() {
            let first = i - i % d;
            for j in first..first + d {
                let weight = dot(&a[row(i)], &x[row(j)]) + dot(&a[row(j)], &x[row(i)]);
                subtract(target, weight.scaled(0.5), &b[row(j)]);
            }
        }
    }

    /// Gram-Schmidt on the rows of each block, done twice, since a long step leaves them near parallel.
    fn orthonormalized(&self, mut x: Array2<T>) -> Array2<T> {
        let entries = x.as_slice_mut().expect("a row-major array");
        for frame in entries.chunks_exact_mut(self.dimension * self.rank) {
            for k in 0..self.dimension {
                let (earlier, rest) = frame.split_at_mut(k * self.rank);
                let row = &mut rest[..self.rank];
                let earlier = earlier.chunks_exact(self.rank);
                for other in earlier.clone().chain(earlier) {
                    subtract(row, dot(row, other), other);
                }
                let factor = dot(row, row).real().sqrt().recip();
                row.iter_mut()
                    .for_each(|entry| *entry = entry.scaled(factor));
            }
        }
        x
    }
}

impl<T: Scalar<Real = T>> Manifold for StackedFrames<T> {
    type Point = Array2<T>;
    type Tangent = Array2<T>;

    fn dimension(&self) -> usize {
        let d = self.dimension;
        self.poses * (d * self.rank - d * (d + 1) / 2)
    }

    fn inner(&self, _: &Array2<T>, u: &Array2<T>, v: &Array2<T>) -> f64 {
        block::inner(u, v)
    }

    fn random_point(&self, rng: &mut Rng) -> Array2<T> {
        self.orthonormalized(rng.normal_array((self.poses * self.dimension, self.rank)))
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }
}

impl<T: Scalar<Real = T>> Submanifold for StackedFrames<T> {
    /// `V_i − sym(V_i X_iᵀ) X_i`.
    fn project(&self, x: &Array2<T>, v: &Array2<T>) -> Array2<T> {
        let mut projected = v.clone();
        self.subtract_symmetric(&mut projected, v, x, x);
        projected
    }
}

impl<T: Scalar<Real = T>> Retraction for StackedFrames<T> {
    fn retract(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        let y = self.orthonormalized(x + v);
        block::all_finite(&y)
            .then_some(y)
            .ok_or(Error::NonFinite("a frame"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stacked_frames_obey_the_laws_of_a_manifold() {
        for (dimension, rank) in [(2, 2), (3, 3), (3, 5)] {
            let frames = StackedFrames::<f64> {
                poses: 4,
                dimension,
                rank,
                scalar: PhantomData,
            };
            manifold_core::check_manifold!(&frames).assert_passed();
        }
    }
}
