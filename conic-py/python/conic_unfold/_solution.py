"""The outcome of a solve."""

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


@dataclass(frozen=True, eq=False)
class Solution:
    """A point in the problem's own units, and how it was found. Read `status` first."""

    status: str
    """`solved`; `primal_infeasible`, with a certificate in `z`; `dual_infeasible`, with one in `x`;
    or `iteration_limit`, `time_limit` or `numerical_error`, with the best iterate."""
    x: Array = field(repr=False)
    """The variables."""
    s: Array = field(repr=False)
    """The slacks, which lie in the cone."""
    z: Array = field(repr=False)
    """The multipliers, which lie in the dual cone."""
    objective: float
    """`½ xᵀPx + qᵀx`. It is `inf` for an infeasible problem and `-inf` for an unbounded one."""
    iterations: int
    """The ADMM steps taken."""
    setup_seconds: float
    """The time spent on setup and updates since the last solve."""
    solve_seconds: float
    """The time of this solve, with its factorizations."""
    residuals: Residuals
    """The residuals of `x`, `s` and `z`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class QPSolution(Solution):
    """The answer of a `QPSolver`, with `Px + q + Aᵀy + w = 0`.

    `s`, `z` and `residuals` are those of the conic form, `QPSolver.problem`.
    """

    y: Array = field(repr=False)
    """The multipliers of `l ≤ Ax ≤ u`: positive at `u`, and negative at `l`."""
    w: Array = field(repr=False)
    """The multipliers of `lb ≤ x ≤ ub`, with the same signs."""
