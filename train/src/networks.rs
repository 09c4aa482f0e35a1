//! A race of networks that start from ADMM's constants, of which the leader goes on.

use conic_core::Problem;
use conic_core::admm::Admm;
use conic_core::policy::{Answer, Plan, Policy};
use conic_unroll::{Adam, Loss, Trainer};
use policy_mlp::{GroupedPolicy, Model};

use crate::checkpoint::{Candidate, Run};
use crate::face::have_one_matrix;
use crate::options::Halt;
use crate::progress::Stage;
use crate::score::Score;
use crate::session::Session;

/// The work of training one network to the end, at an effort of one.
const BUDGET: f64 = 24e9;
/// A step with its loss and backward rule costs about this many of the solver's.
const STEP_COST: f64 = 6.0;
/// Setting a rollout up costs about this many factorizations.
const SETUP_COST: f64 = 6.0;
/// The least number of updates may take this many budgets.
const OVERRUN: f64 = 1.2;
const BATCH: usize = 8;
const UPDATES: (f64, f64) = (30.0, 1500.0);
const RATES: [f64; 2] = [4e-2, 1e-3];
/// The constants' `α` suits Anderson acceleration, and a network trains without that.
const FIRST_ALPHA: f64 = 1.6;
const HORIZONS: (usize, usize) = (10, 64);
/// A network is validated this many times, and the race is decided after `HEATS` of them.
const ROUNDS: usize = 6;
const HEATS: usize = 1;
/// A family that can afford this many updates is cheap enough to train every network to the end.
const CHEAP: f64 = 600.0;

/// One network of the race.
#[derive(Clone, Copy)]
struct Variant<'a> {
    plan: &'a Plan,
    /// The steps between two changes of `ρ`.
    period: usize,
    /// Whether `ρ` is the same in every solve, and whether each row has its own.
    steady: bool,
    metric: bool,
}

impl Session<'_> {
    /// Trains the networks that were entered. In runs, `lasts` has the answer before each problem.
    pub(crate) fn race(&mut self, examples: (&[Problem], &[Answer])) -> Result<(), Halt> {
        let (count, mut expected) = (self.state.runs.len(), 0.0);
        let cheap = |run: &Run| run.adam.updates() as f64 >= CHEAP * self.options.effort;
        let heats: Vec<_> =
            self.state.runs.iter().map(|run| if cheap(run) { ROUNDS } else { HEATS }).collect();
        for (index, run) in self.state.runs.iter().enumerate() {
            let rounds = if index == 0 { ROUNDS } else { heats[index] };
            let updates = (run.adam.updates().saturating_mul(rounds) / ROUNDS)
                .saturating_sub(run.adam.done());
            expected +=
                updates as f64 * run.update_work + (2 * rounds + 3) as f64 * self.validation_work();
        }
        self.options.pace.expect(Stage::Networks, expected);
        (0..count).try_for_each(|index| self.advance(index, heats[index], examples))?;
        if let Some(leader) = self.state.leader() {
            self.advance(leader, ROUNDS, examples)?;
            self.polish(leader)?;
        }
        Ok(())
    }

    fn validation_work(&self) -> f64 {
        self.bar * self.examples.validation.problems.len() as f64
    }

    /// `score` is that of the first plan with the face and start of `template`, and `sample` is a
    /// problem as the steps see it.
    pub(crate) fn enter_networks(
        &mut self,
        plans: &[Plan],
        (template, sample): (&Model, &Problem),
        score: &Score,
    ) -> Result<(), Halt> {
        let admm = Admm::new(sample, &self.options.settings(1), &plans[0])?;
        let factor_work = admm.factor_work();
        let steps = score.steps.iter().sum::<usize>() as f64 / score.steps.len() as f64;
        let step_work = (score.mean() - factor_work).max(0.2 * score.mean()) / steps.max(1.0);

        let horizon = (8 * score.quantile(0.75) / 5).clamp(HORIZONS.0, HORIZONS.1);
        let rollout = horizon as f64 * STEP_COST * step_work + SETUP_COST * factor_work;
        // Costly problems get smaller batches, then one network only, and then none.
        let most = OVERRUN * BUDGET * self.options.effort.max(1.0) / (UPDATES.0 * rollout);
        let batch = (most as usize).clamp(1, BATCH);
        let entrants = if most < 0.5 {
            0
        } else if batch <= BATCH / 4 {
            1
        } else {
            usize::MAX
        };
        let affordable = BUDGET / (batch as f64 * rollout);
        let updates =
            (affordable.clamp(UPDATES.0, UPDATES.1) * self.options.effort).ceil() as usize;
        // An action costs a factorization and about one step, so a costly one must be rare.
        let action_cost = 1.0 + factor_work / step_work;
        let tied = sample.p.nnz() == 0 && action_cost > 3.0;
        let period = if tied { 3 } else { (action_cost.ceil() as usize).max(2) };
        let other = plans.get(1).map(|plan| (plan, period + 1));
        // Acting once takes only the factorization that a solve needs anyway. From a cold start
        // with a linear cost, later actions are cheap or free, and earn more in the end.
        let once = sample.p.nnz() > 0 || !self.examples.training.runs.is_empty();
        let periods = once.then_some(horizon).into_iter().chain([period, 2 * period + 1]);
        let training = &self.examples.training;
        let alike = training.problems.iter().all(|own| own.cones == training.problems[0].cones);
        // A metric has a weight for each row, which takes many examples to tell from their noise.
        let metric = batch == BATCH && alike;
        let steady = (!training.runs.is_empty() && have_one_matrix(&training.problems))
            .then_some(Variant { plan: &plans[0], period: horizon, steady: true, metric });
        let plain = |(plan, period)| Variant { plan, period, steady: false, metric: false };
        let others = periods.map(|period| (&plans[0], period)).chain(other).map(plain);
        let mut variants: Vec<_> = steady.into_iter().chain(others).collect();
        if metric && steady.is_none() {
            variants.push(Variant { metric, ..variants[0] });
        }
        for Variant { plan, period, steady, metric } in variants.into_iter().take(entrants) {
            let mut plan = plan.clone();
            (plan.horizon, plan.anderson_from, plan.adaptive_rho) = (horizon, horizon, !steady);
            plan.alpha = FIRST_ALPHA;
            plan.anderson_memory = plan.anderson_memory.max(Plan::default().anderson_memory);
            let policy =
                GroupedPolicy::new(plan, period, tied && period < horizon, self.options.seed);
            let policy = if metric { policy.with_metric(admm.problem().blocks()) } else { policy };
            let policy = if steady { policy.steady() } else { policy };
            let model = Model::from(policy).with_shift(template.shift().cloned());
            let run =
                Run::new(model.with_face(template.face().cloned()), Adam::new(RATES, 1.0, updates));
            self.state.runs.push(Run {
                batch: Some(batch),
                update_work: batch as f64 * rollout,
                ..run
            });
        }
        Ok(())
    }

    /// Trains one network up to the end of a round.
    fn advance(
        &mut self,
        index: usize,
        last_round: usize,
        (problems, lasts): (&[Problem], &[Answer]),
    ) -> Result<(), Halt> {
        let horizon = self.state.runs[index].model.plan().horizon;
        let mut trainer =
            Trainer::new(self.options.settings(horizon), Loss::StepsTo(self.options.eps), horizon);
        (trainer.batch, trainer.seed, trainer.even) =
            (self.state.runs[index].batch.unwrap_or(BATCH), self.options.seed, true);
        trainer.settings.cg_tolerance = 1e-8;
        trainer.backend = self.options.backend.clone();
        for round in 1..=last_round {
            let run = &mut self.state.runs[index];
            let (updates, end) =
                (run.adam.updates(), run.adam.updates().saturating_mul(round) / ROUNDS);
            if run.validated >= end {
                continue;
            }
            while run.adam.done() < end {
                self.options.proceed()?;
                run.update(&trainer, problems, lasts)?;
                self.options.pace.spend(run.update_work);
            }
            let model = run.model.clone();
            let (steps, cost) =
                self.offer(index, &model, &[(horizon, horizon), (horizon / 2, horizon / 2)])?;
            self.state.runs[index].validated = end;
            let gain = self.gain(cost);
            self.progress.say(format_args!(
                "network {}, update {end} of {updates}: steps {steps}, speed-up {gain:.2}",
                index + 1
            ));
        }
        Ok(())
    }

    /// Validates a network with each pair of a horizon and a first step of Anderson acceleration,
    /// which it was not trained with. Returns the median steps and the cost of the best.
    fn offer(
        &mut self,
        index: usize,
        model: &Model,
        choices: &[(usize, usize)],
    ) -> Result<(usize, f64), Halt> {
        let mut scored = Vec::new();
        for &choice in choices {
            let mut model = model.clone();
            let plan = model.plan_mut();
            (plan.horizon, plan.anderson_from) = choice;
            scored.push((self.validate(&model)?, model));
        }
        let mut best = (0, f64::INFINITY);
        for (score, model) in scored {
            if score.cost() < best.1 {
                best = (score.quantile(0.5), score.cost());
            }
            Candidate { model, cost: self.cost(&score) }.offer_to(&mut self.state.runs[index].best);
        }
        Ok(best)
    }

    /// Tries handing over to Anderson acceleration part of the way through.
    fn polish(&mut self, index: usize) -> Result<(), Halt> {
        let run = &self.state.runs[index];
        let (Some(best), full) = (run.best.clone(), run.model.plan().horizon) else {
            return Ok(());
        };
        let cuts = [0, full / 8, full / 4, full / 3, 3 * full / 4];
        let choices: Vec<_> =
            cuts.into_iter().flat_map(|cut| [(cut.max(1), cut), (full, cut)]).collect();
        self.offer(index, &best.model, &choices).map(drop)
    }
}
