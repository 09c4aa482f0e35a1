"""The solver class that CVXPY calls."""

import math
import sys
from dataclasses import dataclass
from typing import Any, Unpack, get_args, get_type_hints

from cvxpy import settings as keys
from cvxpy.error import SolverError
from cvxpy.problems.problem import Problem as Modelled
from cvxpy.reductions import solution as answers
from cvxpy.reductions.solvers import defines

from .._policy import Policy, native_policy
from .._problem import Problem
from .._solution import Solution
from .._solver import Settings, Solver
from ._data import problem_of
from ._start import given_point
from ._versions import Base, dual_values, failure

# CVXPY's users expect more digits than the solver's own default gives.
EPS = 1e-6
NAME = "UNFOLD"
# The key of the objective's constant among the compiled data.
CONSTANT = "unfold_constant"

STATUSES = {
    "solved": keys.OPTIMAL,
    "primal_infeasible": keys.INFEASIBLE,
    "dual_infeasible": keys.UNBOUNDED,
    "iteration_limit": keys.USER_LIMIT,
    "time_limit": keys.USER_LIMIT,
    "stalled": keys.USER_LIMIT,
}

CITATION = """
@misc{oshin2026unfolding,
  author = {Oshin, Alex and Ghosh, Rahul Vodeb and Theodorou, Evangelos A.},
  title = {Scalable Deep Unfolding of Conic Optimizers},
  eprint = {2606.13825},
  archivePrefix = {arXiv},
}
"""


class Refusal(SolverError, ValueError):
    """Data or a setting that the solver does not take."""


def _explain(solution: Solution) -> str:
    errors = ", ".join(f"{name} {value:.1e}" for name, value in vars(solution.residuals).items())
    return (
        f"Solver '{NAME}' ended with {solution.status} in {solution.report.method}, after "
        f"{solution.iterations} steps. The errors of its best point are: {errors}. "
        "Try a larger eps, data of more similar sizes, or another method."
    )


@dataclass
class _Setup:
    """What a CVXPY problem keeps from one solve to the next."""

    solver: Solver | None = None
    arguments: object = None

    def load(self, problem: Problem, policy: Policy | None, settings: dict[str, Any]) -> Solver:
        if self.solver is not None and self.arguments == (policy, settings):
            try:
                self.solver.update(problem)
                return self.solver
            except ValueError:
                pass  # The structure has changed. If the data is at fault, setup says so too.
        self.solver, self.arguments = Solver(problem, policy, **settings), (policy, settings)
        return self.solver

    def __reduce__(self) -> tuple[Any, ...]:
        # A solved CVXPY problem can still be pickled. Its copy sets up again.
        return _Setup, ()


class Unfold(Base):
    """Pass `Unfold()` or `Unfold(policy)` as the `solver` of `cvxpy.Problem.solve`.

    The settings are those of `conic_unfold.solve`, except that `eps` defaults to 1e-6. Those given
    to `cvxpy.Problem.solve` take precedence. `solver_stats.extra_stats` is the `Solution`.
    """

    def __init__(self, policy: Policy | None = None, **settings: Unpack[Settings]) -> None:
        super().__init__()
        native_policy(policy)
        self._policy = policy
        self._settings: dict[str, Any] = {"eps": EPS, **settings}

    # CVXPY compiles again unless the solver equals the last one.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Unfold) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self._policy)

    def name(self) -> str:
        """The name in CVXPY's messages and statistics."""
        return NAME

    def import_solver(self) -> None:
        """Does nothing: the solver is imported with this module."""

    def supports_quad_obj(self) -> bool:
        """Quadratic objectives stay quadratic, with any cones."""
        return True

    def cite(self, data: object) -> str:
        """The paper that the solver implements, in BibTeX."""
        return CITATION

    def apply(self, problem: Any) -> Any:
        """Compiles the data."""
        # Before 1.9, CVXPY files any solver that is passed to it under the solver's name.
        if NAME in defines.INSTALLED_SOLVERS:
            defines.SOLVER_MAP_CONIC[NAME] = _REGISTERED
        data, inverse_data = super().apply(problem)  # type: ignore[no-untyped-call]
        data[CONSTANT] = float(inverse_data[keys.OFFSET])
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Solution:
        """Solves compiled data, with the setup of the last solve if that still fits."""
        replaced = ("eps_abs", "eps_rel") if "eps" in solver_opts else ()
        settings = {name: value for name, value in self._settings.items() if name not in replaced}
        settings |= solver_opts
        settings.pop("use_quad_obj", None)
        if not data[keys.PARAM_PROB].parameters:
            # There will be no new data to have prepared for.
            settings.setdefault("precompute", 0)
        cache = {} if solver_cache is None else solver_cache
        setup: _Setup = cache.setdefault(self.name(), _Setup())
        before = setup.solver
        try:
            solver = setup.load(problem := problem_of(data), self._policy, settings)
            if "objective_constant" not in settings and math.isfinite(data[CONSTANT]):
                solver._handle.set_objective_constant(data[CONSTANT])
        except ValueError as error:
            raise Refusal(str(error)) from None
        if not warm_start:
            solver.cold_start()
        elif solver is not before:
            # CVXPY tells its chain which problem is being solved, and does not tell the solver.
            caller = sys._getframe(1).f_locals.get("problem")
            if point := given_point(
                caller if isinstance(caller, Modelled) else None, data, problem
            ):
                solver.warm_start(*point)
        solver._handle.set_verbose(bool(verbose or settings.get("verbose")))
        return solver.solve()

    def invert(self, solution: Solution, inverse_data: Any) -> Any:
        """States the solution in terms of CVXPY's variables and constraints."""
        status = STATUSES.get(solution.status, keys.SOLVER_ERROR)
        if status == keys.SOLVER_ERROR:
            # CVXPY's own error would say only that the solver failed.
            raise SolverError(_explain(solution))
        statistics = {
            keys.SETUP_TIME: solution.setup_seconds,
            keys.SOLVE_TIME: solution.solve_seconds,
            keys.NUM_ITERS: solution.iterations,
            keys.EXTRA_STATS: solution,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = dual_values(solution.z, constraints)
        if status not in keys.SOLUTION_PRESENT:
            certificate = duals if status == keys.INFEASIBLE else {}
            return failure(status, statistics, certificate)
        value = solution.objective + inverse_data[keys.OFFSET]
        variables = {inverse_data[self.VAR_ID]: solution.x}
        return answers.Solution(status, value, variables, duals, statistics)


def _offer_method(name: str) -> None:
    """CVXPY takes the keyword `method` for itself, and looks its value up among registered ones."""
    earlier = Modelled.REGISTERED_SOLVE_METHODS.get(name)

    def solve(problem: Modelled, *arguments: Any, **keywords: Any) -> Any:
        solver = arguments[0] if arguments else keywords.get("solver")
        if isinstance(solver, Unfold) or str(solver).upper() == NAME:
            return problem._solve(*arguments, **keywords, method=name)
        if earlier is None:
            raise SolverError(f"method={name!r} is a setting of {NAME}, which is not the solver")
        return earlier(problem, *arguments, **keywords)

    Modelled.register_solve(name, solve)


for _name in get_args(get_type_hints(Settings)["method"]):
    _offer_method(_name)

# A compiled problem holds on to its solver, so `register` changes this one in place.
_REGISTERED = Unfold()


def register(policy: Policy | None = None, **settings: Unpack[Settings]) -> None:
    """Makes `solver="UNFOLD"` stand for `Unfold(policy, **settings)` in this process.

    A later call replaces the policy and all the settings. CVXPY's default solvers stay the same.
    """
    vars(_REGISTERED).update(vars(Unfold(policy, **settings)))
    defines.SOLVER_MAP_CONIC[NAME] = _REGISTERED
    # skfolio copies the list when it is imported, which is usually before this call.
    copy = getattr(sys.modules.get("skfolio.optimization.convex._base"), "INSTALLED_SOLVERS", [])
    lists = defines.CONIC_SOLVERS, defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS, copy
    for names in lists:
        if NAME not in names:
            names.append(NAME)
