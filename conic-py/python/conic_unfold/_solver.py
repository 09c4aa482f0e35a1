"""Solving: once, in a batch, or again and again with updates."""

from collections.abc import Iterable
from typing import Any, Literal, NoReturn, TypedDict, Unpack

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Matrix, positions, vector
from ._policy import Policy, native_policy
from ._problem import Path, Problem, expect, expect_all
from ._solution import Solution


class Settings(TypedDict, total=False):
    eps: float
    eps_abs: float
    eps_rel: float
    max_iter: int
    time_limit: float | None
    linear_solver: Literal["auto", "direct", "cg"]
    cg_tolerance: float
    scaling: bool
    adaptive_rho: bool
    anderson: bool
    chordal: bool
    presolve: bool
    threads: int
    method: Literal["auto", "admm", "interior_point", "active_set", "low_rank"]
    rho: float | None
    alpha: float | None
    polish: bool
    objective_constant: float
    precompute: float
    memory_limit: int
    verbose: bool
    record: Path | None
    record_limit: int


def solve(problem: Problem, policy: Policy | None = None, **settings: Unpack[Settings]) -> Solution:
    """Solves a problem, steered by `policy` if there is one.

    Settings:
        eps: Sets both `eps_abs` and `eps_rel`.
        eps_abs, eps_rel: The tolerances of constraints, residuals and the gap. Default 1e-3.
        max_iter: The most steps. Default 100 000.
        time_limit: The most seconds, checked between steps. Default None.
        linear_solver: "auto" (the default), "direct" or "cg".
        cg_tolerance: By how much CG reduces its residual in each step. Default 1e-3.
        scaling, adaptive_rho, anderson, chordal, presolve: False turns that part of the solver off.
        threads: The most threads, for a batch or for PSD blocks. Default 0: every core.
        method: "auto" (the default), or "admm", "interior_point", "active_set" or "low_rank".
        rho, alpha: ADMM's first penalty and its relaxation. Default None: the solver's choice.
        polish: True makes an answer to an LP or a QP exact where it can. Default False.
        objective_constant: Counts in the size that the objective's error is compared with, and is
            not added to `objective`. Default 0.
        precompute: The cold solves' worth of work that a `Solver` may spend at setup on the
            active-set method. It pays while `P` and `A` stay the same. Default 8.
        memory_limit: The most bytes for the data, and for each factor. Default 16 GiB.
        verbose: True prints the iteration log. A batch prints only each solve's last line.
        record: A folder to save each problem in, for training. A failure to write is a warning.
        record_limit: Recording ends when the folder holds this many problems. Default 1000.
    """
    native = expect("problem", problem, Problem)._handle
    return _native.solve(native, native_policy(policy), settings)


def solve_batch(
    problems: Iterable[Problem], policy: Policy | None = None, **settings: Unpack[Settings]
) -> list[Solution]:
    """Solves the problems across cores, each as `solve` would and with the same settings."""
    batch = [problem._handle for problem in expect_all("problems", problems, Problem)]
    return _native.solve_batch(batch, native_policy(policy), settings)


class SetUp:
    """What the solvers of both forms offer."""

    __slots__ = ("_handle",)
    _handle: _native.Solver

    def _update_values(self, parts: tuple[object, ...], *given: Any) -> None:
        values, places = [], []
        for name, own, at in [("Px", *given[:2]), ("Ax", *given[2:])]:
            if own is None and at is not None:
                raise TypeError(f"{name}_idx is given without {name}")
            values.append(None if own is None else vector(name, own))
            places.append(None if at is None else positions(f"{name}_idx", at))
        self._handle.update_values(parts, values, places)

    def cold_start(self) -> None:
        """Starts the next solve as the first one did."""
        self._handle.cold_start()

    def set_tolerance(self, eps_abs: float, eps_rel: float) -> None:
        """Sets the tolerances of later solves."""
        self._handle.set_tolerance(eps_abs, eps_rel)

    def set_limits(self, max_iter: int, time_limit: float | None) -> None:
        """Sets the most steps and the most seconds of later solves."""
        self._handle.set_limits(max_iter, time_limit)

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Solver cannot be pickled or copied: pass on its problem and policy")


class Solver(SetUp):
    """A problem that is set up once, then updated and solved as often as needed.

    It takes the arguments of `solve`. Each solve starts from the last answer.
    """

    __slots__ = ()

    def __init__(
        self, problem: Problem, policy: Policy | None = None, **settings: Unpack[Settings]
    ) -> None:
        native = expect("problem", problem, Problem)._handle
        self._handle = _native.Solver(native, native_policy(policy), settings)

    def solve(self) -> Solution:
        """Solves the problem as it now stands."""
        return self._handle.solve()

    def update(
        self,
        problem: Problem | None = None,
        *,
        P: Matrix | None = None,
        q: ArrayLike | None = None,
        A: Matrix | None = None,
        b: ArrayLike | None = None,
        Px: ArrayLike | None = None,
        Px_idx: ArrayLike | None = None,
        Ax: ArrayLike | None = None,
        Ax_idx: ArrayLike | None = None,
    ) -> None:
        """Replaces some parts of the data, or all with those of a problem with the same cones.

        The factorization stays if the matrices do. Their nonzeros must lie where the first problem
        stored an entry, which may have been an explicit zero. A refused update changes nothing.

        As in OSQP, `Px` and `Ax` replace only the values of a matrix, all or those at `Px_idx` and
        `Ax_idx`. They are in the order of its columns, and for `P` those of its upper triangle.
        """
        whole = Px is None and Px_idx is None and Ax is None and Ax_idx is None
        if problem is None and whole:
            self._handle.update(P, A, q, b)
        elif problem is None:
            self._update_values((P, A, q, b), Px, Px_idx, Ax, Ax_idx)
        elif whole and P is None and q is None and A is None and b is None:
            self._handle.replace(expect("problem", problem, Problem)._handle)
        else:
            raise TypeError("update takes a problem or some of P, q, A and b, but not both")

    def warm_start(self, x: ArrayLike, s: ArrayLike, z: ArrayLike) -> None:
        """Starts the next solve from this point, or from the policy's guess if that is better."""
        self._handle.warm_start([("x", x), ("s", s), ("z", z)])
