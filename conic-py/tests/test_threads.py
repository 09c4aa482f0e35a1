"""Long calls release the GIL, give way to Ctrl-C, and work after a fork."""

import multiprocessing
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import conic_unfold as cu
from optimality import error

# Steps this short make enough progress not to stall, and take seconds to arrive.
CRAWL = {"method": "admm", "alpha": 0.005, "anderson": False, "adaptive_rho": False}
ENDLESS = {"eps": 1e-300, "max_iter": 10**15, "time_limit": 60, **CRAWL}
PROBLEMS = cu.generate("maxcut", 3, size=30)


def interrupt(call):
    # The timer is a Python thread, so it can only fire if the call has released the GIL.
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            call()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize(
    "call",
    [
        lambda: cu.solve(PROBLEMS[0], **ENDLESS),
        lambda: cu.solve(cu.generate("maxcut", 1, size=70)[0], **ENDLESS),
        lambda: cu.solve_batch(PROBLEMS, **ENDLESS),
        lambda: cu.train(cu.generate("mpc", 8), effort=1e3, progress=False),
        lambda: cu.generate("unicycle", 10**4),
    ],
)
def test_ctrl_c(call):
    interrupt(call)
    assert {solution.status for solution in cu.solve_batch(PROBLEMS)} == {"solved"}


def test_a_solver_goes_on_after_ctrl_c():
    solver = cu.Solver(PROBLEMS[0], **ENDLESS)
    interrupt(solver.solve)
    solver.set_tolerance(1e-2, 1e-2)
    solver.update(PROBLEMS[1])
    assert error(PROBLEMS[1], solver.solve()) <= 1e-2


@pytest.mark.skipif(not hasattr(signal, "SIGALRM"), reason="needs alarms")
@pytest.mark.parametrize(
    "solve",
    [lambda: cu.solve(PROBLEMS[0], **ENDLESS), lambda: cu.Solver(PROBLEMS[0], **ENDLESS).solve()],
)
def test_a_solve_ends_only_when_a_handler_raises(solve):
    alarms = []

    def handle(*_):
        alarms.append(cu.solve(PROBLEMS[1]).status)
        if len(alarms) == 2:
            raise TimeoutError
        signal.setitimer(signal.ITIMER_REAL, 0.1)

    handler = signal.signal(signal.SIGALRM, handle)
    try:
        with pytest.raises(TimeoutError):
            signal.setitimer(signal.ITIMER_REAL, 0.1)
            solve()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
    assert alarms == ["solved"] * 2


def test_a_handler_cannot_use_the_solver_that_it_interrupts():
    solver = cu.Solver(PROBLEMS[0], **ENDLESS)
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    handler = signal.signal(signal.SIGINT, lambda *_: solver.cold_start())
    try:
        with pytest.raises(RuntimeError, match="in the middle of a solve"):
            timer.start()
            solver.solve()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs Linux")
def test_short_steps_start_no_thread(qp):
    def threads():
        return {path.name for path in Path("/proc/self/task").iterdir()}

    def new_threads():
        before, solver = threads(), cu.Solver(cu.Problem(**qp), threads=1)
        solver.update(q=qp["q"], b=qp["b"])
        assert solver.solve().status == "solved"
        return threads() - before

    # A new Python thread has no worker yet.
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(new_threads).result() == set()


def objectives(problems):
    return [solution.objective for solution in cu.solve_batch(problems)]


def test_python_threads(examples):
    with ThreadPoolExecutor(4) as pool:
        assert [s.objective for s in pool.map(cu.solve, examples)] == objectives(examples)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process(examples):
    expected = objectives(examples)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(objectives, [examples]).get(timeout=120) == expected
