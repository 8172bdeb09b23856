//! Operators made from others, which bring a request to the form that the methods solve.

use manifold_linalg::{Scalar, SparseCholesky, block, remove_span};
use ndarray::ArrayRef2;
use problems::{Operator, ScaledOperator};

/// `A²`, whose largest eigenvalues are those of A that are largest in magnitude.
pub(crate) fn squared<'a, T: Scalar>(operator: &'a ScaledOperator<T>) -> impl Operator<Scalar = T> + 'a {
    problems::FnOperator::new(operator.dimension(), |x, out| operator.apply(&operator.image(x), out))
}

/// `G⁻¹ A G⁻ᴴ`, which for `B = GGᴴ` has the eigenvalues of `Ax = λBx`.
pub(crate) fn reduced<'a, T: Scalar>(
    operator: &'a ScaledOperator<T>,
    mass: &'a SparseCholesky<T>,
) -> impl Operator<Scalar = T> + 'a {
    problems::FnOperator::new(operator.dimension(), |x, out| {
        block::assign_scaled(out, 1.0, &mass.solve_lower(&operator.image(&mass.solve_upper(x))))
    })
}

/// The operator with the eigenvalues of the orthonormal `known` eigenvectors set to zero.
pub(crate) fn deflated<'a, T: Scalar>(
    operator: &'a ScaledOperator<T>,
    known: &'a ArrayRef2<T>,
) -> impl Operator<Scalar = T> + 'a {
    problems::FnOperator::new(operator.dimension(), |x, out| {
        // A failure means a block that is not finite, which the caller will see in `out`.
        let mut outside = x.to_owned();
        let _ = remove_span(known, &mut outside);
        operator.apply(&outside, out);
        let _ = remove_span(known, out);
    })
}
