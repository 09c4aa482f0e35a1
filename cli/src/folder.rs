//! Folders for output.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

pub fn make_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)
        .with_context(|| format!("{}: cannot make the folder", folder.display()))
}
