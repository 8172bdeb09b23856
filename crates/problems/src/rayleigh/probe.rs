//! A running estimate of the gap, for one column product an iteration.

use manifold_core::{Result, Rng};
use manifold_linalg::{RowLayout, Scalar, block, small, whitening};
use ndarray::{Array2, ArrayRef2, s};

use super::{Evaluated, REFRESH_EVERY};
use crate::{Operator, ScaledOperator};

/// The vector, its residual and its last step.
const TERMS: usize = 3;
/// The width that the kernels for narrow blocks serve, several times faster than any other.
const NARROW: usize = 4;
/// A residual of this share of the gap gives the gap to more digits than momentum needs,
const GAP_ACCURACY: f64 = 1e-2;
/// and one of this many epsilons is rounding.
const ROUNDING_EPSILONS: f64 = 100.0;
/// A step costs a sixth of an iteration. Once one changes the gap by less than this share, the next few
/// iterations keep its value.
const SETTLED_CHANGE: f64 = 1e-2;
const RESTING_ITERATIONS: u32 = 3;

/// One vector outside the current subspace, which a three-term Rayleigh-Ritz step drives toward
/// the next eigenvector.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Probe<T> {
    /// The vector, its residual and its last step, as rows so that each is contiguous.
    rows: Array2<T>,
    /// B times each of them.
    images: Array2<T>,
    /// Steps since the images were computed afresh.
    age: u32,
    #[cfg_attr(feature = "serde", serde(default))]
    latest: Latest,
}

#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Latest {
    gap: f64,
    /// The iterations for which it is still kept.
    rest: u32,
}

/// Makes three vectors orthogonal to the subspace, and corrects their images with no product.
fn remove_subspace<T: Scalar>(
    layout: &RowLayout,
    at: &Evaluated<T>,
    vectors: &mut ArrayRef2<T>,
    images: &mut ArrayRef2<T>,
) {
    let mut narrow = block::zeros(vectors.nrows(), NARROW);
    narrow.slice_mut(s![.., ..TERMS]).assign(vectors);
    let inside = small::scaled(-1.0, &layout.gram(&at.point, &narrow));
    block::multiply_add(&mut narrow, &at.point, &inside);
    vectors.assign(&narrow.slice(s![.., ..TERMS]));
    block::multiply_into(
        &mut narrow,
        &at.point,
        &block::multiply(&at.cache.projected, &inside),
    );
    block::multiply_add(&mut narrow, &at.gradient, &inside);
    *images += &*narrow.slice(s![.., ..TERMS]);
}

impl<T: Scalar> Probe<T> {
    pub fn new(layout: &RowLayout) -> Self {
        let n = layout.own_rows();
        let mut rows = Array2::zeros((TERMS, n));
        let mut vector = rows.slice_mut(s![..1, ..]).reversed_axes();
        layout.fill_with(&mut vector, &mut Rng::new(0x9a9).fork(), |entry, rng| {
            let mut sample = || 2.0 * rng.uniform() - 1.0;
            *entry = T::from_parts(sample(), if T::PARTS == 2 { sample() } else { 0.0 });
        });
        Self {
            rows,
            images: Array2::zeros((TERMS, n)),
            age: 0,
            latest: Latest::default(),
        }
    }

    /// The distance from the vector's Rayleigh quotient to the innermost Ritz value of the subspace.
    pub fn gap(&mut self, operator: &ScaledOperator<T>, at: &Evaluated<T>) -> Result<f64> {
        if self.latest.rest > 0 {
            self.latest.rest -= 1;
            return Ok(self.latest.gap);
        }
        let gap = self.improve(operator, at)?;
        let has_settled = (gap - self.latest.gap).abs() < SETTLED_CHANGE * gap;
        let rest = if has_settled { RESTING_ITERATIONS } else { 0 };
        self.latest = Latest { gap, rest };
        Ok(gap)
    }

    /// Takes a step, and returns the gap.
    fn improve(&mut self, operator: &ScaledOperator<T>, at: &Evaluated<T>) -> Result<f64> {
        let layout = operator.layout();
        let innermost = small::eigenvalues(&at.cache.projected)?[0];
        let mut basis = self.rows.view_mut().reversed_axes();
        let mut images = self.images.view_mut().reversed_axes();
        if self.age == 0 {
            operator.try_apply(
                &basis.slice(s![.., ..1]),
                &mut images.slice_mut(s![.., ..1]),
            )?;
            basis.column_mut(2).fill(T::zero());
            images.column_mut(2).fill(T::zero());
        }
        self.age = (self.age + 1) % REFRESH_EVERY;

        // The residual's slot holds Bx for now, so that one projection serves all three.
        basis.column_mut(1).assign(&images.column(0));
        remove_subspace(layout, at, &mut basis, &mut images);

        let (x, mut residual) = basis.multi_slice_mut((s![.., ..1], s![.., 1..2]));
        let square = layout.inner(&x, &x);
        if square < T::EPSILON {
            // The subspace has swallowed the vector.
            *self = Self::new(layout);
            return Ok(0.0);
        }
        let quotient = layout.inner(&x, &images.slice(s![.., ..1])) / square;
        block::combine(1.0, &mut residual, -quotient, &x);
        let gap = (quotient - innermost).abs();
        let length = layout.norm(&residual);
        if length
            <= (GAP_ACCURACY * gap).max(ROUNDING_EPSILONS * T::EPSILON * quotient.abs())
                * square.sqrt()
        {
            return Ok(gap);
        }
        block::combine(length.recip(), &mut residual, 0.0, &x);
        operator.try_apply(&residual, &mut images.slice_mut(s![.., 1..2]))?;

        let gram = layout.hermitian_gram(&basis, &basis);
        let projected = layout.hermitian_gram(&basis, &images);
        // Without the last step, if that has become dependent on the rest.
        let usable = |size: usize| {
            let (whitener, growth) = whitening(&gram.slice(s![..size, ..size]))?;
            (growth * T::EPSILON.sqrt() < 1.0).then_some((size, whitener))
        };
        let Some((size, whitener)) = usable(TERMS).or_else(|| usable(TERMS - 1)) else {
            return Ok(gap);
        };
        let (values, vectors) = small::eigh(&small::congruence(
            &projected.slice(s![..size, ..size]),
            &whitener,
        ))?;
        let lowest = block::multiply(&whitener, &vectors.slice(s![.., size - 1..]));
        let update = Array2::from_shape_fn((TERMS, TERMS), |(i, j)| {
            if i < size && (j == 0 || (j == 2 && i > 0)) {
                lowest[(i, 0)]
            } else {
                T::zero()
            }
        });
        block::multiply_in_place(&mut basis, &update);
        block::multiply_in_place(&mut images, &update);
        Ok((values[size - 1] - innermost).abs())
    }
}
