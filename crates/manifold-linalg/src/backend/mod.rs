//! The dense back ends. Each implements one private trait, compiled here once for each scalar.

#[cfg(not(feature = "lapack"))]
mod faer;
#[cfg(feature = "lapack")]
mod lapack;

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

/// Whether the back end runs its own threads, so that we must not split a multiplication.
pub(crate) const HAS_THREADS: bool = cfg!(feature = "lapack");

/// Decompositions take finite, non-empty matrices.
pub trait Backend: bytemuck::Pod {
    /// `out ← a b`, or `out ← out + a b`.
    fn gemm(out: ArrayViewMut2<Self>, accumulate: bool, a: ArrayView2<Self>, b: ArrayView2<Self>);
    /// `out ← out + aᴴ b`. With `lower`, only the lower triangle need be right.
    fn gemm_adjoint(
        out: ArrayViewMut2<Self>,
        a: ArrayView2<Self>,
        b: ArrayView2<Self>,
        lower: bool,
    );
    /// Increasing eigenvalues, and the eigenvectors as columns.
    fn hermitian_eigen(a: ArrayView2<Self>) -> Option<(Vec<f64>, Array2<Self>)>;
    /// Increasing eigenvalues.
    fn hermitian_eigenvalues(a: ArrayView2<Self>) -> Option<Vec<f64>>;
    /// `(U, σ, V)` with `a = U diag(σ) Vᴴ`, thin, with σ decreasing.
    fn thin_svd(a: ArrayView2<Self>) -> Option<(Array2<Self>, Vec<f64>, Array2<Self>)>;
    /// Thin `(Q, R)`.
    fn thin_qr(a: ArrayView2<Self>) -> Option<(Array2<Self>, Array2<Self>)>;
    /// The lower Cholesky factor.
    fn lower_cholesky(a: ArrayView2<Self>) -> Option<Array2<Self>>;
    /// The inverse of the lower triangle.
    fn lower_inverse(lower: ArrayView2<Self>) -> Option<Array2<Self>>;
    /// The determinant.
    fn lu_determinant(a: ArrayView2<Self>) -> Option<Self>;
}
