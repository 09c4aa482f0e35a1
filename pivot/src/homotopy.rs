//! Lemke's method in principal pivots (Cottle, Pang and Stone, The Linear Complementarity Problem).
//!
//! Each watched row has one basic variable, its slack or its multiplier. Adding `t` times a positive
//! cover makes them all positive. Then `t` falls to zero, and a row changes sides where it blocks.

use conic_kernels::vector::{add_scaled, norm_inf};

use crate::columns::Columns;
use crate::reference::Reference;
use crate::tableau::Tableau;

/// An entry below this part of its column's largest is no pivot.
const NEGLIGIBLE: f64 = 1e-8;
/// Nor is one below this part of what was cancelled to leave it.
const ROUNDING: f64 = 1e-12;
/// The least cover, in tolerances. It breaks the ties of a kind of row of which none is broken.
const LEAST_COVER: f64 = 30.0;

pub(crate) enum Move {
    Pivoted,
    /// No watched row is broken.
    Done,
    /// The other variable of this row can grow for ever, as far as the watched rows know.
    Ray(usize),
}

pub(crate) struct Homotopy {
    pub(crate) tableau: Tableau,
    /// The basic variables at `t = 0`, and their slopes in `t`.
    pub(crate) values: Vec<f64>,
    cover: Vec<f64>,
    /// One where the basic variable is the slack, and minus one where it is the multiplier.
    pub(crate) signs: Vec<f64>,
    /// How far below zero a slack may be, and a multiplier.
    pub(crate) tolerances: [f64; 2],
    /// The columns of the next pivot, and the members' part of the last that was computed.
    directions: [Vec<f64>; 2],
    pub(crate) inputs: Vec<f64>,
    pub(crate) work: f64,
}

impl Homotopy {
    pub(crate) fn new(watched: usize, changes: usize) -> Self {
        let vector = || Vec::with_capacity(watched);
        Self {
            tableau: Tableau::new(changes),
            values: vector(),
            cover: vector(),
            signs: vector(),
            tolerances: [0.0; 2],
            directions: [vector(), vector()],
            inputs: vector(),
            work: 0.0,
        }
    }

    #[inline(always)]
    pub(crate) fn kind(&self, k: usize) -> usize {
        usize::from(self.signs[k] < 0.0)
    }

    /// Finds the basic variables from the `outputs` of all rows, at the members' inputs `given`.
    #[inline(always)]
    pub(crate) fn load(
        &mut self,
        (columns, reference): (&Columns, &Reference),
        outputs: &[f64],
        given: &[f64],
    ) {
        let rows = || columns.rows.iter().map(|&row| row as usize);
        self.values.clear();
        self.values.extend(rows().map(|row| outputs[row]));
        self.signs.clear();
        self.signs.extend(rows().map(|row| if reference.holds(row) { -1.0 } else { 1.0 }));
        self.tableau.cancel(&mut self.inputs, &self.values);
        let count = columns.add(&mut self.values, &self.tableau.members, &self.inputs);
        for ((&k, change), given) in self.tableau.members.iter().zip(&self.inputs).zip(given) {
            self.values[k as usize] = given + change;
            self.signs[k as usize] *= -1.0;
        }
        self.work += 50.0 + (3.0 + 0.12 * count as f64) * columns.len() as f64;
    }

    /// How many basic variables are below zero.
    #[inline(always)]
    pub(crate) fn broken(&self) -> usize {
        (0..self.values.len()).filter(|&k| self.values[k] < -self.tolerances[self.kind(k)]).count()
    }

    /// Covers each kind of row by its worst breach, so that the cost's unit does not matter.
    #[inline(always)]
    pub(crate) fn cover(&mut self) {
        let mut worst = self.tolerances.map(|tolerance| LEAST_COVER * tolerance);
        for (k, value) in self.values.iter().enumerate() {
            worst[self.kind(k)] = worst[self.kind(k)].max(-value);
        }
        self.cover.clear();
        for k in 0..self.values.len() {
            // Fibonacci hashing, so that no two rows block at once.
            let jitter = f64::from((k as u32).wrapping_mul(0x9e37_79b9)) / f64::from(u32::MAX);
            self.cover.push(worst[self.kind(k)] * (1.0 + 0.1 * jitter));
        }
    }

    /// Writes how the basic variables move with the other variable of row `k`.
    #[inline(always)]
    fn direct(&mut self, which: usize, k: usize, parts: (&mut Columns, &mut Reference)) {
        let ((columns, reference), out) = (parts, &mut self.directions[which]);
        columns.fetch(reference, k);
        out.clear();
        if let Some(place) = self.tableau.place(k) {
            out.resize(columns.len(), 0.0);
            self.inputs.clear();
            self.inputs.extend_from_slice(self.tableau.column(place));
        } else {
            out.extend_from_slice(columns.column(k));
            self.tableau.cancel(&mut self.inputs, out);
        }
        let members = &self.tableau.members;
        let count = columns.add(out, members, &self.inputs) as f64;
        members.iter().zip(&self.inputs).for_each(|(&k, &input)| out[k as usize] = input);
        self.work += 100.0
            + (1.5 + 0.12 * count) * out.len() as f64
            + (8.0 + 0.25 * count) * members.len() as f64;
    }

    /// The row that blocks `t` first, and that `t`.
    #[inline(always)]
    fn blocking(&self) -> Option<(usize, f64)> {
        let (mut found, mut t) = (None, 0.0);
        for (k, (&value, &slope)) in self.values.iter().zip(&self.cover).enumerate() {
            if value + t * slope < 0.0 && slope > 0.0 && value < -self.tolerances[self.kind(k)] {
                (found, t) = (Some(k), -value / slope);
            }
        }
        found.map(|k| (k, t))
    }

    /// The row of the other kind that first blocks the direction of row `k`. Among near ties, the
    /// tolerance favours a large pivot.
    #[inline(always)]
    fn partner(&self, k: usize, t: f64, least: f64) -> Option<usize> {
        let (mut found, mut length) = (None, f64::INFINITY);
        let margin = 0.1 * self.tolerances[1 - self.kind(k)];
        let rows = self.values.iter().zip(&self.cover).zip(&self.directions[0]).enumerate();
        for (other, ((value, slope), &change)) in rows {
            let room = (value + t * slope).max(0.0) + margin;
            if room < -change * length && change < -least && self.signs[other] != self.signs[k] {
                (found, length) = (Some(other), room / -change);
            }
        }
        found
    }

    #[inline(always)]
    pub(crate) fn advance(&mut self, columns: &mut Columns, reference: &mut Reference) -> Move {
        let Some((k, t)) = self.blocking() else { return Move::Done };
        self.direct(0, k, (columns, reference));
        let (own, noise) = (self.directions[0][k], ROUNDING * columns.column(k)[k].abs());
        let least = (NEGLIGIBLE * norm_inf(&self.directions[0])).max(noise);
        if own > least {
            for vector in [&mut self.values, &mut self.cover] {
                let length = -vector[k] / own;
                add_scaled(vector, length, &self.directions[0]);
                vector[k] = length;
            }
            self.tableau.pivot([(k, &self.directions[0][..])], &self.signs);
        } else {
            // The cost has no curvature this way, or the row depends on the held ones: a simplex step.
            let Some(l) = self.partner(k, t, least) else { return Move::Ray(k) };
            self.direct(1, l, (columns, reference));
            let [first, second] = &self.directions;
            let determinant = own * second[l] - first[l] * second[k];
            for vector in [&mut self.values, &mut self.cover] {
                let along_first = (second[k] * vector[l] - second[l] * vector[k]) / determinant;
                let along_second = (first[l] * vector[k] - own * vector[l]) / determinant;
                add_scaled(vector, along_first, first);
                add_scaled(vector, along_second, second);
                (vector[k], vector[l]) = (along_first, along_second);
            }
            self.tableau.pivot([(k, &first[..]), (l, &second[..])], &self.signs);
            self.signs[l] *= -1.0;
        }
        self.signs[k] *= -1.0;
        Move::Pivoted
    }
}
