"""Records a skfolio backtest, trains on it, and times the backtest of a later period."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

import conic_unfold as cu
from conic_unfold.cvxpy import register

WINDOW, STRIDE = 120, 5


def market(days: int, assets: int) -> pd.DataFrame:
    """Daily returns of a model with three factors."""
    rng = np.random.default_rng(0)
    common = rng.standard_t(5, (days, 3)) @ rng.normal(0.002, 0.004, (3, assets))
    own = rng.normal(size=(days, assets)) * rng.uniform(0.005, 0.02, assets)
    return pd.DataFrame(0.0004 + common + own, pd.bdate_range("2015-01-01", periods=days))


def backtest(returns: pd.DataFrame, solver: str) -> tuple[np.ndarray, float, float]:
    """The weights of each window, and the mean milliseconds in the solver and in the whole fit."""
    model = MeanRisk(risk_measure=RiskMeasure.CVAR, l2_coef=0.01, solver=solver, save_problem=True)
    weights, inside, started = [], 0.0, time.perf_counter()
    for end in range(WINDOW, len(returns), STRIDE):
        weights.append(model.fit(returns.iloc[end - WINDOW : end]).weights_)
        statistics = model.problem_.solver_stats
        inside += (statistics.setup_time or 0.0) + statistics.solve_time
    whole = time.perf_counter() - started
    return np.array(weights), 1e3 * inside / len(weights), 1e3 * whole / len(weights)


def main(assets: int = 30, windows: int = 100, effort: float = 1.0) -> dict[str, tuple[float, ...]]:
    days = WINDOW + STRIDE * windows
    returns = market(2 * days, assets)
    past, later = returns.iloc[:days], returns.iloc[days:]

    with tempfile.TemporaryDirectory() as folder:
        register(record=folder)
        backtest(past, "UNFOLD")
        problems = [cu.read(path).problem for path in sorted(Path(folder).glob("*.json"))]
    policy = cu.train(problems, eps=1e-6, effort=effort)

    results = {"Clarabel": backtest(later, "CLARABEL")}
    for name, chosen in [("plain", None), ("trained", policy)]:
        register(chosen)
        results[name] = backtest(later, "UNFOLD")
    return {
        name: (inside, whole, np.abs(weights - results["Clarabel"][0]).max())
        for name, (weights, inside, whole) in results.items()
    }


if __name__ == "__main__":
    rows = main()
    print("| Solver | In the solver (ms) | Whole fit (ms) | Largest difference of a weight |")
    print("| --- " * 4 + "|")
    for name, (inside, whole, difference) in rows.items():
        print(f"| {name} | {inside:.2f} | {whole:.2f} | {difference:.0e} |")
