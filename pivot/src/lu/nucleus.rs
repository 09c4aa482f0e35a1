//! Gaussian elimination in Markowitz's manner: a row with one entry, or else the shortest column,
//! and in it the shortest row whose entry is large enough.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Factors, Lines, TINY};
use crate::ABSENT;

/// A pivot is at least this part of the largest entry of its column.
const THRESHOLD: f64 = 0.02;

/// The matrix that is left. Its lists may still name entries of rows and columns that are done.
#[derive(Default)]
pub(super) struct Nucleus {
    /// The row and the column of each entry, and its value.
    entries: Vec<([u32; 2], f64)>,
    /// The entries of each row and of each column, and how many of them are left.
    lists: [Vec<Vec<u32>>; 2],
    counts: [Vec<u32>; 2],
    /// Columns under counts that they have had, and the latest such count of each.
    queued: Vec<u32>,
    queue: BinaryHeap<Reverse<(u32, u32)>>,
    /// Rows that have come down to one entry.
    singletons: Vec<u32>,
    /// The pivot's row and column, without the pivot.
    crossing: [Vec<(u32, f64)>; 2],
    /// The entries of the row or the column that is being changed, by their other index.
    found: Vec<u32>,
}

impl Nucleus {
    fn insert(&mut self, place: [u32; 2], value: f64) {
        for (side, k) in place.into_iter().enumerate() {
            self.lists[side][k as usize].push(self.entries.len() as u32);
            self.counts[side][k as usize] += 1;
        }
        self.entries.push((place, value));
    }

    fn load(&mut self, matrix: &Lines, done: &[Vec<bool>; 2]) {
        let size = matrix.len();
        self.entries.clear();
        self.queue.clear();
        self.singletons.clear();
        self.found.resize(size, ABSENT);
        self.queued.resize(size, 0);
        for (lists, counts) in self.lists.iter_mut().zip(&mut self.counts) {
            lists.resize_with(size.max(lists.len()), Vec::new);
            lists.iter_mut().for_each(Vec::clear);
            counts.clear();
            counts.resize(size, 0);
        }
        for j in (0..size).filter(|&j| !done[1][j]) {
            matrix.remaining(j, &done[0]).for_each(|(i, value)| self.insert([i, j as u32], value));
            self.enqueue(j as u32);
        }
    }

    fn enqueue(&mut self, j: u32) {
        self.queued[j as usize] = self.counts[1][j as usize];
        self.queue.push(Reverse((self.queued[j as usize], j)));
    }

    /// Takes a row (side 0) or a column (side 1) out, and leaves its entries in `crossing`.
    fn take(&mut self, side: usize, k: usize, done: &mut [Vec<bool>; 2]) {
        done[side][k] = true;
        let entries = self.lists[side][k].iter().map(|&id| self.entries[id as usize]);
        let entries = entries.map(|(place, value)| (place[1 - side], value));
        let own = &mut self.crossing[side];
        own.clear();
        own.extend(entries.filter(|entry| !done[1 - side][entry.0 as usize]));
        own.sort_unstable_by_key(|entry| entry.0);
        own.iter().for_each(|entry| self.counts[1 - side][entry.0 as usize] -= 1);
    }

    /// The place of the pivot in the column that was taken, unless that is as good as zero.
    fn choose(&self) -> Option<usize> {
        let column = &self.crossing[1];
        let largest = column.iter().fold(0.0, |most, entry| entry.1.abs().max(most));
        let large = |&k: &usize| largest > TINY && column[k].1.abs() >= THRESHOLD * largest;
        let rank = |&k: &usize| {
            (self.counts[0][column[k].0 as usize], Reverse(column[k].1.abs().to_bits()))
        };
        (0..column.len()).filter(large).min_by_key(rank)
    }

    /// Subtracts the product of the pivot's column and row, by rows or by columns, whichever means
    /// less searching. Returns the entries touched.
    fn subtract(&mut self, pivot: f64, done: &[Vec<bool>; 2]) -> usize {
        if self.crossing.iter().any(Vec::is_empty) {
            return 0;
        }
        let length = |side: usize| -> usize {
            self.crossing[1 - side]
                .iter()
                .map(|own| self.counts[side][own.0 as usize] as usize)
                .sum()
        };
        let (side, searched) = (usize::from(length(1) < length(0)), length(0).min(length(1)));
        let crossing = std::mem::take(&mut self.crossing);
        for &(line, factor) in &crossing[1 - side] {
            let Self { entries, lists, found, .. } = self;
            let across = |id: u32| entries[id as usize].0[1 - side] as usize;
            let list = &mut lists[side][line as usize];
            list.retain(|&id| !done[1 - side][across(id)]);
            list.iter().for_each(|&id| found[across(id)] = id);
            for &(other, value) in &crossing[side] {
                let place = if side == 0 { [line, other] } else { [other, line] };
                match self.entries.get_mut(self.found[other as usize] as usize) {
                    Some(entry) if entry.0 == place => entry.1 -= factor / pivot * value,
                    _ => self.insert(place, -factor / pivot * value),
                }
            }
        }
        self.crossing = crossing;
        searched + self.crossing[0].len() * self.crossing[1].len()
    }

    /// The next pivot's column, and its row if that has no other entry and so makes no fill.
    fn next(&mut self, done: &[Vec<bool>; 2]) -> Option<(u32, Option<u32>)> {
        while let Some(i) = self.singletons.pop() {
            let mut entries = self.lists[0][i as usize].iter().map(|&id| self.entries[id as usize]);
            if !done[0][i as usize]
                && self.counts[0][i as usize] == 1
                && let Some(([_, j], value)) = entries.find(|own| !done[1][own.0[1] as usize])
                && value.abs() > TINY
            {
                return Some((j, Some(i)));
            }
        }
        loop {
            let Reverse((count, j)) = self.queue.pop()?;
            if done[1][j as usize] || count != self.queued[j as usize] {
                continue;
            } else if count >= self.counts[1][j as usize] {
                return Some((j, None));
            }
            self.enqueue(j);
        }
    }

    /// Eliminates what `factors` has left of `matrix`. Returns the work, and stops past `budget`.
    pub(super) fn factor(
        &mut self,
        matrix: &Lines,
        factors: &mut Factors,
        dependent: &mut Vec<u32>,
        budget: f64,
    ) -> f64 {
        self.load(matrix, &factors.done);
        let mut work = 10.0 * self.entries.len() as f64;
        while let Some((j, row)) = self.next(&factors.done).filter(|_| work <= budget) {
            let column = j as usize;
            self.take(1, column, &mut factors.done);
            let given = row.and_then(|row| self.crossing[1].iter().position(|own| own.0 == row));
            let Some(place) = given.or_else(|| self.choose()) else {
                dependent.push(j);
                continue;
            };
            let (row, pivot) = self.crossing[1].remove(place);
            self.take(0, row as usize, &mut factors.done);
            work += 100.0 + 4.0 * self.subtract(pivot, &factors.done) as f64;
            work += 20.0 * self.crossing[0].len() as f64 + 8.0 * self.crossing[1].len() as f64;
            let rows = self.crossing[1].iter().map(|own| own.0);
            self.singletons.extend(rows.filter(|&i| self.counts[0][i as usize] == 1));
            // A long column moves up the queue only when it has lost an eighth.
            for k in 0..self.crossing[0].len() {
                let other = self.crossing[0][k].0;
                let queued = self.queued[other as usize];
                if self.counts[1][other as usize] < queued - queued / 8 {
                    self.enqueue(other);
                }
            }
            if !self.crossing[1].is_empty() {
                factors.lower.push(self.crossing[1].iter().copied());
            }
            factors.upper.push(self.crossing[0].iter().copied());
            factors.close(row as usize, column, pivot);
        }
        work
    }
}
