//! What writing a file does to what was there.

#![cfg(unix)]

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::path::Path;

fn write(path: &Path) -> std::io::Result<()> {
    riemopt::files::write_atomically(path, |file| file.write_all(b"new"))
}

#[test]
fn links_stay_links() {
    let folder = tempfile::tempdir().unwrap();
    let [link, target, twin] = ["link", "target", "twin"].map(|name| folder.path().join(name));
    symlink("target", &link).unwrap();
    write(&link).unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read(&target).unwrap(), b"new");

    fs::write(&target, "old and longer").unwrap();
    fs::hard_link(&target, &twin).unwrap();
    write(&link).unwrap();
    assert_eq!(fs::read(&twin).unwrap(), b"new");
}

#[test]
fn a_replaced_file_keeps_its_owner_and_mode() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old");
    fs::write(&path, "old").unwrap();
    fs::set_permissions(&path, Permissions::from_mode(0o640)).unwrap();
    // Only root may give a file away. For others this tests the mode alone.
    let _ = chown(&path, Some(65534), Some(65534));
    let owner_and_mode = || {
        fs::metadata(&path)
            .map(|file| (file.uid(), file.gid(), file.mode()))
            .unwrap()
    };
    let before = owner_and_mode();
    write(&path).unwrap();
    assert_eq!(owner_and_mode(), before);
    assert_eq!(fs::read(&path).unwrap(), b"new");
}

#[test]
fn a_read_only_file_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old");
    fs::write(&path, "old").unwrap();
    fs::set_permissions(&path, Permissions::from_mode(0o444)).unwrap();
    let result = write(&path);
    assert_eq!(
        result.unwrap_err().kind(),
        std::io::ErrorKind::PermissionDenied
    );
    assert_eq!(fs::read(&path).unwrap(), b"old");
}
