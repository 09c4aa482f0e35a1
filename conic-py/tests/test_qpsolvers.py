"""The problems on which qpsolvers tests its solvers, with its own measures of an answer."""

import numpy as np
import pytest
import qpsolvers
from numpy.testing import assert_allclose
from qpsolvers import problems

from conic_unfold.qpsolvers import register

NAMES = [name for name in dir(problems) if name.startswith("get_qp")]


@pytest.fixture(autouse=True)
def registered():
    register(eps=1e-9)


def test_we_are_listed_once():
    register()
    assert qpsolvers.available_solvers.count("unfold") == 1
    assert len(NAMES) >= 9


@pytest.mark.parametrize("name", NAMES)
def test_its_problems(name):
    problem, known = getattr(problems, name)()
    solution = qpsolvers.solve_problem(problem, "unfold")
    assert solution.found
    assert solution.is_optimal(1e-5 * max(1, abs(solution.obj)))
    if getattr(known, "x", None) is not None:
        assert_allclose(solution.x, known.x, rtol=1e-3, atol=1e-3)


def test_its_other_ways_in():
    R, s, G, h, A, b, lb, ub = problems.get_sparse_least_squares(200)
    ours, theirs = (
        qpsolvers.solve_ls(R, s, G, h, A, b, lb, ub, solver=name) for name in ("unfold", "clarabel")
    )
    assert np.linalg.norm(R @ ours - s) == pytest.approx(np.linalg.norm(R @ theirs - s), rel=1e-6)
    P, q = np.eye(2), np.ones(2)
    assert_allclose(qpsolvers.solve_qp(P, q, solver="unfold", initvals=-q), -q, atol=1e-6)
    assert qpsolvers.solve_qp(P, q, P, -q, lb=q, solver="unfold") is None
    assert qpsolvers.solve_qp(P, q, lb=q, solver="unfold", max_iter=0) is None
