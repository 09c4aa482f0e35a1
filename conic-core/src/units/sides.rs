//! The sides of a curved cone, which may each have a unit of their own: the rows and columns of a
//! matrix, the two factors of a power cone, and `s₀ ± s₁` in a rotated second-order cone.

use conic_cones::{Block, Cone, ConeKind};

use super::groups::Groups;

/// How the sides of one cone compare.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sides {
    /// One unit serves all its rows.
    Even,
    /// Its rows have different units, and dividing by them keeps the cone.
    Scaled,
    /// A second-order cone that is even after a [`boost`] by this factor.
    Rotated(f64),
}

/// Divides `s₀ + s₁` by `factor` and multiplies `s₀ − s₁` by it, which keeps a second-order cone.
pub(crate) fn boost([first, second]: [f64; 2], factor: f64) -> [f64; 2] {
    let (sum, difference) = ((first + second) / factor, (first - second) * factor);
    [0.5 * (sum + difference), 0.5 * (sum - difference)]
}

/// Calls `visit(row, [a, b], share)` for each row of a curved cone, counted from its first. The
/// row's unit is that of side `a` to the power `share`, times that of side `b` to the rest.
#[inline(always)]
pub(super) fn for_each_row(
    block: &Block,
    rotated: bool,
    mut visit: impl FnMut(usize, [usize; 2], f32),
) {
    let rows = 0..block.rows.len();
    let mut two_sides = |share: f32| {
        rows.clone().for_each(|row| visit(row, if row < 2 { [row; 2] } else { [0, 1] }, share));
    };
    match (block.kind, block.cone()) {
        (ConeKind::SecondOrder, _) if rotated => two_sides(0.5),
        (_, Cone::Power(exponent)) => two_sides(exponent as f32),
        (ConeKind::Psd, _) => {
            for j in 0..block.order() {
                (0..=j).for_each(|i| visit(j * (j + 1) / 2 + i, [i, j], 0.5));
            }
        }
        _ => rows.for_each(|row| visit(row, [0; 2], 1.0)),
    }
}

/// The row of a cone, counted from its first, that has the unit of `side`.
pub(super) fn row_of(block: &Block, side: usize) -> usize {
    if block.kind == ConeKind::Psd { side * (side + 3) / 2 } else { side }
}

/// Where two of a row and its sides are in one group, joins the third so that they still agree. With
/// `all`, it joins them in any case. The cone's rows are the nodes from `first` on.
pub(super) fn join_rows(groups: &mut Groups, block: &Block, rotated: bool, first: u32, all: bool) {
    let find =
        |groups: &mut Groups, [a, b, c]: [u32; 3]| [groups.find(a), groups.find(b), groups.find(c)];
    for_each_row(block, rotated, |row, [a, b], share| {
        let node = |row: usize| first + row as u32;
        let nodes = [node(row), node(row_of(block, a)), node(row_of(block, b))];
        if a == b {
            return groups.join(nodes[0], nodes[1], 0.0);
        }
        let (weights, mut found) = ([-1.0, share, 1.0 - share], find(groups, nodes));
        let alone =
            |found: &[(u32, f32); 3]| (0..3).find(|k| found[(k + 1) % 3].0 == found[(k + 2) % 3].0);
        if all && alone(&found).is_none() {
            groups.join(nodes[1], nodes[2], 0.0);
            found = find(groups, nodes);
        }
        if let Some(k) = alone(&found) {
            let [next, last] = [(k + 1) % 3, (k + 2) % 3];
            let offset = -weights[last] * (found[last].1 - found[next].1) / weights[k];
            groups.join(nodes[k], nodes[next], offset);
        }
    });
}
