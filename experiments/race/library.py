"""Solves public benchmark files, beside their best peers, against their published results."""

import csv
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import conic_unfold as cu
import specialists
from check import violation
from conic import KINDS, Answer, Entrant, Problem
from conic_peers import clarabel_run, qoco_run, scs_run
from entrants import unfold_run
from qp_peers import highs_run, piqp_run
from results import File

SOURCES = """\
The problem files are those of --list, which has the columns file, tuned, status and
objective. "tuned" is yes if the solver's constants were chosen with that file in
view. Files that --data lacks are left out. They are in these GitHub repositories:
  SDPLIB           vsdp/SDPLIB (B. Borchers)
  Maros-Meszaros   YimingYAN/QP-Test-Problems
  Netlib           coin-or-tools/Data-Netlib and coin-or-tools/Data-Infeas
  CBLIB            oxfordcontrol/ClarabelBenchmarks and HFriberg/cblib-base
  CBF's examples   JuliaOpt/ConicBenchmarkUtilities.jl
CSDP, DSDP and SDPA enter if they are installed (Debian: coinor-csdp, dsdp, sdpa)."""
LIST = Path(__file__).with_name("public.tsv")
COLUMNS = ("file", "tuned", "status", "objective")
EPS, SECONDS = 1e-5, 5.0
AGREEMENT = 1e-3
"""Some published optima have only three digits."""
QUICK = 0.1
"""A solve that takes less is timed again in each round."""
BEHIND, GRACE = 2.0, 0.3
"""A peer is stopped at this multiple of the fastest one's time, and these seconds more."""
QOCO_CONE = 500
"""QOCO has no time limit, and takes minutes on a larger second-order cone."""
CLARABEL_ORDER = 60
"""On a larger PSD block, one step of Clarabel can outlast the time limit."""


Attempt = Callable[[float, float], tuple[str, float]]
"""Takes a tolerance and a time limit, and gives a verdict and a time."""


def entries(path: Path, data: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig") as table:
        lines = csv.DictReader(table, delimiter="\t", restval="")
        if not set(COLUMNS) <= set(lines.fieldnames or ()):
            raise ValueError(f"{path}: the columns must be {', '.join(COLUMNS)}")
        return [entry for entry in lines if (data / entry["file"]).is_file()]


def _agrees(entry: dict[str, str], objective: float) -> bool:
    optimum = float(entry["objective"])
    return abs(objective - optimum) <= AGREEMENT * (1 + abs(optimum))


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
    found = model.objective(problem.objective(answer.x))
    inside = not problem.kinds() <= set(KINDS) or violation(problem, answer.x) <= 2 * EPS
    return "right" if inside and _agrees(entry, found) else "inexact"


def _entrants(problem: Problem) -> dict[str, Entrant]:
    kinds, found = problem.kinds(), dict[str, Entrant](plain=unfold_run)
    if kinds <= {"zero", "nonnegative"}:
        if not problem.P.nnz:
            found |= {"HiGHS ipm": partial(highs_run, method="ipm"), "HiGHS simplex": highs_run}
        found["PIQP"] = partial(piqp_run, method="sparse_ldlt")
    elif kinds <= set(KINDS) - {"psd"} and max(problem.sizes("second_order")) <= QOCO_CONE:
        found["QOCO"] = qoco_run
    if kinds <= set(KINDS):
        if max(problem.sizes("psd"), default=0) <= CLARABEL_ORDER:
            found["Clarabel"] = partial(clarabel_run, split=True)
        found["SCS"] = scs_run
    return found


def _attempts(path: Path, entry: dict[str, str]) -> dict[str, Attempt]:
    with warnings.catch_warnings(action="ignore"):
        model = cu.read(path)
    problem = Problem.of(model.problem)

    def entered(entrant: Entrant, eps: float, seconds: float) -> tuple[str, float]:
        answer = next(entrant([problem], eps, seconds))
        return verdict(entry, model, problem, answer), answer.seconds

    def called(name: str, eps: float, seconds: float) -> tuple[str, float]:
        objective, taken = specialists.solve(name, path, eps, seconds)
        if objective is None:
            return "unfinished", taken
        return "right" if _agrees(entry, objective) else "inexact", taken

    names = specialists.installed() if path.suffix == ".dat-s" and entry["objective"] else []
    attempts: dict[str, Attempt] = {name: partial(called, name) for name in names}
    return attempts | {name: partial(entered, own) for name, own in _entrants(problem).items()}


def race(data: Path, entry: dict[str, str], rounds: int) -> File:
    """A peer whose answer is inexact tries tighter tolerances, and only its last try is timed."""
    verdicts, seconds, fastest = {}, {}, None
    for name, attempt in _attempts(data / entry["file"], entry).items():
        is_peer = name != "plain"
        limit = min(SECONDS, BEHIND * fastest + GRACE) if is_peer and fastest else SECONDS
        for eps in (EPS, EPS / 30, EPS / 1000) if is_peer else (EPS,):
            word, taken = attempt(eps, limit)
            if word != "inexact":
                break
        again = [attempt(eps, limit)[1] for _ in range(1, rounds) if taken < QUICK]
        verdicts[name] = (
            "stopped" if word == "unfinished" and limit < SECONDS and taken >= 0.9 * limit else word
        )
        seconds[name] = min([taken, *again])
        if is_peer and word == "right":
            fastest = min(fastest or seconds[name], seconds[name])
    own = seconds["plain"] if verdicts["plain"] == "right" else SECONDS
    speed_up, tuned = fastest / own if fastest else None, entry["tuned"] == "yes"
    return {"verdicts": verdicts, "seconds": seconds, "speed_up": speed_up, "tuned": tuned}
