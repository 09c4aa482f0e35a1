//! The readers and writers, through the public API.

mod damage;
mod disk;
mod encodings;
mod field;
mod json;
mod mps;
mod optima;
mod refusals;
mod sdpa;

use conic_io::{Format, Model};

const PLAN: &str = include_str!("../fixtures/plan.mps");
const BOWL: &str = include_str!("../fixtures/bowl.qps");
const BLOCKS: &str = include_str!("../fixtures/blocks.dat-s");
const CONES: &str = include_str!("../fixtures/cones.cbf");
const DISC: &str = include_str!("../fixtures/disc.json");
// Small models of ours, as PuLP 3.3, highspy 1.16 and Pyomo 6.8 wrote them.
const PULP: &str = include_str!("../fixtures/pulp.mps");
const HIGHS: &str = include_str!("../fixtures/highs.mps");
const PYOMO: &str = include_str!("../fixtures/pyomo.mps");

const FIXTURES: [(&str, Format); 8] = [
    (PULP, Format::Mps),
    (HIGHS, Format::Mps),
    (PYOMO, Format::Mps),
    (PLAN, Format::Mps),
    (BOWL, Format::Mps),
    (BLOCKS, Format::Sdpa),
    (CONES, Format::Cbf),
    (DISC, Format::Json),
];

fn model(text: &str, format: Format) -> Model {
    conic_io::parse(text.as_bytes(), format).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// `text` with the first `old`, which must be there, replaced.
fn edit(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "the fixture has no {old:?}");
    text.replacen(old, new, 1)
}

fn dense(matrix: &sprs::CsMat<f64>) -> Vec<Vec<f64>> {
    let entry = |i, j| matrix.get(i, j).copied().unwrap_or(0.0);
    (0..matrix.rows()).map(|i| (0..matrix.cols()).map(|j| entry(i, j)).collect()).collect()
}
