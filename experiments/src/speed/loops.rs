//! `bench loop`, and each closed loop by its name: train on some runs, and play fresh ones.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use conic_cli::exit::{Exit, note};
use conic_cli::player::Player;
use conic_cli::sampling::TRAINING_SEEDS;
use conic_cli::summary;
use conic_core::{Policy, Problem};
use problem_gen::Loop;
use rayon::prelude::*;

use super::check::{self, EPS, Solve};
use super::{at_tolerance, exit};
use crate::{Job, median, table};

pub const NAME: &str = "loop";
const TRAINING_RUNS: usize = 8;
const FRESH_RUNS: usize = 3;
/// Each tick's time is the least of this many, or the worst tick would be the system's.
const ROUNDS: usize = 3;
/// Every problem is kept, at about 50 kB each.
pub(super) const MAX_TICKS: usize = 20_000;

#[derive(serde::Serialize)]
struct Race {
    #[serde(rename = "loop")]
    name: &'static str,
    route: String,
    training_seconds: f64,
    plain: Series,
    learned: Series,
}

#[derive(serde::Serialize)]
struct Series {
    /// Of update and solve, over every tick but each run's first.
    mean_seconds: f64,
    worst_seconds: f64,
    /// How many of all answers are right, those of the first ticks included.
    right: usize,
    /// Each run's first tick, which sets up and starts cold.
    first: Vec<Solve>,
    /// The other ticks, run after run.
    solves: Vec<Solve>,
}

pub fn run(job: &Job) -> Result<Exit> {
    let (count, ticks) = (job.count.unwrap_or(FRESH_RUNS), job.ticks);
    ensure!(ticks >= 2, "--ticks is {ticks}, and a run needs at least 2");
    ensure!(
        count.max(TRAINING_RUNS).saturating_mul(ticks) <= MAX_TICKS,
        "--ticks times --count, or times the {TRAINING_RUNS} runs for training, must be at most {MAX_TICKS}"
    );
    let chosen = Loop::ALL.iter().filter(|own| [NAME, own.name()].contains(&job.name));
    let races =
        chosen.map(|&own| race(job, own, count).context(own)).collect::<Result<Vec<_>>>()?;
    job.save("json", &serde_json::to_string(&races)?)?;
    let header = [
        "Loop",
        "Solver",
        "Right",
        "Method",
        "Steps",
        "Mean, ms",
        "Worst, ms",
        "Speed-up",
        "Of the worst",
    ];
    let rows: Vec<_> = races.iter().flat_map(Race::rows).collect();
    let route = |race: &Race| {
        vec![race.name.into(), race.route.clone(), format!("{:.1}", race.training_seconds)]
    };
    job.report(&format!(
        "Trained on {TRAINING_RUNS} runs of {ticks} ticks, and played on {count} more, on one thread \
         at a tolerance of {EPS:e}.\nA time is that of update and solve, at every tick but a run's \
         first, and the least of {ROUNDS} rounds. Steps are medians.\n{}\n\n{}\n{}",
        check::legend(),
        table(&header, &rows),
        table(&["Loop", "Route chosen", "Training, s"], &Vec::from_iter(races.iter().map(route)))
    ))?;
    let mut all = races.iter().flat_map(|race| [&race.plain, &race.learned]);
    Ok(exit(all.all(|series| series.right == count * ticks)))
}

fn race(job: &Job, own: Loop, count: usize) -> Result<Race> {
    let draw = |seed, count| -> Result<Vec<Vec<Problem>>, problem_gen::Error> {
        (0..count)
            .into_par_iter()
            .map(|run| own.ticks(seed, run)?.take(job.ticks).collect())
            .collect()
    };
    note(format_args!("{NAME}: training on {own}"));
    let mut options = conic_train::Options::default();
    (options.eps, options.effort) = (EPS, job.paper.effort);
    let examples = draw(TRAINING_SEEDS + u64::from(job.seed), TRAINING_RUNS)?;
    let started = Instant::now();
    let trained = conic_train::train_runs(&examples, &options, |_| {})?;
    let training_seconds = started.elapsed().as_secs_f64();

    note(format_args!("{NAME}: playing {own}"));
    let policies = [None, Some(trained.file.policy())];
    let mut played = [Vec::new(), Vec::new()];
    for run in draw(job.seed.into(), count)? {
        let optima = run.par_iter().map(check::optimum).collect::<Result<Vec<_>>>()?;
        let mut best = [Vec::new(), Vec::new()];
        // Taking turns spreads any drift of the machine over both solvers.
        for side in (0..2 * ROUNDS).map(|turn| turn % 2) {
            let mut round = play(&run, &optima, policies[side].clone())?;
            for (new, old) in round.iter_mut().zip::<&[Solve]>(&best[side]) {
                (new.seconds, new.optimal) =
                    (new.seconds.min(old.seconds), new.optimal && old.is_right());
            }
            best[side] = round;
        }
        played.iter_mut().zip(best).for_each(|(runs, run)| runs.push(run));
    }
    let [plain, learned] = played.map(Series::of);
    Ok(Race { name: own.name(), route: summary::route(&trained), training_seconds, plain, learned })
}

/// The checks wait for the end of the run, so that they do not empty the solver's caches.
fn play(run: &[Problem], optima: &[f64], policy: Option<Arc<dyn Policy>>) -> Result<Vec<Solve>> {
    let mut player = Player::new(&at_tolerance(EPS), policy);
    let answers = run.iter().map(|problem| player.play(problem)).collect::<Result<Vec<_>, _>>()?;
    Ok((0..run.len())
        .map(|tick| Solve::checked(&run[tick], &answers[tick], optima[tick]))
        .collect())
}

impl Series {
    fn of(mut runs: Vec<Vec<Solve>>) -> Self {
        let right = runs.iter().flatten().filter(|solve| solve.is_right()).count();
        let first = runs.iter_mut().map(|run| run.remove(0)).collect();
        let solves: Vec<_> = runs.into_iter().flatten().collect();
        let times = || solves.iter().map(|solve| solve.seconds);
        let mean_seconds = times().sum::<f64>() / solves.len() as f64;
        Self { mean_seconds, worst_seconds: times().fold(0.0, f64::max), right, first, solves }
    }
}

impl Race {
    fn rows(&self) -> [Vec<String>; 2] {
        [("plain", &self.plain), ("learned", &self.learned)].map(|(solver, series)| {
            let steps = median(series.solves.iter().map(|solve| solve.iterations as f64));
            vec![
                self.name.into(),
                solver.into(),
                format!("{}/{}", series.right, series.first.len() + series.solves.len()),
                check::methods(&series.solves),
                format!("{:.0}", steps.unwrap_or(0.0)),
                format!("{:.3}", 1e3 * series.mean_seconds),
                format!("{:.3}", 1e3 * series.worst_seconds),
                format!("{:.2}", self.plain.mean_seconds / series.mean_seconds),
                format!("{:.2}", self.plain.worst_seconds / series.worst_seconds),
            ]
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_first_tick_is_checked_and_not_timed() {
        let solve = |(seconds, optimal)| Solve {
            method: "admm",
            iterations: 1,
            seconds,
            objective: 0.0,
            optimum: 0.0,
            optimal,
        };
        let runs = [[(9.0, false), (1.0, true)], [(8.0, true), (3.0, true)]];
        let series = Series::of(runs.map(|run| run.map(solve).into()).into());
        assert_eq!((series.mean_seconds, series.worst_seconds, series.right), (2.0, 3.0, 3));
    }
}
