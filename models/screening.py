"""Ruling out infeasible Lotka-Volterra draws, four at a time.

Most draws from a prior are plainly infeasible, and need no careful solve to show it. Here four
matrices are interleaved, one to each lane of the processor's vectors, and eliminated without
pivoting. Whatever that leaves in any doubt is passed on to the usual solver.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .compiled import inner, kernel
from .form import DEATH, GROWTH, INTERACTION, Community
from .linalg import padded
from .model import System

_LANES = 4
_BLOCK = 4  # columns that are worked out together
_MOST_SPECIES = 128  # beyond which four matrices no longer fit in the processor's cache
_LARGEST_MULTIPLIER = 1e4  # which can cost half the digits, and a sign needs only four
_PLAINLY_NEGATIVE = 1e-4  # of the abundances' total size


def plainly_infeasible(system: System, theta: np.ndarray) -> np.ndarray:
    """Which sets surely have a negative equilibrium. False says nothing about the others."""
    size, web = len(system.web.species), system.web
    linear = isinstance(system, Community) and system.solver_name == "linear"
    if not (linear and size <= _MOST_SPECIES and len(theta) >= _LANES):
        return np.zeros(len(theta), bool)
    starts: Any = tuple(system.slices[p.name].start for p in (GROWTH, DEATH, INTERACTION))
    return _screen(np.ascontiguousarray(theta), size, web.affected, web.affecting, starts)


@kernel
def _screen(
    theta: np.ndarray,
    size: int,
    affected: np.ndarray,
    affecting: np.ndarray,
    starts: tuple[int, int, int],
) -> np.ndarray:
    growth, death, interaction = starts
    width = (size // _BLOCK + 1) * _BLOCK
    entries = padded(1, size * width * _LANES)[0, : size * width * _LANES]
    systems = entries.reshape((size, width, _LANES))
    places = ((affected * width + affecting) * _LANES).astype(np.uint32)
    ruled_out, squares = np.zeros(len(theta), np.bool_), np.empty(_LANES)
    for start in range(0, len(theta), _LANES):
        first = min(start, len(theta) - _LANES)
        if places.size < size * size:
            for entry in range(entries.size):
                entries[entry] = 0
        links = theta[first : first + _LANES, interaction:]
        for link in range(places.size):
            for lane in range(_LANES):
                entries[places[link] + lane] = links[lane, link]
        for i in range(size):
            for lane in range(_LANES):
                row = first + lane
                systems[i, size, lane] = theta[row, death + i] - theta[row, growth + i]
        _solve(systems, squares)
        for lane in range(_LANES):
            lowest, total = 0.0, 0.0
            for i in range(size):
                lowest = min(lowest, systems[i, size, lane])
                total += abs(systems[i, size, lane])
            trusted = squares[lane] < _LARGEST_MULTIPLIER**2
            ruled_out[first + lane] = trusted and lowest < -_PLAINLY_NEGATIVE * total
    return ruled_out


@inner
def _solve(systems: np.ndarray, squares: np.ndarray) -> None:
    """Doolittle's method on `[A | b]`, which leaves the solution in b's place.

    `squares` gets each lane's sum of squared multipliers, which limits its rounding error.
    """
    size = systems.shape[0]
    for lane in range(_LANES):
        squares[lane] = 0.0
    for block in range(0, size + 1, _BLOCK):
        for i in range(size):
            _subtract_from_block(systems, i, block, 0, min(i, block))
            for j in range(block, min(block + _BLOCK, size + 1) if i >= block else block):
                _subtract_from_one(systems, i, j, block, min(i, j))
                if j < i:
                    _divide(systems, i, j, squares)
    for i in range(size - 1, -1, -1):
        _subtract_from_one(systems, i, size, i + 1, size)
        for lane in range(_LANES):
            systems[i, size, lane] /= systems[i, i, lane]


class _Lanes:
    """Addresses a `systems` array a vector at a time, while machine code is being written."""

    vector = ir.VectorType(ir.DoubleType(), _LANES)

    def __init__(self, context: Any, builder: Any, kind: Any, systems: Any) -> None:
        array, self._builder = context.make_array(kind)(context, builder, systems), builder
        self._data = builder.bitcast(array.data, self.vector.as_pointer())
        self._width = builder.extract_value(array.shape, 1)

    def at(self, i: Any, j: Any, further: int = 0) -> Any:
        place = self._builder.add(self._builder.mul(i, self._width), j)
        return self._builder.gep(self._data, [self._builder.add(place, place.type(further))])


def _subtracting(columns: int) -> Callable[[np.ndarray, int, int, int, int], None]:
    """`m[i, j : j + columns] -= m[i, start:stop] @ m[start:stop, j : j + columns]`."""

    def typed(_: Any, systems: Any, i: Any, j: Any, start: Any, stop: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            lanes = _Lanes(context, builder, systems, arguments[0])
            row, column, begin, end = arguments[1:]
            targets = [lanes.at(row, column, c) for c in range(columns)]
            totals = [cgutils.alloca_once_value(builder, builder.load(t)) for t in targets]
            with cgutils.for_range(builder, end, start=begin) as loop:
                left = builder.load(lanes.at(row, loop.index))
                for c, total in enumerate(totals):
                    right = builder.load(lanes.at(loop.index, column, c))
                    term = builder.fmul(left, right, flags=["contract"])
                    builder.store(
                        builder.fsub(builder.load(total), term, flags=["contract"]), total
                    )
            for target, total in zip(targets, totals, strict=True):
                builder.store(builder.load(total), target)

        return types.void(systems, *[types.int64] * 4), emit

    return intrinsic(typed)  # pyright: ignore


def _dividing(_: Any, systems: Any, i: Any, j: Any, squares: Any) -> Any:
    """`m[i, j] /= m[j, j]` in each lane, and add its square to `squares`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes, (row, column) = _Lanes(context, builder, systems, arguments[0]), arguments[1:3]
        target = lanes.at(row, column)
        ratio = builder.fdiv(builder.load(target), builder.load(lanes.at(column, column)))
        builder.store(ratio, target)
        record = context.make_array(squares)(context, builder, arguments[3]).data
        record, square = builder.bitcast(record, target.type), builder.fmul(ratio, ratio)
        builder.store(builder.fadd(builder.load(record, align=8), square), record, align=8)

    return types.void(systems, types.int64, types.int64, squares), emit


_subtract_from_block, _subtract_from_one = _subtracting(_BLOCK), _subtracting(1)
_divide: Callable[[np.ndarray, int, int, np.ndarray], None] = intrinsic(_dividing)  # pyright: ignore
