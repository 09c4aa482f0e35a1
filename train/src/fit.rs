//! The default recipe: the face, then the methods with their constants, the networks, the start
//! and the ordering.

use conic_core::Problem;
use conic_core::policy::{Face, Plan, Policy};
use policy_mlp::{Model, Shift};
use rayon::prelude::*;

use crate::checkpoint::Candidate;
use crate::options::Halt;
use crate::progress::{Stage, is_face_alone};
use crate::route::{least, pairs, shifts};
use crate::score::Set;
use crate::search::search;
use crate::session::Session;

/// ADMM gets networks only if its constants are within this factor of the best other method.
const CONTENDER: f64 = 2.0;
/// Once pivots around the face gain this factor, nothing else is tried.
const DECISIVE: f64 = 4.0;
/// ADMM is not tried if another method takes less work than this many of its steps at the least.
const FEWEST_STEPS: f64 = 10.0;

/// The examples without what `face` leaves out.
fn left_by(face: Option<&Face>, set: &Set) -> Result<Set, conic_core::Error> {
    let Some(face) = face else { return Ok(set.clone()) };
    let left =
        set.problems.par_iter().zip(&set.answers).map(|(own, answer)| own.left_by(face, answer));
    let (problems, answers) = left.collect::<Result<_, _>>()?;
    Ok(Set { problems, answers, runs: set.runs.clone(), ..Set::default() })
}

/// The problem that a solver with this plan takes its steps on.
fn as_stepped(problem: &Problem, plan: &Plan) -> Result<Problem, conic_core::Error> {
    let split = if plan.chordal { problem.decomposed()? } else { None };
    Ok(split.unwrap_or_else(|| problem.clone()))
}

/// The products and the vectors of a step of ADMM, without its linear solve.
fn least_step_work(problem: &Problem) -> f64 {
    (problem.a.nnz() + problem.p.nnz() + 3 * (problem.q.len() + problem.b.len())) as f64
}

impl Session<'_> {
    pub(crate) fn fit(&mut self) -> Result<(), Halt> {
        if self.state.candidates().next().is_none() {
            self.prepare()?;
        }
        let before = [&self.state.faced, &self.state.constants, &self.state.started];
        let costs = before.into_iter().flatten().map(|own| own.cost);
        self.bar = costs.fold(self.examples.validation.plain.cost(), f64::min);

        let constants = self.state.constants.as_ref().map(|own| &own.model);
        let Some(model) = self.state.runs.first().map(|run| &run.model).or(constants) else {
            return Ok(());
        };
        let model = &model.clone();
        if model.plan().rank > 0 {
            return Ok(());
        }
        let (plan, training) = (model.plan(), left_by(model.face(), &self.examples.training)?);
        let later = training.runs.iter().flat_map(|run| &training.problems[run.start + 1..run.end]);
        let problems: Vec<_> = if training.runs.is_empty() {
            training.problems.iter().collect()
        } else {
            later.collect()
        };
        let problems = problems.par_iter().map(|problem| as_stepped(problem, &plan));
        let problems = &problems.collect::<Result<Vec<_>, _>>()?;
        let lasts: Vec<_> = pairs(&training).into_iter().map(|[last, _]| last.clone()).collect();
        self.options.pace.enter(Stage::Networks);
        self.race((problems, &lasts))?;
        self.options.pace.enter(Stage::Start);
        if lasts.is_empty() {
            self.learn_start(problems)?;
        }
        self.learn_ordering(model, problems)
    }

    /// Chooses the face, tries each method with its best constants, and enters the networks.
    fn prepare(&mut self) -> Result<(), Halt> {
        let options = self.options;
        // Networks are seldom trained where the plain solver prefers Newton's steps.
        if self.examples.validation.plain.is_mostly_newton() {
            options.pace.expect(Stage::Networks, 2e9 * options.effort);
        }
        options.pace.enter(Stage::Face);
        if let Some(thin) = self.thin_route()? {
            self.state.constants = Some(thin);
            return Ok(());
        }
        let faces = self.faces()?;
        let face = faces.smaller.as_ref().and_then(|own| own.model.face());
        let training = &left_by(face, &self.examples.training)?;
        let worthwhile = self.bar > FEWEST_STEPS * least_step_work(&training.problems[0]);
        for stage in [Stage::Constants, Stage::Networks].into_iter().filter(|_| !worthwhile) {
            options.pace.expect(stage, 0.0);
        }

        options.pace.enter(Stage::Methods);
        // Answers are known only for the whole blocks, and a start would need them for the split ones.
        let learnable = !training.runs.is_empty() && training.problems[0].decomposed()?.is_none();
        // The plain solver has all the other methods, and tuning earns far less than such a lead.
        let open = faces.pivoting.iter().all(|own| self.gain(own.cost) < DECISIVE);
        let shifts = if learnable && open { shifts(training, options.eps) } else { Vec::new() };
        let mut found = match training.runs.is_empty() {
            _ if !open => Vec::new(),
            true => self.cold_routes(face)?,
            false => self.warm_routes(face, &shifts)?,
        };
        options.pace.enter(Stage::Constants);
        if open
            && (found.is_empty()
                || self.bar > FEWEST_STEPS * least_step_work(&training.problems[0]))
        {
            found.extend(self.admm_routes((face, training), &shifts, learnable)?);
        }

        found.extend(faces.pivoting.into_iter().chain(faces.smaller));
        found.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let (started, rest): (Vec<_>, Vec<_>) =
            found.into_iter().partition(|own| own.model.shift().is_some());
        let (faced, constants): (Vec<_>, Vec<_>) =
            rest.into_iter().partition(|own| is_face_alone(&own.model));
        [self.state.faced, self.state.constants, self.state.started] =
            [faced, constants, started].map(|own| own.into_iter().next());
        Ok(())
    }

    /// ADMM's best constants, without a learned start and with the best. `left` is the training set
    /// without what the face leaves out.
    fn admm_routes(
        &mut self,
        (face, left): (Option<&Face>, &Set),
        shifts: &[Shift],
        learnable: bool,
    ) -> Result<[Candidate; 2], Halt> {
        self.progress.say("searching the constants of admm");
        let model = |plan: &Plan, shift: Option<&Shift>| {
            Model::from(plan.clone()).with_shift(shift.cloned()).with_face(face.cloned())
        };
        let (template, others) = (model(&Plan::default(), shifts.first()), self.bar);
        let plans =
            search(&self.examples.training, (&template, &left.problems), others, self.options)?;
        let starts = [None].into_iter().chain(shifts.iter().map(Some));
        let scores = starts.map(|shift| Ok((shift, self.validate(&model(&plans[0], shift))?)));
        let scores = scores.collect::<Result<Vec<_>, Halt>>()?;
        let ranked = scores.iter().map(|own| Ok((own, own.1.cost())));
        let best = least(ranked)?.map_or(&scores[0], |own| own.0);
        let found = [&scores[0], best].map(|(shift, score)| Candidate {
            model: model(&plans[0], *shift),
            cost: self.cost(score),
        });
        if best.1.cost() <= CONTENDER * others && (learnable || left.runs.is_empty()) {
            let sample = as_stepped(&left.problems[0], &plans[0])?;
            self.enter_networks(&plans, (&found[1].model, &sample), &best.1)?;
        }
        self.progress.tried(&found[1].model, self.gain(best.1.cost()));
        Ok(found)
    }
}
