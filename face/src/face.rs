//! What is expected of each row, in problems of one pattern.

use conic_cones::Block;
use conic_kernels::sparse::Sparse;

/// What is expected of an inequality, or of the curved cone that a row belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// It was slack in every example, by a safe margin.
    Slack,
    /// It is in doubt, and slack at the usual answer.
    LikelySlack,
    /// It is in doubt, and tight at the usual answer. Equalities are, too.
    LikelyTight,
    /// It was tight in every example, by a safe margin.
    Tight,
}

impl Side {
    /// Whether it may well change.
    pub fn is_in_doubt(self) -> bool {
        matches!(self, Self::LikelySlack | Self::LikelyTight)
    }
}

/// What a solver does with a face.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    /// Any method solves the smaller problem of [`LeaveOut`](crate::LeaveOut).
    LeaveOut,
    /// The active-set method factorizes the usual face once, and pivots on the rows in doubt.
    Pivot,
    /// The same, but when the matrices change it factorizes the face of its start.
    Follow,
}

/// Tells the patterns of problems apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signature {
    /// A hash of the sizes and the cones.
    pub shape: u32,
    /// A hash of where the entries of `A` are, unless they may be anywhere.
    pub entries: Option<u32>,
}

/// FNV-1a by words. It is written out because files hold it, and the standard hashes may change.
fn hash(words: impl Iterator<Item = u32>) -> u32 {
    words.fold(0x811c_9dc5, |hash, word| (hash.rotate_left(5) ^ word).wrapping_mul(0x0100_0193))
}

impl Signature {
    /// That of the constraints `a`, with these cones.
    pub fn of(a: &Sparse, blocks: &[Block]) -> Self {
        let cones = blocks.iter().flat_map(|block| [block.kind as usize, block.rows.end]);
        let pattern = &a.pattern;
        Self {
            shape: hash([pattern.columns()].into_iter().chain(cones).map(|word| word as u32)),
            entries: Some(hash(pattern.starts().iter().chain(pattern.indices()).copied())),
        }
    }
}

/// A guess at the constraints that matter in a family of problems.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Face {
    /// What a solver does with it.
    pub usage: Usage,
    /// The pattern that it is for.
    pub signature: Signature,
    /// One for each row.
    pub sides: Vec<Side>,
}

impl Face {
    /// Whether the constraints `a`, with these cones, have the pattern that it is for.
    pub fn fits(&self, a: &Sparse, blocks: &[Block]) -> bool {
        let Signature { shape, entries } = Signature::of(a, blocks);
        self.sides.len() == a.pattern.rows()
            && self.signature.shape == shape
            && (self.signature.entries.is_none() || self.signature.entries == entries)
    }
}
