//! Gradient steps on batches of problems, across cores or on a device.

use std::sync::{Arc, Mutex};

use conic_core::admm::Admm;
use conic_core::backend::Backend;
use conic_core::policy::{Answer, Learnable, Policy};
use conic_core::{Error, LinearSolver, Problem, Settings};
use conic_kernels::vector::median;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;
use rayon::prelude::*;

use crate::adam::length;
use crate::{Adam, Loss, Outcome, Tape};

/// The tolerance of CG where it stands in for a factorization.
const NEARLY_EXACT: f64 = 1e-8;

/// Trains any learnable policy, in the caller's rayon pool. The results depend on the seed, and
/// not on the number of threads.
#[derive(Debug)]
#[non_exhaustive]
pub struct Trainer {
    /// The linear solver and the scaling of the steps.
    pub settings: Settings,
    /// What is minimized.
    pub loss: Loss,
    /// The most steps of a rollout.
    pub steps: usize,
    /// The problems of one update.
    pub batch: usize,
    /// The seed of the order of the problems.
    pub seed: u64,
    /// Whether to shorten each problem's gradient to the batch's median length. One rollout that
    /// nearly diverges can otherwise outweigh all the others.
    pub even: bool,
    /// The device that takes the steps. Default none: the CPU.
    pub backend: Option<Arc<dyn Backend>>,
    tapes: Mutex<Vec<Tape>>,
}

impl Trainer {
    /// A trainer with the paper's batches of five.
    pub fn new(settings: Settings, loss: Loss, steps: usize) -> Self {
        Self {
            settings,
            loss,
            steps,
            batch: 5,
            seed: 0,
            even: false,
            backend: None,
            tapes: Mutex::default(),
        }
    }

    /// Runs `job` on each problem, with a tape of its own.
    fn unrolled<T: Send>(
        &self,
        problems: &[&Problem],
        policy: &dyn Policy,
        job: impl Fn(&Problem, &mut Tape, &mut Admm) -> T + Sync,
    ) -> Result<Vec<T>, Error> {
        let run = |problem: &Problem, settings: &Settings, tape: &mut Tape| {
            let result = job(problem, tape, &mut Admm::new(problem, settings, &policy.plan())?);
            tape.health().map(|()| result)
        };
        if let Some(backend) = &self.backend {
            let mut settings = self.settings.clone();
            if settings.linear_solver == LinearSolver::Auto {
                settings.cg_tolerance = settings.cg_tolerance.min(NEARLY_EXACT);
            }
            let results = backend.map(problems, &settings, |problem, settings, stepper| {
                run(problem, settings, &mut Tape::on(stepper))
            });
            return results.into_iter().collect();
        }
        let here = |problem: &&Problem| {
            let spare = self.tapes.lock().ok().and_then(|mut tapes| tapes.pop());
            let mut tape = spare.unwrap_or_default();
            let result = run(problem, &self.settings, &mut tape);
            if let Ok(mut tapes) = self.tapes.lock() {
                tapes.push(tape);
            }
            result
        };
        problems.par_iter().with_max_len(1).map(here).collect()
    }

    /// The problem at a position in the endless list of shuffled epochs.
    fn draw(&self, position: usize, count: usize) -> usize {
        let mut order: Vec<usize> = (0..count).collect();
        order.shuffle(&mut Pcg64::seed_from_u64(
            self.seed.rotate_left(32) ^ (position / count) as u64,
        ));
        order[position % count]
    }

    /// Makes the next update of `adam`'s schedule, and returns the outcomes of its batch.
    /// A rollout that diverges, or whose linear solves were not accurate, is left out of the gradient.
    pub fn update(
        &self,
        policy: &mut dyn Learnable,
        adam: &mut Adam,
        problems: &[Problem],
    ) -> Result<Vec<Outcome>, Error> {
        self.update_after(&[], policy, adam, problems)
    }

    /// The same for problems in runs. Each starts from the answer at its position in `lasts`.
    pub fn update_after(
        &self,
        lasts: &[Answer],
        policy: &mut dyn Learnable,
        adam: &mut Adam,
        problems: &[Problem],
    ) -> Result<Vec<Outcome>, Error> {
        let (shared, batch) = (&*policy, self.batch.min(problems.len()));
        let drawn = (0..batch).map(|member| {
            let position = adam.done().wrapping_mul(batch).wrapping_add(member);
            &problems[self.draw(position, problems.len())]
        });
        let rollouts = self.unrolled(&Vec::from_iter(drawn), shared, |problem, tape, admm| {
            let position = problems.iter().position(|own| std::ptr::eq(own, problem));
            tape.gradient_after(
                position.and_then(|k| lasts.get(k)),
                admm,
                shared,
                self.loss,
                self.steps,
            )
        })?;
        let outcomes = rollouts.iter().map(|rollout| rollout.0).collect();
        let usable = |(outcome, gradient): (Outcome, Vec<f64>)| {
            (outcome.accurate && length(&gradient).is_finite()).then_some(gradient)
        };
        let gradients: Vec<_> = rollouts.into_iter().filter_map(usable).collect();

        let lengths: Vec<f64> = gradients.iter().map(|gradient| length(gradient)).collect();
        let most = median(&mut lengths.clone()).filter(|_| self.even).unwrap_or(f64::INFINITY);
        let mut mean = vec![0.0; policy.weights().len()];
        for (gradient, &length) in gradients.iter().zip(&lengths) {
            let share = if length > most { most / length } else { 1.0 } / lengths.len() as f64;
            mean.iter_mut().zip(gradient).for_each(|(mean, slope)| *mean += share * slope);
        }
        adam.update(policy.weights_mut(), &mean);
        Ok(outcomes)
    }

    /// Rolls out on each problem, and learns nothing.
    pub fn evaluate(
        &self,
        policy: &dyn Policy,
        problems: &[Problem],
    ) -> Result<Vec<Outcome>, Error> {
        self.unrolled(&Vec::from_iter(problems), policy, |_, tape, admm| {
            tape.rollout(admm, policy, self.loss, self.steps)
        })
    }

    /// The median final residual, by which the paper selects a checkpoint on validation problems.
    pub fn median_residual(&self, policy: &dyn Policy, problems: &[Problem]) -> Result<f64, Error> {
        let mut residuals: Vec<_> =
            self.evaluate(policy, problems)?.iter().map(|outcome| outcome.residual).collect();
        Ok(median(&mut residuals).unwrap_or(f64::INFINITY))
    }

    /// The paper's schedule: each epoch that `adam` has left, and after each a call of `validated`
    /// with the median final residual on the second set of problems. It stops before an update
    /// when `proceed` says no. Each update's outcomes go to `proceed` too.
    #[doc(hidden)]
    pub fn epochs<P: Learnable>(
        &self,
        (policy, adam): (&mut P, &mut Adam),
        [training, validation]: [&[Problem]; 2],
        mut proceed: impl FnMut(&[Outcome]) -> bool,
        mut validated: impl FnMut(&P, usize, f64),
    ) -> Result<(), Error> {
        let (epoch, mut going) = (training.len().div_ceil(self.batch), proceed(&[]));
        while going && adam.done() < adam.updates() {
            going = proceed(&self.update(policy, adam, training)?);
            if adam.done().is_multiple_of(epoch) {
                validated(policy, adam.done() / epoch, self.median_residual(policy, validation)?);
            }
        }
        Ok(())
    }
}
