//! A geometry as Python holds it.

use std::collections::HashMap;

use pyo3::exceptions::{PyNotImplementedError, PyTypeError};
use pyo3::prelude::*;
use riemopt::checks::{Laws, Report};
use riemopt::linalg::{memory, to_sparse};
use riemopt::{Complex64, Error, Rng};

use super::product::Product;
use super::written::Written;
use super::{Dynamic, Operation, Role, catalogue};
use crate::eigen::{Checked, Matrix};
use crate::errors::to_python;
use crate::options::unknown;
use crate::threads::here;
use crate::values::{Field, Value};

#[pyclass(frozen, name = "Geometry", module = "riemopt._core")]
pub struct Handle(pub Dynamic);

/// Each law of a check, whether it held, and the detail.
pub type Findings = Vec<(&'static str, bool, String)>;

/// The operations that some laws need, whether the laws apply, and the step that checks them.
type Step<L> = (&'static [Operation], bool, fn(L) -> L);

pub fn findings(report: Report) -> Findings {
    let findings = report.findings.into_iter();
    findings
        .map(|finding| (finding.law, finding.passed, finding.detail))
        .collect()
}

fn with_mass<T: Field>(name: &str, mass: &Bound<'_, PyAny>, p: usize) -> PyResult<Dynamic> {
    let matrix = Matrix::<T>::read(mass)?;
    here(mass.py(), || match matrix.checked()? {
        // The manifold outlives the call, and the user may then write to the entries.
        Checked::Sparse(mass) => catalogue::with_mass(name, &mass.map(|entry| entry), p),
        Checked::Dense(mass) => catalogue::with_mass(name, &*to_sparse(&mass.view())?, p),
        Checked::Products(_) => Err(Error::InvalidParameter(
            "the mass matrix must be sparse or dense".into(),
        )),
    })
}

impl Handle {
    fn read(&self, role: Role, object: &Bound<'_, PyAny>) -> PyResult<Value> {
        let what = match role {
            Role::Point => "the point",
            Role::Tangent => "the tangent",
            Role::Ambient => "the Euclidean derivative",
        };
        self.0.layouts().of(role).read(object, what)
    }

    /// `x`, if it is on the manifold to single precision.
    fn on_manifold(&self, x: Value) -> riemopt::Result<Value> {
        match self.0.0.check_point(&x) {
            Ok(()) => Ok(x),
            Err(_) => self.0.0.repair_point(x),
        }
    }

    fn operation(name: &str) -> PyResult<Operation> {
        let found = Operation::ALL
            .into_iter()
            .find(|operation| operation.name() == name);
        found.ok_or_else(|| unknown("the operation", name, Operation::ALL.map(Operation::name)))
    }

    fn require(&self, operation: Operation) -> PyResult<()> {
        if self.0.has(operation) {
            return Ok(());
        }
        Err(PyNotImplementedError::new_err(
            operation.missing().to_string(),
        ))
    }
}

#[pymethods]
impl Handle {
    #[staticmethod]
    fn native(py: Python<'_>, name: &str, sizes: Vec<usize>, is_complex: bool) -> PyResult<Self> {
        let build = if is_complex {
            catalogue::complex
        } else {
            catalogue::real
        };
        here(py, || build(name, &sizes)).map(Self)
    }

    #[staticmethod]
    fn generalized(
        name: &str,
        mass: &Bound<'_, PyAny>,
        p: usize,
        is_complex: bool,
    ) -> PyResult<Self> {
        let build = if is_complex {
            with_mass::<Complex64>
        } else {
            with_mass::<f64>
        };
        build(name, mass, p).map(Self)
    }

    #[staticmethod]
    fn product(factors: Vec<PyRef<'_, Self>>) -> Self {
        let factors = factors.iter().map(|factor| factor.0.clone());
        Self(Dynamic::new(Product::new(factors.collect())))
    }

    #[staticmethod]
    fn power(base: &Self, copies: usize) -> PyResult<Self> {
        Error::check_positive("the number of copies", copies as f64).map_err(to_python)?;
        if let Some(stacked) = base.0.0.stacked(copies) {
            return stacked.map(Self).map_err(to_python);
        }
        let bytes =
            size_of::<Value>() as u128 + size_of::<f64>() as u128 * base.dimension() as u128;
        memory::ensure("a point", bytes.saturating_mul(copies as u128)).map_err(to_python)?;
        Ok(Self(Dynamic::new(Product::power(&base.0, copies))))
    }

    #[staticmethod]
    fn written(
        py: Python<'_>,
        dimension: usize,
        is_connected: bool,
        methods: HashMap<String, Py<PyAny>>,
    ) -> PyResult<Self> {
        Written::new(py, dimension, is_connected, methods)
            .map(Dynamic::new)
            .map(Self)
    }

    #[getter]
    fn dimension(&self) -> usize {
        self.0.0.dimension()
    }

    #[getter]
    fn is_connected(&self) -> bool {
        self.0.0.is_connected()
    }

    fn longest_step(&self, x: &Bound<'_, PyAny>, v: &Bound<'_, PyAny>) -> PyResult<f64> {
        let point = self.read(Role::Point, x)?;
        let direction = self.read(Role::Tangent, v)?;
        here(x.py(), || {
            Ok(self.0.0.trusted_step(&point, &direction, f64::INFINITY))
        })
    }

    fn typical_length(&self, x: &Bound<'_, PyAny>) -> PyResult<f64> {
        let point = self.read(Role::Point, x)?;
        here(x.py(), || Ok(self.0.0.typical_length(&point)))
    }

    fn toward_boundary<'py>(&self, x: &Bound<'py, PyAny>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let point = self.read(Role::Point, x)?;
        let nearer = here(x.py(), || Ok(self.0.0.toward_boundary(&point)))?;
        nearer
            .map(|nearer| self.0.layouts().point.write(x.py(), &nearer))
            .transpose()
    }

    fn other_representative<'py>(
        &self,
        x: &Bound<'py, PyAny>,
        v: &Bound<'py, PyAny>,
        seed: u64,
    ) -> PyResult<Option<(Bound<'py, PyAny>, Bound<'py, PyAny>)>> {
        let py = x.py();
        let x = self.read(Role::Point, x)?;
        let v = self.read(Role::Tangent, v)?;
        let other = here(py, || {
            Ok(self.0.0.other_representative(&x, &v, &mut Rng::new(seed)))
        })?;
        let layouts = self.0.layouts();
        let write = |(x, v)| Ok((layouts.point.write(py, &x)?, layouts.tangent.write(py, &v)?));
        other.map(write).transpose()
    }

    /// The shape of a point that is one array. Any other has none.
    #[getter]
    fn point_shape(&self) -> Option<Vec<usize>> {
        self.0.layouts().point.shape()
    }

    fn has(&self, name: &str) -> PyResult<bool> {
        Ok(self.0.has(Self::operation(name)?))
    }

    fn apply<'py>(
        &self,
        py: Python<'py>,
        name: &str,
        arguments: Vec<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let operation = Self::operation(name)?;
        self.require(operation)?;
        let (_, roles, role) = operation.signature();
        if arguments.len() != roles.len() {
            return Err(PyTypeError::new_err(format!(
                "{name} takes {} arguments",
                roles.len()
            )));
        }
        let values = roles
            .iter()
            .zip(&arguments)
            .map(|(&role, object)| self.read(role, object));
        let values = values.collect::<PyResult<Vec<_>>>()?;
        let result = here(py, || {
            let values = match operation {
                Operation::Log => values
                    .into_iter()
                    .map(|x| self.on_manifold(x))
                    .collect::<riemopt::Result<_>>()?,
                _ => values,
            };
            self.0.0.apply(operation, &Vec::from_iter(&values))
        })?;
        let written = self.0.layouts().of(role).write(py, &result);
        match role {
            Role::Point => self.0.0.recycle_point(result),
            _ => self.0.0.recycle_tangent(result),
        }
        written
    }

    fn inner(
        &self,
        x: &Bound<'_, PyAny>,
        u: &Bound<'_, PyAny>,
        v: &Bound<'_, PyAny>,
    ) -> PyResult<f64> {
        let py = x.py();
        let x = self.read(Role::Point, x)?;
        let u = self.read(Role::Tangent, u)?;
        let v = self.read(Role::Tangent, v)?;
        here(py, || Ok(self.0.0.inner(&x, &u, &v)))
    }

    fn distance(&self, x: &Bound<'_, PyAny>, y: &Bound<'_, PyAny>) -> PyResult<f64> {
        self.require(Operation::Log)?;
        let py = x.py();
        let x = self.read(Role::Point, x)?;
        let y = self.read(Role::Point, y)?;
        here(py, || {
            self.0
                .0
                .distance(&self.on_manifold(x)?, &self.on_manifold(y)?)
        })
    }

    fn random_point<'py>(&self, py: Python<'py>, seed: u64) -> PyResult<Bound<'py, PyAny>> {
        let x = here(py, || Ok(self.0.0.random_point(&mut Rng::new(seed))))?;
        self.0.layouts().point.write(py, &x)
    }

    fn random_tangent<'py>(&self, x: &Bound<'py, PyAny>, seed: u64) -> PyResult<Bound<'py, PyAny>> {
        let py = x.py();
        let x = self.read(Role::Point, x)?;
        let v = here(py, || Ok(self.0.0.random_tangent(&x, &mut Rng::new(seed))))?;
        self.0.layouts().tangent.write(py, &v)
    }

    fn check_point(&self, x: &Bound<'_, PyAny>) -> PyResult<()> {
        let point = self.read(Role::Point, x)?;
        here(x.py(), || self.0.0.check_point(&point))
    }

    fn check_tangent(&self, x: &Bound<'_, PyAny>, v: &Bound<'_, PyAny>) -> PyResult<()> {
        let point = self.read(Role::Point, x)?;
        let tangent = self.read(Role::Tangent, v)?;
        here(x.py(), || self.0.0.check_tangent(&point, &tangent))
    }

    /// What `check_manifold!` does, for the operations that the manifold turns out to have.
    fn check_laws(&self, py: Python<'_>, seed: u64) -> PyResult<Findings> {
        use Operation::{
            Exp, Log, ParallelTransport, Retract, RiemannianGradient, RiemannianHessian, Transport,
        };

        let manifold = &self.0;
        let layouts = manifold.layouts();
        let is_flat = layouts.point == layouts.tangent && layouts.point == layouts.ambient;
        here(py, || {
            let steps: [Step<_>; 10] = [
                (&[Retract], true, Laws::retraction),
                (&[Retract, Log], true, Laws::retraction_order_by_logarithm),
                (&[Retract], is_flat, Laws::retraction_order_by_subtraction),
                (&[Retract, Transport], true, Laws::transport),
                (
                    &[Retract, RiemannianGradient],
                    is_flat,
                    Laws::gradient_conversion,
                ),
                (
                    &[Retract, RiemannianGradient, RiemannianHessian],
                    is_flat,
                    Laws::hessian_conversion,
                ),
                (&[Exp], true, Laws::exponential),
                (&[Exp, Log], true, Laws::logarithm),
                (&[Exp, ParallelTransport], true, Laws::parallel_transport),
                (
                    &[Exp, Log, ParallelTransport],
                    true,
                    Laws::parallel_geodesics,
                ),
            ];
            let mut laws = Laws::new(manifold, seed);
            for (needs, applies, step) in steps {
                if applies && needs.iter().all(|&operation| manifold.has(operation)) {
                    laws = step(laws);
                }
            }
            Ok(findings(laws.report()))
        })
    }
}
