//! What training hands back, and the final test on examples that it has not seen.

use std::fmt;
use std::sync::Arc;

use conic_core::policy::Plan;
use conic_core::{Method, Policy, Solution, Status};
use conic_face::Side;
use conic_kernels::vector::median;
use policy_mlp::{Model, PolicyFile};

use crate::progress::is_face_alone;
use crate::score::{MAX_STEPS, Set, objective_error, play};
use crate::{Checkpoint, Error, Options, Skipped};

/// Each time is the least of this many solves.
const REPEATS: usize = 3;

/// One solver's results on the test examples.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measured {
    /// `plain`, `face`, `constants`, `network`, or `start` for any of those with a learned start.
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
    /// The speed-up in time that each part of the policy adds to those before it: `face`,
    /// `constants`, `ordering`, `start` and `network`, as far as it has them.
    pub earned: Vec<(&'static str, f64)>,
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
        for run in &set.runs {
            play((set, run.clone()), policy.clone(), &settings, &mut take)?;
        }
        options.pace.spend(round.iter().map(|own| own.1.work).sum());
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

/// Builds `model` up part by part, and times each stage that is not among the measured entrants.
pub(crate) fn earnings(
    model: &Model,
    (entrants, rows): (&[(&'static str, Option<&Model>)], &Vec<Measured>),
    set: &Set,
    options: &Options,
) -> Result<Vec<(&'static str, f64)>, Error> {
    if !entrants.iter().any(|entrant| entrant.1 == Some(model)) {
        return Ok(Vec::new());
    }
    // A network's plan has the constants that it started from, and leans on its actions.
    let mut constants = model.clone();
    if model.kind() != "constants" {
        let (mut plan, plain) = (model.plan(), Plan::default());
        (plan.horizon, plan.anderson_from, plan.alpha) = (0, 0, plain.alpha);
        let same_route = |own: &&Model| {
            let own = own.plan();
            (own.cold_method, own.warm_method) == (plan.cold_method, plan.warm_method)
        };
        let searched = entrants.iter().find(|entrant| entrant.0 == "constants");
        let searched = searched.and_then(|entrant| entrant.1).filter(same_route).map(Model::plan);
        constants = constants.with_constants(searched.unwrap_or(plan));
    }
    let bare = constants.clone().without_starts();
    let face = match is_face_alone(&bare) {
        true => Some(bare.clone()),
        false => model.face().map(|face| crate::session::plain().with_face(Some(face.clone()))),
    };
    let stages = [
        ("constants", bare.clone().with_ordering(None)),
        ("ordering", bare),
        ("start", constants),
        ("network", model.clone()),
    ];
    let (mut earned, mut last) = (Vec::new(), (None, rows[0].seconds));
    for (name, stage) in face.map(|face| ("face", face)).into_iter().chain(stages) {
        if last.0.as_ref() != Some(&stage) {
            let seconds = match entrants.iter().position(|entrant| entrant.1 == Some(&stage)) {
                Some(row) => rows[row].seconds,
                None => measure(&[(name, Some(&stage))], set, options)?[0].seconds,
            };
            earned.push((name, last.1 / seconds));
            last = (Some(stage), seconds);
        }
    }
    Ok(earned)
}

impl Trained {
    /// The face, and what each part earns.
    fn describe_parts(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(face) = self.file.model.face() {
            let count = |side| face.sides.iter().filter(|own| **own == side).count();
            let (slack, tight, rows) = (count(Side::Slack), count(Side::Tight), face.sides.len());
            writeln!(
                out,
                "Its face takes {slack} of {rows} rows for slack, and {tight} for tight."
            )?;
        }
        let parts = self.earned.iter().map(|(name, factor)| format!("{name} {factor:.2}"));
        let parts = Vec::from_iter(parts).join(", ");
        writeln!(out, "What each part earns in time, on top of those before it: {parts}.")
    }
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
                writeln!(out, "here, and {gain:.2} in work on validation.")?;
                self.describe_parts(out)?;
                if time < 1.0 {
                    writeln!(
                        out,
                        "Warning: by the clock, this policy is slower than the plain solver."
                    )?;
                }
                Ok(())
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
