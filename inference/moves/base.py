"""A Markov kernel on the prior's values, which keeps a target distribution.

Each kernel is reversible for the independent priors and the requirements that it deals with itself.
A Metropolis step around it adds the rest: other requirements, copulas, a user's own terms.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..members import Members
from ..priors.families import TABULATED
from ..priors.tables import SHORTFALL
from ..problem import Problem
from ..requirements.base import Stable
from ..requirements.bounded import Bounded
from .densities import log_densities

_PYTHON_MICROSECONDS = 60.0  # of one corrected step


class Target(NamedTuple):
    """The prior, where each requirement's violation is below its level, times likelihood^power."""

    levels: tuple[float, ...]
    power: float = 1.0

    @classmethod
    def of(cls, problem: Problem) -> "Target":
        return cls((0.0,) * len(problem.requirements))


class Limits(NamedTuple):
    """The part of a target that kernels deal with."""

    infeasibility: float
    floor: np.ndarray
    ceiling: np.ndarray
    eigenvalue: float
    loop_gain: float
    log_mean: np.ndarray
    precision: np.ndarray


class Pace(NamedTuple):
    """The sweeps in a block, the blocks that a step may try, and the species to visit more."""

    reach: float = 1.0
    chances: int = 1
    again: tuple[int, ...] = ()


class Steps(NamedTuple):
    """`values[chain, record]`, their equilibria, the share of steps taken, and their cost."""

    values: np.ndarray
    abundance: np.ndarray
    success: float
    microseconds: float


class MarkovKernel(ABC):
    """`weigh` gives the log of any further factor in the density, for a batch of values."""

    compiled = True
    exact_moves = False  # whether its moves stay feasible without a solve
    moves_shared = False  # whether it moves the shared unknowns too, or holds them still
    weighs_biomasses = True  # if it is `compiled`
    tests_loops = False  # whether it keeps to `limits.loop_gain`; if not, the correction does

    def __init__(
        self, problem: Problem, target: Target, weigh: Callable[[np.ndarray], Any] | None = None
    ) -> None:
        self.problem, self.target, self._weigh = problem, target, weigh
        self.species = len(problem.web.species)
        self._biomasses = problem.biomasses if target.power else None
        self._left = [
            pair for pair in zip(problem.requirements, target.levels, strict=True) if pair[1] < inf
        ]
        self.limits = self._take_limits()
        prior = problem.prior
        self._tabulated = [pair for pair in prior.groups.items() if pair[0].density[0] == TABULATED]
        weighed = prior.copulas or problem.system.admissible or weigh or self._biomasses
        self.siftable = not weighed  # whether `sifted` can stand in for the correction
        self.corrected = bool(weighed or self._left or self._tabulated or not self.compiled)

    @classmethod
    def suits(cls, problem: Problem) -> bool:
        return True

    def _take_limits(self) -> Limits:
        infeasibility = eigenvalue = loop_gain = inf
        floor, ceiling = np.full(self.species, -inf), np.full(self.species, inf)
        log_mean, precision = np.zeros((2, self.species))
        if self.compiled:
            left, self._left = self._left, []
            for requirement, level in left:
                bounds = requirement.limits(level)
                if bounds is None or (bounds.loop_gain < inf and not self.tests_loops):
                    self._left.append((requirement, level))
                    continue
                infeasibility = min(infeasibility, bounds.infeasibility)
                floor, ceiling = (
                    np.maximum(floor, bounds.floor),
                    np.minimum(ceiling, bounds.ceiling),
                )
                eigenvalue = min(eigenvalue, bounds.eigenvalue)
                loop_gain = min(loop_gain, bounds.loop_gain)
            if self.weighs_biomasses and (biomasses := self._biomasses):
                precision, self._biomasses = self.target.power * biomasses.precision, None
                log_mean = np.where(precision > 0, biomasses.log_mean, 0.0)
        return Limits(infeasibility, floor, ceiling, eigenvalue, loop_gain, log_mean, precision)

    @abstractmethod
    def propose(
        self, starts: np.ndarray, rng: np.random.Generator, pace: Pace, records: int, steps: int
    ) -> Steps:
        """`run`, without the correction."""

    @property
    @abstractmethod
    def sweep_cost(self) -> float:
        """Roughly the microseconds that one sweep over all species takes."""

    def run(
        self, starts: np.ndarray, rng: np.random.Generator, pace: Pace, records: int, steps: int
    ) -> Steps:
        """Move on from each row of `starts`, and take records that are `steps` apart."""
        if not self.corrected:
            return self.propose(starts, rng, pace, records, steps)
        values, members = starts.copy(), self._solve(starts)
        abundance, weight = members.equilibrium, self._log_weight(values, members)
        kept = np.empty((len(values), records, values.shape[1]))
        kept_abundance = np.empty((len(values), records, self.species))
        taken = cost = 0.0
        for record in range(records):
            for _ in range(steps):
                trace = self.propose(values, rng, pace, 1, 1)
                moved = trace.values[:, 0]
                members = self._solve(moved)
                moved_weight = self._log_weight(moved, members)
                rows = np.flatnonzero(moved_weight > weight - rng.standard_exponential(len(values)))
                rows = self._meeting(members, rows)
                values[rows], weight[rows] = moved[rows], moved_weight[rows]
                abundance[rows] = members.equilibrium[rows]
                taken += max(rows.size / len(values) - (1 - trace.success), 0)
                cost += trace.microseconds + _PYTHON_MICROSECONDS + len(values) * self._check_cost
            kept[:, record], kept_abundance[:, record] = values, abundance
        return Steps(kept, kept_abundance, taken / (records * steps), cost)

    def sifted(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
        """The correction as a filter on draws of `propose`: the rows to keep.

        None if a table is too far off at one of them for rejection to make up for it.
        """
        rows = np.arange(len(values))
        if not self.corrected:
            return rows
        members = self._solve(values)
        if self._tabulated:
            excess = self._log_weight(values, members) - SHORTFALL
            if (excess > 0).any():
                return None
            rows = rows[excess > -rng.standard_exponential(len(rows))]
        return self._meeting(members, rows)

    def _meeting(self, members: Members, rows: np.ndarray) -> np.ndarray:
        for requirement, level in self._left:
            rows = rows[requirement.met(members[rows], level)] if rows.size else rows
        return rows

    def _solve(self, values: np.ndarray) -> Members:
        return Members.of(self.problem.system, self.problem.prior.theta(values))

    def _log_weight(self, values: np.ndarray, members: Members) -> np.ndarray:
        prior, system = self.problem.prior, self.problem.system
        weight = np.zeros(len(values))
        for copula in prior.copulas:
            weight += copula.log_density(values)
        if self._tabulated:
            followed = log_densities(prior, values)
            for distribution, places in self._tabulated:
                exact = distribution.log_density(values[:, places], prior.given(values))  # pyright: ignore
                weight += (exact - followed[:, places]).sum(axis=1)
        if self._biomasses:
            weight += self.target.power * self._biomasses.log_likelihood(members.equilibrium)
        if system.admissible:
            weight[~system.admissible(members.theta)] = -inf
        return weight + self._weigh(values) if self._weigh else weight

    @property
    def _check_cost(self) -> float:
        return self.problem.system.cost + sum(pair[0].cost(self.species) for pair in self._left)

    @property
    def verdict_cost(self) -> float:
        tests = (Stable(), self.limits.eigenvalue), (Bounded(), self.limits.loop_gain)
        return sum(test.cost(self.species) for test, limit in tests if limit < inf)

    @property
    def correction_cost(self) -> float:
        return self.corrected * (_PYTHON_MICROSECONDS + self._check_cost)

    @property
    def vectorisable(self) -> bool:
        """Whether eight of its chains can run in step."""
        return False

    @property
    def connected(self) -> bool:
        """Whether such chains are known to reach every accepted set from weak links."""
        return False

    def tuned(self, pace: Pace, success: float) -> Pace:
        """Longer blocks if most steps are taken, until the checks between them cost little."""
        longest = max(1.0, 3 * (self.verdict_cost + self.correction_cost) / self.sweep_cost)
        reach = pace.reach * float(np.clip(success / 0.5, 0.4, 1.6))
        return pace._replace(reach=min(max(reach, 1 / self.species), longest))
