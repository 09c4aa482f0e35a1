"""Closed loops. Each yields a problem, is sent its answer, moves its plant, and yields the next."""

import itertools
from collections import abc
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.random import Generator

import conic_unfold as cu
from conic import Array, Problem, csc, svec
from horizon import Horizon, hold

Loop = abc.Generator[Problem, Array, None]


def _springs(count: int, stiffness: float, damping: float) -> Array:
    """The motion of a chain of unit masses, with the positions before the velocities."""
    eye = np.eye(count)
    forces = -2 * eye + np.eye(count, k=1) + np.eye(count, k=-1)
    return np.block([[0 * eye, eye], [stiffness * forces, -damping * eye]])


def masses(rng: Generator, N: int = 30, count: int = 6) -> Loop:
    """A chain of masses on springs, shaken at every tick. A QP: b changes."""
    pulls = np.kron(np.eye(count // 2), [[1.0], [-1.0]])
    A, B = hold(_springs(count, 1, 0), np.vstack([0 * pulls, pulls]), 0.5)
    state = rng.uniform(-1, 1, 2 * count)
    while True:
        plan = Horizon(2 * count, count // 2, N)
        plan.follow(state, [(A, B, 0.0)] * N)
        plan.track(plan.x, 1.0)
        plan.track(plan.u, 1.0)
        plan.bound(plan.u, -0.5, 0.5)
        plan.bound(plan.x[1:, :count], -4.0, 4.0)
        answer = yield plan.build()
        noise = np.r_[np.zeros(count), rng.uniform(-0.3, 0.3, count)]
        state = A @ state + B @ answer[plan.u[0]] + noise


def quadrotor(rng: Generator, N: int = 20) -> Loop:
    """A quadrotor near hover that chases waypoints in gusts. A QP: q and b change."""
    A, B, g = np.eye(12, k=6), np.zeros((12, 4)), 9.81
    A[6, 4], A[7, 3] = g, -g
    B[8:] = np.array([[1, 1, 1, 1], [0, 17, 0, -17], [-17, 0, 17, 0], [1.5, -1.5, 1.5, -1.5]])
    A, B = hold(A, B, 0.05)
    state, goal = np.zeros(12), np.zeros(12)
    for step in itertools.count():
        if step % 25 == 0:
            goal[:3], goal[5] = rng.uniform(-2, 2, 3), rng.uniform(-1, 1)
        plan = Horizon(12, 4, N)
        plan.follow(state, [(A, B, 0.0)] * N)
        plan.track(plan.x, [10, 10, 10, 1, 1, 2, 1, 1, 1, 0.1, 0.1, 0.1], goal)
        plan.track(plan.u, 0.1)
        plan.bound(plan.u, -g / 4, g / 4)
        plan.bound(plan.x[2:, 3:5], -0.4, 0.4)
        answer = yield plan.build()
        state = A @ state + B @ answer[plan.u[0]] + np.r_[np.zeros(6), 0.02 * rng.normal(size=6)]


def car(rng: Generator, N: int = 30, dt: float = 0.1, wheelbase: float = 2.7) -> Loop:
    """A car on a winding road with soft edges, linearized at each tick. A QP: A, q and b change."""

    def move(x: Array, u: Array) -> Array:
        course = np.array([np.cos(x[2]), np.sin(x[2]), np.tan(x[4]) / wheelbase])
        return np.asarray(x + dt * np.r_[x[3] * course, u[:2]])

    height, wave = rng.uniform(4, 9), rng.uniform(0.05, 0.09)
    state, controls = (
        np.array([0, rng.uniform(-1, 1), 0.3, rng.uniform(6, 10), 0]),
        np.zeros((N, 3)),
    )
    while True:
        # The third control is the distance beyond the edge.
        plan, path, steps = Horizon(5, 3, N), [state], []
        for u in controls:
            x = path[-1]
            path.append(move(x, u))
            A = np.column_stack([move(x + e, u) - move(x - e, u) for e in 1e-6 * np.eye(5)]) / 2e-6
            B = dt * np.eye(5, 3, -3) * [1, 1, 0]
            steps.append((A, B, path[-1] - A @ x - B @ u))
        plan.follow(state, steps)
        along = np.array(path)[:, 0]
        road = height * np.sin(wave * along)
        target = np.column_stack([along, road, np.tile([0, 12, 0], (N + 1, 1))])
        plan.track(plan.x, [1e-3, 0.3, 0.1, 1, 1], target)
        plan.track(plan.u, [0.5, 5, 10], [0, 0, -5.0])
        plan.bound(plan.u, [-4, -0.3, 0], [2, 0.3, 50])
        plan.bound(plan.x[1:, 4:], -0.12, 0.12)
        for t in range(N):
            edges, pair = [0.6 + road[t + 1], 0.6 - road[t + 1]], [plan.x[t + 1, 1], plan.u[t, 2]]
            plan.require("nonnegative", edges, [[-1, 1], [1, 1]], pair)
        answer = yield plan.build()
        state = move(state, answer[plan.u[0]]) + rng.normal(size=5) * [0.01, 0.01, 0.003, 0.03, 0]
        controls = answer[plan.u[np.minimum(np.arange(1, N + 1), N - 1)]]


def trot(rng: Generator, N: int = 10, dt: float = 0.03, mass: float = 12.0) -> Loop:
    """Ground forces of a trotting quadruped within friction cones. An SOCP: A, q and b change."""
    hips = np.array([[0.2, 0.12, 0], [0.2, -0.12, 0], [-0.2, 0.12, 0], [-0.2, -0.12, 0]])
    state, speed = np.r_[0, 0, 0, 0, 0, 0.3, np.zeros(6)], rng.uniform([0, -0.3], [1.2, 0.3])
    A, gravity = np.eye(12) + dt * np.eye(12, k=6), -9.81 * dt * np.eye(12)[11]
    for step in itertools.count():
        plan, steps = Horizon(12, 12, N), []
        for t in range(N):
            phase = (step + t) % 10
            arms = hips + np.r_[(2 - phase % 5) * dt * state[9:11], -state[5]]
            turn = np.hstack([np.cross(arm, np.eye(3)).T for arm in arms]) / [[0.1], [0.25], [0.3]]
            B = dt * np.vstack([np.zeros((6, 12)), turn, np.tile(np.eye(3), 4) / mass])
            steps.append((A, B, gravity))
            for leg, force in enumerate(plan.u[t].reshape(4, 3)):
                stands = (leg in (0, 3)) == (phase < 5)
                plan.require("nonnegative", 150.0 * stands, -1.0, force[2:])
                plan.require("second_order", np.zeros(3), np.diag([0.4, 1, 1]), force[[2, 0, 1]])
        plan.follow(state, steps)
        ahead = state[3:5] + dt * np.arange(N + 1)[:, None] * speed
        steady = np.tile(np.r_[0.3, 0, 0, 0, speed, 0], (N + 1, 1))
        target = np.hstack([np.zeros((N + 1, 3)), ahead, steady])
        plan.track(plan.x, [50, 50, 20, 10, 10, 200, 0.2, 0.2, 0.5, 2, 2, 1], target)
        plan.track(plan.u, 1e-4)
        answer = yield plan.build()
        noise = np.r_[np.zeros(6), 0.03 * rng.normal(size=6)]
        state = A @ state + steps[0][1] @ answer[plan.u[0]] + gravity + noise


def docking(rng: Generator, N: int = 30, rate: float = 1.1e-3) -> Loop:
    """Least-fuel approach to a station inside a corridor, in metres. An SOCP: b changes."""
    A = np.eye(6, k=3)
    A[3, 0], A[5, 2], A[3, 4], A[4, 3] = 3 * rate**2, -(rate**2), 2 * rate, -2 * rate
    # The fourth control bounds the thrust.
    A, B = hold(A, np.eye(6, 4, -3) * [1, 1, 1, 0], 20.0)
    state = np.r_[rng.uniform([-40, 300, -40], [40, 600, 40]), rng.uniform(-0.1, 0.1, 3)]
    while True:
        plan = Horizon(6, 4, N)
        plan.follow(state, [(A, B, 0.0)] * N)
        plan.require("zero", -10 * np.eye(6)[1], np.eye(6), plan.x[N])
        plan.q[plan.u[:, 3]] = 20.0
        for t in range(N):
            plan.require("nonnegative", 0.02, -1.0, plan.u[t, 3:])
            plan.require("second_order", np.zeros(4), np.eye(4), plan.u[t, [3, 0, 1, 2]])
            plan.require(
                "second_order", np.zeros(3), np.diag([0.4, 1, 1]), plan.x[t + 1, [1, 0, 2]]
            )
        answer = yield plan.build()
        state = A @ state + B @ answer[plan.u[0]] + np.r_[np.zeros(3), 2e-3 * rng.normal(size=3)]


def backtest(rng: Generator, assets: int = 40, days: int = 250) -> Loop:
    """Weekly trading against the worst 5% of a year's returns. An LP: A, q and b change."""
    loadings = np.random.default_rng(1).normal(size=(4, assets)) * [[0.3], [0.4], [0.3], [0.2]]
    loadings[0] += 1

    def returns(count: int) -> Array:
        """In per cent."""
        market = rng.standard_t(4, (count, 4)) @ loadings
        return 0.04 + 0.7 * (market + rng.standard_t(4, (count, assets)))

    window, held, eye = returns(days), np.full(assets, 1 / assets), sp.eye(assets)
    while True:
        # The variables are the weights, the trades, the daily excess losses and the value at risk.
        rows: list[list[Any]] = [
            [np.ones((1, assets)), None, None, None],
            [-eye, None, None, None],
            [eye, None, None, None],
            [eye, -eye, None, None],
            [-eye, -eye, None, None],
            [None, None, -sp.eye(days), None],
            [-window, None, -sp.eye(days), -np.ones((days, 1))],
        ]
        b = np.r_[1, np.zeros(assets), np.full(assets, 0.15), held, -held, np.zeros(2 * days)]
        cones = [cu.Cone.zero(1), cu.Cone.nonnegative(len(b) - 1)]
        q = np.r_[-window.mean(0), np.full(assets, 0.05), np.full(days, 1 / (0.05 * days)), 1]
        answer = yield Problem(csc((len(q), len(q))), q, csc(sp.bmat(rows)), b, cones)
        window, held = np.vstack([window[5:], returns(5)]), answer[:assets]


def lmi(rng: Generator, count: int = 3, dt: float = 0.2) -> Loop:
    """Kothare's robust MPC of masses on springs of uncertain stiffness. An SDP: b changes."""
    nx, nu = 2 * count, 2
    push = np.eye(nx)[:, [count, nx - 1]]
    corners = [hold(_springs(count, k, 0.3), push, dt) for k in (0.85, 1.15)]
    cols, rows = np.tril_indices(nx)

    def parts(v: Array) -> tuple[float, Array, Array]:
        Q = np.zeros((nx, nx))
        Q[rows, cols] = Q[cols, rows] = v[1 : 1 + len(rows)]
        return v[0], Q, v[1 + len(rows) :].reshape(nu, nx)

    def blocks(v: Array, x: Array) -> list[Array]:
        gamma, Q, Y = parts(v)
        inside = np.block([[np.ones((1, 1)), x[None]], [x[:, None], Q]])
        found = [inside, np.block([[np.eye(nu), Y], [Y.T, Q]])]
        for A, B in corners:
            side = np.vstack([A @ Q + B @ Y, Q, Y])
            corner = la.block_diag(Q, gamma * np.eye(nx + nu))
            found.append(np.block([[Q, side.T], [side, corner]]))
        return found

    n, state = 1 + len(rows) + nu * nx, rng.uniform(-0.7, 0.7, nx)

    def stacked(v: Array, x: Array) -> Array:
        return np.concatenate([svec(block) for block in blocks(v, x)])

    A = csc(np.column_stack([stacked(0 * e, state) - stacked(e, state) for e in np.eye(n)]))
    cones = [cu.Cone.psd(len(block)) for block in blocks(np.zeros(n), state)]
    while True:
        answer = yield Problem(csc((n, n)), np.eye(n)[0], A, stacked(np.zeros(n), state), cones)
        _, Q, Y = parts(answer)
        plant, drive = corners[rng.integers(2)]
        state = plant @ state + drive @ Y @ np.linalg.solve(Q, state) + 0.05 * rng.normal(size=nx)


_ALL = masses, quadrotor, car, trot, docking, backtest, lmi
PLANTS: dict[str, Callable[[Generator], Loop]] = {plant.__name__: plant for plant in _ALL}
