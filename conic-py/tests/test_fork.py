"""A solver with a pool of its own works in a forked child."""

import multiprocessing
import os
import signal
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

from conic_unfold.cvxpy import Unfold


def solve_before_and_after_a_fork():
    rng = np.random.default_rng(0)
    blocks = [cp.Variable((45, 45), PSD=True) for _ in range(2)]
    targets = [root + root.T for root in rng.normal(size=(2, 45, 45))]
    cost = sum(cp.sum_squares(X - target) for X, target in zip(blocks, targets, strict=True))
    problem = cp.Problem(cp.Minimize(cost))
    optimum = np.square(np.linalg.eigvalsh(targets).clip(max=0)).sum()

    def solve():
        # A hang ends the process, and so leaves none behind.
        signal.alarm(60)
        value = problem.solve(solver=Unfold(threads=2), warm_start=False)
        signal.alarm(0)
        assert value == pytest.approx(optimum, rel=1e-3)

    solve()
    child = multiprocessing.get_context("fork").Process(target=solve)
    child.start()
    child.join()
    assert child.exitcode == 0, f"the child ended with {child.exitcode}"


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_solver_with_its_own_pool_works_after_a_fork():
    # Two threads get a pool of their own only when there seem to be more cores.
    environment = os.environ | {"RAYON_NUM_THREADS": "4"}
    result = subprocess.run([sys.executable, __file__], env=environment, capture_output=True)
    assert result.returncode == 0, result.stderr.decode()


if __name__ == "__main__":
    solve_before_and_after_a_fork()
