"""Optimization layers for PyTorch, on raw conic and QP data.

Leading axes are the batch's and broadcast, so a part without them is shared. The work is done in
float64 on the CPU, and tensors of another type or device are copied there and back.
"""

from collections.abc import Iterable
from functools import reduce
from typing import Any, Unpack

try:
    import torch
except ImportError as error:
    error.add_note("conic_unfold.torch needs PyTorch: pip install torch")
    raise

from ._layer import DATA, Layer, LayerSettings
from ._policy import Policy
from ._problem import Cone
from ._raw import STATUSES, Answer, QPAnswer, Raw, codes, qp_answer

__all__ = ["STATUSES", "Answer", "ConicLayer", "QPAnswer", "QPLayer"]


def _array(tensor: Any) -> Any:
    return None if tensor is None else tensor.detach().cpu().double().numpy(force=True)


def _tensors(**parts: Any) -> list[Any]:
    for name, part in parts.items():
        if part is not None and (not isinstance(part, torch.Tensor) or part.is_complex()):
            raise TypeError(f"{name} must be a real torch.Tensor, not {type(part).__name__}")
    return list(parts.values())


class _Solve(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(ctx: Any, layer: Layer, *data: Any) -> Any:
        ctx.batch = batch = layer.solve(*map(_array, data))
        ctx.kinds = [None if own is None else (own.device, own.dtype) for own in data]
        dtype = reduce(torch.promote_types, (kind[1] for kind in ctx.kinds if kind))
        ctx.kind = data[1].device, dtype if dtype.is_floating_point else torch.get_default_dtype()
        status = torch.from_numpy(codes(batch)).to(ctx.kind[0])
        ctx.mark_non_differentiable(status)
        ctx.set_materialize_grads(False)
        return *(torch.from_numpy(own).to(*ctx.kind) for own in (batch.x, batch.s, batch.z)), status

    @staticmethod
    @torch.autograd.function.once_differentiable  # type: ignore[untyped-decorator]
    def backward(ctx: Any, dx: Any, ds: Any, dz: Any, _status: Any) -> Any:
        parts = [name for name, own in zip(DATA, ctx.needs_input_grad[1:], strict=True) if own]
        gradient = ctx.batch.adjoint(_array(dx), ds=_array(ds), dz=_array(dz), parts=parts)
        return None, *(
            torch.from_numpy(getattr(gradient, name)).to(*kind) if name in parts else None
            for name, kind in zip(DATA, ctx.kinds, strict=True)
        )

    @staticmethod
    def jvp(ctx: Any, _layer: Any, *change: Any) -> Any:
        dP, dq, dA, db = map(_array, change)
        tangent = ctx.batch.forward(dP=dP, dq=dq, dA=dA, db=db)
        parts = tangent.x, tangent.s, tangent.z
        return *(torch.from_numpy(own).to(*ctx.kind) for own in parts), None


class ConicLayer(torch.nn.Module, Raw):  # type: ignore[misc]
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
        super().__init__()
        self._prepare(policy, settings)
        self._prepare_conic(cones, P, A)

    def forward(self, P: Any, q: Any, A: Any, b: Any) -> Answer:
        """Solves a batch. A member that is not solved has a gradient of zero."""
        values = self._values(self._cones, *_tensors(P=P, q=q, A=A, b=b))
        return Answer(*_Solve.apply(self.layer, *values))


class QPLayer(torch.nn.Module, Raw):  # type: ignore[misc]
    """Minimizes `½ xᵀPx + qᵀx` subject to `Gx ≤ h` and `Ax = b`, with dense matrices.

    The settings are those of `conic_unfold.Layer`.
    """

    def __init__(self, policy: Policy | None = None, **settings: Unpack[LayerSettings]) -> None:
        super().__init__()
        self._prepare(policy, settings)

    def forward(
        self, P: Any, q: Any, G: Any = None, h: Any = None, A: Any = None, b: Any = None
    ) -> QPAnswer:
        """Solves a batch. A member that is not solved has a gradient of zero."""
        values, equalities = self._qp_values(torch, *_tensors(P=P, q=q, G=G, h=h, A=A, b=b))
        return qp_answer(Answer(*_Solve.apply(self.layer, *values)), equalities)
