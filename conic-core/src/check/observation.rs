//! A point as the test sees it, and the errors of its single constraints and variables.

use conic_cones::{Block, ConeKind};
use conic_kernels::vector::{Peak, sum};
use conic_reduce::Program;

use super::tolerance::{Term, Tolerance};
use crate::scale::{Iterate, Observed, ScaledProblem, State};
use crate::units::Units;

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
    pub(super) constant: f64,
    pub(super) units: &'a Units,
    pub(super) row_weights: &'a [f64],
    pub(super) column_weights: &'a [f64],
    pub(super) cost: f64,
}

impl Observed {
    pub(crate) fn seen<'a>(&'a self, problem: &'a ScaledProblem) -> Observation<'a> {
        Observation::scaled(problem, &self.point, self.products.each_ref().map(Vec::as_slice))
    }
}

/// The larger magnitude.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a.abs() > b.abs() { a.abs() } else { b.abs() }
}

impl<'a> Observation<'a> {
    fn scaled(
        problem: &'a ScaledProblem,
        point: &'a Iterate,
        [ax, px, aty]: [&'a [f64]; 3],
    ) -> Self {
        let Iterate { x, s, y } = point;
        let ScaledProblem { q, b, blocks, units, row_weights, column_weights, .. } = problem;
        let (sign, constant, cost) = (-1.0, problem.constant, problem.cost_weight());
        Self {
            x,
            s,
            y,
            sign,
            ax,
            px,
            aty,
            q,
            b,
            blocks,
            constant,
            units,
            row_weights,
            column_weights,
            cost,
        }
    }

    pub(crate) fn of_state(problem: &'a ScaledProblem, state: &'a State) -> Self {
        Self::scaled(problem, &state.current, [&state.ax, &state.px, &state.aty])
    }

    /// `ones` is as long as the longer of `x` and `s`.
    pub(super) fn original(
        (data, units): (&'a Program, &'a Units),
        [x, s, y]: [&'a [f64]; 3],
        [ax, px, aty]: [&'a [f64]; 3],
        ones: &'a [f64],
    ) -> Self {
        let Program { q, b, blocks, .. } = data;
        let (sign, constant, cost, row_weights, column_weights) =
            (1.0, data.constant, 1.0, ones, ones);
        Self {
            x,
            s,
            y,
            sign,
            ax,
            px,
            aty,
            q,
            b,
            blocks,
            constant,
            units,
            row_weights,
            column_weights,
            cost,
        }
    }

    /// The root mean square of `x` in the problem's own units.
    #[inline(always)]
    pub(super) fn size(&self) -> f64 {
        let parts = [self.x, &self.units.variables, self.column_weights];
        let squares = sum(parts, |[x, unit, weight]| (x * self.cost / (unit * weight)).powi(2));
        (squares / self.x.len().max(1) as f64).sqrt()
    }

    /// How far one row of a linear cone is broken, with its sign.
    #[inline(always)]
    pub(super) fn row_breach(kind: ConeKind, [ax, b, weight]: [f64; 3], floor: f64) -> Term {
        if kind == ConeKind::Nonnegative && ax <= b {
            Term { error: 0.0, scale: 0.0, floor }
        } else {
            Term { error: (ax - b) * weight, scale: larger(ax, b) * weight, floor }
        }
    }

    /// Writes the rows of a curved cone as `b − Ax`, and returns their size in the user's units.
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

    /// Visits the breach of each constraint in the cones that `wanted` picks. Each has `level`
    /// times the unit of its row. `outside` is told the breach that would pass.
    #[inline(always)]
    pub(super) fn for_each_breach(
        &self,
        (tolerance, level): (Tolerance, f64),
        wanted: impl Fn(ConeKind) -> bool,
        scratch: &mut [f64],
        mut outside: impl FnMut(&Block, &[f64], f64) -> f64,
        mut visit: impl FnMut(Term),
    ) {
        for block in self.blocks.iter().filter(|block| wanted(block.kind)) {
            let rows = block.rows.clone();
            let (weights, units) =
                (&self.row_weights[rows.clone()], &self.units.rows[rows.clone()]);
            if block.kind.is_separable() {
                let sides = self.ax[rows.clone()].iter().zip(&self.b[rows]);
                for ((&ax, &b), (&weight, unit)) in sides.zip(weights.iter().zip(units)) {
                    visit(Self::row_breach(
                        block.kind,
                        [ax, b, weight],
                        tolerance.floor(level * unit),
                    ));
                }
            } else {
                let scale = self.left(block, &mut scratch[rows.clone()]);
                let term = Term { error: 0.0, scale, floor: tolerance.floor(level * units[0]) };
                let enough = term.allowed(tolerance) / weights[0];
                visit(Term { error: outside(block, &scratch[rows], enough) * weights[0], ..term });
            }
        }
    }

    /// The dual residual of each variable, with its sign, as the cost of moving by its unit.
    #[inline(always)]
    pub(super) fn slopes(&self, floor: f64) -> impl Iterator<Item = Term> {
        let terms = self.px.iter().zip(self.q).zip(self.aty);
        let weights = self.column_weights.iter().zip(&self.units.variables);
        terms.zip(weights).map(move |(((&px, &q), &aty), (weight, unit))| Term {
            error: (px + q + self.sign * aty) * (weight * unit),
            scale: larger(larger(px, q), aty) * (weight * unit),
            floor,
        })
    }
}
