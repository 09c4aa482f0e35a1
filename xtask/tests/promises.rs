//! What each release promises to keep. The files in `version-N` are never regenerated.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

fn unfold(arguments: &str) -> String {
    unfold_with(arguments, &[])
}

fn unfold_with(arguments: &str, paths: &[&Path]) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_unfold"));
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests"));
    let output = command.args(arguments.split_whitespace()).args(paths).output().unwrap();
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn assert_has(report: &Value, fields: &str) {
    fields.split(' ').for_each(|field| assert!(report.get(field).is_some(), "{field}"));
}

fn solve(flags: &str) -> Value {
    serde_json::from_str(&unfold(&format!("solve version-1/problem.json --json {flags}"))).unwrap()
}

#[test]
fn each_kind_of_policy_loads_steers_and_finds_the_optimum() {
    let (plain, optimum) =
        (solve("--method admm"), solve("--eps 1e-8")["objective"].as_f64().unwrap());
    assert_eq!(plain["report"]["policy"], "none");
    for kind in ["constants", "grouped", "paper", "start"] {
        let line = solve(&format!("--policy version-1/{kind}.json"));
        assert_eq!(line["report"]["policy"], "acted", "{kind}: {}", line["report"]);
        let steered = solve(&format!("--policy version-1/{kind}.json --method admm"));
        assert_ne!(steered["x"], plain["x"], "{kind}");
        assert!((line["objective"].as_f64().unwrap() - optimum).abs() < 1e-2, "{kind}");
        assert!(line["violation"].as_f64().unwrap() <= 1e-3, "{kind}");
    }
    assert_eq!(solve("--policy version-1/start.json")["report"]["start"], "predicted");
}

#[test]
fn a_policy_with_a_route_and_a_shift_loads_whole_and_steers_a_recorded_run() {
    let text = include_str!("version-2/shift.json");
    let written = policy_mlp::PolicyFile::from_json(text).unwrap().to_json().unwrap();
    let model = |text: &str| serde_json::from_str::<Value>(text).unwrap()["model"].take();
    assert_eq!(model(&written), model(text));

    let second_tick = |flags: &str| -> Value {
        let run = "version-2/trot/run-0000-000000.json version-2/trot/run-0000-000001.json";
        let lines = unfold(&format!("solve --sequence {run} --json {flags}"));
        serde_json::from_str(lines.lines().nth(1).unwrap()).unwrap()
    };
    let line = second_tick("--policy version-2/shift.json");
    let optimum = second_tick("--eps 1e-8")["objective"].as_f64().unwrap();
    assert_eq!(line["report"]["start"], "shifted");
    assert_eq!(line["report"]["policy"], "acted");
    assert!((line["objective"].as_f64().unwrap() / optimum - 1.0).abs() < 1e-2);
}

#[test]
fn a_policy_with_a_face_and_a_metric_loads_whole_and_leaves_rows_out() {
    let text = include_str!("version-3/face.json");
    let written = policy_mlp::PolicyFile::from_json(text).unwrap().to_json().unwrap();
    let parse = |text: &str| serde_json::from_str::<Value>(text).unwrap();
    assert_eq!(parse(&written), parse(text));

    let (line, optimum) = (solve("--policy version-3/face.json"), solve("--eps 1e-8"));
    let report = &line["report"];
    assert_eq!(report["policy"], "acted");
    assert_eq!([&report["rows_left_out"], &report["variables_fixed"]], [12, 0]);
    assert_eq!(report["wrong_guesses"], 0);
    let error = line["objective"].as_f64().unwrap() - optimum["objective"].as_f64().unwrap();
    assert!(error.abs() < 1e-2);
}

#[test]
fn a_policy_with_an_ordering_or_a_rank_loads_whole_and_finds_the_optimum() {
    let parse = |text: &str| serde_json::from_str::<Value>(text).unwrap();
    for (text, name, problem, field, value) in [
        (include_str!("version-3/ordering.json"), "ordering", "kalman", "linear_solver", "sparse"),
        (include_str!("version-3/factor.json"), "factor", "maxcut", "method", "low_rank"),
    ] {
        let written = policy_mlp::PolicyFile::from_json(text).unwrap().to_json().unwrap();
        assert!(parse(&written) == parse(text) && text.contains(&format!("\"{name}\":")));
        let line =
            |flags: &str| parse(&unfold(&format!("solve version-3/{problem}.json --json {flags}")));
        let (own, accurate) =
            (line(&format!("--policy version-3/{name}.json")), line("--eps 1e-8"));
        assert_eq!(own["report"][field], value);
        let [found, optimum] = [own, accurate].map(|own| own["objective"].as_f64().unwrap());
        assert!((found / optimum - 1.0).abs() < 1e-2, "{name}");
    }
}

#[test]
fn the_report_keeps_its_fields() {
    let fields = "file status error warnings objective iterations setup_seconds solve_seconds \
        primal_residual dual_residual gap names x s z violation report";
    let line = solve("");
    assert_has(&line, fields);
    let fields = "method admm_steps interior_point_steps active_set_steps handovers start policy \
        linear_solver factorizations replaced_pivots unconverged_solves low_rank_steps rank \
        rows_left_out variables_fixed wrong_guesses";
    assert_has(&line["report"], fields);
}

#[test]
fn the_benchmark_of_a_loop_keeps_its_fields() {
    let text = unfold("bench portfolio --count 1 --ticks 3 --effort 0.005 --json");
    let [race]: [Value; 1] = serde_json::from_str(&text).unwrap();
    assert_has(&race, "loop route training_seconds");
    for series in [&race["plain"], &race["learned"]] {
        assert_has(series, "mean_seconds worst_seconds right");
        for solve in [&series["first"][0], &series["solves"][0]] {
            assert_has(solve, "method iterations seconds objective optimum optimal");
        }
    }
}

#[test]
fn a_checkpoint_of_each_version_resumes() {
    for (checkpoint, data) in [
        (include_str!("version-1/checkpoint.json"), "version-1/examples"),
        (include_str!("version-2/checkpoint.json"), "version-2/truck --runs"),
        (include_str!("version-3/checkpoint.json"), "version-1/examples"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let out = folder.path().join("policy.json");
        std::fs::write(out.with_added_extension("checkpoint"), checkpoint).unwrap();
        unfold_with(&format!("train --data {data} --effort 0.05 --resume --out"), &[&out]);
        assert!(policy_mlp::PolicyFile::load(out).unwrap().training.complete);
    }
}

#[test]
fn a_scenario_with_every_field_is_steered_and_its_report_keeps_its_fields() {
    let report: Value =
        serde_json::from_str(&unfold("steer version-1/scenario.toml --json")).unwrap();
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
    let lines = concat!(include_str!("version-1/flags.txt"), include_str!("version-2/flags.txt"));
    for (command, flags) in lines.lines().map(|line| line.split_once(' ').unwrap()) {
        let help = unfold(&format!("{command} --help"));
        let offered: Vec<_> =
            help.lines().filter_map(|line| line.split_whitespace().next()).collect();
        flags.split(' ').for_each(|flag| assert!(offered.contains(&flag), "{command} {flag}"));
    }
}
