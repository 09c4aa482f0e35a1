"""A first point from the values that the user has given to the variables."""

from typing import Any

import numpy as np
from cvxpy import settings as keys
from scipy.sparse.linalg import lsqr

from .._arrays import Array
from .._problem import Problem


def _value(variable: Any, originals: dict[str, Any]) -> Any:
    """CVXPY replaces a variable that has attributes by one with the same name and no value."""
    value = originals.get(variable.name(), variable).value
    if value is not None and np.size(value) != variable.size:
        square = np.ndim(value) == 2 and len(value) * (len(value) + 1) == 2 * variable.size
        value = value[np.triu_indices(len(value))] if square else None
    return value if isinstance(value, np.ndarray | float) and np.isrealobj(value) else None


def given_point(original: Any, data: dict[str, Any], problem: Problem) -> list[Array] | None:
    """`x`, `s` and `z`, or `None` if no variable has a value."""
    program, x = data[keys.PARAM_PROB], np.full(len(data[keys.C]), np.nan)
    originals = {own.name(): own for own in original.variables()} if original is not None else {}
    for variable in program.variables:
        if (value := _value(variable, originals)) is not None:
            x[program.var_id_to_col[variable.id] :][: variable.size] = np.ravel(value, "F")
    if (missing := ~np.isfinite(x)).all():
        return None
    x[missing] = 0
    A, b, equalities = problem.A, problem.b, data["dims"].zero
    if missing.any() and equalities:
        # Most variables that CVXPY adds are defined by equalities.
        rows: Any = A[:equalities]
        x[missing] = lsqr(rows[:, missing], b[:equalities] - rows @ x, iter_lim=20)[0]
    s = np.minimum(b - A @ x, 1e20)
    s[:equalities] = 0
    return [x, s, np.zeros(len(b))] if np.isfinite(s).all() else None
