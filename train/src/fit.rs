//! The default recipe: constants first, then a race of networks, of which the leader goes on.

use conic_core::Problem;
use conic_core::admm::Admm;
use conic_core::policy::{Answer, Plan, Policy};
use conic_unroll::{Adam, Loss, Trainer};
use policy_mlp::{GroupedPolicy, Model, Shift};
use rayon::prelude::*;

use crate::checkpoint::{Candidate, Run};
use crate::options::Halt;
use crate::progress::Stage;
use crate::route::{least, pairs, shifts};
use crate::score::Score;
use crate::search::search;
use crate::session::Session;

/// The work of training one network to the end, at an effort of one.
const BUDGET: f64 = 24e9;
/// A step with its loss and backward rule costs about this many of the solver's.
const STEP_COST: f64 = 6.0;
/// Setting a rollout up costs about this many factorizations.
const SETUP_COST: f64 = 6.0;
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

/// ADMM gets networks only if its constants are within this factor of the best other method.
const CONTENDER: f64 = 2.0;

/// The problem that a solver with this plan takes its steps on.
fn as_stepped(problem: &Problem, plan: &Plan) -> Result<Problem, conic_core::Error> {
    let split = if plan.chordal { problem.decomposed()? } else { None };
    Ok(split.unwrap_or_else(|| problem.clone()))
}

impl Session<'_> {
    pub(crate) fn fit(&mut self) -> Result<(), Halt> {
        if self.state.constants.is_none() {
            self.prepare()?;
        }
        let (training, first) =
            (&self.examples.training, self.state.runs.first().map(|run| &run.model));
        let plan = first
            .or(self.state.constants.as_ref().map(|own| &own.model))
            .map(Model::plan)
            .unwrap_or_default();
        let later = training.runs.iter().flat_map(|run| &training.problems[run.start + 1..run.end]);
        let problems: Vec<_> = if training.runs.is_empty() {
            training.problems.iter().collect()
        } else {
            later.collect()
        };
        let problems = &problems
            .par_iter()
            .map(|problem| as_stepped(problem, &plan))
            .collect::<Result<Vec<_>, _>>()?;
        let lasts: Vec<_> = pairs(training).into_iter().map(|[last, _]| last.clone()).collect();
        for index in 0..self.state.runs.len() {
            let cheap = self.state.runs[index].adam.updates() as f64 >= CHEAP * self.options.effort;
            let (count, rounds) = (self.state.runs.len(), if cheap { ROUNDS } else { HEATS });
            let updates = self.state.runs[index].adam.updates();
            self.progress.updates = updates.saturating_mul((count - 1) * rounds + ROUNDS) / ROUNDS;
            self.advance(index, rounds, (problems, &lasts))?;
        }
        if let Some(leader) = self.state.leader() {
            self.advance(leader, ROUNDS, (problems, &lasts))?;
            self.polish(leader)?;
        }
        self.progress.reach(Stage::Start, 0.0);
        if lasts.is_empty() { self.learn_start(problems) } else { Ok(()) }
    }

    pub(crate) fn validate(&self, model: &Model) -> Result<Score, Halt> {
        let validation = &self.examples.validation;
        Score::of(Some(model), validation, self.options, validation.plain.step_limit())
    }

    fn cost(&self, score: &Score) -> f64 {
        score.honest_cost(&self.examples.validation.plain, self.options.eps)
    }

    /// A model with its cost on validation.
    pub(crate) fn candidate(&self, model: Model) -> Result<Candidate, Halt> {
        Ok(Candidate { cost: self.cost(&self.validate(&model)?), model })
    }

    pub(crate) fn gain(&self, cost: f64) -> f64 {
        self.examples.validation.plain.cost() / cost
    }

    /// Tries each method with its best constants, and enters the networks that start from ADMM's.
    fn prepare(&mut self) -> Result<(), Halt> {
        let (training, options) = (&self.examples.training, self.options);
        // Answers are known only for the whole blocks, and a start would need them for the split ones.
        let learnable = !training.runs.is_empty() && training.problems[0].decomposed()?.is_none();
        let shifts = if learnable { shifts(training, options.eps) } else { Vec::new() };
        let mut found =
            if training.runs.is_empty() { self.cold_routes()? } else { self.warm_routes(&shifts)? };
        let others = found.iter().map(|own| own.cost).fold(f64::MAX, f64::min);

        self.progress.reach(Stage::Constants, 0.0);
        self.progress.say("searching the constants of admm");
        let plans = search(training, shifts.first(), options)?;
        let model =
            |shift: Option<&Shift>| Model::from(plans[0].clone()).with_shift(shift.cloned());
        found.push(self.candidate(model(None))?);
        let starts = [None].into_iter().chain(shifts.iter().map(Some));
        let shift = least(starts.map(|shift| Ok((shift, self.validate(&model(shift))?.cost()))))?
            .and_then(|best| best.0);
        let score = self.validate(&model(shift))?;
        found.push(Candidate { model: model(shift), cost: self.cost(&score) });
        if score.cost() / CONTENDER <= others && (learnable || training.runs.is_empty()) {
            self.enter_networks(&plans, shift, &score)?;
        }
        found.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        self.state.constants = found.iter().find(|own| own.model.shift().is_none()).cloned();
        self.state.started = found.into_iter().find(|own| own.model.shift().is_some());
        self.progress.reach(Stage::Constants, 1.0);
        self.progress.tried(&model(shift), self.gain(score.cost()));
        Ok(())
    }

    /// `score` is that of the first plan.
    fn enter_networks(
        &mut self,
        plans: &[Plan],
        shift: Option<&Shift>,
        score: &Score,
    ) -> Result<(), Halt> {
        let sample = &as_stepped(&self.examples.training.problems[0], &plans[0])?;
        let factor_work = Admm::new(sample, &self.options.settings(1), &plans[0])?.factor_work();
        let steps = score.steps.iter().sum::<usize>() as f64 / score.steps.len() as f64;
        let step_work = (score.mean() - factor_work).max(0.2 * score.mean()) / steps.max(1.0);

        let horizon = (8 * score.quantile(0.75) / 5).clamp(HORIZONS.0, HORIZONS.1);
        let rollout = horizon as f64 * STEP_COST * step_work + SETUP_COST * factor_work;
        let affordable = BUDGET / (BATCH as f64 * rollout);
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
        for (plan, period) in periods.map(|period| (&plans[0], period)).chain(other) {
            let mut plan = plan.clone();
            (plan.horizon, plan.anderson_from, plan.adaptive_rho) = (horizon, horizon, true);
            plan.alpha = FIRST_ALPHA;
            plan.anderson_memory = plan.anderson_memory.max(Plan::default().anderson_memory);
            let policy =
                GroupedPolicy::new(plan, period, tied && period < horizon, self.options.seed);
            self.state.runs.push(Run::new(
                Model::from(policy).with_shift(shift.cloned()),
                Adam::new(RATES, 1.0, updates),
            ));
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
        (trainer.batch, trainer.seed, trainer.even) = (BATCH, self.options.seed, true);
        trainer.settings.cg_tolerance = 1e-8;
        trainer.backend = self.options.backend.clone();
        for round in 1..=last_round {
            let made =
                self.state.runs.iter().map(|run| run.adam.done()).fold(0, usize::saturating_add);
            let run = &mut self.state.runs[index];
            let others = made - run.adam.done();
            let (updates, end) =
                (run.adam.updates(), run.adam.updates().saturating_mul(round) / ROUNDS);
            if run.validated >= end {
                continue;
            }
            while run.adam.done() < end {
                self.options.proceed()?;
                run.update(&trainer, problems, lasts)?;
                self.progress.count(others + run.adam.done());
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
