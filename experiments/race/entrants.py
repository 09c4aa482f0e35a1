"""Who enters a race: our solver, and each peer in each of its ways that can take the problem."""

from collections.abc import Iterator
from functools import partial
from time import perf_counter
from typing import Any

import conic_unfold as cu
from conic import Answer, Entrant, Problem, matrices_change
from conic_peers import clarabel_run, is_beyond_clarabel, moreau_run, qoco_run, scs_run
from qp_peers import daqp_run, highs_run, osqp_run, piqp_run

DENSE_VARIABLES = 200
LARGE = 1500
"""With more variables, DAQP and PIQP's method for stages take seconds, and have no time limit."""


def _answer(out: cu.Solution, started: float) -> Answer:
    wall, seconds = perf_counter() - started, out.setup_seconds + out.solve_seconds
    route = f"{out.report.method} from {out.report.start}"
    return Answer(out.status, out.x, out.s, out.z, seconds, route, wall - seconds)


def unfold_run(
    problems: list[Problem], eps: float, seconds: float, policy: cu.Policy | None = None
) -> Iterator[Answer]:
    first, moving, started = problems[0].native(), matrices_change(problems), perf_counter()
    settings: dict[str, Any] = {"eps": eps, "time_limit": seconds, "max_iter": 10**7, "threads": 1}
    if len(problems) == 1:
        yield _answer(cu.solve(first, policy, **settings), started)
        return
    solver = cu.Solver(first, policy, **settings)
    yield _answer(solver.solve(), started)
    for problem in problems[1:]:
        (P, A), started = (problem.P, problem.A) if moving else (None, None), perf_counter()
        solver.update(P=P, q=problem.q, A=A, b=problem.b)
        yield _answer(solver.solve(), started)


def ours(policy: cu.Policy) -> dict[str, Entrant]:
    return {"plain": unfold_run, "learned": partial(unfold_run, policy=policy)}


def peers(problem: Problem, cold: bool) -> dict[str, Entrant]:
    """A name is the solver's, and after a space that of its variant."""
    kinds, small = problem.kinds(), len(problem.q) <= LARGE
    found: dict[str, Entrant] = {}
    if kinds <= {"zero", "nonnegative"}:
        found["PIQP sparse"] = partial(piqp_run, method="sparse_ldlt")
        if small:
            found["PIQP multistage"] = partial(piqp_run, method="sparse_multistage")
        if len(problem.q) <= DENSE_VARIABLES:
            found["PIQP dense"] = partial(piqp_run, method="dense_cholesky")
        if not problem.P.nnz:
            found["HiGHS"] = highs_run
        elif small:
            found["DAQP"] = daqp_run
        found["OSQP"] = osqp_run
    if "psd" not in kinds:
        found |= {"QOCO": qoco_run, "Clarabel": clarabel_run}
    elif not is_beyond_clarabel(problem):
        found["Clarabel split"] = partial(clarabel_run, split=True)
        found |= {} if cold else {"Clarabel": clarabel_run}
    found["SCS qdldl"] = scs_run
    if cold:
        found |= {"SCS auto": partial(scs_run, linear_solver="auto"), "Moreau": moreau_run}
    return found
