"""CSDP, DSDP and SDPA, which solve only SDPs. They read a file, and print an objective."""

import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from check import TIGHTER, Case
from conic import Array
from sdpa import state


@dataclass(frozen=True)
class Program:
    """In `command` and `parameters`, {eps} is the tolerance and {steps} the most steps."""

    command: str
    parameters: str
    """The text of the file param.NAME."""
    objective: str
    """What it prints before the objective."""
    sign: float
    clock: str | None
    """What it prints before its seconds, which leave out the reading of the file."""


# SDPA's parameters have a fixed order. Its start is larger than the default, which often fails.
_SDPA = "{steps} {eps} 1e4 2 -1e15 1e15 0.1 0.2 0.9 {eps} NOPRINT NOPRINT NOPRINT %+.10e "
PROGRAMS = {
    "DSDP": Program("dsdp5 in.dat-s -gaptol {eps}", "", "DSDP Solution:", -1, "DSDP Solve Time:"),
    "SDPA": Program(
        "sdpa -ds in.dat-s -o out -p param.sdpa -numThreads 1",
        _SDPA.replace(" ", "\n"),
        "objValPrimal =",
        1,
        "main loop time =",
    ),
    "CSDP": Program(
        "csdp in.dat-s",
        "axtol={eps}\natytol={eps}\nobjtol={eps}\nmaxiter={steps}\n",
        "Dual objective value:",
        1,
        None,
    ),
}
STEPS = 200
QUICK = 0.1
"""A run that takes less is timed again in each round."""
SHORTEST = 1e-4
"""The seconds that a difference of two processes' times can resolve."""


def installed() -> list[str]:
    return [name for name, own in PROGRAMS.items() if shutil.which(own.command.split()[0])]


def _after(words: str, output: str) -> float | None:
    match = re.search(re.escape(words) + r"\s*([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)", output)
    return float(match[1]) if match else None


def solve(
    name: str, path: Path, eps: float, seconds: float, rounds: int = 1
) -> tuple[float | None, float]:
    """The objective, if it finds one in time, and the least seconds of the rounds.

    A program without a clock is timed from outside, less a run that stops after one step.
    Each of the two takes its own least time: the least difference would pick the noise.
    """
    program = PROGRAMS[name]
    with TemporaryDirectory() as folder:
        shutil.copyfile(path, Path(folder, "in.dat-s"))

        def run(steps: int) -> tuple[str, float]:
            text = program.parameters.format(eps=eps, steps=steps)
            Path(folder, f"param.{name.lower()}").write_text(text)
            command, started = program.command.format(eps=eps).split(), perf_counter()
            done = subprocess.run(
                command, cwd=folder, capture_output=True, text=True, timeout=seconds, check=False
            )
            return done.stdout, perf_counter() - started

        try:
            runs = [run(STEPS) for _ in range(rounds)]
            output, taken = min(runs, key=lambda done: done[1])
            if program.clock:
                clocks = (_after(program.clock, text) for text, _ in runs)
                own = min((clock for clock in clocks if clock is not None), default=None)
            else:
                own = taken - min(run(1)[1] for _ in range(rounds))
        except subprocess.TimeoutExpired:
            return None, seconds
    objective = _after(program.objective, output)
    if objective is None or own is None:
        return None, taken
    return program.sign * objective, max(own, SHORTEST)


def _seconds(name: str, case: Case, eps: float, seconds: float, rounds: int) -> float | None:
    """The time at the loosest tolerance at which the objective counts."""
    if (statement := state(case.problem)) is None:
        return None
    with TemporaryDirectory() as folder:
        path = Path(folder, "problem.dat-s")
        path.write_text(statement.text)
        for tolerance in (factor * eps for factor in TIGHTER):
            found, taken = solve(name, path, tolerance, seconds)
            if found is None:
                break
            if case.miss(statement.sign * found + statement.offset) <= 10 * eps:
                again = rounds > 1 and taken < QUICK
                return solve(name, path, tolerance, seconds, rounds)[1] if again else taken
    return None


def fastest(cases: list[Case], eps: float, seconds: float, rounds: int) -> dict[str, Array]:
    """The times of the one that is fastest on the first case, if any can take it."""
    first = {name: _seconds(name, cases[0], eps, seconds, rounds) for name in installed()}
    for _, name in sorted((own, name) for name, own in first.items() if own)[:1]:
        rest = (_seconds(name, case, eps, seconds, rounds) or seconds for case in cases[1:])
        return {name: np.array([first[name], *rest])}
    return {}
