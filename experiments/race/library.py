"""Solves public benchmark files, beside SCS and Clarabel, against their published results."""

import csv
import warnings
from functools import partial
from pathlib import Path

import conic_unfold as cu
from check import violation
from conic import KINDS, Answer, Entrant, Problem
from conic_peers import clarabel_run, scs_run
from entrants import unfold_run
from results import File

SOURCES = """\
optima.tsv has the columns file, status and objective, with a line for each problem
file. The files and their published results are in these GitHub repositories:
  SDPLIB           vsdp/SDPLIB (B. Borchers)
  Maros-Meszaros   YimingYAN/QP-Test-Problems
  Netlib           coin-or-tools/Data-Netlib and coin-or-tools/Data-Infeas
  CBLIB            oxfordcontrol/ClarabelBenchmarks and HFriberg/cblib-base
  CBF's examples   JuliaOpt/ConicBenchmarkUtilities.jl"""
EPS, SECONDS = 1e-5, 5.0
AGREEMENT = 1e-3
"""Some published optima have only three digits."""
SHIFT = 1e-3
"""Is added to both sides of a ratio, so that the smallest files do not decide the mean."""
CLARABEL_ORDER = 60
"""On a larger PSD block, one step of Clarabel can outlast the time limit."""


def entries(data: Path) -> list[dict[str, str]]:
    path = data / "optima.tsv"
    with path.open(encoding="utf-8-sig") as table:
        lines = csv.DictReader(table, delimiter="\t", restval="")
        if not {"file", "status", "objective"} <= set(lines.fieldnames or ()):
            raise ValueError(f"{path}: the columns must be file, status and objective")
        return list(lines)


def verdict(entry: dict[str, str], model: cu.Model, problem: Problem, answer: Answer) -> str:
    """`inexact` is "solved" off the optimum or outside a constraint. `false` is a wrong proof.

    With exponential or power cones, only the objective is checked.
    """
    if answer.status not in ("solved", "primal_infeasible", "dual_infeasible"):
        return "unfinished"
    if answer.status != entry["status"]:
        return "inexact" if answer.status == "solved" else "false"
    if answer.status != "solved":
        return "right"
    optimum, found = float(entry["objective"]), model.objective(problem.objective(answer.x))
    inside = not problem.kinds() <= set(KINDS) or violation(problem, answer.x) <= 2 * EPS
    return (
        "right" if inside and abs(found - optimum) <= AGREEMENT * (1 + abs(optimum)) else "inexact"
    )


def race(data: Path, entry: dict[str, str]) -> File:
    """A peer whose answer is inexact tries tighter tolerances, and only its last try is timed."""
    with warnings.catch_warnings(action="ignore"):
        model = cu.read(data / entry["file"])
    problem = Problem.of(model.problem)
    entrants: dict[str, Entrant] = {"plain": unfold_run}
    if problem.kinds() <= set(KINDS):
        entrants["SCS"] = scs_run
        if max(problem.sizes("psd"), default=0) <= CLARABEL_ORDER:
            entrants["Clarabel"] = partial(clarabel_run, split=True)
    verdicts, seconds = {}, {}
    for name, entrant in entrants.items():
        for eps in (EPS,) if name == "plain" else (EPS, EPS / 30, EPS / 1000):
            answer = next(entrant([problem], eps, SECONDS))
            verdicts[name], seconds[name] = verdict(entry, model, problem, answer), answer.seconds
            if verdicts[name] != "inexact":
                break
    right = [seconds[name] for name in entrants if name != "plain" and verdicts[name] == "right"]
    own = seconds["plain"] if verdicts["plain"] == "right" else SECONDS
    speed_up = (min(right) + SHIFT) / (own + SHIFT) if right else None
    return {"verdicts": verdicts, "seconds": seconds, "speed_up": speed_up}
