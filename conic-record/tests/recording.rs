//! What a solver records reads back as what it solved, and no failure stops a solve.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::thread;

use conic_core::{Cone, Problem, Recorder, Settings, Solver, Status};
use conic_record::Folder;
use tempfile::tempdir;

fn problem(target: usize) -> Problem {
    planted::dense(&[&[1.0]], &[0.0], &[&[1.0]], &[target as f64], &[Cone::Zero(1)])
}

fn solve(folder: &Arc<Folder>, targets: impl Iterator<Item = usize>) {
    let mut settings = Settings::default();
    settings.recorder = Some(folder.clone());
    let mut solver = Solver::new(&problem(0), &settings).unwrap();
    for target in targets {
        solver.update(&problem(target)).unwrap();
        assert_eq!(solver.solve().status, Status::Solved);
    }
}

fn read(path: &Path) -> Vec<Problem> {
    let files = conic_io::problem_files(path).unwrap();
    files.iter().map(|file| conic_io::read(file).unwrap().problem).collect()
}

#[test]
fn runs_follow_each_other_up_to_the_limit() {
    let temporary = tempdir().unwrap();
    let path = temporary.path().join("made/on/demand");
    for (targets, count) in [(0..11, 11), (11..20, 3), (20..22, 0)] {
        let folder = Arc::new(Folder::new(&path, 14));
        solve(&folder, targets);
        assert_eq!((folder.count(), folder.is_open()), (count, count == 11));
        assert!(folder.error().is_none());
    }
    assert_eq!(read(&path), (0..14).map(problem).collect::<Vec<_>>());
}

#[test]
fn recorders_that_start_together_lose_nothing() {
    let temporary = tempdir().unwrap();
    thread::scope(|scope| {
        for run in 0..6 {
            let folder = Arc::new(Folder::new(&temporary, 100));
            scope.spawn(move || solve(&folder, 2 * run..2 * run + 2));
        }
    });
    let mut targets: Vec<_> = read(temporary.path()).iter().map(|one| one.b[0] as usize).collect();
    targets.sort_unstable();
    assert_eq!(targets, (0..12).collect::<Vec<_>>());
}

#[test]
fn a_bad_folder_is_reported() {
    let temporary = tempdir().unwrap();
    let file = temporary.path().join("taken");
    fs::write(&file, "mine").unwrap();
    for (path, cause) in [(file.as_path(), "taken: not a directory"), ("".as_ref(), "is empty")] {
        let folder = Arc::new(Folder::new(path, 10));
        solve(&folder, 0..2);
        assert!(folder.error().unwrap().to_string().contains(cause), "{folder:?}");
        assert_eq!(folder.count(), 0);
    }
    assert_eq!(fs::read_to_string(file).unwrap(), "mine");
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_ends_the_recording() {
    let temporary = tempdir().unwrap();
    let folder = Arc::new(Folder::new(&temporary, 10));
    solve(&folder, 0..1);
    let second = temporary.path().join("run-0000-000001.partial");
    std::os::unix::fs::symlink("/dev/full", second).unwrap();
    solve(&folder, 1..4);
    assert_eq!(folder.error().unwrap().kind(), std::io::ErrorKind::StorageFull);
    assert_eq!((folder.count(), folder.is_open()), (1, false));
}
