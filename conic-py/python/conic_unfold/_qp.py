"""Quadratic programs, in the two forms that their users write."""

import warnings
from typing import Any, Unpack

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, Matrix, real, required, vector
from ._policy import Policy, native_policy
from ._problem import Cone, Problem
from ._solution import QPSolution
from ._solver import Settings, SetUp, Solver


class QPSolver(SetUp):
    """Minimizes `½ xᵀPx + qᵀx` subject to `l ≤ Ax ≤ u` and `lb ≤ x ≤ ub`, again and again.

    Any part but `q` may be `None`. A limit of magnitude 1e20 or more is none, and equal limits make
    an equality. The settings are those of `solve`. Each solve starts from the last answer.
    """

    __slots__ = ()

    def __init__(
        self,
        P: Matrix | None,
        q: ArrayLike,
        A: Matrix | None = None,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        policy: Policy | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        parts = (P, A, *required(q=q), None, l, u, lb, ub)
        self._handle = _native.Solver.two_sided(parts, native_policy(policy), settings)

    @property
    def problem(self) -> Problem:
        """The data as it now stands, in the conic form that is solved, recorded and trained on."""
        return Problem._wrap(self._handle.problem())

    def solve(self) -> QPSolution:
        """Solves the problem as it now stands."""
        return self._handle.solve()  # type: ignore[return-value]

    def update(
        self,
        *,
        P: Matrix | None = None,
        q: ArrayLike | None = None,
        A: Matrix | None = None,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
    ) -> None:
        """Replaces some parts of the data. A refused update changes nothing.

        A row may change between equality, inequality and free. The nonzeros of a matrix must lie
        where the first one stored an entry, which may have been an explicit zero.
        """
        self._handle.update(P, A, q, None, l, u, lb, ub)

    def warm_start(self, x: ArrayLike, y: ArrayLike = (), w: ArrayLike = ()) -> None:
        """Starts the next solve from this point. Multipliers that are left out are zero."""
        self._handle.warm_start([("x", x), ("y", y), ("w", w)])


def _rows(names: tuple[str, str], matrix: Any, right: Any, columns: int) -> tuple[Any, Array]:
    """One block of constraints. A flat matrix is a single row."""
    if (matrix is None) != (right is None):
        raise ValueError(f"{names[0]} and {names[1]} must be given together")
    if matrix is None:
        return sp.csc_array((0, columns)), np.zeros(0)
    matrix = matrix if sp.issparse(matrix) else real(names[0], matrix)
    matrix, right = matrix.reshape(1, -1) if matrix.ndim < 2 else matrix, vector(names[1], right)
    if matrix.shape != (wanted := (len(right), columns)):
        raise ValueError(f"{names[0]} has shape {matrix.shape}, but {names[1]} and q need {wanted}")
    if np.isnan(right).any():
        raise ValueError(f"{names[1]}[{np.isnan(right).argmax()}] is NaN")
    return sp.csc_array(matrix), right


def _bounds(name: str, bounds: ArrayLike | None, sign: float, columns: int) -> tuple[Any, Array]:
    if bounds is None:
        return _rows((name, name), None, None, columns)
    bounds = vector(name, bounds)
    if len(bounds) != columns:
        raise ValueError(f"the length of {name} is {len(bounds)}, but should be {columns}")
    return _rows((name, name), sign * sp.eye_array(columns), sign * bounds, columns)


def solve_qp(
    P: Matrix | None,
    q: ArrayLike,
    G: Matrix | None = None,
    h: ArrayLike | None = None,
    A: Matrix | None = None,
    b: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    *,
    initvals: ArrayLike | None = None,
    policy: Policy | None = None,
    **settings: Unpack[Settings],
) -> Array | None:
    """Minimizes `½ xᵀPx + qᵀx` subject to `Gx ≤ h`, `Ax = b` and `lb ≤ x ≤ ub`.

    As in the package qpsolvers, it returns `x`, or `None` if it finds no solution, and `initvals`
    is a guess of `x`. The settings are those of `solve`, except that `eps` defaults to 1e-6.
    """
    q = vector("q", q)
    blocks = [
        _rows(("A", "b"), A, b, len(q)),
        _rows(("G", "h"), G, h, len(q)),
        _bounds("lb", lb, -1.0, len(q)),
        _bounds("ub", ub, 1.0, len(q)),
    ]
    stacked: Any = sp.vstack([rows for rows, _ in blocks], "csc")
    right, equalities = np.concatenate([side for _, side in blocks]), len(blocks[0][1])
    cones = [Cone.zero(equalities), Cone.nonnegative(len(right) - equalities)]
    settings.setdefault("eps", 1e-6)
    solver = Solver(Problem(P, q, stacked, right, cones), policy, **settings)
    if initvals is not None:
        guess = vector("initvals", initvals)
        if len(guess) != len(q):
            raise ValueError(f"the length of initvals is {len(guess)}, but should be {len(q)}")
        slack = np.clip(right - stacked @ guess, 0, 1e20)
        slack[:equalities] = 0
        solver.warm_start(guess, slack, np.zeros(len(right)))
    solution = solver.solve()
    if solution.status == "solved":
        return solution.x
    if not solution.status.endswith("infeasible"):
        warnings.warn(f"solve_qp ended with {solution.status}", RuntimeWarning, stacklevel=2)
    return None
