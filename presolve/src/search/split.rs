//! Free variables that are written as the difference of two bounded ones. Such a pair leaves the
//! dual without an interior, and an interior-point method lets both parts grow without end.

use super::parallel::hash;
use super::rows::Bound;
use super::{Search, refill};
use crate::linked::NONE;
use crate::sum::Sum;
use crate::tape::Record;

impl Search {
    /// The only bound of a linear variable.
    fn only_bound(&self, column: usize) -> Option<Bound> {
        let [lower, upper] = self.bounds[column];
        let is_one = (lower.row == NONE) != (upper.row == NONE) && !self.is_quadratic(column);
        (is_one && !self.is_removed[column]).then_some(if lower.row == NONE {
            upper
        } else {
            lower
        })
    }

    /// The cost as row `NONE`, and the entries, without the bound's.
    fn beside_bound(&self, column: usize, bound: Bound) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.a.column(column).filter(move |entry| entry.row != bound.row as usize);
        let cost = (NONE as usize, self.vectors.q[column].value);
        entries.map(|entry| (entry.row, entry.value)).chain((cost.1 != 0.0).then_some(cost))
    }

    fn try_join(&mut self, kept: usize, gone: usize) -> Option<()> {
        let bounds = [self.only_bound(kept)?, self.only_bound(gone)?];
        let beside = |row: usize| match row as u32 {
            NONE => Some(self.vectors.q[kept].value),
            _ => self.a.find(row, kept).map(|entry| entry.value),
        };
        let (row, value) = self.beside_bound(gone, bounds[1]).next()?;
        let ratio = value / beside(row)?;
        let matches = |(row, value)| {
            beside(row).is_some_and(|own| Sum::of(value).plus(-ratio * own).value == 0.0)
        };
        let counts =
            [(kept, 0), (gone, 1)].map(|(own, k)| self.beside_bound(own, bounds[k]).count());
        let is_split = ratio.is_finite()
            && ratio * bounds[0].coefficient * bounds[1].coefficient < 0.0
            && counts[0] == counts[1]
            && self.beside_bound(gone, bounds[1]).all(matches);
        is_split.then_some(())?;
        let (limits, sign) = (bounds.map(|bound| bound.value), -bounds[1].coefficient.signum());
        self.tape.records.push(Record::Split { columns: [kept, gone], ratio, limits, sign });
        bounds.iter().for_each(|bound| self.drop_row(bound.row as usize));
        let rows = self.tape.store(self.a.column(gone).map(|entry| (entry.row, 0.0)));
        self.drop_column(gone);
        rows.for_each(|term| self.notice(self.tape.terms[term as usize].0 as usize));
        Some(())
    }

    pub(super) fn join_split_columns(&mut self) {
        let size = (2 * self.is_removed.len()).next_power_of_two();
        refill(&mut self.table, size, (0, NONE));
        for column in 0..self.is_removed.len() {
            let Some(bound) = self.only_bound(column).filter(|_| !self.is_spent()) else {
                continue;
            };
            self.visits += 2 * self.a.column_len(column);
            let hash = hash(|| self.beside_bound(column, bound));
            let mut place = hash as usize & (size - 1);
            while self.table[place].1 != NONE && self.table[place].0 != hash {
                place = (place + 1) & (size - 1);
            }
            let (_, other) = std::mem::replace(&mut self.table[place], (hash, column as u32));
            if other != NONE {
                self.try_join(other as usize, column);
            }
        }
    }
}
