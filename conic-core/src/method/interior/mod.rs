//! A primal-dual interior-point method with Mehrotra's and Gondzio's correctors.
//!
//! It holds `τ` at one, which saves a solve and lets `s` and `z` take steps of their own lengths.
//! While those steps are short, it works on the homogeneous embedding, which finds certificates and
//! distant answers.

mod course;
mod newton;
mod proximal;
mod start;
mod step;
mod system;

use conic_cones::Pair;
use conic_kernels::vector::{dot, norm_inf, sum, vectorized};
use quasidef::{Saddle, Tally};

use self::course::{Course, Origin};
use self::newton::Direction;
use self::proximal::Proximal;
use self::system::Cones;
pub(crate) use self::system::{Shape, expected_steps};
use super::{Context, Iteration, Opening, Outcome};
use crate::admm::{Iterate, ScaledProblem};
use crate::check::{Observation, Ray};
use crate::error::too_large;
use crate::scale::Observed;
use crate::{Error, Start, work};

/// A residual is harmless below this share of the relative gap.
const HARMLESS: f64 = 0.03;
/// The most of Gondzio's correctors in a step.
const MAX_CORRECTORS: f64 = 5.0;
/// While it can still step, a certificate must be this much more accurate than it has to be. That
/// costs two steps, and keeps a distant optimum from being taken for a missing one.
const RAY_CAUTION: f64 = 1e4;

pub(super) struct InteriorPoint {
    system: Saddle,
    /// Whether the system holds the present values of `A`.
    loaded: bool,
    proximal: Proximal,
    /// The worst residual of this step's solves, over what was asked.
    solve_error: f64,
    cones: Cones,
    cone_work: f64,
    observed: Observed,
    z: Vec<f64>,
    kappa: f64,
    mu: f64,
    /// `sᵀz`, and its ratio to the objective.
    gap: f64,
    relative_gap: f64,
    /// Whether solves are refined.
    refines: bool,
    /// The most of Gondzio's correctors in a step.
    correctors: usize,
    /// `Px + q + Aᵀz` and `Ax + s − b`.
    residuals: [Vec<f64>; 2],
    /// Their largest entries, and the sizes below which they matter less than the gap.
    residual_sizes: [f64; 2],
    harmless: [f64; 2],
    offset: Vec<f64>,
    /// The offset before a corrector.
    last_offset: Vec<f64>,
    step: Direction,
    per_tau: Direction,
    /// The step before a corrector, and then the iterate before the step.
    spare: Direction,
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
        let mut system = Saddle::new(&problem.p, &problem.a, &blocks, settings.memory_limit)
            .map_err(too_large)?;
        system.set_threads(settings.threads);
        // One corrector, and one more for each doubling of the factorization's work beside a solve's.
        let (cost, cone_work) = (system.cost(), work::newton_cones(&problem.blocks));
        let ratio = cost.factor / (cost.solve + 0.3 * cone_work + 1.0);
        let correctors = (1.5 + ratio.max(1.0).log2()).min(MAX_CORRECTORS) as usize;
        Ok(Self {
            system,
            loaded: true,
            proximal: Proximal::new(true, false),
            solve_error: 0.0,
            correctors: if cones.have_correctors { correctors } else { 0 },
            cones,
            cone_work,
            observed: Observed::zeros(problem),
            z: vec![0.0; m],
            kappa: 0.0,
            mu: 1.0,
            gap: 0.0,
            relative_gap: 0.0,
            refines: true,
            residual_sizes: [0.0; 2],
            harmless: [0.0; 2],
            spare: Direction::zeros(problem),
            residuals: [vec![0.0; n], vec![0.0; m]],
            offset: vec![0.0; m],
            last_offset: vec![0.0; m],
            step: Direction::zeros(problem),
            per_tau: Direction::zeros(problem),
            course: Course::new(Origin::Cautious),
            sizes: [1.0; 2],
            work: work::newton_setup(problem.pass_work(), shape.entries),
        })
    }

    pub(super) fn step_work(&self, problem: &ScaledProblem) -> f64 {
        let cost = self.system.cost();
        self.cone_work + cost.factor + 4.0 * (cost.solve + problem.pass_work())
    }

    /// Scales the cones at the iterate, and factorizes. Returns whether no pivot was replaced, or
    /// `None` if the iterate has left the cones.
    fn factor(&mut self, problem: &ScaledProblem) -> Option<bool> {
        if !std::mem::replace(&mut self.loaded, true) {
            self.system.load(&problem.a);
        }
        let Iterate { x, s, .. } = &self.observed.point;
        self.cones.interior.scale(Pair(s, &self.z)).then(|| {
            let sizes = vectorized(
                #[inline(always)]
                || [norm_inf(x), norm_inf(&self.z)],
            );
            let regularization = self.proximal.regularization(sizes, problem.convexifier);
            self.system.factor(&problem.p, &self.cones, regularization)
        })
    }

    /// Computes the products, the residuals and `μ` of the iterate.
    fn measure(&mut self, problem: &ScaledProblem) {
        self.work += 2.0 * problem.pass_work();
        self.observed.point.y.iter_mut().zip(&self.z).for_each(|(y, z)| *y = -z);
        self.observed.observe(problem);
        let (Observed { point, products: [ax, px, aty] }, [rx, rz]) =
            (&self.observed, &mut self.residuals);
        vectorized(
            #[inline(always)]
            || {
                rx.iter_mut()
                    .zip(px.iter().zip(aty).zip(&problem.q))
                    .for_each(|(r, ((px, aty), q))| *r = px + q - aty);
                rz.iter_mut()
                    .zip(ax.iter().zip(&point.s).zip(&problem.b))
                    .for_each(|(r, ((ax, s), b))| *r = s - (b - ax));
                problem.free.iter().for_each(|&row| rz[row as usize] = 0.0);
                self.residual_sizes = [norm_inf(rx), norm_inf(rz)];
                self.gap = dot(&point.s, &self.z);
                let objective = dot(&problem.q, &point.x).abs().max(dot(px, &point.x)).max(1.0);
                self.relative_gap = self.gap / objective;
                for (harmless, part) in self.harmless.iter_mut().zip([&point.x, &self.z]) {
                    let weight = objective.max(sum([part], |[v]| v.abs()));
                    *harmless = HARMLESS * (self.gap / weight).clamp(0.0, 1.0) + 1e-14;
                }
            },
        );
        self.mu = (self.gap + self.kappa) / self.degree(problem);
    }

    fn degree(&self, problem: &ScaledProblem) -> f64 {
        (self.cones.interior.degree() - problem.free.len() + usize::from(self.course.embedded))
            .max(1) as f64
    }

    /// Whether every solve is refined. A step does not show its error in the cones without correctors.
    fn is_cautious(&self) -> bool {
        self.course.origin == Origin::Cautious || !self.cones.have_correctors
    }

    fn restart(&mut self, origin: Origin) {
        self.course = Course::new(origin);
        self.proximal = Proximal::new(self.is_cautious(), self.system.is_normal());
        self.refines = self.is_cautious();
    }

    fn start(&mut self, problem: &ScaledProblem) {
        match self.course.origin {
            Origin::Warm(smoothing) => self.start_warm(problem, smoothing),
            Origin::Cold | Origin::Cautious => self.start_cold(problem),
        }
        self.set_free_rows_aside(problem);
        let mean = dot(&self.observed.point.s, &self.z) / (self.degree(problem) - 1.0).max(1.0);
        self.kappa = match self.course.embedded {
            false => 0.0,
            true if mean > 0.0 => mean,
            true => 1.0,
        };
        self.measure(problem);
        self.work += 0.3 * self.cone_work;
        self.course.started = true;
    }
}

/// Whether a point is far along a direction that could be a certificate. `broken` bounds `Ax + s`.
fn looks_like_a_ray(problem: &ScaledProblem, observed: &Observed, broken: f64) -> bool {
    let Observed { point: Iterate { x, y, .. }, products: [_, px, aty] } = observed;
    vectorized(
        #[inline(always)]
        || {
            let (of_x, of_y) = (sum([x], |[v]| v.abs()), sum([y], |[v]| v.abs()));
            0.1 * dot(&problem.b, y) > norm_inf(aty) * of_x.max(1.0)
                || -0.1 * dot(&problem.q, x) > dot(px, x) + broken * of_y.max(1.0)
        },
    )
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
        self.sizes = [&problem.b, &problem.q].map(|values| norm_inf(values).max(1.0));
        self.restart(match (warm, self.cones.have_correctors) {
            (true, _) => Origin::Warm([plan.smoothing, plan.smoothing_weight]),
            (false, true) => Origin::Cold,
            (false, false) => Origin::Cautious,
        });
    }

    fn next_work(&self, context: Context) -> f64 {
        self.step_work(context.problem)
            * if self.course.started || self.course.is_warm() { 1.0 } else { 2.0 }
    }

    fn step(&mut self, context: Context) -> Outcome {
        let problem = context.problem;
        if !self.course.started {
            self.start(problem);
        }
        self.work += 0.4 * self.cone_work + 2.0 * problem.pass_work();
        let Some(progress) = (!self.course.has_stalled()).then(|| self.advance(problem)).flatten()
        else {
            if self.course.relent() {
                return Outcome::Iterate;
            }
            if self.course.origin == Origin::Cold {
                self.restart(Origin::Cautious);
                return self.step(context);
            }
            self.course.failed = true;
            return Outcome::Failed;
        };
        let (embedded, broken) = (self.course.embedded, self.residual_sizes[1] + self.sizes[0]);
        self.course.note(progress, || looks_like_a_ray(problem, &self.observed, broken));
        if self.course.embedded != embedded {
            self.kappa = if embedded { 0.0 } else { self.mu };
        }
        let closed = self.relative_gap < 10.0 * context.settings.relative(1.0);
        let suspect = progress.stuck && closed && self.cones.have_correctors;
        if self.course.withholds(suspect) { Outcome::Pending } else { Outcome::Iterate }
    }

    fn point(&self) -> &Iterate {
        &self.observed.point
    }

    fn seen<'a>(&'a self, problem: &'a ScaledProblem) -> Observation<'a> {
        self.observed.seen(problem)
    }

    fn observe(&mut self, _problem: &ScaledProblem) -> bool {
        self.course.has_doubts()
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
