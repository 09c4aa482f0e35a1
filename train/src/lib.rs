#![doc = include_str!("../README.md")]

mod adapted;
mod checkpoint;
mod examples;
mod face;
mod fit;
mod joint;
mod networks;
mod options;
mod ordering;
mod paper;
mod progress;
mod rank;
mod report;
mod route;
mod score;
mod search;
mod session;
mod start;

use conic_core::Problem;

pub use checkpoint::Checkpoint;
pub use examples::Skipped;
pub use options::{Options, Recipe};
#[doc(hidden)]
pub use paper::paper_steps;
pub use progress::Meter;
pub use report::{Measured, Trained};

/// Why training could not be done.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// One example each is needed for training, validation and the final test.
    #[error("training needs at least 3 examples that can be solved, and has {usable}")]
    TooFew {
        /// How many could be used.
        usable: usize,
        /// The others.
        skipped: Vec<Skipped>,
    },
    /// Runs are needed for training, validation and the final test, and can be cut to make three.
    #[error(
        "training on runs needs three stretches of two or more problems in a row that have one structure and can be solved"
    )]
    ShortRuns {
        /// The problems that could not be used.
        skipped: Vec<Skipped>,
    },
    /// An option is out of range.
    #[error("{0} must be a finite number above zero")]
    Option(&'static str),
    /// The checkpoint is damaged, or belongs to another run.
    #[error("cannot resume: {0}")]
    Checkpoint(String),
    /// The threads could not be started.
    #[error("cannot start the threads: {0}")]
    Threads(String),
    /// The solver refused a problem.
    #[error(transparent)]
    Solver(#[from] conic_core::Error),
}

/// Trains a policy on `problems`, and calls `progress` with a line of text now and then.
///
/// The same problems and options give the same policy, with any number of threads, and however
/// often training is cancelled and resumed.
pub fn train(
    problems: &[Problem],
    options: &Options,
    progress: impl FnMut(&str) + Send,
) -> Result<Trained, Error> {
    start((&[problems], false), options, progress)
}

/// Trains a policy on runs: lists of problems in time order, as a loop meets them.
///
/// Candidates are scored by updating one solver along each run, on the mean step and the worst.
/// The paper's recipe knows no runs, and takes their problems singly.
pub fn train_runs(
    runs: &[Vec<Problem>],
    options: &Options,
    progress: impl FnMut(&str) + Send,
) -> Result<Trained, Error> {
    if options.recipe == Recipe::Paper {
        return train(&runs.concat(), options, progress);
    }
    start((&Vec::from_iter(runs.iter().map(Vec::as_slice)), true), options, progress)
}

fn start(
    examples: (&[&[Problem]], bool),
    options: &Options,
    mut progress: impl FnMut(&str) + Send,
) -> Result<Trained, Error> {
    options.check()?;
    if let Some(backend) = &options.backend {
        examples.0.iter().copied().flatten().try_for_each(|problem| backend.check(problem))?;
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads).build();
    pool.map_err(|error| Error::Threads(error.to_string()))?
        .install(|| session::run(examples, options, &mut progress))
}
