"""Whether a community matrix is stable, exactly and cheaply."""

import numpy as np

from .compiled import inner, kernel
from .linalg import eigenvalues, invert, padded, square

_ROUNDING = 1e-12  # of the spectral radius
_EPSILON = float(np.finfo(float).eps)
_SQUARINGS = 17  # too few to certify a matrix that is neutral within _ROUNDING


@kernel
def leading_eigenvalue(jacobian: np.ndarray) -> float:
    """The largest real part. Within rounding error it is 0, so a neutral centre is not stable."""
    real, imaginary = eigenvalues(jacobian)
    leading, radius = real[0], 0.0
    for k in range(real.size):
        leading = real[k] if real[k] > leading else leading
        radius = max(radius, abs(real[k]) + abs(imaginary[k]))
    return 0.0 if abs(leading) <= _ROUNDING * radius else leading


@kernel
def decays_faster(jacobian: np.ndarray, bound: float) -> bool:
    """`leading_eigenvalue(jacobian) < bound`, at a fraction of the cost. Padding is ignored."""
    if bound == np.inf:
        return True
    verdict = _of_pair(jacobian, bound) if len(jacobian) == 2 else _by_squaring(jacobian, bound)
    return leading_eigenvalue(jacobian) < bound if verdict == 0 else verdict > 0


@inner
def _of_pair(jacobian: np.ndarray, bound: float) -> int:
    """As `_by_squaring`, for two species: a negative trace and a positive determinant."""
    a, b, c, d = jacobian[0, 0] - bound, jacobian[0, 1], jacobian[1, 0], jacobian[1, 1] - bound
    scale = abs(a) + abs(b) + abs(c) + abs(d) + abs(bound)
    margin = min(-(a + d) / scale, (a * d - b * c) / scale**2)
    return 1 if margin > 1e-8 else -1 if margin < -1e-8 else 0


@kernel
def _by_squaring(jacobian: np.ndarray, bound: float) -> int:
    """1 if provably stable, -1 if provably not, and 0 if rounding error leaves it open.

    J is stable exactly when C = (sI - J)^-1 (sI + J) has spectral radius below 1, for any s > 0.
    A power of C with a norm below 1 proves that; one with a trace above its size disproves it.
    """
    size = jacobian.shape[0]
    log_shift = 0.0
    for i in range(size):
        log_shift += np.log(abs(jacobian[i, i] - bound))
    shift = np.exp(log_shift / size)
    if not 0 < shift < np.inf:
        return 0
    both = padded(2 * size, size)
    power, spare, per = both[:size], both[size:], 1 / (2 * shift)
    for i in range(size):
        for j in range(size):
            power[i, j] = -jacobian[i, j] * per
        power[i, i] += (shift + bound) * per
    condition = _norm(power)
    if invert(power) == 0:
        return 0
    error = _EPSILON * condition * _norm(power) ** 2
    for i in range(size):
        power[i, i] -= 1

    for _ in range(_SQUARINGS):
        norm, trace = _norm(power), 0.0
        if norm + error < 0.9:
            return 1
        if not error < norm:
            break
        error = (2 * norm + error) * error + _EPSILON * norm * norm
        for i in range(size):  # the square's trace, which costs far less than the square
            for j in range(size):
                trace += power[i, j] * power[j, i]
        if abs(trace) - error * np.sqrt(size) > size + 0.5:
            return -1
        square(power, spare)
        power, spare = spare, power
    return 0


@inner
def _norm(matrix: np.ndarray) -> float:
    entries = matrix.reshape(matrix.size)
    total = 0.0
    for k in range(entries.size):
        total += entries[k] * entries[k]
    return np.sqrt(total)
