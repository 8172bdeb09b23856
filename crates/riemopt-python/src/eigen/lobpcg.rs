//! The bare iteration behind `riemopt.lobpcg`.

use numpy::{Element, IntoPyArray, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use riemopt::{Lobpcg, Scalar};

use super::matrices::{Matrix, with_optional};
use crate::options::Options;
use crate::threads;

#[pyfunction(name = "lobpcg")]
pub fn run_lobpcg<'py>(
    scalar: &str,
    matrix: &Bound<'py, PyAny>,
    options: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyDict>> {
    for_scalar!(scalar, iterate(matrix, Options::new(options)?))
}

fn iterate<'py, T: Scalar + Element>(
    matrix: &Bound<'py, PyAny>,
    mut options: Options<'py>,
) -> PyResult<Bound<'py, PyDict>> {
    let py = matrix.py();
    let matrix = Matrix::<T>::read(matrix)?;
    let mass = Matrix::take(&mut options, "mass")?;
    let preconditioner = Matrix::take(&mut options, "preconditioner")?;
    let owned = |array: PyReadonlyArray2<T>| array.as_array().to_owned();
    let start = owned(options.require("start")?);
    let constraints = options.take("constraints")?.map(owned);
    let is_largest: bool = options.require("largest")?;
    let tolerance = options.require("tolerance")?;
    let max_iterations = options.require("max_iterations")?;
    options.finish("lobpcg")?;

    let run = threads::beside(py, move |caller| {
        let matrix = matrix.checked()?;
        with_optional([mass, preconditioner], caller, |[mass, preconditioner]| {
            let end = if is_largest {
                Lobpcg::largest
            } else {
                Lobpcg::smallest
            };
            let mut lobpcg = end(tolerance)
                .max_iterations(max_iterations)
                .interrupt(caller.interrupt());
            if let Some(mass) = mass {
                lobpcg = lobpcg.mass(mass);
            }
            if let Some(preconditioner) = preconditioner {
                lobpcg = lobpcg.preconditioner(preconditioner);
            }
            if let Some(constraints) = constraints {
                lobpcg = lobpcg.outside(constraints);
            }
            lobpcg.solve(&*matrix.operator(caller), start)
        })
    })?;
    let fields = PyDict::new(py);
    fields.set_item("vectors", run.vectors.into_pyarray(py))?;
    fields.set_item("converged", run.converged)?;
    fields.set_item("values", run.value_history)?;
    fields.set_item("residuals", run.residual_history)?;
    Ok(fields)
}
