//! The test on the user's own data, for the solver's answers and for anyone else's.

use conic_cones::{Block, ConeKind, Gauge, Projection};
use conic_kernels::vector::{norm_inf, peak};
use conic_reduce::{Claim, NO_BOUND, Program};

use super::measure::Measure;
use super::observation::Observation;
use super::tolerance::Tolerance;
use crate::data::{Data, check_point, is_free};
use crate::settings::Test;
use crate::units::{Sides, Units, boost};
use crate::{Error, Problem, Residuals, Settings, Solution};

/// A variable is held to its own bound exactly if another row multiplies it by this much more.
const AMPLIFIED: f64 = 100.0;
/// The largest error of a certificate whose cost is −1, in the problem's units and in the user's.
const RAY_ACCURACY: f64 = 1e-6;
/// The user's units may ask for no more than this in the problem's.
const RAY_ROUNDING: f64 = 1e-9;
/// A ray's cost must be at least this part of its terms, and so is more than their rounding.
const SIGNIFICANT: f64 = 1e-10;
/// A violation below this part of its tolerance is not infeasibility.
const NEGLIGIBLE: f64 = 1e-3;

pub(super) struct Judge {
    /// Whether a certificate need only hold in the problem's own units.
    pub(super) last_resort: bool,
    gauge: Gauge,
    ax: Vec<f64>,
    px: Vec<f64>,
    atz: Vec<f64>,
    ones: Vec<f64>,
    scratch: Vec<f64>,
    other: Vec<f64>,
    /// The row, variable and position in `A` of each linear row that has one entry, and whether it
    /// is an equality.
    bounds: Vec<([u32; 3], bool)>,
}

/// Whether variable `j` is held to the bound whose entry is at position `k` of `A`.
fn is_amplified(data: &Program, j: u32, k: u32) -> bool {
    let entry = data.a.values[k as usize].abs();
    entry != 0.0 && norm_inf(data.a.column(j as usize).1) >= AMPLIFIED * entry
}

/// Divides the rows of `block` by their units, with its sides made even.
fn to_own_units(rows: &mut [f64], block: &Block, sides: Sides, units: &Units) {
    if let Sides::Rotated(factor) = sides {
        [rows[0], rows[1]] = boost([rows[0], rows[1]], factor);
    }
    rows.iter_mut().zip(&units.rows[block.rows.clone()]).for_each(|(row, unit)| *row /= unit);
}

impl Judge {
    pub(super) fn new(data: &Program) -> Self {
        let (n, m) = (data.q.len(), data.b.len());
        // For each row: how many entries it has, and the last.
        let mut entries = vec![[0u32; 3]; m];
        data.a.pattern.for_each(|k, i, j| entries[i] = [entries[i][0] + 1, j as u32, k as u32]);
        let linear = data.blocks.iter().filter(|block| block.kind.is_separable());
        let rows =
            linear.flat_map(|block| block.rows.clone().map(|i| (i, block.kind == ConeKind::Zero)));
        let bounds = rows
            .filter(|&(i, _)| entries[i][0] == 1)
            .map(|(i, equal)| ([i as u32, entries[i][1], entries[i][2]], equal));
        Self {
            last_resort: false,
            gauge: Gauge::new(&data.blocks),
            ax: vec![0.0; m],
            px: vec![0.0; n],
            atz: vec![0.0; n],
            ones: vec![1.0; n.max(m)],
            scratch: vec![0.0; m],
            other: vec![0.0; m],
            bounds: bounds.collect(),
        }
    }

    pub(super) fn work(&self) -> f64 {
        self.gauge.work()
    }

    fn multiply(&mut self, data: &Program, x: &[f64], z: &[f64]) {
        data.a.times(&mut self.ax, x);
        data.p.symmetric_times(&mut self.px, x);
        data.a.transpose_times(&mut self.atz, z);
    }

    fn measure(
        &mut self,
        (data, units): (&Program, &Units),
        point: [&[f64]; 3],
        tolerance: Tolerance,
    ) -> Measure {
        let seen = Observation::original(
            (data, units),
            point,
            [&self.ax, &self.px, &self.atz],
            &self.ones,
        );
        let mut measure = Measure::new(&seen, tolerance, true, &mut self.gauge, &mut self.scratch);
        // One large side of a cone would hide the breach of a small one.
        for (block, &sides) in
            data.blocks.iter().zip(&units.sides).filter(|own| *own.1 != Sides::Even)
        {
            if measure.error() <= 1.0 {
                let [b, ax] = [(&mut self.scratch, &data.b), (&mut self.other, &self.ax)].map(
                    |(out, given)| {
                        let out = &mut out[block.rows.clone()];
                        out.copy_from_slice(&given[block.rows.clone()]);
                        to_own_units(out, block, sides, units);
                        out
                    },
                );
                let allowed = tolerance.own * (measure.level() + norm_inf(b).max(norm_inf(ax)));
                b.iter_mut().zip(ax).for_each(|(b, ax)| *b -= *ax);
                measure.add_breach(self.gauge.outside(block, b) / allowed, tolerance);
            }
        }
        measure
    }

    /// In `flow ≤ 10⁸ open` with `open = 0`, an error of 10⁻⁶ in `open` is within every tolerance
    /// and lets all the flow through. With `open` on its bound, the flow shows as a breach.
    fn hold_to_bounds(&self, data: &Program, x: &mut [f64]) {
        for &([i, j, k], equal) in &self.bounds {
            let (b, x, entry) = (data.b[i as usize], &mut x[j as usize], data.a.values[k as usize]);
            let broken = equal || entry * *x > b;
            if broken && is_amplified(data, j, k) {
                *x = b / entry;
            }
        }
    }

    /// Completes the point in `solution`, and measures it. An inequality gets the slack that `x`
    /// leaves, unless the test is the paper's, which needs the method's own.
    pub(super) fn answer(
        &mut self,
        (data, units): (&Program, &Units),
        solution: &mut Solution,
        tolerance: Tolerance,
    ) -> Measure {
        let (Solution { x, s, z, .. }, full) = (solution, tolerance.test == Test::Full);
        if full {
            self.hold_to_bounds(data, x);
        }
        self.multiply(data, x, z);
        for block in data.blocks.iter().filter(|block| block.kind == ConeKind::Nonnegative) {
            let rows = block.rows.clone();
            let sides = data.b[rows.clone()].iter().zip(&self.ax[rows.clone()]);
            for (s, (&b, ax)) in s[rows].iter_mut().zip(sides) {
                let left = if (b - ax).is_finite() { (b - ax).max(0.0) } else { NO_BOUND };
                *s = if full || b >= NO_BOUND { left } else { *s };
            }
        }
        self.measure((data, units), [x, s, z], tolerance)
    }

    /// Whether the ray in `solution` proves `claim`. If so, it is scaled to a cost of −1.
    pub(super) fn ray(
        &mut self,
        (data, units): (&Program, &Units),
        claim: Claim,
        solution: &mut Solution,
        tolerance: Tolerance,
    ) -> bool {
        let Solution { x, s, z, .. } = solution;
        let (costs, ray) = if claim == Claim::Infeasible { (&data.b, &*z) } else { (&data.q, &*x) };
        let terms =
            || costs.iter().zip(ray).filter(|own| *own.1 != 0.0).map(|(cost, ray)| cost * ray);
        let (gain, size) = (-terms().sum::<f64>(), terms().map(f64::abs).sum::<f64>());
        // What the tolerances could hide. A bound that is held exactly has none.
        let row = |i: usize| z[i].abs() * tolerance.floor(units.least * units.rows[i]);
        let column = |j: usize| x[j].abs() * tolerance.floor(units.cost / units.variables[j]);
        let held = self.bounds.iter().filter(|([_, j, k], _)| is_amplified(data, *j, *k));
        let hidden = (0..z.len()).map(row).chain((0..x.len()).map(column)).sum::<f64>()
            - held.map(|([i, ..], _)| row(*i as usize)).sum::<f64>();
        if !(gain.is_finite() && gain > SIGNIFICANT * size && gain > NEGLIGIBLE * hidden) {
            return false;
        }
        [&mut *x, s, z].into_iter().flatten().for_each(|value| *value /= gain);
        self.multiply(data, x, z);
        let lenient = self.last_resort;
        let is_small = |error: f64, own: f64| {
            own.abs()
                <= if lenient || error.abs() <= RAY_ACCURACY { RAY_ACCURACY } else { RAY_ROUNDING }
        };
        let mut holds = [&self.px, &self.atz].iter().all(|errors| {
            errors.iter().zip(&units.variables).all(|(&error, unit)| is_small(error, error * unit))
        });
        for (block, &sides) in data.blocks.iter().zip(&units.sides) {
            for i in block.rows.clone() {
                // A far bound was set aside, and then its slack is what the ray leaves.
                if block.kind == ConeKind::Nonnegative {
                    s[i] = (-self.ax[i]).max(0.0);
                }
                self.scratch[i] =
                    if is_free(block.kind, data.b[i]) { 0.0 } else { self.ax[i] + s[i] };
                self.other[i] = self.scratch[i];
            }
            to_own_units(&mut self.other[block.rows.clone()], block, sides, units);
            holds &=
                block.rows.clone().all(|i| is_small(self.scratch[i], self.other[i] * units.cost));
        }
        if holds {
            solution.residuals = self.measure((data, units), [x, s, z], tolerance).residuals();
        }
        holds
    }
}

impl Problem {
    /// Makes the checks that a solver makes at setup.
    pub fn validate(&self) -> Result<(), Error> {
        Data::new(self, &Settings { memory_limit: usize::MAX, ..Settings::default() }).map(drop)
    }

    fn measure(&self, point: [&[f64]; 3], eps: f64) -> Result<(Data, Measure), Error> {
        let data = Data::assuming_convex(self)?;
        check_point(point, data.q.len(), data.b.len())?;
        let mut judge = Judge::new(&data);
        judge.multiply(&data, point[0], point[2]);
        let measure = judge.measure((&data, &Units::new(&data)), point, Tolerance::both(eps));
        Ok((data, measure))
    }

    /// The residuals of any point. Whether `s` and `z` lie in their cones is not checked.
    pub fn residuals(&self, x: &[f64], s: &[f64], z: &[f64]) -> Result<Residuals, Error> {
        Ok(self.measure([x, s, z], 0.0)?.1.residuals())
    }

    /// Whether any solver's point passes the test behind "solved" at `eps_abs = eps_rel = eps`,
    /// with `s` and `z` that close to their cones.
    pub fn is_solved_by(&self, x: &[f64], s: &[f64], z: &[f64], eps: f64) -> Result<bool, Error> {
        let (data, measure) = self.measure([x, s, z], eps)?;
        let (mut projection, mut inside) = (Projection::new(data.blocks.clone(), 1), s.to_vec());
        projection.project(&mut inside, s, |_| 0.0);
        let primal = peak(inside.iter().zip(s).map(|(inside, s)| inside - s));
        // By Moreau's decomposition, −z projects to zero when z lies in the dual cone.
        projection.project(&mut inside, &Vec::from_iter(z.iter().map(|z| -z)), |_| 0.0);
        let near = |error: f64, point: &[f64]| error <= eps * (1.0 + norm_inf(point));
        Ok(measure.error() <= 1.0 && near(primal, s) && near(norm_inf(&inside), z))
    }
}
