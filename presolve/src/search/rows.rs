//! Reductions that start from one row: empty rows, bounds, fixed variables, doubleton equalities,
//! and rows that the bounds imply or force.

use super::{Contradiction, Kind, Outcome, Search};
use crate::linked::{Entry, NONE};
use crate::sum::Sum;
use crate::tape::Record;

#[derive(Clone, Copy)]
pub(super) struct Bound {
    pub(super) value: f64,
    pub(super) row: u32,
    pub(super) coefficient: f64,
}

impl Bound {
    pub(super) const NEITHER: [Self; 2] = [
        Self { value: f64::NEG_INFINITY, row: NONE, coefficient: -1.0 },
        Self { value: f64::INFINITY, row: NONE, coefficient: 1.0 },
    ];
}

/// The least and the greatest value of a row's left-hand side within the bounds: the sum of the
/// finite terms, and how many are not.
#[derive(Clone, Copy)]
pub(super) struct Range {
    pub(super) finite: [f64; 2],
    pub(super) infinite: [u32; 2],
    /// Far more than the rounding of those sums.
    pub(super) margin: [f64; 2],
}

impl Range {
    pub(super) const UNKNOWN: Self = Self { finite: [0.0; 2], infinite: [2; 2], margin: [0.0; 2] };
}

/// Which bound of a variable takes its term to the least (0) or the greatest (1) value.
pub(super) fn side_of(coefficient: f64, end: usize) -> usize {
    end ^ usize::from(coefficient < 0.0)
}

impl Search {
    /// Reduces short rows until none is left.
    pub(super) fn settle(&mut self) -> Outcome {
        while let Some(row) = self.short.pop().map(|row| row as usize) {
            self.visits += 3;
            let is_equality = self.kinds[row] == Kind::Equality;
            let entries = {
                let mut entries = self.a.row(row);
                [entries.next(), entries.next(), entries.next()]
            };
            match entries {
                _ if !self.is_linear(row) => {}
                [None, ..] if self.vectors.b[row].breaks(is_equality) => return Err(Contradiction),
                [None, ..] => {
                    self.tape.records.push(Record::Empty { row, is_equality });
                    self.drop_row(row);
                }
                [Some(only), None, _] if is_equality => _ = self.try_substitute(only),
                [Some(only), None, _] if self.uses_values => self.add_bound(only)?,
                [Some(one), Some(other), None] if is_equality && !self.is_spent() => {
                    let weight =
                        |own: Entry| self.a.column_len(own.column) + self.couplings(own.column);
                    self.try_substitute(if weight(one) <= weight(other) { one } else { other });
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Keeps the tighter of two bounds on one side, and fixes a variable whose bounds meet.
    fn add_bound(&mut self, Entry { row, column, value: coefficient, .. }: Entry) -> Outcome {
        let side = side_of(coefficient, 1);
        for old in [side, 1 - side].map(|side| self.bounds[column][side]) {
            if old.row != NONE && old.row as usize != row {
                self.merge(row, old.row as usize, coefficient / old.coefficient)?;
            }
        }
        if self.kinds[row] == Kind::Inequality {
            let value = self.vectors.b[row].value / coefficient;
            self.bounds[column][side] = Bound { value, row: row as u32, coefficient };
            if self.round > 0 && !self.is_spent() {
                self.visits += self.a.column_len(column);
                self.a.touch_rows_of(column);
            }
        }
        Ok(())
    }

    pub(super) fn forget_bound(&mut self, row: usize) {
        for entry in self.a.row(row) {
            let side = side_of(entry.value, 1);
            if self.bounds[entry.column][side].row as usize == row {
                self.bounds[entry.column][side] = Bound::NEITHER[side];
            }
        }
    }

    /// The slack of a row at one end of its range, without the term of `except`.
    pub(super) fn slack_at(
        &mut self,
        row: usize,
        end: usize,
        except: Option<usize>,
    ) -> Option<Sum> {
        self.visits += self.a.row_len(row);
        let mut entries = self.a.row(row).filter(|entry| Some(entry.column) != except);
        entries.try_fold(self.vectors.b[row], |slack, entry| {
            let bound = self.bounds[entry.column][side_of(entry.value, end)];
            (bound.row != NONE).then(|| slack.plus(-entry.value * bound.value))
        })
    }

    /// Stores the bounds at one end of a row's range, each with the weight that it has in `factor`
    /// times that row.
    pub(super) fn store_bounds(
        &mut self,
        (row, end): (usize, usize),
        factor: f64,
        except: Option<usize>,
    ) -> std::ops::Range<u32> {
        let entries = self.a.row(row).filter(|entry| Some(entry.column) != except);
        self.tape.store(entries.map(|entry| {
            let bound = self.bounds[entry.column][side_of(entry.value, end)];
            (bound.row as usize, factor * entry.value / bound.coefficient)
        }))
    }

    fn range_of(&mut self, row: usize) -> Range {
        let mut range = Range { infinite: [0; 2], ..Range::UNKNOWN };
        for entry in self.a.row(row) {
            self.visits += 1;
            for end in 0..2 {
                let bound = self.bounds[entry.column][side_of(entry.value, end)];
                let is_finite = bound.row != NONE;
                let term = if is_finite { entry.value * bound.value } else { 0.0 };
                range.finite[end] += term;
                range.margin[end] += 1e-9 * term.abs();
                range.infinite[end] += u32::from(!is_finite);
            }
            if range.infinite[0].min(range.infinite[1]) > 1 {
                break;
            }
        }
        range
    }

    /// Drops a row that holds within the bounds, and fixes the variables of one that holds only at
    /// their ends.
    pub(super) fn try_activity(&mut self, row: usize) -> Outcome {
        if !self.a.take_row(row) || !self.is_linear(row) || self.a.row_len(row) < 2 {
            return Ok(());
        }
        let (range, b) = (self.range_of(row), self.vectors.b[row].value);
        self.ranges[row] = range;
        let is_equality = self.kinds[row] == Kind::Equality;
        if self.round > 1 && is_equality && range.infinite.iter().any(|&count| count <= 1) {
            // It may now imply their bounds.
            self.a.touch_columns_of(row);
        }
        for (end, sign) in [(0, 1.0), (1, -1.0)] {
            // Most rows are far from both ends, and need no careful sum.
            let room = sign * (b - range.finite[end]);
            if range.infinite[end] > 0 || room > range.margin[end] {
                continue;
            }
            let Some(slack) = self.slack_at(row, end, None) else { continue };
            let forcing = is_equality || end == 0;
            if sign * slack.value > 0.0 {
                continue;
            } else if forcing && slack.breaks(is_equality) {
                return Err(Contradiction);
            } else if forcing || slack.value == 0.0 {
                let weights = self.store_bounds((row, end), 1.0, None);
                for term in weights.clone().filter(|_| forcing) {
                    self.make_equality(self.tape.terms[term as usize].0 as usize);
                }
                self.tape.records.push(Record::Combination { row, weights, forcing });
            }
            self.drop_row(row);
            return self.settle();
        }
        Ok(())
    }
}
