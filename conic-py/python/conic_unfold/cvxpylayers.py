"""A back end for cvxpylayers, under PyTorch or JAX: `CvxpyLayer(..., solver=Unfold())`."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ._arrays import Array
from ._layer import Batch, Layer, LayerSettings
from ._policy import Options, Policy, native_policy
from ._problem import Problem

try:
    from cvxpylayers.interfaces import SolverInterface
except ImportError as error:
    error.add_note("conic_unfold.cvxpylayers needs cvxpylayers: pip install 'cvxpylayers>=1.2'")
    raise

from .cvxpy._data import cones_of

__all__ = ["Unfold"]


def _our_rows(dims: Any, rows: int) -> NDArray[np.intp]:
    """Our place for each of SCS's rows, which hold a PSD block's upper triangle by rows."""
    places, start = np.arange(rows), dims.zero + dims.nonneg + sum(dims.soc)
    for order in dims.psd:
        i, j = np.triu_indices(order)
        places[start : start + len(i)] = start + j * (j + 1) // 2 + i
        start += len(i)
    return places


def _constants(program: Any) -> Array:
    """A program maps the parameters, and then a one, to the values of a part."""
    return np.asarray(program[:, [-1]].toarray().ravel())


class _Translation:
    """Between our data and the flat values of `P`, `[q | offset]` and `[−A | b]`."""

    def __init__(self, context: Any) -> None:
        self.context, n = context, context.q.shape[0] - 1
        P, A, b = sp.csc_array((n, n)), sp.csc_array((0, n)), np.zeros(0)
        self.entries = self.sides = self.rows = self.bounded = np.zeros(0, np.intp)
        self.parameters: dict[str, list[int]] = {"P": [], "A": [], "b": []}
        if context.reduced_P.problem_data_index is not None:
            indices, starts, _ = context.reduced_P.problem_data_index
            program = sp.csr_array(context.reduced_P.reduced_mat)
            self.parameters["P"] = self._parameters_of(program)
            P = sp.csc_array((_constants(program), indices, starts), shape=(n, n), copy=True)
            if self.parameters["P"]:
                P.data[:] = 0
            else:
                P = sp.triu(P + P.T, format="csc") / 2
        if context.reduced_A.problem_data_index is not None:
            indices, starts, (m, _) = context.reduced_A.problem_data_index
            program, end = sp.csr_array(context.reduced_A.reduced_mat), starts[n]
            self.parameters["A"] = self._parameters_of(program[:end])
            self.parameters["b"] = self._parameters_of(program[end:])
            self.rows, values = _our_rows(context.cone_dims, m), _constants(program)
            rows, columns = self.rows[indices], np.repeat(np.arange(n + 1), np.diff(starts))
            self.entries = np.lexsort((rows[:end], columns[:end]))
            self.sides, self.bounded = np.arange(end, len(values)), rows[end:]
            A = sp.csc_array((-values[self.entries], rows[self.entries], starts[:-1]), shape=(m, n))
            b = np.zeros(m)
            b[self.bounded] = values[end:]
        self.problem = Problem(P, np.zeros(n), A, b, cones_of(context.cone_dims))

    def _parameters_of(self, program: Any) -> list[int]:
        """The positions, in the user's list, of the parameters that these values depend on."""
        context = self.context
        pairs = zip(context.parameters, context.param_triu_indices, strict=True)
        sizes = np.array([own.size if half is None else len(half[0]) for own, half in pairs], int)
        order = np.argsort(context.user_order_to_col_order)
        used = np.unique(np.searchsorted(np.cumsum(sizes[order]), program.indices, "right"))
        return [int(order[k]) for k in used if k < len(order)]

    def _pick(self, name: str, values: Any) -> Any:
        """`None` for a constant part, and one member's values for a part that all share."""
        if not self.parameters[name]:
            return None
        batched = any(self.context.batch_sizes[k] for k in self.parameters[name])
        return values if batched else values[:1]

    def solve(self, layer: Layer, P: Any, q: Any, A: Any) -> Batch:
        entries, sides, b = self._pick("A", A), self._pick("b", A), None
        if entries is not None:
            entries = np.negative(entries.T[self.entries].T, order="C")
        if sides is not None:
            b = np.zeros((len(sides), len(self.rows)))
            b[:, self.bounded] = sides[:, self.sides]
        return layer.solve(self._pick("P", P), q[:, :-1], entries, b)

    def adjoint(self, batch: Batch, dx: Any, dy: Any) -> tuple[Array | None, Array, Array]:
        """The first member carries a shared part's whole gradient, as cvxpylayers adds them up."""
        dz = np.empty(batch.z.shape)
        dz[:, self.rows] = dy
        parts = ["q", *(name for name, own in self.parameters.items() if own)]
        gradient, count = batch.adjoint(dx, dz=dz, parts=parts), len(dx)
        # cvxpylayers transposes these, and its products are fastest if that makes them contiguous.
        dP, dq = None, np.zeros((dx.shape[1] + 1, count))
        dA = np.zeros((len(self.entries) + len(self.sides), count))
        dq[:-1] = gradient.q.T
        if gradient.P is not None:
            dP = np.zeros((gradient.P.shape[1], count)).T
            dP[: len(gradient.P)] = gradient.P
        if gradient.A is not None:
            dA[self.entries, : len(gradient.A)] = np.negative(gradient.A, out=gradient.A).T
        if gradient.b is not None:
            dA[self.sides, : len(gradient.b)] = gradient.b.T[self.bounded]
        return dP, dq.T, dA.T


@dataclass
class _JaxCall:
    """What cvxpylayers asks of its own back ends under JAX, where the batch is the last axis."""

    backend: "Unfold"
    parts: tuple[Any, Any, Any]

    def jax_solve(self, solver_args: dict[str, Any]) -> tuple[Any, Any, Batch]:
        import jax.numpy as jnp

        P, q, A = (None if own is None else np.atleast_2d(np.asarray(own).T) for own in self.parts)
        x, y, batch = self.backend.solve_numpy_batch(P, q, A, None, solver_args, True)
        return jnp.asarray(x, self.parts[1].dtype), jnp.asarray(y, self.parts[1].dtype), batch

    def jax_solve_only(self, solver_args: dict[str, Any]) -> tuple[Any, Any]:
        return self.jax_solve(solver_args)[:2]

    def jax_derivative(self, dx: Any, dy: Any, batch: Batch) -> tuple[Any, ...]:
        import jax.numpy as jnp

        gradients = self.backend.derivative_numpy_batch(np.asarray(dx), np.asarray(dy), batch)
        return tuple(
            None if own is None else jnp.asarray(own.T.reshape(like.shape), like.dtype)
            for own, like in zip(gradients, self.parts, strict=True)
        )


class Unfold(SolverInterface):  # type: ignore[misc]
    """Pass one to each `CvxpyLayer` as its `solver`.

    The settings are those of `conic_unfold.Layer`, except that `strict` defaults to True, since
    cvxpylayers returns no status. Those of a call's `solver_args` take precedence.
    """

    # cvxpylayers reads the multipliers of a PSD constraint in SCS's order.
    canon_solver = "SCS"
    supports_quad_obj = True

    def __init__(self, policy: Policy | None = None, **settings: Unpack[LayerSettings]) -> None:
        native_policy(policy)
        self._policy, self._settings = policy, {"strict": True, **settings}
        self._layer: Layer | None = None
        self.status: NDArray[np.str_] | None = None
        """The status of each member of the last batch."""

    @property
    def layer(self) -> Layer:
        """The layer that does the work, with its `policy` and the `quality` of its gradients."""
        if self._layer is None:
            raise ValueError("pass this back end to a CvxpyLayer first")
        return self._layer

    def train(self, **options: Unpack[Options]) -> Policy:
        """Trains on the problems that it has lately solved, as `conic_unfold.Layer.train` does."""
        return self.layer.train(**options)

    def setup(self, ctx: Any) -> None:
        """Reads the structure of the compiled problem."""
        if self._layer is not None:
            raise ValueError("this back end serves another CvxpyLayer: give each its own Unfold()")
        self._translation = _Translation(ctx)
        settings: Any = self._settings
        self._layer = Layer(self._translation.problem, self._policy, **settings)
        # Under JAX, cvxpylayers 1.2 calls this object in place of a custom back end.
        ctx.solver_ctx = self

    def jax_to_data(self, P: Any, q: Any, A: Any) -> _JaxCall:
        """Begins a call under JAX."""
        return _JaxCall(self, (P, q, A))

    def solve_numpy_batch(
        self, P: Any, q: Any, A: Any, dims: Any, solver_args: dict[str, Any], needs_grad: bool
    ) -> tuple[Array, Array, Batch]:
        """Solves a batch in one native call."""
        if (settings := self._settings | solver_args) != self.layer._settings:
            self.layer._configure(self.layer.policy, settings)
        batch = self._translation.solve(self.layer, P, q, A)
        self.status = batch.status
        return batch.x, batch.z[:, self._translation.rows], batch

    def derivative_numpy_batch(self, dprimal: Any, ddual: Any, saved_state: Batch) -> Any:
        """Differentiates a batch in one native call."""
        return self._translation.adjoint(saved_state, dprimal, ddual)

    def solve_torch_batch(
        self, P: Any, q: Any, A: Any, dims: Any, solver_args: dict[str, Any], needs_grad: bool
    ) -> tuple[Any, Any, Batch]:
        """The same for tensors."""
        import torch

        like = q
        P, q, A = (None if own is None else own.numpy(force=True) for own in (P, q, A))
        x, y, batch = self.solve_numpy_batch(P, q, A, dims, solver_args, needs_grad)
        return torch.from_numpy(x).to(like), torch.from_numpy(y).to(like), batch

    def derivative_torch_batch(self, dprimal: Any, ddual: Any, saved_state: Batch) -> Any:
        """The same for tensors."""
        import torch

        weights = dprimal.numpy(force=True), ddual.numpy(force=True)
        gradients = self.derivative_numpy_batch(*weights, saved_state)
        return tuple(
            None if own is None else torch.from_numpy(own).to(dprimal) for own in gradients
        )
