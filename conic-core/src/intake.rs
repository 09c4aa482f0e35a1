//! Brings the values of a matrix, in whichever way it is stored, into the solver's own pattern.

use conic_kernels::sparse::{Pattern, Sparse};
use sprs::CsMat;

use crate::Error;

/// A product such as `BᵀB` in single precision is symmetric only to this share of its diagonal.
const ASYMMETRY: f64 = 1e-5;

/// The matrices of an update, until all of it has been accepted.
pub(crate) struct Intake {
    pub(crate) p: Sparse,
    pub(crate) a: Sparse,
    /// The entries of `P` that were given on the other side of its diagonal.
    mirror: Vec<f64>,
    cursors: Vec<u32>,
}

/// Moves `cursor` down a column to `row`. Returns its position if that entry is stored.
#[inline(always)]
fn seek(pattern: &Pattern, cursor: &mut u32, row: usize, column: usize) -> Option<usize> {
    let (end, rows) = (pattern.starts()[column + 1], pattern.indices());
    while *cursor < end && (rows[*cursor as usize] as usize) < row {
        *cursor += 1;
    }
    (*cursor < end && rows[*cursor as usize] as usize == row).then_some(*cursor as usize)
}

fn has_pattern(pattern: &Pattern, given: &CsMat<f64>) -> bool {
    let equal = |ours: &[u32], theirs: &[usize]| {
        ours.len() == theirs.len()
            && ours.iter().zip(theirs).fold(true, |same, (&a, &b)| same & (a as usize == b))
    };
    given.is_csc()
        && equal(pattern.indices(), given.indices())
        && equal(pattern.starts(), &given.proper_indptr())
}

impl Intake {
    pub(crate) fn new(p: &Sparse, a: &Sparse) -> Self {
        Self {
            p: p.clone(),
            a: a.clone(),
            mirror: p.values.clone(),
            cursors: vec![0; p.pattern.columns()],
        }
    }

    pub(crate) fn read_a(&mut self, given: &CsMat<f64>) -> Result<(), Error> {
        let Sparse { pattern, values } = &mut self.a;
        if has_pattern(pattern, given) {
            values.copy_from_slice(given.data());
            return Ok(());
        }
        values.fill(0.0);
        self.cursors.copy_from_slice(&pattern.starts()[..pattern.columns()]);
        // Either storage order meets the rows of a column in ascending order.
        for (&value, (row, column)) in given.iter().filter(|(value, _)| **value != 0.0) {
            let position = seek(pattern, &mut self.cursors[column], row, column);
            values[position.ok_or(Error::Pattern { matrix: "A", row, column })?] = value;
        }
        Ok(())
    }

    pub(crate) fn read_p(&mut self, given: &CsMat<f64>) -> Result<(), Error> {
        if has_pattern(&self.p.pattern, given) {
            self.p.values.copy_from_slice(given.data());
            return Ok(());
        }
        read_symmetric(&mut self.p, given, &mut self.mirror, &mut self.cursors)
    }
}

/// The upper triangle, by columns, of a `P` that is given whole or as either triangle.
pub(crate) fn upper_triangle(given: &CsMat<f64>) -> Result<Sparse, Error> {
    let mut lines = given.outer_iterator().enumerate();
    if lines.all(|(j, line)| line.indices().last().is_none_or(|&i| i <= j)) {
        return Ok(Sparse::new(if given.is_csc() { given.view() } else { given.transpose_view() }));
    }
    let places = given.iter().map(|(_, (i, j))| (i.min(j), i.max(j), 0.0));
    let mut upper = Sparse::new(crate::matrix_from_triplets(given.shape(), places)?.view());
    let mut mirror = upper.values.clone();
    read_symmetric(&mut upper, given, &mut mirror, &mut vec![0; given.rows()])?;
    Ok(upper)
}

fn read_symmetric(
    upper: &mut Sparse,
    given: &CsMat<f64>,
    mirror: &mut [f64],
    cursors: &mut [u32],
) -> Result<(), Error> {
    let Sparse { pattern, values } = upper;
    values.fill(0.0);
    mirror.fill(0.0);
    cursors.copy_from_slice(&pattern.starts()[..pattern.columns()]);
    let mut sides = [false; 2];
    for (outer, line) in given.outer_iterator().enumerate() {
        let mut own = pattern.starts()[outer];
        for (&inner, &value) in
            line.indices().iter().zip(line.data()).filter(|(_, value)| **value != 0.0)
        {
            let (row, column) = (inner.min(outer), inner.max(outer));
            let (cursor, out) = if inner <= outer {
                (&mut own, &mut values[..])
            } else {
                (&mut cursors[inner], &mut *mirror)
            };
            let Some(position) = seek(pattern, cursor, row, column) else {
                return Err(Error::Pattern { matrix: "P", row, column });
            };
            out[position] = value;
            sides[usize::from(inner > outer)] |= inner != outer;
        }
    }
    let whole = sides == [true; 2];
    for column in 0..pattern.columns() {
        for (k, &row) in pattern.span(column).zip(pattern.above_diagonal(column)) {
            let (row, own, other) = (row as usize, values[k], mirror[k]);
            let root = |j: usize| given.get(j, j).map_or(0.0, |value| value.abs().sqrt());
            if whole && own != other && (own - other).abs() > ASYMMETRY * root(row) * root(column) {
                let (upper, lower) = if given.is_csc() { (own, other) } else { (other, own) };
                return Err(Error::NotSymmetric { row, column, upper, lower });
            }
            values[k] = if whole { 0.5 * own + 0.5 * other } else { own + other };
        }
    }
    Ok(())
}
