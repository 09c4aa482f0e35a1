//! The one definition of the stopping test. Each error is held to its [tolerance](super::tolerance):
//!
//! 1. each constraint, by its own `Ax` and `b`, and each variable's dual residual, by its own terms;
//! 2. both residuals as a whole, and the gap, by their largest terms;
//! 3. the estimates of the objective's error, by the objective.

use conic_cones::{Block, ConeKind, Gauge};
use conic_kernels::vector::{Peak, dot, peak, sum, vectorized};
use conic_reduce::NO_BOUND;

use super::observation::Observation;
use super::tolerance::{MARGIN, Term, Tolerance};
use crate::Residuals;
use crate::settings::Test;

/// The weight of each estimate of the objective's error. The gap and `zᵀ(b − Ax)` have signs, and
/// are the error to first order. The sums `Σ |zᵢ rᵢ|` and `Σ |xⱼ rⱼ|` cannot cancel, and overstate it.
pub(super) const ESTIMATES: [f64; 4] = [2.0 / MARGIN, 2.0 / MARGIN, 1.0 / MARGIN, 1.0 / MARGIN];
/// The units grow with a point up to this factor, so that none passes by diverging.
pub(super) const LARGEST: f64 = 1e3;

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
    /// The objective with its constant.
    pub(super) total: f64,
    /// The estimates of the objective's error, with their signs.
    pub(super) estimates: [f64; 4],
    /// What arithmetic leaves in those estimates.
    rounding: f64,
    /// How many units large the point is, and what a typical variable costs there.
    pub(super) size: f64,
    pub(super) cost: f64,
    /// The worst variable's dual residual, as a multiple of its tolerance.
    pub(super) slope: f64,
    violation: f64,
    /// The primal errors, the dual errors and the gap as multiples of their tolerances.
    pub(crate) errors: [f64; 3],
}

/// Whether a cone costs no more than a pass to measure.
fn is_cheap(kind: ConeKind) -> bool {
    kind.is_separable() || kind == ConeKind::SecondOrder
}

impl Measure {
    /// Every term but the breach.
    #[inline(always)]
    pub(super) fn without_breach<N: Norm>(seen: &Observation, tolerance: Tolerance) -> Self {
        let Observation { x, sign, cost, units, .. } = *seen;
        let (n, m) = (x.len(), seen.s.len());
        let (b, weight, ax, s, y) =
            (&seen.b[..m], &seen.row_weights[..m], &seen.ax[..m], &seen.s[..m], &seen.y[..m]);
        let (q, px, aty, column_weight) =
            (&seen.q[..n], &seen.px[..n], &seen.aty[..n], &seen.column_weights[..n]);
        let [mut primal, mut dual, mut slope] = [N::default(); 3];
        let [mut product, mut bound, mut gradient] = [Peak::default(); 3];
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
            gradient.see(px[j] * column_weight[j]);
            gradient.see(q[j] * column_weight[j]);
            gradient.see(aty[j] * column_weight[j]);
        }
        let (quadratic, linear) = (cost * dot(x, px), cost * dot(x, q));
        let bz = sign * cost * sum([y, b], |[y, b]| if y == 0.0 { 0.0 } else { b * y });
        let (gap, gap_scale) = (quadratic + linear + bz, peak([quadratic, linear, bz]));

        let size = seen.size().max(units.least);
        // A point that is larger than expected must show its cost.
        let typical = (units.cost * size.min(units.expected).powf(units.degree))
            .max(gap_scale / n.max(1) as f64);
        // The terms of the objective may cancel by more digits than arithmetic has.
        let digits = tolerance.rounded().rounding;
        let rounding = digits * (units.cost * size.powf(units.degree)).max(gap_scale);
        let rounding = rounding.min(tolerance.own.max(digits) * gap_scale);
        let term = |error: N, scale: Peak, unit: f64| Term {
            error: error.get(),
            scale: scale.get(),
            floor: tolerance.absolute.max(tolerance.rounding * MARGIN * unit),
        };
        let mut measure = Self {
            primal: term(primal, product, units.extremes[0] * size.min(LARGEST)),
            whole_scale,
            dual: term(dual, gradient, typical / (size * units.extremes[1])),
            gap: Term {
                error: gap.abs(),
                scale: gap_scale,
                floor: tolerance.floor(typical).max(tolerance.rounding * gap_scale),
            },
            objective: 0.5 * quadratic + linear,
            total: 0.5 * quadratic + linear + seen.constant,
            estimates: [
                gap,
                bz - sign * cost * dot(x, aty),
                cost * sum([y, s, b, ax], |[y, s, b, ax]| (y * bounded(b, s - (b - ax))).abs()),
                cost * sum([x, px, q, aty], |[x, px, q, aty]| (x * (px + q + sign * aty)).abs()),
            ],
            rounding,
            size,
            cost: typical,
            ..Self::default()
        };
        for term in seen.slopes(measure.slope_floor(tolerance)) {
            slope.see(term.error / term.allowed(tolerance));
        }
        measure.slope = slope.get();
        measure
    }

    /// What the units of the rows are multiplied by at this point.
    pub(super) fn level(&self) -> f64 {
        MARGIN * self.size.min(LARGEST)
    }

    /// What moving a variable by its unit may gain.
    pub(super) fn slope_floor(&self, tolerance: Tolerance) -> f64 {
        tolerance.own.max(tolerance.rounding) * MARGIN * self.cost / self.size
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
                let (mut measure, full) =
                    (Self::without_breach::<Peak>(seen, tolerance), tolerance.test == Test::Full);
                measure.weigh(tolerance);
                for cheap in [true, false] {
                    if whole || (full && (cheap || measure.error() <= 1.0)) {
                        let [mut breach, mut violation] = [Peak::default(); 2];
                        seen.for_each_breach(
                            (tolerance, measure.level()),
                            |kind| is_cheap(kind) == cheap,
                            scratch,
                            |block: &Block, v: &[f64], enough: f64| {
                                gauge.outside_near(block, v, &seen.s[block.rows.clone()], enough)
                            },
                            #[inline(always)]
                            |term| {
                                breach.see(term.error / term.allowed(tolerance));
                                violation.see(term.reported());
                            },
                        );
                        measure.violation = peak([measure.violation, violation.get()]);
                        measure.add_breach(breach.get(), tolerance);
                    }
                }
                measure
            },
        )
    }

    /// Counts a breach of this multiple of its tolerance.
    pub(super) fn add_breach(&mut self, breach: f64, tolerance: Tolerance) {
        if tolerance.test == Test::Full {
            self.errors[0] = peak([self.errors[0], breach]);
        }
    }

    /// Both residuals, the gap, and the estimates of the objective's error.
    pub(super) fn terms(&self) -> [Term; 7] {
        let estimate = |k: usize| Term {
            error: self.estimates[k].abs() * ESTIMATES[k],
            scale: self.total.abs(),
            floor: self.gap.floor.max(self.rounding),
        };
        [self.primal, self.dual, self.gap, estimate(0), estimate(1), estimate(2), estimate(3)]
    }

    /// The two residuals, which are all that the paper tests.
    pub(crate) fn paper_terms(&self) -> [Term; 2] {
        [Term { scale: self.whole_scale, ..self.primal }, self.dual]
    }

    fn weigh(&mut self, tolerance: Tolerance) {
        self.errors = if tolerance.test == Test::Full {
            let [primal, dual, gap, tight, slackness, rows, columns] =
                self.terms().map(|term| term.ratio(tolerance));
            [peak([primal, slackness, rows]), peak([dual, self.slope, columns]), peak([gap, tight])]
        } else {
            let [primal, dual] = self.paper_terms().map(|term| term.ratio(tolerance));
            [primal, dual, 0.0 * self.objective]
        };
    }

    /// What it says of a problem with this `constant`, if it was taken on that problem's dual.
    pub(crate) fn mirrored(self, constant: f64) -> Self {
        let ([primal, dual], objective) = (self.paper_terms(), -self.total - constant);
        Self { primal: dual, whole_scale: dual.scale, dual: primal, objective, ..self }
    }

    /// The worst error as a multiple of its tolerance. It is NaN when anything is not finite.
    pub(crate) fn error(&self) -> f64 {
        peak(self.errors)
    }

    pub(crate) fn residuals(&self) -> Residuals {
        let [primal, dual] = self.paper_terms();
        let [primal, dual, gap] = [primal, dual, self.gap].map(Term::reported);
        Residuals { primal, dual, gap, violation: self.violation }
    }
}
