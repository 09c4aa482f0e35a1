//! The working set, with the Cholesky factor of its rows and columns of `G`.

use conic_kernels::vector::{add_scaled, dot};

/// A range depends on the set if less than this part of its diagonal entry of `G` is its own.
const DEPENDENT: f64 = 1e-10;

pub(super) struct Set {
    pub(super) ranges: Vec<usize>,
    /// The lower triangle, packed by rows.
    factor: Vec<f64>,
    rotations: Vec<(f64, f64)>,
    capacity: usize,
}

fn start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Set {
    pub(super) fn new(capacity: usize) -> Self {
        let (ranges, rotations) = (Vec::with_capacity(capacity), Vec::with_capacity(capacity));
        Self { ranges, factor: vec![0.0; start(capacity + 1)], rotations, capacity }
    }

    /// Overwrites `x` with `L⁻¹ x`.
    #[inline(always)]
    fn forward(factor: &[f64], x: &mut [f64]) {
        for i in 0..x.len() {
            let row = &factor[start(i)..][..=i];
            x[i] = (x[i] - dot(&row[..i], x)) / row[i];
        }
    }

    /// Overwrites `x`, which has one entry for each range of the set, with `G⁻¹ x`.
    #[inline(always)]
    pub(super) fn solve(&self, x: &mut [f64]) {
        Self::forward(&self.factor, x);
        for i in (0..x.len()).rev() {
            let row = &self.factor[start(i)..][..=i];
            x[i] /= row[i];
            let value = -x[i];
            add_scaled(x, value, &row[..i]);
        }
    }

    /// Adds a range, given its column of `G`, unless it depends on those in the set.
    #[inline(always)]
    pub(super) fn push(&mut self, range: usize, column: &[f64]) -> bool {
        let size = self.ranges.len();
        let (known, row) = self.factor.split_at_mut(start(size));
        row.iter_mut().zip(&self.ranges).for_each(|(out, &other)| *out = column[other]);
        Self::forward(known, &mut row[..size]);
        let own = column[range] - dot(&row[..size], &row[..size]);
        let independent = size < self.capacity && own > DEPENDENT * column[range].abs();
        if independent {
            row[size] = own.sqrt();
            self.ranges.push(range);
        }
        independent
    }

    /// Takes out the range at `place`, and makes the factor triangular again by rotations.
    pub(super) fn remove(&mut self, place: usize) {
        self.ranges.remove(place);
        self.rotations.clear();
        for i in place..self.ranges.len() {
            let row = &mut self.factor[start(i + 1)..][..i + 2];
            let mut carried = row[place];
            for (j, &(cos, sin)) in (place..).zip(&self.rotations) {
                (row[j], carried) =
                    (cos * carried + sin * row[j + 1], cos * row[j + 1] - sin * carried);
            }
            row[i] = (carried * carried + row[i + 1] * row[i + 1]).sqrt();
            self.rotations.push((carried / row[i], row[i + 1] / row[i]));
            self.factor.copy_within(start(i + 1)..=start(i + 1) + i, start(i));
        }
    }
}
