//! Writing matrices. Text holds the shortest digits that read back to the same doubles.

use std::io::{self, Write};
use std::path::Path;

use manifold_linalg::{Scalar, SparseMatrix};
use ndarray::ArrayRef2;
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
    manifold_core::files::write_atomically(path.as_ref(), |file| write_dense(file, format, matrix))
}

/// Writes a dense matrix to a stream.
pub fn write_dense<T: Scalar>(
    mut out: impl Write,
    format: OutputFormat,
    matrix: &ArrayRef2<T>,
) -> io::Result<()> {
    let (rows, columns) = matrix.dim();
    match format {
        OutputFormat::Npy if T::PARTS == 1 => write_npy(
            out,
            (rows, columns),
            matrix.iter().map(|value| value.real()),
        ),
        OutputFormat::Npy => write_npy(
            out,
            (rows, columns),
            matrix
                .iter()
                .map(|value| Complex64::new(value.real(), value.imaginary())),
        ),
        OutputFormat::MatrixMarket => {
            writeln!(
                out,
                "%%MatrixMarket matrix array {} general\n{rows} {columns}",
                field::<T>()
            )?;
            matrix
                .t()
                .iter()
                .try_for_each(|&value| write_market_value(&mut out, value))
        }
        OutputFormat::Csv => matrix.indexed_iter().try_for_each(|((_, column), value)| {
            write!(out, "{:e}", value.real())?;
            if T::PARTS == 2 {
                write!(out, "{:+e}j", value.imaginary())?;
            }
            out.write_all(if column + 1 == columns { b"\n" } else { b"," })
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
