"""Brings the user's arrays into the one form that the native module reads."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = ArrayLike | sp.sparray | sp.spmatrix

# The classes whose arrays the native module reads by itself.
BY_ROWS = [
    (sp.csc_array, False),
    (sp.csc_matrix, False),
    (sp.csr_array, True),
    (sp.csr_matrix, True),
]


@dataclass(slots=True)
class Compressed:
    shape: tuple[int, int]
    by_rows: bool
    indptr: NDArray[np.int64]
    indices: NDArray[np.int64]
    data: Array


def _plain(array: NDArray[Any], dtype: type[np.generic]) -> NDArray[Any]:
    array = np.asarray(array, dtype, order="C")
    return array if array.flags.aligned else array.copy()


def real(name: str, value: Any) -> Array:
    """A contiguous array of floats. NumPy alone would parse text and drop imaginary parts."""
    if sp.issparse(value):
        value = value.toarray()  # type: ignore[attr-defined]
    if isinstance(value, np.ma.MaskedArray) and np.ma.getmaskarray(value).any():
        raise ValueError(f"{name} has masked entries")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not an array: {error}") from None
    if array.dtype.kind not in "biuf":
        found = f"entries of type {array.dtype}" if array.ndim else f"type {type(value).__name__}"
        raise TypeError(f"{name} must be an array of real numbers, but has {found}")
    return _plain(array, np.float64)


def vector(name: str, value: ArrayLike) -> Array:
    """A flat array. A single row or column counts as one."""
    array = real(name, value)
    if array.ndim == 1:
        return array
    if sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    return array.reshape(-1)


def matrix(name: str, value: Any) -> Compressed:
    """Shares the arrays of a compressed matrix where it can, and never changes them."""
    if not sp.issparse(value):
        value = real(name, value)
    if value.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {value.shape}")
    if getattr(value, "format", None) not in ("csc", "csr"):
        value = sp.csc_array(value)
    starts, indices = _plain(value.indptr, np.int64), _plain(value.indices, np.int64)
    values = vector(name, value.data)
    return Compressed(value.shape, value.format == "csr", starts, indices, values)


def required(**parts: object) -> list[object]:
    """Refuses `None`, which the native module takes for a part that is left out."""
    return [real(name, value) if value is None else value for name, value in parts.items()]


def positions(name: str, value: ArrayLike) -> NDArray[np.int64]:
    array = np.asarray(value)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise TypeError(f"{name} must be a vector of integers")
    return _plain(array, np.int64)


def spread(name: str, value: Any, length: int) -> Any:
    """A single number as a limit is that of every entry. Anything else stays as it is."""
    if value is None or isinstance(value, list | tuple) or getattr(value, "ndim", 0) != 0:
        return value
    array = real(name, value)
    return array if array.ndim else np.full(length, array)
