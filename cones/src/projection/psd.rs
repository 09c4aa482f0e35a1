//! The projections with a workspace for their PSD blocks: tracked for solving, and exact with a
//! record for training.
//!
//! A block that cannot be decomposed becomes NaN, which the stopping test never passes.

use std::ops::Range;
use std::sync::Arc;

use conic_kernels::threads::Threads;
use conic_kernels::vector::vectorized;
use psd_dk::{Eigen, Projector, Tracker};

use super::{project_simple, project_simple_backward};
use crate::Block;

/// Below this sum of cubed orders, waking another core costs more than it saves.
const PARALLEL_WORK: f64 = 1e5;

fn matrices(blocks: &[Block]) -> impl Iterator<Item = (Range<usize>, usize)> {
    blocks.iter().filter(|block| block.order() > 0).map(|block| (block.rows.clone(), block.order()))
}

#[derive(Debug)]
struct Tracked {
    rows: Range<usize>,
    /// The sum of cubed orders up to and including this block.
    load: f64,
    tracker: Tracker,
}

/// Projects onto a product of cones, with each PSD block to a tolerance of its own.
#[derive(Debug)]
pub struct Projection {
    cones: Arc<[Block]>,
    blocks: Vec<Tracked>,
    threads: Threads,
}

impl Projection {
    /// Large PSD blocks are spread over up to `threads` threads. Zero means every core.
    pub fn new(cones: Arc<[Block]>, threads: usize) -> Self {
        let (mut load, mut largest) = (0.0, 0.0f64);
        let blocks: Vec<_> = matrices(&cones)
            .map(|(rows, order)| {
                let own = (order as f64 + 4.0).powi(3);
                (load, largest) = (load + own, largest.max(own));
                Tracked { rows, load, tracker: Tracker::new(order) }
            })
            .collect();
        let threads = Threads::new(if load - largest >= PARALLEL_WORK { threads } else { 1 });
        Self { cones, blocks, threads }
    }

    /// The counted work of the PSD blocks so far, in units of about a nanosecond.
    pub fn work(&self) -> f64 {
        self.blocks.iter().map(|block| block.tracker.work()).sum()
    }

    /// Forgets the earlier inputs, so that later results are those of a new projection.
    pub fn reset(&mut self) {
        self.blocks.iter_mut().for_each(|block| block.tracker.reset());
    }

    /// Overwrites `out` with the projection. A PSD block may err by `tolerance(rows)`.
    pub fn project(
        &mut self,
        out: &mut [f64],
        input: &[f64],
        tolerance: impl Fn(Range<usize>) -> f64 + Sync,
    ) {
        let Self { cones, blocks, threads } = self;
        vectorized(
            #[inline(always)]
            || project_simple(cones, out, input),
        );
        if !blocks.is_empty() {
            threads.run(|parallel| project_all(blocks, (out, 0), input, &tolerance, parallel));
        }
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

/// Projects exactly onto a product of cones, and differentiates the projection.
#[derive(Debug)]
pub struct Exact(Vec<(Range<usize>, usize, Projector)>, Arc<[Block]>);

impl Exact {
    /// Allocates the workspace.
    pub fn new(cones: Arc<[Block]>) -> Self {
        let projectors = matrices(&cones).map(|(rows, order)| (rows, order, Projector::new(order)));
        Self(projectors.collect(), cones)
    }

    /// Overwrites `out` with the projection, and `spectra` with what its backward rule needs.
    pub fn project(&mut self, out: &mut [f64], input: &[f64], spectra: &mut Spectra) {
        project_simple(&self.1, out, input);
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

    /// Multiplies `cotangent` by the Jacobian of the projection of `input` that left `spectra`.
    pub fn backward(&mut self, cotangent: &mut [f64], input: &[f64], spectra: &Spectra) {
        project_simple_backward(&self.1, cotangent, input);
        for (index, (rows, _, projector)) in self.0.iter_mut().enumerate() {
            let bar = &mut cotangent[rows.clone()];
            if spectra.0.get(index).is_none_or(|eigen| projector.backward(bar, eigen).is_err()) {
                bar.fill(f64::NAN);
            }
        }
    }
}
