"""Draw from the prior and keep what is accepted: exact and independent, but only for small webs."""

from collections.abc import Iterator
from itertools import count
from math import log, log10, nan, sqrt
from typing import NamedTuple

import numpy as np

from ..members import Members
from ..random import stream
from ..requirement import winnow
from ..study import Study
from .base import Outcome, Sampler, State
from .blame import blame

_STREAM = 1
_CHUNK = 2**16  # values drawn at a time, which stay in the processor's cache
_BATCH_MICROSECONDS = 1e4
_PATIENCE_MICROSECONDS = 2e7  # of work before a hopeless run may be given up
LIMIT_MICROSECONDS = 4e9


class Batch(NamedTuple):
    """Accepted sets, and the counts of draws and of failed solves."""

    theta: np.ndarray
    drawn: int
    unsolved: int


def draw_cost(study: Study) -> float:
    """Roughly the microseconds that one draw takes, if it meets every requirement."""
    species = len(study.web.species)
    verdicts = sum(requirement.cost(species) for requirement in study.requirements)
    return 0.004 * study.prior.size + study.system.cost + 0.1 * verdicts


def batch_size(study: Study) -> int:
    return int(np.clip(_BATCH_MICROSECONDS / draw_cost(study), 4, 8192))


def draw_batch(study: Study, seed: int, *path: int) -> Batch:
    prior, rng, size = study.prior, stream(seed, *path), batch_size(study)
    biomasses = study.data and study.data.biomasses
    kept, unsolved, chunk = [], 0, max(1, _CHUNK // prior.size)
    for start in range(0, size, chunk):
        values = prior.draw(rng, min(chunk, size - start))
        members = Members.of(study.system, prior.theta(values))
        unsolved += int(np.isnan(members.infeasibility).sum())
        if biomasses:
            luck = -rng.standard_exponential(len(values))
            likely = luck < biomasses.log_likelihood(members.equilibrium)
            members = members[likely]
        kept.append(members.theta[winnow(members, study.requirements)[0]])
    return Batch(np.concatenate(kept), size, unsolved)


class Rejection(Sampler):
    def start(self) -> State:
        return {"batches": 0, "drawn": 0, "accepted": 0, "unsolved": 0, "kept": []}

    def rounds(self) -> Iterator[None]:
        run = self.run
        if self._finished():
            return
        tasks = ((self.study, run.seed, _STREAM, index) for index in count(self.state["batches"]))
        for batch in run.pool.map(draw_batch, tasks):
            state = self.state
            self.update(
                batches=state["batches"] + 1,
                drawn=state["drawn"] + batch.drawn,
                accepted=state["accepted"] + len(batch.theta),
                unsolved=state["unsolved"] + batch.unsolved,
                kept=[*state["kept"], batch.theta] if len(batch.theta) else state["kept"],
            )
            done = min(self.state["accepted"] / run.members, 1)
            run.progress.update("Drawing", done, f"{self.state['drawn']:,} drawn")
            if self._finished():
                return
            yield

    def _finished(self) -> bool:
        return self.state["accepted"] >= self.run.members or self._hopeless()

    def _hopeless(self) -> bool:
        spent = self.state["drawn"] * draw_cost(self.study)
        hoped = spent * self.run.members / (self.state["accepted"] + 3)
        nothing_yet = not self.state["accepted"]
        return spent > _PATIENCE_MICROSECONDS and (nothing_yet or hoped > LIMIT_MICROSECONDS)

    def outcome(self) -> Outcome:
        run, state = self.run, self.state
        accepted, drawn = state["accepted"], state["drawn"]
        draws = min(accepted // run.chains, run.draws)
        theta = self.nothing()
        if draws:
            theta = np.concatenate(state["kept"])[: run.chains * draws]
            theta = theta.reshape(run.chains, draws, -1)
        share = error = nan
        if accepted and not (self.study.data and self.study.data.biomasses):
            share, error = log10(accepted / drawn), sqrt(1 / accepted - 1 / drawn) / log(10)
        notes, warnings = [], []
        if state["unsolved"]:
            notes.append(
                f"The solver found no equilibrium for {state['unsolved']:,} of {drawn:,} draws."
            )
        if accepted < run.members and self._hopeless():
            examples = self.study.prior.draw(stream(run.seed, _STREAM), 4 * batch_size(self.study))
            warnings.append(
                f"Rejection accepted {accepted:,} of {drawn:,} draws, and gave up. "
                f"{blame(self.study, examples)} Try the method mcmc, or wider priors."
            )
        return Outcome("rejection", theta, None, share, error, tuple(notes), tuple(warnings))
