//! The stopping test, and its terms on scaled and on original data.

use crate::admm::{ScaledProblem, State};
use crate::data::{Data, is_free};
use crate::error::check_length;
use crate::vector::{Peak, dot, norm_inf, peak, sum, vectorized};
use crate::{Error, Problem, Residuals, Settings};

/// A far bound makes `s` and `b` huge. It may not excuse errors this many times `Ax`.
const FAR_BOUND: f64 = 10.0;
/// The primal residual may move the objective by this many times the gap's tolerance. Without
/// this test, the two residuals can cancel in the gap.
const DRIFT: f64 = 4.0;
/// Likewise for the dual residual, summed without signs. One large cost makes the tolerance of
/// that residual loose for every other variable, and then only this test sees them.
const LEVERAGE: f64 = 8.0;
/// An inexact `z` lets many small primal errors cancel in the drift, so they too are summed without
/// signs. What they hide is a product of two errors, and negligible below this tolerance. Testing
/// them more finely would stall problems with huge multipliers.
const FINEST_UNSIGNED: f64 = 1e-3;

/// An error, and the largest of the terms that it is the sum of.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Term {
    pub(crate) error: f64,
    pub(crate) scale: f64,
}

impl Term {
    fn relative(self) -> f64 {
        self.error / (1.0 + self.scale)
    }

    /// The error as a multiple of the tolerance. An overflowed scale gives NaN.
    fn excess(self, settings: &Settings) -> f64 {
        let allowed = settings.eps_abs + settings.eps_rel * self.scale;
        self.error / allowed.max(f64::MIN_POSITIVE) + 0.0 * self.scale
    }
}

/// The terms of the stopping test, in the user's units.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Measure {
    pub(crate) primal: Term,
    pub(crate) dual: Term,
    pub(crate) gap: Term,
    pub(crate) objective: f64,
    ax: f64,
    /// `zᵀ(Ax + s − b)`.
    drift: f64,
    /// `Σ |zᵢ (Ax + s − b)ᵢ|`.
    unsigned_drift: f64,
    /// `Σ |xⱼ (Px + q + Aᵀz)ⱼ|`.
    leverage: f64,
}

fn gap_of(quadratic: f64, linear: f64, dual: f64) -> Term {
    Term { error: (quadratic + linear + dual).abs(), scale: peak([quadratic, linear, dual]) }
}

impl Measure {
    /// From an observed state. It only proposes an answer, which `original` then judges.
    pub(crate) fn scaled(problem: &ScaledProblem, state: &State) -> Self {
        let (n, m, point) = (problem.q.len(), problem.b.len(), &state.current);
        let (b, weight, ax, s) =
            (&problem.b[..m], &problem.row_weights[..m], &state.ax[..m], &point.s[..m]);
        let (q, px, aty) = (&problem.q[..n], &state.px[..n], &state.aty[..n]);
        let (column_weight, cost) = (&problem.column_weights[..n], problem.cost_weight());
        let y = &point.y[..m];
        vectorized(
            #[inline(always)]
            || {
                let [mut primal, mut product, mut bound, mut dual, mut size] = [Peak::default(); 5];
                for i in 0..m {
                    primal.see((ax[i] + s[i] - b[i]) * weight[i]);
                    product.see(ax[i] * weight[i]);
                    bound.see(s[i] * weight[i]);
                    bound.see(b[i] * weight[i]);
                }
                for j in 0..n {
                    dual.see((px[j] + q[j] - aty[j]) * column_weight[j]);
                    size.see(px[j] * column_weight[j]);
                    size.see(q[j] * column_weight[j]);
                    size.see(aty[j] * column_weight[j]);
                }
                let (quadratic, linear) = (cost * dot(&point.x, px), cost * dot(&point.x, q));
                let by = cost * dot(b, y);
                Self {
                    primal: Term { error: primal.get(), scale: peak([product.get(), bound.get()]) },
                    dual: Term { error: dual.get(), scale: size.get() },
                    gap: gap_of(quadratic, linear, -by),
                    objective: 0.5 * quadratic + linear,
                    ax: product.get(),
                    // s and y are orthogonal after a projection.
                    drift: by - cost * dot(&point.x, aty),
                    unsigned_drift: cost * sum(m, |i| (y[i] * (ax[i] + s[i] - b[i])).abs()),
                    leverage: cost * sum(n, |j| (point.x[j] * (px[j] + q[j] - aty[j])).abs()),
                }
            },
        )
    }

    /// From the user's own data and units. It leaves `Ax`, `Px` and `Aᵀz` in `products`.
    pub(crate) fn original(data: &Data, [x, s, z]: [&[f64]; 3], products: [&mut [f64]; 3]) -> Self {
        let [ax, px, atz] = products;
        data.a.times(ax, x);
        data.p.symmetric_times(px, x);
        data.a.transpose_times(atz, z);
        let [mut primal, mut product, mut bound] = [Peak::default(); 3];
        let (mut bz, mut drift, mut unsigned_drift) = (0.0, 0.0, 0.0);
        for block in data.blocks.iter() {
            for i in block.rows.clone() {
                if is_free(block.kind, data.b[i]) {
                    bz += if z[i] == 0.0 { 0.0 } else { data.b[i] * z[i] };
                    continue;
                }
                let error = ax[i] + s[i] - data.b[i];
                primal.see(error);
                product.see(ax[i]);
                bound.see(s[i]);
                bound.see(data.b[i]);
                bz += data.b[i] * z[i];
                drift += error * z[i];
                unsigned_drift += (error * z[i]).abs();
            }
        }
        let dual = peak(px.iter().zip(&data.q).zip(&*atz).map(|((px, q), atz)| px + q + atz));
        let (quadratic, linear) = (dot(x, px), dot(x, &data.q));
        Self {
            primal: Term { error: primal.get(), scale: peak([product.get(), bound.get()]) },
            dual: Term {
                error: dual,
                scale: peak([norm_inf(px), norm_inf(&data.q), norm_inf(atz)]),
            },
            gap: gap_of(quadratic, linear, bz),
            objective: 0.5 * quadratic + linear,
            ax: product.get(),
            drift,
            unsigned_drift,
            leverage: sum(x.len(), |j| (x[j] * (px[j] + data.q[j] + atz[j])).abs()),
        }
    }

    pub(crate) fn residuals(&self) -> Residuals {
        Residuals {
            primal: self.primal.relative(),
            dual: self.dual.relative(),
            gap: self.gap.relative(),
        }
    }

    /// The primal errors, the dual errors and the gap as multiples of their tolerances.
    pub(crate) fn excesses(&self, settings: &Settings) -> [f64; 3] {
        if settings.paper {
            return [
                self.primal.excess(settings),
                self.dual.excess(settings),
                0.0 * self.objective,
            ];
        }
        let near = Term { scale: FAR_BOUND * (1.0 + self.ax), ..self.primal };
        // The gap's terms can cancel to a small objective, and then may not excuse its error.
        let size = 1.0 + 2.0 * self.objective.abs();
        let tight = Term { scale: 2.0 * size, ..self.gap };
        let scale = self.gap.scale.min(size);
        let drift = Term { error: self.drift.abs() / DRIFT, scale };
        let both = |a: Term, b: Term| peak([a.excess(settings), b.excess(settings)]);
        let unsigned = Term { error: self.unsigned_drift / LEVERAGE, scale };
        let unsigned = unsigned.excess(settings).min(unsigned.relative() / FINEST_UNSIGNED);
        let leverage = Term { error: self.leverage / LEVERAGE, scale };
        [
            peak([both(self.primal, near), drift.excess(settings), unsigned]),
            both(self.dual, leverage),
            both(self.gap, tight),
        ]
    }

    /// At most one when the test is passed, and NaN when anything is not finite.
    pub(crate) fn excess(&self, settings: &Settings) -> f64 {
        peak(self.excesses(settings))
    }
}

impl Problem {
    /// Makes the checks that a solver makes at setup.
    pub fn validate(&self) -> Result<(), Error> {
        Data::new(self).map(drop)
    }

    /// The residuals of any point. Whether `s` and `z` lie in their cones is not checked.
    pub fn residuals(&self, x: &[f64], s: &[f64], z: &[f64]) -> Result<Residuals, Error> {
        let data = Data::assuming_convex(self)?;
        let (n, m) = (data.q.len(), data.b.len());
        check_point([x, s, z], n, m)?;
        let products = [&mut vec![0.0; m][..], &mut vec![0.0; n], &mut vec![0.0; n]];
        Ok(Measure::original(&data, [x, s, z], products).residuals())
    }
}

pub(crate) fn check_point([x, s, z]: [&[f64]; 3], n: usize, m: usize) -> Result<(), Error> {
    check_length("the length of x", x.len(), n)?;
    check_length("the length of s", s.len(), m)?;
    check_length("the length of z", z.len(), m)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_unsigned_drift_is_held_to_no_finer_tolerance_than_the_default() {
        let passes = |drift: f64, eps: f64| {
            let settings = Settings { eps_abs: eps, eps_rel: eps, ..Settings::default() };
            Measure { unsigned_drift: drift, ..Measure::default() }.excess(&settings) <= 1.0
        };
        assert!(passes(7e-3, 1e-3) && passes(7e-3, 1e-8) && passes(7e-2, 1e-2));
        assert!(!passes(9e-3, 1e-3) && !passes(9e-3, 1e-8) && !passes(9e-2, 1e-2));
    }
}
