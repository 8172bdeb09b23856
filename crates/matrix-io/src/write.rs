//! Writing matrices. Text holds the shortest digits that read back to the same doubles.

use std::io::{self, Write};
use std::path::Path;

use manifold_core::Error;
use manifold_core::files::write_atomically;
use manifold_linalg::{RowLayout, Scalar, SparseMatrix};
use ndarray::{ArrayRef2, Axis};
use npyz::WriterBuilder;
use num_complex::Complex64;

/// A format in which dense matrices are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutputFormat {
    /// NumPy's `.npy`, as `float64` or `complex128`.
    Npy,
    /// A Matrix Market array.
    MatrixMarket,
    /// Comma-separated rows with no header. Complex entries look like `1e0-2e0j`.
    Csv,
}

impl OutputFormat {
    /// The format that the ending of `path` names.
    pub fn from_path(path: impl AsRef<Path>) -> io::Result<Self> {
        match path
            .as_ref()
            .extension()
            .map(|ending| ending.to_string_lossy().to_ascii_lowercase())
            .as_deref()
        {
            Some("npy") => Ok(Self::Npy),
            Some("mtx") => Ok(Self::MatrixMarket),
            Some("csv") => Ok(Self::Csv),
            _ => Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "the name must end in .npy, .mtx or .csv",
            )),
        }
    }
}

/// Writes `matrix` to `path`, whole or not at all, in the format that the ending names.
pub fn save<T: Scalar>(path: impl AsRef<Path>, matrix: &ArrayRef2<T>) -> io::Result<()> {
    let format = OutputFormat::from_path(&path)?;
    write_atomically(path.as_ref(), |file| write_dense(file, format, matrix))
}

/// [`save`] for a block whose rows are split over ranks, all of which must call this. Rank 0 writes,
/// and gets the others' rows a strip at a time. A failure is the error of all.
pub fn save_split<T: Scalar>(
    path: impl AsRef<Path>,
    layout: &RowLayout,
    own: &ArrayRef2<T>,
) -> io::Result<()> {
    let ranks = layout.ranks();
    let columns = ranks.gather(own.ncols())[0];
    let format = layout
        .check_block("the block", own, columns)
        .and_then(|()| ranks.agree(OutputFormat::from_path(&path).map_err(Error::from)))
        .map_err(io::Error::other)?;
    let width = if format == OutputFormat::MatrixMarket {
        1
    } else {
        columns.max(1)
    };
    let parts = own.axis_chunks_iter(Axis(1), width);
    let mut values = parts
        .flat_map(|part| layout.strips_at_first_rank(part))
        .flatten();
    let mut written = Ok(());
    if ranks.own() == 0 {
        let shape = (layout.size(), columns);
        written = write_atomically(path.as_ref(), |file| {
            write_values(file, format, shape, &mut values)
        });
    }
    // The others send here, and must be heard out even if the write has failed.
    values.for_each(drop);
    match ranks.first_report(written.as_ref().err().map(io::Error::to_string)) {
        Some((_, message)) => written.and(Err(io::Error::other(message))),
        None => Ok(()),
    }
}

/// Writes a dense matrix to a stream.
pub fn write_dense<T: Scalar>(
    out: impl Write,
    format: OutputFormat,
    matrix: &ArrayRef2<T>,
) -> io::Result<()> {
    let in_order = if format == OutputFormat::MatrixMarket {
        matrix.t()
    } else {
        matrix.view()
    };
    write_values(out, format, matrix.dim(), in_order.iter().copied())
}

/// The `values` run along the columns for Matrix Market, and otherwise along the rows.
fn write_values<T: Scalar>(
    mut out: impl Write,
    format: OutputFormat,
    (rows, columns): (usize, usize),
    mut values: impl Iterator<Item = T>,
) -> io::Result<()> {
    match format {
        OutputFormat::Npy if T::PARTS == 1 => write_npy(out, (rows, columns), values.map(T::real)),
        OutputFormat::Npy => write_npy(out, (rows, columns), values.map(T::cast::<Complex64>)),
        OutputFormat::MatrixMarket => {
            writeln!(
                out,
                "%%MatrixMarket matrix array {} general\n{rows} {columns}",
                field::<T>()
            )?;
            values.try_for_each(|value| write_market_value(&mut out, value))
        }
        OutputFormat::Csv => values
            .zip((1..=columns).cycle())
            .try_for_each(|(value, column)| {
                write!(out, "{:e}", value.real())?;
                if T::PARTS == 2 {
                    write!(out, "{:+e}j", value.imaginary())?;
                }
                out.write_all(if column == columns { b"\n" } else { b"," })
            }),
    }
}

/// Writes a sparse matrix to a stream, as general Matrix Market coordinates.
pub fn write_sparse<T: Scalar>(mut out: impl Write, matrix: &SparseMatrix<T>) -> io::Result<()> {
    let (rows, columns) = matrix.shape();
    writeln!(
        out,
        "%%MatrixMarket matrix coordinate {} general\n{rows} {columns} {}",
        field::<T>(),
        matrix.stored()
    )?;
    matrix.entries().try_for_each(|(i, j, value)| {
        write!(out, "{} {} ", i + 1, j + 1)?;
        write_market_value(&mut out, value)
    })
}

fn field<T: Scalar>() -> &'static str {
    if T::PARTS == 1 { "real" } else { "complex" }
}

fn write_market_value<T: Scalar>(out: &mut impl Write, value: T) -> io::Result<()> {
    if T::PARTS == 1 {
        writeln!(out, "{:e}", value.real())
    } else {
        writeln!(out, "{:e} {:e}", value.real(), value.imaginary())
    }
}

fn write_npy<V: npyz::AutoSerialize>(
    out: impl Write,
    (rows, columns): (usize, usize),
    values: impl Iterator<Item = V>,
) -> io::Result<()> {
    let mut writer = npyz::WriteOptions::new()
        .default_dtype()
        .shape(&[rows as u64, columns as u64])
        .writer(out)
        .begin_nd()?;
    writer.extend(values)?;
    writer.finish()
}
