"""Choosing a sampler from a short pilot."""

from collections.abc import Iterator
from math import ceil

from ..progress import log
from ..walks import walk_for
from ..walks.base import Target
from .base import Outcome, Sampler, State
from .mcmc import Mcmc
from .rejection import LIMIT_MICROSECONDS, Rejection, batch_size, draw_batch, draw_cost
from .smc import Smc

_KINDS: dict[str, type[Sampler]] = {"rejection": Rejection, "mcmc": Mcmc, "smc": Smc}
_PILOT_STREAM = 5
_PILOT_HITS = 10
_PILOT_MICROSECONDS = 3e6
_SWEEPS_A_MEMBER = 30  # of a chain, typically


class Auto(Sampler):
    """Rejection where it is the cheaper, else chains; `smc` if they find separate parts."""

    _chosen: Sampler | None = None

    def start(self) -> State:
        return {"method": None, "reason": "", "inner": None}

    def rounds(self) -> Iterator[None]:
        if self.state["method"] is None:
            self._choose(*self._pilot())
        yield from self._follow()
        if self.state["inner"].get("split"):
            self._choose("smc", "the chains of mcmc settled in separate parts of the accepted set")
            yield from self._follow()

    def _choose(self, method: str, reason: str) -> None:
        self._chosen = None
        self.update(method=method, reason=f"Chose {method}, as {reason}.", inner=None)
        log.info(self.state["reason"])

    def _follow(self) -> Iterator[None]:
        self._chosen = chosen = _KINDS[self.state["method"]](self.run, self.state["inner"])
        for _ in chosen.rounds():
            self.update(inner=chosen.state)
            yield
        self.update(inner=chosen.state)

    def _pilot(self) -> tuple[str, str]:
        study = self.study
        walk = walk_for(study, Target.of(study))
        walking = _SWEEPS_A_MEMBER * (
            walk.sweep_cost + walk.verdict_cost + 3 * walk.correction_cost
        )
        if not walk.exact_moves:
            walking = _SWEEPS_A_MEMBER * study.prior.free.sum() * (draw_cost(study) + 1)
        break_even = min(walking, LIMIT_MICROSECONDS / (4 * self.run.members)) / draw_cost(study)
        draws = min(_PILOT_HITS * break_even, _PILOT_MICROSECONDS / draw_cost(study))
        batches = range(ceil(draws / batch_size(study)))
        tasks = ((study, self.run.seed, _PILOT_STREAM, k) for k in batches)
        accepted = drawn = 0
        for batch in self.run.pool.map(draw_batch, tasks):
            accepted, drawn = accepted + len(batch.theta), drawn + batch.drawn
            if accepted >= 3 * _PILOT_HITS:
                break
        method = "mcmc" if walk.compiled else "smc"
        if accepted * break_even >= drawn:
            method = "rejection"
        return method, f"a pilot accepted {accepted:,} of {drawn:,} draws"

    def outcome(self) -> Outcome:
        if self._chosen is None:
            return Outcome("auto", self.nothing())
        outcome = self._chosen.outcome()
        return outcome._replace(notes=(self.state["reason"], *outcome.notes))
