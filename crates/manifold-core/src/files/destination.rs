//! What a path names, and so how it must be written.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// The links that are followed in a row, which is Linux's own limit.
const MOST_LINKS: usize = 40;

pub(super) enum Destination {
    /// A device, a pipe or an open descriptor.
    Device,
    /// The file behind standard output or standard error. It shares their position.
    StandardStream(File),
    /// An ordinary file, which `temporary` will be renamed to.
    Replace {
        temporary: NamedTempFile,
        target: PathBuf,
    },
    /// A file that must stay the same file: it has other names, or an owner or a folder that is not
    /// ours.
    Overwrite(File),
}

impl Destination {
    pub fn of(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        let names_folder = path
            .as_os_str()
            .to_string_lossy()
            .ends_with(std::path::is_separator);
        if names_folder
            || path.file_name().is_none()
            || existing.as_ref().is_some_and(Metadata::is_dir)
        {
            return Err(io::Error::new(
                ErrorKind::IsADirectory,
                "it is a folder, not a file",
            ));
        }
        let target = follow_links(path)?;
        let Some(existing) = existing else {
            return Ok(Self::Replace {
                temporary: temporary_beside(&target)?,
                target,
            });
        };
        if let Some(stream) = system::standard_stream(&existing) {
            return Ok(Self::StandardStream(stream));
        }
        if !existing.is_file() || is_descriptor(&target) {
            return Ok(Self::Device);
        }
        // A rename asks only the folder for permission, so the file itself must be asked here.
        if existing.permissions().readonly() {
            return Err(io::Error::new(
                ErrorKind::PermissionDenied,
                "no permission: it is read-only",
            ));
        }
        let file = File::options()
            .write(true)
            .open(&target)
            .map_err(explain_refusal)?;
        match temporary_beside(&target) {
            Ok(temporary) if system::can_stand_in(temporary.as_file(), &existing) => {
                temporary
                    .as_file()
                    .set_permissions(existing.permissions())?;
                Ok(Self::Replace { temporary, target })
            }
            Err(error) if error.kind() != ErrorKind::PermissionDenied => Err(error),
            _ => Ok(Self::Overwrite(file)),
        }
    }
}

fn explain_refusal(error: io::Error) -> io::Error {
    match error.kind() {
        ErrorKind::PermissionDenied => io::Error::new(error.kind(), "no permission to write it"),
        _ => error,
    }
}

/// The end of the chain of links that begins at `path`. It need not exist.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        match fs::read_link(&path) {
            Ok(next) if !is_descriptor(&path) => path = path.parent().unwrap_or(&path).join(next),
            _ => return Ok(path),
        }
    }
    Err(io::Error::new(
        ErrorKind::InvalidInput,
        "its links form a loop",
    ))
}

/// Whether `path` is of the kind of `/dev/fd/3`, which names a file that the shell has opened.
fn is_descriptor(path: &Path) -> bool {
    let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
    folder.is_some_and(|folder| {
        folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev"))
    })
}

fn temporary_beside(target: &Path) -> io::Result<NamedTempFile> {
    let folder = target.parent().unwrap_or(Path::new("."));
    if !folder.is_dir() {
        return Err(io::Error::new(
            ErrorKind::NotFound,
            "its folder does not exist",
        ));
    }
    // Opened by hand so that the file gets the usual permissions, not a temporary file's.
    tempfile::Builder::new()
        .make_in(folder, |path| File::create_new(path))
        .map_err(explain_refusal)
}

#[cfg(unix)]
mod system {
    use std::fs::{File, Metadata};
    use std::io;
    use std::os::fd::AsFd;
    use std::os::unix::fs::{MetadataExt, fchown};

    /// A second handle on standard output or standard error, if one of them is the file `wanted`.
    pub fn standard_stream(wanted: &Metadata) -> Option<File> {
        let streams = [
            io::stdout().as_fd().try_clone_to_owned(),
            io::stderr().as_fd().try_clone_to_owned(),
        ];
        let is_wanted =
            |found: Metadata| found.dev() == wanted.dev() && found.ino() == wanted.ino();
        streams
            .into_iter()
            .flatten()
            .map(File::from)
            .find(|stream| stream.metadata().is_ok_and(is_wanted))
    }

    /// Gives `new` the owner of `old`, and says whether it can then take the place of `old`.
    pub fn can_stand_in(new: &File, old: &Metadata) -> bool {
        old.nlink() == 1 && fchown(new, Some(old.uid()), Some(old.gid())).is_ok()
    }
}

#[cfg(not(unix))]
mod system {
    use std::fs::{File, Metadata};

    pub fn standard_stream(_: &Metadata) -> Option<File> {
        None
    }

    pub fn can_stand_in(_: &File, _: &Metadata) -> bool {
        true
    }
}
