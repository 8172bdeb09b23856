//! Assembling a matrix from what a file lists.

use std::ops::Range;

use manifold_linalg::{Scalar, SparseMatrix, memory};
use ndarray::Array2;
use num_complex::Complex64;

use crate::error::{ReadError, Result, damaged};
use crate::{Matrix, Storage};

/// What a file that stores one triangle says of the other.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Symmetry {
    General,
    Symmetric,
    Hermitian,
    Skew,
}

impl Symmetry {
    pub fn mirror<T: Scalar>(self, value: T) -> T {
        match self {
            Self::General | Self::Symmetric => value,
            Self::Hermitian => value.conjugate(),
            Self::Skew => -value,
        }
    }

    /// The entry, and the one that it stands for in the other triangle.
    pub fn with_mirror<T: Scalar>(
        self,
        (i, j, value): (usize, usize, T),
    ) -> impl Iterator<Item = (usize, usize, T)> + Clone {
        let count = 1 + usize::from(self != Self::General && i != j);
        (0..count).map(move |k| {
            if k == 0 {
                (i, j, value)
            } else {
                (j, i, self.mirror(value))
            }
        })
    }

    /// The sparse matrix with these entries and their mirrors.
    pub fn assemble<T: Scalar>(
        self,
        shape: (usize, usize),
        entries: impl Iterator<Item = (usize, usize, T)> + Clone + Sync,
    ) -> Result<Storage<T>> {
        let matrix = if self == Self::General {
            SparseMatrix::from_entries(shape, entries)
        } else {
            SparseMatrix::from_entries(
                shape,
                entries.flat_map(move |entry| self.with_mirror(entry)),
            )
        };
        Ok(Storage::Sparse(matrix?))
    }

    /// The number of the first entry whose mirror came earlier. Mirroring both would double them.
    pub fn first_mirrored(
        self,
        positions: impl Iterator<Item = (usize, usize)> + Clone,
    ) -> Option<(usize, (usize, usize))> {
        let sides = || {
            positions
                .clone()
                .fold((false, false), |(upper, lower), (i, j)| {
                    (upper | (i < j), lower | (i > j))
                })
        };
        if self == Self::General || sides() != (true, true) {
            return None;
        }
        let mut seen = std::collections::HashSet::new();
        positions
            .enumerate()
            .find(|&(_, (i, j))| i != j && seen.insert((i, j)) && seen.contains(&(j, i)))
    }
}

/// A run of real or complex numbers.
pub(crate) struct Values {
    pub real: Vec<f64>,
    pub imaginary: Option<Vec<f64>>,
}

impl Values {
    /// Appends a number. The first imaginary part makes all of them complex.
    pub fn push(&mut self, (real, imaginary): (f64, Option<f64>)) {
        if imaginary.is_some() || self.imaginary.is_some() {
            self.imaginary
                .get_or_insert_with(|| vec![0.0; self.real.len()])
                .push(imaginary.unwrap_or(0.0));
        }
        self.real.push(real);
    }

    fn complex(&self, k: usize) -> Complex64 {
        Complex64::new(
            self.real[k],
            self.imaginary
                .as_ref()
                .map_or(0.0, |imaginary| imaginary[k]),
        )
    }

    fn len(&self) -> usize {
        self.imaginary
            .as_ref()
            .map_or(usize::MAX, Vec::len)
            .min(self.real.len())
    }

    fn check(&self, format: &str, (i, j, k): (usize, usize, usize)) -> Result<()> {
        if k >= self.len() {
            return Err(damaged(format, "it holds fewer values than entries"));
        }
        if !self.complex(k).is_finite() {
            return Err(ReadError::Invalid(format!(
                "entry ({}, {}), counting from 1, is NaN or infinite",
                i.saturating_add(1),
                j.saturating_add(1)
            )));
        }
        Ok(())
    }

    /// The sparse matrix whose entries are `(row, column, number of the value)`.
    pub fn sparse(
        &self,
        format: &str,
        shape: (usize, usize),
        symmetry: Symmetry,
        entries: impl Iterator<Item = (usize, usize, usize)> + Clone,
    ) -> Result<Matrix> {
        // Listed first, so that the assembly is compiled once for all formats.
        let mut places = Vec::new();
        memory::reserve("the file's entries", &mut places, entries.clone().count())?;
        places.extend(entries);
        self.assemble(format, shape, symmetry, &places)
    }

    fn assemble(
        &self,
        format: &str,
        shape: (usize, usize),
        symmetry: Symmetry,
        places: &[(usize, usize, usize)],
    ) -> Result<Matrix> {
        places
            .iter()
            .try_for_each(|&entry| self.check(format, entry))?;
        if let Some((_, (i, j))) = symmetry.first_mirrored(places.iter().map(|&(i, j, _)| (i, j))) {
            return Err(damaged(
                format,
                format!(
                    "it should store one triangle, but has entry ({i}, {j}), counting from 0, \
                     and its mirror"
                ),
            ));
        }
        let places = places.iter();
        Ok(match self.imaginary {
            None => Matrix::Real(
                symmetry.assemble(shape, places.map(|&(i, j, k)| (i, j, self.real[k])))?,
            ),
            Some(_) => Matrix::Complex(
                symmetry.assemble(shape, places.map(|&(i, j, k)| (i, j, self.complex(k))))?,
            ),
        })
    }

    /// The dense matrix whose values run along its columns, or else along its rows.
    pub fn dense(
        &self,
        format: &str,
        (rows, columns): (usize, usize),
        by_columns: bool,
    ) -> Result<Matrix> {
        if rows.checked_mul(columns) != Some(self.len()) || rows.max(columns) > u32::MAX as usize {
            return Err(damaged(
                format,
                format!(
                    "a {rows} x {columns} matrix cannot have {} values",
                    self.len()
                ),
            ));
        }
        memory::ensure_blocks::<f64>(
            "the dense matrix",
            1 + usize::from(self.imaginary.is_some()),
            rows,
            columns,
        )?;
        let place = |k: usize| {
            if by_columns {
                (k % rows, k / rows, k)
            } else {
                (k / columns, k % columns, k)
            }
        };
        if let Some(k) = (0..self.len()).find(|&k| !self.complex(k).is_finite()) {
            self.check(format, place(k))?;
        }
        let number = |(i, j): (usize, usize)| {
            if by_columns {
                j * rows + i
            } else {
                i * columns + j
            }
        };
        Ok(match self.imaginary {
            None => Matrix::Real(Storage::Dense(Array2::from_shape_fn(
                (rows, columns),
                |index| self.real[number(index)],
            ))),
            Some(_) => Matrix::Complex(Storage::Dense(Array2::from_shape_fn(
                (rows, columns),
                |index| self.complex(number(index)),
            ))),
        })
    }
}

/// The `(outer index, inner index, number)` of each entry in compressed rows or columns.
pub(crate) fn compressed<'a>(
    format: &str,
    outer: usize,
    pointers: &'a [usize],
    indices: &'a [usize],
) -> Result<impl Iterator<Item = (usize, usize, usize)> + Clone + use<'a>> {
    let fits = pointers.len().checked_sub(1) == Some(outer)
        && pointers[0] == 0
        && pointers[outer] <= indices.len();
    if !(fits && pointers.is_sorted()) {
        return Err(damaged(
            format,
            "its row or column pointers do not fit its size and entries",
        ));
    }
    let ranges = pointers.windows(2).map(|ends| Range {
        start: ends[0],
        end: ends[1],
    });
    Ok(ranges
        .enumerate()
        .flat_map(move |(outer, range)| range.map(move |k| (outer, indices[k], k))))
}
