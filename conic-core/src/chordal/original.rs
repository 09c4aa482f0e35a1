//! The user's problem, kept beside an engine that steps on its decomposed form.

use std::sync::Arc;
use std::time::Instant;

use sprs::CsMat;

use super::Decomposition;
use super::complete::Completer;
use crate::data::{Change, Data, check_finite, is_free};
use crate::engine::{Engine, RAY_ACCURACY};
use crate::measure::{Measure, check_point};
use crate::sparse::Sparse;
use crate::vector::{dot, norm_inf, peak};
use crate::{Error, Policy, Problem, Settings, Solution, Status, matrix_from_triplets};

/// After a miss, the engine aims this far inside what would just have passed.
const SAFETY: f64 = 0.7;
/// The most that one miss tightens the engine's tolerance.
const LARGEST_CUT: f64 = 0.05;
/// If the engine meets this part of the tolerance and the answer still misses, rounding is at fault.
const TIGHTEST: f64 = 1e-6;
/// A miss on a ray starts the solve afresh, so rays are sought with room to spare.
const RAY_ROOM: f64 = 0.1;

/// After this many steps without a verdict, the whole blocks get as much work. The cliques of an
/// infeasible problem can drift apart, and hide a ray that the whole block shows at once.
const PATIENCE: usize = 5000;
/// Fewer steps on the whole blocks are not worth their setup.
const SHORTEST_TRY: usize = 50;

pub(crate) struct Original {
    pub(crate) solution: Solution,
    pub(crate) policy: Option<Arc<dyn Policy>>,
    pub(crate) data: Data,
    decomposition: Decomposition,
    completer: Completer,
    /// `Ax`, `Px` and `Aᵀz` of the solution.
    products: [Vec<f64>; 3],
    /// Matrices with the patterns of `P` and `A`, for checking updates.
    spare: [Sparse; 2],
}

impl Original {
    /// Sets up an engine on the decomposed problem, if splitting pays.
    pub(crate) fn new(
        problem: &Problem,
        settings: &Settings,
        policy: &Option<Arc<dyn Policy>>,
    ) -> Result<Option<(Box<Self>, Engine)>, Error> {
        let Some(decomposition) = Decomposition::plan(problem) else { return Ok(None) };
        // The engine checks convexity.
        let data = Data::assuming_convex(problem)?;
        let engine = Engine::new(&decomposition.decomposed(problem), settings, policy.clone())?;
        let (n, m) = (data.q.len(), data.b.len());
        let original = Self {
            solution: Solution::zeros(n, m),
            policy: policy.clone(),
            completer: Completer::new(&decomposition.splits),
            products: [m, n, n].map(|length| vec![0.0; length]),
            spare: [data.p.clone(), data.a.clone()],
            data,
            decomposition,
        };
        Ok(Some((Box::new(original), engine)))
    }

    /// Solves in split form, and turns to the whole blocks if that stalls or breaks down.
    pub(crate) fn solve(&mut self, engine: &mut Engine, started: Instant) {
        let asked = engine.settings.clone();
        (self.solution.iterations, self.solution.work) = (0, 0.0);
        let steps = (PATIENCE as f64 / self.decomposition.gain) as usize;
        let pause =
            if steps < SHORTEST_TRY { asked.max_iter } else { PATIENCE.min(asked.max_iter) };
        let mut status = self.solve_split(engine, &asked, pause, started);
        if status == Status::IterationLimit && pause < asked.max_iter {
            status = match self.solve_whole(&asked, steps, started) {
                verdict if is_verdict(verdict) => verdict,
                _ => self.solve_split(engine, &asked, asked.max_iter, started),
            };
        }
        if status == Status::NumericalError {
            status = self.solve_whole(&asked, asked.max_iter, started);
        }
        (self.solution.status, engine.settings) = (status, asked);
    }

    /// Runs the plain solver on the original problem, and takes its point if it reaches a verdict.
    pub(super) fn solve_whole(
        &mut self,
        asked: &Settings,
        steps: usize,
        started: Instant,
    ) -> Status {
        let max_iter = steps.min(asked.max_iter - self.solution.iterations);
        let settings = Settings { max_iter, ..asked.clone() };
        let Ok(mut engine) = self.problem().and_then(|whole| Engine::new(&whole, &settings, None))
        else {
            return Status::NumericalError;
        };
        let whole = engine.solve(started);
        let totals = (self.solution.iterations + whole.iterations, self.solution.work + whole.work);
        if is_verdict(whole.status) {
            self.solution.clone_from(whole);
        }
        (self.solution.iterations, self.solution.work) = totals;
        whole.status
    }

    /// Runs the engine, up to step `last`, at ever tighter tolerances until its answer holds on the
    /// original data.
    fn solve_split(
        &mut self,
        engine: &mut Engine,
        asked: &Settings,
        last: usize,
        started: Instant,
    ) -> Status {
        let mut tightness = 1.0;
        loop {
            engine.settings.eps_abs = tightness * asked.eps_abs;
            engine.settings.eps_rel = tightness * asked.eps_rel;
            engine.settings.max_iter = last - self.solution.iterations;
            engine.ray_accuracy = tightness * RAY_ROOM * RAY_ACCURACY;
            let inner = engine.solve(started);
            let excess = self.adopt(inner, asked);
            match inner.status {
                Status::PrimalInfeasible | Status::DualInfeasible if excess <= 1.0 => {
                    break inner.status;
                }
                _ if excess <= 1.0 => break Status::Solved,
                Status::PrimalInfeasible | Status::DualInfeasible | Status::Solved => {}
                stopped => break stopped,
            }
            tightness *= (SAFETY / excess).max(LARGEST_CUT);
            if tightness < TIGHTEST {
                break Status::NumericalError;
            }
        }
    }

    /// Recovers the engine's answer, and returns its error as a multiple of what is allowed.
    fn adopt(&mut self, inner: &Solution, settings: &Settings) -> f64 {
        let Solution { x, s, z, iterations, work, .. } = &mut self.solution;
        self.decomposition.recover([&inner.x, &inner.s, &inner.z], [x, s, z], &mut self.completer);
        *iterations += inner.iterations;
        *work +=
            inner.work + self.decomposition.recovery_work() + 2.0 * self.data.a.values.len() as f64;
        let gain = match inner.status {
            Status::PrimalInfeasible => {
                x.fill(0.0);
                -self
                    .data
                    .b
                    .iter()
                    .zip(&*z)
                    .filter(|(_, z)| **z != 0.0)
                    .map(|(b, z)| b * z)
                    .sum::<f64>()
            }
            Status::DualInfeasible => {
                z.fill(0.0);
                -dot(&self.data.q, x)
            }
            _ => return self.measure().excess(settings),
        };
        if !(gain > 0.0 && gain.is_finite()) {
            return f64::INFINITY;
        }
        [x, s, z].into_iter().flatten().for_each(|value| *value /= gain);
        self.measure();
        self.solution.objective = inner.objective;
        self.ray_error() / RAY_ACCURACY
    }

    fn measure(&mut self) -> Measure {
        let Solution { x, s, z, objective, residuals, .. } = &mut self.solution;
        let products = self.products.each_mut().map(Vec::as_mut_slice);
        let measure = Measure::original(&self.data, [x, s, z], products);
        (*objective, *residuals) = (measure.objective, measure.residuals());
        measure
    }

    /// The largest of `Ax + s`, `Px` and `Aᵀz`, which vanish on either kind of ray.
    fn ray_error(&self) -> f64 {
        let ([ax, px, atz], Data { b, blocks, .. }) = (&self.products, &self.data);
        let rows = blocks.iter().flat_map(|block| block.rows.clone().map(|row| (block.kind, row)));
        let bounded = rows.filter(|&(kind, row)| !is_free(kind, b[row]));
        let primal = peak(bounded.map(|(_, row)| ax[row] + self.solution.s[row]));
        peak([primal, norm_inf(px), norm_inf(atz)])
    }

    /// Passes a change on to the engine. If the new `b` leaves the cliques, this instead returns
    /// the changed problem, which needs a new setup.
    pub(crate) fn update(
        &mut self,
        engine: &mut Engine,
        change: Change,
    ) -> Result<Option<Problem>, Error> {
        self.data.update(&change, self.spare.each_mut())?;
        let map = &self.decomposition;
        if !map.covers(&self.data.b) {
            return self.problem().map(Some);
        }
        let (p, a) = (change.p.map(|p| map.p(p)), change.a.map(|a| map.a(a)));
        let (q, b) = (change.q.map(|q| map.q(q)), change.b.map(|b| map.b(b)));
        engine.update(Change { p: p.as_ref(), q: q.as_deref(), a: a.as_ref(), b: b.as_deref() })?;
        Ok(None)
    }

    fn problem(&self) -> Result<Problem, Error> {
        let Data { p, q, a, b, blocks, .. } = &self.data;
        let cones = blocks.iter().map(|block| block.cone).collect();
        Ok(Problem::new(widen(p)?, q.clone(), widen(a)?, b.clone(), cones))
    }

    pub(crate) fn warm_start(&self, engine: &mut Engine, point: [&[f64]; 3]) -> Result<(), Error> {
        check_point(point, self.data.q.len(), self.data.b.len())?;
        ["x", "s", "z"]
            .into_iter()
            .zip(point)
            .try_for_each(|(name, part)| check_finite(name, part))?;
        let [x, s, z] = self.decomposition.lift(point);
        engine.warm_start(&x, &s, &z)
    }
}

fn is_verdict(status: Status) -> bool {
    matches!(status, Status::Solved | Status::PrimalInfeasible | Status::DualInfeasible)
}

fn widen(matrix: &Sparse) -> Result<CsMat<f64>, Error> {
    let mut entries = Vec::with_capacity(matrix.values.len());
    matrix.for_each(|row, column, value| entries.push((row, column, value)));
    matrix_from_triplets((matrix.pattern.rows(), matrix.pattern.columns()), entries)
}
