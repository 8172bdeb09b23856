//! A running estimate of the gap, for one column product an iteration.

use manifold_core::{Result, Rng};
use manifold_linalg::{Scalar, block, small, whitening};
use ndarray::{Array2, ArrayRef2, s};

use super::{Evaluated, REFRESH_EVERY};
use crate::{Operator, ScaledOperator};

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
}

/// Makes three vectors orthogonal to the subspace, and corrects their images with no product.
fn remove_subspace<T: Scalar>(at: &Evaluated<T>, vectors: &mut ArrayRef2<T>, images: &mut ArrayRef2<T>) {
    // Four row-major columns go through the kernels for narrow blocks, which are several times faster.
    let mut narrow = block::zeros(vectors.nrows(), 4);
    narrow.slice_mut(s![.., ..3]).assign(vectors);
    let inside = small::scaled(-1.0, &block::gram(&at.point, &narrow));
    block::multiply_add(&mut narrow, &at.point, &inside);
    vectors.assign(&narrow.slice(s![.., ..3]));
    block::multiply_into(&mut narrow, &at.point, &block::multiply(&at.cache.projected, &inside));
    block::multiply_add(&mut narrow, &at.gradient, &inside);
    *images += &*narrow.slice(s![.., ..3]);
}

impl<T: Scalar> Probe<T> {
    pub fn new(n: usize) -> Self {
        let mut rows = Array2::zeros((3, n));
        block::fill_uniform(&mut rows.slice_mut(s![..1, ..]), &mut Rng::new(0x9a9));
        Self { rows, images: Array2::zeros((3, n)), age: 0 }
    }

    /// Improves the vector, and returns the distance from its Rayleigh quotient to the innermost
    /// Ritz value of the subspace.
    pub fn gap(&mut self, operator: &ScaledOperator<T>, at: &Evaluated<T>) -> Result<f64> {
        let innermost = small::eigenvalues(&at.cache.projected)?[0];
        let (mut basis, mut images) = (self.rows.view_mut().reversed_axes(), self.images.view_mut().reversed_axes());
        if self.age == 0 {
            operator.try_apply(&basis.slice(s![.., ..1]), &mut images.slice_mut(s![.., ..1]))?;
            basis.column_mut(2).fill(T::zero());
            images.column_mut(2).fill(T::zero());
        }
        self.age = (self.age + 1) % REFRESH_EVERY;

        // The residual's slot holds Bx for now, so that one projection serves all three.
        basis.column_mut(1).assign(&images.column(0));
        remove_subspace(at, &mut basis, &mut images);

        let (x, mut residual) = basis.multi_slice_mut((s![.., ..1], s![.., 1..2]));
        let square = block::inner(&x, &x);
        if square < T::EPSILON {
            // The subspace has swallowed the vector.
            *self = Self::new(self.rows.ncols());
            return Ok(0.0);
        }
        let quotient = block::inner(&x, &images.slice(s![.., ..1])) / square;
        block::combine(1.0, &mut residual, -quotient, &x);
        let (gap, length) = ((quotient - innermost).abs(), block::norm(&residual));
        if length <= (1e-2 * gap).max(100.0 * T::EPSILON * quotient.abs()) * square.sqrt() {
            return Ok(gap);
        }
        block::combine(length.recip(), &mut residual, 0.0, &x);
        operator.try_apply(&residual, &mut images.slice_mut(s![.., 1..2]))?;

        let (gram, projected) = (block::hermitian_gram(&basis, &basis), block::hermitian_gram(&basis, &images));
        // Without the last step, if that has become dependent on the rest.
        let usable = |size: usize| {
            Some((
                size,
                whitening(&gram.slice(s![..size, ..size])).filter(|found| found.1 * T::EPSILON.sqrt() < 1.0)?.0,
            ))
        };
        let Some((size, whitener)) = usable(3).or_else(|| usable(2)) else { return Ok(gap) };
        let (values, vectors) = small::eigh(&small::congruence(&projected.slice(s![..size, ..size]), &whitener))?;
        let lowest = block::multiply(&whitener, &vectors.slice(s![.., size - 1..]));
        let update = Array2::from_shape_fn((3, 3), |(i, j)| {
            if i < size && (j == 0 || (j == 2 && i > 0)) { lowest[(i, 0)] } else { T::zero() }
        });
        block::multiply_in_place(&mut basis, &update);
        block::multiply_in_place(&mut images, &update);
        Ok((values[size - 1] - innermost).abs())
    }
}
