//! The outcome of a solve, in memory that updates leave alone.

use std::ffi::c_char;
use std::ptr;

use conic_bind::Answer;

use crate::input::Vector;

/// How a solve ended. Later releases may add values.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub enum Status {
    /// The answer meets the tolerance on your own data.
    Solved = 1,
    /// No point is feasible. The multipliers prove it.
    PrimalInfeasible = 2,
    /// The problem is unbounded if it is feasible. `x` proves it.
    DualInfeasible = 3,
    /// The steps ran out. The solution is the best iterate.
    IterationLimit = 4,
    /// The time ran out. The solution is the best iterate.
    TimeLimit = 5,
    /// The arithmetic failed. The solution is the best iterate before that.
    #[default]
    NumericalError = 6,
    /// The error has stopped falling. The solution is the best iterate, and its warnings say why.
    Stalled = 7,
}

impl From<conic_core::Status> for Status {
    fn from(status: conic_core::Status) -> Self {
        use conic_core::Status as Core;
        match status {
            Core::Solved => Self::Solved,
            Core::PrimalInfeasible => Self::PrimalInfeasible,
            Core::DualInfeasible => Self::DualInfeasible,
            Core::IterationLimit => Self::IterationLimit,
            Core::TimeLimit => Self::TimeLimit,
            Core::Stalled => Self::Stalled,
            _ => Self::NumericalError,
        }
    }
}

/// An answer and how it was found. The solver owns it, and later releases may add fields at its end.
#[repr(C)]
#[derive(Debug, Default)]
pub struct Solution {
    /// Read it before anything else.
    pub status: Status,
    /// The same as text, such as "primal_infeasible".
    pub status_name: *const c_char,
    /// The variables.
    pub x: Vector,
    /// The slacks of a conic problem.
    pub s: Vector,
    /// The multipliers of a conic problem, with `Px + q + A'z = 0`.
    pub z: Vector,
    /// A two-sided QP's multipliers of its rows: positive at `u`, and negative at `l`.
    pub y: Vector,
    /// Those of its bounds, with `Px + q + A'y + w = 0`.
    pub w: Vector,
    /// It is infinite for an infeasible or unbounded problem.
    pub objective: f64,
    /// The steps taken.
    pub iterations: usize,
    /// The three errors, each divided by one plus its largest term.
    pub primal_residual: f64,
    pub dual_residual: f64,
    pub gap: f64,
    /// The time spent on setup, updates and recording since the last solve.
    pub setup_seconds: f64,
    /// The time of this solve.
    pub solve_seconds: f64,
    /// The worst breach of a constraint, relative to that constraint's own terms.
    pub violation: f64,
    /// What you should know about the data or the recording, one line for each. It is usually "".
    pub warnings: *const c_char,
    /// What the solve did. It lasts as long as the solution.
    pub report: *const Report,
}

/// What a solve did, in the words of the manual. Later releases may add fields at its end.
#[repr(C)]
#[derive(Debug, Default)]
pub struct Report {
    /// The one that ran last: "admm", "interior_point", "active_set" or "low_rank".
    pub method: *const c_char,
    pub admm_steps: usize,
    pub interior_point_steps: usize,
    pub active_set_steps: usize,
    /// Why each stretch of steps gave way to another, one line for each.
    pub handovers: *const c_char,
    /// Where the solve began, such as "cold" or "last_answer".
    pub start: *const c_char,
    /// What became of the policy, such as "none", "acted" or "stalled".
    pub policy: *const c_char,
    /// That of the last method.
    pub linear_solver: *const c_char,
    /// The factorizations since the last solve.
    pub factorizations: usize,
    /// Those in which a pivot had to be replaced.
    pub replaced_pivots: usize,
    /// The solves by CG that ended short of their tolerance.
    pub unconverged_solves: usize,
    /// The rows that the policy's face kept out of the solve, up to its end.
    pub rows_left_out: usize,
    /// The variables that it held on their bounds.
    pub variables_fixed: usize,
    /// How often the face had to be revised. If that is common, train again.
    pub wrong_guesses: usize,
    pub low_rank_steps: usize,
    /// The columns that the low-rank method's factor had in the end, or zero if it did not run.
    pub rank: usize,
}

impl Default for Vector {
    fn default() -> Self {
        Self { values: ptr::null(), length: 0 }
    }
}

/// A `Solution` and what it points to.
#[derive(Default)]
pub(crate) struct Kept {
    solution: Solution,
    /// `x`, then `s` and `z` or `y` and `w`.
    vectors: [Vec<f64>; 3],
    report: Report,
    texts: [Text; 7],
}

/// A C string that is rewritten in place.
struct Text(Vec<u8>);

impl Default for Text {
    fn default() -> Self {
        Self(Vec::with_capacity(512))
    }
}

impl Text {
    fn set<'a>(&mut self, lines: impl IntoIterator<Item = &'a str>) -> *const c_char {
        self.0.clear();
        lines.into_iter().for_each(|line| self.0.extend(line.bytes().chain([b'\n'])));
        self.0.pop();
        self.0.push(0);
        self.0.as_ptr().cast()
    }
}

impl Kept {
    pub(crate) fn with_capacity(length: usize) -> Self {
        Self { vectors: [length; 3].map(Vec::with_capacity), ..Self::default() }
    }

    pub(crate) fn point(&self) -> [&[f64]; 3] {
        self.vectors.each_ref().map(Vec::as_slice)
    }

    pub(crate) fn keep(
        &mut self,
        Answer { solution, multipliers }: Answer,
        notice: Option<&str>,
    ) -> &Solution {
        let [second, third] = multipliers.unwrap_or([&solution.s, &solution.z]);
        for (kept, values) in self.vectors.iter_mut().zip([&solution.x, second, third]) {
            values.clone_into(kept);
        }
        let view = |kept: &Vec<f64>| Vector { values: kept.as_ptr(), length: kept.len() };
        let ([x, second, third], none) = (self.vectors.each_ref().map(view), Vector::default());
        let [s, z, y, w] = match multipliers {
            Some(_) => [none, none, second, third],
            None => [second, third, none, none],
        };
        let [status, warnings, method, handovers, start, policy, linear_solver] = &mut self.texts;
        let report = &solution.report;
        self.report = Report {
            method: method.set([report.method.name()]),
            admm_steps: report.admm_steps,
            interior_point_steps: report.interior_point_steps,
            active_set_steps: report.active_set_steps,
            handovers: handovers.set(report.handovers().map(|handover| handover.name())),
            start: start.set([report.start.name()]),
            policy: policy.set([report.policy.name()]),
            linear_solver: linear_solver.set([report.linear_solver]),
            factorizations: report.factorizations,
            replaced_pivots: report.replaced_pivots,
            unconverged_solves: report.unconverged_solves,
            rows_left_out: report.rows_left_out,
            variables_fixed: report.variables_fixed,
            wrong_guesses: report.wrong_guesses,
            low_rank_steps: report.low_rank_steps,
            rank: report.rank,
        };
        self.solution = Solution {
            status: solution.status.into(),
            status_name: status.set([solution.status.name()]),
            x,
            s,
            z,
            y,
            w,
            objective: solution.objective,
            iterations: solution.iterations,
            primal_residual: solution.residuals.primal,
            dual_residual: solution.residuals.dual,
            gap: solution.residuals.gap,
            setup_seconds: solution.setup_seconds,
            solve_seconds: solution.solve_seconds,
            violation: solution.residuals.violation,
            warnings: warnings.set(solution.warnings.iter().copied().chain(notice)),
            report: &self.report,
        };
        &self.solution
    }
}
