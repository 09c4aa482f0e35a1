"""The outcome of a solve."""

import math
from dataclasses import dataclass, field

from ._arrays import Array


@dataclass(frozen=True)
class Residuals:
    """The errors of a point in the ∞-norm, each divided by one plus its largest term."""

    primal: float
    """Of `Ax + s - b`."""
    dual: float
    """Of `Px + q + Aᵀz`."""
    gap: float
    """Of `xᵀPx + qᵀx + bᵀz`."""
    violation: float = math.nan
    """The worst breach of a constraint by `x`, relative to that constraint's own terms."""


@dataclass(frozen=True, kw_only=True)
class Report:
    """What a solve did."""

    method: str = "auto"
    """The one that ran last: `admm`, `interior_point`, `active_set` or `low_rank`."""
    admm_steps: int = 0
    interior_point_steps: int = 0
    active_set_steps: int = 0
    low_rank_steps: int = 0
    rank: int = 0
    """The last width of the low-rank method's factor."""
    handovers: tuple[str, ...] = ()
    """Why each stretch of steps gave way to another."""
    start: str = "cold"
    """Or `given`, `last_answer`, `unfinished`, `predicted` or `shifted`."""
    policy: str = "none"
    """Or `acted` or `idle`, or why it was overruled: `stalled` or `diverged`."""
    linear_solver: str = ""
    """That of the last method."""
    factorizations: int = 0
    """The factorizations since the last solve."""
    replaced_pivots: int = 0
    """Those in which a pivot had to be replaced."""
    unconverged_solves: int = 0
    """The solves by CG that ended short of their tolerance."""
    rows_left_out: int = 0
    """The rows that the policy's face kept out of the solve, up to its end."""
    variables_fixed: int = 0
    """The variables that it held on their bounds."""
    wrong_guesses: int = 0
    """How often the face had to be revised. If that is common, train again."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A point in the problem's own units, and how it was found. Read `status` first."""

    status: str
    """`solved`; `primal_infeasible`, with a certificate in `z`; `dual_infeasible`, with one in `x`;
    or `iteration_limit`, `time_limit`, `stalled` or `numerical_error`, with the best iterate."""
    x: Array = field(repr=False)
    """The variables."""
    s: Array = field(repr=False)
    """The slacks, which lie in the cone."""
    z: Array = field(repr=False)
    """The multipliers, which lie in the dual cone."""
    objective: float
    """`½ xᵀPx + qᵀx`. It is `inf` for an infeasible problem and `-inf` for an unbounded one."""
    iterations: int
    """The steps taken, by all methods."""
    setup_seconds: float
    """The time spent on setup and updates since the last solve."""
    solve_seconds: float
    """The time of this solve, with its factorizations."""
    residuals: Residuals
    """The residuals of `x`, `s` and `z`."""
    report: Report = field(default=Report(), repr=False)
    """What the solve did."""
    warnings: tuple[str, ...] = field(default=(), repr=False)
    """What you should know about the data, or why the solve stalled."""


@dataclass(frozen=True, eq=False, kw_only=True)
class QPSolution(Solution):
    """The answer of a `QPSolver`, with `Px + q + Aᵀy + w = 0`.

    `s`, `z` and `residuals` are those of the conic form, `QPSolver.problem`.
    """

    y: Array = field(repr=False)
    """The multipliers of `l ≤ Ax ≤ u`: positive at `u`, and negative at `l`."""
    w: Array = field(repr=False)
    """The multipliers of `lb ≤ x ≤ ub`, with the same signs."""
