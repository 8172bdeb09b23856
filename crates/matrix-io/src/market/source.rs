//! Text that lies in memory, or in a file that is read piece by piece so that it never leaves the
//! cache.

use std::fs::File;
use std::io;

/// The bytes that are read from a file at once.
const PIECE_BYTES: usize = 1 << 18;

#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Memory(&'a [u8]),
    Disk { file: &'a File, length: usize },
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

impl<'a> Source<'a> {
    pub fn len(self) -> usize {
        match self {
            Self::Memory(text) => text.len(),
            Self::Disk { length, .. } => length,
        }
    }

    /// Whole lines from `offset` on: some, unless the text ends there. A line that is longer than a
    /// piece of a file is an error.
    pub fn lines<'b>(self, offset: usize, buffer: &'b mut Vec<u8>) -> io::Result<&'b [u8]>
    where
        'a: 'b,
    {
        let offset = offset.min(self.len());
        let file = match self {
            Self::Memory(text) => return Ok(&text[offset..]),
            Self::Disk { file, .. } => file,
        };
        buffer.resize(PIECE_BYTES.min(self.len() - offset), 0);
        read_at(file, buffer, offset)?;
        if offset + buffer.len() == self.len() {
            return Ok(buffer);
        }
        let last = buffer.iter().rposition(is_line_end).ok_or_else(|| {
            io::Error::other(format!("a line is longer than {PIECE_BYTES} bytes"))
        })?;
        Ok(&buffer[..=last])
    }

    /// The line, from 1, that holds the byte at `offset`.
    pub fn line_at(self, offset: usize) -> io::Result<usize> {
        let mut buffer = Vec::new();
        let mut line = 1;
        let mut previous = 0;
        let mut done = 0;
        while done < offset.min(self.len()) {
            let piece = self.lines(done, &mut buffer)?;
            for byte in piece.iter().take(offset - done) {
                line += usize::from(is_line_end(byte) && [previous, *byte] != *b"\r\n");
                previous = *byte;
            }
            done += piece.len();
        }
        Ok(line)
    }

    /// The first line end from `offset` on, or the end of the text.
    pub fn line_end(self, offset: usize, buffer: &mut Vec<u8>) -> io::Result<usize> {
        let text = self.lines(offset, buffer)?;
        Ok(text
            .iter()
            .position(is_line_end)
            .map_or(self.len(), |length| offset + length))
    }
}

#[cfg(unix)]
fn read_at(file: &File, buffer: &mut [u8], offset: usize) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, buffer, offset as u64)
}

/// Elsewhere, reading at an offset moves the file's own position, which the threads share.
#[cfg(not(unix))]
fn read_at(_: &File, _: &mut [u8], _: usize) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
