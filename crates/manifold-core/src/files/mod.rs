//! Writing files whole or not at all.

mod destination;

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::Path;

use destination::Destination;

/// Runs `write` on a temporary file beside `path`, then renames it to `path`.
///
/// A failure leaves an existing file as it was. A link stays a link, and a file keeps its owner and
/// its mode. Where a new file could not keep them, the old one is overwritten once `write` has
/// finished. A device, a pipe or an open stream such as `/dev/stdout` is appended to.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let fill = |file: &File| {
        let mut writer = BufWriter::new(file);
        write(&mut writer)?;
        writer.flush()
    };
    match Destination::of(path)? {
        Destination::Device => fill(&File::options().append(true).open(path)?),
        Destination::StandardStream(stream) => fill(&stream),
        Destination::Replace { temporary, target } => {
            fill(temporary.as_file())?;
            temporary.as_file().sync_all()?;
            temporary
                .persist(&target)
                .map_err(|failure| failure.error)?;
            sync_folder(&target)
        }
        Destination::Overwrite(file) => {
            let staged = tempfile::tempfile()?;
            fill(&staged)?;
            overwrite(&file, &staged)
        }
    }
}

/// Fails as [`write_atomically`] would, without changing anything.
pub fn check_writable(path: &Path) -> io::Result<()> {
    Destination::of(path).map(drop)
}

/// Makes a rename survive a power cut. Some systems cannot open or sync a folder, which is no
/// failure.
fn sync_folder(file: &Path) -> io::Result<()> {
    let Some(Ok(folder)) = file.parent().map(File::open) else {
        return Ok(());
    };
    match folder.sync_all() {
        Err(error)
            if matches!(
                error.kind(),
                io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported
            ) =>
        {
            Ok(())
        }
        result => result,
    }
}

/// Copies `staged` over `file`. The part beyond the old end goes first, so that a full disk is
/// found while the old contents are still whole.
fn overwrite(mut file: &File, mut staged: &File) -> io::Result<()> {
    let old_length = file.metadata()?.len();
    let new_length = staged.metadata()?.len();
    let mut copy = |offset: u64, length: u64| {
        staged.seek(SeekFrom::Start(offset))?;
        file.seek(SeekFrom::Start(offset))?;
        io::copy(&mut io::Read::take(staged, length), &mut file).map(drop)
    };
    if let Err(error) = copy(old_length, new_length.saturating_sub(old_length)) {
        file.set_len(old_length)?;
        return Err(error);
    }
    copy(0, old_length.min(new_length))?;
    file.set_len(new_length)?;
    file.sync_all()
}
