//! Eigenvalues of very different sizes, each to relative accuracy.
//!
//! A method is accurate relative to the operator's norm. So only the values near that norm are
//! kept, as one level. They are deflated, and the next level is solved at its own, smaller norm.

use manifold_core::Result;
use manifold_linalg::{RowLayout, Scalar, ScaledOperator, SpectralBounds, block, small};
use ndarray::{Array2, s};
use rgd_solvers::StopReason;

use super::{dense, lanczos};
use crate::monitor::Monitor;
use crate::standard_form::{Approximation, ROUNDING_EPSILONS, StandardForm, WIDEST_RANGE};
use crate::transforms::{deflate, deflated};

/// The least ratio of values in a level. Narrower levels would gain no digit, and each costs a
/// solve.
const NARROWEST_RANGE: f64 = 4.0;
/// A value must be this many times the rounding noise of a product to be told from zero.
const SIGNAL_TO_NOISE: f64 = 30.0;
/// Where values of the unwanted sign must be deflated too, an iteration gives up after this many.
const MOST_UNWANTED: usize = 100;

/// The pairs found so far, by decreasing magnitude, in the units of the operator that the form was
/// made from.
struct Known<T> {
    values: Vec<f64>,
    residuals: Vec<f64>,
    vectors: Array2<T>,
}

/// The wanted pairs, with the residual of each at its own level.
pub(crate) struct Leveled<T> {
    pub found: Approximation<T>,
    pub residuals: Vec<f64>,
}

/// The form's wanted pairs by the dense solver.
pub(super) fn solve_densely<T: Scalar>(
    form: &mut StandardForm<T>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    let leveled = solve(form, true, monitor)?.expect("only an iteration gives up");
    Ok(leveled.found)
}

/// The form's wanted pairs, by Lanczos where it fits. Values below the rounding of the ones above
/// them come out as zero. `None` means that too many unwanted values are in the way, or that a
/// budget ran out.
pub(crate) fn solve<T: Scalar>(
    form: &mut StandardForm<T>,
    must_be_dense: bool,
    monitor: &mut Monitor,
) -> Result<Option<Leveled<T>>> {
    let n = form.dimension();
    // Without the form's own scaling, under which the lower levels could underflow.
    let unit = form.operator.factor().abs().recip();
    let operator = form.operator.times(unit);
    let mut known = Known {
        values: Vec::new(),
        residuals: Vec::new(),
        vectors: form.no_vectors(),
    };
    let mut next = None;
    loop {
        let remaining = n - known.values.len();
        let wanted = known
            .values
            .iter()
            .filter(|&&value| form.rank(value) > 0.0)
            .count();
        if wanted >= form.count || remaining == 0 {
            break;
        }
        let missing = (form.count - wanted).min(remaining);
        // Where unwanted values have turned up, as many again are likely.
        let count = (missing + known.values.len() - wanted).min(remaining);
        let has_given_up = known.values.len() - wanted > MOST_UNWANTED;
        let densely = must_be_dense || has_given_up || !lanczos::has_room(remaining, count);
        if has_given_up && !must_be_dense && !dense::is_affordable::<T>(form.layout()) {
            return Ok(None);
        }

        let (level, found) = {
            let rest = deflated(&operator, &known.vectors);
            let rest = operator.standing_for(&rest);
            let level = Level::probe(&rest, form)?;
            let found = if level.is_noise() {
                None
            } else {
                Some(level.solve(&rest, form, count, densely, monitor)?)
            };
            (level, found)
        };
        match found {
            Some(LevelPairs::Stopped) => return Ok(None),
            Some(LevelPairs::Found { pairs, below }) if !pairs.values.is_empty() => {
                next = below;
                known.append(pairs);
            }
            _ => {
                let zeros = known.complement(form, missing, level.norm)?;
                known.append(zeros);
                next = None;
                break;
            }
        }
    }

    let values: Vec<f64> = known.values.iter().map(|value| value / unit).collect();
    let mut found = Approximation::best(form, &values, &known.vectors, StopReason::Converged);
    found.next = found.next.or(next.map(|next| next / unit));
    let residuals = form.order(&values)[..form.count]
        .iter()
        .map(|&k| known.residuals[k] / unit)
        .collect();
    Ok(Some(Leveled { found, residuals }))
}

impl<T: Scalar> Known<T> {
    fn append(&mut self, mut pairs: Self) {
        self.values.append(&mut pairs.values);
        self.residuals.append(&mut pairs.residuals);
        self.vectors = block::join_columns(&self.vectors, &pairs.vectors);
    }

    /// `count` vectors outside the known ones, where the operator is zero to within `noise`.
    fn complement(&self, form: &mut StandardForm<T>, count: usize, noise: f64) -> Result<Self> {
        let mut vectors = form.block(None, count);
        // Twice, since orthonormalising magnifies what the first deflation left.
        for _ in 0..2 {
            deflate(form.layout(), &self.vectors, &mut vectors)?;
            form.layout().orthonormalize(&mut vectors)?;
        }
        Ok(Self {
            values: vec![0.0; count],
            residuals: vec![noise; count],
            vectors,
        })
    }
}

/// The size of what remains of the operator.
struct Level {
    /// To a small factor.
    norm: f64,
    /// The rounding error in the image of a unit vector.
    noise: f64,
}

enum LevelPairs<T> {
    Found { pairs: Known<T>, below: Option<f64> },
    Stopped,
}

impl Level {
    /// Takes a few steps of the power method. Each is taken twice, the second time on a multiple of
    /// the vector that rounds differently, so that the two differ by the noise.
    fn probe<T: Scalar>(operator: &ScaledOperator<T>, form: &mut StandardForm<T>) -> Result<Self> {
        const STEPS: usize = 3;
        const MULTIPLE: f64 = 0.7;
        let mut level = Self {
            norm: 0.0,
            noise: 0.0,
        };
        let mut x = form.block(None, 1);
        for _ in 0..STEPS {
            let size = length(form.layout(), &x);
            if size < T::MIN_POSITIVE {
                break;
            }
            x.mapv_inplace(|entry| entry.rescaled(size.recip()));
            let mut difference = operator.image(&small::scaled(MULTIPLE, &x))?;
            x = operator.image(&x)?;
            block::combine(1.0, &mut difference, -MULTIPLE, &x);
            level.norm = level.norm.max(length(form.layout(), &x));
            level.noise = level
                .noise
                .max(length(form.layout(), &difference))
                .max(T::MIN_POSITIVE);
        }
        Ok(level)
    }

    fn is_noise(&self) -> bool {
        self.norm <= SIGNAL_TO_NOISE * self.noise
    }

    /// The pairs of this level among the `count` largest in magnitude, or with `densely` among all.
    fn solve<T: Scalar>(
        &self,
        operator: &ScaledOperator<T>,
        parent: &mut StandardForm<T>,
        count: usize,
        densely: bool,
        monitor: &mut Monitor,
    ) -> Result<LevelPairs<T>> {
        let range = (parent.tolerance() / (ROUNDING_EPSILONS * T::EPSILON))
            .clamp(NARROWEST_RANGE, WIDEST_RANGE);
        let tolerance = parent.stricter(range.recip()).max(self.noise / self.norm);
        let count = if densely { parent.dimension() } else { count };
        let bounds = SpectralBounds::exact(-self.norm, self.norm);
        let mut form = StandardForm::new(operator, bounds, count, tolerance, parent.rng.fork());
        form.rank_by_magnitude();
        monitor.form_unit = form.operator.factor().abs().recip();
        let found = if densely {
            dense::solve(&form, monitor)?
        } else {
            lanczos::solve_by_blocks(&mut form, None, monitor)?
        };
        match found.stop {
            StopReason::Converged | StopReason::Stalled => {}
            StopReason::Failed(error) => return Err(error),
            _ => return Ok(LevelPairs::Stopped),
        }

        let factor = form.operator.factor();
        let floor = (found.values[0].abs() / range).max(SIGNAL_TO_NOISE * self.noise * factor);
        let kept = found
            .values
            .iter()
            .take_while(|value| value.abs() >= floor)
            .count();
        let values = &found.values[..kept];
        // One more product shrinks what the vectors hold of each lower level by the ratio of the
        // levels.
        let mut vectors = found
            .vectors
            .slice(s![.., ..kept])
            .as_standard_layout()
            .into_owned();
        let mut residuals = Vec::new();
        if kept > 0 {
            vectors = form.operator.image(&vectors)?;
            form.layout().orthonormalize(&mut vectors)?;
            residuals = form.operator.residual_norms(&vectors, values)?;
        }
        let unscaled = |numbers: &[f64]| numbers.iter().map(|number| number / factor).collect();
        Ok(LevelPairs::Found {
            pairs: Known {
                values: unscaled(values),
                residuals: unscaled(&residuals),
                vectors,
            },
            below: found
                .values
                .get(kept)
                .copied()
                .or(found.next)
                .map(|value| value / factor),
        })
    }
}

/// The norm of a column, whose squares may be out of range.
fn length<T: Scalar>(layout: &RowLayout, x: &Array2<T>) -> f64 {
    let factor = manifold_linalg::unit_factor(layout.max_modulus(x));
    let square = x
        .iter()
        .map(|entry| (entry.modulus() * factor).powi(2))
        .sum();
    layout.ranks().sum(square).sqrt() / factor
}
