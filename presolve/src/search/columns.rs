//! Reductions that start from one variable: one that its cost drives against a single row, one that
//! nothing holds, and one that an equality defines.

use super::rows::side_of;
use super::{Contradiction, Kind, Outcome, Search};
use crate::linked::{Entry, NONE};
use crate::tape::Record;

/// A variable with more entries than this is not substituted from a long row.
const LONGEST_COLUMN: usize = 12;

/// What a variable's rows do about its moving down (0) or up (1).
#[derive(Default)]
struct Locks {
    /// An inequality counts once, and any other row that resists twice.
    counts: [usize; 2],
    last: [Option<Entry>; 2],
    /// The shortest.
    equality: Option<Entry>,
    equalities: usize,
    in_cone: bool,
}

impl Search {
    fn locks(&mut self, column: usize) -> Locks {
        let mut locks = Locks::default();
        self.visits += self.a.column_len(column);
        for entry in self.a.column(column) {
            let (kind, side) = (self.kinds[entry.row], side_of(entry.value, 1));
            match kind {
                Kind::Inequality if entry.value != 0.0 => {
                    locks.counts[side] += 1;
                    locks.last[side] = Some(entry);
                }
                Kind::Rising if entry.value != 0.0 => locks.counts[side] += 2,
                _ => locks.counts = [2, 2],
            }
            locks.in_cone |= matches!(kind, Kind::Rising | Kind::Curved);
            if kind == Kind::Equality {
                let shorter = |old: Entry| self.a.row_len(entry.row) < self.a.row_len(old.row);
                locks.equality = locks.equality.filter(|&old| !shorter(old)).or(Some(entry));
                locks.equalities += 1;
            }
            if locks.counts[0].min(locks.counts[1]) > 1
                && self.a.column_len(column) > LONGEST_COLUMN
            {
                return Locks { counts: [2, 2], ..Locks::default() };
            }
        }
        locks
    }

    pub(super) fn try_column(&mut self, column: usize) -> Outcome {
        self.visits += 1;
        if !self.a.take_column(column) || self.is_removed[column] || self.is_spent() {
            return Ok(());
        }
        if self.is_quadratic(column) {
            self.try_separable(column);
        } else {
            let locks = self.locks(column);
            match locks.equality {
                Some(pivot) => self.try_defined(pivot, &locks),
                None => self.try_driven(column, &locks)?,
            }
        }
        self.settle()
    }

    fn bound_count(&self, column: usize) -> usize {
        self.bounds[column].iter().filter(|bound| bound.row != NONE).count()
    }

    /// Whether a substitution leaves no more entries than there were (Markowitz's count).
    fn is_sparse(&self, pivot: Entry, column_length: usize) -> bool {
        let row_length = self.a.row_len(pivot.row);
        (row_length - 1) * (column_length - 1) < row_length + column_length
    }

    /// A variable with a square in the cost, and nothing else but bounds.
    fn try_separable(&mut self, column: usize) {
        let curvature = self.diagonal[column].unwrap_or(0.0);
        if !(self.uses_values && curvature > 0.0 && self.couplings(column) == 0)
            || self.a.column_len(column) > self.bound_count(column)
        {
            return;
        }
        let cost = self.vectors.q[column].value;
        let (value, [lower, upper]) = (-cost / curvature, self.bounds[column]);
        if value < lower.value || value > upper.value {
            return self
                .make_equality(if value < lower.value { lower.row } else { upper.row } as usize);
        }
        self.vectors.constant += 0.5 * cost * value;
        self.release(column, value);
    }

    /// Drops a variable with all its rows, which it meets from `value` by moving one way.
    fn release(&mut self, column: usize, value: f64) {
        while let Some(Entry { row, value: pivot, .. }) = { self.a.column(column).next() } {
            let others = self.a.row(row).filter(|entry| entry.column != column);
            let in_row = self.tape.store(others.map(|entry| (entry.column, entry.value)));
            self.tape.records.push(Record::Met { row, column, pivot, in_row });
            self.drop_row(row);
        }
        self.tape.records.push(Record::Alone { column, value });
        self.drop_column(column);
    }

    /// Where the cost lets a variable move one way and a single row resists, that row is tight at
    /// an optimum. It may be a bound, or the `t ≤ c` beside an epigraph `‖x‖ ≤ t`.
    fn try_driven(&mut self, column: usize, locks: &Locks) -> Outcome {
        let cost = self.vectors.q[column].value;
        // Only an epigraph's cost is likely to stay zero through updates.
        if !(self.uses_values || (cost == 0.0 && locks.in_cone)) {
            return Ok(());
        }
        let sides = [(0, cost >= 0.0), (1, cost <= 0.0)].into_iter().filter(|side| side.1);
        let Some((side, _)) = sides.min_by_key(|&(side, _)| locks.counts[side]) else {
            return Ok(());
        };
        match (locks.counts[side], locks.last[side]) {
            (0, _) if cost != 0.0 => return Err(Contradiction),
            (0, _) if !locks.in_cone => self.release(column, 0.0),
            (1, Some(pivot)) if self.is_sparse(pivot, self.a.column_len(column)) => {
                self.try_substitute(pivot);
            }
            _ => {}
        }
        Ok(())
    }

    /// Substitutes a variable from an equality, if it is free or is that row's slack.
    fn try_defined(&mut self, pivot: Entry, locks: &Locks) {
        let (column, length) = (pivot.column, self.a.column_len(pivot.column));
        if length == 1 || (length == 2 && locks.equalities == 1) {
            self.try_substitute(pivot);
            return;
        }
        if !self.uses_values || locks.in_cone {
            return;
        }
        let rows = length - self.bound_count(column);
        if !self.is_sparse(pivot, rows) {
            return;
        }
        // A slack may keep one bound, which takes the place of its row.
        let mut spare = usize::from(rows == 1);
        let mut implying = [None; 2];
        for (side, found) in implying.iter_mut().enumerate() {
            if self.bounds[column][side].row != NONE {
                *found = self.row_that_implies(column, side);
                match spare.checked_sub(usize::from(found.is_none())) {
                    Some(left) => spare = left,
                    None => return,
                }
            }
        }
        if self.plan(pivot).is_none() {
            return;
        }
        for (side, found) in implying.into_iter().enumerate() {
            if let Some((entry, end)) = found {
                self.drop_bound(entry, end, side);
            }
        }
        self.try_substitute(pivot);
    }

    /// An entry whose row, with the other variables at one end of its range, implies this bound.
    fn row_that_implies(&mut self, column: usize, side: usize) -> Option<(Entry, usize)> {
        let bounds = self.bounds[column];
        let (bound, sign) = (bounds[side].value, [-1.0, 1.0][side]);
        let is_likely = |entry: &Entry| {
            let (end, range) = (side_of(entry.value, 1) ^ side, self.ranges[entry.row]);
            let own = bounds[1 - side];
            let term = if own.row == NONE { 0.0 } else { entry.value * own.value };
            let implied =
                (self.vectors.b[entry.row].value - range.finite[end] + term) / entry.value;
            (end == 0 || self.kinds[entry.row] == Kind::Equality)
                && self.a.row_len(entry.row) > 1
                && range.infinite[end] == u32::from(own.row == NONE)
                && sign * (implied - bound)
                    <= 1e-9 * bound.abs() + range.margin[end] / entry.value.abs()
        };
        let entry = self.a.column(column).find(is_likely)?;
        let end = side_of(entry.value, 1) ^ side;
        let slack = self.slack_at(entry.row, end, Some(column))?.plus(-entry.value * bound);
        (sign * slack.value / entry.value <= 0.0).then_some((entry, end))
    }

    fn drop_bound(&mut self, entry: Entry, end: usize, side: usize) {
        let bound = self.bounds[entry.column][side];
        let (row, factor) = (bound.row as usize, bound.coefficient / entry.value);
        let start = self.tape.store([(entry.row, factor)]).start;
        let weights = start..self.store_bounds((entry.row, end), -factor, Some(entry.column)).end;
        self.tape.records.push(Record::Combination { row, weights, forcing: false });
        self.drop_row(row);
    }
}
