"""The layers for PyTorch, JAX and cvxpylayers, under each framework's own check of gradients."""

import copy
import re
from pathlib import Path

import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse as sp
import torch
from cvxpylayers.jax import CvxpyLayer as JaxLayer
from cvxpylayers.torch import CvxpyLayer
from jax.test_util import check_grads
from numpy.testing import assert_allclose
from torch.autograd import gradcheck

import conic_unfold as cu
import conic_unfold.jax
import conic_unfold.torch
import imitation
import layers
from conic_unfold.cvxpylayers import Unfold

jax.config.update("jax_enable_x64", True)

TIGHT = {"eps": 1e-10, "method": "admm"}
DIFFERENCES = {"eps": 1e-4, "atol": 1e-3, "rtol": 1e-3}
CONES = [
    cu.Cone.zero(1),
    cu.Cone.nonnegative(1),
    cu.Cone.second_order(3),
    cu.Cone.psd(2),
    cu.Cone.exponential(),
    cu.Cone.power(0.3),
]


def tensors(arrays, dtype=torch.float64):
    return [torch.tensor(own, dtype=dtype, requires_grad=True) for own in arrays]


def conic_data():
    """`P` and `b` are shared, and each member has its own `q` and `A`."""
    normal = np.random.default_rng(0).normal
    A = np.eye(14) + 0.1 * normal(size=(2, 14, 14))
    return [np.eye(14) + 0.03 * normal(size=(14, 14)), normal(size=(2, 14)), A, normal(size=14)]


def qp_data():
    normal = np.random.default_rng(1).normal
    shapes = [(3, 4), (3, 4), (3, 3), (3, 1, 4), (1,)]
    return [np.eye(4) + 0.1 * normal(size=(4, 4)), *(normal(size=own) for own in shapes)]


def test_torch_conic():
    layer = cu.torch.ConicLayer(CONES, **TIGHT)
    options = {"fast_mode": True, "check_forward_ad": True, **DIFFERENCES}
    torch.manual_seed(0)
    assert gradcheck(lambda *data: layer(*data)[:3], tensors(conic_data()), **options)


def test_torch_qp():
    layer, data = cu.torch.QPLayer(**TIGHT), qp_data()
    assert gradcheck(lambda *data: layer(*data)[:3], tensors(data), **DIFFERENCES)
    P, q, G, h, A, b = data
    x, z, y, _ = (own.detach().numpy()[0] for own in layer(*tensors(data)))
    assert_allclose(x, cu.solve_qp((P + P.T) / 2, q[0], G, h[0], A[0], b, eps=1e-9), atol=1e-6)
    assert_allclose((P + P.T) / 2 @ x + G.T @ z + A[0].T @ y, -q[0], atol=1e-6)


def test_torch_in_float32_and_on_a_pattern():
    _, q, A, b = conic_data()
    pattern = sp.csc_array(np.triu(A[0]))
    sparse = cu.torch.ConicLayer(CONES, P=sp.eye_array(14, format="csc"), A=pattern)
    narrow, wide = tensors([q, pattern.data, b], torch.float32), tensors([q, np.triu(A[0]), b])
    x = copy.deepcopy(sparse)(None, *narrow).x
    x.square().sum().backward()
    cu.torch.ConicLayer(CONES)(torch.eye(14), *wide).x.square().sum().backward()
    assert x.dtype == narrow[1].grad.dtype == torch.float32
    assert_allclose(narrow[1].grad, wide[1].grad[pattern.tocoo().coords], atol=1e-3)


# Minimize ½ x² subject to 1 ≤ x ≤ h[1]. The second member is infeasible.
INTERVAL = [np.eye(1), np.zeros(1), np.array([[-1.0], [1]]), np.array([[-1.0, 2], [-1, 0]])]


def test_torch_without_an_answer():
    answer = cu.torch.QPLayer()(*(data := tensors(INTERVAL)))
    answer.x.sum().backward()
    assert [cu.torch.STATUSES[k] for k in answer.status] == ["solved", "primal_infeasible"]
    assert_allclose(data[3].grad, [[-1, 0], [0, 0]], atol=1e-6)
    with pytest.raises(RuntimeError, match="member 1 of the batch ended with primal_infeasible"):
        cu.torch.QPLayer(strict=True)(*data)


def test_torch_refusals():
    (P, q, G, h), layer = tensors(INTERVAL), cu.torch.QPLayer()
    layer(P, q, G, h)
    for call, cause in [
        (lambda: layer(P, q, G), "G and h must be given together"),
        (lambda: layer(P, q, G.T, h), r"G has shape \(1, 2\)"),
        (lambda: layer(P, q, A=G, b=h), "differ from the first call"),
        (lambda: layer(P, [0]), "q must be a real torch.Tensor"),
        (lambda: cu.torch.ConicLayer(CONES, A=sp.eye_array(14, format="csr")), "CSC"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            call()


def test_jax_conic():
    layer = cu.jax.ConicLayer(CONES, **TIGHT)
    check_grads(jax.jit(lambda *data: layer(*data)[:3]), conic_data(), 1, ["rev"], **DIFFERENCES)


def test_jax_transforms_agree_with_torch():
    layer, data = cu.jax.QPLayer(**TIGHT), qp_data()
    expected = tensors(data)
    cu.torch.QPLayer(**TIGHT)(*expected).x.square().sum().backward()
    gradient = jax.grad(lambda *data: jnp.sum(layer(*data).x ** 2), range(6))
    axes = (None, 0, None, 0, 0, None)
    whole, each = jax.jit(gradient)(*data), jax.jit(jax.vmap(gradient, axes))(*data)
    for tensor, whole_part, part, axis in zip(expected, whole, each, axes, strict=True):
        assert_allclose(whole_part, tensor.grad, atol=1e-6)
        assert_allclose(part.sum(0) if axis is None else part, tensor.grad, atol=1e-6)
    jacobian = jax.jacrev(lambda q: cu.jax.QPLayer()(2 * np.eye(2), q).x)(jnp.ones(2))
    assert_allclose(jacobian, -np.eye(2) / 2, atol=1e-6)


def test_jax_in_float32_and_without_an_answer():
    *shared, h = (own.astype(np.float32) for own in INTERVAL)
    layer = cu.jax.QPLayer()
    gradient = jax.grad(lambda h: layer(*shared, h).x.sum())(h)
    assert gradient.dtype == np.float32
    assert layer(*shared, h).status.tolist() == [0, 1]
    assert_allclose(gradient, [[-1, 0], [0, 0]], atol=1e-5)
    with pytest.raises(Exception, match="primal_infeasible"):
        cu.jax.QPLayer(strict=True)(*shared, h).x.block_until_ready()


def model():
    """It has every cone, redundant equalities, and parameters in each part of the data."""
    x, X = cp.Variable(4), cp.Variable((3, 3), symmetric=True)
    weight, row, level = cp.Parameter(nonneg=True), cp.Parameter(4), cp.Parameter()
    target = cp.Parameter((3, 3))
    limits = [X >> 0, row @ x == level, 2 * row @ x == 2 * level, cp.norm(x) <= 3, x[0] <= 0.2]
    limits += [cp.PowCone3D(x[1], x[2], X[0, 0], 0.4)]
    cost = weight * cp.sum_squares(x) + cp.sum_squares(X - target) - cp.sum(cp.entr(x))
    rng = np.random.default_rng(0)
    values = [rng.normal(size=(2, 3, 3)), np.array([2.0, 2.5]), rng.uniform(1, 2, 4), np.array(0.5)]
    outputs = [x, X, limits[0].dual_variables[0]]
    return cp.Problem(cp.Minimize(cost), limits), [target, level, row, weight], outputs, values


def test_cvxpylayers_under_torch():
    problem, parameters, outputs, values = model()
    layer = CvxpyLayer(problem, parameters, outputs, solver=Unfold(**TIGHT))
    assert gradcheck(layer, tensors(values), **DIFFERENCES)
    first = [values[0][0], values[1][0], *values[2:]]
    own = [*values[:2], np.outer([1, 1.1], values[2]), np.array([0.5, 0.7])]
    assert gradcheck(layer, tensors(own), **DIFFERENCES)
    assert gradcheck(layer, tensors(first), **DIFFERENCES)
    for parameter, value in zip(parameters, first, strict=True):
        parameter.value = value
    problem.solve(solver=cp.SCS, eps=1e-9)
    for found, output in zip(layer(*tensors(first, torch.float32)), outputs, strict=True):
        assert_allclose(found.detach(), output.value, atol=1e-4)


def test_cvxpylayers_under_jax():
    problem, parameters, outputs, values = model()
    layer = JaxLayer(problem, parameters, outputs, solver=Unfold(**TIGHT))
    check_grads(layer, list(map(jnp.asarray, values)), 1, ["rev"], **DIFFERENCES)


def test_cvxpylayers_settings_failures_and_training():
    x, limit = cp.Variable(3), cp.Parameter(3)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [x >= 0, x <= limit])
    layer = CvxpyLayer(problem, [limit], [x], solver=(backend := Unfold()))
    limits = torch.linspace(0.1, 2, 96).reshape(32, 3)
    layer(limits)
    assert backend.train(effort=0.01, progress=False) is backend.layer.policy
    assert_allclose(layer(limits)[0], limits.clamp(max=1), atol=1e-3)
    with pytest.raises(RuntimeError, match="primal_infeasible"):
        layer(limits - 0.12)
    layer(limits - 0.12, solver_args={"strict": False})
    assert backend.status[:2].tolist() == ["primal_infeasible", "solved"]
    with pytest.raises(ValueError, match="give each its own"):
        CvxpyLayer(problem, [limit], [x], solver=backend)


def test_the_example_learns(tmp_path):
    losses = imitation.main(tmp_path / "loss.svg", steps=15, count=4, horizon=3)
    assert losses["conic-unfold"][-1] < losses["conic-unfold"][0] / 2
    assert_allclose(losses["conic-unfold"], losses["diffcp"], rtol=0.05)
    assert "<svg" in (tmp_path / "loss.svg").read_text()


def test_the_page_of_the_manual():
    page, names = (Path(__file__).parents[2] / "docs/derivatives.md").read_text("utf-8"), {}
    for code in re.findall(r"(?ms)^```python\n(.*?)^```", page):
        exec(code.replace("progress=False", "progress=False, effort=0.01"), names)
    assert names["backend"].layer.policy is not None


def test_the_race_of_layers_counts_only_right_gradients(capsys):
    assert layers.main(["matching", "--batch", "2"]) == 0
    assert re.search(r"\| matching .* [\d.]+× \|", capsys.readouterr().out)
    task = layers.matching()
    layer = CvxpyLayer(task.problem, [task.parameter], [task.output], solver=Unfold())
    assert layers.gradient_error(task, lambda inputs: 1.2 * layer(inputs)[0]) > layers.AGREEMENT
