"""Races the back ends of cvxpylayers under PyTorch, forward and backward, on one thread.

Each gradient is checked against central differences. The exit code is 1 if one of ours is wrong.
It needs the packages of conic-py/requirements-layers.txt, and PyTorch. Moreau enters if it is
installed, and loses constraints under any CVXPY after 1.9.2.
"""

import os

# The libraries read these when they are loaded.
os.environ.update(
    dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
)

import argparse
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from statistics import geometric_mean
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np
import torch
from cvxpylayers.torch import CvxpyLayer
from numpy.random import default_rng

from conic import Array
from conic_unfold.cvxpylayers import Unfold

EPS, STEP, AGREEMENT = 1e-6, 1e-3, 0.01
CHECKED, TRAINING_BATCHES, ROUNDS = 5, 5, 3
_DIFFCP: dict[str, object] = {"eps": EPS, "n_jobs_forward": 1, "n_jobs_backward": 1}
PEERS = {"diffcp lsqr": _DIFFCP, "diffcp dense": _DIFFCP | {"mode": "dense"}}
if find_spec("moreau"):
    PEERS["Moreau"] = {}


@dataclass
class Task:
    """A problem whose one parameter is normal about zero."""

    problem: cp.Problem
    parameter: cp.Parameter
    output: cp.Variable

    def draw(self, batch: int, *seed: int) -> Array:
        return default_rng(seed).normal(size=(batch, *self.parameter.shape))

    def exact(self, value: Array) -> Array:
        self.parameter.value = value
        self.problem.solve(solver="SCS", eps=1e-11, max_iters=10**6, warm_start=False)
        return np.array(self.output.value)


def denoising(n: int = 80) -> Task:
    """A signal under a penalty on its jumps. A QP."""
    x, seen = cp.Variable(n), cp.Parameter(n)
    cost = 0.5 * cp.sum_squares(x) - seen @ x + 0.4 * cp.norm1(cp.diff(x))
    return Task(cp.Problem(cp.Minimize(cost)), seen, x)


def matching(n: int = 10) -> Task:
    """The nearest doubly stochastic matrix. A QP with a redundant equality."""
    X, scores = cp.Variable((n, n)), cp.Parameter((n, n))
    cost = 2 * cp.sum_squares(X) - cp.sum(cp.multiply(scores, X))
    sums = [cp.sum(X, axis=axis) == 1 for axis in (0, 1)]
    return Task(cp.Problem(cp.Minimize(cost), [X >= 0, *sums]), scores, X)


def grasp(fingers: int = 12) -> Task:
    """The contact forces that best give a wrench, within their cones of friction. An SOCP."""
    forces, wrench = cp.Variable((fingers, 3)), cp.Parameter(6)
    total = default_rng(0).normal(size=(6, 3 * fingers)) @ cp.vec(forces, order="C")
    cost = 0.5 * cp.sum_squares(total) - 3 * wrench @ total + cp.sum_squares(forces)
    friction = cp.norm(forces[:, 1:], axis=1) <= 0.6 * forces[:, 0]
    return Task(cp.Problem(cp.Minimize(cost), [friction]), wrench, forces)


def density(n: int = 12) -> Task:
    """The nearest density matrix. An SDP."""
    X, seen = cp.Variable((n, n), symmetric=True), cp.Parameter((n, n))
    cost = cp.sum_squares(X - seen / n)
    return Task(cp.Problem(cp.Minimize(cost), [X >> 0, cp.trace(X) == 1]), seen, X)


def attention(n: int = 60) -> Task:
    """A softmax in which no weight may pass a cap. Exponential cones."""
    weights, scores = cp.Variable(n), cp.Parameter(n)
    gain = scores @ weights + cp.sum(cp.entr(weights))
    limits = [cp.sum(weights) == n / 10, weights <= 0.3]
    return Task(cp.Problem(cp.Maximize(gain), limits), scores, weights)


TASKS = {task.__name__: task for task in (denoising, matching, grasp, density, attention)}
Call = Callable[[Any], Any]


def gradient_error(task: Task, call: Call) -> float:
    """The median error of a slope along a random direction, as a part of a typical slope."""
    values, turns = task.draw(CHECKED, 1), task.draw(CHECKED, 2) / np.sqrt(task.parameter.size)
    weights = default_rng(3).normal(size=(CHECKED, *task.output.shape))
    inputs = torch.tensor(values, requires_grad=True)
    (call(inputs) * torch.tensor(weights)).sum().backward()
    errors = []
    for value, turn, weight, found in zip(values, turns, weights, inputs.grad.numpy(), strict=True):
        change = (task.exact(value + STEP * turn) - task.exact(value - STEP * turn)) / (2 * STEP)
        errors.append(abs(np.vdot(found, turn) - np.vdot(change, weight)) / np.linalg.norm(change))
    return float(np.median(errors))


def seconds(task: Task, call: Call, batch: int) -> float:
    """Of a forward and a backward pass for each member, on a new batch in each round."""
    times = []
    for turn in range(ROUNDS):
        inputs, started = (
            torch.tensor(task.draw(batch, 4, turn), requires_grad=True),
            perf_counter(),
        )
        call(inputs).square().sum().backward()
        times.append((perf_counter() - started) / batch)
    return min(times)


def race(task: Task, batch: int) -> dict[str, float | None]:
    """Each back end's seconds, or `None` if it refuses the task or its gradients are wrong."""

    def layer(solver: object, **arguments: object) -> Call:
        own = CvxpyLayer(task.problem, [task.parameter], [task.output], solver=solver)
        return lambda inputs: own(inputs, solver_args=dict(arguments))[0]

    def checked(call: Call) -> float | None:
        return seconds(task, call, batch) if gradient_error(task, call) <= AGREEMENT else None

    backend = Unfold(eps=EPS, threads=1)
    calls = {"plain": layer(Unfold(eps=EPS, threads=1)), "learned": layer(backend)}
    for index in range(TRAINING_BATCHES):
        calls["learned"](torch.tensor(task.draw(batch, 0, index)))
    backend.train(progress=False)
    times: dict[str, float | None] = dict.fromkeys(PEERS)
    for name, arguments in PEERS.items():
        with suppress(cp.SolverError, ValueError, RuntimeError):
            times[name] = checked(layer(name.split()[0].upper(), **arguments))
    return times | {name: checked(call) for name, call in calls.items()}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TASK", help=", ".join(TASKS))
    parser.add_argument("--batch", type=int, default=32, choices=range(1, 1025), metavar="N")
    options = parser.parse_args(arguments)
    if unknown := set(options.names) - set(TASKS):
        parser.error(f"{min(unknown)} is no task")
    torch.set_num_threads(1)
    header = ["Task, ms for each member", *PEERS, "Plain", "Trained", "Speed-up"]
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    leads, right = [], True
    for name in options.names or TASKS:
        with warnings.catch_warnings(action="ignore"):
            times = race(TASKS[name](), options.batch)
        cells = [
            "no right gradient" if own is None else f"{1e3 * own:.3g}" for own in times.values()
        ]
        right &= None not in (times["plain"], times["learned"])
        peers = [own for peer in PEERS if (own := times[peer])]
        lead = [min(peers) / own] if peers and (own := times["learned"]) else []
        leads += lead
        print(
            f"| {name} | {' | '.join(cells)} | {f'{lead[0]:.1f}×' if lead else '-'} |", flush=True
        )
    if leads:
        print(f"| Geometric mean |{' |' * (len(header) - 2)} {geometric_mean(leads):.1f}× |")
    return int(not right)


if __name__ == "__main__":
    sys.exit(main())
