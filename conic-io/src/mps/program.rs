//! A program with two-sided rows and bounds, and its conic form.

use conic_core::Cone;

use crate::budget::Budget;
use crate::builder::{Builder, TERM_BYTES};
use crate::error::{malformed, quote};
use crate::model::Names;
use crate::{Cause, Model};

/// A bound of this size or more is no bound.
const UNBOUNDED: f64 = 1e20;
/// A row with its name in a table, its interval, and two right-hand sides.
const ROW_BYTES: usize = 320;
/// The same for a column, with the terms of its bounds.
const COLUMN_BYTES: usize = 512;
/// An entry, room to sort it, and a term for each side of its row.
const ENTRY_BYTES: usize = 24 + 3 * TERM_BYTES;
/// What a byte of a line can add: at worst, four make a column and an entry.
pub(super) const BYTES_PER_BYTE: usize = (COLUMN_BYTES + ENTRY_BYTES) / 4;

/// A row, a column and a value.
pub(super) type Entry = (usize, usize, f64);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sense {
    Free,
    Equal,
    Less,
    Greater,
}

pub(super) struct Row<'a> {
    pub name: &'a str,
    pub sense: Sense,
    pub rhs: Option<f64>,
    pub range: Option<f64>,
}

pub(super) struct Column<'a> {
    pub name: &'a str,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    /// Whether a section other than BOUNDS names it.
    pub used: bool,
}

#[derive(Default)]
pub(super) struct Program<'a> {
    pub maximize: bool,
    pub objective: Option<usize>,
    pub rows: Vec<Row<'a>>,
    pub columns: Vec<Column<'a>>,
    pub entries: Vec<Entry>,
    /// The entries of QUADOBJ, on the side of the diagonal where the file has them.
    pub triangle: Vec<Entry>,
    pub quadratic: Vec<Entry>,
    pub warnings: Vec<String>,
}

impl Row<'_> {
    fn interval(&self) -> (f64, f64) {
        let (rhs, width) = (self.rhs.unwrap_or(0.0), self.range.map(f64::abs));
        let below = width.map_or(f64::NEG_INFINITY, |width| rhs - width);
        let above = width.map_or(f64::INFINITY, |width| rhs + width);
        match (self.sense, self.range) {
            (Sense::Free, _) => (f64::NEG_INFINITY, f64::INFINITY),
            (Sense::Equal, None) => (rhs, rhs),
            (Sense::Less, _) | (Sense::Equal, Some(..0.0)) => (below, rhs),
            (Sense::Greater | Sense::Equal, _) => (rhs, above),
        }
    }
}

impl Program<'_> {
    /// The memory that it takes, up to the assembly of its matrices.
    pub fn bytes(&self) -> usize {
        let entries = self.entries.len() + self.triangle.len() + self.quadratic.len();
        ROW_BYTES * self.rows.len() + COLUMN_BYTES * self.columns.len() + ENTRY_BYTES * entries
    }

    /// The interval of each row, then of each column.
    fn intervals(&mut self) -> Result<Vec<(f64, f64)>, Cause> {
        let negative =
            |column: &Column| column.lower.is_none() && matches!(column.upper, Some(..0.0));
        if let Some(column) = self.columns.iter().find(|column| negative(column)) {
            self.warnings.push(format!(
                "a column with a negative upper bound and no lower bound, such as {}, is taken to \
                 be unbounded below",
                quote(column.name)
            ));
        }
        let rows = self.rows.iter().map(|row| (row.name, row.interval()));
        let columns = self.columns.iter().map(|column| {
            let default = if negative(column) { f64::NEG_INFINITY } else { 0.0 };
            (column.name, (column.lower.unwrap_or(default), column.upper.unwrap_or(f64::INFINITY)))
        });
        let check = |(name, (lower, upper))| {
            if lower < f64::INFINITY && upper > f64::NEG_INFINITY {
                return Ok((lower, upper));
            }
            Err(malformed!("the bounds of {} allow only an infinite value", quote(name)))
        };
        rows.chain(columns).map(check).collect()
    }

    /// Rows come in this order: equalities, upper bounds, lower bounds.
    pub fn into_model(mut self, mut budget: Budget) -> Result<Model, Cause> {
        budget.spend(self.bytes(), 1)?;
        if let Some(column) = self.columns.iter().find(|column| !column.used) {
            let name = quote(column.name);
            return Err(malformed!("the column {name} has bounds, but is not declared in COLUMNS"));
        }
        self.merge_repeats()?;
        let intervals = self.intervals()?;
        let mut builder = Builder::default();
        builder.add_variables(self.columns.len())?;

        // For each interval, the conic rows of its upper and of its lower end.
        let mut places = vec![[None; 2]; intervals.len()];
        for (cone, side) in
            [(Cone::Zero(1), 0), (Cone::Nonnegative(1), 0), (Cone::Nonnegative(1), 1)]
        {
            for (&(lower, upper), place) in intervals.iter().zip(&mut places) {
                let limit = [upper, -lower][side];
                let equality = cone == Cone::Zero(1);
                if equality == (lower == upper) && (equality || limit < UNBOUNDED) {
                    let row = builder.add_cone(cone)?;
                    builder.add_term(row, None, limit);
                    place[side] = Some(row);
                }
            }
        }

        let bounds = (0..self.columns.len()).map(|column| (self.rows.len() + column, column, 1.0));
        for (source, column, value) in self.entries.into_iter().chain(bounds) {
            if Some(source) == self.objective {
                builder.add_cost(column, value);
            }
            for (row, sign) in places[source].into_iter().zip([-1.0, 1.0]) {
                if let Some(row) = row {
                    builder.add_term(row, Some(column), sign * value);
                }
            }
        }
        for (row, column, value) in self.quadratic {
            builder.add_quadratic_cost(row, column, value);
        }

        Ok(Model {
            problem: builder.finish(self.maximize, budget)?,
            warnings: self.warnings,
            maximize: self.maximize,
            constant: 0.0 - self.objective.and_then(|row| self.rows[row].rhs).unwrap_or(0.0),
            names: Names::Listed(self.columns.iter().map(|column| column.name.into()).collect()),
        })
    }
}
