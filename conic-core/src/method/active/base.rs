//! The problem without its inequalities, `K = P + σI + ρ EᵀE`, and the columns of `G = C K⁻¹ Cᵀ`.
//!
//! Both survive changes of `q` and `b`.

use conic_kernels::sparse::{Pattern, Sparse, scatter};
use quasidef::{Choice, Normal};

use super::ranges::{Ranges, rows_of};
use crate::Error;
use crate::admm::{ConeKind, ScaledProblem};
use crate::error::too_large;

/// The penalty on the equalities. Rounding grows with it, and their error falls with it.
pub(super) const PENALTY: f64 = 1e7;
/// `σ` when each variable has curvature of its own, and when some have none.
const SIGMA: [f64; 2] = [1e-10, 1e-4];
/// The most numbers of `G` that are kept.
const MAX_CACHE: usize = 8_000_000;
const ABSENT: u32 = u32::MAX;

pub(super) struct Base {
    pub(super) system: Normal,
    /// The equalities `E`, their rows, and the position in `A` of each of their entries.
    pub(super) equalities: Sparse,
    pub(super) rows: Vec<usize>,
    sources: Vec<u32>,
    penalties: Vec<f64>,
    /// Whether `σ` is small enough to be ignored.
    pub(super) definite: bool,
    /// The place in `columns` of each range's column of `G`, which its `K⁻¹c` follows.
    places: Vec<u32>,
    columns: Vec<f64>,
    length: usize,
    /// The most numbers in `columns`, and the columns in use.
    room: usize,
    used: usize,
}

impl Base {
    pub(super) fn new(problem: &ScaledProblem, ranges: usize, bytes: usize) -> Result<Self, Error> {
        let (rows, n): (Vec<usize>, _) =
            (rows_of(problem, ConeKind::Zero).collect(), problem.q.len());
        let mut places = vec![ABSENT; problem.b.len()];
        rows.iter().enumerate().for_each(|(k, &row)| places[row] = k as u32);
        let (mut starts, mut indices, mut sources) = (vec![0; n + 1], Vec::new(), Vec::new());
        problem.a.pattern.for_each(|k, i, j| {
            if places[i] != ABSENT {
                indices.push(places[i]);
                sources.push(k as u32);
                starts[j + 1] += 1;
            }
        });
        (0..n).for_each(|j| starts[j + 1] += starts[j]);
        let equalities = Sparse::zeros(Pattern::new(rows.len(), starts, indices));
        let mut base = Self {
            system: Normal::new(&problem.p, &equalities, Choice::Direct, bytes)
                .map_err(too_large)?,
            penalties: vec![PENALTY; rows.len()],
            equalities,
            rows,
            sources,
            definite: false,
            places: Vec::new(),
            columns: Vec::new(),
            length: 0,
            room: MAX_CACHE.min(bytes / 16),
            used: 0,
        };
        base.make_room(ranges);
        Ok(base)
    }

    pub(super) fn make_room(&mut self, ranges: usize) {
        self.places = vec![ABSENT; ranges];
        self.length = ranges + self.equalities.pattern.columns();
        self.columns = vec![0.0; self.length * ranges.min(self.room / self.length.max(1))];
    }

    /// How many columns of `G` can be kept.
    pub(super) fn capacity(&self) -> usize {
        self.columns.len() / self.length.max(1)
    }

    pub(super) fn factor(&mut self, problem: &ScaledProblem) {
        let values = self.equalities.values.iter_mut().zip(&self.sources);
        values.for_each(|(out, &k)| *out = problem.a.values[k as usize]);
        let curved = |j: usize| problem.p.diagonal(j) > 0.0;
        self.system.reload();
        self.definite = problem.convexifier == 0.0
            && (0..problem.q.len()).all(curved)
            && self.system.factor(&problem.p, &self.equalities, SIGMA[0], &self.penalties);
        if !self.definite {
            self.system.factor(
                &problem.p,
                &self.equalities,
                SIGMA[1] + problem.convexifier,
                &self.penalties,
            );
        }
        self.places.fill(ABSENT);
        self.used = 0;
    }

    pub(super) fn solve(&mut self, problem: &ScaledProblem, x: &mut [f64]) {
        self.system.solve(&problem.p, &self.equalities, x);
    }

    /// Makes sure that the column of `range` is at hand. Returns false if there is no room.
    pub(super) fn fetch(&mut self, problem: &ScaledProblem, ranges: &Ranges, range: usize) -> bool {
        if self.places[range] == ABSENT && self.used < self.capacity() {
            let own = &mut self.columns[self.used * self.length..][..self.length];
            let (column, response) = own.split_at_mut(ranges.len());
            response.fill(0.0);
            scatter(response, 1.0, ranges.normals.column(range));
            self.system.solve(&problem.p, &self.equalities, response);
            ranges.normals.transpose_times(column, response);
            (self.places[range], self.used) = (self.used as u32, self.used + 1);
        }
        self.places[range] != ABSENT
    }

    pub(super) fn is_full(&self) -> bool {
        self.used == self.capacity() && self.used < self.places.len()
    }

    /// A column that has been fetched.
    #[inline(always)]
    pub(super) fn column(&self, range: usize) -> &[f64] {
        &self.columns[self.places[range] as usize * self.length..][..self.places.len()]
    }

    /// `K⁻¹c` of a range that has been fetched.
    #[inline(always)]
    pub(super) fn response(&self, range: usize) -> &[f64] {
        &self.columns[self.places[range] as usize * self.length..][self.places.len()..self.length]
    }
}
