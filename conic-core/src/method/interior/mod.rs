//! A primal-dual interior-point method with Mehrotra's predictor and corrector.
//!
//! From a cold start it works on the homogeneous embedding, which also finds certificates. From a
//! warm start it holds `τ` at one, which saves a third of the solves.

mod newton;
mod start;
mod system;

use conic_cones::Pair;
use conic_kernels::vector::{add_scaled, dot, norm_inf};
use quasidef::{Regularization, Saddle, Tally};

use self::newton::Direction;
use self::system::{Cones, cone_work};
pub(crate) use self::system::{Shape, expected_steps};
use super::{Context, Iteration, Outcome};
use crate::admm::{Iterate, ScaledProblem};
use crate::check::{Observation, Ray};
use crate::error::too_large;
use crate::start::{Observed, Opening};
use crate::{Error, Start};

/// A step goes this part of the way to the boundary, as in Clarabel and ECOS.
const STEP_FRACTION: f64 = 0.99;
/// The first regularization, and the range that it may move in. Netlib's `perold` and SDPLIB's
/// `qap7` need it to move.
const REGULARIZATION: [f64; 3] = [1e-9, 1e-14, 1e-6];
/// It gives up when the residuals have not halved in this many steps, from a cold and a warm start.
const PATIENCE: [usize; 2] = [12, 5];
/// Once the residuals should have fallen by this factor, only rounding is left.
const EXHAUSTED: f64 = 1e-28;
/// While it can still step, a certificate must be this much more accurate than it has to be. That
/// costs two steps, and keeps a distant optimum from being taken for a missing one.
const RAY_CAUTION: f64 = 1e4;

/// How a stretch of steps is going.
#[derive(Default)]
struct Course {
    /// The smoothing and its weight, for a start that is yet to be made.
    pending: Option<[f64; 2]>,
    steps: usize,
    /// The product of what each step left of the residuals.
    remaining: f64,
    /// That product when it last halved, and the step at which it did.
    milestone: (f64, usize),
    failed: bool,
}

pub(super) struct InteriorPoint {
    system: Saddle,
    /// Whether the system holds the present values of `A`.
    loaded: bool,
    regularization: f64,
    /// The worst residual of this step's solves, over what was asked.
    solve_error: f64,
    cones: Cones,
    cone_work: f64,
    observed: Observed,
    z: Vec<f64>,
    kappa: f64,
    mu: f64,
    embedded: bool,
    /// `Px + q + Aᵀz` and `Ax + s − b`.
    residuals: [Vec<f64>; 2],
    offset: Vec<f64>,
    step: Direction,
    per_tau: Direction,
    course: Course,
    /// The largest entries of `b` and `q`.
    sizes: [f64; 2],
    work: f64,
}

impl InteriorPoint {
    pub(super) fn new(Context { problem, settings, .. }: Context) -> Result<Self, Error> {
        let shape = Shape::new(&problem.a, &problem.blocks);
        // The cones hold a dozen square matrices for each PSD block.
        let squares: f64 =
            problem.blocks.iter().map(|block| 100.0 * (block.order() as f64).powi(2)).sum();
        let needed = squares + 40.0 * shape.entries;
        if needed > settings.memory_limit as f64 || !conic_kernels::memory::is_available(needed) {
            return Err(Error::Memory { needed, limit: settings.memory_limit });
        }
        let (cones, blocks) = Cones::new(problem);
        let (n, m) = (problem.q.len(), problem.b.len());
        Ok(Self {
            system: Saddle::new(&problem.p, &problem.a, &blocks, settings.memory_limit)
                .map_err(too_large)?,
            loaded: true,
            regularization: REGULARIZATION[0],
            solve_error: 0.0,
            cones,
            cone_work: cone_work(&problem.blocks),
            observed: Observed::zeros(problem),
            z: vec![0.0; m],
            kappa: 0.0,
            mu: 1.0,
            embedded: true,
            residuals: [vec![0.0; n], vec![0.0; m]],
            offset: vec![0.0; m],
            step: Direction::zeros(problem),
            per_tau: Direction::zeros(problem),
            course: Course::default(),
            sizes: [1.0; 2],
            work: 40.0 * (problem.pass_work() + shape.entries),
        })
    }

    pub(super) fn step_work(&self, problem: &ScaledProblem) -> f64 {
        let cost = self.system.cost();
        self.cone_work + cost.factor + 4.0 * cost.solve + 6.0 * problem.pass_work()
    }

    /// Scales the cones at the iterate, and factorizes. Returns false if it has left them.
    fn factor(&mut self, problem: &ScaledProblem) -> bool {
        if !std::mem::replace(&mut self.loaded, true) {
            self.system.load(&problem.a);
        }
        self.cones.interior.scale(Pair(&self.observed.point.s, &self.z)) && {
            // Rounding limits only the product of the two. Each should be small beside its own half.
            let sizes = [&self.observed.point.x, &self.z].map(|part| norm_inf(part).max(1.0));
            let ratio = (sizes[0] / sizes[1]).clamp(1e-8, 1e8);
            let regularization = Regularization::new(
                self.regularization / ratio + problem.convexifier,
                self.regularization * ratio,
            );
            self.system.factor(&problem.p, &self.cones, regularization);
            true
        }
    }

    /// Computes the products, the residuals and `μ` of the iterate.
    fn measure(&mut self, problem: &ScaledProblem) {
        self.observed.point.y.iter_mut().zip(&self.z).for_each(|(y, z)| *y = -z);
        self.observed.observe(problem);
        let (Observed { point, products: [ax, px, aty] }, [rx, rz]) =
            (&self.observed, &mut self.residuals);
        rx.iter_mut()
            .zip(px.iter().zip(aty).zip(&problem.q))
            .for_each(|(r, ((px, aty), q))| *r = px + q - aty);
        rz.iter_mut()
            .zip(ax.iter().zip(&point.s).zip(&problem.b))
            .for_each(|(r, ((ax, s), b))| *r = s - (b - ax));
        problem.free.iter().for_each(|&row| rz[row as usize] = 0.0);
        self.mu = (dot(&point.s, &self.z) + self.kappa) / self.degree(problem);
    }

    fn degree(&self, problem: &ScaledProblem) -> f64 {
        (self.cones.interior.degree() - problem.free.len() + usize::from(self.embedded)).max(1)
            as f64
    }

    fn step_to_boundary(&mut self) -> f64 {
        let Direction { s, z, tau, kappa, .. } = &self.step;
        let cones =
            self.cones.interior.step_to_boundary(Pair(&self.observed.point.s, &self.z), Pair(s, z));
        let scalar =
            |value: f64, change: f64| if change < 0.0 { -value / change } else { f64::INFINITY };
        cones.min(scalar(1.0, *tau)).min(scalar(self.kappa, *kappa))
    }

    /// One step of Mehrotra's method. Returns the part of the residuals that it removed.
    fn advance(&mut self, problem: &ScaledProblem) -> Option<f64> {
        let replaced = self.system.tally().replaced_pivots;
        self.solve_error = 0.0;
        self.factor(problem).then_some(())?;
        if self.embedded {
            self.solve_for_tau(problem);
        }
        self.affine_offset(1.0);
        self.direction(problem, 1.0, self.kappa, self.solve_error > 1.0);
        let affine = self.step_to_boundary().min(1.0);
        let centring = (1.0 - affine).powi(3);

        let (Direction { s: ds, z: dz, tau, kappa, .. }, target) = (&self.step, centring * self.mu);
        self.cones.interior.offset(
            &mut self.offset,
            Pair(&self.observed.point.s, &self.z),
            Pair(ds, dz),
            target,
        );
        let d = if self.embedded { 1.0 - centring } else { 1.0 };
        self.direction(problem, d, self.kappa + kappa * tau - target, true);
        let length = (STEP_FRACTION * self.step_to_boundary()).min(1.0);

        // Refinement fails when the regularization is too large to undo, or too small to factorize.
        if self.solve_error > 1.0 {
            let factor = if self.system.tally().replaced_pivots > replaced { 10.0 } else { 0.03 };
            self.regularization =
                (factor * self.regularization).clamp(REGULARIZATION[1], REGULARIZATION[2]);
        }
        let (Iterate { x, s, .. }, step) = (&mut self.observed.point, &self.step);
        (length > 0.0 && norm_inf(&step.x).is_finite() && step.tau.is_finite()).then_some(())?;
        let shrink = (1.0 + length * step.tau).recip();
        for (part, change) in [(x, &step.x), (s, &step.s), (&mut self.z, &step.z)] {
            add_scaled(part, length, change);
            part.iter_mut().for_each(|value| *value *= shrink);
        }
        self.kappa = shrink * (self.kappa + length * step.kappa);
        self.set_free_rows_aside(problem);
        self.measure(problem);
        Some(length * (1.0 - centring))
    }
}

impl Iteration for InteriorPoint {
    fn begin(
        &mut self,
        Context { problem, plan, .. }: Context,
        first: &Observed,
        opening: Opening,
    ) {
        let warm = opening.start != Start::Cold && plan.smoothing > 0.0;
        self.observed.point.copy_from(&first.point);
        (self.embedded, self.regularization) = (!warm, REGULARIZATION[0]);
        self.sizes = [&problem.b, &problem.q].map(|values| norm_inf(values).max(1.0));
        self.course = Course {
            pending: Some([plan.smoothing, plan.smoothing_weight]),
            remaining: 1.0,
            milestone: (1.0, 0),
            ..Course::default()
        };
    }

    fn next_work(&self, context: Context) -> f64 {
        self.step_work(context.problem)
            * if self.course.pending.is_some() && self.embedded { 2.0 } else { 1.0 }
    }

    fn step(&mut self, Context { problem, .. }: Context) -> Outcome {
        if let Some(smoothing) = self.course.pending.take() {
            if self.embedded {
                self.start_cold(problem)
            } else {
                self.start_warm(problem, smoothing)
            }
            self.set_free_rows_aside(problem);
            let mean = dot(&self.observed.point.s, &self.z) / (self.degree(problem) - 1.0).max(1.0);
            self.kappa = if !self.embedded {
                0.0
            } else if mean > 0.0 {
                mean
            } else {
                1.0
            };
            self.measure(problem);
            self.work += 0.3 * self.cone_work + 2.0 * problem.pass_work();
        }
        self.work += self.cone_work + 4.0 * problem.pass_work();
        let Course { steps, remaining, milestone, .. } = self.course;
        let stalled =
            steps - milestone.1 >= PATIENCE[usize::from(!self.embedded)] || remaining < EXHAUSTED;
        let Some(removed) = (!stalled).then(|| self.advance(problem)).flatten() else {
            self.course.failed = true;
            return Outcome::Failed;
        };
        // A whole step removes everything only in exact arithmetic.
        let remaining = remaining * (1.0 - removed).max(1.0 - STEP_FRACTION);
        let milestone =
            if remaining <= 0.5 * milestone.0 { (remaining, steps + 1) } else { milestone };
        self.course = Course { steps: steps + 1, remaining, milestone, ..Course::default() };
        Outcome::Iterate
    }

    fn point(&self) -> &Iterate {
        &self.observed.point
    }

    fn seen<'a>(&'a self, problem: &'a ScaledProblem) -> Observation<'a> {
        self.observed.seen(problem)
    }

    /// On an infeasible or unbounded problem, `κ/τ` grows and the iterate turns into a ray.
    fn offer_rays(&mut self, accept: &mut dyn FnMut(Ray) -> bool) {
        if self.kappa > 1.0 {
            let [b, q] =
                self.sizes.map(|size| size * if self.course.failed { 1.0 } else { RAY_CAUTION });
            accept(Ray {
                x: &self.observed.point.x,
                y: &self.observed.point.y,
                sizes: [b, q, b * q],
            });
        }
    }

    fn reload(&mut self) {
        self.loaded = false;
    }

    fn tally(&self) -> Tally {
        let mut tally = self.system.tally();
        tally.work += self.work;
        tally
    }

    fn linear_solver(&self) -> &'static str {
        "saddle_point"
    }
}
