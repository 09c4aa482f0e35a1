//! Gathers a problem entry by entry, within the limits on size.

use std::collections::HashMap;
use std::f64::consts::SQRT_2;

use conic_core::{Cone, Problem, matrix_from_triplets};

use crate::Cause;
use crate::budget::Budget;
use crate::error::malformed;

/// A cost and two column pointers, in the problem and in its copy.
const VARIABLE_BYTES: usize = 48;
/// A right-hand side, likewise.
const ROW_BYTES: usize = 16;
/// A triplet in the builder.
pub(crate) const TERM_BYTES: usize = 48;
/// Two more triplets while a matrix is assembled, and then its index and value.
const ENTRY_BYTES: usize = 2 * TERM_BYTES + 16;
/// A key of [`OneTriangle`], while its table grows.
pub(crate) const TRIANGLE_BYTES: usize = 144;

pub(crate) fn check_size(what: &'static str, found: usize) -> Result<(), Cause> {
    let limit = Problem::MAX_SIZE;
    if found > limit {
        return Err(conic_core::Error::TooLarge { what, found, limit }.into());
    }
    Ok(())
}

/// The slack is built as an affine function of `x`. Sizes allocate nothing before `finish`.
#[derive(Default)]
pub(crate) struct Builder {
    variables: usize,
    rows: usize,
    cones: Vec<Cone>,
    p: Vec<(usize, usize, f64)>,
    q: Vec<(usize, f64)>,
    a: Vec<(usize, usize, f64)>,
    b: Vec<(usize, f64)>,
}

impl Builder {
    /// Returns the first of the new variables.
    pub fn add_variables(&mut self, count: usize) -> Result<usize, Cause> {
        grow(&mut self.variables, count, "variables")
    }

    /// Returns the first of the new rows.
    pub fn add_cone(&mut self, cone: Cone) -> Result<usize, Cause> {
        let first = grow(&mut self.rows, cone.rows(), "rows")?;
        match (self.cones.last_mut(), cone) {
            (Some(Cone::Zero(rows)), Cone::Zero(more))
            | (Some(Cone::Nonnegative(rows)), Cone::Nonnegative(more)) => *rows += more,
            _ if cone.rows() == 0 => {}
            _ => self.cones.push(cone),
        }
        Ok(first)
    }

    /// Adds `value` times a variable, or the constant `value`, to the slack of a row.
    pub fn add_term(&mut self, row: usize, variable: Option<usize>, value: f64) {
        match variable {
            Some(variable) => self.a.push((row, variable, -value)),
            None => self.b.push((row, value)),
        }
    }

    pub fn add_cost(&mut self, variable: usize, value: f64) {
        self.q.push((variable, value));
    }

    pub fn add_quadratic_cost(&mut self, row: usize, column: usize, value: f64) {
        self.p.push((row, column, value));
    }

    /// Fails unless there is memory to finish after `more` further terms.
    pub fn check_memory(&self, more: usize, budget: &mut Budget) -> Result<(), Cause> {
        let parts = [
            (self.variables, VARIABLE_BYTES),
            (self.rows, ROW_BYTES),
            (self.a.len() + self.p.len(), ENTRY_BYTES),
            (more, TERM_BYTES + ENTRY_BYTES),
        ];
        let bytes = parts.into_iter().map(|(count, each)| count.saturating_mul(each));
        budget.allow(bytes.fold(0, usize::saturating_add))
    }

    /// Negates the cost if it is to be maximized.
    pub fn finish(self, maximize: bool, mut budget: Budget) -> Result<Problem, Cause> {
        self.check_memory(0, &mut budget)?;
        let (n, m) = (self.variables, self.rows);
        let sign = if maximize { -1.0 } else { 1.0 };
        let (mut q, mut b) = (vec![0.0; n], vec![0.0; m]);
        self.q.into_iter().for_each(|(variable, value)| q[variable] += sign * value);
        self.b.into_iter().for_each(|(row, value)| b[row] += value);
        let p = matrix_from_triplets((n, n), self.p.into_iter().map(|(i, j, v)| (i, j, sign * v)))?;
        Ok(Problem::new(p, q, matrix_from_triplets((m, n), self.a)?, b, self.cones))
    }
}

/// Adds to a total that has the limit of a problem's size, and returns its old value.
pub(crate) fn grow(total: &mut usize, count: usize, what: &'static str) -> Result<usize, Cause> {
    check_size(what, total.saturating_add(count))?;
    Ok(std::mem::replace(total, *total + count))
}

/// The row of entry `(i, j)` within a PSD block, and the factor that its value takes there.
pub(crate) fn triangle_entry(i: usize, j: usize) -> (usize, f64) {
    let (row, column) = (i.min(j), i.max(j));
    (column * (column + 1) / 2 + row, if i == j { 1.0 } else { SQRT_2 })
}

/// Refuses an entry of a symmetric matrix whose mirror image was given too: some writers mean
/// their sum, and others mean one value twice.
#[derive(Default)]
pub(crate) struct OneTriangle(HashMap<([usize; 2], usize, usize), bool>);

impl OneTriangle {
    /// `matrix` tells apart the matrices of one file.
    pub fn check(&mut self, matrix: [usize; 2], i: usize, j: usize) -> Result<(), Cause> {
        if i != j && *self.0.entry((matrix, i.min(j), i.max(j))).or_insert(i < j) != (i < j) {
            return Err(malformed!(
                "this entry was already given on the other side of the diagonal: list one triangle"
            ));
        }
        Ok(())
    }
}
