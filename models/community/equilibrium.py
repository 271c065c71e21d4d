"""Finding equilibria."""

import numpy as np

from ..numerics.compiled import inlined, inner, kernel
from ..numerics.linalg import padded, padded_within, solve
from .equations import Equations, change, jacobian

GONE = 1e-100  # a species that still declines at this abundance has died out
_TOLERANCE = 1e-10
_RUNAWAY = 1e3  # dynamics this much faster than at the start are taken to diverge
_OUTBREAK = 2.0  # and this much faster, to be far from any rest
_MANY = 24  # species, above which it pays to leave the rare ones out of the elimination
_SLIGHT = 0.3  # of a species' own term, for its effects on all the others together
_FAR = 0.03  # a step in log abundance, below which every effect counts


@kernel
def settle(equations: Equations, theta: np.ndarray, n: np.ndarray) -> float:
    """Fill `n` with the equilibrium that is reached from the model's start.

    Returns minus the smallest abundance where every species is present; the fastest decline per
    head among those that die out, which are set to 0; or NaN where nothing is found.
    """
    start = equations.layout[-1]
    for i in range(n.size):
        n[i] = equations.start if start < 0 else theta[start + i]
    return relax(equations, theta, n)


@kernel
def relax(equations: Equations, theta: np.ndarray, n: np.ndarray) -> float:
    """`settle`, from the positive abundances in `n`.

    The first try follows the dynamics away from saddles, and so favours stable equilibria. If that
    leads nowhere, a shorter one takes any equilibrium.
    """
    start = n.copy()
    for steps, shun_saddles in ((200 + 2 * n.size, True), (50, False)):
        for i in range(n.size):
            n[i] = start[i]
        violation = _follow(equations, theta, n, steps, shun_saddles)
        if not np.isnan(violation):
            return violation
    return _unsolved(n)


@kernel
def _follow(
    equations: Equations, theta: np.ndarray, n: np.ndarray, steps: int, shun_saddles: bool
) -> float:
    """Pseudo-transient continuation.

    These are implicit Euler steps in log abundance, which lengthen while their linearisation
    holds, and so end as Newton's method.
    """
    size = n.size
    matrix, system = np.empty((size, size)), padded(size, size + 1)
    rate, scale, step = np.empty(size), np.empty(size), np.zeros(size)
    trial, trial_rate, work = np.empty(size), np.empty(size), np.empty(2 * size)
    effect, solved = np.full(size, np.inf), np.empty(size, np.uint32)
    _per_head(equations, theta, n, rate, work)
    pace, fastest, moved = 0.0, 0.0, True  # pace is 1 / dt
    rough = not shun_saddles
    for count in range(steps):
        if moved:
            jacobian(equations, theta, n, matrix, work)
            _to_logs(matrix, n, rate, scale, work)
            if _at_rest(n, rate, scale, step):
                return _violation(n, rate)
            if size > _MANY and rough:
                _effects(matrix, step, effect)
        if count == 0:
            for i in range(size):
                pace = max(pace, abs(rate[i]))
                fastest = max(fastest, _RUNAWAY * (abs(rate[i]) + scale[i]))
        if not pace <= fastest:
            break
        # Rough steps could end at another of several equilibria, so they wait for an outbreak.
        rough |= pace > _OUTBREAK / _RUNAWAY * fastest
        # A negative determinant means a step so long that it runs against a growing mode.
        sign = _implicit_step(matrix, n, rate, pace, effect, solved, system, step, work)
        if sign <= 0 and shun_saddles:
            pace, moved = 4 * pace, False
            continue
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
    return np.nan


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
def _effects(matrix: np.ndarray, step: np.ndarray, out: np.ndarray) -> None:
    """Each species' summed effects on the others; or infinity, unless the last step was long."""
    far = False
    for j in range(out.size):
        far |= abs(step[j]) > _FAR
    for j in range(out.size):
        out[j] = -abs(matrix[j, j]) if far else np.inf
    for i in range(out.size):
        for j in range(out.size):
            out[j] += abs(matrix[i, j])


@inner
def _implicit_step(
    matrix: np.ndarray,
    n: np.ndarray,
    rate: np.ndarray,
    pace: float,
    effect: np.ndarray,
    solved: np.ndarray,
    room: np.ndarray,
    step: np.ndarray,
    work: np.ndarray,
) -> float:
    """Solve `(pace - matrix) step = rate`, and return the determinant's sign.

    Species of slight `effect` only follow the others, which saves most of the elimination.
    """
    size, count = n.size, 0
    for i in range(size):
        step[i] = 0.0
        if not (_is_gone(n, rate, i) or effect[i] < _SLIGHT * (pace - matrix[i, i])):
            solved[count] = i
            count += 1
    system = padded_within(room, count, count + 1)
    for k in range(count):
        row = matrix[solved[k]]
        for j in range(count):
            system[k, j] = -row[solved[j]]
        system[k, k] += pace
        system[k, count] = rate[solved[k]]
    sign = solve(system, work)
    for k in range(count):
        step[solved[k]] = work[k]
    for i in range(size):
        if effect[i] < _SLIGHT * (pace - matrix[i, i]) and not _is_gone(n, rate, i):
            pushed = rate[i]
            for j in range(size):
                pushed += matrix[i, j] * step[j]
            step[i] = pushed / (pace - matrix[i, i])
    return sign


@inlined
def _is_gone(n: np.ndarray, rate: np.ndarray, i: int) -> bool:
    return n[i] == GONE and rate[i] <= 0


@inner
def _at_rest(n: np.ndarray, rate: np.ndarray, scale: np.ndarray, step: np.ndarray) -> bool:
    for i in range(n.size):
        balanced = abs(rate[i]) <= _TOLERANCE * scale[i] < np.inf and abs(step[i]) < 1e-3
        if not (balanced or _is_gone(n, rate, i)):
            return False
    return True


@inner
def _violation(n: np.ndarray, rate: np.ndarray) -> float:
    violation = -np.inf
    for i in range(n.size):
        violation = max(violation, abs(rate[i]) if n[i] == GONE else -n[i])
        n[i] = 0.0 if n[i] == GONE else n[i]
    return violation


@inner
def _unsolved(n: np.ndarray) -> float:
    for i in range(n.size):
        n[i] = np.nan
    return np.nan


@kernel
def settled_equilibria(equations: Equations, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    abundance, violation = np.empty((len(theta), equations.species)), np.empty(len(theta))
    for k in range(len(theta)):
        violation[k] = settle(equations, theta[k], abundance[k])
    return abundance, violation


@kernel
def newton(equations: Equations, theta: np.ndarray, n: np.ndarray) -> float:
    """Plain Newton on growth per head, from `n`. It often leaves the positive abundances.

    Returns minus the smallest abundance, or NaN where it finds no root.
    """
    size = n.size
    matrix, system = np.empty((size, size)), padded(size, size + 1)
    rate, scale, step, work = np.empty(size), np.empty(size), np.zeros(size), np.empty(2 * size)
    effect, solved = np.full(size, np.inf), np.empty(size, np.uint32)
    for _ in range(100):
        _per_head(equations, theta, n, rate, work)
        jacobian(equations, theta, n, matrix, work)
        _to_logs(matrix, n, rate, scale, work)
        if _at_rest(n, rate, scale, step):
            return _violation(n, rate)
        if _implicit_step(matrix, n, rate, 0.0, effect, solved, system, step, work) == 0:
            break
        for i in range(size):
            n[i] *= 1 + step[i]
    return _unsolved(n)


@kernel
def newton_equilibria(equations: Equations, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From every abundance 1, as in Cicchini's report."""
    abundance, violation = np.ones((len(theta), equations.species)), np.empty(len(theta))
    for k in range(len(theta)):
        violation[k] = newton(equations, theta[k], abundance[k])
    return abundance, violation


@kernel
def linear_equilibria(
    theta: np.ndarray,
    size: int,
    affected: np.ndarray,
    affecting: np.ndarray,
    starts: tuple[int, int, int],
) -> tuple[np.ndarray, np.ndarray]:
    """Solve `A n = death - growth`. The violation is minus the smallest abundance."""
    growth, death, interaction = starts
    abundance, violation = np.empty((len(theta), size)), np.empty(len(theta))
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
        violation[k] = -smallest
    return abundance, violation
