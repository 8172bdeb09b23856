//! What is known of a problem before any attempt.

use manifold_linalg::{Operator, Scalar, ScaledOperator};

use super::{costs, multigrid};
use crate::methods::dense;
use crate::monitor::Monitor;
use crate::request::{Request, Target};
use crate::verification::problem::UserProblem;

/// The largest operator that is written out, by n products, to see why its values lack digits.
const LARGEST_TO_WRITE_OUT: usize = 3000;

#[derive(Clone, Copy, Default)]
pub(crate) struct Facts {
    pub rows: usize,
    /// The multiply-adds of a product for each row, if that is known.
    pub product_cost: Option<f64>,
    pub has_mass: bool,
    pub has_start: bool,
    pub is_split: bool,
    /// Whether the matrix is an operator whose entries could be found at a bearable cost.
    pub may_write_out: bool,
    pub dense_is_fastest: bool,
    pub has_both_signs: bool,
    pub factorizing: Factorizing,
    /// Whether multigrid promises a clear gain over all else, for the smallest eigenvalues.
    pub multigrid_gains: bool,
}

/// How a factorisation compares with products, for the smallest eigenvalues of a matrix alone.
#[derive(Clone, Copy, Default)]
pub(crate) enum Factorizing {
    #[default]
    Unsuitable,
    /// It takes as long as this many column products, which may well be enough.
    Worth(u64),
    /// It is faster, or needed for the digits.
    Better,
}

impl Facts {
    /// Those that cost no product.
    pub fn of<T: Scalar>(
        request: &Request,
        matrix: &ScaledOperator<T>,
        has_mass: bool,
        has_start: bool,
        monitor: &Monitor,
    ) -> Self {
        let rows = matrix.dimension();
        let is_split = matrix.layout().is_split();
        let is_affordable = rows <= LARGEST_TO_WRITE_OUT
            && monitor.alarm.products_left(matrix.column_products()) > rows as u64;
        Self {
            rows,
            product_cost: matrix.cost_per_entry().filter(|_| !has_mass),
            has_mass,
            has_start,
            is_split,
            may_write_out: matrix.entries().is_none() && !is_split && is_affordable,
            dense_is_fastest: dense::is_fastest::<T>(matrix.layout(), request.count),
            ..Self::default()
        }
    }

    pub fn add_spectrum<T: Scalar>(
        &mut self,
        request: &Request,
        problem: &UserProblem<T>,
        begins_densely: bool,
    ) {
        self.has_both_signs = problem
            .bounds
            .is_none_or(|bounds| bounds.lower < 0.0 && bounds.upper > 0.0);
        if request.target != Target::Smallest || request.only_multiplies {
            return;
        }
        self.multigrid_gains = !begins_densely && multigrid::gains(request, problem);
        if !(self.has_mass || self.multigrid_gains) {
            self.factorizing = factorizing(request, problem, begins_densely).unwrap_or_default();
        }
    }
}

/// Whether a factorisation may come of the spectrum's bounds, as far as can be told without them.
pub(crate) fn may_factorize<T: Scalar>(request: &Request, matrix: &ScaledOperator<T>) -> bool {
    request.target == Target::Smallest
        && request.is_free()
        && !matrix.layout().is_split()
        && matrix
            .entries()
            .is_some_and(|entries| !entries.has_negative_diagonal())
}

/// `None` unless the spectrum of a stored matrix begins near zero and a sparse factor fits in memory.
fn factorizing<T: Scalar>(
    request: &Request,
    problem: &UserProblem<T>,
    is_dense: bool,
) -> Option<Factorizing> {
    let bounds = problem
        .bounds
        .filter(|_| !problem.matrix.layout().is_split())?;
    if !(request.is_free() && costs::begins_near_zero::<T>(bounds)) {
        return None;
    }
    let is_graded = costs::needs_inverse_for_digits(request, problem, bounds)?;
    let verdict = |is_better: bool, worth: u64| {
        Some(if is_better && !is_dense {
            Factorizing::Better
        } else {
            Factorizing::Worth(worth)
        })
    };
    let Some(sparse) = problem.matrix.sparse() else {
        return verdict(is_graded, u64::MAX);
    };
    let factor = problem.pencil().ok()?.factor_cost().ok()?;
    let inverting = costs::of_inverse(sparse, request.count, factor);
    let filtering = costs::of_filter(sparse, request.count, bounds);
    let worth = inverting / costs::of_filter_step(sparse);
    verdict(is_graded || inverting < filtering, worth as u64)
}
