//! Telling whether a matrix is Hermitian to rounding.

use manifold_core::Error;
use ndarray::ArrayRef2;

use crate::{Entries, Scalar, SparseMatrix};

/// The pair of entries by which a matrix is furthest from Hermitian.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Asymmetry<T> {
    /// The first entry's row, from 0.
    pub row: usize,
    /// The first entry's column, from 0.
    pub column: usize,
    /// The entry at `(row, column)`.
    pub value: T,
    /// The entry at `(column, row)`.
    pub mirror: T,
}

impl<T: Scalar> Asymmetry<T> {
    /// The worst of the pairs that differ by more than rounding.
    ///
    /// Rounding is measured against the pair's own two rows, since one huge entry elsewhere would
    /// excuse any difference.
    fn worst(entries: Entries<T>) -> Option<Self> {
        let maxima = entries.row_maxima();
        let mut worst = None;
        let mut worst_difference = 0.0;
        entries.for_each(|row, column, value| {
            let mirror = entries.get(column, row);
            let difference = (value - mirror.conjugate()).modulus();
            let allowed = (allowance::<T>() * maxima[row].max(maxima[column]))
                .max(T::MIN_POSITIVE * allowance::<T>());
            if difference > allowed.max(worst_difference) {
                worst = Some(Self {
                    row,
                    column,
                    value,
                    mirror,
                });
                worst_difference = difference;
            }
        });
        worst
    }

    /// The worst pair of a square dense matrix, or `None` if it is Hermitian to rounding.
    pub fn of_dense(a: &ArrayRef2<T>) -> Option<Self> {
        let n = a.nrows().min(a.ncols());
        if (0..n).all(|i| (i..n).all(|j| a[(i, j)] == a[(j, i)].conjugate())) {
            return None;
        }
        Self::worst(Entries::Dense(a.slice(ndarray::s![..n, ..n])))
    }

    /// The worst pair of a square sparse matrix, or `None` if it is Hermitian to rounding.
    pub fn of_sparse(a: &SparseMatrix<T>) -> Option<Self> {
        if is_exactly_hermitian(a) {
            None
        } else {
            Self::worst(Entries::Sparse(a))
        }
    }
}

/// How far mirrored entries may differ, as a share of the largest entry in their two rows. It
/// allows for sums of some thousand terms, and in single precision of some hundred.
fn allowance<T: Scalar>() -> f64 {
    if T::EPSILON < f64::from(f32::EPSILON) {
        1e-12
    } else {
        1e-5
    }
}

impl<T: Scalar> SparseMatrix<T> {
    /// Whether the matrix is square and equals its adjoint to rounding.
    pub fn is_hermitian(&self) -> bool {
        self.shape().0 == self.columns && Asymmetry::of_sparse(self).is_none()
    }
}

/// One pass with no searches: walking the rows meets each row's mirrors in their stored order.
fn is_exactly_hermitian<T: Scalar>(a: &SparseMatrix<T>) -> bool {
    // How many of each row's entries have met their mirror.
    let mut met = vec![0_u32; a.shape().0];
    a.shape().0 == a.columns
        && (0..a.columns).all(|i| {
            let above = a.starts[i] + met[i] as usize..a.starts[i + 1];
            a.indices[above.clone()]
                .iter()
                .zip(&a.values[above])
                .all(|(&j, value)| {
                    let j = j as usize;
                    let k = a.starts[j] + met[j] as usize;
                    met[j] += 1;
                    j >= i
                        && k < a.starts[j + 1]
                        && a.indices[k] as usize == i
                        && a.values[k] == value.conjugate()
                })
        })
}

impl<T: Scalar> From<Asymmetry<T>> for Error {
    fn from(pair: Asymmetry<T>) -> Self {
        let i = pair.row + 1;
        let j = pair.column + 1;
        let value = pair.value;
        let mirror = pair.mirror;
        let text = |x: T| {
            if (1e-4..1e7).contains(&x.modulus()) || x.is_zero() {
                format!("{x}")
            } else {
                format!("{x:e}")
            }
        };
        let mut message = format!("counting from 1, entry ({i}, {j}) is {}", text(value));
        if i == j {
            message += ", but the diagonal must be real";
        } else {
            message += &format!(" but entry ({j}, {i}) is {}", text(mirror));
        }
        if value.is_zero() || mirror.is_zero() {
            message +=
                "; if only one triangle is stored, mark the file `symmetric` or add the other";
        }
        Self::NotHermitian(message)
    }
}
