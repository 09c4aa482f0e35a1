"""The solver for the package qpsolvers. After `register()`, it takes `solver="unfold"`."""

from typing import Any, Unpack

import numpy as np

try:
    import qpsolvers
except ImportError as error:
    error.add_note("conic_unfold.qpsolvers needs qpsolvers: pip install qpsolvers")
    raise

from ._policy import Policy, native_policy
from ._qp import solve_stacked
from ._solver import Settings

__all__ = ["register"]

NAME = "unfold"


def register(policy: Policy | None = None, **settings: Unpack[Settings]) -> None:
    """Makes `solver="unfold"` stand for `conic_unfold.solve_qp` with these, in this process.

    Settings that are given to qpsolvers take precedence. A solution's `extras["solution"]` is our
    `Solution`. A later call replaces the policy and all the settings.
    """
    native_policy(policy)

    def solve(problem: Any, initvals: Any = None, verbose: bool = False, **given: Any) -> Any:
        replaced = ("eps_abs", "eps_rel") if "eps" in given else ()
        chosen: Any = {name: own for name, own in settings.items() if name not in replaced} | given
        chosen["verbose"] = verbose or chosen.get("verbose", False)
        ours, (y, z, lower, upper) = solve_stacked(problem.unpack(), initvals, policy, chosen)
        theirs = qpsolvers.Solution(problem, {"solution": ours}, found=ours.status == "solved")
        theirs.build_time, theirs.solve_time = ours.setup_seconds, ours.solve_seconds
        if theirs.found:
            box = np.zeros(len(ours.x) if len(lower) or len(upper) else 0)
            box[: len(upper)] += upper
            box[: len(lower)] -= lower
            theirs.x, theirs.obj, theirs.y, theirs.z, theirs.z_box = (
                ours.x,
                ours.objective,
                y,
                z,
                box,
            )
        return theirs

    qpsolvers.solvers.solve_function[NAME] = solve
    for names in qpsolvers.available_solvers, qpsolvers.dense_solvers, qpsolvers.sparse_solvers:
        if NAME not in names:
            names.append(NAME)
