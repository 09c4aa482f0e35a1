//! The solver's speed on the seven families. Every answer that is timed is also checked.

pub mod batch;
mod check;
pub mod families;
mod plot;
pub mod scaling;
mod share;

use anyhow::Result;
use conic_core::{Problem, Settings};
use problem_gen::Family;

use super::Job;
use crate::exit::Exit;

/// Instances at the paper's size. Training draws from seeds that these cannot reach.
fn instances(job: &Job, family: Family, count: usize) -> Result<Vec<Problem>> {
    Ok(family.generate(family.paper_size(), job.seed.into(), job.count.unwrap_or(count))?)
}

fn on_threads(threads: usize) -> Settings {
    let mut settings = Settings::default();
    settings.threads = threads;
    settings
}

fn exit(all_right: bool) -> Exit {
    if all_right { Exit::Success } else { Exit::Unsolved }
}
