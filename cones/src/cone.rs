//! The cones, and a product of them cut into blocks.

use std::ops::Range;

/// One block of rows, and the cone that its slack must lie in. Conventions are Clarabel's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cone {
    /// This many equalities, `s = 0`.
    Zero(usize),
    /// This many inequalities, `s ≥ 0`.
    Nonnegative(usize),
    /// `s[0] ≥ ‖s[1..]‖`, over this many rows.
    SecondOrder(usize),
    /// A positive semidefinite matrix of this order: its upper triangle by columns, with the
    /// entries off the diagonal multiplied by √2.
    Psd(usize),
    /// Three rows with `s[1] exp(s[0] / s[1]) ≤ s[2]` and `s[1] > 0`, or a limit of such points.
    Exponential,
    /// Three rows with `s[0]ᵃ s[1]¹⁻ᵃ ≥ |s[2]|`, for this exponent `a` between 0 and 1.
    Power(f64),
}

impl Cone {
    /// The number of rows that the block takes.
    pub fn rows(self) -> usize {
        match self {
            Cone::Zero(rows) | Cone::Nonnegative(rows) | Cone::SecondOrder(rows) => rows,
            Cone::Psd(order) => order.saturating_mul(order.saturating_add(1)) / 2,
            Cone::Exponential | Cone::Power(_) => 3,
        }
    }
}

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
    /// The cone, with all the rows of the block.
    pub fn cone(&self) -> Cone {
        match self.kind {
            ConeKind::Zero => Cone::Zero(self.rows.len()),
            ConeKind::Nonnegative => Cone::Nonnegative(self.rows.len()),
            _ => self.cone,
        }
    }

    /// The order of a PSD block, and zero for another cone.
    pub fn order(&self) -> usize {
        match (self.kind, self.cone) {
            (ConeKind::Psd, Cone::Psd(order)) => order,
            _ => 0,
        }
    }

    /// The rows of the diagonal of a PSD block, and none for another cone.
    pub fn diagonal(&self) -> impl Iterator<Item = usize> {
        (0..self.order()).map(|column| self.rows.start + column * (column + 3) / 2)
    }
}

/// A power cone whose exponent is out of range.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("cone {index} has the exponent {exponent}, which must lie strictly between 0 and 1")]
#[non_exhaustive]
pub struct BadExponent {
    /// The cone's position in the list.
    pub index: usize,
    /// Its exponent.
    pub exponent: f64,
}

/// Cuts a product of cones into blocks.
pub fn blocks_of(cones: &[Cone]) -> Result<Vec<Block>, BadExponent> {
    let mut blocks: Vec<Block> = Vec::with_capacity(cones.len());
    for (index, &cone) in cones.iter().enumerate().filter(|(_, cone)| cone.rows() > 0) {
        let kind = match cone {
            Cone::Zero(_) => ConeKind::Zero,
            Cone::Nonnegative(_) | Cone::SecondOrder(1) | Cone::Psd(1) => ConeKind::Nonnegative,
            Cone::SecondOrder(_) => ConeKind::SecondOrder,
            Cone::Psd(_) => ConeKind::Psd,
            Cone::Exponential => ConeKind::Exponential,
            Cone::Power(exponent) if exponent > 0.0 && exponent < 1.0 => ConeKind::Power,
            Cone::Power(exponent) => return Err(BadExponent { index, exponent }),
        };
        let start = blocks.last().map_or(0, |last| last.rows.end);
        match blocks.last_mut() {
            Some(last) if last.kind == kind && kind.is_separable() => last.rows.end += cone.rows(),
            _ => blocks.push(Block { kind, rows: start..start + cone.rows(), cone }),
        }
    }
    Ok(blocks)
}
