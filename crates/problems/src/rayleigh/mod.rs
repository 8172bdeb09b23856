//! The block Rayleigh quotient.
//!
//! Inside this module the cost is `tr(XᴴBX)/2`, where `B = ∓2A` has the sign of the wanted end.
//! `BX` is then the Euclidean gradient, and the differences of B's eigenvalues are the Hessian's.

mod cache;
mod columns;
mod curve;
mod generalized;
mod geodesic;
mod probe;

use std::sync::{Mutex, OnceLock, PoisonError};

pub use cache::RayleighCache;
use manifold_core::{CurveBox, Error, Evaluation, GeodesicForms, Objective, Result};
use manifold_grassmann::{GeneralizedGrassmann, Grassmann, Subspaces};
use manifold_linalg::{RowLayout, Scalar, block, small};
use ndarray::{Array2, ArrayRef2};

use crate::{Operator, RitzPairs, ScaledOperator, SpectralBounds};

/// Steps after which a product that was carried by recurrence is computed afresh.
const REFRESH_EVERY: u32 = 50;

type Evaluated<T> = Evaluation<Grassmann<T>, RayleighCache<T>>;

/// `f(X) = ∓tr(XᴴAX)` on the Grassmann manifold, whose minimiser spans the extreme eigenvectors.
///
/// The gradient is `∓2(I − XXᴴ)AX`. Along geodesics and retraction curves the cost has a closed
/// form, so a search costs one product with A. A run's residual is `‖AX − X(XᴴAX)‖_F / ‖A‖₂`.
///
/// ```
/// # use riemopt::prelude::*;
/// let matrix = array![[3.0, 0.0], [0.0, 1.0]];
/// let lines = Grassmann::<f64>::new(2, 1)?;
/// let quotient = BlockRayleigh::largest(&matrix);
/// let outcome = minimize(&lines, &quotient, ConjugateGradient::default()).run()?;
/// assert!((outcome.cost + 3.0).abs() < 1e-12);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::Shape`] if the matrix does not fit the manifold, the errors of [`Operator::validate`],
/// and those of its products.
pub struct BlockRayleigh<'a, T: Scalar> {
    /// B.
    operator: ScaledOperator<'a, T>,
    /// B over A.
    factor: f64,
    /// The bounds of B.
    bounds: OnceLock<Result<SpectralBounds>>,
    validity: OnceLock<Result<()>>,
    preconditioner: Option<&'a dyn Operator<Scalar = T>>,
    /// The manifold of the latest evaluation, if that had a mass matrix.
    mass_manifold: Mutex<Option<GeneralizedGrassmann<T>>>,
    /// For each mass matrix that has been met.
    pencil_norms: Mutex<Vec<generalized::PencilNorm<T>>>,
}

impl<'a, T: Scalar> BlockRayleigh<'a, T> {
    /// `−tr(XᴴAX)`, for the largest eigenvalues.
    pub fn largest(operator: &'a dyn Operator<Scalar = T>) -> Self {
        Self::new(ScaledOperator::new(operator), -2.0)
    }

    /// `tr(XᴴAX)`, for the smallest eigenvalues.
    pub fn smallest(operator: &'a dyn Operator<Scalar = T>) -> Self {
        Self::new(ScaledOperator::new(operator), 2.0)
    }

    fn new(operator: ScaledOperator<'a, T>, factor: f64) -> Self {
        let operator = operator.times(factor);
        Self {
            operator,
            factor,
            bounds: OnceLock::new(),
            validity: OnceLock::new(),
            preconditioner: None,
            mass_manifold: Mutex::new(None),
            pencil_norms: Mutex::default(),
        }
    }

    /// Gives the ends of A's spectrum, which are otherwise estimated by 20 column products.
    pub fn with_spectrum(self, bounds: SpectralBounds) -> Self {
        let SpectralBounds { lower, upper, .. } = bounds;
        let checked = if lower <= upper && (upper - lower).is_finite() {
            Ok(bounds.times(self.factor))
        } else {
            Err(Error::InvalidParameter(format!(
                "the spectrum [{lower}, {upper}] is not a finite interval"
            )))
        };
        Self {
            bounds: OnceLock::from(checked),
            ..self
        }
    }

    /// Gives a positive definite operator that resembles the inverse of `A − σB` for a σ just
    /// outside the wanted end (up to sign), where B is the manifold's mass matrix or I. The outcome
    /// has a note if the solver makes no use of it.
    pub fn with_preconditioner(self, preconditioner: &'a dyn Operator<Scalar = T>) -> Self {
        Self {
            preconditioner: Some(preconditioner),
            ..self
        }
    }

    /// The Ritz pairs in the span of `point`, the wanted end first.
    ///
    /// If the objective was last evaluated on a [`GeneralizedGrassmann`], they are those of
    /// `Ax = λBx` for its B. [`ritz_pairs_on`](Self::ritz_pairs_on) names the manifold instead.
    #[deprecated(note = "use `ritz_pairs_on`; this answers for whichever manifold ran last")]
    pub fn ritz_pairs(&self, point: &ArrayRef2<T>) -> Result<RitzPairs<T>> {
        let latest = self
            .mass_manifold
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone();
        self.ritz_pairs_under(latest.as_ref(), point)
    }

    /// The Ritz pairs in the span of `point`, the wanted end first. On a [`GeneralizedGrassmann`]
    /// they are those of `Ax = λBx` for its B.
    ///
    /// ```
    /// # use riemopt::prelude::*;
    /// let matrix = SparseMatrix::from_diagonal(&[1.0, 2.0, 3.0])?;
    /// let manifold = Grassmann::new(3, 1)?;
    /// let objective = BlockRayleigh::largest(&matrix);
    /// let outcome = minimize(&manifold, &objective, ConjugateGradient::default()).run()?;
    /// let pairs = objective.ritz_pairs_on(&manifold, &outcome.point)?;
    /// assert!((pairs.values[0] - 3.0).abs() < 1e-12);
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    pub fn ritz_pairs_on(
        &self,
        manifold: &impl Subspaces<T>,
        point: &ArrayRef2<T>,
    ) -> Result<RitzPairs<T>> {
        self.ritz_pairs_under(manifold.as_generalized(), point)
    }

    fn ritz_pairs_under(
        &self,
        mass: Option<&GeneralizedGrassmann<T>>,
        point: &ArrayRef2<T>,
    ) -> Result<RitzPairs<T>> {
        let operator = self.operator.times(-0.5);
        let Some(manifold) = mass else {
            return Ok(self.with_signs(RitzPairs::new(&operator, point.to_owned())?));
        };
        let manifold = manifold.with_columns(point.ncols())?;
        let basis = manifold.span(point)?;
        let weighted = manifold.weighted(&basis)?;
        Ok(self.with_signs(RitzPairs::with_mass(&operator, basis, weighted)?))
    }

    /// The Ritz pairs at an evaluated point, with no product.
    pub fn ritz_pairs_at(
        &self,
        at: &Evaluation<Grassmann<T>, RayleighCache<T>>,
    ) -> Result<RitzPairs<T>> {
        let mut image = at.gradient.clone();
        block::multiply_add(&mut image, &at.point, &at.cache.projected);
        Ok(self.with_signs(RitzPairs::from_images(
            self.operator.layout(),
            at.point.clone(),
            small::scaled(-0.5, &image),
            None,
        )?))
    }

    /// Takes the pairs of ±A, whose largest values are wanted, to those of A.
    fn with_signs(&self, mut pairs: RitzPairs<T>) -> RitzPairs<T> {
        pairs
            .values
            .iter_mut()
            .for_each(|value| *value *= -self.factor.signum());
        pairs
    }

    fn remember_mass(&self, manifold: Option<&GeneralizedGrassmann<T>>) {
        *self
            .mass_manifold
            .lock()
            .unwrap_or_else(PoisonError::into_inner) = manifold.cloned();
    }

    /// A failure is not kept, since the operator may work when it is tried again.
    fn bounds(&self) -> Result<SpectralBounds> {
        if let Some(bounds) = self.bounds.get() {
            return bounds.clone();
        }
        let bounds = SpectralBounds::of_scaled(&self.operator)?;
        self.bounds.get_or_init(|| Ok(bounds)).clone()
    }

    fn check(&self, layout: &RowLayout, p: usize, block: &ArrayRef2<T>) -> Result<()> {
        self.validity
            .get_or_init(|| self.operator.validate())
            .clone()?;
        check_layout("the matrix", self.operator.layout(), layout)?;
        Error::check_shape("a point or tangent", block.shape(), &[layout.own_rows(), p])
    }

    fn preconditioner_for(
        &self,
        layout: &RowLayout,
        p: usize,
        v: &ArrayRef2<T>,
    ) -> Result<Option<&'a dyn Operator<Scalar = T>>> {
        let Some(preconditioner) = self.preconditioner else {
            return Ok(None);
        };
        self.check(layout, p, v)?;
        check_layout("the preconditioner", &preconditioner.row_layout(), layout)?;
        Ok(Some(preconditioner))
    }

    /// `B · block`.
    fn image(&self, manifold: &Grassmann<T>, block: &ArrayRef2<T>) -> Result<Array2<T>> {
        self.check(manifold.layout(), manifold.shape().1, block)?;
        let mut image = manifold.pool().take();
        self.operator.try_apply(block, &mut image)?;
        Ok(image)
    }

    /// The evaluation at `point`, from `image = B · point`, which becomes the gradient, and
    /// `projected = pointᴴ image`.
    ///
    /// `defect` is `XᴴX − I`. Correcting for it to first order keeps the gradient tangent; without
    /// that, the defect feeds on itself from step to step.
    fn assemble(
        point: Array2<T>,
        mut image: Array2<T>,
        mut projected: Array2<T>,
        defect: Option<Array2<T>>,
        age: u32,
    ) -> Result<Evaluated<T>> {
        if !block::all_finite(&projected) {
            return Err(Error::NonFinite("the operator's product"));
        }
        let mut normalizer = Array2::eye(point.ncols());
        if let Some(defect) = defect {
            projected = &projected - &block::multiply(&defect, &projected);
            normalizer -= &small::scaled(0.5, &defect);
        }
        block::multiply_add(&mut image, &point, &small::scaled(-1.0, &projected));
        let cost = 0.5 * small::trace(&projected);
        let cache = RayleighCache {
            projected: small::hermitian_part(&projected),
            normalizer,
            age,
            ..RayleighCache::empty()
        };
        Ok(Evaluation::new(point, cost, image, cache))
    }
}

/// Fails unless an operator has the manifold's rows.
fn check_layout(what: &'static str, found: &RowLayout, expected: &RowLayout) -> Result<()> {
    Error::check_shape(what, &[found.size(); 2], &[expected.size(); 2])?;
    if found == expected {
        return Ok(());
    }
    Err(Error::InvalidParameter(format!(
        "{what} and the manifold split their rows differently; `Grassmann::on` takes a layout"
    )))
}

/// The quotient for the largest eigenvalues of a scaled operator, sharing its count of products.
impl<'a, T: Scalar> From<ScaledOperator<'a, T>> for BlockRayleigh<'a, T> {
    fn from(operator: ScaledOperator<'a, T>) -> Self {
        Self::new(operator, -2.0)
    }
}

impl<T: Scalar> Objective<Grassmann<T>> for BlockRayleigh<'_, T> {
    type Cache = RayleighCache<T>;

    fn evaluate(&self, manifold: &Grassmann<T>, point: Array2<T>) -> Result<Evaluated<T>> {
        self.remember_mass(None);
        let image = self.image(manifold, &point)?;
        let projected = manifold.layout().hermitian_gram(&point, &image);
        let gram = manifold.layout().hermitian_gram(&point, &point);
        let defect = gram - Array2::<T>::eye(point.ncols());
        Self::assemble(point, image, projected, Some(defect), 0)
    }

    fn cost(&self, manifold: &Grassmann<T>, point: &Array2<T>) -> Result<f64> {
        let image = manifold.pool().guard(self.image(manifold, point)?);
        Ok(0.5 * manifold.layout().inner(point, &image))
    }

    /// `∓2(I − XXᴴ)(AG − G XᴴAX)`.
    fn hessian(
        &self,
        manifold: &Grassmann<T>,
        at: &Evaluated<T>,
        v: &Array2<T>,
    ) -> Result<Option<Array2<T>>> {
        let mut image = manifold.pool().guard(self.image(manifold, v)?);
        block::multiply_add(&mut image, v, &small::scaled(-1.0, &at.cache.projected));
        manifold.project(&at.point, &image).map(Some)
    }

    fn precondition(
        &self,
        manifold: &Grassmann<T>,
        at: &Evaluated<T>,
        v: &Array2<T>,
    ) -> Result<Option<Array2<T>>> {
        let Some(preconditioner) =
            self.preconditioner_for(manifold.layout(), manifold.shape().1, v)?
        else {
            return Ok(None);
        };
        let mut image = manifold.pool().guard(manifold.pool().take());
        preconditioner.apply_as_preconditioner(v, &mut image)?;
        // Projected twice: a good preconditioner magnifies the part inside the subspace.
        manifold_core::EuclideanGradient::riemannian_gradient(manifold, &at.point, &image).map(Some)
    }

    fn accelerated_step(
        &self,
        manifold: &Grassmann<T>,
        at: &Evaluated<T>,
        momentum: &mut Array2<T>,
        earlier_steps: usize,
    ) -> Result<Option<Array2<T>>> {
        let preconditioner =
            self.preconditioner_for(manifold.layout(), manifold.shape().1, momentum)?;
        let step = |preconditioner| {
            self.column_step(preconditioner, None, &at.point, momentum, earlier_steps)
        };
        preconditioner.map(step).transpose()
    }

    fn residual(&self, gradient_norm: f64) -> Result<f64> {
        Ok(if gradient_norm == 0.0 {
            0.0
        } else {
            gradient_norm / self.bounds()?.norm()
        })
    }

    fn has_relative_residual(&self) -> bool {
        true
    }

    /// Each column adds a term of up to `‖A‖`, however small the sum is.
    fn cost_scale(&self, manifold: &Grassmann<T>, _: &Evaluated<T>) -> Option<f64> {
        let bounds = self.bounds.get()?.as_ref().ok()?;
        Some(0.5 * bounds.norm() * manifold.shape().1 as f64)
    }

    fn refresh(&self, manifold: &Grassmann<T>, at: &Evaluated<T>) -> Result<Option<Evaluated<T>>> {
        if at.cache.age == 0 {
            return Ok(None);
        }
        let mut fresh = self.evaluate(
            manifold,
            manifold_core::Manifold::scaled(manifold, 1.0, &at.point),
        )?;
        fresh.cache.probe.clone_from(&at.cache.probe);
        Ok(Some(fresh))
    }

    fn column_products(&self) -> u64 {
        self.operator.column_products()
    }

    fn along_retraction<'a>(
        &'a self,
        manifold: &'a Grassmann<T>,
        from: &Evaluated<T>,
        direction: &Array2<T>,
    ) -> Result<Option<CurveBox<'a, Grassmann<T>, RayleighCache<T>>>> {
        Ok(Some(Box::new(curve::RetractionCurve::new(
            self, manifold, from, direction,
        )?)))
    }

    fn geodesic_forms(&self) -> Option<&dyn GeodesicForms<Grassmann<T>, RayleighCache<T>>> {
        Some(self)
    }
}
