//! `riemopt eigs`.

use std::path::Path;

use riemopt::io::{self, Format, Matrix, Reader, Storage, TableLayout};
use riemopt::ndarray::Array2;
use riemopt::{Eigs, Error, Operator, Scalar};

use crate::arguments::{EigsArguments, Symmetrize, Which};
use crate::input::{self, Input};
use crate::terminal::{self, Progress};
use crate::{Result, outputs, report};

/// The matrices of a run, as `Matrix` or as the `Storage` of one scalar type.
pub struct Inputs<S> {
    pub matrix: S,
    pub mass: Option<S>,
    pub start: Option<S>,
    /// Whether a square table of two to five columns was read as dense, though it may be a list.
    pub may_be_list: bool,
}

impl Inputs<Matrix> {
    pub fn load(arguments: &EigsArguments) -> Result<Self> {
        let reader = input::reader(arguments.format).expect_square(true);
        let mut matrix = Input::load(&arguments.matrix, reader.clone())?;
        let mut mass = arguments
            .mass
            .as_deref()
            .map(|path| Input::load(path, reader))
            .transpose()?;
        let start = arguments
            .start
            .as_deref()
            .map(|path| Input::load(path, Reader::default()))
            .transpose()?;
        if let Some(mass) = &mut mass {
            matrix.align_with(mass)?;
        }
        input::note_unused_format(arguments.format, &[Some(&matrix), mass.as_ref()]);

        let mut may_be_list = false;
        let mut finish = |input: Input| {
            let is_dense_table = arguments.format.is_none() && input.format() == Some(Format::Text);
            let matrix = input.into_matrix();
            may_be_list |= is_dense_table && (2..=5).contains(&matrix.shape().1);
            symmetrized(matrix, arguments.symmetrize)
        };
        let matrix = finish(matrix)?;
        let mass = mass.map(finish).transpose()?;
        Ok(Self {
            matrix,
            mass,
            start: start.map(Input::into_matrix),
            may_be_list,
        })
    }

    fn is_complex(&self) -> bool {
        [&self.matrix]
            .into_iter()
            .chain(&self.mass)
            .chain(&self.start)
            .any(|matrix| matches!(matrix, Matrix::Complex(_)))
    }

    fn convert<T>(
        self,
        convert: fn(Matrix) -> riemopt::Result<Storage<T>>,
    ) -> Result<Inputs<Storage<T>>> {
        let convert = |matrix: Matrix| convert(matrix).map_err(|error| error.to_string());
        Ok(Inputs {
            matrix: convert(self.matrix)?,
            mass: self.mass.map(convert).transpose()?,
            start: self.start.map(convert).transpose()?,
            may_be_list: self.may_be_list,
        })
    }
}

fn symmetrized(matrix: Matrix, rule: Option<Symmetrize>) -> Result<Matrix> {
    match rule {
        Some(rule) => matrix
            .symmetrized(rule.into())
            .map_err(|error| error.to_string()),
        None => Ok(matrix),
    }
}

/// Returns whether the run converged.
pub fn run(arguments: &EigsArguments) -> Result<bool> {
    outputs::check(arguments)?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(arguments.threads.unwrap_or(0).into());
    pool.build_global()
        .map_err(|error| format!("cannot start the threads: {error}"))?;
    let inputs = Inputs::load(arguments)?;
    if inputs.is_complex() {
        solve(
            arguments,
            inputs.convert(|matrix| Ok(matrix.into_complex()))?,
        )
    } else {
        solve(arguments, inputs.convert(Matrix::into_real)?)
    }
}

/// The request that the options make.
pub fn request<'a, T: Scalar>(arguments: &EigsArguments) -> Eigs<'a, T> {
    let count = arguments.count.unwrap_or(0);
    let mut eigs = match (
        arguments.interval.as_deref(),
        arguments.near,
        arguments.which,
    ) {
        (Some(&[low, high]), ..) => Eigs::interval(low, high),
        (_, Some(shift), _) => Eigs::near(shift, count),
        (.., Which::Largest) => Eigs::largest(count),
        (.., Which::Smallest) => Eigs::smallest(count),
        (.., Which::Magnitude) => Eigs::magnitude(count),
        (.., Which::SmallestMagnitude) => Eigs::near(0.0, count),
    };

    eigs = eigs
        .method(arguments.method)
        .preconditioner(arguments.preconditioner)
        .certify(arguments.certify)
        .tolerance(arguments.tol)
        .seed(arguments.seed);
    if let Some((gap, spread)) = arguments.gap.zip(arguments.spread) {
        eigs = eigs.gap(gap, spread);
    }
    if let Some(one_product) = arguments.one_product {
        eigs = eigs.one_product(one_product);
    }
    if let Some(limit) = arguments.max_iterations {
        eigs = eigs.max_iterations(limit);
    }
    if let Some(limit) = arguments.max_time {
        eigs = eigs.max_time(limit);
    }
    eigs
}

/// The nodes' positions, if a file of them was named.
pub fn coordinates(arguments: &EigsArguments) -> Result<Option<Array2<f64>>> {
    let Some(path) = &arguments.coordinates else {
        return Ok(None);
    };
    let table = Input::load(path, Reader::default().layout(TableLayout::Dense))?.into_matrix();
    let dense = table.into_real().and_then(Storage::into_dense);
    dense
        .map(Some)
        .map_err(|error| format!("{}: {error}", input::name(path)))
}

/// The error, with the option that gets past it.
pub fn explain(error: Error, arguments: &EigsArguments, may_be_list: bool) -> String {
    let mut message = format!("{}: {error}", input::name(&arguments.matrix));
    if matches!(error, Error::NotHermitian(_)) {
        message += ". To make it symmetric, give --symmetrize average, lower or upper";
    }
    if may_be_list && matches!(error, Error::NotHermitian(_) | Error::Shape { .. }) {
        message += ". If a table lists entries and not rows, give --format";
    }
    message
}

fn solve<T: Scalar>(arguments: &EigsArguments, inputs: Inputs<Storage<T>>) -> Result<bool> {
    let Inputs {
        matrix,
        mass,
        start,
        may_be_list,
    } = inputs;
    let named = |error: Error| explain(error, arguments, may_be_list);
    let mut eigs = request(arguments);
    if let Some(coordinates) = coordinates(arguments)? {
        eigs = eigs.coordinates(coordinates);
    }
    let progress = Progress::new(arguments.tol);
    if let Some(mass) = &mass {
        eigs = eigs.mass(mass);
    }
    if let Some(start) = start {
        eigs = eigs.start(start.into_dense().map_err(named)?);
    }
    let pairs = eigs
        .interrupt(terminal::catch_interrupts())
        .observe(|record| progress.show(record))
        .solve(&matrix);
    drop(progress);
    let pairs = pairs.map_err(named)?;

    let save = |path: &Path| io::save(path, &pairs.vectors);
    let n = matrix.dimension();
    // Everything that can be delivered is, before any failure is reported.
    let written = outputs::write(arguments, &pairs, n, &save);
    let printed = report::show(arguments, &pairs, report::json(&pairs, n));
    written.and(printed).map(|()| pairs.converged())
}
