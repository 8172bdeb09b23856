//! The rounding noise in a cost that cancels, which its size does not show.

use manifold_core::Result;

use crate::Record;
use crate::progress::Progress;

/// A run in which the cost does not fall, nor the residual by half, for this many iterations may be
/// misled by noise. Measuring that takes about as many costs as these iterations do.
const IDLE_ITERATIONS: usize = 10;
const LEAST_FALL: f64 = 0.5;
/// A measurement lapses once the cost has fallen by this many times the noise.
const LAPSE: f64 = 1e3;
/// Steps from 2⁻¹²⁰ to 2²⁰ are tried: the points' own scale is not known.
const SHORTEST_EXPONENT: i32 = -120;
const LONGEST_EXPONENT: i32 = 20;
/// The spacings of the samples, as multiples of the shortest step that changes the cost. They are
/// not powers of two, whose roundings would repeat.
const SPACINGS: [f64; 2] = [3.7, 15.3];
const SAMPLES: usize = 6;
/// The noise floor over the largest third difference seen, of which there are only a few.
const SAFETY_FACTOR: f64 = 8.0;

/// What a run has learnt of its cost's noise.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Noise {
    measurement: Option<Measurement>,
    progress: Option<Progress>,
    is_idle: bool,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Measurement {
    cost: f64,
    level: f64,
}

impl Noise {
    pub fn level(&self) -> f64 {
        self.measurement
            .map_or(0.0, |measurement| measurement.level)
    }

    pub fn is_measured(&self) -> bool {
        self.measurement.is_some()
    }

    pub fn is_suspected(&self) -> bool {
        self.is_idle && !self.is_measured()
    }

    pub fn set(&mut self, cost: f64, level: f64) {
        self.measurement = Some(Measurement { cost, level });
    }

    /// Takes the next iterate, whose noise floor is `floor`.
    pub fn follow(&mut self, record: &Record, floor: f64) {
        let latest = Progress::at(record);
        self.is_idle = self
            .progress
            .get_or_insert(latest)
            .update(latest, floor, LEAST_FALL)
            >= IDLE_ITERATIONS;
        self.measurement
            .take_if(|measurement| measurement.cost - record.cost > LAPSE * floor);
    }
}

/// The noise floor of `cost(t)` near t = 0. It does not use the gradient, so a wrong one is not
/// mistaken for noise. The quieter side counts, since a jump in the cost lies on one side only.
pub(crate) fn measure(cost: &dyn Fn(f64) -> Result<f64>) -> Result<f64> {
    // Outside its domain the cost has no value, and differs from every other.
    let along = |sign: f64| {
        move |t: f64| match cost(sign * t) {
            Err(error) if error.allows_shorter_step() => Ok(f64::NAN),
            result => result,
        }
    };
    Ok(SAFETY_FACTOR * one_sided(&along(1.0))?.min(one_sided(&along(-1.0))?))
}

/// Over steps that barely change the cost, a parabola fits all but the rounding. So third
/// differences there are noise.
fn one_sided(cost: &dyn Fn(f64) -> Result<f64>) -> Result<f64> {
    let Some(step) = shortest_visible_step(cost)? else {
        return Ok(0.0);
    };
    let mut noise = 0.0_f64;
    for spacing in SPACINGS {
        let costs = (0..SAMPLES)
            .map(|k| cost(k as f64 * spacing * step))
            .collect::<Result<Vec<_>>>()?;
        for four in costs.windows(4) {
            noise = noise.max((four[3] - four[0] - 3.0 * (four[2] - four[1])).abs());
        }
    }
    Ok(noise)
}

/// By bisection on its exponent.
fn shortest_visible_step(cost: &dyn Fn(f64) -> Result<f64>) -> Result<Option<f64>> {
    let unmoved = cost(2_f64.powi(SHORTEST_EXPONENT))?;
    let mut invisible = SHORTEST_EXPONENT;
    let mut visible = LONGEST_EXPONENT;
    while visible - invisible > 1 {
        let middle = invisible.midpoint(visible);
        if cost(2_f64.powi(middle))? == unmoved {
            invisible = middle;
        } else {
            visible = middle;
        }
    }
    Ok((visible < LONGEST_EXPONENT).then(|| 2_f64.powi(visible)))
}

#[cfg(test)]
mod tests {
    use super::measure;

    #[test]
    fn the_measured_noise_is_that_of_the_terms_that_cancel() {
        for offset in [1e4, 1e8, 1e12] {
            let noise = measure(&|t| Ok(((0.3 + t).powi(2) + offset) - offset)).unwrap();
            let rounding = f64::EPSILON * offset;
            assert!(
                (rounding..100.0 * rounding).contains(&noise),
                "{noise:e} for {offset:e}"
            );
        }
    }

    #[test]
    fn a_jump_beside_the_point_is_not_noise() {
        let noise = measure(&|t| Ok(if t > 1e-17 { 1e10 } else { 1.0 + t })).unwrap();
        assert!(noise < 100.0 * f64::EPSILON, "{noise:e}");
    }
}
