//! Making eigenvectors orthonormal in a matrix's inner product, each against those before it.

use std::borrow::Cow;

use manifold_core::Result;
use manifold_linalg::{Operator, RowLayout, Scalar, block, small, unit_factor, whitening};
use ndarray::{Array2, Axis, s};
use riemopt_dense::internal::{map_rows, threads_for};

use crate::transforms::{LEAST_SHRINKAGE, MOST_PASSES};

/// One pass of Cholesky QR serves vectors that are so close to orthogonal that rounding grows by
/// less than this.
const HARMLESS_GROWTH: f64 = 4.0;

/// `W x`, where W is I unless given.
pub(crate) fn weighted<'x, T: Scalar>(
    metric: Option<&dyn Operator<Scalar = T>>,
    x: &'x Array2<T>,
) -> Result<Cow<'x, Array2<T>>> {
    let Some(metric) = metric else {
        return Ok(Cow::Borrowed(x));
    };
    let mut image = block::zeros(x.nrows(), x.ncols());
    metric.try_apply(x, &mut image)?;
    Ok(Cow::Owned(image))
}

/// Makes `xᴴ W x = I`. `None` means that some vector has no length in W outside those before it.
pub(crate) fn orthonormalize_in<T: Scalar>(
    layout: &RowLayout,
    metric: Option<&dyn Operator<Scalar = T>>,
    mut x: Array2<T>,
) -> Result<Option<Array2<T>>> {
    bring_to_unit_size(layout, &mut x);
    match whitening(&layout.hermitian_gram(&x, &*weighted(metric, &x)?)) {
        Some((factor, growth)) if growth <= HARMLESS_GROWTH => {
            block::multiply_in_place(&mut x, &factor);
            Ok(Some(x))
        }
        _ => gram_schmidt(layout, metric, x),
    }
}

fn bring_to_unit_size<T: Scalar>(layout: &RowLayout, x: &mut Array2<T>) {
    let (n, p) = x.dim();
    let threads = threads_for(x.len());
    let shares = map_rows::<T, _, 0>(n, threads, [], &|rows, []| {
        let mut sizes = vec![0.0_f64; p];
        for row in block::strip(x, &rows).rows() {
            raise(&mut sizes, row.iter().map(|entry| entry.modulus()));
        }
        sizes
    });
    let mut sizes = vec![0.0_f64; p];
    shares
        .into_iter()
        .for_each(|share| raise(&mut sizes, share.into_iter()));
    layout.ranks().maximize_each(&mut sizes);
    let factors: Vec<f64> = sizes.into_iter().map(unit_factor).collect();
    map_rows(n, threads, [x.view_mut()], &|_, [mut share]| {
        for row in share.rows_mut() {
            row.into_iter()
                .zip(&factors)
                .for_each(|(entry, &factor)| *entry = entry.rescaled(factor));
        }
    });
}

fn raise(sizes: &mut [f64], others: impl Iterator<Item = f64>) {
    for (size, other) in sizes.iter_mut().zip(others) {
        *size = if other > *size { other } else { *size };
    }
}

/// A solve may have magnified what a vector held of earlier ones until that is nearly all of it.
/// Repeated passes remove it, for the reason that [`deflate`](crate::transforms::deflate) gives.
fn gram_schmidt<T: Scalar>(
    layout: &RowLayout,
    metric: Option<&dyn Operator<Scalar = T>>,
    mut x: Array2<T>,
) -> Result<Option<Array2<T>>> {
    for k in 0..x.ncols() {
        let (earlier, mut rest) = x.view_mut().split_at(Axis(1), k);
        let mut column = rest.slice(s![.., ..1]).to_owned();
        let mut is_settled = false;
        for _ in 0..MOST_PASSES {
            let image = weighted(metric, &column)?;
            let before = layout.inner(&column, &image);
            if before <= 0.0 {
                return Ok(None);
            }
            let factor = before.sqrt().recip();
            let overlap = layout
                .gram(&earlier, &image)
                .mapv(|entry| entry.rescaled(-factor));
            column.mapv_inplace(|entry| entry.rescaled(factor));
            if is_settled {
                break;
            }
            block::multiply_add(&mut column, &earlier, &overlap);
            is_settled = small::max_modulus(&overlap) < LEAST_SHRINKAGE;
        }
        if !(is_settled && layout.all_finite(&column)) {
            return Ok(None);
        }
        rest.slice_mut(s![.., ..1]).assign(&column);
    }
    Ok(Some(x))
}
