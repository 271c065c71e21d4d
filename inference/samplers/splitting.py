"""One population of particles, led from the prior to the accepted set.

Each requirement in turn is tightened, a level at a time: the particles with the smallest
violations are copied, and move until they have forgotten their parents. The shares that survive
multiply to the accepted share (adaptive multilevel splitting, Cérou and Guyader 2007).
"""

from dataclasses import dataclass, field, replace
from math import inf, log

import numpy as np

from ..members import Members
from ..moves.base import Pace, Target
from ..moves.glv import vectorised
from ..moves.registry import kernel_for
from ..problem import Problem
from ..requirements.base import Requirement
from ..runtime.random import stream
from .base import ROUND_MICROSECONDS, stored
from .failure import describe_failure
from .initial_guess import initial_guess

_SURVIVING = 0.35
_ANY_NUMBER = 1e300  # the level that only rules out violations of NaN
_PATIENCE = 100  # populations that may fail a requirement outright, or levels without progress
_SEARCH_MICROSECONDS = 6e7  # chains cost some hundred times what their start does
_SETTLING = 60  # sweeps after a short cut to feasibility
_LEVEL_VERDICTS = 200  # the cost for each particle of a level where few sets are stable
_FAR = 20  # eigenvalues on the wrong side, below which it is always worth a try
_GUESSES = 20
_LONGEST = 4096  # steps at one level


@stored
@dataclass
class Particles:
    """A `search` only looks for accepted sets: it moves too little for its share to be trusted."""

    path: list[int]
    size: int
    search: bool
    short_cut: int = 0  # sweeps that it may still spend on a short cut to feasibility
    values: np.ndarray | None = None
    levels: list[float] = field(default_factory=list)
    power: float = 0.0
    log_share: float = 0.0
    log_stable: float = 0.0  # the part of it that bounds on the leading eigenvalue cost
    variance: float = 0.0  # of `log_share`, were the particles independent
    history: list[float] = field(default_factory=list)  # of the level being lowered
    tried: int = 0
    # Moving: the parents' traits, the steps done and due, and the memory at the last look.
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
    final: bool = False  # whether more particles would fail as well
    roams: bool = False  # whether to try vectorised chains first, from weak links

    @property
    def arrived(self) -> bool:
        return self.values is not None and self.power == 1 and not any(self.levels)

    @property
    def finished(self) -> bool:
        return bool(self.failure) or (self.arrived and self.done >= self.due)


def advance(problem: Problem, seed: int, particles: Particles) -> Particles:
    """The particles after a round of work. Those given are left as they were."""
    particles = replace(particles)
    end = particles.spent + ROUND_MICROSECONDS
    while not particles.finished and particles.spent < end:
        particles.tick += 1
        rng = stream(seed, *particles.path, particles.tick)
        if particles.roams:
            _roam(problem, particles, rng)
        elif particles.values is None:
            particles.values = problem.prior.draw(rng, particles.size)
            particles.levels = [inf] * len(problem.requirements)
            particles.power = 0.0 if problem.data else 1.0
            if particles.short_cut:
                particles.values[0] = initial_guess(problem, particles.values[0])
        elif particles.short_cut:
            _take_short_cut(problem, particles, particles.values, rng)
        elif particles.done < particles.due:
            _move(problem, particles, particles.values, rng)
        else:
            _select(problem, particles, particles.values, rng)
    return particles


def _roam(problem: Problem, particles: Particles, rng: np.random.Generator) -> None:
    """Where that finds accepted sets, it spares the levels, and compiling a lone chain."""
    particles.roams, prior, system = False, problem.prior, problem.system
    for drawn in prior.draw(rng, _GUESSES):
        start = initial_guess(problem, drawn)
        member = next(iter(Members.of(system, prior.theta(start))))
        # Chains keep the sign of det A, so it must be that of the stable sets.
        if member.equilibrium.min() > 0 and np.linalg.slogdet(-member.matrix)[0] > 0:
            run = vectorised.roam(kernel_for(problem, Target.of(problem)), start, rng)
            particles.spent += run.microseconds
            if len(run.values):
                particles.values, particles.log_stable = run.values[::-1], log(run.stable_share)
                particles.levels, particles.power = [0.0] * len(problem.requirements), 1.0
            return


def _take_short_cut(
    problem: Problem, particles: Particles, values: np.ndarray, rng: np.random.Generator
) -> None:
    """Move one particle with no negative abundance allowed to fall, until none is left.

    That lifts all species at once, where a common level would take thousands of turns.
    """
    kernel = kernel_for(problem, Target((inf,) * len(problem.requirements), 0.0))
    abundance = Members.of(problem.system, problem.prior.theta(values[0])).equilibrium[0]
    kernel.limits = kernel.limits._replace(floor=np.minimum(1.000001 * abundance, 0))
    feasible = abundance.min() > 0
    particles.short_cut = (
        min(particles.short_cut, _SETTLING) if feasible else particles.short_cut
    ) - 1
    # Once it has settled, all particles spread out from it.
    spreads = feasible and not particles.short_cut
    starts = values[:1].repeat(len(values) if spreads else 1, axis=0)
    trace = kernel.run(starts, rng, Pace(), 1, 10 if spreads else 1)
    particles.values = np.vstack([trace.values[:, 0], values[len(starts) :]])
    particles.spent += 300 + trace.microseconds


def _select(
    problem: Problem, particles: Particles, values: np.ndarray, rng: np.random.Generator
) -> None:
    members = Members.of(problem.system, problem.prior.theta(values))
    particles.spent += 300 + len(values) * problem.system.cost
    turn = next((k for k, level in enumerate(particles.levels) if level), None)
    # Biomasses come before stability, which makes every later step dearer.
    limits = None if turn is None else problem.requirements[turn].limits(0.0)
    cheap = limits is not None and limits.eigenvalue == inf
    if turn is None or (particles.power < 1 and not cheap):
        weights = _raise_power(problem, particles, members)
    else:
        weights = _lower_level(problem, particles, members, turn)
    if particles.failure:
        return
    chosen = np.arange(len(values))
    if weights.any():
        # Systematic, so that siblings stay side by side, where the ESS can see their likeness.
        edges = np.cumsum(weights) / weights.sum()
        chosen = edges.searchsorted((chosen + rng.random()) / len(values)).clip(max=len(values) - 1)
    particles.values, particles.done, particles.memory = values[chosen], 0, 1.0
    few = weights.sum() < 0.05 * len(values) * weights.max()
    particles.due = particles.steps * (4 if few and not particles.search else 1)
    particles.parents = _traits(problem, values, members.equilibrium)[chosen]
    if weights.all() and weights.min() == weights.max():
        particles.due = 0


def _lower_level(problem: Problem, particles: Particles, members: Members, turn: int) -> np.ndarray:
    requirement = problem.requirements[turn]
    violation = np.nan_to_num(requirement.violation(members), nan=inf, posinf=inf, neginf=-1)
    particles.spent += 8 * len(members) * requirement.cost(len(problem.web.species))
    if particles.search and requirement.spectral and particles.levels[turn] == inf:
        particles.failure = _far_from_stable(requirement, members)
        if particles.failure:
            particles.final = True
            return np.zeros(len(members))
    level = float(np.clip(np.sort(violation)[int(_SURVIVING * len(members))], 0, _ANY_NUMBER))
    alive = violation < level
    particles.tried += len(members)
    if alive.any():
        particles.log_share += (lost := log(alive.sum() / particles.tried))
        particles.log_stable += lost * requirement.spectral
        particles.variance += 1 / int(alive.sum()) - 1 / particles.tried
        particles.levels = [*particles.levels[:turn], level, *particles.levels[turn + 1 :]]
        particles.history, particles.tried = [*particles.history, level] if level else [], 0
    if particles.tried > _PATIENCE * len(members) or _stalled(problem, particles.history):
        particles.failure = describe_failure(requirement, members)
    elif particles.search and level and _too_far(particles):
        particles.failure = (
            f"Accepted sets are out of reach, if there are any: the rarest 1 in "
            f"10^{-particles.log_share / log(10):.0f} of the sets searched still fall short by "
            f"{level:.3g}. {describe_failure(requirement, members)}"
        )
    return alive.astype(float)


def _far_from_stable(requirement: Requirement, members: Members) -> str:
    """Why not to try, if so many eigenvalues must cross the bound that the search would give up.

    Their number k varies by about sqrt(k) / 2, so bringing it to 0 takes some 2k levels.
    """
    species = len(members.system.web.species)
    level_cost = _LEVEL_VERDICTS * len(members) * requirement.cost(species)
    if level_cost * 2 * species < _SEARCH_MICROSECONDS:
        return ""
    counts = requirement.slow_modes(members)
    if counts.min() < _FAR or level_cost * 2 * np.median(counts) < _SEARCH_MICROSECONDS:
        return ""
    return (
        f"Accepted sets are out of reach, if there are any: in each of {len(counts)} feasible "
        f"sets, {counts.min()} to {counts.max()} eigenvalues would have to fall for it to be "
        f"{requirement.name}. Stronger self-limitation or weaker links would help."
    )


def _too_far(particles: Particles) -> bool:
    """Whether a search's means are spent, or would be long before its level fell to 0."""
    history, left = particles.history, _SEARCH_MICROSECONDS - particles.spent
    if len(history) < 6 or left > 0.8 * _SEARCH_MICROSECONDS:
        return left < 0
    pace = (history[len(history) // 2] - history[-1]) / (particles.spent / 2)
    return history[-1] > 1.5 * pace * left


def _stalled(problem: Problem, history: list[float]) -> bool:
    """Whether a level has settled above 0, or creeps towards 0 without ever crossing it."""
    allowed = 3 * _PATIENCE + 10 * int(problem.prior.free.sum())
    if len(history) <= 25:
        return False
    pace = (history[-26] - history[-1]) / 25
    return history[-1] > pace * (allowed - len(history)) or history[-1] < 1e-12 * history[5]


def _raise_power(problem: Problem, particles: Particles, members: Members) -> np.ndarray:
    assert problem.biomasses
    fit = np.nan_to_num(problem.biomasses.log_likelihood(members.equilibrium), nan=-1e300)
    fit = np.maximum(fit, -1e300)
    step = 1 - particles.power
    for _ in range(60):
        weights = np.exp(step * (fit - fit.max()))
        if weights.sum() ** 2 > _SURVIVING * (fit > -1e300).sum() * (weights @ weights):
            break
        step *= 0.7
    particles.power = 1.0 if step == 1 - particles.power else particles.power + step
    if fit.max() == -1e300 or particles.tick > 100 * (_PATIENCE + problem.prior.size):
        particles.failure = "No draw comes near the observed biomasses."
    return np.exp(step * (fit - fit.max()))


def _move(
    problem: Problem, particles: Particles, values: np.ndarray, rng: np.random.Generator
) -> None:
    kernel = kernel_for(problem, Target(tuple(particles.levels), particles.power))
    steps = int(ROUND_MICROSECONDS / particles.step_cost) if particles.step_cost else 1
    steps = min(max(steps, 1), particles.due - particles.done)
    trace = kernel.run(values, rng, Pace(particles.reach, chances=3), 1, steps)
    particles.values, particles.done = trace.values[:, 0], particles.done + steps
    particles.spent += 300 + trace.microseconds
    particles.step_cost = trace.microseconds / steps
    particles.reach = kernel.tuned(Pace(particles.reach), trace.success).reach
    if particles.done < particles.due or particles.tried:
        return

    memory = _memory(particles, _traits(problem, particles.values, trace.abundance[:, 0]))
    allowed = 0.25 if particles.arrived else 0.55
    # If twice the steps forget no more, the set has separate parts, which no kernel will join.
    forgetting = 1 - memory >= 1.15 * (1 - particles.memory)
    if memory > allowed and forgetting and particles.done < _LONGEST:
        particles.due, particles.memory = 2 * particles.done, memory
        particles.steps = particles.done + particles.done // 2
    elif memory < 0.8 * allowed or not forgetting:
        particles.steps = max(1, int(0.8 * min(particles.steps, particles.done)))


def _traits(problem: Problem, values: np.ndarray, abundance: np.ndarray) -> np.ndarray:
    squashed = np.nan_to_num(np.cbrt(np.cbrt(abundance))).clip(-1e4, 1e4)
    return np.hstack([values[:, problem.prior.free], squashed], dtype=np.float32)


def _memory(particles: Particles, traits: np.ndarray) -> float:
    """How like their parents the particles still are, as a correlation beyond chance."""
    assert particles.parents is not None
    now, then = traits - traits.mean(axis=0), particles.parents - particles.parents.mean(axis=0)
    spread = np.sqrt((now * now).sum(axis=0) * (then * then).sum(axis=0))
    # A measured count is the same in all, though rounding in its mean would say otherwise.
    varies = (spread > 1e-9 * len(traits) * traits[0] ** 2) & (np.ptp(traits, axis=0) > 0)
    likeness = (now * then).sum(axis=0)[varies] / spread[varies]
    if not likeness.size:
        return 0.0
    if particles.search:
        return float(likeness.mean())
    chance = np.sqrt(2 * np.log(2 * likeness.size) / len(traits))
    worst = float(likeness.max())
    # On the way, the slowest trait need only keep up.
    return worst - chance * (1 - worst) if particles.arrived else max(worst, 0.0) ** 2
