"""Problems: stated with arrays, read from a file, or drawn from a built-in family."""

from __future__ import annotations

import numbers
import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, Matrix, required

Path: TypeAlias = str | os.PathLike[str]
T = TypeVar("T")


def expect(name: str, value: object, kind: type[T]) -> T:
    """Returns `value`, or says that it is not of our class `kind`."""
    if isinstance(value, kind):
        return value
    found = f"{type(value).__module__}.{type(value).__name__}".removeprefix("builtins.")
    hint = ": pass its .problem" if isinstance(value, Model) and kind is Problem else ""
    raise TypeError(f"{name} must be a conic_unfold.{kind.__name__}, not {found}{hint}")


def expect_all(name: str, values: Iterable[T], kind: type[T]) -> list[T]:
    if not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of conic_unfold.{kind.__name__}")
    return [expect(f"each entry of {name}", value, kind) for value in values]


@dataclass(frozen=True, repr=False)
class Cone:
    """One block of rows, and the cone that its slack lies in. Make one with a class method."""

    kind: Literal["zero", "nonnegative", "second_order", "psd", "exponential", "power"]
    size: int
    """The order of a PSD cone, and the number of rows of any other."""
    exponent: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.size, numbers.Integral):
            raise TypeError(f"the size of a cone must be an integer, not {self.size!r}")
        if not 0 <= self.size < 2**31:
            raise ValueError(f"the size of a cone is {self.size}, but must be from 0 to 2**31 - 1")
        if self.kind == "power":
            if not isinstance(self.exponent, numbers.Real):
                raise TypeError(f"the exponent must be a number, not {self.exponent!r}")
            if not 0 < self.exponent < 1:
                raise ValueError(f"the exponent is {self.exponent}, but must be between 0 and 1")

    @classmethod
    def zero(cls, rows: int) -> Cone:
        """Equalities: `s = 0`."""
        return cls("zero", rows)

    @classmethod
    def nonnegative(cls, rows: int) -> Cone:
        """Inequalities: `s ≥ 0`."""
        return cls("nonnegative", rows)

    @classmethod
    def second_order(cls, rows: int) -> Cone:
        """`s[0] ≥ ‖s[1:]‖`."""
        return cls("second_order", rows)

    @classmethod
    def psd(cls, order: int) -> Cone:
        """A PSD matrix, as its upper triangle by columns with off-diagonal entries times √2."""
        return cls("psd", order)

    @classmethod
    def exponential(cls) -> Cone:
        """`s[1] exp(s[0] / s[1]) ≤ s[2]` with `s[1] > 0`, and the limits of such points."""
        return cls("exponential", 3)

    @classmethod
    def power(cls, exponent: float) -> Cone:
        """`s[0]ᵃ s[1]¹⁻ᵃ ≥ |s[2]|`, for an exponent `a` between 0 and 1."""
        return cls("power", 3, exponent)

    @property
    def rows(self) -> int:
        """The number of rows that the block takes."""
        size = int(self.size)
        return size * (size + 1) // 2 if self.kind == "psd" else size

    def __repr__(self) -> str:
        argument = {"exponential": "", "power": self.exponent}.get(self.kind, self.size)
        return f"Cone.{self.kind}({argument})"


def _frozen(array: Array) -> Array:
    # A change to the copy would have no effect, so it had better fail.
    array.flags.writeable = False
    return array


def _sparse(shape: tuple[int, int], arrays: tuple[Array, Any, Any]) -> sp.csc_array[np.float64]:
    _frozen(arrays[0])
    return sp.csc_array(arrays, shape=shape)


class Problem:
    """Minimize `½ xᵀPx + qᵀx` subject to `Ax + s = b`, with `s` in a product of cones.

    `P` and `A` are dense or in any SciPy sparse format. `P` is whole, either triangle, or `None`.
    `cones` are in the order of the rows. On an inequality, `b` may be infinite.

    The data is copied and cannot be changed: the attributes are read-only copies.
    """

    __slots__ = ("_handle",)

    def __init__(
        self, P: Matrix | None, q: ArrayLike, A: Matrix, b: ArrayLike, cones: Iterable[Cone]
    ) -> None:
        parts = [(cone.kind, cone.size, cone.exponent) for cone in expect_all("cones", cones, Cone)]
        self._handle = _native.Problem((P, *required(A=A, q=q, b=b)), parts)

    @classmethod
    def _wrap(cls, native: _native.Problem) -> Problem:
        problem = cls.__new__(cls)
        problem._handle = native
        return problem

    @property
    def P(self) -> sp.csc_array[np.float64]:
        """The cost matrix as it was given: whole or one triangle."""
        return _sparse(*self._handle.p())

    @property
    def q(self) -> Array:
        """The linear cost."""
        return _frozen(self._handle.q())

    @property
    def A(self) -> sp.csc_array[np.float64]:
        """The constraint matrix."""
        return _sparse(*self._handle.a())

    @property
    def b(self) -> Array:
        """The right-hand side."""
        return _frozen(self._handle.b())

    @property
    def cones(self) -> tuple[Cone, ...]:
        """The cones, in the order of the rows."""
        return tuple(Cone(*parts) for parts in self._handle.cones())

    def save(self, path: Path) -> None:
        """Writes a `.json` or `.json.gz` file. An old one is replaced only by a whole new one."""
        self._handle.save(os.path.expanduser(path))

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.P, self.q, self.A, self.b, self.cones)

    def __repr__(self) -> str:
        return f"<Problem with {len(self.q)} variables and {len(self.b)} rows>"


@dataclass(frozen=True, eq=False)
class Model:
    """A problem as `read` from a file."""

    problem: Problem
    """The problem in the solver's form, which always minimizes."""
    variable_names: list[str] = field(repr=False)
    """The names of the entries of `x`. Any entries after the last name were added by the reader."""
    _maximize: bool = field(repr=False)
    _constant: float = field(repr=False)

    def objective(self, minimized: float) -> float:
        """Turns a solution's objective into the file's own sense, with its constant."""
        return self._constant - minimized if self._maximize else self._constant + minimized


def read(path: Path, *, memory_limit: int | None = None) -> Model:
    """Reads a `.json`, `.dat-s`, `.mps`, `.qps` or `.cbf` file, which may be gzipped.

    Raises `OSError` if the file cannot be opened, and `ValueError` if it is malformed or would
    take more than `memory_limit` bytes, which is 2 GiB by default.
    """
    problem, maximize, constant, names, notes = _native.read(os.path.expanduser(path), memory_limit)
    for note in notes:
        warnings.warn(f"{os.fspath(path)}: {note}", stacklevel=2)
    return Model(Problem._wrap(problem), names, maximize, constant)


def generate(family: str, count: int, *, size: int | None = None, seed: int = 0) -> list[Problem]:
    """Draws the instances that `unfold generate` writes. The default size is the paper's.

    The families are `lyapunov`, `maxcut`, `lovasz`, `kalman`, `mpc`, `double-integrator` and
    `unicycle`.
    """
    return [Problem._wrap(problem) for problem in _native.generate(family, count, size, seed)]
