//! What went wrong with a file, and where.

use std::path::{Path, PathBuf};

/// A file that could not be read or written. It prints as `file: line 7: cause`.
#[derive(Debug, thiserror::Error)]
#[error("{}{cause}", self.place())]
#[non_exhaustive]
pub struct Error {
    /// The file or folder, unless the problem came from memory.
    pub path: Option<PathBuf>,
    /// The line at fault, counted from one, where there is one.
    pub line: Option<usize>,
    /// What is wrong.
    pub cause: Cause,
}

/// Why a file was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The operating system refused.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The file's name does not tell its format.
    #[error("the name must end in .json, .dat-s, .mps, .qps or .cbf, optionally followed by .gz")]
    UnknownFormat,
    /// A folder holds no problem.
    #[error("the folder has no .json, .dat-s, .mps, .qps or .cbf file")]
    NoProblems,
    /// The contents break the rules of the format.
    #[error("{0}")]
    Malformed(String),
    /// The file ends where this was expected.
    #[error("the file is cut off: it ends before {0}")]
    CutOff(String),
    /// The variable of this name is not continuous.
    #[error("{0} is an integer variable, and only continuous problems can be solved")]
    Integer(String),
    /// The file uses this part of its format, which the solver has no means for.
    #[error("{0} is not supported")]
    Unsupported(String),
    /// The file is longer than this many bytes, as it is or once unpacked.
    #[error("the contents, unpacked if they are gzipped, exceed the limit of {0} bytes")]
    TooLong(usize),
    /// The gzip stream holds more than the memory limit, which is this many bytes.
    #[error("the gzip stream expands past the memory limit of {}", size(*.0))]
    Expands(usize),
    /// Reading would take more memory than it may.
    #[error("reading it would pass the memory limit of {}: it needs an estimated {} or more", size(*limit), size(*needed))]
    MemoryLimit {
        /// The estimate in bytes, as far as the file has been read.
        needed: usize,
        /// The limit in bytes.
        limit: usize,
    },
    /// The system refused this many bytes, though the limit allows them.
    #[error("out of memory: reading it needs an estimated {}, which the system refuses", size(*.0))]
    OutOfMemory(usize),
    /// The problem is too large, or its parts do not fit together.
    #[error(transparent)]
    Problem(#[from] conic_core::Error),
}

impl Error {
    pub(crate) fn in_file(self, path: &Path) -> Self {
        Self { path: Some(path.to_owned()), ..self }
    }

    fn place(&self) -> String {
        let path = self.path.iter().map(|path| format!("{}: ", path.display()));
        path.chain(self.line.map(|line| format!("line {line}: "))).collect()
    }
}

impl From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        Self { path: None, line: None, cause }
    }
}

impl Cause {
    pub(crate) fn at(self, line: usize) -> Error {
        Error { path: None, line: Some(line), cause: self }
    }
}

fn size(bytes: usize) -> String {
    let power = (bytes.max(1).ilog2() / 10).min(3);
    let amount = (bytes as f64 / f64::from(1 << (10 * power)) * 100.0).round() / 100.0;
    format!("{amount} {}", ["bytes", "KiB", "MiB", "GiB"][power as usize])
}

/// A word from a file, made short and safe to print on a terminal.
pub(crate) fn quote(word: &str) -> String {
    const LONGEST: usize = 60;
    let shown = word.chars().take(LONGEST).map(|c| if c.is_control() { '\u{fffd}' } else { c });
    let rest = if word.chars().nth(LONGEST).is_some() { "..." } else { "" };
    format!("`{}{rest}`", shown.collect::<String>())
}

/// `Cause::Malformed` with a formatted message.
macro_rules! malformed {
    ($($message:tt)*) => { $crate::Cause::Malformed(format!($($message)*)) };
}
pub(crate) use malformed;
