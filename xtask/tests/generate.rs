//! `unfold generate` as a user runs it.

use std::fs;
use std::path::Path;
use std::process::Command;

use problem_gen::{Family, Loop};
use tempfile::tempdir;

/// The exit code and the standard error.
fn generate(out: &Path, arguments: &str) -> (i32, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_unfold"));
    command.arg("generate").args(arguments.split(' ')).arg("--out").arg(out);
    let output = command.output().unwrap();
    (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn the_files_hold_the_familys_instances_in_order() {
    for family in Family::PAPER {
        let folder = tempdir().unwrap();
        assert_eq!(generate(folder.path(), &format!("{family} --count 3 --size 5 --seed 7")).0, 0);
        let files = conic_io::problem_files(folder.path()).unwrap();
        let read: Vec<_> = files.iter().map(|file| conic_io::read(file).unwrap().problem).collect();
        assert_eq!(read, family.generate(5, 7, 3).unwrap(), "{family}");
    }
}

#[test]
fn each_run_of_a_loop_has_a_folder_with_its_ticks_in_order() {
    let (folder, command) = (tempdir().unwrap(), "crane --count 2 --ticks 3 --seed 7");
    assert_eq!(generate(folder.path(), command).0, 0);
    let [first, second] = ["crane-7-000000", "crane-7-000001"].map(|run| {
        let files = conic_io::problem_files(folder.path().join(run)).unwrap();
        Vec::from_iter(files.iter().map(|file| conic_io::read(file).unwrap().problem))
    });
    assert_eq!(first, Loop::Crane.run(7, 3).unwrap());
    assert!(second.len() == 3 && second[0] != first[0]);
    assert!(generate(folder.path(), command).1.contains("--force"));
}

#[test]
fn an_existing_file_is_replaced_only_by_force() {
    let folder = tempdir().unwrap();
    let taken = folder.path().join("mpc-0-000001.json");
    fs::write(&taken, "mine").unwrap();
    let (code, message) = generate(folder.path(), "mpc --count 2");
    assert!(code == 2 && message.contains("--force"), "{message}");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    assert_eq!(fs::read_to_string(&taken).unwrap(), "mine");
    assert_eq!(generate(folder.path(), "mpc --count 2 --force").0, 0);
    assert!(conic_io::read(&taken).is_ok());
}

#[test]
fn a_bad_request_says_why_and_leaves_nothing() {
    let folder = tempdir().unwrap();
    let out = folder.path().join("new");
    for (arguments, words) in [
        ("max-cut --count 1", "choose from lyapunov, maxcut"),
        ("mpc --count 1 --ticks 5", "use --size"),
        ("crane --count 1 --size 5", "use --ticks"),
        ("crane --count 1000 --ticks 1e9", "at most"),
        ("mpc --count 0", "above zero"),
        ("mpc --count 1e30", "at most"),
        ("mpc --count 1 --size 1", "from 2 to 90"),
        ("lyapunov --count 1 --size 300", "the memory limit is 2048 MiB"),
    ] {
        let (code, message) = generate(&out, arguments);
        assert!(code == 2 && message.contains(words) && !out.exists(), "{arguments}: {message}");
    }
}
