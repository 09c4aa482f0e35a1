//! A dual active-set method for LPs and QPs that are near a known answer.
//!
//! The equalities and the cost are factorized once, with a proximal term. A *round* solves the
//! problem with that term centred on the last point: one solve, and changes of the working set
//! that touch only small dense matrices. If `P` is definite, one round is exact.
//! Further rounds refine it, and solve an LP as the proximal-point method does.

mod base;
mod dual;
mod ranges;
mod set;

use conic_kernels::sparse::scatter;
use conic_kernels::vector::{add_scaled, vectorized};
use quasidef::Tally;

use self::base::{Base, PENALTY};
use self::dual::Change;
use self::ranges::{Ranges, rows_of};
use self::set::Set;
use super::{Context, Iteration, Opening, Outcome};
use crate::Error;
use crate::admm::{ConeKind, Iterate, ScaledProblem};
use crate::check::{Observation, Tolerance};
use crate::scale::Observed;

/// The most changes of the set in one step, and the most work, so that limits are looked at in between.
const CHANGES_PER_STEP: usize = 25;
const WORK_PER_STEP: f64 = 2e5;
const MAX_ROUNDS: usize = 20;
/// The first round may leave this part of a constraint's tolerance, and each later one this part
/// again, down to the second.
const ACCURACY: [f64; 2] = [0.2, 1e-2];

/// The work from `point`, given that of a factorization and of a solve.
pub(super) fn building_work(
    problem: &ScaledProblem,
    point: &Iterate,
    [factor, solve]: [f64; 2],
) -> f64 {
    let active = rows_of(problem, ConeKind::Nonnegative)
        .filter(|&i| -point.y[i] > point.s[i])
        .count() as f64;
    factor + (4.0 + active) * (solve + 0.3 * problem.pass_work()) + 0.15 * active.powi(3)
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
    /// The multipliers of the equalities and of the ranges, and the latter as the round began.
    equality_multipliers: Vec<f64>,
    multipliers: Vec<f64>,
    first_multipliers: Vec<f64>,
    /// For a range in the set, 1 at its high end and −1 at its low end. For the others 0.
    sides: Vec<f64>,
    /// `Cx` without multipliers, and with the present ones.
    unconstrained: Vec<f64>,
    values: Vec<f64>,
    direction: Vec<f64>,
    columns: Vec<f64>,
    equality_rows: Vec<f64>,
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
        let (count, equalities) = (ranges.len(), base.rows.len());
        let capacity = base.capacity().min(problem.q.len());
        Ok(Self {
            set: Set::new(capacity),
            loaded: false,
            observed: Observed::zeros(problem),
            equality_multipliers: vec![0.0; equalities],
            multipliers: vec![0.0; count],
            first_multipliers: vec![0.0; count],
            sides: vec![0.0; count],
            unconstrained: vec![0.0; count],
            values: vec![0.0; count],
            direction: Vec::with_capacity(capacity),
            columns: vec![0.0; problem.q.len()],
            equality_rows: vec![0.0; equalities],
            phase: Phase::Fresh,
            rounds: 0,
            changes_left: 0,
            accuracy: ACCURACY[0],
            work: 12.0 * problem.pass_work(),
            ranges,
            base,
        })
    }

    pub(super) fn linear_cost(&self) -> [f64; 2] {
        [self.base.system.cost().factor, self.base.system.cost().solve]
    }

    /// Factorizes and computes every column of `G`, if that takes no more than `budget`.
    pub(super) fn warm_up(&mut self, problem: &ScaledProblem, budget: f64) {
        let count = self.ranges.len();
        if count <= self.base.capacity() && count as f64 * self.linear_cost()[1] <= budget {
            self.load(problem);
            (0..count).for_each(|range| _ = self.base.fetch(problem, &self.ranges, range));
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

    /// Overwrites the scratch of the equalities with their multipliers at the present `x`.
    #[inline(always)]
    fn pull_of_equalities(&mut self, problem: &ScaledProblem) {
        self.base.equalities.times(&mut self.equality_rows, &self.observed.point.x);
        for (out, (&row, multiplier)) in
            self.equality_rows.iter_mut().zip(self.base.rows.iter().zip(&self.equality_multipliers))
        {
            *out = multiplier + PENALTY * (*out - problem.b[row]);
        }
    }

    /// Moves `x` to the minimum for the present multipliers. It solves for the change, so that each
    /// round corrects the rounding of the last.
    #[inline(always)]
    fn open_round(&mut self, problem: &ScaledProblem) {
        // Without equalities or a proximal term, the first round needs no centre, and so no product.
        if self.rounds == 0 && self.base.definite && self.base.rows.is_empty() {
            self.observed.point.x.fill(0.0);
            self.columns.copy_from_slice(&problem.q);
            self.first_multipliers.fill(0.0);
        } else {
            problem.p.symmetric_times(&mut self.columns, &self.observed.point.x);
            add_scaled(&mut self.columns, 1.0, &problem.q);
            self.pull_of_equalities(problem);
            self.base.equalities.add_transpose_times(&mut self.columns, &self.equality_rows);
            self.first_multipliers.copy_from_slice(&self.multipliers);
            for &range in &self.set.ranges {
                scatter(
                    &mut self.columns,
                    self.multipliers[range],
                    self.ranges.normals.column(range),
                );
            }
        }
        self.base.solve(problem, &mut self.columns);
        add_scaled(&mut self.observed.point.x, -1.0, &self.columns);
        self.ranges.normals.transpose_times(&mut self.unconstrained, &self.observed.point.x);
        for &range in self.set.ranges.iter().filter(|&&range| self.first_multipliers[range] != 0.0)
        {
            add_scaled(
                &mut self.unconstrained,
                self.first_multipliers[range],
                self.base.column(range),
            );
        }
        self.work += 1.5 * problem.pass_work();
    }

    /// Moves `x` by the change of the multipliers, and writes the point.
    #[inline(always)]
    fn close_round(&mut self, problem: &ScaledProblem) {
        let (x, pairs) =
            (&mut self.observed.point.x, self.multipliers.iter().zip(&self.first_multipliers));
        let changes = pairs.map(|(new, old)| old - new).enumerate();
        let mut moves = changes.filter(|own| own.1 != 0.0).peekable();
        let adding = 0.15 * (self.set.ranges.len() * x.len()) as f64;
        if adding < self.base.system.cost().solve {
            moves.for_each(|(range, change)| add_scaled(x, change, self.base.response(range)));
            self.work += adding;
        } else if moves.peek().is_some() {
            self.columns.fill(0.0);
            moves.for_each(|(range, change)| {
                scatter(&mut self.columns, change, self.ranges.normals.column(range))
            });
            self.base.solve(problem, &mut self.columns);
            add_scaled(x, 1.0, &self.columns);
        }
        self.pull_of_equalities(problem);
        self.equality_multipliers.copy_from_slice(&self.equality_rows);
        // The check gives each inequality the slack that x leaves.
        let Iterate { s, y, .. } = &mut self.observed.point;
        s.fill(0.0);
        y.fill(0.0);
        self.base
            .rows
            .iter()
            .zip(&self.equality_multipliers)
            .for_each(|(&row, multiplier)| y[row] = -multiplier);
        self.set
            .ranges
            .iter()
            .for_each(|&range| self.ranges.scatter(y, range, self.multipliers[range]));
    }

    #[inline(always)]
    fn advance(&mut self, Context { problem, settings, .. }: Context) -> Outcome {
        if self.phase == Phase::Fresh {
            let Iterate { s, y, .. } = &self.observed.point;
            self.ranges.set_ends(problem, Tolerance::of(settings).exact());
            self.ranges.gather(&mut self.multipliers, s, y);
            self.equality_multipliers
                .iter_mut()
                .zip(&self.base.rows)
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
        let mut tally = self.base.system.tally();
        tally.work += self.work;
        tally
    }

    fn linear_solver(&self) -> &'static str {
        self.base.system.name()
    }
}
