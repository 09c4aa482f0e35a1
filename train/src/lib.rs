#![doc = include_str!("../README.md")]

mod adapted;
mod checkpoint;
mod examples;
mod fit;
mod options;
mod paper;
mod report;
mod score;
mod search;
mod session;
mod start;

use conic_core::Problem;

pub use checkpoint::Checkpoint;
pub use examples::Skipped;
pub use options::{Options, Recipe};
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
    options.check()?;
    if let Some(backend) = &options.backend {
        problems.iter().try_for_each(|problem| backend.check(problem))?;
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads).build();
    let mut progress = progress;
    pool.map_err(|error| Error::Threads(error.to_string()))?
        .install(|| session::run(problems, options, &mut progress))
}
