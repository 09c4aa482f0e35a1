//! The runs in a folder: their files, in the order that a person would read the names.

use std::path::{Path, PathBuf};

use conic_io::{Cause, Error};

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

/// The number of the run that a recorder wrote this file in, as `run-NUMBER-TICK.json`.
fn recorded_run(path: &Path) -> Option<u64> {
    let (run, rest) = path.file_name()?.to_str()?.strip_prefix("run-")?.split_once('-')?;
    rest.split('.').next()?.parse::<u64>().ok().and(run.parse().ok())
}

/// The problem files of the folder itself, and of each sub-folder that has some. A recorder's
/// files are split into the runs that it wrote.
pub fn runs(folder: &Path) -> Result<Vec<Vec<PathBuf>>, Error> {
    let entries =
        folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut folders: Vec<PathBuf> = entries.map_err(|cause| {
        let mut error = Error::from(Cause::Io(cause));
        error.path = Some(folder.into());
        error
    })?;
    folders.retain(|path| {
        path.is_dir() && !path.file_name().unwrap_or_default().as_encoded_bytes().starts_with(b".")
    });
    folders.sort_by_cached_key(|path| natural(path));
    let mut runs = Vec::new();
    for own in [folder].into_iter().chain(folders.iter().map(PathBuf::as_path)) {
        match conic_io::problem_files(own) {
            Ok(mut files) => {
                files.sort_by_cached_key(|path| (recorded_run(path), natural(path)));
                let parts = files.chunk_by(|a, b| recorded_run(a) == recorded_run(b));
                runs.extend(parts.map(Vec::from));
            }
            Err(error) if matches!(error.cause, Cause::NoProblems) => {}
            Err(error) => return Err(error),
        }
    }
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

    #[test]
    fn each_recorder_and_each_sub_folder_gives_a_run() {
        use conic_core::Recorder;

        let folder = tempfile::tempdir().unwrap();
        let problem = planted::plant(0, 2, 2, &[]).problem;
        for (place, ticks) in [("", 3), ("", 2), ("day10", 1), ("day9", 4), ("day9", 5)] {
            let recorder = crate::Folder::new(folder.path().join(place), 100);
            (0..ticks).for_each(|_| recorder.record(&problem));
        }
        let runs = runs(folder.path()).unwrap();
        assert_eq!(Vec::from_iter(runs.iter().map(Vec::len)), [3, 2, 4, 5, 1]);
        assert!(runs[1][1].ends_with("run-0001-000001.json"));
    }
}
