//! Streams and archives, unpacked within the memory at hand.

use std::io::{Cursor, Read};
use std::path::Path;

use manifold_linalg::memory;

use crate::error::{ReadError, Result, damaged, not_one_matrix};

/// Reads to the end, asking for memory before each growth. `expected` is the length, if known.
/// A failure is reported as damage to the `packing`, if there is one.
pub(crate) fn read_all(mut reader: impl Read, expected: u64, packing: Option<&str>) -> Result<Vec<u8>> {
    let what = if packing.is_some() { "unpacking the file" } else { "reading the file" };
    let (mut bytes, mut more) = (Vec::new(), expected.saturating_add(1).max(1 << 16));
    loop {
        memory::ensure(what, u128::from(more) + bytes.len() as u128)?;
        bytes.try_reserve_exact(more as usize).map_err(std::io::Error::other)?;
        manifold_linalg::block::prefer_huge_pages(&mut bytes);
        let read = reader.by_ref().take(more).read_to_end(&mut bytes);
        if (read.map_err(|error| packing.map_or(ReadError::Invalid(error.to_string()), |name| damaged(name, &error)))?
            as u64)
            < more
        {
            return Ok(bytes);
        }
        more = bytes.len() as u64;
    }
}

/// A file in an archive.
pub(crate) struct Member {
    pub name: String,
    pub bytes: Vec<u8>,
}

/// Folders and the hidden files that macOS adds hold no matrices.
fn is_visible(name: &str) -> bool {
    !name.ends_with('/') && Path::new(name).file_name().is_some_and(|file| !file.to_string_lossy().starts_with('.'))
}

pub(crate) fn tar_members(bytes: &[u8]) -> Result<Vec<Member>> {
    let failed = |error: std::io::Error| damaged("tar", crate::text::quote(error.to_string().as_bytes()));
    let mut members = Vec::new();
    for entry in tar::Archive::new(bytes).entries().map_err(failed)? {
        let entry = entry.map_err(failed)?;
        let (name, size) = (String::from_utf8_lossy(&entry.path_bytes()).into_owned(), entry.size());
        if entry.header().entry_type().is_file() && is_visible(&name) {
            let bytes = read_all(entry, size.min(bytes.len() as u64), Some("tar"))?;
            if bytes.len() as u64 != size {
                return Err(damaged("tar", "it ends inside a member"));
            }
            members.push(Member { name, bytes });
        }
    }
    Ok(members)
}

pub(crate) fn zip_members(bytes: &[u8]) -> Result<Vec<Member>> {
    let failed = |error: zip::result::ZipError| damaged("zip or .npz", error);
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(failed)?;
    let mut members = Vec::new();
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(failed)?;
        let (name, size) = (String::from_utf8_lossy(entry.name_raw()).into_owned(), entry.size());
        if matches!(name.as_str(), "[Content_Types].xml" | "content.xml") {
            return Err(ReadError::Unsupported { format: "Spreadsheet", advice: "save the sheet as CSV" });
        }
        if is_visible(&name) {
            members.push(Member { name, bytes: read_all(entry, size, Some("zip or .npz"))? });
        }
    }
    Ok(members)
}

/// The archive's matrix. The SuiteSparse collection keeps it in `name/name.mtx` or `name/name.rb`,
/// beside right-hand sides and coordinates.
pub(crate) fn choose(mut members: Vec<Member>) -> Result<Member> {
    const ENDINGS: [&str; 12] = ["mtx", "mm", "rb", "hb", "rsa", "rua", "psa", "mat", "npy", "npz", "csv", "gz"];
    let is_matrix = |path: &Path| {
        path.extension().is_some_and(|ending| ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known)))
    };
    let is_named_like_folder = |path: &Path| path.parent().and_then(Path::file_name) == path.file_stem();
    let is_named_a = |path: &Path| path.file_stem().is_some_and(|stem| stem == "A");
    for preferred in [&is_matrix as &dyn Fn(&Path) -> bool, &is_named_like_folder, &is_named_a] {
        if members.iter().any(|member| preferred(Path::new(&member.name))) {
            members.retain(|member| preferred(Path::new(&member.name)));
        }
    }
    match <[Member; 1]>::try_from(members) {
        Ok([member]) => Ok(member),
        Err(members) => Err(not_one_matrix(
            "archive",
            members.iter().map(|member| member.name.as_str()),
            "extract the one you want",
        )),
    }
}
