//! Solves and differentiates batches of problems that share their patterns and their cones.
//!
//! A batch is cut into runs, whose lengths follow from the sizes alone. Each run has a solver of
//! its own, which goes from one member's answer to the next. So no result depends on the threads.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use conic_bind::SharedPolicy;
use conic_core::{Cone, Error, Problem, Settings, Solver, Status};
use conic_derivative::{Derivative, Options, Quality};
use conic_kernels::threads::Threads;
use conic_kernels::vector::add_scaled;
use rayon::prelude::*;

/// Members of a run share factorizations, and runs share the cores. A run holds about this many
/// numbers of data, unless the runs would be too many.
const RUN: usize = 100_000;
/// It has at most this many members: more for a QP, whose solve costs less than a factorization.
const MEMBERS: [usize; 2] = [4, 16];
/// The most runs, and the most numbers of data in all their solvers beyond eight.
const RUNS: [usize; 2] = [64, 4_000_000];
/// Training sees this many of the latest problems, or as many as have this many numbers.
const RECENT: [usize; 2] = [256, 8_000_000];

/// `P`, `q`, `A` and `b`, or `x`, `s` and `z`, of a batch. A part holds the numbers of each member
/// in turn, or those that all share, or none.
pub(crate) type Parts<const N: usize> = [Vec<f64>; N];

pub(crate) fn member<const N: usize>(
    parts: &Parts<N>,
    widths: [usize; N],
    k: usize,
) -> [&[f64]; N] {
    std::array::from_fn(|i| parts[i].get(k * widths[i]..(k + 1) * widths[i]).unwrap_or(&parts[i]))
}

/// A batch and its answers.
#[derive(Default)]
pub(crate) struct Batch {
    pub(crate) data: Parts<4>,
    pub(crate) point: Parts<3>,
    pub(crate) solved: Vec<bool>,
}

/// What serves one run, from batch to batch.
struct Run {
    problem: Problem,
    solver: Option<Solver>,
}

fn values(problem: &Problem) -> [&[f64]; 4] {
    [problem.p.data(), &problem.q, problem.a.data(), &problem.b]
}

/// Gives `problem` these values, and those of `template` where there are none.
fn load(problem: &mut Problem, template: &Problem, given: [&[f64]; 4]) {
    let Problem { p, q, a, b, .. } = problem;
    let parts = [p.data_mut(), q, a.data_mut(), b].into_iter().zip(values(template));
    for ((out, usual), given) in parts.zip(given) {
        out.copy_from_slice(if given.is_empty() { usual } else { given });
    }
}

pub(crate) struct Family {
    template: Problem,
    settings: Settings,
    policy: SharedPolicy,
    options: Options,
    threads: Threads,
    runs: Vec<Run>,
    /// A derivative does not depend on its past, so any thread may take any of these.
    derivatives: Arc<Mutex<Vec<Derivative>>>,
    recent: VecDeque<Parts<4>>,
}

/// The number of values in each part of the data, and in each part of a point.
pub(crate) fn widths(problem: &Problem) -> ([usize; 4], [usize; 3]) {
    (values(problem).map(<[f64]>::len), [problem.q.len(), problem.b.len(), problem.b.len()])
}

impl Family {
    pub(crate) fn new(template: Problem) -> Self {
        Self {
            template,
            settings: Settings::default(),
            policy: None,
            options: Options::default(),
            threads: Threads::One,
            runs: Vec::new(),
            derivatives: Arc::default(),
            recent: VecDeque::new(),
        }
    }

    pub(crate) fn configure(
        &mut self,
        mut settings: Settings,
        policy: SharedPolicy,
        options: Options,
    ) {
        self.threads = Threads::new(std::mem::replace(&mut settings.threads, 1));
        (self.settings, self.policy, self.options) = (settings, policy, options);
        self.runs.clear();
        self.derivatives = Arc::default();
    }

    fn size(&self) -> usize {
        widths(&self.template).0.iter().sum::<usize>().max(1)
    }

    /// Calls `job` on each run with its members, and returns the results in order.
    fn spread<T: Send>(
        &mut self,
        count: usize,
        job: impl Fn(&Problem, &mut Run, Range<usize>) -> T + Sync,
    ) -> Vec<T> {
        let most = (RUNS[1] / self.size()).clamp(8, RUNS[0]);
        let linear = |cone: &Cone| matches!(cone, Cone::Zero(_) | Cone::Nonnegative(_));
        let members = MEMBERS[usize::from(self.template.cones.iter().all(linear))];
        let length = (RUN / self.size()).clamp(1, members).max(count.div_ceil(most));
        let (Self { template, threads, runs, .. }, needed) = (self, count.div_ceil(length));
        let fresh = || Run { problem: template.clone(), solver: None };
        runs.resize_with(needed.max(runs.len()), fresh);
        let work = |(k, run)| job(template, run, k * length..count.min((k + 1) * length));
        threads.run(|parallel| match parallel && needed > 1 {
            true => runs[..needed].par_iter_mut().with_max_len(1).enumerate().map(work).collect(),
            false => runs[..needed].iter_mut().enumerate().map(work).collect(),
        })
    }

    /// Also returns how each member ended. One that is infeasible or refused has a point of zeros.
    pub(crate) fn solve(
        &mut self,
        count: usize,
        data: Parts<4>,
    ) -> (Batch, Vec<Result<Status, Error>>) {
        let ((widths, sizes), settings, policy) =
            (widths(&self.template), self.settings.clone(), self.policy.clone());
        let set_up = |problem: &Problem| match &policy {
            Some(policy) => Solver::with_policy(problem, &settings, policy.clone()),
            None => Solver::new(problem, &settings),
        };
        let runs = self.spread(count, |template, run, members| {
            let mut point = sizes.map(|size| vec![0.0; size * members.len()]);
            let solve = |(place, k)| {
                load(&mut run.problem, template, member(&data, widths, k));
                let solver = match &mut run.solver {
                    Some(solver) => solver.update(&run.problem).map(|()| solver)?,
                    None => run.solver.insert(set_up(&run.problem)?),
                };
                let solution = solver.solve();
                if !matches!(solution.status, Status::PrimalInfeasible | Status::DualInfeasible) {
                    for (out, own) in point.iter_mut().zip([&solution.x, &solution.s, &solution.z])
                    {
                        out[place * own.len()..][..own.len()].copy_from_slice(own);
                    }
                }
                Ok(solution.status)
            };
            (members.enumerate().map(solve).collect::<Vec<_>>(), point)
        });
        let (mut batch, mut outcomes) = (Batch { data, ..Batch::default() }, Vec::new());
        for (own, point) in runs {
            outcomes.extend(own);
            batch.point.iter_mut().zip(point).for_each(|(all, own)| all.extend(own));
        }
        batch.solved = outcomes.iter().map(|outcome| *outcome == Ok(Status::Solved)).collect();
        self.remember(&batch);
        (batch, outcomes)
    }

    fn remember(&mut self, batch: &Batch) {
        let (room, widths) =
            ((RECENT[1] / self.size()).clamp(8, RECENT[0]), widths(&self.template).0);
        for k in (0..batch.solved.len()).filter(|&k| batch.solved[k]).take(room) {
            let oldest = (self.recent.len() == room).then(|| self.recent.pop_front()).flatten();
            let mut parts = oldest.unwrap_or_default();
            let given = member(&batch.data, widths, k);
            parts.iter_mut().zip(given).for_each(|(out, given)| given.clone_into(out));
            self.recent.push_back(parts);
        }
    }

    /// The problems that were solved lately, oldest first.
    pub(crate) fn recent(&self) -> Vec<Problem> {
        let restore = |parts: &Parts<4>| {
            let mut problem = self.template.clone();
            load(&mut problem, &self.template, parts.each_ref().map(Vec::as_slice));
            problem
        };
        self.recent.iter().map(restore).collect()
    }

    /// Calls `apply(derivative, member, out)` at each answer, where `out` has these `sizes`. A part
    /// that is `summed` adds up over the members. Those without an answer give zeros and no quality.
    pub(crate) fn differentiate<const N: usize>(
        &mut self,
        batch: &Batch,
        (sizes, summed): ([usize; N], [bool; N]),
        apply: impl Fn(&mut Derivative, usize, [&mut [f64]; N]) -> Result<Quality, Error> + Sync,
    ) -> Result<(Parts<N>, Vec<Option<Quality>>), Error> {
        let ((widths, point), options) = (widths(&self.template), self.options);
        let cancel = self.settings.cancel.clone().unwrap_or_default();
        let derivatives = self.derivatives.clone();
        let idle = || derivatives.lock().unwrap_or_else(PoisonError::into_inner);
        let blank = || std::array::from_fn(|i| vec![0.0; if summed[i] { sizes[i] } else { 0 }]);
        let gather = |all: &mut Parts<N>, own: &Parts<N>| {
            for ((all, own), summed) in all.iter_mut().zip(own).zip(summed) {
                if summed { add_scaled(all, 1.0, own) } else { all.extend(own) }
            }
        };
        let runs = self.spread(batch.solved.len(), |template, run, members| {
            let (mut all, mut own) = (blank(), sizes.map(|size| vec![0.0; size]));
            let (mut qualities, mut taken) = (Vec::new(), idle().pop());
            for k in members {
                let mut quality = None;
                if batch.solved[k] && !cancel.load(std::sync::atomic::Ordering::Relaxed) {
                    load(&mut run.problem, template, member(&batch.data, widths, k));
                    let answer = member(&batch.point, point, k);
                    let derivative = match &mut taken {
                        Some(held) => held.move_to(&run.problem, answer).map(|()| held)?,
                        None => taken.insert(Derivative::new(&run.problem, answer, &options)?),
                    };
                    quality = apply(derivative, k, own.each_mut().map(Vec::as_mut_slice)).ok();
                    if quality.is_none() {
                        // What came in was not finite. Training loops expect to see that go through.
                        own.iter_mut().for_each(|part| part.fill(f64::NAN));
                        quality = Some(Quality::Inexact);
                    }
                } else {
                    own.iter_mut().for_each(|part| part.fill(0.0));
                }
                gather(&mut all, &own);
                qualities.push(quality);
            }
            idle().extend(taken);
            Ok::<_, Error>((all, qualities))
        });
        let (mut all, mut qualities) = (blank(), Vec::new());
        for run in runs {
            let (own, of_run) = run?;
            gather(&mut all, &own);
            qualities.extend(of_run);
        }
        Ok((all, qualities))
    }
}
