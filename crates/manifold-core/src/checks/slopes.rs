//! The order at which an error vanishes with the step.

use super::report::Mistake;

pub(super) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The slope of `error` against the step on logarithmic axes, at the shortest steps whose error is
/// clear of `noise`. It is infinite where there are no such steps: the model is exact.
pub(super) fn slope(noise: f64, mut error: impl FnMut(f64) -> crate::Result<f64>) -> Result<f64, Mistake> {
    const RATIO: f64 = 1.5;
    // Adding both directions keeps terms of neighbouring orders from cancelling.
    let mut both = |t: f64| Ok::<_, crate::Error>(error(t)?.abs() + error(-t)?.abs());
    let errors: Vec<_> = (3..52).map(|k| both(RATIO.powi(-k))).collect();
    // Long steps may leave the cost's domain, but the shortest must not.
    if let Some(Err(error)) = errors.last() {
        return Err(error.clone().into());
    }
    let errors: Vec<f64> = errors.into_iter().map(|error| error.unwrap_or(f64::NAN)).collect();
    if !errors[errors.len() - 1].is_finite() {
        return Err(Mistake("a value is NaN or infinite".into()));
    }
    let clear =
        errors.windows(2).rev().filter(|pair| pair.iter().all(|error| error.is_finite() && *error > 100.0 * noise));
    let slopes: Vec<f64> = clear.take(3).map(|pair| (pair[0] / pair[1]).ln() / RATIO.ln()).collect();
    Ok(if slopes.is_empty() { f64::INFINITY } else { median(slopes) })
}

/// Judges the median slope over several directions against the order that is `wanted`.
pub(super) fn judge(slopes: Vec<f64>, wanted: f64, mistake: impl FnOnce() -> String) -> Result<String, Mistake> {
    match median(slopes) {
        f64::INFINITY => Ok("exact to rounding".into()),
        slope if slope > wanted - 0.45 => Ok(format!("the error has slope {slope:.2}, and {wanted} or more is right")),
        slope => Err(Mistake(format!("{}: the error has slope {slope:.2}, not {wanted}", mistake()))),
    }
}
