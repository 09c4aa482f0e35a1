"""Batches of one family of problems, solved and differentiated across the cores."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Array, real
from ._derivative import Gradient, Tangent
from ._policy import Options, Policy, native_policy, train
from ._problem import Problem, expect
from ._solver import Settings

# A gradient is wrong if the answer mistakes which constraints are active. At this tolerance that
# is rare, and flagged.
EPS = 1e-6
DATA = ("P", "q", "A", "b")


class LayerSettings(Settings, total=False):
    smoothing: float
    strict: bool


def _upper_triangle(P: Any) -> tuple[Any, Any]:
    """The upper triangle of the symmetric part, and the matrix that takes `P.data` to its data."""
    columns, size = np.repeat(np.arange(P.shape[1]), np.diff(P.indptr)), max(P.shape[0], 1)
    if (P.indices <= columns).all():
        return P, None
    keys = np.maximum(P.indices, columns) * size + np.minimum(P.indices, columns)
    keys, places = np.unique(keys, return_inverse=True)
    shares = np.where((P.indices != columns) & (P.indices < columns).any(), 0.5, 1.0)
    fold = sp.csr_array((shares, (places, np.arange(P.nnz))))
    starts = np.searchsorted(keys, np.arange(size + 1) * size)
    return sp.csc_array((fold @ P.data, keys % size, starts), shape=P.shape), fold


def _apply(matrix: Any, values: Array) -> Array:
    """The matrix times each vector along the last axis."""
    product = matrix @ values.reshape(-1, values.shape[-1]).T
    return np.ascontiguousarray(product.T).reshape(*values.shape[:-1], matrix.shape[0])


def _read(names: Sequence[str], parts: Sequence[Any], widths: Sequence[int]) -> list[Any]:
    arrays = [
        None if own is None else real(name, own) for name, own in zip(names, parts, strict=True)
    ]
    for name, array, width in zip(names, arrays, widths, strict=True):
        if array is not None and array.shape[-1:] != (width,):
            raise ValueError(f"{name} has shape {array.shape}, but its last axis must have {width}")
    return arrays


def _flat(array: Array | None, shape: tuple[int, ...]) -> Array | None:
    """The numbers of each member in turn, or those that all share."""
    if array is None:
        return None
    if array.shape[:-1] != shape and math.prod(array.shape[:-1]) != 1:
        try:
            array = np.broadcast_to(array, (*shape, array.shape[-1]))
        except ValueError:
            raise ValueError(f"shape {array.shape} does not fit a batch of shape {shape}") from None
    return array.reshape(-1)


def _sum_to(values: Array, shape: tuple[int, ...]) -> Array:
    """The reverse of broadcasting."""
    padded = (1,) * (values.ndim - len(shape)) + shape
    axes = tuple(axis for axis, own in enumerate(padded) if own != values.shape[axis])
    return (values.sum(axes) if axes else values).reshape(shape)


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """The answers of a `Layer`. The leading axes of each array are those of the batch."""

    x: Array
    s: Array
    z: Array
    status: NDArray[np.str_]
    """That of a `Solution`, or `refused` for data that is not finite or not convex. A member that
    is refused or has no solution has zeros for `x`, `s` and `z`."""
    _layer: Layer
    _handle: _native.Batch
    _shapes: list[tuple[int, ...] | None] = field(default_factory=list)

    @property
    def solved(self) -> NDArray[np.bool_]:
        """Whether each member was solved. The others have derivatives of zero."""
        return np.asarray(self.status == "solved")

    def adjoint(
        self,
        dx: ArrayLike | None = None,
        *,
        ds: ArrayLike | None = None,
        dz: ArrayLike | None = None,
        parts: Sequence[str] = DATA,
    ) -> Gradient:
        """Turns the gradient of a loss in the answers into its gradient in the data.

        Each of `parts` has the shape in which it was given. So a part that the members share gets
        the sum over them, and so does one that was left out.
        """
        if unknown := set(parts) - set(DATA):
            raise ValueError(f"parts has {unknown.pop()!r}, but must be among {', '.join(DATA)}")
        layer, shape = self._layer, self.status.shape
        sizes = [own.shape[-1] for own in (self.x, self.s, self.z)]
        weights = [_flat(own, shape) for own in _read(("dx", "ds", "dz"), (dx, ds, dz), sizes)]
        shapes = [own or (width,) for own, width in zip(self._shapes, layer._widths, strict=True)]
        wanted, summed = (
            [name in parts for name in DATA],
            [math.prod(own[:-1]) == 1 for own in shapes],
        )
        flat, quality = layer._handle.adjoint(self._handle, weights, wanted, summed)
        if wanted[0] and layer._fold is not None:
            flat[0] = _apply(layer._unfold, flat[0].reshape(-1, layer._fold.shape[0]))
        gradients = {
            name: _sum_to(values.reshape(own if shared else (*shape, own[-1])), own)
            for name, values, own, shared in zip(DATA, flat, shapes, summed, strict=True)
            if name in parts
        }
        return Gradient(quality=layer._note(quality, shape), **gradients)

    def forward(
        self,
        *,
        dP: ArrayLike | None = None,
        dq: ArrayLike | None = None,
        dA: ArrayLike | None = None,
        db: ArrayLike | None = None,
    ) -> Tangent:
        """Turns a change of the data into the change of the answers, to first order."""
        layer, shape = self._layer, self.status.shape
        change = _read(("dP", "dq", "dA", "db"), (dP, dq, dA, db), layer._widths)
        (x, s, z), quality = layer._handle.forward(self._handle, layer._flatten(change, shape))
        x, s, z = x.reshape(self.x.shape), s.reshape(self.s.shape), z.reshape(self.z.shape)
        return Tangent(quality=layer._note(quality, shape), x=x, s=s, z=z)

    def __repr__(self) -> str:
        return f"<Batch of shape {self.status.shape} with {self.solved.sum()} solved>"


class Layer:
    """Solves and differentiates batches of problems with the patterns and the cones of `problem`.

    The settings are those of `solve`, except that `eps` defaults to 1e-6, and these two:
        smoothing: As for `Derivative`. It changes the derivatives, and not the answers.
        strict: True raises `RuntimeError` when a member is not solved. Default False.
    """

    def __init__(
        self, problem: Problem, policy: Policy | None = None, **settings: Unpack[LayerSettings]
    ) -> None:
        self._problem = expect("problem", problem, Problem)
        P, q, A, b = problem.P, problem.q, problem.A, problem.b
        upper, self._fold = _upper_triangle(P)
        self._unfold = None if self._fold is None else self._fold.T.tocsr()
        self._widths = (P.nnz, len(q), A.nnz, len(b))
        self._handle = _native.Layer(Problem(upper, q, A, b, problem.cones)._handle)
        self.quality: NDArray[np.str_] | None = None
        """The quality of each member's last derivative."""
        self._configure(policy, dict(settings))

    def _configure(self, policy: Policy | None, settings: dict[str, Any]) -> None:
        solver = {"eps": EPS, **settings}
        shared = ("linear_solver", "memory_limit")
        options = {name: solver[name] for name in shared if name in solver}
        options["smoothing"], strict = solver.pop("smoothing", 0.0), solver.pop("strict", False)
        if not isinstance(strict, bool):
            raise TypeError(f"strict is {strict!r}, but must be True or False")
        self._handle.configure(native_policy(policy), solver, options)
        self._policy, self._settings = policy, settings

    @property
    def policy(self) -> Policy | None:
        """The policy that it was given, or has trained."""
        return self._policy

    def _flatten(self, data: list[Any], shape: tuple[int, ...]) -> list[Array | None]:
        P = data[0] if data[0] is None or self._fold is None else _apply(self._fold, data[0])
        return [_flat(own, shape) for own in (P, *data[1:])]

    def _note(self, names: list[str], shape: tuple[int, ...]) -> NDArray[np.str_]:
        if "inexact" in names:
            message = "a derivative of this batch is inexact: see the layer's `quality`"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        self.quality = quality = np.array(names, str).reshape(shape)
        return quality

    def solve(
        self,
        P: ArrayLike | None = None,
        q: ArrayLike | None = None,
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
    ) -> Batch:
        """Solves a batch. Leading axes are the batch's, and broadcast.

        A matrix is given by its values, in the order of `problem.P.data` or `problem.A.data`. A
        whole `P` counts by its symmetric part. A part that is left out is the problem's own.
        """
        data = _read(DATA, (P, q, A, b), self._widths)
        shapes = [None if own is None else own.shape for own in data]
        try:
            shape = np.broadcast_shapes(*(own[:-1] for own in shapes if own))
        except ValueError:
            given = ", ".join(f"{a} {b[:-1]}" for a, b in zip(DATA, shapes, strict=True) if b)
            raise ValueError(f"the batches do not match: {given}") from None
        flat = self._flatten(data, shape)
        handle, point, names, refusal = self._handle.solve(math.prod(shape), flat)
        if self._settings.get("strict") and set(names) - {"solved"}:
            k, name = next(own for own in enumerate(names) if own[1] != "solved")
            cause = f"was refused: {refusal}" if name == "refused" else f"ended with {name}"
            raise RuntimeError(f"member {k} of the batch {cause}")
        sizes = self._widths[1], self._widths[3], self._widths[3]
        x, s, z = (own.reshape(*shape, size) for own, size in zip(point, sizes, strict=True))
        return Batch(x, s, z, np.array(names, str).reshape(shape), self, handle, shapes)

    def _restore(self, data: Sequence[Any], point: Sequence[Any], solved: Any) -> Batch:
        """A batch that was solved before, whose gradients are each member's own."""
        shape, (x, s, z) = solved.shape, (real("the answer", own) for own in point)
        flat = self._flatten(_read(DATA, data, self._widths), shape)
        answer = [_flat(own, shape) for own in (x, s, z)]
        handle = self._handle.restore(flat, answer, solved.reshape(-1).tolist())
        shapes: list[Any] = [(*shape, width) for width in self._widths]
        return Batch(x, s, z, np.where(solved, "solved", ""), self, handle, shapes)

    def train(self, **options: Unpack[Options]) -> Policy:
        """Trains on the problems that it has lately solved, and uses that policy from then on.

        Those are the last 256, or as many as fit in 64 MB. The options are those of
        `conic_unfold.train`, except that `eps` and `threads` default to the layer's, and `effort`
        to 0.1, since a network's problems soon move on.
        """
        problems = [Problem._wrap(own) for own in self._handle.recent()]
        if not problems:
            raise ValueError("there is nothing to train on: solve some batches first")
        options.setdefault("eps", self._settings.get("eps_rel", self._settings.get("eps", EPS)))
        options.setdefault("effort", 0.1)
        options.setdefault("threads", self._settings.get("threads", 0))
        # A solver goes from member to member, as along a run.
        length = max(2, min(16, len(problems) // 8))
        policy = train(
            [problems[k : k + length] for k in range(0, len(problems), length)], **options
        )
        self._configure(policy, self._settings)
        return policy

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._problem, self._policy, self._settings)


def _rebuild(problem: Problem, policy: Policy | None, settings: dict[str, Any]) -> Layer:
    return Layer(problem, policy, **settings)
