//! The paper's experiments and the plots of training, run as a user runs them, on tiny samples.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use problem_gen::Family;
use serde_json::Value;
use tempfile::TempDir;

fn unfold(folder: &Path, arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_unfold"));
    command.current_dir(folder).args(arguments.split(' ')).output().unwrap()
}

/// Returns the progress that it showed.
fn succeed(folder: &Path, arguments: &str) -> String {
    let output = unfold(folder, arguments);
    let notes = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{notes}");
    notes
}

fn refuse(folder: &Path, arguments: &str, cause: &str) {
    let output = unfold(folder, arguments);
    let notes = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(2) && notes.contains(cause), "{arguments}: {notes}");
}

fn numbers(folder: &Path, name: &str) -> Value {
    let text = fs::read_to_string(folder.join(format!("{name}.json"))).unwrap();
    serde_json::from_str::<Value>(&text).unwrap()["experiments"][name].take()
}

#[test]
fn experiments_share_their_policies_and_resume_only_with_the_same_flags() {
    let folder = TempDir::new().unwrap();
    let run = |name: &str, more: &str| {
        let flags = "--family mpc --effort 0.01 --out . --resume";
        succeed(folder.path(), &format!("bench {name} {flags} {more}"))
    };
    assert!(run("ablation", "--count 2").contains("training mpc-paper-both"));
    let first = fs::read_to_string(folder.path().join("ablation.html")).unwrap();
    assert!(first.contains("<svg"));
    assert!(!run("ablation", "--count 2").contains("ablation: mpc"));
    assert_eq!(fs::read_to_string(folder.path().join("ablation.html")).unwrap(), first);
    fs::write(folder.path().join("parts/ablation.json"), "{").unwrap();
    assert!(run("ablation", "--count 2").contains("making parts/ablation.json again: EOF"));

    assert!(!run("table1", "--count 1").contains("training"));
    assert!(!run("table1 traces transfer", "--count 2").contains("training mpc-paper"));
    let row = &numbers(folder.path(), "table1")[0];
    let [paper, ours] = [&row["paper"], &row["ours"]];
    for runs in [&row["fixed"], &paper[0], &paper[1], &ours[0], &ours[1]] {
        assert_eq!(runs["solved"], 2, "{runs}");
    }
    let sizes = &numbers(folder.path(), "transfer")[0]["sizes"];
    let growth = sizes[3]["variables"].as_f64().unwrap() / sizes[0]["variables"].as_f64().unwrap();
    assert!((9.0..=10.0).contains(&growth), "{growth}");
}

#[test]
fn each_policy_of_the_papers_recipe_solves_by_its_name() {
    let folder = TempDir::new().unwrap();
    for family in Family::PAPER {
        succeed(folder.path(), &format!("generate {family} --size 4 --count 1 --out {family}"));
        let file = fs::read_dir(folder.path().join(family.name())).unwrap().next().unwrap();
        let file = format!("{family}/{}", file.unwrap().file_name().display());
        succeed(folder.path(), &format!("solve {file} --policy paper-{family}"));
        refuse(folder.path(), &format!("solve {file} --policy paper-{family}s"), "names no file");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn each_point_of_memory_is_measured_in_a_process_of_its_own() {
    let folder = TempDir::new().unwrap();
    succeed(folder.path(), "bench memory --size 1000 --count 1 --out .");
    let points = numbers(folder.path(), "memory");
    let [direct, indirect, free] = [0, 1, 2].map(|i| points[i]["peak_bytes"].as_f64().unwrap());
    // Two dense matrices of order 1500, and two of order 1000, less some room for noise.
    assert!(direct - free > 33e6 && indirect - free > 13e6, "{points}");
}

#[test]
fn a_point_that_cannot_be_run_is_refused() {
    let folder = TempDir::new().unwrap();
    refuse(folder.path(), "bench memory --size 900000 --method dense-direct", "GB are free");
    refuse(folder.path(), "bench memory --size 1", "--size must be from 2");
    refuse(folder.path(), "bench memory --method sparse", "matrix-free");
}

#[test]
fn training_plots_keep_names_as_text_and_spare_other_files() {
    let folder = TempDir::new().unwrap();
    let (here, name) = (folder.path(), if cfg!(windows) { "a&b" } else { "<b>a&b" });
    succeed(here, &format!("generate mpc --size 4 --count 7 --out {name}"));
    let train = format!("train --data {name} --effort 0.01 --plots");
    fs::write(here.join("notes.html"), "mine").unwrap();
    refuse(here, &format!("{train} notes.html"), "not a page from this program");
    refuse(here, &format!("{train} ./policy.json"), "the same file");
    refuse(here, &format!("{train} missing/plots.html"), "cannot write");
    assert!(!here.join("policy.json").exists());

    fs::write(here.join("plots.html"), "<!doctype html>\n<html lang='en' class='unfold-report'>")
        .unwrap();
    succeed(here, &format!("{train} plots.html"));
    let page = fs::read_to_string(here.join("plots.html")).unwrap();
    assert!(page.contains("a&amp;b") && !page.contains("<b>"));
    assert!(page.matches("</svg>").count() >= 2);
}
