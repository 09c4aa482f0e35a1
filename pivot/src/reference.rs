//! The optimality conditions on the reference face, `K = [P Hᵀ; H 0]` for the held rows `H`.
//!
//! Each inequality has an *input* `u`, which is zero on the face, and an *output* `w`. They are the
//! slack and the multiplier of a held row, and the reverse for another.

use conic_kernels::sparse::{Pattern, Sparse, gather, scatter};
use conic_kernels::vector::{norm_inf, vectorized};

use crate::lu::{Lines, Lu};
use crate::{ABSENT, Data};

/// Factorizations find what is dependent, then what can replace it, and then have it mended.
const ATTEMPTS: usize = 6;
/// A row replaces a pin only with this part of the largest entry of its null vector, and with the second at all.
const REPLACES: [f64; 2] = [0.01, 1e-7];

/// The transpose of a matrix whose values change.
struct Transpose {
    matrix: Sparse,
    moves: Vec<u32>,
}

impl Transpose {
    fn new(pattern: &Pattern) -> Self {
        let (pattern, moves) = pattern.transposed();
        Self { matrix: Sparse::zeros(pattern), moves }
    }

    fn load(&mut self, given: &Sparse) {
        let moved = self.moves.iter().zip(&given.values);
        moved.for_each(|(&place, &value)| self.matrix.values[place as usize] = value);
    }
}

fn entries(matrix: &Sparse, column: usize) -> impl Iterator<Item = (u32, f64)> {
    let (indices, values) = matrix.column(column);
    indices.iter().copied().zip(values.iter().copied())
}

pub(crate) struct Reference {
    rows: Transpose,
    lower: Transpose,
    pub(crate) equal: Vec<bool>,
    /// The place in `K` of each row, and the rows that have one.
    places: Vec<u32>,
    pub(crate) held: Vec<u32>,
    /// Variables and then rows that `K` leaves undetermined. An entry on its diagonal pins each to zero.
    pinned: Vec<bool>,
    /// The null vectors of the pins, as outputs in echelon form, with the leading row of each.
    null: Lines,
    leaders: Vec<(usize, f64)>,
    scratch: Vec<f64>,
    matrix: Lines,
    lu: Lu,
    rhs: Vec<f64>,
    /// `x`, and then the multipliers of the held rows.
    unknowns: Vec<f64>,
    pub(crate) factorizations: usize,
    pub(crate) work: f64,
}

impl Reference {
    pub(crate) fn new(p: &Sparse, a: &Sparse, equal: Vec<bool>) -> Self {
        let (m, n) = (a.pattern.rows(), a.pattern.columns());
        Self {
            rows: Transpose::new(&a.pattern),
            lower: Transpose::new(&p.pattern),
            equal,
            places: vec![ABSENT; m],
            held: Vec::with_capacity(m),
            pinned: vec![false; n + m],
            null: Lines::default(),
            leaders: Vec::new(),
            scratch: vec![0.0; m],
            matrix: Lines::default(),
            lu: Lu::default(),
            rhs: vec![0.0; n + m],
            unknowns: vec![0.0; n + m],
            factorizations: 0,
            work: 4.0 * (a.values.len() + p.values.len() + n + m) as f64,
        }
    }

    fn variables(&self) -> usize {
        self.lower.matrix.pattern.columns()
    }

    #[inline(always)]
    pub(crate) fn holds(&self, row: usize) -> bool {
        self.places[row] != ABSENT
    }

    pub(crate) fn x(&self) -> &[f64] {
        &self.unknowns[..self.variables()]
    }

    pub(crate) fn has_pins(&self) -> bool {
        self.pinned.contains(&true)
    }

    /// Factorizes for the equalities and the rows whose `margin` is below zero, or else for a regular
    /// face near that. Returns false if it takes more work than `budget`.
    pub(crate) fn factor(
        &mut self,
        data: Data,
        margin: impl Fn(usize) -> f64,
        budget: f64,
    ) -> bool {
        let (n, limit) = (data.q.len(), self.work + budget);
        self.rows.load(data.a);
        self.lower.load(data.p);
        for (i, place) in self.places.iter_mut().enumerate() {
            let held = self.equal[i] || (margin(i) < 0.0 && data.b[i].is_finite());
            *place = if held { 0 } else { ABSENT };
        }
        self.pinned.fill(false);
        for _ in 0..ATTEMPTS {
            self.assemble(data);
            self.work += self.lu.factor(&self.matrix, limit - self.work);
            self.factorizations += 1;
            if self.work > limit
                || (self.lu.dependent.is_empty() && !self.replace_pins(data, &margin, limit))
            {
                return self.work <= limit;
            }
            // Since K is symmetric, it is regular without the rows of its dependent columns.
            for k in self.lu.dependent.iter().map(|&k| k as usize) {
                match k.checked_sub(n).map(|k| self.held[k] as usize) {
                    None => self.pinned[k] = true,
                    Some(i) if self.equal[i] => self.pinned[n + i] = true,
                    Some(i) => self.places[i] = ABSENT,
                }
            }
        }
        false
    }

    /// Holds a row that blocks each pinned variable, and frees one that each pinned equality depends
    /// on. A pin that is left changes nothing on any face. Returns whether one was replaced.
    fn replace_pins(&mut self, data: Data, margin: impl Fn(usize) -> f64, limit: f64) -> bool {
        let (n, mut outputs) = (data.q.len(), std::mem::take(&mut self.scratch));
        self.null.clear();
        self.leaders.clear();
        for pin in 0..self.pinned.len() {
            if !self.pinned[pin] || self.work > limit {
                continue;
            }
            self.rhs.fill(0.0);
            self.rhs[if pin < n { pin } else { self.places[pin - n] as usize }] = 1.0;
            self.work += self.lu.solve(&mut self.unknowns, &mut self.rhs);
            self.outputs(&mut outputs, 0..data.b.len(), |_| 0.0);
            for (i, output) in outputs.iter_mut().enumerate() {
                *output = if self.equal[i] || data.b[i].is_infinite() { 0.0 } else { *output };
            }
            for (k, &(row, value)) in self.leaders.iter().enumerate() {
                if outputs[row] != 0.0 {
                    let factor = -outputs[row] / value;
                    scatter(&mut outputs, factor, self.null.line(k));
                    self.work += self.null.line(k).0.len() as f64;
                }
            }
            let least = (REPLACES[0] * norm_inf(&outputs)).max(REPLACES[1]);
            let distance = |&i: &usize| (margin(i).abs() + least) / outputs[i].abs();
            let large = (0..outputs.len()).filter(|&i| outputs[i].abs() >= least);
            if let Some(row) = large.min_by(|a, b| distance(a).total_cmp(&distance(b))) {
                self.leaders.push((row, outputs[row]));
                self.null.push((0..).zip(outputs.iter().copied()));
                self.pinned[pin] = false;
            }
            self.work += 4.0 * outputs.len() as f64;
        }
        for &(row, _) in &self.leaders {
            self.places[row] = if self.holds(row) { ABSENT } else { 0 };
        }
        self.scratch = outputs;
        !self.leaders.is_empty()
    }

    fn assemble(&mut self, Data { p, a, .. }: Data) {
        let n = self.variables();
        let Self { places, held, pinned, matrix, .. } = self;
        held.clear();
        for (i, place) in places.iter_mut().enumerate().filter(|own| *own.1 != ABSENT) {
            *place = (n + held.len()) as u32;
            held.push(i as u32);
        }
        matrix.clear();
        for (j, &pin) in pinned[..n].iter().enumerate() {
            let own = (j as u32, p.diagonal(j) + f64::from(pin));
            let above = entries(p, j).filter(|entry| entry.0 < own.0);
            let below = entries(&self.lower.matrix, j).filter(|entry| entry.0 > own.0);
            let rows = entries(a, j).map(|(i, value)| (places[i as usize], value));
            matrix.push(above.chain([own]).chain(below).chain(rows.filter(|row| row.0 != ABSENT)));
        }
        for i in held.iter().map(|&i| i as usize) {
            let own = (places[i], -f64::from(pinned[n + i]));
            matrix.push(entries(&self.rows.matrix, i).chain([own]));
        }
        self.work += 3.0 * (a.values.len() + p.values.len()) as f64 + 10.0 * pinned.len() as f64;
    }

    /// Solves for these `(row, input)` pairs. Without `data`, it gives the change that they make.
    pub(crate) fn solve(&mut self, data: Option<Data>, inputs: impl Iterator<Item = (usize, f64)>) {
        let (n, size) = (self.variables(), self.variables() + self.held.len());
        let rhs = &mut self.rhs[..size];
        if let Some(Data { q, b, .. }) = data {
            rhs.iter_mut().zip(q).for_each(|(out, q)| *out = -q);
            rhs[n..].iter_mut().zip(&self.held).for_each(|(out, &i)| *out = b[i as usize]);
        } else {
            rhs.fill(0.0);
        }
        for (row, input) in inputs {
            match self.places[row] {
                ABSENT => scatter(rhs, -input, self.rows.matrix.column(row)),
                place => rhs[place as usize] -= input,
            }
        }
        self.work += self.lu.solve(&mut self.unknowns, rhs);
    }

    /// Writes the outputs of `rows` at the last solution, given their right-hand sides.
    pub(crate) fn outputs(
        &mut self,
        out: &mut [f64],
        rows: impl Iterator<Item = usize>,
        b: impl Fn(usize) -> f64,
    ) {
        let mut entries = 0;
        vectorized(
            #[inline(always)]
            || {
                for (out, row) in out.iter_mut().zip(rows) {
                    *out = match self.places[row] {
                        ABSENT => {
                            let own = self.rows.matrix.column(row);
                            entries += 8 + own.0.len();
                            b(row) - gather(&self.unknowns, own)
                        }
                        place => self.unknowns[place as usize],
                    };
                }
            },
        );
        self.work += out.len() as f64 + 0.5 * entries as f64;
    }
}
