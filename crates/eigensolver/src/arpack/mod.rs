//! Requests in the terms of ARPACK and SciPy: an end of a transformed spectrum.

mod ends;
mod inverted;

use manifold_core::{Error, Result};
use manifold_linalg::{FallibleOperator, Operator, Scalar, block, small};

use crate::Eigenpairs;
use crate::monitor::Monitor;
use crate::request::{Request, Target};
use crate::solve::Job;
use crate::standard_form::TIGHTEST_EPSILONS;
use crate::verification::weighted;
use inverted::Mobius;

/// Which images ν of the eigenvalues are wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Which {
    /// Those of largest absolute value: ARPACK's `LM`.
    LargestMagnitude,
    /// Those of least absolute value: `SM`.
    SmallestMagnitude,
    /// The largest: `LA`.
    Largest,
    /// The smallest: `SA`.
    Smallest,
    /// Half from each end, and of an odd number one more of the largest: `BE`.
    BothEnds,
}

/// The image ν of an eigenvalue λ. All but the first have a shift σ, and need `(A − σB)⁻¹`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Mode {
    /// `ν = λ`.
    Regular,
    /// `ν = 1 / (λ − σ)`.
    ShiftInvert(f64),
    /// `ν = λ / (λ − σ)`, for a positive definite A. The vectors are A-orthonormal.
    Buckling(f64),
    /// `ν = (λ + σ) / (λ − σ)`.
    Cayley(f64),
}

impl Mode {
    fn mobius(self) -> Option<Mobius> {
        let (pole, constant, weight) = match self {
            Self::Regular => return None,
            Self::ShiftInvert(shift) => (shift, 0.0, 1.0),
            Self::Buckling(shift) => (shift, 1.0, shift),
            Self::Cayley(shift) => (shift, 1.0, 2.0 * shift),
        };
        Some(Mobius {
            pole,
            constant,
            weight,
        })
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Selection {
    pub which: Which,
    pub mode: Mode,
}

/// The request with its tolerance taken as ARPACK takes it.
pub(crate) fn with_conventions<T: Scalar>(request: Request) -> Result<Request> {
    if request.tolerance != 0.0 {
        Error::check_positive("the tolerance", request.tolerance)?;
    }
    if request.describes_spectrum() {
        let message = "a given gap or filter serves only `largest` and `smallest`";
        return Err(Error::InvalidParameter(message.into()));
    }
    Ok(Request {
        arpack_tolerance: Some(request.tolerance.max(TIGHTEST_EPSILONS * T::EPSILON)),
        tolerance: request.tolerance.max(T::EPSILON.sqrt()),
        ..request
    })
}

impl Selection {
    pub fn solve<T: Scalar>(
        self,
        job: Job<T>,
        inverse: Option<&dyn Operator<Scalar = T>>,
        monitor: &mut Monitor,
    ) -> Result<Eigenpairs<T>> {
        let matrix = job.matrix.clone();
        let mut pairs = self.find(job, inverse, monitor)?;
        pairs.gap = None;
        if matches!(self.mode, Mode::Buckling(_)) && pairs.converged() {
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
        Ok(pairs.sorted_by(|value| self.rank(value)))
    }

    fn find<T: Scalar>(
        self,
        job: Job<T>,
        inverse: Option<&dyn Operator<Scalar = T>>,
        monitor: &mut Monitor,
    ) -> Result<Eigenpairs<T>> {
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
                if let Some(inverse) = inverse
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
        block::combine(1.0, out, -shift, &weighted(job.mass, &x.to_owned()));
        Ok(())
    });
    let shifted_job = Job {
        matrix: job.matrix.standing_for(&shifted),
        ..job.aimed_at(Target::Magnitude)
    };
    let mut pairs = shifted_job.solve(monitor)?;
    pairs.values += shift;
    // Those were of the shifted values.
    pairs.forget_doubts();
    Ok(pairs)
}

impl<T: Scalar> Job<'_, T> {
    fn aimed_at(&self, target: Target) -> Self {
        let mut job = self.clone();
        job.request.target = target;
        job
    }
}
