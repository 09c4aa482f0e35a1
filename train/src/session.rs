//! One training run from end to end: examples, recipe, the choice of a policy, and its test.

use conic_core::Problem;
use conic_core::policy::Plan;
use policy_mlp::{Model, PolicyFile, Record};

use crate::examples::Examples;
use crate::options::Halt;
use crate::progress::{Progress, Stage};
use crate::report::measure;
use crate::score::{MAX_STEPS, Score};
use crate::{Checkpoint, Error, Options, Recipe, Trained};

/// A policy must beat the plain solver by this factor to count as a gain.
const LEAST_GAIN: f64 = 1.03;

pub(crate) struct Session<'a> {
    pub(crate) examples: &'a Examples,
    pub(crate) options: &'a Options,
    pub(crate) state: Checkpoint,
    pub(crate) progress: Progress<'a>,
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
fn plain() -> Model {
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
    let mut progress = Progress::new(print, options.meter.as_deref(), in_runs);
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
    progress.reach(Stage::Methods, 0.0);
    if screened && options.recipe == Recipe::Default {
        progress.say("a speed-up is the plain solver's work over a candidate's, on validation");
    }
    let mut session = Session { examples: &examples, options, state, progress };
    let complete = screened
        && finished(match options.recipe {
            Recipe::Default => session.fit(),
            Recipe::Paper => session.follow_paper(),
        })?
        .is_some();

    // The choice is short, and must be made even after a cancellation.
    let Session { state, mut progress, .. } = session;
    if complete {
        progress.reach(Stage::Test, 0.0);
        progress.say("choosing the policy, and timing it on the test examples");
    }
    let calm = Options { cancel: None, resume: None, ..options.clone() };
    let network = state.network();
    let mut candidates: Vec<_> =
        state.constants.iter().chain(network).chain(&state.started).collect();
    candidates.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let (mut model, mut gain, validation) = (plain(), 1.0, &examples.validation);
    for candidate in candidates.iter().filter(|_| screened) {
        let score = finished(Score::of(Some(&candidate.model), validation, &calm, MAX_STEPS))?
            .unwrap_or_default();
        let (own, honest) = (
            score.gain(&validation.plain),
            score.honest_cost(&validation.plain, options.eps) < f64::MAX,
        );
        let sound = honest && own >= LEAST_GAIN && score.is_sound(&validation.plain);
        if sound || options.recipe == Recipe::Paper {
            (model, gain) = (candidate.model.clone(), own);
            break;
        }
    }
    if let (false, Some(best)) = (screened, candidates.first()) {
        model = best.model.clone();
    }

    let mut entrants = vec![("plain", None)];
    entrants.extend(state.constants.iter().map(|constants| ("constants", Some(&constants.model))));
    entrants.extend(network.map(|network| ("network", Some(&network.model))));
    entrants.extend(state.started.iter().map(|started| ("start", Some(&started.model))));
    let comparison = if complete { measure(&entrants, &examples.test, &calm)? } else { Vec::new() };
    if complete {
        progress.reach(Stage::Test, 1.0);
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
