"""Turns a model's Python functions into the three C functions behind `Equations`.

Derivatives are exact to rounding error, by a complex step: f'(x) = Im f(x + ih) / h.
numba cannot spread arguments by name, so the calls are written out as text. That text holds only
positions, never users' words.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.np.numpy_support import carray

from ..errors import unknown
from ..model import System
from ..numerics.compiled import address_of, fingerprint, inlined, inner
from ..numerics.contents import contents_of
from ..numerics.rewriting import rewritten

Function = Callable[..., Any]


class ParameterLayout(NamedTuple):
    """All that compiled code knows of a model's parameters."""

    names: tuple[str, ...]
    over: tuple[str | None, ...]
    dimensions: tuple[str, ...]
    immigration: bool

    def start(self, name: str) -> int:
        """The entry of the layout that says where a parameter starts in `theta`."""
        return 2 + self.names.index(name)

    @property
    def rows(self) -> int:
        """Where the layout lists each row's first link."""
        return 2 + len(self.names)


def layout_of(system: System, dimensions: Mapping[str, np.ndarray], start: int) -> np.ndarray:
    """The integers that compiled code needs, end to end.

    They are: counts of species and links; where each parameter starts; each row's first link; each
    link's column; the length of `theta`; each further dimension's shape and entries; and last,
    where `theta` has the abundances that the solver starts from, or -1.
    """
    web = system.web
    starts = [place.start for place in system.slices.values()]
    rows = np.searchsorted(web.affected, np.arange(len(web.species) + 1))
    parts = [[len(web.species), len(web.links)], starts, rows, web.affecting, [system.size]]
    for table in dimensions.values():
        parts += [table.shape, table.ravel()]
    return np.concatenate([*parts, [start]]).astype(np.int64)


def _arguments(function: Function, places: Mapping[str, str]) -> list[str]:
    names = list(inspect.signature(function).parameters)[1:]
    for name in names:
        if name not in places:
            raise unknown(f"parameter in {function.__name__}()", name, places)
    return [places[name] for name in names]


def _define(lines: list[str], **names: Any) -> Function:
    scope = {"__name__": __name__, **names}
    exec("\n    ".join(lines), scope)
    return _distinct(scope["bound"])


def _distinct(function: Function) -> Function:
    """A copy named after its contents: code loaded from disk finds its callees by name."""
    source = getattr(function, "py_func", function)
    copy = FunctionType(
        source.__code__, source.__globals__, None, source.__defaults__, source.__closure__
    )
    copy.__qualname__ = f"{source.__name__}_{fingerprint(source)[:16]}"
    return copy


def is_built_in(function: Function) -> bool:
    return str(function.__module__).startswith("ecosieve.")


def _jitted(function: Function, jit: Function) -> Function:
    """The built-in functions are written for complex numbers already."""
    return jit(_distinct(function)) if is_built_in(function) else rewritten(function, jit)


def _addresses(functions: tuple[Function, ...], *made: Function) -> tuple[int, int, int]:
    cached = all(is_built_in(each) or contents_of(each).certain for each in functions)
    change, jacobian, pullback = (address_of(each, cached=cached) for each in made)
    return change, jacobian, pullback


@inner
def _step(x: float) -> float:
    return max(1e-20 * abs(x), 1e-200)


@inner
def _limit(value: float, n: float) -> float:
    """A species that is gone adds nothing where its term has no finite value, as in ln(0)."""
    return 0.0 if n == 0 and not abs(value) < np.inf else value


@numba.njit(fastmath={"contract"}, forceinline=True)  # pyright: ignore
def _in_order(total: float, a: float, b: float) -> float:
    """A sum that is not reordered into vectors, which for a few scattered links costs more."""
    return total + a * b


@inlined
def _runs(layout: Any, columns: int, links: int, size: int, i: int) -> int:
    """1 if row i is full, 2 if it lacks only its diagonal, and else 0. Runs go by vectors."""
    if links < size - 1:
        return 0
    if links == size:
        return 1
    before = i == 0 or layout[columns + i - 1] == i - 1
    return 2 if before and (i == links or layout[columns + i] == i + 1) else 0


def _scalar(function: Function, shape: ParameterLayout) -> tuple[Function, Function, Function]:
    """`function(n, growth, ...)` for species i: its value, its slope in n, and its pullback."""
    places = _arguments(
        function,
        {
            name: f"layout[{shape.start(name)}]{' + i' if over else ''}"
            for name, over in zip(shape.names, shape.over, strict=True)
            if over in ("species", None)
        },
    )
    values = ["n", *(f"theta[{place}]" for place in places)]

    def derivative(k: int) -> str:
        nudged = [*values[:k], f"complex({values[k]}, step({values[k]}))", *values[k + 1 :]]
        return f"limit(f({', '.join(nudged)}).imag / step({values[k]}), n)"

    value = ["def bound(n, layout, theta, i):", f"return limit(f({', '.join(values)}), n)"]
    slope = ["def bound(n, layout, theta, i):", f"return {derivative(0)}"]
    pull = [
        "def bound(n, layout, theta, i, weight, dtheta):",
        *(f"dtheta[{place}] += weight * {derivative(k)}" for k, place in enumerate(places, 1)),
        f"return weight * {derivative(0)}",
    ]
    names = {"f": _jitted(function, inner), "step": _step, "limit": _limit}
    return tuple(inner(_define(lines, **names)) for lines in (value, slope, pull))  # pyright: ignore


def compile_form(functions: tuple[Function, ...], shape: ParameterLayout) -> tuple[int, int, int]:
    """Addresses for `dn_i/dt = own(n_i) + receive(n_i) * sum_j A_ij * exert(n_j)`."""
    own, own_slope, own_pull = _scalar(functions[0], shape)
    receive, receive_slope, receive_pull = _scalar(functions[1], shape)
    exert, exert_slope, exert_pull = _scalar(functions[2], shape)
    interaction, rows = shape.start("interaction"), shape.rows
    inflow = shape.start("immigration") if shape.immigration else 0

    def form_change(layout: Any, theta: Any, n: Any, out: Any, exerted: Any) -> None:
        size = layout[0]
        strengths, columns = layout[interaction], rows + size + 1
        for j in range(size):
            exerted[j] = exert(n[j], layout, theta, j)
        end = 0
        for i in range(size):
            first, end, total = end, layout[rows + i + 1], 0.0
            runs = _runs(layout, columns + first, end - first, size, i)
            if runs:
                for run in range(runs):
                    stop = size if run == runs - 1 else i
                    for j in range(run * (i + 1), stop):
                        total += theta[strengths + first + j - run] * exerted[j]
            else:
                for link in range(first, end):
                    total = _in_order(
                        total, theta[strengths + link], exerted[layout[columns + link]]
                    )
            out[i] = total
        for i in range(size):  # apart, so that it can go by vectors
            out[i] = own(n[i], layout, theta, i) + receive(n[i], layout, theta, i) * out[i]
            if inflow:
                out[i] += theta[layout[inflow] + i]

    def form_jacobian(layout: Any, theta: Any, n: Any, out: Any, work: Any) -> None:
        size = layout[0]
        strengths, columns = layout[interaction], rows + size + 1
        for j in range(size):
            work[j] = exert(n[j], layout, theta, j)
            work[size + j] = exert_slope(n[j], layout, theta, j)
        for i in range(size):
            first, end = layout[rows + i], layout[rows + i + 1]
            received, total = receive(n[i], layout, theta, i), 0.0
            runs = _runs(layout, columns + first, end - first, size, i)
            if runs:
                out[i * size + i] = 0
                for run in range(runs):
                    stop = size if run == runs - 1 else i
                    for j in range(run * (i + 1), stop):
                        strength = theta[strengths + first + j - run]
                        out[i * size + j] = received * strength * work[size + j]
                        total += strength * work[j]
            else:
                for j in range(size):
                    out[i * size + j] = 0
                for link in range(first, end):
                    j, strength = layout[columns + link], theta[strengths + link]
                    out[i * size + j] = received * strength * work[size + j]
                    total = _in_order(total, strength, work[j])
            out[i * size + i] += own_slope(n[i], layout, theta, i)
            out[i * size + i] += receive_slope(n[i], layout, theta, i) * total

    def form_pullback(
        layout: Any, theta: Any, n: Any, v: Any, dn: Any, dtheta: Any, work: Any
    ) -> None:
        size = layout[0]
        strengths, columns = layout[interaction], rows + size + 1
        for j in range(size):
            work[j], work[size + j] = exert(n[j], layout, theta, j), 0.0
        for i in range(size):
            weight, total = v[i] * receive(n[i], layout, theta, i), 0.0
            for link in range(layout[rows + i], layout[rows + i + 1]):
                j, strength = layout[columns + link], theta[strengths + link]
                dtheta[strengths + link] += weight * work[j]
                work[size + j] += weight * strength
                total += strength * work[j]
            dn[i] = own_pull(n[i], layout, theta, i, v[i], dtheta)
            dn[i] += receive_pull(n[i], layout, theta, i, v[i] * total, dtheta)
            if inflow:
                dtheta[layout[inflow] + i] += v[i]
        for j in range(size):
            dn[j] += exert_pull(n[j], layout, theta, j, work[size + j], dtheta)

    return _addresses(functions, form_change, form_jacobian, form_pullback)


_allocating: Any = partial(numba.njit, error_model="numpy")


@inner
def _tail(layout: Any, rows: int) -> int:
    return rows + layout[0] + 1 + layout[1]


@_allocating
def _matrix(layout: Any, rows: int, values: np.ndarray) -> np.ndarray:
    size = layout[0]
    matrix = np.zeros((size, size), values.dtype)
    for i in range(size):
        for link in range(layout[rows + i], layout[rows + i + 1]):
            matrix[i, layout[rows + size + 1 + link]] = values[link]
    return matrix


@_allocating
def _table(layout: Any, rows: int, position: int) -> np.ndarray:
    at = _tail(layout, rows) + 1
    for _ in range(position):
        at += 2 + layout[at] * layout[at + 1]
    entries: Any = carray(layout, at + 2 + layout[at] * layout[at + 1])
    return entries[at + 2 :].reshape((layout[at], layout[at + 1]))


def _whole(function: Function, shape: ParameterLayout) -> Function:
    """`function(n, growth, interaction, ...)` as `f(n, layout, theta)`."""
    places = {name: f"table(layout, {shape.rows}, {k})" for k, name in enumerate(shape.dimensions)}
    for name, over in zip(shape.names, shape.over, strict=True):
        start = f"layout[{shape.start(name)}]"
        stop = "" if name == shape.names[-1] else f"layout[{shape.start(name) + 1}]"
        values = f"theta[{start}:{stop}]" if over else f"theta[{start}]"
        places[name] = f"matrix(layout, {shape.rows}, {values})" if over == "link" else values
    inflow = f" + {places['immigration']}" if shape.immigration else ""
    call = f"return f(n, {', '.join(_arguments(function, places))}){inflow}"
    names = {"f": _jitted(function, _allocating), "matrix": _matrix, "table": _table}
    return _allocating(_define(["def bound(n, layout, theta):", call], **names))


@_allocating
def _complex(pointer: Any, size: int) -> np.ndarray:
    values = np.empty(size, np.complex128)
    for k in range(size):
        values[k] = pointer[k]
    return values


def compile_whole(functions: tuple[Function, ...], shape: ParameterLayout) -> tuple[int, int, int]:
    """Addresses for a model given as a whole right-hand side. Each derivative costs a call."""
    whole, rows = _whole(functions[0], shape), shape.rows

    @_allocating
    @_distinct
    def slopes(n: Any, layout: Any, theta: Any, nudged: Any, k: int) -> np.ndarray:
        value = nudged[k].real
        nudged[k] = complex(value, _step(value))
        change = whole(n, layout, theta)
        nudged[k] = value
        out = np.empty(n.size)
        for i in range(n.size):
            out[i] = _limit(change[i].imag / _step(value), n[i].real)
        return out

    def whole_change(layout: Any, theta: Any, n: Any, out: Any, _: Any) -> None:
        change = whole(carray(n, layout[0]), layout, carray(theta, layout[_tail(layout, rows)]))
        for i in range(layout[0]):
            out[i] = _limit(change[i], n[i])

    def whole_jacobian(layout: Any, theta: Any, n: Any, out: Any, _: Any) -> None:
        size = layout[0]
        state, parameters = _complex(n, size), _complex(theta, layout[_tail(layout, rows)])
        for j in range(size):
            column = slopes(state, layout, parameters, state, j)
            for i in range(size):
                out[i * size + j] = column[i]

    def whole_pullback(
        layout: Any, theta: Any, n: Any, v: Any, dn: Any, dtheta: Any, _: Any
    ) -> None:
        size = layout[0]
        state, parameters = _complex(n, size), _complex(theta, layout[_tail(layout, rows)])
        for j in range(size):
            dn[j] = 0.0
        for nudged, out in ((state, dn), (parameters, dtheta)):
            for k in range(nudged.size):
                column = slopes(state, layout, parameters, nudged, k)
                for i in range(size):
                    out[k] += v[i] * column[i]

    return _addresses(functions, whole_change, whole_jacobian, whole_pullback)
