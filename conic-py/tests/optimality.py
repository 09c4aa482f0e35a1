"""The race's independent check, for the package's own types."""

from check import errors
from conic import Problem


def error(problem, solution):
    """The least tolerance at which every condition of optimality holds."""
    return max(errors(Problem.of(problem), solution).values())
