"""Markov chains that find their own start, pace and thinning, and run until they have converged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import atanh, ceil, sqrt

import numpy as np

from ..diagnostics import Convergence, screen
from ..moves.base import MarkovKernel, Pace, Target
from ..moves.glv import vectorised
from ..moves.registry import kernel_for
from ..problem import Problem
from ..remarks import suited_preset
from ..runtime.random import stream
from .base import ROUND_MICROSECONDS, Outcome, stored
from .initialisation import ChainSampler, evenly, starts_from
from .splitting import Particles

_STREAM = 4
_TUNING_ROUNDS = 4
_TRIAL = 200  # draws, over all chains, in each stage of the warm-up
_VECTORISED_TRIAL = 100  # for each chain, a dozen from each of its lanes
_RAREST_STABLE = 3e-4  # the share of feasible sets down to which chains roam and filter
_AIM = 0.6  # the smallest ESS as a share of the members: safely above the promised third
_LIMIT_MICROSECONDS = 1.5e10
_MOST_STEPS = 200_000  # between two members
_STRIKES = 4
_MOST_VISITS = 5
_SPACING = 1.5  # of vectorised chains' draws at first, in the slowest abundance's correlation times
_SHORTEST_BLOCK = 0.5  # tours, below which one stable set would be recorded twice
_MOST_ROAMING = 100  # species, beyond which a search that roams in vain costs too much


@stored
@dataclass(frozen=True)
class McmcState:
    """A draw has theta, the equilibrium, and the number of the lane that made it."""

    searches: Sequence[Particles]
    positions: np.ndarray | None = None  # by chain, and by lane if they are vectorised
    tick: int = 0
    reach: float = 1.0
    again: Sequence[int] = ()
    thinning: float = 0.3  # between draws, in blocks of the tuned reach
    step_cost: float = 0.0
    warm: bool = False
    draws: np.ndarray | None = None
    review_at: int = 0
    strikes: int = 0
    verdict: Convergence | None = None
    split: bool = False

    @property
    def vectorised(self) -> bool:
        return self.positions is not None and self.positions.ndim == 3

    @property
    def length(self) -> int:
        return 0 if self.draws is None else self.draws.shape[1]

    @property
    def stable_share(self) -> float:
        """Roughly the share of feasible sets that are stable."""
        return float(np.exp(np.mean([s.log_stable for s in self.searches if not s.failure])))

    def by_lane(self) -> np.ndarray:
        """All draws, with each lane's side by side, where the ESS can see their likeness.

        They are sorted where they are, as a copy would double memory. Their order is not state.
        """
        assert self.draws is not None
        for chain in self.draws if self.vectorised else ():
            chain[:] = chain[chain[:, -1].argsort(kind="stable")]
        return self.draws


def run_chain(
    problem: Problem, seed: int, path: Sequence[int], position: np.ndarray, pace: Pace, *extent: int
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """One chain's new position, its draws, its success and its cost."""
    kernel, rng = kernel_for(problem, Target.of(problem)), stream(seed, *path)
    if position.ndim == 2:
        position, values, abundance, lanes, cost, _ = vectorised.advance(
            kernel, position, rng, pace, *extent
        )
        success = 1.0
    else:
        (values,), (abundance,), success, cost = kernel.run(position[None], rng, pace, *extent)
        position, lanes = values[-1].copy(), np.zeros(len(values))
    return position, np.column_stack([problem.prior.theta(values), abundance, lanes]), success, cost


def survey(
    problem: Problem, seed: int, chain: int, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    kernel = kernel_for(problem, Target.of(problem))
    return vectorised.spread_out(kernel, start, stream(seed, _STREAM, chain))


class Mcmc(ChainSampler[McmcState]):
    """Warm-up thins the draws more until they are loosely related, and discards them.

    Vectorised chains keep the trial that passes. After that the pace is fixed. Reviews only change
    the thinning, of past draws too.
    """

    _room = np.empty((0, 0, 0))

    def init(self) -> McmcState:
        roams = self._kernel.connected and self._kernel.species <= _MOST_ROAMING
        return McmcState([replace(s, roams=roams) for s in self.new_searches(self.run.chains)])

    def done(self, state: McmcState) -> bool:
        return state.verdict is not None or bool(self.initialisation_failure(state.searches))

    def step(self, state: McmcState) -> McmcState:
        if state.positions is None:
            if self.searching(state.searches):
                return replace(state, searches=self.search(state.searches))
            roams = state.stable_share > _RAREST_STABLE / 4
            state = self._set_out(state, roams and self._kernel.vectorisable)
        return self._draw(state) if state.length < state.review_at else self._review(state)

    @cached_property
    def _kernel(self) -> MarkovKernel:
        return kernel_for(self.problem, Target.of(self.problem))

    def _starts(self, state: McmcState) -> np.ndarray:
        return np.resize(starts_from(state.searches), (self.run.chains, self.problem.prior.size))

    def _set_out(self, state: McmcState, in_lanes: bool) -> McmcState:
        starts = self._starts(state)
        if not in_lanes:
            return McmcState(state.searches, starts, review_at=max(40, _TRIAL // self.run.chains))
        tasks = ((self.problem, self.run.seed, *pair) for pair in enumerate(starts))
        positions, abundance = zip(*self.run.pool.map(survey, tasks), strict=True)
        ess = screen(abundance := np.concatenate(abundance))[0]
        again = _further_visits(ess)
        reach = vectorised.reach(self._kernel, len(again))
        ess *= 1 + np.bincount(again, minlength=ess.size)
        slowest = (
            vectorised.SURVEY_SWEEPS * abundance[..., 0].size / ess[ess > 0].min(initial=np.inf)
        )
        return McmcState(
            state.searches,
            np.array(positions),
            reach=reach,
            again=again,
            thinning=max(_SPACING * float(slowest) * state.stable_share, _SHORTEST_BLOCK) / reach,
            review_at=_VECTORISED_TRIAL,
        )

    def _with(self, state: McmcState, new: np.ndarray) -> np.ndarray:
        """The draws and then these, in room set aside for them, as joining doubles memory."""
        old, length = state.draws, state.length
        if old is None or old.base is not self._room or length + new.shape[1] > self._room.shape[1]:
            self._room = np.empty((len(new), state.review_at, new.shape[2]))
            self._room[:, :length] = old if length else 0
        self._room[:, length : length + new.shape[1]] = new
        return self._room[:, : length + new.shape[1]]

    def _stride(self, state: McmcState, thinning: float) -> tuple[Pace, int]:
        """The pace, and the steps, that put draws `thinning` tuned blocks apart."""
        steps, chances, stable = ceil(thinning), 4, state.stable_share
        if stable > _RAREST_STABLE or state.vectorised:
            # Roaming through unstable sets mixes best. It never fails, so blocks can be long.
            chances = int(200 + 20 / stable) * (10 if state.vectorised else 1)
            interleaved = self.problem.prior.shared or (
                self._kernel.corrected and not state.vectorised
            )
            if self._kernel.exact_moves and not interleaved:
                steps = min(steps, round(1 + 3 * (1 - stable)))
        return Pace(state.reach * thinning / steps, chances, tuple(state.again)), steps

    def _draw(self, state: McmcState) -> McmcState:
        assert state.positions is not None
        run, tuning = self.run, state.tick < _TUNING_ROUNDS
        thinning = 1.0 if tuning and not state.vectorised else state.thinning
        pace, steps = self._stride(state, thinning)
        count = 4 if tuning else int(ROUND_MICROSECONDS / (state.step_cost * thinning))
        count = min(max(count, 1), state.review_at - state.length)
        tasks = (
            (self.problem, run.seed, (_STREAM, chain, state.tick), position, pace, count, steps)
            for chain, position in enumerate(state.positions)
        )
        chains = list(run.pool.map(run_chain, tasks))
        if any(len(draws) < count for _, draws, *_ in chains):
            return self._set_out(state, in_lanes=False)  # a single chain can turn back
        positions, draws, success, cost = map(np.array, zip(*chains, strict=True))
        reach = state.reach
        if not (state.warm or state.vectorised) and (tuning or count * steps >= 8):
            reach = self._kernel.tuned(Pace(reach), float(success.mean())).reach
        state = replace(
            state,
            positions=positions,
            tick=state.tick + 1,
            reach=reach,
            step_cost=0.5 + float(cost.mean()) / (count * thinning),
            draws=state.draws if tuning else self._with(state, draws),
        )
        if state.warm or (state.vectorised and not tuning):  # whose trial is usually kept
            run.progress.update("Sampling", state.length / self.judged_draws)
        else:
            run.progress.update("Warming up", None, f"{thinning:.1f} blocks between members so far")
        return state

    def _review(self, state: McmcState) -> McmcState:
        draws, wanted, length = state.by_lane(), self.judged_draws, state.length
        total = len(draws) * length
        if state.warm and length >= wanted and (verdict := self.judge(draws)).converged:
            return replace(state, verdict=verdict)
        columns, _ = self.watched(draws)
        if not columns.size:
            return replace(state, warm=True, review_at=wanted)
        ess, rhat = screen(draws, columns, self.run.pool.map)
        share = min(float(ess.min()) / total, 0.95)
        # The smallest of many noisy estimates is too small, more so while the draws are few.
        aim = _AIM * max(1 - 8 / sqrt(total), 0.3)
        widening = atanh(aim) / atanh(max(share, 1e-3))

        if state.warm:
            widening = min(max(widening, 1.2 if length >= wanted else 0.7), 3)
            kept = evenly(draws, max(1, int(length / widening)))
            due = 3 * max(kept.shape[1], length // 2)
            reviewed = replace(state, draws=kept, review_at=wanted if due > 0.7 * wanted else due)
        elif widening < 1.2 and rhat.max() < 1.25:
            widening = min(max(widening * 1.3, 1), 1.5)
            reviewed = replace(state, draws=None, warm=True, review_at=min(wanted, 3 * length))
            if not state.vectorised:
                species = columns - self.problem.system.size
                again = _further_visits(ess[species >= 0], species[species >= 0])
                reviewed = replace(reviewed, again=again)
            elif widening < 1.2:  # the survey was their warm-up, and they are as good as any
                reviewed = replace(reviewed, draws=draws)
        else:
            widening = min(max(widening, 1.5), 3)
            reviewed = replace(state, draws=None)

        stuck = _stuck(draws, int(columns[ess.argmin()]), ess.min()) or not ess.all()
        thinning = state.thinning * (min(widening, 2) if stuck else widening)
        thinning = max(thinning, min(0.25, state.thinning))
        strikes = state.strikes + 1 if stuck else 0
        too_dear = thinning * state.step_cost * self.run.chains * wanted > _LIMIT_MICROSECONDS
        if strikes >= _STRIKES or too_dear or thinning > _MOST_STEPS:
            return self._give_up(state, split=bool(strikes and ess.all()))
        return replace(reviewed, thinning=thinning, strikes=strikes)

    def _give_up(self, state: McmcState, *, split: bool) -> McmcState:
        verdict = self.judge(state.by_lane())
        reason = (
            "The accepted sets seem to fall into separate parts; the method smc weighs them."
            if split
            else "The chains mix too slowly to finish. Try fewer members, or other priors. "
            + suited_preset(self.problem)
        )
        verdict = verdict._replace(converged=False, problem=f"{verdict.problem} {reason}".strip())
        return replace(state, verdict=verdict, split=split)

    def outcome(self, state: McmcState) -> Outcome:
        if not state.length:
            # Vectorised chains may be among unstable sets.
            values = self._starts(state) if state.vectorised else state.positions
            theta = self.nothing() if values is None else self.problem.prior.theta(values)[:, None]
            return Outcome("mcmc", theta, warnings=self.initialisation_failure(state.searches))
        notes = ()
        if (found := len(starts_from(state.searches))) < self.run.chains:
            notes = (f"Only {found} of the chains found a start; the others set out from those.",)
        theta = evenly(state.by_lane(), self.run.draws)[..., : self.problem.system.size]
        return Outcome("mcmc", theta, state.verdict, notes=notes)


def _further_visits(ess: np.ndarray, species: np.ndarray | None = None) -> list[int]:
    """For the few species whose abundances lag behind the rest."""
    if not (ess.size and ess.all()):
        return []
    # None need get ahead of where the slowest can be brought.
    aim = min(np.quantile(ess, 0.4), _MOST_VISITS * ess.min())
    visits = np.round(aim / ess).clip(1).astype(int)
    return (np.arange(ess.size) if species is None else species).repeat(visits - 1).tolist()


def _stuck(draws: np.ndarray, column: int, ess: float) -> bool:
    """Whether the chains disagree on a quantity although each, alone, has settled on it."""
    length = draws.shape[1]
    alone = np.array([screen(chain[None], np.array([column]))[0, 0] for chain in draws])
    alone[alone == 0] = length
    return bool(alone.min() > 0.15 * length and ess < 0.15 * alone.sum())
