//! The manual's shell examples run, and its links lead somewhere.
#![cfg(unix)]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The files that the examples name, and `unfold` with a small training budget.
const PRELUDE: &str = r#"
set -e
unfold() { if [ "$1" = train ]; then "$UNFOLD" "$@" --effort 0.005; else "$UNFOLD" "$@"; fi; }
unfold generate mpc --size 5 --count 5 --out examples
unfold generate crane --count 3 --ticks 3 --out episodes
mv episodes/crane-0-000000 episodes/first
cp -R examples data
cp examples/*0.json new.json
cp "$ROOT/xtask/tests/version-1/constants.json" policy.json
cp "$ROOT/conic-io/tests/fixtures/plan.mps" .
gzip < "$ROOT/conic-io/tests/fixtures/cones.cbf" > model.cbf.gz
mkdir xtask
cp -R "$ROOT/xtask/scenarios" xtask
cp -R xtask/scenarios .
cp scenarios/corridor.toml new.toml
"#;

fn root() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

fn pages() -> Vec<(PathBuf, String)> {
    let inside = |folder: &Path| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let readmes = inside(root()).chain([root().into()]).map(|folder| folder.join("README.md"));
    let paths = readmes.chain(inside(&root().join("docs"))).chain([root().join("CHANGELOG.md")]);
    let paths = paths.filter(|path| path.is_file() && path.extension() == Some("md".as_ref()));
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

#[test]
fn the_commands_succeed() {
    let mut count = 0;
    for (path, text) in pages() {
        let blocks = text.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
        let lines = blocks.flat_map(str::lines).map(|line| line.replace("cargo xtask", "unfold"));
        // Benchmarks and the GPU have checks of their own.
        let skipped = |line: &str| ["bench", "cuda", "pip "].iter().any(|word| line.contains(word));
        let lines: Vec<_> =
            lines.filter(|line| line.contains("unfold ") && !skipped(line)).collect();
        if lines.is_empty() {
            continue;
        }
        count += lines.len();
        let (folder, script) =
            (tempfile::tempdir().unwrap(), PRELUDE.to_owned() + &lines.join("\n"));
        let mut shell = Command::new("sh");
        shell.current_dir(&folder).env("UNFOLD", env!("CARGO_BIN_EXE_unfold")).env("ROOT", root());
        let output = shell.args(["-c", &script]).output().unwrap();
        assert!(output.status.success(), "{path:?}: {}", String::from_utf8_lossy(&output.stderr));
    }
    assert!(count >= 10, "only {count} commands were found");
}

#[test]
fn the_links_name_files_that_exist() {
    for (path, text) in pages() {
        let prose: String = text.split("```").step_by(2).collect();
        let targets = prose.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.contains("://")) {
            assert!(path.parent().unwrap().join(target).exists(), "{path:?} links to {target}");
        }
    }
}
