"""The cold race: train on a family, then set up and solve each unseen instance from nothing."""

from statistics import geometric_mean

import numpy as np

import conic_unfold as cu
import specialists
from check import TIGHTER, Case
from conic import Entrant, Problem
from entrants import ours, peers
from options import Options
from plants import masses
from reference import case_of
from results import Row, summary

FAMILIES = ("lyapunov", "maxcut", "lovasz", "kalman", "mpc", "double-integrator", "unicycle")
QP = "qp"
"""The QP solvers can take none of the families. This one runs only by name."""
EXAMPLES, INSTANCES = 120, 12
SECONDS = 10.0
"""The time limit, which is also the time of a peer that has no answer that counts."""
REPEATED, MEASURED = 4.0, 100.0
"""A peer within these factors of the fastest on the first instance gets every round, or one."""


def _draw(family: str, count: int, size: int | None, seed: int) -> list[cu.Problem]:
    if family != QP:
        return cu.generate(family, count, size=size, seed=seed)
    streams = (np.random.default_rng([seed, index]) for index in range(count))
    return [next(masses(rng, size or 30)).native() for rng in streams]


def _peer_seconds(peer: Entrant, case: Case, eps: float) -> float:
    """The time at the loosest tolerance at which the answer counts."""
    for factor in TIGHTER:
        answer = next(peer([case.problem], factor * eps, SECONDS))
        if case.fault(answer, eps) is None:
            return answer.seconds
        if answer.status != "solved":
            break
    return SECONDS


def race(family: str, options: Options) -> Row:
    eps, count, seed = options.eps, options.count or INSTANCES, 2 * options.seed
    policy, training = options.policy(family, _draw(family, EXAMPLES, options.size, seed + 1))
    cases = [case_of(Problem.of(own)) for own in _draw(family, count, options.size, seed)]
    entered = peers(cases[0].problem, cold=True)
    first = {name: _peer_seconds(peer, cases[0], eps) for name, peer in entered.items()}
    # A library's first call is slow, so a quick solve is tried twice.
    for name in [name for name in first if first[name] < 1]:
        first[name] = min(first[name], _peer_seconds(entered[name], cases[0], eps))
    fastest, faults = min(first.values()), set()
    rounds: dict[str, list[list[float]]] = {}
    for turn in range(options.rounds):
        for name, peer in entered.items():
            if first[name] <= min(
                (REPEATED if turn else MEASURED) * fastest, max(fastest, SECONDS / 2)
            ):
                rounds.setdefault(name, []).append([_peer_seconds(peer, c, eps) for c in cases])
        for name, entrant in ours(policy).items():
            answers = [next(entrant([case.problem], eps, SECONDS)) for case in cases]
            rounds.setdefault(name, []).append([answer.seconds for answer in answers])
            for index, (case, answer) in enumerate(zip(cases, answers, strict=True)):
                if fault := case.fault(answer, eps):
                    faults.add(f"{name}, instance {index}: {fault}")
    times = {name: np.min(own, axis=0) for name, own in rounds.items()}
    times |= specialists.fastest(cases, eps, SECONDS, options.rounds)
    left_out = {name: "too slow, or no answer that counts" for name in entered if name not in times}
    return summary(times, geometric_mean, {}, answers, sorted(faults), left_out, training)
