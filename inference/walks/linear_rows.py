"""Moves of one species' own terms. Each leaves the target in detailed balance.

While the other rows stay, n can only move along one line, `n - along * inverse[i]`, and det A is
linear in row i. So every move costs O(1), and n and the inverse are updated once at the end.

Where priors are uniform a move is an exact draw. Elsewhere it is a slice sampler (Neal 2003),
which shrinks the same range until a point is likely enough.
"""

from typing import NamedTuple

import numpy as np

from ...models.compiled import inlined, inner
from ...models.linalg import add_row
from ..random import uniform
from .linear_state import (
    CEILING,
    FLOOR,
    SPARE,
    Chain,
    N,
    bounds,
    clear,
    density,
    likelihood,
    shrink,
)

SHRINKS = 100


class Line(NamedTuple):
    """Where n is on its line, the ends between which it is allowed, and det A as a ratio."""

    along: float
    first: float
    last: float
    determinant: float


@inner
def redraw_row(chain: Chain, i: int, direction: int) -> None:
    terms, inverse, own = chain.terms, chain.inverse, chain.species[i]
    first, count = own.first, np.int64(own.loose_end) - own.first
    for k in range(first, first + count):
        terms[k].trial = terms[k].size
    line = _line(chain, i)
    for step in range(2 * count):
        move = step if direction > 0 else 2 * count - 1 - step
        k = np.uint32(first + move // 2)
        if move % 2:
            line = _shift(chain, k, line)
        elif count > 1:
            other = first + int((count - 1) * uniform(chain.random))
            line = _trade(chain, k, np.uint32(other + (other >= k)), line)

    add_row(chain.vectors, N, -line.along, inverse, i)
    spare = chain.vectors[SPARE]
    clear(chain.vectors, SPARE)
    for k in range(first, first + count):
        change, column = terms[k].weight * (terms[k].size - terms[k].trial), terms[k].column
        if column < len(inverse):
            for row in range(len(inverse)):
                spare[row] += change * inverse[row, column]
    update_row(inverse, i, spare, line.determinant)


@inlined
def update_row(inverse: np.ndarray, i: int, response: np.ndarray, determinant: float) -> None:
    """Sherman and Morrison's formula, where `response` is the row's change times the inverse."""
    shrink(inverse, i, 1 / determinant)
    response[i] = 0
    for row in range(len(inverse)):
        add_row(inverse, row, -response[row], inverse, i)


@inlined
def _line(chain: Chain, i: int) -> Line:
    vectors, slopes = chain.vectors, chain.inverse[i]
    back = forth = 0.0  # reciprocal distances to the nearest bounds, so the loop has no branch
    for j in range(len(chain.inverse)):
        to_floor = slopes[j] / max(vectors[N, j] - vectors[FLOOR, j], 1e-200)
        to_ceiling = slopes[j] / min(vectors[N, j] - vectors[CEILING, j], -1e-200)
        back, forth = min(back, min(to_floor, to_ceiling)), max(forth, max(to_floor, to_ceiling))
    return Line(0.0, -1 / abs(back), 1 / abs(forth), 1.0)


@inlined
def _shift(chain: Chain, k: int, line: Line) -> Line:
    """Add t to term k alone, and let n follow."""
    term = chain.terms[k]
    slope = chain.inverse[term.row, term.column]
    lever = term.weight / line.determinant
    flow, slope = lever * (chain.vectors[N, term.column] - line.along * slope), lever * slope
    # n reaches one end of its line where 1 + t * limit = 0, for either of these limits.
    one, other = slope + flow / (line.along - line.first), slope + flow / (line.along - line.last)
    low, high = bounds(chain.terms, k)
    low = max(low - term.size, -1 / abs(max(one, other, 0.0)))
    high = min(high - term.size, 1 / abs(min(one, other, 0.0)))
    if not high - low < np.inf:
        low, high = _window(chain, k, low, high)

    plain = term.plain and not chain.observed
    level = 0.0 if plain else _shifted(chain, k, 0.0, line.along) + np.log(uniform(chain.random))
    for _ in range(SHRINKS):
        t = low + (high - low) * uniform(chain.random)
        along = line.along + t * flow / (1 + t * slope)
        if line.first < along < line.last and (plain or _shifted(chain, k, t, along) > level):
            term.size += t
            return Line(along, line.first, line.last, line.determinant * (1 + t * slope))
        low, high = (t, high) if t < 0 else (low, t)
    return line


@inlined
def _shifted(chain: Chain, k: int, t: float, along: float) -> float:
    total = density(chain.terms, chain.tables, k, chain.terms[k].size + t)
    if chain.observed:
        total += _fit(chain.vectors, chain.inverse[chain.terms[k].row], along)
    return total


@inner
def _fit(vectors: np.ndarray, slopes: np.ndarray, along: float) -> float:
    total = 0.0
    for j in range(slopes.size):
        total += likelihood(vectors, j, vectors[N, j] - along * slopes[j])
    return total


@inlined
def _trade(chain: Chain, k: int, other: int, line: Line) -> Line:
    """Add t to term k, and take as much flow from the other, so that n stays put.

    At fixed n the density is the prior's times |det A|.
    """
    terms, n, slopes = chain.terms, chain.vectors[N], chain.inverse[chain.terms[k].row]
    a, b = terms[k], terms[other]
    given = a.weight * (n[a.column] - line.along * slopes[a.column])
    taken = b.weight * (n[b.column] - line.along * slopes[b.column])
    if not given * taken:
        return line
    exchange, inverse_exchange = -given / taken, -taken / given
    slope = a.weight * slopes[a.column] + exchange * b.weight * slopes[b.column]
    slope /= line.determinant
    low, high = bounds(terms, k)
    least, most = bounds(terms, other)
    least, most = (least - b.size) * inverse_exchange, (most - b.size) * inverse_exchange
    low, high = max(low - a.size, min(least, most)), min(high - a.size, max(least, most))
    if not high - low < np.inf:
        low, high = _window(chain, k, low, high)
    low, high = _mass(low, slope), _mass(high, slope)
    if chain.keeps_sign:
        singular = -0.5 / slope  # the mass at which det A is 0
        low = max(low, singular if slope > 0 else low)
        high = min(high, singular if slope < 0 else high)

    plain = a.plain and b.plain
    level = 0.0 if plain else _traded(chain, k, other, 0.0, 0.0) + np.log(uniform(chain.random))
    for _ in range(SHRINKS):
        mass = low + (high - low) * uniform(chain.random)
        t = _position(mass, slope)
        if abs(t) < np.inf and (plain or _traded(chain, k, other, t, exchange * t) > level):
            a.size += t
            b.size += exchange * t
            return Line(line.along, line.first, line.last, line.determinant * (1 + slope * t))
        low, high = (mass, high) if mass < 0 else (low, mass)
    return line


@inlined
def _traded(chain: Chain, k: int, other: int, t: float, other_t: float) -> float:
    terms = chain.terms
    own = density(terms, chain.tables, k, terms[k].size + t)
    return own + density(terms, chain.tables, other, terms[other].size + other_t)


@inlined
def _mass(t: float, slope: float) -> float:
    """The integral of |1 + slope * t|, from 0."""
    height = 1 + slope * t
    return t * (1 + height) / 2 if height >= 0 else -(1 + height * height) / (2 * slope)


@inlined
def _position(mass: float, slope: float) -> float:
    """The inverse of `_mass`."""
    square = 1 + 2 * slope * mass
    return 2 * mass / (1 + np.sqrt(square)) if square >= 0 else -(1 + np.sqrt(-square)) / slope


@inlined
def _window(chain: Chain, k: int, low: float, high: float) -> tuple[float, float]:
    """The part of an endless range that lies in a window, placed at random around the present."""
    term = chain.terms[k]
    width = 2 * term.spread * (chain.terms[term.parent].size if term.parent >= 0 else 1.0)
    start = -width * uniform(chain.random)
    return max(low, start), min(high, start + width)
