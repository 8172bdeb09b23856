//! Arithmetic on the entries of one point or tangent, which allocates nothing.

use manifold_linalg::Scalar;
use ndarray::{Array, ArrayRef, Dimension};

/// The entries that are treated at once: a 256-bit vector of doubles.
const LANES: usize = 4;

/// `Σ term(a, b)`. It keeps several sums, so that each addition need not wait for the last.
#[inline(always)]
fn sum<T: Scalar>(a: &[T], b: &[T], term: impl Fn(T, T) -> f64) -> f64 {
    let (a_groups, a_rest) = a.as_chunks::<LANES>();
    let (b_groups, b_rest) = b.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (a, b) in a_groups.iter().zip(b_groups) {
        for lane in 0..LANES {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| term(*a, *b)).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

/// `Re Σ conj(a) b`.
#[inline(always)]
pub(crate) fn dot<T: Scalar>(a: &[T], b: &[T]) -> f64 {
    sum(a, b, T::real_dot)
}

#[inline(always)]
pub(crate) fn length<T: Scalar>(a: &[T]) -> f64 {
    dot(a, a).sqrt()
}

/// `‖x + sign · y‖²`.
#[inline(always)]
pub(crate) fn square_of_sum<T: Scalar>(x: &[T], sign: f64, y: &[T]) -> f64 {
    sum(x, y, |x, y| {
        let entry = x + y.scaled(sign);
        entry.real_dot(entry)
    })
}

/// `out ← Σ weight · vector`, over one term or more.
#[inline(always)]
pub(crate) fn assign<T: Scalar, const K: usize>(out: &mut [T], terms: [(f64, &[T]); K]) {
    let terms = terms.map(|(weight, vector)| (weight, &vector[..out.len()]));
    for (i, entry) in out.iter_mut().enumerate() {
        let term = |&(weight, vector): &(f64, &[T])| vector[i].scaled(weight);
        *entry = terms[1..]
            .iter()
            .fold(term(&terms[0]), |sum, next| sum + term(next));
    }
}

/// `out ← factor · out + Σ weight · vector`.
#[inline(always)]
pub(crate) fn update<T: Scalar, const K: usize>(
    out: &mut [T],
    factor: f64,
    terms: [(f64, &[T]); K],
) {
    let terms = terms.map(|(weight, vector)| (weight, &vector[..out.len()]));
    for (i, entry) in out.iter_mut().enumerate() {
        let add = |sum: T, &(weight, vector): &(f64, &[T])| sum + vector[i].scaled(weight);
        *entry = terms.iter().fold(entry.scaled(factor), add);
    }
}

/// Without an early exit, the loop is vectorised.
#[inline(always)]
pub(crate) fn all_finite<T: Scalar>(a: &[T]) -> bool {
    a.iter().fold(true, |all, entry| all & entry.finite())
}

/// Calls `read` with the entries of each array, row by row.
#[inline]
pub(crate) fn with_entries<T: Scalar, D: Dimension, R, const K: usize>(
    arrays: [&Array<T, D>; K],
    read: impl FnOnce([&[T]; K]) -> R,
) -> R {
    let arrays = arrays.map(|array| ArrayRef::as_standard_layout(array));
    read(
        arrays
            .each_ref()
            .map(|array| array.as_slice().unwrap_or_default()),
    )
}

/// The array that `write` makes of the entries of others of its shape.
#[inline]
pub(crate) fn from_entries<T: Scalar, D: Dimension, const K: usize>(
    arrays: [&Array<T, D>; K],
    write: impl FnOnce([&[T]; K], &mut [T]),
) -> Array<T, D> {
    let mut result = Array::zeros(arrays[0].raw_dim());
    let out = result.as_slice_mut().unwrap_or_default();
    with_entries(arrays, |entries| write(entries, out));
    result
}
