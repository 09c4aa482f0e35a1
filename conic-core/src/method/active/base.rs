//! The problem without its inequalities, as the matrix `K` of [`Equalities`], and the columns of
//! `G = C K⁻¹ Cᵀ`. Both survive changes of `q` and `b`.

use conic_kernels::lanes::{self, LANES, Lanes};
use conic_kernels::vector::vectorized;

use super::equalities::Equalities;
use super::ranges::Ranges;
use crate::Error;
use crate::scale::ScaledProblem;

/// The most numbers of `G` that are kept.
const MAX_CACHE: usize = 8_000_000;
/// Fewer columns than this are computed one by one.
const FEWEST_LANES: usize = 3;
/// The entries that are turned from lanes into columns at a time.
const TILE: usize = 64;
const ABSENT: u32 = u32::MAX;

pub(super) struct Base {
    pub(super) equalities: Equalities,
    /// The place in `columns` of each range's column of `G`, which its `K⁻¹c` follows.
    places: Vec<u32>,
    columns: Vec<f64>,
    length: usize,
    /// Several columns side by side. It is empty if they are computed one by one.
    wide: Vec<Lanes>,
    /// The most numbers in `columns`, and the columns in use.
    room: usize,
    used: usize,
}

impl Base {
    pub(super) fn new(problem: &ScaledProblem, ranges: usize, bytes: usize) -> Result<Self, Error> {
        let mut base = Self {
            equalities: Equalities::new(problem, bytes)?,
            places: Vec::new(),
            columns: Vec::new(),
            length: 0,
            wide: Vec::new(),
            room: MAX_CACHE.min(bytes / 16),
            used: 0,
        };
        base.make_room(ranges);
        Ok(base)
    }

    pub(super) fn make_room(&mut self, ranges: usize) {
        self.places = vec![ABSENT; ranges];
        self.length = ranges + self.equalities.order();
        self.columns = vec![0.0; self.length * ranges.min(self.room / self.length.max(1))];
        let together = self.equalities.system.has_lanes() && self.capacity() == ranges;
        self.wide = vec![[0.0; LANES]; if together { self.length } else { 0 }];
    }

    /// How many columns of `G` can be kept.
    pub(super) fn capacity(&self) -> usize {
        self.columns.len() / self.length.max(1)
    }

    pub(super) fn factor(&mut self, problem: &ScaledProblem) {
        self.equalities.factor(problem);
        self.places.fill(ABSENT);
        self.used = 0;
    }

    /// Computes the columns of these ranges in one pass.
    #[inline(always)]
    fn fetch_together(&mut self, ranges: &Ranges, wanted: &[usize]) {
        self.wide.fill([0.0; LANES]);
        let (column, response) = self.wide.split_at_mut(ranges.len());
        for (lane, &range) in wanted.iter().enumerate() {
            let (variables, values) = ranges.normals.column(range);
            variables.iter().zip(values).for_each(|(&j, &c)| response[j as usize][lane] = c);
        }
        self.equalities.solve_lanes(response);
        lanes::add_transpose_times(column, &ranges.normals, response);
        // Tile by tile, so that each line of the cache is read once.
        let columns = &mut self.columns[self.used * self.length..][..wanted.len() * self.length];
        for (first, tile) in (0..).step_by(TILE).zip(self.wide.chunks(TILE)) {
            for (lane, own) in (0..LANES).zip(columns.chunks_exact_mut(self.length)) {
                own[first..].iter_mut().zip(tile).for_each(|(out, all)| *out = all[lane]);
            }
        }
        for &range in wanted {
            (self.places[range], self.used) = (self.used as u32, self.used + 1);
        }
    }

    /// Makes sure that the column of `range` is at hand. Returns false if there is no room.
    /// Where it costs little more, it takes along some of the `likely` ones.
    pub(super) fn fetch(
        &mut self,
        problem: &ScaledProblem,
        ranges: &Ranges,
        range: usize,
        likely: impl Iterator<Item = usize>,
    ) -> bool {
        let apart = |range: usize| self.equalities.is_apart(ranges.normals.column(range).0);
        let needs_solve = |range: usize| self.places[range] == ABSENT && !apart(range);
        if !self.wide.is_empty() && needs_solve(range) {
            let absent = likely.filter(|&other| other != range && needs_solve(other));
            let mut wanted = [range; LANES];
            let count = 1 + wanted[1..].iter_mut().zip(absent).map(|(out, own)| *out = own).count();
            if count >= FEWEST_LANES {
                vectorized(
                    #[inline(always)]
                    || self.fetch_together(ranges, &wanted[..count]),
                );
            }
        }
        if self.places[range] == ABSENT && self.used < self.capacity() {
            let own = &mut self.columns[self.used * self.length..][..self.length];
            let (column, response) = own.split_at_mut(ranges.len());
            response.fill(0.0);
            self.equalities.respond(problem, response, ranges.normals.column(range));
            ranges.normals.transpose_times(column, &response[..problem.q.len()]);
            (self.places[range], self.used) = (self.used as u32, self.used + 1);
        }
        self.places[range] != ABSENT
    }

    /// What a column costs beside one that is computed alone.
    pub(super) fn column_share(&self) -> f64 {
        if self.wide.is_empty() { 1.0 } else { 0.4 }
    }

    pub(super) fn has_all(&self) -> bool {
        self.used == self.places.len()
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
