//! What training hands back, and the final test on examples that it has not seen.

use std::fmt;
use std::sync::Arc;

use conic_core::{Policy, Problem, Solver, Status};
use policy_mlp::{Model, PolicyFile};

use crate::examples::MAX_STEPS;
use crate::{Checkpoint, Error, Options, Skipped};

/// Each time is the least of this many solves.
const REPEATS: usize = 3;

/// One solver's results on the test examples.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measured {
    /// `plain`, `constants`, `network`, or `start` for either of those with a learned start.
    pub name: &'static str,
    /// How many it solved.
    pub solved: usize,
    /// The median of its steps.
    pub iterations: f64,
    /// The most steps that it took.
    pub most_iterations: usize,
    /// The median time of setup and solve, on one thread.
    pub seconds: f64,
}

/// The outcome of training. It prints as a table with a verdict.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trained {
    /// The policy.
    pub file: PolicyFile,
    /// Whether it beat the plain solver on the validation examples.
    pub gained: bool,
    /// The name of the entry in the comparison that the policy is.
    pub chosen: &'static str,
    /// The plain solver and what was learned, on the test examples. It is empty if cancelled.
    pub comparison: Vec<Measured>,
    /// The positions of the test examples among the problems.
    pub test: Vec<usize>,
    /// For each network that was trained, the mean loss of each update.
    pub losses: Vec<Vec<f64>>,
    /// The examples that were left out.
    pub skipped: Vec<Skipped>,
    /// What to resume from, if training was cancelled.
    pub checkpoint: Option<Checkpoint>,
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    0.5 * (values[(values.len() - 1) / 2] + values[values.len() / 2])
}

pub(crate) fn measure(
    entrants: &[(&'static str, Option<&Model>)],
    problems: &[Problem],
    options: &Options,
) -> Result<Vec<Measured>, Error> {
    let mut settings = options.settings(MAX_STEPS);
    settings.threads = 1;
    let row = |&(name, model): &(&'static str, Option<&Model>)| {
        let policy = model.map(|model| Arc::new(model.clone()) as Arc<dyn Policy>);
        let (mut solved, mut steps, mut times) = (0, Vec::new(), Vec::new());
        for problem in problems {
            let (mut least, mut spent) = (f64::INFINITY, 0.0);
            for repeat in 0..REPEATS {
                let mut solver = match &policy {
                    Some(policy) => Solver::with_policy(problem, &settings, policy.clone())?,
                    None => Solver::new(problem, &settings)?,
                };
                let solution = solver.solve();
                if repeat == 0 {
                    solved += usize::from(solution.status == Status::Solved);
                    steps.push(solution.iterations);
                }
                let seconds = solution.setup_seconds + solution.solve_seconds;
                (least, spent) = (least.min(seconds), spent + seconds);
                // A long solve averages out the noise by itself.
                if spent > 0.02 {
                    break;
                }
            }
            times.push(least);
        }
        let most_iterations = steps.iter().copied().max().unwrap_or(0);
        let iterations = median(steps.into_iter().map(|steps| steps as f64).collect());
        Ok(Measured { name, solved, iterations, most_iterations, seconds: median(times) })
    };
    entrants.iter().map(row).collect()
}

impl fmt::Display for Trained {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(plain) = self.comparison.first() else {
            return write!(out, "Training was stopped early. The policy is the best so far.");
        };
        writeln!(
            out,
            "Medians on {} examples that training has not seen:\n",
            self.file.training.examples[2]
        )?;
        writeln!(out, "solver     solved  iterations  at most   time (ms)  speed-up")?;
        for Measured { name, solved, iterations, most_iterations, seconds } in &self.comparison {
            let (time, speedup) = (1e3 * seconds, plain.seconds / seconds);
            let mark = if *name == self.chosen { "  <- the policy" } else { "" };
            writeln!(
                out,
                "{name:<10} {solved:>6} {iterations:>11} {most_iterations:>8} {time:>11.3} {speedup:>9.2}{mark}"
            )?;
        }
        match (self.gained, self.chosen) {
            (true, _) => Ok(()),
            (false, "plain") => writeln!(
                out,
                "\nLearning gained nothing on validation, so the policy is the plain solver."
            ),
            (false, _) => writeln!(
                out,
                "\nLearning gained nothing on validation: the plain solver is as cheap."
            ),
        }
    }
}
