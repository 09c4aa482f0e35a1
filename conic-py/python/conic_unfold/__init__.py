"""A conic solver that learns from the problems that you solve again and again.

State a `Problem` or `read` one, and `solve` it. `train` on a list of problems gives a `Policy`
that makes their kind faster to solve. The module `conic_unfold.cvxpy` does the same for CVXPY.
`Derivative` and `Layer` differentiate solutions, and the modules `torch`, `jax` and `cvxpylayers`
put them into networks.
"""

from ._derivative import Derivative, Gradient, Tangent
from ._layer import Batch, Layer
from ._native import __version__
from ._policy import Policy, train
from ._problem import Cone, Model, Problem, generate, read
from ._psd import project_psd, project_psd_with_backward
from ._qp import QPSolver, solve_qp
from ._solution import QPSolution, Report, Residuals, Solution
from ._solver import Solver, solve, solve_batch

__all__ = [
    "Batch",
    "Cone",
    "Derivative",
    "Gradient",
    "Layer",
    "Model",
    "Policy",
    "Problem",
    "QPSolution",
    "QPSolver",
    "Report",
    "Residuals",
    "Solution",
    "Solver",
    "Tangent",
    "__version__",
    "generate",
    "project_psd",
    "project_psd_with_backward",
    "read",
    "solve",
    "solve_batch",
    "solve_qp",
    "train",
]
