"""Solves and updates, against optima that are known on paper or checked with NumPy."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import conic_unfold as cu
from conic_unfold import Cone
from optimality import error

TIGHT = 1e-9


def unsorted_with_repeats(matrix):
    once = sp.csc_array(matrix[::-1] / 2)
    indices = np.repeat(len(matrix) - 1 - once.indices, 2)
    return sp.csc_array((np.repeat(once.data, 2), indices, 2 * once.indptr), shape=matrix.shape)


FORMS = [
    *(
        getattr(sp, f"{name}_{kind}")
        for name in ["csc", "csr", "coo", "bsr", "dia", "dok", "lil"]
        for kind in ["array", "matrix"]
    ),
    unsorted_with_repeats,
    np.asfortranarray,
    np.ndarray.tolist,
    lambda matrix: sp.csr_array(matrix.astype(np.int8)),
    lambda matrix: matrix.astype(">f4"),
]


def assert_optimum(solution):
    assert solution.status == "solved"
    assert_allclose(solution.x, [1, 2, 0], atol=1e-6)
    assert_allclose(solution.s, [0, 1, 2, 0], atol=1e-6)
    assert_allclose(solution.z, [1, 0, 0, 2], atol=1e-6)
    assert solution.objective == pytest.approx(-10)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("part", [np.array, np.triu, np.tril])
def test_matrices_in_any_form(qp, form, part):
    qp |= {"P": form(part(qp["P"])), "A": form(qp["A"])}
    before = pickle.dumps(qp)
    assert_optimum(cu.solve(cu.Problem(**qp), eps=TIGHT))
    assert pickle.dumps(qp) == before


@pytest.mark.parametrize(
    "form",
    [
        list,
        lambda v: v[:, None],
        lambda v: np.repeat(v, 2)[::2],
        lambda v: sp.csr_array(v[None]),
        lambda v: np.frombuffer(b"." + v.tobytes(), offset=1),
    ],
)
def test_vectors_in_any_form(qp, form):
    assert_optimum(cu.solve(cu.Problem(**qp | {"q": form(qp["q"]), "b": form(qp["b"])}), eps=TIGHT))


@pytest.mark.parametrize(
    ("cone", "column", "b", "least"),
    [
        (Cone.second_order(3), [1, 0, 0], [0, 3, 4], 5),
        (Cone.psd(2), [1, 0, 0], [0, 3 * np.sqrt(2), 2], 4.5),
        (Cone.exponential(), [0, 0, 1], [2, 1, 0], np.exp(2)),
        (Cone.power(0.25), [1, 0, 0], [0, 1, 2], 16),
    ],
)
def test_conventions_of_each_cone(cone, column, b, least):
    problem = cu.Problem(None, [1], -np.array(column)[:, None], b, [cone])
    assert cu.solve(problem, eps=TIGHT).objective == pytest.approx(least)
    assert problem.cones == (cone,)


def test_certificates():
    infeasible = cu.solve(cu.Problem(None, [0], [[1], [-1]], [0, -1], [Cone.nonnegative(2)]))
    assert (infeasible.status, infeasible.objective) == ("primal_infeasible", np.inf)
    assert_allclose(infeasible.z, [1, 1], atol=1e-5)
    unbounded = cu.solve(cu.Problem(None, [1], [[1]], [0], [Cone.nonnegative(1)]))
    assert (unbounded.status, unbounded.objective) == ("dual_infeasible", -np.inf)
    assert_allclose(unbounded.x, [-1])


def test_no_constraints():
    solution = cu.solve(cu.Problem([[2]], [-4], np.zeros((0, 1)), [], []), eps=TIGHT)
    assert_allclose(solution.x, [2])


def test_limits(examples):
    solver = cu.Solver(examples[0], eps=TIGHT, max_iter=3)
    solution = solver.solve()
    assert (solution.status, solution.iterations) == ("iteration_limit", 3)
    solver.set_limits(10**6, 0)
    assert solver.solve().status == "time_limit"
    solver.set_limits(10**6, np.inf)
    solver.set_tolerance(1e-2, 1e-2)
    assert TIGHT < error(examples[0], solver.solve()) <= 1e-2


@pytest.mark.parametrize(
    "setting",
    [
        {"eps_abs": 1e-1},
        {"eps_rel": 1e-1},
        {"linear_solver": "cg", "cg_tolerance": 0.1},
        {"scaling": False},
        {"adaptive_rho": False},
        {"anderson": False},
    ],
)
def test_settings_reach_the_solver(setting):
    [problem] = cu.generate("lovasz", 1, size=12)
    changed = cu.solve(problem, eps=1e-7, method="admm", **setting)
    assert changed.status == "solved"
    assert not np.array_equal(changed.x, cu.solve(problem, eps=1e-7, method="admm").x)


@pytest.mark.parametrize("names", ["P", "q", "A", "b", "qb", "PqAb"])
def test_updates(qp, names):
    solver = cu.Solver(cu.Problem(**qp | {name: 3 * qp[name] for name in names}), eps=TIGHT)
    assert solver.solve().objective != pytest.approx(-10)
    solver.update(**{name: qp[name] for name in names})
    assert_optimum(solver.solve())


def test_update_with_a_problem_and_then_with_parts(qp):
    solver = cu.Solver(cu.Problem(**qp | {"P": 3 * qp["P"]}), eps=TIGHT)
    other = cu.Problem(**qp | {"q": -qp["q"]})
    solver.update(other)
    solver.update(q=qp["q"], b=qp["b"])
    assert_optimum(solver.solve())
    assert_array_equal(other.q, -qp["q"])


def test_a_refused_update_changes_nothing(qp):
    solver = cu.Solver(cu.Problem(**qp), eps=TIGHT)
    with pytest.raises(ValueError, match=r"A\[2, 0\] was not stored"):
        solver.update(q=-qp["q"], A=np.ones((4, 3)))
    solver.update(P=qp["P"], b=qp["b"])
    assert_optimum(solver.solve())


def test_warm_and_cold_starts(examples):
    solver, other = (cu.Solver(examples[0], eps=1e-6) for _ in range(2))
    first = solver.solve()
    assert solver.solve().iterations < first.iterations / 4
    solver.cold_start()
    assert solver.solve().iterations > first.iterations / 2
    other.warm_start(first.x, first.s, first.z)
    assert other.solve().iterations < first.iterations / 4


def test_a_batch_gives_the_single_answers_in_order(examples, policy):
    for problem, solution in zip(examples, cu.solve_batch(iter(examples), policy), strict=True):
        assert error(problem, solution) <= 1e-3
        assert_array_equal(solution.x, cu.solve(problem, policy).x)
    assert cu.solve_batch([]) == []


def test_a_problem_keeps_its_own_data(qp):
    problem = cu.Problem(**qp)
    qp["q"][:] = 0
    for array in (problem.q, problem.b, problem.A.data, problem.P.data):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    assert_optimum(cu.solve(problem, eps=TIGHT))


def test_problems_and_solutions_pickle(qp):
    problem = pickle.loads(pickle.dumps(cu.Problem(**qp)))
    assert_optimum(pickle.loads(pickle.dumps(cu.solve(problem, eps=TIGHT))))
