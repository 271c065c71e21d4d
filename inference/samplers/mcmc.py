"""Markov chains that find their own start, pace and thinning, and run until they have converged."""

from collections.abc import Iterator
from math import atanh, ceil, sqrt

import numpy as np

from ..diagnostics import Convergence, screen
from ..random import stream
from ..study import Study
from ..walks import walk_for
from ..walks.base import Pace, Target
from .base import ROUND_MICROSECONDS, Outcome, State
from .scouting import Walker, evenly

_STREAM = 4
_TUNING_ROUNDS = 4
_TRIAL = 200  # records, over all chains, in each stage of the warm-up
_RAREST_STABLE = 3e-4  # the share of feasible sets down to which chains roam and filter
_AIM = 0.6  # the smallest ESS as a share of the members: safely above the promised third
_LIMIT_MICROSECONDS = 1.5e10
_MOST_STEPS = 200_000  # between two members
_STRIKES = 4
_MOST_VISITS = 5


def walk_chain(
    study: Study, seed: int, path: tuple[int, ...], head: np.ndarray, pace: Pace, *extent: int
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """One chain's new head, its records of theta and the equilibrium, its success and its cost."""
    trace = walk_for(study, Target.of(study)).run(head[None], stream(seed, *path), pace, *extent)
    records = np.hstack([study.prior.theta(trace.values[0]), trace.abundance[0]])
    return trace.values[0, -1].copy(), records, trace.success, trace.microseconds


class Mcmc(Walker):
    """Warm-up widens the spacing of records until they are loosely related, and discards them.

    After that the pace is fixed. Reviews only change the spacing, and thin what is recorded.
    """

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
            "records": [],
            "review_at": max(40, _TRIAL // self.run.chains),
            "strikes": 0,
            "verdict": None,
            "split": False,
        }

    def rounds(self) -> Iterator[None]:
        yield from self.scout()
        if self.hopeless():
            return
        if self.state["heads"] is None:
            self.update(heads=np.resize(self.starts(), (self.run.chains, self.study.prior.size)))
        while self.state["verdict"] is None:
            if self._recorded < self.state["review_at"]:
                self._walk()
            else:
                self._review()
            yield

    @property
    def _recorded(self) -> int:
        return sum(part.shape[1] for part in self.state["records"])

    def _stride(self, spacing: float) -> tuple[Pace, int]:
        """The pace, and the steps, that put records `spacing` tuned blocks apart."""
        scouts = [scout for scout in self.populations("scouts") if not scout.failure]
        stable = np.exp(np.mean([scout.log_stable for scout in scouts]))
        steps, chances = ceil(spacing), 4
        if stable > _RAREST_STABLE:
            # Roaming through unstable sets mixes best. It never fails, so blocks can be long.
            chances, walk = int(200 + 20 / stable), walk_for(self.study, Target.of(self.study))
            if walk.exact_moves and not walk.corrected:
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
        heads, records, success, cost = map(
            np.array, zip(*run.pool.map(walk_chain, tasks), strict=True)
        )
        changes = {"heads": heads, "tick": state["tick"] + 1}
        changes["step_cost"] = 0.5 + float(cost.mean()) / (count * spacing)
        if not tuning:
            changes["records"] = [*state["records"], records]
        if not state["warm"] and (tuning or count * steps >= 8):
            walk = walk_for(self.study, Target.of(self.study))
            changes["reach"] = walk.tuned(Pace(state["reach"]), float(success.mean())).reach
        self.update(**changes)
        if state["warm"]:
            run.progress.update("Sampling", self._recorded / self.judged_draws)
        else:
            run.progress.update("Warming up", None, f"{spacing:.0f} blocks between members so far")

    def _review(self) -> None:
        state, wanted = self.state, self.judged_draws
        self.update(records=[records := np.concatenate(state["records"], axis=1)])
        del state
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
                "records": [kept],
                "review_at": wanted if review_at > 0.7 * wanted else review_at,
            }
        elif widening < 1.2 and rhat.max() < 1.25:
            widening = min(max(widening * 1.3, 1), 1.5)
            changes = {"records": [], "warm": True, "review_at": min(wanted, 3 * records.shape[1])}
            changes["again"] = self._slow_species(columns, ess)
        else:
            widening = min(max(widening, 1.5), 3)
            changes = {"records": []}

        stuck = _stuck(records, int(columns[ess.argmin()]), ess.min()) or not ess.all()
        spacing = max(0.25, self.state["spacing"] * (min(widening, 2) if stuck else widening))
        strikes = self.state["strikes"] + 1 if stuck else 0
        too_dear = (
            spacing * self.state["step_cost"] * self.run.chains * wanted > _LIMIT_MICROSECONDS
        )
        if strikes >= _STRIKES or too_dear or spacing > _MOST_STEPS:
            return self._give_up(records, split=bool(strikes and ess.all()))
        self.update(spacing=spacing, strikes=strikes, **changes)

    def _slow_species(self, columns: np.ndarray, ess: np.ndarray) -> list[int]:
        """Further visits for the few species whose abundances lag behind the rest."""
        species = columns - self.study.system.size
        ess, species = ess[species >= 0], species[species >= 0]
        if not (species.size and ess.all()):
            return []
        visits = np.round(np.quantile(ess, 0.3) / ess).clip(1, _MOST_VISITS).astype(int)
        return species.repeat(visits - 1).tolist()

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
        state, notes = self.state, ()
        if not state["records"]:
            heads = state["heads"]
            theta = self.nothing() if heads is None else self.study.prior.theta(heads)[:, None]
            return Outcome("mcmc", theta, warnings=self.hopeless())
        if (found := len(self.starts())) < self.run.chains:
            notes = (f"Only {found} of the chains found a start; the others set out from those.",)
        parts = state["records"]
        records = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        theta = evenly(records, self.run.draws)[..., : self.study.system.size]
        verdict = state["verdict"] and Convergence(*state["verdict"])
        return Outcome("mcmc", theta, verdict, notes=notes)


def _stuck(records: np.ndarray, column: int, ess: float) -> bool:
    """Whether the chains disagree on a quantity although each, alone, has settled on it."""
    length = records.shape[1]
    alone = np.array([screen(chain[None], np.array([column]))[0, 0] for chain in records])
    alone[alone == 0] = length
    return bool(alone.min() > 0.15 * length and ess < 0.15 * alone.sum())
