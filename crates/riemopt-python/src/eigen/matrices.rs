//! The user's matrices, whose values stay where NumPy has them.

use std::sync::Arc;

use ndarray::{Array2, ArrayRef2, ArrayView2, ShapeBuilder};
use numpy::{
    Element, IntoPyArray, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use riemopt::{Error, FallibleOperator, LinearMap, Operator, Scalar, SparseMatrix};

use crate::options::Options;
use crate::threads::Caller;

/// The entries of a contiguous array, which is kept alive.
pub struct Lent<V> {
    _array: Py<PyAny>,
    first: *const V,
    length: usize,
}

// SAFETY: the entries are only read, and `Py` may be dropped on any thread.
#[allow(unsafe_code)]
unsafe impl<V: Sync> Send for Lent<V> {}
// SAFETY: likewise.
#[allow(unsafe_code)]
unsafe impl<V: Sync> Sync for Lent<V> {}

impl<V: Element> Lent<V> {
    fn of(array: &Bound<'_, PyAny>) -> PyResult<Self> {
        let borrowed: PyReadonlyArrayDyn<V> = array.extract()?;
        let entries = borrowed.as_slice()?;
        Ok(Self {
            _array: array.clone().unbind(),
            first: entries.as_ptr(),
            length: entries.len(),
        })
    }
}

impl<V> AsRef<[V]> for Lent<V> {
    #[allow(unsafe_code)]
    fn as_ref(&self) -> &[V] {
        // SAFETY: NumPy neither frees nor moves the entries of an array that is referred to. As with
        // NumPy's own routines, the user must not write to them during the call.
        unsafe { std::slice::from_raw_parts(self.first, self.length) }
    }
}

/// A matrix as `riemopt._matrices` describes it.
pub struct Matrix<T> {
    shape: (usize, usize),
    storage: Storage<T>,
}

enum Storage<T> {
    Sparse {
        starts: Vec<usize>,
        indices: Lent<u32>,
        values: Lent<T>,
    },
    Dense {
        entries: Lent<T>,
        is_by_columns: bool,
    },
    /// A function of a block, and of whether the adjoint is meant.
    Products(Py<PyAny>),
}

impl<T: Scalar + Element> Matrix<T> {
    pub fn read(description: &Bound<'_, PyAny>) -> PyResult<Self> {
        let (kind, shape, data): (String, (usize, usize), Bound<PyAny>) = description.extract()?;
        let storage = match kind.as_str() {
            "sparse" => Storage::Sparse {
                starts: data
                    .get_item(0)?
                    .extract::<PyReadonlyArray1<usize>>()?
                    .as_array()
                    .to_vec(),
                indices: Lent::of(&data.get_item(1)?)?,
                values: Lent::of(&data.get_item(2)?)?,
            },
            "dense" => Storage::Dense {
                entries: Lent::of(&data)?,
                is_by_columns: !data.extract::<PyReadonlyArray2<T>>()?.is_c_contiguous(),
            },
            _ => Storage::Products(data.unbind()),
        };
        Ok(Self { shape, storage })
    }

    /// The option with this name, if it was given.
    pub fn take(options: &mut Options, name: &'static str) -> PyResult<Option<Self>> {
        options.take(name)?.as_ref().map(Self::read).transpose()
    }

    /// Checks the storage. That is a pass over all entries, which should not hold the GIL.
    pub fn checked(self) -> riemopt::Result<Checked<T>> {
        let Self { shape, storage } = self;
        Ok(match storage {
            Storage::Sparse {
                starts,
                indices,
                values,
            } => {
                Error::check_shape("the list of row starts", &[starts.len()], &[shape.0 + 1])?;
                // The kernels trust indices once they are checked, and another thread could write to
                // NumPy's. A write to the values can do no more than spoil the answer.
                let mut own_indices = Vec::new();
                riemopt::linalg::memory::reserve("the indices", &mut own_indices, indices.length)?;
                own_indices.extend_from_slice(indices.as_ref());
                Checked::Sparse(SparseMatrix::from_compressed_rows(
                    shape.1,
                    starts,
                    own_indices,
                    values,
                )?)
            }
            Storage::Dense {
                entries,
                is_by_columns,
            } => {
                Error::check_shape("the entries", &[entries.length], &[shape.0 * shape.1])?;
                Checked::Dense(Dense {
                    shape,
                    entries,
                    is_by_columns,
                })
            }
            Storage::Products(function) => Checked::Products(Products {
                shape,
                function: Arc::new(function),
            }),
        })
    }
}

pub enum Checked<T> {
    Sparse(SparseMatrix<T>),
    Dense(Dense<T>),
    Products(Products),
}

pub struct Dense<T> {
    shape: (usize, usize),
    entries: Lent<T>,
    is_by_columns: bool,
}

impl<T> Dense<T> {
    pub fn view(&self) -> ArrayView2<'_, T> {
        ArrayView2::from_shape(self.shape.set_f(self.is_by_columns), self.entries.as_ref())
            .expect("the length was checked")
    }
}

pub struct Products {
    shape: (usize, usize),
    function: Arc<Py<PyAny>>,
}

impl Products {
    fn image<T: Scalar + Element>(
        &self,
        caller: &Caller,
        block: &ArrayRef2<T>,
        is_adjoint: bool,
    ) -> riemopt::Result<Array2<T>> {
        let function = self.function.clone();
        let block = block.to_owned();
        caller.ask(move |py| {
            let image = function
                .bind(py)
                .call1((block.into_pyarray(py), is_adjoint))?;
            Ok(image
                .extract::<PyReadonlyArray2<T>>()?
                .as_array()
                .to_owned())
        })
    }
}

impl<T: Scalar + Element> Checked<T> {
    /// The square matrix.
    pub fn operator<'a>(&'a self, caller: &'a Caller) -> Held<'a, T> {
        match self {
            Self::Sparse(matrix) => Held::Borrowed(matrix),
            Self::Dense(matrix) => Held::Made(Box::new(matrix.view())),
            Self::Products(products) => Held::Made(Box::new(FallibleOperator::new(
                products.shape.0,
                |block, out| {
                    let image = products.image(caller, block, false)?;
                    Error::check_shape("the operator's product", image.shape(), out.shape())?;
                    out.assign(&image);
                    Ok(())
                },
            ))),
        }
    }

    pub fn linear_map<'a>(&'a self, caller: &'a Caller) -> LinearMap<'a, T> {
        match self {
            Self::Sparse(matrix) => LinearMap::sparse(matrix),
            Self::Dense(matrix) => LinearMap::dense(matrix.view()),
            Self::Products(products) => LinearMap::new(
                products.shape,
                |block| products.image(caller, block, false),
                |block| products.image(caller, block, true),
            ),
        }
    }
}

pub enum Held<'a, T> {
    Borrowed(&'a dyn Operator<Scalar = T>),
    Made(Box<dyn Operator<Scalar = T> + 'a>),
}

impl<'a, T: Scalar> std::ops::Deref for Held<'a, T> {
    type Target = dyn Operator<Scalar = T> + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Borrowed(operator) => *operator,
            Self::Made(operator) => &**operator,
        }
    }
}

/// Calls `work` on square matrices that may be absent.
pub fn with_optional<T: Scalar + Element, R, const N: usize>(
    matrices: [Option<Matrix<T>>; N],
    caller: &Caller,
    work: impl FnOnce([Option<&dyn Operator<Scalar = T>>; N]) -> riemopt::Result<R>,
) -> riemopt::Result<R> {
    let checked = matrices
        .into_iter()
        .map(|matrix| matrix.map(Matrix::checked).transpose());
    let checked = checked.collect::<riemopt::Result<Vec<_>>>()?;
    let held = Vec::from_iter(
        checked
            .iter()
            .map(|matrix| Some(matrix.as_ref()?.operator(caller))),
    );
    work(std::array::from_fn(|k| {
        held[k].as_deref().map(|operator| operator as _)
    }))
}
