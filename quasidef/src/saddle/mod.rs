//! The saddle-point system with block scalings: its setup and its factorization.

mod fold;
mod scaling;
mod schur;
mod solve;
mod structure;

use std::ops::Range;

use conic_kernels::sparse::{Pattern, Sparse};

use self::fold::Folded;
pub use self::scaling::{Block, Regularization, Scaling, Shape};
use self::schur::Schur;
pub use self::schur::congruence_work;
use self::structure::Structure;
use crate::factor::{Analysis, Factor};
use crate::{Cost, Error, Tally, ordering};

/// In exact arithmetic no pivot is below the regularization. One below this part of it is noise.
const LEAST_PIVOT: f64 = 1e-3;

/// Each variable's diagonal entry grows by this share, which is above its rounding error.
const MARGIN: f64 = 1e-15;

/// The matrix `[P + σI, Aᵀ; A, −H]`, ready for solves.
pub struct Saddle {
    structure: Structure,
    blocks: Vec<Block>,
    /// Where each block's `R`, or `u` and `v`, lie in `numbers`.
    spans: Vec<Range<usize>>,
    numbers: Vec<f64>,
    schurs: Vec<Schur>,
    /// `Aᵀ` with the rows of each dense block multiplied by `R`, which turns `H` into `I` there.
    transpose: Sparse,
    /// Its values before that, if there is such a block.
    unscaled: Vec<f64>,
    folded: Folded,
    /// The diagonal of `H`, and for a folded row the inverse of its regularized entry.
    diagonal: Vec<f64>,
    inverse: Vec<f64>,
    values: Vec<f64>,
    factor: Factor,
    buffers: solve::Buffers,
    cost: Cost,
    tally: Tally,
}

impl std::fmt::Debug for Saddle {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Saddle").field("cost", &self.cost).finish_non_exhaustive()
    }
}

/// A system whose cost is known, and whose factor is not yet allocated.
pub(crate) struct Analysed {
    structure: Structure,
    blocks: Vec<Block>,
    schurs: Vec<Schur>,
    pub(crate) analysis: Analysis,
    pub(crate) cost: Cost,
}

impl Analysed {
    pub(crate) fn build(self, a: &Sparse) -> Result<Saddle, Error> {
        let Self { structure, blocks, schurs, analysis, cost } = self;
        let (m, size, transpose) =
            (a.pattern.rows(), structure.starts.len() - 1, &structure.transpose);
        let mut end = 0;
        let mut span = |block: &Block| {
            let (rows, start) = (block.rows.len(), end);
            end += match block.shape {
                Shape::Dense => rows * rows,
                Shape::LowRank => 2 * rows,
                Shape::Congruence => 0,
            };
            start..end
        };
        let spans = blocks.iter().map(&mut span).collect();
        let any_dense = blocks.iter().any(|block| block.shape == Shape::Dense);
        let mut saddle = Saddle {
            folded: Folded::new(&structure),
            unscaled: vec![0.0; if any_dense { transpose.len() } else { 0 }],
            transpose: Sparse::zeros(transpose.clone()),
            numbers: vec![0.0; end],
            diagonal: vec![0.0; m],
            inverse: vec![0.0; m],
            values: vec![0.0; structure.starts[size] as usize],
            factor: Factor::new(analysis, structure.positive)?,
            buffers: solve::Buffers::new(a.pattern.columns(), m, size),
            tally: Tally::default(),
            structure,
            blocks,
            spans,
            schurs,
            cost,
        };
        saddle.load(a);
        Ok(saddle)
    }
}

impl Saddle {
    /// Analyses the patterns and takes the values of `A`. It refuses a factor of more than `bytes`,
    /// or one that would take more than about half a minute.
    pub fn new(p: &Sparse, a: &Sparse, blocks: &[Block], bytes: usize) -> Result<Self, Error> {
        let analysed = Self::analyse(p, a, blocks, bytes, true)?;
        if !analysed.cost.is_practical(bytes) {
            return Err(Error::TooLarge { entries: analysed.cost.entries });
        }
        analysed.build(a)
    }

    pub(crate) fn analyse(
        p: &Sparse,
        a: &Sparse,
        blocks: &[Block],
        bytes: usize,
        often: bool,
    ) -> Result<Analysed, Error> {
        let (structure, upper) = Structure::new(&p.pattern, &a.pattern, blocks, bytes, often)?;
        let mut analysis = Analysis::with(upper, |upper| match structure.eliminated(upper) {
            Some(first) => ordering::after(upper, &first),
            None => ordering::sparsest(upper),
        });
        analysis.often = often;
        Ok(Self::priced(structure, blocks, analysis))
    }

    /// Does the same without blocks, with the analysis that `make` gives of the upper triangle.
    pub(crate) fn analyse_by(
        [p, a]: [&Sparse; 2],
        bytes: usize,
        make: impl FnOnce(Pattern) -> Option<Analysis>,
    ) -> Option<Analysed> {
        let (structure, upper) = Structure::new(&p.pattern, &a.pattern, &[], bytes, false).ok()?;
        Some(Self::priced(structure, &[], make(upper)?))
    }

    /// The upper triangle that it factorizes without blocks.
    pub(crate) fn pattern([p, a]: [&Sparse; 2], bytes: usize) -> Option<Pattern> {
        Structure::new(&p.pattern, &a.pattern, &[], bytes, false).ok().map(|own| own.1)
    }

    fn priced(structure: Structure, blocks: &[Block], analysis: Analysis) -> Analysed {
        let Structure { cliques, transpose, variables, starts, .. } = &structure;
        let stored = starts[starts.len() - 1];
        let (mut forming, mut folding) = (1.5 * f64::from(stored), transpose.columns() as f64);
        let (bounds, mut schurs) = (structure.bounds.len() as f64, Vec::new());
        (forming, folding) = (forming + 2.0 * bounds, folding + 1.5 * bounds);
        for clique in cliques {
            let (rows, size) = (clique.rows.len() as f64, clique.variables.len() as f64);
            let entries =
                transpose.starts()[clique.rows.end] - transpose.starts()[clique.rows.start];
            folding += 1.5 * f64::from(entries);
            if clique.congruence.is_some() {
                let schur = Schur::new(
                    transpose,
                    clique.rows.clone(),
                    &variables[clique.variables.clone()],
                );
                (forming, folding) = (forming + schur.work, folding + 2.0 * schur.apply_work());
                schurs.push(schur);
            } else {
                forming += 3.0 + 0.4 * rows * size * size;
            }
        }
        for block in blocks.iter().filter(|block| block.shape == Shape::Dense) {
            let square = block.rows.len().pow(2) as f64;
            forming += square * (2.0 + 0.3 * transpose.span(block.rows.start).len() as f64);
            folding += 10.0 + square;
        }
        let Cost { entries, factor, solve } = analysis.cost();
        let cost = Cost { entries, factor: factor + forming, solve: solve + folding };
        Analysed { structure, blocks: blocks.to_vec(), schurs, analysis, cost }
    }

    /// The estimated cost, without refinement.
    pub fn cost(&self) -> Cost {
        self.cost
    }

    /// Whether it factorizes the normal equations, which need the least regularization.
    #[doc(hidden)]
    pub fn is_normal(&self) -> bool {
        self.structure.normal
    }

    /// What it has done so far.
    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// Lets a large factorization use `count` threads, or every core if that is zero. The default
    /// is one. No result depends on it.
    pub fn set_threads(&mut self, count: usize) {
        self.factor.set_threads(count);
        self.schurs.iter_mut().for_each(|schur| schur.set_threads(count));
    }

    /// Takes new values of `A`, for the next factorization.
    pub fn load(&mut self, a: &Sparse) {
        let padded = !self.unscaled.is_empty();
        let values = if padded { &mut self.unscaled } else { &mut self.transpose.values };
        for (&place, &value) in self.structure.moves.iter().zip(&a.values) {
            values[place as usize] = value;
        }
        if padded {
            self.transpose.values.copy_from_slice(&self.unscaled);
        }
        self.schurs.iter_mut().for_each(|schur| schur.load(&self.transpose));
    }

    /// Factorizes. Returns false if a pivot had to be replaced.
    pub fn factor<S: Scaling + ?Sized>(
        &mut self,
        p: &Sparse,
        scaling: &S,
        regularization: Regularization,
    ) -> bool {
        let Regularization { primal, dual } = regularization;
        self.diagonal.copy_from_slice(scaling.diagonal());
        let mut schurs = self.schurs.iter_mut();
        for (index, (block, span)) in self.blocks.iter().zip(&self.spans).enumerate() {
            match (block.shape == Shape::Congruence).then(|| schurs.next()).flatten() {
                Some(schur) => schur.scale(scaling, index),
                None => scaling.block(index, block.shape, &mut self.numbers[span.clone()]),
            }
            if block.shape != Shape::LowRank {
                self.diagonal[block.rows.clone()].fill(1.0);
            }
        }
        // The columns of the kept rows are overwritten whole.
        self.values[..self.structure.starts[self.structure.diagonal.len()] as usize].fill(0.0);
        for (&place, value) in self.structure.p_places.iter().zip(&p.values) {
            self.values[place as usize] = *value;
        }
        self.structure.diagonal.iter().for_each(|&place| self.values[place as usize] += primal);
        self.scale_dense_blocks();
        self.fold(dual);
        self.structure
            .diagonal
            .iter()
            .for_each(|&place| self.values[place as usize] *= 1.0 + MARGIN);
        self.fill_kept_rows(dual);
        let exact = self.factor.refactor(&self.values, LEAST_PIVOT * primal.min(dual)).is_none();
        self.tally.factored(self.cost, exact)
    }

    fn fill_kept_rows(&mut self, dual: f64) {
        let Structure { kept, starts, positive, diagonal, .. } = &self.structure;
        let column = |k: usize| starts[k] as usize..starts[k + 1] as usize;
        for (k, &row) in kept.iter().enumerate() {
            let (out, given) =
                (&mut self.values[column(positive + k)], self.transpose.column(row as usize).1);
            out[..given.len()].copy_from_slice(given);
            out[out.len() - 1] = -self.diagonal[row as usize] - dual;
        }
        // Eliminating these two unknowns subtracts uuᵀ from −D, and adds vvᵀ.
        let low_rank =
            self.blocks.iter().zip(&self.spans).filter(|own| own.0.shape == Shape::LowRank);
        for (index, (block, span)) in low_rank.enumerate() {
            let (u, v) = self.numbers[span.clone()].split_at(block.rows.len());
            let first = positive + kept.partition_point(|&row| (row as usize) < block.rows.start);
            self.values[column(diagonal.len() + index).start] = 1.0;
            u.iter().enumerate().for_each(|(k, u)| self.values[column(first + k).end - 2] = *u);
            let out = &mut self.values[column(positive + kept.len() + index)];
            out[..v.len()].copy_from_slice(v);
            out[v.len()] = -1.0;
        }
    }
}
