//! The ends of one spectrum, and its values nearest zero.

use manifold_core::{Error, Result, Rng};
use manifold_linalg::{Scalar, SpectralBounds, block};
use ndarray::s;

use super::terms::Which;
use crate::Eigenpairs;
use crate::job::Job;
use crate::monitor::Monitor;
use crate::request::Target;
use crate::verification::orthonormal::orthonormalize_in;

pub(super) fn solve<T: Scalar>(
    job: Job<T>,
    which: Which,
    monitor: &mut Monitor,
) -> Result<Eigenpairs<T>> {
    match which {
        Which::LargestMagnitude => job.aimed_at(Target::Magnitude).solve(monitor),
        Which::Largest => job.aimed_at(Target::Largest).solve(monitor),
        Which::Smallest => job.aimed_at(Target::Smallest).solve(monitor),
        Which::SmallestMagnitude => nearest_zero(job, monitor),
        Which::BothEnds => both_ends(job, monitor),
    }
}

/// In a semidefinite matrix these lie at an end, where they may need no factorisation.
fn nearest_zero<T: Scalar>(job: Job<T>, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
    // A slight asymmetry is for the run itself to judge.
    let bounds = SpectralBounds::of_scaled(&job.matrix.with_inexactness(T::EPSILON))?;
    let negligible = T::EPSILON.sqrt() * bounds.norm();
    let is_operator = job.matrix.entries().is_none();
    let end = if bounds.smallest >= -negligible {
        Some(Target::Smallest)
    } else {
        (is_operator && bounds.largest <= negligible).then_some(Target::Largest)
    };
    if let Some(end) = end {
        let pairs = job.aimed_at(end).solve(monitor)?;
        // Every other value lies beyond the last. It is no nearer zero if the first is not.
        let last = job.request.count - 1;
        let uncertainty = pairs.error_bounds[0] + pairs.error_bounds[last];
        if !pairs.converged() || pairs.values[0].abs() <= end.rank(pairs.values[last]) + uncertainty
        {
            return Ok(pairs);
        }
    }
    job.aimed_at(Target::Near(0.0)).solve(monitor)
}

fn both_ends<T: Scalar>(job: Job<T>, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
    let mut solve = |target: Target, count: usize| {
        let mut part = job.aimed_at(target);
        part.request.count = count;
        part.start = part.start.map(|start| {
            let columns = start.ncols().min(count);
            start.slice_move(s![.., ..columns])
        });
        part.solve(monitor)
    };
    let count = job.request.count;
    let upper = solve(Target::Largest, count.div_ceil(2))?;
    if count == 1 {
        return Ok(upper);
    }
    let innermost = upper.values.len() - 1;
    let floor = upper.values[innermost] - upper.error_bounds[innermost];
    let mut pairs = upper.joined(solve(Target::Smallest, count / 2)?);

    // If the ends meet in one multiple eigenvalue, they may have the same vectors for it. But then
    // every vector that is orthogonal to all the others is an eigenvector.
    let meets = |&k: &usize| pairs.values[k] + pairs.error_bounds[k] >= floor;
    if let Some(first) = (innermost + 1..count)
        .find(meets)
        .filter(|_| pairs.converged())
    {
        let mut rng = Rng::new(job.request.seed).fork();
        block::fill_uniform(&mut pairs.vectors.slice_mut(s![.., first..]), &mut rng);
        pairs.vectors = orthonormalize_in(job.matrix.layout(), job.any_mass(), pairs.vectors)?
            .ok_or(Error::Decomposition("orthonormalisation"))?;
    }
    Ok(pairs)
}
