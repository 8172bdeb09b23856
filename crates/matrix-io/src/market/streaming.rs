//! Parsing a large file while it is read, piece by piece, so that its text never leaves the cache.

use std::fs::File;
use std::os::unix::fs::FileExt;

use manifold_linalg::Scalar;
use rayon::prelude::*;

use super::Source;
use super::body::{self, CHUNK_BYTES, Entry};
use super::header::Header;
use crate::MatrixFile;
use crate::error::{Result, damaged};

/// The bytes read at once, which must hold the header or any one line.
const PIECE_BYTES: usize = 1 << 18;

/// The matrix in a large, plain and sound Matrix Market file. Any other file gives `None`, and must be
/// read whole, which also finds the line of a fault.
pub(crate) fn read_large(file: &File, length: u64) -> Option<MatrixFile> {
    let length = usize::try_from(length).ok().filter(|&length| length > CHUNK_BYTES)?;
    let (source, mut buffer) = (LargeFile { file, length }, vec![0; PIECE_BYTES]);
    let opening = source.lines(0, &mut buffer).filter(|opening| opening.starts_with(b"%%MatrixMarket"))?;
    super::read_from(opening, &source).ok()
}

struct LargeFile<'a> {
    file: &'a File,
    length: usize,
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

impl LargeFile<'_> {
    /// The text from `offset` to the last line end that fits in `buffer`, or to the end of the file.
    fn lines<'b>(&self, offset: usize, buffer: &'b mut [u8]) -> Option<&'b [u8]> {
        let text = &mut buffer[..PIECE_BYTES.min(self.length - offset)];
        self.file.read_exact_at(text, offset as u64).ok()?;
        let is_last = offset + text.len() == self.length;
        Some(if is_last { text } else { &text[..=text.iter().rposition(is_line_end)?] })
    }

    /// The first line end from `offset` on, or the end of the file.
    fn line_end(&self, offset: usize, buffer: &mut [u8]) -> Option<usize> {
        let text = self.lines(offset.min(self.length), buffer)?;
        Some(text.iter().position(is_line_end).map_or(self.length, |length| offset + length))
    }

    /// The entries of the lines that begin within a chunk from `first` on.
    fn chunk<T: Scalar>(&self, first: usize, header: &Header) -> Option<Vec<Entry<T>>> {
        let (mut buffer, mut entries) = (vec![0; PIECE_BYTES], body::room(header, self.length - header.body));
        let (mut offset, end) = (self.line_end(first, &mut buffer)?, self.line_end(first + CHUNK_BYTES, &mut buffer)?);
        while offset < end {
            let text = self.lines(offset, &mut buffer)?;
            body::parse_lines(&text[..text.len().min(end - offset)], 0, header, &mut entries).ok()?;
            offset += text.len();
        }
        Some(entries)
    }
}

impl Source for LargeFile<'_> {
    fn entries<T: Scalar>(&self, header: &Header) -> Result<Vec<Vec<Entry<T>>>> {
        let firsts = (header.body..self.length).into_par_iter().step_by(CHUNK_BYTES).with_max_len(1);
        let chunks: Option<Vec<_>> = firsts.map(|first| self.chunk(first, header)).collect();
        chunks
            .filter(|chunks| chunks.iter().map(Vec::len).sum::<usize>() == header.entries)
            .ok_or_else(|| damaged("Matrix Market", "its entries cannot all be read"))
    }
}
