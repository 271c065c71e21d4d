"""Sequential Monte Carlo: slower than `mcmc`, but it weighs separate parts and gives the share."""

from collections.abc import Iterator
from dataclasses import replace
from math import log, nan, sqrt

import numpy as np

from ..diagnostics import Convergence
from ..members import Members
from .base import Outcome, State
from .scouting import Walker, evenly
from .tempering import Population

_STREAM = 3
_EXTENSIONS = 3


class Smc(Walker):
    """Each chain is a population of its own, so that copied particles cannot fool R-hat."""

    def start(self) -> State:
        species = len(self.study.web.species)
        size = int(np.clip(40_000 / species, 200, 4000) * min(1, 4 / self.run.chains))
        size = max(size, self.judged_draws)
        runs = [vars(Population([_STREAM, k], size, False)) for k in range(self.run.chains)]
        return {"scouts": self.scouts(2), "runs": runs, "extended": 0, "verdict": None}

    def rounds(self) -> Iterator[None]:
        yield from self.scout()
        if self.hopeless():
            return
        depth = max(scout.log_share for scout in self.populations("scouts") if not scout.failure)
        while self.state["verdict"] is None:
            runs = self.advance_all("runs")
            done = float(np.mean([run.log_share for run in runs])) / (depth - 1)
            self.run.progress.update(
                "Tempering", done if done < 1 else None, self.position(runs[0])
            )
            if any(run.failure for run in runs):
                return
            if all(run.finished for run in runs):
                self._review(runs)
            yield

    def _review(self, runs: list[Population]) -> None:
        verdict = self.judge(self._records(runs))
        if verdict.converged or self.state["extended"] == _EXTENSIONS:
            self.update(verdict=list(verdict))
        else:
            longer = [replace(run, done=0, due=4 * max(run.done, run.steps)) for run in runs]
            longer = [run if run.parents is not None else replace(run, due=0) for run in longer]
            self.update(runs=list(map(vars, longer)), extended=self.state["extended"] + 1)

    def _records(self, runs: list[Population]) -> np.ndarray:
        values = evenly(np.array([run.values for run in runs]), self.judged_draws)
        theta = self.study.prior.theta(values.reshape(-1, values.shape[2]))
        equilibrium = Members.of(self.study.system, theta).equilibrium
        return np.hstack([theta, equilibrium]).reshape(*values.shape[:2], -1)

    def outcome(self) -> Outcome:
        runs = self.populations("runs")
        if not all(run.arrived and not run.failure for run in runs):
            stalled = tuple(f"Tempering stalled. {run.failure}" for run in runs if run.failure)
            return Outcome("smc", self.nothing(), warnings=self.hopeless() or stalled[:1])
        theta = evenly(self._records(runs), self.run.draws)[..., : self.study.system.size]
        verdict = self.state["verdict"] and Convergence(*self.state["verdict"])
        share, error = (nan, nan) if self.study.data else _log10_share(runs)
        return Outcome("smc", theta, verdict, share, error)


def _log10_share(runs: list[Population]) -> tuple[float, float]:
    """The mean of the runs' shares, and its error from their spread.

    A few runs can agree by luck, so the error is never put below that of perfect mixing.
    """
    logs = np.array([run.log_share for run in runs])
    mean = float(logs.max() + np.log(np.exp(logs - logs.max()).mean()))
    variance = max(logs.var(ddof=1) if len(runs) > 1 else 0.0, runs[0].variance)
    return mean / log(10), sqrt(variance / len(runs)) / log(10)
