//! `unfold bench` as a user runs it. No time is asserted.

use std::fs;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::tempdir;

fn bench(arguments: &[&str]) -> Output {
    // Under cargo, the command would build itself again with Clarabel.
    let mut command = Command::new(env!("CARGO_BIN_EXE_unfold"));
    command.env_remove("CARGO").arg("bench").args(arguments).output().unwrap()
}

#[test]
fn one_family_is_measured_checked_and_saved() {
    let folder = tempdir().unwrap();
    let output = bench(&["mpc", "--count", "3", "--out", folder.path().to_str().unwrap()]);
    assert!(output.status.success(), "{output:?}");
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(read("mpc.md") + "\n", String::from_utf8(output.stdout).unwrap());
    let all: Vec<Value> = serde_json::from_str(&read("mpc.json")).unwrap();
    assert_eq!(all.len(), 4 + usize::from(cfg!(feature = "clarabel")));
    for series in &all[..4] {
        let solves = series["solves"].as_array().unwrap();
        assert!(solves.len() == 3 && solves.iter().all(|solve| solve["optimal"] == true));
    }
}

#[test]
fn a_loop_is_trained_played_and_checked() {
    let folder = tempdir().unwrap();
    let flags = "portfolio --count 2 --ticks 4 --effort 0.005 --json --out".split(' ');
    let output = bench(&Vec::from_iter(flags.chain(folder.path().to_str())));
    assert!(output.status.success(), "{output:?}");
    let [race]: [Value; 1] = serde_json::from_slice(&output.stdout).unwrap();
    for series in [&race["plain"], &race["learned"]] {
        assert!(series["right"] == 8 && series["solves"].as_array().unwrap().len() == 6);
    }
    let table = fs::read_to_string(folder.path().join("portfolio.md")).unwrap();
    assert!(table.contains(race["route"].as_str().unwrap()) && table.contains("8/8"), "{table}");
    for ticks in ["1", "1e9"] {
        let output = bench(&["loop", "--ticks", ticks]);
        assert!(String::from_utf8_lossy(&output.stderr).starts_with("error: --ticks"));
    }
}

#[test]
fn work_is_measured_for_each_method() {
    let output = bench(&["work", "--family", "mpc", "--count", "1", "--ticks", "2", "--json"]);
    assert!(output.status.success(), "{output:?}");
    let all: Vec<Value> = serde_json::from_slice(&output.stdout).unwrap();
    for (problem, solver, part) in [
        ("mpc", "learned", "opening"),
        ("logistic", "admm", "steps"),
        ("logistic", "interior_point", "steps"),
        ("crane", "active_set", "tick"),
    ] {
        let named = |own: &&Value| own["problem"] == problem && own["solver"] == solver;
        let series = all.iter().filter(named).find(|own| own["part"] == part).unwrap();
        assert!(series["samples"][0]["work"].as_f64().unwrap() > 0.0);
    }
}

#[test]
fn both_sdps_are_solved_and_measured_in_their_own_processes() {
    let output = bench(&["sdp", "--size", "50", "--json"]);
    assert!(output.status.success(), "{output:?}");
    let all: [Value; 2] = serde_json::from_slice(&output.stdout).unwrap();
    assert!(all[0]["order"] == 50 && all[1]["order"] == 51);
    assert!(all.iter().all(|point| point["optimal"] == true));
    assert!(all.iter().all(|point| point["peak_bytes"].is_null() != cfg!(target_os = "linux")));
}

#[test]
fn an_unknown_name_is_refused_before_anything_runs() {
    let output = bench(&["mpc", "spc"]);
    assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
    assert!(String::from_utf8_lossy(&output.stderr).contains("no benchmark \"spc\"; choose from"));
}
