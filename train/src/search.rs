//! A coordinate search over the constants of ADMM, on the real solver's cost to tolerance.

use conic_core::policy::Plan;
use conic_core::{Method, Problem};
use policy_mlp::Model;

use crate::Options;
use crate::adapted::adapted_rho;
use crate::options::Halt;
use crate::progress::Stage;
use crate::score::{Limit, Score, Set};

/// The work of a search with two starts, at an effort of one.
const BUDGET: f64 = 20e9;
/// In runs, the other methods have had their share.
const BUDGET_IN_RUNS: f64 = 8e9;
/// About how many candidates that should pay for.
const CANDIDATES: f64 = 100.0;
const LEAST_CANDIDATES: f64 = 30.0;
/// With its best `ρ`, ADMM must be within this factor of the best other method to be tuned further.
const PROMISING: f64 = 4.0;
/// A change must gain this factor, so that the search does not follow noise.
const LEAST_GAIN: f64 = 1.01;
/// A plan within this factor of the best may still train into the better network.
const NEAR: f64 = 1.5;
const RHO_RANGE: (f64, f64) = (1e-6, 1e7);

struct Found {
    plan: Plan,
    score: Score,
}

struct Search<'a> {
    set: &'a Set,
    /// The face and the start that each plan is tried with.
    template: &'a Model,
    options: &'a Options,
    /// The kinds of cone that are present, as positions in `Plan::rho`.
    kinds: Vec<usize>,
    step_limit: usize,
    work_limit: f64,
    budget: f64,
    tried: Vec<Plan>,
}

impl Search<'_> {
    fn score(&mut self, plan: Plan) -> Result<Found, Halt> {
        let score = Score::of(
            Some(&self.template.clone().with_constants(plan.clone())),
            self.set,
            self.options,
            Limit { steps: self.step_limit, work: self.work_limit },
        )?;
        self.budget -= score.spent;
        self.step_limit = self.step_limit.min(score.step_limit());
        if score.unsolved == 0 {
            self.work_limit = self.work_limit.min(2.0 * score.mean());
        }
        self.tried.push(plan.clone());
        Ok(Found { plan, score })
    }

    /// Keeps the changed plan if it is cheaper.
    fn attempt(&mut self, best: &mut Found, change: impl FnOnce(&mut Plan)) -> Result<bool, Halt> {
        let mut plan = best.plan.clone();
        change(&mut plan);
        let in_range = plan.rho.iter().all(|rho| (RHO_RANGE.0..=RHO_RANGE.1).contains(rho));
        if self.budget <= 0.0 || !in_range || self.tried.contains(&plan) {
            return Ok(false);
        }
        let found = self.score(plan)?;
        let gained = found.score.cost() * LEAST_GAIN < best.score.cost();
        if gained {
            *best = found;
        }
        Ok(gained)
    }

    /// Multiplies or divides the `ρ` of `kinds` by `factor` for as long as that gains.
    fn line(&mut self, best: &mut Found, kinds: &[usize], factor: f64) -> Result<(), Halt> {
        for factor in [factor, factor.recip()] {
            let mut moved = false;
            while self
                .attempt(best, |plan| kinds.iter().for_each(|&kind| plan.rho[kind] *= factor))?
            {
                moved = true;
            }
            if moved {
                break;
            }
        }
        Ok(())
    }

    fn penalties(&mut self, best: &mut Found, factor: f64) -> Result<(), Halt> {
        let kinds = self.kinds.clone();
        self.line(best, &kinds, factor)?;
        for &kind in kinds.iter().filter(|_| kinds.len() > 1) {
            self.line(best, &[kind], factor)?;
        }
        Ok(())
    }

    fn switches(&mut self, best: &mut Found) -> Result<(), Halt> {
        self.attempt(best, |plan| plan.adaptive_rho ^= true)?;
        for memory in [0, 5, 10, 20] {
            self.attempt(best, |plan| plan.anderson_memory = memory)?;
        }
        for alpha in [1.0, 1.2, 1.5, 1.7, 1.9] {
            self.attempt(best, |plan| plan.alpha = alpha)?;
        }
        if best.plan.scaling_passes > 0 {
            for passes in [1, 3] {
                self.attempt(best, |plan| plan.scaling_passes = passes)?;
            }
        }
        Ok(())
    }
}

/// The best plan, and then the best with the other choice of scaling if that was near it. `stepped`
/// are some problems without what the template leaves out, and `bar` is the cost of the best other method.
pub(crate) fn search(
    training: &Set,
    (template, stepped): (&Model, &[Problem]),
    bar: f64,
    options: &Options,
) -> Result<Vec<Plan>, Halt> {
    let budget = if training.runs.is_empty() { BUDGET } else { BUDGET_IN_RUNS } * options.effort;
    // Good constants are usually a few times cheaper than the plain solver.
    let affordable = (2.0 * budget / (CANDIDATES * training.plain.geometric_mean())) as usize;
    let (mut set, total) = (Set::default(), training.problems.len());
    if training.runs.is_empty() {
        let count = affordable.clamp(4, 32).min(total);
        (0..count).map(|k| k * total / count).for_each(|k| set.add_from(training, k..k + 1));
    }
    for run in training.runs.iter().take((affordable / 4).clamp(2, 4)) {
        set.add_from(training, run.start..run.end.min(run.start + (affordable / 4).clamp(4, 40)));
    }
    // Costly problems get more work, or the search would end before it has found the right decade.
    let budget = (LEAST_CANDIDATES * set.problems.len() as f64 * bar * options.effort)
        .clamp(budget, 2.5 * budget);
    options.pace.expect(Stage::Constants, budget.min(CANDIDATES * set.problems.len() as f64 * bar));
    let (problems, mut kinds) = (&set.problems, Vec::new());
    for problem in problems {
        kinds.extend(
            conic_cones::blocks_of(&problem.cones)
                .iter()
                .flatten()
                .map(|block| Plan::rho_index(block.kind)),
        );
    }
    kinds.sort_unstable();
    kinds.dedup();
    let step_limit = 30 + 2 * training.plain.quantile(0.9);
    let mut search = Search {
        set: &set,
        template,
        kinds,
        step_limit,
        work_limit: f64::INFINITY,
        options,
        budget: 0.0,
        tried: Vec::new(),
    };

    // The best ρ depends on the scaling and on whether blocks are split, so each gets its own start.
    let splits = if problems[0].decomposed()?.is_some() { &[true, false][..] } else { &[true] };
    let scalings = [Plan::default().scaling_passes, 0];
    let mut found = Vec::new();
    for (&chordal, scaling_passes) in
        splits.iter().flat_map(|split| scalings.map(|passes| (split, passes)))
    {
        let mut plan = Plan::default();
        (plan.scaling_passes, plan.chordal) = (scaling_passes, chordal);
        (plan.adaptive_rho, plan.patience) = (false, usize::MAX);
        *if set.runs.is_empty() { &mut plan.cold_method } else { &mut plan.warm_method } =
            Method::Admm;
        search.budget = search.budget.max(0.0) + 0.3 * budget;
        let mut unreduced = plan.clone();
        unreduced.presolve = false;
        let adapted = adapted_rho(
            &unreduced,
            &stepped[..stepped.len().min(4).min(problems.len() / 4 + 1)],
            options,
            search.step_limit,
        )?;
        // The other start may be far behind, and must still find its way down.
        search.work_limit = f64::INFINITY;
        let mut best = search.score(plan)?;
        search.attempt(&mut best, |plan| plan.rho = adapted)?;
        search.penalties(&mut best, 10.0)?;
        search.penalties(&mut best, 3.0)?;
        let hopeless = best.score.cost() > 2.0 * PROMISING * bar && splits.len() == 1;
        found.push(best);
        if hopeless {
            break;
        }
    }
    found.sort_by(|a, b| a.score.cost().total_cmp(&b.score.cost()));
    let (chordal, near) = (found[0].plan.chordal, NEAR * found[0].score.cost());
    found.retain(|own| own.plan.chordal == chordal && own.score.cost() <= near);
    search.budget = search.budget.max(0.0) + 0.4 * budget;
    let promising = found[0].score.cost() < PROMISING * bar;
    for factor in [2.0, 1.4].into_iter().filter(|_| promising) {
        search.switches(&mut found[0])?;
        search.penalties(&mut found[0], factor)?;
    }
    let patience = (2 * found[0].score.quantile(0.9)).max(50);
    found.iter_mut().for_each(|found| found.plan.patience = patience);
    Ok(found.into_iter().map(|found| found.plan).collect())
}
