//! Gradient steps on batches of problems, across cores or on a device.

use std::sync::{Arc, Mutex};

use conic_core::admm::Admm;
use conic_core::backend::Backend;
use conic_core::policy::{Learnable, Policy};
use conic_core::{Error, LinearSolver, Problem, Settings};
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
        job: impl Fn(&mut Tape, &mut Admm) -> T + Sync,
    ) -> Result<Vec<T>, Error> {
        let run = |problem: &Problem, settings: &Settings, tape: &mut Tape| {
            let result = job(tape, &mut Admm::new(problem, settings, &policy.plan())?);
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
    /// A rollout that diverges is left out of the gradient.
    pub fn update(
        &self,
        policy: &mut dyn Learnable,
        adam: &mut Adam,
        problems: &[Problem],
    ) -> Result<Vec<Outcome>, Error> {
        let (shared, batch) = (&*policy, self.batch.min(problems.len()));
        let drawn = (0..batch).map(|member| {
            let position = adam.done().wrapping_mul(batch).wrapping_add(member);
            &problems[self.draw(position, problems.len())]
        });
        let rollouts = self.unrolled(&Vec::from_iter(drawn), shared, |tape, admm| {
            tape.gradient(admm, shared, self.loss, self.steps)
        })?;
        let (outcomes, mut gradients): (Vec<_>, Vec<_>) = rollouts.into_iter().unzip();
        gradients.retain(|gradient| length(gradient).is_finite());

        let lengths: Vec<f64> = gradients.iter().map(|gradient| length(gradient)).collect();
        let most = if self.even { median(lengths.clone()) } else { f64::INFINITY };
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
        self.unrolled(&Vec::from_iter(problems), policy, |tape, admm| {
            tape.rollout(admm, policy, self.loss, self.steps)
        })
    }

    /// The median final residual, by which the paper selects a checkpoint on validation problems.
    pub fn median_residual(&self, policy: &dyn Policy, problems: &[Problem]) -> Result<f64, Error> {
        Ok(median(
            self.evaluate(policy, problems)?.iter().map(|outcome| outcome.residual).collect(),
        ))
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::INFINITY)
}
