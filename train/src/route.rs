//! Tries the methods other than ADMM on a family, and for runs each with its best start.

use std::cell::Cell;

use conic_core::policy::{Answer, Face, Plan};
use conic_core::{Cone, Method};
use policy_mlp::{Model, Shift};

use crate::checkpoint::Candidate;
use crate::options::Halt;
use crate::score::{Score, Set};
use crate::session::{HOPELESS, Session};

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
/// With more, the dual active-set method takes seconds to find that its dense matrices are too large.
const MAX_INEQUALITIES: usize = 5000;
/// Tuning is judged on no fewer problems.
const LEAST_PROBLEMS: usize = 6;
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
        let count = |cone: &Cone| if let Cone::Nonnegative(rows) = cone { *rows } else { 0 };
        if cones().all(|cone| matches!(cone, Cone::Zero(_) | Cone::Nonnegative(_)))
            && cones().map(count).sum::<usize>() <= MAX_INEQUALITIES * training.problems.len()
        {
            methods.push(Method::ActiveSet);
        }
        // Where the plain solver never hands over on PSD blocks, one try can outlast all training.
        if training.plain.newton_steps > 0 || !cones().any(|cone| matches!(cone, Cone::Psd(16..))) {
            methods.push(Method::InteriorPoint);
        }
        methods
    }

    /// Each other method from a cold start.
    pub(crate) fn cold_routes(&mut self, face: Option<&Face>) -> Result<Vec<Candidate>, Halt> {
        let methods = self.methods();
        let candidate = |method| {
            let mut plan = Plan::default();
            plan.cold_method = method;
            self.contender(Model::from(plan).with_face(face.cloned()))
        };
        methods.into_iter().map(candidate).collect()
    }

    /// As many of the problems of the runs as the tries can afford.
    fn tuning_set(&self) -> Set {
        let (examples, mut set) = (self.examples, Set::default());
        let affordable = (BUDGET * self.options.effort / (TRIES * self.bar)) as usize;
        for part in [&examples.validation, &examples.training] {
            for run in &part.runs {
                let room = affordable.max(LEAST_PROBLEMS).saturating_sub(set.problems.len());
                if room > 1 {
                    set.add_from(part, run.start..run.start + run.len().min(room));
                }
            }
        }
        set
    }

    /// For each other method, its best constants from the last answer, and with a learned start.
    pub(crate) fn warm_routes(
        &mut self,
        face: Option<&Face>,
        shifts: &[Shift],
    ) -> Result<Vec<Candidate>, Halt> {
        let (set, options, mut found) = (self.tuning_set(), self.options, Vec::new());
        for method in self.methods() {
            let model = |[smoothing, weight]: [f64; 2], shift: Option<&Shift>| {
                let mut plan = Plan::default();
                (plan.warm_method, plan.smoothing, plan.smoothing_weight) =
                    (method, smoothing, weight);
                Model::from(plan).with_shift(shift.cloned()).with_face(face.cloned())
            };
            let (limit, hopeless, left) = (self.limit(), HOPELESS * self.bar, Cell::new(0.0));
            let scored = |constants, shift| {
                if left.get() < 0.0 {
                    return Ok((constants, f64::MAX));
                }
                let score = Score::of(Some(&model(constants, shift)), &set, options, limit)?;
                // No smoothing makes up for that much.
                let far = score.cost() > 2.0 * hopeless;
                left.set(if far { -1.0 } else { left.get() - score.spent });
                Ok::<_, Halt>((constants, score.cost()))
            };
            let tuned = |shift| {
                left.set(0.75 * BUDGET * options.effort.max(1.0));
                tune_smoothing(method, |constants| scored(constants, shift))
            };
            let Some((constants, bar)) = tuned(None)? else { continue };
            let mut own = vec![self.contender(model(constants, None))?];
            let warm = [constants[0].max(SMOOTHINGS[0]), 1.0];
            let tries = shifts.iter().filter(|_| bar < hopeless).inspect(|_| left.set(0.0));
            if let Some((shift, _)) =
                least(tries.map(|shift| Ok((shift, scored(warm, Some(shift))?.1))))?
                && let Some((constants, _)) =
                    tuned(Some(shift))?.filter(|own| LEAST_GAIN * own.1 < bar)
            {
                own.push(self.contender(model(constants, Some(shift)))?);
            }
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
