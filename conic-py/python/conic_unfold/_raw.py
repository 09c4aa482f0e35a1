"""What the layers for PyTorch and for JAX share. `xp` is either one's module of array functions."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Unpack

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ._layer import Batch, Layer, LayerSettings
from ._policy import Options, Policy, native_policy
from ._problem import Cone, Problem, expect_all

STATUSES = (
    "solved",
    "primal_infeasible",
    "dual_infeasible",
    "iteration_limit",
    "time_limit",
    "numerical_error",
    "refused",
    "stalled",
)


class Answer(NamedTuple):
    """The answers to a batch of conic problems. `status` indexes `STATUSES`, so 0 is solved."""

    x: Any
    s: Any
    z: Any
    status: Any


class QPAnswer(NamedTuple):
    """The answers to a batch of QPs, with the multipliers `z` of `Gx ≤ h` and `y` of `Ax = b`."""

    x: Any
    z: Any
    y: Any
    status: Any


def codes(batch: Batch) -> NDArray[np.int32]:
    found = [STATUSES.index(name) for name in batch.status.reshape(-1).tolist()]
    return np.array(found, np.int32).reshape(batch.status.shape)


def _pattern(name: str, matrix: Any) -> Any:
    """Any other format would leave the order of the values in doubt."""
    if matrix is None or (getattr(matrix, "format", None) == "csc" and matrix.has_canonical_format):
        return matrix
    raise TypeError(f"{name} must be a SciPy CSC matrix with sorted indices and no repeated entry")


def _full(rows: int, columns: int) -> Any:
    indices, starts = np.tile(np.arange(rows), columns), rows * np.arange(columns + 1)
    return sp.csc_array((np.zeros(rows * columns), indices, starts), shape=(rows, columns))


def _check(name: str, part: Any, shape: tuple[int, ...]) -> None:
    if tuple(part.shape[-len(shape) :]) != shape:
        raise ValueError(f"{name} has shape {tuple(part.shape)}, but must end in {shape}")


def _by_columns(name: str, dense: Any, shape: tuple[int, int]) -> Any:
    _check(name, dense, shape)
    return dense.mT.reshape(*dense.shape[:-2], shape[0] * shape[1])


def _stack(xp: Any, parts: list[Any], rank: int) -> Any:
    """One part above the other. If both are shared by the batch, so is the result."""
    if len(parts) < 2:
        return parts[0] if parts else None
    batch = np.broadcast_shapes(*(tuple(part.shape[:-rank]) for part in parts))
    parts = [xp.broadcast_to(part, (*batch, *part.shape[-rank:])) for part in parts]
    return xp.concatenate(parts, axis=-rank)


class Raw:
    """A `Layer` that takes its sizes from its first call."""

    def _prepare(self, policy: Policy | None, settings: LayerSettings) -> None:
        native_policy(policy)
        self._policy, self._settings = policy, settings
        self._layer: Layer | None = None
        self._sizes: object = None
        self._patterns: list[Any] = [None, None]
        self._cones: list[Cone] = []

    def _prepare_conic(self, cones: Iterable[Cone], P: Any, A: Any) -> None:
        self._cones = expect_all("cones", cones, Cone)
        self._patterns = [_pattern("P", P), _pattern("A", A)]

    @property
    def layer(self) -> Layer:
        """The layer that does the work, with its `policy` and the `quality` of its gradients."""
        if self._layer is None:
            raise ValueError("the layer has not been called yet")
        return self._layer

    def train_policy(self, **options: Unpack[Options]) -> Policy:
        """Trains on the problems that it has lately solved, as `conic_unfold.Layer.train` does."""
        return self.layer.train(**options)

    def _values(self, cones: list[Cone], P: Any, q: Any, A: Any, b: Any) -> list[Any]:
        """The arguments of `Layer.solve`."""
        if q is None or not q.shape:
            raise ValueError("q must be a vector, or a batch of them")
        n, m = q.shape[-1], sum(cone.rows for cone in cones)
        if m and (b is None or (A is None and self._patterns[1] is None)):
            raise ValueError(f"the cones have {m} rows, so A and b must be given")
        if b is not None:
            _check("b", b, (m,))
        matrices, values = [], []
        for name, given, pattern, rows in zip("PA", (P, A), self._patterns, (n, m), strict=True):
            dense = pattern is None and given is not None
            values.append(_by_columns(name, given, (rows, n)) if dense else given)
            matrices.append((rows, dense, pattern))
        sizes = n, cones, [own[1] for own in matrices]
        if self._layer is None:
            P, A = (
                _full(rows, n) if dense else sp.csc_array((rows, n)) if pattern is None else pattern
                for rows, dense, pattern in matrices
            )
            problem = Problem(P, np.zeros(n), A, np.zeros(m), cones)
            self._layer, self._sizes = Layer(problem, self._policy, **self._settings), sizes
        if sizes != self._sizes:
            raise ValueError(
                "the sizes differ from the first call's: make a layer for each problem"
            )
        return [values[0], q, values[1], b]

    def _qp_values(
        self, xp: Any, P: Any, q: Any, G: Any, h: Any, A: Any, b: Any
    ) -> tuple[Any, int]:
        """The same for a QP, with the number of its equalities."""
        counts, given = [], []
        for names, matrix, side in [("Ab", A, b), ("Gh", G, h)]:
            if (matrix is None) != (side is None):
                raise ValueError(f"{names[0]} and {names[1]} must be given together")
            if side is not None and not (side.shape and q is not None and q.shape):
                raise ValueError(f"q and {names[1]} must be vectors, or batches of them")
            counts.append(0 if side is None else side.shape[-1])
            if side is not None:
                _check(names[0], matrix, (counts[-1], q.shape[-1]))
                given.append((matrix, side))
        A, b = (_stack(xp, [pair[k] for pair in given], 2 - k) for k in (0, 1))
        cones = [Cone.zero(counts[0]), Cone.nonnegative(counts[1])]
        return self._values(cones, P, q, A, b), counts[0]


def qp_answer(answer: Answer, equalities: int) -> QPAnswer:
    return QPAnswer(answer.x, answer.z[..., equalities:], answer.z[..., :equalities], answer.status)
