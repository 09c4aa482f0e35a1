//! `--device cuda`, run as a user runs it.

use std::process::Command;

use tempfile::TempDir;

/// Standard output and standard error, after checking the exit code.
fn unfold(folder: &TempDir, arguments: &str, code: i32) -> [String; 2] {
    let mut command = Command::new(env!("CARGO_BIN_EXE_unfold"));
    let output = command.current_dir(folder).args(arguments.split(' ')).output().unwrap();
    let texts = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(code), "{arguments}: {texts:?}");
    texts
}

#[cfg(not(feature = "cuda"))]
#[test]
fn a_build_without_the_feature_names_it() {
    for command in ["solve problem.json", "train", "bench"] {
        let [_, errors] = unfold(&TempDir::new().unwrap(), &format!("{command} --device cuda"), 2);
        assert!(errors.contains("--features cuda"), "{errors}");
    }
}

#[cfg(feature = "cuda")]
mod on_a_device {
    use serde_json::Value;

    use super::*;

    const CURVED: &str = r#"{"P": {"m": 1, "n": 1, "colptr": [0, 1], "rowval": [0], "nzval": [1]},
        "q": [1], "A": {"m": 3, "n": 1, "colptr": [0, 1], "rowval": [0], "nzval": [-1]},
        "b": [0, 1, 2], "cones": [{"ExponentialConeT": []}]}"#;

    /// A folder with `count` small problems and `curved.json` in `data`.
    fn examples(count: usize) -> (TempDir, Vec<String>) {
        let folder = TempDir::new().unwrap();
        unfold(&folder, &format!("generate maxcut --size 4 --count {count} --out data"), 0);
        let files = conic_io::problem_files(folder.path().join("data")).unwrap();
        std::fs::write(folder.path().join("data/curved.json"), CURVED).unwrap();
        let name =
            |file: &std::path::PathBuf| format!("data/{}", file.file_name().unwrap().display());
        (folder, files.iter().map(name).collect())
    }

    #[test]
    #[ignore = "needs a CUDA device"]
    fn solve_agrees_with_the_cpu_and_refuses_file_by_file() {
        let (folder, files) = examples(2);
        let command =
            format!("solve {} gone.json data/curved.json {} --json --eps 1e-5", files[0], files[1]);
        let [device, cpu] = ["cuda", "cpu"].map(|device| {
            let [lines, _] = unfold(&folder, &format!("{command} --device {device}"), 2);
            lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect::<Vec<Value>>()
        });
        assert!(device[1]["error"].as_str().unwrap().contains("gone.json"));
        assert!(device[2]["error"].as_str().unwrap().contains("the exponential cone"));
        for k in [0, 3] {
            let [own, other] = [&device, &cpu].map(|lines| lines[k]["objective"].as_f64().unwrap());
            assert_eq!(device[k]["status"], "solved");
            assert!((own - other).abs() <= 1e-4 * (1.0 + other.abs()), "{own} and {other}");
        }
        let tight = format!("solve {} --device cuda --memory-limit 1e-7", files[0]);
        assert!(unfold(&folder, &tight, 2)[1].contains("reading it would pass the memory limit"));
        let direct = format!("solve {} --device cuda --linear-solver direct", files[0]);
        assert!(unfold(&folder, &direct, 2)[1].contains("the direct linear solver"));
    }

    #[test]
    #[ignore = "needs a CUDA device"]
    fn both_recipes_train_a_policy_that_solves() {
        let (folder, files) = examples(4);
        let train = "train --data data --device cuda --effort 0.001";
        assert!(unfold(&folder, train, 2)[1].contains("the exponential cone"));
        std::fs::remove_file(folder.path().join("data/curved.json")).unwrap();
        for recipe in ["default", "paper"] {
            unfold(&folder, &format!("{train} --recipe {recipe}"), 0);
            unfold(&folder, &format!("solve {} --policy policy.json --device cuda", files[0]), 0);
        }
    }

    #[test]
    #[ignore = "needs a CUDA device"]
    fn bench_measures_families_and_refuses_the_rest() {
        let folder = TempDir::new().unwrap();
        let [report, _] = unfold(&folder, "bench maxcut --count 1 --device cuda", 0);
        assert!(report.contains("| maxcut | cuda   | 1/1 "), "{report}");
        assert!(unfold(&folder, "bench scp --device cuda", 2)[1].contains("\"scp\" does not run"));
        assert!(unfold(&folder, "bench --full --device cuda", 2)[1].contains("--full is for"));
    }
}
