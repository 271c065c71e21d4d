"""What a parameter set must satisfy to be accepted: the protocol and the basic requirements."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..models.errors import InputError
from .members import Member, Members


class Requirement(ABC):
    """A condition on a member. `name` completes the sentence "... fail to be ___"."""

    name: str

    @abstractmethod
    def shortfall(self, members: Members) -> np.ndarray:
        """Negative where it is met. Elsewhere the samplers follow it down; NaN is hopeless."""

    def met(self, members: Members, level: float = 0.0) -> np.ndarray:
        return self.shortfall(members) < level

    def culprits(self, members: Members) -> np.ndarray | None:
        """For members that fail, which species are to blame in each."""
        return None

    def cost(self, species: int) -> float:
        """Roughly the microseconds that one verdict takes. Limits on work count these."""
        return 30.0 + species**2


@dataclass(frozen=True)
class Feasible(Requirement):
    name: str = "feasible"

    def shortfall(self, members: Members) -> np.ndarray:
        return members.infeasibility

    def culprits(self, members: Members) -> np.ndarray:
        return members.equilibrium <= 0

    def cost(self, species: int) -> float:
        return 0.0


@dataclass(frozen=True, eq=False)
class Within(Requirement):
    """Bounds on each species' equilibrium, from 0 to infinity where there is none."""

    lower: np.ndarray
    upper: np.ndarray
    name: str = "within the equilibrium bounds"

    def _excess(self, members: Members) -> np.ndarray:
        n = members.equilibrium
        with np.errstate(all="ignore"):
            below = np.where(self.lower > 0, np.log(self.lower / np.maximum(n, 0)), -np.inf)
            return np.maximum(below, np.log(np.maximum(n, 0) / self.upper))

    def shortfall(self, members: Members) -> np.ndarray:
        return self._excess(members).max(axis=1)

    def culprits(self, members: Members) -> np.ndarray:
        return self._excess(members) >= 0

    def cost(self, species: int) -> float:
        return 0.03 * species


@dataclass(frozen=True)
class Decays(Requirement):
    """The leading eigenvalue is below `bound`: 0 for stability, -1 / T for a return time T."""

    bound: float = 0.0
    name: str = "stable"

    def shortfall(self, members: Members) -> np.ndarray:
        return members.leading_eigenvalue - self.bound

    def met(self, members: Members, level: float = 0.0) -> np.ndarray:
        return members.system.decay_faster(members.theta, members.equilibrium, self.bound + level)

    def culprits(self, members: Members) -> np.ndarray:
        """The species that takes the largest part in the leading mode."""
        blamed = np.zeros(members.equilibrium.shape, bool)
        for k, member in enumerate(members):
            if np.isfinite(matrix := member.jacobian).all():
                roots, right = np.linalg.eig(matrix)
                mode = np.real(roots).argmax()
                blamed[k, abs(right[:, mode] * np.linalg.pinv(right)[mode]).argmax()] = True
        return blamed

    def slow_modes(self, members: Members) -> np.ndarray:
        """How many of each member's eigenvalues miss the bound."""
        matrices = (np.nan_to_num(member.jacobian) for member in members)
        return np.array([(np.linalg.eigvals(each).real >= self.bound).sum() for each in matrices])

    def cost(self, species: int) -> float:
        return 1 + 0.015 * species**2 + 3e-4 * species**3


@dataclass(frozen=True)
class Custom(Requirement):
    """A user's function of one member, which returns whether to keep it."""

    function: Callable[[Member], Any]
    name: str

    def shortfall(self, members: Members) -> np.ndarray:
        verdicts = [self.function(member) for member in members]
        if not all(isinstance(verdict, bool | np.bool_) for verdict in verdicts):
            raise InputError(f"the requirement {self.name} must return one True or False.")
        return np.where(verdicts, -1.0, 1.0)

    def cost(self, species: int) -> float:
        return 15.0


def winnow(members: Members, requirements: Sequence[Requirement]) -> tuple[np.ndarray, np.ndarray]:
    """The rows that meet every requirement, and how many were left after each."""
    rows, left = np.arange(len(members)), np.zeros(len(requirements), np.int64)
    for k, requirement in enumerate(requirements):
        if rows.size:
            kept = np.flatnonzero(requirement.met(members))
            if kept.size < rows.size:
                rows, members = rows[kept], members[kept]
        left[k] = rows.size
    return rows, left
