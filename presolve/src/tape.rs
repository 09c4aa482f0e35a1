//! The record of the reductions. Played forward it reduces vectors and starts, and backward it
//! gives the answer to the whole program.

use std::ops::Range;

use conic_reduce::{Claim, Point, Program};

use crate::sum::Sum;

/// A row or a column, with its coefficient.
pub(crate) type Term = (u32, f64);
pub(crate) type Span = Range<u32>;

/// `row` holds with equality, and gives `column` in terms of the other variables. All numbers are
/// those of the program as it then stood.
#[derive(Clone)]
pub(crate) struct Substitution {
    pub(crate) row: usize,
    pub(crate) column: usize,
    pub(crate) pivot: f64,
    /// The diagonal entry of `P`.
    pub(crate) curvature: f64,
    /// The other entries of the row, of the column in `A`, and of the column in `P`.
    pub(crate) in_row: Span,
    pub(crate) in_column: Span,
    pub(crate) in_cost: Span,
    /// Whether the row is an inequality that the cost makes tight.
    pub(crate) was_inequality: bool,
}

#[derive(Clone)]
pub(crate) enum Record {
    Substitution(Substitution),
    /// A row that has lost all its entries.
    Empty {
        row: usize,
        is_equality: bool,
    },
    /// A row that was dropped since it is this combination of others. If `forcing`, those were
    /// inequalities that it made into equalities.
    Combination {
        row: usize,
        weights: Span,
        forcing: bool,
    },
    /// A variable that is left in no row, and its best value.
    Alone {
        column: usize,
        value: f64,
    },
    /// A free variable was written as `columns[0] + ratio · columns[1]`, each with one bound. The
    /// first now stands for the sum. `limits` are the bounds, and `sign` is the way to the second's inside.
    Split {
        columns: [usize; 2],
        ratio: f64,
        limits: [f64; 2],
        sign: f64,
    },
    /// An inequality that a variable without cost can always meet.
    Met {
        row: usize,
        column: usize,
        pivot: f64,
        in_row: Span,
    },
}

/// `q`, `b` and the constant, as the reductions so far have left them.
#[derive(Default)]
pub(crate) struct Vectors {
    pub(crate) q: Vec<Sum>,
    pub(crate) b: Vec<Sum>,
    pub(crate) constant: f64,
}

impl Vectors {
    pub(crate) fn load(&mut self, whole: &Program) {
        self.q.clear();
        self.q.extend(whole.q.iter().copied().map(Sum::of));
        self.b.clear();
        self.b.extend(whole.b.iter().copied().map(Sum::of));
        for block in
            whole.blocks.iter().filter(|own| own.kind == conic_cones::ConeKind::Nonnegative)
        {
            self.b[block.rows.clone()].iter_mut().for_each(|b| *b = Sum::bound(b.value));
        }
        self.constant = whole.constant;
    }
}

#[derive(Default)]
pub(crate) struct Tape {
    pub(crate) records: Vec<Record>,
    pub(crate) terms: Vec<Term>,
}

impl Tape {
    pub(crate) fn clear(&mut self) {
        self.records.clear();
        self.terms.clear();
    }

    /// The work of one play.
    pub(crate) fn work(&self) -> f64 {
        (12 * self.records.len() + 2 * self.terms.len()) as f64
    }

    pub(crate) fn store(&mut self, terms: impl IntoIterator<Item = (usize, f64)>) -> Span {
        let start = self.terms.len() as u32;
        self.terms.extend(terms.into_iter().map(|(index, value)| (index as u32, value)));
        start..self.terms.len() as u32
    }

    pub(crate) fn read(&self, span: &Span) -> impl Iterator<Item = (usize, f64)> {
        let terms = &self.terms[span.start as usize..span.end as usize];
        terms.iter().map(|&(index, value)| (index as usize, value))
    }

    fn dot(&self, span: &Span, vector: &[f64]) -> f64 {
        self.read(span).map(|(index, value)| value * vector[index]).sum()
    }

    fn add_scaled(&self, out: &mut [f64], factor: f64, span: &Span) {
        self.read(span).for_each(|(index, value)| out[index] += factor * value);
    }

    /// The entries of its own row and column keep their values, which [`Tape::undo`] needs.
    pub(crate) fn substitute(&self, own: &Substitution, vectors: &mut Vectors) {
        let Vectors { q, b, constant } = vectors;
        let (offset, cost) = (b[own.row].value / own.pivot, q[own.column].value);
        if offset != 0.0 {
            *constant += offset * (cost + 0.5 * own.curvature * offset);
            self.read(&own.in_column).for_each(|(row, a)| b[row].add(-a * offset));
            self.read(&own.in_cost).for_each(|(column, p)| q[column].add(p * offset));
        }
        let slope = q[own.column].plus(own.curvature * offset).value / own.pivot;
        if slope != 0.0 {
            self.read(&own.in_row).for_each(|(column, a)| q[column].add(-a * slope));
        }
    }

    /// Reduces new vectors, if the records hold for them.
    pub(crate) fn replay(&self, vectors: &mut Vectors) -> bool {
        self.records.iter().all(|record| match *record {
            Record::Substitution(ref own) => {
                let pushed = vectors.q[own.column].value * own.pivot <= 0.0;
                self.substitute(own, vectors);
                !own.was_inequality || (pushed && vectors.b[own.row].value.is_finite())
            }
            Record::Empty { row, is_equality } => !vectors.b[row].breaks(is_equality),
            _ => false,
        })
    }

    /// Moves the slacks and multipliers of the rows that went to those that stay.
    pub(crate) fn carry(&self, Point { x, s, z }: &mut Point) {
        for record in &self.records {
            match record {
                Record::Substitution(own) if own.was_inequality => {
                    let factor = -s[own.row] / own.pivot;
                    self.add_scaled(s, factor, &own.in_column);
                }
                Record::Combination { row, weights, .. } => {
                    let factor = z[*row];
                    self.add_scaled(z, factor, weights);
                }
                &Record::Split { columns: [kept, gone], ratio, .. } => x[kept] += ratio * x[gone],
                _ => {}
            }
        }
    }

    /// Completes `x` and `z`, which hold zeros for all that was removed. A certificate is the
    /// answer to a program without `q` and `b`.
    pub(crate) fn undo(&self, vectors: &Vectors, claim: Claim, x: &mut [f64], z: &mut [f64]) {
        let given = |value: f64| if claim == Claim::Answer { value } else { 0.0 };
        for record in self.records.iter().rev() {
            match *record {
                Record::Substitution(ref own) => {
                    let rest = given(vectors.b[own.row].value) - self.dot(&own.in_row, x);
                    x[own.column] = rest / own.pivot;
                    let curved = own.curvature * x[own.column] + self.dot(&own.in_cost, x);
                    let slope = given(vectors.q[own.column].value + curved);
                    z[own.row] = -(slope + self.dot(&own.in_column, z)) / own.pivot;
                }
                Record::Combination { row, ref weights, forcing: true } => {
                    // The least multiplier that leaves none of the others negative.
                    let short = self.read(weights).filter(|&(other, _)| z[other] < 0.0);
                    let needs = short.map(|(other, weight)| z[other] / weight);
                    let own = needs.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
                    self.add_scaled(z, -own, weights);
                    z[row] = own;
                }
                Record::Split { columns: [kept, gone], ratio, limits, sign } => {
                    let needed = (x[kept] - given(limits[0])) / ratio;
                    x[gone] = sign * (sign * needed).max(sign * given(limits[1]));
                    x[kept] -= ratio * x[gone];
                }
                Record::Alone { column, value } => x[column] = given(value),
                Record::Met { row, column, pivot, ref in_row } => {
                    let rest = given(vectors.b[row].value) - self.dot(in_row, x);
                    if pivot * x[column] > rest {
                        x[column] = rest / pivot;
                    }
                }
                Record::Empty { .. } | Record::Combination { .. } => {}
            }
        }
    }
}
