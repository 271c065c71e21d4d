"""Markov chains that find their own start, pace and thinning, and run until they have converged."""

from collections.abc import Iterator
from functools import cached_property
from math import atanh, ceil, sqrt

import numpy as np

from ..diagnostics import Convergence, screen
from ..random import stream
from ..study import Study
from ..walks import flock, walk_for
from ..walks.base import Pace, Target, Walk
from .base import ROUND_MICROSECONDS, Outcome, State
from .scouting import Walker, evenly

_STREAM = 4
_TUNING_ROUNDS = 4
_TRIAL = 200  # records, over all chains, in each stage of the warm-up
_FLOCK_TRIAL = 100  # for each chain, a dozen from each of its walkers
_RAREST_STABLE = 3e-4  # the share of feasible sets down to which chains roam and filter
_AIM = 0.6  # the smallest ESS as a share of the members: safely above the promised third
_LIMIT_MICROSECONDS = 1.5e10
_MOST_STEPS = 200_000  # between two members
_STRIKES = 4
_MOST_VISITS = 5


def walk_chain(
    study: Study, seed: int, path: tuple[int, ...], head: np.ndarray, pace: Pace, *extent: int
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """One chain's new head, its records, its success and its cost. The head may be a flock.

    A record has theta, the equilibrium, and the number of the walker that made it.
    """
    walk, rng = walk_for(study, Target.of(study)), stream(seed, *path)
    if head.ndim == 2:
        head, values, abundance, walkers, cost = flock.fly(walk, head, rng, pace, *extent)
        success = 1.0
    else:
        (values,), (abundance,), success, cost = walk.run(head[None], rng, pace, *extent)
        head, walkers = values[-1].copy(), np.zeros(len(values))
    return head, np.column_stack([study.prior.theta(values), abundance, walkers]), success, cost


def survey(study: Study, seed: int, chain: int, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return flock.spread_out(walk_for(study, Target.of(study)), start, stream(seed, _STREAM, chain))


class Mcmc(Walker):
    """Warm-up widens the spacing of records until they are loosely related, and discards them.

    After that the pace is fixed. Reviews only change the spacing, and thin what is recorded.
    """

    _room = np.empty((0, 0, 0))

    def start(self) -> State:
        return {
            "scouts": self.scouts(self.run.chains),
            "heads": None,
            "tick": 0,
            "reach": 1.0,
            "again": [],
            "spacing": 0.3,  # between records, in blocks of the tuned reach
            "step_cost": 0.0,
            "warm": False,
            "records": None,
            "review_at": 0,
            "strikes": 0,
            "verdict": None,
            "split": False,
        }

    def rounds(self) -> Iterator[None]:
        yield from self.scout()
        if self.hopeless():
            return
        if self.state["heads"] is None:
            self._set_out(self._stable > _RAREST_STABLE / 4 and flock.can_flock(self._kernel))
        while self.state["verdict"] is None:
            if self._recorded < self.state["review_at"]:
                self._walk()
            else:
                self._review()
            yield

    def _set_out(self, in_flocks: bool) -> None:
        heads = np.resize(self.starts(), (self.run.chains, self.study.prior.size))
        fresh = {**self.start(), "scouts": self.state["scouts"], "heads": heads}
        fresh["review_at"] = max(40, _TRIAL // self.run.chains)
        if in_flocks:
            tasks = ((self.study, self.run.seed, *pair) for pair in enumerate(heads))
            flocks, abundance = zip(*self.run.pool.map(survey, tasks), strict=True)
            fresh["heads"], fresh["review_at"] = np.array(flocks), _FLOCK_TRIAL
            fresh["again"] = _further_visits(screen(np.concatenate(abundance))[0])
            fresh["reach"] = flock.reach(self._kernel)
        self.update(**fresh)

    @cached_property
    def _kernel(self) -> Walk:
        return walk_for(self.study, Target.of(self.study))

    @property
    def _in_flocks(self) -> bool:
        return self.state["heads"].ndim == 3

    @property
    def _stable(self) -> float:
        """Roughly the share of feasible sets that are stable."""
        scouts = [scout for scout in self.populations("scouts") if not scout.failure]
        return float(np.exp(np.mean([scout.log_stable for scout in scouts])))

    def _with(self, new: np.ndarray) -> np.ndarray:
        """The records and then these, in room set aside for them, as joining doubles memory."""
        old, length = self.state["records"], self._recorded
        if old is None or old.base is not self._room or length + new.shape[1] > self._room.shape[1]:
            self._room = np.empty((len(new), self.state["review_at"], new.shape[2]))
            self._room[:, :length] = old if length else 0
        self._room[:, length : length + new.shape[1]] = new
        return self._room[:, : length + new.shape[1]]

    def _gathered(self) -> np.ndarray:
        """All records, with each walker's side by side, where the ESS can see their likeness."""
        records = self.state["records"]
        for chain in records if self._in_flocks else ():
            chain[:] = chain[chain[:, -1].argsort(kind="stable")]
        return records

    @property
    def _recorded(self) -> int:
        return 0 if self.state["records"] is None else self.state["records"].shape[1]

    def _stride(self, spacing: float) -> tuple[Pace, int]:
        """The pace, and the steps, that put records `spacing` tuned blocks apart."""
        steps, chances, stable = ceil(spacing), 4, self._stable
        if stable > _RAREST_STABLE or self._in_flocks:
            # Roaming through unstable sets mixes best. It never fails, so blocks can be long.
            chances = int(200 + 20 / stable) * (10 if self._in_flocks else 1)
            if self._kernel.exact_moves and not self._kernel.corrected:
                steps = min(steps, round(1 + 3 * (1 - stable)))
        reach = self.state["reach"] * spacing / steps
        return Pace(reach, chances, tuple(self.state["again"])), steps

    def _walk(self) -> None:
        run, state = self.run, self.state
        tuning = state["tick"] < _TUNING_ROUNDS
        spacing, due = 1.0 if tuning else state["spacing"], state["review_at"] - self._recorded
        pace, steps = self._stride(spacing)
        count = 4 if tuning else int(ROUND_MICROSECONDS / (state["step_cost"] * spacing))
        count = min(max(count, 1), due)
        tasks = (
            (self.study, run.seed, (_STREAM, chain, state["tick"]), head, pace, count, steps)
            for chain, head in enumerate(state["heads"])
        )
        walked = list(run.pool.map(walk_chain, tasks))
        if any(len(records) < count for _, records, *_ in walked):
            return self._set_out(in_flocks=False)  # a lone walker can turn back
        heads, records, success, cost = map(np.array, zip(*walked, strict=True))
        changes = {"heads": heads, "tick": state["tick"] + 1}
        changes["step_cost"] = 0.5 + float(cost.mean()) / (count * spacing)
        if not tuning:
            changes["records"] = self._with(records)
        if not (state["warm"] or self._in_flocks) and (tuning or count * steps >= 8):
            changes["reach"] = self._kernel.tuned(Pace(state["reach"]), float(success.mean())).reach
        self.update(**changes)
        if state["warm"]:
            run.progress.update("Sampling", self._recorded / self.judged_draws)
        else:
            run.progress.update("Warming up", None, f"{spacing:.0f} blocks between members so far")

    def _review(self) -> None:
        records, wanted = self._gathered(), self.judged_draws
        total = records.shape[0] * records.shape[1]
        if self.state["warm"] and records.shape[1] >= wanted:
            verdict = self.judge(records)
            if verdict.converged:
                return self.update(verdict=list(verdict))
        columns, _ = self.watched(records)
        if not columns.size:
            return self.update(warm=True, review_at=wanted)
        ess, rhat = screen(records, columns, self.run.pool.map)
        share = min(float(ess.min()) / total, 0.95)
        # The smallest of many noisy estimates is too small, more so while the records are few.
        aim = _AIM * max(1 - 8 / sqrt(total), 0.3)
        widening = atanh(aim) / atanh(max(share, 1e-3))

        if self.state["warm"]:
            widening = min(max(widening, 1.2 if records.shape[1] >= wanted else 0.7), 3)
            kept = evenly(records, max(1, int(records.shape[1] / widening)))
            review_at = 3 * max(kept.shape[1], records.shape[1] // 2)
            changes = {
                "records": kept,
                "review_at": wanted if review_at > 0.7 * wanted else review_at,
            }
        elif widening < 1.2 and rhat.max() < 1.25:
            widening = min(max(widening * 1.3, 1), 1.5)
            changes = {
                "records": None,
                "warm": True,
                "review_at": min(wanted, 3 * records.shape[1]),
            }
            species = columns - self.study.system.size
            if not self._in_flocks:
                changes["again"] = _further_visits(ess[species >= 0], species[species >= 0])
        else:
            widening = min(max(widening, 1.5), 3)
            changes = {"records": None}

        stuck = _stuck(records, int(columns[ess.argmin()]), ess.min()) or not ess.all()
        spacing = max(0.25, self.state["spacing"] * (min(widening, 2) if stuck else widening))
        strikes = self.state["strikes"] + 1 if stuck else 0
        too_dear = (
            spacing * self.state["step_cost"] * self.run.chains * wanted > _LIMIT_MICROSECONDS
        )
        if strikes >= _STRIKES or too_dear or spacing > _MOST_STEPS:
            return self._give_up(records, split=bool(strikes and ess.all()))
        self.update(spacing=spacing, strikes=strikes, **changes)

    def _give_up(self, records: np.ndarray, *, split: bool) -> None:
        verdict = self.judge(records)
        reason = (
            "The accepted sets seem to fall into separate parts; the method smc weighs them."
            if split
            else "The chains mix too slowly to finish. Try fewer members, or other priors."
        )
        verdict = verdict._replace(converged=False, problem=f"{verdict.problem} {reason}".strip())
        self.update(verdict=list(verdict), split=split)

    def outcome(self) -> Outcome:
        notes = ()
        if not self._recorded:
            heads = self.state["heads"]
            if heads is not None and self._in_flocks:  # which may be among unstable sets
                heads = np.resize(self.starts(), (self.run.chains, self.study.prior.size))
            theta = self.nothing() if heads is None else self.study.prior.theta(heads)[:, None]
            return Outcome("mcmc", theta, warnings=self.hopeless())
        if (found := len(self.starts())) < self.run.chains:
            notes = (f"Only {found} of the chains found a start; the others set out from those.",)
        theta = evenly(self._gathered(), self.run.draws)[..., : self.study.system.size]
        verdict = self.state["verdict"] and Convergence(*self.state["verdict"])
        return Outcome("mcmc", theta, verdict, notes=notes)


def _further_visits(ess: np.ndarray, species: np.ndarray | None = None) -> list[int]:
    """For the few species whose abundances lag behind the rest."""
    if not (ess.size and ess.all()):
        return []
    visits = np.round(np.quantile(ess, 0.4) / ess).clip(1, _MOST_VISITS).astype(int)
    return (np.arange(ess.size) if species is None else species).repeat(visits - 1).tolist()


def _stuck(records: np.ndarray, column: int, ess: float) -> bool:
    """Whether the chains disagree on a quantity although each, alone, has settled on it."""
    length = records.shape[1]
    alone = np.array([screen(chain[None], np.array([column]))[0, 0] for chain in records])
    alone[alone == 0] = length
    return bool(alone.min() > 0.15 * length and ess < 0.15 * alone.sum())
