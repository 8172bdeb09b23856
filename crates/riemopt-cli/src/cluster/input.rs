//! Each rank's rows of the matrices and of the start.

use std::path::Path;

use riemopt::io::{Matrix, Reader, SplitFile, Storage};
use riemopt::ndarray::Array2;
use riemopt::{Fd3d, Ranks, RowLayout, Scalar, SplitMatrix};

use super::on_first_rank;
use crate::arguments::EigsArguments;
use crate::eigs::{self, explain};
use crate::input::{self, Input};
use crate::{Result, terminal};

enum Origin {
    Grid([usize; 3]),
    File(SplitFile),
    /// Any other file, which only rank 0 holds.
    Whole(Option<Matrix>),
}

impl Origin {
    /// A source that every rank can read its share of.
    fn in_shares(source: &Path, ranks: &Ranks) -> Result<Option<Self>> {
        let Some(sides) = input::grid_sides(source) else {
            return Ok(SplitFile::open(source, ranks).map(Self::File));
        };
        let sides = sides.map_err(|error| format!("{}: {error}", input::name(source)))?;
        Ok(Some(Self::Grid(sides)))
    }

    fn is_complex(&self) -> bool {
        match self {
            Self::Grid(_) => false,
            Self::File(file) => file.is_complex(),
            Self::Whole(matrix) => matches!(matrix, Some(Matrix::Complex(_))),
        }
    }
}

/// Each rank's rows.
pub struct Split<T> {
    pub matrix: SplitMatrix<T>,
    pub mass: Option<SplitMatrix<T>>,
    pub start: Option<Array2<T>>,
}

/// What has been read before the type of the scalars is known.
pub struct Inputs {
    origin: Origin,
    mass: Option<Origin>,
    /// On rank 0 only.
    start: Option<Matrix>,
    may_be_list: bool,
}

/// Takes a file's matrix to one type of scalar.
pub type Conversion<T> = fn(Matrix) -> riemopt::Result<Storage<T>>;

impl Inputs {
    pub fn open(arguments: &EigsArguments, ranks: &Ranks) -> Result<Self> {
        let mass = arguments
            .mass
            .as_deref()
            .map(|source| Origin::in_shares(source, ranks))
            .transpose()?;
        let (origin, mass) = match (Origin::in_shares(&arguments.matrix, ranks)?, mass) {
            (None, _) | (_, Some(None)) => return Self::read_whole(arguments, ranks),
            (Some(origin), mass) => (origin, mass.flatten()),
        };
        let start = on_first_rank(ranks, || {
            input::note_unused_format(arguments.format, &[]);
            let read = |path| Input::load(path, Reader::default()).map(Input::into_matrix);
            arguments.start.as_deref().map(read).transpose()
        })?;
        Ok(Self {
            origin,
            mass,
            start: start.flatten(),
            may_be_list: false,
        })
    }

    fn read_whole(arguments: &EigsArguments, ranks: &Ranks) -> Result<Self> {
        let Some(inputs) = on_first_rank(ranks, || eigs::Inputs::load(arguments))? else {
            return Ok(Self {
                origin: Origin::Whole(None),
                mass: arguments.mass.is_some().then_some(Origin::Whole(None)),
                start: None,
                may_be_list: false,
            });
        };
        let note = "rank 0 read the whole matrix; only a plain Matrix Market file that every rank sees is read in shares";
        terminal::message("note", note);
        Ok(Self {
            origin: Origin::Whole(Some(inputs.matrix)),
            mass: inputs.mass.map(|mass| Origin::Whole(Some(mass))),
            start: inputs.start,
            may_be_list: inputs.may_be_list,
        })
    }

    pub fn is_complex(&self, ranks: &Ranks) -> bool {
        let has_complex_matrix =
            self.origin.is_complex() || self.mass.as_ref().is_some_and(Origin::is_complex);
        ranks.any([has_complex_matrix || matches!(self.start, Some(Matrix::Complex(_)))]) == [true]
    }

    pub fn split<T: Scalar>(
        self,
        arguments: &EigsArguments,
        ranks: &Ranks,
        convert: Conversion<T>,
    ) -> Result<Split<T>> {
        let from_first_rank = |matrix: Option<Matrix>| {
            ranks.agree(matrix.map_or(Ok(Storage::Dense(Array2::zeros((0, 0)))), convert))
        };
        let named = |error| explain(error, arguments, self.may_be_list);
        let split = |origin| match origin {
            Origin::Grid(sides) => Fd3d::split_matrix(sides, ranks),
            Origin::File(file) => file.read(arguments.symmetrize.map(Into::into)),
            Origin::Whole(matrix) => {
                from_first_rank(matrix).and_then(|whole| whole.into_split(ranks))
            }
        };
        let matrix = split(self.origin).map_err(named)?;
        let mass = self
            .mass
            .map(split)
            .transpose()
            .map_err(|error| format!("the mass matrix: {error}"))?;
        let scatter = |layout: &RowLayout| {
            let whole = ranks.agree(from_first_rank(self.start)?.into_dense())?;
            layout.scatter("the start", &whole)
        };
        let start = arguments.start.is_some().then(|| scatter(matrix.layout()));
        Ok(Split {
            start: start.transpose().map_err(named)?,
            matrix,
            mass,
        })
    }
}
