//! The Conic Benchmark Format, versions 1 to 3 and the same features of version 4.

mod cones;
mod layout;

use std::collections::HashSet;
use std::rc::Rc;

use conic_core::Cone;

use crate::budget::Budget;
use crate::builder::{OneTriangle, TERM_BYTES, TRIANGLE_BYTES, check_size, grow, triangle_entry};
use crate::error::{malformed, quote};
use crate::lines::{self, Lines};
use crate::model::Names;
use crate::{Cause, Error, Model};
use cones::{Exponents, Kind};
use layout::{Layout, Matrix, Structure};

const OBJECTIVE_DATA: [&str; 3] = ["OBJFCOORD", "OBJACOORD", "OBJBCOORD"];
const CONSTRAINT_DATA: [&str; 5] = ["FCOORD", "ACOORD", "BCOORD", "HCOORD", "DCOORD"];
/// An entry makes up to two terms. A line that declares a cone takes less.
const LINE_BYTES: usize = 2 * TERM_BYTES + TRIANGLE_BYTES;

struct Reader<'a> {
    lines: Lines<'a>,
    seen: HashSet<String>,
    maximize: bool,
    constant: f64,
    exponents: Exponents,
    structure: Structure,
    warnings: Vec<String>,
}

pub(crate) fn parse(text: &str, mut budget: Budget) -> Result<Model, Error> {
    let lines = Lines::new(text, &['#']);
    budget.spend(lines.clone().count(), LINE_BYTES)?;
    let mut reader = Reader {
        lines,
        seen: HashSet::new(),
        maximize: false,
        constant: 0.0,
        exponents: Exponents::default(),
        structure: Structure::default(),
        warnings: Vec::new(),
    };
    let layout = reader.read(&mut budget).map_err(|cause| reader.lines.locate(cause, text))?;
    let Reader { maximize, constant, structure, warnings, .. } = reader;
    let names =
        Names::Numbered { first: 0, scalars: layout.scalars, matrices: structure.matrix_variables };
    let problem = layout.finish(&mut budget)?.finish(maximize, budget)?;
    Ok(Model { problem, warnings, maximize, constant, names })
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split_whitespace().take_while(|word| !word.starts_with('#'))
}

fn is_data(keyword: &str) -> bool {
    OBJECTIVE_DATA.contains(&keyword) || CONSTRAINT_DATA.contains(&keyword)
}

impl<'a> Reader<'a> {
    fn read(&mut self, budget: &mut Budget) -> Result<Layout, Cause> {
        let mut keyword = self.keyword()?;
        if keyword.as_deref() != Some("VER") {
            return Err(malformed!("a CBF file must start with VER"));
        }
        while let Some(section) = keyword.as_deref().filter(|keyword| !is_data(keyword)) {
            self.read_structure(section)?;
            keyword = self.keyword()?;
        }
        let mut layout = Layout::new(&self.structure, budget)?;
        while let Some(section) = keyword {
            self.read_data(&section, &mut layout)?;
            keyword = self.keyword()?;
        }

        // The format has no end mark, so missing parts are the only sign of a cut between sections.
        let constrained = layout.constraints + layout.matrix_constraints.len() > 0;
        for (needed, any_of, what) in [
            (true, &["OBJSENSE"][..], "OBJSENSE"),
            (true, &["VAR", "PSDVAR"], "VAR or PSDVAR"),
            (constrained, &CONSTRAINT_DATA, "any coefficients of its constraints"),
        ] {
            if needed && !any_of.iter().any(|&keyword| self.seen.contains(keyword)) {
                return Err(Cause::CutOff(what.into()));
            }
        }
        Ok(layout)
    }

    /// The next section of the first problem in the file.
    fn keyword(&mut self) -> Result<Option<String>, Cause> {
        let Some(line) = self.lines.next() else { return Ok(None) };
        let [keyword] = lines::exactly(words(line), "the name of a section")?;
        let keyword = keyword.to_ascii_uppercase();
        if keyword == "CHANGE" {
            self.warnings.push("only the first problem is read, up to CHANGE".into());
            return Ok(None);
        }
        if !self.seen.insert(keyword.clone()) {
            return Err(malformed!("the section {} appears twice", quote(&keyword)));
        }
        Ok(Some(keyword))
    }

    fn fields<const N: usize>(&mut self, what: &str) -> Result<[&'a str; N], Cause> {
        lines::exactly(words(self.lines.expect(what)?), what)
    }

    fn count(&mut self, what: &str) -> Result<usize, Cause> {
        let [word] = self.fields(what)?;
        lines::count(word)
    }

    fn read_structure(&mut self, section: &str) -> Result<(), Cause> {
        match section {
            "VER" => match self.count("the version")? {
                1..=4 => {}
                version => return Err(Cause::Unsupported(format!("version {version} of CBF"))),
            },
            "OBJSENSE" => {
                let [sense] = self.fields("MIN or MAX")?;
                self.maximize = sense.eq_ignore_ascii_case("MAX");
                if !self.maximize && !sense.eq_ignore_ascii_case("MIN") {
                    return Err(malformed!("expected MIN or MAX, found {}", quote(sense)));
                }
            }
            "POWCONES" => self.exponents[0] = self.read_exponents()?,
            "POW*CONES" => self.exponents[1] = self.read_exponents()?,
            "VAR" => self.structure.variables = self.read_cones("variables")?,
            "CON" => self.structure.constraints = self.read_cones("rows")?,
            "PSDVAR" => self.structure.matrix_variables = self.read_orders("variables")?,
            "PSDCON" => self.structure.matrix_constraints = self.read_orders("rows")?,
            "INT" => {
                if self.count("the number of integer variables")? > 0 {
                    let variable = self.count("an integer variable")?;
                    return Err(Cause::Integer(quote(&format!("x{variable}"))));
                }
            }
            _ => return Err(malformed!("{} is not a section of a CBF file", quote(section))),
        }
        Ok(())
    }

    fn read_exponents(&mut self) -> Result<Vec<Rc<[f64]>>, Cause> {
        let [cones, total] = self.fields("the numbers of cones and of exponents")?;
        let (mut list, total) = (Vec::<Rc<[f64]>>::new(), lines::count(total)?);
        for _ in 0..lines::count(cones)? {
            let mut weights = Vec::new();
            for _ in 0..self.count("the number of exponents")? {
                let [word] = self.fields("an exponent")?;
                weights.push(lines::finite(word)?);
            }
            let sum: f64 = weights.iter().sum();
            if weights.is_empty() || !weights.iter().all(|w| *w > 0.0 && (w / sum).is_normal()) {
                return Err(malformed!("a power cone needs exponents, all of them positive"));
            }
            list.push(weights.iter().map(|weight| weight / sum).collect());
        }
        match list.iter().map(|exponents| exponents.len()).sum::<usize>() {
            found if found == total => Ok(list),
            found => Err(malformed!("the cones have {found} exponents, but {total} are declared")),
        }
    }

    fn read_cones(&mut self, what: &'static str) -> Result<Vec<(Kind, usize)>, Cause> {
        let [total, cones] = self.fields("a total size and a number of cones")?;
        let total = lines::count(total)?;
        check_size(what, total)?;
        let (mut list, mut found) = (Vec::new(), 0);
        for _ in 0..lines::count(cones)? {
            let [name, size] = self.fields("a cone and its size")?;
            let size = lines::count(size)?;
            grow(&mut found, size, what)?;
            list.push((Kind::parse(name, size, &self.exponents)?, size));
        }
        if found != total {
            return Err(malformed!("the cones cover {found} {what}, but {total} are declared"));
        }
        Ok(list)
    }

    fn read_orders(&mut self, what: &'static str) -> Result<Vec<usize>, Cause> {
        let (mut orders, mut total) = (Vec::new(), 0);
        for _ in 0..self.count("the number of matrices")? {
            let order = self.count("the order of a matrix")?;
            grow(&mut total, Cone::Psd(order).rows(), what)?;
            orders.push(order);
        }
        Ok(orders)
    }

    fn read_data(&mut self, section: &str, layout: &mut Layout) -> Result<(), Cause> {
        if section == "OBJBCOORD" {
            let [constant] = self.fields("the objective's constant")?;
            self.constant = lines::finite(constant)?;
            return Ok(());
        }
        if !is_data(section) {
            // An INT section in the wrong place should still name its variable.
            self.read_structure(section)?;
            return Err(malformed!("{section} must come before the coefficients"));
        }
        let entries = self.count(&format!("the number of entries of {section}"))?;
        let what = format!("one of the {entries} entries of {section}");
        let mut triangle = OneTriangle::default();
        (0..entries).try_for_each(|_| self.read_entry(section, &what, layout, &mut triangle))
    }

    fn read_entry(
        &mut self,
        section: &str,
        what: &str,
        layout: &mut Layout,
        triangle: &mut OneTriangle,
    ) -> Result<(), Cause> {
        let (scalars, constraints) = (layout.scalars, layout.constraints);
        let scalar = |word| lines::index(word, "variable", 0, scalars);
        let constraint = |word| lines::index(word, "constraint", 0, constraints);
        // The variable or row of a matrix entry, and √2 if it is off the diagonal.
        let mut entry = |matrices: &[Matrix], owner: usize, [matrix, i, j]: [&str; 3]| {
            let position = lines::index(matrix, "matrix", 0, matrices.len())?;
            let Matrix { first, order } = matrices[position];
            let (i, j) = (lines::index(i, "row", 0, order)?, lines::index(j, "column", 0, order)?);
            triangle.check([owner, position], i, j)?;
            let (offset, scale) = triangle_entry(i, j);
            Ok::<_, Cause>((first + offset, scale))
        };
        // In an inner product, an entry off the diagonal counts twice.
        let times = |scale: f64| if scale == 1.0 { 1.0 } else { 2.0 };
        match section {
            "OBJACOORD" => {
                let [variable, value] = self.fields(what)?;
                layout.builder.add_cost(scalar(variable)?, lines::finite(value)?);
            }
            "OBJFCOORD" => {
                let [place @ .., value] = self.fields::<4>(what)?;
                let (variable, scale) = entry(&layout.matrix_variables, 0, place)?;
                layout.builder.add_cost(variable, times(scale) * lines::finite(value)?);
            }
            "ACOORD" => {
                let [row, variable, value] = self.fields(what)?;
                layout.add_term(constraint(row)?, Some(scalar(variable)?), lines::finite(value)?);
            }
            "BCOORD" => {
                let [row, value] = self.fields(what)?;
                layout.add_term(constraint(row)?, None, lines::finite(value)?);
            }
            "FCOORD" => {
                let [row, place @ .., value] = self.fields::<5>(what)?;
                let row = constraint(row)?;
                let (variable, scale) = entry(&layout.matrix_variables, row, place)?;
                layout.add_term(row, Some(variable), times(scale) * lines::finite(value)?);
            }
            "HCOORD" => {
                let [matrix, variable, i, j, value] = self.fields(what)?;
                let variable = scalar(variable)?;
                let (row, scale) = entry(&layout.matrix_constraints, variable, [matrix, i, j])?;
                layout.builder.add_term(row, Some(variable), scale * lines::finite(value)?);
            }
            _ => {
                let [place @ .., value] = self.fields::<4>(what)?;
                let (row, scale) = entry(&layout.matrix_constraints, 0, place)?;
                layout.builder.add_term(row, None, scale * lines::finite(value)?);
            }
        }
        Ok(())
    }
}
