//! The policies that the experiments train: the paper's in three variants, and the default one.

use std::sync::Arc;

use anyhow::Result;
use conic_core::admm::{Iterate, ScaledProblem, Theta};
use conic_core::policy::{Cotangents, Learnable, Plan, View, WarmStart};
use conic_core::{Policy, Problem, Settings};
use conic_unroll::{Adam, Loss, Trainer};
use policy_mlp::{Model, PaperPolicy};
use problem_gen::Family;
use serde::{Deserialize, Serialize};

use super::lab::Lab;

const TRAINING_SEEDS: u64 = 1 << 42;
/// The paper's values.
const EPOCHS: usize = 100;
const RATES: [f64; 2] = [1e-4, 1e-5];
const BATCH: usize = 5;
const EXAMPLES: [usize; 2] = [100, 20];
/// A shorter schedule raises the rates in proportion, by this factor at most.
const MAX_RATE_FACTOR: f64 = 30.0;
/// The budgets of the quick setting: for the paper's recipe, and for the default one.
const QUICK_EPOCHS: usize = 5;
const QUICK_EFFORT: f64 = 0.15;

/// A size that trains in seconds, and can grow to ten times its variables.
pub fn small_size(family: Family) -> usize {
    match family {
        Family::Lyapunov => 12,
        Family::Maxcut => 16,
        Family::Lovasz => 16,
        Family::Kalman => 10,
        Family::Mpc => 8,
        Family::DoubleIntegrator => 6,
        Family::Unicycle => 5,
        _ => family.paper_size(),
    }
}

/// Which of the paper's networks are trained.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variant {
    WarmStart,
    Policy,
    Both,
}

/// How long and on what the paper's networks are trained.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Schedule {
    pub size: usize,
    pub epochs: usize,
    pub rates: [f64; 2],
}

impl Schedule {
    pub fn describe(self) -> String {
        let Self { epochs, rates: [first, last], .. } = self;
        let own = format!("{epochs} epochs at a rate that falls from {first:.1e} to {last:.1e}");
        if epochs == EPOCHS {
            own
        } else {
            format!("{own} (the paper: {EPOCHS} from {:e})", RATES[0])
        }
    }

    /// Returns the weights with the least median final residual on `validation`.
    fn follow(
        self,
        policy: &mut impl Learnable,
        [training, validation]: [&[Problem]; 2],
        steps: usize,
        seed: u64,
    ) -> Result<Vec<f64>> {
        let mut trainer = Trainer::new(Settings::paper(), Loss::Paper, steps);
        trainer.seed = seed;
        let epoch = training.len().div_ceil(trainer.batch);
        let mut adam = Adam::new(self.rates, 1.0, self.epochs.saturating_mul(epoch));
        let mut best = (f64::INFINITY, policy.weights().to_vec());
        trainer.epochs(
            (policy, &mut adam),
            [training, validation],
            |_| true,
            |policy, _, residual| {
                if residual < best.0 {
                    best = (residual, policy.weights().to_vec());
                }
            },
        )?;
        Ok(best.1)
    }
}

/// The paper's policy with its networks for `ρ` and `α` held still.
struct StartOnly(PaperPolicy);

impl Policy for StartOnly {
    fn plan(&self) -> Plan {
        self.0.plan()
    }

    fn act(&self, _: View, _: &mut Theta, _: &mut [f64]) -> bool {
        false
    }

    fn warm_start(&self) -> Option<&dyn WarmStart> {
        self.0.warm_start()
    }
}

impl Learnable for StartOnly {
    fn weights(&self) -> &[f64] {
        self.0.weights()
    }

    fn weights_mut(&mut self) -> &mut [f64] {
        self.0.weights_mut()
    }

    fn act_backward(&self, _: View, _: &Theta, _: &[f64], _: Cotangents) {}

    fn predict_backward(&self, problem: &ScaledProblem, cotangent: &Iterate, gradient: &mut [f64]) {
        self.0.predict_backward(problem, cotangent, gradient);
    }
}

fn train_paper(
    variant: Variant,
    schedule: Schedule,
    examples: [&[Problem]; 2],
    seed: u64,
) -> Result<PaperPolicy> {
    let steps = conic_train::paper_steps(examples[0], Settings::paper().eps_abs);
    let horizon = if variant == Variant::WarmStart { 0 } else { steps };
    let mut policy = PaperPolicy::new(horizon, variant != Variant::Policy, seed);
    let weights = match variant {
        Variant::WarmStart => {
            schedule.follow(&mut StartOnly(policy.clone()), examples, steps, seed)?
        }
        _ => schedule.follow(&mut policy.clone(), examples, steps, seed)?,
    };
    policy.weights_mut().copy_from_slice(&weights);
    Ok(policy)
}

/// One line of the test that ends the default recipe.
#[derive(Serialize, Deserialize)]
pub struct Stage {
    pub name: String,
    pub solved: usize,
    pub iterations: f64,
    pub seconds: f64,
}

/// What the default recipe made, and how its stages did on examples that it had not seen.
#[derive(Serialize, Deserialize)]
pub struct Fitted {
    pub model: Model,
    pub tested: usize,
    pub stages: Vec<Stage>,
}

impl Lab<'_> {
    pub fn schedule(&self, family: Family) -> Schedule {
        let epochs = (self.either(QUICK_EPOCHS, EPOCHS) as f64 * self.job.paper.effort).ceil();
        let factor = (EPOCHS as f64 / epochs).clamp(1.0, MAX_RATE_FACTOR);
        let (size, epochs) =
            (self.either(small_size(family), family.paper_size()), epochs as usize);
        Schedule { size, epochs, rates: RATES.map(|rate| factor * rate) }
    }

    pub fn examples(&self, family: Family, size: usize, count: usize) -> Result<Vec<Problem>> {
        Ok(family.generate(size, TRAINING_SEEDS + u64::from(self.job.seed), count)?)
    }

    pub fn paper_policy(&self, family: Family, variant: Variant) -> Result<Arc<dyn Policy>> {
        let (schedule, seed) = (self.schedule(family), self.job.seed);
        let name = format!("{family}-paper-{variant:?}").to_lowercase();
        let recipe = format!("size {}, {}, seed {seed}", schedule.size, schedule.describe());
        let model: Model = self.kept(&name, &recipe, || {
            self.progress(format_args!("training {name}: {recipe}"));
            let problems = self.examples(family, schedule.size, EXAMPLES.iter().sum())?;
            let examples = problems.split_at(EXAMPLES[0]).into();
            Ok(train_paper(variant, schedule, examples, seed.into())?.into())
        })?;
        Ok(Arc::new(model))
    }

    /// The recipe's policy at the paper's size: the shipped one, or with `--full` a new one.
    pub fn table_policy(&self, family: Family) -> Result<(Arc<dyn Policy>, Schedule)> {
        if self.job.paper.full {
            return Ok((self.paper_policy(family, Variant::Both)?, self.schedule(family)));
        }
        let file = self.job.host.policies.paper_policy(family)?;
        let epochs = file.training.updates / file.training.examples[0].div_ceil(BATCH);
        Ok((file.policy(), Schedule { size: family.paper_size(), epochs, rates: RATES }))
    }

    pub fn default_policy(&self, family: Family, size: usize) -> Result<Fitted> {
        let mut options = conic_train::Options::default();
        options.effort = self.either(QUICK_EFFORT, 1.0) * self.job.paper.effort;
        options.seed = self.job.seed.into();
        let name = format!("{family}-default-{size}");
        let recipe = format!("effort {}, seed {}", options.effort, options.seed);
        self.kept(&name, &recipe, || {
            self.progress(format_args!("training {name}: {recipe}"));
            let trained = conic_train::train(&self.examples(family, size, 140)?, &options, |_| {})?;
            let stage = |stage: &conic_train::Measured| Stage {
                name: stage.name.into(),
                solved: stage.solved,
                iterations: stage.iterations,
                seconds: stage.seconds,
            };
            let stages = trained.comparison.iter().map(stage).collect();
            Ok(Fitted {
                model: trained.file.model,
                tested: trained.file.training.examples[2],
                stages,
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trained(variant: Variant) -> (Problem, PaperPolicy) {
        let examples = Family::Mpc.generate(3, 0, 1).unwrap();
        let schedule = Schedule { size: 3, epochs: 2, rates: RATES };
        (examples[0].clone(), train_paper(variant, schedule, [&examples; 2], 0).unwrap())
    }

    #[test]
    fn both_networks_train_as_in_the_paper_recipe() {
        let (problem, own) = trained(Variant::Both);
        let mut options = conic_train::Options::default();
        (options.recipe, options.effort) = (conic_train::Recipe::Paper, 0.02);
        let recipe = conic_train::train(&vec![problem; 3], &options, |_| {}).unwrap().file.model;
        let first = PaperPolicy::new(own.plan().horizon, true, 0);
        let distance = |other: &[f64]| -> f64 {
            own.weights().iter().zip(other).map(|(a, b)| (a - b).abs()).sum()
        };
        assert!(distance(recipe.weights()) < 1e-2 * distance(first.weights()));
    }

    #[test]
    fn the_warm_start_alone_moves_no_weight_of_the_policy() {
        let (_, own) = trained(Variant::WarmStart);
        let shared = PaperPolicy::new(0, false, 0).weights().len();
        let first = PaperPolicy::new(0, true, 0);
        assert_eq!(own.weights()[..shared], first.weights()[..shared]);
        assert_ne!(own.weights()[shared..], first.weights()[shared..]);
    }
}
