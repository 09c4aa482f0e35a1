#![doc = include_str!("../README.md")]

mod check;
mod plant;
mod window;

pub use check::{assert_optimal, broken_constraint, outside_cone, outside_dual_cone, products};
pub use plant::{Planted, any_cones, dense, normals, plant};
use proptest::test_runner::{Config, RngSeed};
pub use window::rolling_window;

/// A property test of this many cases, which are the same on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}
