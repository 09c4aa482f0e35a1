#![doc = include_str!("../README.md")]

mod budget;
mod builder;
mod cbf;
mod decode;
mod error;
mod files;
mod json;
mod lines;
mod model;
mod mps;
mod sdpa;

use std::path::Path;

use budget::Budget;
pub use error::{Cause, Error};
pub use files::{
    problem_files, read, read_text, read_within, to_json, write_atomically, write_json,
};
pub use model::Model;

/// The most bytes that a file may hold, before or after decompression.
pub const MAX_BYTES: usize = 2_000_000_000;

/// The bytes of memory that [`read`] and [`parse`] may take: 2 GiB.
pub const MEMORY_LIMIT: usize = 2 << 30;

/// A file format for problems.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Clarabel's JSON, with or without its settings: `.json`.
    Json,
    /// SDPA sparse: `.dat-s`.
    Sdpa,
    /// MPS and QPS, in fixed or free form: `.mps` and `.qps`.
    Mps,
    /// The Conic Benchmark Format: `.cbf`.
    Cbf,
}

impl Format {
    /// The format that a file's extension stands for, in any case and before an optional `.gz`.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        let name = path.as_ref().file_name()?.to_string_lossy().to_ascii_lowercase();
        match name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?.1 {
            "json" => Some(Self::Json),
            "dat-s" => Some(Self::Sdpa),
            "mps" | "qps" => Some(Self::Mps),
            "cbf" => Some(Self::Cbf),
            _ => None,
        }
    }
}

/// Reads a problem from the contents of a file. Gzip and the text encoding are detected.
pub fn parse(bytes: &[u8], format: Format) -> Result<Model, Error> {
    parse_within(bytes, format, MEMORY_LIMIT)
}

/// Does as [`parse`], with a limit on memory as in [`read_within`].
pub fn parse_within(bytes: &[u8], format: Format, memory_limit: usize) -> Result<Model, Error> {
    let mut budget = Budget::new(memory_limit);
    let bytes = decode::decompress(bytes, &mut budget)?;
    let text = decode::text(&bytes, &mut budget)?;
    match format {
        Format::Json => json::parse(&text, budget),
        Format::Sdpa => sdpa::parse(&text, budget),
        Format::Mps => mps::parse(&text, budget),
        Format::Cbf => cbf::parse(&text, budget),
    }
}
