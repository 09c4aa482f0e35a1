//! The inside of a product of cones, as a primal-dual interior-point method sees it.
//!
//! At a pair `s` and `z`, each cone has a scaling `H` with `Hz = s`. Newton's equation for the
//! point of the central path with `μ = target` is then `ds + H dz = −c`, for an offset `c`.

mod barrier;
mod hkm;
mod nonsymmetric;
mod orthant;
mod psd;
mod soc;

use std::ops::Range;
use std::sync::Arc;

use crate::{Block, Cone, ConeKind};

/// A slack and a multiplier, or changes of them.
#[derive(Clone, Copy, Debug)]
pub struct Pair<'a>(pub &'a [f64], pub &'a [f64]);

impl Pair<'_> {
    fn rows(&self, rows: &Range<usize>) -> Pair<'_> {
        Pair(&self.0[rows.clone()], &self.1[rows.clone()])
    }
}

/// Lengths of a step for `s` and for `z`, and the range that their products should then lie in.
#[derive(Clone, Copy)]
struct Trial {
    lengths: [f64; 2],
    range: [f64; 2],
}

impl Trial {
    /// What brings a product into the range. A very large one is lowered only so far (Gondzio, 1996).
    #[inline(always)]
    fn correction(self, product: f64) -> f64 {
        let [low, high] = self.range;
        (product.max(low).min(high) - product).max(-high)
    }
}

/// A way to write the scaling of one curved cone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// A square `R` with `H⁻¹ = RᵀR`, by rows. Every curved cone has it.
    Root,
    /// `u` and then `v`, with `H = D + uuᵀ − vvᵀ`. A second-order cone has it.
    LowRank,
    /// The square `G` with `H⁻¹ V = G V G`. A PSD cone has it.
    Congruence,
    /// The square `L` of a block that [`Interior::with_hkm`] chose. There, `H⁻¹ V` is the symmetric
    /// part of `L V G`, and there is no root.
    Partner,
}

/// One cone. Its slices hold its own rows.
trait Part: Send + Sync {
    /// `sᵀz / μ` on the central path.
    fn degree(&self) -> usize;
    fn smooth(&mut self, s: &mut [f64], z: &mut [f64], v: &[f64], mu: f64);
    /// The least eigenvalue of a point, for a symmetric cone.
    fn least(&mut self, v: &[f64]) -> Option<f64>;
    fn scale(&mut self, diagonal: &mut [f64], point: Pair) -> bool;
    fn write(&self, form: Form, out: &mut [f64]);
    /// The inverse of the longest step that stays inside, or at most one if a whole step does.
    fn inverse_step(&mut self, point: Pair, step: Pair) -> f64;
    /// The same for `s` and for `z` alone, or bounds on them.
    fn inverse_steps(&mut self, point: Pair, step: Pair) -> [f64; 2] {
        [self.inverse_step(point, step); 2]
    }
    /// Adds Gondzio's corrector to the `offset`, if the cone has one.
    fn recentre(&mut self, _offset: &mut [f64], _point: Pair, _step: Pair, _trial: Trial) {}
    /// Writes `c`, or `H⁻¹ c` for a PSD cone.
    fn offset(&mut self, out: &mut [f64], point: Pair, predictor: Pair, target: f64);
}

/// The scalings of a product of cones. Equalities have `s = 0`, `H = 0` and no offset.
pub struct Interior {
    blocks: Arc<[Block]>,
    /// Each cone but the equalities, with the index of its block.
    parts: Vec<(usize, Box<dyn Part>)>,
    diagonal: Vec<f64>,
}

impl std::fmt::Debug for Interior {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Interior").field("blocks", &self.blocks).finish_non_exhaustive()
    }
}

/// The positive `s` and `z` with `s − z = v` and `sz = μ`, without cancellation.
#[inline(always)]
fn split(v: f64, mu: f64) -> (f64, f64) {
    let large = 0.5 * (v.abs() + (v * v + 4.0 * mu).sqrt());
    if v > 0.0 { (large, mu / large) } else { (mu / large, large) }
}

impl Interior {
    /// Allocates the workspace.
    pub fn new(blocks: Arc<[Block]>) -> Self {
        Self::with_hkm(blocks, usize::MAX)
    }

    /// The same, with the HKM scaling for each PSD block of at least this order. It takes a fifth
    /// of the arithmetic of Nesterov and Todd's, and its step to the boundary is up to a tenth short.
    pub fn with_hkm(blocks: Arc<[Block]>, order: usize) -> Self {
        let part = |block: &Block| -> Option<Box<dyn Part>> {
            Some(match (block.kind, block.cone) {
                (ConeKind::Zero, _) => return None,
                (ConeKind::Nonnegative, _) => Box::new(orthant::Orthant(block.rows.len())),
                (ConeKind::SecondOrder, _) => soc::of_size(block.rows.len()),
                (ConeKind::Psd, _) if block.order() >= order => {
                    Box::new(hkm::Hkm::new(block.order()))
                }
                (ConeKind::Psd, _) => Box::new(psd::Psd::new(block.order())),
                (_, Cone::Power(exponent)) => {
                    Box::new(nonsymmetric::Nonsymmetric::new(barrier::Barrier::Power(exponent)))
                }
                _ => Box::new(nonsymmetric::Nonsymmetric::new(barrier::Barrier::Exponential)),
            })
        };
        let parts =
            blocks.iter().enumerate().filter_map(|(index, block)| Some((index, part(block)?)));
        let diagonal = vec![0.0; blocks.last().map_or(0, |last| last.rows.end)];
        Self { parts: parts.collect(), blocks, diagonal }
    }

    /// `sᵀz / μ` on the central path.
    pub fn degree(&self) -> usize {
        self.parts.iter().map(|part| part.1.degree()).sum()
    }

    /// Writes the pair on the central path at `mu` with `s − z = v`. As `mu` falls, `s` tends to the
    /// projection of `v` (Chen, Goulart and Jones, arXiv:2512.00693).
    pub fn smooth(&mut self, s: &mut [f64], z: &mut [f64], v: &[f64], mu: f64) {
        s.fill(0.0);
        z.iter_mut().zip(v).for_each(|(z, v)| *z = -v);
        for (index, part) in &mut self.parts {
            let rows = &self.blocks[*index].rows;
            part.smooth(&mut s[rows.clone()], &mut z[rows.clone()], &v[rows.clone()], mu);
        }
    }

    /// The least eigenvalue of `v` in any cone but the equalities, or `None` if one is not symmetric.
    pub fn least_eigenvalue(&mut self, v: &[f64]) -> Option<f64> {
        self.parts.iter_mut().try_fold(f64::INFINITY, |least, (index, part)| {
            Some(least.min(part.least(&v[self.blocks[*index].rows.clone()])?))
        })
    }

    /// Computes the scalings: Nesterov and Todd's on the symmetric cones, and Dahl and Andersen's
    /// on the others. Returns false if rounding has put the pair outside.
    pub fn scale(&mut self, point: Pair) -> bool {
        self.parts.iter_mut().all(|(index, part)| {
            let rows = &self.blocks[*index].rows;
            part.scale(&mut self.diagonal[rows.clone()], point.rows(rows))
        })
    }

    /// `H` on the linear cones, and the `D` of [`Form::LowRank`] on the second-order cones.
    pub fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    /// Writes the scaling of the curved cone at `block` among the blocks.
    pub fn write(&self, block: usize, form: Form, out: &mut [f64]) {
        self.parts[self.parts.partition_point(|part| part.0 < block)].1.write(form, out);
    }

    /// The longest part of `step` that keeps the scaled `point` inside. Beyond one it is only
    /// known to be at least one.
    pub fn step_to_boundary(&mut self, point: Pair, step: Pair) -> f64 {
        let [primal, dual] = self.steps_to_boundary(point, step);
        primal.min(dual)
    }

    /// The same for `s` and for `z` alone. A cone that cannot tell them apart limits both.
    pub fn steps_to_boundary(&mut self, point: Pair, step: Pair) -> [f64; 2] {
        let mut most = [0.0f64; 2];
        for (index, part) in &mut self.parts {
            let rows = &self.blocks[*index].rows;
            for (most, own) in
                most.iter_mut().zip(part.inverse_steps(point.rows(rows), step.rows(rows)))
            {
                *most = if own.is_nan() { f64::INFINITY } else { most.max(own) };
            }
        }
        most.map(f64::recip)
    }

    /// Adds Gondzio's corrector to the `offset` that gave `step`. It aims for complementarity products
    /// within `range` after a step of these `lengths` for `s` and `z`. Only the nonnegative and
    /// second-order cones have one.
    pub fn recentre(
        &mut self,
        offset: &mut [f64],
        point: Pair,
        step: Pair,
        lengths: [f64; 2],
        range: [f64; 2],
    ) {
        for (index, part) in &mut self.parts {
            let (rows, trial) = (&self.blocks[*index].rows, Trial { lengths, range });
            part.recentre(&mut offset[rows.clone()], point.rows(rows), step.rows(rows), trial);
        }
    }

    /// Writes the offset with Mehrotra's correction for `predictor`, which must be the step last
    /// given to [`Interior::step_to_boundary`].
    ///
    /// On a PSD block it writes `H⁻¹ c`, since `c` itself would lose the small eigenvalues.
    pub fn offset(&mut self, out: &mut [f64], point: Pair, predictor: Pair, target: f64) {
        out.fill(0.0);
        for (index, part) in &mut self.parts {
            let rows = &self.blocks[*index].rows;
            part.offset(&mut out[rows.clone()], point.rows(rows), predictor.rows(rows), target);
        }
    }
}
