//! The only place that says solved, infeasible or unbounded.
//!
//! An iterate is first *screened* on the scaled problem, where its products are at hand. One that
//! passes is moved into the cones, brought back to the user's problem, and *judged* there.

mod measure;
mod original;
mod ray;
mod reach;
mod smooth;

use conic_cones::{Gauge, Projection};
use conic_kernels::vector::{add_scaled, dot};

pub(crate) use self::measure::{Measure, Observation, Tolerance};
use self::original::Judge;
pub(crate) use self::ray::Ray;
pub use self::smooth::SmoothTest;
use crate::admm::{Iterate, ScaledProblem};
use crate::data::{Data, NO_BOUND};
use crate::prepare::Prepared;
use crate::{Solution, Status};

/// After a miss on the user's data, the screen asks for this part of what would just have passed.
const SAFETY: f64 = 0.8;
/// One miss tightens the screen by no more than this factor.
const LARGEST_CUT: f64 = 0.1;
/// How far, relative to its norm, a PSD block of an answer may lie outside its cone.
const CONE_ERROR: f64 = 1e-11;

/// What the check found.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Verdict {
    Final(Status),
    /// This bound had been set aside as far, and the point or the ray breaks it.
    FarBound(f64),
}

pub(crate) struct Check {
    judge: Judge,
    /// For the cones of the scaled problem.
    gauge: Gauge,
    projection: Projection,
    point: Iterate,
    rows: Vec<f64>,
    /// The excess at which the screen lets an iterate through.
    demand: f64,
    /// The iterate with the least excess so far.
    pub(crate) best: Iterate,
    pub(crate) best_excess: f64,
    work: f64,
}

/// What a verdict is about, and where it goes.
pub(crate) struct Case<'a> {
    pub(crate) data: &'a Data,
    pub(crate) prepared: &'a mut Prepared,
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
            best_excess: f64::INFINITY,
            work: 0.0,
        }
    }

    pub(crate) fn work(&self) -> f64 {
        self.work + self.gauge.work() + self.judge.work() + self.projection.work()
    }

    /// Begins a solve from `point`.
    pub(crate) fn restart(&mut self, point: &Iterate, excess: f64) {
        self.best.copy_from(point);
        (self.demand, self.best_excess) =
            (1.0, if excess.is_nan() { f64::INFINITY } else { excess });
    }

    /// Measures an iterate of the scaled problem.
    pub(crate) fn screen(&mut self, seen: &Observation, tolerance: Tolerance) -> Measure {
        Measure::new(seen, tolerance, false, &mut self.gauge, &mut self.rows)
    }

    pub(crate) fn keep_if_best(&mut self, point: &Iterate, excess: f64) {
        if excess < self.best_excess {
            self.best.copy_from(point);
            self.best_excess = excess;
        }
    }

    /// Judges an iterate that the screen gave this excess, if that is low enough.
    pub(crate) fn consider(
        &mut self,
        point: &Iterate,
        excess: f64,
        case: &mut Case,
    ) -> Option<Verdict> {
        if excess > self.demand || excess.is_nan() {
            return None;
        }
        let (measure, verdict) = self.judge(point, case);
        self.demand =
            (excess * (SAFETY / measure.excess()).max(LARGEST_CUT)).max(LARGEST_CUT * self.demand);
        verdict
    }

    /// Writes `point` into the solution as an answer, and tests it there.
    pub(crate) fn judge(&mut self, point: &Iterate, case: &mut Case) -> (Measure, Option<Verdict>) {
        self.confine(&case.prepared.scaled, point);
        self.recover(case);
        let measure = self.judge.answer(case.data, case.solution, case.tolerance);
        (case.solution.objective, case.solution.residuals) =
            (measure.objective, measure.residuals());
        let verdict = if measure.excess() <= 1.0 {
            Some(Verdict::Final(Status::Solved))
        } else {
            self.far_bound(case, false)
        };
        (measure, verdict)
    }

    /// The same for the best iterate.
    pub(crate) fn judge_best(&mut self, case: &mut Case) -> Measure {
        let best = std::mem::take(&mut self.best);
        let (measure, _) = self.judge(&best, case);
        self.best = best;
        measure
    }

    /// Writes `ray` into the solution if it is a certificate.
    pub(crate) fn certify(&mut self, ray: Ray, case: &mut Case) -> Option<Verdict> {
        self.work += case.prepared.scaled.pass_work();
        if self.separates(&case.prepared.scaled, ray) && self.holds(case) {
            case.solution.objective = f64::INFINITY;
            return Some(Verdict::Final(Status::PrimalInfeasible));
        }
        if self.descends(&case.prepared.scaled, ray) && self.holds(case) {
            case.solution.objective = f64::NEG_INFINITY;
            return self.far_bound(case, true).or(Some(Verdict::Final(Status::DualInfeasible)));
        }
        None
    }

    fn holds(&mut self, case: &mut Case) -> bool {
        self.recover(case);
        self.judge.ray(
            case.data,
            case.solution,
            case.prepared.scaled.far.min(NO_BOUND),
            case.tolerance,
        )
    }

    fn recover(&mut self, case: &mut Case) {
        let Solution { x, s, z, .. } = case.solution;
        case.prepared.recover(&self.point, [x, s, z]);
        self.work += 2.0 * case.prepared.scaled.pass_work();
    }

    /// The nearest far bound that the point just judged breaks, or that the ray moves towards.
    fn far_bound(&self, case: &Case, is_ray: bool) -> Option<Verdict> {
        let (ax, b) = (&self.judge.ax, &case.data.b);
        let broken =
            case.prepared.far_rows(case.data).filter(|&i| ax[i] > if is_ray { 0.0 } else { b[i] });
        broken.map(|i| b[i]).reduce(f64::min).map(Verdict::FarBound)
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
