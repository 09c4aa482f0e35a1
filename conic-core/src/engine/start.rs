//! Where the steps start: cold, from the last answer, or from a policy's prediction.

use super::Engine;
use super::record::Origin;
use crate::admm::{ConeKind, scaling_passes};
use crate::measure::Measure;
use crate::policy::{Plan, Policy};
use crate::vector::norm_inf;
use crate::{Solution, Status};

/// An old answer whose slack differs from its new one by this factor belongs to another bound.
const MOVED_BOUND: f64 = 1e6;

/// A warm start with a relative error below this is near the answer.
const NEAR: f64 = 0.1;
/// An old answer with a relative error above this may be a worse start than none.
const DISTANT: f64 = 0.3;

/// What the next solve can start from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Left {
    Nothing,
    /// The solution's point, which has passed the test.
    Answer,
    /// The solution's point, which has not.
    Guess,
    /// The last iterate of a solve that met a limit. Its best iterate can be its first, and solves
    /// that went on from there would never move.
    Unfinished {
        /// Whether the data has changed since.
        changed: bool,
    },
}

impl Engine {
    /// Prepares the first step of a solve. Returns the error of its starting point, and its plan.
    pub(super) fn start(&mut self, policy: Option<&dyn Policy>) -> (f64, Plan) {
        let mut plan = self.plan.clone();
        let rescaled = self.scale_for(&plan);
        self.memory.fill(0.0);
        let (mut error, mut resumed) = self.choose_point(policy);
        let distant = self.left == Left::Answer && self.relative(error) > DISTANT;
        if resumed && distant && self.record.favours_fresh() {
            self.left = Left::Nothing;
            (error, resumed) = self.choose_point(policy);
        }
        self.origin = match (resumed, distant) {
            (false, _) => Origin::Fresh,
            (true, true) => Origin::Distant,
            (true, false) => Origin::Other,
        };
        // A policy learns the way from a cold start, and would throw a good start off.
        let paused = self.left == Left::Unfinished { changed: false };
        let near = resumed && (paused || self.relative(error) < NEAR);
        if near {
            let plain = Plan::plain(&self.settings);
            (plan.horizon, plan.anderson_from, plan.alpha) = (0, 0, plain.alpha);
            plan.anderson_memory = plan.anderson_memory.max(plain.anderson_memory);
        }
        // The last ρ suits the last answer's active set, so it is kept only near that.
        if !near || rescaled {
            self.theta.follow(&self.admm.problem, &plan);
            self.balance.reset();
        }
        (error, plan)
    }

    /// Gives the problem the scaling that `plan` asks for. Returns whether it had another.
    fn scale_for(&mut self, plan: &Plan) -> bool {
        let passes = scaling_passes(&self.settings, plan);
        let differs = passes != self.passes;
        if differs {
            self.rescale(passes);
        }
        differs
    }

    /// Returns the error of the first iterate, and whether that is the last answer.
    fn choose_point(&mut self, policy: Option<&dyn Policy>) -> (f64, bool) {
        let warm = self.left != Left::Nothing;
        if !warm {
            self.trackers.reset();
            self.admm.system.forget_multiple();
        }
        let predictor = policy.and_then(|policy| policy.warm_start());
        let mut error = f64::INFINITY;
        if predictor.is_some() || !warm {
            self.admm.cold_start(&mut self.state.current);
            if let Some(predictor) = predictor {
                predictor.predict(&self.admm.problem, &mut self.state.current);
                self.work += predictor.work(&self.admm.problem);
            }
            error = self.begin();
            self.best.copy_from(&self.state.current);
        }
        if let Left::Unfinished { .. } = self.left {
            let Solution { x, s, z, .. } = &mut self.solution;
            [x, s, z]
                .into_iter()
                .zip(&self.unfinished)
                .for_each(|(out, last)| out.clone_from(last));
        }
        if warm {
            self.load_solution();
            let resumed = self.begin();
            // The policy's steps were trained from its own prediction, so only a near answer beats it.
            let stale =
                predictor.is_some() && self.left == Left::Answer && self.relative(resumed) >= NEAR;
            if (error < resumed || stale && error.is_finite())
                && self.left != (Left::Unfinished { changed: false })
            {
                self.state.current.copy_from(&self.best);
                return (self.begin(), false);
            }
            self.best.copy_from(&self.state.current);
            error = resumed;
        }
        (error, warm)
    }

    /// Keeps the current iterate, which is about to give way to the best one.
    pub(super) fn set_aside(&mut self) {
        let (point, [x, s, z]) = (&self.state.current, &mut self.unfinished);
        x.resize(point.x.len(), 0.0);
        s.resize(point.s.len(), 0.0);
        z.resize(point.s.len(), 0.0);
        self.admm.problem.unscale(point, x, s, z);
    }

    /// Notes what a solve leaves for the next.
    pub(super) fn leave(&mut self, status: Status, steps: usize) {
        let finite = || self.unfinished.iter().all(|part| norm_inf(part).is_finite());
        self.left = match status {
            _ if !self.solution.objective.is_finite() => Left::Nothing,
            Status::NumericalError => Left::Nothing,
            Status::Solved => Left::Answer,
            _ if finite() => Left::Unfinished { changed: false },
            _ => Left::Guess,
        };
        if self.left == Left::Answer {
            self.record.note(self.origin, steps);
        }
    }

    /// Hands the solve to the plain solver, from the best iterate if that is any good.
    pub(super) fn start_plain(&mut self, plan: &Plan, resume: bool) {
        let solution = &mut self.solution;
        self.admm.problem.unscale(&self.best, &mut solution.x, &mut solution.s, &mut solution.z);
        self.scale_for(plan);
        self.theta.follow(&self.admm.problem, plan);
        self.balance.reset();
        self.trackers.reset();
        self.load_solution();
        self.best.copy_from(&self.state.current);
        if !resume {
            self.admm.cold_start(&mut self.state.current);
        }
        self.begin();
    }

    /// Makes the point in the solution the current iterate.
    fn load_solution(&mut self) {
        let (problem, point) = (&self.admm.problem, &mut self.state.current);
        problem.scale(point, &self.solution.x, &self.solution.s, &self.solution.z);
        problem.a.times(&mut self.admm.rows, &point.x);
        for block in problem.blocks.iter().filter(|block| block.kind == ConeKind::Nonnegative) {
            for row in block.rows.clone() {
                let left = problem.b[row] - self.admm.rows[row];
                let (old, new) = (1.0 + point.s[row].abs(), 1.0 + left.abs());
                if problem.row_weights[row] == 0.0 {
                    point.s[row] = left;
                } else if old.max(new) > MOVED_BOUND * old.min(new) {
                    (point.s[row], point.y[row]) = (left.max(0.0), 0.0);
                }
            }
        }
    }

    fn begin(&mut self) -> f64 {
        self.admm.begin(&mut self.state);
        if let Some(stepper) = &mut self.stepper {
            stepper.load(&self.admm, &self.state, false);
        }
        self.work += self.check_work();
        Measure::scaled(&self.admm.problem, &self.state).excess(&self.settings)
    }
}
