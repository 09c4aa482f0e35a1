//! The one definition of the stopping test. With `tol(size) = eps_abs + eps_rel · size`:
//!
//! 1. Each constraint holds to `tol` of its own `Ax` and `b`.
//! 2. Both residuals and the gap are within `tol` of their largest terms.
//! 3. Four estimates of the objective's error are within a few times `tol` of the objective. On the
//!    user's data, a fifth is what variables could gain within their [reach](super::reach).

use conic_cones::{Block, ConeKind, Gauge};
use conic_kernels::vector::{Peak, dot, peak, sum, vectorized};

use crate::admm::{Iterate, ScaledProblem, State};
use crate::data::{Data, NO_BOUND};
use crate::settings::Test;
use crate::{Residuals, Settings};

/// How many times its tolerance each estimate of the objective's error may be. The gap and
/// `zᵀ(b − Ax)` have signs, and can cancel. The sums `Σ |zᵢ rᵢ|` and `Σ |xⱼ rⱼ|` over the two
/// residuals cannot, and so overstate it.
pub(super) const OBJECTIVE_SLACK: [f64; 4] = [4.0, 5.0, 12.0, 12.0];
/// With no absolute tolerance, a constraint whose `Ax` and `b` vanish is taken to have this size.
const LEAST_SIZE: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tolerance {
    pub(super) absolute: f64,
    pub(super) relative: f64,
    pub(super) test: Test,
}

impl Tolerance {
    pub(crate) fn of(settings: &Settings) -> Self {
        let Settings { eps_abs, eps_rel: relative, .. } = *settings;
        let absolute = if eps_abs > 0.0 { eps_abs } else { LEAST_SIZE * relative };
        Self { absolute, relative, test: settings.style.test }
    }

    pub(super) fn both(eps: f64) -> Self {
        Self { absolute: eps, relative: eps, test: Test::Full }
    }

    #[inline(always)]
    pub(crate) fn allowed(self, size: f64) -> f64 {
        self.absolute + self.relative * size
    }
}

/// An error, and the size that it is compared with.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Term {
    pub(crate) error: f64,
    pub(crate) scale: f64,
}

impl Term {
    /// The error as a multiple of the tolerance. An overflowed scale gives NaN.
    pub(super) fn excess(self, tolerance: Tolerance) -> f64 {
        self.error / tolerance.allowed(self.scale) + 0.0 * self.scale
    }
}

/// Joins many errors into one: the largest for the test, and something smooth for training.
pub(super) trait Norm: Copy + Default {
    fn see(&mut self, value: f64);
    fn get(self) -> f64;
}

impl Norm for Peak {
    #[inline(always)]
    fn see(&mut self, value: f64) {
        Peak::see(self, value);
    }

    fn get(self) -> f64 {
        Peak::get(self)
    }
}

/// A point with its products and its data, and the factors that bring them to the user's units.
#[derive(Clone, Copy)]
pub(crate) struct Observation<'a> {
    pub(super) x: &'a [f64],
    pub(super) s: &'a [f64],
    /// The multiplier `z`, divided by `sign`.
    pub(super) y: &'a [f64],
    pub(super) sign: f64,
    pub(super) ax: &'a [f64],
    pub(super) px: &'a [f64],
    pub(super) aty: &'a [f64],
    pub(super) q: &'a [f64],
    pub(super) b: &'a [f64],
    pub(super) blocks: &'a [Block],
    pub(super) row_weights: &'a [f64],
    pub(super) column_weights: &'a [f64],
    pub(super) cost: f64,
}

impl<'a> Observation<'a> {
    pub(crate) fn scaled(
        problem: &'a ScaledProblem,
        point: &'a Iterate,
        [ax, px, aty]: [&'a [f64]; 3],
    ) -> Self {
        let (Iterate { x, s, y }, ScaledProblem { q, b, blocks, row_weights, column_weights, .. }) =
            (point, problem);
        Self {
            x,
            s,
            y,
            sign: -1.0,
            ax,
            px,
            aty,
            q,
            b,
            blocks,
            row_weights,
            column_weights,
            cost: problem.cost_weight(),
        }
    }

    pub(crate) fn of_state(problem: &'a ScaledProblem, state: &'a State) -> Self {
        Self::scaled(problem, &state.current, [&state.ax, &state.px, &state.aty])
    }

    /// `ones` is as long as the longer of `x` and `s`.
    pub(super) fn original(
        data: &'a Data,
        [x, s, y]: [&'a [f64]; 3],
        [ax, px, aty]: [&'a [f64]; 3],
        ones: &'a [f64],
    ) -> Self {
        let Data { q, b, blocks, .. } = data;
        Self {
            x,
            s,
            y,
            sign: 1.0,
            ax,
            px,
            aty,
            q,
            b,
            blocks,
            row_weights: ones,
            column_weights: ones,
            cost: 1.0,
        }
    }

    /// The rows of each constraint of a curved cone, as `b − Ax`, and its size in the user's units.
    #[inline(always)]
    pub(super) fn left(&self, block: &Block, out: &mut [f64]) -> f64 {
        let (rows, mut size) = (block.rows.clone(), Peak::default());
        for (out, (&b, &ax)) in out.iter_mut().zip(self.b[rows.clone()].iter().zip(&self.ax[rows]))
        {
            *out = b - ax;
            size.see(b);
            size.see(ax);
        }
        size.get() * self.row_weights[block.rows.start]
    }

    /// How far one row of a linear cone is broken, with its sign, and its size.
    #[inline(always)]
    pub(super) fn row_breach(kind: ConeKind, ax: f64, b: f64, weight: f64) -> Term {
        let holds = kind == ConeKind::Nonnegative && ax <= b;
        let size = if ax.abs() > b.abs() { ax.abs() } else { b.abs() };
        if holds {
            Term::default()
        } else {
            Term { error: (ax - b) * weight, scale: size * weight }
        }
    }

    /// Joins the breaches of the cones that `wanted` picks, each as a multiple of its tolerance.
    #[inline(always)]
    pub(super) fn breach<N: Norm>(
        &self,
        tolerance: Tolerance,
        wanted: impl Fn(ConeKind) -> bool,
        scratch: &mut [f64],
        mut outside: impl FnMut(&Block, &[f64]) -> f64,
    ) -> N {
        let mut worst = N::default();
        for block in self.blocks.iter().filter(|block| wanted(block.kind)) {
            let rows = block.rows.clone();
            if block.kind.is_separable() {
                let sides = self.ax[rows.clone()].iter().zip(&self.b[rows.clone()]);
                for ((&ax, &b), &weight) in sides.zip(&self.row_weights[rows]) {
                    let Term { error, scale } = Self::row_breach(block.kind, ax, b, weight);
                    worst.see(error / tolerance.allowed(scale));
                }
            } else {
                let scale = self.left(block, &mut scratch[rows.clone()]);
                let error = outside(block, &scratch[rows]) * self.row_weights[block.rows.start];
                worst.see(error / tolerance.allowed(scale));
            }
        }
        worst
    }
}

/// The terms of the stopping test, in the user's units.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Measure {
    /// Its scale leaves out the slacks and bounds of inequalities, which may be far.
    pub(super) primal: Term,
    /// The largest entry of `Ax`, `s` and `b`.
    whole_scale: f64,
    pub(super) dual: Term,
    pub(super) gap: Term,
    pub(crate) objective: f64,
    /// The estimates of the objective's error, with their signs.
    pub(super) estimates: [f64; 4],
    violation: f64,
    /// The primal errors, the dual errors and the gap as multiples of their tolerances.
    pub(crate) excesses: [f64; 3],
}

/// Whether a cone costs no more than a pass to measure.
fn is_cheap(kind: ConeKind) -> bool {
    kind.is_separable() || kind == ConeKind::SecondOrder
}

impl Measure {
    /// Every term but the breach.
    #[inline(always)]
    pub(super) fn without_breach<N: Norm>(seen: &Observation) -> Self {
        let Observation { x, sign, cost, .. } = *seen;
        let (n, m) = (x.len(), seen.s.len());
        let (b, weight, ax, s, y) =
            (&seen.b[..m], &seen.row_weights[..m], &seen.ax[..m], &seen.s[..m], &seen.y[..m]);
        let (q, px, aty, column_weight) =
            (&seen.q[..n], &seen.px[..n], &seen.aty[..n], &seen.column_weights[..n]);
        let [mut primal, mut dual] = [N::default(); 2];
        let [mut product, mut bound, mut size] = [Peak::default(); 3];
        let bounded = |b: f64, value: f64| if b < NO_BOUND { value } else { 0.0 };
        for i in 0..m {
            let (b, s, ax, weight) = (b[i], s[i], ax[i], weight[i]);
            primal.see(bounded(b, (s - (b - ax)) * weight));
            product.see(bounded(b, ax * weight));
            bound.see(bounded(b, s * weight));
            bound.see(bounded(b, b * weight));
        }
        let whole_scale = peak([product.get(), bound.get()]);
        for block in seen.blocks.iter().filter(|block| block.kind != ConeKind::Nonnegative) {
            let rows = b[block.rows.clone()].iter().zip(&weight[block.rows.clone()]);
            rows.for_each(|(b, weight)| product.see(b * weight));
        }
        for j in 0..n {
            dual.see((px[j] + q[j] + sign * aty[j]) * column_weight[j]);
            size.see(px[j] * column_weight[j]);
            size.see(q[j] * column_weight[j]);
            size.see(aty[j] * column_weight[j]);
        }
        let (quadratic, linear) = (cost * dot(x, px), cost * dot(x, q));
        let bz = sign * cost * sum([y, b], |[y, b]| if y == 0.0 { 0.0 } else { b * y });
        let gap = quadratic + linear + bz;
        Self {
            primal: Term { error: primal.get(), scale: product.get() },
            whole_scale,
            dual: Term { error: dual.get(), scale: size.get() },
            gap: Term { error: gap.abs(), scale: peak([quadratic, linear, bz]) },
            objective: 0.5 * quadratic + linear,
            estimates: [
                gap,
                bz - sign * cost * dot(x, aty),
                cost * sum([y, s, b, ax], |[y, s, b, ax]| (y * bounded(b, s - (b - ax))).abs()),
                cost * sum([x, px, q, aty], |[x, px, q, aty]| (x * (px + q + sign * aty)).abs()),
            ],
            ..Self::default()
        }
    }

    /// Measures a point. Unless `whole`, the costly cones are measured only if all else passes.
    pub(super) fn new(
        seen: &Observation,
        tolerance: Tolerance,
        whole: bool,
        gauge: &mut Gauge,
        scratch: &mut [f64],
    ) -> Self {
        vectorized(
            #[inline(always)]
            || {
                let mut measure = Self::without_breach::<Peak>(seen);
                // In these units the breach is the violation itself when both tolerances are equal.
                let unit = Tolerance {
                    absolute: 1.0,
                    relative: tolerance.relative / tolerance.absolute,
                    ..tolerance
                };
                let mut outside = |block: &Block, v: &[f64]| gauge.outside(block, v);
                if whole || tolerance.test == Test::Full {
                    measure.violation =
                        seen.breach::<Peak>(unit, is_cheap, scratch, &mut outside).get();
                }
                let mut breach = |unit, wanted: fn(ConeKind) -> bool| {
                    seen.breach::<Peak>(unit, wanted, scratch, &mut outside).get()
                };
                measure.weigh(tolerance);
                if whole || (tolerance.test == Test::Full && measure.excess() <= 1.0) {
                    measure.violation =
                        peak([measure.violation, breach(unit, |kind| !is_cheap(kind))]);
                    measure.weigh(tolerance);
                }
                if whole && unit.relative != 1.0 {
                    measure.violation = breach(Tolerance::both(1.0), |_| true);
                }
                measure
            },
        )
    }

    /// Both residuals, the gap, and the estimates of the objective's error.
    pub(super) fn terms(&self) -> [Term; 7] {
        let estimate = |k: usize| Term {
            error: self.estimates[k].abs() / OBJECTIVE_SLACK[k],
            scale: self.objective.abs(),
        };
        [self.primal, self.dual, self.gap, estimate(0), estimate(1), estimate(2), estimate(3)]
    }

    /// The two residuals, which are all that the paper tests.
    pub(crate) fn paper_terms(&self) -> [Term; 2] {
        [Term { scale: self.whole_scale, ..self.primal }, self.dual]
    }

    fn weigh(&mut self, tolerance: Tolerance) {
        self.excesses = if tolerance.test == Test::Full {
            let [primal, dual, gap, tight, slackness, rows, columns] =
                self.terms().map(|term| term.excess(tolerance));
            [
                peak([primal, self.violation / tolerance.absolute, slackness, rows]),
                peak([dual, columns]),
                peak([gap, tight]),
            ]
        } else {
            let [primal, dual] = self.paper_terms().map(|term| term.excess(tolerance));
            [primal, dual, 0.0 * self.objective]
        };
    }

    /// Tests what variables could gain within their reach, as it does the sum `Σ |xⱼ rⱼ|`.
    pub(super) fn add_gain(&mut self, gain: f64, tolerance: Tolerance) {
        let term = Term { error: gain / OBJECTIVE_SLACK[3], scale: self.objective.abs() };
        self.excesses[1] = peak([self.excesses[1], term.excess(tolerance)]);
    }

    /// At most one when the test is passed, and NaN when anything is not finite.
    pub(crate) fn excess(&self) -> f64 {
        peak(self.excesses)
    }

    pub(crate) fn residuals(&self) -> Residuals {
        let [primal, dual] = self.paper_terms();
        let [primal, dual, gap] =
            [primal, dual, self.gap].map(|term| term.error / (1.0 + term.scale));
        Residuals { primal, dual, gap, violation: self.violation }
    }
}
