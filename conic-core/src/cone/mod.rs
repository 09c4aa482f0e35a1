//! The product cone, cut into blocks, and the projection onto it.

mod exponential;
mod power;
mod psd;
mod root;
mod soc;

#[cfg(test)]
mod curved_checks;

use std::ops::Range;

pub use self::psd::Spectra;
pub(crate) use self::psd::{Exact, Trackers};
use crate::error::check_length;
use crate::{Cone, Error};

/// The kind of a [`Block`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConeKind {
    /// Equalities.
    Zero,
    /// Inequalities.
    Nonnegative,
    /// A second-order cone.
    SecondOrder,
    /// A positive semidefinite matrix.
    Psd,
    /// An exponential cone.
    Exponential,
    /// A power cone.
    Power,
}

impl ConeKind {
    /// Whether each row is a cone by itself, and so may have its own `ρ` and scale.
    pub fn is_separable(self) -> bool {
        matches!(self, ConeKind::Zero | ConeKind::Nonnegative)
    }
}

/// Rows that share a cone. No block is empty, adjacent equalities or inequalities form one
/// block, and a cone of one row counts as an inequality.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    /// The cone.
    pub kind: ConeKind,
    /// Its rows.
    pub rows: Range<usize>,
    pub(crate) cone: Cone,
}

impl Block {
    /// The rows of the diagonal of a PSD block, and none for another cone.
    pub(crate) fn diagonal(&self) -> impl Iterator<Item = usize> {
        let order = match (self.kind, self.cone) {
            (ConeKind::Psd, Cone::Psd(order)) => order,
            _ => 0,
        };
        (0..order).map(|column| self.rows.start + column * (column + 3) / 2)
    }
}

pub(crate) fn blocks_of(cones: &[Cone], rows: usize) -> Result<Vec<Block>, Error> {
    let total = cones.iter().fold(0usize, |total, cone| total.saturating_add(cone.rows()));
    check_length("the number of rows in the cones", total, rows)?;
    let mut blocks: Vec<Block> = Vec::with_capacity(cones.len());
    for (index, &cone) in cones.iter().enumerate().filter(|(_, cone)| cone.rows() > 0) {
        let kind = match cone {
            Cone::Zero(_) => ConeKind::Zero,
            Cone::Nonnegative(_) | Cone::SecondOrder(1) | Cone::Psd(1) => ConeKind::Nonnegative,
            Cone::SecondOrder(_) => ConeKind::SecondOrder,
            Cone::Psd(_) => ConeKind::Psd,
            Cone::Exponential => ConeKind::Exponential,
            Cone::Power(exponent) if exponent > 0.0 && exponent < 1.0 => ConeKind::Power,
            Cone::Power(exponent) => return Err(Error::Exponent { index, exponent }),
        };
        let start = blocks.last().map_or(0, |last| last.rows.end);
        match blocks.last_mut() {
            Some(last) if last.kind == kind && kind.is_separable() => last.rows.end += cone.rows(),
            _ => blocks.push(Block { kind, rows: start..start + cone.rows(), cone }),
        }
    }
    Ok(blocks)
}

fn triple(values: &[f64]) -> [f64; 3] {
    [values[0], values[1], values[2]]
}

/// Projects every block but the PSD ones, which need a workspace. A NaN stays a NaN.
#[inline(always)]
pub(crate) fn project_simple(blocks: &[Block], out: &mut [f64], input: &[f64]) {
    for block in blocks {
        let (out, v) = (&mut out[block.rows.clone()], &input[block.rows.clone()]);
        match (block.kind, block.cone) {
            (ConeKind::Zero, _) => out.fill(0.0),
            (ConeKind::Nonnegative, _) => {
                out.iter_mut().zip(v).for_each(|(out, &v)| *out = if v < 0.0 { 0.0 } else { v });
            }
            (ConeKind::SecondOrder, _) => soc::project(out, v),
            (ConeKind::Exponential, _) => out.copy_from_slice(&exponential::project(triple(v))),
            (_, Cone::Power(exponent)) => out.copy_from_slice(&power::project(triple(v), exponent)),
            _ => {}
        }
    }
}

/// Multiplies `cotangent` by the Jacobian of [`project_simple`] at `input`.
pub(crate) fn project_simple_backward(blocks: &[Block], cotangent: &mut [f64], input: &[f64]) {
    for block in blocks {
        let (bar, v) = (&mut cotangent[block.rows.clone()], &input[block.rows.clone()]);
        match (block.kind, block.cone) {
            (ConeKind::Zero, _) => bar.fill(0.0),
            (ConeKind::Nonnegative, _) => {
                bar.iter_mut().zip(v).for_each(|(bar, &v)| *bar = if v > 0.0 { *bar } else { 0.0 });
            }
            (ConeKind::SecondOrder, _) => soc::project_backward(bar, v),
            (ConeKind::Exponential, _) => {
                bar.copy_from_slice(&exponential::project_backward(triple(v), triple(bar)));
            }
            (_, Cone::Power(exponent)) => {
                bar.copy_from_slice(&power::project_backward(triple(v), exponent, triple(bar)));
            }
            _ => {}
        }
    }
}
