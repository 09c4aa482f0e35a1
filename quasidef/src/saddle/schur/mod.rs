//! The Schur complement `⟨Fᵢ, L Fⱼ G⟩` of a congruence block, where `Fⱼ` is the symmetric matrix
//! of variable `j`. Each `Fⱼ` is used as sparsely as it pays (Fujisawa, Kojima and Nakata, 1997).

mod column;
mod constraints;

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use conic_kernels::sparse::{Pattern, Sparse};
use conic_kernels::square::{COLUMN_RATE, PRODUCT_RATE, Square};
use conic_kernels::threads::Threads;
use conic_kernels::vector::{dot, vectorized};
use rayon::prelude::*;

use self::column::{Sides, Workspace, costs};
use self::constraints::Constraints;
use super::{Scaling, Shape};

/// A thread forms this many columns before they are added to the matrix.
const BATCH: usize = 32;
/// Below this work for the whole complement, waking another core costs more than it saves.
const PARALLEL_WORK: f64 = 2e6;
const MAX_THREADS: usize = 8;

pub(super) struct Schur {
    constraints: Constraints,
    /// The entries that any matrix has, if they are so few that it pays to compute only those.
    used: Option<Vec<[u32; 2]>>,
    /// `L` is written only if it differs from `G`.
    sides: [Square; 2],
    same: bool,
    scratch: [Square; 2],
    /// For each thread, its workspace and its columns.
    lanes: Vec<(Workspace, Vec<f64>)>,
    threads: Threads,
    pub(super) work: f64,
}

/// `sizes` are the entries and the terms of each matrix, by turns.
fn forming_work(order: usize, sizes: impl Iterator<Item = [usize; 2]>) -> f64 {
    let mut met = 0;
    let work = |(turn, [entries, terms]): (usize, [usize; 2])| {
        met += entries;
        let ([sparse, dense], columns) = (costs(order, terms, met), 2 * (entries + terms));
        sparse.min(dense)
            + columns as f64 * (2.0 + 0.6 * COLUMN_RATE * order as f64)
            + 2.5 * turn as f64
    };
    sizes.enumerate().map(work).sum()
}

/// About what a congruence block adds to a factorization and three solves, from how many entries
/// each of its variables has there. It sorts those counts.
#[doc(hidden)]
pub fn congruence_work(order: usize, counts: &mut [usize]) -> f64 {
    counts.sort_unstable();
    let (sizes, n) = (counts.iter().map(|&count| [count, (2 * count).isqrt()]), order as f64);
    forming_work(order, sizes) + 1e3 + n * n * (12.0 + 4.0 * PRODUCT_RATE * n)
}

impl Schur {
    pub(super) fn new(transpose: &Pattern, rows: Range<usize>, variables: &[u32]) -> Self {
        let order = (2 * rows.len()).isqrt();
        let constraints = Constraints::new(transpose, rows.clone(), variables, order);
        let sizes = constraints.matrices.iter().map(|own| [own.entries.len(), own.terms.len()]);
        let work = forming_work(order, sizes);
        let places = (0..order as u32).flat_map(|j| (0..=j).map(move |i| [i, j]));
        let used = places.zip(rows).filter(|own| !transpose.span(own.1).is_empty());
        let used: Vec<_> = used.map(|own| own.0).collect();
        let few = 2.0 * COLUMN_RATE * (used.len() as f64) < PRODUCT_RATE * (order * order) as f64;
        let square = || Square::zeros(order);
        let mut schur = Self {
            constraints,
            used: few.then_some(used),
            sides: [square(), square()],
            same: true,
            scratch: [square(), square()],
            lanes: Vec::new(),
            threads: Threads::One,
            work,
        };
        schur.set_threads(1);
        schur
    }

    /// Zero means every core. No result depends on it.
    pub(super) fn set_threads(&mut self, count: usize) {
        let count = if self.work + self.apply_work() < PARALLEL_WORK { 1 } else { count };
        let lanes = if count == 0 { rayon::current_num_threads() } else { count };
        let (order, matrices) = (self.sides[0].order(), &self.constraints.matrices);
        let rank = matrices.iter().map(|matrix| matrix.terms.len()).max().unwrap_or(0);
        let columns = BATCH.min(matrices.len()) * matrices.len();
        let lane = || (Workspace::new(order, rank), vec![0.0; columns]);
        self.lanes.resize_with(lanes.min(MAX_THREADS), lane);
        self.threads = Threads::new(count);
    }

    /// The mean work of [`Self::apply`].
    pub(super) fn apply_work(&self) -> f64 {
        let n = self.sides[0].order() as f64;
        let products = self.used.as_ref().map_or(2.0 * PRODUCT_RATE * n * n, |used| {
            0.5 * PRODUCT_RATE * n * n + 3.0 * COLUMN_RATE * used.len() as f64
        });
        200.0 + n * (2.0 * n + products)
    }

    pub(super) fn load(&mut self, transpose: &Sparse) {
        self.constraints.load(transpose);
    }

    /// Takes `L` and `G` of the block at `index`.
    pub(super) fn scale<S: Scaling + ?Sized>(&mut self, scaling: &S, index: usize) {
        scaling.block(index, Shape::Congruence, &mut self.sides[1].values);
        self.same = !scaling.partner(index, &mut self.sides[0].values);
    }

    /// Adds the complement to `out`, at the positions `pairs` of its packed upper triangle.
    pub(super) fn add(&mut self, out: &mut [f64], pairs: &[u32]) {
        let Self { constraints: all, sides, same, lanes, threads, .. } = self;
        let (count, sides) =
            (all.matrices.len(), Sides([&sides[usize::from(*same)], &sides[1]], *same));
        let stride = lanes.len();
        // The lanes take the turns alternately, since later ones cost more.
        let turns = |first: usize| (first..count).step_by(stride).take(BATCH);
        threads.run(|parallel| {
            for first in (0..count).step_by(BATCH * stride) {
                let form = |(lane, (workspace, columns)): (usize, &mut (Workspace, Vec<f64>))| {
                    for (turn, out) in turns(first + lane).zip(columns.chunks_exact_mut(count)) {
                        workspace.column(out, all, turn, sides);
                    }
                };
                if parallel {
                    lanes.par_iter_mut().enumerate().for_each(form);
                } else {
                    lanes.iter_mut().enumerate().for_each(form);
                }
                for (lane, (_, columns)) in lanes.iter().enumerate() {
                    for (turn, sums) in turns(first + lane).zip(columns.chunks_exact(count)) {
                        let place = all.matrices[turn].place;
                        for (other, sum) in all.matrices[..=turn].iter().zip(sums) {
                            let (i, j) = (place.min(other.place), place.max(other.place));
                            out[pairs[j * (j + 1) / 2 + i] as usize] += sum;
                        }
                    }
                }
            }
        });
    }

    /// Overwrites the packed matrix `v` with the symmetric part of `L V G`. Unless `whole`, it may
    /// write only the entries that some `Fⱼ` has.
    pub(super) fn apply(&mut self, v: &mut [f64], whole: bool) {
        let Self { sides, same, scratch: [half, other], used, threads, .. } = self;
        let (l, g) = (&sides[usize::from(*same)], &sides[1]);
        threads.run(|parallel| {
            half.multiply_packed(g, v, other, parallel);
            let Some(used) = used.as_ref().filter(|_| !whole) else {
                other.multiply(half.view(), l.view(), parallel);
                return other.pack(v);
            };
            other.view_mut().copy_from(half.view().transpose());
            vectorized(
                #[inline(always)]
                || {
                    for [i, j] in used.iter().map(|place| place.map(|k| k as usize)) {
                        let sum =
                            dot(other.column(i), l.column(j)) + dot(other.column(j), l.column(i));
                        v[j * (j + 1) / 2 + i] = sum * if i == j { 0.5 } else { FRAC_1_SQRT_2 };
                    }
                },
            );
        });
    }
}
