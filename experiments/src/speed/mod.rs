//! The solver's speed on the families and the loops. Every answer that is timed is also checked.

pub mod batch;
mod check;
pub mod families;
mod logistic;
pub mod loops;
mod plot;
pub mod scaling;
pub mod semidefinite;
mod share;
pub mod work;

use anyhow::Result;
use conic_cli::exit::Exit;
use conic_core::{Problem, Settings};
use problem_gen::Family;

use super::Job;

/// Instances at the paper's size. Training draws from seeds that these cannot reach.
fn instances(job: &Job, family: Family, count: usize) -> Result<Vec<Problem>> {
    Ok(family.generate(family.paper_size(), job.seed.into(), job.count.unwrap_or(count))?)
}

fn on_threads(threads: usize) -> Settings {
    let mut settings = Settings::default();
    settings.threads = threads;
    settings
}

/// On one thread, at this tolerance.
fn at_tolerance(eps: f64) -> Settings {
    let mut settings = on_threads(1);
    (settings.eps_abs, settings.eps_rel) = (eps, eps);
    settings
}

fn exit(all_right: bool) -> Exit {
    if all_right { Exit::Success } else { Exit::Unsolved }
}
