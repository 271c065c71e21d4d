"""The Lotka-Volterra moves for eight chains in step, one in each lane of the processor.

Under uniform priors every move is an exact draw with no branch, so eight cost little more than
one. The moves are those of `row_moves` and `scale_moves`, which explain them.

Most visits are overrelaxed: they go to the mirror image of the present point in its range, which
keeps the same distribution. Slow abundances then drift where they would have wandered.
"""

from typing import Any, NamedTuple

import numpy as np

from ....models.numerics.compiled import inlined, inner
from ....models.numerics.exponential import raised
from ....models.numerics.simd import Number, larger, smaller, where
from ...runtime.random import uniform, uniforms
from ..densities import Records
from .draws import feasible_shifts, position, power_law, traded_masses, within
from .state import unsigned

ENTRY = np.dtype(
    [
        *((name, "f8") for name in ("low", "high", "per_low", "per_high", "weight", "own")),
        *((name, "u4") for name in ("row", "column")),
    ],
    align=True,
)
HELD = 4  # updates of the inverse that are made in one pass over it
_MIRRORED = 0.9  # the share of visits that are overrelaxed
_WITH_RATE = 0.6  # the share of trades that go straight to the row's rate, which carries the drift


class ChainVector(NamedTuple):
    """`value` times each entry's `weight` is its part of A or r. It is in lanes, as all after it.

    `inverse` is [[B, U], [V, 0]], where the inverse of A is B + U V and U has `HELD` columns.
    """

    entries: Records
    species: Records
    near: np.ndarray
    random: np.ndarray
    randoms: np.ndarray  # the state of `uniforms`
    keeps_sign: bool
    value: Any
    before: Any
    height: Any
    trial: Any
    n: Any
    line: Any
    inverse: Any


@inner
def visit(chains: ChainVector, i: int, slot: int) -> None:
    """Every kind of move for species i. Its update of the inverse is held in `slot`."""
    begin_visit(chains, i, slot)
    mirrored = uniform(chains.random) < _MIRRORED
    hold(chains, i, slot, _shift_row(chains, i, _trade_row(chains, i, mirrored), mirrored))
    _move_abundance(chains, i, mirrored)
    _scale(chains, i)
    end_visit(chains, slot)


@inlined
def _step(chains: ChainVector, low: Number, high: Number, mirrored: bool) -> Number:
    """From 0 to another point of a range, over which the density is uniform."""
    return low + high if mirrored else low + (high - low) * uniforms(chains.randoms)


@inlined
def begin_visit(chains: ChainVector, i: int, slot: int) -> None:
    own, inverse, count = chains.species[i], chains.inverse, chains.species.size
    for k in range(own.first, own.loose_end):
        chains.before[k] = chains.value[k]
    for j in range(count):
        entry = inverse[j, i]
        for held in range(count, count + slot):
            entry += inverse[j, held] * inverse[held, i]
        chains.line[j] = entry


@inlined
def end_visit(chains: ChainVector, slot: int) -> None:
    if slot == HELD - 1:
        _catch_up(chains.inverse, chains.species.size)


@inlined
def _trade_row(chains: ChainVector, i: int, mirrored: bool) -> Number:
    entries, value, line, own = chains.entries, chains.value, chains.line, chains.species[i]
    determinant, others = 1.0, np.int64(own.loose_end) - own.first - 1
    for k in range(own.first, own.loose_end):
        choice = max(uniform(chains.random) - _WITH_RATE, 0.0) / (1 - _WITH_RATE)
        other = own.first + int(others * (choice if k > own.first else uniform(chains.random)))
        other = unsigned(other + (other >= k))
        a, b = entries[k], entries[other]
        given, taken = chains.n[a.column], chains.n[b.column]
        exchange, inverse_exchange = -given / taken, -taken / given
        gain = line[a.column] + exchange * line[b.column]
        least, most = b.low - value[other], b.high - value[other]
        ends = a.low - value[k], a.high - value[k]
        ends = within(ends, least * inverse_exchange, most * inverse_exchange)
        slope = gain / determinant
        low, high = traded_masses(ends, slope, chains.keeps_sign)
        t = position(_step(chains, low, high, mirrored), slope)
        value[k] += t
        value[other] += exchange * t
        determinant += gain * t
    return determinant


@inlined
def _shift_row(chains: ChainVector, i: int, determinant: Number, mirrored: bool) -> Number:
    value, n, line, own = chains.value, chains.n, chains.line, chains.species[i]
    back = forth = surplus = 0.0
    for j in range(chains.species.size):
        nearness = line[j] / n[j]
        back, forth = smaller(back, nearness), larger(forth, nearness)
    for k in range(own.first, own.loose_end):
        entry = chains.entries[k]
        flow, slope = n[entry.column], line[entry.column]
        ends = entry.low - value[k], entry.high - value[k]
        low, high = feasible_shifts(ends, (surplus, flow, determinant, slope), -back, forth)
        t = _step(chains, low, high, mirrored)
        value[k] += t
        surplus, determinant = surplus + t * flow, determinant + t * slope
    along = surplus / determinant
    for j in range(chains.species.size):
        n[j] -= along * line[j]
    return determinant


@inlined
def hold(chains: ChainVector, i: int, slot: int, determinant: Number) -> None:
    """Sherman and Morrison's formula, as a further column of U and row of V."""
    inverse, own, count = chains.inverse, chains.species[i], chains.species.size
    change, factor = inverse[count + slot], -1 / determinant
    for j in range(count + slot):
        change[j] = 0.0
    for k in range(own.first, own.loose_end):
        entry = chains.entries[k]
        weight, column = (
            (entry.weight, entry.column) if entry.column < count else (entry.own, entry.row)
        )
        step, source = weight * (chains.value[k] - chains.before[k]), inverse[column]
        for j in range(count + slot if weight else 0):
            change[j] += step * source[j]
    for held in range(count, count + slot):
        step, source = change[held], inverse[held]
        for j in range(count):
            change[j] += step * source[j]
    for j in range(count):
        inverse[j, count + slot] = factor * chains.line[j]


@inlined
def _catch_up(inverse: Any, count: int) -> None:
    v0, v1, v2, v3 = inverse[count], inverse[count + 1], inverse[count + 2], inverse[count + 3]
    for i in range(count):
        row = inverse[i]
        u0, u1, u2, u3 = row[count], row[count + 1], row[count + 2], row[count + 3]
        for j in range(count):
            row[j] = row[j] + u0 * v0[j] + u1 * v1[j] + u2 * v2[j] + u3 * v3[j]


@inlined
def _move_abundance(chains: ChainVector, j: int, mirrored: bool) -> None:
    entries, value, own = chains.entries, chains.value, chains.species[j]
    links, ends = chains.near[own.diagonal : own.near_end], (-chains.n[j], np.inf)
    for k in links:
        rate, per = chains.species[entries[k].row].first, 1 / value[k]
        least, most = value[rate] - entries[rate].high, value[rate] - entries[rate].low
        ends = within(ends, least * per, most * per)
    t = _step(chains, ends[0], ends[1], mirrored)
    chains.n[j] += t
    for k in links:
        value[chains.species[entries[k].row].first] -= t * value[k]


@inlined
def _scale(chains: ChainVector, i: int) -> None:
    """Scale the row, then the row against the column, then the column."""
    own, near = chains.species[i], chains.near
    row, diagonal = near[own.near : own.diagonal], near[own.diagonal : own.column]
    column = near[own.column : own.near_end]
    across, both, down = _fill(chains, row), _fill(chains, diagonal), _fill(chains, column)
    a = raised(uniforms(chains.randoms), 1 / (row.size + diagonal.size)) / larger(across, both)
    c = power_law(uniforms(chains.randoms), down, 1 / (a * across), row.size - column.size)
    a *= c
    b = raised(uniforms(chains.randoms), 1 / (column.size + diagonal.size))
    b /= larger(down, a * both)
    for part, factor in ((row, a), (diagonal, a * b), (column, b)):
        for k in part:
            chains.value[k] *= factor
    rescale(chains, i, 1 / a, 1 / b)


@inlined
def rescale(chains: ChainVector, i: int, per_row: Number, per_column: Number) -> None:
    """Bring n and the inverse up to date, after row i and column i were divided by these."""
    chains.n[i] *= per_column
    for j in range(chains.species.size + HELD):
        chains.inverse[j, i] *= per_row
        chains.inverse[i, j] *= per_column


@inlined
def _fill(chains: ChainVector, part: np.ndarray) -> Number:
    """The largest share of its bound that any of these entries has."""
    share = 0.0
    for k in part:
        entry, value = chains.entries[k], chains.value[k]
        share = larger(share, value * where(value > 0, entry.per_high, entry.per_low))
    return share
