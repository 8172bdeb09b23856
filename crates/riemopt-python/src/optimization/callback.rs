//! Calling the functions that make an objective.

use ndarray::Array1;
use numpy::ToPyArray;
use pyo3::prelude::*;
use riemopt::Result;

use crate::errors::attempt_step;
use crate::geometry::Dynamic;
use crate::values::{Layout, Value, numbers};

/// A function in Python whose first argument is a point.
pub struct Callback {
    function: Py<PyAny>,
    manifold: Dynamic,
}

/// What a callback takes beside the point.
#[derive(Clone, Copy)]
pub enum Argument<'a> {
    None,
    Tangent(&'a Value),
    Weights(&'a Array1<f64>),
    Batch(&'a [usize]),
    Number(f64),
}

impl Callback {
    pub fn new(manifold: &Dynamic, function: Py<PyAny>) -> Self {
        Self {
            function,
            manifold: manifold.clone(),
        }
    }

    pub fn call<R>(
        &self,
        x: &Value,
        argument: Argument,
        read: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<R>,
    ) -> Result<R> {
        let layouts = self.manifold.layouts();
        attempt_step(|py| {
            let function = self.function.bind(py);
            let x = layouts.point.write(py, x)?;
            read(&match argument {
                Argument::None => function.call1((x,)),
                Argument::Tangent(v) => function.call1((x, layouts.tangent.write(py, v)?)),
                Argument::Weights(weights) => function.call1((x, weights.to_pyarray(py))),
                Argument::Batch(batch) => {
                    let indices = Array1::from_iter(batch.iter().map(|&i| i as isize));
                    function.call1((x, indices.to_pyarray(py)))
                }
                Argument::Number(number) => function.call1((x, number)),
            }?)
        })
    }

    pub fn number(&self, x: &Value, what: &str) -> Result<f64> {
        self.call(x, Argument::None, |result| number(result, what))
    }

    pub fn numbers(&self, x: &Value, argument: Argument, what: &str) -> Result<Array1<f64>> {
        self.call(x, argument, |result| numbers(result, what))
    }

    pub fn value(
        &self,
        x: &Value,
        argument: Argument,
        layout: &Layout,
        what: &str,
    ) -> Result<Value> {
        self.call(x, argument, |result| layout.read(result, what))
    }

    /// A Euclidean derivative.
    pub fn ambient(&self, x: &Value, argument: Argument, what: &str) -> Result<Value> {
        self.value(x, argument, &self.manifold.layouts().ambient, what)
    }
}

pub fn number(object: &Bound<'_, PyAny>, what: &str) -> PyResult<f64> {
    if let Ok(number) = object.cast::<pyo3::types::PyFloat>() {
        return Ok(number.value());
    }
    let convert = object
        .py()
        .import("riemopt._arrays")?
        .getattr("as_number")?;
    convert.call1((object, what))?.extract()
}
