//! The first factor, multipliers and penalties, and the point that they stand for.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use conic_kernels::vector::{add_scaled, dot, noise, norm_inf, vectorized};

use crate::thin::LANES;
use crate::{Data, EAGERNESS, LowRank, Start};

/// The steps before the first search for a column. Most solves at a modest tolerance end sooner.
const FIRST_SEARCH: f64 = 80.0;
/// A pivot below this part of the largest does not count towards the rank of a start.
const NEGLIGIBLE: f64 = 1e-3;

impl LowRank {
    /// Begins a solve. The values of `A` are those last [loaded](Self::load).
    pub fn start(&mut self, data: Data, start: Start) {
        self.operator.load_cost(data.b);
        self.cost_peak = SQRT_2 * norm_inf(&self.operator.cost.values);
        self.width = start.rank.clamp(1, self.most_columns).next_multiple_of(LANES);
        self.factor.clear();
        self.fit();
        let diagonal = self.choose_penalties(data.q, start.penalty);
        (self.last_violation, self.next_test, self.next_search) =
            (f64::INFINITY, 0.0, FIRST_SEARCH * self.step_work());
        (self.last_gain, self.eagerness) = (f64::INFINITY, EAGERNESS[0]);
        (self.plateau, self.first_penalty) = ((f64::INFINITY, 0), start.penalty);
        (self.error, self.first_work) = (f64::INFINITY, self.work);
        self.work += 0.5 * data.b.len() as f64;
        vectorized(
            #[inline(always)]
            || {
                let mut shake = 1.0;
                self.multipliers.fill(0.0);
                if let Some([x, z]) = start.point {
                    self.multipliers.copy_from_slice(x);
                    let needed = (self.factorize(z) + 1).next_multiple_of(LANES);
                    if start.narrows && needed < self.width {
                        self.width = needed;
                        self.factor.clear();
                        self.fit();
                        self.factorize(z);
                    }
                    self.evaluate(data.q);
                    // A column of zeros would stay so. The worse the start, the more it is shaken.
                    shake = (self.stationarity() / self.cost_size).min(1.0);
                    self.multipliers.iter_mut().for_each(|x| *x *= 1.0 - shake * shake);
                }
                let size = shake * (3.0 * diagonal / self.width as f64).sqrt();
                let keep = (1.0 - shake * shake).sqrt();
                self.factor
                    .iter_mut()
                    .enumerate()
                    .for_each(|(k, r)| *r = keep * *r + size * noise(k));
                self.evaluate(data.q);
                self.precondition();
            },
        );
    }

    /// Makes each constraint `stiffness` times as curved as the cost. Returns the multiple of the
    /// identity that comes nearest to meeting them.
    fn choose_penalties(&mut self, q: &[f64], stiffness: f64) -> f64 {
        let (operator, [traces, squares]) = (&self.operator, &mut self.samples);
        self.cost_rows.fill([0.0; 2]);
        operator.cost.for_each(|at, i, j| {
            let value = operator.cost.values[at];
            if i == j {
                self.cost_rows[i][0] = 2.0 * value;
            } else {
                [i, j].into_iter().for_each(|k| self.cost_rows[k][1] += value * value);
            }
        });
        let mean = |part: fn(&[f64; 2]) -> f64| {
            (self.cost_rows.iter().map(part).sum::<f64>() / self.cost_rows.len() as f64).sqrt()
        };
        // The multipliers can often cancel the diagonal.
        let sizes = [mean(|row| row[1]), mean(|row| row[0] * row[0]), 1.0];
        self.cost_size = sizes.into_iter().find(|size| size.is_normal()).unwrap_or(1.0);
        self.cost_rows.iter_mut().for_each(|row| row[1] = row[1].sqrt());

        operator.touched.for_each(|at, i, j| {
            let outer = i.checked_sub(operator.columns.len()).map(|t| &operator.outers[t].v);
            let trace = 2.0 * outer.map_or(f64::from(i == j), |v| dot(v, v));
            (traces[at], squares[at]) = (trace, if i == j { trace * trace } else { 2.0 });
        });
        let (mut along, mut length) = (0.0, 0.0);
        for (k, (penalty, q)) in self.penalties.iter_mut().zip(q).enumerate() {
            let (entries, values) = operator.compact.column(k);
            let terms = entries.iter().map(|&at| at as usize).zip(values);
            let (trace, square) = terms.fold((0.0, 0.0), |(trace, square), (at, value)| {
                (trace + value * traces[at], square + value * value * squares[at])
            });
            *penalty = if square > 0.0 { square.recip() } else { 0.0 };
            (along, length) = (along - q * trace * *penalty, length + trace * trace * *penalty);
        }
        let diagonal = Some(along / length).filter(|own| own.is_normal()).map_or(1.0, f64::abs);
        let scale = stiffness * self.cost_size / diagonal;
        self.penalties.iter_mut().for_each(|penalty| *penalty *= scale);
        diagonal
    }

    /// Fills the factor from `z`, by Cholesky's method with the largest pivots first. Returns the
    /// highest rank of a block.
    #[inline(always)]
    fn factorize(&mut self, z: &[f64]) -> usize {
        let (width, columns) = (self.width, &self.operator.columns);
        let (mut top, mut rank) = (0, 1);
        while top < columns.len() {
            let count = columns[top..].iter().take_while(|column| column.top == top).count();
            let (own, rows) = (&columns[top..][..count], &mut self.factor[top * width..]);
            top += count;
            if own[0].rows.is_empty() {
                let value = FRAC_1_SQRT_2 * z[own[1].rows.start];
                (rows[0], rows[width]) = (value.abs().sqrt(), value.abs().sqrt().copysign(value));
                continue;
            }
            let entry = |i: usize, j: usize| z[own[i.max(j)].rows.start + i.min(j)];
            let left = &mut self.vectors[0][..count];
            left.iter_mut().enumerate().for_each(|(i, left)| *left = entry(i, i));
            let largest = left.iter().fold(0.0, |most: f64, &own| most.max(own));
            for k in 0..width {
                let pivot = (0..count).max_by(|&i, &j| left[i].total_cmp(&left[j])).unwrap_or(0);
                if left[pivot] <= 1e-10 * largest {
                    break;
                } else if left[pivot] > NEGLIGIBLE * largest {
                    rank = rank.max(k + 1);
                }
                let inverse = left[pivot].sqrt().recip();
                for i in 0..count {
                    let given = entry(i, pivot) * if i == pivot { 1.0 } else { FRAC_1_SQRT_2 };
                    let known = dot(&rows[i * width..][..k], &rows[pivot * width..][..k]);
                    rows[i * width + k] = (given - known) * inverse;
                    left[i] -= rows[i * width + k].powi(2);
                }
            }
        }
        rank
    }

    /// The multipliers of the constraints on `z`.
    pub fn x(&self) -> &[f64] {
        &self.estimate
    }

    /// Overwrites `z` with the matrices of the factor, times `sign`.
    pub fn write_z(&mut self, z: &mut [f64], sign: f64) {
        let (width, height) = (self.width, self.operator.height());
        for (i, row) in self.factor.chunks_exact(width).enumerate() {
            row.iter().enumerate().for_each(|(k, &value)| self.scratch[k * height + i] = value);
        }
        vectorized(
            #[inline(always)]
            || {
                for (j, column) in self.operator.columns.iter().enumerate() {
                    let (out, row) =
                        (&mut z[column.rows.clone()], &self.factor[j * width..][..width]);
                    out.fill(0.0);
                    for (k, own) in row.as_chunks::<LANES>().0.iter().enumerate() {
                        let own = own.map(|value| sign * SQRT_2 * value);
                        let [a, b, c, d] = std::array::from_fn(|lane| {
                            &self.scratch[(LANES * k + lane) * height + column.top..][..out.len()]
                        });
                        for i in 0..out.len() {
                            out[i] +=
                                (own[0] * a[i] + own[1] * b[i]) + (own[2] * c[i] + own[3] * d[i]);
                        }
                    }
                    out.get_mut(j - column.top).into_iter().for_each(|z| *z = sign * dot(row, row));
                }
            },
        );
        self.work += (0.3 + 0.1 * width as f64) * z.len() as f64;
    }

    /// Overwrites `s` with `b − Ax`.
    pub(crate) fn write_s(&mut self, data: Data, s: &mut [f64]) {
        data.a.times(s, &self.estimate);
        s.iter_mut().for_each(|s| *s = -*s);
        add_scaled(s, 1.0, data.b);
        self.work += (s.len() + data.a.values.len()) as f64;
    }
}
