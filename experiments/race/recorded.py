"""Cuts a recording of a real controller into runs."""

from pathlib import Path

import numpy as np

import conic_unfold as cu
from conic import Problem, csc, share_pattern
from loops import Run
from reference import case_of

SOURCES = """\
recorded/NAME.npz holds the arrays P, q, G, low and high of the problems
min x'Px/2 + q'x subject to low <= Gx <= high. The vectors have a row for each
tick, and P may have a matrix for each. They come from these GitHub repositories:
  diesel, chain    coin-or/qpOASES, branch misc (M. Diehl and H. J. Ferreau)
  humanoid, arm    qpsolvers/ik_qpbenchmark, Draco 3 and UR5 (S. Caron)
  walking          qpsolvers/mpc_qpbenchmark, LIPMWALK (S. Caron)"""
NO_BOUND = 1e9
SHORTEST, RUNS = 10, 9


def files(data: Path | None) -> dict[str, Path]:
    return {path.stem: path for path in sorted(data.glob("recorded/*.npz"))} if data else {}


def cut(path: Path, ticks: int) -> tuple[list[list[Problem]], list[Run]]:
    """The runs to train on, and every third one to race on."""
    with np.load(path) as arrays:
        if missing := {"P", "q", "G", "low", "high"} - set(arrays):
            raise ValueError(f"{path}: the array {min(missing)} is missing")
        P, q, G, low, high = (arrays[name] for name in ("P", "q", "G", "low", "high"))
    length = min(ticks, max(SHORTEST, len(q) // RUNS))
    if len(q) < 2 * length:
        raise ValueError(f"{path}: two runs need {2 * length} ticks, and it has {len(q)}")
    above, below = (high < NO_BOUND).all(0), (low > -NO_BOUND).all(0)
    A, problems = csc(np.vstack([G[above], -G[below]])), []
    for tick in range(len(q)):
        cost, b = P[tick] if P.ndim == 3 else P, np.r_[high[tick, above], -low[tick, below]]
        problems.append(
            Problem(csc((cost + cost.T) / 2), q[tick], A, b, [cu.Cone.nonnegative(len(b))])
        )
    cases = [case_of(problem) for problem in problems]
    share_pattern(problems)
    runs = [cases[start : start + length] for start in range(0, len(cases) - length + 1, length)]
    kept = [run for index, run in enumerate(runs) if index % 3 != 1]
    return [[case.problem for case in run] for run in kept], runs[1::3]
