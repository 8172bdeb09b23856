//! The ends of a spectrum that has been transformed by way of `(A − σB)⁻¹`.

use manifold_core::{Error, Result};
use manifold_linalg::{
    FallibleOperator, Operator, Pencil, Scalar, ScaledOperator, ShiftInvert, SpectralBounds, block,
    to_sparse,
};
use ndarray::Array2;

use super::ends;
use super::terms::{Mobius, Which};
use crate::job::Job;
use crate::monitor::Monitor;
use crate::request::{Request, Target};
use crate::standard_form::Approximation;
use crate::verification::answer::{Answer, Setback, Transformed};
use crate::verification::orthonormal::orthonormalize_in;
use crate::verification::problem::UserProblem;
use crate::{Eigenpairs, Transformation};

/// The pairs by a factorisation of our own, verified on the user's problem.
pub(super) fn by_factors<T: Scalar>(
    job: Job<T>,
    map: Mobius,
    which: Which,
    monitor: &mut Monitor,
) -> Result<Eigenpairs<T>> {
    let bounds = SpectralBounds::of_scaled(&job.matrix)?;
    let problem = UserProblem::new(
        job.matrix.clone(),
        bounds,
        job.any_mass(),
        monitor.alarm.deadline(),
    )?;
    let inverse = ShiftInvert::near(problem.pencil()?.clone(), map.pole)?;
    let map = Mobius {
        pole: inverse.shift(),
        ..map
    };
    let start = job
        .start
        .as_ref()
        .map(|start| inverse.coordinates(start))
        .transpose()?;
    let pairs = of_inverse(
        job.request,
        &job.matrix.counting(&inverse),
        start,
        map,
        which,
        monitor,
    )?;

    let answer = Answer {
        resolutions: vec![0.0; job.request.count],
        transformed: Some(Transformed {
            errors: pairs.error_bounds.to_vec(),
            has_indefinite_mass: inverse.has_indefinite_mass(),
            uncertainty: 0.0,
        }),
        method: pairs.method,
        shift: pairs.shift,
        found: Approximation {
            values: pairs.values.to_vec(),
            vectors: inverse.eigenvectors(&pairs.vectors)?,
            next: None,
            stop: pairs.stop_reason,
        },
    };
    let request = Request {
        target: Target::Near(map.pole),
        ..job.request
    };
    Ok(problem
        .verify(&request, answer, monitor.latest_residual())?
        .pairs)
}

/// The pairs by the user's `inverse`, unless the matrix of the inner product is not definite.
///
/// With that matrix as `GGᴴ`, the operator `Gᴴ (A − σB)⁻¹ G` is Hermitian. For B its eigenvalues are
/// `1 / (λ − σ)`, and for the A of a buckling problem `λ / (λ − σ)`.
pub(super) fn by_given<T: Scalar>(
    job: &Job<T>,
    inverse: &dyn Operator<Scalar = T>,
    is_buckling: bool,
    map: Mobius,
    which: Which,
    monitor: &mut Monitor,
) -> Result<Option<Eigenpairs<T>>> {
    let inverse = job.matrix.counting(inverse);
    let Some(mass) = job.mass else {
        return of_inverse(
            job.request,
            &inverse,
            job.start.clone(),
            map,
            which,
            monitor,
        )
        .map(Some);
    };
    let stiffness = is_buckling
        .then(|| to_sparse(job.matrix.original()))
        .transpose()?;
    let metric = stiffness.as_deref().unwrap_or(mass);
    let n = inverse.dimension();
    let factor = match Pencil::factor_mass_until(metric, n, monitor.alarm.deadline()) {
        Err(Error::InvalidParameter(_)) => return Ok(None),
        factor => factor?,
    };
    let hermitian = FallibleOperator::new(n, |y, out| {
        let solved = inverse.image(&factor.multiply_lower(y))?;
        block::assign_scaled(out, 1.0, &factor.multiply_upper(&solved));
        if is_buckling {
            block::combine(map.pole.recip(), out, -map.pole.recip(), y);
        }
        Ok(())
    });
    let start = job.start.as_ref().map(|start| factor.multiply_upper(start));
    let hermitian = inverse.standing_for(&hermitian);
    let mut pairs = of_inverse(job.request, &hermitian, start, map, which, monitor)?;
    pairs.vectors = orthonormalize_in(
        job.matrix.layout(),
        Some(metric),
        factor.solve_upper(&pairs.vectors),
    )?
    .ok_or(Error::Decomposition("orthonormalisation"))?;
    Ok(Some(pairs))
}

/// The values λ, and the vectors of `inverse`, a Hermitian operator with the values `1 / (λ − σ)`.
fn of_inverse<T: Scalar>(
    request: Request,
    inverse: &ScaledOperator<T>,
    start: Option<Array2<T>>,
    map: Mobius,
    which: Which,
    monitor: &mut Monitor,
) -> Result<Eigenpairs<T>> {
    // The constant changes only the order of the magnitudes.
    let offset = match which {
        Which::LargestMagnitude => map.constant / map.weight.abs(),
        _ => 0.0,
    };
    let sign = map.weight.signum();
    let transformed = FallibleOperator::new(inverse.dimension(), |x, out| {
        inverse.try_apply(x, out)?;
        block::combine(sign, out, offset, x);
        Ok(())
    });
    let request = Request {
        is_inverse: true,
        ..request
    };
    let earlier_attempts = monitor.attempts.len();
    let mut pairs = ends::solve(
        Job::new(request, inverse.standing_for(&transformed), start),
        which,
        monitor,
    )?;
    for attempt in &mut monitor.attempts[earlier_attempts..] {
        attempt.transformation = Transformation::Inverse;
    }
    for (value, bound) in pairs.values.iter_mut().zip(&mut pairs.error_bounds) {
        let inverted = sign * (*value - offset);
        let size = inverted.abs();
        *bound = (*bound / size / (size - *bound).max(0.0)).min(f64::MAX);
        *value = map.pole + inverted.recip();
    }
    if !pairs.values.iter().all(|value| value.is_finite()) {
        return Err(Setback::TooFewValues(request.count).into());
    }
    pairs.shift = Some(map.pole);
    pairs.clear_remarks();
    Ok(pairs)
}
