"""Finding equilibria."""

import numpy as np

from .compiled import inner, kernel
from .equations import Equations, change, jacobian
from .linalg import padded, solve

GONE = 1e-100  # a species that still declines at this abundance has died out
_TOLERANCE = 1e-10
_STEPS = 300


@kernel
def settle(equations: Equations, theta: np.ndarray, n: np.ndarray) -> float:
    """Fill `n` with the equilibrium reached from the model's start, by default every abundance 1.

    Returns minus the smallest abundance where every species is present; the fastest decline per
    head among those that die out, which are set to 0; or NaN where nothing is found.
    """
    start = equations.layout[-1]
    for i in range(n.size):
        n[i] = 1.0 if start < 0 else theta[start + i]
    return relax(equations, theta, n)


@kernel
def relax(equations: Equations, theta: np.ndarray, n: np.ndarray) -> float:
    """`settle`, from the positive abundances in `n`.

    This is pseudo-transient continuation: implicit Euler steps in log abundance, which lengthen
    while their linearisation holds, and so end as Newton's method.
    """
    size = n.size
    matrix, system = np.empty((size, size)), padded(size, size + 1)
    rate, scale, step = np.empty(size), np.empty(size), np.zeros(size)
    trial, trial_rate, work = np.empty(size), np.empty(size), np.empty(2 * size)
    _per_head(equations, theta, n, rate, work)
    pace, moved = 0.0, True  # pace is 1 / dt
    for count in range(_STEPS):
        if moved:
            jacobian(equations, theta, n, matrix, work)
            _to_logs(matrix, n, rate, scale, work)
            if _at_rest(n, rate, scale, step):
                return _shortfall(n, rate)
        if count == 0:
            for i in range(size):
                pace = max(pace, abs(rate[i]))
        _implicit_step(matrix, n, rate, pace, system, step)
        for i in range(size):
            # Both branches agree with exp(step) at first, but overshoot far less.
            trial[i] = max(n[i] * (1 + step[i]) if step[i] > 0 else n[i] / (1 - step[i]), GONE)
        _per_head(equations, theta, trial, trial_rate, work)
        error = 0.0
        for i in range(size):
            if not (n[i] == GONE and step[i] == 0):
                miss = abs(trial_rate[i] - pace * step[i]) / (pace + scale[i] + abs(rate[i]))
                error = max(error, miss) if miss < np.inf else np.inf
        moved = error < 1
        pace *= min(max(error / 0.3, 1e-3), 4.0)
        if moved:
            for i in range(size):
                n[i], rate[i] = trial[i], trial_rate[i]
    return _unsolved(n)


@inner
def _per_head(
    equations: Equations, theta: np.ndarray, n: np.ndarray, out: np.ndarray, work: np.ndarray
) -> None:
    change(equations, theta, n, out, work)
    for i in range(n.size):
        out[i] /= n[i]


@inner
def _to_logs(
    matrix: np.ndarray, n: np.ndarray, rate: np.ndarray, scale: np.ndarray, work: np.ndarray
) -> None:
    """Turn the Jacobian into d(rate_i)/d(ln n_j), and sum the sizes in each row."""
    for i in range(n.size):
        reciprocal, total = 1 / n[i], 0.0
        matrix[i, i] -= rate[i]
        for j in range(n.size):
            matrix[i, j] *= reciprocal * n[j]
            total += abs(matrix[i, j])
        scale[i] = total


@inner
def _implicit_step(
    matrix: np.ndarray,
    n: np.ndarray,
    rate: np.ndarray,
    pace: float,
    system: np.ndarray,
    step: np.ndarray,
) -> float:
    size = n.size
    for i in range(size):
        alive = 0.0 if n[i] == GONE and rate[i] <= 0 else 1.0
        for j in range(size):
            system[i, j] = -alive * matrix[i, j]
        system[i, i] += pace if alive else 1.0
        system[i, size] = alive * rate[i]
    return solve(system, step)


@inner
def _at_rest(n: np.ndarray, rate: np.ndarray, scale: np.ndarray, step: np.ndarray) -> bool:
    for i in range(n.size):
        balanced = abs(rate[i]) <= _TOLERANCE * scale[i] < np.inf and abs(step[i]) < 1e-3
        if not (balanced or (n[i] == GONE and rate[i] <= 0)):
            return False
    return True


@inner
def _shortfall(n: np.ndarray, rate: np.ndarray) -> float:
    shortfall = -np.inf
    for i in range(n.size):
        shortfall = max(shortfall, abs(rate[i]) if n[i] == GONE else -n[i])
        n[i] = 0.0 if n[i] == GONE else n[i]
    return shortfall


@inner
def _unsolved(n: np.ndarray) -> float:
    for i in range(n.size):
        n[i] = np.nan
    return np.nan


@kernel
def settled_equilibria(equations: Equations, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    abundance, shortfall = np.empty((len(theta), equations.species)), np.empty(len(theta))
    for k in range(len(theta)):
        shortfall[k] = settle(equations, theta[k], abundance[k])
    return abundance, shortfall


@kernel
def newton_equilibria(equations: Equations, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Plain Newton from ones, as in Cicchini's report. It often leaves the positive abundances."""
    size = equations.species
    abundance, shortfall = np.ones((len(theta), size)), np.full(len(theta), np.nan)
    matrix, system = np.empty((size, size)), padded(size, size + 1)
    flow, step, work = np.empty(size), np.empty(size), np.empty(2 * size)
    for k in range(len(theta)):
        n = abundance[k]
        for _ in range(100):
            change(equations, theta[k], n, flow, work)
            jacobian(equations, theta[k], n, matrix, work)
            root, worst = True, -np.inf
            for i in range(size):
                scale = 0.0
                for j in range(size):
                    system[i, j] = matrix[i, j]
                    scale += abs(matrix[i, j] * n[j])
                system[i, size] = flow[i]
                balanced = n[i] != 0 and abs(flow[i]) <= _TOLERANCE * scale < np.inf
                root &= balanced or (abs(n[i]) < 1e-20 and abs(flow[i]) < 1e-20)
                worst = max(worst, -n[i] if balanced else abs(matrix[i, i]))
            if root:
                shortfall[k] = worst
            if root or solve(system, step) == 0:
                break
            for i in range(size):
                n[i] -= step[i]
        if np.isnan(shortfall[k]):
            _unsolved(n)
    return abundance, shortfall


@kernel
def linear_equilibria(
    theta: np.ndarray,
    size: int,
    affected: np.ndarray,
    affecting: np.ndarray,
    starts: tuple[int, int, int],
) -> tuple[np.ndarray, np.ndarray]:
    """Solve `A n = death - growth`. The shortfall is minus the smallest abundance."""
    growth, death, interaction = starts
    abundance, shortfall = np.empty((len(theta), size)), np.empty(len(theta))
    system, n = padded(size, size + 1), np.empty(size)
    entries = system.reshape(system.size)
    for k in range(len(theta)):
        for entry in range(entries.size):
            entries[entry] = 0
        for link in range(affected.size):
            system[affected[link], affecting[link]] = theta[k, interaction + link]
        for i in range(size):
            system[i, size] = theta[k, death + i] - theta[k, growth + i]
        solve(system, n)
        smallest = n[0]
        for i in range(size):
            abundance[k, i] = n[i]
            smallest = n[i] if n[i] < smallest else smallest
        shortfall[k] = -smallest
    return abundance, shortfall
