//! The watched rows, and the matrix `M` that takes their inputs to their outputs.
//!
//! `M` is positive semidefinite. It is symmetric between rows that are both held or both not, and
//! skew between the two kinds. A column costs one solve, and is kept as long as the factor.

use conic_kernels::vector::add_scaled;

use crate::ABSENT;
use crate::reference::Reference;

pub(crate) struct Columns {
    /// The watched rows, and the place among them of each row.
    pub(crate) rows: Vec<u32>,
    places: Vec<u32>,
    known: Vec<bool>,
    values: Vec<f64>,
    capacity: usize,
}

impl Columns {
    pub(crate) fn new(rows: usize, capacity: usize) -> Self {
        Self {
            rows: Vec::with_capacity(capacity),
            places: vec![ABSENT; rows],
            known: vec![false; capacity],
            values: vec![0.0; capacity * capacity],
            capacity,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    /// How many more rows can be watched.
    pub(crate) fn room(&self) -> usize {
        self.capacity - self.len()
    }

    pub(crate) fn watches(&self, row: usize) -> bool {
        self.places[row] != ABSENT
    }

    /// Forgets the columns, and the rows after the first `count`.
    pub(crate) fn reset(&mut self, count: usize) {
        self.known.fill(false);
        self.rows.drain(count.min(self.len())..).for_each(|row| self.places[row as usize] = ABSENT);
    }

    /// Watches as many of `rows` as there is room for.
    pub(crate) fn watch(&mut self, reference: &mut Reference, rows: impl Iterator<Item = usize>) {
        let old = self.len();
        for row in rows {
            if self.room() > 0 && !self.watches(row) && !reference.equal[row] {
                self.places[row] = self.len() as u32;
                self.rows.push(row as u32);
            }
        }
        // A new row of the known columns is the new column, but for signs.
        let any_known = self.known.contains(&true);
        for new in (old..self.len()).filter(|_| any_known) {
            self.fetch(reference, new);
            let holds = |k: usize| reference.holds(self.rows[k] as usize);
            for k in (0..old).filter(|&k| self.known[k]) {
                let sign = if holds(k) == holds(new) { 1.0 } else { -1.0 };
                self.values[k * self.capacity + new] = sign * self.values[new * self.capacity + k];
            }
        }
    }

    /// Makes sure that column `k` is known.
    pub(crate) fn fetch(&mut self, reference: &mut Reference, k: usize) {
        if !std::mem::replace(&mut self.known[k], true) {
            reference.solve(None, [(self.rows[k] as usize, 1.0)].into_iter());
            let out = &mut self.values[k * self.capacity..][..self.rows.len()];
            reference.outputs(out, self.rows.iter().map(|&row| row as usize), |_| 0.0);
        }
    }

    /// A column that is known.
    #[inline(always)]
    pub(crate) fn column(&self, k: usize) -> &[f64] {
        &self.values[k * self.capacity..][..self.len()]
    }

    /// Adds the `chosen` columns with these weights, and returns how many weights were not zero.
    #[inline(always)]
    pub(crate) fn add(&self, out: &mut [f64], chosen: &[u32], weights: &[f64]) -> usize {
        // Four at a time, since storing the sum is what limits a single one.
        let (out, mut group, mut count) = (&mut out[..self.len()], [(&[][..], 0.0); 4], 0);
        for (&k, &weight) in chosen.iter().zip(weights).filter(|own| *own.1 != 0.0) {
            group[count % 4] = (self.column(k as usize), weight);
            count += 1;
            if count % 4 == 0 {
                let [(a, f), (b, g), (c, h), (d, i)] = group;
                for ((((out, a), b), c), d) in out.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                    *out += (f * a + g * b) + (h * c + i * d);
                }
            }
        }
        for &(column, weight) in &group[..count % 4] {
            add_scaled(out, weight, column);
        }
        count
    }
}
