"""Builds the problem of a predictive controller, stage by stage."""

from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

import conic_unfold as cu
from conic import Array, Problem, csc


def hold(A: Array, B: Array, dt: float) -> tuple[Array, Array]:
    """The zero-order hold of `dx/dt = Ax + Bu`."""
    n, inputs = B.shape
    whole = np.asarray(la.expm(dt * np.block([[A, B], [np.zeros((inputs, n + inputs))]])))
    whole[np.abs(whole) < 1e-14] = 0
    return whole[:n, :n], whole[:n, n:]


class Horizon:
    """The variables `x[0], u[0], x[1], …, x[N]`, their cost, and the rows that constrain them."""

    def __init__(self, nx: int, nu: int, N: int) -> None:
        stages = np.arange((N + 1) * (nx + nu)).reshape(N + 1, -1)
        self.x, self.u, self.n = stages[:, :nx], stages[:N, nx:], stages.size - nu
        self.weights, self.q = np.zeros(self.n), np.zeros(self.n)
        self.rows: dict[str, list[tuple[Array, Array, Array]]]
        self.rows = {"zero": [], "nonnegative": [], "second_order": []}

    def track(self, indices: Array, weight: Any, target: Any = 0.0) -> None:
        """Adds `weight (variable - target)²` to the cost, without its constant."""
        self.weights[indices] += 2 * np.asarray(weight)
        self.q[indices] -= 2 * np.asarray(weight) * target

    def require(self, kind: str, constant: Any, matrix: Any, indices: Any) -> None:
        """`constant + matrix @ variables[indices]` lies in the cone."""
        constant = np.atleast_1d(constant).astype(float)
        self.rows[kind].append((constant, np.atleast_2d(matrix), np.ravel(indices)))

    def bound(self, indices: Array, low: Any, high: Any) -> None:
        eye, ones = np.eye(indices.shape[1]), np.ones(indices.shape[1])
        for stage in indices:
            self.require("nonnegative", np.r_[ones * high, -ones * low], np.r_[-eye, eye], stage)

    def follow(self, start: Array, steps: list[tuple[Array, Array, Any]]) -> None:
        """`x[0] = start`, and `x[t + 1] = A x[t] + B u[t] + c` for each `(A, B, c)`."""
        eye = np.eye(len(start))
        self.require("zero", start, -eye, self.x[0])
        for t, (A, B, c) in enumerate(steps):
            stage = np.r_[self.x[t], self.u[t], self.x[t + 1]]
            self.require("zero", c + 0 * start, np.hstack([A, B, -eye]), stage)

    def build(self) -> Problem:
        b, entries, top = [], [], 0
        for constant, matrix, indices in (row for rows in self.rows.values() for row in rows):
            i, j = np.nonzero(matrix)
            entries.append((-matrix[i, j], top + i, indices[j]))
            b.append(constant)
            top += len(constant)
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        zero, linear, curved = ([len(row[0]) for row in own] for own in self.rows.values())
        cones = [cu.Cone.zero(sum(zero)), cu.Cone.nonnegative(sum(linear))]
        cones += map(cu.Cone.second_order, curved)
        A = csc((values, (rows, columns)), (top, self.n))
        return Problem(csc(sp.diags(self.weights)), self.q, A, np.concatenate(b), cones)
