//! The test on the user's own data, for the solver's answers and for anyone else's.

use conic_cones::{ConeKind, Gauge, Projection};
use conic_kernels::vector::{norm_inf, peak};

use super::measure::{Measure, Observation, Tolerance};
use super::reach::Reach;
use crate::data::{Data, NO_BOUND, check_point};
use crate::settings::Test;
use crate::{Error, Problem, Residuals, Settings, Solution};

/// A variable is held to its own bound exactly if another row multiplies it by this much more.
const AMPLIFIED: f64 = 100.0;
/// The largest error of a certificate whose cost is −1.
const RAY_ACCURACY: f64 = 1e-6;
/// A ray's cost must be at least this part of its terms, and so is more than their rounding.
const SIGNIFICANT: f64 = 1e-10;
/// A violation below this part of the absolute tolerance is not infeasibility.
const NEGLIGIBLE: f64 = 1e-3;
/// A dual residual below these parts of its tolerance or of its largest term is taken for rounding.
const LEAST_SLOPE: [f64; 2] = [1e-7, 1e-12];

pub(super) struct Judge {
    gauge: Gauge,
    reach: Reach,
    pub(super) ax: Vec<f64>,
    px: Vec<f64>,
    atz: Vec<f64>,
    ones: Vec<f64>,
    scratch: Vec<f64>,
    /// The row, variable and position in `A` of each linear row that has one entry, and whether it
    /// is an equality.
    bounds: Vec<([u32; 3], bool)>,
}

/// Whether variable `j` is held to the bound whose entry is at position `k` of `A`.
fn is_amplified(data: &Data, j: u32, k: u32) -> bool {
    let entry = data.a.values[k as usize].abs();
    entry != 0.0 && norm_inf(data.a.column(j as usize).1) >= AMPLIFIED * entry
}

impl Judge {
    pub(super) fn new(data: &Data) -> Self {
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
            gauge: Gauge::new(&data.blocks),
            reach: Reach::new(data, |i| entries[i][0] == 1),
            ax: vec![0.0; m],
            px: vec![0.0; n],
            atz: vec![0.0; n],
            ones: vec![1.0; n.max(m)],
            scratch: vec![0.0; m],
            bounds: bounds.collect(),
        }
    }

    pub(super) fn work(&self) -> f64 {
        self.gauge.work() + self.reach.work
    }

    fn multiply(&mut self, data: &Data, x: &[f64], z: &[f64]) {
        data.a.times(&mut self.ax, x);
        data.p.symmetric_times(&mut self.px, x);
        data.a.transpose_times(&mut self.atz, z);
    }

    fn measure(&mut self, data: &Data, point: [&[f64]; 3], tolerance: Tolerance) -> Measure {
        let seen = Observation::original(data, point, [&self.ax, &self.px, &self.atz], &self.ones);
        let mut measure = Measure::new(&seen, tolerance, true, &mut self.gauge, &mut self.scratch);
        if tolerance.test == Test::Full && measure.excess() <= 1.0 {
            let scale = measure.dual.scale;
            let noise = (LEAST_SLOPE[0] * tolerance.allowed(scale)).max(LEAST_SLOPE[1] * scale);
            let gain = self.reach.gain(data, &seen, [measure.objective, noise], &mut self.scratch);
            measure.add_gain(gain, tolerance);
        }
        measure
    }

    /// In `flow ≤ 10⁸ open` with `open = 0`, an error of 10⁻⁶ in `open` is within every tolerance
    /// and lets all the flow through. With `open` on its bound, the flow shows as a breach.
    fn hold_to_bounds(&self, data: &Data, x: &mut [f64]) {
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
        data: &Data,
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
        self.measure(data, [x, s, z], tolerance)
    }

    /// Tests the ray in `solution`: `z` with `Aᵀz = 0` and `bᵀz < 0`, or else `x` and `s` with
    /// `Px = 0`, `Ax + s = 0` and `qᵀx < 0`. Rows with a bound of `far` or more are left out. If the
    /// ray holds, it is scaled to a cost of −1.
    pub(super) fn ray(
        &mut self,
        data: &Data,
        solution: &mut Solution,
        far: f64,
        tolerance: Tolerance,
    ) -> bool {
        let Solution { x, s, z, .. } = solution;
        let terms = || {
            data.b
                .iter()
                .zip(&*z)
                .chain(data.q.iter().zip(&*x))
                .filter(|own| *own.1 != 0.0)
                .map(|(a, b)| a * b)
        };
        let (gain, size) = (-terms().sum::<f64>(), terms().map(f64::abs).sum::<f64>());
        // A bound that is held exactly has no tolerance to hide a violation in.
        let held = self.bounds.iter().filter(|([_, j, k], _)| is_amplified(data, *j, *k));
        let held: f64 = held.map(|([i, ..], _)| z[*i as usize].abs()).sum();
        let length = x.iter().chain(&*z).map(|value| value.abs()).sum::<f64>() - held;
        if !(gain.is_finite()
            && gain > SIGNIFICANT * size
            && gain > (NEGLIGIBLE * tolerance.absolute).max(f64::EPSILON) * length)
        {
            return false;
        }
        [&mut *x, s, z].into_iter().flatten().for_each(|value| *value /= gain);
        self.multiply(data, x, z);
        let mut error = peak([norm_inf(&self.px), norm_inf(&self.atz)]);
        for block in data.blocks.iter() {
            for i in block.rows.clone() {
                if block.kind == ConeKind::Nonnegative && data.b[i] >= far {
                    s[i] = (-self.ax[i]).max(0.0);
                } else {
                    error = peak([error, self.ax[i] + s[i]]);
                }
            }
        }
        solution.residuals = self.measure(data, [x, s, z], tolerance).residuals();
        error <= RAY_ACCURACY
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
        let measure = judge.measure(&data, point, Tolerance::both(eps));
        Ok((data, measure))
    }

    /// The residuals of any point. Whether `s` and `z` lie in their cones is not checked.
    pub fn residuals(&self, x: &[f64], s: &[f64], z: &[f64]) -> Result<Residuals, Error> {
        Ok(self.measure([x, s, z], 1.0)?.1.residuals())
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
        Ok(measure.excess() <= 1.0 && near(primal, s) && near(norm_inf(&inside), z))
    }
}
