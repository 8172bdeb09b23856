//! What fresh products say of each pair.

use manifold_core::Result;
use manifold_linalg::{RowLayout, Scalar, block, to_sparse, unit_factor};
use ndarray::Array2;
use riemopt_dense::internal::{map_rows, threads_for};

use super::answer::{Answer, Setback, Transformed};
use super::coupling::coupling_errors;
use super::orthonormal::{orthonormalize_in, weighted};
use super::problem::{SCALE_ALLOWANCE, UserProblem};
use crate::request::{Request, Tolerance};
use crate::standard_form::Approximation;

/// The roundings that computing one eigenvalue is allowed.
const ROUNDINGS: f64 = 8.0;
/// A vector whose mass is below this many epsilons of its terms belongs to an infinite eigenvalue.
const MASSLESS_EPSILONS: f64 = 10.0;

/// What fresh products say of one pair.
pub(super) struct Measure {
    pub value: f64,
    /// Relative to the norm.
    pub residual: f64,
    /// Of the value, without rounding.
    pub error: f64,
    /// The part of that error which comes from other vectors' traces. It is no loose bound, but about the truth.
    pub coupling: f64,
    /// The size against which the value is rounded.
    pub rounding_scale: f64,
    /// What the sums over very long rows may add to that rounding.
    pub summation_error: f64,
    /// `(|x|ᵀ|A||x| + |λ| |x|ᵀ|B||x|) / |xᴴBx|`, if it was needed.
    pub own_scale: Option<f64>,
}

impl Measure {
    pub fn rounding<T: Scalar>(&self, scale: f64) -> f64 {
        ROUNDINGS * T::EPSILON * (scale + self.value.abs())
    }

    pub fn error_bound<T: Scalar>(&self) -> f64 {
        self.error.min(f64::MAX / 2.0)
            + self.rounding::<T>(self.rounding_scale)
            + self.summation_error
    }
}

impl<T: Scalar> UserProblem<'_, T> {
    /// The estimate of ‖A‖₂, which the values may improve on.
    pub(super) fn norm_with(&self, values: impl Iterator<Item = f64>) -> f64 {
        values
            .filter(|_| self.mass.is_none())
            .map(f64::abs)
            .fold(self.norm(), f64::max)
    }

    fn summation_errors(&self, vectors: &Array2<T>) -> Vec<f64> {
        let none = || vec![0.0; vectors.ncols()];
        self.matrix
            .entries()
            .map_or_else(none, |entries| entries.summation_errors(vectors))
    }

    pub(super) fn measure_directly(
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
        let (values, residuals) =
            if has_small_values || matches!(request.tolerance, Tolerance::OfValue { .. }) {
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
        let summation_errors = self.summation_errors(&found.vectors);
        let measure = |k: usize| Measure {
            value: values[k],
            residual: residuals[k] / (factor * norm).max(f64::MIN_POSITIVE),
            error: residuals[k] / factor + (values[k] - found.values[k]).abs(),
            coupling: 0.0,
            rounding_scale: norm,
            summation_error: summation_errors[k],
            own_scale: own_scales.as_ref().map(|scales| scales[k]),
        };
        Ok((0..found.values.len()).map(measure).collect())
    }

    /// Normalises the vectors, and takes their Rayleigh quotients `xᴴAx / xᴴBx` for the values.
    pub(super) fn measure_transformed(
        &self,
        found: &mut Approximation<T>,
        transformed: &Transformed,
        shift: f64,
    ) -> Result<Vec<Measure>, Setback> {
        let count = found.values.len();
        let layout = self.matrix.layout();
        let mass = self.mass_operator();

        // An indefinite B gives no inner product, but A then does.
        let stiffness = transformed
            .has_indefinite_mass
            .then(|| to_sparse(self.matrix.original()))
            .transpose()?;
        let metric = stiffness.as_deref().map(|matrix| matrix as _).or(mass);
        // The user's mass operator may fail here, and the run must then still return its vectors.
        let vectors = orthonormalize_in(layout, metric, found.vectors.clone())?;
        found.vectors = vectors.ok_or(Setback::TooFewValues(count))?;
        let vectors = &found.vectors;

        let image = self.matrix.image(vectors)?;
        let mass_image = weighted(mass, vectors)?;
        let energies = layout.column_dots(vectors, &image);
        let masses = layout.column_dots(vectors, &mass_image);
        let mass_forms = self
            .mass
            .as_ref()
            .and_then(|mass| mass.matrix.entries())
            .map_or(masses.clone(), |entries| entries.absolute_forms(vectors));
        if (0..count).any(|k| masses[k].abs() <= MASSLESS_EPSILONS * T::EPSILON * mass_forms[k]) {
            return Err(Setback::TooFewValues(count));
        }
        let values: Vec<f64> = (0..count).map(|k| energies[k] / masses[k]).collect();

        let norm = self.norm_with(values.iter().copied());
        let mass_norm = self.mass_norm();
        let size_of = |value: &f64| (norm + value.abs() * mass_norm).max(f64::MIN_POSITIVE);
        let sizes: Vec<f64> = values.iter().map(size_of).collect();
        let residuals = relative_residuals(layout, vectors, &image, &mass_image, &values, &sizes);

        let forms = self.absolute_forms(vectors)?;
        let summation_errors = self.summation_errors(vectors);
        let couplings = if !transformed.has_indefinite_mass && self.is_graded(SCALE_ALLOWANCE) {
            coupling_errors(&layout.hermitian_gram(vectors, &image), &values)
        } else {
            vec![0.0; count]
        };
        let measure = |k: usize| {
            let value = values[k];
            let own_scale = (forms[k] + value.abs() * mass_forms[k]) / masses[k].abs();
            let hidden = self.hidden_error(value, own_scale, shift, transformed.uncertainty);
            let mut error =
                transformed.errors[k] + (value - found.values[k]).abs() + couplings[k] + hidden;
            // The inverse says little of a huge value, but its own residual bounds its error too.
            if mass.is_none() && value.abs() > norm / SCALE_ALLOWANCE {
                error = error.min(residuals[k] * sizes[k]);
            }
            Measure {
                value,
                residual: residuals[k],
                error,
                coupling: couplings[k],
                rounding_scale: own_scale,
                summation_error: summation_errors[k] / masses[k].abs(),
                own_scale: Some(own_scale),
            }
        };
        Ok((0..count).map(measure).collect())
    }

    /// The `uncertainty` of a value that hides at the shift, if that could take this one's place. It
    /// cannot if this one lies on the shift, or on the zero that a tiny shift stands for.
    fn hidden_error(&self, value: f64, own_scale: f64, shift: f64, uncertainty: f64) -> f64 {
        let mut distance = (value - shift).abs();
        if shift.abs() <= uncertainty {
            distance = distance.min(value.abs());
        }
        let rounding = || {
            ROUNDINGS * T::EPSILON * own_scale.max(self.row_scales().map_or(0.0, |rows| rows.least))
        };
        if uncertainty > 0.0 && distance > rounding() {
            uncertainty
        } else {
            0.0
        }
    }

    pub(super) fn measure_by_estimate(&self, answer: &Answer<T>, residual: f64) -> Vec<Measure> {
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
            summation_error: 0.0,
            own_scale: None,
        };
        answer.found.values.iter().map(measure).collect()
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
    let shares = map_rows::<T, _, 0>(image.nrows(), threads_for(image.len()), [], &|rows, []| {
        let mut squares = vec![0.0; values.len()];
        let [image, mass_image] = [image, mass_image].map(|whole| block::strip(whole, &rows));
        for (image, mass_image) in image.rows().into_iter().zip(mass_image.rows()) {
            for (k, square) in squares.iter_mut().enumerate() {
                let real = (image[k].real() - values[k] * mass_image[k].real()) * factors[k];
                let imaginary =
                    (image[k].imaginary() - values[k] * mass_image[k].imaginary()) * factors[k];
                *square += real * real + imaginary * imaginary;
            }
        }
        squares
    });
    let total = |k: usize| shares.iter().map(|squares| squares[k]).sum();
    let mut squares: Vec<f64> = (0..values.len()).map(total).collect();
    layout.ranks().sum_each(&mut squares);
    squares.into_iter().map(f64::sqrt).collect()
}
