//! Passes that touch each entry once.

use std::ops::Range;

use manifold_core::Rng;
use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2, Zip, s};

use crate::Scalar;
use crate::rows::{map_rows, strips, threads_for};
use crate::simd::vectorized;

/// Rows that share one stream of random numbers. It is fixed, so that threads do not change the
/// result.
const RANDOM_STRIP: usize = 2048;

/// These rows of `a`.
pub fn strip<'a, T>(a: &'a ArrayRef2<T>, rows: &Range<usize>) -> ArrayView2<'a, T> {
    a.slice(s![rows.clone(), ..])
}

fn has_contiguous_rows<T>(a: &ArrayRef2<T>) -> bool {
    a.ncols() <= 1 || a.strides()[1] == 1
}

#[inline(always)]
fn row<T>(a: &ArrayRef2<T>, i: usize) -> &[T] {
    a.row(i).to_slice().expect("a contiguous row")
}

#[inline(always)]
fn row_mut<T>(a: &mut ArrayRef2<T>, i: usize) -> &mut [T] {
    a.row_mut(i).into_slice().expect("a contiguous row")
}

#[inline(always)]
fn add_terms<T: Scalar>(
    sums: &mut [f64],
    a: &[T],
    b: &[T],
    weights: &[f64],
    term: impl Fn(T, T, f64) -> f64,
) {
    let p = sums.len();
    let (a, b, weights) = (&a[..p], &b[..p], &weights[..p]);
    for j in 0..p {
        sums[j] += term(a[j], b[j], weights[j]);
    }
}

/// For each column j, the sum over the rows of `term(a_ij, b_ij, weights_j)`.
fn column_sums<T: Scalar>(
    a: &ArrayRef2<T>,
    b: &ArrayRef2<T>,
    weights: &[f64],
    term: impl Fn(T, T, f64) -> f64 + Sync,
) -> Vec<f64> {
    assert!(
        a.dim() == b.dim() && weights.len() == a.ncols(),
        "blocks differ in shape"
    );
    let parts = map_rows::<T, _, 0>(a.nrows(), threads_for(a.len()), [], &|rows, []| {
        let a = strip(a, &rows);
        let b = strip(b, &rows);
        let mut sums = vec![0.0; weights.len()];
        if has_contiguous_rows(&a) && has_contiguous_rows(&b) {
            vectorized(
                #[inline(always)]
                || {
                    for i in 0..a.nrows() {
                        add_terms(&mut sums, row(&a, i), row(&b, i), weights, &term);
                    }
                },
            );
            return sums;
        }
        for (a, b) in a.rows().into_iter().zip(b.rows()) {
            for (j, sum) in sums.iter_mut().enumerate() {
                *sum += term(a[j], b[j], weights[j]);
            }
        }
        sums
    });
    (0..weights.len())
        .map(|column| parts.iter().map(|sums| sums[column]).sum())
        .collect()
}

/// The real part of the diagonal of `aᴴ b`.
pub fn column_dots<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Vec<f64> {
    if a.ncols() == 1 && a.is_standard_layout() && b.is_standard_layout() {
        return vec![inner(a, b)];
    }
    column_sums(a, b, &vec![0.0; a.ncols()], |a, b, _| a.real_dot(b))
}

/// `‖image_j − values_j · vectors_j‖` for each column j.
pub fn residual_norms<T: Scalar>(
    image: &ArrayRef2<T>,
    vectors: &ArrayRef2<T>,
    values: &[f64],
) -> Vec<f64> {
    let squares = column_sums(image, vectors, values, |image, vector, value| {
        let residual = image - vector.scaled(value);
        residual.real_dot(residual)
    });
    squares.into_iter().map(f64::sqrt).collect()
}

/// `Re tr(aᴴ b)`, summed in `f64`.
pub fn inner<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> f64 {
    assert_eq!(a.dim(), b.dim(), "blocks differ in shape");
    if !(a.is_standard_layout() && b.is_standard_layout()) {
        return column_dots(a, b).iter().sum();
    }
    let sum = |rows: Range<usize>| {
        let a = strip(a, &rows);
        let b = strip(b, &rows);
        let a = a.as_slice().unwrap_or_default();
        let b = b.as_slice().unwrap_or_default();
        let mut sum = 0.0;
        vectorized(
            #[inline(always)]
            || sum = super::vector::real_dot(a, b),
        );
        sum
    };
    map_rows::<T, _, 0>(a.nrows(), threads_for(a.len()), [], &|rows, []| sum(rows))
        .iter()
        .sum()
}

/// The Frobenius norm.
pub fn norm<T: Scalar>(a: &ArrayRef2<T>) -> f64 {
    inner(a, a).sqrt()
}

/// Whether no entry is NaN or infinite.
pub fn all_finite<T: Scalar>(a: &ArrayRef2<T>) -> bool {
    use rayon::prelude::*;
    let is_finite = |all: bool, entry: &T| all & entry.finite();
    match (a.as_slice_memory_order(), threads_for(a.len())) {
        (Some(entries), threads @ 2..) => entries
            .par_chunks(entries.len().div_ceil(threads))
            .all(|share| share.iter().fold(true, is_finite)),
        _ => a.fold(true, is_finite),
    }
}

/// `out ← rule(out, a)`, along the rows: ndarray's own loops walk a slice of columns downward.
///
/// The rule is copied into the loop. Behind a reference its factors might lie in `out`, so the compiler would
/// read them again for each entry, and use no vector instructions.
pub(super) fn zip_rows<T: Scalar>(
    mut out: ArrayViewMut2<T>,
    a: ArrayView2<T>,
    rule: impl Fn(T, T) -> T + Copy,
) {
    vectorized(
        #[inline(always)]
        || {
            if let (Some(out), Some(a)) = (out.as_slice_mut(), a.as_slice()) {
                return zip_slices(out, a, rule);
            }
            for (mut out, a) in out.outer_iter_mut().zip(a.outer_iter()) {
                match (out.as_slice_mut(), a.as_slice()) {
                    (Some(out), Some(a)) => zip_slices(out, a, rule),
                    _ => out
                        .iter_mut()
                        .zip(&a)
                        .for_each(|(out, a)| *out = rule(*out, *a)),
                }
            }
        },
    );
}

#[inline(always)]
fn zip_slices<T: Scalar>(out: &mut [T], a: &[T], rule: impl Fn(T, T) -> T) {
    for (out, a) in out.iter_mut().zip(a) {
        *out = rule(*out, *a);
    }
}

fn update<T: Scalar>(
    out: &mut ArrayRef2<T>,
    a: &ArrayRef2<T>,
    rule: impl Fn(T, T) -> T + Copy + Sync,
) {
    assert_eq!(out.dim(), a.dim(), "blocks differ in shape");
    let threads = threads_for(a.len());
    map_rows(a.nrows(), threads, [out.view_mut()], &|rows, [out]| {
        zip_rows(out, strip(a, &rows), rule);
    });
}

/// `out ← factor · a`.
pub fn assign_scaled<T: Scalar>(out: &mut ArrayRef2<T>, factor: f64, a: &ArrayRef2<T>) {
    let factor = T::Real::from_real(factor);
    update(out, a, move |_, a| a.times(factor));
}

/// `u ← a · u + b · v`.
pub fn combine<T: Scalar>(a: f64, u: &mut ArrayRef2<T>, b: f64, v: &ArrayRef2<T>) {
    let a = T::Real::from_real(a);
    let b = T::Real::from_real(b);
    update(u, v, move |u, v| u.times(a) + v.times(b));
}

/// `(u_j, v_j) ← (a u_j + b v_j, c u_j + d v_j)` for each column j, where
/// `weights[j] = [a, b, c, d]`.
pub fn mix_columns<T: Scalar>(u: &mut ArrayRef2<T>, v: &mut ArrayRef2<T>, weights: &[[f64; 4]]) {
    assert!(
        u.dim() == v.dim() && weights.len() == u.ncols(),
        "blocks differ in shape"
    );
    let weights = by_position::<T, 4>(weights);
    let mix = |u: &mut T, v: &mut T, [a, b, c, d]: [T::Real; 4]| {
        (*u, *v) = (u.times(a) + v.times(b), u.times(c) + v.times(d));
    };
    let is_contiguous = has_contiguous_rows(u) && has_contiguous_rows(v);
    let (n, p) = u.dim();
    let blocks = [u.view_mut(), v.view_mut()];
    map_rows(
        n,
        threads_for(2 * n * p),
        blocks,
        &|rows, [mut u, mut v]| {
            let [a, b, c, d] = weights.each_ref().map(|weights| &weights[..p]);
            if !is_contiguous {
                return Zip::indexed(&mut u)
                    .and(&mut v)
                    .for_each(|(_, j), u, v| mix(u, v, [a[j], b[j], c[j], d[j]]));
            }
            vectorized(
                #[inline(always)]
                || {
                    for i in 0..rows.len() {
                        let u = &mut row_mut(&mut u, i)[..p];
                        let v = &mut row_mut(&mut v, i)[..p];
                        for j in 0..p {
                            mix(&mut u[j], &mut v[j], [a[j], b[j], c[j], d[j]]);
                        }
                    }
                },
            );
        },
    );
}

/// `u_j ← a u_j + b v_j` for each column j, where `weights[j] = [a, b]`.
pub fn combine_columns<T: Scalar>(u: &mut ArrayRef2<T>, v: &ArrayRef2<T>, weights: &[[f64; 2]]) {
    assert!(
        u.dim() == v.dim() && weights.len() == u.ncols(),
        "blocks differ in shape"
    );
    let weights = by_position::<T, 2>(weights);
    let is_contiguous = has_contiguous_rows(u) && has_contiguous_rows(v);
    let (n, p) = u.dim();
    map_rows(n, threads_for(n * p), [u.view_mut()], &|rows, [mut u]| {
        let v = strip(v, &rows);
        let [a, b] = weights.each_ref().map(|weights| &weights[..p]);
        if !is_contiguous {
            return Zip::indexed(&mut u)
                .and(&v)
                .for_each(|(_, j), u, v| *u = u.times(a[j]) + v.times(b[j]));
        }
        vectorized(
            #[inline(always)]
            || {
                for i in 0..rows.len() {
                    let u = &mut row_mut(&mut u, i)[..p];
                    let v = &row(&v, i)[..p];
                    for j in 0..p {
                        u[j] = u[j].times(a[j]) + v[j].times(b[j]);
                    }
                }
            },
        );
    });
}

/// The first weights of all columns, then the second ones, and so on.
fn by_position<T: Scalar, const K: usize>(weights: &[[f64; K]]) -> [Vec<T::Real>; K] {
    std::array::from_fn(|k| {
        weights
            .iter()
            .map(|weights| T::Real::from_real(weights[k]))
            .collect()
    })
}

/// These columns, in a row-major array.
pub fn select_columns<T: Scalar>(a: &ArrayRef2<T>, columns: &[usize]) -> Array2<T> {
    let mut out = super::zeros(a.nrows(), columns.len());
    let threads = threads_for(out.len());
    map_rows(a.nrows(), threads, [out.view_mut()], &|rows, [out]| {
        let entries = out.into_slice().unwrap_or_default();
        let sources = strip(a, &rows).into_outer_iter();
        for (row, source) in entries.chunks_mut(columns.len().max(1)).zip(sources) {
            row.iter_mut()
                .zip(columns)
                .for_each(|(entry, &j)| *entry = source[j]);
        }
    });
    out
}

/// The columns of `left` and then those of `right`, in a row-major array.
pub fn join_columns<T: Scalar>(left: &ArrayRef2<T>, right: &ArrayRef2<T>) -> Array2<T> {
    let mut out = super::zeros(left.nrows(), left.ncols() + right.ncols());
    assign_scaled(&mut out.slice_mut(s![.., ..left.ncols()]), 1.0, left);
    assign_scaled(&mut out.slice_mut(s![.., left.ncols()..]), 1.0, right);
    out
}

/// The block whose row i is row `rows[i]` of `a`.
pub fn select_rows<T: Scalar>(a: &ArrayRef2<T>, rows: &[u32]) -> Array2<T> {
    /// A Lanczos step does this several times, on rows that are worth a copy of fixed size.
    fn narrow<T: Scalar, const W: usize>(entries: &[T], rows: &[u32]) -> Array2<T> {
        let source = entries.as_chunks::<W>().0;
        let selected: Vec<[T; W]> = rows.iter().map(|&i| source[i as usize]).collect();
        selected.into()
    }
    match (a.ncols(), a.as_slice()) {
        (1, Some(entries)) => return narrow::<T, 1>(entries, rows),
        (4, Some(entries)) => return narrow::<T, 4>(entries, rows),
        _ => {}
    }
    let mut out = super::zeros(rows.len(), a.ncols());
    map_rows(
        rows.len(),
        threads_for(out.len()),
        [out.view_mut()],
        &|range, [mut out]| {
            let width = a.ncols();
            if let (1.., Some(targets), Some(entries)) = (width, out.as_slice_mut(), a.as_slice()) {
                for (row, &i) in targets.chunks_mut(width).zip(&rows[range]) {
                    row.copy_from_slice(&entries[i as usize * width..][..width]);
                }
                return;
            }
            for (mut row, &i) in out.outer_iter_mut().zip(&rows[range]) {
                row.assign(&a.row(i as usize));
            }
        },
    );
    out
}

/// Fills `a` with uniform samples from [−1, 1). The result does not depend on the threads.
pub fn fill_uniform<T: Scalar>(a: &mut ArrayRef2<T>, rng: &mut Rng) {
    let rows = a.nrows();
    fill_uniform_from(a, 0, rows, rng);
}

/// [`fill_uniform`] for a block of n rows, of which `a` holds those from `first` on.
pub(crate) fn fill_uniform_from<T: Scalar>(
    a: &mut ArrayRef2<T>,
    first: usize,
    n: usize,
    rng: &mut Rng,
) {
    use rayon::prelude::*;
    let own = first..first + a.nrows();
    let mut rest = a.view_mut();
    let mut shares = Vec::new();
    for rows in strips(0..n, RANDOM_STRIP) {
        let mut stream = rng.fork();
        let shared = rows.start.max(own.start)..rows.end.min(own.end);
        if !shared.is_empty() {
            let skipped = (shared.start - rows.start) * rest.ncols() * T::PARTS;
            (0..skipped).for_each(|_| _ = stream.uniform());
            let (strip, tail) = rest.split_at(ndarray::Axis(0), shared.len());
            shares.push((strip, stream));
            rest = tail;
        }
    }
    shares.into_par_iter().for_each(|(mut strip, mut rng)| {
        let mut sample = || 2.0 * rng.uniform() - 1.0;
        let mut fill = |entry: &mut T| {
            *entry = T::from_parts(sample(), if T::PARTS == 2 { sample() } else { 0.0 })
        };
        if let Some(entries) = strip.as_slice_mut() {
            return entries.iter_mut().for_each(fill);
        }
        for mut row in strip.outer_iter_mut() {
            match row.as_slice_mut() {
                Some(row) => row.iter_mut().for_each(&mut fill),
                None => row.iter_mut().for_each(&mut fill),
            }
        }
    });
}
