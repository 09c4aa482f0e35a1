//! The first stage of the default recipe: which constraints matter, and what to do about the rest.

use conic_cones::{ConeKind, blocks_of};
use conic_core::admm::Admm;
use conic_core::policy::{Answer, Plan};
use conic_core::{Method, Policy, Problem, Status};
use conic_face::{Census, Face, Side, Usage};
use conic_kernels::sparse::Sparse;
use policy_mlp::Model;

use crate::Options;
use crate::checkpoint::Candidate;
use crate::examples::accurate;
use crate::options::Halt;
use crate::route::shifts;
use crate::score::Set;
use crate::session::{HOPELESS, Session, plain};

/// The standard deviations by which a constraint must have kept its side to be left out.
const CAUTIONS: [f64; 5] = [1.0, 0.6, 0.35, 2.0, 0.1];
/// Watching one more row costs little, and so does finding that one is missing.
const PIVOT_CAUTION: f64 = 0.5;
/// With more inequalities in doubt, their matrix would leave every cache.
const MAX_WATCHED: usize = 3500;
/// Leaving out fewer of the rows is not worth a try.
const LEAST_LEFT_OUT: f64 = 0.1;
/// A face ties the policy to one pattern, so it must gain this factor.
const LEAST_GAIN: f64 = 1.08;

pub(crate) fn have_one_matrix(problems: &[Problem]) -> bool {
    problems.iter().all(|own| own.a == problems[0].a && own.p == problems[0].p)
}

/// The problem with the mean `q` and `b`. If the matrices are the same, it has an answer too.
fn mean_problem(problems: &[Problem]) -> Problem {
    let (mut mean, count) = (problems[0].clone(), problems.len() as f64);
    if have_one_matrix(problems) {
        for (j, q) in mean.q.iter_mut().enumerate() {
            *q = problems.iter().map(|own| own.q[j] / count).sum();
        }
        for (i, b) in mean.b.iter_mut().enumerate() {
            *b = problems.iter().map(|own| own.b[i] / count).sum();
        }
    }
    mean
}

/// The census, and the faces to pivot around: that of the majority, and that of the mean problem.
/// None if the examples differ in shape, or have nothing but equalities and one cone.
fn census(set: &Set, options: &Options) -> Result<Option<(Census, Vec<Face>)>, Halt> {
    let first = &set.problems[0];
    let blocks = blocks_of(&first.cones).unwrap_or_default();
    let sided = blocks.iter().filter(|block| block.kind != ConeKind::Zero);
    let units = sided.map(|block| if block.kind.is_separable() { block.rows.len() } else { 1 });
    let alike = |own: &Problem| own.cones == first.cones && own.q.len() == first.q.len();
    if units.sum::<usize>() < 2 || !set.problems.iter().all(alike) {
        return Ok(None);
    }
    let mean = mean_problem(&set.problems);
    let admm = Admm::new(&mean, &options.settings(1), &Plan::default())?;
    let (weights, cost) = (admm.problem().row_weights(), admm.problem().cost_weight());
    let scaled = |answer: &Answer| -> [Vec<f64>; 2] {
        let rows = || answer.s.iter().zip(&answer.z).zip(weights);
        [
            rows().map(|((s, _), weight)| if *weight > 0.0 { s / weight } else { 1.0 }).collect(),
            rows().map(|((_, z), weight)| z * weight / cost).collect(),
        ]
    };
    let mut census = Census::new(&Sparse::new(first.a.view()), &blocks);
    for (problem, answer) in set.problems.iter().zip(&set.answers) {
        let [s, z] = scaled(answer);
        census.count(&Sparse::new(problem.a.view()), &problem.b, [&s, &z]);
    }
    let moves = !set.runs.is_empty() && !have_one_matrix(&set.problems);
    let usage = if moves { Usage::Follow } else { Usage::Pivot };
    let mut references = vec![census.face(usage, PIVOT_CAUTION)];
    let inequalities = blocks.iter().filter(|block| block.kind == ConeKind::Nonnegative);
    let sides = inequalities.flat_map(|block| &references[0].sides[block.rows.clone()]);
    if sides.filter(|side| side.is_in_doubt()).count() > MAX_WATCHED
        || !blocks.iter().all(|block| block.kind.is_separable())
    {
        return Ok(Some((census, Vec::new())));
    }
    let usual = conic_core::solve(&mean, &accurate(options), None)?;
    options.proceed()?;
    if usual.status == Status::Solved && !moves {
        let [s, z] = scaled(&Answer::new(&mean, &usual));
        census.centre([&s, &z]);
        references.push(census.face(usage, PIVOT_CAUTION));
        references.dedup();
    }
    Ok(Some((census, references)))
}

/// What the stage found.
#[derive(Default)]
pub(crate) struct Faces {
    /// The plain solver on a smaller problem, if that gains. Later stages build on it.
    pub(crate) smaller: Option<Candidate>,
    /// The active-set method with pivots around the face, and the same with a learned start.
    pub(crate) pivoting: Vec<Candidate>,
}

impl Session<'_> {
    /// With moving matrices each solve factorizes the face of its start, so a better start pays.
    fn pivoting(&mut self, model: Model) -> Result<Vec<Candidate>, Halt> {
        let training = &self.examples.training;
        let mut found = vec![self.contender(model.clone())?];
        if model.face().is_some_and(|face| face.usage == Usage::Follow) {
            for shift in shifts(training, self.options.eps) {
                found.push(self.contender(model.clone().with_shift(Some(shift)))?);
            }
        }
        for own in &found {
            self.progress.tried(&own.model, self.gain(own.cost));
        }
        Ok(found)
    }

    pub(crate) fn faces(&mut self) -> Result<Faces, Halt> {
        let training = &self.examples.training;
        let mut found = Faces::default();
        let Some((census, references)) = census(training, self.options)? else { return Ok(found) };
        for face in references {
            let mut plan = Plan::default();
            (plan.cold_method, plan.warm_method) = (Method::ActiveSet, Method::ActiveSet);
            found.pivoting.extend(self.pivoting(Model::from(plan).with_face(Some(face)))?);
        }

        let sure = |face: &Face| {
            face.sides.iter().filter(|side| matches!(side, Side::Slack | Side::Tight)).count()
        };
        let (validation, mut tried) = (&self.examples.validation, Vec::new());
        let mut bar = validation.plain.cost() / LEAST_GAIN;
        for face in CAUTIONS.map(|caution| census.face(Usage::LeaveOut, caution)) {
            if (sure(&face) as f64) < LEAST_LEFT_OUT * face.sides.len() as f64
                || tried.contains(&face)
            {
                continue;
            }
            tried.push(face.clone());
            let model = plain().with_face(Some(face));
            let candidate = self.contender(model)?;
            if candidate.cost > HOPELESS * self.bar {
                break;
            }
            // The few validation examples seldom show the wrong guesses that less caution brings.
            if candidate.cost < bar {
                (bar, found.smaller) = (candidate.cost / LEAST_GAIN, Some(candidate));
            }
        }
        if let Some(smaller) = &found.smaller {
            self.progress.tried(&smaller.model, self.gain(smaller.cost));
        }
        Ok(found)
    }
}
