//! The routes that only multiply by A: on A itself, or reduced by the mass matrix's factor.

use manifold_core::Result;
use manifold_linalg::{
    PanelMatrix, Pencil, Scalar, ScaledOperator, SparseCholesky, SpectralBounds,
};
use ndarray::Array2;

use super::Run;
use crate::methods::levels::{self, Leveled};
use crate::methods::{self, Needs};
use crate::request::Target;
use crate::standard_form::{Approximation, StandardForm};
use crate::verification::{Answer, Transformed, Verified};
use crate::{Method, transforms};

/// However tight the tolerance, rounding moves the values by some epsilons of the norm, and that
/// error is not squared as a residual's is. It counts as much as a tolerance of 500 epsilons.
pub(super) fn finest_resolution<T: Scalar>() -> f64 {
    500.0 * T::EPSILON
}

impl<T: Scalar> Run<'_, '_, '_, T> {
    /// One tolerance, relative to the norm, for all pairs.
    pub(super) fn by_products(
        &mut self,
        start: Option<Array2<T>>,
        reordered: Option<PanelMatrix<T>>,
    ) -> Result<Verified<T>> {
        let tolerance = self.request.tolerance;
        let problem = self.problem;
        self.with_form(|run, form, factor| {
            form.panel_matrix = reordered;
            let start = match factor {
                Some(factor) => start.map(|start| factor.multiply_upper(&start)),
                None => start,
            };
            run.iterate(form, start, &|form, found, method| {
                if factor.is_none() {
                    problem.raise_norm(form.bounds.norm() / form.operator.factor().abs());
                }
                let reached = if method == Method::Dense {
                    0.0
                } else {
                    form.tolerance()
                };
                let share = (reached.max(finest_resolution::<T>()) / tolerance).min(1.0);
                let resolution = share * form.bounds.norm() / form.operator.factor().abs();
                let residuals = match factor {
                    Some(_) if !found.has_failed() => Some(
                        form.operator
                            .residual_norms(&found.vectors, &found.values)?,
                    ),
                    _ => None,
                };
                Ok(Answer {
                    resolutions: vec![resolution; form.count],
                    ..answer(form, factor, found, residuals, method)
                })
            })
        })
    }

    /// Each level of values to a tolerance relative to its own size.
    pub(super) fn by_levels(&mut self) -> Result<Option<Verified<T>>> {
        self.with_form(|run, form, factor| {
            // Bounds are rounded at the scale of the top level, so they say nothing of the signs below it.
            form.by_magnitude |= run.request.target == Target::Magnitude;
            let method = run.method_for_levels(form);
            let Some(Leveled { found, residuals }) =
                levels::solve(form, method == Method::Dense, run.monitor)?
            else {
                return Ok(None);
            };
            run.verify(answer(form, factor, found, Some(residuals), method))
                .map(Some)
        })
    }

    /// Levels are solved by Lanczos or densely, whichever method ran before.
    pub(super) fn method_for_levels(&self, form: &StandardForm<T>) -> Method {
        match methods::choose(&self.request, &form.operator, Needs::of(form, false)) {
            Method::Dense => Method::Dense,
            _ => Method::Lanczos,
        }
    }

    /// Calls `work` on the standard form, and on the mass matrix's factor if there is one.
    fn with_form<R>(
        &mut self,
        work: impl FnOnce(&mut Self, &mut StandardForm<T>, Option<&SparseCholesky<T>>) -> Result<R>,
    ) -> Result<R> {
        let problem = self.problem;
        let Some(mass) = problem.mass_operator() else {
            let rough = SpectralBounds::exact(-problem.norm(), problem.norm());
            let mut form = self.form(&problem.matrix, problem.bounds.unwrap_or(rough));
            form.has_rough_bounds = problem.bounds.is_none();
            return work(self, &mut form, None);
        };
        let factor = Pencil::factor_mass_until(mass, mass.dimension(), problem.deadline)?;
        let reduced = transforms::reduced(&problem.matrix, &factor);
        let operator = problem.matrix.standing_for(&reduced);
        let mut form = self.form(&operator, SpectralBounds::of_scaled(&operator)?);
        work(self, &mut form, Some(&factor))
    }

    fn form<'b>(
        &self,
        operator: &ScaledOperator<'b, T>,
        bounds: SpectralBounds,
    ) -> StandardForm<'b, T> {
        let request = &self.request;
        let sign = if request.target == Target::Smallest {
            -1.0
        } else {
            1.0
        };
        let mut form =
            StandardForm::for_request(&operator.times(sign), bounds.times(sign), request);
        if request.target == Target::Magnitude {
            form.rank_by_magnitude();
        }
        form
    }
}

/// The user's pairs, each resolved relative to its own value. `residuals` are those of the form.
fn answer<T: Scalar>(
    form: &StandardForm<T>,
    mass_factor: Option<&SparseCholesky<T>>,
    found: Approximation<T>,
    residuals: Option<Vec<f64>>,
    method: Method,
) -> Answer<T> {
    let mut found = found.unscaled(form);
    if let Some(factor) = mass_factor {
        found.vectors = factor.solve_upper(&found.vectors);
    }
    let transformed = residuals.map(|residuals| Transformed {
        errors: residuals
            .iter()
            .map(|residual| residual / form.operator.factor().abs())
            .collect(),
        has_indefinite_mass: false,
        uncertainty: 0.0,
    });
    Answer {
        resolutions: found.values.iter().map(|value| value.abs()).collect(),
        found,
        method,
        shift: None,
        transformed,
    }
}
