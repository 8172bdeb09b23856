//! The route by shift-and-invert.

use manifold_core::{Error, Result, Rng};
use manifold_linalg::{
    Operator, Pencil, Scalar, ShiftInvert, SpectralBounds, block, remove_span, to_sparse,
};
use ndarray::Array2;
use rgd_solvers::StopReason;

use super::Run;
use crate::methods::levels::{self, Leveled};
use crate::request::Target;
use crate::standard_form::{Approximation, StandardForm, WIDEST_RANGE};
use crate::transforms::deflate;
use crate::verification::{
    Answer, SCALE_ALLOWANCE, Transformed, UserProblem, Verified, too_few_finite_values,
};
use crate::{Eigenpairs, Method};

/// Rows must differ by at least this share of 1/ε before the rounding of the large ones can hide a
/// value at the scale of the small ones.
const CANCELLATION_SHARE: f64 = 1e-6;
/// The largest pencil whose whole spectrum is computed as a last resort. It takes some seconds.
const LARGEST_WHOLE_SPECTRUM: usize = 1000;

/// The inverse of `sign · A − σB`, and the way back from its eigenpairs.
struct Inverse<'r, 'a, T: Scalar> {
    operator: ShiftInvert<'a, T>,
    sign: f64,
    problem: &'r UserProblem<'a, T>,
    /// See [`Transformed::uncertainty`].
    uncertainty: f64,
}

impl<'a, T: Scalar> Run<'_, 'a, '_, T> {
    /// `pencil` is that of A and B, if it has been analysed already.
    pub(super) fn by_inverse(
        &mut self,
        pencil: Option<Pencil<'a, T>>,
        start: Option<Array2<T>>,
    ) -> Result<Verified<T>> {
        let inverse = Inverse::new(self.problem, pencil, self.request.target)?;
        let mut form = self.inverse_form(&inverse, self.request.count)?;
        let start = start
            .map(|start| inverse.operator.coordinates(&start))
            .transpose()?;
        let first = self.iterate(&mut form, start, &|form, found, method| {
            inverse.answer(form, found, None, method)
        });

        // One Krylov space cannot hold wanted values that span more than the precision.
        let is_settled = first.as_ref().map_or_else(
            |error| !matches!(error, Error::InvalidParameter(_)),
            |first| first.pairs.stop_reason != StopReason::Stalled || first.scale_ratio <= 1.0,
        );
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
            Ok(first) if first.scale_ratio <= second.scale_ratio => Ok(first),
            _ => Ok(second),
        }
    }

    /// The inverse cannot tell the hugest values from infinity, so those are taken from `earlier` pairs.
    pub(super) fn by_whole_spectrum(
        &mut self,
        earlier: &Eigenpairs<T>,
    ) -> Result<Option<Verified<T>>> {
        let n = self.problem.matrix.dimension();
        let least_huge = earlier.values[0].abs() / SCALE_ALLOWANCE;
        let huge = match self.request.target {
            Target::Largest | Target::Magnitude => earlier
                .values
                .iter()
                .take_while(|value| value.abs() > least_huge)
                .count(),
            Target::Smallest | Target::Near(_) => 0,
        };
        if n > LARGEST_WHOLE_SPECTRUM || huge == n {
            return Ok(None);
        }
        let inverse = Inverse::new(self.problem, None, Target::Near(0.0))?;
        let mut form = self.inverse_form(&inverse, n - huge)?;
        let Some(Leveled { found, residuals }) = levels::solve(&mut form, true, self.monitor)?
        else {
            return Ok(None);
        };
        let mut answer = inverse.answer(&form, found, Some(residuals), Method::Dense)?;
        answer.append(earlier, huge);
        self.verify(answer).map(Some)
    }

    /// Solves are too costly to spend on bounds, so the form gets only a rough norm.
    fn inverse_form<'i>(
        &self,
        inverse: &'i Inverse<T>,
        count: usize,
    ) -> Result<StandardForm<'i, T>> {
        let norm = inverse.operator.rough_norm();
        if !norm.is_finite() {
            return Err(Error::NonFinite("a solve with the shifted matrix"));
        }
        let operator = self.problem.matrix.counting(&inverse.operator);
        let bounds = SpectralBounds::exact(-norm, norm);
        let mut form = StandardForm::new(
            &operator,
            bounds,
            count,
            self.request.tolerance,
            Rng::new(self.request.seed),
        );
        form.by_magnitude = !inverse.operator.is_definite();
        form.is_relative = true;
        Ok(form)
    }
}

impl<'r, 'a, T: Scalar> Inverse<'r, 'a, T> {
    fn new(
        problem: &'r UserProblem<'a, T>,
        pencil: Option<Pencil<'a, T>>,
        target: Target,
    ) -> Result<Self> {
        let matrix = problem.matrix.original();
        let sign = if target == Target::Largest { -1.0 } else { 1.0 };
        let pencil = match pencil {
            Some(pencil) => pencil,
            None if sign < 0.0 => Pencil::new(
                &to_sparse(matrix)?.map(|entry| -entry),
                problem.mass_operator(),
            )?,
            None => Pencil::new(matrix, problem.mass_operator())?,
        };
        let operator = match target {
            Target::Near(shift) => ShiftInvert::near(pencil, shift)?,
            _ => ShiftInvert::below(pencil)?,
        };
        let may_cancel = problem.is_graded(SCALE_ALLOWANCE.max(CANCELLATION_SHARE / T::EPSILON));
        let uncertainty = if may_cancel {
            operator.uncertainty_at_shift()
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
        let mut vectors = self.operator.eigenvectors(&found.vectors)?;
        let residuals = match residuals {
            Some(residuals) => residuals,
            None => {
                let (residuals, image) = outside_residuals(form, &found)?;
                // A vector is accurate to ε, which on a row of 10³⁰ is far too much. After a solve,
                // each entry is accurate at its own row's scale. With a mass matrix it has had one,
                // and so has each level of the dense solver.
                if self.problem.mass.is_none() && method != Method::Dense {
                    vectors = image;
                }
                residuals
            }
        };

        let factor = form.operator.factor();
        let distance = |value: f64| factor / value;
        let eigenvalue = |value: f64| self.sign * (self.operator.shift() + distance(value));
        let error = |(residual, value): (&f64, &f64)| {
            let relative = residual / (value.abs() - residual).max(0.0);
            (relative * distance(*value).abs()).min(f64::MAX)
        };
        Ok(Answer {
            resolutions: found
                .values
                .iter()
                .map(|&value| distance(value).abs())
                .collect(),
            transformed: Some(Transformed {
                errors: residuals.iter().zip(&found.values).map(error).collect(),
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

/// The norms of the residuals outside the pairs' span, and the image of the vectors. Errors inside
/// the span turn the vectors among themselves, and move no value.
fn outside_residuals<T: Scalar>(
    form: &StandardForm<T>,
    found: &Approximation<T>,
) -> Result<(Vec<f64>, Array2<T>)> {
    let image = form.operator.image(&found.vectors)?;
    let mut outside = image.clone();
    if found.values[0].abs() <= WIDEST_RANGE * found.values[form.count - 1].abs() {
        remove_span(&found.vectors, &mut outside)?;
    } else {
        deflate(&found.vectors, &mut outside)?;
    }
    Ok((
        block::column_dots(&outside, &outside)
            .into_iter()
            .map(f64::sqrt)
            .collect(),
        image,
    ))
}
