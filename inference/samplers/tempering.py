"""One population of particles, led from the prior to the accepted set.

Each requirement in turn is tightened, a level at a time: the particles with the smallest
shortfalls are copied, and walk until they have forgotten their parents. The shares that survive
multiply to the accepted share (adaptive multilevel splitting, Cérou and Guyader 2007).
"""

from dataclasses import dataclass, field
from math import inf, log

import numpy as np

from ..members import Members
from ..random import stream
from ..requirement import Decays, Feasible, Within
from ..study import Study
from ..walks import walk_for
from ..walks.base import Pace, Target
from .base import ROUND_MICROSECONDS, State
from .blame import blame_on
from .weakening import weakened

_SURVIVING = 0.35
_ANY_NUMBER = 1e300  # the level that only rules out shortfalls of NaN
_PATIENCE = 100  # populations that may fail a requirement outright, or levels without progress
_SCOUT_MICROSECONDS = 6e7  # chains cost some hundred times what their start does
_SETTLING = 60  # sweeps after a short cut to feasibility
_LEVEL_VERDICTS = 200  # the cost for each particle of a level where few sets are stable
_FAR = 20  # eigenvalues on the wrong side, below which it is always worth a try
_LONGEST = 4096  # steps at one level


@dataclass
class Population:
    """A scout only looks for accepted sets: it walks too little for its share to be trusted."""

    path: list[int]
    size: int
    scout: bool
    ratchets: int = 0  # sweeps that it may still spend on a short cut to feasibility
    values: np.ndarray | None = None
    levels: list[float] = field(default_factory=list)
    power: float = 0.0
    log_share: float = 0.0
    log_stable: float = 0.0  # the part of it that bounds on the leading eigenvalue cost
    variance: float = 0.0  # of `log_share`, were the particles independent
    history: list[float] = field(default_factory=list)  # of the level being lowered
    tried: int = 0
    # Walking: the parents' traits, the steps done and due, and the memory at the last look.
    parents: np.ndarray | None = None
    done: int = 0
    due: int = 0
    memory: float = 1.0
    steps: int = 2
    reach: float = 1.0
    step_cost: float = 0.0
    tick: int = 0
    spent: float = 0.0
    failure: str = ""

    @property
    def arrived(self) -> bool:
        return self.values is not None and self.power == 1 and not any(self.levels)

    @property
    def finished(self) -> bool:
        return bool(self.failure) or (self.arrived and self.done >= self.due)


def advance(study: Study, seed: int, state: State) -> State:
    """A round of work on a population, given and returned as its fields."""
    population = Population(**state)
    end = population.spent + ROUND_MICROSECONDS
    while not population.finished and population.spent < end:
        population.tick += 1
        rng = stream(seed, *population.path, population.tick)
        if population.values is None:
            population.values = study.prior.draw(rng, population.size)
            population.levels = [inf] * len(study.requirements)
            population.power = 0.0 if study.data else 1.0
            if population.ratchets:
                population.values[0] = weakened(study, population.values[0])
        elif population.ratchets:
            _ratchet(study, population, population.values, rng)
        elif population.done < population.due:
            _walk(study, population, population.values, rng)
        else:
            _select(study, population, population.values, rng)
    return vars(population)


def _ratchet(
    study: Study, population: Population, values: np.ndarray, rng: np.random.Generator
) -> None:
    """Walk one particle with no negative abundance allowed to fall, until none is left.

    That lifts all species at once, where a common level would take thousands of turns.
    """
    walk = walk_for(study, Target((inf,) * len(study.requirements), 0.0))
    abundance = Members.of(study.system, study.prior.theta(values[0])).equilibrium[0]
    walk.limits = walk.limits._replace(floor=np.minimum(1.000001 * abundance, 0))
    feasible = abundance.min() > 0
    population.ratchets = (
        min(population.ratchets, _SETTLING) if feasible else population.ratchets
    ) - 1
    # Once it has settled, all particles spread out from it.
    spreads = feasible and not population.ratchets
    starts = values[:1].repeat(len(values) if spreads else 1, axis=0)
    trace = walk.run(starts, rng, Pace(), 1, 10 if spreads else 1)
    population.values = np.vstack([trace.values[:, 0], values[len(starts) :]])
    population.spent += 300 + trace.microseconds


def _select(
    study: Study, population: Population, values: np.ndarray, rng: np.random.Generator
) -> None:
    members = Members.of(study.system, study.prior.theta(values))
    population.spent += 300 + len(values) * study.system.cost
    turn = next((k for k, level in enumerate(population.levels) if level), None)
    # Biomasses come before stability, which makes every later step dearer.
    cheap = turn is not None and isinstance(study.requirements[turn], Feasible | Within)
    if turn is None or (population.power < 1 and not cheap):
        weights = _raise_power(study, population, members)
    else:
        weights = _lower_level(study, population, members, turn)
    if population.failure:
        return
    chosen = np.arange(len(values))
    if weights.any():
        # Systematic, so that siblings stay side by side, where the ESS can see their likeness.
        edges = np.cumsum(weights) / weights.sum()
        chosen = edges.searchsorted((chosen + rng.random()) / len(values)).clip(max=len(values) - 1)
    population.values, population.done, population.memory = values[chosen], 0, 1.0
    few = weights.sum() < 0.05 * len(values) * weights.max()
    population.due = population.steps * (4 if few and not population.scout else 1)
    population.parents = _traits(study, values, members.equilibrium)[chosen]
    if weights.all() and weights.min() == weights.max():
        population.due = 0


def _lower_level(study: Study, population: Population, members: Members, turn: int) -> np.ndarray:
    requirement = study.requirements[turn]
    shortfall = np.nan_to_num(requirement.shortfall(members), nan=inf, posinf=inf, neginf=-1)
    population.spent += 8 * len(members) * requirement.cost(len(study.web.species))
    if population.scout and isinstance(requirement, Decays) and population.levels[turn] == inf:
        population.failure = _far_from_stable(requirement, members)
        if population.failure:
            population.spent += _SCOUT_MICROSECONDS  # so that no larger one tries again
            return np.zeros(len(members))
    level = float(np.clip(np.sort(shortfall)[int(_SURVIVING * len(members))], 0, _ANY_NUMBER))
    alive = shortfall < level
    population.tried += len(members)
    if alive.any():
        population.log_share += (lost := log(alive.sum() / population.tried))
        population.log_stable += lost * isinstance(requirement, Decays)
        population.variance += 1 / int(alive.sum()) - 1 / population.tried
        population.levels = [*population.levels[:turn], level, *population.levels[turn + 1 :]]
        population.history, population.tried = [*population.history, level] if level else [], 0
    if population.tried > _PATIENCE * len(members) or _stalled(study, population.history):
        population.failure = blame_on(requirement, members)
    elif population.scout and level and _too_far(population):
        population.failure = (
            f"Accepted sets are out of reach, if there are any: the rarest 1 in "
            f"10^{-population.log_share / log(10):.0f} of the sets searched still fall short by "
            f"{level:.3g}. {blame_on(requirement, members)}"
        )
    return alive.astype(float)


def _far_from_stable(requirement: Decays, members: Members) -> str:
    """Why not to try, if so many eigenvalues must cross the bound that the search would give up.

    Their number k varies by about sqrt(k) / 2, so bringing it to 0 takes some 2k levels.
    """
    species = len(members.system.web.species)
    level_cost = _LEVEL_VERDICTS * len(members) * requirement.cost(species)
    if level_cost * 2 * species < _SCOUT_MICROSECONDS:
        return ""
    counts = requirement.slow_modes(members)
    if counts.min() < _FAR or level_cost * 2 * np.median(counts) < _SCOUT_MICROSECONDS:
        return ""
    return (
        f"Accepted sets are out of reach, if there are any: in each of {len(counts)} feasible "
        f"sets, {counts.min()} to {counts.max()} eigenvalues would have to fall for it to be "
        f"{requirement.name}. Stronger self-limitation or weaker links would help."
    )


def _too_far(population: Population) -> bool:
    """Whether a scout's means are spent, or would be long before its level fell to 0."""
    history, left = population.history, _SCOUT_MICROSECONDS - population.spent
    if len(history) < 6 or left > 0.8 * _SCOUT_MICROSECONDS:
        return left < 0
    pace = (history[len(history) // 2] - history[-1]) / (population.spent / 2)
    return history[-1] > 1.5 * pace * left


def _stalled(study: Study, history: list[float]) -> bool:
    """Whether a level has settled above 0, or creeps towards 0 without ever crossing it."""
    allowed = 3 * _PATIENCE + 10 * int(study.prior.free.sum())
    if len(history) <= 25:
        return False
    pace = (history[-26] - history[-1]) / 25
    return history[-1] > pace * (allowed - len(history)) or history[-1] < 1e-12 * history[5]


def _raise_power(study: Study, population: Population, members: Members) -> np.ndarray:
    assert study.data and study.data.biomasses
    fit = np.nan_to_num(study.data.biomasses.log_likelihood(members.equilibrium), nan=-1e300)
    fit = np.maximum(fit, -1e300)
    step = 1 - population.power
    for _ in range(60):
        weights = np.exp(step * (fit - fit.max()))
        if weights.sum() ** 2 > _SURVIVING * (fit > -1e300).sum() * (weights @ weights):
            break
        step *= 0.7
    population.power = 1.0 if step == 1 - population.power else population.power + step
    if fit.max() == -1e300 or population.tick > 100 * (_PATIENCE + study.prior.size):
        population.failure = "No draw comes near the observed biomasses."
    return np.exp(step * (fit - fit.max()))


def _walk(
    study: Study, population: Population, values: np.ndarray, rng: np.random.Generator
) -> None:
    walk = walk_for(study, Target(tuple(population.levels), population.power))
    steps = int(ROUND_MICROSECONDS / population.step_cost) if population.step_cost else 1
    steps = min(max(steps, 1), population.due - population.done)
    trace = walk.run(values, rng, Pace(population.reach, chances=3), 1, steps)
    population.values, population.done = trace.values[:, 0], population.done + steps
    population.spent += 300 + trace.microseconds
    population.step_cost = trace.microseconds / steps
    population.reach = walk.tuned(Pace(population.reach), trace.success).reach
    if population.done < population.due or population.tried:
        return

    memory = _memory(population, _traits(study, population.values, trace.abundance[:, 0]))
    allowed = 0.25 if population.arrived else 0.55
    # If twice the steps forget no more, the set has separate parts, which no walk will join.
    forgetting = 1 - memory >= 1.15 * (1 - population.memory)
    if memory > allowed and forgetting and population.done < _LONGEST:
        population.due, population.memory = 2 * population.done, memory
        population.steps = population.done + population.done // 2
    elif memory < 0.8 * allowed or not forgetting:
        population.steps = max(1, int(0.8 * min(population.steps, population.done)))


def _traits(study: Study, values: np.ndarray, abundance: np.ndarray) -> np.ndarray:
    squashed = np.nan_to_num(np.cbrt(np.cbrt(abundance))).clip(-1e4, 1e4)
    return np.hstack([values[:, study.prior.free], squashed], dtype=np.float32)


def _memory(population: Population, traits: np.ndarray) -> float:
    """How like their parents the particles still are, as a correlation beyond chance."""
    assert population.parents is not None
    now, then = traits - traits.mean(axis=0), population.parents - population.parents.mean(axis=0)
    spread = np.sqrt((now * now).sum(axis=0) * (then * then).sum(axis=0))
    varies = spread > 1e-9 * len(traits) * traits[0] ** 2
    likeness = (now * then).sum(axis=0)[varies] / spread[varies]
    if not likeness.size:
        return 0.0
    if population.scout:
        return float(likeness.mean())
    chance = np.sqrt(2 * np.log(2 * likeness.size) / len(traits))
    worst = float(likeness.max())
    # On the way, the slowest trait need only keep up.
    return worst - chance * (1 - worst) if population.arrived else max(worst, 0.0) ** 2
