"""The solver for CVXPY: `problem.solve(solver=Unfold())`, and `train` for parametrized problems.

After `register()`, libraries that take a solver's name can use `"UNFOLD"`.
"""

try:
    from ._solver import Unfold, register
    from ._train import to_problem, train
except ModuleNotFoundError as error:
    if (error.name or "").startswith("cvxpy"):
        error.add_note("conic_unfold.cvxpy needs CVXPY: pip install 'cvxpy>=1.6'")
    raise

__all__ = ["Unfold", "register", "to_problem", "train"]
