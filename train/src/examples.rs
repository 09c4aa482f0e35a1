//! Leaves out the problems that have no answer to learn from, and splits the rest.

use std::ops::Range;

use conic_core::policy::Answer;
use conic_core::{Problem, Solution, Solver, Status, solve_batch};
use rayon::prelude::*;

use crate::options::Halt;
use crate::progress::Stage;
use crate::score::{Limit, MAX_STEPS, Score, Set};
use crate::{Error, Options};

/// One example in this many is kept for validation, and one for the final test.
const HELD_OUT: usize = 7;
/// Answers are judged against those at this part of the tolerance, but no finer than the second.
const ACCURATE: (f64, f64) = (1e-2, 1e-9);
/// Runs are cut into stretches until there are this many, or none would have two steps.
const LEAST_RUNS: usize = 6;
/// The work of solving all runs accurately, at an effort of one or less. Later problems are not used.
const BUDGET: f64 = 16e9;
/// The work of the accurate answers of a held-out set. Every candidate is played on it.
const HELD_OUT_BUDGET: f64 = 1e9;
/// No run is cut shorter than this, and no set of single problems.
const LEAST_PROBLEMS: usize = 8;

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

pub(crate) fn accurate(options: &Options) -> conic_core::Settings {
    let mut settings = options.settings(MAX_STEPS);
    settings.eps_abs = (ACCURATE.0 * options.eps).max(ACCURATE.1.min(options.eps));
    settings.eps_rel = settings.eps_abs;
    settings
}

/// Guesses the work of all stages from that of solving one of `count` examples.
pub(crate) fn forecast(options: &Options, work: f64, count: usize) {
    let (pace, held_out) = (&options.pace, (work * count as f64 / 5.0).min(HELD_OUT_BUDGET));
    let budgeted = |budget: f64, solves: f64| (budget * options.effort).min(solves * work);
    let default = f64::from(options.recipe == crate::Recipe::Default);
    pace.expect(Stage::Face, default * 3.0 * held_out);
    pace.expect(Stage::Methods, default * budgeted(6e9, 10.0 * count as f64));
    pace.expect(Stage::Constants, default * budgeted(14e9, 2000.0));
    pace.expect(Stage::Networks, 30e9 * options.effort);
    pace.expect(Stage::Start, default * 3.0 * held_out);
    pace.expect(Stage::Test, 5.0 * held_out);
}

/// The accurate answer to each problem of a run within the work `budget`, and whether it follows
/// from the one before.
fn follow(
    run: &[Problem],
    options: &Options,
    budget: f64,
) -> Vec<Result<(Solution, bool), String>> {
    let (settings, mut solver) = (accurate(options), None::<Solver>);
    let spent = std::cell::Cell::new(0.0);
    let step = |problem: &Problem| {
        let follows = solver.as_mut().is_some_and(|solver| solver.update(problem).is_ok());
        let own = match solver.take().filter(|_| follows) {
            Some(own) => solver.insert(own),
            None => {
                solver.insert(Solver::new(problem, &settings).map_err(|error| error.to_string())?)
            }
        };
        let solution = own.solve().clone();
        spent.set(spent.get() + solution.work);
        options.pace.spend(solution.work);
        let solution = usable(Ok(solution));
        if solution.is_err() {
            solver = None;
        }
        Ok((solution?, follows))
    };
    let affordable =
        run.iter().enumerate().take_while(|(k, _)| *k < LEAST_PROBLEMS || spent.get() < budget);
    affordable.map(|own| own.1).map(step).collect()
}

impl Examples {
    pub(crate) fn new(problems: &[Problem], options: &Options) -> Result<Self, Halt> {
        let (mut examples, mut solved) = (Self::default(), Vec::new());
        let (first, rest) = problems.split_at(problems.len().min(2));
        let batch = |part| solve_batch(part, &options.settings(MAX_STEPS), None);
        let mut outcomes = batch(first);
        let work = outcomes.iter().flatten().map(|own| own.work).fold(1.0, f64::max);
        forecast(options, work, problems.len());
        options.pace.expect(Stage::Examples, 1.5 * work * problems.len() as f64);
        for part in rest.chunks(16) {
            outcomes.extend(batch(part));
            options.pace.spend(work * part.len() as f64);
        }
        for (index, outcome) in outcomes.into_iter().enumerate() {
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
        let affordable =
            ((HELD_OUT_BUDGET * options.effort.max(1.0) / work) as usize).max(LEAST_PROBLEMS);
        let held = count.div_ceil(HELD_OUT).min(affordable);
        let is_at = |position: usize, third: usize| {
            (0..held).any(|k| position == (3 * k + third) * count / (3 * held))
        };
        let mut solutions = [const { Vec::new() }; 3];
        let sets = [&mut examples.training, &mut examples.validation, &mut examples.test];
        for (position, (index, solution)) in solved.into_iter().enumerate() {
            let part = (1..3).find(|&third| is_at(position, third)).unwrap_or(0);
            sets[part].problems.push(problems[index].clone());
            sets[part].positions.push(index);
            sets[part].answers.push(Answer::new(&problems[index], &solution));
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
        let (budget, count) =
            (BUDGET * options.effort.max(1.0), runs.iter().map(|run| run.len()).sum());
        let sample = runs.iter().find_map(|run| run.first());
        let sample = sample.and_then(|own| conic_core::solve(own, &accurate(options), None).ok());
        let work = sample.map_or(1.0, |own| own.work);
        forecast(options, work, count);
        options.pace.expect(Stage::Examples, (work * count as f64).min(budget));
        let each =
            |run: &&[Problem]| follow(run, options, budget * run.len() as f64 / count as f64);
        let outcomes: Vec<_> = runs.par_iter().with_max_len(1).map(each).collect();
        // A problem that was not reached has no outcome, and keeps its position.
        let padded = |(run, own): (&&[Problem], Vec<_>)| {
            own.into_iter().map(Some).chain(std::iter::repeat_with(|| None)).take(run.len())
        };
        let (outcomes, mut works) = (runs.iter().zip(outcomes).flat_map(padded), Vec::new());
        options.proceed()?;
        for (index, (problem, outcome)) in runs.iter().copied().flatten().zip(outcomes).enumerate()
        {
            let (solution, follows) = match outcome {
                None => continue,
                Some(Ok(own)) => own,
                Some(Err(reason)) => {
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
            works.push(solution.work);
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
        // A choice that was made on easy runs alone can be far slower on the hard ones.
        let mean = |run: &Range<usize>| {
            works[run.start + 1..run.end].iter().sum::<f64>() / (run.len() - 1) as f64
        };
        let hardest = (0..stretches.len())
            .max_by(|&a, &b| mean(&stretches[a]).total_cmp(&mean(&stretches[b])));
        stretches.swap(1, hardest.unwrap_or(1));
        let work = works.iter().sum::<f64>() / works.len() as f64;
        let affordable = (HELD_OUT_BUDGET * options.effort.max(1.0) / work) as usize;
        let affordable = affordable.max(LEAST_PROBLEMS);
        for (position, stretch) in stretches.into_iter().enumerate() {
            let Self { training, validation, test, .. } = &mut examples;
            let held_out = match position % 8 {
                1 | 5 => Some(validation),
                2 => Some(test),
                _ => None,
            };
            match held_out.filter(|set| set.problems.len() + 1 < affordable) {
                Some(set) => {
                    let room = affordable - set.problems.len();
                    set.add_from(&all, stretch.start..stretch.start + stretch.len().min(room));
                }
                None => training.add_from(&all, stretch),
            }
        }
        let plain = Score::of(None, &examples.validation, options, Limit::NONE)?;
        forecast(options, plain.mean(), all.problems.len());
        (examples.training.plain, examples.validation.plain) = (plain.clone(), plain);
        Ok(examples)
    }
}

#[cfg(test)]
mod tests {
    use planted::rolling_window;

    use super::*;

    #[test]
    fn the_hardest_run_is_held_out_for_validation() {
        let moving = rolling_window(0, 60, 5);
        let still = vec![moving[0].clone(); 5];
        for place in 0..8 {
            let runs =
                Vec::from_iter((0..8).map(|k| if k == place { &moving[..] } else { &still }));
            let examples = Examples::of_runs(&runs, &Options::default()).ok().unwrap();
            assert!(examples.validation.positions.contains(&(5 * place)), "run {place}");
        }
    }
}
