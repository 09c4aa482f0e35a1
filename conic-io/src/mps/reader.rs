//! Reads the sections of an MPS file.

use std::collections::{HashMap, HashSet};

use super::fields::{self, Form};
use super::program::{BYTES_PER_BYTE, Column, Program, Row, Sense};
use crate::Cause;
use crate::budget::Budget;
use crate::error::{malformed, quote};
use crate::lines::{self, Lines};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
enum Section {
    #[default]
    Name,
    ObjectiveSense,
    ObjectiveName,
    Rows,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    /// One triangle of the quadratic cost.
    Triangle,
    /// The whole quadratic cost.
    Matrix,
    End,
}

/// A choice that is reported once, however often the file calls for it.
#[derive(PartialEq, Eq, Hash)]
enum Warning {
    OtherSet(Section),
    Repeated(Section),
    Undeclared,
}

#[derive(Default)]
struct Reader<'a> {
    program: Program<'a>,
    section: Section,
    objective_name: Option<&'a str>,
    rows: HashMap<&'a str, usize>,
    columns: HashMap<&'a str, usize>,
    /// For RHS, RANGES and BOUNDS, the first set.
    sets: HashMap<Section, &'a str>,
    warned: HashSet<Warning>,
    /// Whether OBJSENSE says to maximize, and whether a comment does.
    stated_sense: Option<bool>,
    commented_sense: Option<bool>,
    among_integers: bool,
    /// Whether QMATRIX has an entry below its diagonal, and one above.
    sides: [bool; 2],
}

pub(super) fn read<'a>(
    lines: &mut Lines<'a>,
    form: Form,
    mut budget: Budget,
) -> Result<Program<'a>, Cause> {
    let (mut reader, mut fields) = (Reader::default(), Vec::new());
    while reader.section != Section::End {
        let line = lines.expect("ENDATA")?;
        if reader.comment(line) || reader.header(line)? {
            continue;
        }
        budget.allow(
            line.len().saturating_mul(BYTES_PER_BYTE).saturating_add(reader.program.bytes()),
        )?;
        match reader.section {
            Section::ObjectiveSense | Section::ObjectiveName => reader.objective(line.trim())?,
            Section::Name => return Err(malformed!("expected ROWS, found {}", quote(line.trim()))),
            _ => {
                let named = fields::split(line, form, &mut fields)?;
                reader.data(&fields, named).map_err(|cause| match cause {
                    Cause::Malformed(message) if line.trim_start().starts_with('*') => {
                        malformed!("{message} (a comment has its asterisk in column 1)")
                    }
                    other => other,
                })?;
            }
        }
    }
    // Some QPS writers put the quadratic cost after the end of the linear part.
    if lines.any(|line| ["QUADOBJ", "QMATRIX", "QSECTION"].iter().any(|q| line.starts_with(q))) {
        return Err(Cause::Unsupported("a quadratic cost after ENDATA".into()));
    }
    if reader.sides[0] != reader.sides[1] {
        return Err(malformed!(
            "QMATRIX must list both triangles: for one, name the section QUADOBJ"
        ));
    }
    reader.choose_sense();
    match (reader.objective_name, reader.program.objective) {
        (Some(name), None) => Err(malformed!("OBJNAME names {}, which is no N row", quote(name))),
        _ => Ok(reader.program),
    }
}

impl<'a> Reader<'a> {
    fn warn(&mut self, kind: Warning, message: impl FnOnce() -> String) {
        if self.warned.insert(kind) {
            self.program.warnings.push(message());
        }
    }

    /// Whether the line is a comment. An indented asterisk may start a name, so it makes a comment
    /// only of a line that cannot be data.
    fn comment(&mut self, line: &str) -> bool {
        let Some(remark) = line.trim_start().strip_prefix('*') else { return false };
        if let Some((key, word)) = remark.split_once(':')
            && key.trim().eq_ignore_ascii_case("SENSE")
            && self.program.rows.is_empty()
        {
            self.commented_sense = maximizes(word.trim()).or(self.commented_sense);
        }
        let starts_with_name = matches!(
            self.section,
            Section::Columns | Section::Rhs | Section::Ranges | Section::Triangle | Section::Matrix
        );
        let telling = |word| lines::bound(word).is_ok() || is(word, "MARKER");
        line.starts_with('*') || !starts_with_name || !remark.split_whitespace().any(telling)
    }

    /// PuLP marks a maximization only by the comment `*SENSE:Maximize`.
    fn choose_sense(&mut self) {
        self.program.maximize = self.stated_sense.or(self.commented_sense).unwrap_or(false);
        let warning = match (self.stated_sense, self.commented_sense) {
            (None, Some(true)) => "the objective is maximized, as the comment *SENSE:Maximize says",
            (Some(stated), Some(commented)) if stated != commented => {
                "the comment *SENSE is ignored: OBJSENSE says the opposite"
            }
            _ => return,
        };
        self.program.warnings.push(warning.into());
    }

    /// Starts a new section if the line is a header. In free form, data may be unindented too.
    fn header(&mut self, line: &'a str) -> Result<bool, Cause> {
        let trimmed = line.trim();
        let (keyword, rest) = trimmed.split_once(char::is_whitespace).unwrap_or((trimmed, ""));
        let (rest, indented) = (rest.trim(), line.starts_with(char::is_whitespace));
        let preamble = matches!(
            self.section,
            Section::Name | Section::ObjectiveSense | Section::ObjectiveName
        );
        if indented && !rest.is_empty() && !preamble {
            return Ok(false);
        }
        let (bare, short) = (rest.is_empty(), !rest.contains(char::is_whitespace));
        self.section = match keyword.to_ascii_uppercase().as_str() {
            "NAME" if preamble => Section::Name,
            "OBJSENSE" | "OBJSENS" if short => Section::ObjectiveSense,
            "OBJNAME" if preamble => Section::ObjectiveName,
            "ROWS" if bare => Section::Rows,
            "COLUMNS" if bare => Section::Columns,
            "RHS" if bare => Section::Rhs,
            "RANGES" if bare => Section::Ranges,
            "BOUNDS" if bare => Section::Bounds,
            "QUADOBJ" | "QUADS" if bare => Section::Triangle,
            "QMATRIX" if bare => Section::Matrix,
            "QSECTION" if bare || self.program.objective == Some(self.row(rest)?) => {
                Section::Triangle
            }
            "ENDATA" if bare => Section::End,
            "QSECTION" | "QCMATRIX" => {
                return Err(Cause::Unsupported(format!(
                    "the quadratic constraint {}",
                    quote(rest)
                )));
            }
            "CSECTION" | "SOS" | "SETS" | "INDICATORS" | "GENCONS" | "PWLOBJ" | "LAZYCONS"
            | "USERCUTS" => return Err(Cause::Unsupported(format!("the section {keyword}"))),
            _ if bare && !indented && !preamble => {
                return Err(malformed!("{} is not a section of an MPS file", quote(keyword)));
            }
            _ => return Ok(false),
        };
        if !bare && matches!(self.section, Section::ObjectiveSense | Section::ObjectiveName) {
            self.objective(rest)?;
        }
        Ok(true)
    }

    fn objective(&mut self, word: &'a str) -> Result<(), Cause> {
        match maximizes(word) {
            _ if self.section == Section::ObjectiveName => self.objective_name = Some(word),
            None => return Err(malformed!("expected MIN or MAX, found {}", quote(word))),
            sense => self.stated_sense = sense,
        }
        Ok(())
    }

    fn data(&mut self, fields: &[&'a str], named: Option<bool>) -> Result<(), Cause> {
        // From the second field on, a dollar sign starts a comment unless it starts a known name.
        let comment = |word: &&str| {
            word.starts_with('$')
                && !self.rows.contains_key(word)
                && !self.columns.contains_key(word)
        };
        let length = fields.iter().skip(2).position(comment).map_or(fields.len(), |at| at + 2);
        let fields = &fields[..length];
        match self.section {
            Section::Rows => self.add_row(fields),
            Section::Columns => self.add_entries(fields),
            Section::Rhs | Section::Ranges => self.set_sides(fields, named),
            Section::Bounds => self.set_bound(fields, named),
            _ => self.add_quadratic(fields),
        }
    }

    fn row(&self, name: &str) -> Result<usize, Cause> {
        let row = self.rows.get(name).copied();
        row.ok_or_else(|| malformed!("the row {} is not declared in ROWS", quote(name)))
    }

    /// Adds the column if it is new. HiGHS leaves one out of COLUMNS if only the Hessian has it.
    fn column(&mut self, name: &'a str) -> usize {
        let count = self.program.columns.len();
        let column = *self.columns.entry(name).or_insert(count);
        if column == count {
            self.program.columns.push(Column { name, lower: None, upper: None, used: false });
            if self.section != Section::Columns {
                self.warn(Warning::Undeclared, || {
                    format!("a name that COLUMNS lacks, such as {}, is a new variable", quote(name))
                });
            }
        }
        self.program.columns[column].used |= self.section != Section::Bounds;
        column
    }

    fn warn_of_repeat(&mut self, section: &str, name: &str) {
        self.warn(Warning::Repeated(self.section), || {
            format!("{section} repeats entries, such as that of {}: the last is used", quote(name))
        });
    }

    fn add_row(&mut self, fields: &[&'a str]) -> Result<(), Cause> {
        let [sense, name] = lines::exactly(fields.iter().copied(), "a row type and a name")?;
        let sense = match sense {
            "N" | "n" => Sense::Free,
            "E" | "e" => Sense::Equal,
            "L" | "l" => Sense::Less,
            "G" | "g" => Sense::Greater,
            _ => return Err(malformed!("expected N, E, L or G, found {}", quote(sense))),
        };
        let row = self.program.rows.len();
        if self.rows.insert(name, row).is_some() {
            return Err(malformed!("the row {} is declared twice", quote(name)));
        }
        if sense == Sense::Free && self.objective_name.is_none_or(|wanted| wanted == name) {
            self.program.objective.get_or_insert(row);
        }
        self.program.rows.push(Row { name, sense, rhs: None, range: None });
        Ok(())
    }

    fn add_entries(&mut self, fields: &[&'a str]) -> Result<(), Cause> {
        let (name, rest) = match *fields {
            [.., marker, kind] if is(marker, "MARKER") && !self.rows.contains_key(marker) => {
                self.among_integers = is(kind, "INTORG");
                if self.among_integers || is(kind, "INTEND") {
                    return Ok(());
                }
                return Err(Cause::Unsupported(format!("the marker {}", quote(kind))));
            }
            [name, ..] if self.among_integers => return Err(Cause::Integer(quote(name))),
            [name, ref rest @ ..] => (name, rest),
            [] => return Ok(()),
        };
        let column = self.column(name);
        for [row, value] in pairs(rest)? {
            self.program.entries.push((self.row(row)?, column, lines::finite(value)?));
        }
        Ok(())
    }

    /// Takes the name of the set off the front, and says whether that set is the one in use.
    fn in_first_set(&mut self, fields: &mut &[&'a str], named: bool) -> bool {
        let Some(&name) = named.then(|| fields.split_off_first()).flatten() else { return true };
        let first = *self.sets.entry(self.section).or_insert(name);
        if name != first {
            self.warn(Warning::OtherSet(self.section), || {
                let (name, first) = (quote(name), quote(first));
                format!("the set {name} is ignored: only the first, {first}, is read")
            });
        }
        name == first
    }

    fn set_sides(&mut self, mut fields: &[&'a str], named: Option<bool>) -> Result<(), Cause> {
        let named = named.unwrap_or(fields.len() % 2 == 1);
        let used = self.in_first_set(&mut fields, named);
        for [name, value] in pairs(fields)? {
            let row = self.row(name)?;
            let constant = Some(row) == self.program.objective;
            let value = if constant { lines::finite(value) } else { lines::bound(value) }?;
            let Row { rhs, range, .. } = &mut self.program.rows[row];
            let (section, stored) =
                if self.section == Section::Rhs { ("RHS", rhs) } else { ("RANGES", range) };
            if used && stored.replace(value).is_some() {
                self.warn_of_repeat(section, name);
            }
        }
        Ok(())
    }

    fn set_bound(&mut self, mut fields: &[&'a str], named: Option<bool>) -> Result<(), Cause> {
        let kind = fields.split_off_first().unwrap_or(&"").to_ascii_uppercase();
        let needs_value = !matches!(kind.as_str(), "FR" | "MI" | "PL" | "BV");
        let named = named.unwrap_or(match *fields {
            [_, last] => {
                !needs_value && (self.columns.contains_key(last) || lines::bound(last).is_err())
            }
            _ => fields.len() > 2,
        });
        let used = self.in_first_set(&mut fields, named);
        let (name, value) = match *fields {
            [name] if !needs_value => (name, 0.0),
            [name, value] => (name, lines::bound(value)?),
            _ => return Err(malformed!("expected a bound type, a set, a column and a value")),
        };
        let (lower, upper) = match kind.as_str() {
            "LO" => (Some(value), None),
            "UP" => (None, Some(value)),
            "FX" => (Some(value), Some(value)),
            "FR" => (Some(f64::NEG_INFINITY), Some(f64::INFINITY)),
            "MI" => (Some(f64::NEG_INFINITY), None),
            "PL" => (None, Some(f64::INFINITY)),
            "BV" | "LI" | "UI" | "SI" => return Err(Cause::Integer(quote(name))),
            "SC" => {
                let variable = format!("the semi-continuous variable {}", quote(name));
                return Err(Cause::Unsupported(variable));
            }
            _ => return Err(malformed!("{} is not a bound type", quote(&kind))),
        };
        if used {
            let column = self.column(name);
            let column = &mut self.program.columns[column];
            let changes = |old: Option<f64>, new| old.zip(new).is_some_and(|(old, new)| old != new);
            let changed = changes(column.lower, lower) || changes(column.upper, upper);
            (column.lower, column.upper) = (lower.or(column.lower), upper.or(column.upper));
            if changed {
                self.warn_of_repeat("BOUNDS", name);
            }
        }
        Ok(())
    }

    fn add_quadratic(&mut self, mut fields: &[&'a str]) -> Result<(), Cause> {
        let i = self.column(fields.split_off_first().unwrap_or(&""));
        for [name, value] in pairs(fields)? {
            let (j, value) = (self.column(name), lines::finite(value)?);
            if self.section == Section::Triangle {
                self.program.triangle.push((i, j, value));
            } else {
                self.sides[usize::from(i < j)] |= i != j && value != 0.0;
                self.program.quadratic.push((i, j, value));
            }
        }
        Ok(())
    }
}

fn is(word: &str, keyword: &str) -> bool {
    word.trim_matches(['\'', '"']).eq_ignore_ascii_case(keyword)
}

fn maximizes(word: &str) -> Option<bool> {
    match word.to_ascii_uppercase().as_str() {
        "MIN" | "MINIMIZE" | "MINIMISE" => Some(false),
        "MAX" | "MAXIMIZE" | "MAXIMISE" => Some(true),
        _ => None,
    }
}

fn pairs<'f, 'a>(fields: &'f [&'a str]) -> Result<&'f [[&'a str; 2]], Cause> {
    match fields.as_chunks() {
        (pairs @ [_, ..], []) => Ok(pairs),
        _ => Err(malformed!("expected a name, and then pairs of a name and a value")),
    }
}
