"""The derivative of one solution with respect to its problem's data."""

from dataclasses import dataclass
from typing import Any, Literal, NoReturn, TypedDict, Unpack

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, Matrix, real, vector
from ._problem import Problem, expect
from ._qp import QPSolver
from ._solution import QPSolution, Solution
from ._solver import SetUp, Solver


class Options(TypedDict, total=False):
    smoothing: float
    linear_solver: Literal["auto", "direct", "cg"]
    memory_limit: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Gradient:
    """The gradient of a loss in the data. Parts that the problem does not have are `None`."""

    quality: Any
    """`exact`, `kink`, `not_unique` or `inexact`. A batch has an array of them, and `no_answer`."""
    P: Any = None
    """A sparse matrix with the pattern of `P`. For a batch, the values on that pattern."""
    q: Any = None
    A: Any = None
    """A sparse matrix with the pattern of `A`. For a batch, the values on that pattern."""
    b: Any = None
    l: Any = None
    u: Any = None
    lb: Any = None
    ub: Any = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Tangent:
    """The change of an answer, to first order. Parts that it does not have are `None`."""

    quality: Any
    """As for a `Gradient`."""
    x: Any = None
    s: Any = None
    z: Any = None
    y: Any = None
    w: Any = None


def _on_pattern(name: str, change: Matrix, pattern: Any) -> Array:
    """The values of `change` at the stored entries of `pattern`, in their order."""
    whole: Any = change if sp.issparse(change) else real(name, change)
    if whole.shape != pattern.shape:
        raise ValueError(f"{name} has shape {whole.shape}, but should have {pattern.shape}")
    whole, places = sp.csr_array(whole, copy=True), pattern.tocoo()
    whole.sum_duplicates()
    values = vector(name, whole[places.row, places.col]) if pattern.nnz else np.zeros(0)
    if np.count_nonzero(values) != whole.count_nonzero():
        raise ValueError(f"{name} has a nonzero where the problem stores no entry")
    return values


class Derivative:
    """The derivative of a solution with respect to the data, forward and adjoint.

    `problem` is a `Problem`, or a `Solver` or `QPSolver` with the data that gave `solution`. The
    derivative is about as accurate as the solution, so solve with an `eps` of 1e-6 or less.

    Options:
        smoothing: Above 0, differentiates the point of the central path where each slack times its
            multiplier is this much. That gives an LP a useful gradient. Default 0.
        linear_solver: "auto" (the default), "direct", or "cg" to form no matrix.
        memory_limit: The most bytes for a factor. Default 16 GiB.
    """

    __slots__ = ("_data", "_handle", "_patterns", "_point")

    def __init__(
        self, problem: Problem | Solver | QPSolver, solution: Solution, **options: Unpack[Options]
    ) -> None:
        source = problem if isinstance(problem, SetUp) else expect("problem", problem, Problem)
        two_sided = isinstance(source, QPSolver)
        expect("solution", solution, QPSolution if two_sided else Solution)
        if solution.status.endswith("infeasible"):
            raise ValueError(
                f"the status is {solution.status}: there is no answer to differentiate"
            )
        self._point = ("x", "y", "w") if two_sided else ("x", "s", "z")
        self._data = ("q", "l", "u", "lb", "ub") if two_sided else ("q", "b")
        answer = [vector(name, getattr(solution, name)) for name in self._point]
        self._handle = _native.Derivative(source._handle, answer, options)
        self._patterns: list[Any] = [
            (sp.csr_array if by_rows else sp.csc_array)(arrays, shape=shape)
            for by_rows, (shape, arrays) in self._handle.matrices()
        ]

    def adjoint(
        self,
        dx: ArrayLike | None = None,
        *,
        ds: ArrayLike | None = None,
        dz: ArrayLike | None = None,
        dy: ArrayLike | None = None,
        dw: ArrayLike | None = None,
    ) -> Gradient:
        """Turns the gradient of a loss in the answer into its gradient in the data.

        An entry of a triangle of `P` stands for its mirror image too.
        """
        given = _vectors(self._point, x=dx, s=ds, z=dz, y=dy, w=dw)
        parts, quality = self._handle.adjoint([given[name] for name in self._point])
        P, A = (
            type(own)((values, own.indices.copy(), own.indptr.copy()), shape=own.shape)
            for own, values in zip(self._patterns, parts, strict=False)
        )
        vectors = dict(zip(("q", "b", "l", "u", "lb", "ub"), parts[2:], strict=True))
        return Gradient(quality=quality, P=P, A=A, **{name: vectors[name] for name in self._data})

    def forward(
        self,
        *,
        dP: Matrix | None = None,
        dq: ArrayLike | None = None,
        dA: Matrix | None = None,
        db: ArrayLike | None = None,
        dl: ArrayLike | None = None,
        du: ArrayLike | None = None,
        dlb: ArrayLike | None = None,
        dub: ArrayLike | None = None,
    ) -> Tangent:
        """Turns a change of the data into the change of the answer, to first order."""
        matrices = [
            None if change is None else _on_pattern(name, change, own)
            for name, change, own in zip(("dP", "dA"), (dP, dA), self._patterns, strict=True)
        ]
        vectors = _vectors(self._data, q=dq, b=db, l=dl, u=du, lb=dlb, ub=dub)
        parts, quality = self._handle.forward([*matrices, *vectors.values()])
        return Tangent(quality=quality, **dict(zip(self._point, parts, strict=True)))

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Derivative cannot be pickled: pass on its problem and solution")


def _vectors(known: tuple[str, ...], **parts: ArrayLike | None) -> dict[str, Array | None]:
    for name, part in parts.items():
        if part is not None and name not in known:
            raise TypeError(f"d{name} is given, but this form of problem has {', '.join(known)}")
    return {name: None if own is None else vector(f"d{name}", own) for name, own in parts.items()}
