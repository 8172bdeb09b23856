//! The one form of problem that every method solves: the largest eigenvalues of an operator of
//! about unit norm.

use manifold_core::{Result, Rng};
use manifold_linalg::kernel::PanelMatrix;
use manifold_linalg::{
    Operator, RowLayout, Scalar, ScaledOperator, SpectralBounds, block, unit_factor,
};
use ndarray::{Array2, ArrayRef2, s};
use rgd_solvers::StopReason;

use crate::request::{Copies, Request, Tolerance};

/// A method aims at this share of the tolerance, less this many epsilons, so that the rounding of
/// the final check cannot undo its result.
const AIM: f64 = 0.99;
const CHECK_EPSILONS: f64 = 4.0;
/// A pair beyond the wanted ones is known to lie beyond them once its residual is this small
/// beside its distance from them: it then holds at most that much of any wanted eigenvector.
pub(crate) const GUARD_RESOLUTION: f64 = 0.05;
/// The ratio of values over which one projected matrix gives each a small relative error.
pub(crate) const WIDEST_RANGE: f64 = 1e4;
/// A derived tolerance stops at this many epsilons, which every method can reach.
pub(crate) const TIGHTEST_EPSILONS: f64 = 30.0;
/// Below a residual of this many epsilons of the norm, rounding may stop all progress.
pub(crate) const ROUNDING_EPSILONS: f64 = 200.0;
/// A method's own estimates of its residuals go below the error of an inexact operator, by this share.
const SHARE_OF_INEXACTNESS: f64 = 0.1;
/// The share by which a residual must fall to count as progress. Rounding alone moves it by less.
pub(crate) const LEAST_FALL: f64 = 0.3;

/// Whether saving products matters more than the work between them, at so many multiply-adds an entry.
pub(crate) fn is_costly(product_cost: Option<f64>) -> bool {
    const COSTLY: f64 = 200.0;
    product_cost.is_none_or(|cost| cost > COSTLY)
}

/// What a method measures a residual against.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scale {
    Norm,
    /// Its own value, as far as the rounding of the norm allows.
    ValueAboveRounding,
    /// Its own value, however small. Dominant values must then be deflated.
    Value,
}

/// Whether a count shows that no eigenvalue is missed, given the last wanted value and the next one of the
/// operator before it was scaled.
pub(crate) type Completeness<'a> = dyn Fn(f64, f64) -> bool + Sync + 'a;

pub(crate) struct StandardForm<'a, T: Scalar> {
    pub operator: ScaledOperator<'a, T>,
    pub bounds: SpectralBounds,
    /// Whether the bounds are only ± a norm that is too small, which Lanczos raises as it goes.
    pub has_rough_bounds: bool,
    pub count: usize,
    tolerance: f64,
    /// Whether "largest" means in absolute value.
    pub by_magnitude: bool,
    pub scale: Scale,
    pub copies: Copies,
    /// Under [`Scale::ValueAboveRounding`], the least wanted value so far, as a share of the norm.
    least_share: f64,
    pub rng: Rng,
    /// The reordered sparse matrix, if it was made ahead of time.
    pub panel_matrix: Option<PanelMatrix<T>>,
    pub is_complete: Option<&'a Completeness<'a>>,
}

impl<'a, T: Scalar> StandardForm<'a, T> {
    /// The `count` largest eigenvalues of `operator`, which has these `bounds`.
    pub fn new(
        operator: &ScaledOperator<'a, T>,
        bounds: SpectralBounds,
        count: usize,
        tolerance: f64,
        rng: Rng,
    ) -> Self {
        let factor = unit_factor(bounds.norm());
        Self {
            operator: operator.times(factor),
            bounds: bounds.times(factor),
            has_rough_bounds: false,
            count,
            tolerance,
            by_magnitude: false,
            scale: Scale::Norm,
            copies: Copies::All,
            least_share: 1.0,
            rng,
            panel_matrix: None,
            is_complete: None,
        }
    }

    /// The form with the count, the tolerance and the seed of `request`.
    pub fn for_request(
        operator: &ScaledOperator<'a, T>,
        bounds: SpectralBounds,
        request: &Request,
    ) -> Self {
        let scale = match request.tolerance {
            _ if request.is_inverse => Scale::Value,
            Tolerance::OfNorm(_) => Scale::Norm,
            Tolerance::OfValue { .. } => Scale::ValueAboveRounding,
        };
        let rng = Rng::new(request.seed);
        let plain = Self::new(
            operator,
            bounds,
            request.count,
            request.tolerance.aim(),
            rng,
        );
        Self {
            scale,
            copies: request.copies,
            ..plain
        }
    }

    pub fn is_relative(&self) -> bool {
        self.scale == Scale::Value
    }

    /// Asks for the largest in magnitude instead. On one side of zero, that is just an end of the
    /// spectrum.
    pub fn rank_by_magnitude(&mut self) {
        if self.bounds.upper <= 0.0 {
            self.rescale(-1.0);
        }
        self.by_magnitude = self.bounds.lower < 0.0;
    }

    fn rescale(&mut self, factor: f64) {
        self.operator = self.operator.times(factor);
        self.bounds = self.bounds.times(factor);
    }

    /// Notes a Ritz value of this size.
    pub fn raise_norm(&mut self, norm: f64) {
        if self.has_rough_bounds && norm > self.bounds.norm() {
            self.bounds = SpectralBounds::exact(-norm, norm);
        }
    }

    /// Replaces rough bounds by true ones, which changes the form's units.
    pub fn set_bounds(&mut self, bounds: SpectralBounds) {
        self.bounds = bounds;
        self.has_rough_bounds = false;
        self.rescale(unit_factor(bounds.norm()));
        if self.by_magnitude {
            self.rank_by_magnitude();
        }
    }

    /// A plain form on an operator that is built on this one's, at `strictness` times the
    /// tolerance.
    pub fn derived<'b>(
        &self,
        operator: &'b dyn Operator<Scalar = T>,
        count: usize,
        strictness: f64,
    ) -> Result<StandardForm<'b, T>> {
        let operator = self.operator.standing_for(operator);
        let bounds = SpectralBounds::of_scaled(&operator)?;
        Ok(StandardForm::new(
            &operator,
            bounds,
            count,
            self.stricter(strictness),
            self.rng.clone().fork(),
        ))
    }

    /// The same form on the same sparse matrix with its rows in another order.
    pub fn reordered<'b>(&mut self, matrix: &'b dyn Operator<Scalar = T>) -> StandardForm<'b, T> {
        StandardForm {
            operator: self.operator.counting(matrix).times(self.operator.factor()),
            rng: self.rng.fork(),
            panel_matrix: None,
            is_complete: None,
            ..*self
        }
    }

    /// `factor` times the tolerance, as far as rounding allows.
    pub fn stricter(&self, factor: f64) -> f64 {
        (factor * self.tolerance)
            .max(self.tolerance.min(TIGHTEST_EPSILONS * T::EPSILON))
            .max(SHARE_OF_INEXACTNESS * self.operator.inexactness())
    }

    /// Multiplies the tolerance by `factor`, and says whether rounding left any room to do so.
    pub fn tighten(&mut self, factor: f64) -> bool {
        let tighter = self.stricter(factor);
        tighter < std::mem::replace(&mut self.tolerance, tighter)
    }

    /// The larger, the more wanted.
    pub fn rank(&self, value: f64) -> f64 {
        if self.by_magnitude {
            value.abs()
        } else {
            value
        }
    }

    /// The places of `values`, best first.
    pub fn order(&self, values: &[f64]) -> Vec<usize> {
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_by(|&i, &j| self.rank(values[j]).total_cmp(&self.rank(values[i])));
        order
    }

    /// The number of rows on all ranks, which is what choices go by.
    pub fn dimension(&self) -> usize {
        self.operator.dimension()
    }

    pub fn layout(&self) -> &RowLayout {
        self.operator.layout()
    }

    /// A block with no columns.
    pub fn no_vectors(&self) -> Array2<T> {
        Array2::zeros((self.layout().own_rows(), 0))
    }

    /// [`RowLayout::orthonormalizer`], with the form's random numbers.
    pub fn orthonormalizer(
        &mut self,
        fixed: &ArrayRef2<T>,
        x: &mut ArrayRef2<T>,
        slack: f64,
    ) -> Result<Array2<T>> {
        self.operator
            .layout()
            .orthonormalizer(fixed, x, slack, &mut self.rng)
    }

    pub fn fill_uniform(&mut self, block: &mut ArrayRef2<T>) {
        self.operator.layout().fill_uniform(block, &mut self.rng);
    }

    /// Notes the latest estimates of the wanted values.
    pub fn note_values(&mut self, values: &[f64]) {
        let shares = values
            .iter()
            .take(self.count)
            .map(|&value| self.share(value));
        self.least_share = shares.fold(1.0, f64::min);
    }

    /// The share of the tolerance that a pair with this value gets.
    fn share(&self, value: f64) -> f64 {
        if self.scale == Scale::ValueAboveRounding {
            (value.abs() / self.bounds.norm()).min(1.0)
        } else {
            1.0
        }
    }

    fn aim(&self, share: f64) -> f64 {
        let tolerance = self.stricter(share);
        (AIM * tolerance - CHECK_EPSILONS * T::EPSILON)
            .max(0.5 * tolerance)
            .max(T::EPSILON)
    }

    /// The tolerance that a method aims at.
    pub fn tolerance(&self) -> f64 {
        self.aim(self.least_share)
    }

    /// The residual norm at which any wanted pair has converged.
    pub fn threshold(&self) -> f64 {
        self.tolerance() * self.bounds.norm()
    }

    /// The residual norm at which a pair with this value has converged.
    pub fn threshold_at(&self, value: f64) -> f64 {
        self.aim(self.share(value)) * self.bounds.norm()
    }

    /// The epsilons by which a basis may miss orthonormality. A loose tolerance lets one Cholesky
    /// pass do where it loses a few digits.
    pub fn slack(&self) -> f64 {
        /// The defect then adds nothing that shows to a residual.
        const SHARE_OF_TOLERANCE: f64 = 1e-2;
        /// Users take the vectors to be orthonormal to rounding, whatever the tolerance.
        const LOOSEST: f64 = 1e3;
        (SHARE_OF_TOLERANCE * self.tolerance() / T::EPSILON)
            .clamp(manifold_linalg::kernel::TIGHTEST_SLACK, LOOSEST)
    }

    /// The residual norm below which rounding may stop all progress.
    pub fn rounding(&self) -> f64 {
        ROUNDING_EPSILONS * T::EPSILON * self.bounds.norm()
    }

    /// The residual norm at which an unwanted pair, `distance` beyond the last wanted one, shows
    /// that no eigenvalue was missed.
    pub fn guard_threshold(&self, distance: f64) -> f64 {
        (GUARD_RESOLUTION * distance).max(self.threshold())
    }

    /// A random vector holds less than this of a given eigenvector only by a small chance. So a guard
    /// that began beside converged pairs must hold less, or have had that much magnified.
    pub fn least_random_share(&self) -> f64 {
        GUARD_RESOLUTION / (self.dimension() as f64).sqrt()
    }

    /// A block of `width` columns: those of `start`, then random ones.
    pub fn block(&mut self, start: Option<Array2<T>>, width: usize) -> Array2<T> {
        let mut basis = block::zeros(self.layout().own_rows(), width);
        let given = start.as_ref().map_or(0, Array2::ncols);
        if let Some(start) = start {
            block::assign_scaled(&mut basis.slice_mut(s![.., ..given]), 1.0, &start);
        }
        self.fill_uniform(&mut basis.slice_mut(s![.., given..]));
        basis
    }
}

/// What a method returns: approximate eigenpairs, best first, which have yet to be verified.
pub(crate) struct Approximation<T> {
    pub values: Vec<f64>,
    pub vectors: Array2<T>,
    /// An estimate of the first unwanted eigenvalue.
    pub next: Option<f64>,
    pub stop: StopReason,
}

impl<T: Scalar> Approximation<T> {
    /// The wanted ones among these pairs.
    pub fn best(
        form: &StandardForm<T>,
        values: &[f64],
        vectors: &Array2<T>,
        stop: StopReason,
    ) -> Self {
        let order = form.order(values);
        let (best, rest) = order.split_at(form.count);
        Self {
            values: best.iter().map(|&k| values[k]).collect(),
            vectors: block::select_columns(vectors, best),
            next: rest.first().map(|&k| values[k]),
            stop,
        }
    }

    /// In the units of the operator that `form` was made from.
    pub fn unscaled(self, form: &StandardForm<T>) -> Self {
        let factor = form.operator.factor();
        Self {
            values: self.values.iter().map(|value| value / factor).collect(),
            next: self.next.map(|next| next / factor),
            ..self
        }
    }

    pub fn has_failed(&self) -> bool {
        matches!(self.stop, StopReason::Failed(_))
    }
}
