"""Population dynamics in continuous time: the shared form, and what follows from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, cast

import numpy as np

from .compiled import kernel
from .equations import Equations, change, jacobian
from .equilibrium import linear_equilibria, settled_equilibria
from .model import Equilibria, Model, Parameter, System
from .stability import decays_faster, leading_eigenvalue
from .translate import Shape, compile_form, compile_whole, layout_of
from .web import Web

GROWTH = Parameter("growth", "Uniform(0, 5)")
DEATH = Parameter("death", 0.0)
INTERACTION = Parameter("interaction", "Uniform(0, 1)", over="link")


def abundance(n: Any) -> Any:
    return n


@dataclass(frozen=True, kw_only=True)
class Dynamics(Model):
    """`dn_i/dt = own(n_i) + receive(n_i) * sum_j A_ij * exert(n_j)`, or else `change(n)`.

    Each function takes an abundance, then any of the parameters by name. It is compiled by numba
    and differentiated with complex numbers, so it compares `n.real`, never `n`.
    `linear` declares that the equilibrium solves `A n = death - growth`, which has its own,
    much faster, sampler.
    """

    own: Callable[..., Any] | None = None
    receive: Callable[..., Any] = abundance
    exert: Callable[..., Any] = abundance
    change: Callable[..., Any] | None = None
    parameters: tuple[Parameter, ...] = (GROWTH, DEATH, INTERACTION)
    dimensions: tuple[tuple[str, Callable[[Web], np.ndarray]], ...] = ()
    linear: bool = False
    solver: str = "continuation"
    immigration: bool = False

    def on(self, web: Web) -> "Community":
        return Community(self, web)


@cache
def _addresses(model: Dynamics) -> tuple[int, int, int]:
    shape = Shape(
        tuple(parameter.name for parameter in model.parameters),
        tuple(parameter.over for parameter in model.parameters),
        tuple(name for name, _ in model.dimensions),
        model.immigration,
    )
    if model.change:
        return compile_whole((model.change,), shape)
    return compile_form((cast(Any, model.own), model.receive, model.exert), shape)


class Community(System):
    """Dynamics on a web."""

    def __init__(self, model: Dynamics, web: Web) -> None:
        super().__init__(model, web)
        self.dynamics = model
        self._layout = layout_of(self, {})

    @property
    def equations(self) -> Equations:
        """What kernels take. Never store it: it cannot travel to another process."""
        return Equations(self._layout, len(self.web.species), *_addresses(self.dynamics))

    @property
    def solver_name(self) -> str:
        """ "continuation" where `equilibria` is `settle`; "linear" for glv; or another solver."""
        return "linear" if self.dynamics.linear else self.dynamics.solver

    def changes(self, theta: np.ndarray, abundance: np.ndarray) -> np.ndarray:
        """dn/dt for each set in a batch."""
        return _changes(self.equations, _batch(theta), _batch(abundance))

    def equilibria(self, theta: np.ndarray) -> Equilibria:
        if not self.dynamics.linear:
            return Equilibria(*settled_equilibria(self.equations, _batch(theta)))
        starts = cast(Any, tuple(self.slices[name].start for name in _LINEAR))
        return Equilibria(
            *linear_equilibria(
                _batch(theta), len(self.web.species), self.web.affected, self.web.affecting, starts
            )
        )

    def jacobians(self, theta: np.ndarray, abundance: np.ndarray) -> np.ndarray:
        return _jacobians(self.equations, _batch(theta), _batch(abundance))

    def leading_eigenvalues(self, theta: np.ndarray, abundance: np.ndarray) -> np.ndarray:
        return _leading(self.equations, _batch(theta), _batch(abundance))

    def decay_faster(self, theta: np.ndarray, abundance: np.ndarray, bound: float) -> np.ndarray:
        return _decay_faster(self.equations, _batch(theta), _batch(abundance), float(bound))


_LINEAR = ("growth", "death", "interaction")


def _batch(values: np.ndarray) -> np.ndarray:
    return np.require(np.atleast_2d(values), float, ["C", "W"])


@kernel
def _changes(equations: Equations, theta: np.ndarray, n: np.ndarray) -> np.ndarray:
    out, work = np.empty_like(n), np.empty(equations.species)
    for k in range(len(theta)):
        change(equations, theta[k], n[k], out[k], work)
    return out


@kernel
def _jacobians(equations: Equations, theta: np.ndarray, n: np.ndarray) -> np.ndarray:
    size = equations.species
    out, work = np.empty((len(theta), size, size)), np.empty(2 * size)
    for k in range(len(theta)):
        jacobian(equations, theta[k], n[k], out[k], work)
    return out


@kernel
def _leading(equations: Equations, theta: np.ndarray, n: np.ndarray) -> np.ndarray:
    size = equations.species
    out, matrix, work = np.empty(len(theta)), np.empty((size, size)), np.empty(2 * size)
    for k in range(len(theta)):
        jacobian(equations, theta[k], n[k], matrix, work)
        out[k] = leading_eigenvalue(matrix)
    return out


@kernel
def _decay_faster(
    equations: Equations, theta: np.ndarray, n: np.ndarray, bound: float
) -> np.ndarray:
    size = equations.species
    out, matrix, work = np.empty(len(theta), np.bool_), np.empty((size, size)), np.empty(2 * size)
    for k in range(len(theta)):
        jacobian(equations, theta[k], n[k], matrix, work)
        out[k] = decays_faster(matrix, bound)
    return out
