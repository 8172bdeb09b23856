//! The shapes of a manifold's values, by which they are read from Python and written to it.

use ndarray::{Array1, ArrayD, ArrayViewD, Axis};
use numpy::{
    IntoPyArray, PyArrayDyn, PyArrayMethods, PyUntypedArray, PyUntypedArrayMethods, ToPyArray,
};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};
use riemopt::Complex64;

use super::{Entries, Field, Value};
use crate::eigen::{Checked, Matrix};
use crate::errors::to_python;

#[derive(Clone, Debug, PartialEq)]
pub enum Layout {
    Array(Array),
    Tuple(Vec<Layout>),
    /// A tuple of so many arrays, which Python sees as one with a further axis.
    Stack(Array, usize),
    /// A Euclidean derivative at a low-rank point with this layout: a dense or a sparse matrix, two
    /// factors, or three partial derivatives.
    AnyMatrix(Array, Box<Layout>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    is_complex: bool,
    shape: Vec<usize>,
}

impl Array {
    fn fits(&self, value: &Value) -> bool {
        match value {
            Value::Real(Entries::Sparse(_))
            | Value::Complex(Entries::Sparse(_))
            | Value::Tuple(_) => false,
            Value::Real(entries) => !self.is_complex && entries.view().shape() == self.shape,
            Value::Complex(entries) => self.is_complex && entries.view().shape() == self.shape,
        }
    }
}

fn is_sequence(object: &Bound<'_, PyAny>) -> bool {
    object.is_instance_of::<PyTuple>() || object.is_instance_of::<PyList>()
}

/// The object as an aligned array of `T`, if that loses no more than rounding.
fn as_array<'py, T: Field>(
    object: &Bound<'py, PyAny>,
    what: &str,
) -> PyResult<Bound<'py, PyArrayDyn<T>>> {
    // A subclass may have a mask, and a view counts its strides in whole entries.
    if let Ok(array) = object.cast::<PyArrayDyn<T>>()
        && object
            .get_type()
            .is(object.py().get_type::<PyUntypedArray>())
        && array.is_aligned()
        && array
            .strides()
            .iter()
            .all(|stride| stride.unsigned_abs().is_multiple_of(size_of::<T>()))
    {
        return Ok(array.clone());
    }
    let convert = object
        .py()
        .import("riemopt._arrays")?
        .getattr("as_doubles")?;
    Ok(convert.call1((object, T::PARTS == 2, what))?.cast_into()?)
}

/// Real numbers in an array of any shape.
pub fn numbers(object: &Bound<'_, PyAny>, what: &str) -> PyResult<Array1<f64>> {
    Ok(as_array::<f64>(object, what)?
        .try_readonly()?
        .as_array()
        .iter()
        .copied()
        .collect())
}

fn read_array<T: Field>(
    object: &Bound<'_, PyAny>,
    shape: &[usize],
    what: &str,
    split: impl FnOnce(ArrayViewD<T>) -> Value,
) -> PyResult<Value> {
    let array = as_array::<T>(object, what)?;
    if array.shape() != shape {
        let message = format!(
            "{what} has shape {:?}, but {shape:?} is needed",
            array.shape()
        );
        return Err(PyValueError::new_err(message));
    }
    Ok(split(array.try_readonly()?.as_array()))
}

fn whole<T: Field>(array: ArrayViewD<T>) -> Value {
    T::value(Entries::copy_of(array))
}

fn unstacked<T: Field>(array: ArrayViewD<T>) -> Value {
    Value::Tuple(array.outer_iter().map(whole).collect())
}

fn stacked<'py, T: Field>(py: Python<'py>, parts: &[Value]) -> Bound<'py, PyAny> {
    let views: Vec<_> = parts.iter().map(|part| T::entries(part).view()).collect();
    let shape = [&[parts.len()], views[0].shape()].concat();
    let mut stack = ArrayD::<T>::zeros(shape);
    for (mut layer, view) in stack.axis_iter_mut(Axis(0)).zip(views) {
        layer.assign(&view);
    }
    stack.into_pyarray(py).into_any()
}

fn read_sparse<T: Field>(description: &Bound<'_, PyAny>) -> PyResult<Value> {
    match Matrix::<T>::read(description)?
        .checked()
        .map_err(to_python)?
    {
        // The user may write to its entries once the callback has returned.
        Checked::Sparse(matrix) => Ok(T::value(Entries::Sparse(matrix.map(|entry| entry)))),
        _ => Err(PyTypeError::new_err("a sparse matrix is needed")),
    }
}

impl Layout {
    fn array(is_complex: bool, shape: &[usize]) -> Self {
        Self::Array(Array {
            is_complex,
            shape: shape.to_vec(),
        })
    }

    pub fn of(value: &Value) -> Self {
        match value {
            Value::Real(entries) => Self::array(false, entries.view().shape()),
            Value::Complex(entries) => Self::array(true, entries.view().shape()),
            Value::Tuple(parts) => Self::Tuple(parts.iter().map(Self::of).collect()),
        }
    }

    /// That of an array, or of a tuple or a list of them.
    pub fn of_object(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        if is_sequence(object) {
            let parts = object.try_iter()?.map(|part| Self::of_object(&part?));
            return parts.collect::<PyResult<_>>().map(Self::Tuple);
        }
        let numpy = object.py().import("numpy")?;
        let array = numpy
            .call_method1("asarray", (object,))?
            .cast_into::<PyUntypedArray>()?;
        let is_complex = numpy.call_method1("iscomplexobj", (&array,))?.extract()?;
        Ok(Self::array(is_complex, array.shape()))
    }

    /// That of a power of the manifold.
    pub fn repeated(&self, copies: usize) -> Self {
        match self {
            Self::Array(array) => Self::Stack(array.clone(), copies),
            other => Self::Tuple(vec![other.clone(); copies]),
        }
    }

    /// That of a power whose values are one array, as they are to Python.
    pub fn stacked(&self, copies: usize) -> Self {
        match self {
            Self::Array(array) => {
                Self::array(array.is_complex, &[&[copies], &array.shape[..]].concat())
            }
            other => other.repeated(copies),
        }
    }

    pub fn any_matrix<T: Field>(rows: usize, columns: usize, point: Self) -> Self {
        let array = Array {
            is_complex: T::PARTS == 2,
            shape: vec![rows, columns],
        };
        Self::AnyMatrix(array, Box::new(point))
    }

    /// The shape that Python sees, if this is one array.
    pub fn shape(&self) -> Option<Vec<usize>> {
        match self {
            Self::Array(array) => Some(array.shape.clone()),
            Self::Stack(array, copies) => Some([&[*copies], &array.shape[..]].concat()),
            _ => None,
        }
    }

    /// Whether a point or a tangent has this layout.
    pub fn fits(&self, value: &Value) -> bool {
        match (self, value) {
            (Self::Array(array), _) => array.fits(value),
            (Self::Stack(array, copies), Value::Tuple(parts)) => {
                parts.len() == *copies && parts.iter().all(|part| array.fits(part))
            }
            (Self::Tuple(layouts), Value::Tuple(parts)) => {
                parts.len() == layouts.len()
                    && layouts
                        .iter()
                        .zip(parts)
                        .all(|(layout, part)| layout.fits(part))
            }
            _ => false,
        }
    }

    pub fn zeros(&self) -> Value {
        match self {
            Self::Array(Array {
                is_complex: false,
                shape,
            }) => whole(ArrayD::<f64>::zeros(&shape[..]).view()),
            Self::Array(Array { shape, .. }) => {
                whole(ArrayD::<Complex64>::zeros(&shape[..]).view())
            }
            Self::Tuple(parts) => Value::Tuple(parts.iter().map(Self::zeros).collect()),
            Self::Stack(array, copies) => {
                Value::Tuple(vec![Self::Array(array.clone()).zeros(); *copies])
            }
            Self::AnyMatrix(_, point) => point.zeros(),
        }
    }

    /// Copies a value from Python. `what` names it in an exception.
    pub fn read(&self, object: &Bound<'_, PyAny>, what: &str) -> PyResult<Value> {
        match self {
            Self::Array(Array {
                is_complex: false,
                shape,
            }) => read_array::<f64>(object, shape, what, whole),
            Self::Array(Array { shape, .. }) => read_array::<Complex64>(object, shape, what, whole),
            Self::Stack(array, copies) => {
                let shape = [&[*copies], &array.shape[..]].concat();
                if array.is_complex {
                    read_array::<Complex64>(object, &shape, what, unstacked)
                } else {
                    read_array::<f64>(object, &shape, what, unstacked)
                }
            }
            Self::Tuple(parts) => {
                if !(is_sequence(object) && object.len()? == parts.len()) {
                    let message = format!("{what} must be a tuple of {} parts", parts.len());
                    return Err(PyTypeError::new_err(message));
                }
                let read = |(part, object): (&Self, PyResult<_>)| part.read(&object?, what);
                let values = parts.iter().zip(object.try_iter()?).map(read);
                values.collect::<PyResult<_>>().map(Value::Tuple)
            }
            Self::AnyMatrix(array, point) => Self::read_any_matrix(array, point, object, what),
        }
    }

    fn read_any_matrix(
        array: &Array,
        point: &Self,
        object: &Bound<'_, PyAny>,
        what: &str,
    ) -> PyResult<Value> {
        if is_sequence(object) {
            if object.len()? != 2 {
                return point.read(object, what);
            }
            let rank = object
                .get_item(0)?
                .getattr("shape")?
                .get_item(-1)?
                .extract()?;
            let factors = array
                .shape
                .iter()
                .map(|&rows| Self::array(array.is_complex, &[rows, rank]));
            return Self::Tuple(factors.collect()).read(object, what);
        }
        if !object.hasattr("tocsr")? {
            return Self::Array(array.clone()).read(object, what);
        }
        let describe = object
            .py()
            .import("riemopt._matrices")?
            .getattr("describe")?;
        if array.is_complex {
            read_sparse::<Complex64>(&describe.call1((object, "D", what))?)
        } else {
            read_sparse::<f64>(&describe.call1((object, "d", what))?)
        }
    }

    /// Copies a value to Python.
    pub fn write<'py>(&self, py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
        Ok(match (self, value) {
            (_, Value::Real(entries)) => entries.view().to_pyarray(py).into_any(),
            (_, Value::Complex(entries)) => entries.view().to_pyarray(py).into_any(),
            (Self::Stack(array, _), Value::Tuple(parts)) if array.is_complex => {
                stacked::<Complex64>(py, parts)
            }
            (Self::Stack(..), Value::Tuple(parts)) => stacked::<f64>(py, parts),
            (Self::Tuple(layouts), Value::Tuple(parts)) => {
                let parts = layouts
                    .iter()
                    .zip(parts)
                    .map(|(layout, part)| layout.write(py, part));
                PyTuple::new(py, parts.collect::<PyResult<Vec<_>>>()?)?.into_any()
            }
            (_, Value::Tuple(_)) => Self::of(value).write(py, value)?,
        })
    }
}
