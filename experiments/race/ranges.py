"""The form that QP solvers are fastest in: equalities, two-sided rows and bounds on variables."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from conic import Answer, Array, Problem, Sparse, csc

NONE = -1


class Ranges:
    """Pairs the inequalities that mirror each other in every problem of a run."""

    def __init__(self, problems: list[Problem]) -> None:
        first, matrices = problems[0], [problem.A.tocsr() for problem in problems]
        is_equality = np.concatenate([np.full(c.rows, c.kind == "zero") for c in first.cones])
        pattern, values = matrices[0], np.array([matrix.data for matrix in matrices])
        # Each entry holds the variable if the row is a bound, then the upper and the lower row.
        found: dict[Any, list[int]] = {}
        for i in np.flatnonzero(~is_equality).tolist():
            span = slice(*pattern.indptr[i : i + 2])
            columns, own = pattern.indices[span], values[:, span]
            side, own = (2, -own) if own.size and own[0, 0] < 0 else (1, own)
            # Adding zero turns −0 into 0.
            key = columns.tobytes(), (own + 0.0).tobytes()
            repeats = key in found and found[key][side] != NONE
            is_bound = len(columns) == 1 and (own == 1).all() and not repeats
            entry = [columns[0] if is_bound else NONE, NONE, NONE]
            found.setdefault(i if repeats else key, entry)[side] = i
        table = np.array(list(found.values()), int).reshape(-1, 3)
        self.equal, self.general = np.flatnonzero(is_equality), table[table[:, 0] == NONE, 1:]
        self.bounds, single = np.full((len(first.q), 2), NONE), table[table[:, 0] != NONE]
        self.bounds[single[:, 0]] = single[:, 1:]

    def matrices(self, problem: Problem) -> tuple[Sparse, Sparse]:
        """Of the equalities, and of the two-sided rows."""
        rows, (upper, lower) = problem.A.tocsr(), self.general.T
        G = rows[np.where(upper != NONE, upper, lower)]
        G.data *= np.repeat(np.where(upper != NONE, 1.0, -1.0), np.diff(G.indptr))
        return csc(rows[self.equal]), csc(G)

    @staticmethod
    def limits(problem: Problem, pairs: Array) -> tuple[Array, Array]:
        """The lower and the upper limits of `general` or of `bounds`."""
        padded = np.r_[problem.b, np.inf]
        return -padded[pairs[:, 1]], padded[pairs[:, 0]]

    def stacked(self, problem: Problem) -> tuple[Sparse, Array, Array]:
        """The equalities and the two-sided rows as `low ≤ Ax ≤ high`."""
        A = csc(sp.vstack([matrix.tocsr() for matrix in self.matrices(problem)]))
        low, high = (np.r_[problem.b[self.equal], v] for v in self.limits(problem, self.general))
        return A, low, high

    def answer(
        self, problem: Problem, solved: bool, x: Array, rows: Array, bounds: Array, seconds: float
    ) -> Answer:
        """`rows` has the multipliers of the stacked rows, and `bounds` those of the variables."""
        z, (equal, general) = np.zeros(len(problem.b) + 1), np.split(rows, [len(self.equal)])
        for pairs, y in ((self.general, general), (self.bounds, bounds)):
            z[pairs[:, 0]], z[pairs[:, 1]] = np.maximum(y, 0), np.maximum(-y, 0)
        s = np.maximum(problem.b - problem.A @ x, 0)
        s[self.equal], z[self.equal] = 0, equal
        return Answer("solved" if solved else "unsolved", np.array(x), s, z[:-1], seconds)
