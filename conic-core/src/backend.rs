//! Taking the steps somewhere else, such as on a GPU.
//!
//! Only the step and its backward rule move. Scaling, policies, losses, the stopping test and the
//! certificates stay on the CPU, so a backend can cost time, but cannot cause a wrong answer.

use std::fmt::Debug;
use std::sync::Arc;
use std::{panic, thread};

use crate::reduce::Usage;
#[doc(hidden)]
pub use crate::stepper::{Cpu, Stepper};
use crate::{Error, LinearSolver, Policy, Problem, Settings, Solution, Solver};

/// The most problems that step together. Each has a thread for the CPU's part of the work.
#[doc(hidden)]
pub const MAX_BATCH: usize = 64;

/// A device that steps a batch of problems together, and solves their linear systems by CG.
///
/// Use one, such as that of `conic-cuda`, but do not implement it: how a device is driven is
/// private to this project's crates, and may change.
pub trait Backend: Debug + Send + Sync {
    /// Refuses a problem that the device cannot step, and names the reason.
    fn check(&self, problem: &Problem) -> Result<(), Error>;

    /// One stepper for each of up to [`MAX_BATCH`] problems. A look at a state waits until every
    /// other stepper of the batch has asked for one or is dropped, so each needs its own thread.
    #[doc(hidden)]
    fn batch(&self, count: usize, settings: &Settings) -> Vec<Box<dyn Stepper>>;
}

impl dyn Backend + '_ {
    /// Runs `job` on each problem, batch by batch, with the settings to set it up with.
    #[doc(hidden)]
    pub fn map<T: Send>(
        &self,
        problems: &[&Problem],
        settings: &Settings,
        job: impl Fn(&Problem, &Settings, Box<dyn Stepper>) -> Result<T, Error> + Sync,
    ) -> Vec<Result<T, Error>> {
        let each = &Settings { linear_solver: LinearSolver::Cg, threads: 1, ..settings.clone() };
        let run = &|problem: &Problem, stepper| {
            if settings.linear_solver == LinearSolver::Direct {
                return Err(Error::Unsupported("the direct linear solver"));
            }
            self.check(problem)?;
            job(problem, each, stepper)
        };
        let together = |problems: &[&Problem]| {
            thread::scope(|scope| {
                let members = problems.iter().zip(self.batch(problems.len(), each));
                let threads: Vec<_> = members
                    .map(|(&problem, stepper)| {
                        thread::Builder::new().spawn_scoped(scope, move || run(problem, stepper))
                    })
                    .collect();
                let results = threads.into_iter().map(|thread| match thread {
                    Ok(thread) => thread.join().unwrap_or_else(|cause| panic::resume_unwind(cause)),
                    Err(error) => Err(Error::Device(format!("cannot start its threads: {error}"))),
                });
                results.collect::<Vec<_>>()
            })
        };
        problems.chunks(MAX_BATCH).flat_map(together).collect()
    }

    /// Does as [`solve_batch`](crate::solve_batch), but refuses Anderson acceleration, which is
    /// on by default. A problem's time includes its waiting for the rest of the batch.
    pub fn solve_batch(
        &self,
        problems: &[Problem],
        settings: &Settings,
        policy: Option<Arc<dyn Policy>>,
    ) -> Vec<Result<Solution, Error>> {
        self.map(&Vec::from_iter(problems), settings, |problem, settings, stepper| {
            if settings.anderson {
                return Err(Error::Unsupported("Anderson acceleration"));
            }
            let mut solver = Solver::build(problem, settings, policy.clone(), Usage::Once)?;
            solver.driver.move_to(stepper, settings)?;
            solver.solve();
            solver.driver.health().map(|()| solver.solution)
        })
    }
}
