"""The race in a loop: train on some runs, then update and solve along others."""

from itertools import islice
from statistics import fmean

import numpy as np

import specialists
from check import TIGHTER, Case
from conic import Answer, Entrant, Problem, share_pattern
from entrants import ours, peers
from options import Options
from plants import PLANTS
from reference import accurate, case_of
from results import Row, summary
from studies import STUDIES

Run = list[Case]
TRAINING_RUNS, TEST_RUNS = 8, 3
STUDY_RUNS, STUDY_TICKS, STUDY_INPUTS = 6, 20, 10
SECONDS = 5.0
REPEATED, MEASURED = 3.0, 30.0
"""A peer within these factors of the fastest so far gets every round, or one."""


def simulate(name: str, options: Options) -> tuple[list[list[Problem]], list[Run]]:
    """The runs to train on and to race on. Accurate answers close the loop for all solvers."""
    runs: list[Run] = []
    for index in range(TRAINING_RUNS + (options.count or TEST_RUNS)):
        plant, run = PLANTS[name](np.random.default_rng([options.seed, index])), []
        problem = next(plant)
        for _ in range(options.ticks):
            x = accurate(problem)
            run.append(Case(problem, problem.objective(x)))
            problem = plant.send(x)
        runs.append(run)
    share_pattern([case.problem for run in runs for case in run])
    return [[case.problem for case in run] for run in runs[:TRAINING_RUNS]], runs[TRAINING_RUNS:]


def draw(name: str, options: Options) -> tuple[list[list[Problem]], list[Run]]:
    """The same for a study, whose inputs do not depend on its answers."""
    rng = np.random.default_rng(options.seed)
    inputs = STUDIES[name](rng, options.size) if options.size else STUDIES[name](rng)
    test = [case_of(own) for own in islice(inputs, 1 + (options.count or STUDY_INPUTS))]
    return [list(islice(inputs, min(options.ticks, STUDY_TICKS))) for _ in range(STUDY_RUNS)], [
        test
    ]


def play(
    entrant: Entrant, runs: list[Run], tolerance: float, eps: float, budget: float | None = None
) -> tuple[list[Answer], float, list[str]]:
    """The answers of all ticks but each run's first, the mean first tick, and the faults of all.

    With a `budget` of seconds, it ends at the first fault or once that is spent.
    """
    answers: list[Answer] = []
    faults, spent, first = [], 0.0, 0.0
    for number, run in enumerate(runs):
        found = entrant([case.problem for case in run], tolerance, SECONDS)
        for tick, (case, answer) in enumerate(zip(run, found, strict=True)):
            if tick > 0:
                answers.append(answer)
                spent += answer.seconds
            else:
                first += answer.seconds / len(runs)
            if fault := case.fault(answer, eps):
                faults.append(f"run {number}, tick {tick}: {fault}")
            if budget is not None and (faults or spent > budget):
                return answers, first, faults or ["too slow"]
    return answers, first, faults


def race(name: str, training: list[list[Problem]], test: list[Run], options: Options) -> Row:
    eps, ticks = options.eps, sum(len(run) - 1 for run in test)
    policy, trained = options.policy(name, [[own.native() for own in run] for run in training])
    entered, tolerances, left_out, best = peers(test[0][0].problem, cold=False), {}, {}, SECONDS
    later = [case for run in test for case in run[1:]]
    times = specialists.fastest(later, eps, SECONDS, options.rounds)
    # They cannot start warm, so their first solve is like any other.
    firsts = {label: float(own.mean()) for label, own in times.items()}
    best = min([best, *firsts.values()])
    for label, peer in entered.items():
        for factor in TIGHTER:
            answers, first, faults = play(peer, test, factor * eps, eps, MEASURED * best * ticks)
            if not faults or faults == ["too slow"] or "status" in faults[0]:
                break
        if faults:
            left_out[label] = faults[0]
            continue
        times[label], tolerances[label] = np.array([a.seconds for a in answers]), factor * eps
        best, firsts[label] = min(best, times[label].mean()), first

    close = {own: entered[own] for own in tolerances if times[own].mean() <= REPEATED * best}
    rounds: dict[str, list[list[float]]] = {}
    own_faults: dict[str, None] = {}
    for _ in range(options.rounds):
        for label, entrant in (close | ours(policy)).items():
            answers, first, faults = play(entrant, test, tolerances.get(label, eps), eps)
            rounds.setdefault(label, []).append([answer.seconds for answer in answers])
            firsts[label] = min(firsts.get(label, first), first)
            if label not in close:
                own_faults |= dict.fromkeys(f"{label}, {fault}" for fault in faults)
    times |= {label: np.min(own, axis=0) for label, own in rounds.items()}
    return summary(times, fmean, firsts, answers, list(own_faults), left_out, trained)
