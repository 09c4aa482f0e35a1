//! Sorts the blocks of any problem into a fixed number of groups.

use conic_core::admm::Block;
use conic_core::policy::Plan;

const PER_KIND: usize = 3;
pub(super) const GROUPS: usize = 5 * PER_KIND;
/// A block of this many rows is worth a group of its own.
const LARGE: usize = 200;

/// The position in the plan's `ρ` that a group starts from.
pub(super) fn kind_of(group: usize) -> usize {
    group / PER_KIND
}

/// Each block with its group. Small cones of one kind and size tend to play the same part, so
/// they share a group. The last group of a kind takes all that are left.
#[inline(always)]
pub(super) fn grouped(blocks: &[Block]) -> impl Iterator<Item = (usize, &Block)> {
    let mut sizes = [0; GROUPS];
    blocks.iter().map(move |block| {
        let (first, size) = (PER_KIND * Plan::rho_index(block.kind), block.rows.len());
        let fits = |&group: &usize| sizes[group] == 0 || (sizes[group] == size && size < LARGE);
        let group = (first..first + PER_KIND).find(fits).unwrap_or(first + PER_KIND - 1);
        sizes[group] = size;
        (group, block)
    })
}
