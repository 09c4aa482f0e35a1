//! Small problems in raw units, with idle bounds, narrow valleys and big-M rows.

use std::path::Path;

use conic_core::{Settings, Status};

/// A line has a file, its status, its optimum, and the size below which that counts as zero.
const EXPECTED: &str = include_str!("../fixtures/field/expected.txt");

#[test]
fn each_has_its_status_and_its_optimum() {
    let (folder, mut faults) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/field"), Vec::new());
    for line in EXPECTED.lines() {
        let words = Vec::from_iter(line.split(' '));
        let [optimum, floor] = [words[2], words[3]].map(|word| word.parse::<f64>().unwrap());
        let text = std::fs::read_to_string(folder.join(words[0])).unwrap();
        let problem = crate::model(&text, conic_io::Format::Json).problem;
        for eps in [1e-3, 1e-6] {
            let mut settings = Settings::default();
            (settings.eps_abs, settings.eps_rel) = (eps, eps);
            let solution = conic_core::solve(&problem, &settings, None).unwrap();
            let near = (solution.objective - optimum).abs() <= 10.0 * eps * (floor + optimum.abs());
            if solution.status.name() != words[1] || (solution.status == Status::Solved && !near) {
                faults.push(format!(
                    "{line}: {} at {} with {eps}",
                    solution.status, solution.objective
                ));
            }
        }
    }
    assert_eq!(faults, [""; 0]);
}
