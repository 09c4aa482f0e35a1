//! One step of Gaussian elimination, in `A` and in `P`.

use super::{Kind, Search};
use crate::linked::{Entry, NONE};
use crate::sum::Sum;
use crate::tape::{Record, Substitution};

/// A pivot is refused if a number would be swamped by a term this many times its size, or would
/// cancel to this small a part of it. Unlike a pivot's own size, that is the same in any units.
const GROWTH: f64 = 1e5;

/// `old + term`, unless that loses too many digits.
fn safe_sum(old: f64, term: f64) -> Option<f64> {
    let new = Sum::of(old).plus(term).value;
    let survives = |value: f64| value == 0.0 || term.abs() <= GROWTH * value.abs();
    (new.is_finite() && survives(old) && survives(new)).then_some(new)
}

impl Search {
    /// Removes the pivot's variable by its row, which must be tight. A variable in `P` needs a row
    /// of two entries at most.
    pub(super) fn try_substitute(&mut self, pivot: Entry) -> bool {
        self.is_refused[pivot.row] = self.is_refused[pivot.row] || self.plan(pivot).is_none();
        if self.is_refused[pivot.row] {
            return false;
        }
        let own = self.record(pivot);
        self.tape.substitute(&own, &mut self.vectors);
        self.drop_row(pivot.row);
        self.drop_column(pivot.column);
        for &(row, column, id, value) in &self.changes {
            match id {
                NONE => self.a.insert(row as usize, column as usize, value),
                _ if value == 0.0 && self.uses_values => self.a.remove(id),
                _ => self.a.set(id, value),
            }
        }
        if own.in_row.len() == 1 {
            let (kept, value) = self.tape.terms[own.in_row.start as usize];
            self.substitute_in_cost(&own, kept as usize, -value / own.pivot);
        }
        for term in own.in_column.clone() {
            self.notice(self.tape.terms[term as usize].0 as usize);
        }
        self.visits += 10 + 3 * (self.changes.len() + own.in_column.len() + own.in_cost.len());
        self.tape.records.push(Record::Substitution(own));
        true
    }

    /// Lists the changes to `A`, unless the pivot is a poor one.
    pub(super) fn plan(&mut self, pivot: Entry) -> Option<()> {
        let offset =
            Some(self.vectors.b[pivot.row].value / pivot.value).filter(|own| own.is_finite())?;
        self.changes.clear();
        if self.a.row_len(pivot.row) == 1 {
            return Some(());
        }
        for target in self.a.column(pivot.column).filter(|entry| entry.row != pivot.row) {
            let b = self.vectors.b[target.row].value;
            if self.uses_values && b != 0.0 && (target.value * offset).abs() > GROWTH * b.abs() {
                return None;
            }
            let factor = -target.value / pivot.value;
            for source in self.a.row(pivot.row).filter(|entry| entry.column != pivot.column) {
                self.visits += self.a.row_len(target.row).min(self.a.column_len(source.column));
                let old = self.a.find(target.row, source.column);
                let value = safe_sum(old.map_or(0.0, |old| old.value), factor * source.value)?;
                let id = old.map_or(NONE, |old| old.id);
                self.changes.push((target.row as u32, source.column as u32, id, value));
            }
        }
        Some(())
    }

    fn record(&mut self, Entry { row, column, value: pivot, .. }: Entry) -> Substitution {
        let in_row = self.a.row(row).filter(|entry| entry.column != column);
        let in_column = self.a.column(column).filter(|entry| entry.row != row);
        let in_cost = self.p.row(column).chain(self.p.column(column));
        Substitution {
            row,
            column,
            pivot,
            curvature: self.diagonal[column].unwrap_or(0.0),
            in_row: self.tape.store(in_row.map(|entry| (entry.column, entry.value))),
            in_column: self.tape.store(in_column.map(|entry| (entry.row, entry.value))),
            in_cost: self.tape.store(in_cost.map(|own| (own.row + own.column - column, own.value))),
            was_inequality: self.kinds[row] == Kind::Inequality,
        }
    }

    /// The removed variable is `ratio` times `kept`, and a constant.
    fn substitute_in_cost(&mut self, own: &Substitution, kept: usize, ratio: f64) {
        if self.diagonal[own.column].is_none() && own.in_cost.is_empty() {
            return;
        }
        let mut diagonal = Sum::of(self.diagonal[kept].unwrap_or(0.0));
        diagonal.add(ratio * ratio * own.curvature);
        for (other, value) in self.tape.read(&own.in_cost) {
            let (row, column) = (other.min(kept), other.max(kept));
            self.visits += self.p.row_len(row).min(self.p.column_len(column));
            match self.p.find(row, column) {
                _ if other == kept => diagonal.add(2.0 * ratio * value),
                Some(old) => self.p.set(old.id, Sum::of(old.value).plus(ratio * value).value),
                None => self.p.insert(row, column, ratio * value),
            }
        }
        self.diagonal[kept] = Some(diagonal.value);
    }
}
