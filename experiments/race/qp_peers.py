"""The peers for LPs and QPs: OSQP, PIQP, DAQP and HiGHS. Each is an `Entrant`."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from time import perf_counter
from typing import Any

import daqp
import highspy
import numpy as np
import osqp
import piqp
import scipy.sparse as sp

from conic import Answer, Problem, csc, matrices_change
from ranges import NONE, Ranges


def _timed(call: Callable[..., object], *arguments: object) -> float:
    started = perf_counter()
    call(*arguments)
    return perf_counter() - started


def osqp_run(problems: list[Problem], eps: float, seconds: float) -> Iterator[Answer]:
    form, moving, solver = Ranges(problems), matrices_change(problems), osqp.OSQP()
    n, bounded = len(problems[0].q), np.flatnonzero(form.bounds.max(1) != NONE)
    # By default it tests only every 25th step, which is long after a warm start.
    settings = {"max_iter": 10**6, "time_limit": seconds, "check_termination": 5, "verbose": False}
    for tick, problem in enumerate(problems):
        (rows, low, high), (lb, ub) = form.stacked(problem), form.limits(problem, form.bounds)
        P, A = problem.upper(), csc(sp.vstack([rows.tocsr(), sp.eye(n, format="csr")[bounded]]))
        low, high = np.r_[low, lb[bounded]], np.r_[high, ub[bounded]]
        if tick == 0:
            solver.setup(P, problem.q, A, low, high, eps_abs=eps, eps_rel=eps, **settings)
        else:
            matrices = {"Px": P.data, "Ax": A.data} if moving else {}
            solver.update(q=problem.q, l=low, u=high, **matrices)
        out, bounds = solver.solve(raise_error=False), np.zeros(n)
        y, bounds[bounded] = np.split(out.y, [rows.shape[0]])
        yield form.answer(problem, out.info.status == "solved", out.x, y, bounds, out.info.run_time)


def piqp_run(problems: list[Problem], eps: float, _seconds: float, method: str) -> Iterator[Answer]:
    form, moving, dense = Ranges(problems), matrices_change(problems), method == "dense_cholesky"
    solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = eps
    settings.eps_rel = settings.eps_duality_gap_rel = eps
    settings.compute_timings, settings.kkt_solver = True, getattr(piqp.KKTSolver, method)
    for tick, problem in enumerate(problems):
        limits = form.limits(problem, form.general) + form.limits(problem, form.bounds)
        data: dict[str, Any] = dict(zip(("h_l", "h_u", "x_l", "x_u"), limits, strict=True))
        if moving or tick == 0:
            for name, matrix in zip("PAG", (problem.P, *form.matrices(problem)), strict=True):
                data[name] = np.asfortranarray(matrix.toarray()) if dense else matrix
        (solver.update if tick else solver.setup)(c=problem.q, b=problem.b[form.equal], **data)
        status, out = solver.solve().name.removeprefix("PIQP_").lower(), solver.result
        rows, bounds = np.r_[out.y, out.z_u - out.z_l], out.z_bu - out.z_bl
        yield replace(
            form.answer(problem, True, out.x, rows, bounds, out.info.run_time), status=status
        )


def daqp_run(problems: list[Problem], eps: float, _seconds: float) -> Iterator[Answer]:
    """Its updates are untimed and take microseconds, so the same call of size one is taken off."""
    form, moving, n = Ranges(problems), matrices_change(problems), len(problems[0].q)
    sense = np.repeat(np.array([0, 5, 0], np.intc), [n, len(form.equal), len(form.general)])
    tiny = np.ones((1, 1)), np.ones(1), np.ones((1, 1)), np.ones(2), np.zeros(2)
    solver, idle = daqp.Model(), daqp.Model()
    idle.setup(*tiny)
    solver.settings = {"primal_tol": eps}

    def update(model: Any, H: Any, q: Any, A: Any, *limits: Any) -> float:
        return _timed(model.update, H if moving else None, q, A if moving else None, *limits)

    for tick, problem in enumerate(problems):
        (rows, low, high), (lb, ub) = form.stacked(problem), form.limits(problem, form.bounds)
        if tick == 0 or moving:
            H, A = problem.P.toarray(), np.ascontiguousarray(rows.toarray())
        data = H, problem.q, A, np.minimum(np.r_[ub, high], 1e30), np.maximum(np.r_[lb, low], -1e30)
        if tick == 0:
            taken = _timed(solver.setup, *data, sense)
        else:
            call = min(update(idle, *tiny) for _ in range(2))
            taken = max(update(solver, *data) - call, 0.0)
        x, _, flag, info = solver.solve()
        bounds, y = np.split(info["lam"], [n])
        yield form.answer(problem, flag > 0, x, y, bounds, taken + info["solve_time"])


def highs_run(
    problems: list[Problem], eps: float, seconds: float, method: str = "simplex"
) -> Iterator[Answer]:
    """The simplex method starts from the last basis. The interior-point method has no crossover."""
    form, solver, basis = Ranges(problems), highspy.Highs(), None
    options = {"output_flag": False, "threads": 1, "solver": method, "run_crossover": "off"}
    # Its clock runs on from one solve to the next.
    options |= {"ipm_optimality_tolerance": eps, "time_limit": seconds * len(problems)}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    for problem in problems:
        lp = highspy.HighsLp()
        A, lp.row_lower_, lp.row_upper_ = form.stacked(problem)
        lp.num_row_, lp.num_col_ = A.shape
        lp.col_cost_, (lp.col_lower_, lp.col_upper_) = problem.q, form.limits(problem, form.bounds)
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
        solver.passModel(lp)
        if basis and basis.valid:
            solver.setBasis(basis)
        taken, out, basis = _timed(solver.run), solver.getSolution(), solver.getBasis()
        words = {
            "kOptimal": "solved",
            "kInfeasible": "primal_infeasible",
            "kUnbounded": "dual_infeasible",
        }
        status = words.get(solver.getModelStatus().name, "unsolved")
        x, y, bounds = map(np.array, (out.col_value, out.row_dual, out.col_dual))
        yield replace(form.answer(problem, True, x, -y, -bounds, taken), status=status)
