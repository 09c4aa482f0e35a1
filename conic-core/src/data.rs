//! The user's data, checked and in the solver's own form.

use std::borrow::Cow;
use std::sync::Arc;

use sprs::CsMat;

use crate::cone::{Block, ConeKind, blocks_of};
use crate::convexity::Convexity;
use crate::error::check_length;
use crate::problem::check_size;
use crate::sparse::{Pattern, Sparse};
use crate::vector::{norm_inf, vectorized};
use crate::{Cone, Error, Problem};

/// From this value on, the right-hand side of an inequality is no bound.
pub(crate) const NO_BOUND: f64 = 1e20;
/// The most entries of one matrix, so that their positions fit in 32 bits.
const MAX_ENTRIES: usize = 1_000_000_000;

/// A problem that has passed every check.
pub(crate) struct Data {
    /// The upper triangle.
    pub(crate) p: Sparse,
    pub(crate) q: Vec<f64>,
    pub(crate) a: Sparse,
    pub(crate) b: Vec<f64>,
    pub(crate) blocks: Arc<[Block]>,
    convexity: Convexity,
}

/// Whether a checked right-hand side leaves its row free.
pub(crate) fn is_free(kind: ConeKind, b: f64) -> bool {
    kind == ConeKind::Nonnegative && b >= NO_BOUND
}

impl Data {
    pub(crate) fn new(problem: &Problem) -> Result<Self, Error> {
        let mut data = Self::assuming_convex(problem)?;
        data.convexity.check(&data.p)?;
        Ok(data)
    }

    /// Makes every check but the one that costs a factorization.
    pub(crate) fn assuming_convex(problem: &Problem) -> Result<Self, Error> {
        let (n, m) = (problem.q.len(), problem.b.len());
        check_size("variables", n)?;
        check_size("rows", m)?;
        check_shape_of_p(&problem.p, n)?;
        check_shape_of_a(&problem.a, (m, n))?;
        let blocks = blocks_of(&problem.cones, m)?;
        check_finite("q", &problem.q)?;
        check_b(&problem.b, &blocks)?;
        check_entries("A", &problem.a)?;
        Ok(Self {
            p: from_columns(&*upper_triangle(&problem.p)?),
            q: problem.q.clone(),
            a: from_columns(&by_columns(&problem.a)),
            b: problem.b.clone(),
            blocks: blocks.into(),
            convexity: Convexity::default(),
        })
    }

    /// The data as a user would state it.
    pub(crate) fn problem(&self, cones: Vec<Cone>) -> Problem {
        let widen = |matrix: &Sparse| matrix.view().to_other_types();
        Problem::new(widen(&self.p), self.q.clone(), widen(&self.a), self.b.clone(), cones)
    }

    /// Replaces the given parts, or nothing if one of them is refused.
    /// `spare` holds matrices with the patterns of `P` and `A`, and is overwritten.
    pub(crate) fn update(&mut self, change: &Change, spare: [&mut Sparse; 2]) -> Result<(), Error> {
        let (n, m) = (self.q.len(), self.b.len());
        let [spare_p, spare_a] = spare;
        if let Some(q) = change.q {
            check_length("the length of q", q.len(), n)?;
            check_finite("q", q)?;
        }
        if let Some(b) = change.b {
            check_length("the length of b", b.len(), m)?;
            check_b(b, &self.blocks)?;
        }
        if let Some(a) = change.a {
            check_shape_of_a(a, (m, n))?;
            check_entries("A", a)?;
            refill("A", spare_a, &by_columns(a))?;
        }
        if let Some(p) = change.p {
            check_shape_of_p(p, n)?;
            refill("P", spare_p, &*upper_triangle(p)?)?;
            if spare_p.values != self.p.values {
                self.convexity.check(spare_p)?;
            }
            self.p.values.copy_from_slice(&spare_p.values);
        }
        if change.a.is_some() {
            self.a.values.copy_from_slice(&spare_a.values);
        }
        change.q.inspect(|q| self.q.copy_from_slice(q));
        change.b.inspect(|b| self.b.copy_from_slice(b));
        Ok(())
    }
}

/// The parts of a problem that an update replaces.
#[derive(Default)]
pub(crate) struct Change<'a> {
    pub(crate) p: Option<&'a CsMat<f64>>,
    pub(crate) q: Option<&'a [f64]>,
    pub(crate) a: Option<&'a CsMat<f64>>,
    pub(crate) b: Option<&'a [f64]>,
}

/// Whether `given` stores exactly the entries of `stored`, in the same way.
pub(crate) fn is_same(stored: &Sparse, given: &CsMat<f64>) -> bool {
    has_pattern(&stored.pattern, given) && stored.values == given.data()
}

fn has_pattern(pattern: &Pattern, given: &CsMat<f64>) -> bool {
    let equal = |ours: &[u32], theirs: &[usize]| {
        ours.len() == theirs.len()
            && ours.iter().zip(theirs).fold(true, |same, (&a, &b)| same & (a as usize == b))
    };
    given.is_csc()
        && given.rows() == pattern.rows()
        && equal(pattern.starts(), &given.proper_indptr())
        && equal(pattern.indices(), given.indices())
}

pub(crate) fn check_finite(name: &str, values: &[f64]) -> Result<(), Error> {
    match first_not_finite(values) {
        None => Ok(()),
        Some(i) => Err(Error::NotFinite { place: format!("{name}[{i}]"), value: values[i] }),
    }
}

fn first_not_finite(values: &[f64]) -> Option<usize> {
    let largest = vectorized(
        #[inline(always)]
        || norm_inf(values),
    );
    if largest.is_finite() { None } else { values.iter().position(|value| !value.is_finite()) }
}

fn check_b(b: &[f64], blocks: &[Block]) -> Result<(), Error> {
    if first_not_finite(b).is_none() {
        return Ok(());
    }
    let mut rows = blocks.iter().flat_map(|block| block.rows.clone().map(|row| (block.kind, row)));
    match rows.find(|&(kind, row)| !b[row].is_finite() && !is_free(kind, b[row])) {
        None => Ok(()),
        Some((_, row)) => Err(Error::NotFinite { place: format!("b[{row}]"), value: b[row] }),
    }
}

fn check_shape_of_p(p: &CsMat<f64>, n: usize) -> Result<(), Error> {
    check_length("the number of rows of P", p.rows(), n)?;
    check_length("the number of columns of P", p.cols(), n)
}

fn check_shape_of_a(a: &CsMat<f64>, (m, n): (usize, usize)) -> Result<(), Error> {
    check_length("the number of rows of A", a.rows(), m)?;
    check_length("the number of columns of A", a.cols(), n)
}

fn check_entries(name: &str, matrix: &CsMat<f64>) -> Result<(), Error> {
    if matrix.nnz() > MAX_ENTRIES {
        let (what, found) = ("entries in one matrix", matrix.nnz());
        return Err(Error::TooLarge { what, found, limit: MAX_ENTRIES });
    }
    match first_not_finite(matrix.data()).and_then(|position| matrix.iter().nth(position)) {
        None => Ok(()),
        Some((&value, (i, j))) => {
            Err(Error::NotFinite { place: format!("{name}[{i}, {j}]"), value })
        }
    }
}

fn by_columns(matrix: &CsMat<f64>) -> Cow<'_, CsMat<f64>> {
    if matrix.is_csc() { Cow::Borrowed(matrix) } else { Cow::Owned(matrix.to_csc()) }
}

fn from_columns(matrix: &CsMat<f64>) -> Sparse {
    let narrow = |indices: &[usize]| indices.iter().map(|&index| index as u32).collect();
    let (starts, indices) = (narrow(&matrix.proper_indptr()), narrow(matrix.indices()));
    let pattern = Arc::new(Pattern::new(matrix.rows(), starts, indices));
    Sparse { pattern, values: matrix.data().to_vec() }
}

/// The upper triangle, by columns, of a `P` that is given whole or as either triangle.
fn upper_triangle(p: &CsMat<f64>) -> Result<Cow<'_, CsMat<f64>>, Error> {
    check_entries("P", p)?;
    let p = by_columns(p);
    let mut columns = p.outer_iterator().enumerate();
    if columns.all(|(j, column)| column.indices().last().is_none_or(|&i| i <= j)) {
        drop(columns);
        return Ok(p);
    }
    let has =
        |side: fn(&usize, &usize) -> bool| p.iter().any(|(&v, (i, j))| side(&i, &j) && v != 0.0);
    let whole = has(usize::lt) && has(usize::gt);
    let at = |i: usize, j: usize| p.get(i, j).copied().unwrap_or(0.0);
    let roots: Vec<f64> = (0..p.rows()).map(|i| at(i, i).abs().sqrt()).collect();
    let mut entries = Vec::with_capacity(p.nnz());
    for (&value, (i, j)) in p.iter() {
        let (row, column) = (i.min(j), i.max(j));
        let mirrored = whole && i != j;
        // A product such as BᵀB is symmetric only up to rounding.
        if mirrored && (value - at(j, i)).abs() > 1e-9 * roots[i] * roots[j] {
            let (upper, lower) = (at(row, column), at(column, row));
            return Err(Error::NotSymmetric { row, column, upper, lower });
        }
        entries.push((row, column, if mirrored { 0.5 * value } else { value }));
    }
    crate::matrix_from_triplets(p.shape(), entries).map(Cow::Owned)
}

/// Overwrites the values of `stored` with those of `given`, which is by columns.
fn refill(matrix: &'static str, stored: &mut Sparse, given: &CsMat<f64>) -> Result<(), Error> {
    if has_pattern(&stored.pattern, given) {
        stored.values.copy_from_slice(given.data());
        return Ok(());
    }
    stored.values.fill(0.0);
    for (&value, (row, column)) in given.iter().filter(|(value, _)| **value != 0.0) {
        let found = stored.pattern.column(column).binary_search(&(row as u32));
        let offset = found.map_err(|_| Error::Pattern { matrix, row, column })?;
        stored.values[stored.pattern.span(column).start + offset] = value;
    }
    Ok(())
}
