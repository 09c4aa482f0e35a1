//! The inequalities as ranges `low ≤ cᵀx ≤ high`. All bounds on one variable share a range, and so
//! do rows that repeat or mirror each other.

use std::collections::HashMap;

use conic_kernels::sparse::{Pattern, Sparse};

use crate::admm::{ConeKind, ScaledProblem};
use crate::check::Tolerance;

/// One inequality, which is `factor` times its range's `c`.
struct Member {
    row: usize,
    range: usize,
    factor: f64,
    inverse: f64,
}

/// One end of a range.
#[derive(Clone, Copy, Default)]
pub(super) struct End {
    pub(super) limit: f64,
    /// The error in `cᵀx` that the stopping test allows here.
    pub(super) tolerance: f64,
    /// The member that sets it.
    member: usize,
}

pub(super) struct Ranges {
    /// `Aᵀ`, and the position in it of each entry of `A`.
    rows: Sparse,
    moves: Vec<u32>,
    members: Vec<Member>,
    /// The row that each range takes its `c` from.
    leaders: Vec<usize>,
    /// One column `c` for each range.
    pub(super) normals: Sparse,
    /// The low and the high end of each range.
    pub(super) ends: Vec<[End; 2]>,
}

/// The chosen columns of `pattern`.
fn select(pattern: &Pattern, columns: &[usize]) -> Sparse {
    let (mut starts, mut indices) = (vec![0], Vec::new());
    for &column in columns {
        indices.extend(pattern.column(column));
        starts.push(indices.len() as u32);
    }
    Sparse::zeros(Pattern::new(pattern.rows(), starts, indices))
}

pub(super) fn rows_of(problem: &ScaledProblem, kind: ConeKind) -> impl Iterator<Item = usize> {
    problem
        .blocks
        .iter()
        .filter(move |block| block.kind == kind)
        .flat_map(|block| block.rows.clone())
}

impl Ranges {
    /// Unless `by_values`, only bounds share a range, which no change of the values can undo.
    pub(super) fn new(problem: &ScaledProblem, by_values: bool) -> Self {
        let (pattern, moves) = problem.a.pattern.transposed();
        let mut rows = Sparse::zeros(pattern);
        moves
            .iter()
            .zip(&problem.a.values)
            .for_each(|(&place, &value)| rows.values[place as usize] = value);
        let (mut known, mut leaders, mut members) = (HashMap::new(), Vec::new(), Vec::new());
        for row in rows_of(problem, ConeKind::Nonnegative) {
            let (variables, values) = rows.column(row);
            let sign =
                values.iter().find(|value| **value != 0.0).map_or(1.0, |value| value.signum());
            let key: Vec<u64> = match values.len() {
                0 | 1 => Vec::new(),
                _ if by_values => {
                    values.iter().map(|value| (sign * value + 0.0).to_bits()).collect()
                }
                _ => vec![row as u64],
            };
            let range = *known.entry((variables, key)).or_insert(leaders.len());
            if range == leaders.len() {
                leaders.push(row);
            }
            members.push(Member { row, range, factor: 0.0, inverse: 0.0 });
        }
        let (normals, ends) =
            (select(&rows.pattern, &leaders), vec![Default::default(); leaders.len()]);
        Self { rows, moves, members, leaders, normals, ends }
    }

    pub(super) fn len(&self) -> usize {
        self.leaders.len()
    }

    /// Takes new values of `A`. Returns false if rows that shared a range no longer can.
    pub(super) fn load(&mut self, a: &Sparse) -> bool {
        self.moves
            .iter()
            .zip(&a.values)
            .for_each(|(&place, &value)| self.rows.values[place as usize] = value);
        for (range, &row) in self.leaders.iter().enumerate() {
            let (out, given) = (
                &mut self.normals.values[self.normals.pattern.span(range)],
                self.rows.column(row).1,
            );
            if given.len() == 1 { out[0] = 1.0 } else { out.copy_from_slice(given) }
        }
        self.members.iter_mut().all(|member| {
            let (own, normal) =
                (self.rows.column(member.row).1, self.normals.column(member.range).1);
            let factor = if let [only] = own {
                Some(*only)
            } else {
                [1.0, -1.0]
                    .into_iter()
                    .find(|sign| own.iter().zip(normal).all(|(a, c)| *a == sign * c))
            };
            factor
                .map(|factor| (member.factor, member.inverse) = (factor, factor.recip()))
                .is_some()
        })
    }

    /// Takes new values of `b`.
    pub(super) fn set_ends(&mut self, problem: &ScaledProblem, tolerance: Tolerance) {
        self.ends
            .fill([f64::NEG_INFINITY, f64::INFINITY].map(|limit| End { limit, ..End::default() }));
        for (index, &Member { row, range, factor, inverse }) in self.members.iter().enumerate() {
            let (b, weight) = (problem.b[row], problem.row_weights[row]);
            let end = &mut self.ends[range][usize::from(factor > 0.0)];
            if weight != 0.0 && factor != 0.0 && b < factor * end.limit {
                let unit = problem.units.least * problem.units.rows[row];
                let tolerance =
                    tolerance.allowed(unit, b.abs() * weight) * inverse.abs() * problem.e[row];
                *end = End { limit: b * inverse, tolerance, member: index };
            }
        }
    }

    /// Writes the multiplier of each range, positive at its high end, from the rows that `y` holds
    /// more firmly than their slack `s`.
    pub(super) fn gather(&self, out: &mut [f64], s: &[f64], y: &[f64]) {
        out.fill(0.0);
        for member in self.members.iter().filter(|member| -y[member.row] > s[member.row].max(0.0)) {
            out[member.range] -= member.factor * y[member.row];
        }
    }

    /// Gives the multiplier of a range to the row that sets its end.
    pub(super) fn scatter(&self, y: &mut [f64], range: usize, multiplier: f64) {
        if multiplier != 0.0 {
            let member = &self.members[self.ends[range][usize::from(multiplier > 0.0)].member];
            y[member.row] = -multiplier * member.inverse;
        }
    }
}
