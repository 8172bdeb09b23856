//! Our multigrid, for anyone's solver.

use numpy::{Element, IntoPyArray, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use riemopt::linalg::{Deadline, block, memory};
use riemopt::{Operator, Scalar};

use super::matrices::{Matrix, with_optional};
use crate::options::Options;
use crate::threads;

/// A multigrid of any scalar.
trait Cycle: Send + Sync {
    fn image<'py>(&self, block: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>>;
}

impl<T: Scalar + Element> Cycle for riemopt::Multigrid<T> {
    fn image<'py>(&self, block: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let py = block.py();
        let borrowed: PyReadonlyArray2<T> = block.extract()?;
        let columns = borrowed.as_array();
        let image = threads::here(py, || {
            /// The image, and a cycle's scratch.
            const BLOCKS: usize = 5;
            memory::ensure_blocks::<T>(
                "a multigrid cycle",
                BLOCKS,
                columns.nrows(),
                columns.ncols(),
            )?;
            let mut image = block::zeros(columns.nrows(), columns.ncols());
            self.try_apply(&columns, &mut image).map(|()| image)
        })?;
        Ok(image.into_pyarray(py).into_any())
    }
}

#[pyclass(frozen, module = "riemopt._core")]
pub struct Multigrid {
    cycle: Box<dyn Cycle>,
    #[pyo3(get)]
    sizes: Vec<usize>,
    #[pyo3(get)]
    node_size: usize,
}

#[pymethods]
impl Multigrid {
    #[new]
    fn new<'py>(
        scalar: &str,
        matrix: &Bound<'py, PyAny>,
        options: &Bound<'py, PyDict>,
    ) -> PyResult<Self> {
        for_scalar!(scalar, build(matrix, Options::new(options)?))
    }

    fn apply<'py>(&self, block: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.cycle.image(block)
    }
}

fn build<'py, T: Scalar + Element>(
    matrix: &Bound<'py, PyAny>,
    mut options: Options<'py>,
) -> PyResult<Multigrid> {
    let py = matrix.py();
    let matrix = Matrix::<T>::read(matrix)?;
    let mass = Matrix::take(&mut options, "mass")?;
    let coordinates: Option<PyReadonlyArray2<f64>> = options.take("coordinates")?;
    let coordinates = coordinates.map(|nodes| nodes.as_array().to_owned());
    options.finish("multigrid")?;

    let multigrid = threads::beside(py, move |caller| {
        let matrix = matrix.checked()?;
        with_optional([mass], caller, |[mass]| {
            let mut setup =
                riemopt::Multigrid::setup().deadline(Deadline::new(Some(caller.interrupt()), None));
            if let Some(mass) = mass {
                setup = setup.mass(mass);
            }
            if let Some(coordinates) = &coordinates {
                setup = setup.coordinates(coordinates);
            }
            setup.build(&*matrix.operator(caller))
        })
    })?;
    Ok(Multigrid {
        sizes: multigrid.sizes(),
        node_size: multigrid.node_size(),
        cycle: Box::new(multigrid),
    })
}
