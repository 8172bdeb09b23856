//! Matrix Market files, as NIST defines them.

mod body;
mod header;

use manifold_linalg::{Scalar, SparseMatrix, memory};
use ndarray::Array2;

use crate::error::{ReadError, Result};
use crate::storage::Symmetry;
use crate::{Format, Matrix, MatrixFile, Storage, text};
use header::Header;

pub(crate) fn read(text: &[u8]) -> Result<MatrixFile> {
    let header = Header::parse(text)?;
    let matrix = if header.parts == 2 {
        Matrix::Complex(storage(text, &header)?)
    } else {
        Matrix::Real(storage(text, &header)?)
    };
    Ok(MatrixFile::new(matrix, Format::MatrixMarket))
}

fn storage<T: Scalar>(text: &[u8], header: &Header) -> Result<Storage<T>> {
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

    let chunks = body::parse::<T>(text, header)?;
    let entries = chunks.iter().flatten().map(|&(i, j, value)| (i as usize, j as usize, value));
    if header.is_sparse {
        if let Some((number, (i, j))) = symmetry.first_mirrored(entries.clone().map(|(i, j, _)| (i, j))) {
            let (i, j) = (i + 1, j + 1);
            let message = format!(
                "entries ({i}, {j}) and ({j}, {i}) are both given, but the banner promises one triangle; if both are stored, mark the file `general`"
            );
            return Err(text::syntax(text, body::offset_of_entry(text, header, number), message));
        }
        return symmetry.assemble(shape, entries);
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
