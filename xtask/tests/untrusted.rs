//! Files and requests that would take too much memory, and names that could pass for more than text.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

const PLAN: &str = include_str!("../../conic-io/tests/fixtures/plan.mps");

/// The exit code, the standard output and the standard error, under a cap of 4 GB on memory.
#[cfg(target_os = "linux")]
fn capped(folder: &TempDir, arguments: &str) -> (Option<i32>, String, String) {
    let script = format!("ulimit -v 4194304 && exec \"$0\" {arguments}");
    let mut shell = Command::new("sh");
    shell.current_dir(folder).args(["-c", &script, env!("CARGO_BIN_EXE_unfold")]);
    let output = shell.env("RAYON_NUM_THREADS", "2").output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code(), text(output.stdout), text(output.stderr))
}

#[cfg(target_os = "linux")]
#[test]
fn a_short_file_of_huge_sizes_is_refused_and_spares_the_others() {
    let folder = TempDir::new().unwrap();
    for (name, text) in [
        ("wide.cbf", "VER\n3\nOBJSENSE\nMIN\nVAR\n49000000 1\nF 49000000\n"),
        ("matrix.cbf", "VER\n3\nOBJSENSE\nMIN\nPSDVAR\n1\n9000\n"),
        ("plan.mps", PLAN),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let (code, output, errors) = capped(&folder, "solve wide.cbf matrix.cbf plan.mps");
    assert_eq!((code, errors.matches("memory limit of 2 GiB").count()), (Some(2), 2), "{errors}");
    assert_eq!(errors.matches("--memory-limit").count(), 2, "{errors}");
    assert!(output.starts_with("plan.mps: solved"), "{output}");

    // With the limit out of the way, the system's refusal is an error too.
    let (code, output, errors) = capped(&folder, "solve wide.cbf plan.mps --memory-limit 1000");
    assert!(code == Some(2) && errors.contains("wide.cbf: "), "{errors}");
    assert!(output.starts_with("plan.mps: solved"), "{output}");
}

#[cfg(target_os = "linux")]
#[test]
fn too_many_instances_are_refused() {
    let (code, _, errors) = capped(&TempDir::new().unwrap(), "train --count 1000000000");
    assert!(code == Some(2) && errors.contains("the memory limit is 2048 MiB"), "{errors}");
    assert!(errors.contains("--memory-limit"), "{errors}");
}

#[cfg(target_os = "linux")]
#[test]
fn each_command_keeps_to_the_limit_and_names_its_flag() {
    let folder = TempDir::new().unwrap();
    // Reading it takes less memory than solving it.
    fs::write(folder.path().join("matrix.cbf"), "VER\n3\nOBJSENSE\nMIN\nPSDVAR\n1\n100\n").unwrap();
    for (arguments, limit, cause) in [
        ("generate mpc --count 4 --size 4 --out data", "1e-6", "the problems need"),
        ("train --size 4 --count 4 --effort 0.001", "1e-6", "the problems need"),
        ("train --data data --effort 0.001", "1e-6", "reading it"),
        ("solve data/mpc-0-000000.json", "1e-6", "reading it"),
        ("solve matrix.cbf", "1.5e-3", "matrix.cbf: solving it"),
    ] {
        let (code, _, errors) = capped(&folder, &format!("{arguments} --memory-limit {limit}"));
        assert!(code == Some(2) && errors.contains(cause), "{arguments}: {errors}");
        assert!(errors.contains("--memory-limit raises the limit"), "{arguments}: {errors}");
        let (code, _, errors) = capped(&folder, &format!("{arguments} --memory-limit 0.1"));
        assert_eq!(code, Some(0), "{arguments}: {errors}");
    }
}

#[test]
fn every_name_comes_back_from_a_solution_file_and_stays_text() {
    let plain = ["x", "a-b=c", "X0[2,1]", "été", "50%", "2"];
    let odd = [
        "#x",
        "a#",
        "=1+1",
        "+a",
        "-a",
        "@a",
        "'a",
        "\"=a\"",
        "a\\u0041",
        "a\x1b[2J",
        "a\u{202e}b",
    ];
    let names = [&plain[..], &odd].concat();
    let columns: String = names.iter().map(|name| format!(" {name} cost 1\n")).collect();
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("odd.mps"), format!("ROWS\n N cost\nCOLUMNS\n{columns}ENDATA\n"))
        .unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_unfold"));
    command.current_dir(&folder).args(["solve", "odd.mps", "--solution", "odd.sol"]);
    assert!(command.output().unwrap().status.success());

    let text = fs::read_to_string(folder.path().join("odd.sol")).unwrap();
    let written: Vec<_> =
        text.lines().skip(2).map(|line| line.split_once('\t').unwrap().0).collect();
    let decode = |name| serde_json::from_str::<String>(&format!("\"{name}\"")).unwrap();
    assert_eq!(written.iter().map(decode).collect::<Vec<_>>(), names);
    assert_eq!(written[..plain.len()], plain);
    for name in &written[plain.len()..] {
        assert!(name.starts_with(['\\', 'a']) && !name.contains(['#', '"']), "{name}");
        assert!(name.chars().all(|c| c.is_ascii_graphic()), "{name:?}");
    }
}
