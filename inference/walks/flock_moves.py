"""The Lotka-Volterra moves for a flock: eight walkers in step, one in each lane of the processor.

Under uniform priors every move is an exact draw with no branch, so eight cost little more than
one. The moves are those of `linear_rows` and `linear_scales`, which explain them.
"""

from typing import Any, NamedTuple

import numpy as np

from ...models.compiled import inlined, inner
from ...models.lanes import Number, larger, side_by_side, smaller, where
from ..random import uniform
from .densities import Records
from .linear_draws import feasible_shifts, position, power_law, traded_masses, within

ENTRY = np.dtype(
    [
        *((name, "f8") for name in ("low", "high", "per_low", "per_high")),
        *((name, "u4") for name in ("row", "column")),
    ],
    align=True,
)
HELD = 4  # updates of the inverse that are made in one pass over it
_index: Any = np.uint32  # unsigned, so that indexing skips the test for a negative


class Flock(NamedTuple):
    """`value` has the entries of A and r, row by row, in lanes as the arrays after it are.

    `inverse` is [[B, U], [V, 0]], where the inverse of A is B + U V and U has `HELD` columns.
    """

    entries: Records
    species: Records
    near: np.ndarray
    random: np.ndarray
    keeps_sign: bool
    value: Any
    before: Any
    n: Any
    line: Any
    inverse: Any


@inlined
def _uniform(random: np.ndarray) -> Number:
    a, b, c, d = uniform(random), uniform(random), uniform(random), uniform(random)
    return side_by_side(
        (a, b, c, d, uniform(random), uniform(random), uniform(random), uniform(random))
    )


@inner
def visit(flock: Flock, i: int, slot: int) -> None:
    """Every kind of move for species i. Its update of the inverse is held in `slot`."""
    own, inverse, count = flock.species[i], flock.inverse, flock.species.size
    for k in range(own.first, own.loose_end):
        flock.before[k] = flock.value[k]
    for j in range(count):
        entry = inverse[j, i]
        for held in range(count, count + slot):
            entry += inverse[j, held] * inverse[held, i]
        flock.line[j] = entry
    _hold(flock, i, slot, _shift_row(flock, i, _trade_row(flock, i)))
    _move_abundance(flock, i)
    _scale(flock, i)
    if slot == HELD - 1:
        _catch_up(inverse, count)


@inlined
def _trade_row(flock: Flock, i: int) -> Number:
    entries, value, line, own = flock.entries, flock.value, flock.line, flock.species[i]
    determinant, others = 1.0, np.int64(own.loose_end) - own.first - 1
    for k in range(own.first, own.loose_end):
        other = own.first + int(others * uniform(flock.random))
        other = _index(other + (other >= k))
        a, b = entries[k], entries[other]
        given, taken = flock.n[a.column], flock.n[b.column]
        exchange, inverse_exchange = -given / taken, -taken / given
        gain = line[a.column] + exchange * line[b.column]
        least, most = b.low - value[other], b.high - value[other]
        ends = a.low - value[k], a.high - value[k]
        ends = within(ends, least * inverse_exchange, most * inverse_exchange)
        slope = gain / determinant
        low, high = traded_masses(ends, slope, flock.keeps_sign)
        t = position(low + (high - low) * _uniform(flock.random), slope)
        value[k] += t
        value[other] += exchange * t
        determinant += gain * t
    return determinant


@inlined
def _shift_row(flock: Flock, i: int, determinant: Number) -> Number:
    value, n, line, own = flock.value, flock.n, flock.line, flock.species[i]
    back = forth = surplus = 0.0
    for j in range(flock.species.size):
        nearness = line[j] / n[j]
        back, forth = smaller(back, nearness), larger(forth, nearness)
    for k in range(own.first, own.loose_end):
        entry = flock.entries[k]
        flow, slope = n[entry.column], line[entry.column]
        ends = entry.low - value[k], entry.high - value[k]
        low, high = feasible_shifts(ends, (surplus, flow, determinant, slope), -back, forth)
        t = low + (high - low) * _uniform(flock.random)
        value[k] += t
        surplus, determinant = surplus + t * flow, determinant + t * slope
    along = surplus / determinant
    for j in range(flock.species.size):
        n[j] -= along * line[j]
    return determinant


@inlined
def _hold(flock: Flock, i: int, slot: int, determinant: Number) -> None:
    """Sherman and Morrison's formula, as a further column of U and row of V."""
    inverse, own, count = flock.inverse, flock.species[i], flock.species.size
    change, factor = inverse[count + slot], -1 / determinant
    for j in range(count + slot):
        change[j] = 0.0
    for k in range(own.first + 1, own.loose_end):
        step, source = flock.value[k] - flock.before[k], inverse[flock.entries[k].column]
        for j in range(count + slot):
            change[j] += step * source[j]
    for held in range(count, count + slot):
        step, source = change[held], inverse[held]
        for j in range(count):
            change[j] += step * source[j]
    for j in range(count):
        inverse[j, count + slot] = factor * flock.line[j]


@inlined
def _catch_up(inverse: Any, count: int) -> None:
    v0, v1, v2, v3 = inverse[count], inverse[count + 1], inverse[count + 2], inverse[count + 3]
    for i in range(count):
        row = inverse[i]
        u0, u1, u2, u3 = row[count], row[count + 1], row[count + 2], row[count + 3]
        for j in range(count):
            row[j] = row[j] + u0 * v0[j] + u1 * v1[j] + u2 * v2[j] + u3 * v3[j]


@inlined
def _move_abundance(flock: Flock, j: int) -> None:
    entries, value, own = flock.entries, flock.value, flock.species[j]
    links, ends = flock.near[own.diagonal : own.near_end], (-flock.n[j], np.inf)
    for k in links:
        rate, per = flock.species[entries[k].row].first, 1 / value[k]
        least, most = value[rate] - entries[rate].high, value[rate] - entries[rate].low
        ends = within(ends, least * per, most * per)
    t = ends[0] + (ends[1] - ends[0]) * _uniform(flock.random)
    flock.n[j] += t
    for k in links:
        value[flock.species[entries[k].row].first] -= t * value[k]


@inlined
def _scale(flock: Flock, i: int) -> None:
    """Scale the row, then the row against the column, then the column."""
    own, near, inverse = flock.species[i], flock.near, flock.inverse
    row, diagonal = near[own.near : own.diagonal], near[own.diagonal : own.column]
    column = near[own.column : own.near_end]
    across, both, down = _fill(flock, row), _fill(flock, diagonal), _fill(flock, column)
    a = _uniform(flock.random) ** (1 / (row.size + diagonal.size)) / larger(across, both)
    c = power_law(_uniform(flock.random), down, 1 / (a * across), row.size - column.size)
    a *= c
    b = _uniform(flock.random) ** (1 / (column.size + diagonal.size)) / larger(down, a * both)
    for part, factor in ((row, a), (diagonal, a * b), (column, b)):
        for k in part:
            flock.value[k] *= factor
    per_a, per_b = 1 / a, 1 / b
    flock.n[i] *= per_b
    for j in range(flock.species.size + HELD):
        inverse[j, i] *= per_a
        inverse[i, j] *= per_b


@inlined
def _fill(flock: Flock, part: np.ndarray) -> Number:
    """The largest share of its bound that any of these entries has."""
    share = 0.0
    for k in part:
        entry, value = flock.entries[k], flock.value[k]
        share = larger(share, value * where(value > 0, entry.per_high, entry.per_low))
    return share
