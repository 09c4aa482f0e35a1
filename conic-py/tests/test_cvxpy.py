"""The CVXPY interface, with Clarabel as the reference."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import conic_unfold as cu
from conic_unfold.cvxpy import Unfold, _solver, register, to_problem, train
from portfolio import portfolio


def assert_agrees(problem, solver=None, **options):
    twin = cp.Problem(problem.objective, problem.constraints)
    twin.solve(solver=cp.CLARABEL, **options)
    leaves = [*twin.variables(), *(dual for c in twin.constraints for dual in c.dual_variables)]
    expected = [leaf.value for leaf in leaves]
    problem.solve(solver=solver or Unfold(eps=1e-8), **options)
    assert problem.status == cp.OPTIMAL
    assert problem.solution.opt_val == pytest.approx(twin.value, abs=1e-5)
    for leaf, value in zip(leaves, expected, strict=True):
        assert_allclose(leaf.value, value, atol=2e-3)


@pytest.fixture
def setups(monkeypatch):
    """Grows by one at each setup of a solver."""
    made = []
    monkeypatch.setattr(_solver, "Solver", lambda *a, **k: made.append(k) or cu.Solver(*a, **k))
    return made


@pytest.fixture
def market():
    problem, sample = portfolio(20)
    for parameter, value in sample(np.random.default_rng(5)).items():
        parameter.value = value
    return problem, sample


@pytest.mark.parametrize("use_quad_obj", [True, False])
def test_every_cone_with_bounds_and_a_quadratic_objective(use_quad_obj):
    rng = np.random.default_rng(0)
    x = cp.Variable(4, bounds=[np.array([0.5, -np.inf, -np.inf, 0]), np.array([2, 0.1, np.inf, 9])])
    X, root = cp.Variable((3, 3), symmetric=True), rng.normal(size=(4, 4))
    cost = cp.quad_form(x, root @ root.T) + cp.sum_squares(X - rng.normal(size=(3, 3))) - 9 * x[1]
    constraints = [
        X >> 0,
        cp.trace(X) == x[0] + 1,
        cp.norm(x) <= 1.2,
        cp.exp(-x[2]) <= x[3],
        cp.PowCone3D(x[0], x[3], 0.6, 0.3),
    ]
    assert_agrees(cp.Problem(cp.Minimize(cost + 7), constraints), use_quad_obj=use_quad_obj)


def test_variables_with_attributes():
    rng = np.random.default_rng(1)
    variables = [
        cp.Variable((2, 3), bounds=[rng.uniform(-1, 0, (2, 3)), 0.2]),
        cp.Variable((3, 3), PSD=True),
        cp.Variable(3, nonpos=True),
        cp.Variable((2, 2), hermitian=True),
        cp.Variable(4, nonneg=True),
    ]
    cost = sum(cp.sum_squares(v - rng.normal(size=v.shape)) for v in variables)
    assert_agrees(cp.Problem(cp.Minimize(cost)))


def test_statuses():
    x, least = cp.Variable(), cp.Parameter(value=2)
    problem = cp.Problem(cp.Maximize(x), [x >= least, x <= 1])
    assert (problem.solve(solver=Unfold()), problem.status) == (-np.inf, cp.INFEASIBLE)
    least.value = 0
    assert problem.solve(solver=Unfold()) == pytest.approx(1, abs=1e-4)
    problem = cp.Problem(cp.Maximize(x), [x >= 0])
    assert (problem.solve(solver=Unfold()), problem.status) == (np.inf, cp.UNBOUNDED)
    with pytest.raises(cp.SolverError, match=r"mixed-integer|no conic solvers"):
        cp.Problem(cp.Minimize(cp.Variable(boolean=True))).solve(solver=Unfold())


def test_statistics_and_settings(market):
    problem, _ = market
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=Unfold(max_iter=9), max_iter=2)
    stats = problem.solver_stats
    assert (problem.status, stats.solver_name, stats.num_iters) == (cp.USER_LIMIT, "UNFOLD", 2)
    solution = stats.extra_stats
    assert (stats.setup_time, stats.solve_time) == (solution.setup_seconds, solution.solve_seconds)
    problem.solve(solver=Unfold(eps_abs=1, eps_rel=1), eps=1e-8)
    assert problem.solver_stats.extra_stats.residuals.primal <= 1e-8
    with pytest.raises(TypeError, match="max_iters"):
        problem.solve(solver=Unfold(), max_iters=2)


def test_new_parameter_values_reuse_the_setup(setups):
    rng = np.random.default_rng(2)
    x, weight = cp.Variable(3), cp.Parameter(nonneg=True, value=0)
    row, target = cp.Parameter(3, value=[1, 0, 0]), cp.Parameter(3, value=np.zeros(3))
    cost = cp.sum_squares(x - target) + weight * cp.sum_squares(x)
    problem = cp.Problem(cp.Minimize(cost), [row @ x == 1])
    for _ in range(4):
        assert_agrees(problem)
        weight.value, row.value, target.value = rng.random(), rng.normal(size=3), rng.normal(size=3)
    assert len(setups) == 1


@pytest.mark.skipif(not Unfold.BOUNDED_VARIABLES, reason="this CVXPY makes rows of the bounds")
def test_a_new_structure_gets_a_new_setup(setups):
    upper = cp.Parameter(2, value=[1, np.inf])
    x = cp.Variable(2, bounds=[0, upper])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 3)))
    for value in ([1, np.inf], [np.inf, 2], [1, 2]):
        upper.value = value
        problem.solve(solver=Unfold())
        assert_allclose(x.value, np.minimum(value, 3), atol=1e-3)
    assert len(setups) == 3


def test_warm_start(market, setups):
    problem, steps = market[0], []
    for warm_start in (True, True, False):
        problem.solve(solver=Unfold(), warm_start=warm_start)
        steps.append(problem.solver_stats.num_iters)
    assert 4 * steps[1] < min(steps[0], steps[2])
    assert len(setups) == 1


def test_a_solved_problem_pickles(market, policy):
    value = market[0].solve(solver=Unfold(policy))
    problem, solver = pickle.loads(pickle.dumps((market[0], Unfold(policy))))
    assert problem.solve(solver=solver) == pytest.approx(value, abs=1e-4)


def test_training(market):
    (problem, sample), rng = market, np.random.default_rng(6)
    before = [parameter.value for parameter in problem.parameters()]
    policy = train(problem, sample, count=28, effort=0.1, progress=False)
    assert policy.training["eps"] == 1e-6
    assert_allclose([parameter.value for parameter in problem.parameters()], before)

    steps = np.zeros(2)
    for _ in range(8):
        for parameter, value in sample(rng).items():
            parameter.value = value
        optimum = problem.solve(solver=cp.CLARABEL)
        for index, solver in enumerate([Unfold(policy), Unfold(method="admm")]):
            assert problem.solve(solver=solver) == pytest.approx(optimum, abs=1e-4)
            steps[index] += problem.solver_stats.num_iters
    # The policy steers ADMM, whose steps cannot be counted against the plain solver's Newton steps.
    assert steps[0] < steps[1]


def test_the_ways_to_sample_agree():
    x, a = cp.Variable(pos=True), cp.Parameter(pos=True, name="a")
    problem = cp.Problem(cp.Minimize(x + a / x))
    ways = [
        lambda rng: {a: rng.uniform(1, 2)},
        lambda rng: {"a": rng.uniform(1, 2)},
        lambda rng: setattr(a, "value", rng.uniform(1, 2)),
    ]
    ways.append([{a: value} for value in np.random.default_rng(0).uniform(1, 2, 7)])
    assert len({train(problem, way, gp=True, count=7, effort=0.01) for way in ways}) == 1
    assert a.value is None


@pytest.mark.parametrize(
    ("values", "kind", "cause"),
    [
        ({"b": 1}, ValueError, "sets b, but the problem's parameters are a"),
        ({"a": [1, 2]}, ValueError, "bad value for a"),
        ({}, ValueError, "leaves a without a value"),
        (1.0, TypeError, "must return a dict"),
    ],
)
def test_bad_samples(values, kind, cause):
    problem = cp.Problem(cp.Minimize(cp.abs(cp.Variable() - cp.Parameter(name="a"))))
    with pytest.raises(kind, match=cause):
        train(problem, lambda rng: values)


@pytest.mark.parametrize(
    ("log", "cause"), [({"a": 1}, "a list of dicts, not dict"), ([None], "a dict, not NoneType")]
)
def test_bad_logs(log, cause):
    problem = cp.Problem(cp.Minimize(cp.abs(cp.Variable() - cp.Parameter(name="a"))))
    with pytest.raises(TypeError, match=cause):
        train(problem, log)


def test_to_problem(market):
    problem = market[0]
    solution = cu.solve(to_problem(problem), eps=1e-7)
    assert -solution.objective == pytest.approx(problem.solve(solver=cp.CLARABEL), abs=1e-5)
    with pytest.raises(ValueError, match="leaves a without a value"):
        to_problem(cp.Problem(cp.Minimize(cp.abs(cp.Variable() - cp.Parameter(name="a")))))


def test_the_solver_by_its_name(market):
    problem = market[0]
    register(max_iter=1)
    assert cp.installed_solvers().count("UNFOLD") == 1
    assert_agrees(problem)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver="UNFOLD")
    assert problem.status == cp.USER_LIMIT
    register(eps=1e-8)
    assert_agrees(problem, "UNFOLD")
    problem.solve(solver_path=["UNFOLD", cp.SCS])
    assert problem.solver_stats.solver_name == "UNFOLD"
    problem.solve()
    assert problem.solver_stats.solver_name != "UNFOLD"


def test_a_refusal_is_a_solver_error_and_a_value_error():
    register()
    x = cp.Variable(2)
    concave = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(-np.eye(2)))), [x <= 1])
    with pytest.raises(cp.SolverError, match="not positive semidefinite") as caught:
        concave.solve(solver=Unfold())
    assert isinstance(caught.value, ValueError)
    problem = cp.Problem(cp.Minimize(cp.norm(x - 1)))
    problem.solve(solver_path=[("UNFOLD", {"eps": -1}), cp.CLARABEL])
    assert problem.solver_stats.solver_name == cp.CLARABEL


def test_verbose_prints_the_log_and_keeps_the_setup(market, setups, capsys):
    for verbose in (False, True, False):
        market[0].solve(solver=Unfold(), verbose=verbose, warm_start=False)
        assert ("violation" in capsys.readouterr().out) == verbose
    assert len(setups) == 1


def test_training_on_logged_runs():
    x, target = cp.Variable(3, nonneg=True), cp.Parameter(3, name="target")
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [cp.sum(x) == 1])
    walks = np.random.default_rng(0).normal(0, 0.2, (5, 4, 3)).cumsum(axis=1)
    options = {"effort": 0.01, "progress": False}
    policy = train(problem, [[{"target": value} for value in walk] for walk in walks], **options)

    def compiled(value):
        target.value = value
        return to_problem(problem)

    assert policy == cu.train([map(compiled, walk) for walk in walks], eps=1e-6, **options)
    assert_agrees(problem, Unfold(policy))


def test_method_is_ours_when_the_solver_is():
    register()
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [x <= 0])
    for solver, method in [(Unfold(), "admm"), ("UNFOLD", "interior_point")]:
        assert problem.solve(solver=solver, method=method) == pytest.approx(2, abs=1e-4)
        assert problem.solver_stats.extra_stats.report.method == method
    with pytest.raises(cp.SolverError, match="setting of UNFOLD"):
        problem.solve(solver=cp.CLARABEL, method="admm")


def test_a_failure_says_how_the_solve_ended():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(1e300 * cp.sum(x)), [1e-300 * x >= 1e300])
    with pytest.raises(cp.SolverError, match=r"ended with \w+ in admm, after \d+ steps.*primal"):
        problem.solve(solver=Unfold(), method="admm")


@pytest.mark.parametrize("attribute", [{}, {"nonneg": True}, {"symmetric": True}])
def test_a_first_solve_starts_from_the_variables(attribute):
    target = np.array([[1.0, 2, 3], [2, 4, 5], [3, 5, 6]])
    for warm_start in (True, False):
        X = cp.Variable((3, 3), value=target, **attribute)
        problem = cp.Problem(cp.Minimize(cp.sum_squares(X - target)), [X <= 9])
        problem.solve(solver=Unfold(method="admm"), warm_start=warm_start)
        solution = problem.solver_stats.extra_stats
        assert (solution.report.start == "given") == warm_start == (solution.iterations <= 1)


def test_the_constant_counts_in_the_objective():
    # Without its constant of 1e6, the objective's tolerance would be 100.
    x, level = cp.Variable(3), cp.Parameter(value=1e6)
    problem = cp.Problem(cp.Minimize(level - cp.sum(x)), [cp.norm(x) <= level / np.sqrt(3)])
    for level.value in (1e6, 2e6):
        assert problem.solve(solver=Unfold(eps=1e-4, method="interior_point")) == pytest.approx(
            0, abs=1
        )
