"""Quadratic programs, in the two forms that their users write."""

import warnings
from typing import Any, Unpack

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, Matrix, real, spread, vector
from ._policy import Policy, native_policy
from ._problem import Cone, Problem
from ._solution import QPSolution, Solution
from ._solver import Settings, SetUp, Solver


class QPSolver(SetUp):
    """Minimizes `½ xᵀPx + qᵀx` subject to `l ≤ Ax ≤ u` and `lb ≤ x ≤ ub`, again and again.

    Any part but `q` may be `None`, and a limit may be one number for all entries. A limit of
    magnitude 1e20 or more is none, and equal limits make an equality. The settings are those of
    `solve`. Each solve starts from the last answer.
    """

    __slots__ = ("_shape",)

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
        q, A = vector("q", q), A if A is None or sp.issparse(A) else real("A", A)
        self._shape = (*getattr(A, "shape", ()), 0)[0], len(q)
        parts = (P, A, q, None, *self._limits(l, u, lb, ub))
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
        Px: ArrayLike | None = None,
        Px_idx: ArrayLike | None = None,
        Ax: ArrayLike | None = None,
        Ax_idx: ArrayLike | None = None,
    ) -> None:
        """Replaces some parts of the data. A refused update changes nothing.

        A row may change between equality, inequality and free. The nonzeros of a matrix must lie
        where the first one stored an entry, which may have been an explicit zero.

        As in OSQP, `Px` and `Ax` replace only the values of a matrix, all or those at `Px_idx` and
        `Ax_idx`. They are in the order of its columns, and for `P` those of its upper triangle.
        """
        parts = (P, A, q, None, *self._limits(l, u, lb, ub))
        if Px is None and Px_idx is None and Ax is None and Ax_idx is None:
            self._handle.update(*parts)
        else:
            self._update_values(parts, Px, Px_idx, Ax, Ax_idx)

    def _limits(self, l: Any, u: Any, lb: Any, ub: Any) -> tuple[Any, ...]:
        m, n = self._shape
        return spread("l", l, m), spread("u", u, m), spread("lb", lb, n), spread("ub", ub, n)

    def warm_start(self, x: ArrayLike, y: ArrayLike = (), w: ArrayLike = ()) -> None:
        """Starts the next solve from this point. Multipliers that are left out are zero."""
        self._handle.warm_start([("x", x), ("y", y), ("w", w)])


def _side(name: str, value: Any, length: int, infinity: float | None) -> Array:
    """A right-hand side, in which `infinity` alone may stand for no limit."""
    side = vector(name, spread(name, value, length))
    if (bad := ~np.isfinite(side) & (side != infinity)).any():
        found = side[bad.argmax()]
        raise ValueError(f"{name}[{bad.argmax()}] is {'NaN' if np.isnan(found) else found}")
    return side


def _rows(names: tuple[str, str], matrix: Any, right: Any, columns: int) -> tuple[Any, Array]:
    """One block of constraints, checked under its own names. A flat matrix is a single row."""
    if (matrix is None) != (right is None):
        raise ValueError(f"{names[0]} and {names[1]} must be given together")
    if matrix is None:
        return sp.csc_array((0, columns)), np.zeros(0)
    matrix = matrix if sp.issparse(matrix) else real(names[0], matrix)
    matrix = matrix.reshape(1, -1) if matrix.ndim < 2 else matrix
    right = _side(names[1], right, matrix.shape[0], np.inf if names[1] == "h" else None)
    if matrix.shape != (wanted := (len(right), columns)):
        raise ValueError(f"{names[0]} has shape {matrix.shape}, but {names[1]} and q need {wanted}")
    matrix = sp.csc_array(matrix)
    if (bad := ~np.isfinite(vector(names[0], matrix.data))).any():
        (i, j), found = (own[bad.argmax()] for own in matrix.tocoo().coords), matrix.data[bad][0]
        raise ValueError(f"{names[0]}[{i}, {j}] is {'NaN' if np.isnan(found) else found}")
    return matrix, right


def _bounds(name: str, bounds: ArrayLike | None, sign: float, columns: int) -> tuple[Any, Array]:
    if bounds is None:
        return _rows((name, name), None, None, columns)
    bounds = _side(name, bounds, columns, sign * np.inf)
    if len(bounds) != columns:
        raise ValueError(f"the length of {name} is {len(bounds)}, but should be {columns}")
    return sign * sp.eye_array(columns, format="csc"), sign * bounds


def solve_stacked(
    parts: tuple[Any, ...], initvals: ArrayLike | None, policy: Policy | None, settings: Settings
) -> tuple[Solution, list[Array]]:
    """Takes the data of `solve_qp`. Also returns the multipliers of `b`, `h`, `lb` and `ub`."""
    P, q, G, h, A, b, lb, ub = parts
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
    settings = {"eps": 1e-6, "precompute": 0, **settings}
    solver = Solver(Problem(P, q, stacked, right, cones), policy, **settings)
    if initvals is not None:
        guess = vector("initvals", initvals)
        if len(guess) != len(q):
            raise ValueError(f"the length of initvals is {len(guess)}, but should be {len(q)}")
        slack = np.clip(right - stacked @ guess, 0, 1e20)
        slack[:equalities] = 0
        solver.warm_start(guess, slack, np.zeros(len(right)))
    solution = solver.solve()
    return solution, np.split(solution.z, np.cumsum([len(side) for _, side in blocks[:-1]]))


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
    solution, _ = solve_stacked((P, q, G, h, A, b, lb, ub), initvals, policy, settings)
    if solution.status == "solved":
        return solution.x
    if not solution.status.endswith("infeasible"):
        warnings.warn(f"solve_qp ended with {solution.status}", RuntimeWarning, stacklevel=2)
    return None
