//! The only place that says solved, infeasible or unbounded.
//!
//! An iterate is first *screened* on the scaled problem, where its products are at hand. One that
//! passes is moved into the cones, brought back to the user's problem, and *judged* there. If it
//! fails because something was left out, that is put back.

mod measure;
mod observation;
mod original;
mod ray;
mod smooth;
mod tolerance;

use conic_cones::{Gauge, Projection};
use conic_kernels::vector::{add_scaled, dot};
use conic_reduce::{Changed, Claim};

pub(crate) use self::measure::Measure;
pub(crate) use self::observation::Observation;
use self::original::Judge;
pub(crate) use self::ray::Ray;
pub use self::smooth::SmoothTest;
pub(crate) use self::tolerance::Tolerance;
use crate::data::Data;
use crate::prepare::Prepared;
use crate::scale::{Iterate, ScaledProblem};
use crate::{Solution, Status};

/// After a miss on the user's data, the screen asks for this part of what would just have passed.
const SAFETY: f64 = 0.8;
/// One miss tightens the screen by no more than this factor.
const LARGEST_CUT: f64 = 0.1;
/// How far, relative to its norm, a PSD block of an answer may lie outside its cone.
const CONE_ERROR: f64 = 1e-11;

/// What the check found. With all but the first, the scaled problem has changed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Verdict {
    Final(Status),
    /// A bound that had been set aside as far was broken.
    FarBound(Changed),
    /// A guess was wrong. The solution holds the point that showed it, which made this claim.
    PutBack(Changed, Claim),
}

pub(crate) struct Check {
    judge: Judge,
    /// For the cones of the scaled problem.
    gauge: Gauge,
    projection: Projection,
    point: Iterate,
    rows: Vec<f64>,
    /// The error at which the screen lets an iterate through.
    pub(crate) demand: f64,
    /// The iterate with the least error so far.
    pub(crate) best: Iterate,
    pub(crate) best_error: f64,
    /// Whether a ray has just passed the screen, and not the test.
    pub(crate) near_ray: bool,
    /// Whether it may put back what was left out.
    pub(crate) revises: bool,
    work: f64,
}

/// What a verdict is about, and where it goes.
pub(crate) struct Case<'a> {
    pub(crate) data: &'a Data,
    pub(crate) solution: &'a mut Solution,
    pub(crate) tolerance: Tolerance,
}

impl Check {
    pub(crate) fn new(data: &Data, problem: &ScaledProblem) -> Self {
        Self {
            judge: Judge::new(data),
            gauge: Gauge::new(&problem.blocks),
            projection: Projection::new(problem.blocks.clone(), 1),
            point: Iterate::zeros(problem),
            rows: vec![0.0; problem.b.len()],
            demand: 1.0,
            best: Iterate::zeros(problem),
            best_error: f64::INFINITY,
            near_ray: false,
            revises: true,
            work: 0.0,
        }
    }

    pub(crate) fn work(&self) -> f64 {
        self.work + self.gauge.work() + self.judge.work() + self.projection.work()
    }

    /// Begins a solve from `point`.
    pub(crate) fn restart(&mut self, point: &Iterate, error: f64) {
        self.best.copy_from(point);
        (self.demand, self.best_error) = (1.0, if error.is_nan() { f64::INFINITY } else { error });
    }

    /// With no better method left, a certificate need only hold in the problem's own units.
    pub(crate) fn set_last_resort(&mut self, last_resort: bool) {
        self.judge.last_resort = last_resort;
    }

    /// Measures an iterate of the scaled problem.
    pub(crate) fn screen(&mut self, seen: &Observation, tolerance: Tolerance) -> Measure {
        Measure::new(seen, tolerance, false, &mut self.gauge, &mut self.rows)
    }

    pub(crate) fn keep_if_best(&mut self, point: &Iterate, error: f64) {
        if error < self.best_error {
            self.best.copy_from(point);
            self.best_error = error;
        }
    }

    /// Decides on an iterate that the screen gave this error, if that is low enough.
    pub(crate) fn consider(
        &mut self,
        point: &Iterate,
        error: f64,
        prepared: &mut Prepared,
        case: &mut Case,
    ) -> Option<Verdict> {
        // At the limit of arithmetic, the screen and the judge differ by their rounding alone.
        let demand = if self.judge.last_resort { tolerance::MARGIN } else { self.demand };
        if error > demand || error.is_nan() {
            return None;
        }
        let (measure, verdict) = self.decide(point, prepared, case);
        self.demand =
            (error * (SAFETY / measure.error()).max(LARGEST_CUT)).max(LARGEST_CUT * self.demand);
        verdict
    }

    /// Judges a point that should be the answer, and puts back what keeps it from being one.
    pub(crate) fn decide(
        &mut self,
        point: &Iterate,
        prepared: &mut Prepared,
        case: &mut Case,
    ) -> (Measure, Option<Verdict>) {
        self.confine(&prepared.scaled, point);
        self.decide_on_scratch(prepared, case)
    }

    /// Does the same for a point that lies in its cones by construction.
    pub(crate) fn decide_inside(
        &mut self,
        point: &Iterate,
        prepared: &mut Prepared,
        case: &mut Case,
    ) -> (Measure, Option<Verdict>) {
        self.point.copy_from(point);
        self.decide_on_scratch(prepared, case)
    }

    fn decide_on_scratch(
        &mut self,
        prepared: &mut Prepared,
        case: &mut Case,
    ) -> (Measure, Option<Verdict>) {
        let measure = self.judge(prepared, case);
        if measure.error() <= 1.0 {
            return (measure, Some(Verdict::Final(Status::Solved)));
        }
        if !self.revises {
            return (measure, None);
        }
        (
            measure,
            self.far_bound(false, prepared, case)
                .or_else(|| put_back(Claim::Answer, prepared, case)),
        )
    }

    /// Writes the best iterate into the solution, and tests it there.
    pub(crate) fn judge_best(&mut self, prepared: &mut Prepared, case: &mut Case) -> Measure {
        let best = std::mem::take(&mut self.best);
        self.confine(&prepared.scaled, &best);
        self.best = best;
        self.judge(prepared, case)
    }

    /// Does the same for a method that can do no better, and so allows more for rounding.
    pub(crate) fn judge_last(&mut self, prepared: &mut Prepared, case: &mut Case) -> Measure {
        let tolerance = case.tolerance.rounded();
        self.judge_best(prepared, &mut Case { tolerance, solution: case.solution, ..*case })
    }

    /// Writes `ray` into the solution if it is a certificate.
    pub(crate) fn certify(
        &mut self,
        ray: Ray,
        prepared: &mut Prepared,
        case: &mut Case,
    ) -> Option<Verdict> {
        self.work += prepared.scaled.pass_work();
        if self.separates(&prepared.scaled, ray)
            && let Some(verdict) = self.prove(Claim::Infeasible, prepared, case)
        {
            return Some(verdict);
        }
        self.descends(&prepared.scaled, ray).then_some(())?;
        self.far_bound(true, prepared, case)
            .or_else(|| self.prove(Claim::Unbounded, prepared, case))
    }

    /// Brings back a far bound that a method was heading for when it failed at `point`.
    pub(crate) fn bound_ahead(
        &mut self,
        point: &Iterate,
        prepared: &mut Prepared,
        case: &mut Case,
    ) -> Option<Verdict> {
        self.point.copy_from(point);
        self.far_bound(true, prepared, case)
    }

    fn far_bound(&mut self, is_ray: bool, prepared: &mut Prepared, case: &Case) -> Option<Verdict> {
        let changed = prepared.restore_bound(case.data, &self.point.x, is_ray, &mut self.rows);
        (changed != Changed::Nothing).then_some(Verdict::FarBound(changed))
    }

    /// Writes the scratch point into the solution as an answer, and tests it there.
    fn judge(&mut self, prepared: &mut Prepared, case: &mut Case) -> Measure {
        self.undo(Claim::Answer, prepared, case);
        let measure =
            self.judge.answer((case.data, prepared.units()), case.solution, case.tolerance);
        (case.solution.objective, case.solution.residuals) =
            (measure.objective, measure.residuals());
        measure
    }

    /// The same for a ray.
    fn prove(&mut self, claim: Claim, prepared: &mut Prepared, case: &mut Case) -> Option<Verdict> {
        let claim = self.undo(claim, prepared, case);
        if !self.judge.ray((case.data, prepared.units()), claim, case.solution, case.tolerance) {
            self.near_ray = true;
            return put_back(claim, prepared, case);
        }
        let status;
        (status, case.solution.objective) = match claim {
            Claim::Infeasible => (Status::PrimalInfeasible, f64::INFINITY),
            _ => (Status::DualInfeasible, f64::NEG_INFINITY),
        };
        Some(Verdict::Final(status))
    }

    fn undo(&mut self, claim: Claim, prepared: &mut Prepared, case: &mut Case) -> Claim {
        self.work += crate::work::JUDGE * crate::work::pass(case.data);
        prepared.undo(case.data, claim, &self.point, case.solution)
    }

    /// Copies `point` to the scratch with `s` in the cone and `y` in its polar. Inexact projections,
    /// a start or rounding may have left them outside.
    fn confine(&mut self, problem: &ScaledProblem, point: &Iterate) {
        let allowed = |v: &[f64]| CONE_ERROR * dot(v, v).sqrt();
        self.point.x.copy_from_slice(&point.x);
        self.projection.reset();
        self.projection.project(&mut self.point.s, &point.s, |rows| allowed(&point.s[rows]));
        self.projection.project(&mut self.rows, &point.y, |rows| allowed(&point.y[rows]));
        self.point.y.copy_from_slice(&point.y);
        add_scaled(&mut self.point.y, -1.0, &self.rows);
        problem.free.iter().for_each(|&row| self.point.y[row as usize] = 0.0);
    }
}

fn put_back(claim: Claim, prepared: &mut Prepared, case: &mut Case) -> Option<Verdict> {
    let changed = prepared.put_back(case.data, claim, case.solution);
    (changed != Changed::Nothing).then_some(Verdict::PutBack(changed, claim))
}
