//! Telling formats apart by their content.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::container::{self, Member, read_all};
use crate::error::{ReadError, Result};
use crate::{Format, MatrixFile, dense_text, harwell_boeing, market, matlab, numpy, text};

/// Layers of compression and archives. An archive can be made to contain itself.
const DEEPEST: usize = 4;

/// The opening bytes of formats that are known but not read, with the way out.
const UNSUPPORTED: [(&[u8], &str, &str); 9] = [
    (b"MATLAB 7.3", "MATLAB 7.3 (HDF5)", "convert it in MATLAB: load the file, then save('new.mat', 'A', '-v7')"),
    (b"\x89HDF", "HDF5", "load the matrix with h5py, and write it with numpy.save or scipy.sparse.save_npz"),
    (b"\xfd7zXZ", "xz", "unpack it first, or pipe it in with `xz -dc`"),
    (b"\x28\xb5\x2f\xfd", "Zstandard", "unpack it first, or pipe it in with `zstd -dc`"),
    (b"7z\xbc\xaf", "7-Zip", "extract the matrix first"),
    (b"\xd0\xcf\x11\xe0", "Spreadsheet", "save the sheet as CSV"),
    (b"# Created by Octave", "Octave text", "convert it in Octave with save('-v7', 'new.mat', 'A')"),
    (b"\x00\x12\x7b\x50", "PETSc binary", "load it with petsc4py, and write it with scipy.sparse.save_npz"),
    (b"version https://git-lfs", "Git LFS pointer", "fetch the real file with `git lfs pull`"),
];

/// Reads the matrix in the file at `path`, whatever its name.
pub fn read(path: impl AsRef<Path>) -> Result<MatrixFile> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_dir() {
        return Err(std::io::Error::new(std::io::ErrorKind::IsADirectory, "it is a folder, not a file").into());
    }
    #[cfg(unix)]
    if let Some(matrix) = market::read_large(&file, metadata.len()) {
        return Ok(matrix);
    }
    read_bytes(&read_all(file, metadata.len(), None)?)
}

/// Reads the matrix in a stream, such as standard input.
pub fn read_from(reader: impl Read) -> Result<MatrixFile> {
    read_bytes(&read_all(reader, 0, None)?)
}

/// Reads the matrix in `bytes`.
pub fn read_bytes(bytes: &[u8]) -> Result<MatrixFile> {
    read_nested(bytes, 0)
}

fn read_nested(bytes: &[u8], depth: usize) -> Result<MatrixFile> {
    if depth > DEEPEST {
        return Err(ReadError::Invalid(format!("the file is packed more than {DEEPEST} layers deep")));
    }
    if let Some(&(_, format, advice)) = UNSUPPORTED.iter().find(|(magic, ..)| bytes.starts_with(magic)) {
        return Err(ReadError::Unsupported { format, advice });
    }
    match bytes {
        [0x1f, 0x8b, ..] => {
            read_nested(&read_all(flate2::read::MultiGzDecoder::new(bytes), 0, Some("gzip"))?, depth + 1)
        }
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
            read_nested(&read_all(bzip2::read::MultiBzDecoder::new(bytes), 0, Some("bzip2"))?, depth + 1)
        }
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => read_archive(container::zip_members(bytes)?, depth),
        _ if bytes.starts_with(numpy::MAGIC) => numpy::read_dense(bytes),
        _ if matches!(bytes.get(124..128), Some(b"\x00\x01IM" | b"\x01\x00MI")) || bytes.starts_with(b"MATLAB 5.0") => {
            matlab::read(bytes)
        }
        _ if matches!(bytes.get(257..263), Some(b"ustar\0" | b"ustar ")) => {
            read_archive(container::tar_members(bytes)?, depth)
        }
        [0..=52, 0, 0, 0, _, _, _, 0, _, _, _, 0, 0 | 1, 0, 0, 0, ..] => Err(ReadError::Unsupported {
            format: "MATLAB 4",
            advice: "load it in MATLAB or SciPy, and save it as version 5 or 7",
        }),
        _ => read_text(&text::decode(bytes)?),
    }
}

fn read_archive(members: Vec<Member>, depth: usize) -> Result<MatrixFile> {
    if numpy::is_sparse_archive(&members) {
        return numpy::read_sparse(&members);
    }
    let count = members.len();
    let Member { name, bytes } = container::choose(members)?;
    let mut file = read_nested(&bytes, depth + 1)?;
    if file.format == Format::Npy {
        file.format = Format::Npz;
    }
    if count > 1 {
        file.notes.push(format!("read {} from the archive", text::quote(name.as_bytes())));
    }
    Ok(file)
}

fn read_text(text: &[u8]) -> Result<MatrixFile> {
    let opening = text.trim_ascii_start();
    let opening = &opening[..opening.len().min(256)];
    let first_line = text::lines(opening).next().unwrap_or_default().1.to_ascii_lowercase();
    if opening.is_empty() {
        Err(ReadError::Invalid("the file is empty".into()))
    } else if opening.starts_with(b"%%") || memchr::memmem::find(&first_line, b"matrixmarket").is_some() {
        market::read(text)
    } else if opening.contains(&0) {
        Err(ReadError::Invalid("the file is binary, and in none of the formats read: Matrix Market, Rutherford-Boeing, .mat, .npy, .npz or text".into()))
    } else if harwell_boeing::recognizes(text) {
        harwell_boeing::read(text)
    } else {
        dense_text::read(text)
    }
}
