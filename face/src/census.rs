//! Counts, over solved examples, on which side each constraint was and how firmly.

use std::sync::Arc;

use conic_cones::{Block, ConeKind, Gauge};
use conic_kernels::sparse::Sparse;
use conic_kernels::vector::{dot, norm_inf};
use conic_reduce::NO_BOUND;

use crate::{Face, Side, Signature, Usage};

/// The margins of one constraint: its slack less its multiplier, which is below zero if it is tight.
#[derive(Clone, Copy, Debug)]
struct Margins {
    least: f64,
    most: f64,
    count: f64,
    tight: f64,
    mean: f64,
    squares: f64,
}

impl Margins {
    const NONE: Self = Self {
        least: f64::INFINITY,
        most: f64::NEG_INFINITY,
        count: 0.0,
        tight: 0.0,
        mean: 0.0,
        squares: 0.0,
    };

    /// Welford's update.
    fn note(&mut self, margin: f64) {
        let change = margin - self.mean;
        self.count += 1.0;
        self.tight += f64::from(margin < 0.0);
        self.mean += change / self.count;
        self.squares += change * (margin - self.mean);
        (self.least, self.most) = (self.least.min(margin), self.most.max(margin));
    }

    fn side(&self, caution: f64, usually_tight: bool) -> Side {
        let safe = caution * (self.squares / self.count.max(1.0)).sqrt();
        match usually_tight {
            true if self.most < -safe => Side::Tight,
            true => Side::LikelyTight,
            false if self.least > safe => Side::Slack,
            false => Side::LikelySlack,
        }
    }
}

/// What solved examples of one shape say about their constraints.
///
/// Each margin is compared only with its own spread, so units matter only in telling a slack from a
/// multiplier when both are near zero. For that, give points of the equilibrated problem.
#[derive(Debug)]
pub struct Census {
    signature: Signature,
    blocks: Arc<[Block]>,
    gauge: Gauge,
    rows: Vec<Margins>,
    /// The margins at the usual answer, if one was given.
    usual: Option<Vec<f64>>,
}

impl Census {
    /// Begins one for constraints of the sizes of `a`, with these cones.
    pub fn new(a: &Sparse, blocks: &[Block]) -> Self {
        Self {
            signature: Signature::of(a, blocks),
            blocks: blocks.into(),
            gauge: Gauge::new(blocks),
            rows: vec![Margins::NONE; a.pattern.rows()],
            usual: None,
        }
    }

    /// How far `s` can move against the axis of a symmetric cone, and stay in it.
    fn depth(&mut self, block: &Block, s: &[f64]) -> f64 {
        let (mut moved, length) = (s.to_vec(), 2.0 * dot(s, s).sqrt());
        match block.kind {
            ConeKind::SecondOrder => moved[0] -= length,
            ConeKind::Psd => block.diagonal().for_each(|i| moved[i - block.rows.start] -= length),
            _ => return 0.0,
        }
        length - self.gauge.outside(block, &moved)
    }

    fn margins(&mut self, s: &[f64], z: &[f64]) -> Vec<f64> {
        let mut margins: Vec<f64> = s.iter().zip(z).map(|(s, z)| s - z).collect();
        for block in self.blocks.clone().iter().filter(|block| !block.kind.is_separable()) {
            let rows = block.rows.clone();
            let margin = self.depth(block, &s[rows.clone()]) - norm_inf(&z[rows.clone()]);
            margins[rows].fill(margin);
        }
        margins
    }

    /// Counts the slacks and multipliers of an answer under `Ax + s = b`. Other sizes are ignored.
    pub fn count(&mut self, a: &Sparse, b: &[f64], [s, z]: [&[f64]; 2]) {
        let Signature { shape, entries } = Signature::of(a, &self.blocks);
        if shape != self.signature.shape || [b.len(), s.len(), z.len()] != [self.rows.len(); 3] {
            return;
        }
        self.signature.entries = entries.filter(|_| entries == self.signature.entries);
        for (i, margin) in self.margins(s, z).into_iter().enumerate() {
            if b[i] < NO_BOUND {
                self.rows[i].note(margin);
            }
        }
    }

    /// Takes the usual sides from this answer, in place of the majority. Those of one answer
    /// agree with each other.
    pub fn centre(&mut self, [s, z]: [&[f64]; 2]) {
        self.usual = ([s.len(), z.len()] == [self.rows.len(); 2]).then(|| self.margins(s, z));
    }

    /// A constraint is in doubt if a margin came within `caution` standard deviations of zero.
    pub fn face(&self, usage: Usage, caution: f64) -> Face {
        let mut sides = vec![Side::LikelyTight; self.rows.len()];
        let sided = self.blocks.iter().filter(|block| block.kind != ConeKind::Zero);
        for i in sided.flat_map(|block| block.rows.clone()) {
            let mostly = 2.0 * self.rows[i].tight > self.rows[i].count;
            let tight = self.usual.as_ref().map_or(mostly, |usual| usual[i] < 0.0);
            sides[i] = self.rows[i].side(caution, tight);
        }
        Face { usage, signature: self.signature, sides }
    }
}
