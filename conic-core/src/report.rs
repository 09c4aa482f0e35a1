//! What a solve did: the report on each solution, and the log along the way.

use std::fmt::{self, Debug, Display};

use crate::Residuals;

/// Gives an enum the names that JSON and Python use.
macro_rules! named {
    ($kind:ident: $($variant:ident $name:literal),+) => {
        impl $kind {
            /// The name in JSON and in Python.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),+
                }
            }
        }

        impl Display for $kind {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(self.name())
            }
        }
    };
}

/// A way of improving a point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// As a setting: the solver or its policy chooses, and hands over when that pays.
    #[default]
    Auto,
    /// ADMM, which a policy can steer.
    Admm,
    /// A primal-dual interior-point method.
    InteriorPoint,
    /// A dual active-set method, for LPs and QPs.
    ActiveSet,
    /// A quasi-Newton method on a thin factor, for SDPs with a linear cost.
    LowRank,
}

named!(Method: Auto "auto", Admm "admm", InteriorPoint "interior_point", ActiveSet "active_set", LowRank "low_rank");

impl Method {
    /// Every value.
    pub const ALL: &[Self] =
        &[Self::Auto, Self::Admm, Self::InteriorPoint, Self::ActiveSet, Self::LowRank];
}

/// Where a solve began.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Start {
    /// From nothing.
    #[default]
    Cold,
    /// From the point given to [`Solver::warm_start`](crate::Solver::warm_start).
    Given,
    /// From the last answer.
    LastAnswer,
    /// From the last iterate of a solve that met a limit.
    Unfinished,
    /// From the policy's prediction for this data.
    Predicted,
    /// From the policy's prediction of how the last answer moves.
    Shifted,
}

named!(Start: Cold "cold", Given "given", LastAnswer "last_answer", Unfinished "unfinished", Predicted "predicted", Shifted "shifted");

/// What became of the policy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PolicyUse {
    /// There is none, or it is the plain solver.
    #[default]
    None,
    /// It chose the method, or the parameters of ADMM.
    Acted,
    /// The start was near the answer, which the policy was not trained for.
    Idle,
    /// It was overruled, because the error stopped falling.
    Stalled,
    /// It was overruled, because the iterates overflowed.
    Diverged,
}

named!(PolicyUse: None "none", Acted "acted", Idle "idle", Stalled "stalled", Diverged "diverged");

/// Why one stretch of steps gave way to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Handover {
    /// The error stopped falling, or did not halve within the policy's patience.
    Stalled,
    /// ADMM's iterates overflowed.
    Diverged,
    /// ADMM's projected work passed that of another method.
    Slow,
    /// An answer passed, and the active-set method was asked to polish it.
    Polish,
    /// The active set changed too much, or its constraints contradict each other.
    SetChanged,
    /// The interior-point method made too little progress from a warm start.
    WarmStartDropped,
    /// It made too little progress from a cold start.
    NewtonFailed,
    /// A far bound that had been set aside turned out to matter.
    FarBound,
    /// The low-rank method made too little progress.
    LowRankFailed,
    /// Something that had been left out of the problem turned out to matter.
    PutBack,
}

named!(Handover: Stalled "stalled", Diverged "diverged", Slow "slow", Polish "polish", SetChanged "set_changed", WarmStartDropped "warm_start_dropped", NewtonFailed "newton_failed", FarBound "far_bound", LowRankFailed "low_rank_failed", PutBack "put_back");

/// What one solve did.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The method that ran last.
    pub method: Method,
    /// The steps of ADMM.
    pub admm_steps: usize,
    /// The steps of the interior-point method.
    pub interior_point_steps: usize,
    /// The steps of the active-set method. Each makes up to 25 changes of the set.
    pub active_set_steps: usize,
    /// The steps of the low-rank method.
    pub low_rank_steps: usize,
    /// The columns that its factor had in the end, or zero if it did not run.
    pub rank: usize,
    /// Where the solve began.
    pub start: Start,
    /// What became of the policy.
    pub policy: PolicyUse,
    /// That of the last method: `dense`, `sparse`, `saddle_point`, `cg` or `none`.
    pub linear_solver: &'static str,
    /// The factorizations since the last solve.
    pub factorizations: usize,
    /// Those in which rounding gave a pivot the wrong sign, so that it was replaced.
    pub replaced_pivots: usize,
    /// The solves by CG that ended short of their tolerance.
    pub unconverged_solves: usize,
    /// The rows that the policy's face kept out of the solve, up to its end.
    pub rows_left_out: usize,
    /// The variables that it held on their bounds.
    pub variables_fixed: usize,
    /// How often the face had to be revised. If that is common, train again.
    pub wrong_guesses: usize,
    handovers: [Option<Handover>; 12],
}

impl Report {
    /// The hand-overs, in order.
    pub fn handovers(&self) -> impl Iterator<Item = Handover> + use<> {
        self.handovers.into_iter().flatten()
    }

    pub(crate) fn note(&mut self, handover: Handover) {
        if let Some(free) = self.handovers.iter_mut().find(|own| own.is_none()) {
            *free = Some(handover);
        }
    }

    pub(crate) fn count_step(&mut self) {
        *match self.method {
            Method::InteriorPoint => &mut self.interior_point_steps,
            Method::ActiveSet => &mut self.active_set_steps,
            Method::LowRank => &mut self.low_rank_steps,
            _ => &mut self.admm_steps,
        } += 1;
    }

    pub(crate) fn steps(&self) -> usize {
        self.admm_steps + self.interior_point_steps + self.active_set_steps + self.low_rank_steps
    }
}

impl Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { admm_steps, interior_point_steps, active_set_steps, start, policy, .. } = self;
        write!(out, "steps: {admm_steps} admm, {interior_point_steps} interior_point, ")?;
        write!(out, "{active_set_steps} active_set")?;
        if self.low_rank_steps > 0 {
            write!(out, ", {} low_rank on {} columns", self.low_rank_steps, self.rank)?;
        }
        write!(out, "; start: {start}; policy: {policy}; ")?;
        write!(
            out,
            "linear solver: {}; factorizations: {}",
            self.linear_solver, self.factorizations
        )?;
        if self.rows_left_out + self.wrong_guesses > 0 {
            let Self { rows_left_out: rows, variables_fixed: fixed, wrong_guesses: wrong, .. } =
                self;
            write!(
                out,
                "; rows left out: {rows}; variables fixed: {fixed}; wrong guesses: {wrong}"
            )?;
        }
        for (index, handover) in self.handovers().enumerate() {
            write!(out, "{}{handover}", if index == 0 { "; hand-overs: " } else { ", " })?;
        }
        Ok(())
    }
}

/// One line of the iteration log. It prints under [`Progress::HEADER`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The steps of this solve so far.
    pub step: usize,
    /// The method that took the last.
    pub method: Method,
    /// The objective of the iterate.
    pub objective: f64,
    /// Its residuals. Until the rest nearly pass, the violation covers only linear and
    /// second-order cones.
    pub residuals: Residuals,
    /// The time so far, with setup.
    pub seconds: f64,
    /// Why this method has just taken over, if it has.
    pub handover: Option<Handover>,
}

impl Progress {
    /// The names of the columns.
    pub const HEADER: &str =
        "  step  method              objective   primal     dual      gap  violation  time (s)";
}

impl Display for Progress {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { step, method, objective, seconds, .. } = self;
        let Residuals { primal, dual, gap, violation } = self.residuals;
        write!(out, "{step:>6}  {method:<14} {objective:>14.6e} {primal:>8.1e} {dual:>8.1e} ")?;
        write!(out, "{gap:>8.1e} {violation:>10.1e} {seconds:>9.2e}")?;
        self.handover.map_or(Ok(()), |handover| write!(out, "  after {handover}"))
    }
}

/// Receives the iteration log, since the library itself prints nothing.
pub trait Observer: Debug + Send + Sync {
    /// Sees the first and the last step, each step of Newton's method, and every 25th or so of ADMM.
    fn observe(&self, progress: &Progress);
}
