"""The solver by its name, in CVXPY and in libraries on top of it. Clarabel is the reference."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pypfopt import EfficientFrontier
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

import backtest
from conic_unfold.cvxpy import register

RETURNS = backtest.market(days=80, assets=8)


@pytest.mark.parametrize("measure", ["VARIANCE", "STANDARD_DEVIATION", "CVAR"])
def test_skfolio(measure):
    register(eps=1e-8)
    ours, theirs = (
        MeanRisk(risk_measure=RiskMeasure[measure], max_weights=0.3, solver=name).fit(RETURNS)
        for name in ("UNFOLD", cp.CLARABEL)
    )
    assert_allclose(ours.weights_, theirs.weights_, atol=2e-3)


@pytest.mark.parametrize("goal", ["min_volatility", "max_quadratic_utility"])
def test_pyportfolioopt(goal):
    register()
    mean, covariance = 252 * RETURNS.mean(), 252 * RETURNS.cov()
    ours, theirs = (
        getattr(EfficientFrontier(mean, covariance, solver=name), goal)()
        for name in ("UNFOLD", cp.CLARABEL)
    )
    assert_allclose(np.array([*ours.values()]), np.array([*theirs.values()]), atol=1e-3)


def test_the_backtest_example():
    rows = backtest.main(assets=6, windows=7, effort=0.01)
    assert set(rows) == {"trained", "plain", "Clarabel"}
    assert all(difference < 1e-2 for *_, difference in rows.values())
