"""Judges an answer with NumPy alone, on the problem's own data."""

from dataclasses import dataclass

import numpy as np

import conic_unfold as cu
from conic import Answer, Array, Problem

TIGHTER = (1.0, 0.3, 0.1, 0.01, 0.001)
"""Solvers mean different things by a tolerance, so a peer may try these multiples for free."""


def _largest(*vectors: Array) -> float:
    return float(np.abs(np.concatenate(vectors)).max(initial=0.0))


def _outside(cone: cu.Cone, v: Array) -> float:
    """How far `v` lies outside the cone."""
    if cone.kind == "zero":
        return _largest(v)
    if cone.kind == "nonnegative":
        return float(-v.min(initial=0.0))
    if cone.kind == "second_order":
        return float(np.linalg.norm(v[1:]) - v[0])
    if cone.kind == "psd":
        matrix, (rows, columns) = np.zeros((cone.size, cone.size)), np.tril_indices(cone.size)
        matrix[rows, columns] = np.where(rows == columns, v, v / np.sqrt(2))
        return float(-np.linalg.eigvalsh(matrix, UPLO="L")[0])
    raise ValueError(f"no check for {cone}")


def violation(problem: Problem, x: Array) -> float:
    """The worst breach of one linear row or of one whole curved cone, each in its own units."""
    Ax, worst = problem.A @ x, 0.0
    left, size = problem.b - Ax, 1 + np.maximum(np.abs(Ax), np.abs(problem.b))
    for cone, rows in problem.blocks():
        linear = cone.kind in ("zero", "nonnegative")
        worst = max(
            worst, _outside(cone, left[rows] / (size[rows] if linear else size[rows].max()))
        )
    return worst


def errors(problem: Problem, answer: Answer) -> dict[str, float]:
    """The least tolerance at which each condition of optimality holds."""
    x, s, z = answer.x, answer.s, answer.z
    if not np.isfinite(_largest(x, s, z)):
        return {"overflow": np.inf}
    A, Px, q, b = problem.A, problem.P @ x, problem.q, problem.b
    sums = {
        "primal": [A @ x, s, -b],
        "dual": [Px, q, A.T @ z],
        "gap": [np.array([term]) for term in (x @ Px, q @ x, b @ z)],
    }
    outside, slack, multiplier = [0.0], 1 + _largest(s), 1 + _largest(z)
    for cone, rows in problem.blocks():
        outside.append(_outside(cone, s[rows]) / slack)
        if cone.kind != "zero":
            outside.append(_outside(cone, z[rows]) / multiplier)
    found = {name: _largest(np.sum(own, 0)) / (1 + _largest(*own)) for name, own in sums.items()}
    return found | {"cone": max(outside), "constraint": violation(problem, x)}


@dataclass
class Case:
    problem: Problem
    optimum: float

    def miss(self, objective: float) -> float:
        return abs(objective - self.optimum) / (1 + abs(self.optimum))

    def fault(self, answer: Answer, eps: float) -> str | None:
        """Why the answer does not count, if it does not."""
        if answer.status != "solved":
            return f"status {answer.status}"
        name, worst = max(errors(self.problem, answer).items(), key=lambda item: item[1])
        if worst > eps * (1 + 1e-6):
            return f"{name} error {worst:.1e}"
        miss = self.miss(self.problem.objective(answer.x))
        return f"objective off by {miss:.1e}" if miss > 10 * eps else None
