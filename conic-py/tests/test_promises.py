"""The names and parameters of each release stay. Lines of released.txt are never removed."""

import dataclasses
import inspect
import typing
from pathlib import Path

import conic_unfold as cu
import conic_unfold.cvxpy
import conic_unfold.cvxpylayers
import conic_unfold.jax
import conic_unfold.qpsolvers
import conic_unfold.torch

SPECIAL = ("__init__", "__call__")


def parameters(name, function):
    yield name
    for index, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind == parameter.VAR_KEYWORD:
            (keywords,) = typing.get_args(typing.get_type_hints(function)[parameter.name])
            yield from (f"{name} keyword {key}" for key in keywords.__annotations__)
        elif parameter.kind == parameter.KEYWORD_ONLY:
            yield f"{name} keyword {parameter.name}"
        else:
            yield f"{name} position {index} {parameter.name}"


def is_ours(item, member):
    """What a class inherits from another package is that package's to keep."""
    owner = next(base for base in item.__mro__ if member in vars(base))
    return not owner.__module__.startswith(("torch", "cvxpylayers")) and owner is not tuple


def offered():
    for module in (cu, cu.cvxpy, cu.cvxpylayers, cu.jax, cu.qpsolvers, cu.torch):
        for short in module.__all__:
            name, item = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if inspect.isfunction(item):
                yield from parameters(name, item)
            if dataclasses.is_dataclass(item):
                yield from (f"{name}.{field.name}" for field in dataclasses.fields(item))
            for member in dir(item) if inspect.isclass(item) else ():
                value = getattr(item, member)
                if is_ours(item, member) and (member in SPECIAL or not member.startswith("_")):
                    routine = inspect.isfunction(value) or inspect.ismethod(value)
                    own = f"{name}.{member}"
                    yield from parameters(own, value) if routine else [own]


def test_what_was_released_is_still_offered():
    released = Path(__file__).with_name("released.txt").read_text().splitlines()
    assert len(released) > 100
    assert set(released) - set(offered()) == set()
