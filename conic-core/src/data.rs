//! The user's data, checked and in the solver's own form.

use std::ops::Deref;

use conic_cones::{Block, ConeKind, blocks_of};
use conic_kernels::memory::is_available;
use conic_kernels::sparse::Sparse;
use conic_kernels::vector::{norm_inf, vectorized};
use conic_reduce::{Changed, NO_BOUND, Program};
use sprs::CsMat;

use crate::convexity::Convexity;
use crate::error::check_length;
use crate::intake::{Intake, upper_triangle};
use crate::problem::check_size;
use crate::{Cone, Error, Problem, Settings};

/// The most entries of one matrix, so that their positions fit in 32 bits.
const MAX_ENTRIES: usize = 1_000_000_000;

/// What a solver holds for each variable or row, for each stored entry, and for each squared order
/// of a PSD block: about 60 vectors with the history of Anderson acceleration, four copies of a
/// matrix with their indices, and ten square matrices.
const BYTES: [f64; 3] = [480.0, 64.0, 80.0];

/// A problem that has passed every check.
pub(crate) struct Data {
    pub(crate) program: Program,
    convexity: Convexity,
    convexifier: f64,
    intake: Option<Intake>,
}

/// The parts of a problem that an update replaces.
pub(crate) struct Change<'a> {
    pub(crate) p: Option<&'a CsMat<f64>>,
    pub(crate) q: Option<&'a [f64]>,
    pub(crate) a: Option<&'a CsMat<f64>>,
    pub(crate) b: Option<&'a [f64]>,
}

/// Whether a checked right-hand side leaves its row free.
pub(crate) fn is_free(kind: ConeKind, b: f64) -> bool {
    kind == ConeKind::Nonnegative && b >= NO_BOUND
}

impl Deref for Data {
    type Target = Program;

    fn deref(&self) -> &Program {
        &self.program
    }
}

impl Data {
    pub(crate) fn new(problem: &Problem, settings: &Settings) -> Result<Self, Error> {
        check_memory(problem, settings.memory_limit)?;
        let mut data = Self::assuming_convex(problem)?;
        data.convexifier = data.convexity.check(&data.program.p, settings.memory_limit)?;
        data.program.constant = settings.objective_constant;
        Ok(data)
    }

    /// Makes every check but the one that costs a factorization.
    pub(crate) fn assuming_convex(problem: &Problem) -> Result<Self, Error> {
        let (n, m) = (problem.q.len(), problem.b.len());
        check_size("variables", n)?;
        check_size("rows", m)?;
        check_shape_of_p(&problem.p, n)?;
        check_shape_of_a(&problem.a, (m, n))?;
        let rows = problem.cones.iter().fold(0usize, |rows, cone| rows.saturating_add(cone.rows()));
        check_length("the number of rows in the cones", rows, m)?;
        let blocks = blocks_of(&problem.cones)
            .map_err(|bad| Error::Exponent { index: bad.index, exponent: bad.exponent })?;
        check_finite("q", &problem.q)?;
        check_b(&problem.b, &blocks)?;
        check_entries("A", &problem.a)?;
        check_entries("P", &problem.p)?;
        let program = Program {
            p: upper_triangle(&problem.p)?,
            q: problem.q.clone(),
            a: Sparse::new(problem.a.view()),
            b: problem.b.clone(),
            blocks: blocks.into(),
            constant: 0.0,
        };
        Ok(Self { program, convexity: Convexity::default(), convexifier: 0.0, intake: None })
    }

    /// The share of its diagonal that `P` needs to be positive semidefinite.
    pub(crate) fn convexifier(&self) -> f64 {
        self.convexifier
    }

    /// Allocates what updates need.
    pub(crate) fn expect_updates(&mut self) {
        self.intake = Some(Intake::new(&self.p, &self.a));
    }

    /// Replaces the given parts, or nothing if one of them is refused.
    pub(crate) fn update(&mut self, change: &Change, bytes: usize) -> Result<Changed, Error> {
        let own = &mut self.program;
        let (n, m) = (own.q.len(), own.b.len());
        let intake = self.intake.get_or_insert_with(|| Intake::new(&own.p, &own.a));
        if let Some(q) = change.q {
            check_length("the length of q", q.len(), n)?;
            check_finite("q", q)?;
        }
        if let Some(b) = change.b {
            check_length("the length of b", b.len(), m)?;
            check_b(b, &own.blocks)?;
        }
        if let Some(a) = change.a {
            check_shape_of_a(a, (m, n))?;
            check_entries("A", a)?;
            intake.read_a(a)?;
        }
        if let Some(p) = change.p {
            check_shape_of_p(p, n)?;
            check_entries("P", p)?;
            intake.read_p(p)?;
            if intake.p.values != own.p.values {
                self.convexifier = self.convexity.check(&intake.p, bytes)?;
            }
        }
        let replace = |stored: &mut [f64], given: Option<&[f64]>| {
            given
                .filter(|given| *given != stored)
                .map(|given| stored.copy_from_slice(given))
                .is_some()
        };
        let matrices = replace(&mut own.p.values, change.p.and(Some(&intake.p.values)))
            | replace(&mut own.a.values, change.a.and(Some(&intake.a.values)));
        Ok(match (matrices, replace(&mut own.q, change.q) | replace(&mut own.b, change.b)) {
            (true, _) => Changed::Matrices,
            (false, true) => Changed::Vectors,
            (false, false) => Changed::Nothing,
        })
    }
}

/// `program` as a user would state it.
pub(crate) fn stated(program: &Program, cones: Vec<Cone>) -> Problem {
    let (Program { p, q, a, b, .. }, widen) = (program, |own: &Sparse| own.view().to_other_types());
    Problem::new(widen(p), q.clone(), widen(a), b.clone(), cones)
}

fn check_memory(problem: &Problem, limit: usize) -> Result<(), Error> {
    let squares = problem.cones.iter().filter(|cone| matches!(cone, Cone::Psd(_)));
    let squares =
        squares.fold(0usize, |sum, cone| sum.saturating_add(cone.rows())).min(problem.b.len());
    let counts =
        [problem.q.len() + problem.b.len(), problem.p.nnz() + problem.a.nnz(), 2 * squares];
    let needed: f64 = counts.iter().zip(BYTES).map(|(&count, bytes)| count as f64 * bytes).sum();
    if needed <= limit as f64 && is_available(needed) {
        Ok(())
    } else {
        Err(Error::Memory { needed, limit })
    }
}

pub(crate) fn check_point([x, s, z]: [&[f64]; 3], n: usize, m: usize) -> Result<(), Error> {
    check_length("the length of x", x.len(), n)?;
    check_length("the length of s", s.len(), m)?;
    check_length("the length of z", z.len(), m)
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
