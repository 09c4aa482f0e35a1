//! Tries the methods other than ADMM on a family, and for runs each with its best start.

use conic_core::policy::{Answer, Plan};
use conic_core::{Cone, Method};
use policy_mlp::{Model, Shift};

use crate::checkpoint::Candidate;
use crate::options::Halt;
use crate::progress::Stage;
use crate::score::{Score, Set};
use crate::session::Session;

/// With the last, the interior-point method starts cold.
const SMOOTHINGS: [f64; 6] = [1e-3, 1e-2, 1e-1, 1e-4, 1e-6, 0.0];
/// Other weights, each with a factor on the best smoothing.
const WEIGHTS: [[f64; 2]; 5] = [[10.0, 1.0], [10.0, 0.1], [10.0, 0.01], [100.0, 0.01], [3.0, 0.3]];
/// The best pair is then moved by these factors in turn.
const REFINEMENTS: [f64; 3] = [3.0, 3.0, 1.7];
const RIDGES: [f64; 2] = [1e-4, 3e-2];
/// The work of all tries of one method on runs, at an effort of one.
const BUDGET: f64 = 12e9;
/// About how many tries that should pay for.
const TRIES: f64 = 30.0;
/// No start saves a method that costs this many times the plain solver.
const HOPELESS: f64 = 2.2;
/// A start makes the policy file larger, so it must gain this factor.
const LEAST_GAIN: f64 = 1.02;

/// Each answer of a run with the next.
pub(crate) fn pairs(set: &Set) -> Vec<[&Answer; 2]> {
    set.runs
        .iter()
        .flat_map(|run| set.answers[run.clone()].array_windows().map(|[last, next]| [last, next]))
        .collect()
}

/// The learned starts that can be fitted to the runs, from the simplest on.
pub(crate) fn shifts(training: &Set, eps: f64) -> Vec<Shift> {
    let pairs = pairs(training);
    let Some(shift) = Shift::fit(&pairs, &training.problems[0].cones) else { return Vec::new() };
    let corrected = RIDGES.into_iter().filter_map(|ridge| shift.corrected(&pairs, ridge, eps));
    [shift.clone(), shift.with_new_slacks()].into_iter().chain(corrected).collect()
}

impl Session<'_> {
    fn methods(&self) -> Vec<Method> {
        let (training, mut methods) = (&self.examples.training, Vec::new());
        let cones = || training.problems.iter().flat_map(|problem| &problem.cones);
        if cones().all(|cone| matches!(cone, Cone::Zero(_) | Cone::Nonnegative(_))) {
            methods.push(Method::ActiveSet);
        }
        // Where the plain solver never hands over on PSD blocks, one try can outlast all training.
        if training.plain.newton_steps > 0 || !cones().any(|cone| matches!(cone, Cone::Psd(16..))) {
            methods.push(Method::InteriorPoint);
        }
        methods
    }

    /// Each other method from a cold start.
    pub(crate) fn cold_routes(&self) -> Result<Vec<Candidate>, Halt> {
        let candidate = |method| {
            let mut plan = Plan::default();
            plan.cold_method = method;
            self.candidate(plan.into())
        };
        self.methods().into_iter().map(candidate).collect()
    }

    /// For each other method, its best constants from the last answer, and with a learned start.
    pub(crate) fn warm_routes(&mut self, shifts: &[Shift]) -> Result<Vec<Candidate>, Halt> {
        let (examples, mut set, mut found) = (self.examples, Set::default(), Vec::new());
        let affordable = BUDGET * self.options.effort / (TRIES * examples.training.plain.mean());
        for part in [&examples.validation, &examples.training] {
            for run in &part.runs {
                if set.runs.len() < 2 || (set.problems.len() as f64) < affordable {
                    set.add_from(part, run.clone());
                }
            }
        }
        set.plain = examples.validation.plain.clone();
        for method in self.methods() {
            let model = |[smoothing, weight]: [f64; 2], shift: Option<&Shift>| {
                let mut plan = Plan::default();
                (plan.warm_method, plan.smoothing, plan.smoothing_weight) =
                    (method, smoothing, weight);
                Model::from(plan).with_shift(shift.cloned())
            };
            let scored = |constants, shift| {
                let score = Score::of(
                    Some(&model(constants, shift)),
                    &set,
                    self.options,
                    set.plain.step_limit(),
                )?;
                Ok::<_, Halt>((constants, score.cost()))
            };
            let tuned = |shift| tune_smoothing(method, |constants| scored(constants, shift));
            let Some((constants, bar)) = tuned(None)? else { continue };
            let mut own = vec![self.candidate(model(constants, None))?];
            let warm = [constants[0].max(SMOOTHINGS[0]), 1.0];
            let tries = shifts.iter().filter(|_| bar < HOPELESS * set.plain.cost());
            if let Some((shift, _)) =
                least(tries.map(|shift| Ok((shift, scored(warm, Some(shift))?.1))))?
                && let Some((constants, _)) =
                    tuned(Some(shift))?.filter(|own| LEAST_GAIN * own.1 < bar)
            {
                own.push(self.candidate(model(constants, Some(shift)))?);
            }
            self.progress.reach(Stage::Methods, 0.5);
            for candidate in &own {
                self.progress.tried(&candidate.model, self.gain(candidate.cost));
            }
            found.extend(own);
        }
        Ok(found)
    }
}

/// The smoothing and its weight at which `scored` costs least, with that cost.
fn tune_smoothing(
    method: Method,
    scored: impl Fn([f64; 2]) -> Result<([f64; 2], f64), Halt>,
) -> Result<Option<([f64; 2], f64)>, Halt> {
    let count = if method == Method::InteriorPoint { SMOOTHINGS.len() } else { 1 };
    let first = least(SMOOTHINGS[..count].iter().map(|&smoothing| scored([smoothing, 1.0])))?;
    let Some(mut best) = first.filter(|own| count > 1 && own.0[0] > 0.0) else { return Ok(first) };
    let [smoothing, _] = best.0;
    let weighted = WEIGHTS.map(|[weight, factor]| scored([factor * smoothing, weight]));
    best = least([Ok(best)].into_iter().chain(weighted))?.unwrap_or(best);
    for factor in REFINEMENTS {
        let ([smoothing, weight], less) = (best.0, factor.recip());
        let moves = [[factor, 1.0], [less, 1.0], [1.0, factor], [1.0, less]];
        let near = moves.map(|[a, b]| scored([a * smoothing, b * weight]));
        best = least([Ok(best)].into_iter().chain(near))?.unwrap_or(best);
    }
    Ok(Some(best))
}

/// The first choice of least cost.
pub(crate) fn least<T>(
    choices: impl Iterator<Item = Result<(T, f64), Halt>>,
) -> Result<Option<(T, f64)>, Halt> {
    Ok(choices.collect::<Result<Vec<_>, _>>()?.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)))
}
