//! Solves the files on a device, a batch at a time.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use anyhow::{Context, Result};
use conic_core::backend::{Backend, MAX_BATCH};
use conic_core::{Policy, Settings};

use super::Arguments;
use super::report::{Answer, Outcome};
use crate::memory;

/// Calls `take` with each file and its outcome, in order, and stops at the first error.
pub fn for_each(
    arguments: &Arguments,
    backend: &dyn Backend,
    settings: &Settings,
    policy: Option<Arc<dyn Policy>>,
    mut take: impl FnMut(&PathBuf, Outcome) -> Result<()>,
) -> Result<()> {
    let mut settings = settings.clone();
    settings.anderson = false;
    for paths in arguments.files.chunks(MAX_BATCH) {
        if settings.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            paths.iter().try_for_each(|path| take(path, Outcome::Skipped))?;
            continue;
        }
        let models: Vec<_> =
            paths.iter().map(|path| memory::read(path, arguments.memory_limit)).collect();
        let problems: Vec<_> = models.iter().flatten().map(|model| model.problem.clone()).collect();
        let mut solutions = backend.solve_batch(&problems, &settings, policy.clone()).into_iter();
        for (path, model) in paths.iter().zip(models) {
            let answer = model.and_then(|model| {
                let solution = solutions.next().context("the batch is short of an answer")?;
                let solution = solution
                    .map_err(memory::name_flag)
                    .with_context(|| path.display().to_string())?;
                Ok(Outcome::Answered(Box::new(Answer { model, solution })))
            });
            take(path, answer.unwrap_or_else(Outcome::Refused))?;
        }
    }
    Ok(())
}
