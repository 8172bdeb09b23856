//! SE-Sync, of Rosen, Carlone, Bandeira and Leonard (Int. J. Robotics Research, 2019).

use std::marker::PhantomData;
use std::time::Instant;

use manifold_core::Result;
use manifold_linalg::{Scalar, block, small};
use ndarray::{Array1, Array2, ArrayRef2, Axis, s};

use super::misfit::Misfit;
use super::stacked::StackedFrames;
use super::{PoseGraph, Trajectory};
use crate::Staircase;
use crate::staircase::{Climb, FIRST_ACCURACY};

/// With the preconditioner, an inner problem takes some tens of iterations.
const MOST_INNER_ITERATIONS: usize = 150;

impl<T: Scalar<Real = T>> PoseGraph<T> {
    /// Finds the poses. Under heavy noise the relaxation is not tight, and the answer, which may still
    /// be the best, then has no certificate.
    pub fn solve(&self, options: Staircase) -> Result<Trajectory<T>> {
        let clock = Instant::now();
        let dimension = self.dimension();
        let misfit = Misfit::new(self)?;
        let climb = Climb {
            options,
            clock,
            program: &misfit.program,
            objective: &misfit,
            most_inner_iterations: MOST_INNER_ITERATIONS,
            manifold: &|rank| {
                Ok(StackedFrames {
                    poses: self.poses(),
                    dimension,
                    rank,
                    scalar: PhantomData,
                })
            },
        };

        let start = nearest_rotations(misfit.chordal_start(dimension)?)?;
        let local = climb.descend(start, FIRST_ACCURACY)?;
        let summit = climb.run(local.point.clone())?;
        let rank = summit.factor.ncols();
        let rounded = if rank > dimension {
            nearest_rotations(flattened(&summit.factor, dimension)?)?
        } else {
            summit.factor
        };
        let polished = climb.descend(rounded, FIRST_ACCURACY)?;
        // Where the relaxation is not tight, rounding may lead to a worse minimum than the first.
        let best = if polished.cost < local.cost {
            polished
        } else {
            local
        };

        // The first pose becomes the frame of all.
        let y = block::multiply(&best.point, &best.point.slice(s![..dimension, ..]).t());
        let (later, _) = misfit.translations(&y)?;
        let translations = [Array1::zeros(dimension)]
            .into_iter()
            .chain(later.outer_iter().map(|row| row.to_owned()));
        let rotations = y
            .axis_chunks_iter(Axis(0), dimension)
            .map(|transposed| small::adjoint(&transposed));
        Ok(Trajectory {
            certificate: climb.certificate(best.cost, summit.bound, rank),
            poses: rotations.zip(translations).collect(),
        })
    }
}

fn is_reflection<T: Scalar>(square: &ArrayRef2<T>) -> bool {
    small::determinant(square).is_ok_and(|determinant| determinant.real() < 0.0)
}

/// Y in its d leading directions, mirrored if most of its blocks would be reflections.
fn flattened<T: Scalar>(y: &Array2<T>, d: usize) -> Result<Array2<T>> {
    let (_, directions) = small::eigh(&block::hermitian_gram(y, y))?;
    let mut flat = block::multiply(y, &directions.slice(s![.., ..d]));
    let reflections = flat
        .axis_chunks_iter(Axis(0), d)
        .filter(|square| is_reflection(square))
        .count();
    if 2 * reflections * d > y.nrows() {
        flat.column_mut(0).mapv_inplace(|entry| -entry);
    }
    Ok(flat)
}

/// Replaces each square block by the rotation that is nearest to it.
fn nearest_rotations<T: Scalar>(mut y: Array2<T>) -> Result<Array2<T>> {
    let d = y.ncols();
    for mut square in y.axis_chunks_iter_mut(Axis(0), d) {
        let (mut u, _, v) = small::svd(&square)?;
        if is_reflection(&u) != is_reflection(&v) {
            u.column_mut(d - 1).mapv_inplace(|entry| -entry);
        }
        square.assign(&block::multiply(&u, &v.t()));
    }
    Ok(y)
}
