//! Orthonormal bases from block multiplications.

use manifold_core::Result;
use ndarray::{Array2, ArrayRef2};

use crate::block::{hermitian_gram, multiply_in_place};
use crate::{Scalar, small};

/// The largest entry of `xᴴx − I` in absolute value; infinite if `x` is not finite.
pub fn orthonormality_defect<T: Scalar>(x: &ArrayRef2<T>) -> f64 {
    let defect = hermitian_gram(x, x) - Array2::<T>::eye(x.ncols());
    if crate::block::all_finite(&defect) { small::max_modulus(&defect) } else { f64::INFINITY }
}

/// For `gram = xᴴx`, the upper triangular F that makes `x F` orthonormal, and an estimate of the
/// factor by which rounding errors grow in doing so. `None` if the columns are dependent.
pub fn whitening<T: Scalar>(gram: &ArrayRef2<T>) -> Option<(Array2<T>, f64)> {
    let inverse = small::invert_lower(&small::cholesky(gram)?);
    // The largest diagonal entry of the inverse of the Gram matrix of the normalised columns.
    let squares = crate::block::column_dots(&inverse, &inverse);
    let growth = squares.iter().zip(gram.diag()).map(|(square, norm)| square * norm.real()).fold(1.0, f64::max);
    (growth * T::EPSILON < 1e-2 && crate::block::all_finite(&inverse)).then(|| (small::adjoint(&inverse), growth))
}

/// Replaces `x` by the Q of its QR decomposition. Dependent columns become arbitrary orthonormal ones.
///
/// Cholesky QR, repeated while it loses digits; Householder QR only where that breaks down.
pub fn orthonormalize<T: Scalar>(x: &mut ArrayRef2<T>) -> Result<()> {
    manifold_core::Error::check_shape("a basis", x.shape(), &[x.nrows(), x.ncols().min(x.nrows())])?;
    for _ in 0..3 {
        let Some((factor, growth)) = whitening(&hermitian_gram(x, x)) else { break };
        multiply_in_place(x, &factor);
        if growth < 4.0 {
            return Ok(());
        }
    }
    let (q, _) = small::qr(x)?;
    x.assign(&q);
    Ok(())
}
