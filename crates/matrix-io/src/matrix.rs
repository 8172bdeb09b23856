//! A matrix that is real or complex.

use manifold_core::Result;
use num_complex::Complex64;

use crate::{Storage, Symmetrize};

/// A real or complex matrix, in double precision.
#[derive(Clone, Debug, PartialEq)]
pub enum Matrix {
    /// Real entries.
    Real(Storage<f64>),
    /// Complex entries.
    Complex(Storage<Complex64>),
}

impl Matrix {
    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Real(storage) => storage.shape(),
            Self::Complex(storage) => storage.shape(),
        }
    }

    /// The entries that are not zero, in both triangles.
    pub fn nonzeros(&self) -> usize {
        match self {
            Self::Real(storage) => storage.nonzeros(),
            Self::Complex(storage) => storage.nonzeros(),
        }
    }

    /// Whether the matrix is square and equals its conjugate transpose to rounding.
    pub fn is_hermitian(&self) -> bool {
        match self {
            Self::Real(storage) => storage.is_hermitian(),
            Self::Complex(storage) => storage.is_hermitian(),
        }
    }

    /// The Hermitian matrix that `rule` makes of this square one.
    pub fn symmetrized(&self, rule: Symmetrize) -> Result<Self> {
        match self {
            Self::Real(storage) => storage.symmetrized(rule).map(Self::Real),
            Self::Complex(storage) => storage.symmetrized(rule).map(Self::Complex),
        }
    }

    pub(crate) fn lone_triangle(&self) -> Option<Symmetrize> {
        match self {
            Self::Real(storage) => storage.lone_triangle(),
            Self::Complex(storage) => storage.lone_triangle(),
        }
    }

    pub(crate) fn spread(&self, places: &[usize], n: usize) -> Result<Self> {
        match self {
            Self::Real(storage) => storage.spread(places, n).map(Self::Real),
            Self::Complex(storage) => storage.spread(places, n).map(Self::Complex),
        }
    }

    /// The real matrix, or an error if it is complex: imaginary parts are never dropped.
    pub fn into_real(self) -> Result<Storage<f64>> {
        match self {
            Self::Real(storage) => Ok(storage),
            Self::Complex(_) => Err(manifold_core::Error::InvalidParameter(
                "the matrix is complex, but a real one is needed".into(),
            )),
        }
    }

    /// The matrix with complex entries.
    pub fn into_complex(self) -> Storage<Complex64> {
        match self {
            Self::Real(storage) => storage.cast(),
            Self::Complex(storage) => storage,
        }
    }
}
