//! The method of Burer and Monteiro on the multiplier of a matrix inequality, from `conic-low-rank`.

use conic_low_rank::{Data, LowRank, Status, Tolerance, rank_bound};
use quasidef::Tally;

use super::{Context, Iteration, Opening, Outcome};
use crate::check::{Measure, Observation};
use crate::scale::{Iterate, Observed, ScaledProblem};
use crate::{Error, Method, Report, Start};

/// The first width, as a part of the bound on an answer's rank. SDPLIB's max-cut problems have about a third.
const FIRST_WIDTH: f64 = 0.5;
/// It gives up when the error has not halved in this many steps, and in as many as came before.
const PATIENCE: usize = 300;
/// It aims for this part of the tolerance, as it knows the test only roughly.
const SAFETY: f64 = 0.8;
/// One refused answer tightens that by no more than this factor.
const LARGEST_CUT: f64 = 0.1;

pub(super) struct Factored {
    method: LowRank,
    /// Whether it holds the present values of `A`.
    loaded: bool,
    observed: Observed,
    /// What may be left of each variable's dual residual, of the slack, and of the objective.
    constraints: Vec<f64>,
    others: [f64; 4],
    /// The steps so far, and the error when it last halved with the step at which it did.
    steps: usize,
    milestone: (f64, usize),
}

fn data(problem: &ScaledProblem) -> Data<'_> {
    Data { a: &problem.a, b: &problem.b, q: &problem.q }
}

impl Factored {
    pub(super) fn new(Context { problem, settings, .. }: Context) -> Result<Self, Error> {
        if !(problem.p.values.is_empty() && LowRank::applies(&problem.blocks)) {
            let reason = "solves only SDPs with a linear cost";
            return Err(Error::Method { method: Method::LowRank, reason });
        }
        let needed = LowRank::bytes(&problem.a, &problem.blocks);
        if needed > settings.memory_limit as f64 || !conic_kernels::memory::is_available(needed) {
            return Err(Error::Memory { needed, limit: settings.memory_limit });
        }
        Ok(Self {
            method: LowRank::new(&problem.a, problem.blocks.clone()),
            loaded: true,
            observed: Observed::zeros(problem),
            constraints: vec![0.0; problem.q.len()],
            others: [0.0; 4],
            steps: 0,
            milestone: (f64::INFINITY, 0),
        })
    }

    fn tighten(&mut self, factor: f64) {
        self.constraints.iter_mut().chain(&mut self.others).for_each(|own| *own *= factor);
        self.milestone.0 /= factor;
    }

    /// Writes `x` and the multiplier.
    fn write(&mut self) {
        let Iterate { x, y, .. } = &mut self.observed.point;
        x.copy_from_slice(self.method.x());
        self.method.write_z(y, -1.0);
    }
}

impl Iteration for Factored {
    fn begin(
        &mut self,
        Context { problem, settings, plan, .. }: Context,
        first: &Observed,
        opening: Opening,
    ) {
        if !std::mem::replace(&mut self.loaded, true) {
            self.method.load(&problem.a);
        }
        let own = (FIRST_WIDTH * rank_bound(problem.q.len()) as f64) as usize;
        let z = &mut self.observed.point.s;
        let point = (opening.start != Start::Cold).then(|| {
            z.iter_mut().zip(&first.point.y).for_each(|(z, y)| *z = -y);
            [&first.point.x[..], z]
        });
        let rank = if plan.rank == 0 { own } else { plan.rank };
        let start =
            conic_low_rank::Start { rank, narrows: plan.rank == 0, penalty: plan.penalty, point };
        self.method.start(data(problem), start);

        // An absolute tolerance holds in the user's units, and in the scaled ones.
        let own = settings.relative(1.0);
        let floor = |weight: f64| {
            if settings.eps_abs > 0.0 { own.min(settings.eps_abs / weight) } else { own }
        };
        let variables = problem.q.iter().zip(&problem.column_weights);
        for (out, (q, &weight)) in self.constraints.iter_mut().zip(variables) {
            *out = floor(weight) + settings.eps_rel * q.abs();
        }
        let weights = problem.blocks.iter().map(|block| problem.row_weights[block.rows.start]);
        let (slack, cost) = (floor(weights.fold(0.0, f64::max)), floor(problem.cost_weight()));
        self.others = [slack, settings.eps_rel, cost, settings.eps_rel];
        (self.steps, self.milestone) = (0, (f64::INFINITY, 0));
        self.tighten(SAFETY);
    }

    fn next_work(&self, _context: Context) -> f64 {
        self.method.step_work()
    }

    fn step(&mut self, Context { problem, .. }: Context) -> Outcome {
        if !problem.free.is_empty() {
            return Outcome::Failed;
        }
        let [a, b, c, d] = self.others;
        let tolerance =
            Tolerance { constraints: &self.constraints, slack: [a, b], objective: [c, d] };
        let status = self.method.step(data(problem), tolerance, &mut self.observed.point.s);
        self.steps += 1;
        if self.method.error() <= 0.5 * self.milestone.0 {
            self.milestone = (self.method.error(), self.steps);
        }
        match status {
            _ if self.steps > self.milestone.1 + PATIENCE.max(self.milestone.1) => Outcome::Failed,
            Status::Working => Outcome::Pending,
            Status::Failed => Outcome::Failed,
            Status::Passed => {
                self.write();
                Outcome::Answer
            }
        }
    }

    fn point(&self) -> &Iterate {
        &self.observed.point
    }

    fn seen<'a>(&'a self, problem: &'a ScaledProblem) -> Observation<'a> {
        self.observed.seen(problem)
    }

    fn observe(&mut self, problem: &ScaledProblem) -> bool {
        self.write();
        problem.fill_slacks(&mut self.observed.point);
        self.observed.observe(problem);
        true
    }

    fn review(&mut self, _context: Context, measure: &Measure) {
        let cut = SAFETY * self.method.error() / measure.error();
        self.tighten(if cut.is_nan() { LARGEST_CUT } else { cut.clamp(LARGEST_CUT, 0.5) });
    }

    fn describe(&self, report: &mut Report) {
        report.rank = self.method.width();
    }

    fn reload(&mut self) {
        self.loaded = false;
    }

    fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        tally.work = self.method.work();
        tally
    }

    fn linear_solver(&self) -> &'static str {
        "none"
    }
}
