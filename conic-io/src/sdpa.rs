//! SDPA's sparse format: minimize `cᵀx` subject to `F₁x₁ + … + Fₘxₘ − F₀ ⪰ 0`.

use conic_core::Cone;

use crate::budget::Budget;
use crate::builder::{Builder, OneTriangle, TERM_BYTES, TRIANGLE_BYTES, triangle_entry};
use crate::error::{malformed, quote};
use crate::lines::{self, Lines};
use crate::{Cause, Error, Model};

const COST_BYTES: usize = 32;
/// A block and its cone.
const BLOCK_BYTES: usize = 80;

struct Block {
    first_row: usize,
    order: usize,
    diagonal: bool,
}

pub(crate) fn parse(text: &str, mut budget: Budget) -> Result<Model, Error> {
    refuse_integers(text)?;
    let mut lines = Lines::new(text, &['"', '*']);
    budget.spend(lines.clone().count(), TERM_BYTES + TRIANGLE_BYTES)?;
    let (builder, warnings) =
        read(&mut lines, &mut budget).map_err(|cause| lines.locate(cause, text))?;
    Ok(Model { warnings, ..Model::new(builder.finish(false, budget)?, 1) })
}

/// Mixed-integer SDPA files list their integer variables in comments, after `*INTEGER`.
fn refuse_integers(text: &str) -> Result<(), Error> {
    let mut lines = Lines::new(text, &[]);
    if lines.any(|line| line.trim().trim_end_matches('*') == "*INTEGER") {
        let variable = lines.next().and_then(|line| line.trim().strip_prefix('*'));
        if let Some(Ok(variable)) = variable.map(|word| lines::count(word.trim())) {
            return Err(Cause::Integer(quote(&format!("x{variable}"))).at(lines.number));
        }
    }
    Ok(())
}

/// The words before any comment.
fn words(line: &str) -> impl Iterator<Item = &str> {
    let data = line.split(['=', '"', '*']).next().unwrap_or(line);
    data.split(|c: char| c.is_whitespace() || "{}(),".contains(c)).filter(|word| !word.is_empty())
}

/// Visits `length` words, which may span lines and be followed by a remark.
fn read_list(
    lines: &mut Lines,
    length: usize,
    what: &str,
    mut visit: impl FnMut(&str) -> Result<(), Cause>,
) -> Result<(), Cause> {
    let mut left = length;
    while left > 0 {
        let mut words = words(lines.expect(&format!("the end of {what}"))?);
        for word in words.by_ref().take(left) {
            visit(word)?;
            left -= 1;
        }
        if words.next().is_some_and(|word| lines::finite(word).is_ok()) {
            return Err(malformed!("the line has more numbers than the {length} of {what}"));
        }
    }
    Ok(())
}

fn read_count(lines: &mut Lines, what: &str) -> Result<usize, Cause> {
    let word = words(lines.expect(what)?).next().unwrap_or("");
    lines::count(word).map_err(|_| malformed!("expected {what}, found {}", quote(word)))
}

/// Returns the problem and any warnings.
fn read(lines: &mut Lines, budget: &mut Budget) -> Result<(Builder, Vec<String>), Cause> {
    let mut builder = Builder::default();
    let variables = read_count(lines, "the number of variables")?;
    builder.add_variables(variables)?;
    budget.spend(variables, COST_BYTES)?;

    let block_count = read_count(lines, "the number of blocks")?;
    budget.spend(block_count, BLOCK_BYTES)?;
    let mut blocks = Vec::new();
    read_list(lines, block_count, "the block sizes", |word| {
        let order = lines::count(word.strip_prefix('-').unwrap_or(word))?;
        let diagonal = word.starts_with('-') || order <= 1;
        let cone = if diagonal { Cone::Nonnegative(order) } else { Cone::Psd(order) };
        blocks.push(Block { first_row: builder.add_cone(cone)?, order, diagonal });
        Ok(())
    })?;

    let (mut variable, mut cost) = (0, 0.0);
    read_list(lines, variables, "the costs", |word| {
        cost = lines::finite(word)?;
        builder.add_cost(variable, cost);
        variable += 1;
        Ok(())
    })?;

    // The format has no end mark, so missing last matrices are the only sign of a cut.
    let warnings = match variables - read_entries(lines, &mut builder, &blocks, variables)? {
        missing if missing == 0 || blocks.is_empty() => Vec::new(),
        1 if cost == 0.0 => vec![format!("matrix {variables} has no entry: is the file cut off?")],
        _ => {
            return Err(Cause::CutOff(format!(
                "any entry of matrix {variables} (if that matrix is zero, give it one entry of 0)"
            )));
        }
    };
    Ok((builder, warnings))
}

/// Returns the highest matrix that has an entry.
fn read_entries(
    lines: &mut Lines,
    builder: &mut Builder,
    blocks: &[Block],
    variables: usize,
) -> Result<usize, Cause> {
    let (mut triangle, mut highest) = (OneTriangle::default(), 0);
    for line in lines {
        let [matrix, block, i, j, value] =
            lines::exactly(words(line), "a matrix, a block, a row, a column and a value")?;
        let matrix = lines::index(matrix, "matrix", 0, variables + 1)?;
        let position = lines::index(block, "block", 1, blocks.len())?;
        let block = &blocks[position];
        let i = lines::index(i, "row", 1, block.order)?;
        let j = lines::index(j, "column", 1, block.order)?;
        if block.diagonal && i != j {
            return Err(malformed!("block {} is diagonal, but this entry is not", position + 1));
        }
        triangle.check([matrix, position], i, j)?;
        let (offset, scale) = if block.diagonal { (i, 1.0) } else { triangle_entry(i, j) };
        let sign = if matrix == 0 { -1.0 } else { 1.0 };
        let value = sign * scale * lines::finite(value)?;
        builder.add_term(block.first_row + offset, matrix.checked_sub(1), value);
        highest = highest.max(matrix);
    }
    Ok(highest)
}
