//! Block multiplications.

use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2, s};

use super::narrow;

use crate::Scalar;
use crate::rows::{map_rows, strip_height, strips, threads_for_gemm};

/// Up to this many multiply-adds, a plain loop is done before the back end has begun.
const TINY: usize = 64;

fn adjoint_product<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>, lower: bool) -> Array2<T> {
    assert_eq!(a.nrows(), b.nrows(), "blocks differ in height");
    let shape = (a.ncols(), b.ncols());
    if a.len() * shape.1 <= TINY {
        return Array2::from_shape_fn(shape, |(i, j)| (0..a.nrows()).map(|k| a[(k, i)].conjugate() * b[(k, j)]).sum());
    }
    let threads = threads_for_gemm(a.nrows(), shape.0, shape.1);
    let parts = map_rows::<T, _, 0>(a.nrows(), threads, [], &|rows, []| {
        let mut sum = Array2::zeros(shape);
        if narrow::add_gram(sum.view_mut(), a.slice(s![rows.clone(), ..]), b.slice(s![rows.clone(), ..])) {
            return sum;
        }
        for strip in strips(rows, strip_height(shape.0.max(shape.1))) {
            T::gemm_adjoint(sum.view_mut(), a.slice(s![strip.clone(), ..]), b.slice(s![strip, ..]), lower);
        }
        sum
    });
    parts.into_iter().reduce(|sum, part| sum + part).unwrap_or_else(|| Array2::zeros(shape))
}

/// `aᴴ b`.
pub fn gram<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Array2<T> {
    adjoint_product(a, b, false)
}

/// `aᴴ b` where that is known to be Hermitian. Only one triangle is computed, then mirrored.
pub fn hermitian_gram<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Array2<T> {
    assert_eq!(a.dim(), b.dim(), "blocks differ in shape");
    mirror_lower(adjoint_product(a, b, true))
}

/// The Hermitian matrix with this lower triangle.
pub(crate) fn mirror_lower<T: Scalar>(mut result: Array2<T>) -> Array2<T> {
    for i in 0..result.nrows() {
        result[(i, i)] = T::from_real(result[(i, i)].real());
        for j in 0..i {
            result[(j, i)] = result[(i, j)].conjugate();
        }
    }
    result
}

fn product<T: Scalar>(mut out: ArrayViewMut2<T>, accumulate: bool, a: &ArrayRef2<T>, factor: &ArrayRef2<T>) {
    assert_eq!((a.ncols(), out.ncols()), factor.dim(), "the factor has the wrong shape");
    if a.len() * factor.ncols() <= TINY && out.nrows() == a.nrows() {
        for (i, j) in (0..a.nrows()).flat_map(|i| (0..factor.ncols()).map(move |j| (i, j))) {
            let first = if accumulate { out[(i, j)] } else { T::zero() };
            out[(i, j)] = (0..a.ncols()).fold(first, |sum, k| sum + a[(i, k)] * factor[(k, j)]);
        }
        return;
    }
    let threads = threads_for_gemm(a.nrows(), factor.nrows(), factor.ncols());
    map_rows(a.nrows(), threads, [out], &|rows, [out]| gemm(out, accumulate, a.slice(s![rows, ..]), factor.view()));
}

fn gemm<T: Scalar>(mut out: ArrayViewMut2<T>, accumulate: bool, a: ArrayView2<T>, factor: ArrayView2<T>) {
    if !narrow::multiply(out.view_mut(), accumulate, a, factor) {
        T::gemm(out, accumulate, a, factor);
    }
}

/// `a · factor` in a new array.
pub fn multiply<T: Scalar>(a: &ArrayRef2<T>, factor: &ArrayRef2<T>) -> Array2<T> {
    let mut out = super::zeros(a.nrows(), factor.ncols());
    multiply_into(&mut out, a, factor);
    out
}

/// `out ← a · factor`.
pub fn multiply_into<T: Scalar>(out: &mut ArrayRef2<T>, a: &ArrayRef2<T>, factor: &ArrayRef2<T>) {
    product(out.view_mut(), false, a, factor);
}

/// `out ← out + a · factor`.
pub fn multiply_add<T: Scalar>(out: &mut ArrayRef2<T>, a: &ArrayRef2<T>, factor: &ArrayRef2<T>) {
    product(out.view_mut(), true, a, factor);
}

/// Overwrites the leading columns of `a` with `a · factor`, without a second block.
pub fn multiply_in_place<T: Scalar>(a: &mut ArrayRef2<T>, factor: &ArrayRef2<T>) {
    let (inner, columns) = factor.dim();
    assert!(a.ncols() == inner && columns <= inner, "the factor has the wrong shape");
    let (rows, height) = (a.nrows(), strip_height(inner));
    map_rows(rows, threads_for_gemm(rows, inner, columns), [a.view_mut()], &|_, [mut part]| {
        let mut scratch = super::zeros(height.min(part.nrows()), columns);
        for strip in strips(0..part.nrows(), height) {
            let mut scratch = scratch.slice_mut(s![..strip.len(), ..]);
            gemm(scratch.view_mut(), false, part.slice(s![strip.clone(), ..]), factor.view());
            super::elementwise::zip_rows(part.slice_mut(s![strip, ..columns]), scratch.view(), |_, entry| entry);
        }
    });
}
