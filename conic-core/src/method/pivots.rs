//! The active-set method by pivots around one factorized face: a policy's, or that of an earlier answer.

use conic_face::{Face, Side, Usage};
use conic_pivot::{Data, Pivoting, Progress};
use quasidef::Tally;

use super::{Context, Iteration, Opening, Outcome};
use crate::admm::ConeKind;
use crate::check::Observation;
use crate::scale::{Iterate, Observed, ScaledProblem};
use crate::{Settings, Start};

/// Up to the first number of inequalities can all be watched, and never more than the second.
const WATCHED: [usize; 2] = [1024, 4096];
/// The most work of a factorization, for each entry, row and variable. It is about that of an
/// interior-point solve.
const FACTOR_WORK: f64 = 400.0;

/// The face to factorize before the next step.
#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    Nothing,
    Learned,
    OfStart,
}

pub(super) struct Pivots {
    pivoting: Pivoting,
    sides: Vec<Side>,
    inequalities: usize,
    watches_all: bool,
    /// Whether a new factorization is of the face of the start.
    follows: bool,
    observed: Observed,
    /// The right-hand side, with infinity where there is no bound.
    b: Vec<f64>,
    /// Whether the factor is of the present matrices.
    loaded: bool,
    wanted: Wanted,
    /// The most work of a factorization.
    budget: f64,
}

impl Pivots {
    /// The face that this method would use, if the policy has one for this problem.
    pub(super) fn face<'a>(Context { problem, policy, .. }: Context<'a>) -> Option<&'a Face> {
        let face = policy?.face().filter(|face| face.usage != Usage::LeaveOut)?;
        (problem.is_polyhedral() && face.fits(&problem.a, &problem.blocks)).then_some(face)
    }

    /// Without a face, it takes that of its start and learns which rows to watch as it goes.
    pub(super) fn new(problem: &ScaledProblem, settings: &Settings, face: Option<&Face>) -> Self {
        let sides =
            face.map_or_else(|| vec![Side::Slack; problem.b.len()], |face| face.sides.clone());
        let mut equal = vec![false; problem.b.len()];
        for block in problem.blocks.iter().filter(|block| block.kind == ConeKind::Zero) {
            equal[block.rows.clone()].fill(true);
        }
        let inequalities = || sides.iter().zip(&equal).filter(|own| !own.1);
        let in_doubt = inequalities().filter(|own| own.0.is_in_doubt()).count();
        let capacity = (2 * in_doubt).clamp(WATCHED[0], WATCHED[1]);
        let capacity =
            capacity.min(inequalities().count()).min((settings.memory_limit / 16).isqrt());
        let size = problem.p.values.len() + problem.a.values.len() + problem.q.len() + sides.len();
        Self {
            budget: 1e6 + FACTOR_WORK * size as f64,
            pivoting: Pivoting::new(&problem.p, &problem.a, |row| equal[row], capacity),
            inequalities: inequalities().count(),
            watches_all: capacity == inequalities().count(),
            follows: face.is_none_or(|face| face.usage == Usage::Follow),
            observed: Observed::zeros(problem),
            b: problem.b.clone(),
            loaded: false,
            wanted: Wanted::Learned,
            sides,
        }
    }

    pub(super) fn within(self, budget: f64) -> Self {
        Self { budget: budget.min(self.budget), ..self }
    }

    /// How many inequalities the pivots do not look at, and whether this solve had to add some.
    pub(super) fn left_out(&self) -> (usize, bool) {
        (self.inequalities - self.pivoting.watched(), self.pivoting.grew())
    }

    /// Factorizes the learned face and, within `budget`, does the solves that pivots will need.
    pub(super) fn warm_up(&mut self, problem: &ScaledProblem, budget: f64) {
        self.read_bounds(problem);
        self.refer(problem);
        self.pivoting.prepare(budget);
    }

    fn read_bounds(&mut self, problem: &ScaledProblem) {
        self.b.copy_from_slice(&problem.b);
        problem.free.iter().for_each(|&row| self.b[row as usize] = f64::INFINITY);
    }

    fn refer(&mut self, problem: &ScaledProblem) {
        let Self { pivoting, sides, observed: Observed { point, .. }, b, .. } = self;
        let (data, budget) = (data(problem, b), self.budget);
        let learned = |row: usize| match sides[row] {
            Side::Slack => 1e3,
            Side::LikelySlack => 1.0,
            Side::LikelyTight => -1.0,
            Side::Tight => -1e3,
        };
        let wanted = std::mem::replace(&mut self.wanted, Wanted::Nothing);
        match wanted {
            Wanted::Nothing => return,
            Wanted::Learned => pivoting.refer(data, learned, budget),
            Wanted::OfStart => pivoting.refer(data, |row| point.s[row] + point.y[row], budget),
        };
        let all = self.watches_all && wanted == Wanted::OfStart;
        pivoting.watch((0..sides.len()).filter(|&row| all || sides[row].is_in_doubt()));
        self.loaded = true;
    }
}

fn data<'a>(problem: &'a ScaledProblem, b: &'a [f64]) -> Data<'a> {
    Data { p: &problem.p, q: &problem.q, a: &problem.a, b }
}

impl Iteration for Pivots {
    fn begin(&mut self, Context { problem, .. }: Context, first: &Observed, opening: Opening) {
        self.read_bounds(problem);
        self.observed.point.copy_from(&first.point);
        self.wanted = match (self.loaded, opening.start) {
            (true, _) if self.pivoting.is_at_home(data(problem, &self.b)) => Wanted::Nothing,
            (_, start) if self.follows && start != Start::Cold => Wanted::OfStart,
            _ => Wanted::Learned,
        };
        self.pivoting.begin(!matches!(opening.start, Start::Cold | Start::Predicted));
    }

    fn next_work(&self, context: Context) -> f64 {
        context.problem.pass_work() * if self.wanted == Wanted::Nothing { 3.0 } else { 20.0 }
    }

    fn step(&mut self, Context { problem, .. }: Context) -> Outcome {
        self.refer(problem);
        match self.pivoting.advance(data(problem, &self.b)) {
            Progress::Pending => Outcome::Pending,
            Progress::Failed => Outcome::Failed,
            Progress::Optimal => {
                // The check gives each inequality the slack that x leaves.
                let Iterate { x, s, y, .. } = &mut self.observed.point;
                x.copy_from_slice(self.pivoting.x());
                s.fill(0.0);
                y.iter_mut().zip(self.pivoting.multipliers()).for_each(|(y, z)| *y = -z);
                Outcome::Candidate
            }
        }
    }

    fn point(&self) -> &Iterate {
        &self.observed.point
    }

    fn seen<'a>(&'a self, problem: &'a ScaledProblem) -> Observation<'a> {
        self.observed.seen(problem)
    }

    fn complete(&mut self, problem: &ScaledProblem) {
        problem.fill_slacks(&mut self.observed.point);
    }

    fn reload(&mut self) {
        self.loaded = false;
    }

    fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        (tally.work, tally.factorizations) = (self.pivoting.work(), self.pivoting.factorizations());
        tally
    }

    fn linear_solver(&self) -> &'static str {
        "saddle_point"
    }
}
