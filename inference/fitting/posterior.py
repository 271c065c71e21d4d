"""Running chains, longer or more carefully each round, until their draws can be trusted."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from math import ceil

import numpy as np

from ..diagnostics import Convergence, assess
from ..members import Members
from ..observations import Run
from ..parallel import Pool
from ..progress import Progress
from ..random import stream
from ..requirement import winnow
from ..study import Study
from .chains import Chain, Effort, Trace
from .density import Likelihood
from .jumps import JumpingChain, Mixture, fit_mixture
from .modes import Mode, describe, modes_of
from .nuts import NutsChain
from .unknowns import Unknowns

DIVERGENT = 0.01  # the share of divergent steps above which a fit is not trusted
_ACCEPTANCES = (0.8, 0.95, 0.99)
_ROUNDS = 7
_MOST_TO_JUMP = 40  # unknowns; beyond that, a jump is hardly ever taken
_LESSONS = (0.5, 0.5, 0.7, 1.0, 1.0, 1.0)  # the density's power in runs that improve the mixture
_LESSON = 400  # draws
_FEWEST_DRAWS = 250
_MOST_WORK = 1e9  # gradients times measurements in a round: some five minutes
_OVERHEAD = 300  # what a gradient costs anyway, in measurements
_MOST_NUMBERS = 4e7  # in a round's traces
_CHAIN_STREAM = 1


@dataclass
class Posterior:
    """A round's members, as a trace for each chain, and what there is to say about them."""

    traces: list[Trace]
    convergence: Convergence
    divergences: int
    steps: int  # draws made, before any were filtered or thinned out
    kept: float  # the share of them that met the requirements
    method: str
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def positions(self) -> np.ndarray:
        return np.concatenate([trace.positions for trace in self.traces])


class Rounds:
    def __init__(
        self, study: Study, unknowns: Unknowns, likelihood: Likelihood, run: Run, progress: Progress
    ) -> None:
        self.study, self.unknowns, self.likelihood, self.run = study, unknowns, likelihood, run
        self.wanted = run.members // run.chains
        self.chains: list[Chain] = []
        self.latest: Posterior | None = None
        self.notes: list[str] = []
        self.pool, self.progress, self.streams = Pool(run.cores, run.scheduler), progress, 0
        self.mixture: Mixture | None = None
        self.visited: list[np.ndarray] = []

    def sample(self, starts: Sequence[np.ndarray]) -> Posterior:
        """After Ctrl-C, whatever exists. If nothing does yet, the interrupt goes on."""
        with self.pool:
            try:
                self._rounds(list(starts))
            except KeyboardInterrupt:
                if traces := self._stop():
                    self.latest = self.latest or self._judge(traces)
                if self.latest is None:
                    raise
                count = sum(map(len, self.latest.traces))
                self.latest.warnings.insert(
                    0, f"Unfinished: it was interrupted, with {count:,} members."
                )
            finally:
                self._stop()
        assert self.latest
        self.latest.notes += self.notes
        return self.latest

    def _rounds(self, starts: list[np.ndarray]) -> None:
        effort = Effort(400, max(self.wanted, _FEWEST_DRAWS), _ACCEPTANCES[0])
        if len(self.unknowns) <= _MOST_TO_JUMP:  # where NUTS needs long paths, jumps are cheaper
            effort = effort._replace(depth=6)
        for _ in range(_ROUNDS):
            traces = self._run(starts, effort)
            self.latest = found = self._judge(traces)
            best, *others = modes = modes_of(traces)
            if others:
                found.warnings.insert(0, _several_modes(modes))
            if not found.warnings:
                return
            starts = [trace.positions[-1].copy() for trace in traces]
            if lost := [mode for mode in others if mode.negligible(best)]:
                for k in (k for mode in lost for k in mode.chains):
                    starts[k] = traces[best.chains[0]].positions[k % effort.draws].copy()
                self.notes.append(
                    f"Restarted {' and '.join(map(describe, lost))}: a mode of negligible mass "
                    f"beside that of {describe(best)}."
                )
            elif trouble := self._calls_for_jumps(found, modes):
                self.notes.append(
                    f"{trouble} So it was followed by Metropolis jumps, which visit each part of "
                    "the posterior in proportion to its mass."
                )
                starts = self._learn_to_jump(traces)
                effort = effort._replace(draws=max(effort.draws, 4 * self.wanted))
            elif (harder := self._harder(effort, found, traces)) == effort or (
                others and not self.mixture
            ):
                return
            else:
                effort = harder
                if self.mixture:
                    self._refit(traces)

    def _calls_for_jumps(self, found: Posterior, modes: list[Mode]) -> str:
        """What went wrong with NUTS, if it is something that longer chains are slow to mend."""
        if self.mixture or len(self.unknowns) > _MOST_TO_JUMP:
            return ""
        if len(modes) > 1:
            return (
                f"NUTS settled in {len(modes)} different modes: {'; '.join(map(describe, modes))}."
            )
        if found.divergences > DIVERGENT * found.steps:
            return f"NUTS diverged in {found.divergences:,} of {found.steps:,} steps."
        if len(found.traces[0]) and found.convergence.ess < 0.15 * len(found.positions):
            return f"NUTS mixed slowly in {found.convergence.worst}."
        return ""

    def _learn_to_jump(self, traces: list[Trace]) -> list[np.ndarray]:
        for power in _LESSONS:
            self._refit(traces)
            traces = self._run(
                [trace.positions[-1] for trace in traces], Effort(0, _LESSON, 0), power
            )
        self._refit(traces)
        return [trace.positions[-1] for trace in traces]

    def _refit(self, traces: list[Trace]) -> None:
        """Earlier draws keep a share, so that no mode is forgotten."""
        positions, rng = np.concatenate([each.positions for each in traces]), self._stream()
        self.visited.append(rng.permutation(positions)[: _LESSON * (1 + len(self.visited))])
        self.mixture = fit_mixture(
            np.concatenate([*self.visited, positions[:: -(-len(positions) // 2000)]]), rng
        )

    def _stream(self) -> np.random.Generator:
        self.streams += 1
        return stream(self.run.seed, _CHAIN_STREAM, self.streams)

    def _run(self, starts: list[np.ndarray], effort: Effort, power: float = 1.0) -> list[Trace]:
        kind = (
            partial(JumpingChain, mixture=self.mixture, power=power) if self.mixture else NutsChain
        )
        self.chains = [
            kind(self.unknowns, self.likelihood, start, effort, int(seed))
            for start, seed in zip(
                starts, self._stream().integers(2**63, size=len(starts)), strict=True
            )
        ]
        task = f"{'Jumping' if self.mixture else 'NUTS'}, {effort.draws:,} draws a chain"
        self.progress.update(task, 0.0)
        for k, trace in enumerate(self.pool.map(Chain.run, zip(self.chains))):
            self.chains[k].trace = trace
            self.progress.update(task, (k + 1) / len(starts))
        return [chain.trace for chain in self.chains if chain.trace]

    def _stop(self) -> list[Trace]:
        """End every chain, and give those that got furthest."""
        for chain in self.chains:
            chain.stop = True
        while any(chain.running for chain in self.chains):
            time.sleep(0.02)
        traces = [chain.trace for chain in self.chains if chain.trace]
        return [trace for trace in traces if 2 * len(trace) >= max(map(len, traces))]

    def _judge(self, traces: list[Trace]) -> Posterior:
        """Filter and thin the draws, and say what is wrong with those that are left."""
        met = [self._accepted(trace) for trace in traces]
        length = min(self.wanted, *map(len, met))
        chosen = [
            trace[rows[np.arange(length) * len(rows) // max(length, 1)]]
            for trace, rows in zip(traces, met, strict=True)
        ]
        steps = sum(map(len, traces))
        divergences = sum(int(trace.statistics["diverging"].sum()) for trace in traces)
        found = Posterior(
            chosen,
            self._assess(chosen),
            divergences,
            steps,
            sum(map(len, met)) / steps,
            "nuts and jumps" if self.mixture else "nuts",
        )
        if length < min(self.wanted, *map(len, traces)):
            names = " and ".join(requirement.name for requirement in self.study.requirements)
            found.warnings.append(
                f"Only {sum(map(len, met)):,} of {steps:,} draws are {names}: the data speak "
                "against that. Fit without [require], or with another web or model."
            )
        if length and found.convergence.problem:
            found.warnings.append(f"Not converged: {found.convergence.problem}")
        if divergences > DIVERGENT * steps:
            found.warnings.append(
                f"{divergences:,} of {steps:,} steps diverged, so part of the posterior may be "
                "missing. Narrow the priors, give the links' signs, or fit fewer of them."
            )
        return found

    def _members(self, positions: np.ndarray) -> Members:
        theta = self.unknowns.points(positions)[:, : self.study.system.size]
        return Members.of(self.study.system, np.ascontiguousarray(theta))

    def _accepted(self, trace: Trace) -> np.ndarray:
        if not self.study.requirements:
            return np.arange(len(trace))
        return winnow(self._members(trace.positions), self.study.requirements)[0]

    def _assess(self, traces: list[Trace]) -> Convergence:
        positions, system = np.concatenate([trace.positions for trace in traces]), self.study.system
        if not len(positions):
            return Convergence(False, np.nan, np.nan, "", "there are no members.")
        members = self._members(positions)
        products = sorted({term.target for term in self.unknowns.terms if term.parent >= 0})
        names = [system.names[k] for k in products]
        names += [f"equilibrium[{name}]" for name in system.web.species]
        derived = np.column_stack([members.theta[:, products], members.equilibrium])
        moving = np.asarray(np.isfinite(derived).all(axis=0))
        moving[moving] = np.ptp(derived[:, moving], axis=0) > 1e-6 * abs(derived[:, moving]).max(
            axis=0
        )
        draws = np.column_stack([positions, derived[:, moving]])
        names = [*self.unknowns.names, *np.array(names)[moving].tolist()]
        return assess(draws.reshape(len(traces), -1, len(names)), names)

    def _harder(self, effort: Effort, found: Posterior, traces: list[Trace]) -> Effort:
        """The next round's effort; the same if more would not help, or would take too long."""
        acceptance, factor = effort.acceptance, 1.0
        if found.divergences > DIVERGENT * found.steps / 2:
            acceptance = next((each for each in _ACCEPTANCES if each > acceptance), acceptance)
        length = len(found.traces[0])
        if length < self.wanted:
            factor = 1.5 * self.wanted / effort.draws / max(found.kept, 1 / found.steps)
        if length and not found.convergence.converged:
            shortfall = 0.7 * length * len(traces) / max(found.convergence.ess, 1.0)
            factor *= float(np.clip(np.nan_to_num(shortfall), 2, 4))
        gradients = sum(float(trace.statistics["n_steps"].sum()) for trace in traces)
        work = gradients * (len(self.likelihood.measured.level) + _OVERHEAD)
        room = min(_MOST_WORK / work, _MOST_NUMBERS / (found.steps * (len(self.unknowns) + 20)))
        if room < 1.5 or (factor > 4 * room and length < self.wanted) or not found.kept:
            return effort
        harder = effort._replace(
            draws=ceil(effort.draws * min(factor, room)), acceptance=acceptance
        )
        return effort if harder == effort else harder._replace(tune=800, depth=10)


def _several_modes(modes: Sequence[Mode]) -> str:
    return (
        f"The chains settled in {len(modes)} different modes: {'; '.join(map(describe, modes))}. "
        "Each explains the data, and the share of members in each means nothing. Look at them "
        "chain by chain, and choose between them with priors or the links' signs."
    )
