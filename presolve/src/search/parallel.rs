//! Rows that are multiples of each other.

use super::{Contradiction, Kind, Outcome, Search, refill};
use crate::linked::NONE;
use crate::sum::Sum;
use crate::tape::Record;

/// The multiplier of Fibonacci hashing.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// The same for all multiples of a row or a column, unless rounding sets them apart.
pub(super) fn hash<I: Iterator<Item = (usize, f64)>>(entries: impl Fn() -> I) -> u32 {
    let unit = entries().min_by_key(|entry| entry.0).map_or(1.0, |entry| entry.1.recip());
    let mix = |(index, value): (usize, f64)| {
        let leading = u64::from(((value * unit) as f32).to_bits());
        let mixed = (leading << 32 | index as u64).wrapping_mul(GOLDEN);
        (mixed ^ mixed >> 32).wrapping_mul(GOLDEN)
    };
    (entries().map(mix).fold(0, u64::wrapping_add) >> 32) as u32
}

impl Search {
    /// Reduces two linear rows, where the entries of `row` are `ratio` times those of `other`.
    pub(super) fn merge(&mut self, row: usize, other: usize, ratio: f64) -> Outcome {
        if !self.is_linear(row) || !self.is_linear(other) {
            return Ok(());
        }
        // The slack of `row` where `other` is tight.
        let slack = self.vectors.b[row].plus(-ratio * self.vectors.b[other].value);
        let [is_equality, other_is] = [row, other].map(|own| self.kinds[own] == Kind::Equality);
        let forcing = !other_is && ratio < 0.0;
        if !other_is && (is_equality || (ratio > 0.0 && slack.value < 0.0)) {
            return self.merge(other, row, ratio.recip());
        } else if slack.breaks(is_equality) {
            return Err(Contradiction);
        } else if forcing && slack.value > 0.0 {
            return Ok(());
        }
        let weights = self.tape.store([(other, ratio)]);
        self.tape.records.push(Record::Combination { row, weights, forcing });
        self.drop_row(row);
        if forcing {
            self.make_equality(other);
        }
        Ok(())
    }

    fn ratio(&self, row: usize, other: usize) -> Option<f64> {
        if self.a.row_len(row) != self.a.row_len(other) {
            return None;
        }
        // Rows that no substitution has touched list their entries in the same order.
        let mut ratio = None;
        for (own, beside) in self.a.row(row).zip(self.a.row(other)) {
            let beside = match own.column == beside.column {
                true => beside,
                false => self.a.find(other, own.column)?,
            };
            let ratio = *ratio.get_or_insert(own.value / beside.value);
            if Sum::of(own.value).plus(-ratio * beside.value).value != 0.0 {
                return None;
            }
        }
        ratio
    }

    pub(super) fn merge_parallel_rows(&mut self) -> Outcome {
        let size = (2 * self.kinds.len()).next_power_of_two();
        refill(&mut self.table, size, (0, NONE));
        for row in 0..self.kinds.len() {
            if !self.is_linear(row) || self.a.row_len(row) < 2 || self.is_spent() {
                continue;
            }
            self.visits += 2 * self.a.row_len(row);
            let hash = hash(|| self.a.row(row).map(|entry| (entry.column, entry.value)));
            let mut place = hash as usize & (size - 1);
            while self.table[place].1 != NONE {
                let (known, other) = self.table[place];
                self.visits += if known == hash { self.a.row_len(row) } else { 1 };
                if known == hash
                    && let Some(ratio) = self.ratio(row, other as usize)
                {
                    self.merge(row, other as usize, ratio)?;
                }
                place = (place + 1) & (size - 1);
            }
            if self.is_linear(row) {
                self.table[place] = (hash, row as u32);
            }
        }
        self.settle()
    }
}
