//! Orthonormal bases from block multiplications.

use manifold_core::{Error, Result, Rng};
use ndarray::{Array2, ArrayRef2, s};

use crate::block::{self, hermitian_gram, multiply_in_place};
use crate::{Scalar, small};

/// The least `slack` that [`orthonormalizer`] can always meet.
pub const TIGHTEST_SLACK: f64 = 4.0;

/// The largest entry of `xᴴx − I` in absolute value; infinite if `x` is not finite.
pub fn orthonormality_defect<T: Scalar>(x: &ArrayRef2<T>) -> f64 {
    let defect = hermitian_gram(x, x) - Array2::<T>::eye(x.ncols());
    if block::all_finite(&defect) { small::max_modulus(&defect) } else { f64::INFINITY }
}

/// For `gram = xᴴx`, the upper triangular F that makes `x F` orthonormal, and an estimate of the
/// factor by which rounding errors grow in doing so. `None` if the columns are dependent.
pub fn whitening<T: Scalar>(gram: &ArrayRef2<T>) -> Option<(Array2<T>, f64)> {
    let inverse = small::invert_lower(&small::cholesky(gram)?);
    // The largest diagonal entry of the inverse of the Gram matrix of the normalised columns.
    let squares = block::column_dots(&inverse, &inverse);
    let growth = squares.iter().zip(gram.diag()).map(|(square, norm)| square * norm.real()).fold(1.0, f64::max);
    (growth * T::EPSILON < 1e-2 && block::all_finite(&inverse)).then(|| (small::adjoint(&inverse), growth))
}

/// Subtracts from `x` its part in the span of the orthonormal `basis`, and returns that part's
/// coordinates, `basisᴴ x`.
pub fn remove_span<T: Scalar>(basis: &ArrayRef2<T>, x: &mut ArrayRef2<T>) -> Result<Array2<T>> {
    if basis.ncols() == 0 {
        return Ok(Array2::zeros((0, x.ncols())));
    }
    let overlap = block::gram(basis, x);
    if !block::all_finite(&overlap) {
        return Err(Error::NonFinite("a block of vectors"));
    }
    block::multiply_add(x, basis, &small::scaled(-1.0, &overlap));
    Ok(overlap)
}

/// Works on `x` until it is orthogonal to the orthonormal `fixed`, and returns the upper triangular
/// F that makes `x F` orthonormal to about `slack` epsilons. Callers fold F into their next factor.
///
/// This is Cholesky QR, repeated while it loses digits and shifted where it breaks down. Dependent
/// columns become random ones.
pub fn orthonormalizer<T: Scalar>(
    fixed: &ArrayRef2<T>,
    x: &mut ArrayRef2<T>,
    slack: f64,
    rng: &mut Rng,
) -> Result<Array2<T>> {
    let (rows, columns) = x.dim();
    Error::check_shape("a basis", x.shape(), &[fixed.nrows(), columns.min(rows.saturating_sub(fixed.ncols())).max(1)])?;
    let safe = if T::EPSILON < 1e-10 { 1e-250..1e250 } else { 1e-30..1e30 };
    for pass in 0..20 {
        let overlap = remove_span(fixed, x)?;
        let mut gram = hermitian_gram(x, x);
        let squares: Vec<f64> = gram.diag().iter().map(|square| square.real()).collect();
        if pass % 5 == 4 || !squares.iter().all(|square| safe.contains(square)) {
            revive(x, pass % 5 == 4, rng)?;
            continue;
        }
        let removed = block::column_dots(&overlap, &overlap);
        let loss =
            removed.iter().zip(&squares).map(|(removed, left)| (1.0 + removed / left).sqrt()).fold(1.0, f64::max);
        let mut shift = 10.0 * T::EPSILON;
        let factor = loop {
            match whitening(&gram) {
                Some((factor, growth)) if growth * loss <= slack && shift <= 10.0 * T::EPSILON => return Ok(factor),
                Some((factor, _)) => break factor,
                None if shift > 1e3 => return Err(Error::Decomposition("orthonormalisation")),
                None => shift *= 30.0,
            }
            gram.diag_mut()
                .iter_mut()
                .zip(&squares)
                .for_each(|(entry, square)| *entry = T::from_real(square * (1.0 + shift)));
        };
        multiply_in_place(x, &factor);
    }
    Err(Error::Decomposition("orthonormalisation"))
}

/// Brings every column to unit size. A zero column becomes random, and with `shake` every column
/// gets a little noise, which parts columns that are exactly dependent.
fn revive<T: Scalar>(x: &mut ArrayRef2<T>, shake: bool, rng: &mut Rng) -> Result<()> {
    if !block::all_finite(x) {
        return Err(Error::NonFinite("a block of vectors"));
    }
    for j in 0..x.ncols() {
        let mut column = x.slice_mut(s![.., j..=j]);
        let size = small::max_modulus(&column);
        if size == 0.0 {
            block::fill_uniform(&mut column, rng);
            continue;
        }
        let noise = if shake { 100.0 * T::EPSILON } else { 0.0 };
        column.mapv_inplace(|entry| {
            T::from_parts(entry.real() / size + noise * (rng.uniform() - 0.5), entry.imaginary() / size)
        });
    }
    Ok(())
}

/// Replaces `x` by the Q of its QR decomposition. Dependent columns become arbitrary orthonormal ones.
pub fn orthonormalize<T: Scalar>(x: &mut ArrayRef2<T>) -> Result<()> {
    let factor = orthonormalizer(&Array2::zeros((x.nrows(), 0)), x, TIGHTEST_SLACK, &mut Rng::new(0))?;
    multiply_in_place(x, &factor);
    Ok(())
}
