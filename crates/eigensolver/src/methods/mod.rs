//! The methods, the choice among them, and running one on a standard form.

mod chebyshev;
mod dense;
mod lanczos;
pub(crate) mod levels;
mod riemannian;

use manifold_core::{Error, Result};
use manifold_linalg::{Operator, Scalar, SpectralBounds, block};
use ndarray::{Array2, s};
use problems::RitzPairs;
use rgd_solvers::StopReason;

use crate::monitor::{Monitor, stop_for};
use crate::request::Request;
use crate::standard_form::{Approximation, StandardForm};
use crate::{Method, Warning, transforms};
pub(crate) use chebyshev::panel_matrix;
use lanczos::Attempt;

/// Methods with one tolerance for all pairs serve a relative one only over this range of values.
const NARROW_RANGE: f64 = 1e2;
/// The share by which a residual must fall to count as progress. Rounding alone moves it by less.
const LEAST_FALL: f64 = 0.3;
/// From this many multiply-adds an entry on, saving products matters more than the work between
/// them.
const COSTLY_PRODUCT: f64 = 200.0;
/// For more pairs of a sparse matrix, reorthogonalising makes Lanczos slower than the filter, even on
/// a steep spectrum.
const FEW_PAIRS: usize = 20;

/// What a form asks of a method, beyond the largest eigenvalues from a random start.
#[derive(Default)]
pub(crate) struct Needs {
    is_relative: bool,
    by_magnitude: bool,
    is_warm: bool,
}

impl Needs {
    pub fn of<T: Scalar>(form: &StandardForm<T>, is_warm: bool) -> Self {
        Self {
            is_relative: form.is_relative,
            by_magnitude: form.by_magnitude,
            is_warm: is_warm && !form.follows_arpack,
        }
    }
}

fn is_costly<T: Scalar>(operator: &dyn Operator<Scalar = T>) -> bool {
    operator
        .cost_per_entry()
        .is_none_or(|cost| cost > COSTLY_PRODUCT)
}

/// The method that will begin. The choice rests on sizes and on the cost of a product alone.
pub(crate) fn choose<T: Scalar>(
    request: &Request,
    operator: &dyn Operator<Scalar = T>,
    needs: Needs,
) -> Method {
    let n = operator.dimension();
    let saves_products = request.count <= FEW_PAIRS || (is_costly(operator) && !needs.is_warm);
    let lanczos_fits = lanczos::has_room(n, request.count);
    let suits_lanczos = needs.is_relative || needs.by_magnitude || saves_products;
    let is_frugal = lanczos::is_frugal(request.arpack_tolerance.is_some(), request.count, operator);
    match request.method {
        Method::Auto if request.known_gap.is_some() => Method::Nesterov,
        Method::Auto if request.fixed_filter.is_some() => Method::Chebyshev,
        Method::Auto if is_frugal && lanczos_fits => Method::Lanczos,
        Method::Auto if dense::is_fastest::<T>(&operator.row_layout(), request.count) => {
            Method::Dense
        }
        _ if !lanczos_fits && (needs.is_relative || request.method == Method::Lanczos) => {
            Method::Dense
        }
        Method::Auto if suits_lanczos && lanczos_fits => Method::Lanczos,
        Method::Auto => Method::Chebyshev,
        chosen => chosen,
    }
}

/// Runs `method`. Where the choice is free, it may give way to another, and is then changed to say
/// so. On a small matrix, an iteration gives way once it has taken as long as a full decomposition.
pub(crate) fn run_or_give_way<T: Scalar>(
    request: &Request,
    method: &mut Method,
    form: &mut StandardForm<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    if !request.is_free() || *method == Method::Dense {
        return run(request, *method, form, start, monitor);
    }
    let spent = form.operator.column_products();
    let limit = dense::worth_in_products(&form.operator).map_or(u64::MAX, |worth| spent + worth);
    let found = monitor.on_trial(limit, |monitor| {
        iterate_freely(request, method, form, start, monitor)
    })?;
    if !(monitor.ended_trial(&found.stop) && form.operator.column_products() >= limit) {
        return Ok(found);
    }
    *method = Method::Dense;
    run(request, Method::Dense, form, None, monitor)
}

/// Where products are cheap, Lanczos gives way to the filter if it finds the spectrum's end crowded.
fn iterate_freely<T: Scalar>(
    request: &Request,
    method: &mut Method,
    form: &mut StandardForm<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    let suits_filter = !form.is_relative && !is_costly(&form.operator);
    if !(*method == Method::Lanczos && suits_filter && form.count <= FEW_PAIRS) {
        return run(request, *method, form, start, monitor);
    }
    monitor.form_unit = form.operator.factor().abs().recip();
    let start = match lanczos::attempt(form, start, monitor)? {
        Attempt::Finished(found) => return Ok(found),
        Attempt::GaveWay(start) => start,
    };
    if form.by_magnitude {
        monitor.form_unit = form.operator.factor().abs().recip();
        return lanczos::solve_by_blocks(form, start, monitor);
    }
    *method = Method::Chebyshev;
    run(request, Method::Chebyshev, form, start, monitor)
}

/// Only Lanczos and the dense solver understand a relative tolerance or ranking by magnitude.
/// For the others, the form is first brought to a plain one.
fn run<T: Scalar>(
    request: &Request,
    method: Method,
    form: &mut StandardForm<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    if form.has_rough_bounds && method != Method::Lanczos {
        form.set_bounds(SpectralBounds::of_scaled(&form.operator)?);
    }
    monitor.form_unit = form.operator.factor().abs().recip();
    let unguarded = match (method, request.fixed_filter) {
        (Method::Lanczos, _) => return lanczos::solve(form, start, monitor),
        (Method::Dense, _) if form.is_relative => return levels::solve_densely(form, monitor),
        (Method::Dense, _) => return dense::solve(form, monitor),
        _ if form.is_relative => return run_deflated(request, method, form, start, monitor),
        _ if form.by_magnitude => return run_squared(request, method, form, start, monitor),
        (Method::Chebyshev, None) => return chebyshev::solve(form, start, None, monitor),
        (Method::Chebyshev, fixed) => chebyshev::solve(form, start, fixed, monitor)?,
        _ => riemannian::solve(request, method, form, start, monitor)?,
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
/// over where `method` cannot resolve the rest, which may be little more than rounding noise.
fn run_deflated<T: Scalar>(
    request: &Request,
    method: Method,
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
        Ok(run(request, method, &mut rest, start, monitor)?.unscaled(&rest))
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
    request: &Request,
    method: Method,
    form: &mut StandardForm<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    let operator = transforms::squared(&form.operator);
    // Squaring hides the residual of a value by its ratio to the norm.
    let mut square = form.derived(&operator, form.count, 1.0 / NARROW_RANGE)?;
    let found = run(request, method, &mut square, start, monitor)?.unscaled(&square);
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
