//! A dual active-set method for LPs and QPs that are near a known answer.
//!
//! The equalities and the cost are factorized once, with a proximal term. A *round* solves the
//! problem with that term centred on the last point: one solve, and changes of the working set
//! that touch only small dense matrices. Further rounds refine
//! the answer, and solve an LP as the proximal-point method does.

mod base;
mod dual;
mod equalities;
mod ranges;
mod set;

use conic_kernels::sparse::scatter;
use conic_kernels::vector::{add_scaled, vectorized};
use quasidef::Tally;

use self::base::Base;
use self::dual::Change;
use self::ranges::{Ranges, rows_of};
use self::set::Set;
use super::{Context, Iteration, Opening, Outcome};
use crate::admm::{ConeKind, Iterate, ScaledProblem};
use crate::check::{Observation, Tolerance};
use crate::scale::Observed;
use crate::{Error, work};

/// The most changes of the set in one step, and the most work, so that limits are looked at in between.
const CHANGES_PER_STEP: usize = 25;
const WORK_PER_STEP: f64 = 2e5;
const MAX_ROUNDS: usize = 20;
/// The work of setup, in passes over the data.
const SETUP: f64 = 12.0;
/// The first round may leave this part of a constraint's tolerance, and each later one this part
/// again, down to the second.
const ACCURACY: [f64; 2] = [0.2, 1e-2];

/// The work from `point`, given that of a factorization and of a column of `G`.
fn building_work(problem: &ScaledProblem, point: &Iterate, [factor, column]: [f64; 2]) -> f64 {
    let tight = rows_of(problem, ConeKind::Nonnegative).filter(|&i| point.is_tight(i)).count();
    factor + (4 + tight) as f64 * column + tight as f64 * work::set_update(tight, true)
}

/// The same with setup, given the work of a factorization and of a solve.
pub(super) fn first_work(
    problem: &ScaledProblem,
    point: &Iterate,
    [factor, solve]: [f64; 2],
) -> f64 {
    let pass = problem.pass_work();
    building_work(problem, point, [SETUP * pass + factor, solve + 0.3 * pass])
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// The start is yet to be read.
    Fresh,
    /// The set is being brought to that of the start, and holds all of it before this range.
    Adopting(usize),
    BetweenRounds,
    InRound,
}

pub(super) struct ActiveSet {
    ranges: Ranges,
    base: Base,
    set: Set,
    /// Whether those three hold the present values of the matrices.
    loaded: bool,
    observed: Observed,
    /// `x` and the multipliers of the equalities, and scratch for a change of them.
    both: Vec<f64>,
    change: Vec<f64>,
    /// The multipliers of the ranges, now and as the round began.
    multipliers: Vec<f64>,
    first_multipliers: Vec<f64>,
    /// For a range in the set, 1 at its high end and −1 at its low end. For the others 0.
    sides: Vec<f64>,
    /// `Cx` without multipliers, and with the present ones.
    unconstrained: Vec<f64>,
    values: Vec<f64>,
    direction: Vec<f64>,
    phase: Phase,
    rounds: usize,
    /// Rounding can undo the rise of the dual objective, so the changes are counted too.
    changes_left: usize,
    accuracy: f64,
    work: f64,
}

impl ActiveSet {
    pub(super) fn new(Context { problem, settings, .. }: Context) -> Result<Self, Error> {
        let ranges = Ranges::new(problem, true);
        let base = Base::new(problem, ranges.len(), settings.memory_limit)?;
        let (count, order) = (ranges.len(), base.equalities.order());
        let capacity = base.capacity().min(problem.q.len());
        Ok(Self {
            set: Set::new(capacity),
            loaded: false,
            observed: Observed::zeros(problem),
            both: vec![0.0; order],
            change: vec![0.0; order],
            multipliers: vec![0.0; count],
            first_multipliers: vec![0.0; count],
            sides: vec![0.0; count],
            unconstrained: vec![0.0; count],
            values: vec![0.0; count],
            direction: Vec::with_capacity(capacity),
            phase: Phase::Fresh,
            rounds: 0,
            changes_left: 0,
            accuracy: ACCURACY[0],
            work: SETUP * problem.pass_work(),
            ranges,
            base,
        })
    }

    /// The work of building the set of `point`, with what it has at hand.
    pub(super) fn work_from(&self, problem: &ScaledProblem, point: &Iterate) -> f64 {
        let [factor, solve] = self.linear_cost();
        let column = self.base.column_share() * (solve + 0.3 * problem.pass_work());
        let at_hand = self.loaded && self.base.has_all();
        building_work(problem, point, if at_hand { [0.0; 2] } else { [factor, column] })
    }

    fn linear_cost(&self) -> [f64; 2] {
        self.base.equalities.cost()
    }

    /// Factorizes and computes every column of `G`, if that takes no more than `budget`.
    pub(super) fn warm_up(&mut self, problem: &ScaledProblem, budget: f64) {
        let count = self.ranges.len();
        if count <= self.base.capacity() && count as f64 * self.linear_cost()[1] <= budget {
            self.load(problem);
            (0..count).for_each(|k| _ = self.base.fetch(problem, &self.ranges, k, k..count));
        }
    }

    fn load(&mut self, problem: &ScaledProblem) {
        if !self.loaded || self.base.is_full() {
            if !self.ranges.load(&problem.a) {
                self.regroup(problem);
            }
            self.base.factor(problem);
            self.set.ranges.clear();
            self.work += problem.pass_work();
        }
        self.loaded = true;
    }

    /// Gives each row that is no bound a range of its own, since rows that were alike have parted.
    fn regroup(&mut self, problem: &ScaledProblem) {
        self.ranges = Ranges::new(problem, false);
        self.ranges.load(&problem.a);
        self.base.make_room(self.ranges.len());
        self.set = Set::new(self.base.capacity().min(problem.q.len()));
        let Self { multipliers, first_multipliers, sides, unconstrained, values, .. } = self;
        for vector in [multipliers, first_multipliers, sides, unconstrained, values] {
            vector.resize(self.ranges.len(), 0.0);
        }
    }

    /// Moves `x` to the minimum for the present multipliers. It solves for the change, so that each
    /// round corrects the rounding of the last.
    #[inline(always)]
    fn open_round(&mut self, problem: &ScaledProblem) {
        let (equalities, n) = (&mut self.base.equalities, problem.q.len());
        let (gradient, breach) = self.change.split_at_mut(n);
        // The first round of an exact form needs no centre, and so no product.
        if self.rounds == 0 && equalities.is_exact() {
            self.both.fill(0.0);
            gradient.copy_from_slice(&problem.q);
            breach.fill(0.0);
            self.first_multipliers.fill(0.0);
        } else {
            let (x, multipliers) = self.both.split_at(n);
            problem.p.symmetric_times(gradient, x);
            add_scaled(gradient, 1.0, &problem.q);
            equalities.matrix.add_transpose_times(gradient, multipliers);
            equalities.matrix.times(breach, x);
            self.first_multipliers.copy_from_slice(&self.multipliers);
            for &range in &self.set.ranges {
                scatter(gradient, self.multipliers[range], self.ranges.normals.column(range));
            }
            self.work += problem.pass_work();
        }
        breach.iter_mut().zip(&equalities.rows).for_each(|(out, &row)| *out -= problem.b[row]);
        equalities.solve(problem, &mut self.change);
        add_scaled(&mut self.both, -1.0, &self.change);
        self.ranges.normals.transpose_times(&mut self.unconstrained, &self.both[..n]);
        for &range in self.set.ranges.iter().filter(|&&range| self.first_multipliers[range] != 0.0)
        {
            add_scaled(
                &mut self.unconstrained,
                self.first_multipliers[range],
                self.base.column(range),
            );
        }
        self.work += 0.5 * problem.pass_work();
    }

    /// Moves `x` by the change of the multipliers, and writes the point.
    #[inline(always)]
    fn close_round(&mut self, problem: &ScaledProblem) {
        let pairs = self.multipliers.iter().zip(&self.first_multipliers);
        let mut moves =
            pairs.map(|(new, old)| old - new).enumerate().filter(|own| own.1 != 0.0).peekable();
        let adding = work::columns(self.set.ranges.len(), self.both.len());
        if adding < self.base.equalities.cost()[1] {
            moves.for_each(|(range, change)| {
                add_scaled(&mut self.both, change, self.base.response(range))
            });
            self.work += adding;
        } else if moves.peek().is_some() {
            self.change.fill(0.0);
            moves.for_each(|(range, change)| {
                scatter(&mut self.change, change, self.ranges.normals.column(range))
            });
            self.base.equalities.solve(problem, &mut self.change);
            add_scaled(&mut self.both, 1.0, &self.change);
        }
        // The check gives each inequality the slack that x leaves.
        let Iterate { x, s, y } = &mut self.observed.point;
        let (variables, multipliers) = self.both.split_at(x.len());
        x.copy_from_slice(variables);
        s.fill(0.0);
        y.fill(0.0);
        self.base
            .equalities
            .rows
            .iter()
            .zip(multipliers)
            .for_each(|(&row, multiplier)| y[row] = -multiplier);
        self.set
            .ranges
            .iter()
            .for_each(|&range| self.ranges.scatter(y, range, self.multipliers[range]));
    }

    #[inline(always)]
    fn advance(&mut self, Context { problem, settings, .. }: Context) -> Outcome {
        if self.phase == Phase::Fresh {
            let Iterate { x, s, y } = &self.observed.point;
            self.ranges.set_ends(problem, Tolerance::of(settings).exact());
            self.ranges.gather(&mut self.multipliers, s, y);
            let (variables, multipliers) = self.both.split_at_mut(x.len());
            variables.copy_from_slice(x);
            multipliers
                .iter_mut()
                .zip(&self.base.equalities.rows)
                .for_each(|(out, &row)| *out = -y[row]);
            self.drop_unusable();
            self.phase = Phase::Adopting(0);
        }
        let deadline = self.tally().work + WORK_PER_STEP;
        if let Phase::Adopting(next) = self.phase
            && let Some(next) = self.adopt_multipliers(problem, next, deadline)
        {
            self.phase = Phase::Adopting(next);
            return Outcome::Pending;
        }
        if std::mem::replace(&mut self.phase, Phase::InRound) != Phase::InRound {
            if self.rounds == MAX_ROUNDS {
                return Outcome::Failed;
            }
            self.open_round(problem);
        }
        for _ in 0..CHANGES_PER_STEP {
            match self.change(problem) {
                Change::Made if self.changes_left > 0 => self.changes_left -= 1,
                Change::Made | Change::Stuck => return Outcome::Failed,
                Change::Optimal => {
                    self.close_round(problem);
                    (self.phase, self.rounds) = (Phase::BetweenRounds, self.rounds + 1);
                    self.accuracy = (self.accuracy * ACCURACY[0]).max(ACCURACY[1]);
                    return Outcome::Candidate;
                }
            }
            if self.tally().work > deadline {
                break;
            }
        }
        Outcome::Pending
    }
}

impl Iteration for ActiveSet {
    fn begin(&mut self, _context: Context, first: &Observed, _opening: Opening) {
        self.observed.point.copy_from(&first.point);
        (self.phase, self.rounds, self.accuracy) = (Phase::Fresh, 0, ACCURACY[0]);
        self.changes_left = 100 + 10 * self.ranges.len();
    }

    fn next_work(&self, context: Context) -> f64 {
        let [factor, solve] = self.linear_cost();
        context.problem.pass_work() + 2.0 * solve + if self.loaded { 0.0 } else { factor }
    }

    fn step(&mut self, context: Context) -> Outcome {
        if self.phase == Phase::Fresh {
            self.load(context.problem);
        }
        vectorized(
            #[inline(always)]
            || self.advance(context),
        )
    }

    fn point(&self) -> &Iterate {
        &self.observed.point
    }

    fn seen<'a>(&'a self, problem: &'a ScaledProblem) -> Observation<'a> {
        self.observed.seen(problem)
    }

    fn complete(&mut self, problem: &ScaledProblem) {
        problem.fill_slacks(&mut self.observed.point);
        self.work += 0.5 * problem.pass_work();
    }

    fn reload(&mut self) {
        self.loaded = false;
    }

    fn tally(&self) -> Tally {
        let mut tally = self.base.equalities.tally();
        tally.work += self.work;
        tally
    }

    fn linear_solver(&self) -> &'static str {
        self.base.equalities.system.name()
    }
}
