//! One type for the points and the tangents of every manifold, so that each solver is compiled once.

mod forms;
mod layout;

use ndarray::{Array1, Array2, Array3, ArrayD, ArrayViewD};
use riemopt::{Complex64, Rng, Scalar, SparseMatrix, Vector};
use serde::{Deserialize, Serialize};

pub use forms::{Field, Form};
pub use layout::{Layout, numbers};

/// Checkpoints store it, so its variants keep their names.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Value {
    Real(Entries<f64>),
    Complex(Entries<Complex64>),
    Tuple(Vec<Value>),
}

/// An array in the type that manifolds take, so that they need no copy of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(bound(
    serialize = "T: Scalar + Serialize",
    deserialize = "T: Scalar + Deserialize<'de>"
))]
pub enum Entries<T> {
    Vector(Array1<T>),
    Matrix(Array2<T>),
    Cube(Array3<T>),
    Tensor(ArrayD<T>),
    /// Only ever a Euclidean derivative, on which nothing is computed here.
    Sparse(SparseMatrix<T>),
}

impl<T: Scalar> Entries<T> {
    fn copy_of(array: ArrayViewD<T>) -> Self {
        let copy = array.as_standard_layout().into_owned();
        const AXES: &str = "the axes have just been counted";
        match copy.ndim() {
            1 => Self::Vector(copy.into_dimensionality().expect(AXES)),
            2 => Self::Matrix(copy.into_dimensionality().expect(AXES)),
            3 => Self::Cube(copy.into_dimensionality().expect(AXES)),
            _ => Self::Tensor(copy),
        }
    }

    fn view(&self) -> ArrayViewD<'_, T> {
        match self {
            Self::Vector(array) => array.view().into_dyn(),
            Self::Matrix(array) => array.view().into_dyn(),
            Self::Cube(array) => array.view().into_dyn(),
            Self::Tensor(array) => array.view(),
            Self::Sparse(_) => unreachable!("a sparse derivative is only handed to its manifold"),
        }
    }
}

/// Evaluates `$on_array` for the array inside some entries.
macro_rules! with_array {
    ($entries:expr, $array:ident => $on_array:expr) => {
        match $entries {
            Entries::Vector($array) => $on_array,
            Entries::Matrix($array) => $on_array,
            Entries::Cube($array) => $on_array,
            Entries::Tensor($array) => $on_array,
            Entries::Sparse(_) => Default::default(),
        }
    };
}

/// The same for two arrays of one type. Others give the default.
macro_rules! with_arrays {
    ($pair:expr, $a:ident, $b:ident => $on_arrays:expr) => {
        match $pair {
            (Entries::Vector($a), Entries::Vector($b)) => $on_arrays,
            (Entries::Matrix($a), Entries::Matrix($b)) => $on_arrays,
            (Entries::Cube($a), Entries::Cube($b)) => $on_arrays,
            (Entries::Tensor($a), Entries::Tensor($b)) => $on_arrays,
            _ => Default::default(),
        }
    };
}

impl Value {
    /// The parts of a tuple. An array has none.
    pub fn parts(&self) -> &[Self] {
        match self {
            Self::Tuple(parts) => parts,
            _ => &[],
        }
    }

    pub fn parts_mut(&mut self) -> &mut [Self] {
        match self {
            Self::Tuple(parts) => parts,
            _ => &mut [],
        }
    }

    pub fn into_parts(self) -> Vec<Self> {
        match self {
            Self::Tuple(parts) => parts,
            _ => Vec::new(),
        }
    }

    pub fn l1_norm(&self) -> f64 {
        match self {
            Self::Real(entries) => with_array!(entries, array => riemopt::l1_norm(array)),
            Self::Complex(entries) => with_array!(entries, array => riemopt::l1_norm(array)),
            Self::Tuple(parts) => parts.iter().map(Self::l1_norm).sum(),
        }
    }

    pub fn soft_threshold(&mut self, threshold: f64) {
        match self {
            Self::Real(entries) => {
                with_array!(entries, array => *array = riemopt::soft_threshold(array, threshold))
            }
            Self::Complex(entries) => {
                with_array!(entries, array => *array = riemopt::soft_threshold(array, threshold))
            }
            Self::Tuple(parts) => parts
                .iter_mut()
                .for_each(|part| part.soft_threshold(threshold)),
        }
    }
}

impl Vector for Value {
    fn scale_by(&mut self, factor: f64) {
        match self {
            Self::Real(entries) => with_array!(entries, array => array.scale_by(factor)),
            Self::Complex(entries) => with_array!(entries, array => array.scale_by(factor)),
            Self::Tuple(parts) => parts.scale_by(factor),
        }
    }

    fn add_multiple(&mut self, factor: f64, other: &Self) {
        match (self, other) {
            (Self::Real(a), Self::Real(b)) => {
                with_arrays!((a, b), a, b => a.add_multiple(factor, b))
            }
            (Self::Complex(a), Self::Complex(b)) => {
                with_arrays!((a, b), a, b => a.add_multiple(factor, b))
            }
            (Self::Tuple(a), Self::Tuple(b)) => a.add_multiple(factor, b),
            _ => {}
        }
    }

    fn randomize(&mut self, rng: &mut Rng) {
        match self {
            Self::Real(entries) => with_array!(entries, array => array.randomize(rng)),
            Self::Complex(entries) => with_array!(entries, array => array.randomize(rng)),
            Self::Tuple(parts) => parts.randomize(rng),
        }
    }

    fn same_shape(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Real(a), Self::Real(b)) => with_arrays!((a, b), a, b => a.same_shape(b)),
            (Self::Complex(a), Self::Complex(b)) => with_arrays!((a, b), a, b => a.same_shape(b)),
            (Self::Tuple(a), Self::Tuple(b)) => a.same_shape(b),
            _ => false,
        }
    }

    fn euclidean_inner(&self, other: &Self) -> Option<f64> {
        match (self, other) {
            (Self::Real(a), Self::Real(b)) => with_arrays!((a, b), a, b => a.euclidean_inner(b)),
            (Self::Complex(a), Self::Complex(b)) => {
                with_arrays!((a, b), a, b => a.euclidean_inner(b))
            }
            (Self::Tuple(a), Self::Tuple(b)) => a.euclidean_inner(b),
            _ => None,
        }
    }
}
