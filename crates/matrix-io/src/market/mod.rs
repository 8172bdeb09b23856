//! Matrix Market files, as NIST defines them.

mod body;
mod header;
#[cfg(unix)]
mod streaming;

use manifold_linalg::{Scalar, SparseMatrix, memory};
use ndarray::Array2;

use crate::assembly::Symmetry;
use crate::error::{ReadError, Result};
use crate::{Format, Matrix, MatrixFile, Storage, text};
use body::Entry;
use header::Header;
#[cfg(unix)]
pub(crate) use streaming::read_large;

/// A way to get a file's entries, in chunks.
trait Source {
    fn entries<T: Scalar>(&self, header: &Header) -> Result<Vec<Vec<Entry<T>>>>;
}

impl Source for [u8] {
    fn entries<T: Scalar>(&self, header: &Header) -> Result<Vec<Vec<Entry<T>>>> {
        body::parse(self, header)
    }
}

pub(crate) fn read(text: &[u8]) -> Result<MatrixFile> {
    read_from(text, text)
}

/// `text` holds the header, and as much of the rest as errors are to quote.
fn read_from(text: &[u8], source: &(impl Source + ?Sized)) -> Result<MatrixFile> {
    let header = Header::parse(text)?;
    let matrix = if header.parts == 2 {
        Matrix::Complex(storage(text, &header, source)?)
    } else {
        Matrix::Real(storage(text, &header, source)?)
    };
    Ok(MatrixFile::new(matrix, Format::MatrixMarket))
}

fn storage<T: Scalar>(text: &[u8], header: &Header, source: &(impl Source + ?Sized)) -> Result<Storage<T>> {
    let (shape, symmetry) = (header.shape, header.symmetry);
    // The parsed entries are held beside the matrix, which mirrors them.
    let capacity = if header.is_sparse {
        SparseMatrix::<T>::check_capacity(
            shape,
            header.entries.saturating_mul(if symmetry == Symmetry::General { 3 } else { 4 }),
        )
    } else {
        memory::ensure_blocks::<T>("the dense matrix", 3, shape.0, shape.1)
            .and_then(|()| SparseMatrix::<T>::check_capacity(shape, 0))
    };
    capacity.map_err(|error| ReadError::Matrix { line: Some(text::line_at(text, header.size_line)), error })?;

    let chunks = source.entries::<T>(header)?;
    let entries = chunks.iter().flatten().map(|&(i, j, value)| (i as usize, j as usize, value));
    if header.is_sparse {
        let (mirrored, matrix) = rayon::join(
            || symmetry.first_mirrored(entries.clone().map(|(i, j, _)| (i, j))),
            || symmetry.assemble(shape, entries.clone()),
        );
        if let Some((number, (i, j))) = mirrored {
            let (i, j) = (i + 1, j + 1);
            let message = format!(
                "entries ({i}, {j}) and ({j}, {i}) are both given, but the banner promises one triangle; if both are stored, mark the file `general`"
            );
            return Err(text::syntax(text, body::offset_of_entry(text, header, number), message));
        }
        return matrix;
    }
    let first_row = |column: usize| match symmetry {
        Symmetry::General => 0,
        Symmetry::Skew => column + 1,
        _ => column,
    };
    let mut dense = Array2::zeros(shape);
    let places = (0..shape.1).flat_map(|j| (first_row(j)..shape.0).map(move |i| (i, j)));
    for ((_, _, value), (i, j)) in entries.zip(places) {
        if symmetry != Symmetry::General {
            dense[(j, i)] = symmetry.mirror(value);
        }
        dense[(i, j)] = value;
    }
    Ok(Storage::Dense(dense))
}
