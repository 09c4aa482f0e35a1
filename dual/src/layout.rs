//! Where each row and each variable goes in the dual, and whether the dual is the better form.

use conic_cones::{Block, ConeKind};
use conic_reduce::{Changed, NO_BOUND, Program};

pub(crate) const NONE: u32 = u32::MAX;
/// Below this order, a block's part of the Schur complement costs less than its eigenvalues.
const LEAST_ORDER: usize = 8;
/// How many times smaller the Schur complement must become.
const LEAST_GAIN: f64 = 2.0;

pub(crate) fn has_large_block(whole: &Program) -> bool {
    whole.blocks.iter().any(|block| block.order() >= LEAST_ORDER)
}

/// Whether the multiplier of a row is zero, as it has no bound.
pub(crate) fn is_void(whole: &Program, block: &Block, row: usize) -> bool {
    block.kind == ConeKind::Nonnegative && whole.b[row] >= NO_BOUND
}

#[derive(Debug)]
pub(crate) struct Layout {
    /// For each variable, its pivot row and the position of that row's entry in `A`, or `NONE`.
    pub(crate) pivots: Vec<[u32; 2]>,
    /// For each row, the dual's variable that is its multiplier. Pivots and void rows have `NONE`.
    pub(crate) multipliers: Vec<u32>,
    /// For each variable that `P` touches, its copy `w`. They follow the multipliers.
    pub(crate) copies: Vec<u32>,
    pub(crate) variables: usize,
    pub(crate) void: Vec<u32>,
}

impl Layout {
    pub(crate) fn new(whole: &Program) -> Self {
        let (n, a) = (whole.q.len(), &whole.a);
        // A mark is twice the entries of a row, plus one outside the PSD cones, whose rows go first.
        let (mut marks, mut void) = (vec![u8::MAX; whole.b.len()], Vec::new());
        for block in whole.blocks.iter() {
            match block.kind {
                ConeKind::Psd => marks[block.rows.clone()].fill(0),
                ConeKind::Nonnegative | ConeKind::SecondOrder => marks[block.rows.clone()].fill(1),
                _ => {}
            }
            if block.kind == ConeKind::Nonnegative {
                let rows = block.rows.clone().filter(|&i| is_void(whole, block, i));
                void.extend(rows.map(|i| i as u32));
            }
        }
        void.iter().for_each(|&i| marks[i as usize] = u8::MAX);
        for &i in a.pattern.indices() {
            marks[i as usize] = marks[i as usize].saturating_add(2);
        }
        let mut pivots = vec![[NONE; 2]; n];
        a.pattern.for_each(|position, i, j| {
            let better = |row: u32| row == NONE || marks[i] < marks[row as usize];
            if marks[i] <= 3 && a.values[position].is_normal() && better(pivots[j][0]) {
                pivots[j] = [i as u32, position as u32];
            }
        });

        let (mut multipliers, mut copies) = (vec![0; whole.b.len()], vec![NONE; n]);
        let taken = pivots.iter().map(|pivot| &pivot[0]).filter(|&&i| i != NONE);
        taken.chain(&void).for_each(|&i| multipliers[i as usize] = NONE);
        whole.p.pattern.for_each(|_, i, j| (copies[i], copies[j]) = (0, 0));
        let mut variables = 0;
        for index in multipliers.iter_mut().chain(&mut copies).filter(|index| **index != NONE) {
            (*index, variables) = (variables, variables + 1);
        }
        Self { pivots, multipliers, copies, variables: variables as usize, void }
    }

    /// Whether it still fits after a change of values.
    pub(crate) fn holds(&self, whole: &Program, changed: Changed) -> bool {
        let linear = whole.blocks.iter().filter(|block| block.kind == ConeKind::Nonnegative);
        let void = linear.flat_map(|own| own.rows.clone().filter(|&i| is_void(whole, own, i)));
        let usable = |&[i, k]: &[u32; 2]| i == NONE || whole.a.values[k as usize].is_normal();
        void.eq(self.void.iter().map(|&i| i as usize))
            && (changed < Changed::Matrices || self.pivots.iter().all(usable))
    }

    /// A PSD block makes a dense part of Newton's matrix, from the variables that touch it and the
    /// linear rows that tie those together. This compares the parts, with the rest on both sides.
    pub(crate) fn pays(&self, whole: &Program) -> bool {
        let (a, rest) = (&whole.a.pattern, (whole.a.values.len() + whole.p.values.len()) as f64);
        let mut owners = vec![NONE; whole.b.len()];
        // For each PSD block, the order of its part now and in the dual.
        let mut orders = Vec::new();
        for block in whole.blocks.iter().filter(|block| block.kind == ConeKind::Psd) {
            owners[block.rows.clone()].fill(orders.len() as u32);
            let own = self.multipliers[block.rows.clone()].iter().filter(|&&k| k != NONE);
            orders.push([0, own.count()]);
        }
        // Each block with a variable of the dual that touches it, and whether that is a row now.
        let (mut last, mut pairs) = (vec![usize::MAX; orders.len()], Vec::new());
        let pivot_block = |j: usize| owners.get(self.pivots[j][0] as usize).filter(|&&k| k != NONE);
        a.for_each(|_, i, j| {
            if let Some(last) = last.get_mut(owners[i] as usize)
                && std::mem::replace(last, j) != j
            {
                orders[owners[i] as usize][0] += 1;
                orders[owners[i] as usize][1] += usize::from(self.pivots[j][0] == NONE);
            }
            if self.multipliers[i] != NONE {
                let block = pivot_block(j).filter(|&&block| block != owners[i]);
                pairs.extend(block.map(|&block| (block, self.multipliers[i], owners[i] == NONE)));
            }
        });
        whole.p.pattern.for_each(|_, i, j| {
            for (own, other) in [(i, j), (j, i)] {
                pairs.extend(pivot_block(own).map(|&block| (block, self.copies[other], false)));
            }
        });
        pairs.sort_by_key(|pair| pair.0);
        let mut seen = vec![NONE; self.variables];
        for (block, variable, is_row) in pairs {
            if std::mem::replace(&mut seen[variable as usize], block) != block {
                orders[block as usize][0] += usize::from(is_row);
                orders[block as usize][1] += 1;
            }
        }
        let size = |side: usize| orders.iter().map(|own| (own[side] as f64).powi(2)).sum::<f64>();
        self.variables > 0 && LEAST_GAIN * (size(1) + rest) <= size(0) + rest
    }
}
