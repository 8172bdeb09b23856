//! The methods, and running one on a standard form.

mod chebyshev;
pub(crate) mod dense;
pub(crate) mod lanczos;
pub(crate) mod levels;
pub(crate) mod preconditioned;
mod riemannian;

use manifold_core::{Error, Result};
use manifold_linalg::{Operator, Scalar, SpectralBounds, block};
use ndarray::{Array2, s};
use problems::RitzPairs;
use rgd_solvers::{ConjugateGradient, ExactSearch, SteepestDescent, StopReason};

use crate::monitor::{Monitor, stop_for};
use crate::request::Algorithm;
use crate::standard_form::{Approximation, StandardForm, is_costly};
use crate::{Warning, transforms};
pub(crate) use chebyshev::panel_matrix;
use lanczos::{FEW_PAIRS, Progression};

/// Methods with one tolerance for all pairs serve a relative one only over this range of values.
const NARROW_RANGE: f64 = 1e2;

/// Runs `algorithm`, which may give way to another, and is then changed to say so. On a small matrix,
/// an iteration gives way once it has taken as long as a full decomposition.
pub(crate) fn run_or_give_way<T: Scalar>(
    algorithm: &mut Algorithm,
    form: &mut StandardForm<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    let spent = form.operator.column_products();
    let limit = dense::worth_in_products(&form.operator).map_or(u64::MAX, |worth| spent + worth);
    let found = monitor.on_trial(limit, |monitor| {
        iterate_freely(algorithm, form, start, monitor)
    })?;
    if !(monitor.ended_trial(&found.stop) && form.operator.column_products() >= limit) {
        return Ok(found);
    }
    *algorithm = Algorithm::Dense;
    run(Algorithm::Dense, form, None, monitor)
}

/// Where products are cheap, Lanczos gives way to the filter if it finds the spectrum's end crowded.
fn iterate_freely<T: Scalar>(
    algorithm: &mut Algorithm,
    form: &mut StandardForm<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    let suits_filter = !form.is_relative() && !is_costly(form.operator.cost_per_entry());
    if !(matches!(algorithm, Algorithm::Lanczos) && suits_filter && form.count <= FEW_PAIRS) {
        return run(*algorithm, form, start, monitor);
    }
    monitor.form_unit = form.operator.factor().abs().recip();
    let start = match lanczos::attempt(form, start, monitor)? {
        Progression::Finished(found) => return Ok(found),
        Progression::GaveWay(start) => start,
    };
    if form.by_magnitude {
        monitor.form_unit = form.operator.factor().abs().recip();
        return lanczos::solve_by_blocks(form, start, monitor);
    }
    *algorithm = Algorithm::Chebyshev(None);
    run(*algorithm, form, start, monitor)
}

/// Only Lanczos and the dense solver understand a relative tolerance or ranking by magnitude.
/// For the others, the form is first brought to a plain one.
pub(crate) fn run<T: Scalar>(
    algorithm: Algorithm,
    form: &mut StandardForm<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    if form.has_rough_bounds && !matches!(algorithm, Algorithm::Lanczos) {
        form.set_bounds(SpectralBounds::of_scaled(&form.operator)?);
    }
    monitor.form_unit = form.operator.factor().abs().recip();
    let unguarded = match algorithm {
        Algorithm::Lanczos => return lanczos::solve(form, start, monitor),
        Algorithm::Dense if form.is_relative() => return levels::solve_densely(form, monitor),
        Algorithm::Dense => return dense::solve(form, monitor),
        Algorithm::Lobpcg => {
            return Err(Error::InvalidParameter(
                "lobpcg works on the pencil itself, with no transformation".into(),
            ));
        }
        _ if form.is_relative() => return run_deflated(algorithm, form, start, monitor),
        _ if form.by_magnitude => return run_squared(algorithm, form, start, monitor),
        Algorithm::Chebyshev(None) => return chebyshev::solve(form, start, None, monitor),
        Algorithm::Chebyshev(fixed) => chebyshev::solve(form, start, fixed, monitor)?,
        Algorithm::Nesterov(options) => {
            let solver = riemannian::nesterov(options, form.operator.factor().abs());
            riemannian::solve(solver, form, start, monitor)?
        }
        Algorithm::ConjugateGradient => {
            riemannian::solve(ConjugateGradient::default(), form, start, monitor)?
        }
        Algorithm::SteepestDescent => {
            let solver = SteepestDescent::default().line_search(ExactSearch);
            riemannian::solve(solver, form, start, monitor)?
        }
    };
    if unguarded.stop == StopReason::Converged {
        check_for_missed(unguarded, form, monitor)
    } else {
        Ok(unguarded)
    }
}

/// Some methods have no guard columns, and a zero gradient does not prove a minimum.
fn check_for_missed<T: Scalar>(
    unguarded: Approximation<T>,
    form: &mut StandardForm<T>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    // The check is no iteration, so the limit on those does not bind it.
    if let Some(stop) = monitor
        .user_stop()
        .filter(|stop| *stop != StopReason::MaxIterations)
    {
        return Ok(Approximation { stop, ..unguarded });
    }
    let start = Some(unguarded.vectors.clone());
    let checked = match monitor.checking(|monitor| chebyshev::solve(form, start, None, monitor)) {
        Ok(checked) => checked,
        Err(error @ Error::OutOfMemory { .. }) => return Err(error),
        Err(error) => {
            return Ok(Approximation {
                stop: stop_for(error)?,
                ..unguarded
            });
        }
    };
    // Each of the two values may be off by the threshold.
    let allowance = 2.0 * form.threshold().max(form.rounding());
    if checked
        .values
        .iter()
        .zip(&unguarded.values)
        .any(|(checked, value)| checked - value > allowance)
    {
        monitor.warnings.push(Warning::MissedEigenvector);
    }
    Ok(checked)
}

/// Lanczos first removes the values that dominate the rest, as one beside the shift does. It takes
/// over where `algorithm` cannot resolve the rest, which may be little more than rounding noise.
fn run_deflated<T: Scalar>(
    algorithm: Algorithm,
    form: &mut StandardForm<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    let dominant = lanczos::dominant(form, NARROW_RANGE)?;
    let known = dominant.values.len();
    // That search does not look for further copies, so it cannot be the whole answer.
    if known == form.count {
        return lanczos::solve(form, None, monitor);
    }
    let run_on_rest = || {
        let operator = transforms::deflated(&form.operator, &dominant.vectors);
        let mut rest = form.derived(&operator, form.count - known, 1.0 / NARROW_RANGE)?;
        rest.by_magnitude = form.by_magnitude;
        let start = start
            .filter(|start| start.ncols() > known)
            .map(|start| start.slice_move(s![.., known..]));
        Ok(run(algorithm, &mut rest, start, monitor)?.unscaled(&rest))
    };
    let found = match run_on_rest() {
        Err(Error::NonFinite(_) | Error::NotHermitian(_)) => {
            return lanczos::solve(form, None, monitor);
        }
        result => result?,
    };
    let may_hide_copies = dominant
        .values
        .last()
        .is_some_and(|&least| form.rank(found.values[0]) > form.rank(least));
    if found.stop == StopReason::Stalled || (found.stop == StopReason::Converged && may_hide_copies)
    {
        return lanczos::solve(form, None, monitor);
    }
    Ok(Approximation {
        values: [&dominant.values[..], &found.values].concat(),
        vectors: block::join_columns(&dominant.vectors, &found.vectors),
        ..found
    })
}

/// An eigenvector of A² may mix those of λ and −λ, which its image under A parts again.
fn run_squared<T: Scalar>(
    algorithm: Algorithm,
    form: &mut StandardForm<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    let operator = transforms::squared(&form.operator);
    // Squaring hides the residual of a value by its ratio to the norm.
    let mut square = form.derived(&operator, form.count, 1.0 / NARROW_RANGE)?;
    let found = run(algorithm, &mut square, start, monitor)?.unscaled(&square);
    if let StopReason::Failed(error) = found.stop {
        // Without products, the signs of the values cannot be told.
        return Err(error);
    }
    let mut basis = if 2 * form.count < form.dimension() {
        block::join_columns(&found.vectors, &form.operator.image(&found.vectors)?)
    } else {
        form.layout().identity()
    };
    form.layout().orthonormalize(&mut basis)?;
    let pairs = RitzPairs::new(&form.operator, basis)?;
    Ok(Approximation {
        next: found.next.map(|next| next.max(0.0).sqrt()),
        ..Approximation::best(form, &pairs.values, &pairs.vectors, found.stop)
    })
}
