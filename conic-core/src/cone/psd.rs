//! The PSD blocks: tracked while solving, and exact with a record while training.
//!
//! A block that cannot be decomposed becomes NaN, which the stopping test never passes.

use std::ops::Range;

use psd_dk::{Eigen, Projector, Tracker};

use super::{Block, ConeKind};
use crate::Cone;
use crate::threads::Threads;

/// Below this sum of cubed orders, waking another core costs more than it saves.
const PARALLEL_WORK: f64 = 1e5;

fn matrices(blocks: &[Block]) -> impl Iterator<Item = (Range<usize>, usize)> {
    blocks.iter().filter_map(|block| match (block.kind, block.cone) {
        (ConeKind::Psd, Cone::Psd(order)) => Some((block.rows.clone(), order)),
        _ => None,
    })
}

struct Tracked {
    rows: Range<usize>,
    /// The sum of cubed orders up to and including this block.
    load: f64,
    tracker: Tracker,
}

pub(crate) struct Trackers {
    blocks: Vec<Tracked>,
    threads: Threads,
}

impl Trackers {
    pub(crate) fn new(blocks: &[Block], threads: usize) -> Self {
        let (mut load, mut largest) = (0.0, 0.0f64);
        let blocks: Vec<_> = matrices(blocks)
            .map(|(rows, order)| {
                let own = (order as f64 + 4.0).powi(3);
                (load, largest) = (load + own, largest.max(own));
                Tracked { rows, load, tracker: Tracker::new(order) }
            })
            .collect();
        let threads = Threads::new(if load - largest >= PARALLEL_WORK { threads } else { 1 });
        Self { blocks, threads }
    }

    pub(crate) fn work(&self) -> f64 {
        self.blocks.iter().map(|block| block.tracker.work()).sum()
    }

    pub(crate) fn reset(&mut self) {
        self.blocks.iter_mut().for_each(|block| block.tracker.reset());
    }

    /// Projects each block to within `tolerance(rows)`.
    pub(crate) fn project(
        &mut self,
        out: &mut [f64],
        input: &[f64],
        tolerance: impl Fn(Range<usize>) -> f64 + Sync,
    ) {
        let Self { blocks, threads } = self;
        let parallel = threads.is_parallel();
        threads.run(|| project_all(blocks, (out, 0), input, &tolerance, parallel));
    }
}

/// `out` starts at row `offset`.
fn project_all(
    blocks: &mut [Tracked],
    (out, offset): (&mut [f64], usize),
    input: &[f64],
    tolerance: &(impl Fn(Range<usize>) -> f64 + Sync),
    parallel: bool,
) {
    if let (true, [first, .., last]) = (parallel, &*blocks)
        && (offset == 0 || last.load - first.load >= PARALLEL_WORK)
    {
        let middle = 0.5 * (first.load + last.load);
        let cut = blocks.partition_point(|block| block.load <= middle).clamp(1, blocks.len() - 1);
        let row = blocks[cut].rows.start;
        let ((left, right), (above, below)) =
            (blocks.split_at_mut(cut), out.split_at_mut(row - offset));
        rayon::join(
            || project_all(left, (above, offset), input, tolerance, true),
            || project_all(right, (below, row), input, tolerance, true),
        );
        return;
    }
    for Tracked { rows, tracker, .. } in blocks {
        let out = &mut out[rows.start - offset..rows.end - offset];
        if tracker.project(out, &input[rows.clone()], tolerance(rows.clone())).is_err() {
            out.fill(f64::NAN);
        }
    }
}

/// The eigendecompositions of one step, which its backward rule reuses.
#[derive(Debug, Default)]
pub struct Spectra(Vec<Eigen>);

pub(crate) struct Exact(Vec<(Range<usize>, usize, Projector)>);

impl Exact {
    pub(crate) fn new(blocks: &[Block]) -> Self {
        Self(matrices(blocks).map(|(rows, order)| (rows, order, Projector::new(order))).collect())
    }

    pub(crate) fn project(&mut self, out: &mut [f64], input: &[f64], spectra: &mut Spectra) {
        let orders = self.0.iter().map(|block| block.1);
        if !orders.clone().eq(spectra.0.iter().map(|eigen| eigen.values().len())) {
            spectra.0 = orders.map(Eigen::new).collect();
        }
        for ((rows, _, projector), eigen) in self.0.iter_mut().zip(&mut spectra.0) {
            if projector.project(&mut out[rows.clone()], &input[rows.clone()], eigen).is_err() {
                out[rows.clone()].fill(f64::NAN);
            }
        }
    }

    pub(crate) fn backward(&mut self, cotangent: &mut [f64], spectra: &Spectra) {
        for (index, (rows, _, projector)) in self.0.iter_mut().enumerate() {
            let bar = &mut cotangent[rows.clone()];
            if spectra.0.get(index).is_none_or(|eigen| projector.backward(bar, eigen).is_err()) {
                bar.fill(f64::NAN);
            }
        }
    }
}
