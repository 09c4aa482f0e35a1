//! `bench work`: how well [`Solution::work`] predicts the time. The driver and training trust it.

use std::sync::Arc;

use anyhow::Result;
use conic_cli::exit::{Exit, note};
use conic_cli::player::Player;
use conic_core::{Cone, Method, Policy, Problem, Settings, Solution};
use problem_gen::Loop;

use super::check::EPS;
use super::{at_tolerance, instances, logistic};
use crate::{Job, median, table};

pub const NAME: &str = "work";
const INSTANCES: usize = 3;
/// Each time is the least of this many, or of as many as fit in the work that follows.
const ROUNDS: (usize, f64) = (5, 1e8);
/// The samples and the features of the logistic regression.
const LOGISTIC: (usize, usize) = (200, 20);

#[derive(Clone, Copy, serde::Serialize)]
struct Sample {
    seconds: f64,
    work: f64,
}

#[derive(serde::Serialize)]
struct Series {
    problem: &'static str,
    /// A forced method, `auto`, or `learned` for the shipped policy.
    solver: &'static str,
    /// `opening` is setup, one step and the final test. `steps` is what the later steps of a cold
    /// solve add, and `tick` is an update with its solve.
    part: &'static str,
    samples: Vec<Sample>,
}

impl Sample {
    fn of(found: &Solution) -> Self {
        Self { seconds: found.setup_seconds + found.solve_seconds, work: found.work }
    }
}

impl Series {
    /// Nanoseconds for each unit of work, in rising order.
    fn rates(&self) -> Vec<f64> {
        let mut rates = Vec::from_iter(self.samples.iter().map(|own| 1e9 * own.seconds / own.work));
        rates.sort_by(f64::total_cmp);
        rates
    }
}

pub fn run(job: &Job) -> Result<Exit> {
    let mut all = Vec::new();
    for family in job.paper.families() {
        let policy = job.host.policies.policy(family)?.policy();
        all.extend(cold(family.name(), &instances(job, family, INSTANCES)?, Some(policy))?);
    }
    let seeds = (0..job.count.unwrap_or(INSTANCES)).map(|k| (u64::from(job.seed) << 32) + k as u64);
    let regressions = seeds.map(|seed| logistic::instance(LOGISTIC.0, LOGISTIC.1, seed));
    all.extend(cold("logistic", &Vec::from_iter(regressions), None)?);
    for own in Loop::ALL {
        let run = own.run(job.seed.into(), job.ticks.min(super::loops::MAX_TICKS))?;
        all.extend(cold(own.name(), &run[..1], None)?);
        all.extend(ticks(own.name(), &run)?);
    }
    all.retain(|series| !series.samples.is_empty());
    job.save("json", &serde_json::to_string(&all)?)?;
    job.report(&format!(
        "Nanoseconds for each unit of work, on one thread at a tolerance of {EPS:e}. The opening is \
         setup, one step and the final test.\nSteps are what the rest of a cold solve adds, and a \
         tick is an update with its solve. \"Low\" and \"High\" leave out a tenth of the samples \
         each.\n\n{}\nThe medians of all problems together:\n\n{}",
        table(
            &["Problem", "Solver", "Part", "Time, µs", "Low", "Median", "High"],
            &Vec::from_iter(all.iter().map(row))
        ),
        table(&["Solver", "Part", "Least", "Median", "Most", "Most / least"], &summary(&all))
    ))?;
    Ok(Exit::Success)
}

/// The settings of each method that applies.
fn forced(problem: &Problem) -> impl Iterator<Item = Settings> {
    let linear = problem.cones.iter().all(|k| matches!(k, Cone::Zero(_) | Cone::Nonnegative(_)));
    Method::ALL
        .iter()
        .filter(move |&&method| {
            method != Method::LowRank && (linear || method != Method::ActiveSet)
        })
        .map(|&method| {
            let mut settings = at_tolerance(EPS);
            settings.method = method;
            // A rate needs no answer, and a forced method can be a very slow one.
            settings.max_iter = if method == Method::InteriorPoint { 10 } else { 500 };
            settings
        })
}

/// Each sample with its least time over some rounds.
fn fastest(mut round: impl FnMut() -> Result<Vec<Sample>>) -> Result<Vec<Sample>> {
    let mut best = round()?;
    let work = best.iter().map(|own| own.work).fold(0.0, f64::max);
    for _ in 1..ROUNDS.0.min((ROUNDS.1 / work) as usize) {
        best.iter_mut()
            .zip(round()?)
            .for_each(|(old, new)| old.seconds = old.seconds.min(new.seconds));
    }
    Ok(best)
}

fn cold(
    name: &'static str,
    problems: &[Problem],
    policy: Option<Arc<dyn Policy>>,
) -> Result<Vec<Series>> {
    note(format_args!("{NAME}: solving {name}"));
    let plain =
        forced(&problems[0]).filter(|own| own.method != Method::Auto).map(|own| (own, None));
    let mut all = Vec::new();
    for (settings, policy) in plain.chain(policy.map(|own| (at_tolerance(EPS), Some(own)))) {
        let solver = if policy.is_some() { "learned" } else { settings.method.name() };
        let mut one_step = settings.clone();
        one_step.max_iter = 1;
        let (mut openings, mut steps) = (Vec::new(), Vec::new());
        for problem in problems {
            let solve =
                |settings| Ok(Sample::of(&conic_core::solve(problem, settings, policy.clone())?));
            let both = fastest(|| [&one_step, &settings].into_iter().map(solve).collect())?;
            let rest = Sample {
                seconds: both[1].seconds - both[0].seconds,
                work: both[1].work - both[0].work,
            };
            openings.push(both[0]);
            // A small difference of two times would be noise.
            steps.extend((rest.work > 0.25 * both[0].work).then_some(rest));
        }
        let parts = [("opening", openings), ("steps", steps)];
        all.extend(parts.map(|(part, samples)| Series { problem: name, solver, part, samples }));
    }
    Ok(all)
}

fn ticks(name: &'static str, run: &[Problem]) -> Result<Vec<Series>> {
    let series = |settings: Settings| {
        let play = || {
            let mut player = Player::new(&settings, None);
            run.iter().map(|problem| Ok(Sample::of(&player.play(problem)?))).collect()
        };
        let samples = fastest(play)?.split_off(1);
        Ok(Series { problem: name, solver: settings.method.name(), part: "tick", samples })
    };
    forced(&run[0]).map(series).collect()
}

fn row(series: &Series) -> Vec<String> {
    let (rates, times) = (series.rates(), series.samples.iter().map(|own| 1e6 * own.seconds));
    let (tenth, last) = (rates.len() / 10, rates.len() - 1);
    let names = [series.problem, series.solver, series.part].map(String::from);
    let time = format!("{:.0}", median(times).unwrap_or(f64::NAN));
    let rates = [tenth, last / 2, last - tenth].map(|k| format!("{:.2}", rates[k]));
    [&names[..], &[time], &rates].concat()
}

fn summary(all: &[Series]) -> Vec<Vec<String>> {
    let mut medians = Vec::from_iter(
        all.iter().filter_map(|own| Some(([own.solver, own.part], median(own.rates())?))),
    );
    medians.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let row = |group: &[([&str; 2], f64)]| {
        let [least, middle, most] = [0, group.len() / 2, group.len() - 1].map(|k| group[k].1);
        let figures = [least, middle, most, most / least].map(|value| format!("{value:.2}"));
        [&group[0].0.map(String::from)[..], &figures].concat()
    };
    medians.chunk_by(|a, b| a.0 == b.0).map(row).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_summary_spans_the_problems_of_each_solver() {
        let series = |solver, nanoseconds: f64| {
            let samples = vec![Sample { seconds: 1e-9 * nanoseconds, work: 2.0 }];
            Series { problem: "", solver, part: "tick", samples }
        };
        let all =
            [series("admm", 8.0), series("auto", 9.0), series("admm", 1.0), series("admm", 2.0)];
        assert_eq!(summary(&all)[0], ["admm", "tick", "0.50", "1.00", "4.00", "8.00"]);
    }
}
