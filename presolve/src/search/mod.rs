//! Finds the reductions, and makes them on a working copy of the program.
//!
//! A bound is an inequality with one entry, and stays a row like any other. So each reduction is
//! made of three moves: drop a row, make an inequality an equality, or substitute a variable.

mod columns;
mod parallel;
mod rows;
mod split;
mod substitute;

use conic_cones::ConeKind;
use conic_reduce::Program;

use self::rows::{Bound, Range};
use crate::Scope;
use crate::linked::Linked;
use crate::tape::{Tape, Vectors};

/// Another round follows one that removed at least this part of the program.
const PROGRESS: f64 = 0.01;
/// The search stops once it has visited this many entries for each that the program has.
const BUDGET: usize = 60;
/// Nanoseconds for each visit of an entry.
const VISIT: f64 = 4.5;

/// What a row asks of its slack.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Equality,
    Inequality,
    /// Part of a curved cone, which it cannot leave by growing.
    Rising,
    /// Any other part of a curved cone.
    Curved,
    Gone,
}

/// The program is infeasible or unbounded, or nearly so. That is for a solver to prove.
pub(crate) struct Contradiction;
type Outcome = Result<(), Contradiction>;

#[derive(Default)]
pub(crate) struct Search {
    pub(crate) a: Linked,
    /// Above the diagonal.
    pub(crate) p: Linked,
    pub(crate) diagonal: Vec<Option<f64>>,
    pub(crate) vectors: Vectors,
    pub(crate) kinds: Vec<Kind>,
    pub(crate) is_removed: Vec<bool>,
    pub(crate) tape: Tape,
    /// Rows that once were poor pivots. Later searches leave them too, and so end the same way.
    pub(crate) is_refused: Vec<bool>,
    uses_values: bool,
    /// Zero until the short rows have first been settled.
    round: usize,
    /// The lower and the upper bound of each variable.
    bounds: Vec<[Bound; 2]>,
    /// As last seen, and so only a hint.
    ranges: Vec<Range>,
    /// Linear rows that may have two entries or fewer.
    short: Vec<u32>,
    /// What a substitution does to `A`: row, column, the entry's id if it has one, and its value.
    changes: Vec<(u32, u32, u32, f64)>,
    table: Vec<(u32, u32)>,
    lines: usize,
    visits: usize,
    budget: usize,
}

fn refill<T: Clone>(vector: &mut Vec<T>, length: usize, value: T) {
    vector.clear();
    vector.resize(length, value);
}

impl Search {
    pub(crate) fn run(&mut self, whole: &Program, scope: Scope) -> Outcome {
        self.load(whole, scope);
        let mut before = self.size();
        self.budget = BUDGET * before;
        self.settle()?;
        loop {
            self.round += 1;
            if self.uses_values {
                for row in 0..self.kinds.len() {
                    self.try_activity(row)?;
                }
                if self.round == 1 {
                    self.merge_parallel_rows()?;
                    self.join_split_columns();
                    self.settle()?;
                }
            }
            for column in 0..self.is_removed.len() {
                self.try_column(column)?;
            }
            let gain = before.saturating_sub(self.size());
            if gain as f64 <= PROGRESS * before as f64 || self.is_spent() {
                break;
            }
            before = self.size();
        }
        Ok(())
    }

    /// The rows, variables and entries that are left.
    pub(crate) fn size(&self) -> usize {
        self.lines + self.a.len() + self.p.len()
    }

    pub(crate) fn work(&self) -> f64 {
        VISIT * self.visits as f64
    }

    fn is_spent(&self) -> bool {
        self.visits > self.budget
    }

    fn load(&mut self, whole: &Program, scope: Scope) {
        let (n, m) = (whole.q.len(), whole.b.len());
        self.uses_values = scope == Scope::Values;
        self.tape.clear();
        self.vectors.load(whole);
        self.a.reset([m, n], whole.a.values.len());
        self.p.reset([n, n], whole.p.values.len());
        refill(&mut self.diagonal, n, None);
        refill(&mut self.is_removed, n, false);
        refill(&mut self.kinds, m, Kind::Curved);
        self.is_refused.resize(m, false);
        if self.uses_values {
            refill(&mut self.bounds, n, Bound::NEITHER);
            refill(&mut self.ranges, m, Range::UNKNOWN);
        }
        for block in whole.blocks.iter() {
            let kinds = &mut self.kinds[block.rows.clone()];
            match block.kind {
                ConeKind::Zero => kinds.fill(Kind::Equality),
                ConeKind::Nonnegative => kinds.fill(Kind::Inequality),
                ConeKind::SecondOrder => kinds[0] = Kind::Rising,
                ConeKind::Exponential => kinds[2] = Kind::Rising,
                ConeKind::Power => kinds[..2].fill(Kind::Rising),
                _ => {}
            }
        }
        // An update may make a number of a stored zero.
        let counts = |value: f64| value != 0.0 || scope == Scope::Pattern;
        whole.a.for_each(|row, column, value| {
            if counts(value) {
                self.a.insert(row, column, value);
            }
        });
        whole.p.for_each(|row, column, value| match counts(value) {
            true if row == column => self.diagonal[column] = Some(value),
            true => self.p.insert(row, column, value),
            false => {}
        });
        (self.lines, self.round) = (n + m, 0);
        self.visits = 4 * self.size();
        self.short.clear();
        for row in (0..m).rev() {
            if self.uses_values && self.vectors.b[row].value == f64::INFINITY {
                self.drop_row(row);
            }
            self.notice(row);
        }
    }

    fn is_linear(&self, row: usize) -> bool {
        matches!(self.kinds[row], Kind::Equality | Kind::Inequality)
    }

    /// Queues a row that has changed, if it is short.
    fn notice(&mut self, row: usize) {
        let longest = match self.kinds[row] {
            Kind::Equality => 2,
            Kind::Inequality => usize::from(self.uses_values),
            _ => return,
        };
        if self.a.row_len(row) <= longest {
            self.short.push(row as u32);
        }
    }

    fn drop_row(&mut self, row: usize) {
        if self.uses_values && self.a.row_len(row) == 1 {
            self.forget_bound(row);
        }
        self.visits += 2 * self.a.row_len(row) + 2;
        self.a.clear_row(row);
        self.kinds[row] = Kind::Gone;
        self.lines -= 1;
    }

    fn drop_column(&mut self, column: usize) {
        self.a.clear_column(column);
        self.p.clear_row(column);
        self.p.clear_column(column);
        self.is_removed[column] = true;
        self.lines -= 1;
    }

    fn make_equality(&mut self, row: usize) {
        self.kinds[row] = Kind::Equality;
        self.notice(row);
    }

    /// The entries of a variable in `P` beside the diagonal.
    fn couplings(&self, column: usize) -> usize {
        self.p.row_len(column) + self.p.column_len(column)
    }

    fn is_quadratic(&self, column: usize) -> bool {
        self.diagonal[column].is_some() || self.couplings(column) > 0
    }
}
