//! Chooses the first point: cold, the user's, the last answer, or a policy's prediction.

use conic_cones::ConeKind;
use conic_kernels::vector::norm_inf;

use super::Way;
use crate::check::Observation;
use crate::method::Opening;
use crate::policy::{Answer, Policy};
use crate::scale::{Iterate, Observed, ScaledProblem};
use crate::{Settings, Start};

/// A warm start with a relative error below this is near the answer.
const NEAR: f64 = 0.1;
/// An old answer with a relative error above this may be a worse start for ADMM than none.
const DISTANT: f64 = 0.3;

pub(super) struct Starts {
    /// The point that the next solve can start from, and what kind it is. `Cold` means none.
    pub(super) last: Answer,
    pub(super) held: Start,
    pub(super) first: Observed,
    /// Which of ADMM's ways the last choice between a fresh and a distant start took.
    pub(super) way: Option<Way>,
    /// Which inequalities were tight in an earlier answer. It is empty if none was noted.
    tight: Vec<bool>,
    pub(super) work: f64,
}

impl Starts {
    pub(super) fn new(problem: &ScaledProblem) -> Self {
        let ([x, q], [s, z, b]) =
            ([(); 2].map(|()| problem.q.clone()), [(); 3].map(|()| problem.b.clone()));
        let last = Answer { x, s, z, q, b };
        let (first, tight) = (Observed::zeros(problem), Vec::with_capacity(problem.b.len()));
        Self { last, held: Start::Cold, first, way: None, tight, work: 0.0 }
    }

    /// Notes an answer, and counts the inequalities that have changed sides since the one before.
    pub(super) fn changed_sides(
        &mut self,
        problem: &ScaledProblem,
        answer: &Iterate,
    ) -> Option<usize> {
        let known = !self.tight.is_empty();
        self.tight.resize(problem.b.len(), false);
        let blocks = problem.blocks.iter().filter(|block| block.kind == ConeKind::Nonnegative);
        let changed = blocks.flat_map(|block| block.rows.clone()).filter(|&i| {
            let tight = answer.is_tight(i);
            std::mem::replace(&mut self.tight[i], tight) != tight
        });
        Some(changed.count()).filter(|_| known)
    }

    /// Keeps `point` in the user's units, where it outlives a change of the scaling.
    pub(super) fn hold(&mut self, problem: &ScaledProblem, point: &Iterate, kind: Start) {
        let Answer { x, s, z, .. } = &mut self.last;
        problem.unscale(point, [x, s, z]);
        let finite = [&*x, s, z].iter().all(|part| norm_inf(part).is_finite());
        self.hold_data(problem, if finite { kind } else { Start::Cold });
    }

    /// Notes that the point in `last` belongs to the present vectors.
    pub(super) fn hold_data(&mut self, problem: &ScaledProblem, kind: Start) {
        let Answer { q, b, .. } = &mut self.last;
        for (out, values, weights) in
            [(q, &problem.q, &problem.column_weights), (b, &problem.b, &problem.row_weights)]
        {
            out.iter_mut()
                .zip(values.iter().zip(weights))
                .for_each(|(out, (value, weight))| *out = value * weight);
        }
        self.held = kind;
    }

    /// Writes the point that is held, as the policy expects it to move, or else the cold start.
    pub(super) fn warm(
        &mut self,
        problem: &ScaledProblem,
        policy: Option<&dyn Policy>,
        settings: &Settings,
    ) -> Opening {
        let (point, mut start) = (&mut self.first.point, self.held);
        let moves = policy.filter(|_| matches!(start, Start::LastAnswer | Start::Unfinished));
        if let Some(work) = moves.and_then(|policy| policy.follow(problem, &self.last, point)) {
            (self.work, start) = (self.work + work, Start::Shifted);
            fit(problem, point);
        } else if start == Start::Cold {
            problem.cold_start(point, settings.style.zero_start);
        } else {
            problem.scale(point, &self.last);
        }
        Opening { start, error: f64::INFINITY, near: start != Start::Cold }
    }

    /// Writes the policy's prediction, or else the cold start.
    pub(super) fn fresh(
        &mut self,
        problem: &ScaledProblem,
        policy: Option<&dyn Policy>,
        settings: &Settings,
    ) -> Opening {
        problem.cold_start(&mut self.first.point, settings.style.zero_start);
        let predictor = policy.and_then(|policy| policy.warm_start());
        if let Some(predictor) = predictor {
            predictor.predict(problem, &mut self.first.point);
            fit(problem, &mut self.first.point);
            self.work += predictor.work(problem);
        }
        Opening {
            start: predictor.map_or(Start::Cold, |_| Start::Predicted),
            error: f64::INFINITY,
            near: false,
        }
    }

    /// Observes and screens the point that was written.
    pub(super) fn screened(
        &mut self,
        opening: Opening,
        problem: &ScaledProblem,
        screen: &mut impl FnMut(&Observation) -> f64,
    ) -> Opening {
        self.first.observe(problem);
        self.work += problem.pass_work();
        Opening { error: screen(&self.first.seen(problem)), ..opening }
    }

    /// The better of the warm and the fresh start for ADMM, observed.
    pub(super) fn for_admm(
        &mut self,
        problem: &ScaledProblem,
        policy: Option<&dyn Policy>,
        settings: &Settings,
        prefers_fresh: bool,
        screen: &mut impl FnMut(&Observation) -> f64,
    ) -> Opening {
        let mut take = |own: &mut Self, warm: bool| {
            own.way = (!warm).then_some(Way::FreshAdmm);
            let opening = if warm {
                own.warm(problem, policy, settings)
            } else {
                own.fresh(problem, policy, settings)
            };
            let opening = own.screened(opening, problem, screen);
            Opening { near: warm && settings.relative(opening.error) < NEAR, ..opening }
        };
        if self.held == Start::Cold {
            return take(self, false);
        }
        let predicts = policy.is_some_and(|policy| policy.warm_start().is_some());
        let predicted = if predicts { take(self, false).error } else { f64::NAN };
        let warm = take(self, true);
        let is_old = warm.start == Start::LastAnswer;
        let distant = is_old && settings.relative(warm.error) > DISTANT;
        // A policy's steps were trained from its own prediction, so only a near answer beats it.
        if predicted < warm.error
            || (is_old && !warm.near && predicted.is_finite())
            || (distant && prefers_fresh)
        {
            return take(self, false);
        }
        self.way = distant.then_some(Way::DistantAdmm);
        warm
    }
}

/// A policy may have changed the lengths.
fn fit(problem: &ScaledProblem, point: &mut Iterate) {
    point.x.resize(problem.q.len(), 0.0);
    [&mut point.s, &mut point.y].into_iter().for_each(|part| part.resize(problem.b.len(), 0.0));
}
