//! What the first release promises to keep. The files in `version-1` are never regenerated.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

fn unfold(arguments: &str) -> String {
    unfold_with(arguments, &[])
}

fn unfold_with(arguments: &str, paths: &[&Path]) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_unfold"));
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/version-1"));
    let output = command.args(arguments.split_whitespace()).args(paths).output().unwrap();
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn assert_has(report: &Value, fields: &str) {
    fields.split(' ').for_each(|field| assert!(report.get(field).is_some(), "{field}"));
}

fn solve(flags: &str) -> Value {
    serde_json::from_str(&unfold(&format!("solve problem.json --json {flags}"))).unwrap()
}

#[test]
fn each_kind_of_policy_loads_steers_and_finds_the_optimum() {
    let (plain, optimum) = (solve(""), solve("--eps 1e-8")["objective"].as_f64().unwrap());
    assert_eq!(plain["report"]["policy"], "none");
    for kind in ["constants", "grouped", "paper", "start"] {
        let line = solve(&format!("--policy {kind}.json"));
        assert_eq!(line["report"]["policy"], "acted", "{kind}: {}", line["report"]);
        assert_ne!(line["x"], plain["x"], "{kind}");
        assert!((line["objective"].as_f64().unwrap() - optimum).abs() < 1e-2, "{kind}");
        assert!(line["violation"].as_f64().unwrap() <= 1e-3, "{kind}");
    }
    assert_eq!(solve("--policy start.json")["report"]["start"], "predicted");
}

#[test]
fn the_report_keeps_its_fields() {
    let fields = "file status error warnings objective iterations setup_seconds solve_seconds \
        primal_residual dual_residual gap names x s z";
    assert_has(&solve(""), fields);
}

#[test]
fn a_checkpoint_resumes() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("policy.json");
    let checkpoint = include_str!("version-1/checkpoint.json");
    std::fs::write(out.with_added_extension("checkpoint"), checkpoint).unwrap();
    unfold_with("train --data examples --effort 0.05 --resume --out", &[&out]);
    assert!(policy_mlp::PolicyFile::load(out).unwrap().training.complete);
}

#[test]
fn a_scenario_with_every_field_is_steered_and_its_report_keeps_its_fields() {
    let report: Value = serde_json::from_str(&unfold("steer scenario.toml --json")).unwrap();
    assert!((report["cost"].as_f64().unwrap() / 13.7385 - 1.0).abs() < 1e-3);
    let fields = "status reason seconds cost residuals model solver dt start goal controls gains \
        initial_covariance noise_covariance terminal_covariance means covariances iterations";
    assert_has(&report, fields);
    assert_has(&report["residuals"], "defect covariance chance");
    let fields = "number trust_radius ratio accepted cost residuals inner_iterations seconds";
    assert_has(&report["iterations"][0], fields);
}

#[test]
fn each_command_keeps_its_flags() {
    for (command, flags) in
        include_str!("version-1/flags.txt").lines().map(|line| line.split_once(' ').unwrap())
    {
        let help = unfold(&format!("{command} --help"));
        let offered: Vec<_> =
            help.lines().filter_map(|line| line.split_whitespace().next()).collect();
        flags.split(' ').for_each(|flag| assert!(offered.contains(&flag), "{command} {flag}"));
    }
}
