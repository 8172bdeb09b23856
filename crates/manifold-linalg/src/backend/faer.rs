//! The default back end: faer on one thread, through views of ndarray's memory.

use faer::linalg::matmul::{matmul_with_conj, triangular};
use faer::{Accum, Conj, MatMut, MatRef, Par, Side};
use ndarray::{Array2, ArrayView2, ArrayViewMut2};
use num_complex::{Complex32, Complex64};
use triangular::BlockStructure::{Rectangular, TriangularLower};

use super::Backend;
use crate::Scalar;

#[allow(unsafe_code)]
fn view<'a, T>(a: ArrayView2<'a, T>) -> MatRef<'a, T> {
    // SAFETY: the pointer, shape and strides describe memory that `a` borrows for 'a.
    unsafe { MatRef::from_raw_parts(a.as_ptr(), a.nrows(), a.ncols(), a.strides()[0], a.strides()[1]) }
}

#[allow(unsafe_code)]
fn view_mut<'a, T>(mut a: ArrayViewMut2<'a, T>) -> MatMut<'a, T> {
    // SAFETY: as in `view`; a mutable view is exclusive and never aliases its own entries.
    unsafe { MatMut::from_raw_parts_mut(a.as_mut_ptr(), a.nrows(), a.ncols(), a.strides()[0], a.strides()[1]) }
}

fn array<T: Copy>(a: MatRef<T>) -> Array2<T> {
    Array2::from_shape_fn(a.shape(), |index| a[index])
}

macro_rules! backend {
    ($($scalar:ty),*) => {$(
        impl Backend for $scalar {
            fn gemm(out: ArrayViewMut2<Self>, accumulate: bool, a: ArrayView2<Self>, b: ArrayView2<Self>) {
                let mode = if accumulate { Accum::Add } else { Accum::Replace };
                // Transposed, because faer's kernels write columns.
                let (out, a, b) = (view_mut(out).transpose_mut(), view(a).transpose(), view(b).transpose());
                matmul_with_conj(out, mode, b, Conj::No, a, Conj::No, Self::from_real(1.0), Par::Seq);
            }

            fn gemm_adjoint(out: ArrayViewMut2<Self>, a: ArrayView2<Self>, b: ArrayView2<Self>, lower: bool) {
                let (out, a, b) = (view_mut(out), view(a).transpose(), view(b));
                let one = Self::from_real(1.0);
                if lower {
                    triangular::matmul_with_conj(
                        out, TriangularLower, Accum::Add, a, Rectangular, Conj::Yes, b, Rectangular, Conj::No, one, Par::Seq,
                    );
                } else {
                    matmul_with_conj(out, Accum::Add, a, Conj::Yes, b, Conj::No, one, Par::Seq);
                }
            }

            fn hermitian_eigen(a: ArrayView2<Self>) -> Option<(Vec<f64>, Array2<Self>)> {
                let eigen = view(a).self_adjoint_eigen(Side::Lower).ok()?;
                Some((eigen.S().column_vector().iter().map(|value| value.real()).collect(), array(eigen.U())))
            }

            fn hermitian_eigenvalues(a: ArrayView2<Self>) -> Option<Vec<f64>> {
                Some(view(a).self_adjoint_eigenvalues(Side::Lower).ok()?.into_iter().map(Scalar::real).collect())
            }

            fn thin_svd(a: ArrayView2<Self>) -> Option<(Array2<Self>, Vec<f64>, Array2<Self>)> {
                let svd = view(a).thin_svd().ok()?;
                let values = svd.S().column_vector().iter().map(|value| value.real()).collect();
                Some((array(svd.U()), values, array(svd.V())))
            }

            fn thin_qr(a: ArrayView2<Self>) -> Option<(Array2<Self>, Array2<Self>)> {
                let qr = view(a).qr();
                Some((array(qr.compute_thin_Q().as_ref()), array(qr.thin_R())))
            }

            fn lower_cholesky(a: ArrayView2<Self>) -> Option<Array2<Self>> {
                Some(array(view(a).llt(Side::Lower).ok()?.L()))
            }

            fn lu_determinant(a: ArrayView2<Self>) -> Option<Self> {
                Some(view(a).determinant())
            }
        }
    )*};
}
backend!(f32, f64, Complex32, Complex64);
