//! Opens what is inside a folder, and nothing else.
//!
//! The system is never given more than one name, and never follows a link. Each step opens a name
//! within the folder that the last step opened, so there is no moment between a check and an open
//! in which a link could be swapped in. Links are read and resolved here, by the same steps.

use crate::{Error, Result};
use rustix::fs::{AtFlags, FileType, Mode, OFlags, open, openat, readlinkat, statat};
use rustix::io::Errno;
use std::ffi::{OsStr, OsString};
use std::fs::{File, Metadata};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MAX_LINKS: usize = 40;
/// Bounds a request's system calls, whatever the links hold.
const MAX_STEPS: usize = 1024;

/// With `O_PATH`, a folder that can be entered but not listed will do.
#[cfg(any(target_os = "linux", target_os = "android"))]
const ENTER: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
#[cfg(not(any(target_os = "linux", target_os = "android")))]
const ENTER: OFlags = OFlags::RDONLY.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

#[derive(Clone, Debug)]
pub struct Folder {
    path: PathBuf,
    pub serves_hidden: bool,
}

pub enum Entry {
    File(File, Metadata),
    Folder,
    /// Or not to be served.
    Absent,
}

impl Folder {
    pub fn new(path: &Path) -> Result<Self> {
        // So that a later change of the working directory does not move it.
        let path = std::path::absolute(path).map_err(|error| unusable(path, error))?;
        let folder = Self { path, serves_hidden: false };
        folder.open_root()?;
        Ok(folder)
    }

    fn open_root(&self) -> Result<OwnedFd> {
        open(&self.path, ENTER, Mode::empty()).map_err(|errno| match errno {
            Errno::MFILE | Errno::NFILE => busy(errno),
            _ => unusable(&self.path, errno.into()),
        })
    }

    pub fn open(&self, names: &[OsString]) -> Result<Entry> {
        self.walk(&self.open_root()?, names).or_else(|error| match Errno::from_io_error(&error) {
            // A link that was swapped in gives LOOP, or MLINK on FreeBSD, and a socket NXIO. One
            // that was swapped out gives INVAL, as does a name that the file system cannot hold.
            Some(
                Errno::NOENT
                | Errno::NOTDIR
                | Errno::NAMETOOLONG
                | Errno::LOOP
                | Errno::MLINK
                | Errno::NXIO
                | Errno::INVAL
                | Errno::ILSEQ,
            ) => Ok(Entry::Absent),
            Some(Errno::ACCESS | Errno::PERM) => {
                Err(Error::http(403, "the server has no permission to read this file"))
            }
            Some(errno @ (Errno::MFILE | Errno::NFILE | Errno::AGAIN)) => Err(busy(errno)),
            _ => Err(Error::other(format!("cannot open {names:?} in {:?}: {error}", self.path))),
        })
    }

    fn walk(&self, root: &OwnedFd, names: &[OsString]) -> io::Result<Entry> {
        // The next name is the last.
        let mut ahead: Vec<_> = names.iter().rev().cloned().collect();
        // The folders that lead from the root to `deepest`.
        let (mut behind, mut deepest) = (Vec::new(), None);
        let mut links = 0;
        for _ in 0..MAX_STEPS {
            let Some(name) = ahead.pop() else { return Ok(Entry::Folder) };
            let here = deepest.as_ref().unwrap_or(root);
            if name == ".." {
                // The system's `..` would lead out of a folder that has been moved meanwhile.
                if behind.pop().is_none() {
                    break;
                }
                ahead.extend(behind.drain(..).rev());
                deepest = None;
                continue;
            }
            if name.as_bytes().starts_with(b".") && !self.serves_hidden {
                break;
            }
            // Looking first spares devices, for which even an open can have effects.
            let found = statat(here, &name, AtFlags::SYMLINK_NOFOLLOW)?;
            match FileType::from_raw_mode(found.st_mode) {
                FileType::RegularFile if ahead.is_empty() => return open_file(here, &name),
                FileType::Directory => {
                    deepest = Some(openat(here, &name, ENTER | OFlags::NOFOLLOW, Mode::empty())?);
                    behind.push(name);
                }
                FileType::Symlink if links < MAX_LINKS => {
                    links += 1;
                    let target = readlinkat(here, &name, Vec::new())?.into_bytes();
                    let mut target = PathBuf::from(OsString::from_vec(target));
                    if target.is_absolute() {
                        let Some(inside) = self.strip_own_path(&target) else { break };
                        (target, behind, deepest) = (inside, Vec::new(), None);
                    }
                    ahead.extend(target.iter().rev().filter(|name| *name != ".").map(Into::into));
                }
                _ => break,
            }
        }
        Ok(Entry::Absent)
    }

    fn strip_own_path(&self, target: &Path) -> Option<PathBuf> {
        let inside = target.strip_prefix(&self.path).ok();
        inside.or_else(|| target.strip_prefix(self.path.canonicalize().ok()?).ok()).map(Into::into)
    }
}

/// The name may have been given to a pipe or a terminal since it was looked at.
fn open_file(folder: &OwnedFd, name: &OsStr) -> io::Result<Entry> {
    let flags =
        OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let file = File::from(openat(folder, name, flags, Mode::empty())?);
    let metadata = file.metadata()?;
    Ok(if metadata.is_file() { Entry::File(file, metadata) } else { Entry::Absent })
}

fn unusable(path: &Path, error: io::Error) -> Error {
    Error::other(format!("cannot serve the folder {path:?}: {error}"))
}

fn busy(errno: Errno) -> Error {
    Error::http(503, format!("cannot open a file just now: {errno}"))
}
