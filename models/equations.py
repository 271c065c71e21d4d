"""Turns a model's scalar functions into the compiled equations that every kernel calls.

    dn_i/dt = own(n_i) + receive(n_i) * sum_j A_ij * exert(n_j)

Derivatives are exact to rounding error, by a complex step: f'(n) = Im f(n + ih) / h.
"""

import inspect
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import carray

from .compiled import address_of, call, inner
from .errors import unknown
from .model import Parameter, System


class Equations(NamedTuple):
    """A model on a web, as kernels take it. The addresses hold in this process only."""

    layout: np.ndarray
    species: int
    change_address: int
    jacobian_address: int


@inner
def change(
    equations: Equations, theta: np.ndarray, n: np.ndarray, out: np.ndarray, work: np.ndarray
) -> None:
    """`out = dn/dt`. `work` is scratch space, one entry a species."""
    call(equations.change_address, (equations.layout, theta, n, out, work))


@inner
def jacobian(
    equations: Equations, theta: np.ndarray, n: np.ndarray, out: np.ndarray, work: np.ndarray
) -> None:
    """`out = d(dn/dt)/dn`, a square matrix. `work` is scratch space, two entries a species."""
    call(equations.jacobian_address, (equations.layout, theta, n, out, work))


def layout_of(system: System) -> np.ndarray:
    """Counts of species and links, where each parameter starts, rows' first links, columns."""
    web = system.web
    starts = [place.start for place in system.slices.values()]
    rows = np.searchsorted(web.affected, np.arange(len(web.species) + 1))
    return np.concatenate([[len(web.species), len(web.links)], starts, rows, web.affecting])


def _bound(function: Callable[..., Any], parameters: Sequence[Parameter]) -> Callable[..., Any]:
    """`function(n, growth, ...)` as `f(n, layout, theta, i)`, for species i."""
    places = {
        parameter.name: f"theta[layout[{2 + k}]{' + i' if parameter.over else ''}]"
        for k, parameter in enumerate(parameters)
        if parameter.over in ("species", None)
    }
    names = list(inspect.signature(function).parameters)[1:]
    for name in names:
        if name not in places:
            raise unknown(f"parameter in {function.__name__}()", name, places)
    # numba cannot spread arguments by name. The text holds only positions, never users' words.
    source = f"lambda n, layout, theta, i: f(n, {', '.join(places[name] for name in names)})"
    return inner(eval(source, {"f": inner(function), "__name__": __name__}))


@inner
def _slope(f: Any, n: float, layout: Any, theta: Any, i: int) -> float:
    step = max(1e-20 * abs(n), 1e-200)
    return f(complex(n, step), layout, theta, i).imag / step


@cache
def compile_form(
    functions: tuple[Callable[..., Any], ...], parameters: tuple[Parameter, ...]
) -> tuple[int, int]:
    """Addresses of the right-hand side and Jacobian, from `(own, receive, exert)`."""
    own, receive, exert = (_bound(function, parameters) for function in functions)
    interaction = 2 + [parameter.name for parameter in parameters].index("interaction")
    rows = 2 + len(parameters)

    @inner
    def felt(layout: Any, theta: Any, exerted: Any, i: int) -> float:
        strengths, columns = layout[interaction], rows + layout[0] + 1
        total = 0.0
        for link in range(layout[rows + i], layout[rows + i + 1]):
            total += theta[strengths + link] * exerted[layout[columns + link]]
        return total

    def form_change(layout: Any, theta: Any, n: Any, out: Any, exerted: Any) -> None:
        for j in range(layout[0]):
            exerted[j] = exert(n[j], layout, theta, j)
        for i in range(layout[0]):
            received = receive(n[i], layout, theta, i) * felt(layout, theta, exerted, i)
            out[i] = own(n[i], layout, theta, i) + received

    def form_jacobian(layout: Any, theta: Any, n: Any, flat: Any, work: Any) -> None:
        size = layout[0]
        strengths, columns = layout[interaction], rows + size + 1
        out: Any = carray(flat, (size, size))
        for k in range(size * size):
            flat[k] = 0
        for j in range(size):
            work[j] = exert(n[j], layout, theta, j)
            work[size + j] = _slope(exert, n[j], layout, theta, j)
        for i in range(size):
            received = receive(n[i], layout, theta, i)
            for link in range(layout[rows + i], layout[rows + i + 1]):
                j = layout[columns + link]
                out[i, j] = received * theta[strengths + link] * work[size + j]
            out[i, i] += _slope(own, n[i], layout, theta, i)
            out[i, i] += _slope(receive, n[i], layout, theta, i) * felt(layout, theta, work, i)

    return address_of(form_change), address_of(form_jacobian)
