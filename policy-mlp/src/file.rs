//! The policy file: versioned JSON with a model and the record of its training.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use conic_core::Policy;
use serde::{Deserialize, Serialize};

use crate::Model;

const FORMAT: &str = "conic-unfold-policy";
/// Version 2 adds the route and the shift, and 3 the face and the metric. A policy is written in the first that holds it.
const VERSION: u64 = 3;
const MAX_BYTES: u64 = 256 << 20;

/// Why a policy could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text is not a policy, or is a damaged one.
    #[error("not a valid policy: {0}")]
    Invalid(String),
    /// The policy comes from a later release.
    #[error("the policy has format version {0}, and this release reads up to version {VERSION}")]
    Version(u64),
    /// The operating system refused.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// Any of the above, in a file.
    #[error("{}: {cause}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: Box<Error>,
    },
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Invalid(error.to_string())
    }
}

/// How a policy was trained. The solver does not read it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Record {
    /// `default` or `paper`.
    pub recipe: String,
    /// The family or folder that the examples came from.
    pub source: String,
    /// The seed of the weights and of the batches.
    pub seed: u64,
    /// The tolerance that it was trained for.
    pub eps: f64,
    /// The training budget, as a multiple of the recipe's own.
    pub effort: f64,
    /// How many examples were used for training, for validation and for the final test.
    pub examples: [usize; 3],
    /// The gradient steps taken.
    pub updates: usize,
    /// The plain solver's work divided by this policy's, in the geometric mean over validation.
    pub validation_gain: f64,
    /// Whether training ran to its end.
    pub complete: bool,
}

/// A policy with the record of its training.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PolicyFile {
    /// The policy.
    pub model: Model,
    /// How it was trained.
    pub training: Record,
}

#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<u64>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format: String,
    version: u64,
    training: Record,
    model: Model,
}

impl PolicyFile {
    /// Pairs a model with its record.
    pub fn new(model: impl Into<Model>, training: Record) -> Self {
        Self { model: model.into(), training }
    }

    /// The policy, ready for [`conic_core::Solver::with_policy`]. Clone it to share it.
    pub fn policy(&self) -> Arc<dyn Policy> {
        Arc::new(self.model.clone())
    }

    /// Reads the text of a policy file.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let text = text.trim_start_matches('\u{feff}');
        let header: Header = serde_json::from_str(text)?;
        if header.format.as_deref() != Some(FORMAT) {
            return Err(Error::Invalid(format!("its \"format\" is not \"{FORMAT}\"")));
        }
        if let Some(version) = header.version.filter(|version| !(1..=VERSION).contains(version)) {
            return Err(Error::Version(version));
        }
        let Stored { model, training, .. } = serde_json::from_str(text)?;
        Ok(Self { model, training })
    }

    /// The text of the file. A model that could not be read back, as with a NaN, is an error.
    pub fn to_json(&self) -> Result<String, Error> {
        let Self { model, training } = self.clone();
        let text = serde_json::to_string(&Stored {
            format: FORMAT.into(),
            version: model.version(),
            training,
            model,
        })?;
        Self::from_json(&text)?;
        Ok(text + "\n")
    }

    /// Reads a policy file, in UTF-8 or UTF-16.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        in_file(path.as_ref(), |path| {
            if path.metadata()?.len() >= MAX_BYTES {
                return Err(Error::Invalid(format!("it is larger than {} MB", MAX_BYTES >> 20)));
            }
            Self::from_json(&conic_io::read_text(path).map_err(of_io)?)
        })
    }

    /// Writes a policy file. An existing file is replaced only by the complete new one.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        in_file(path.as_ref(), |path| {
            conic_io::write_atomically(path, self.to_json()?).map_err(of_io)
        })
    }
}

fn in_file<T>(path: &Path, job: impl FnOnce(&Path) -> Result<T, Error>) -> Result<T, Error> {
    job(path).map_err(|cause| Error::File { path: path.into(), cause: Box::new(cause) })
}

fn of_io(error: conic_io::Error) -> Error {
    match error.cause {
        conic_io::Cause::Io(error) => Error::Io(error),
        cause => Error::Invalid(cause.to_string()),
    }
}
