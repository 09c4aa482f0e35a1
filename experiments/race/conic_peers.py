"""The peers that take cones: Clarabel, SCS, QOCO and Moreau. Each is an `Entrant`."""

from collections.abc import Iterator
from time import perf_counter
from typing import Any

import clarabel
import moreau
import numpy as np
import qoco
import scipy.sparse as sp
import scs

from conic import KINDS, Answer, Array, Problem, csc, matrices_change

FULL_ORDER = 80
"""On a larger PSD block with no zeros to split it by, one step of Clarabel takes many seconds."""


def is_beyond_clarabel(problem: Problem) -> bool:
    used = np.diff(problem.A.tocsr().indptr) > 0
    psd = ((cone, rows) for cone, rows in problem.blocks() if cone.kind == "psd")
    return any(cone.size > FULL_ORDER and used[rows].all() for cone, rows in psd)


def _order(problem: Problem, psd_by_rows: bool = False) -> tuple[Array, Array]:
    """The rows sorted by the kind of their cone, and the way back."""
    parts = [np.zeros(0, int)]
    for cone, rows in sorted(problem.blocks(), key=lambda block: KINDS.index(block[0].kind)):
        if cone.kind == "psd" and psd_by_rows:
            i, j = np.triu_indices(cone.size)
            rows = rows[j * (j + 1) // 2 + i]
        parts.append(rows)
    order = np.concatenate(parts)
    return order, np.argsort(order)


def clarabel_run(
    problems: list[Problem], eps: float, seconds: float, split: bool = False
) -> Iterator[Answer]:
    """It cannot update after a presolve or after splitting PSD blocks, so `split` sets up anew."""
    settings, moving = clarabel.DefaultSettings(), matrices_change(problems)
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, seconds
    settings.presolve_enable, settings.chordal_decomposition_enable = len(problems) == 1, split
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = eps
    names = ("ZeroConeT", "NonnegativeConeT", "SecondOrderConeT", "PSDTriangleConeT")
    cones = [getattr(clarabel, names[KINDS.index(c.kind)])(int(c.size)) for c in problems[0].cones]
    for tick, problem in enumerate(problems):
        P, started = problem.upper(), perf_counter()
        if tick == 0 or split:
            solver = clarabel.DefaultSolver(P, problem.q, problem.A, problem.b, cones, settings)
        else:
            solver.update(q=problem.q, b=problem.b, **({"P": P, "A": problem.A} if moving else {}))
        out = solver.solve()
        # Its timer counts the first setup in every solve.
        taken = min(perf_counter() - started, out.solve_time)
        status = str(out.status).replace("Infeasible", "_infeasible").lower()
        yield Answer(status, np.array(out.x), np.array(out.s), np.array(out.z), taken)


def scs_run(
    problems: list[Problem], eps: float, seconds: float, linear_solver: str = "qdldl"
) -> Iterator[Answer]:
    """It cannot update a matrix, and then sets up anew."""
    first, moving = problems[0], matrices_change(problems)
    order, back = _order(first, psd_by_rows=True)
    zero, linear, curved, psd = map(first.sizes, KINDS)
    cones = {"z": sum(zero), "l": sum(linear), "q": curved, "s": psd}
    settings = {"eps_abs": eps, "eps_rel": eps, "time_limit_secs": seconds, "max_iters": 10**7}
    last: dict[str, Any] = {}
    for tick, problem in enumerate(problems):
        fresh, vectors = tick == 0 or moving, {"b": problem.b[order], "c": problem.q}
        if fresh:
            matrices = {"A": csc(problem.A[order]), "P": problem.upper() if first.P.nnz else None}
            kind = scs.LinearSolver(linear_solver)
            solver = scs.SCS(
                matrices | vectors, cones, verbose=False, linear_solver=kind, **settings
            )
        else:
            solver.update(**vectors)
        out = solver.solve(warm_start=tick > 0, **last)
        info, last = out["info"], {name: out[name] for name in "xys"}
        verdicts = {"infeasible": "primal_infeasible", "unbounded": "dual_infeasible"}
        status = verdicts.get(info["status"], info["status"])
        taken = (fresh * info["setup_time"] + info["solve_time"]) / 1e3
        yield Answer(status, out["x"], out["s"][back], out["y"][back], taken)


def qoco_run(problems: list[Problem], eps: float, _seconds: float) -> Iterator[Answer]:
    first, moving, solver = problems[0], matrices_change(problems), qoco.QOCO()
    (order, back), p, curved = _order(first), sum(first.sizes("zero")), first.sizes("second_order")
    for tick, problem in enumerate(problems):
        rows, q, right = problem.A.tocsr()[order], problem.q, problem.b[order]
        P, G, h = problem.upper() if problem.P.nnz else None, csc(rows[p:]), right[p:]
        (A, b), taken = (csc(rows[:p]), right[:p]) if p else (None, None), 0.0
        if tick == 0:
            cones = sum(first.sizes("nonnegative")), len(curved), curved
            solver.setup(
                len(q), len(h), p, P, q, A, b, G, h, *cones, abstol=eps, reltol=eps, verbose=0
            )
        else:
            if moving:
                values, started = [None if M is None else M.data for M in (P, A, G)], perf_counter()
                solver.update_matrix_data(*values)
                taken = perf_counter() - started
            solver.update_vector_data(q, b, h)
        out = solver.solve()
        s, z = np.r_[np.zeros(p), out.s][back], np.r_[out.y, out.z][back]
        taken += out.solve_time_sec + (tick == 0) * out.setup_time_sec
        yield Answer(out.status.removeprefix("QOCO_").lower(), np.array(out.x), s, z, taken)


def moreau_run(problems: list[Problem], eps: float, seconds: float) -> Iterator[Answer]:
    """It sets up for each problem, and so enters only for cold solves."""
    order, back = _order(problems[0])
    zero, linear, curved, psd = map(problems[0].sizes, KINDS)
    cones = moreau.Cones(
        num_zero_cones=sum(zero), num_nonneg_cones=sum(linear), so_cone_dims=curved, psd_dims=psd
    )
    tolerances = moreau.IPMSettings(tol_feas=eps, tol_gap_abs=eps, tol_gap_rel=eps)
    settings = moreau.Settings(
        device="cpu", solver="ipm", time_limit=seconds, ipm_settings=tolerances
    )
    for problem in problems:
        P, A = sp.csr_array(problem.P), sp.csr_array(problem.A[order])
        solver = moreau.Solver(P, problem.q, A, problem.b[order], cones, settings)
        out, info = solver.solve(), solver.info
        taken = info.construction_time + info.setup_time + info.solve_time
        yield Answer(info.status.name.lower(), out.x, out.s[back], out.z[back], taken)
