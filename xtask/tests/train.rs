//! `unfold train`, run as a user runs it.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use tempfile::TempDir;

const QUICK: &str = "train --family mpc --size 8 --count 14 --effort 0.02";

fn command(folder: &TempDir, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_unfold"));
    command.current_dir(folder).args(arguments.split(' '));
    command
}

/// Everything that the command printed, after checking its exit code.
fn run(folder: &TempDir, arguments: &str, code: i32) -> String {
    let output = command(folder, arguments).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(code), "{arguments}: {text}");
    text
}

#[test]
fn a_users_folder_trains_and_what_is_skipped_is_named() {
    let folder = TempDir::new().unwrap();
    run(&folder, "generate mpc --size 6 --count 2 --out data", 0);
    run(&folder, "generate kalman --size 5 --count 1 --out data", 0);
    let plan = "ROWS\n N cost\n G need\nCOLUMNS\n x cost 1 need 1\nRHS\n r need 2\nBOUNDS\n UP b x 3\nENDATA\n";
    for (name, text) in
        [("plan.MPS", plan), ("none.mps", &plan.replace("x 3", "x 1")), ("cut.json", "{\"P\":")]
    {
        fs::write(folder.path().join("data").join(name), text).unwrap();
    }
    let text = run(&folder, "train --data data --effort 0.02", 0);
    for expected in [
        "cut.json",
        "none.mps: the plain solver ends with primal_infeasible",
        "steps",
        "speed-up",
        "Wrote policy.json",
    ] {
        assert!(text.contains(expected), "{text}");
    }
    assert!(run(&folder, "solve data/plan.MPS --policy policy.json", 0).contains("solved"));
}

#[test]
fn runs_train_a_policy_for_a_sequence_and_the_page_describes_it() {
    let folder = TempDir::new().unwrap();
    run(&folder, "generate portfolio --count 6 --ticks 5 --out runs", 0);
    fs::write(folder.path().join("runs/portfolio-0-000003/000002.json"), "{").unwrap();
    let text = run(&folder, "train --data runs --runs --effort 0.005 --plots page.html", 0);
    for expected in
        ["Every tick after the first", "worst ms", "skipped runs/portfolio-0-000003/000002.json"]
    {
        assert!(text.replace('\\', "/").contains(expected), "{text}");
    }
    let page = fs::read_to_string(folder.path().join("page.html")).unwrap();
    for expected in ["<dt>Route</dt>", "Time of update and solve", "</i>tolerance</li>"] {
        assert!(page.contains(expected), "{expected}");
    }
    let files = "runs/portfolio-0-000000/000000.json runs/portfolio-0-000000/000001.json";
    let text = run(&folder, &format!("solve {files} --sequence --policy policy.json"), 0);
    assert_eq!(text.matches(": solved").count(), 2, "{text}");
}

#[test]
fn progress_only_rises_and_names_the_rows_of_the_table() {
    let output = command(&TempDir::new().unwrap(), QUICK).output().unwrap();
    let [table, progress] =
        [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    let percent = |line: &str| line.split_once('%')?.0.rsplit(' ').next()?.parse().ok();
    let done: Vec<u32> = progress.lines().filter_map(percent).collect();
    assert!(done.is_sorted() && done[0] == 0 && done[done.len() - 1] > 90, "{progress}");
    for word in ["constants", "network", "steps", "speed-up"] {
        assert!(progress.contains(word) && table.contains(word), "{word}: {progress}{table}");
    }
    assert!(!progress.contains('\x1b'), "a pipe gets no bar");
}

#[test]
fn bad_input_names_the_file_and_keeps_the_old_policy() {
    let folder = TempDir::new().unwrap();
    fs::create_dir(folder.path().join("empty")).unwrap();
    fs::write(folder.path().join("policy.json"), "old").unwrap();
    run(&folder, "generate mpc --size 6 --count 2 --out two", 0);
    for (arguments, cause) in [
        ("train --data empty", "empty"),
        ("train --data missing", "missing"),
        ("train --data two", "two: training needs at least 3"),
        ("train --data two --runs", "two: training on runs needs three stretches"),
        ("train --data empty --runs", "empty: the folder has no problem file"),
        ("train --runs", "--data"),
        ("train --family tennis", "maxcut"),
        ("train --out empty", "empty: this is a folder"),
        ("train --out missing/policy.json", "missing/policy.json: cannot write"),
        ("train --resume", "policy.json.checkpoint"),
    ] {
        let text = run(&folder, arguments, 2);
        assert!(text.contains(cause), "{arguments}: {text}");
    }
    assert_eq!(fs::read_to_string(folder.path().join("policy.json")).unwrap(), "old");
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_the_best_policy_and_the_run_resumes() {
    let (folder, long) = (TempDir::new().unwrap(), QUICK.replace("0.02", "0.3"));
    let mut child =
        command(&folder, &long).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().contains("network 1")));
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    assert!(lines.any(|line| line.unwrap().contains("--resume")));
    assert_eq!(child.wait().unwrap().code(), Some(1));
    let read = |name: &str| policy_mlp::PolicyFile::load(folder.path().join(name)).unwrap();
    assert!(!read("policy.json").training.complete);

    assert!(run(&folder, &format!("{QUICK} --resume"), 2).contains("other examples or options"));
    run(&folder, &format!("{long} --resume"), 0);
    run(&folder, &format!("{long} --out whole.json"), 0);
    assert_eq!(read("policy.json"), read("whole.json"));
    assert!(!folder.path().join("policy.json.checkpoint").exists());
}
