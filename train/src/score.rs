//! The cost of a candidate with the real solver. It is counted in work, so it repeats exactly.

use std::ops::Range;
use std::sync::Arc;

use conic_core::policy::Answer;
use conic_core::{Error, Policy, Problem, Settings, Solution, Solver, Status, solve_batch};
use policy_mlp::Model;
use rayon::prelude::*;

use crate::Options;
use crate::options::Halt;

/// The most steps that the plain solver gets for an example.
pub(crate) const MAX_STEPS: usize = 20_000;
/// A candidate's worst objective error may pass the plain solver's by this many tolerances, which
/// is what the stopping test allows the gap.
const OBJECTIVE_SLACK: f64 = 4.0;
/// The weight of the worst step of runs, beside the mean.
const WORST_WEIGHT: f64 = 0.25;
/// The worst of a few runs' steps differs by this factor between two solvers that are alike.
const WORST_SLACK: f64 = 1.25;
/// Cold solves are made in parts that end here, so that a hopeless candidate is dropped early.
const PARTS: [usize; 3] = [2, 8, usize::MAX];
/// About how many steps of ADMM a step of another method is worth.
const NEWTON_STEP: usize = 8;

/// Problems to score candidates on, with the plain solver's score.
#[derive(Clone, Default)]
pub(crate) struct Set {
    pub(crate) problems: Vec<Problem>,
    /// Their positions among those that the user gave.
    pub(crate) positions: Vec<usize>,
    /// The stretches of problems that follow each other. With none, each is solved cold.
    pub(crate) runs: Vec<Range<usize>>,
    /// Their accurate objectives, or NaN where there is none.
    pub(crate) optima: Vec<f64>,
    /// Their answers, which in runs are accurate.
    pub(crate) answers: Vec<Answer>,
    pub(crate) plain: Score,
}

impl Set {
    /// The problems at `places`, which are a run if this has runs.
    pub(crate) fn add_from(&mut self, other: &Self, places: Range<usize>) {
        let start = self.problems.len();
        self.problems.extend_from_slice(&other.problems[places.clone()]);
        self.positions.extend(&other.positions[places.clone()]);
        self.optima.extend(&other.optima[places.clone()]);
        self.answers.extend_from_slice(&other.answers[places]);
        if !other.runs.is_empty() {
            self.runs.push(start..self.problems.len());
        }
    }
}

/// What a candidate may take for one problem.
#[derive(Clone, Copy)]
pub(crate) struct Limit {
    pub(crate) steps: usize,
    /// With this mean work it is hopeless, and is not played out.
    pub(crate) work: f64,
}

impl Limit {
    pub(crate) const NONE: Self = Self { steps: MAX_STEPS, work: f64::INFINITY };

    /// Whether this work, on the first `count` of `total` problems, leaves no hope. A few problems
    /// say less than many.
    fn is_passed(self, work: f64, count: usize, total: usize) -> bool {
        work > self.work * (count + 2 + count / 4).min(total) as f64
    }
}

#[derive(Clone, Default)]
pub(crate) struct Score {
    /// The work of each problem. For one that was not solved, it is a guess that errs high.
    pub(crate) work: Vec<f64>,
    /// Its steps, as steps of ADMM.
    pub(crate) steps: Vec<usize>,
    pub(crate) unsolved: usize,
    /// The steps of the interior-point method in all.
    pub(crate) newton_steps: usize,
    /// The last width of each solve that the low-rank method finished.
    pub(crate) ranks: Vec<usize>,
    /// The work that was really done.
    pub(crate) spent: f64,
    /// The worst error of an objective, relative to one plus the optimum.
    pub(crate) objective_error: f64,
    in_runs: bool,
}

pub(crate) fn objective_error(solution: &Solution, optimum: f64) -> f64 {
    let error = (solution.objective - optimum).abs() / (1.0 + optimum.abs());
    if solution.status == Status::Solved && !optimum.is_nan() { error } else { 0.0 }
}

/// Solves a run as a controller would, and shows `take` each step but the first, with its position.
/// `take` may end it. The first solve is not held to `max_iter`, and its work is returned.
pub(crate) fn play(
    (set, run): (&Set, Range<usize>),
    policy: Option<Arc<dyn Policy>>,
    settings: &Settings,
    mut take: impl FnMut(usize, &Solution) -> bool,
) -> Result<f64, Error> {
    let (mut settings, max_iter) = (settings.clone(), settings.max_iter);
    (settings.threads, settings.max_iter) = (1, MAX_STEPS);
    let mut solver = match policy {
        Some(policy) => Solver::with_policy(&set.problems[run.start], &settings, policy)?,
        None => Solver::new(&set.problems[run.start], &settings)?,
    };
    let first = solver.solve().work;
    solver.set_limits(max_iter, None);
    for position in run.skip(1) {
        solver.update(&set.problems[position])?;
        if !take(position, solver.solve()) {
            break;
        }
    }
    Ok(first)
}

impl Score {
    pub(crate) fn add(&mut self, solution: &Solution, optimum: f64, eps: f64) {
        let solved = solution.status == Status::Solved;
        let decades = (solution.residuals.max().max(solution.residuals.violation) / eps).log10();
        let penalty = if solved {
            1.0
        } else if decades < 20.0 {
            2.0 + decades.max(0.0)
        } else {
            22.0
        };
        let admm = solution.report.admm_steps;
        self.work.push(solution.work.max(1.0) * penalty);
        self.steps.push(admm + NEWTON_STEP * (solution.iterations - admm));
        self.unsolved += usize::from(!solved);
        self.newton_steps += solution.report.interior_point_steps;
        let thin = solved && solution.report.method == conic_core::Method::LowRank;
        self.ranks.extend(thin.then_some(solution.report.rank));
        self.spent += solution.work;
        self.objective_error = self.objective_error.max(objective_error(solution, optimum));
    }

    /// Without a model it is the plain solver's.
    pub(crate) fn of(
        model: Option<&Model>,
        set: &Set,
        options: &Options,
        limit: Limit,
    ) -> Result<Self, Halt> {
        let (policy, settings) = (
            model.map(|model| Arc::new(model.clone()) as Arc<dyn Policy>),
            options.settings(limit.steps),
        );
        let mut score = Self { in_runs: !set.runs.is_empty(), ..Self::default() };
        let total = set.problems.len();
        for end in PARTS.into_iter().filter(|_| set.runs.is_empty()).map(|end| end.min(total)) {
            let part = score.work.len()..end;
            let solutions = solve_batch(&set.problems[part.clone()], &settings, policy.clone());
            for (solution, &optimum) in solutions.into_iter().zip(&set.optima[part]) {
                let solution = solution?;
                options.pace.spend(solution.work);
                score.add(&solution, optimum, options.eps);
            }
            if limit.is_passed(score.spent, end, total) {
                break;
            }
        }
        let played = set.runs.par_iter().with_max_len(1).map(|run| {
            let (mut solutions, mut work) = (Vec::new(), 0.0);
            let take = |position, solution: &Solution| {
                solutions.push((position, solution.clone()));
                work += solution.work;
                !limit.is_passed(work, solutions.len(), run.len())
            };
            let first = play((set, run.clone()), policy.clone(), &settings, take)?;
            options.pace.spend(first + work);
            Ok::<_, Error>((first, solutions))
        });
        for (first, solutions) in played.collect::<Result<Vec<_>, _>>()? {
            score.spent += first;
            solutions.iter().for_each(|(k, own)| score.add(own, set.optima[*k], options.eps));
        }
        options.proceed()?;
        Ok(score)
    }

    pub(crate) fn geometric_mean(&self) -> f64 {
        (self.work.iter().map(|work| work.ln()).sum::<f64>() / self.work.len() as f64).exp()
    }

    pub(crate) fn mean(&self) -> f64 {
        self.work.iter().sum::<f64>() / self.work.len() as f64
    }

    pub(crate) fn worst(&self) -> f64 {
        self.work.iter().copied().fold(0.0, f64::max)
    }

    /// What candidates are ranked by. For cold solves, the geometric mean speaks for the usual
    /// problem, and the arithmetic one keeps a few slow solves from being ignored.
    pub(crate) fn cost(&self) -> f64 {
        match self.in_runs {
            true => self.mean().powf(1.0 - WORST_WEIGHT) * self.worst().powf(WORST_WEIGHT),
            false => (self.geometric_mean() * self.mean()).sqrt(),
        }
    }

    /// The cost, or the most there is if the answers are worse than the plain solver's: a candidate
    /// may not earn its speed from the slack of the stopping test.
    pub(crate) fn honest_cost(&self, plain: &Self, eps: f64) -> f64 {
        if self.objective_error <= plain.objective_error + OBJECTIVE_SLACK * eps {
            self.cost()
        } else {
            f64::MAX
        }
    }

    /// How many times cheaper than `plain` it is on the usual problem, or in runs by the cost.
    pub(crate) fn gain(&self, plain: &Self) -> f64 {
        if self.in_runs {
            plain.cost() / self.cost()
        } else {
            plain.geometric_mean() / self.geometric_mean()
        }
    }

    /// Whether it solves everything, and is no worse than `plain` in the mean or clearly at its worst step.
    pub(crate) fn is_sound(&self, plain: &Self) -> bool {
        self.unsolved == 0
            && self.mean() <= plain.mean()
            && (!self.in_runs || self.worst() <= WORST_SLACK * plain.worst())
    }

    pub(crate) fn is_mostly_newton(&self) -> bool {
        2 * NEWTON_STEP * self.newton_steps > self.steps.iter().sum()
    }

    /// The steps that this part of the problems stays within.
    pub(crate) fn quantile(&self, part: f64) -> usize {
        let mut steps = self.steps.clone();
        steps.sort_unstable();
        steps[((steps.len() - 1) as f64 * part).round() as usize]
    }

    /// A limit on steps that a better candidate will hardly reach.
    pub(crate) fn step_limit(&self) -> usize {
        30 + 2 * self.quantile(1.0)
    }
}
