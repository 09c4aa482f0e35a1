//! Training, with its progress shown on the caller's thread.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::mpsc::channel;

use conic_train::{Checkpoint, Error, Skipped};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arguments;
use crate::errors::{invalid, of_file};
use crate::job::{Cancel, Running};
use crate::policy::Policy;
use crate::problem::{Problem, share};

fn describe(skipped: &Skipped) -> String {
    format!("problem {}: {}", skipped.index, skipped.reason)
}

fn explain(error: Error, checkpoint: Option<&Path>) -> PyErr {
    match (&error, checkpoint) {
        (Error::TooFew { skipped, .. }, _) if !skipped.is_empty() => {
            invalid(format!("{error} ({})", describe(&skipped[0])))
        }
        (Error::Checkpoint(_), Some(path)) => invalid(format!("{}: {error}", path.display())),
        _ => invalid(error),
    }
}

/// Returns the policy, the report of its final test, and why examples were left out.
#[pyfunction]
pub(crate) fn train(
    runs: Vec<Vec<PyRef<Problem>>>,
    in_runs: bool,
    options: &Bound<PyDict>,
    progress: &Bound<PyAny>,
    checkpoint: Option<PathBuf>,
) -> PyResult<(Policy, String, Vec<String>)> {
    let (py, mut options) = (options.py(), arguments::options(options)?);
    let (checkpoint, cancel) = (checkpoint.as_deref(), Cancel::default());
    let resumed = checkpoint.filter(|path| path.exists());
    if let Some(path) = resumed {
        let saved = Checkpoint::from_json(&conic_io::read_text(path).map_err(of_file)?);
        options.resume = Some(saved.map_err(|error| explain(error, checkpoint))?);
    }
    options.cancel = Some(cancel.flag());

    let runs: Vec<_> = runs.iter().map(|run| share(run)).collect();
    let (sender, lines) = channel();
    let mut running = Running::start(py, move || {
        let runs = runs.into_iter().map(|copy| copy());
        let progress = |line: &str| drop(sender.send(line.to_owned()));
        match in_runs {
            true => conic_train::train_runs(&runs.collect::<Vec<_>>(), &options, progress),
            false => conic_train::train(&runs.flatten().collect::<Vec<_>>(), &options, progress),
        }
    })?;
    let show = || lines.try_iter().try_for_each(|line| progress.call1((line,)).map(drop));
    let outcome = running.wait(py, show);
    drop(cancel);

    let trained = match (outcome, checkpoint) {
        (Ok(trained), _) => trained.map_err(|error| explain(error, checkpoint))?,
        (Err(stop), None) => return Err(stop),
        (Err(stop), Some(path)) => {
            let trained = running.wait(py, || Ok(()))?;
            let trained = trained.map_err(|error| explain(error, checkpoint))?;
            if let Some(state) = &trained.checkpoint {
                let text = state.to_json().map_err(invalid)?;
                conic_io::write_atomically(path, text).map_err(of_file)?;
            }
            return Err(stop);
        }
    };
    show()?;
    resumed.map(fs::remove_file).transpose()?;
    let (report, skipped) = (trained.to_string(), trained.skipped.iter().map(describe).collect());
    Ok((trained.file.into(), report, skipped))
}
