"""Turns the data that CVXPY has compiled into a `Problem`."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy import settings as keys

from .._arrays import Array
from .._problem import Cone, Problem


def _upper_triangle(P: Any) -> Any:
    """CVXPY allows more asymmetry than the solver. Its other solvers read this triangle too."""
    P = P.tocsc()
    kept = P.indices <= np.repeat(np.arange(P.shape[1]), np.diff(P.indptr))
    if kept.all():
        return P
    starts = np.concatenate([[0], np.cumsum(kept)])[P.indptr]
    return sp.csc_array((P.data[kept], P.indices[kept], starts), shape=P.shape)


def _with_bounds(data: dict[str, Any]) -> tuple[Any, Array]:
    """`A` and `b`, followed by an inequality for each finite bound on a variable."""
    A, b = data[keys.A].tocsc(), data[keys.B]
    limits = np.full((A.shape[1], 2), np.inf)
    for side, (key, sign) in enumerate([(keys.LOWER_BOUNDS, -1), (keys.UPPER_BOUNDS, 1)]):
        if data.get(key) is not None:
            limits[:, side] = sign * data[key]
    bounded = limits != np.inf
    variables, sides = np.nonzero(bounded)
    if not len(variables):
        return A, b
    # Each new entry ends its column. `sp.vstack` would take longer than a small solve.
    places = A.indptr[variables + 1]
    values = np.insert(A.data, places, 2.0 * sides - 1.0)
    indices = np.insert(A.indices, places, len(b) + np.arange(len(variables)))
    starts = A.indptr + np.searchsorted(variables, np.arange(len(A.indptr)))
    b = np.concatenate([b, limits[bounded]])
    return sp.csc_array((values, indices, starts), shape=(len(b), A.shape[1])), b


def cones_of(dims: Any) -> list[Cone]:
    second_order = {size: Cone.second_order(size) for size in set(dims.soc)}
    cones = [
        Cone.zero(dims.zero),
        Cone.nonnegative(dims.nonneg),
        *map(second_order.__getitem__, dims.soc),
        *map(Cone.psd, dims.psd),
        *[Cone.exponential()] * dims.exp,
        *map(Cone.power, dims.p3d),
    ]
    return [cone for cone in cones if cone.size]


def problem_of(data: dict[str, Any]) -> Problem:
    """The variables and the first rows are CVXPY's, in its order."""
    (A, b), cones = _with_bounds(data), cones_of(data["dims"])
    if bounds := len(b) - len(data[keys.B]):
        cones.append(Cone.nonnegative(bounds))
    P = _upper_triangle(data[keys.P]) if keys.P in data else None
    return Problem(P, data[keys.C], A, b, cones)
