//! The route by shift-and-invert.

use manifold_core::{Error, Result};
use manifold_linalg::{
    Operator, Pencil, Scalar, ShiftInvert, SpectralBounds, block, remove_span, to_sparse,
};
use ndarray::{Array2, s};
use rgd_solvers::StopReason;

use super::census::Census;
use super::run::{FINEST_RESOLUTION_EPSILONS, Run};
use crate::Method;
use crate::request::{Algorithm, Target};
use crate::standard_form::{Approximation, Scale, StandardForm, WIDEST_RANGE};
use crate::transforms::deflate;
use crate::verification::answer::{Answer, Setback, Transformed};
use crate::verification::coupling::coupling_errors;
use crate::verification::orthonormal::{orthonormalize_in, weighted};
use crate::verification::problem::{SCALE_ALLOWANCE, UserProblem};
use crate::verification::verified::Verified;

/// Pivoted factors are those of a matrix that is off by up to this many epsilons.
const FACTOR_EPSILONS: f64 = 1e3;
/// A residual above this share of the tolerance is too near it to be left.
const SAFE_SHARE: f64 = 0.5;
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
    pub(super) fn by_inverse(
        &mut self,
        algorithm: Algorithm,
        start: Option<Array2<T>>,
        census: Option<&Census<T>>,
    ) -> Result<Verified<T>, Setback> {
        let inverse = Inverse::new(self.problem, self.request.target)?;
        let sign = inverse.sign;
        let shift = sign * inverse.operator.shift();
        let is_complete = |last, next| {
            let [last, next] = [last, next].map(|value| eigenvalue(sign, shift, value));
            census.is_some_and(|census| census.is_complete(last, next, shift))
        };
        let mut form = self.inverse_form(&inverse)?;
        form.is_complete = Some(&is_complete);
        let tolerance = self.request.tolerance.accepted();
        let start = start
            .map(|start| inverse.operator.coordinates(&start))
            .transpose()?;
        let share = self
            .request
            .tolerance
            .aim()
            .max(FINEST_RESOLUTION_EPSILONS * T::EPSILON)
            / tolerance;
        rayon::in_place_scope(|scope| {
            self.iterate(algorithm, &mut form, start, &|form, found, method| {
                if let (Some(census), Some(next), StopReason::Converged) =
                    (census, found.next, &found.stop)
                {
                    let [last, next] = [found.values[form.count - 1], next]
                        .map(|value| eigenvalue(sign, shift, value / form.operator.factor()));
                    census.count_beside(scope, last, next, shift);
                }
                let mut answer = inverse.answer(form, found, method)?;
                answer
                    .resolutions
                    .iter_mut()
                    .for_each(|size| *size *= share.min(1.0));
                let is_pivoted =
                    !(inverse.operator.is_definite() || inverse.operator.has_indefinite_mass());
                if is_pivoted && tolerance < FACTOR_EPSILONS * T::EPSILON {
                    inverse.refine(&mut answer.found, SAFE_SHARE * tolerance)?;
                }
                Ok(answer)
            })
        })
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
        form.scale = Scale::Value;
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

    /// Takes the factors' own error out of the vectors whose residuals exceed `goal`, by the step
    /// `x − (A − σB)⁻¹(Ax − λBx)` of residual inverse iteration.
    fn refine(&self, found: &mut Approximation<T>, goal: f64) -> Result<()> {
        let problem = self.problem;
        let mass = problem.mass_operator();
        let mass_norm = problem.mass_norm();
        // Until they are orthogonal, the vectors hold magnified traces of the dominant ones.
        let Some(vectors) =
            orthonormalize_in(problem.matrix.layout(), mass, found.vectors.clone())?
        else {
            return Ok(());
        };
        for (k, &value) in found.values.iter().enumerate() {
            let x = vectors.slice(s![.., k..=k]).to_owned();
            let mut residual = problem.matrix.image(&x)?;
            block::combine(1.0, &mut residual, -value, &*weighted(mass, &x)?);
            let length = block::norm(&x);
            if block::norm(&residual) <= goal * (problem.norm() + value.abs() * mass_norm) * length
            {
                continue;
            }
            let mut correction = Array2::zeros(x.dim());
            self.operator
                .apply_as_preconditioner(&residual, &mut correction)?;
            problem.matrix.count(1);
            // A long one is rounding that a shift on an eigenvalue has magnified.
            if block::norm(&correction) <= T::EPSILON.powf(0.25) * length {
                block::combine(-self.sign, &mut correction, 1.0, &x);
                found.vectors.slice_mut(s![.., k..=k]).assign(&correction);
            }
        }
        Ok(())
    }

    /// The user's pairs.
    fn answer(
        &self,
        form: &StandardForm<T>,
        found: Approximation<T>,
        method: Method,
    ) -> Result<Answer<T>, Setback> {
        if self.problem.mass.is_some() && found.values.contains(&0.0) {
            return Err(Setback::TooFewValues(form.count));
        }
        let image = form.operator.image(&found.vectors)?;
        let relative_errors = relative_errors(form, &found, image.clone())?;
        // A vector is accurate to ε, which on a row of 10³⁰ is far too much. After a solve, each
        // entry is accurate at its own row's scale. With a mass matrix it is about to have one, and
        // each level of the dense solver has had one.
        let vectors = if self.problem.mass.is_none() && method != Method::Dense {
            image
        } else {
            self.operator.eigenvectors(&found.vectors)?
        };

        let factor = form.operator.factor();
        let distance = |value: f64| factor / value;
        let shift = self.sign * self.operator.shift();
        let eigenvalue = |value: f64| eigenvalue(self.sign, shift, value / factor);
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
            shift: Some(shift),
        })
    }
}

/// The user's eigenvalue for one of the inverse of `sign · (A − shift · B)`.
fn eigenvalue(sign: f64, shift: f64, of_inverse: f64) -> f64 {
    shift + sign / of_inverse
}

/// How far each residual could move the distance from the shift, relative to that distance. What a
/// residual has inside the pairs' span only turns the vectors among themselves, and so moves a value
/// only within its cluster.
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
    let couplings = coupling_errors(&inside, &found.values);
    let error = |k: usize| {
        let residual = squares[k].sqrt();
        let size = found.values[k].abs();
        residual / (size - residual).max(0.0) + couplings[k] / size.max(f64::MIN_POSITIVE)
    };
    Ok((0..form.count).map(error).collect())
}
