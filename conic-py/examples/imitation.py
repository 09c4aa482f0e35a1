"""Learns the cost of a predictive controller from demonstrations, through cvxpylayers.

An expert steers a chain of three masses with weights that the learner does not know. The learner
has the same controller, and fits its weights so that its plans match the expert's.

Usage: python imitation.py [loss.svg]. It needs PyTorch, cvxpylayers and Matplotlib.
"""

import sys
import time
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg
import torch
from cvxpylayers.torch import CvxpyLayer
from matplotlib.figure import Figure

from conic_unfold.cvxpylayers import Unfold

EXPERT = torch.tensor([4.0, 0.5, 2.0, 0.3, 1.5, 0.6], dtype=torch.float64)


def controller(horizon: int, solver: Any) -> Any:
    """Maps a state and the weights of its entries to a plan of forces on the outer masses."""
    springs = np.eye(3, k=1) + np.eye(3, k=-1) - 2 * np.eye(3)
    motion = np.zeros((8, 8))
    motion[:3, 3:6], motion[3:6, :3], motion[3, 6], motion[5, 7] = np.eye(3), springs, 1, 1
    step = scipy.linalg.expm(0.4 * motion)[:6]

    x, u = cp.Variable((6, horizon + 1)), cp.Variable((2, horizon))
    start, weights = cp.Parameter(6), cp.Parameter(6, nonneg=True)
    cost = sum(weights[i] * cp.sum_squares(x[i]) for i in range(6)) + cp.sum_squares(u)
    limits = [x[:, 0] == start, x[:, 1:] == step @ cp.vstack([x[:, :-1], u]), u >= -1, u <= 1]
    return CvxpyLayer(cp.Problem(cp.Minimize(cost), limits), [start, weights], [u], solver=solver)


def learn(plan: Any, states: Any, shown: Any, steps: int) -> tuple[list[float], list[float], Any]:
    """Returns the loss and the seconds at each step, and the weights."""
    logarithms = torch.zeros(6, dtype=torch.float64, requires_grad=True)
    optimizer = torch.optim.Adam([logarithms], lr=0.15, betas=(0.7, 0.99))
    losses, seconds, started = [], [], time.perf_counter()
    for _ in range(steps):
        optimizer.zero_grad()
        loss = (plan(states, logarithms.exp()) - shown).square().mean()
        loss.backward()
        optimizer.step()
        losses.append(loss.item())
        seconds.append(time.perf_counter() - started)
    return losses, seconds, logarithms.detach().exp()


def main(picture: Path, steps: int = 60, count: int = 16, horizon: int = 10) -> dict[str, Any]:
    torch.set_num_threads(1)
    states = torch.from_numpy(np.random.default_rng(0).normal(size=(count, 6)))
    (shown,) = controller(horizon, Unfold())(states, EXPERT)
    ours, theirs = controller(horizon, Unfold(threads=1)), controller(horizon, "DIFFCP")
    alike = {"eps": 1e-6, "n_jobs_forward": 1, "n_jobs_backward": 1}
    plans = {
        "conic-unfold": lambda *values: ours(*values)[0],
        "diffcp": lambda *values: theirs(*values, solver_args=dict(alike))[0],
    }
    figure, curves = Figure(figsize=(6, 3.2), layout="constrained"), {}
    axes = figure.subplots()
    for name, plan in plans.items():
        curves[name], seconds, weights = learn(plan, states, shown, steps)
        error = (weights / EXPERT - 1).abs().max()
        print(
            f"{name}: {seconds[-1]:.2f} s, loss {curves[name][-1]:.1e}, weights within {error:.1%}"
        )
        axes.loglog(seconds, curves[name], label=f"{name}, {seconds[-1]:.2f} s")
    axes.set(xlabel="Seconds", ylabel="Mean squared error of the plans")
    axes.legend(frameon=False)
    figure.savefig(picture)
    return curves


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "loss.svg"))
