//! Decompositions and functions of small dense matrices.

use manifold_core::{Error, Result};
use ndarray::{Array2, ArrayRef2, Axis, concatenate, s};

use crate::block::{all_finite, multiply, multiply_into};
use crate::{Scalar, unit_factor};

/// From this ratio of rows to columns on, an SVD is cheaper after a QR decomposition.
const TALL: usize = 2;
/// A taller block is decomposed in strips of this many rows. The back ends sum a column's entries
/// one after another, which over a million rows costs half the digits of single precision.
const STRIP_ROWS: usize = 512;
/// A strip has at least this many times as many rows as columns, so that its R is much smaller than
/// it.
const STRIP_ASPECT: usize = 8;

/// `aᴴ`, row-major.
pub fn adjoint<T: Scalar>(a: &ArrayRef2<T>) -> Array2<T> {
    Array2::from_shape_fn((a.ncols(), a.nrows()), |(i, j)| a[(j, i)].conjugate())
}

/// `(a + aᴴ) / 2`.
pub fn hermitian_part<T: Scalar>(a: &ArrayRef2<T>) -> Array2<T> {
    Array2::from_shape_fn(a.dim(), |(i, j)| {
        a[(i, j)].scaled(0.5) + a[(j, i)].conjugate().scaled(0.5)
    })
}

/// `(a − aᴴ) / 2`.
pub fn skew_part<T: Scalar>(a: &ArrayRef2<T>) -> Array2<T> {
    Array2::from_shape_fn(a.dim(), |(i, j)| {
        a[(i, j)].scaled(0.5) - a[(j, i)].conjugate().scaled(0.5)
    })
}

/// The real part of the trace.
pub fn trace<T: Scalar>(a: &ArrayRef2<T>) -> f64 {
    a.diag().iter().map(|entry| entry.real()).sum()
}

/// The largest absolute value of an entry.
pub fn max_modulus<T: Scalar>(a: &ArrayRef2<T>) -> f64 {
    a.fold(0.0, |largest: f64, entry| largest.max(entry.modulus()))
}

/// `factor · a`.
pub fn scaled<T: Scalar>(factor: f64, a: &ArrayRef2<T>) -> Array2<T> {
    a.mapv(|entry| entry.scaled(factor))
}

/// `a · diag(weights)`.
pub fn scale_columns<T: Scalar>(
    a: &ArrayRef2<T>,
    weights: impl IntoIterator<Item = f64>,
) -> Array2<T> {
    let weights: Vec<f64> = weights.into_iter().collect();
    assert_eq!(weights.len(), a.ncols(), "one weight for each column");
    let mut scaled = a.as_standard_layout().into_owned();
    for row in scaled
        .as_slice_mut()
        .unwrap_or_default()
        .chunks_mut(weights.len().max(1))
    {
        row.iter_mut()
            .zip(&weights)
            .for_each(|(entry, &weight)| *entry = entry.scaled(weight));
    }
    scaled
}

/// `left · diag(weights) · rightᴴ`.
pub fn compose<T: Scalar>(
    left: &ArrayRef2<T>,
    weights: impl IntoIterator<Item = f64>,
    right: &ArrayRef2<T>,
) -> Array2<T> {
    multiply(&scale_columns(left, weights), &adjoint(right))
}

/// `basisᴴ · a · basis`.
pub fn congruence<T: Scalar>(a: &ArrayRef2<T>, basis: &ArrayRef2<T>) -> Array2<T> {
    multiply(&adjoint(basis), &multiply(a, basis))
}

/// `a` brought to unit size by a power of two, and that size: the back ends square entries.
fn normalized<T: Scalar>(a: &ArrayRef2<T>) -> Result<(Array2<T>, f64)> {
    if a.is_empty() {
        return Err(Error::InvalidParameter(
            "cannot decompose an empty matrix".into(),
        ));
    }
    if !all_finite(a) {
        return Err(Error::NonFinite("a matrix to decompose"));
    }
    let factor = unit_factor(max_modulus(a));
    Ok((a.mapv(|entry| entry.rescaled(factor)), factor.recip()))
}

/// [`normalized`], without the entries off the diagonal whose squares would underflow. They are far
/// below rounding, but the back ends' iterations crawl or break down on them.
fn normalized_for_iteration<T: Scalar>(a: &ArrayRef2<T>) -> Result<(Array2<T>, f64)> {
    let (mut unit, size) = normalized(a)?;
    for ((i, j), entry) in unit.indexed_iter_mut() {
        if i != j && entry.real_dot(*entry) < T::MIN_POSITIVE {
            *entry = T::zero();
        }
    }
    Ok((unit, size))
}

fn square<T>(a: &ArrayRef2<T>) -> Result<()> {
    Error::check_shape("a matrix that must be square", a.shape(), &[a.nrows(); 2])
}

/// The eigenvalues of a Hermitian matrix, largest first, and its eigenvectors as columns.
/// Reads the lower triangle.
pub fn eigh<T: Scalar>(a: &ArrayRef2<T>) -> Result<(Vec<f64>, Array2<T>)> {
    square(a)?;
    let (unit, size) = normalized_for_iteration(a)?;
    if let Some(used) = rows_in_use(&unit) {
        return eigh_beside_empty_rows(a, &used);
    }
    let (values, mut vectors) = T::hermitian_eigen(unit.view())
        .filter(|(_, vectors)| all_finite(vectors))
        .ok_or(Error::Decomposition("Hermitian eigendecomposition"))?;
    vectors
        .as_slice_mut()
        .unwrap_or_default()
        .chunks_mut(a.ncols())
        .for_each(<[T]>::reverse);
    Ok((
        values.iter().rev().map(|value| value * size).collect(),
        vectors,
    ))
}

/// The rows of a Hermitian matrix that are not empty, if some are and some are not. Across many empty rows, the
/// rounding of the reduction to tridiagonal form shrinks until it underflows, and the back end breaks down.
fn rows_in_use<T: Scalar>(a: &ArrayRef2<T>) -> Option<Vec<usize>> {
    let n = a.nrows();
    let is_used = |i: &usize| (0..n).any(|j| !a[(j.max(*i), j.min(*i))].is_zero());
    if a.diag().iter().all(|entry| !entry.is_zero()) {
        return None;
    }
    Some(Vec::from_iter((0..n).filter(is_used))).filter(|used| (1..n).contains(&used.len()))
}

/// Each empty row is an eigenvector for zero.
fn eigh_beside_empty_rows<T: Scalar>(
    a: &ArrayRef2<T>,
    used: &[usize],
) -> Result<(Vec<f64>, Array2<T>)> {
    let n = a.nrows();
    let (mut values, own) = eigh(&Array2::from_shape_fn(
        (used.len(), used.len()),
        |(i, j)| a[(used[i], used[j])],
    ))?;
    let positive = values.partition_point(|value| *value > 0.0);
    let zeros = n - used.len();
    values.splice(positive..positive, vec![0.0; zeros]);
    let mut vectors = Array2::zeros((n, n));
    for ((i, k), &entry) in own.indexed_iter() {
        vectors[(used[i], if k < positive { k } else { k + zeros })] = entry;
    }
    let empty = (0..n).filter(|i| used.binary_search(i).is_err());
    empty
        .zip(positive..)
        .for_each(|place| vectors[place] = T::one());
    Ok((values, vectors))
}

/// The eigenvalues of a Hermitian matrix, largest first. Reads the lower triangle.
pub fn eigenvalues<T: Scalar>(a: &ArrayRef2<T>) -> Result<Vec<f64>> {
    square(a)?;
    let (unit, size) = normalized_for_iteration(a)?;
    if let Some(used) = rows_in_use(&unit) {
        return Ok(eigh_beside_empty_rows(a, &used)?.0);
    }
    let values = T::hermitian_eigenvalues(unit.view())
        .ok_or(Error::Decomposition("Hermitian eigendecomposition"))?;
    Ok(values.iter().rev().map(|value| value * size).collect())
}

/// `f(a)` for a Hermitian `a`.
pub fn hermitian_function<T: Scalar>(
    a: &ArrayRef2<T>,
    f: impl Fn(f64) -> f64,
) -> Result<Array2<T>> {
    let (values, vectors) = eigh(a)?;
    Ok(compose(&vectors, values.into_iter().map(f), &vectors))
}

/// The thin SVD `(U, σ, V)`, with `a = U diag(σ) Vᴴ` and σ largest first.
pub fn svd<T: Scalar>(a: &ArrayRef2<T>) -> Result<(Array2<T>, Vec<f64>, Array2<T>)> {
    if a.nrows() > TALL * a.ncols() {
        let (q, r) = qr(a)?;
        let (u, values, v) = svd(&r)?;
        return Ok((multiply(&q, &u), values, v));
    }
    if a.ncols() > TALL * a.nrows() {
        let (v, values, u) = svd(&adjoint(a))?;
        return Ok((u, values, v));
    }
    let (unit, size) = normalized_for_iteration(a)?;
    let (u, values, v) =
        persistent_svd(&unit).ok_or(Error::Decomposition("singular value decomposition"))?;
    Ok((u, values.iter().map(|value| value * size).collect(), v))
}

/// faer's iteration can fail to converge on singular values that come in pairs, as those of a rotation
/// plus I do. That depends on rounding, so the same problem is then posed in other ways.
fn persistent_svd<T: Scalar>(a: &ArrayRef2<T>) -> Option<(Array2<T>, Vec<f64>, Array2<T>)> {
    let attempt =
        |a: &ArrayRef2<T>| T::thin_svd(a.view()).filter(|(u, _, v)| all_finite(u) && all_finite(v));
    let of_adjoint = |a: &ArrayRef2<T>| attempt(&adjoint(a)).map(|(v, values, u)| (u, values, v));
    let of_triangle = || {
        let (q, r) = T::thin_qr(a.view())?;
        let (u, values, v) = of_adjoint(&r)?;
        Some((multiply(&q, &u), values, v))
    };
    attempt(a).or_else(|| of_adjoint(a)).or_else(of_triangle)
}

/// The nearest matrix with orthonormal columns, `U Vᴴ`.
pub fn polar<T: Scalar>(a: &ArrayRef2<T>) -> Result<Array2<T>> {
    let (u, _, v) = svd(a)?;
    Ok(multiply(&u, &adjoint(&v)))
}

/// The thin Householder QR decomposition, with a real, non-negative diagonal in R.
pub fn qr<T: Scalar>(a: &ArrayRef2<T>) -> Result<(Array2<T>, Array2<T>)> {
    let (unit, size) = normalized(a)?;
    let (mut q, mut r) = qr_by_strips(&unit)
        .filter(|(q, _)| all_finite(q))
        .ok_or(Error::Decomposition("QR decomposition"))?;
    for k in 0..r.nrows() {
        let pivot = r[(k, k)];
        let modulus = r[(k, k)].modulus();
        let phase = if modulus > 0.0 {
            T::from_parts(pivot.real() / modulus, pivot.imaginary() / modulus)
        } else {
            T::one()
        };
        q.column_mut(k).mapv_inplace(|entry| entry * phase);
        r.row_mut(k)
            .mapv_inplace(|entry| (entry * phase.conjugate()).scaled(size));
    }
    Ok((q, r))
}

/// Decomposes each strip of rows, and then the stack of their triangles.
fn qr_by_strips<T: Scalar>(a: &ArrayRef2<T>) -> Option<(Array2<T>, Array2<T>)> {
    let height = STRIP_ROWS.max(STRIP_ASPECT * a.ncols());
    if a.nrows() <= 2 * height {
        return T::thin_qr(a.view());
    }
    let strips: Vec<_> = a
        .axis_chunks_iter(Axis(0), height)
        .map(T::thin_qr)
        .collect::<Option<_>>()?;
    let triangles: Vec<_> = strips.iter().map(|(_, r)| r.view()).collect();
    let (outer, r) = qr_by_strips(&concatenate(Axis(0), &triangles).ok()?)?;

    let mut q = Array2::zeros(a.dim());
    for (k, (mut rows, (inner, _))) in q
        .axis_chunks_iter_mut(Axis(0), height)
        .zip(&strips)
        .enumerate()
    {
        let first = k * a.ncols();
        multiply_into(
            &mut rows,
            inner,
            &outer.slice(s![first..first + inner.ncols(), ..]),
        );
    }
    Some((q, r))
}

/// The lower Cholesky factor of a Hermitian matrix, or `None` unless it is positive definite.
pub fn cholesky<T: Scalar>(a: &ArrayRef2<T>) -> Option<Array2<T>> {
    (!a.is_empty() && square(a).is_ok() && all_finite(a)).then(|| T::lower_cholesky(a.view()))?
}

/// The inverse of a lower triangular matrix with no zero on its diagonal.
pub fn invert_lower<T: Scalar>(lower: &ArrayRef2<T>) -> Array2<T> {
    let n = lower.nrows();
    let triangle = lower.slice(s![.., ..n]);
    // A back end that refuses a zero on the diagonal must look like one that divides by it.
    T::lower_inverse(triangle).unwrap_or_else(|| Array2::from_elem((n, n), T::from_real(f64::NAN)))
}

/// The inverse of a square matrix, from its QR decomposition.
///
/// ```
/// # use riemopt::{linalg::small, prelude::*};
/// let inverse = small::inverse(&array![[0.0, 2.0], [4.0, 0.0]])?;
/// assert!((inverse - array![[0.0, 0.25], [0.5, 0.0]]).abs().sum() < 1e-15);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::Shape`] unless it is square, and [`Error::NonFinite`] if it is singular.
pub fn inverse<T: Scalar>(a: &ArrayRef2<T>) -> Result<Array2<T>> {
    square(a)?;
    let (q, r) = qr(a)?;
    let inverse = adjoint(&multiply(&q, &invert_lower(&adjoint(&r))));
    all_finite(&inverse)
        .then_some(inverse)
        .ok_or(Error::NonFinite("an inverse"))
}

/// The exponential of any square matrix, by scaling and squaring: `exp(A) = exp(A / 2ˢ)^(2ˢ)`, with a
/// Taylor polynomial for the inner one. Its error is about ε‖A‖ of the result's norm, unless the powers
/// of A grow far above that on the way.
///
/// ```
/// # use riemopt::{linalg::small, prelude::*};
/// let turn = small::exp(&array![[0.0, -3.0], [3.0, 0.0]])?;
/// assert!((turn[(1, 0)] - 3_f64.sin()).abs() < 1e-15);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::Shape`] unless it is square, and [`Error::NonFinite`] for such an entry or on overflow.
pub fn exp<T: Scalar>(a: &ArrayRef2<T>) -> Result<Array2<T>> {
    /// At a norm of one, the first term that is left out is 1/19!, which is below rounding.
    const DEGREE: u32 = 18;

    square(a)?;
    let row_sum = |row: ndarray::ArrayView1<T>| row.iter().map(|entry| entry.modulus()).sum();
    let norm = a.rows().into_iter().map(row_sum).fold(0.0, f64::max);
    if !(all_finite(a) && norm.is_finite()) {
        return Err(Error::NonFinite("a matrix to exponentiate"));
    }
    let squarings = norm.max(1.0).log2().ceil() as i32;
    let short = a.mapv(|entry| entry.rescaled(0.5_f64.powi(squarings)));

    let identity = Array2::eye(a.nrows());
    let mut power = identity.clone();
    for k in (1..=DEGREE).rev() {
        power = scaled(f64::from(k).recip(), &multiply(&short, &power)) + &identity;
    }
    for _ in 0..squarings {
        power = multiply(&power, &power);
    }
    all_finite(&power)
        .then_some(power)
        .ok_or(Error::NonFinite("a matrix exponential"))
}

/// The determinant.
pub fn determinant<T: Scalar>(a: &ArrayRef2<T>) -> Result<T> {
    square(a)?;
    normalized(a)?;
    T::lu_determinant(a.view()).ok_or(Error::Decomposition("LU decomposition"))
}
