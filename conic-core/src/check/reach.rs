//! What the objective could still gain from variables that are far from their natural size.
//!
//! A force in newtons can sit near zero with a gradient of 1e-3, which passes every test of the
//! residuals, while the optimum needs 20,000 N. With the dual residual `r`, the gain is about
//! `Σ |rⱼ| · reachⱼ`, where the reach is how far variable `j` could move. No unit changes that sum.

use conic_cones::ConeKind;

use super::measure::Observation;
use crate::data::Data;
use crate::prepare::FAR;

/// What a row says about the size of its variables.
#[derive(Clone, Copy, PartialEq)]
enum Row {
    Equality,
    /// An equality with one entry.
    Fixed,
    /// A row of any other cone.
    Inequality,
    /// A linear inequality with one entry.
    Bound,
}

pub(super) struct Reach {
    rows: Vec<Row>,
    pub(super) work: f64,
}

impl Reach {
    /// `is_single` tells whether a row has one entry.
    pub(super) fn new(data: &Data, is_single: impl Fn(usize) -> bool) -> Self {
        let row = |kind, i| match (kind, is_single(i)) {
            (ConeKind::Zero, false) => Row::Equality,
            (ConeKind::Zero, true) => Row::Fixed,
            (ConeKind::Nonnegative, true) => Row::Bound,
            _ => Row::Inequality,
        };
        let mut rows = Vec::with_capacity(data.b.len());
        for block in data.blocks.iter() {
            rows.extend(block.rows.clone().map(|i| row(block.kind, i)));
        }
        Self { rows, work: 0.0 }
    }

    /// The sum over the variables that could move by more than their size, at a point of the user's
    /// problem. A residual below `noise` counts as zero. `sizes` is scratch for the rows.
    pub(super) fn gain(
        &mut self,
        data: &Data,
        seen: &Observation,
        [objective, noise]: [f64; 2],
        sizes: &mut [f64],
    ) -> f64 {
        let (mut gain, mut sized) = (0.0, false);
        let share = objective.abs() / seen.x.len() as f64;
        for (j, x) in seen.x.iter().enumerate() {
            let (slope, curvature) = (seen.px[j] + seen.q[j] + seen.aty[j], data.p.diagonal(j));
            if slope.abs() <= noise.max(2.0 * curvature * x.abs()) {
                continue;
            }
            // Its own curvature and bounds limit a variable for certain.
            let by_curvature = (slope / (2.0 * curvature)).abs();
            let mut reach = by_curvature.min(self.room(data, seen.s, j, slope));
            if reach.is_infinite() {
                if !std::mem::replace(&mut sized, true) {
                    self.size_rows(data, share, sizes);
                }
                reach = self.guess(data, seen.y, j, share, sizes);
            }
            if reach.is_finite() && reach > x.abs() {
                gain += slope.abs() * reach;
            }
        }
        gain
    }

    /// How far its bounds let variable `j` move against `slope`.
    fn room(&mut self, data: &Data, s: &[f64], j: usize, slope: f64) -> f64 {
        self.work += 0.3 * data.a.column(j).0.len() as f64;
        let room = |(i, entry): (usize, f64)| match self.rows[i] {
            Row::Fixed if entry != 0.0 => 0.0,
            Row::Bound if entry * slope < 0.0 && data.b[i] < FAR => s[i] / entry.abs(),
            _ => f64::INFINITY,
        };
        entries(data, j).map(room).fold(f64::INFINITY, f64::min)
    }

    /// Writes the largest term that each constraint is known to have room for: the right-hand side
    /// of an inequality, or a variable at its bound or at the cost of `share`.
    fn size_rows(&mut self, data: &Data, share: f64, sizes: &mut [f64]) {
        for ((size, &row), b) in sizes.iter_mut().zip(&self.rows).zip(&data.b) {
            *size = if row == Row::Inequality && b.abs() < FAR { b.abs() } else { 0.0 };
        }
        for j in 0..data.q.len() {
            let bounds = entries(data, j).filter(|&(i, entry)| {
                self.rows[i] == Row::Bound && entry != 0.0 && data.b[i] < FAR
            });
            let widest = bounds.map(|(i, entry)| (data.b[i] / entry).abs()).fold(0.0, f64::max);
            let costly = (share / data.p.diagonal(j)).abs().sqrt();
            let size = if widest > 0.0 { widest.min(costly) } else { costly };
            if size.is_finite() {
                entries(data, j).for_each(|(i, entry)| sizes[i] = sizes[i].max(size * entry.abs()));
            }
        }
        data.share_within_cones(sizes);
        self.work += data.a.values.len() as f64;
    }

    /// The reach of a variable that nothing of its own limits: until it outgrows one of its
    /// constraints, or its price comes to its `share` of the objective.
    fn guess(&self, data: &Data, z: &[f64], j: usize, share: f64, sizes: &[f64]) -> f64 {
        let (mut reach, mut price) = (f64::INFINITY, data.q[j].abs());
        for (i, entry) in entries(data, j) {
            if sizes[i] > 0.0 && sizes[i] < reach * entry.abs() {
                reach = sizes[i] / entry.abs();
            }
            price = price.max((entry * z[i]).abs());
        }
        if data.q[j] == 0.0 { reach } else { reach.min(share / price) }
    }
}

fn entries(data: &Data, column: usize) -> impl Iterator<Item = (usize, f64)> {
    let (rows, values) = data.a.column(column);
    rows.iter().zip(values).map(|(&row, &value)| (row as usize, value))
}
