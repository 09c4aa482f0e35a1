//! `bench batch`: one thread against two, for batches of solves and for training.

use std::time::Instant;

use anyhow::Result;
use conic_cli::exit::{Exit, note};
use conic_core::{Status, solve_batch};
use problem_gen::Family;

use super::check::is_optimal;
use super::{exit, instances, on_threads};
use crate::{Job, table};

const INSTANCES: usize = 64;
const ROUNDS: usize = 3;
const TRAINED: [Family; 2] = [Family::Mpc, Family::Kalman];
const TRAINING_EFFORT: f64 = 0.1;

#[derive(serde::Serialize)]
struct Comparison {
    task: String,
    /// On one thread and on two.
    seconds: [f64; 2],
    /// Whether every run gave the same result, to the last bit, and every answer was optimal.
    right: bool,
}

pub fn run(job: &Job) -> Result<Exit> {
    let mut all = Vec::new();
    for family in Family::PAPER {
        let (problems, policy) =
            (instances(job, family, INSTANCES)?, job.host.policies.policy(family)?.policy());
        let solve = |threads| {
            let answers = solve_batch(&problems, &on_threads(threads), Some(policy.clone()));
            let points = answers
                .into_iter()
                .map(|answer| answer.map(|found| (found.status, [found.x, found.s, found.z])));
            Ok(points.collect::<Result<Vec<_>, _>>()?)
        };
        let (mut comparison, answers) =
            compare(format!("solve {} of {family}", problems.len()), ROUNDS, solve)?;
        comparison.right &= problems.iter().zip(&answers).all(|(problem, (status, [x, s, z]))| {
            *status == Status::Solved && is_optimal(problem, [x, s, z], on_threads(1).eps_rel)
        });
        all.push(comparison);
    }
    for family in TRAINED {
        let problems = family.generate(family.paper_size(), job.seed.into(), INSTANCES)?;
        let train = |threads| {
            let mut options = conic_train::Options::default();
            (options.threads, options.effort) = (threads, TRAINING_EFFORT);
            Ok(conic_train::train(&problems, &options, |_| {})?.file.to_json()?)
        };
        all.push(compare(format!("train on {family}, effort {TRAINING_EFFORT}"), 1, train)?.0);
    }
    job.save("json", &serde_json::to_string(&all)?)?;
    let row = |Comparison { task, seconds: [one, two], right }: &Comparison| {
        let right = if *right { "yes" } else { "NO" };
        vec![
            task.clone(),
            format!("{one:.3}"),
            format!("{two:.3}"),
            format!("{:.2}", one / two),
            right.into(),
        ]
    };
    let header = ["Task", "1 thread, s", "2 threads, s", "Speed-up", "Same and right"];
    let rows: Vec<_> = all.iter().map(row).collect();
    job.report(&format!(
        "Solves use the shipped policies, and are the best of {ROUNDS} rounds.\n\n{}",
        table(&header, &rows)
    ))?;
    Ok(exit(all.iter().all(|comparison| comparison.right)))
}

/// Times the work on one and two threads in turns, and returns its first result too.
fn compare<T: PartialEq>(
    task: String,
    rounds: usize,
    work: impl Fn(usize) -> Result<T>,
) -> Result<(Comparison, T)> {
    note(format_args!("batch: {task}"));
    let timed = |threads| {
        let began = Instant::now();
        work(threads).map(|result| (began.elapsed().as_secs_f64(), result))
    };
    let (seconds, first) = timed(1)?;
    let mut comparison = Comparison { task, seconds: [seconds, f64::INFINITY], right: true };
    for turn in 1..2 * rounds {
        let (seconds, result) = timed(1 + turn % 2)?;
        comparison.seconds[turn % 2] = comparison.seconds[turn % 2].min(seconds);
        comparison.right &= result == first;
    }
    Ok((comparison, first))
}
