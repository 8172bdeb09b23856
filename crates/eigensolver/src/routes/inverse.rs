//! The route by shift-and-invert.

use manifold_core::{Error, Result};
use manifold_linalg::{Pencil, Scalar, ShiftInvert, SpectralBounds, block, remove_span, to_sparse};
use ndarray::Array2;
use rgd_solvers::StopReason;

use super::Run;
use crate::Method;
use crate::methods::levels::{self, Leveled};
use crate::request::Target;
use crate::standard_form::{Approximation, StandardForm, WIDEST_RANGE};
use crate::transforms::deflate;
use crate::verification::{
    Answer, SCALE_ALLOWANCE, Transformed, UserProblem, Verified, coupling_errors,
    too_few_finite_values,
};

/// Rows must differ by at least this share of 1/ε before the rounding of the large ones can hide a
/// value at the scale of the small ones.
const CANCELLATION_SHARE: f64 = 1e-6;

/// The inverse of `sign · A − σB`, and the way back from its eigenpairs.
struct Inverse<'r, 'a, T: Scalar> {
    operator: ShiftInvert<'a, T>,
    sign: f64,
    problem: &'r UserProblem<'a, T>,
    /// See [`Transformed::uncertainty`].
    uncertainty: f64,
}

impl<'a, T: Scalar> Run<'_, 'a, '_, T> {
    pub(super) fn by_inverse(&mut self, start: Option<Array2<T>>) -> Result<Verified<T>> {
        let inverse = Inverse::new(self.problem, self.request.target)?;
        let mut form = self.inverse_form(&inverse)?;
        let start = start
            .map(|start| inverse.operator.coordinates(&start))
            .transpose()?;
        let first = self.iterate(&mut form, start, &|form, found, method| {
            inverse.answer(form, found, None, method)
        });

        // One Krylov space cannot hold wanted values that span more than the precision, and the other
        // methods reach less far than Lanczos.
        let is_settled = match &first {
            Ok(first) if first.pairs.stop_reason == StopReason::Stalled => {
                first.scale_ratio <= 1.0 && first.pairs.method == Method::Lanczos
            }
            Err(Error::InvalidParameter(_)) => false,
            _ => true,
        };
        let is_dense = self.method_for_levels(&form) == Method::Dense;
        if is_settled || is_dense || self.monitor.user_stop().is_some() {
            return first;
        }
        let Some(Leveled { found, residuals }) = levels::solve(&mut form, false, self.monitor)?
        else {
            return first;
        };
        let second =
            self.verify(inverse.answer(&form, found, Some(residuals), Method::Lanczos)?)?;
        match first {
            Ok(first) if !second.is_better_than(&first) => Ok(first),
            _ => Ok(second),
        }
    }

    /// Solves are too costly to spend on bounds, so the form gets only a rough norm.
    fn inverse_form<'i>(&self, inverse: &'i Inverse<T>) -> Result<StandardForm<'i, T>> {
        let norm = inverse.operator.rough_norm();
        if !norm.is_finite() {
            return Err(Error::NonFinite("a solve with the shifted matrix"));
        }
        let operator = self.problem.matrix.counting(&inverse.operator);
        let bounds = SpectralBounds::exact(-norm, norm);
        let mut form = StandardForm::for_request(&operator, bounds, &self.request);
        form.by_magnitude = !inverse.operator.is_definite();
        form.is_relative = true;
        Ok(form)
    }
}

impl<'r, 'a, T: Scalar> Inverse<'r, 'a, T> {
    fn new(problem: &'r UserProblem<'a, T>, target: Target) -> Result<Self> {
        let sign = if target == Target::Largest { -1.0 } else { 1.0 };
        let pencil = if sign < 0.0 {
            let negated = to_sparse(problem.matrix.original())?.map(|entry| -entry);
            Pencil::with_deadline(&negated, problem.mass_operator(), problem.deadline)?.into()
        } else {
            problem.pencil()?.clone()
        };
        let operator = match target {
            Target::Near(shift) => ShiftInvert::near(pencil, shift)?,
            _ => ShiftInvert::below(pencil)?,
        };
        let may_cancel = problem.is_graded(SCALE_ALLOWANCE.max(CANCELLATION_SHARE / T::EPSILON));
        let uncertainty = if may_cancel {
            operator.uncertainty_at_shift()?
        } else {
            0.0
        };
        Ok(Self {
            operator,
            sign,
            problem,
            uncertainty,
        })
    }

    /// The user's pairs. `residuals` are those of the form, if levels have measured them already.
    fn answer(
        &self,
        form: &StandardForm<T>,
        found: Approximation<T>,
        residuals: Option<Vec<f64>>,
        method: Method,
    ) -> Result<Answer<T>> {
        if self.problem.mass.is_some() && found.values.contains(&0.0) {
            return Err(too_few_finite_values(form.count));
        }
        let mut image = None;
        let relative_errors = match residuals {
            Some(residuals) => relative_to_values(&residuals, &found.values),
            None => {
                let image = image.insert(form.operator.image(&found.vectors)?);
                relative_errors(form, &found, image.clone())?
            }
        };
        // A vector is accurate to ε, which on a row of 10³⁰ is far too much. After a solve, each
        // entry is accurate at its own row's scale. With a mass matrix it is about to have one, and
        // each level of the dense solver has had one.
        let vectors = match image.filter(|_| self.problem.mass.is_none() && method != Method::Dense)
        {
            Some(image) => image,
            None => self.operator.eigenvectors(&found.vectors)?,
        };

        let factor = form.operator.factor();
        let distance = |value: f64| factor / value;
        let eigenvalue = |value: f64| self.sign * (self.operator.shift() + distance(value));
        let error =
            |(relative, value): (&f64, &f64)| (relative * distance(*value).abs()).min(f64::MAX);
        Ok(Answer {
            resolutions: found
                .values
                .iter()
                .map(|&value| distance(value).abs())
                .collect(),
            transformed: Some(Transformed {
                errors: relative_errors
                    .iter()
                    .zip(&found.values)
                    .map(error)
                    .collect(),
                has_indefinite_mass: self.operator.has_indefinite_mass(),
                uncertainty: self.uncertainty,
            }),
            found: Approximation {
                values: found.values.iter().copied().map(eigenvalue).collect(),
                next: found.next.map(eigenvalue).filter(|next| next.is_finite()),
                vectors,
                stop: found.stop,
            },
            method,
            shift: Some(self.sign * self.operator.shift()),
        })
    }
}

/// How far each residual could move the distance from the shift, relative to that distance.
fn relative_to_values(residuals: &[f64], values: &[f64]) -> Vec<f64> {
    let relative = |(residual, value): (&f64, &f64)| residual / (value.abs() - residual).max(0.0);
    residuals.iter().zip(values).map(relative).collect()
}

/// The same from the vectors' image. What a residual has inside the pairs' span only turns the
/// vectors among themselves, and so moves a value only within its cluster.
fn relative_errors<T: Scalar>(
    form: &StandardForm<T>,
    found: &Approximation<T>,
    mut outside: Array2<T>,
) -> Result<Vec<f64>> {
    let inside = remove_span(&found.vectors, &mut outside)?;
    if found.values[0].abs() > WIDEST_RANGE * found.values[form.count - 1].abs() {
        deflate(form.layout(), &found.vectors, &mut outside)?;
    }
    let squares = block::column_dots(&outside, &outside);
    let residuals: Vec<f64> = squares.into_iter().map(f64::sqrt).collect();
    let mut errors = relative_to_values(&residuals, &found.values);
    for (k, coupling) in coupling_errors(&inside, &found.values).iter().enumerate() {
        errors[k] += coupling / found.values[k].abs().max(f64::MIN_POSITIVE);
    }
    Ok(errors)
}
