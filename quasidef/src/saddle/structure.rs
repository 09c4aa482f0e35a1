//! The pattern of the matrix that is factorized, and where each term goes in it.
//!
//! A short row or a block is *folded*: its unknowns are eliminated by hand, which adds a clique to
//! `P`. A bound thus only adds to the diagonal. Every other row is *kept* as an unknown, and the
//! ordering decides when to eliminate it.

use std::ops::Range;

use conic_kernels::sparse::Pattern;

use super::{Block, Shape};
use crate::{Cost, Error};

/// Longer rows are kept.
const MAX_FOLDED: usize = 3;
/// The normal equations are formed if they have at most this many rows for each variable.
const MAX_ROWS: f64 = 1.2;
/// A variable in more rows than this is a dense column, which the normal equations leave out.
const MAX_COLUMN: u32 = 40;
/// A dense block may touch this many more variables than it has rows, and still be folded.
const MAX_EXCESS: usize = 6;
pub(super) const KEPT: u32 = u32::MAX;

/// Folded rows that share their variables.
pub(super) struct Clique {
    pub(super) rows: Range<usize>,
    /// In `Structure::variables`.
    pub(super) variables: Range<usize>,
    /// Where the positions of its packed upper triangle start in `Structure::pairs`.
    pub(super) pairs: usize,
    /// The index of its block if that is a congruence.
    pub(super) congruence: Option<usize>,
}

pub(super) struct Structure {
    /// `Aᵀ`, in which all rows of a dense block have the same variables.
    pub(super) transpose: Pattern,
    /// The position in `transpose` of each entry of `A`.
    pub(super) moves: Vec<u32>,
    /// The rows with one entry, each with its variable and that entry's position in `transpose`.
    pub(super) bounds: Vec<[u32; 3]>,
    pub(super) cliques: Vec<Clique>,
    pub(super) variables: Vec<u32>,
    pub(super) pairs: Vec<u32>,
    /// The position in the matrix of each entry of `P`, and of each variable's diagonal.
    pub(super) p_places: Vec<u32>,
    pub(super) diagonal: Vec<u32>,
    /// The kept rows. Their unknowns follow the variables and one for each low-rank `u`.
    pub(super) kept: Vec<u32>,
    /// The column starts of the matrix.
    pub(super) starts: Vec<u32>,
    pub(super) positive: usize,
    /// Whether the variables meet only in the kept rows, and most of them go first.
    pub(super) normal: bool,
}

/// The variables that any of `rows` touches.
fn union(transpose: &Pattern, rows: &Range<usize>, seen: &mut [u32], out: &mut Vec<u32>) {
    let (start, mark) = (out.len(), rows.start as u32);
    let entries = transpose.starts()[rows.start] as usize..transpose.starts()[rows.end] as usize;
    let fresh = |&j: &u32| std::mem::replace(&mut seen[j as usize], mark) != mark;
    out.extend(transpose.indices()[entries].iter().copied().filter(fresh));
    out[start..].sort_unstable();
}

/// Each block, and each row outside the blocks, with the block's index.
pub(super) fn units(
    blocks: &[Block],
    m: usize,
) -> impl Iterator<Item = (Range<usize>, Option<usize>)> {
    let (mut row, mut next) = (0, 0);
    std::iter::from_fn(move || {
        let block = blocks.get(next).filter(|block| block.rows.start == row);
        let unit = block.map_or((row..row + 1, None), |block| (block.rows.clone(), Some(next)));
        (row, next) = (unit.0.end, next + usize::from(block.is_some()));
        (unit.0.start < m).then_some(unit)
    })
}

/// `Aᵀ` with the rows of each dense block filled up to their union.
fn padded(a: &Pattern, blocks: &[Block]) -> (Pattern, Vec<u32>) {
    let (plain, moves) = a.transposed();
    if blocks.iter().all(|block| block.shape != Shape::Dense) {
        return (plain, moves);
    }
    let (mut starts, mut indices) = (vec![0], Vec::with_capacity(plain.len()));
    let (mut places, mut seen, mut shared) = (Vec::new(), vec![KEPT; a.columns()], Vec::new());
    for (rows, block) in units(blocks, a.rows()) {
        let dense = block.is_some_and(|index| blocks[index].shape == Shape::Dense);
        shared.clear();
        if dense {
            union(&plain, &rows, &mut seen, &mut shared);
        }
        for row in rows {
            let (own, start) = (plain.column(row), indices.len());
            let all = if dense { &shared[..] } else { own };
            places.extend(
                own.iter().map(|j| (start + all.partition_point(|other| other < j)) as u32),
            );
            indices.extend(all);
            starts.push(indices.len() as u32);
        }
    }
    let moves = moves.iter().map(|&position| places[position as usize]).collect();
    (Pattern::new(a.columns(), starts, indices), moves)
}

/// The variables that neither `P` nor a block couples and that are no dense columns, if they are
/// the most and the rows are not too many.
fn alone(p: &Pattern, a: &Pattern, transpose: &Pattern, blocks: &[Block]) -> Option<Vec<bool>> {
    let mut alone =
        Vec::from_iter(a.starts().windows(2).map(|span| span[1] - span[0] <= MAX_COLUMN));
    p.for_each(|_, i, j| [i, j].into_iter().for_each(|k| alone[k] &= i == j));
    for row in blocks.iter().flat_map(|block| block.rows.clone()) {
        transpose.column(row).iter().for_each(|&j| alone[j as usize] = false);
    }
    let count = alone.iter().filter(|&&alone| alone).count();
    let rows = transpose.starts().windows(2).filter(|span| span[1] - span[0] > 1).count();
    (2 * count > alone.len() && rows as f64 <= MAX_ROWS * alone.len() as f64).then_some(alone)
}

impl Structure {
    /// The unknowns that the normal equations eliminate, if those suit the matrix `upper`.
    pub(super) fn eliminated(&self, upper: &Pattern) -> Option<Vec<bool>> {
        let (n, mut counts) = (self.diagonal.len(), vec![0; upper.columns()]);
        upper.indices().iter().for_each(|&i| counts[i as usize] += 1);
        let mut first = Vec::from_iter((0..counts.len()).map(|j| j < n && counts[j] <= MAX_COLUMN));
        for j in (0..n).filter(|&j| upper.span(j).len() > 1) {
            upper.column(j).iter().for_each(|&i| first[i as usize] = false);
        }
        let count = first.iter().filter(|&&first| first).count();
        (2 * count > n && self.kept.len() as f64 <= MAX_ROWS * n as f64).then_some(first)
    }

    /// Returns the structure, and the upper triangle of the matrix. One that is factorized `often`
    /// keeps its short rows if that leaves the normal equations, which lose fewer digits.
    pub(super) fn new(
        p: &Pattern,
        a: &Pattern,
        blocks: &[Block],
        bytes: usize,
        often: bool,
    ) -> Result<(Self, Pattern), Error> {
        let ((transpose, moves), n) = (padded(a, blocks), a.columns());
        let (mut cliques, mut variables, mut kept) = (Vec::new(), Vec::new(), Vec::new());
        let (mut seen, mut pairs, mut bounds) = (vec![KEPT; n], 0usize, Vec::new());
        let alone = often.then(|| alone(p, a, &transpose, blocks)).flatten();
        let is_normal = |row: usize| {
            alone
                .as_ref()
                .is_some_and(|alone| transpose.column(row).iter().all(|&j| alone[j as usize]))
        };
        for (rows, block) in units(blocks, a.rows()) {
            let (length, listed) = (transpose.span(rows.start).len(), variables.len());
            let shape = block.map(|index| blocks[index].shape);
            match shape {
                Some(Shape::Congruence) => union(&transpose, &rows, &mut seen, &mut variables),
                Some(Shape::Dense) if length <= rows.len() + MAX_EXCESS => {
                    variables.extend(transpose.column(rows.start))
                }
                None if length == 1 => {
                    let position = transpose.starts()[rows.start];
                    bounds.push([
                        rows.start as u32,
                        transpose.indices()[position as usize],
                        position,
                    ]);
                    continue;
                }
                None if length == 0 || length <= MAX_FOLDED && !is_normal(rows.start) => {
                    variables.extend(transpose.column(rows.start))
                }
                _ => {
                    kept.extend(rows.map(|row| row as u32));
                    continue;
                }
            }
            let (size, congruence) =
                (variables.len() - listed, block.filter(|_| shape == Some(Shape::Congruence)));
            cliques.push(Clique { rows, variables: listed..variables.len(), pairs, congruence });
            pairs += size * (size + 1) / 2;
        }
        let entries = 2.0 * pairs as f64;
        if entries > Cost::MAX_ENTRIES || !(Cost { entries, ..Cost::default() }).fits(bytes) {
            return Err(Error::TooLarge { entries });
        }
        let low_rank = blocks.iter().filter(|block| block.shape == Shape::LowRank).count();
        let mut structure = Self {
            pairs: vec![0; pairs],
            p_places: Vec::with_capacity(p.len()),
            diagonal: Vec::with_capacity(n),
            starts: vec![0],
            positive: n + low_rank,
            normal: alone.is_some() && blocks.is_empty(),
            transpose,
            moves,
            bounds,
            cliques,
            variables,
            kept,
        };
        let mut indices = structure.place_variables(p);
        structure.normal &= indices.len() == n;
        structure.place_rows(blocks, &mut indices);
        let upper = Pattern::new(structure.starts.len() - 1, structure.starts.clone(), indices);
        Ok((structure, upper))
    }

    /// Lays out the columns of the variables, and returns their rows.
    fn place_variables(&mut self, p: &Pattern) -> Vec<u32> {
        let n = p.columns();
        let ends = self.cliques.iter().map(|clique| clique.variables.end as u32);
        let members =
            Pattern::new(n, [0].into_iter().chain(ends).collect(), self.variables.clone());
        let (cliques_of, _) = members.transposed();
        // How many of each clique's variables have had their turn.
        let mut done = vec![0; self.cliques.len()];
        let (mut indices, mut places) = (Vec::with_capacity(p.len() + 2 * n), vec![KEPT; n]);
        for j in 0..n {
            let start = indices.len() as u32;
            let mut place = |i: u32| {
                let place = &mut places[i as usize];
                if *place == KEPT || *place < start {
                    *place = indices.len() as u32;
                    indices.push(i);
                }
                *place
            };
            self.p_places.extend(p.column(j).iter().map(|&i| place(i)));
            for index in cliques_of.column(j).iter().map(|&index| index as usize) {
                let (clique, k) = (&self.cliques[index], done[index]);
                let out = &mut self.pairs[clique.pairs + k * (k + 1) / 2..][..=k];
                out.iter_mut()
                    .zip(&self.variables[clique.variables.clone()])
                    .for_each(|(out, &i)| *out = place(i));
                done[index] += 1;
            }
            self.diagonal.push(place(j as u32));
            self.starts.push(indices.len() as u32);
        }
        indices
    }

    /// Appends an unknown for each `u`, each kept row and each `v`, with its diagonal entry last.
    fn place_rows(&mut self, blocks: &[Block], indices: &mut Vec<u32>) {
        let n = self.diagonal.len();
        let low_rank: Vec<_> =
            blocks.iter().filter(|block| block.shape == Shape::LowRank).collect();
        let mut close = |indices: &mut Vec<u32>| {
            indices.push(self.starts.len() as u32 - 1);
            self.starts.push(indices.len() as u32);
        };
        low_rank.iter().for_each(|_| close(indices));
        for &row in &self.kept {
            indices.extend(self.transpose.column(row as usize));
            let index = low_rank.partition_point(|block| block.rows.end <= row as usize);
            if low_rank.get(index).is_some_and(|block| block.rows.start <= row as usize) {
                indices.push((n + index) as u32);
            }
            close(indices);
        }
        for block in &low_rank {
            let first =
                self.positive + self.kept.partition_point(|&row| (row as usize) < block.rows.start);
            indices.extend(first as u32..(first + block.rows.len()) as u32);
            close(indices);
        }
    }
}
