import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from ecosieve.inference import Study, fit


@pytest.fixture(scope="session")
def grow():
    """Noisy series of Lotka-Volterra dynamics, solved by SciPy and so independently of ours."""

    def grow(growth, matrix, start, times, noise, rng, push=lambda t: 0):
        def slope(t, u):
            return np.asarray(growth) + np.asarray(matrix) @ np.exp(u) + push(t)

        span = times[0], times[-1]
        logs = solve_ivp(slope, span, np.log(start), t_eval=times, rtol=1e-9, atol=1e-9).y.T
        values = np.exp(logs + noise * rng.standard_normal(logs.shape))
        return pd.DataFrame(values, columns=list("abcdefgh"[: len(start)])).assign(time=times)

    return grow


@pytest.fixture(scope="session")
def rivals(grow):
    """Two competitors, in two replicates that start apart."""
    rng, times = np.random.default_rng(1), np.linspace(0, 10, 11)
    tables = [
        grow([1, 0.8], [[-0.01, -0.004], [-0.006, -0.02]], start, times, 0.1, rng).assign(series=k)
        for k, start in enumerate([(2, 30), (60, 1)])
    ]
    return pd.concat(tables, ignore_index=True)


@pytest.fixture(scope="session")
def rivals_fit(rivals):
    return fit(Study(data={"series": rivals}), 600, chains=2, seed=1)
