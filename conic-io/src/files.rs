//! Everything that touches the file system.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;
use conic_core::Problem;
use flate2::write::GzEncoder;

use crate::budget::Budget;
use crate::{Cause, Error, Format, MEMORY_LIMIT, Model, decode, json, parse_within};

/// Reads a problem file, in the format that its extension names, within [`MEMORY_LIMIT`].
pub fn read(path: impl AsRef<Path>) -> Result<Model, Error> {
    read_within(path, MEMORY_LIMIT)
}

/// Does as [`read`], but refuses a file that needs more than `memory_limit` bytes.
///
/// The need is estimated before memory is allocated. It covers the file, the reader's work, the
/// problem, and the one copy of it that any solver makes.
pub fn read_within(path: impl AsRef<Path>, memory_limit: usize) -> Result<Model, Error> {
    let path = path.as_ref();
    let (bytes, format) = naming(path, || {
        let (file, length) = open(path)?;
        let format = Format::from_path(path).ok_or(Cause::UnknownFormat)?;
        Ok((decode::read_all(file, length, Budget::new(memory_limit))?, format))
    })?;
    parse_within(&bytes, format, memory_limit).map_err(|error| error.in_file(path))
}

/// Reads any other text file as problem files are read: plain or gzipped, in UTF-8, UTF-16 or
/// Latin-1. Lines of the result end in LF or CRLF. A file with nothing but blanks is an error.
pub fn read_text(path: impl AsRef<Path>) -> Result<String, Error> {
    naming(path.as_ref(), || {
        let ((file, length), mut budget) = (open(path.as_ref())?, Budget::new(MEMORY_LIMIT));
        let bytes = decode::read_all(file, length, budget)?;
        let bytes = decode::decompress(&bytes, &mut budget)?;
        let text = decode::text(&bytes, &mut budget)?;
        budget.allow(text.len())?;
        Ok(text.into_owned())
    })
}

/// The file and its length, which is zero for a pipe.
fn open(path: &Path) -> Result<(File, usize), Cause> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_dir() {
        return Err(io::Error::from(io::ErrorKind::IsADirectory).into());
    }
    Ok((file, metadata.len().try_into().unwrap_or(usize::MAX)))
}

/// Lists the problem files in a folder, sorted by name. It is an error if there are none.
///
/// Subfolders, hidden files and files with other extensions are left out.
pub fn problem_files(folder: impl AsRef<Path>) -> Result<Vec<PathBuf>, Error> {
    let folder = folder.as_ref();
    naming(folder, || {
        let mut files = Vec::new();
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
            let path = entry.path();
            if !hidden && Format::from_path(&path).is_some() && !path.is_dir() {
                files.push(path);
            }
        }
        files.sort();
        if files.is_empty() { Err(Cause::NoProblems) } else { Ok(files) }
    })
}

/// The contents of a file in Clarabel's JSON format.
pub fn to_json(problem: &Problem) -> Result<Vec<u8>, Error> {
    Ok(json::to_bytes(problem)?)
}

/// Writes a problem in Clarabel's JSON format, through [`write_atomically`].
///
/// The file is gzipped if its name ends in `.gz`.
pub fn write_json(path: impl AsRef<Path>, problem: &Problem) -> Result<(), Error> {
    let path = path.as_ref();
    naming(path, || {
        let mut bytes = json::to_bytes(problem)?;
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz")) {
            let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::default());
            encoder.write_all(&bytes)?;
            bytes = encoder.finish()?;
        }
        Ok(replace(path, &bytes)?)
    })
}

/// Writes a file so that an existing one is replaced only by a complete new one.
pub fn write_atomically(path: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> Result<(), Error> {
    naming(path.as_ref(), || Ok(replace(path.as_ref(), contents.as_ref())?))
}

fn naming<T>(path: &Path, action: impl FnOnce() -> Result<T, Cause>) -> Result<T, Error> {
    action().map_err(|cause| Error::from(cause).in_file(path))
}

fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        // A rename would put a file in the place of a pipe or a device.
        return fs::write(path, contents);
    }
    // Following links first keeps them, and keeps the rename on one file system.
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let mut file = AtomicWriteFile::open(target)?;
    file.write_all(contents)?;
    file.commit()
}
