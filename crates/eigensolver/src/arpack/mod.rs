//! Requests in the terms of ARPACK and SciPy: an end of a transformed spectrum.

mod ends;
mod inverted;
pub(crate) mod terms;

use manifold_core::{Error, Result};
use manifold_linalg::{FallibleOperator, Operator, Scalar, block, small};

use crate::Eigenpairs;
use crate::job::Job;
use crate::monitor::Monitor;
use crate::request::{Copies, Request, Target, Tolerance};
use crate::standard_form::TIGHTEST_EPSILONS;
use crate::verification::orthonormal::weighted;
use terms::{Mode, Selection, Which};

/// The request with its tolerance taken as ARPACK takes it.
pub(crate) fn with_conventions<T: Scalar>(request: Request) -> Result<Request> {
    let given = request.tolerance.aim();
    if given != 0.0 {
        Error::check_positive("the tolerance", given)?;
    }
    if request.describes_spectrum() {
        let message = "a given gap or filter serves only `largest` and `smallest`";
        return Err(Error::InvalidParameter(message.into()));
    }
    let aim = given.max(TIGHTEST_EPSILONS * T::EPSILON);
    let accepted = given.max(T::EPSILON.sqrt());
    Ok(Request {
        tolerance: Tolerance::OfValue { aim, accepted },
        copies: Copies::Wanted,
        ..request
    })
}

/// Translates the `selection`, if there is one, into requests in our own terms.
pub(crate) fn solve<T: Scalar>(
    job: Job<T>,
    selection: Option<Selection>,
    monitor: &mut Monitor,
) -> Result<Eigenpairs<T>> {
    let Some(selection) = selection else {
        return job.solve(monitor);
    };
    let matrix = job.matrix.clone();
    let mut pairs = selection.find(job, monitor)?;
    pairs.gap = None;
    if matches!(selection.mode, Mode::Buckling(_)) && pairs.converged() {
        let energies = block::column_dots(&pairs.vectors, &matrix.image(&pairs.vectors)?);
        let factor = |energy: f64| {
            if energy > 0.0 {
                energy.sqrt().recip()
            } else {
                1.0
            }
        };
        pairs.vectors = small::scale_columns(&pairs.vectors, energies.into_iter().map(factor));
    }
    Ok(pairs.sorted_by(|value| selection.rank(value)))
}

impl Selection {
    fn find<T: Scalar>(self, job: Job<T>, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
        let Some(map) = self.mode.mobius() else {
            return ends::solve(job, self.which, monitor);
        };
        map.validate()?;
        match (self.which, self.mode) {
            (Which::SmallestMagnitude, Mode::ShiftInvert(shift)) => farthest(job, shift, monitor),
            (Which::SmallestMagnitude, _) => {
                inverted::by_factors(job, map.reciprocal(), Which::LargestMagnitude, monitor)
            }
            (which, mode) => {
                let is_buckling = matches!(mode, Mode::Buckling(_));
                if let Some(inverse) = job.inverse
                    && let Some(pairs) =
                        inverted::by_given(&job, inverse, is_buckling, map, which, monitor)?
                {
                    return Ok(pairs);
                }
                if which == Which::LargestMagnitude && map.constant == 0.0 {
                    return job.aimed_at(Target::Near(map.pole)).solve(monitor);
                }
                inverted::by_factors(job, map, which, monitor)
            }
        }
    }

    /// The lower, the more wanted.
    fn rank(self, value: f64) -> f64 {
        let image = self.mode.mobius().map_or(value, |map| map.image(value));
        match self.which {
            Which::LargestMagnitude => -image.abs(),
            Which::SmallestMagnitude => image.abs(),
            Which::Largest | Which::BothEnds => -image,
            Which::Smallest => image,
        }
    }
}

/// The eigenvalues farthest from `shift`, which are those of `A − σB` of largest magnitude.
fn farthest<T: Scalar>(job: Job<T>, shift: f64, monitor: &mut Monitor) -> Result<Eigenpairs<T>> {
    job.matrix.validate()?;
    let shifted = FallibleOperator::new(job.matrix.dimension(), |x, out| {
        job.matrix.try_apply(x, out)?;
        block::combine(1.0, out, -shift, &*weighted(job.any_mass(), &x.to_owned())?);
        Ok(())
    });
    let shifted_job = Job {
        matrix: job.matrix.standing_for(&shifted),
        ..job.aimed_at(Target::Magnitude)
    };
    let mut pairs = shifted_job.solve(monitor)?;
    pairs.values += shift;
    // Those were of the shifted values.
    pairs.clear_remarks();
    Ok(pairs)
}
