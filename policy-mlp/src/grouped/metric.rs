//! A learned factor on the `ρ` of each linear row and each curved cone, in a family of one shape.

use std::ops::Range;

use conic_core::admm::Block;
use serde::{Deserialize, Serialize};

/// Adam moves every weight at about one rate. This is how far that moves a factor's logarithm.
const GAIN: f64 = 2.0;
const MAX_LOG: f64 = 8.0;

/// The shape that the factors are for. On another they are all one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Metric {
    rows: u32,
    /// How many factors there are.
    factors: u32,
}

/// The rows that share a factor.
fn shared(blocks: &[Block]) -> impl Iterator<Item = Range<usize>> {
    blocks.iter().flat_map(|block| {
        let size = if block.kind.is_separable() { 1 } else { block.rows.len() };
        block.rows.clone().step_by(size).map(move |first| first..first + size)
    })
}

fn factor(weight: f64) -> f64 {
    (GAIN * weight).clamp(-MAX_LOG, MAX_LOG).exp()
}

impl Metric {
    pub(super) fn of(blocks: &[Block]) -> Self {
        let own = |block: &Block| if block.kind.is_separable() { block.rows.len() } else { 1 };
        let rows = blocks.last().map_or(0, |block| block.rows.end);
        Self { rows: rows as u32, factors: blocks.iter().map(own).sum::<usize>() as u32 }
    }

    pub(super) fn weights(self) -> usize {
        self.factors as usize
    }

    /// Multiplies `rho` by the factors.
    pub(super) fn apply(blocks: &[Block], weights: &[f64], rho: &mut [f64]) {
        for (rows, factor) in shared(blocks).zip(weights.iter().map(|&weight| factor(weight))) {
            rho[rows].iter_mut().for_each(|rho| *rho *= factor);
        }
    }

    /// Given `rho` before the factors, turns the cotangent of the product into that of `rho`, and
    /// adds to the `gradient` of the weights.
    pub(super) fn backward(
        blocks: &[Block],
        (weights, gradient): (&[f64], &mut [f64]),
        (rho, rho_bar): (&[f64], &mut [f64]),
    ) {
        Self::apply(blocks, weights, rho_bar);
        for ((rows, weight), slope) in shared(blocks).zip(weights).zip(gradient) {
            if (GAIN * weight).abs() < MAX_LOG {
                *slope += GAIN * rows.map(|i| rho[i] * rho_bar[i]).sum::<f64>();
            }
        }
    }
}
