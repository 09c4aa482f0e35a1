//! How the variables compare: a fit of the logarithms of the entries (Curtis and Reid, 1972).
//!
//! Each entry votes that its term is as large as its row: `log |aᵢⱼ| + xⱼ = yᵢ`. The costs vote as
//! two more rows. Rows and columns move in turn to the mean of their votes, and a vote counts less
//! the further out it lies, so that a few odd entries do not decide. But variables that only odd
//! entries tie to the rest, as forces in newtons are tied to speeds, move as a group until the
//! strongest tie fits. Bounds have no vote.

use conic_cones::{Block, ConeKind};
use conic_reduce::Program;

use super::groups::Groups;
use super::parts::{NONE, Parts};
use super::sides::{Sides, for_each_row, join_rows, row_of};
use super::{exp2, log2};
use crate::work;

/// A long row or column keeps about this many votes.
const SAMPLE: u32 = 12;
/// The fit ends when no variable moves by more than this many doublings.
const SETTLED: f32 = 1.5;
const MAX_SWEEPS: usize = 40;
/// A group creeps towards its place, so it is moved after this many sweeps at the latest.
const TIE_INTERVAL: usize = 3;
/// A vote counts half if it is this many doublings too small or too large. Small terms are common.
const HALF: [f32; 2] = [1.0, 3.0];
/// A vote fits if it is out by no more doublings than this.
const FITS: f32 = 3.0;
/// The sides of a cone share one unit unless they differ by more doublings than this.
const UNEVEN: f32 = 6.0;
/// From this order on, a PSD block is taken column by column, which vectorizes.
const LARGE_ORDER: usize = 12;
/// A difference below this part of its terms is rounding.
const CANCELLED: f64 = 1e-14;

#[derive(Clone, Copy, Debug)]
struct Vote {
    row: u32,
    column: u32,
    log: f32,
}

impl Vote {
    #[inline(always)]
    fn residual(&self, rows: &[f32], columns: &[f32]) -> f32 {
        self.log + columns[self.column as usize] - rows[self.row as usize]
    }
}

/// The weighted sum of a node's residuals, and the sum of the weights.
type Sums = [f32; 2];

#[derive(Clone, Debug)]
pub(super) struct Shape {
    votes: Vec<Vote>,
    /// The entries of each row. It is zero for a bound, which has no vote.
    lengths: Vec<u32>,
    /// Whether each row is the first of a rotated cone, where some variable is in the second too.
    rotated: Vec<bool>,
    /// Whether any cone has sides. Only then does `b` vote, as one more column.
    sided: bool,
    /// The logarithms of the units, with the extra rows and the extra column of each part last.
    rows: Vec<f32>,
    columns: Vec<f32>,
    row_sums: Vec<Sums>,
    column_sums: Vec<Sums>,
    side_sums: Vec<Sums>,
    /// Of the columns and then the rows.
    groups: Groups,
}

fn mean([sum, weight]: Sums) -> f32 {
    sum / weight.max(f32::MIN_POSITIVE)
}

/// Replaces the sums of each row of a PSD block by the mean of its two sides.
fn move_matrix(rows: &mut [Sums], sides: &mut [Sums]) {
    let add = |a: Sums, b: &Sums| [a[0] + b[0], a[1] + b[1]];
    for j in 0..sides.len() {
        let column = &rows[j * (j + 1) / 2..][..=j];
        sides[j] = column.iter().fold([0.0; 2], add);
        let pairs = sides.as_flattened_mut().iter_mut().zip(column.as_flattened());
        pairs.for_each(|(side, row)| *side += row);
    }
    let whole = mean(sides.iter().fold([0.0; 2], add));
    sides.iter_mut().for_each(|side| *side = [0.5 * mean(add(*side, &[2e-6 * whole, 2e-6])), 0.5]);
    for (j, own) in sides.iter().enumerate() {
        let column = rows[j * (j + 1) / 2..][..=j].iter_mut();
        column.zip(&*sides).for_each(|(row, side)| *row = add(*side, own));
    }
}

/// The sum and the difference of a rotated cone's first two rows.
fn rotate(first: f64, second: f64) -> [f64; 2] {
    let least = CANCELLED * first.abs();
    [first + second, first - second].map(|side| if side.abs() > least { side } else { 0.0 })
}

fn curved(program: &Program) -> impl Iterator<Item = (usize, &Block)> {
    program.blocks.iter().enumerate().filter(|(_, block)| !block.kind.is_separable())
}

impl Shape {
    pub(super) fn new(program: &Program, parts: &Parts) -> Self {
        let (n, m, pattern) = (program.q.len(), program.b.len(), &program.a.pattern);
        let (mut lengths, mut rotated) = (vec![0u32; m], vec![false; m]);
        pattern.indices().iter().for_each(|&row| lengths[row as usize] += 1);
        let mut cones =
            curved(program).filter(|own| own.1.kind == ConeKind::SecondOrder).peekable();
        if cones.peek().is_some() {
            let mut paired = vec![false; m];
            for pair in (0..n).flat_map(|j| pattern.column(j).windows(2)) {
                paired[pair[0] as usize] |= pair[0] + 1 == pair[1];
            }
            cones.for_each(|(_, own)| {
                rotated[own.rows.start] = paired[own.rows.start] && own.rows.len() > 2
            });
        }
        let sided = curved(program).any(|(_, block)| {
            rotated[block.rows.start] || matches!(block.kind, ConeKind::Psd | ConeKind::Power)
        });
        for block in program.blocks.iter().filter(|block| block.kind.is_separable() && !sided) {
            lengths[block.rows.clone()]
                .iter_mut()
                .for_each(|length| *length *= u32::from(*length > 1));
        }
        let twice: u32 = (0..m).filter(|&i| rotated[i]).map(|i| lengths[i] + lengths[i + 1]).sum();
        let sides = curved(program).map(|own| own.1.order().max(2)).max().unwrap_or(0);
        Self {
            votes: Vec::with_capacity(pattern.len() + twice as usize + n + m),
            rows: vec![0.0; m + 2 * parts.count],
            columns: vec![0.0; n + parts.count],
            row_sums: vec![[0.0; 2]; m + 2 * parts.count],
            column_sums: vec![[0.0; 2]; n + parts.count],
            side_sums: vec![[0.0; 2]; sides],
            groups: Groups::new(n + m + 3 * parts.count),
            lengths,
            rotated,
            sided,
        }
    }

    fn gather(&mut self, program: &Program, parts: &Parts) {
        let (Self { votes, lengths, rotated, sided, .. }, Program { p, q, a, b, .. }) =
            (self, program);
        let (n, m) = (q.len(), b.len());
        votes.clear();
        let mut vote = |row: usize, column: usize, value: f64| {
            if value != 0.0 {
                votes.push(Vote {
                    row: row as u32,
                    column: column as u32,
                    log: log2(value) as f32,
                });
            }
        };
        for (j, &part) in parts.of_variable.iter().enumerate() {
            let ((rows, values), mut k) = (a.column(j), 0);
            while k < rows.len() {
                let (i, value) = (rows[k] as usize, values[k]);
                k += 1;
                if *sided && (rotated[i] || (i > 0 && rotated[i - 1])) {
                    let both = rotated[i] && rows.get(k) == Some(&(i as u32 + 1));
                    let [sum, difference] = rotate(value, if both { values[k] } else { 0.0 });
                    let first = i - usize::from(!rotated[i]);
                    vote(first, j, sum);
                    vote(first + 1, j, difference);
                    k += usize::from(both);
                    continue;
                }
                let crowd = lengths[i].min(rows.len() as u32);
                let draw = || {
                    ((i as u32 ^ (j as u32).wrapping_mul(0x85eb_ca6b)).wrapping_mul(0x9e37_79b1))
                        >> 16
                };
                if crowd > 0
                    && (crowd <= SAMPLE
                        || u64::from(draw()) * u64::from(crowd) < u64::from(SAMPLE) << 16)
                {
                    vote(i, j, value);
                }
            }
            match (m + 2 * part as usize, p.diagonal(j)) {
                (row, 0.0) => vote(row, j, q[j]),
                (row, curvature) => vote(row + 1, j, curvature.abs().sqrt()),
            }
        }
        for block in program.blocks.iter().filter(|_| *sided) {
            for i in block.rows.clone().filter(|&i| parts.of_row[i] != NONE) {
                let (first, side) = (block.rows.start, i - block.rows.start);
                let value = match block.kind {
                    ConeKind::Nonnegative => b[i].min(0.0),
                    _ if rotated[first] && side < 2 => rotate(b[first], b[first + 1])[side],
                    _ => b[i],
                };
                vote(i, n + parts.of_row[i] as usize, value);
            }
        }
    }

    /// Moves each row, and each side of a cone, to the mean of its votes.
    fn move_rows(&mut self, program: &Program) {
        for (_, block) in curved(program) {
            let (sums, sides) = (&mut self.row_sums[block.rows.clone()], &mut self.side_sums);
            let rotated = self.rotated[block.rows.start];
            if block.order() >= LARGE_ORDER {
                move_matrix(sums, &mut sides[..block.order()]);
                continue;
            }
            // A side without votes moves with the whole cone.
            let whole = sums.iter().fold([0.0; 2], |all, own| [all[0] + own[0], all[1] + own[1]]);
            sides[..block.order().max(2)].fill([1e-6 * mean(whole), 1e-6]);
            for_each_row(block, rotated, |row, [a, b], share| {
                for (side, share) in [(a, share), (b, 1.0 - share)] {
                    sides[side][0] += share * sums[row][0];
                    sides[side][1] += share * sums[row][1];
                }
            });
            for_each_row(block, rotated, |row, [a, b], share| {
                sums[row] = [share * mean(sides[a]) + (1.0 - share) * mean(sides[b]), 1.0];
            });
        }
        for (row, sums) in self.rows.iter_mut().zip(&mut self.row_sums) {
            *row += mean(std::mem::take(sums));
        }
    }

    /// Adds up the votes of each row, or else of each column.
    #[inline(always)]
    fn count<const ROWS: bool>(&mut self) {
        let sums = if ROWS { &mut self.row_sums } else { &mut self.column_sums };
        for vote in &self.votes {
            let residual = vote.residual(&self.rows, &self.columns);
            let out = residual * HALF.map(f32::recip)[usize::from(residual > 0.0)];
            let weight = (1.0 + out * out).recip();
            let own = &mut sums[if ROWS { vote.row } else { vote.column } as usize];
            *own = [own[0] + weight * residual, own[1] + weight];
        }
    }

    /// Moves the columns and then the rows. Returns how far a column moved.
    fn sweep(&mut self, program: &Program) -> f32 {
        self.count::<false>();
        let mut moved = 0.0f32;
        for (column, sums) in self.columns.iter_mut().zip(&mut self.column_sums) {
            let change = mean(std::mem::take(sums));
            (*column, moved) = (*column - change, moved.max(change.abs()));
        }
        self.count::<true>();
        self.move_rows(program);
        moved
    }

    /// Moves the groups that no fitting vote joins. Returns whether there were any.
    fn tie_groups(&mut self, program: &Program) -> bool {
        let Self { votes, groups, rows, columns, rotated, .. } = self;
        let node = |row: usize| (columns.len() + row) as u32;
        groups.part();
        let mut odd = 0;
        for k in 0..votes.len() {
            if votes[k].residual(rows, columns).abs() <= FITS {
                groups.join(votes[k].column, node(votes[k].row as usize), 0.0);
            } else {
                votes.swap(k, odd);
                odd += 1;
            }
        }
        let is_tie = |groups: &mut Groups, vote: &Vote| {
            groups.find(vote.column).0 != groups.find(node(vote.row as usize)).0
        };
        if !votes[..odd].iter().any(|vote| is_tie(groups, vote)) {
            return false;
        }
        let join_cones = |groups: &mut Groups, all: bool| {
            for (_, block) in curved(program) {
                join_rows(groups, block, rotated[block.rows.start], node(block.rows.start), all);
            }
        };
        join_cones(groups, false);
        let mut ties = 0;
        for k in 0..odd {
            if is_tie(groups, &votes[k]) {
                votes.swap(k, ties);
                ties += 1;
            }
        }
        votes[..ties].sort_unstable_by(|a, b| {
            b.residual(rows, columns).total_cmp(&a.residual(rows, columns))
        });
        for vote in &votes[..ties] {
            groups.join(node(vote.row as usize), vote.column, vote.residual(rows, columns));
        }
        if ties == 0 {
            return false;
        }
        join_cones(groups, true);
        for (log, node) in columns.iter_mut().chain(&mut *rows).zip(0..) {
            *log += groups.find(node).1;
        }
        for (_, block) in curved(program) {
            let own = &mut rows[block.rows.clone()];
            for_each_row(block, rotated[block.rows.start], |row, sides, share| {
                let [a, b] = sides.map(|side| own[row_of(block, side)]);
                own[row] = share * a + (1.0 - share) * b;
            });
        }
        true
    }

    /// Fits the logarithms, from the user's units on. Returns the work.
    pub(super) fn fit(&mut self, program: &Program, parts: &Parts) -> f64 {
        self.gather(program, parts);
        self.rows.fill(0.0);
        self.columns.fill(0.0);
        for &Vote { row, log, .. } in &self.votes {
            let [largest, any] = self.row_sums[row as usize];
            self.row_sums[row as usize] = [if any > 0.0 { largest.max(log) } else { log }, 1.0];
        }
        self.move_rows(program);
        let mut sweeps = 0;
        while sweeps < MAX_SWEEPS {
            sweeps += 1;
            // Sides settle at half the pace, and may move while no variable does.
            let settled = self.sweep(program) < SETTLED && sweeps > 2 * usize::from(self.sided);
            let moved = (settled || sweeps % TIE_INTERVAL == 0) && self.tie_groups(program);
            if settled && !moved {
                break;
            }
        }
        2.0 * work::pass(program)
            + work::VOTE * ((sweeps + 2) * (self.votes.len() + self.rows.len())) as f64
    }

    /// Writes the units of the variables, and those of the rows that follow from them.
    pub(super) fn write(
        &self,
        program: &Program,
        variables: &mut [f64],
        rows: &mut [f64],
        sides: &mut [Sides],
    ) {
        variables.iter_mut().zip(&self.columns).for_each(|(out, &log)| *out = exp2(log.into()));
        rows.fill(0.0);
        program.a.for_each(|i, j, value| rows[i] += (value * variables[j]).powi(2));
        rows.iter_mut().for_each(|row| *row = row.sqrt());
        for (index, block) in curved(program) {
            let (own, logs) = (&mut rows[block.rows.clone()], &self.rows[block.rows.clone()]);
            let (low, high) =
                logs.iter().fold((f32::MAX, f32::MIN), |(a, b), &log| (a.min(log), b.max(log)));
            sides[index] = match block.kind {
                _ if high - low <= UNEVEN => Sides::Even,
                ConeKind::SecondOrder => Sides::Rotated(exp2(f64::from(logs[0] - logs[1]) / 2.0)),
                _ => Sides::Scaled,
            };
            match sides[index] {
                Sides::Even => own.fill(own.iter().fold(0.0, |top, &row| row.max(top))),
                Sides::Rotated(_) => own.fill(exp2(logs[2].into())),
                Sides::Scaled => {
                    // The cone is kept only if the rows agree with the sides exactly.
                    let side = |side: usize| f64::from(logs[row_of(block, side)]);
                    let share = if let conic_cones::Cone::Power(share) = block.cone() {
                        share
                    } else {
                        0.5
                    };
                    for_each_row(block, false, |row, [a, b], _| {
                        own[row] = (share * side(a) + (1.0 - share) * side(b)).exp2();
                    });
                }
            }
        }
    }
}
