//! Leaves out the problems that have no answer to learn from, and splits the rest.

use std::ops::Range;

use conic_core::policy::Answer;
use conic_core::{Problem, Solution, Solver, Status, solve_batch};
use rayon::prelude::*;

use crate::options::Halt;
use crate::score::{MAX_STEPS, Score, Set};
use crate::{Error, Options};

/// One example in this many is kept for validation, and one for the final test.
const HELD_OUT: usize = 7;
/// Answers are judged against those at this part of the tolerance, but no finer than the second.
const ACCURATE: (f64, f64) = (1e-2, 1e-9);
/// Runs are cut into stretches until there are this many, or none would have two steps.
const LEAST_RUNS: usize = 6;

/// An example that was left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Skipped {
    /// Its position among the problems. Those of runs are counted end to end.
    pub index: usize,
    /// Why.
    pub reason: String,
}

#[derive(Default)]
pub(crate) struct Examples {
    pub(crate) training: Set,
    pub(crate) validation: Set,
    pub(crate) test: Set,
    pub(crate) skipped: Vec<Skipped>,
}

fn usable(outcome: Result<Solution, conic_core::Error>) -> Result<Solution, String> {
    match outcome {
        Ok(solution) if solution.status == Status::Solved => Ok(solution),
        Ok(solution) => Err(format!("the plain solver ends with {}", solution.status)),
        Err(error) => Err(error.to_string()),
    }
}

fn accurate(options: &Options) -> conic_core::Settings {
    let mut settings = options.settings(MAX_STEPS);
    settings.eps_abs = (ACCURATE.0 * options.eps).max(ACCURATE.1.min(options.eps));
    settings.eps_rel = settings.eps_abs;
    settings
}

/// The accurate answer to each problem of a run, and whether it follows from the one before.
fn follow(run: &[Problem], options: &Options) -> Vec<Result<(Solution, bool), String>> {
    let (settings, mut solver) = (accurate(options), None::<Solver>);
    let step = |problem: &Problem| {
        let follows = solver.as_mut().is_some_and(|solver| solver.update(problem).is_ok());
        let own = match solver.take().filter(|_| follows) {
            Some(own) => solver.insert(own),
            None => {
                solver.insert(Solver::new(problem, &settings).map_err(|error| error.to_string())?)
            }
        };
        let solution = usable(Ok(own.solve().clone()));
        if solution.is_err() {
            solver = None;
        }
        Ok((solution?, follows))
    };
    run.iter().map(step).collect()
}

impl Examples {
    pub(crate) fn new(problems: &[Problem], options: &Options) -> Result<Self, Halt> {
        let (mut examples, mut solved) = (Self::default(), Vec::new());
        for (index, outcome) in
            solve_batch(problems, &options.settings(MAX_STEPS), None).into_iter().enumerate()
        {
            match usable(outcome) {
                Ok(solution) => solved.push((index, solution)),
                Err(reason) => examples.skipped.push(Skipped { index, reason }),
            }
        }
        options.proceed()?;
        let count = solved.len();
        if count < 3 {
            return Err(Error::TooFew { usable: count, skipped: examples.skipped }.into());
        }
        // Files often come in order of time or size, so the held-out ones are spread evenly.
        let held = count.div_ceil(HELD_OUT);
        let is_at = |position: usize, third: usize| {
            (0..held).any(|k| position == (3 * k + third) * count / (3 * held))
        };
        let mut solutions = [const { Vec::new() }; 3];
        let sets = [&mut examples.training, &mut examples.validation, &mut examples.test];
        for (position, (index, solution)) in solved.into_iter().enumerate() {
            let part = (1..3).find(|&third| is_at(position, third)).unwrap_or(0);
            sets[part].problems.push(problems[index].clone());
            sets[part].positions.push(index);
            solutions[part].push(solution);
        }
        for (part, (set, solutions)) in sets.into_iter().zip(solutions).enumerate() {
            set.optima = vec![f64::NAN; solutions.len()];
            if part > 0 {
                let optimum = |outcome| usable(outcome).map_or(f64::NAN, |own| own.objective);
                set.optima = solve_batch(&set.problems, &accurate(options), None)
                    .into_iter()
                    .map(optimum)
                    .collect();
            }
            solutions
                .iter()
                .zip(&set.optima)
                .for_each(|(own, &optimum)| set.plain.add(own, optimum, options.eps));
        }
        options.proceed()?;
        Ok(examples)
    }

    /// A run ends where its structure changes or a problem has no answer. Whole runs, or whole
    /// stretches of them, are held out.
    pub(crate) fn of_runs(runs: &[&[Problem]], options: &Options) -> Result<Self, Halt> {
        let (mut examples, mut all) = (Self::default(), Set::default());
        let outcomes: Vec<_> =
            runs.par_iter().with_max_len(1).map(|run| follow(run, options)).collect();
        options.proceed()?;
        for (index, (problem, outcome)) in
            runs.iter().copied().flatten().zip(outcomes.into_iter().flatten()).enumerate()
        {
            let (solution, follows) = match outcome {
                Ok(own) => own,
                Err(reason) => {
                    examples.skipped.push(Skipped { index, reason });
                    continue;
                }
            };
            match all.runs.last_mut().filter(|_| follows) {
                Some(run) => run.end += 1,
                None => all.runs.push(all.problems.len()..all.problems.len() + 1),
            }
            all.problems.push(problem.clone());
            all.positions.push(index);
            all.optima.push(solution.objective);
            all.answers.push(Answer::new(problem, &solution));
        }
        let mut stretches: Vec<_> = all.runs.iter().filter(|run| run.len() > 1).cloned().collect();
        while stretches.len() < LEAST_RUNS
            && let Some(longest) = (0..stretches.len())
                .max_by_key(|&k| stretches[k].len())
                .filter(|&k| stretches[k].len() >= 4)
        {
            let Range { start, end } = stretches[longest];
            stretches
                .splice(longest..=longest, [start..start.midpoint(end), start.midpoint(end)..end]);
        }
        if stretches.len() < 3 {
            return Err(Error::ShortRuns { skipped: examples.skipped }.into());
        }
        for (position, stretch) in stretches.into_iter().enumerate() {
            let set = match position % 8 {
                1 | 5 => &mut examples.validation,
                2 => &mut examples.test,
                _ => &mut examples.training,
            };
            set.add_from(&all, stretch);
        }
        for set in [&mut examples.training, &mut examples.validation] {
            set.plain = Score::of(None, set, options, MAX_STEPS)?;
        }
        Ok(examples)
    }
}
