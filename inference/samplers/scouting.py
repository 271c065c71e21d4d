"""What the samplers that walk share: finding accepted sets to start from, and judging members."""

from collections.abc import Iterator

import numpy as np

from ..diagnostics import Convergence, assess
from ..study import Study
from ..walks import walk_for
from ..walks.base import Target
from .base import Sampler, State
from .tempering import Population, advance

_STREAM = 2
_SCOUTS = (12, 96, 768)  # particles, in each further attempt
_LARGE = 60  # species
_RATCHETS = 3000
_DEAREST_MICROSECONDS = 1.5e7  # of a further attempt


class Walker(Sampler):
    """Its state has `scouts`, one `Population` for each chain that needs a start."""

    def scouts(self, count: int) -> list[State]:
        return [vars(_scout(self.study, chain)) for chain in range(count)]

    def advance_all(self, key: str) -> list[Population]:
        """A round of work on each population in `state[key]`."""
        tasks = ((self.study, self.run.seed, state) for state in self.state[key])
        self.update(**{key: list(self.run.pool.map(advance, tasks))})
        return self.populations(key)

    def populations(self, key: str) -> list[Population]:
        return [Population(**state) for state in self.state[key]]

    def scout(self) -> Iterator[None]:
        while True:
            self.update(
                scouts=[vars(_again(self.study, scout)) for scout in self.populations("scouts")]
            )
            if all(scout.finished for scout in self.populations("scouts")):
                return
            scouts = self.advance_all("scouts")
            self.run.progress.update("Finding a start", None, self.position(scouts[0]))
            yield

    def position(self, population: Population) -> str:
        for requirement, level in zip(self.study.requirements, population.levels, strict=False):
            if 0 < level < 1e300:
                return f"{level:.3g} short of being {requirement.name}"
        return ""

    def starts(self) -> list[np.ndarray]:
        """An accepted draw from each scout that found one."""
        scouts = self.populations("scouts")
        return [s.values[0] for s in scouts if s.arrived and not s.failure and s.values is not None]

    def hopeless(self) -> tuple[str, ...]:
        """The warning, if every scout has given up."""
        failures = [scout.failure for scout in self.populations("scouts")]
        if not (failures and all(failures)):
            return ()
        advice = "Check the web's orientation with `inspect`, widen the priors, or require less."
        return (f"No parameter set was found that meets the requirements. {failures[0]} {advice}",)

    def watched(self, records: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """Which columns of `records`, theta and then the equilibrium, must mix, and their names."""
        prior, system = self.study.prior, self.study.system
        records = records[..., : system.size + len(system.web.species)]
        low, high = records.min(axis=(0, 1)), records.max(axis=(0, 1))
        # An equilibrium may follow from fixed values alone, and a link may be ruled out.
        varies = np.isfinite(high - low) & (high - low > 1e-9 * abs(high))
        certain = np.bincount(prior.target, prior.coin >= 0, system.size) == 0
        varies[: system.size] = prior.varies & (certain | varies[: system.size])
        names = (*system.names, *(f"equilibrium[{name}]" for name in system.web.species))
        return np.flatnonzero(varies), [names[k] for k in np.flatnonzero(varies)]

    def judge(self, records: np.ndarray) -> Convergence:
        columns, names = self.watched(records)
        return assess(records, names, columns, self.run.pool.map)

    @property
    def judged_draws(self) -> int:
        """Draws in each chain: more than were asked for, if those are too few to judge."""
        return max(self.run.draws, 100, -(-400 // self.run.chains))


def find_start(study: Study) -> np.ndarray | None:
    """The values of one accepted draw, always the same; None if none is found."""
    scout = _scout(study, 0)
    while not scout.finished:
        scout = _again(study, Population(**advance(study, 0, vars(scout))))
    return None if scout.failure or scout.values is None else scout.values[0]


def _scout(study: Study, chain: int, attempt: int = 0) -> Population:
    """Small webs first go without the short cut, so that their starts lie anywhere."""
    walk = walk_for(study, Target.of(study))
    short_cut = walk.exact_moves and walk.limits.infeasibility <= 0
    short_cut &= attempt == (0 if walk.species > _LARGE else 1)
    path = [_STREAM, chain, attempt]
    return Population(path, _SCOUTS[attempt], True, ratchets=_RATCHETS * short_cut)


def _again(study: Study, scout: Population) -> Population:
    """After a failure, a larger population, if that is affordable. One chain tries the largest."""
    _, chain, attempt = scout.path
    if scout.failure and attempt + 1 < len(_SCOUTS) - bool(chain):
        growth = _SCOUTS[attempt + 1] / scout.size
        if growth * scout.spent < _DEAREST_MICROSECONDS * (1 if attempt else 5):
            return _scout(study, chain, attempt + 1)
    return scout


def evenly(records: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of each chain's records, evenly spaced up to the last."""
    length = records.shape[1]
    if length <= count:
        return records
    return records[:, (np.arange(1, count + 1) * length) // count - 1]
