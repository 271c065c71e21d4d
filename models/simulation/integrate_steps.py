"""One step in log abundance, u = ln n, by an explicit and by a stiff method.

The explicit one is the 5(4) pair of Dormand and Prince, and the stiff one the Rosenbrock 4(3) pair
RODAS. Both are from Hairer and Wanner, Solving Ordinary Differential Equations I and II.
An absent species has u = -inf.
"""

from typing import NamedTuple

import numpy as np

from ..community.equations import Equations, change, jacobian
from ..numerics.compiled import inner, kernel
from ..numerics.exponential import exp_row
from ..numerics.linalg import add_rows, invert, padded
from .schedule import Timetable


def _triangle(*rows: tuple[float, ...]) -> np.ndarray:
    return np.array([(*row, *[0.0] * (len(rows) - len(row))) for row in rows])


NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
# The last row is the weights too: a step's last slope is the next one's first.
TABLEAU = _triangle(
    (),
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
DENSE = np.array([
    -12715105075 / 11282082432, 0, 87487479700 / 32700410799, -10690763975 / 1880347072,
    701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423,
])  # fmt: skip

_GAMMA = 0.25
_STIFF_NODES = np.array([0, 0.386, 0.21, 0.63, 1, 1])
_STIFF_DRIFT = np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0])
_STIFF_TABLEAU = _triangle(
    (),
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895),
    (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1),
    (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1, 1),
)
_STIFF_COUPLING = _triangle(
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054),
)  # fmt: skip
_STIFF_DENSE = np.array([
    [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
     1.025137723295662],
    [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
     -6.594389125716872],
])  # fmt: skip

# Rarer species are evaluated at this log abundance, so that their rate per head is never 0 / 0.
RAREST = -600.0


@inner
def log_rates(
    equations: Equations,
    theta: np.ndarray,
    u: np.ndarray,
    n: np.ndarray,
    out: np.ndarray,
    work: np.ndarray,
) -> None:
    """`n = exp(u)` and `out = du/dt`, 0 for an absent species. `work` is one entry a species."""
    for i in range(equations.species):
        n[i] = 0.0 if u[i] == -np.inf else np.exp(RAREST if u[i] < RAREST else u[i])
    change(equations, theta, n, out, work)
    for i in range(equations.species):
        out[i] = 0.0 if n[i] == 0 else out[i] / n[i]


class IntegratedMember(NamedTuple):
    """One community on its way, and the room that a step needs. Rows are `padded`."""

    equations: Equations
    table: Timetable
    unchanged: np.ndarray  # theta before any change
    theta: np.ndarray
    u: np.ndarray
    held: np.ndarray
    harvest: np.ndarray
    push: np.ndarray  # what a `Forcing` adds to growth per head
    floor: np.ndarray  # the log abundance of extinction
    n: np.ndarray
    sums: np.ndarray  # scratch rows
    slopes: np.ndarray  # row 0 is du/dt at u; a step leaves that at its end in row 6
    path: np.ndarray  # the last step, for `along`
    increments: np.ndarray
    jacobian: np.ndarray
    inverse: np.ndarray
    work: np.ndarray


@kernel
def new_member(equations: Equations, table: Timetable, parameters: int) -> IntegratedMember:
    size = equations.species
    rows = padded(2, size)
    return IntegratedMember(
        equations, table, np.zeros(parameters), np.zeros(parameters), rows[0][:size],
        np.zeros(size, np.bool_), np.zeros(size), np.zeros(size), np.zeros(size), rows[1][:size],
        padded(3, size), padded(7, size), padded(4, size), padded(6, size), np.zeros((size, size)),
        padded(size, size), np.zeros(2 * size),
    )  # fmt: skip


@inner
def set_parameters(member: IntegratedMember, interval: int, elapsed: float) -> None:
    """Apply the changes in force at a time since the start of an interval."""
    table = member.table
    x = 2 * elapsed / (table.breaks[interval + 1] - table.breaks[interval]) - 1
    for k in range(len(table.targets)):
        member.theta[table.targets[k, 0]] = member.unchanged[table.targets[k, 0]]
    factor, latest = 1.0, -1
    for k in range(len(table.targets)):
        if table.targets[k, 1] != latest:
            factor, latest = 0.0, table.targets[k, 1]
            for power in range(table.polynomials.shape[2] - 1, -1, -1):
                factor = factor * x + table.polynomials[interval, latest, power]
        member.theta[table.targets[k, 0]] *= factor


@inner
def slope(
    member: IntegratedMember, interval: int, elapsed: float, u: np.ndarray, out: np.ndarray
) -> None:
    """`out = du/dt` under management."""
    if member.table.varying[interval]:
        set_parameters(member, interval, elapsed)
    n = member.n
    exp_row(n, u, RAREST)
    change(member.equations, member.theta, n, out, member.work)
    for i in range(n.size):
        rate = out[i] / n[i] - (member.harvest[i] - member.push[i])
        out[i] = 0.0 if member.held[i] | (n[i] == 0) else rate


slope.targetoptions["forceinline"] = True  # pyright: ignore  # a call would copy all of a Member


@inner
def along(path: np.ndarray, i: int, x: float) -> float:
    """How far species i had moved after the share x of the last step."""
    return x * (path[0, i] + (1 - x) * (path[1, i] + x * (path[2, i] + (1 - x) * path[3, i])))


@inner
def explicit_step(
    member: IntegratedMember, interval: int, elapsed: float, h: float
) -> tuple[float, float]:
    """Try a step. Returns its error, and its length in units of the fastest time scale."""
    u, slopes, path, sums = member.u, member.slopes, member.path, member.sums
    for stage in range(1, 7):
        row = stage % 2
        for i in range(u.size):
            sums[row, i] = u[i]
        add_rows(sums, row, h, TABLEAU[stage], slopes, stage)
        slope(member, interval, elapsed + NODES[stage] * h, sums[row], slopes[stage])
    for i in range(u.size):
        path[0, i] = path[3, i] = sums[2, i] = 0.0
    add_rows(path, 0, h, TABLEAU[6], slopes, 6)
    add_rows(path, 3, h, DENSE, slopes, 7)
    add_rows(sums, 2, h, ERROR, slopes, 7)
    error = slopes_apart = states_apart = 0.0
    for i in range(u.size):
        path[1, i] = h * slopes[0, i] - path[0, i]
        path[2, i] = path[0, i] - h * slopes[6, i] - path[1, i]
        error += sums[2, i] ** 2
        # The last two stages are at one time, so their difference probes the Jacobian.
        slopes_apart += (slopes[6, i] - slopes[5, i]) ** 2
        states_apart += (sums[0, i] - sums[1, i]) ** 2 if u[i] > -np.inf else 0.0
    return np.sqrt(error / u.size), h * np.sqrt(slopes_apart / states_apart)


@inner
def stiff_step(
    member: IntegratedMember, interval: int, elapsed: float, h: float
) -> tuple[float, float]:
    """As `explicit_step`, but stable at any length."""
    u, slopes, path, increments = member.u, member.slopes, member.path, member.increments
    sums, drift = member.sums, slopes[1]
    _drift(member, interval, elapsed, drift, slopes[2])
    fastest = _factorise(member, interval, elapsed, h)
    for stage in range(7):
        for i in range(u.size):
            sums[0, i], slopes[6, i] = u[i], slopes[0, i]
        if stage:
            add_rows(sums, 0, 1.0, _STIFF_TABLEAU[stage], increments, stage)
            slope(member, interval, elapsed + _STIFF_NODES[min(stage, 5)] * h, sums[0], slopes[6])
        if stage < 6:
            for i in range(u.size):
                sums[1, i] = slopes[6, i] + h * _STIFF_DRIFT[stage] * drift[i]
                increments[stage, i] = 0.0
            add_rows(sums, 1, 1 / h, _STIFF_COUPLING[stage], increments, stage)
            add_rows(increments, stage, 1.0, sums[1], member.inverse, u.size)
    for i in range(u.size):
        path[0, i] = path[1, i] = path[2, i] = path[3, i] = 0.0
    add_rows(path, 0, 1.0, _STIFF_TABLEAU[6], increments, 6)
    add_rows(path, 1, 1.0, _STIFF_DENSE[0], increments, 5)
    add_rows(path, 2, 1.0, _STIFF_DENSE[1], increments, 5)
    error = 0.0
    for i in range(u.size):
        # The step's end can be exact while the path to it is not, as after a long quiet step.
        error += increments[5, i] ** 2 + (1e-3 * path[2, i]) ** 2
    return np.sqrt(error / u.size), h * fastest


@inner
def _drift(
    member: IntegratedMember, interval: int, elapsed: float, out: np.ndarray, spare: np.ndarray
) -> None:
    """How du/dt changes with time alone."""
    for i in range(out.size):
        out[i] = 0
    if member.table.varying[interval]:
        nudge = 1e-5 * (member.table.breaks[interval + 1] - member.table.breaks[interval])
        slope(member, interval, elapsed + nudge, member.u, out)
        slope(member, interval, elapsed - nudge, member.u, spare)
        for i in range(out.size):
            out[i] = (out[i] - spare[i]) / (2 * nudge)


@inner
def _factorise(member: IntegratedMember, interval: int, elapsed: float, h: float) -> float:
    """Invert the transpose of `I / (gamma h) - J`, in logs. Returns a bound on J's eigenvalues."""
    size, n, inverse, rates = member.u.size, member.n, member.inverse, member.slopes[0]
    slope(member, interval, elapsed, member.u, rates)
    jacobian(member.equations, member.theta, n, member.jacobian, member.work)
    free, fastest = member.work, 0.0
    for j in range(size):
        free[j] = 0.0 if member.held[j] else n[j]
    for i in range(size):
        reciprocal, row = -1 / free[i], 0.0
        for j in range(size):
            moves = (free[i] > 0) & (free[j] > 0)
            inverse[j, i] = member.jacobian[i, j] * free[j] * reciprocal if moves else 0.0
        inverse[i, i] += rates[i] + (member.harvest[i] - member.push[i]) if free[i] > 0 else 0.0
        for j in range(size):
            row += abs(inverse[j, i])
        fastest = max(fastest, row)
        inverse[i, i] += 1 / (_GAMMA * h)
        for j in range(size, inverse.shape[1]):
            inverse[i, j] = 0.0
    if invert(inverse) == 0:
        inverse[0, 0] = np.nan  # the step is rejected
    return fastest
