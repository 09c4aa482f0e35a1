"""Training on a parametrized CVXPY problem."""

import numbers
from collections.abc import Callable, Iterable, Mapping
from itertools import chain, islice
from typing import Any, TypeAlias, Unpack

import numpy as np
from cvxpy.problems.problem import Problem as Parametrized

from .. import _policy
from .._policy import Options, Policy
from .._problem import Problem
from ._data import problem_of
from ._solver import EPS, Unfold

Values: TypeAlias = Mapping[Any, Any]
Sampler: TypeAlias = Callable[[np.random.Generator], Values | None]


def _assign(problem: Parametrized, values: object) -> None:
    if not isinstance(values, Mapping):
        kind = type(values).__name__
        raise TypeError(f"sample must return a dict from parameters to values, not {kind}")
    parameters = problem.parameters()
    for key, value in values.items():
        found = [p for p in parameters if p is key or (isinstance(key, str) and p.name() == key)]
        if len(found) != 1:
            names = ", ".join(parameter.name() for parameter in parameters)
            raise ValueError(f"sample sets {key}, but the problem's parameters are {names}")
        try:
            found[0].value = value
        except ValueError as error:
            raise ValueError(f"sample gives a bad value for {key}: {error}") from None


def _is_list(log: object) -> bool:
    return isinstance(log, Iterable) and not isinstance(log, Mapping | str)


def _listed(log: Any) -> list[Any]:
    if not _is_list(log):
        raise TypeError(f"sample must be a function or a list of dicts, not {type(log).__name__}")
    return list(log)


def _logged(values: object) -> Values:
    if not isinstance(values, Mapping):
        raise TypeError(f"each entry of sample must be a dict, not {type(values).__name__}")
    return values


def _check(problem: object) -> None:
    if not isinstance(problem, Parametrized):
        raise TypeError(f"problem must be a cvxpy.Problem, not {type(problem).__name__}")


def _twin(problem: Parametrized) -> Parametrized:
    """Compiling a twin leaves the setup that the user's problem may hold."""
    return Parametrized(problem.objective, problem.constraints)


def _compile(problem: Parametrized, gp: bool, culprit: str) -> Problem:
    if unset := [p.name() for p in problem.parameters() if p.value is None]:
        raise ValueError(f"{culprit} leaves {', '.join(unset)} without a value")
    return problem_of(problem.get_problem_data(Unfold(), gp=gp)[0])


def to_problem(problem: Parametrized, *, gp: bool = False) -> Problem:
    """The `Problem` that `Unfold` would solve, at the parameters' present values.

    It minimizes, lacks the objective's constant, and has the variables that CVXPY adds.
    """
    _check(problem)
    if not problem.variables():
        raise ValueError("the problem must have variables")
    return _compile(_twin(problem), gp, "the problem")


def _draw(problem: Parametrized, values: Iterable[Values | None], gp: bool) -> list[Problem]:
    before = [(parameter, parameter.value) for parameter in problem.parameters()]
    twin, examples = _twin(problem), []
    try:
        for one in values:
            if one is not None:
                _assign(twin, one)
            examples.append(_compile(twin, gp, "sample"))
    finally:
        for parameter, value in before:
            parameter.save_value(value)
    return examples


def train(
    problem: Parametrized,
    sample: Sampler | Iterable[Values] | Iterable[Iterable[Values]],
    *,
    count: int = 140,
    gp: bool = False,
    **options: Unpack[Options],
) -> Policy:
    """Trains a policy for `Unfold` on values of a problem's parameters.

    `sample(rng)` gets a NumPy generator, and returns a dict from parameters, or their names, to
    values. It may instead set the values itself. It is called `count` times. In its place,
    `sample` may be a list of such dicts, as logged, or a list of runs of them in the order of
    time. The old values are restored afterwards.

    `gp` is as in `cvxpy.Problem.solve`. The options are those of `conic_unfold.train`, except that
    `eps` defaults to 1e-6, as for `Unfold`. `seed` also seeds the generator.
    """
    _check(problem)
    if not (problem.parameters() and problem.variables()):
        raise ValueError("the problem must have variables, and a cvxpy.Parameter to sample")
    if not isinstance(count, numbers.Integral):
        raise TypeError(f"count is {count!r}, but must be an integer")
    options.setdefault("eps", EPS)
    if callable(sample):
        rng = np.random.default_rng(options.get("seed", 0))
        return _policy.train(_draw(problem, (sample(rng) for _ in range(count)), gp), **options)
    log = _listed(sample)
    if log and all(map(_is_list, log)):
        runs = [list(map(_logged, run)) for run in log]
        drawn = iter(_draw(problem, chain.from_iterable(runs), gp))
        return _policy.train([list(islice(drawn, len(run))) for run in runs], **options)
    return _policy.train(_draw(problem, map(_logged, log), gp), **options)
