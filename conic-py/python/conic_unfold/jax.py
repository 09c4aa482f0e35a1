"""Optimization layers for JAX, on raw conic and QP data. They work under `jit`, `vmap` and `grad`.

Leading axes are the batch's and broadcast, so a part without them is shared. The work is done in
float64 on the CPU, and arrays of another type or device are copied there and back.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any, Unpack

import numpy as np

try:
    import jax
    import jax.numpy as jnp
except ImportError as error:
    error.add_note("conic_unfold.jax needs JAX: pip install jax")
    raise

from ._layer import DATA, Layer, LayerSettings
from ._policy import Policy
from ._problem import Cone
from ._raw import STATUSES, Answer, QPAnswer, Raw, codes, qp_answer

__all__ = ["STATUSES", "Answer", "ConicLayer", "QPAnswer", "QPLayer"]

# Under `vmap` the callback gets the whole batch at once, with an axis of one on what is shared.
_callback = partial(jax.pure_callback, vmap_method="expand_dims")


def _floats(parts: Any) -> list[Any]:
    return [None if own is None else np.asarray(own, np.float64) for own in parts]


def _answer(layer: Layer, data: list[Any]) -> tuple[Any, ...]:
    def solve(data: list[Any]) -> tuple[Any, ...]:
        batch = layer.solve(*_floats(data))
        return *(own.astype(dtype) for own in (batch.x, batch.s, batch.z)), codes(batch)

    shape = np.broadcast_shapes(*(own.shape[:-1] for own in data if own is not None))
    dtype, (_, n, _, m) = data[1].dtype, layer._widths
    point = [jax.ShapeDtypeStruct((*shape, size), dtype) for size in (n, m, m)]
    return tuple(_callback(solve, (*point, jax.ShapeDtypeStruct(shape, np.int32)), data))


def _forward(layer: Layer, data: list[Any]) -> tuple[Any, Any]:
    answer = _answer(layer, data)
    return answer, (data, answer)


def _backward(layer: Layer, saved: Any, weights: Any) -> tuple[list[Any]]:
    data, answer = saved
    given = {name: own for name, own in zip(DATA, data, strict=True) if own is not None}
    dtype, names = data[1].dtype, list(given)

    def adjoint(data: Any, answer: Any, weights: Any) -> dict[str, Any]:
        dx, ds, dz = _floats(weights)
        shape = np.broadcast_shapes(
            *(own.shape[:-1] for own in jax.tree.leaves([data, answer[0], weights]))
        )
        solved = np.broadcast_to(np.asarray(answer[3]) == 0, shape)
        batch = layer._restore(_floats(data), _floats(answer[:3]), solved)
        gradient = batch.adjoint(dx, ds=ds, dz=dz, parts=names)
        return {name: getattr(gradient, name).astype(dtype) for name in names}

    like = {
        name: jax.ShapeDtypeStruct((*answer[3].shape, own.shape[-1]), dtype)
        for name, own in given.items()
    }
    each = _callback(adjoint, like, data, answer, weights[:3])
    for name, own in given.items():
        shared = [axis for axis, length in enumerate(own.shape[:-1]) if length == 1]
        each[name] = each[name].sum(shared, keepdims=True)
    return ([each.get(name) for name in DATA],)


_differentiable = jax.custom_vjp(_answer, nondiff_argnums=(0,))
_differentiable.defvjp(_forward, _backward)


def _arrays(*parts: Any) -> list[Any]:
    """All in one floating type."""
    arrays = [None if own is None else jnp.asarray(own) for own in parts]
    dtype = jnp.result_type(float, *(own for own in arrays if own is not None))
    if not jnp.issubdtype(dtype, jnp.floating):
        raise TypeError(f"the data must be real, but has type {dtype}")
    return [None if own is None else own.astype(dtype) for own in arrays]


def _solve(layer: Layer, data: list[Any]) -> Answer:
    # With equal ranks, the axes that `vmap` puts in front line up.
    rank = max(own.ndim for own in data if own is not None)
    data = [
        own if own is None else own.reshape((1,) * (rank - own.ndim) + own.shape) for own in data
    ]
    return Answer(*_differentiable(layer, data))


class ConicLayer(Raw):
    """Minimizes `½ xᵀPx + qᵀx` subject to `Ax + s = b`, with `s` in `cones`.

    A call takes dense matrices. If a SciPy CSC matrix is given here, a call takes the values on its
    pattern instead, or `None` for its own. The settings are those of `conic_unfold.Layer`.
    """

    def __init__(
        self,
        cones: Iterable[Cone],
        policy: Policy | None = None,
        *,
        P: Any = None,
        A: Any = None,
        **settings: Unpack[LayerSettings],
    ) -> None:
        self._prepare(policy, settings)
        self._prepare_conic(cones, P, A)

    def __call__(self, P: Any, q: Any, A: Any, b: Any) -> Answer:
        """Solves a batch. A member that is not solved has a gradient of zero."""
        values = self._values(self._cones, *_arrays(P, q, A, b))
        return _solve(self.layer, values)


class QPLayer(Raw):
    """Minimizes `½ xᵀPx + qᵀx` subject to `Gx ≤ h` and `Ax = b`, with dense matrices.

    The settings are those of `conic_unfold.Layer`.
    """

    def __init__(self, policy: Policy | None = None, **settings: Unpack[LayerSettings]) -> None:
        self._prepare(policy, settings)

    def __call__(
        self, P: Any, q: Any, G: Any = None, h: Any = None, A: Any = None, b: Any = None
    ) -> QPAnswer:
        """Solves a batch. A member that is not solved has a gradient of zero."""
        values, equalities = self._qp_values(jnp, *_arrays(P, q, G, h, A, b))
        return qp_answer(_solve(self.layer, values), equalities)
