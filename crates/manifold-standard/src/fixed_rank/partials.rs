//! The gradient of a cost that is written in the factors.

use manifold_core::Result;
use manifold_linalg::{Scalar, remove_span, small};
use ndarray::Array2;

use super::{LowRank, LowRankTangent};

/// The Riemannian gradient at `x`, from the cost's `partials` by u, s and v, of the same shapes.
///
/// Only what they say along the manifold is used, so the cost may rely on `uᴴu = vᴴv = I`. With
/// `a = uᴴ∂u` and `b = vᴴ∂v`, the core M has `a − aᴴ = MS − SMᴴ` and `b − bᴴ = MᴴS − SM`.
pub(super) fn gradient<T: Scalar>(
    x: &LowRank<T>,
    partials: &LowRank<T>,
) -> Result<LowRankTangent<T>> {
    let mut left = partials.u.clone();
    let mut right = partials.v.clone();
    let a = remove_span(&x.u, &mut left)?;
    let b = remove_span(&x.v, &mut right)?;
    let s = &x.s;
    let core = |(i, j): (usize, usize)| {
        if i == j {
            return T::from_parts(partials.s[i], a[(i, i)].imaginary() / s[i]);
        }
        // Between equal singular values, turning the factors says nothing of M's symmetric part.
        // This is then right for a cost that depends on the product alone.
        if (s[i] - s[j]).abs() <= T::EPSILON.sqrt() * s[i] {
            return a[(i, j)].scaled(s[j].recip());
        }
        let turn = |m: &Array2<T>| m[(i, j)] - m[(j, i)].conjugate();
        let sum = turn(&a).scaled(s[j]) + turn(&b).scaled(s[i]);
        sum.scaled(((s[j] - s[i]) * (s[j] + s[i])).recip())
    };
    let inverses = || s.iter().map(|value| value.recip());
    Ok(LowRankTangent {
        core: Array2::from_shape_fn(a.dim(), core),
        left: small::scale_columns(&left, inverses()),
        right: small::scale_columns(&right, inverses()),
    })
}
