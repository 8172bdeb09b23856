//! What is asked of the eigensolver.

use std::sync::Arc;
use std::time::Duration;

use ndarray::Array2;
use numpy::{Element, PyReadonlyArray2};
use pyo3::prelude::*;
use riemopt::{Eigs, Flow, Method, Mode, Preconditioner, Scalar, Which};

use crate::options::Options;
use crate::records;
use crate::threads::Caller;

const METHODS: [Method; 8] = [
    Method::Auto,
    Method::Chebyshev,
    Method::Lanczos,
    Method::Dense,
    Method::Nesterov,
    Method::ConjugateGradient,
    Method::SteepestDescent,
    Method::Lobpcg,
];

const PRECONDITIONERS: [Preconditioner; 4] = [
    Preconditioner::Auto,
    Preconditioner::None,
    Preconditioner::Jacobi,
    Preconditioner::Multigrid,
];

#[derive(Clone, Copy)]
enum Target {
    Largest,
    Smallest,
    Magnitude,
    Near(f64),
    Interval(f64, f64),
    Arpack(Which, Mode),
}

impl Target {
    fn read(options: &mut Options) -> PyResult<Self> {
        if let Some((low, high)) = options.take("interval")? {
            return Ok(Self::Interval(low, high));
        }
        if let Some(shift) = options.take("near")? {
            return Ok(Self::Near(shift));
        }
        let codes = [
            ("LM", Which::LargestMagnitude),
            ("SM", Which::SmallestMagnitude),
            ("LA", Which::Largest),
            ("SA", Which::Smallest),
            ("BE", Which::BothEnds),
        ];
        if let Some(which) = options.choose("code", &codes)? {
            let shift = options.take("sigma")?.unwrap_or(0.0);
            let modes = [
                ("normal", Mode::ShiftInvert(shift)),
                ("buckling", Mode::Buckling(shift)),
                ("cayley", Mode::Cayley(shift)),
            ];
            return Ok(Self::Arpack(
                which,
                options.choose("mode", &modes)?.unwrap_or(Mode::Regular),
            ));
        }
        let ends = [
            ("largest", Self::Largest),
            ("smallest", Self::Smallest),
            ("magnitude", Self::Magnitude),
        ];
        Ok(options.choose("which", &ends)?.unwrap_or(Self::Largest))
    }
}

pub struct Request<T> {
    target: Target,
    count: usize,
    method: Method,
    preconditioner: Preconditioner,
    coordinates: Option<Array2<f64>>,
    certify: bool,
    tolerance: Option<f64>,
    gap_and_spread: Option<(f64, f64)>,
    start: Option<Array2<T>>,
    seed: u64,
    max_iterations: Option<usize>,
    max_time: Duration,
    max_products: u64,
    callback: Option<Arc<Py<PyAny>>>,
}

impl<T: Scalar + Element> Request<T> {
    pub fn read(options: &mut Options) -> PyResult<Self> {
        let methods = METHODS.map(|method| (method.code(), method));
        let start: Option<PyReadonlyArray2<T>> = options.take("start")?;
        let preconditioners = PRECONDITIONERS.map(|choice| (choice.code(), choice));
        let coordinates: Option<PyReadonlyArray2<f64>> = options.take("coordinates")?;
        Ok(Self {
            preconditioner: options
                .choose("preconditioner", &preconditioners)?
                .unwrap_or_default(),
            coordinates: coordinates.map(|nodes| nodes.as_array().to_owned()),
            certify: options.take("certify")?.unwrap_or(false),
            target: Target::read(options)?,
            count: options.take("k")?.unwrap_or(0),
            method: options.choose("method", &methods)?.unwrap_or_default(),
            tolerance: options.take("tolerance")?,
            gap_and_spread: options.take("gap_and_spread")?,
            start: start.map(|start| start.as_array().to_owned()),
            seed: options.take("seed")?.unwrap_or(0),
            max_iterations: options.take("max_iterations")?,
            max_time: options.duration("max_time")?.unwrap_or(Duration::MAX),
            max_products: options.take("max_products")?.unwrap_or(u64::MAX),
            callback: options.take("callback")?.map(Arc::new),
        })
    }

    pub fn into_eigs(self, caller: &Caller) -> Eigs<'_, T> {
        let eigs = match self.target {
            Target::Largest => Eigs::largest(self.count),
            Target::Smallest => Eigs::smallest(self.count),
            Target::Magnitude => Eigs::magnitude(self.count),
            Target::Near(shift) => Eigs::near(shift, self.count),
            Target::Interval(low, high) => Eigs::interval(low, high),
            Target::Arpack(which, mode) => Eigs::as_in_arpack(which, mode, self.count),
        };
        let mut eigs = eigs
            .method(self.method)
            .preconditioner(self.preconditioner)
            .certify(self.certify)
            .seed(self.seed)
            .max_time(self.max_time)
            .max_products(self.max_products)
            .interrupt(caller.interrupt());
        if let Some(tolerance) = self.tolerance {
            eigs = eigs.tolerance(tolerance);
        }
        if let Some((gap, spread)) = self.gap_and_spread {
            eigs = eigs.gap(gap, spread);
        }
        if let Some(coordinates) = self.coordinates {
            eigs = eigs.coordinates(coordinates);
        }
        if let Some(start) = self.start {
            eigs = eigs.start(start);
        }
        if let Some(max_iterations) = self.max_iterations {
            eigs = eigs.max_iterations(max_iterations);
        }
        let Some(callback) = self.callback else {
            return eigs;
        };
        eigs.observe(move |record| {
            let callback = callback.clone();
            let row = records::row(record);
            let answer = caller.ask(move |py| callback.bind(py).call1((row,))?.is_truthy());
            Flow::stop_if(answer.unwrap_or(true))
        })
    }
}
