//! The order at which an error vanishes with the step.

use std::ops::Range;

use super::report::Mistake;

/// Each step is this much shorter than the one before. It is no power of two, whose roundings
/// repeat.
const RATIO: f64 = 1.5;
/// The powers of that ratio, which give steps from 0.3 down to 1e-9.
const POWERS: Range<i32> = 3..52;
/// An error must be this many times the noise to give a slope to a digit or two.
const CLEAR_OF_NOISE: f64 = 100.0;
/// The median of three slopes is not moved by one that rounding has spoilt.
const SLOPES: usize = 3;
/// True slopes are whole numbers, so one that is this far short is still nearer the wanted one.
const ALLOWANCE: f64 = 0.45;

pub(super) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The slope of `error` against the step on logarithmic axes, at the shortest steps whose error is
/// clear of `noise`. It is infinite where there are no such steps: the model is exact.
pub(super) fn slope(
    noise: f64,
    mut error: impl FnMut(f64) -> crate::Result<f64>,
) -> Result<f64, Mistake> {
    // Adding both directions keeps terms of neighbouring orders from cancelling.
    let mut both = |t: f64| Ok::<_, crate::Error>(error(t)?.abs() + error(-t)?.abs());
    let errors: Vec<_> = POWERS.map(|k| both(RATIO.powi(-k))).collect();
    // Long steps may leave the cost's domain, but the shortest must not.
    if let Some(Err(error)) = errors.last() {
        return Err(error.clone().into());
    }
    let errors: Vec<f64> = errors
        .into_iter()
        .map(|error| error.unwrap_or(f64::NAN))
        .collect();
    if !errors[errors.len() - 1].is_finite() {
        return Err(Mistake("a value is NaN or infinite".into()));
    }

    let is_clear = |error: &f64| error.is_finite() && *error > CLEAR_OF_NOISE * noise;
    let clear_pairs = errors
        .windows(2)
        .rev()
        .filter(|pair| pair.iter().all(is_clear));
    let slopes: Vec<f64> = clear_pairs
        .take(SLOPES)
        .map(|pair| (pair[0] / pair[1]).ln() / RATIO.ln())
        .collect();
    Ok(if slopes.is_empty() {
        f64::INFINITY
    } else {
        median(slopes)
    })
}

/// Compares the median slope over several directions with the order that is `wanted`. `mistake`
/// says what a slope that falls short points to.
pub(super) fn verify_order(
    slopes: Vec<f64>,
    wanted: f64,
    mistake: impl FnOnce(f64) -> String,
) -> Result<String, Mistake> {
    match median(slopes) {
        f64::INFINITY => Ok("exact to rounding".into()),
        slope if slope > wanted - ALLOWANCE => Ok(format!(
            "the error has slope {slope:.2}, and {wanted} or more is right"
        )),
        slope => Err(Mistake(format!(
            "{}: the error has slope {slope:.2}, not {wanted}",
            mistake(slope)
        ))),
    }
}

/// Whether a measured slope stands for this whole number.
pub(super) fn is_order(slope: f64, order: f64) -> bool {
    (slope - order).abs() < ALLOWANCE
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_power_has_its_exponent_for_a_slope() {
        for order in 1..=3 {
            let measured = slope(1e-16, |t| Ok(t.powi(order) + t.powi(order + 1) + 1e-16));
            assert!((measured.ok().unwrap() - f64::from(order)).abs() < 0.05);
        }
    }

    #[test]
    fn an_error_at_the_noise_is_exact() {
        assert_eq!(slope(1e-16, |_| Ok(1e-16)).ok(), Some(f64::INFINITY));
    }
}
