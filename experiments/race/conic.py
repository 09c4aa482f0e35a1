"""A problem and an answer as plain arrays, in the conventions of Clarabel and of this package."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

import conic_unfold as cu

Array: TypeAlias = np.ndarray[Any, Any]
Sparse: TypeAlias = Any
"""A `scipy.sparse.csc_matrix`, which every peer takes."""

KINDS = ("zero", "nonnegative", "second_order", "psd")
"""The cones that the checks know, in the order that most solvers want them."""


def csc(*arguments: Any, **named: Any) -> Sparse:
    return sp.csc_matrix(*arguments, **named).sorted_indices()


def svec(matrix: Array) -> Array:
    rows, columns = np.tril_indices(len(matrix))
    return np.asarray(matrix[rows, columns] * np.where(rows == columns, 1, np.sqrt(2)))


@dataclass
class Problem:
    P: Sparse
    """Both triangles."""
    q: Array
    A: Sparse
    b: Array
    cones: list[cu.Cone]

    @classmethod
    def of(cls, problem: cu.Problem) -> "Problem":
        P = csc(problem.P)
        upper = csc(sp.triu(P if sp.triu(P, 1).count_nonzero() else P.T))
        whole = csc(upper + sp.triu(upper, 1).T)
        return cls(whole, problem.q.copy(), csc(problem.A), problem.b.copy(), list(problem.cones))

    def native(self) -> cu.Problem:
        return cu.Problem(self.P, self.q, self.A, self.b, self.cones)

    def upper(self) -> Sparse:
        return csc(sp.triu(self.P))

    def kinds(self) -> set[str]:
        return {cone.kind for cone in self.cones}

    def sizes(self, kind: str) -> list[int]:
        return [int(cone.size) for cone in self.cones if cone.kind == kind]

    def blocks(self) -> Iterator[tuple[cu.Cone, Array]]:
        """Each cone with its rows."""
        start = 0
        for cone in self.cones:
            yield cone, np.arange(start, start + cone.rows)
            start += cone.rows

    def objective(self, x: Array) -> float:
        return float(x @ (0.5 * (self.P @ x) + self.q))


@dataclass
class Answer:
    status: str
    """`solved`, `primal_infeasible`, `dual_infeasible`, or any other word for a failure."""
    x: Array
    s: Array
    z: Array
    seconds: float
    """Of setup or update, and of the solve, by the solver's own timers where it has them."""
    route: str = ""
    """Our solver's method and start."""
    untimed_seconds: float = 0.0
    """What the calls from Python add to our solver's timers."""


Entrant: TypeAlias = Callable[[list[Problem], float, float], Iterator[Answer]]
"""Takes problems of one pattern, a tolerance and a time limit. It sets up for the first problem,
and reaches each later one by the solver's own updates and warm starts. It uses one thread."""


def matrices_change(problems: list[Problem]) -> bool:
    first = problems[0]
    return not all(
        np.array_equal(own.A.data, first.A.data) and np.array_equal(own.P.data, first.P.data)
        for own in problems
    )


def share_pattern(problems: list[Problem]) -> None:
    """Stores explicit zeros, so that all the problems have one pattern."""
    for name in "PA":
        union = csc(sum(abs(getattr(problem, name)) for problem in problems))
        places = union.indices, np.repeat(np.arange(union.shape[1]), np.diff(union.indptr))
        for problem in problems:
            values = getattr(problem, name).toarray()[places]
            setattr(problem, name, csc((values, union.indices, union.indptr), union.shape))
