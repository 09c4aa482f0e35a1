"""Both forms of QP, with OSQP as the reference."""

import pickle

import numpy as np
import osqp
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import conic_unfold as cu

ROWS, COLUMNS = 4, 7
KINDS = np.array([(0, 0), (-0.2, 0.3), (-np.inf, 0.1), (-0.1, np.inf), (-np.inf, np.inf)])


def draw(rng):
    """A feasible QP, in which each constraint is an equality, a range, one-sided or free."""
    root, A = rng.normal(size=(COLUMNS, COLUMNS)), rng.normal(size=(ROWS, COLUMNS))
    point = rng.normal(size=COLUMNS)
    l, u = A @ point + rng.choice(KINDS, ROWS).T
    lb, ub = point + rng.choice(KINDS[1:], COLUMNS).T
    P, q = root @ root.T + np.eye(COLUMNS), 3 * rng.normal(size=COLUMNS)
    return {"P": P, "q": q, "A": sp.csc_matrix(A), "l": l, "u": u, "lb": lb, "ub": ub}


def reference(P, q, A, l, u, lb, ub):
    solver, stacked = osqp.OSQP(), sp.csc_matrix(sp.vstack([A, sp.eye(COLUMNS)]))
    tight = {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iter": 10**5, "verbose": False}
    solver.setup(sp.csc_matrix(P), q, stacked, np.r_[l, lb], np.r_[u, ub], **tight)
    result = solver.solve(raise_error=True)
    return result.x, result.y[:ROWS], result.y[ROWS:]


def test_rows_change_their_kind():
    rng = np.random.default_rng(0)
    solver = cu.QPSolver(**draw(rng), eps=1e-9)
    for _ in range(10):
        solver.update(**(data := draw(rng)))
        solution = solver.solve()
        assert solution.status == "solved"
        found = np.r_[solution.x, solution.y, solution.w]
        assert_allclose(found, np.concatenate(reference(**data)), atol=1e-4)
    assert_allclose(cu.solve(solver.problem, eps=1e-9).x, solution.x, atol=1e-5)
    assert_allclose(pickle.loads(pickle.dumps(solution)).y, solution.y)


def test_a_warm_start_at_the_answer():
    data = draw(np.random.default_rng(1))
    solver = cu.QPSolver(**data, eps=1e-6, max_iter=1)
    solver.warm_start(*reference(**data))
    assert solver.solve().status == "solved"


def test_parts_may_be_left_out():
    assert_allclose(cu.QPSolver(np.eye(2), [1, -2], eps=1e-8).solve().x, [-1, 2], atol=1e-6)
    linear = cu.QPSolver(None, [1, -2], lb=[0, 0], ub=[1, 3], eps=1e-8).solve()
    assert_allclose([linear.x, linear.w], [[0, 3], [-1, 2]], atol=1e-6)


@pytest.mark.parametrize("form", [np.array, sp.csc_matrix])
def test_solve_qp(form):
    data = draw(np.random.default_rng(2))
    P, q, rows, _, h, lb, ub = data.values()
    rows, h[0] = rows.toarray(), 0.5
    expected, *_ = reference(**data | {"l": np.r_[0.5, [-np.inf] * (ROWS - 1)]})
    arguments = form(P), q, form(rows[1:]), h[1:], form(rows[0]), h[0], lb, ub
    assert_allclose(cu.solve_qp(*arguments), expected, atol=1e-4)
    assert_allclose(cu.solve_qp(*arguments, initvals=expected), expected, atol=1e-4)
    assert_allclose(cu.solve_qp(form(P), q), np.linalg.solve(P, -q), atol=1e-4)


def test_one_number_is_the_limit_of_every_entry():
    P, q = np.eye(3), np.array([1.0, -1, -3])
    assert_allclose(cu.solve_qp(P, q, G=P, h=2, lb=0), [0, 1, 2], atol=1e-4)
    solver = cu.QPSolver(P, q, sp.eye(3), u=np.float64(2), lb=0, eps=1e-8)
    assert_allclose(solver.solve().x, [0, 1, 2], atol=1e-6)
    solver.update(l=0.5, ub=np.array(1.5))
    assert_allclose(solver.solve().x, [0.5, 1, 1.5], atol=1e-6)


def test_values_are_updated_as_in_osqp():
    rng = np.random.default_rng(3)
    P, q, A, *_ = draw(rng).values()
    upper, limits = sp.csc_matrix(np.triu(P)), np.full(ROWS, -1.0)
    theirs = osqp.OSQP()
    theirs.setup(upper, q, A.copy(), np.full(ROWS, -np.inf), limits, eps_abs=1e-9, eps_rel=1e-9)
    conic = cu.Problem(P, q, A, limits, [cu.Cone.nonnegative(ROWS)])
    ours = [cu.QPSolver(P, q, A, u=limits, eps=1e-9), cu.Solver(conic, eps=1e-9)]
    for change in [
        {"Px": 2 * upper.data, "Ax": rng.normal(size=A.nnz), "q": -q},
        {"Ax": np.array([3.0, -2]), "Ax_idx": np.array([1, 9])},
        {"Px": np.array([99.0]), "Px_idx": np.array([2])},
    ]:
        theirs.update(**change)
        expected = theirs.solve(raise_error=True).x
        for solver in ours:
            solver.update(**change)
            assert_allclose(solver.solve().x, expected, atol=1e-5)


def test_solve_qp_returns_none_without_a_solution():
    assert cu.solve_qp(np.eye(1), [0], G=[1], h=[0], lb=[1]) is None
    assert cu.solve_qp(None, [1], ub=[0]) is None
    with pytest.warns(RuntimeWarning, match="iteration_limit"):
        assert cu.solve_qp(np.eye(1), [0], lb=[1], max_iter=0) is None


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda P, q: cu.solve_qp(P, q, G=P), "G and h must be given together"),
        (lambda P, q: cu.solve_qp(P, q, A=P, b=[1]), r"A has shape \(2, 2\), but b and q need"),
        (lambda P, q: cu.solve_qp(P, q, lb=[0]), "length of lb is 1"),
        (lambda P, q: cu.solve_qp(P, q, ub=[0, np.nan]), r"ub\[1\] is NaN"),
        (lambda P, q: cu.solve_qp(P, q, [[1, 1], [np.nan, 1]], q, P, q), r"G\[1, 0\] is NaN"),
        (lambda P, q: cu.solve_qp(P, q, P, q, [1, np.inf], [1]), r"A\[0, 1\] is inf"),
        (lambda P, q: cu.solve_qp(P, q, P, [1, -np.inf], P, q), r"h\[1\] is -inf"),
        (lambda P, q: cu.solve_qp(P, q, P, q, P, [1, np.inf]), r"b\[1\] is inf"),
        (lambda P, q: cu.solve_qp(P, q, P, q, lb=np.inf), r"lb\[0\] is inf"),
        (lambda P, q: cu.QPSolver(P, q, P, u=[]), "length of u is 0, but should be 2"),
        (lambda P, q: cu.QPSolver(P, q, P).update(Ax=[1]), "Ax has 1 values, but A stores 2"),
        (lambda P, q: cu.QPSolver(P, q, P).update(Ax=[1], Ax_idx=[-1]), "Ax_idx has -1"),
        (lambda P, q: cu.QPSolver(P, q, P).update(Px=[1], Px_idx=[0, 1]), "different lengths"),
        (lambda P, q: cu.QPSolver(P, q, P).update(A=P, Ax=q), "not both"),
        (lambda P, q: cu.QPSolver(P, q, sp.csr_array(P + 1)).update(Ax=[1] * 4), "by rows"),
        (lambda P, q: cu.solve_qp(P, q, initvals=[0]), "length of initvals is 1"),
        (lambda P, q: cu.QPSolver(P, q, P, l=[0, 2], u=[1, 1]), r"l\[1\] = 2 and u\[1\] = 1"),
        (lambda P, q: cu.QPSolver(P, q, u=[1]), "length of u is 1, but should be 0"),
        (lambda P, q: cu.QPSolver(P, q, sp.csc_array((10**15, 2))), "rows, and the limit is"),
        (lambda P, q: cu.QPSolver(P, q, P).update(A=P + 1), r"A\[1, 0\] was not stored"),
        (lambda P, q: cu.QPSolver(P, q, P).warm_start(q, [1]), "length of y is 1"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(np.eye(2), np.ones(2))
