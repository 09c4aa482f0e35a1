//! Matrix entries that a file gives more than once. Writers differ in what they mean by that.

use super::program::{Entry, Program};
use crate::Cause;
use crate::error::{malformed, quote};

impl Program<'_> {
    /// Adds up repeated entries, and moves those of QUADOBJ to the upper triangle of `quadratic`.
    pub(super) fn merge_repeats(&mut self) -> Result<(), Cause> {
        let column = |index: usize| quote(self.columns[index].name);
        let mut warn = |section, first: String, second: String| {
            self.warnings.push(format!(
                "{section} repeats entries, such as that of {first} and {second}: they are added"
            ));
        };
        if let Some((i, j)) = add_up(&mut self.entries) {
            warn("COLUMNS", column(j), quote(self.rows[i].name));
        }
        for (section, entries) in
            [("QUADOBJ", &mut self.triangle), ("QMATRIX", &mut self.quadratic)]
        {
            if let Some((i, j)) = add_up(entries) {
                warn(section, column(i), column(j));
            }
        }

        let triangle = std::mem::take(&mut self.triangle);
        let mirror = |&(i, j, _): &Entry| {
            triangle.binary_search_by_key(&(i, j), by_columns).ok().map(|k| triangle[k].2)
        };
        let mut off_diagonal = triangle.iter().filter(|(i, j, _)| i != j);
        let whole = off_diagonal.clone().any(|entry| mirror(entry).is_some());
        if whole {
            if let Some(&(i, j, _)) = off_diagonal.find(|own| mirror(own).unwrap_or(0.0) != own.2) {
                return Err(malformed!(
                    "QUADOBJ has entries on both sides of the diagonal, and those of {} and {} \
                     differ: list one triangle",
                    column(i),
                    column(j)
                ));
            }
            self.warnings
                .push("QUADOBJ lists both triangles: it is read as the whole matrix".into());
        }
        let kept = triangle.into_iter().filter(|(i, j, _)| i <= j || !whole);
        self.quadratic.extend(kept.map(|(i, j, value)| (i.min(j), i.max(j), value)));
        Ok(())
    }
}

fn by_columns(&(row, column, _): &Entry) -> (usize, usize) {
    (column, row)
}

/// Sorts the entries and leaves one in each place. Returns the first place that had more.
fn add_up(entries: &mut Vec<Entry>) -> Option<(usize, usize)> {
    let mut repeated = None;
    entries.sort_by_key(by_columns);
    entries.dedup_by(|next, kept| {
        let same = by_columns(next) == by_columns(kept);
        if same {
            kept.2 += next.2;
            repeated.get_or_insert((kept.0, kept.1));
        }
        same
    });
    repeated
}
