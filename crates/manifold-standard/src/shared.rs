//! Checks and arithmetic that several manifolds need.

use manifold_core::{Error, Result, Retraction, Submanifold};
use manifold_linalg::kernel::BlockPool;
use manifold_linalg::{Scalar, block, is_single_precision_error, memory, small};
use ndarray::{Array, Array2, ArrayRef, ArrayRef2, Dimension, Zip};

use crate::slices;

/// A part of a point that is below this share of the largest, or of one, may lie on the boundary.
/// Only the cost can tell.
const BOUNDARY_SHARE: f64 = 1e-4;
/// Where the metric measures ratios, one step may change a part of the point by e to this power.
/// A longer one could leap over a minimum to where the part is so small that no gradient is left.
pub(crate) const LONGEST_LOGARITHMIC_STEP: f64 = 3.0;

/// Fails unless every size is positive and arrays of that shape fit in memory.
pub(crate) fn check_size<T>(shape: &[usize]) -> Result<()> {
    if shape.contains(&0) {
        return Err(Error::InvalidParameter(format!(
            "every size must be at least 1, but the shape is {shape:?}"
        )));
    }
    memory::ensure_blocks::<T>(
        "a point with a tangent",
        2,
        shape
            .iter()
            .fold(1, |count, &size| size.saturating_mul(count)),
        1,
    )
}

/// Fails unless every array has this shape and finite entries.
pub(crate) fn check<T: Scalar, D: Dimension>(
    shape: &[usize],
    arrays: &[&Array<T, D>],
) -> Result<()> {
    arrays
        .iter()
        .try_for_each(|array| check_array(shape, array))
}

/// [`check`] without the pass over the entries.
pub(crate) fn check_shapes<T, D: Dimension>(
    shape: &[usize],
    arrays: &[&Array<T, D>],
) -> Result<()> {
    arrays.iter().try_for_each(|array| {
        Error::check_shape("a point, tangent or gradient", array.shape(), shape)
    })
}

pub(crate) fn check_array<T: Scalar, D: Dimension>(
    shape: &[usize],
    array: &ArrayRef<T, D>,
) -> Result<()> {
    Error::check_shape("a point, tangent or gradient", array.shape(), shape)?;
    // Without an early exit, the loop is vectorised.
    if array.fold(true, |all, entry| all & entry.finite()) {
        Ok(())
    } else {
        Err(Error::NonFinite("a point, tangent or gradient"))
    }
}

/// The point, unless a step too long for the scalar type made it overflow.
pub(crate) fn finite<T: Scalar, D: Dimension>(point: Array<T, D>) -> Result<Array<T, D>> {
    check(point.shape(), &[&point])?;
    Ok(point)
}

/// Fails unless `defect`, the size of `what`, is rounding error on a point.
pub(crate) fn on_manifold<T: Scalar>(what: &str, defect: f64) -> Result<()> {
    if defect.abs() <= T::EPSILON.sqrt() {
        Ok(())
    } else {
        Err(Error::OffManifold(format!("{what} is {defect:.1e}, not 0")))
    }
}

/// [`Manifold::repair_point`](manifold_core::Manifold::repair_point), for a retraction that also
/// restores the constraints.
pub(crate) fn repaired<M, T, D>(manifold: &M, x: Array<T, D>) -> Result<Array<T, D>>
where
    M: Retraction<Point = Array<T, D>, Tangent = Array<T, D>>,
    T: Scalar,
    D: Dimension,
{
    if let Ok(moved) = manifold.retract(&x, &Array::zeros(x.raw_dim()))
        && is_single_precision_error::<T>(distance(&moved, &x) / length(&x))
        && manifold.check_point(&moved).is_ok()
    {
        return Ok(moved);
    }
    manifold.check_point(&x)?;
    Ok(x)
}

/// Below this, a part of a point is small enough to be on the boundary.
pub(crate) fn boundary_level(largest: f64) -> f64 {
    BOUNDARY_SHARE * largest.max(1.0)
}

pub(crate) fn may_vanish(least: f64, largest: f64) -> bool {
    least < boundary_level(largest)
}

/// Positive entries with the least one halved, if that may be on the boundary.
pub(crate) fn with_least_halved<T: Scalar, D: Dimension>(x: &Array<T, D>) -> Option<Array<T, D>> {
    let largest = x.iter().map(|entry| entry.real()).fold(0.0, f64::max);
    let mut nearer = x.clone();
    let least = nearer
        .iter_mut()
        .min_by(|a, b| a.real().total_cmp(&b.real()))?;
    if !may_vanish(least.real(), largest) {
        return None;
    }
    *least = least.scaled(0.5);
    Some(nearer)
}

/// Fails unless `defect`, the size of `what`, is rounding error on the tangent `v`.
pub(crate) fn tangent<T: Scalar, D: Dimension>(
    what: &str,
    defect: f64,
    v: &ArrayRef<T, D>,
) -> Result<()> {
    let allowed = T::EPSILON.sqrt();
    if defect.abs() <= allowed || defect.abs() <= allowed * length(v) {
        Ok(())
    } else {
        Err(Error::NotTangent(format!("{what} is {defect:.1e}, not 0")))
    }
}

/// `Re Σ conj(a) b`.
pub(crate) fn dot<T: Scalar, D: Dimension>(a: &ArrayRef<T, D>, b: &ArrayRef<T, D>) -> f64 {
    match (a.as_slice(), b.as_slice()) {
        (Some(a), Some(b)) => slices::dot(a, b),
        _ => a.iter().zip(b).map(|(a, b)| a.real_dot(*b)).sum(),
    }
}

pub(crate) fn length<T: Scalar, D: Dimension>(a: &ArrayRef<T, D>) -> f64 {
    dot(a, a).sqrt()
}

fn distance<T: Scalar, D: Dimension>(a: &Array<T, D>, b: &Array<T, D>) -> f64 {
    slices::with_entries([a, b], |[a, b]| slices::square_of_sum(a, -1.0, b).sqrt())
}

/// `a x + b y`.
pub(crate) fn mix<T: Scalar, D: Dimension>(
    a: f64,
    x: &ArrayRef<T, D>,
    b: f64,
    y: &ArrayRef<T, D>,
) -> Array<T, D> {
    Zip::from(x)
        .and(y)
        .map_collect(|x, y| x.scaled(a) + y.scaled(b))
}

/// `f` of the corresponding entries of real arrays, in double precision.
pub(crate) fn entrywise<T: Scalar, const N: usize>(
    arrays: [&ndarray::Array1<T>; N],
    f: impl Fn([f64; N]) -> f64,
) -> ndarray::Array1<T> {
    (0..arrays[0].len())
        .map(|i| T::from_real(f(arrays.map(|array| array[i].real()))))
        .collect()
}

/// `f(x) / x` for a function with `f(0) = 0` and `f′(0) = 1`.
pub(crate) fn ratio(f: fn(f64) -> f64, x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { f(x) / x }
}

/// The exponential of a skew-Hermitian Ω: `cos Θ + Ω sinc Θ`, where `Θ² = ΩᴴΩ`.
pub(crate) fn exp_skew<T: Scalar>(omega: &ArrayRef2<T>) -> Result<Array2<T>> {
    let (squares, basis) = small::eigh(&block::gram(omega, omega))?;
    let angles = || squares.iter().map(|square| square.max(0.0).sqrt());
    let sinc = small::compose(&basis, angles().map(|angle| ratio(f64::sin, angle)), &basis);
    Ok(small::compose(&basis, angles().map(f64::cos), &basis) + block::multiply(omega, &sinc))
}

/// One Newton-Schulz step, which removes the rounding from nearly orthonormal columns.
pub(crate) fn polished<T: Scalar>(x: &ArrayRef2<T>) -> Array2<T> {
    mix(1.5, x, -0.5, &block::multiply(x, &block::gram(x, x)))
}

/// `factor · v`, in one of the pool's blocks if it has their shape.
pub(crate) fn copy_from<T: Scalar>(pool: &BlockPool<T>, factor: f64, v: &Array2<T>) -> Array2<T> {
    let mut copy = pool.take();
    if copy.dim() != v.dim() {
        return small::scaled(factor, v);
    }
    block::assign_scaled(&mut copy, factor, v);
    copy
}

/// The projection of `y − x` onto the tangent space at `x`, for points of one shape.
pub(crate) fn tangent_part_of_chord<M: Submanifold>(
    manifold: &M,
    x: &M::Point,
    y: &M::Point,
) -> M::Tangent {
    let mut chord = manifold.scaled(1.0, y);
    manifold.combine(1.0, &mut chord, -1.0, x);
    let tangent = manifold.project(x, &chord);
    manifold.recycle_tangent(chord);
    tangent
}
