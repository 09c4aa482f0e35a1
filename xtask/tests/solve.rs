//! `unfold solve`, run as a user runs it.

use std::fs;
use std::process::{Command, Output, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

/// Maximize `3 chairs + desks + 10` with `2 chairs + desks ≤ 8` and `chairs ≤ 3`.
const PLAN: &str = "OBJSENSE MAX\nROWS\n N profit\n L wood\nCOLUMNS\n chairs profit 3 wood 2\n \
    desks profit 1 wood 1\nRHS\n rhs wood 8 profit -10\nBOUNDS\n UP set chairs 3\nENDATA\n";

/// Minimize `p x² / 2 + q x` subject to `a[i] x ≤ b[i]`.
fn scalar(p: f64, q: f64, a: [f64; 2], b: [f64; 2]) -> String {
    let p = json!({"m": 1, "n": 1, "colptr": [0, 1], "rowval": [0], "nzval": [p]});
    let a = json!({"m": 2, "n": 1, "colptr": [0, 2], "rowval": [0, 1], "nzval": a});
    json!({"P": p, "q": [q], "A": a, "b": b, "cones": [{"NonnegativeConeT": 2}]}).to_string()
}

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        for (name, text) in [
            ("plan.mps", PLAN.into()),
            ("cut.mps", PLAN.replace("ENDATA", "")),
            ("bowl.json", scalar(1.0, -3.0, [1.0, -1.0], [2.0, 0.0])),
            ("moved.json", scalar(1.0, -3.0, [1.0, -1.0], [1.5, 0.0])),
            ("infeasible.json", scalar(0.0, 0.0, [1.0, -1.0], [0.0, -1.0])),
            ("unbounded.json", scalar(0.0, -1.0, [-1.0, -2.0], [0.0, 1.0])),
            ("concave.json", scalar(-1.0, 0.0, [1.0, -1.0], [1.0, 1.0])),
        ] {
            fs::write(folder.path().join(name), text).unwrap();
        }
        Self(folder)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_unfold"));
        command.current_dir(&self.0).arg("solve").args(arguments.split(' '));
        command
    }

    /// Standard output and standard error, after checking the exit code.
    fn run(&self, arguments: &str, code: i32) -> [String; 2] {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        let texts = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(status.code(), Some(code), "{arguments}: {texts:?}");
        texts
    }

    fn reports(&self, arguments: &str, code: i32) -> Vec<Value> {
        let [output, _] = self.run(&format!("{arguments} --json"), code);
        output.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

fn assert_near(found: &Value, expected: &[f64]) {
    let found: Vec<f64> = serde_json::from_value(found.clone()).unwrap();
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-5), "{found:?}");
}

#[test]
fn json_holds_the_optimum_with_any_part_turned_off() {
    for flags in
        ["--threads 1", "--linear-solver cg", "--without scaling,adaptive-rho,anderson,chordal"]
    {
        let reports = Folder::new().reports(&format!("bowl.json plan.mps --eps 1e-8 {flags}"), 0);
        let [bowl, plan] = &reports[..] else { panic!("{reports:?}") };
        assert_eq!([&bowl["status"], &bowl["file"]], ["solved", "bowl.json"]);
        assert_near(&bowl["x"], &[2.0]);
        assert_near(&bowl["s"], &[0.0, 2.0]);
        assert_near(&bowl["z"], &[1.0, 0.0]);
        assert_near(&json!([bowl["objective"], plan["objective"]]), &[-4.0, 21.0]);
        assert_eq!(plan["names"], json!(["chairs", "desks"]));
    }
}

#[test]
fn each_method_can_be_forced_and_the_report_counts_its_steps() {
    let folder = Folder::new();
    for method in ["admm", "interior_point", "active_set"] {
        let line = &folder.reports(&format!("plan.mps --eps 1e-8 --method {method}"), 0)[0];
        let report = &line["report"];
        assert_near(&line["x"], &[3.0, 2.0]);
        assert_eq!(
            [&report["method"], &report["start"], &report["policy"]],
            [method, "cold", "none"]
        );
        assert_eq!(report[format!("{method}_steps")], line["iterations"]);
        assert!(report["factorizations"].as_u64().unwrap() > 0 && report["linear_solver"] != "");
        assert!(line["violation"].as_f64().unwrap() <= 1e-8);
    }
    let disc = include_str!("../../conic-io/tests/fixtures/disc.json");
    fs::write(folder.0.path().join("disc.json"), disc).unwrap();
    assert!(folder.run("disc.json --method active-set", 2)[1].contains("the method active_set"));
}

#[test]
fn rho_and_alpha_change_the_path_and_not_the_answer() {
    let folder = Folder::new();
    let [usual, rho, alpha] = ["", " --rho 7", " --alpha 0.5"].map(|flag| {
        let command = format!("plan.mps --method admm --eps 1e-8{flag}");
        assert_near(&folder.reports(&command, 0)[0]["x"], &[3.0, 2.0]);
        folder.reports(&format!("{command} --max-iter 4"), 1).remove(0)["x"].take()
    });
    assert!(usual != rho && usual != alpha, "{usual} {rho} {alpha}");
}

#[test]
fn polishing_makes_a_loose_answer_exact() {
    let line = &Folder::new().reports("plan.mps --method admm --eps 1e-2 --polish", 0)[0];
    assert_eq!(line["report"]["handovers"], json!(["polish"]));
    assert_near(&line["x"], &[3.0, 2.0]);
}

#[test]
fn the_violation_is_that_of_the_point_even_at_a_limit() {
    let line = &Folder::new().reports("infeasible.json --max-iter 1", 1)[0];
    // The rows are x ≤ 0 and −x ≤ −1.
    let x = line["x"][0].as_f64().unwrap();
    let breach = f64::max(x / (1.0 + x.abs()), (1.0 - x) / (1.0 + x.abs().max(1.0)));
    assert_near(&json!([line["violation"]]), &[breach]);
}

#[test]
fn a_sequence_starts_from_the_last_answer_until_the_structure_changes() {
    let (folder, files) = (Folder::new(), "bowl.json moved.json plan.mps --eps 1e-8");
    for (flag, second) in [("", "cold"), (" --sequence", "last_answer")] {
        let lines = folder.reports(&format!("{files}{flag}"), 0);
        let starts = Vec::from_iter(lines.iter().map(|line| &line["report"]["start"]));
        assert_eq!(starts, ["cold", second, "cold"]);
        assert_near(&lines[1]["x"], &[1.5]);
    }
}

#[test]
fn the_log_goes_to_standard_error_and_ends_at_the_last_step() {
    let [output, log] = Folder::new().run("plan.mps --method interior_point --verbose --json", 0);
    let line: Value = serde_json::from_str(&output).unwrap();
    let [name, header, .., last, report] = log.lines().collect::<Vec<_>>()[..] else {
        panic!("{log}")
    };
    assert!(name.starts_with("plan.mps: 2 variables") && header.contains("violation"), "{log}");
    assert!(last.trim().starts_with(&format!("{}  interior_point", line["iterations"])), "{log}");
    assert!(report.contains("start: cold"), "{log}");
}

#[test]
fn a_problem_without_an_optimum_has_a_certificate_and_exit_code_1() {
    let reports = Folder::new().reports("infeasible.json unbounded.json bowl.json", 1);
    let statuses: Vec<_> = reports.iter().map(|report| &report["status"]).collect();
    assert_eq!(statuses, ["primal_infeasible", "dual_infeasible", "solved"]);
    assert!(reports[0]["objective"].is_null() && reports[1]["objective"].is_null());
    let [z0, z1] = [0, 1].map(|row| reports[0]["z"][row].as_f64().unwrap());
    assert!(z1 > 0.0 && (z0 / z1 - 1.0).abs() < 1e-3);
    assert!(reports[1]["x"][0].as_f64().unwrap() > 0.0);
}

#[test]
fn limits_stop_the_solve() {
    let folder = Folder::new();
    let report = &folder.reports("plan.mps --max-iter 2 --eps 1e-9", 1)[0];
    assert_eq!([&report["status"], &report["iterations"]], [&json!("iteration_limit"), &json!(2)]);
    let [output, _] = folder.run("plan.mps --time-limit 1e-9 --eps 1e-300", 1);
    assert!(output.starts_with("plan.mps: time_limit"), "{output}");
}

#[test]
fn a_bad_file_keeps_its_place_and_the_others_are_solved() {
    let reports = Folder::new().reports("cut.mps bowl.json", 2);
    assert_eq!([&reports[0]["status"], &reports[1]["status"]], ["refused", "solved"]);
    assert!(reports[0]["error"].as_str().unwrap().contains("cut off"));
}

#[test]
fn bad_input_is_named_and_gets_exit_code_2() {
    let folder = Folder::new();
    for (arguments, expected) in [
        ("missing.json", "missing.json: "),
        ("cut.mps", "cut.mps: line 12: the file is cut off"),
        ("concave.json", "concave.json: P is not positive semidefinite"),
        ("\u{1b}[2J.json", "\u{fffd}[2J.json"),
        ("plan.mps --policy cut.mps", "cut.mps"),
        ("plan.mps --policy mcp", "no file, and there is no family \"mcp\"; choose from"),
        ("plan.mps --eps -1", "--eps"),
        ("plan.mps --eps nan", "--eps"),
        ("plan.mps --max-iter 1.5", "--max-iter"),
        ("plan.mps --method simplex", "expected auto, admm"),
        ("plan.mps --rho 0", "--rho"),
        ("plan.mps --alpha 2", "'--alpha <A>': expected a number between 0 and 2"),
        ("plan.mps --memory-limit 0", "--memory-limit"),
        ("plan.mps --threads 0", "--threads"),
        ("plan.mps bowl.json --solution out.sol", "one problem"),
        ("plan.mps --solution ./plan.mps", "replace an input"),
        ("plan.mps --solution bowl.json", "name of a problem file"),
        ("plan.mps --solution nowhere/out.sol", "folder does not exist"),
    ] {
        let [output, errors] = folder.run(arguments, 2);
        assert!(output.is_empty() && errors.contains(expected), "{arguments}: {errors}");
    }
    assert_eq!(folder.read("plan.mps"), PLAN);
}

#[test]
fn a_solution_is_written_under_the_names_of_the_file() {
    let folder = Folder::new();
    folder.run("plan.mps --eps 1e-8 --solution out.sol", 0);
    let text = folder.read("out.sol");
    assert!(text.starts_with("# status solved\n# objective 2"), "{text}");
    let rows = text.lines().filter_map(|line| line.split_once('\t'));
    let (names, values): (Vec<_>, Vec<_>) =
        rows.map(|(n, v)| (n, v.parse::<f64>().unwrap())).unzip();
    assert_eq!(names, ["chairs", "desks"]);
    assert_near(&json!(values), &[3.0, 2.0]);
    folder.run("infeasible.json --solution out.sol", 1);
    assert_eq!(folder.read("out.sol"), text);
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    // Tests that start a process at this moment may hold the reader open, but only until `exec`.
    let files = ["bowl.json"; 1000].join(" ") + " --json";
    let output = Folder::new().command(&files).stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(1), &b""[..]));
}

#[cfg(unix)]
#[test]
fn ctrl_c_still_reports_on_every_file() {
    use std::io::{BufRead, BufReader};

    // The reports overfill the pipe, so the command is still at work when the signal comes.
    const COUNT: usize = 20_000;
    let folder = Folder::new();
    let arguments = vec!["bowl.json"; COUNT].join(" ") + " --json";
    let mut child = folder.command(&arguments).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.next().unwrap().contains(r#""status":"solved""#));
    let signal = Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status();
    assert!(signal.unwrap().success());
    let rest: Vec<_> = lines.collect();
    assert_eq!((rest.len(), child.wait().unwrap().code()), (COUNT - 1, Some(1)));
    assert!(rest[COUNT - 2].contains(r#""status":"cancelled""#));
}

/// This policy reaches small residuals early, at a point where their effects on the objective
/// cancel in every signed sum and leave it 1.1% off.
#[test]
fn a_hasty_policy_does_not_end_far_from_the_optimum() {
    let folder = Folder::new();
    fs::write(folder.0.path().join("hasty.json"), include_str!("fixtures/hasty.json")).unwrap();
    let mut generate = Command::new(env!("CARGO_BIN_EXE_unfold"));
    generate.args("generate lovasz --seed 2000 --count 34 --out .".split(' '));
    assert!(generate.current_dir(&folder.0).output().unwrap().status.success());
    let [hasty, optimum] = ["--policy hasty.json", "--eps 1e-6"].map(|flags| {
        let reports = folder.reports(&format!("lovasz-2000-000033.json {flags}"), 0);
        reports[0]["objective"].as_f64().unwrap()
    });
    assert!((hasty / optimum - 1.0).abs() < 5e-3, "{hasty} for {optimum}");
}
