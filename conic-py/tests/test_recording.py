"""What is recorded reads back as what was solved, and a failure is only a warning."""

import multiprocessing

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import conic_unfold as cu
from conic_unfold.cvxpy import Unfold


def recorded(folder):
    return [cu.read(path).problem for path in sorted(folder.iterdir())]


def test_a_solver_records_up_to_the_limit(qp, tmp_path):
    solver = cu.Solver(cu.Problem(**qp), record=tmp_path / "run", record_limit=12)
    with pytest.warns(RuntimeWarning, match="run has reached its record_limit of 12") as caught:
        for total in range(14):
            solver.update(b=[total, 0, 0, 0])
            solver.solve()
    assert len(caught) == 1
    with pytest.warns(RuntimeWarning, match="record_limit of 12"):
        cu.solve(cu.Problem(**qp), record=tmp_path / "run", record_limit=12)
    assert [problem.b[0] for problem in recorded(tmp_path / "run")] == list(range(12))


def test_every_way_to_solve_records(qp, tmp_path):
    problem, x = cu.Problem(**qp), cp.Variable()
    settings = {"record": str(tmp_path), "eps": 1e-8}
    objectives = [
        cu.solve(problem, **settings).objective,
        *(solution.objective for solution in cu.solve_batch([problem] * 2, **settings)),
        cu.QPSolver(np.eye(1), [0], lb=[2], **settings).solve().objective,
        cp.Problem(cp.Minimize(x), [x >= 5]).solve(solver=Unfold(**settings)),
    ]
    again = cu.solve_batch(recorded(tmp_path), eps=1e-8)
    assert_allclose([solution.objective for solution in again], objectives, atol=1e-6)


def test_a_bad_folder_warns_once(qp, tmp_path):
    (tmp_path / "file").touch()
    solver = cu.Solver(cu.Problem(**qp), record=tmp_path / "file")
    with pytest.warns(RuntimeWarning, match="cannot record in .*file: not a directory") as caught:
        assert [solver.solve().status for _ in range(3)] == ["solved"] * 3
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(TypeError, match="record is True, but must be None or the path"):
        cu.solve(cu.Problem(**qp), record=True)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_starts_its_own_run(qp, tmp_path):
    solver = cu.Solver(cu.Problem(**qp), record=tmp_path)
    solver.solve()
    child = multiprocessing.get_context("fork").Process(target=solver.solve, daemon=True)
    child.start()
    child.join(120)
    solver.solve()
    names = sorted(path.stem for path in tmp_path.iterdir())
    assert names == ["run-0000-000000", "run-0000-000001", "run-0001-000000"]


def test_every_path_may_begin_at_home(qp, policy, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    cu.solve(problem := cu.Problem(**qp), record="~/recorded")
    problem.save("~/problem.json")
    policy.save("~/policy.json")
    assert {path.name for path in tmp_path.iterdir()} == {"recorded", "problem.json", "policy.json"}
    assert cu.Policy.load("~/policy.json") == policy
    assert_allclose(cu.read("~/problem.json").problem.q, problem.q)


def test_training_takes_the_whole_folder(examples, tmp_path):
    runs, options = [examples[k : k + 2] for k in range(0, 20, 2)], {"effort": 0.01}
    options |= {"progress": False, "source": ""}
    for run in runs:
        solver = cu.Solver(run[0], record=tmp_path)
        for problem in run:
            solver.update(problem)
            solver.solve()
    saved = recorded(tmp_path)
    assert cu.train(tmp_path, **options) == cu.train(
        zip(saved[::2], saved[1::2], strict=True), **options
    )
    (tmp_path / "run-0010-000000.json").touch()
    with pytest.warns(UserWarning, match="skipped .*run-0010"):
        assert cu.train(str(tmp_path), runs=False, **options) == cu.train(saved, **options)
    with pytest.raises(FileNotFoundError):
        cu.train(tmp_path / "nowhere")
    (tmp_path / "empty").mkdir()
    with pytest.raises(ValueError, match="no problem file"):
        cu.train(tmp_path / "empty")
