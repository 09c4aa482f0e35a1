//! How large the variables of each part are together, and what they cost.
//!
//! An answer leaves the origin because a constraint forces it to, or because the cost pulls it.
//! Bounds only limit that pull, so one that is never reached says nothing of the answer's size.

use conic_cones::{Block, ConeKind};
use conic_kernels::vector::{dot, peak};
use conic_reduce::{NO_BOUND, Program};

use super::parts::NONE;
use super::{Sides, Units, boost, exp2, log2};

/// A linear cost is expected to pull no further than this many times what is forced.
const PULL: f64 = 30.0;
/// An answer counts as no smaller than this, however little is forced.
const LEAST: f64 = 1e-4;
/// The least unit of a row without terms, so that `0 = 1e-17` passes as rounding.
const NOISE: f64 = 1e-4;

/// A mean of logarithms.
#[derive(Clone, Copy, Debug, Default)]
struct Typical(f64, f64);

impl Typical {
    fn see(&mut self, value: f64) {
        *self = Self(self.0 + log2(value), self.1 + 1.0);
    }

    fn get(self) -> Option<f64> {
        (self.1 > 0.0).then(|| exp2(self.0 / self.1))
    }
}

/// What the vectors say of one part, in its present units.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Evidence {
    /// The furthest that a constraint keeps the answer from the origin.
    forced: f64,
    /// All bounds, and the nearer half of them.
    bounds: [Typical; 2],
    /// The linear costs of the variables with curvature, of those without, and the curvature.
    slopes: [f64; 2],
    curvature: f64,
    variables: f64,
    level: Option<f64>,
}

impl Evidence {
    fn level(&self) -> Option<f64> {
        let (Self { forced, slopes, curvature, .. }, bound) = (*self, self.bounds[1].get());
        let within = |pull: f64| bound.map_or(pull, |bound| bound.min(pull));
        if slopes[0] > 0.0 {
            Some(forced.max(within(slopes[0] / curvature)))
        } else if forced > 0.0 {
            Some(
                bound
                    .filter(|_| curvature == 0.0)
                    .map_or(forced, |_| forced.max(within(PULL * forced))),
            )
        } else if slopes[1] > 0.0 && curvature > 0.0 {
            Some(within(slopes[1] / curvature))
        } else {
            bound.filter(|_| curvature == 0.0)
        }
    }

    /// The level at which its variables cost `cost` each, if nothing else gives it one.
    fn level_at(&self, cost: Option<f64>) -> f64 {
        let by_cost = cost.map(|cost| cost * self.variables).map(|all| match self.curvature {
            0.0 => all / self.slopes[1],
            curvature => (all / curvature).sqrt(),
        });
        let levels = [by_cost.filter(|level| level.is_finite()), self.bounds[1].get()];
        levels.into_iter().flatten().reduce(f64::min).unwrap_or(1.0)
    }
}

/// What a right-hand side does to the answer, in units of its row.
enum Side {
    Forces(f64),
    Bounds(f64),
}

fn side_of_cone(block: &Block, sides: Sides, b: &[f64], units: &[f64]) -> Side {
    let rows = block.rows.clone();
    let (own, units) = (&b[rows.clone()], &units[rows]);
    if block.kind == ConeKind::SecondOrder {
        let factor = if let Sides::Rotated(factor) = sides { factor } else { 1.0 };
        let [first, second] = boost([own[0], own[1]], factor);
        let rest = (second * second + dot(&own[2..], &own[2..])).sqrt();
        let size = first.abs().max(rest) / units[0];
        return if first > 2.0 * rest { Side::Bounds(size) } else { Side::Forces(size) };
    }
    let size = peak(own.iter().zip(units).map(|(b, unit)| b / unit));
    let positive = block.diagonal().filter(|&row| b[row] > 0.0).count();
    let diagonal = positive == own.iter().filter(|b| **b != 0.0).count();
    if diagonal && positive == block.order() && positive > 0 {
        Side::Bounds(size)
    } else {
        Side::Forces(size)
    }
}

impl Units {
    /// Calls `visit` with the evidence of each constraint's part, and what its `b` does.
    #[inline(always)]
    fn for_each_side(&mut self, program: &Program, visit: impl Fn(&mut Evidence, Side)) {
        for (block, &sides) in program.blocks.iter().zip(&self.sides) {
            let step = if block.kind.is_separable() { 1 } else { block.rows.len() };
            for i in block.rows.clone().step_by(step) {
                let (part, b, unit) = (self.parts.of_row[i], program.b[i], self.rows[i]);
                let side = match block.kind {
                    _ if part == NONE || unit == 0.0 => continue,
                    kind if !kind.is_separable() => {
                        side_of_cone(block, sides, &program.b, &self.rows)
                    }
                    ConeKind::Nonnegative if b >= NO_BOUND => continue,
                    ConeKind::Nonnegative if b > 0.0 => Side::Bounds(b / unit),
                    _ if b == 0.0 => continue,
                    _ => Side::Forces(b.abs() / unit),
                };
                visit(&mut self.evidence[part as usize], side);
            }
        }
    }

    fn gather_evidence(&mut self, program: &Program) {
        self.evidence.fill(Evidence::default());
        self.for_each_side(program, |part, side| match side {
            Side::Forces(size) => part.forced = part.forced.max(size),
            Side::Bounds(size) => part.bounds[0].see(size),
        });
        self.for_each_side(program, |part, side| {
            let Typical(logs, count) = part.bounds[0];
            if let Side::Bounds(size) = side
                && log2(size) * count <= logs + count
            {
                part.bounds[1].see(size);
            }
        });
        for (j, (&part, unit)) in self.parts.of_variable.iter().zip(&self.variables).enumerate() {
            let (part, curvature) =
                (&mut self.evidence[part as usize], program.p.diagonal(j).max(0.0));
            part.slopes[usize::from(curvature == 0.0)] += program.q[j].abs() * unit;
            part.curvature += curvature * unit * unit;
            part.variables += f64::from(curvature > 0.0 || program.q[j] != 0.0);
        }
    }

    /// The typical cost of a variable in the parts that have a level, and its degree.
    fn typical_cost(&self, program: &Program) -> Option<(f64, f64)> {
        let (mut costs, mut quadratic) = (Typical::default(), 0.0);
        for (j, (&part, unit)) in self.parts.of_variable.iter().zip(&self.variables).enumerate() {
            let size = unit * self.evidence[part as usize].level.unwrap_or(0.0);
            let terms = [program.q[j].abs() * size, program.p.diagonal(j) * size * size];
            if terms[0].max(terms[1]) > 0.0 {
                costs.see(terms[0].max(terms[1]));
                quadratic += f64::from(terms[1] > terms[0]);
            }
        }
        Some((costs.get()?, 1.0 + quadratic / costs.1))
    }

    /// Multiplies the units of each part by its level.
    pub(super) fn find_levels(&mut self, program: &Program) {
        self.empty.iter().for_each(|&row| self.rows[row as usize] = 0.0);
        self.gather_evidence(program);
        let bounded = |level: f64| exp2(log2(level));
        self.evidence.iter_mut().for_each(|part| part.level = part.level().map(bounded));
        let mut cost = self.typical_cost(program);
        if self.evidence.iter().any(|part| part.level.is_none()) {
            for part in self.evidence.iter_mut().filter(|part| part.level.is_none()) {
                part.level = Some(bounded(part.level_at(cost.map(|own| own.0))));
            }
            cost = cost.or_else(|| self.typical_cost(program));
        }
        (self.cost, self.degree) = cost.unwrap_or((1.0, 1.0));

        let level =
            |part: u32| self.evidence.get(part as usize).and_then(|own| own.level).unwrap_or(1.0);
        let forced = peak(self.evidence.iter().map(|part| part.forced / part.level.unwrap_or(1.0)));
        let reached = self
            .reached
            .iter()
            .map(|&row| row as usize)
            .filter(|&i| program.b[i] < NO_BOUND && self.rows[i] > 0.0);
        let raise = reached
            .map(|i| program.b[i] / (self.rows[i] * level(self.parts.of_row[i])))
            .fold(1.0, f64::max);
        // A reached bound guides the scaling. It may be a false trail, so it loosens no test.
        self.least = if forced > 0.0 { (0.25 * forced).max(LEAST) } else { 1.0 } / raise;
        self.expected = raise.recip();
        self.cost *= raise.powf(self.degree);
        let level = |part: u32| raise * level(part);
        self.variables
            .iter_mut()
            .zip(&self.parts.of_variable)
            .for_each(|(unit, &part)| *unit *= level(part));
        self.rows.iter_mut().zip(&self.parts.of_row).for_each(|(unit, &part)| *unit *= level(part));
        self.empty.iter().for_each(|&row| self.rows[row as usize] = 1.0);
        self.size_empty_rows(program);
        self.extremes = [
            peak(self.rows.iter().copied()),
            self.variables.iter().fold(f64::MAX, |a, &b| a.min(b)),
        ];
        self.vectors = self.measure_vectors(program);
        self.work += crate::work::LEVEL * (program.q.len() + program.b.len()) as f64;
    }

    /// A linear constraint without terms has only its right-hand side to go by.
    fn size_empty_rows(&mut self, program: &Program) {
        for i in self.empty.iter().map(|&row| row as usize).filter(|&i| program.b[i] != 0.0) {
            if program.blocks[program.blocks.partition_point(|own| own.rows.end <= i)]
                .kind
                .is_separable()
            {
                self.rows[i] = exp2(log2(program.b[i])).max(NOISE);
            }
        }
    }
}
