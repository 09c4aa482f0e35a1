"""Training and policy files."""

import json
import os
import pickle
import subprocess

import pytest

import conic_unfold as cu
from optimality import error


def steps(problems, policy=None):
    return [solution.iterations for solution in cu.solve_batch(problems, policy)]


def test_a_policy_steers_the_solves_of_unseen_problems(policy):
    unseen = cu.generate("mpc", 10, size=6, seed=1)
    # It may choose a method with more and cheaper steps.
    assert steps(unseen, policy) != steps(unseen)
    assert all(error(problem, cu.solve(problem, policy)) <= 1e-3 for problem in unseen)
    assert (policy.training["eps"], policy.training["effort"]) == (1e-3, 0.1)


def test_a_policy_survives_files_and_pickles(tmp_path, examples, policy):
    policy.save(tmp_path / "policy.json")
    for copy in (cu.Policy.load(tmp_path / "policy.json"), pickle.loads(pickle.dumps(policy))):
        assert copy == policy
        assert steps(examples, copy) == steps(examples, policy)


def test_progress(capfd, examples, policy):
    lines = []
    assert cu.train(examples, effort=0.1, progress=lines.append, threads=1) == policy
    assert "21 examples" in lines[0]
    assert "speed-up" in lines[-1]
    assert capfd.readouterr().err == ""
    cu.train(examples, effort=0.01)
    assert "21 examples" in capfd.readouterr().err


def test_examples_without_an_answer_are_named(examples):
    unbounded = cu.Problem(None, [1], [[1]], [0], [cu.Cone.nonnegative(1)])
    with pytest.warns(UserWarning, match="problem 1: .*dual_infeasible"):
        cu.train([examples[0], unbounded, *examples[1:7]], effort=0.01, progress=False)


def test_a_stopped_run_goes_on_from_its_checkpoint(tmp_path, examples):
    def stop(line):
        raise KeyboardInterrupt

    path, options = tmp_path / "state", {"effort": 0.5, "threads": 1}
    with pytest.raises(KeyboardInterrupt):
        cu.train(examples, checkpoint=path, progress=stop, **options)
    with pytest.raises(ValueError, match="state: cannot resume"):
        cu.train(examples[1:], checkpoint=path, **options)
    assert cu.train(examples, checkpoint=path, **options) == cu.train(examples, **options)
    assert not path.exists()


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path, examples):
    (path := tmp_path / "notes").write_text("mine")
    with pytest.raises(ValueError, match="cannot resume"):
        cu.train(examples, checkpoint=path)
    assert path.read_text() == "mine"


@pytest.mark.skipif("UNFOLD" not in os.environ, reason="set UNFOLD to the path of the command")
def test_the_command_line_has_the_same_problems_and_policies(tmp_path, examples, policy):
    def unfold(line):
        command = [os.environ["UNFOLD"], *line.split()]
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout

    unfold("generate mpc --count 21 --size 6 --out data")
    unfold("train --data data --effort 0.1 --out theirs.json")
    policy.save(tmp_path / "ours.json")
    report = json.loads(
        unfold(f"solve {min((tmp_path / 'data').iterdir())} --policy ours.json --json")
    )
    solution = cu.solve(examples[0], cu.Policy.load(tmp_path / "theirs.json"))
    assert (report["iterations"], report["x"]) == (solution.iterations, solution.x.tolist())
