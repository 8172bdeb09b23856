//! `riemopt._core`, the compiled part of the Python package. It holds no numerics.
//!
//! Only the package's own Python code calls it, so its interface may change with any release.

mod comparison;
mod eigen;
mod errors;
mod geometry;
mod optimization;
mod options;
mod records;
mod threads;
mod values;

use pyo3::prelude::*;

#[pymodule]
#[pyo3(name = "_core")]
fn core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("SOLVERS", optimization::solvers::NAMES)?;
    module.add("DomainError", module.py().get_type::<errors::DomainError>())?;
    module.add(
        "NotHermitian",
        module.py().get_type::<errors::NotHermitian>(),
    )?;
    module.add_class::<geometry::Handle>()?;
    module.add_class::<comparison::Comparison>()?;
    module.add_class::<comparison::Plot>()?;
    module.add_class::<eigen::Multigrid>()?;
    module.add_function(wrap_pyfunction!(eigen::run_lobpcg, module)?)?;
    module.add_function(wrap_pyfunction!(optimization::average, module)?)?;
    module.add_function(wrap_pyfunction!(optimization::least_curvature, module)?)?;
    module.add_function(wrap_pyfunction!(eigen::eigenpairs, module)?)?;
    module.add_function(wrap_pyfunction!(eigen::singular_triplets, module)?)?;
    module.add_function(wrap_pyfunction!(optimization::minimize, module)?)?;
    module.add_function(wrap_pyfunction!(optimization::check_derivative, module)?)?;
    Ok(())
}
