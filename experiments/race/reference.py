"""Accurate answers from other solvers, to check objectives against and to close loops with."""

from functools import cache, partial

import conic_peers
from check import Case, errors
from conic import Array, Entrant, Problem

ACCURACY = 2e-7
SECONDS = 120.0


@cache
def _attempts(large: bool, _cones: object) -> list[tuple[Entrant, float]]:
    """Each shape of problem keeps its own list, with the way that last worked in front."""
    ways = [partial(conic_peers.clarabel_run, split=split) for split in (large, not large)]
    return [
        *((way, eps) for eps in (1e-10, 1e-12, 1e-8) for way in ways),
        (conic_peers.scs_run, 1e-10),
    ]


def accurate(problem: Problem) -> Array:
    attempts = _attempts(max(problem.sizes("psd"), default=0) > 30, tuple(problem.cones))
    if conic_peers.is_beyond_clarabel(problem):
        attempts = [(conic_peers.scs_run, eps) for eps in (1e-8, 1e-10)]
    for index, (solver, eps) in enumerate(attempts):
        answer = next(solver([problem], eps, SECONDS))
        if max(errors(problem, answer).values()) <= ACCURACY:
            attempts.insert(0, attempts.pop(index))
            return answer.x
    raise ValueError(f"neither Clarabel nor SCS solves a problem to {ACCURACY}: try another --seed")


def case_of(problem: Problem) -> Case:
    return Case(problem, problem.objective(accurate(problem)))
