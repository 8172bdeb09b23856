//! Operators made from others, which bring a request to the form that the methods solve.

use manifold_core::Result;
use manifold_linalg::{
    FallibleOperator, Operator, RowLayout, Scalar, ScaledOperator, SparseCholesky, block,
};
use ndarray::ArrayRef2;

/// Each pass of a deflation gains the digits of the precision, and this many span its whole range.
pub(crate) const MOST_PASSES: usize = 24;
/// A pass that shrinks an overlap by less than this has met the rounding of the vectors themselves.
pub(crate) const LEAST_SHRINKAGE: f64 = 1e-3;

/// `A²`, whose largest eigenvalues are those of A that are largest in magnitude.
pub(crate) fn squared<'a, T: Scalar>(
    operator: &'a ScaledOperator<T>,
) -> impl Operator<Scalar = T> + 'a {
    FallibleOperator::new(operator.dimension(), |x, out| {
        operator.try_apply(&operator.image(x)?, out)
    })
}

/// `G⁻¹ A G⁻ᴴ`, which for `B = GGᴴ` has the eigenvalues of `Ax = λBx`.
pub(crate) fn reduced<'a, T: Scalar>(
    operator: &'a ScaledOperator<T>,
    mass: &'a SparseCholesky<T>,
) -> impl Operator<Scalar = T> + 'a {
    FallibleOperator::new(operator.dimension(), |x, out| {
        let image = operator.image(&mass.solve_upper(x))?;
        block::assign_scaled(out, 1.0, &mass.solve_lower(&image));
        Ok(())
    })
}

/// The operator with the eigenvalues of the orthonormal `known` eigenvectors set to zero.
pub(crate) fn deflated<'a, T: Scalar>(
    operator: &'a ScaledOperator<T>,
    known: &'a ArrayRef2<T>,
) -> impl Operator<Scalar = T> + 'a {
    FallibleOperator::new(operator.dimension(), |x, out| {
        let mut outside = x.to_owned();
        deflate(operator.layout(), known, &mut outside)?;
        operator.try_apply(&outside, out)?;
        deflate(operator.layout(), known, out)
    })
}

/// Removes the span of the orthonormal `known` from `x`, again and again while that helps.
///
/// One pass leaves ε of what it removes, which an eigenvalue of 10³⁰ would magnify beyond use. But
/// the vector of such a value lives on its own few rows, so the next pass removes that remainder
/// too.
pub(crate) fn deflate<T: Scalar>(
    layout: &RowLayout,
    known: &ArrayRef2<T>,
    x: &mut ArrayRef2<T>,
) -> Result<()> {
    let mut overlaps = vec![f64::INFINITY; known.ncols()];
    for _ in 0..MOST_PASSES {
        let removed = layout.remove_span(known, x)?;
        let mut is_shrinking = false;
        for (row, overlap) in removed.rows().into_iter().zip(&mut overlaps) {
            let size = row.iter().map(|entry| entry.modulus()).fold(0.0, f64::max);
            is_shrinking |= size > 0.0 && size < LEAST_SHRINKAGE * *overlap;
            *overlap = size;
        }
        if !is_shrinking {
            break;
        }
    }
    Ok(())
}
