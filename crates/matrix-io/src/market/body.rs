//! The entries, parsed in chunks on all threads.

use std::ops::Range;

use manifold_linalg::{Scalar, memory};
use rayon::prelude::*;

use super::header::{Header, is_content};
use super::lines::{self, Entry};
use super::source::Source;
use crate::error::{ReadError, Result};
use crate::text;

/// One thread's share at a time. Its entries fill a few huge pages.
pub(super) const CHUNK_BYTES: usize = 1 << 23;

/// `text` holds the header, and as much of the rest as errors are to quote.
pub(super) fn parse<T: Scalar>(
    text: &[u8],
    source: Source,
    header: &Header,
) -> Result<Vec<Vec<Entry<T>>>> {
    let firsts = (header.body..source.len())
        .into_par_iter()
        .step_by(CHUNK_BYTES)
        .with_max_len(1);
    let chunks: Vec<_> = firsts
        .map(|first| {
            let fault = |offset, message| text::syntax(text, offset, message);
            parse_chunk(source, header, first..first + CHUNK_BYTES, &fault)
        })
        .collect();
    // In order, so that the first fault is the one reported.
    let chunks = chunks.into_iter().collect::<Result<Vec<_>>>()?;
    let found: usize = chunks.iter().map(Vec::len).sum();
    match miscount(header, found) {
        Some(message) => Err(text::syntax(
            text,
            offset_of_entry(text, header, header.entries),
            message,
        )),
        None => Ok(chunks),
    }
}

/// What is wrong with having `found` so many entries, if anything.
pub(super) fn miscount(header: &Header, found: usize) -> Option<String> {
    let promised = header.entries;
    let amount = if found < promised { "few" } else { "many" };
    (found != promised).then(|| {
        format!("too {amount} entries: the size line promises {promised}, but the file has {found}")
    })
}

/// The entries of the lines that begin within these `bytes`. `fault` makes the error at an offset.
pub(super) fn parse_chunk<T: Scalar>(
    source: Source,
    header: &Header,
    bytes: Range<usize>,
    fault: &dyn Fn(usize, String) -> ReadError,
) -> Result<Vec<Entry<T>>> {
    let mut buffer = Vec::new();
    let mut offset = source.line_end(bytes.start, &mut buffer)?;
    let end = source.line_end(bytes.end, &mut buffer)?;
    let mut entries = room(header, source.len() - header.body, bytes.len())?;
    while offset < end {
        let piece = source.lines(offset, &mut buffer)?;
        lines::parse(
            &piece[..piece.len().min(end - offset)],
            header,
            &mut entries,
        )
        .map_err(|(within, message)| fault(offset + within, message))?;
        offset += piece.len();
    }
    Ok(entries)
}

/// Room for the entries in a `chunk` of a body of this `length`, both in bytes.
fn room<T>(header: &Header, length: usize, chunk: usize) -> Result<Vec<Entry<T>>> {
    /// Room that stays untouched costs nothing, and lets the last entries lie on a whole huge page
    /// too.
    const SPARE: f64 = 1.6;
    /// An entry takes at least a digit and a line end.
    const DENSEST: f64 = 0.5;
    let density = (header.entries as f64 / length.max(1) as f64).min(DENSEST);
    let mut entries = Vec::new();
    let count = SPARE * density * length.min(chunk) as f64;
    memory::reserve("the file's entries", &mut entries, count as usize)?;
    Ok(entries)
}

/// Where entry `number` begins, or the end of the file.
pub(super) fn offset_of_entry(text: &[u8], header: &Header, number: usize) -> usize {
    let mut entries = text::lines(&text[header.body..]).filter(|(_, line)| is_content(line));
    entries
        .nth(number)
        .map_or(text.len(), |(offset, _)| header.body + offset)
}
