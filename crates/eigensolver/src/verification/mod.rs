//! Verifying an answer on the user's own problem, with products computed afresh.

mod coupling;
mod orthonormal;
mod problem;
mod resolution;

use manifold_core::{Error, Result};
use manifold_linalg::{Entries, RowLayout, Scalar, block, to_sparse, unit_factor};
use ndarray::{Array1, Array2};
use rgd_solvers::StopReason;

use crate::request::Request;
use crate::standard_form::Approximation;
use crate::{Eigenpairs, Method, Note, Warning};
pub(crate) use coupling::coupling_errors;
pub(crate) use orthonormal::{orthonormalize_in, weighted};
pub(crate) use problem::{SCALE_ALLOWANCE, UserProblem};

/// The roundings that computing one eigenvalue is allowed.
const ROUNDINGS: f64 = 8.0;
/// A value has no certain digit once its error bound exceeds this share of it.
const NO_DIGIT: f64 = 0.5;
/// A value below its own rounding stands for zero only if that rounding is at most this share of
/// the least row's scale. Otherwise huge entries have cancelled, and an ordinary value may hide
/// there.
const NEGLIGIBLE_ROUNDING: f64 = 1e-3;
/// A vector whose mass is below this many epsilons of its terms belongs to an infinite eigenvalue.
const MASSLESS_EPSILONS: f64 = 10.0;

/// Eigenpairs of the user's problem, as a route delivers them.
pub(crate) struct Answer<T> {
    pub found: Approximation<T>,
    pub method: Method,
    pub shift: Option<f64>,
    /// For each pair, the size that the method resolved it to one tolerance of.
    pub resolutions: Vec<f64>,
    /// Absent where the method worked on the matrix itself, with one tolerance for all pairs.
    pub transformed: Option<Transformed>,
}

impl<T: Scalar> Answer<T> {
    /// The pairs of several runs, each of which was verified at its own scale. They must not all be
    /// empty.
    pub fn joining(parts: Vec<Eigenpairs<T>>, stop: StopReason, has_indefinite_mass: bool) -> Self {
        let mut pairs: Vec<(&Eigenpairs<T>, usize)> = parts
            .iter()
            .flat_map(|part| (0..part.values.len()).map(move |k| (part, k)))
            .collect();
        // Each vector will be made orthogonal to those before it. That must not put a trace of a
        // huge value's vector into a small one's.
        pairs.sort_by(|(a, j), (b, k)| a.values[*j].abs().total_cmp(&b.values[*k].abs()));
        let entry = |(i, j): (usize, usize)| pairs[j].0.vectors[(i, pairs[j].1)];
        Self {
            found: Approximation {
                values: pairs.iter().map(|(part, k)| part.values[*k]).collect(),
                vectors: Array2::from_shape_fn((parts[0].vectors.nrows(), pairs.len()), entry),
                next: None,
                stop,
            },
            method: parts[0].method,
            shift: parts[0].shift,
            resolutions: vec![0.0; pairs.len()],
            transformed: Some(Transformed {
                errors: pairs
                    .iter()
                    .map(|(part, k)| part.error_bounds[*k])
                    .collect(),
                has_indefinite_mass,
                uncertainty: 0.0,
            }),
        }
    }
}

pub(crate) struct Transformed {
    /// Bounds on the values' errors, from the transformed problem.
    pub errors: Vec<f64>,
    pub has_indefinite_mass: bool,
    /// How far cancellation among huge entries may have moved a value that then hides at the shift.
    pub uncertainty: f64,
}

pub(crate) struct Verified<T> {
    pub pairs: Eigenpairs<T>,
    /// The largest factor by which a pair's own scale demands more accuracy than it has.
    pub scale_ratio: f64,
    /// Whether huge entries have cancelled, so that no route can recover the digits.
    pub has_lost_digits: bool,
}

impl<T> Verified<T> {
    pub fn is_better_than(&self, other: &Self) -> bool {
        self.pairs.converged() || self.scale_ratio < other.scale_ratio
    }
}

/// What fresh products say of one pair.
struct Measure {
    value: f64,
    /// Relative to the norm.
    residual: f64,
    /// Of the value, without rounding.
    error: f64,
    /// The part of that error which comes from other vectors' traces. It is no loose bound, but about the truth.
    coupling: f64,
    /// The size against which the value is rounded.
    rounding_scale: f64,
    /// `(|x|ᵀ|A||x| + |λ| |x|ᵀ|B||x|) / |xᴴBx|`, if it was needed.
    own_scale: Option<f64>,
}

impl Measure {
    fn rounding<T: Scalar>(&self, scale: f64) -> f64 {
        ROUNDINGS * T::EPSILON * (scale + self.value.abs())
    }

    fn error_bound<T: Scalar>(&self) -> f64 {
        self.error.min(f64::MAX / 2.0) + self.rounding::<T>(self.rounding_scale)
    }
}

pub(crate) fn too_few_finite_values(count: usize) -> Error {
    Error::InvalidParameter(format!(
        "p = {count} exceeds the number of finite eigenvalues, which is at most the mass \
         matrix's rank"
    ))
}

impl<T: Scalar> UserProblem<'_, T> {
    /// `last_residual` is the method's own, and stands in if the operator can give no more
    /// products.
    pub fn verify(
        &self,
        request: &Request,
        mut answer: Answer<T>,
        last_residual: f64,
    ) -> Result<Verified<T>> {
        let mut measures = Vec::new();
        if !answer.found.has_failed() {
            let measured = match answer.transformed {
                None => self.measure_directly(request, &answer.found),
                Some(_) => self.measure_transformed(&mut answer),
            };
            match measured {
                Ok(measured) => measures = measured,
                Err(error @ Error::User(_)) => answer.found.stop = StopReason::Failed(error),
                Err(error) => return Err(error),
            }
        }
        if answer.found.has_failed() {
            measures = self.measure_by_estimate(&answer, last_residual);
        }
        let mut order: Vec<usize> = (0..measures.len()).collect();
        order.sort_by(|&i, &j| {
            request
                .target
                .rank(measures[i].value)
                .total_cmp(&request.target.rank(measures[j].value))
        });
        let next = order
            .get(request.count)
            .map(|&k| measures[k].value)
            .or(answer.found.next);
        order.truncate(request.count);

        let ratios = order
            .iter()
            .map(|&k| self.scale_ratio(request, &answer, &measures, k));
        let scale_ratio = ratios.fold(0.0, f64::max);
        let wanted: Vec<&Measure> = order.iter().map(|&k| &measures[k]).collect();
        let is_accurate =
            scale_ratio <= 1.0 && wanted.iter().all(|pair| pair.residual <= request.tolerance);
        let (warnings, notes) = self.doubts(&wanted);
        let each = |figure: fn(&Measure) -> f64| {
            wanted
                .iter()
                .map(|pair| figure(pair))
                .collect::<Array1<f64>>()
        };
        let Approximation { vectors, stop, .. } = answer.found;
        let last = wanted[request.count - 1].value;
        let norm = self.norm_with(measures.iter().map(|pair| pair.value));
        let stop = match stop {
            StopReason::Converged if !is_accurate => StopReason::Stalled,
            // The method aimed further than is needed, and rounding stopped it.
            StopReason::Stalled
                if is_accurate
                    && request
                        .arpack_tolerance
                        .is_some_and(|aim| aim < request.tolerance) =>
            {
                StopReason::Converged
            }
            stop => stop,
        };
        let pairs = Eigenpairs {
            // Adding zero turns −0 into 0.
            values: each(|pair| pair.value + 0.0),
            residuals: each(|pair| pair.residual),
            error_bounds: each(Measure::error_bound::<T>),
            vectors: if order.iter().copied().eq(0..vectors.ncols()) {
                vectors
            } else {
                block::select_columns(&vectors, &order)
            },
            gap: next.map(|next| (request.target.rank(next) - request.target.rank(last)).max(0.0)),

            shift: answer.shift,
            method: answer.method,
            warnings,
            notes,
            ..Eigenpairs::none(0, norm, stop)
        };
        Ok(Verified {
            pairs,
            scale_ratio,
            has_lost_digits: answer
                .transformed
                .is_some_and(|form| form.uncertainty > 0.0),
        })
    }

    /// The estimate of ‖A‖₂, which the values may improve on.
    fn norm_with(&self, values: impl Iterator<Item = f64>) -> f64 {
        values
            .filter(|_| self.mass.is_none())
            .map(f64::abs)
            .fold(self.norm(), f64::max)
    }

    fn measure_directly(
        &self,
        request: &Request,
        found: &Approximation<T>,
    ) -> Result<Vec<Measure>> {
        let norm = self.norm_with(found.values.iter().copied());
        let factor = unit_factor(norm);
        let scaled_values: Vec<f64> = found.values.iter().map(|value| value * factor).collect();
        let matrix = self.matrix.times(factor);
        let layout = matrix.layout();
        // A pair's own scale is at least its value. An operator is asked only about values near
        // zero.
        let least_size = match self.matrix.entries() {
            Some(_) => norm / SCALE_ALLOWANCE,
            None => ROUNDINGS * T::EPSILON * norm,
        };
        let has_small_values = found.values.iter().any(|value| value.abs() < least_size);
        let own_scales = has_small_values
            .then(|| self.absolute_forms(&found.vectors))
            .transpose()?;
        // A method's values are rounded against the norm, once more at each restart. Rayleigh
        // quotients are rounded against their own rows, and can only lessen the residuals.
        let (values, residuals) = if has_small_values || request.arpack_tolerance.is_some() {
            let image = matrix.image(&found.vectors)?;
            let energies = layout.column_dots(&found.vectors, &image);
            let squares = layout.column_dots(&found.vectors, &found.vectors);
            let quotient = |(energy, square): (&f64, &f64)| energy / square / factor;
            (
                energies.iter().zip(&squares).map(quotient).collect(),
                layout.residual_norms(&image, &found.vectors, &scaled_values),
            )
        } else {
            let residuals = matrix.residual_norms(&found.vectors, &scaled_values)?;
            (found.values.clone(), residuals)
        };
        let measure = |k: usize| Measure {
            value: values[k],
            residual: residuals[k] / (factor * norm).max(f64::MIN_POSITIVE),
            error: residuals[k] / factor,
            coupling: 0.0,
            rounding_scale: norm,
            own_scale: own_scales.as_ref().map(|scales| scales[k]),
        };
        Ok((0..found.values.len()).map(measure).collect())
    }

    /// Also normalises the vectors, and takes their Rayleigh quotients for the values.
    fn measure_transformed(&self, answer: &mut Answer<T>) -> Result<Vec<Measure>> {
        let Some(Transformed {
            errors,
            has_indefinite_mass,
            uncertainty,
        }) = &answer.transformed
        else {
            return Ok(Vec::new());
        };
        let count = errors.len();
        let layout = self.matrix.layout();
        let mass = self.mass.as_ref().map(|mass| mass.matrix);
        let stiffness = has_indefinite_mass
            .then(|| to_sparse(self.matrix.original()))
            .transpose()?;
        let vectors = std::mem::take(&mut answer.found.vectors);
        answer.found.vectors = orthonormalize_in(layout, stiffness.as_deref().or(mass), vectors)
            .ok_or_else(|| too_few_finite_values(count))?;

        let vectors = &answer.found.vectors;
        let image = self.matrix.image(vectors)?;
        let mass_image = weighted(mass, vectors);
        let masses = layout.column_dots(vectors, &mass_image);
        let mass_forms = mass.map_or(masses.clone(), |mass| {
            Entries::Sparse(mass).absolute_forms(vectors)
        });
        if (0..count).any(|k| masses[k].abs() <= MASSLESS_EPSILONS * T::EPSILON * mass_forms[k]) {
            return Err(too_few_finite_values(count));
        }
        let energies = layout.column_dots(vectors, &image);
        let values: Vec<f64> = energies
            .iter()
            .zip(&masses)
            .map(|(energy, mass)| energy / mass)
            .collect();
        let forms = self.absolute_forms(vectors)?;
        let norm = self.norm_with(values.iter().copied());
        let mass_norm = self.mass.as_ref().map_or(0.0, |mass| mass.norm);
        let sizes: Vec<f64> = values
            .iter()
            .map(|value| (norm + value.abs() * mass_norm).max(f64::MIN_POSITIVE))
            .collect();
        let residuals = relative_residuals(layout, vectors, &image, &mass_image, &values, &sizes);
        let couplings = if !has_indefinite_mass && self.is_graded(SCALE_ALLOWANCE) {
            coupling_errors(&layout.hermitian_gram(vectors, &image), &values)
        } else {
            vec![0.0; count]
        };

        let least_scale = || self.row_scales().map_or(0.0, |rows| rows.least);
        let measure = |k: usize| {
            let own_scale = (forms[k] + values[k].abs() * mass_forms[k]) / masses[k].abs();
            let mut error = errors[k] + (values[k] - answer.found.values[k]).abs() + couplings[k];
            // No hidden value could take the place of one that lies on the shift, or on the zero that a
            // tiny shift stands for.
            let shift = answer.shift.unwrap_or(0.0);
            let mut distance = (values[k] - shift).abs();
            if shift.abs() <= *uncertainty {
                distance = distance.min(values[k].abs());
            }
            if *uncertainty > 0.0
                && distance > ROUNDINGS * T::EPSILON * own_scale.max(least_scale())
            {
                error += uncertainty;
            }
            // The inverse says little of a huge value, but its own residual bounds its error too.
            if mass.is_none() && values[k].abs() > norm / SCALE_ALLOWANCE {
                error = error.min(residuals[k] * sizes[k]);
            }
            Measure {
                value: values[k],
                residual: residuals[k],
                error,
                coupling: couplings[k],
                rounding_scale: own_scale,
                own_scale: Some(own_scale),
            }
        };
        Ok((0..count).map(measure).collect())
    }

    fn measure_by_estimate(&self, answer: &Answer<T>, residual: f64) -> Vec<Measure> {
        let norm = answer
            .found
            .values
            .iter()
            .chain(&answer.resolutions)
            .fold(0.0, |norm: f64, size| norm.max(size.abs()));
        let measure = |&value: &f64| Measure {
            value,
            residual,
            error: residual * norm,
            coupling: 0.0,
            rounding_scale: norm,
            own_scale: None,
        };
        answer.found.values.iter().map(measure).collect()
    }

    /// A warning for the values that have no certain digit, and a note for those among them that
    /// stand for zero.
    fn doubts(&self, pairs: &[&Measure]) -> (Vec<Warning>, Vec<Note>) {
        let is_zero = |pair: &Measure| {
            let Some(own_scale) = pair.own_scale else {
                return false;
            };
            let Some(rows) = self.row_scales() else {
                return pair.value.abs() <= pair.rounding::<T>(own_scale);
            };
            let rounding = pair.rounding::<T>(pair.rounding_scale.max(rows.least));
            pair.value.abs() <= rounding
                && rounding.max(pair.error) <= NEGLIGIBLE_ROUNDING * rows.least
        };
        let doubtful = (0..pairs.len())
            .filter(|&k| pairs[k].error_bound::<T>() > NO_DIGIT * pairs[k].value.abs());
        let (zeros, unknown): (Vec<usize>, Vec<usize>) = doubtful.partition(|&k| is_zero(pairs[k]));
        let warning = (!unknown.is_empty()).then_some(Warning::NoCorrectDigit(unknown));
        let note = (!zeros.is_empty()).then_some(Note::ZeroToRounding(zeros));
        (warning.into_iter().collect(), note.into_iter().collect())
    }
}

/// `‖Ax − λBx‖ / (size · ‖x‖)` for each pair, in doubles and scaled so that no square overflows.
fn relative_residuals<T: Scalar>(
    layout: &RowLayout,
    vectors: &Array2<T>,
    image: &Array2<T>,
    mass_image: &Array2<T>,
    values: &[f64],
    sizes: &[f64],
) -> Vec<f64> {
    let lengths = layout.column_dots(vectors, vectors);
    let factors: Vec<f64> = lengths
        .iter()
        .zip(sizes)
        .map(|(square, size)| (square.sqrt() * size).recip().min(f64::MAX))
        .collect();
    let mut squares = vec![0.0; values.len()];
    for (image, mass_image) in image.rows().into_iter().zip(mass_image.rows()) {
        for (k, square) in squares.iter_mut().enumerate() {
            let real = (image[k].real() - values[k] * mass_image[k].real()) * factors[k];
            let imaginary =
                (image[k].imaginary() - values[k] * mass_image[k].imaginary()) * factors[k];
            *square += real * real + imaginary * imaginary;
        }
    }
    layout.ranks().sum_each(&mut squares);
    squares.into_iter().map(f64::sqrt).collect()
}
