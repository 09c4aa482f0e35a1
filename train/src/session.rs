//! One training run from end to end: examples, recipe, the choice of a policy, and its test.

use std::sync::Arc;

use conic_core::Problem;
use conic_core::policy::Plan;
use policy_mlp::{Model, PolicyFile, Record};

use crate::checkpoint::Candidate;
use crate::examples::Examples;
use crate::options::Halt;
use crate::progress::{Pace, Progress, Stage};
use crate::report::{earnings, measure};
use crate::score::{Limit, Score};
use crate::{Checkpoint, Error, Options, Recipe, Trained};

/// A policy must beat the plain solver by this factor to count as a gain.
const LEAST_GAIN: f64 = 1.03;
/// On a cold solve it must also save this much work, which handing a solver the policy may cost.
const LEAST_SAVING: f64 = 3e3;
/// A network must beat the constants by this factor. It was picked from many on the same few
/// examples, so its cost there flatters it.
const NETWORK_GAIN: f64 = 1.06;
/// No tuning saves a candidate that costs this many times the best.
pub(crate) const HOPELESS: f64 = 2.5;

pub(crate) struct Session<'a> {
    pub(crate) examples: &'a Examples,
    pub(crate) options: &'a Options,
    pub(crate) state: Checkpoint,
    pub(crate) progress: Progress<'a>,
    /// The least cost on validation before the networks, which others must come near.
    pub(crate) bar: f64,
}

impl Session<'_> {
    /// What a candidate may take on validation.
    pub(crate) fn limit(&self) -> Limit {
        Limit { steps: self.examples.validation.plain.step_limit(), work: HOPELESS * self.bar }
    }

    pub(crate) fn validate(&self, model: &Model) -> Result<Score, Halt> {
        Score::of(Some(model), &self.examples.validation, self.options, self.limit())
    }

    pub(crate) fn cost(&self, score: &Score) -> f64 {
        score.honest_cost(&self.examples.validation.plain, self.options.eps)
    }

    /// A model with its cost on validation.
    pub(crate) fn candidate(&self, model: Model) -> Result<Candidate, Halt> {
        Ok(Candidate { cost: self.cost(&self.validate(&model)?), model })
    }

    /// The same for a model that may raise the bar.
    pub(crate) fn contender(&mut self, model: Model) -> Result<Candidate, Halt> {
        let candidate = self.candidate(model)?;
        self.bar = self.bar.min(candidate.cost);
        Ok(candidate)
    }

    pub(crate) fn gain(&self, cost: f64) -> f64 {
        self.examples.validation.plain.cost() / cost
    }
}

/// The value of a stage, or `None` if it was cancelled.
fn finished<T>(outcome: Result<T, Halt>) -> Result<Option<T>, Error> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(Halt::Cancelled) => Ok(None),
        Err(Halt::Failed(error)) => Err(error),
    }
}

/// The policy that leaves the plain solver as it is.
pub(crate) fn plain() -> Model {
    let mut plan = Plan::default();
    plan.patience = usize::MAX;
    plan.into()
}

/// Unless `in_runs`, there is one list, whose problems are solved cold.
pub(crate) fn run(
    (lists, in_runs): (&[&[Problem]], bool),
    options: &Options,
    print: &mut dyn FnMut(&str),
) -> Result<Trained, Error> {
    let state = Checkpoint::open(options.resume.as_ref(), fingerprint(lists, in_runs, options))?;
    let options = &Options { pace: Arc::new(Pace::new(options.meter.clone())), ..options.clone() };
    let mut progress = Progress { print, pace: &options.pace };
    progress.say(format_args!(
        "solving {} examples with the plain solver",
        lists.iter().map(|list| list.len()).sum::<usize>()
    ));
    let examples = finished(if in_runs {
        Examples::of_runs(lists, options)
    } else {
        Examples::new(lists[0], options)
    })?;
    let (screened, examples) = (examples.is_some(), examples.unwrap_or_default());
    if screened && options.recipe == Recipe::Default {
        progress.say("a speed-up is the plain solver's work over a candidate's, on validation");
    }
    let bar = examples.validation.plain.cost();
    let mut session = Session { examples: &examples, options, state, progress, bar };
    let complete = screened
        && finished(match options.recipe {
            Recipe::Default => session.fit(),
            Recipe::Paper => session.follow_paper(),
        })?
        .is_some();

    // The choice is short, and must be made even after a cancellation.
    let Session { state, mut progress, .. } = session;
    if complete {
        options.pace.enter(Stage::Test);
    }
    let calm = Options { cancel: None, resume: None, ..options.clone() };
    let mut candidates: Vec<_> = state.candidates().map(|own| own.1).collect();
    let doubt = |own: &Candidate| if own.model.kind() == "grouped" { NETWORK_GAIN } else { 1.0 };
    candidates.sort_by(|a, b| (doubt(a) * a.cost).total_cmp(&(doubt(b) * b.cost)));
    let (mut model, mut gain, validation) = (plain(), 1.0, &examples.validation);
    for candidate in candidates.iter().filter(|_| screened) {
        let score = finished(Score::of(Some(&candidate.model), validation, &calm, Limit::NONE))?
            .unwrap_or_default();
        let (own, honest) = (
            score.gain(&validation.plain),
            score.honest_cost(&validation.plain, options.eps) < f64::MAX,
        );
        let saves = in_runs || validation.plain.mean() - score.mean() >= LEAST_SAVING;
        let sound = honest && saves && own >= LEAST_GAIN && score.is_sound(&validation.plain);
        if sound || options.recipe == Recipe::Paper {
            (model, gain) = (candidate.model.clone(), own);
            break;
        }
    }
    if let (false, Some(best)) = (screened, candidates.first()) {
        model = best.model.clone();
    }

    let mut entrants = vec![("plain", None)];
    // Timing a hopeless candidate could take longer than all its training.
    let shown =
        |own: &Candidate| own.model == model || own.cost <= HOPELESS * validation.plain.cost();
    let candidates = state.candidates().filter(|own| shown(own.1));
    entrants.extend(candidates.map(|(name, own)| (name, Some(&own.model))));
    let (mut comparison, mut earned) = Default::default();
    if complete {
        progress.say("timing the candidates on the test examples");
        comparison = measure(&entrants, &examples.test, &calm)?;
        earned = earnings(&model, (&entrants, &comparison), &examples.test, &calm)?;
        options.pace.finish();
        progress.say("done");
    }
    let chosen = entrants
        .iter()
        .find(|entrant| entrant.1 == Some(&model))
        .map_or("plain", |entrant| entrant.0);

    let mut record = Record::default();
    (record.recipe, record.source) = (options.recipe.name().into(), options.source.clone());
    (record.seed, record.eps, record.effort) = (options.seed, options.eps, options.effort);
    record.examples =
        [&examples.training, validation, &examples.test].map(|set| set.problems.len());
    record.updates = state.runs.iter().fold(0, |sum, run| run.adam.done().saturating_add(sum));
    (record.validation_gain, record.complete) = (gain, complete);
    Ok(Trained {
        file: PolicyFile::new(model, record),
        gained: gain >= LEAST_GAIN,
        chosen,
        comparison,
        earned,
        in_runs,
        test: examples.test.positions,
        losses: state.runs.iter().map(|run| run.losses.clone()).collect(),
        skipped: examples.skipped,
        checkpoint: (!complete).then_some(state),
    })
}

/// FNV-1a over the options and the stored values. It is written out here because the standard
/// library's hashes may change between releases.
fn fingerprint(lists: &[&[Problem]], in_runs: bool, options: &Options) -> String {
    let values = lists
        .iter()
        .copied()
        .flatten()
        .flat_map(|problem| [problem.p.data(), &problem.q, problem.a.data(), &problem.b]);
    let words =
        values.flatten().chain([&options.eps, &options.effort]).map(|value| value.to_bits());
    let words = words.chain([options.seed]).chain(options.recipe.name().bytes().map(u64::from));
    let words = words.chain(lists.iter().filter(|_| in_runs).map(|run| run.len() as u64));
    let hash = words.fold(0xcbf2_9ce4_8422_2325_u64, |hash, word| {
        (hash.rotate_left(5) ^ word).wrapping_mul(0x100_0000_01b3)
    });
    format!("{hash:016x}")
}
