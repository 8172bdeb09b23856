//! Eigenpairs and singular triplets.

/// Calls a generic function for the scalar with this NumPy code.
macro_rules! for_scalar {
    ($code:expr, $function:ident $arguments:tt) => {
        match $code {
            "f" => $function::<f32> $arguments,
            "d" => $function::<f64> $arguments,
            "F" => $function::<riemopt::Complex32> $arguments,
            "D" => $function::<riemopt::Complex64> $arguments,
            other => Err(crate::options::unknown("the scalar", other, ["f", "d", "F", "D"])),
        }
    };
}

mod lobpcg;
mod matrices;
mod multigrid;
mod request;

use numpy::{Element, IntoPyArray};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use riemopt::{Eigenpairs, Scalar};

use crate::options::Options;
use crate::{records, threads};
pub use lobpcg::run_lobpcg;
use matrices::with_optional;
pub use matrices::{Checked, Matrix};
pub use multigrid::Multigrid;
use request::Request;

#[pyfunction]
pub fn eigenpairs<'py>(
    scalar: &str,
    matrix: &Bound<'py, PyAny>,
    options: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyDict>> {
    for_scalar!(scalar, find_eigenpairs(matrix, Options::new(options)?))
}

#[pyfunction]
pub fn singular_triplets<'py>(
    scalar: &str,
    matrix: &Bound<'py, PyAny>,
    options: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyDict>> {
    for_scalar!(scalar, find_triplets(matrix, Options::new(options)?))
}

fn find_eigenpairs<'py, T: Scalar + Element>(
    matrix: &Bound<'py, PyAny>,
    mut options: Options<'py>,
) -> PyResult<Bound<'py, PyDict>> {
    let py = matrix.py();
    let matrix = Matrix::<T>::read(matrix)?;
    let mass = Matrix::take(&mut options, "mass")?;
    let inverse = Matrix::take(&mut options, "inverse")?;
    let preconditioner = Matrix::take(&mut options, "own_preconditioner")?;
    let request = Request::read(&mut options)?;
    options.finish("the eigensolver")?;

    let pairs = threads::beside(py, move |caller| {
        let matrix = matrix.checked()?;
        with_optional(
            [mass, inverse, preconditioner],
            caller,
            |[mass, inverse, preconditioner]| {
                let mut eigs = request.into_eigs(caller);
                if let Some(mass) = mass {
                    eigs = eigs.mass(mass);
                }
                if let Some(inverse) = inverse {
                    eigs = eigs.inverse(inverse);
                }
                if let Some(preconditioner) = preconditioner {
                    eigs = eigs.precondition_with(preconditioner);
                }
                eigs.solve(&*matrix.operator(caller))
            },
        )
    })?;
    fields_of(py, pairs)
}

fn find_triplets<'py, T: Scalar + Element>(
    matrix: &Bound<'py, PyAny>,
    mut options: Options<'py>,
) -> PyResult<Bound<'py, PyDict>> {
    let py = matrix.py();
    let matrix = Matrix::<T>::read(matrix)?;
    let request = Request::read(&mut options)?;
    options.finish("the eigensolver")?;

    let triplets = threads::beside(py, move |caller| {
        let matrix = matrix.checked()?;
        request
            .into_eigs(caller)
            .singular_triplets(&matrix.linear_map(caller))
    })?;
    let fields = PyDict::new(py);
    fields.set_item("values", triplets.values.into_pyarray(py))?;
    fields.set_item("left", triplets.left.into_pyarray(py))?;
    fields.set_item("right", triplets.right.into_pyarray(py))?;
    fields.set_item("warnings", texts(&triplets.warnings))?;
    fields.set_item("squares", fields_of(py, triplets.squares)?)?;
    Ok(fields)
}

fn texts(items: &[impl ToString]) -> Vec<String> {
    items.iter().map(ToString::to_string).collect()
}

fn fields_of<T: Element>(py: Python<'_>, pairs: Eigenpairs<T>) -> PyResult<Bound<'_, PyDict>> {
    let fields = records::account(
        py,
        &pairs.stop_reason,
        pairs.iterations,
        pairs.seconds,
        &pairs.history,
    )?;
    fields.set_item("table", pairs.to_string())?;
    fields.set_item("values", pairs.values.into_pyarray(py))?;
    fields.set_item("vectors", pairs.vectors.into_pyarray(py))?;
    fields.set_item("residuals", pairs.residuals.into_pyarray(py))?;
    fields.set_item("error_bounds", pairs.error_bounds.into_pyarray(py))?;
    fields.set_item("shift", pairs.shift)?;
    fields.set_item("norm", pairs.norm)?;
    fields.set_item("gap", pairs.gap)?;
    fields.set_item("certified", pairs.certified)?;
    fields.set_item("method", pairs.method.code())?;
    fields.set_item("preconditioner", pairs.preconditioner)?;
    fields.set_item("column_products", pairs.column_products)?;
    let attempts = pairs.attempts.iter().map(|attempt| {
        (
            attempt.method.code(),
            attempt.transformation.code(),
            attempt.by_levels,
            attempt.stop_reason.code(),
            attempt.stop_reason.to_string(),
            attempt.column_products,
            attempt.seconds,
        )
    });
    fields.set_item("attempts", attempts.collect::<Vec<_>>())?;
    fields.set_item("warnings", texts(&pairs.warnings))?;
    fields.set_item("notes", texts(&pairs.notes))?;
    Ok(fields)
}
