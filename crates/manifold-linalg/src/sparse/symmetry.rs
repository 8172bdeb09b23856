//! Telling whether a matrix is Hermitian to rounding.

use manifold_core::Error;
use ndarray::ArrayRef2;
use rayon::prelude::*;

use crate::{Scalar, SparseMatrix, small};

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
    /// The worst pair, if it differs by more than rounding.
    fn worst(pairs: impl Iterator<Item = Self>, largest: f64) -> Option<Self> {
        let mut limit = rounding::<T>(largest);
        pairs.fold(None, |worst, pair| {
            let difference = (pair.value - pair.mirror.conjugate()).modulus();
            if difference <= limit {
                return worst;
            }
            limit = difference;
            Some(pair)
        })
    }

    /// The worst pair of a square dense matrix, or `None` if it is Hermitian to rounding.
    pub fn of_dense(a: &ArrayRef2<T>) -> Option<Self> {
        let n = a.nrows().min(a.ncols());
        let pairs = (0..n).flat_map(|row| {
            (row..n).map(move |column| Self { row, column, value: a[(row, column)], mirror: a[(column, row)] })
        });
        Self::worst(pairs, small::max_modulus(a))
    }

    /// The worst pair of a square sparse matrix, or `None` if it is Hermitian to rounding.
    pub fn of_sparse(a: &SparseMatrix<T>) -> Option<Self> {
        if is_exactly_hermitian(a) {
            return None;
        }
        Self::worst(
            a.entries().map(|(row, column, value)| Self { row, column, value, mirror: a.get(column, row) }),
            a.largest_entry(),
        )
    }
}

/// How far mirrored entries may differ: 1e-12 of the largest entry, or 1e-5 in single precision.
fn rounding<T: Scalar>(largest: f64) -> f64 {
    largest * if T::EPSILON < 1e-10 { 1e-12 } else { 1e-5 }
}

impl<T: Scalar> SparseMatrix<T> {
    fn largest_entry(&self) -> f64 {
        self.values.par_iter().with_min_len(1 << 16).map(|value| value.modulus()).reduce(|| 0.0, f64::max)
    }

    /// Whether the matrix is square and equals its adjoint to rounding.
    pub fn is_hermitian(&self) -> bool {
        let all_within =
            |limit: f64| self.entries().all(|(i, j, value)| (value - self.get(j, i).conjugate()).modulus() <= limit);
        self.shape().0 == self.columns
            && (is_exactly_hermitian(self) || all_within(rounding::<T>(self.largest_entry())))
    }
}

/// One pass with no searches: walking the rows meets each row's mirrors in their stored order.
fn is_exactly_hermitian<T: Scalar>(a: &SparseMatrix<T>) -> bool {
    // How many of each row's entries have met their mirror.
    let mut met = vec![0_u32; a.shape().0];
    a.shape().0 == a.columns
        && (0..a.columns).all(|i| {
            let above = a.starts[i] + met[i] as usize..a.starts[i + 1];
            a.indices[above.clone()].iter().zip(&a.values[above]).all(|(&j, value)| {
                let (j, k) = (j as usize, a.starts[j as usize] + met[j as usize] as usize);
                met[j] += 1;
                j >= i && k < a.starts[j + 1] && a.indices[k] as usize == i && a.values[k] == value.conjugate()
            })
        })
}

impl<T: Scalar> From<Asymmetry<T>> for Error {
    fn from(pair: Asymmetry<T>) -> Self {
        let (i, j, value, mirror) = (pair.row + 1, pair.column + 1, pair.value, pair.mirror);
        let text =
            |x: T| if (1e-4..1e7).contains(&x.modulus()) || x.is_zero() { format!("{x}") } else { format!("{x:e}") };
        let mut message = format!("counting from 1, entry ({i}, {j}) is {}", text(value));
        if i == j {
            message += ", but the diagonal must be real";
        } else {
            message += &format!(" but entry ({j}, {i}) is {}", text(mirror));
        }
        if value.is_zero() || mirror.is_zero() {
            message += "; if only one triangle is stored, mark the file `symmetric` or add the other";
        }
        Self::NotHermitian(message)
    }
}
