//! The method in rounds: evaluate all rows with the factor, then pivot among the watched ones.
//!
//! Each evaluation corrects the rounding of the pivots before it, and finds rows to watch.

use std::fmt;

use conic_kernels::vector::{norm_inf, peak, vectorized};

use crate::Data;
use crate::columns::Columns;
use crate::homotopy::{Homotopy, Move};
use crate::reference::Reference;

/// With more rows on the other side than this, the present face becomes the reference.
const MAX_CHANGES: usize = 400;
/// The most pivots in one call, so that the caller can look at its limits in between.
const PIVOTS_PER_CALL: usize = 25;
/// The most rows that one round begins to watch.
const GROWTH: usize = 24;
/// What a slack or a multiplier may lack, as a part of the largest `x` or multiplier, in each of
/// the answers that one solve gives.
const ACCURACIES: [f64; 3] = [1e-8, 1e-10, 1e-12];
/// After this many rounds that watch no new row, the tableau has lost its digits.
const MAX_ROUNDS: usize = 4;
/// A tableau that has seen this many pivots is not kept for the next solve.
const MAX_AGE: usize = 2000;

/// How a solve stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// It goes on.
    Pending,
    /// The point is optimal. Going on makes it more accurate.
    Optimal,
    /// The problem has no answer, or the method cannot find it.
    Failed,
}

/// The method, with all that it keeps from one solve to the next.
pub struct Pivoting {
    reference: Reference,
    columns: Columns,
    homotopy: Homotopy,
    /// The outputs of all rows, at these inputs of the rows that have changed sides.
    outputs: Vec<f64>,
    inputs: Vec<f64>,
    multipliers: Vec<f64>,
    /// Rows that might be watched, each after its rank.
    candidates: Vec<(f64, u32)>,
    /// The most work of a factorization.
    budget: f64,
    /// Whether there is a factor, and whether it is still that of the caller's face.
    factored: bool,
    at_home: bool,
    age: usize,
    solve: Solve,
}

/// How far the present solve has got.
#[derive(Default)]
struct Solve {
    begun: bool,
    in_round: bool,
    rounds: usize,
    answers: usize,
    pivots: usize,
    /// The times that rounding, and not a lack of room, called for a new factor.
    repairs: usize,
    /// Whether a row had to be watched that was not.
    grew: bool,
}

impl fmt::Debug for Pivoting {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Pivoting").field("watched", &self.watched()).finish_non_exhaustive()
    }
}

impl Pivoting {
    /// Sets up for these patterns, to watch at most `capacity` rows. That takes its square in numbers.
    pub fn new(
        p: &conic_kernels::sparse::Sparse,
        a: &conic_kernels::sparse::Sparse,
        is_equality: impl Fn(usize) -> bool,
        capacity: usize,
    ) -> Self {
        let m = a.pattern.rows();
        Self {
            reference: Reference::new(p, a, (0..m).map(is_equality).collect()),
            columns: Columns::new(m, capacity),
            homotopy: Homotopy::new(capacity, capacity.min(MAX_CHANGES)),
            outputs: vec![0.0; m],
            inputs: Vec::with_capacity(capacity),
            multipliers: vec![0.0; m],
            candidates: Vec::with_capacity(m),
            budget: f64::INFINITY,
            factored: false,
            at_home: false,
            age: 0,
            solve: Solve::default(),
        }
    }

    /// Makes a face the reference, with no row watched. Call it again when a matrix changes. A row is
    /// tight if its `margin` is below zero, and if the face is singular, rows of small margins change
    /// sides. Returns false if it cannot be factorized within the work `budget`.
    pub fn refer(&mut self, data: Data, margin: impl Fn(usize) -> f64, budget: f64) -> bool {
        self.columns.reset(0);
        self.homotopy.tableau.members.clear();
        self.factored = self.reference.factor(data, margin, budget);
        (self.at_home, self.budget) = (self.factored, budget);
        self.factored
    }

    /// Whether the last [`Pivoting::refer`] still serves: no solve has had to leave that face or
    /// has used up the room to watch, and its rows still have their bounds.
    pub fn is_at_home(&self, data: Data) -> bool {
        self.at_home && self.reference.held.iter().all(|&row| data.b[row as usize].is_finite())
    }

    /// Watches those of `rows` that are inequalities, as far as there is room.
    pub fn watch(&mut self, rows: impl IntoIterator<Item = usize>) {
        self.columns.watch(&mut self.reference, rows.into_iter());
    }

    /// Does ahead of time, within the work `budget`, the solves that pivots on watched rows need.
    pub fn prepare(&mut self, budget: f64) {
        let limit = self.work() + budget;
        for k in 0..self.watched() {
            if self.factored && self.work() <= limit {
                self.columns.fetch(&mut self.reference, k);
            }
        }
    }

    /// Begins a solve from the reference face, or if `warm` from the last face where that is nearer.
    pub fn begin(&mut self, warm: bool) {
        if !warm || self.age > MAX_AGE || self.solve.in_round {
            self.homotopy.tableau.members.clear();
        }
        self.solve = Solve::default();
    }

    /// Goes on for a few pivots.
    pub fn advance(&mut self, data: Data) -> Progress {
        if !self.factored || self.solve.pivots > 100 + 10 * self.watched() {
            return Progress::Failed;
        }
        vectorized(
            #[inline(always)]
            || {
                for _ in 0..PIVOTS_PER_CALL {
                    let progress = match self.solve.in_round {
                        true => self.pivot(data),
                        false => self.open_round(data),
                    };
                    if progress != Progress::Pending {
                        return progress;
                    }
                }
                Progress::Pending
            },
        )
    }

    /// The variables, after [`Progress::Optimal`].
    pub fn x(&self) -> &[f64] {
        self.reference.x()
    }

    /// The multipliers `z`, with `Px + q + Aᵀz = 0`, after [`Progress::Optimal`].
    pub fn multipliers(&self) -> &[f64] {
        &self.multipliers
    }

    /// How many rows are watched.
    pub fn watched(&self) -> usize {
        self.columns.len()
    }

    /// Whether this solve had to watch more rows.
    pub fn grew(&self) -> bool {
        self.solve.grew
    }

    /// The factorizations so far.
    pub fn factorizations(&self) -> usize {
        self.reference.factorizations
    }

    /// All the work so far, in units of about a nanosecond.
    pub fn work(&self) -> f64 {
        self.reference.work + self.homotopy.work
    }

    /// Solves for the members' present inputs, which at first are zero. False if it overflows.
    #[inline(always)]
    fn evaluate(&mut self, data: Data, first: bool, accuracy: f64) -> bool {
        let Self { reference, columns, homotopy, inputs, outputs, .. } = self;
        let members = &mut homotopy.tableau.members;
        let row = |k: &u32| columns.rows[*k as usize] as usize;
        if first && members.iter().any(|k| data.b[row(k)].is_infinite()) {
            members.clear();
        }
        inputs.clear();
        inputs
            .extend(members.iter().map(|&k| if first { 0.0 } else { homotopy.values[k as usize] }));
        reference.solve(Some(data), members.iter().map(row).zip(inputs.iter().copied()));
        reference.outputs(outputs, 0..data.b.len(), |row| data.b[row]);
        let held = reference.held.iter().map(|&row| row as usize);
        let sizes = [
            peak(held.clone().map(|row| data.b[row]).chain([norm_inf(reference.x())])),
            peak(held.map(|row| outputs[row]).chain([norm_inf(data.q)])),
        ];
        // On a face where one side is all zeros, the other gives the scale.
        let least = 1e-6 * sizes[0].max(sizes[1]).max(1e-6);
        homotopy.tolerances = sizes.map(|size| accuracy * size.max(least));
        homotopy.work += 1.5 * (data.q.len() + data.b.len()) as f64;
        (sizes[0] + sizes[1]).is_finite()
    }

    #[inline(always)]
    fn load(&mut self) {
        self.homotopy.load((&self.columns, &self.reference), &self.outputs, &self.inputs);
    }

    #[inline(always)]
    fn open_round(&mut self, data: Data) -> Progress {
        let Some(&accuracy) = ACCURACIES.get(self.solve.answers) else { return Progress::Failed };
        let first = !std::mem::replace(&mut self.solve.begun, true);
        if !self.evaluate(data, first, accuracy) {
            return self.fail();
        }
        self.load();
        if first && !self.inputs.is_empty() && 2 * self.homotopy.broken() > self.broken_at_home() {
            self.homotopy.tableau.members.clear();
            self.load();
        }
        if self.homotopy.tableau.members.is_empty() {
            self.age = 0;
        }
        let settled = self.homotopy.tableau.members.iter().all(|&k| {
            let output = self.outputs[self.columns.rows[k as usize] as usize];
            output.abs() <= self.homotopy.tolerances[1 - self.homotopy.kind(k as usize)]
        });
        self.solve.rounds += 1;
        if settled && self.homotopy.broken() == 0 {
            self.rank_broken();
            if self.candidates.is_empty() {
                return self.finish();
            }
            if !self.grow() {
                return self.fail();
            }
            self.load();
        } else if self.solve.rounds > MAX_ROUNDS {
            return self.repair(data);
        }
        self.homotopy.cover();
        self.solve.in_round = true;
        Progress::Pending
    }

    /// The part of its tolerance by which the output of `row` is below zero.
    #[inline(always)]
    fn breach(&self, row: usize) -> f64 {
        -self.outputs[row] / self.homotopy.tolerances[usize::from(self.reference.holds(row))]
    }

    fn broken_at_home(&self) -> usize {
        self.columns.rows.iter().filter(|&&row| self.breach(row as usize) > 1.0).count()
    }

    fn is_unwatched(&self, row: usize) -> bool {
        !self.reference.equal[row] && !self.columns.watches(row)
    }

    /// Lists the broken rows that are not watched, the worst first.
    fn rank_broken(&mut self) {
        self.candidates.clear();
        for row in 0..self.outputs.len() {
            if self.outputs[row] < 0.0 && self.is_unwatched(row) && self.breach(row) > 1.0 {
                self.candidates.push((-self.breach(row), row as u32));
            }
        }
    }

    /// Lists the rows that are not watched and would block the ray of row `k`, the nearest first.
    fn rank_blocking(&mut self, k: usize) {
        let Self { reference, columns, homotopy, multipliers: changes, .. } = self;
        let members = homotopy.tableau.members.iter().map(|&k| k as usize);
        let own = homotopy.tableau.place(k).is_none().then_some((k, 1.0));
        let inputs = members.zip(homotopy.inputs.iter().copied()).chain(own);
        reference.solve(None, inputs.map(|(k, input)| (columns.rows[k] as usize, input)));
        reference.outputs(changes, 0..self.outputs.len(), |_| 0.0);
        let least = ACCURACIES[0] * norm_inf(changes);
        self.candidates.clear();
        for (row, (&change, &output)) in self.multipliers.iter().zip(&self.outputs).enumerate() {
            if change < -least && output.is_finite() && self.is_unwatched(row) {
                self.candidates.push((output.max(0.0) / -change, row as u32));
            }
        }
    }

    /// Watches the first of the candidates, unless there is no room.
    fn grow(&mut self) -> bool {
        let count = self.candidates.len().min(GROWTH).min(self.columns.room());
        self.candidates.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let rows = self.candidates[..count].iter().map(|own| own.1 as usize);
        self.columns.watch(&mut self.reference, rows);
        self.at_home &= count > 0;
        (self.solve.grew, self.solve.rounds) = (true, 0);
        count > 0
    }

    #[inline(always)]
    fn pivot(&mut self, data: Data) -> Progress {
        if self.homotopy.tableau.is_full() {
            return self.move_reference(data);
        }
        match self.homotopy.advance(&mut self.columns, &mut self.reference) {
            Move::Pivoted => (self.solve.pivots, self.age) = (self.solve.pivots + 1, self.age + 1),
            Move::Done => self.solve.in_round = false,
            Move::Ray(k) => {
                self.rank_blocking(k);
                if self.candidates.is_empty() || !self.grow() {
                    return self.fail();
                }
                self.solve.in_round = false;
            }
        }
        Progress::Pending
    }

    fn fail(&mut self) -> Progress {
        // A pin may have come to matter through a row that had no bound.
        self.at_home &= !self.reference.has_pins();
        self.homotopy.tableau.members.clear();
        self.solve = Solve { answers: ACCURACIES.len(), grew: self.solve.grew, ..Solve::default() };
        Progress::Failed
    }

    fn repair(&mut self, data: Data) -> Progress {
        self.solve.repairs += 1;
        if self.solve.repairs > 2 { self.fail() } else { self.move_reference(data) }
    }

    /// Makes the present face the reference, and goes on from there.
    fn move_reference(&mut self, data: Data) -> Progress {
        let Self { reference, columns, homotopy, multipliers: tight, solve, .. } = self;
        tight.iter_mut().enumerate().for_each(|(row, out)| *out = reference.holds(row).into());
        for row in homotopy.tableau.members.drain(..).map(|k| columns.rows[k as usize] as usize) {
            tight[row] = 1.0 - tight[row];
        }
        columns.reset(usize::MAX);
        self.factored = reference.factor(data, |row| 0.5 - tight[row], self.budget);
        (self.at_home, solve.in_round, solve.rounds) = (false, false, 0);
        if self.factored { Progress::Pending } else { self.fail() }
    }

    fn finish(&mut self) -> Progress {
        let Self { reference, columns, homotopy, multipliers, outputs, .. } = self;
        multipliers.fill(0.0);
        for row in reference.held.iter().map(|&row| row as usize) {
            multipliers[row] =
                if reference.equal[row] { outputs[row] } else { outputs[row].max(0.0) };
        }
        for (&k, input) in homotopy.tableau.members.iter().zip(&self.inputs) {
            let row = columns.rows[k as usize] as usize;
            multipliers[row] = if reference.holds(row) { 0.0 } else { input.max(0.0) };
        }
        (self.solve.answers, self.solve.rounds) = (self.solve.answers + 1, 0);
        Progress::Optimal
    }
}
