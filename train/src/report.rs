//! What training hands back, and the final test on examples that it has not seen.

use std::fmt;
use std::sync::Arc;

use conic_core::{Method, Policy, Solution, Status};
use conic_kernels::vector::median;
use policy_mlp::{Model, PolicyFile};

use crate::score::{MAX_STEPS, Set, objective_error, play};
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
    /// The median time of setup and solve, on one thread. In runs it is the mean time of an update
    /// and a solve, without each run's first.
    pub seconds: f64,
    /// The longest such time.
    pub most_seconds: f64,
    /// The method that finished most of the solves.
    pub method: Method,
    /// The worst error of an objective against an accurate one, relative to one plus that.
    pub objective_error: f64,
    /// The worst breach of a constraint.
    pub violation: f64,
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
    /// Whether the examples were played as runs, and not each solved cold.
    pub in_runs: bool,
}

/// Each solution with its position, and with the least time of a few rounds.
fn timed(
    policy: Option<Arc<dyn Policy>>,
    set: &Set,
    options: &Options,
) -> Result<Vec<(usize, Solution, f64)>, Error> {
    let (mut settings, mut best) =
        (options.settings(MAX_STEPS), Vec::<(usize, Solution, f64)>::new());
    settings.threads = 1;
    for _ in 0..REPEATS {
        let mut round = Vec::new();
        let mut take = |position, solution: &Solution| {
            round.push((
                position,
                solution.clone(),
                solution.setup_seconds + solution.solve_seconds,
            ));
            true
        };
        for (position, problem) in set.problems.iter().enumerate().filter(|_| set.runs.is_empty()) {
            take(position, &conic_core::solve(problem, &settings, policy.clone())?);
        }
        set.runs
            .iter()
            .try_for_each(|run| play((set, run.clone()), policy.clone(), &settings, &mut take))?;
        round.iter_mut().zip(&best).for_each(|(new, old)| new.2 = new.2.min(old.2));
        best = round;
        // A long solve averages out the noise by itself.
        if best.iter().all(|own| own.2 > 0.01) {
            break;
        }
    }
    Ok(best)
}

pub(crate) fn measure(
    entrants: &[(&'static str, Option<&Model>)],
    set: &Set,
    options: &Options,
) -> Result<Vec<Measured>, Error> {
    let row = |&(name, model): &(&'static str, Option<&Model>)| {
        let all =
            timed(model.map(|model| Arc::new(model.clone()) as Arc<dyn Policy>), set, options)?;
        let solutions = || all.iter().map(|own| &own.1);
        let mut times: Vec<_> = all.iter().map(|own| own.2).collect();
        let finished =
            |method: &Method| solutions().filter(|own| own.report.method == *method).count();
        Ok(Measured {
            name,
            solved: solutions().filter(|own| own.status == Status::Solved).count(),
            iterations: median(&mut Vec::from_iter(solutions().map(|own| own.iterations as f64)))
                .unwrap_or(0.0),
            most_iterations: solutions().map(|own| own.iterations).max().unwrap_or(0),
            seconds: if set.runs.is_empty() {
                median(&mut times).unwrap_or(0.0)
            } else {
                times.iter().sum::<f64>() / times.len() as f64
            },
            most_seconds: times.iter().copied().fold(0.0, f64::max),
            method: Method::ALL.iter().copied().max_by_key(finished).unwrap_or_default(),
            objective_error: all
                .iter()
                .map(|own| objective_error(&own.1, set.optima[own.0]))
                .fold(0.0, f64::max),
            violation: solutions().map(|own| own.residuals.violation).fold(0.0, f64::max),
        })
    };
    entrants.iter().map(row).collect()
}

impl fmt::Display for Trained {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(plain) = self.comparison.first() else {
            return write!(out, "Training was stopped early. The policy is the best so far.");
        };
        let count = self.file.training.examples[2];
        let (title, time) = match self.in_runs {
            true => ("Every tick after the first, on runs".to_owned(), "mean ms"),
            false => (format!("Medians on {count} examples"), "time ms"),
        };
        writeln!(out, "{title} that training has not seen:\n")?;
        writeln!(
            out,
            "solver     method          solved  steps  {time}  worst ms  speed-up  obj. error   breach"
        )?;
        for row in &self.comparison {
            let Measured { name, method, solved, iterations, objective_error, violation, .. } = row;
            let (time, worst, speedup) =
                (1e3 * row.seconds, 1e3 * row.most_seconds, plain.seconds / row.seconds);
            let mark = if *name == self.chosen { "  <- the policy" } else { "" };
            write!(
                out,
                "{name:<10} {method:<15} {solved:>6} {iterations:>6} {time:>8.3} {worst:>9.3} "
            )?;
            writeln!(out, "{speedup:>9.2} {objective_error:>11.1e} {violation:>8.1e}{mark}")?;
        }
        match (self.gained, self.chosen) {
            (true, name) => {
                let own = self.comparison.iter().find(|row| row.name == name).unwrap_or(plain);
                let (time, gain) =
                    (plain.seconds / own.seconds, self.file.training.validation_gain);
                write!(out, "\nThe policy's speed-up over the plain solver is {time:.2} in time ")?;
                if self.in_runs {
                    write!(out, "({:.2} at the worst) ", plain.most_seconds / own.most_seconds)?;
                }
                writeln!(out, "here, and {gain:.2} in work on validation.")
            }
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
