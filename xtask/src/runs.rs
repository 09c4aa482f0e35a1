//! The runs in a folder: their files, in the order that a person would read the names.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// Compares runs of digits by their value, so that `step2` comes before `step10`.
fn natural(path: &Path) -> (Vec<(usize, Vec<u8>)>, PathBuf) {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let part = |part: &[u8]| match part[0].is_ascii_digit() {
        true => {
            let digits = &part[part.iter().take_while(|&&digit| digit == b'0').count()..];
            (digits.len(), digits.to_vec())
        }
        false => (usize::MAX, part.to_vec()),
    };
    (
        name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(part).collect(),
        path.into(),
    )
}

/// The problem files of the folder itself, and of each sub-folder that has some.
pub fn files(folder: &Path) -> Result<Vec<Vec<PathBuf>>> {
    let entries =
        folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut folders: Vec<PathBuf> = entries.with_context(|| folder.display().to_string())?;
    folders.retain(|path| {
        path.is_dir() && !path.file_name().unwrap_or_default().as_encoded_bytes().starts_with(b".")
    });
    folders.sort_by_cached_key(|path| natural(path));
    let mut runs = Vec::new();
    for own in [folder].into_iter().chain(folders.iter().map(PathBuf::as_path)) {
        match conic_io::problem_files(own) {
            Ok(files) => runs.push(files),
            Err(error) if matches!(error.cause, conic_io::Cause::NoProblems) => {}
            Err(error) => return Err(error.into()),
        }
    }
    runs.iter_mut().for_each(|files| files.sort_by_cached_key(|path| natural(path)));
    Ok(runs)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_in_names_are_ordered_by_value() {
        let mut names = ["b1.json", "a10.json", "a002.json", "a1.json", "9.json"];
        names.sort_by_key(|name| natural(Path::new(name)));
        assert_eq!(names, ["9.json", "a1.json", "a002.json", "a10.json", "b1.json"]);
    }
}
