"""What a solve tells about itself: its report, its log and its warnings."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import conic_unfold as cu


@pytest.mark.parametrize("method", ["admm", "interior_point", "active_set"])
def test_the_report_names_a_forced_method(qp, method):
    solver = cu.Solver(cu.Problem(**qp), method=method, eps=1e-8)
    first, second = solver.solve(), solver.solve()
    assert_allclose(first.x, [1, 2, 0], atol=1e-6)
    report = first.report
    assert (report.method, report.start, report.policy) == (method, "cold", "none")
    assert getattr(report, f"{method}_steps") == first.iterations
    assert report.factorizations > 0 and second.report.start == "last_answer"


def test_every_field_is_filled(qp):
    solution = cu.solve(cu.Problem(**qp))
    two_sided = cu.QPSolver(qp["P"], qp["q"]).solve()
    for made in (solution, solution.residuals, solution.report, two_sided):
        assert set(vars(made)) == {field.name for field in dataclasses.fields(made)}


def test_the_fields_of_the_first_release_still_make_a_solution():
    solution = cu.Solution("solved", [1], [], [], 0.0, 1, 0.0, 0.0, cu.Residuals(1, 2, 3))
    assert (solution.residuals.gap, solution.report.admm_steps) == (3, 0)


def test_the_violation_is_that_of_the_worst_row(qp):
    solution = cu.solve(cu.Problem(**qp), method="admm", max_iter=2)
    product = qp["A"] @ solution.x
    breaches = np.r_[abs(product - qp["b"])[0], (product - qp["b"])[1:]]
    expected = max(breaches / (1 + np.maximum(abs(product), abs(qp["b"]))))
    assert solution.residuals.violation == pytest.approx(expected)


@pytest.mark.parametrize("size", [6, 70])
def test_the_log_ends_with_the_answer(capsys, size):
    # The larger problem is solved by a worker.
    solver = cu.Solver(cu.generate("maxcut", 1, size=size)[0], verbose=True, max_iter=30)
    for _ in range(2):
        solver.cold_start()
        solution = solver.solve()
        header, *steps, summary = capsys.readouterr().out.splitlines()
        assert header.split()[:3] == ["step", "method", "objective"]
        assert int(steps[-1].split()[0]) == solution.iterations
        assert summary.startswith(solution.status)


def test_only_verbose_prints(qp, capsys):
    cu.solve(cu.Problem(**qp))
    assert capsys.readouterr().out == ""
    cu.solve_batch([cu.Problem(**qp)] * 2, verbose=True)
    assert [line.split(";")[0] for line in capsys.readouterr().out.splitlines()] == ["solved"] * 2


@pytest.mark.parametrize("setting", [{"rho": 30}, {"alpha": 0.5}, {"polish": True}])
def test_settings_of_admm_change_its_answer(qp, setting):
    usual, other = (cu.solve(cu.Problem(**qp), method="admm", **own) for own in ({}, setting))
    assert other.status == "solved" and other.x.tolist() != usual.x.tolist()


def test_the_memory_limit(qp):
    with pytest.raises(ValueError, match="memory"):
        cu.solve(cu.Problem(**qp), memory_limit=10)


def test_a_slightly_indefinite_cost_warns_once():
    solver = cu.QPSolver([[1, 1], [1, 1 - 1e-5]], [1, 1], lb=[0, 0], ub=[1, 1])
    with pytest.warns(RuntimeWarning, match="indefinite") as caught:
        assert [solver.solve().status for _ in range(2)] == ["solved"] * 2
    assert len(caught) == 1


def test_a_stall_says_why():
    (problem,) = cu.generate("maxcut", 1, size=4)
    with pytest.warns(RuntimeWarning, match="too tight"):
        solution = cu.solve(problem, method="admm", alpha=1e-9, anderson=False, adaptive_rho=False)
    assert solution.status == "stalled"
    assert "too tight" in solution.warnings[0]
