"""Derivatives on NumPy arrays, against central differences of solves."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import conic_unfold as cu

STEP, EPS = 1e-4, 1e-10
CONES = [cu.Cone.zero(1), cu.Cone.nonnegative(2), cu.Cone.second_order(3), cu.Cone.psd(2)]


def draw(rng, rows=9, columns=10):
    root = rng.normal(size=(columns, columns))
    P, A = root @ root.T + np.eye(columns), rng.normal(size=(rows, columns))
    return {"P": P, "q": 5 * rng.normal(size=columns), "A": A, "b": rng.normal(size=rows)}


def dense(part):
    return part.toarray() if sp.issparse(part) else part


def check(data, change, solve, source, names):
    moved = [{k: v + sign * STEP * change[k] for k, v in data.items()} for sign in (1, -1)]
    ahead, behind = map(solve, moved)
    derivative = cu.Derivative(source, solve(data))
    tangent = derivative.forward(**{f"d{name}": own for name, own in change.items()})
    for name in names:
        expected = (getattr(ahead, name) - getattr(behind, name)) / (2 * STEP)
        assert_allclose(getattr(tangent, name), expected, rtol=1e-3, atol=1e-3)
    weights = {name: np.cos(np.arange(len(getattr(tangent, name)))) for name in names}
    gradient = derivative.adjoint(**{f"d{name}": own for name, own in weights.items()})
    slope = sum(np.sum(dense(getattr(gradient, name)) * own) for name, own in change.items())
    along = sum(own @ getattr(tangent, name) for name, own in weights.items())
    assert slope == pytest.approx(along, rel=1e-4)
    assert tangent.quality == gradient.quality == "exact"


@pytest.mark.parametrize("form", [np.array, sp.csr_array, np.triu])
def test_a_conic_problem(form):
    data, change = (draw(np.random.default_rng(seed)) for seed in (0, 1))
    data["P"], change["P"] = form(data["P"]), dense(form(change["P"]))

    def solve(data):
        return cu.solve(cu.Problem(**data, cones=CONES), eps=EPS, method="admm")

    check(data, change, solve, cu.Problem(**data, cones=CONES), "xsz")


@pytest.mark.parametrize("seed", range(4))
def test_a_two_sided_qp_after_an_update(seed):
    rng = np.random.default_rng(seed)
    data, change = draw(rng, 4), draw(rng, 4)
    data["l"], change["l"] = data.pop("b") / 4, change.pop("b")
    data["u"], change["u"] = data["l"] + [0, 0.3, 0.3, np.inf], change["l"] * [1, 2, -1, 1]
    data["lb"], data["ub"] = np.full(10, -0.5), np.full(10, 0.5)
    change["lb"], change["ub"] = rng.normal(size=(2, 10))
    solver = cu.QPSolver(data["P"], -data["q"], sp.csr_array(data["A"]), -1, 1)
    solver.update(**data)
    check(data, change, lambda data: cu.QPSolver(**data, eps=EPS).solve(), solver, "xyw")


def test_smoothing_gives_an_lp_a_gradient():
    # On 0 ≤ x ≤ 1, the central path has q = μ / x − μ / (1 − x). At q = 1.5μ, x is 1/3.
    solver = cu.QPSolver(None, [0.15], lb=0, ub=1, eps=1e-8)
    solution = solver.solve()
    assert cu.Derivative(solver, solution).adjoint([1]).q == pytest.approx([0], abs=1e-5)
    smooth = cu.Derivative(solver, solution, smoothing=0.1).adjoint([1])
    assert smooth.q == pytest.approx([-1 / (0.1 * (9 + 9 / 4))], rel=1e-5)


def test_refusals(qp):
    problem = cu.Problem(**qp)
    derivative = cu.Derivative(problem, solution := cu.solve(problem))
    for call, cause in [
        (lambda: derivative.adjoint([1]), "length of dx is 1"),
        (lambda: derivative.adjoint(dy=[1]), "dy is given"),
        (lambda: derivative.forward(dq=[0, np.nan, 0]), r"dq\[1\]"),
        (lambda: derivative.forward(dP=np.ones((3, 3))), "dP has a nonzero where"),
        (lambda: derivative.forward(dA=np.eye(3)), "dA has shape"),
        (lambda: cu.Derivative(problem, solution, smoothing=-1), "smoothing is -1"),
        (lambda: cu.Derivative(problem, solution, eps=1), "no option"),
        (lambda: cu.Derivative(cu.QPSolver(None, [0]), solution), "QPSolution"),
        (lambda: cu.Derivative(lp := cu.QPSolver(None, [1]), lp.solve()), "no answer"),
        (lambda: cu.Layer(problem).solve(q=np.ones((2, 4))), r"q has shape \(2, 4\)"),
        (lambda: cu.Layer(problem).solve(q=np.ones((2, 3)), b=np.ones((3, 4))), "do not match"),
        (lambda: cu.Layer(problem, eps=-1).solve(), "eps_abs is -1"),
        (lambda: cu.Layer(problem).train(), "nothing to train on"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            call()


@pytest.fixture
def family():
    rng = np.random.default_rng(2)
    problem = cu.Problem(**draw(rng), cones=CONES)
    return problem, 5 * rng.normal(size=(2, 10, 10)), rng.normal(size=(10, 9))


def test_a_batch_agrees_with_its_members(family):
    problem, q, b = family
    batch = cu.Layer(problem, eps=EPS, method="admm").solve(q=q, b=b)
    gradient, tangent = batch.adjoint(q, dz=b), batch.forward(dq=q, dP=problem.P.data)
    dP, dA, db = 0, 0, np.zeros(b.shape)
    for i, j in np.ndindex(2, 10):
        own = cu.Problem(problem.P, q[i, j], problem.A, b[j], CONES)
        derivative = cu.Derivative(own, cu.solve(own, eps=EPS, method="admm"))
        expected = derivative.adjoint(q[i, j], dz=b[j])
        dP, dA, db[j] = dP + expected.P.data, dA + expected.A.data, db[j] + expected.b
        assert_allclose(gradient.q[i, j], expected.q, atol=1e-5)
        assert_allclose(tangent.z[i, j], derivative.forward(dq=q[i, j], dP=problem.P).z, atol=1e-4)
    assert_allclose(np.r_[gradient.P, gradient.A], np.r_[dP, dA], rtol=1e-5, atol=1e-4)
    assert_allclose(gradient.b, db, rtol=1e-5, atol=1e-4)


def test_threads_do_not_change_a_bit(family):
    problem, q, b = family
    outcomes = []
    for threads in (1, 2):
        layer = pickle.loads(pickle.dumps(cu.Layer(problem, threads=threads)))
        batch = [layer.solve(q=q, b=own) for own in (-b, b)][1]
        outcomes.append(np.r_[batch.x.ravel(), batch.adjoint(q).A])
    assert_array_equal(*outcomes)


def test_a_member_without_an_answer_spoils_nothing(qp):
    b = np.tile(qp["b"], (4, 1))
    b[0, 1], b[2, 0] = np.nan, -1
    batch = cu.Layer(problem := cu.Problem(**qp)).solve(b=b)
    assert batch.status.tolist() == ["refused", "solved", "primal_infeasible", "solved"]
    assert_allclose(batch.x, [[0, 0, 0], [1, 2, 0]] * 2, atol=1e-4)
    gradient = batch.adjoint([1, 0, 0])
    assert gradient.quality.tolist() == ["no_answer", "exact"] * 2
    assert_allclose(gradient.b[:, 0], [0, 0.5] * 2, atol=1e-5)
    with pytest.raises(RuntimeError, match=r"member 0 of the batch was refused: b\[1\]"):
        cu.Layer(problem, strict=True).solve(b=b)
    assert cu.Layer(problem).solve(b=b[:0]).adjoint([1, 0, 0]).b.shape == (0, 4)


def test_training_sees_the_latest_problems_alone(qp):
    layer = cu.Layer(cu.Problem(**qp))
    q = np.random.default_rng(0).normal(size=(3, 100, 3))
    before = [layer.solve(q=own) for own in q][-1]
    assert_array_equal([own.q() for own in layer._handle.recent()], q.reshape(-1, 3)[-256:])
    assert layer.train(effort=0.01, progress=False) is layer.policy
    after = layer.solve(q=q[-1])
    assert_allclose(after.x, before.x, atol=1e-2)
    assert_allclose(after.adjoint(q[-1]).q, before.adjoint(q[-1]).q, atol=1e-3)
