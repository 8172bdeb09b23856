//! What a file holds.

use std::borrow::Cow;
use std::fmt;

use manifold_core::Result;
use manifold_linalg::{Asymmetry, Scalar, SparseMatrix, small};
use ndarray::{Array2, ArrayRef2};
use num_complex::{Complex32, Complex64};
use problems::Operator;

/// A file format that holds a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Matrix Market, coordinate or array.
    MatrixMarket,
    /// Rutherford-Boeing, or Harwell-Boeing which it extends.
    RutherfordBoeing,
    /// A MATLAB file of version 5 to 7.
    Matlab,
    /// NumPy's `.npy`.
    Npy,
    /// SciPy's sparse `.npz`, or NumPy's with one matrix.
    Npz,
    /// A dense table, separated by commas, semicolons, tabs or spaces.
    Text,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::MatrixMarket => "Matrix Market",
            Self::RutherfordBoeing => "Rutherford-Boeing",
            Self::Matlab => "MATLAB",
            Self::Npy => "NumPy .npy",
            Self::Npz => "SciPy .npz",
            Self::Text => "dense text",
        })
    }
}

/// A matrix, stored as its file stored it. It is an [`Operator`].
#[derive(Clone, Debug, PartialEq)]
pub enum Storage<T> {
    /// Compressed rows, with both triangles.
    Sparse(SparseMatrix<T>),
    /// Every entry.
    Dense(Array2<T>),
}

/// A real or complex matrix, in double precision.
#[derive(Clone, Debug, PartialEq)]
pub enum Matrix {
    /// Real entries.
    Real(Storage<f64>),
    /// Complex entries.
    Complex(Storage<Complex64>),
}

/// A matrix, and what is known of the file that held it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MatrixFile {
    /// The matrix.
    pub matrix: Matrix,
    /// The format, inside any compression or archive.
    pub format: Format,
    /// Choices that the reader made and the user should see, such as a row taken for a header.
    pub notes: Vec<String>,
}

impl MatrixFile {
    pub(crate) fn new(matrix: Matrix, format: Format) -> Self {
        Self { matrix, format, notes: Vec::new() }
    }

    /// Entries stored in single precision are symmetric only to its rounding, which would be
    /// refused once they are doubles. Such a matrix is averaged with its adjoint.
    pub(crate) fn stored_in_single_precision(mut self, is_single: bool) -> Result<Self> {
        let (rows, columns) = self.matrix.shape();
        if is_single && rows == columns && !self.matrix.is_hermitian() {
            let averaged = match &mut self.matrix {
                Matrix::Real(storage) => storage.average_if_close::<f32>()?,
                Matrix::Complex(storage) => storage.average_if_close::<Complex32>()?,
            };
            if averaged {
                self.notes
                    .push("the matrix is symmetric to single precision, and was averaged with its transpose".into());
            }
        }
        Ok(self)
    }
}

fn convert<T: Scalar, U: Scalar>(value: T) -> U {
    U::from_parts(value.real(), value.imaginary())
}

impl<T: Scalar> Storage<T> {
    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Sparse(matrix) => matrix.shape(),
            Self::Dense(matrix) => matrix.dim(),
        }
    }

    /// The dense form, if it fits in memory.
    pub fn into_dense(self) -> Result<Array2<T>> {
        match self {
            Self::Sparse(matrix) => matrix.to_dense(),
            Self::Dense(matrix) => Ok(matrix),
        }
    }

    /// The sparse form.
    pub fn into_sparse(self) -> Result<SparseMatrix<T>> {
        match self {
            Self::Sparse(matrix) => Ok(matrix),
            Self::Dense(matrix) => SparseMatrix::from_dense(&matrix),
        }
    }

    fn cast<U: Scalar>(&self) -> Storage<U> {
        match self {
            Self::Sparse(matrix) => Storage::Sparse(matrix.map(convert)),
            Self::Dense(matrix) => Storage::Dense(matrix.mapv(convert)),
        }
    }

    fn nonzeros(&self) -> usize {
        match self {
            Self::Sparse(matrix) => matrix.nonzeros(),
            Self::Dense(matrix) => matrix.iter().filter(|value| !value.is_zero()).count(),
        }
    }

    fn is_hermitian(&self) -> bool {
        self.shape().0 == self.shape().1
            && match self {
                Self::Sparse(matrix) => matrix.is_hermitian(),
                Self::Dense(matrix) => Asymmetry::of_dense(matrix).is_none(),
            }
    }

    fn average_if_close<Single: Scalar>(&mut self) -> Result<bool> {
        if !self.cast::<Single>().is_hermitian() {
            return Ok(false);
        }
        *self = match &*self {
            Self::Dense(matrix) => Self::Dense(small::hermitian_part(matrix)),
            Self::Sparse(matrix) => {
                let halves = matrix
                    .entries()
                    .flat_map(|(i, j, value)| [(i, j, value.scaled(0.5)), (j, i, value.conjugate().scaled(0.5))]);
                Self::Sparse(SparseMatrix::from_entries(matrix.shape(), halves)?)
            }
        };
        Ok(true)
    }

    fn operator(&self) -> &dyn Operator<Scalar = T> {
        match self {
            Self::Sparse(matrix) => matrix,
            Self::Dense(matrix) => matrix,
        }
    }
}

impl<T: Scalar> Operator for Storage<T> {
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.shape().0
    }

    fn apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        self.operator().apply(block, out);
    }

    fn validate(&self) -> Result<()> {
        self.operator().validate()
    }

    fn as_sparse(&self) -> Option<Cow<'_, SparseMatrix<T>>> {
        self.operator().as_sparse()
    }

    fn cost_per_entry(&self) -> Option<f64> {
        self.operator().cost_per_entry()
    }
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

    /// The real matrix, or an error if it is complex: imaginary parts are never dropped.
    pub fn into_real(self) -> Result<Storage<f64>> {
        match self {
            Self::Real(storage) => Ok(storage),
            Self::Complex(_) => {
                Err(manifold_core::Error::InvalidParameter("the matrix is complex, but a real one is needed".into()))
            }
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
