//! Newton's linear system: the form that each cone takes in it, and what a step will cost.

use std::ops::Range;

use conic_cones::{Block, ConeKind, Form, Interior};
use conic_kernels::sparse::Sparse;

use crate::admm::ScaledProblem;
use crate::work::HKM_ORDER;
use crate::{Settings, work};

/// A PSD block of up to this many rows may be written out, if more variables touch it.
const MAX_DENSE_ROWS: usize = 120;
/// A second-order cone is written out if that multiplies its entries by no more than this.
const MAX_PADDING: usize = 4;

/// The steps of a cold solve. They hardly depend on the problem.
pub(crate) fn expected_steps(settings: &Settings) -> f64 {
    7.0 - 1.5 * settings.relative(1.0).clamp(1e-12, 1.0).log10()
}

/// For each block, the variables that touch it and its entries.
fn touches(a: &Sparse, blocks: &[Block]) -> Vec<[usize; 2]> {
    let mut owners = vec![0u32; a.pattern.rows()];
    blocks
        .iter()
        .enumerate()
        .for_each(|(index, block)| owners[block.rows.clone()].fill(index as u32));
    let (mut counts, mut last) = (vec![[0; 2]; blocks.len()], vec![usize::MAX; blocks.len()]);
    a.pattern.for_each(|_, i, j| {
        let block = owners[i] as usize;
        counts[block][0] += usize::from(std::mem::replace(&mut last[block], j) != j);
        counts[block][1] += 1;
    });
    counts
}

fn shape_of(block: &Block, [variables, entries]: [usize; 2]) -> Option<quasidef::Shape> {
    let rows = block.rows.len();
    Some(match block.kind {
        ConeKind::Zero | ConeKind::Nonnegative => return None,
        ConeKind::SecondOrder if rows > 32 || rows * variables > MAX_PADDING * entries + 32 => {
            quasidef::Shape::LowRank
        }
        ConeKind::Psd if rows > 3 && (rows > MAX_DENSE_ROWS || variables <= 2 * rows) => {
            quasidef::Shape::Congruence
        }
        _ => quasidef::Shape::Dense,
    })
}

/// The cones as the linear system sees them.
pub(super) struct Cones {
    pub(super) interior: Interior,
    /// The position among all blocks of each curved one.
    curved: Vec<usize>,
    /// The rows of the PSD blocks, whose offsets come multiplied by `H⁻¹`.
    pub(super) matrices: Vec<Range<usize>>,
    /// Whether all cones are linear or second-order ones.
    pub(super) have_correctors: bool,
}

impl Cones {
    pub(super) fn new(problem: &ScaledProblem) -> (Self, Vec<quasidef::Block>) {
        let all = problem.blocks.iter().zip(touches(&problem.a, &problem.blocks)).enumerate();
        let shaped = |(index, (block, counts)): (usize, (&Block, _))| {
            Some((index, quasidef::Block::new(block.rows.clone(), shape_of(block, counts)?)))
        };
        let (curved, blocks) = all.filter_map(shaped).unzip();
        let matrices = problem
            .blocks
            .iter()
            .filter(|block| block.kind == ConeKind::Psd)
            .map(|block| block.rows.clone());
        (
            Self {
                interior: Interior::with_hkm(problem.blocks.clone(), HKM_ORDER),
                curved,
                matrices: matrices.collect(),
                have_correctors: problem
                    .blocks
                    .iter()
                    .all(|block| block.kind.is_separable() || block.kind == ConeKind::SecondOrder),
            },
            blocks,
        )
    }
}

impl quasidef::Scaling for Cones {
    fn diagonal(&self) -> &[f64] {
        self.interior.diagonal()
    }

    fn block(&self, index: usize, shape: quasidef::Shape, out: &mut [f64]) {
        let form = match shape {
            quasidef::Shape::LowRank => Form::LowRank,
            quasidef::Shape::Congruence => Form::Congruence,
            _ => Form::Root,
        };
        self.interior.write(self.curved[index], form, out);
    }

    fn partner(&self, index: usize, out: &mut [f64]) -> bool {
        let hkm = out.len() >= HKM_ORDER.pow(2);
        hkm.then(|| self.interior.write(self.curved[index], Form::Partner, out)).is_some()
    }
}

/// What the cones add to a step, as far as it can be told without analysing the matrix.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// The entries of the Schur complements of the PSD blocks.
    pub(crate) entries: f64,
    pub(crate) work: f64,
}

impl Shape {
    pub(crate) fn new(a: &Sparse, blocks: &[Block]) -> Self {
        let mut shape = Self { entries: 0.0, work: work::newton_cones(blocks) };
        if blocks.iter().all(|block| block.kind != ConeKind::Psd) {
            return shape;
        }
        let (mut factors, mut counts) = (0.0, vec![Vec::new(); blocks.len()]);
        for j in 0..a.pattern.columns() {
            let mut rows = a.pattern.column(j);
            while let Some(&row) = rows.first() {
                let index = blocks.partition_point(|block| block.rows.end <= row as usize);
                let count = rows.partition_point(|&i| (i as usize) < blocks[index].rows.end);
                counts[index].push(count);
                rows = &rows[count..];
            }
        }
        for (block, counts) in blocks.iter().zip(&mut counts) {
            let touches = [counts.len(), counts.iter().sum()];
            if shape_of(block, touches) == Some(quasidef::Shape::Congruence) {
                let variables = counts.len() as f64;
                shape.entries += 0.5 * variables * variables;
                shape.work += quasidef::congruence_work(block.order(), counts);
                factors += 0.01 * variables.powi(3);
            }
        }
        shape.work +=
            factors.min(0.01 * (a.pattern.columns() as f64).powi(3)) + 6.0 * shape.entries;
        shape
    }

    /// The work of setup and of a step, given that of factorizing and solving with a diagonal `H`.
    pub(crate) fn work_of(self, [factor, solve]: [f64; 2], problem: &ScaledProblem) -> [f64; 2] {
        let pass = problem.pass_work();
        [
            work::newton_setup(pass, self.entries) + 3.0 * solve,
            self.work + factor + 4.0 * solve + 8.0 * pass,
        ]
    }
}
