//! Matrix Market files, as NIST defines them.

mod body;
mod header;
mod lines;
mod source;
mod split;

use std::fs::File;

use manifold_linalg::{Scalar, SparseMatrix, memory};
use ndarray::Array2;

use crate::assembly::Symmetry;
use crate::error::{ReadError, Result};
use crate::{Format, Matrix, MatrixFile, Storage, text};
use header::Header;
use source::Source;
pub use split::SplitFile;

/// Whether the comments that `text` opens with hold a banner, even a damaged one. A title that only
/// mentions the format is none.
pub(crate) fn recognizes(text: &[u8]) -> bool {
    /// No banner is longer, and a first line of numbers may be the whole file.
    const LONGEST: usize = 256;
    let is_banner = |line: &[u8]| {
        let line = line[..line.len().min(LONGEST)].to_ascii_lowercase();
        let has = |part: &str| memchr::memmem::find(&line, part.as_bytes()).is_some();
        let names_layout = text::words(&line).any(|word| matches!(word, b"coordinate" | b"array"));
        let names_field = text::words(&line)
            .any(|word| matches!(word, b"real" | b"integer" | b"complex" | b"pattern"));
        let is_misspelt = line.starts_with(b"%%matri") || (line.starts_with(b"%%") && names_field);
        has("%matrixmarket") || (names_layout && (has("matrixmarket") || is_misspelt))
    };
    let mut lines = text::lines(text).map(|(_, line)| line);
    lines.next().is_some_and(|first| {
        is_banner(first)
            || (first.starts_with(b"%%")
                && lines
                    .take_while(|line| !header::is_content(line))
                    .any(is_banner))
    })
}

pub(crate) fn read(text: &[u8]) -> Result<MatrixFile> {
    read_from(text, Source::Memory(text))
}

/// The matrix in a large, plain and sound Matrix Market file, parsed while it is read. Any other
/// file gives `None`, and must be read whole, which also finds the line of a fault.
pub(crate) fn read_large(file: &File, length: u64) -> Option<MatrixFile> {
    let length = usize::try_from(length)
        .ok()
        .filter(|&length| length > body::CHUNK_BYTES)?;
    let source = Source::Disk { file, length };
    let mut buffer = Vec::new();
    let opening = source
        .lines(0, &mut buffer)
        .ok()
        .filter(|opening| opening.starts_with(b"%%MatrixMarket"))?;
    read_from(opening, source).ok()
}

/// `text` holds the header, and as much of the rest as errors are to quote.
fn read_from(text: &[u8], source: Source) -> Result<MatrixFile> {
    let header = Header::parse(text)?;
    let matrix = if header.parts == 2 {
        Matrix::Complex(storage(text, &header, source)?)
    } else {
        Matrix::Real(storage(text, &header, source)?)
    };
    Ok(MatrixFile::new(matrix, Format::MatrixMarket))
}

fn storage<T: Scalar>(text: &[u8], header: &Header, source: Source) -> Result<Storage<T>> {
    let Header {
        shape, symmetry, ..
    } = *header;
    // The parsed entries are held beside the matrix, which mirrors them.
    let capacity = if header.is_sparse {
        SparseMatrix::<T>::check_capacity(
            shape,
            header
                .entries
                .saturating_mul(if symmetry == Symmetry::General { 3 } else { 4 }),
        )
    } else {
        memory::ensure_blocks::<T>("the dense matrix", 3, shape.0, shape.1)
            .and_then(|()| SparseMatrix::<T>::check_capacity(shape, 0))
    };
    capacity.map_err(|error| ReadError::Matrix {
        line: Some(text::line_at(text, header.size_line)),
        error,
    })?;

    let chunks = body::parse::<T>(text, source, header)?;
    let entries = chunks
        .iter()
        .flatten()
        .map(|&(i, j, value)| (i as usize, j as usize, value));
    if header.is_sparse {
        let (mirrored, matrix) = rayon::join(
            || symmetry.first_mirrored(entries.clone().map(|(i, j, _)| (i, j))),
            || symmetry.assemble(shape, entries.clone()),
        );
        if let Some((number, (i, j))) = mirrored {
            let message = both_triangles(i, j);
            return Err(text::syntax(
                text,
                body::offset_of_entry(text, header, number),
                message,
            ));
        }
        return matrix;
    }
    let mut dense = Array2::zeros(shape);
    for ((_, _, value), (i, j)) in entries.zip(header.array_places()) {
        if symmetry != Symmetry::General {
            dense[(j, i)] = symmetry.mirror(value);
        }
        dense[(i, j)] = value;
    }
    Ok(Storage::Dense(dense))
}

fn both_triangles(row: usize, column: usize) -> String {
    let [i, j] = [row, column].map(|index| index + 1);
    format!(
        "entries ({i}, {j}) and ({j}, {i}) are both given, but the banner promises one \
         triangle; if both are stored, mark the file `general`"
    )
}
