//! The inverse of `M` on the watched rows that have changed sides, kept by principal pivots.

use conic_kernels::vector::add_scaled;

pub(crate) struct Tableau {
    /// Their places among the watched rows.
    pub(crate) members: Vec<u32>,
    /// By columns. The stride is odd, so that columns do not compete for the same lines of cache.
    values: Vec<f64>,
    stride: usize,
    pivot_column: Vec<f64>,
}

impl Tableau {
    pub(crate) fn new(capacity: usize) -> Self {
        let stride = (capacity + 2) | 1;
        Self {
            members: Vec::with_capacity(stride),
            values: vec![0.0; stride * stride],
            stride,
            pivot_column: vec![0.0; stride],
        }
    }

    /// Whether a double pivot might not fit.
    pub(crate) fn is_full(&self) -> bool {
        self.members.len() + 2 > self.stride
    }

    #[inline(always)]
    pub(crate) fn place(&self, k: usize) -> Option<usize> {
        self.members.iter().position(|&member| member as usize == k)
    }

    #[inline(always)]
    pub(crate) fn column(&self, place: usize) -> &[f64] {
        &self.values[place * self.stride..][..self.members.len()]
    }

    /// Writes the inputs of the members that cancel their entries of `outputs`.
    #[inline(always)]
    pub(crate) fn cancel(&self, inputs: &mut Vec<f64>, outputs: &[f64]) {
        inputs.clear();
        inputs.resize(self.members.len(), 0.0);
        for (place, &k) in self.members.iter().enumerate() {
            if outputs[k as usize] != 0.0 {
                add_scaled(inputs, -outputs[k as usize], self.column(place));
            }
        }
    }

    /// Pivots on one or two watched rows, each with its column in the present basis. `signs` tells
    /// the two kinds of row apart, which gives each row from its column.
    #[inline(always)]
    pub(crate) fn pivot<const N: usize>(&mut self, rows: [(usize, &[f64]); N], signs: &[f64]) {
        let old = self.members.len();
        let mut places =
            rows.map(|(k, column)| self.place(k).unwrap_or_else(|| self.border(k, column, signs)));
        let (first, last, stride) = (places[0], places[N - 1], self.stride);
        self.exchange(last, first);
        if N == 2 {
            self.exchange(first, last);
            for k in 0..self.members.len() {
                self.values.swap(k * stride + first, k * stride + last);
            }
            for k in 0..self.members.len() {
                self.values.swap(first * stride + k, last * stride + k);
            }
        }
        // A row that changes sides twice is as on the reference face.
        places.sort_unstable();
        places.into_iter().rev().filter(|&place| place < old).for_each(|place| self.remove(place));
    }

    fn border(&mut self, k: usize, column: &[f64], signs: &[f64]) -> usize {
        let new = self.members.len();
        self.members.push(k as u32);
        for (place, other) in self.members.iter().map(|&other| other as usize).enumerate() {
            self.values[new * self.stride + place] = column[other];
            self.values[place * self.stride + new] = signs[k] * signs[other] * column[other];
        }
        new
    }

    fn remove(&mut self, place: usize) {
        let (last, stride) = (self.members.len() - 1, self.stride);
        self.values.copy_within(last * stride..=last * stride + last, place * stride);
        (0..last).for_each(|k| self.values[k * stride + place] = self.values[k * stride + last]);
        self.members.swap_remove(place);
    }

    /// Jordan's exchange of the dependent variable of `row` for the free one of `column`.
    #[inline(always)]
    fn exchange(&mut self, row: usize, column: usize) {
        let size = self.members.len();
        let pivot_column = &mut self.pivot_column[..size];
        let own = &mut self.values[column * self.stride..][..size];
        let inverse = own[row].recip();
        pivot_column.copy_from_slice(own);
        own.fill(0.0);
        own[row] = -1.0;
        for other in self.values.chunks_exact_mut(self.stride).take(size) {
            let factor = -other[row] * inverse;
            if factor != 0.0 {
                add_scaled(other, factor, pivot_column);
                other[row] = factor;
            }
        }
    }
}
