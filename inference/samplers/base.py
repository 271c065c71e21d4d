"""What every sampler is given, and what it hands back."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from math import nan
from typing import Any, NamedTuple

import numpy as np

from ..diagnostics import Convergence
from ..parallel import Pool
from ..progress import Progress
from ..study import Study

# Work is counted in nominal microseconds, never timed, so that a seed fixes the result.
ROUND_MICROSECONDS = 1.5e5


@dataclass(frozen=True)
class Run:
    """One request: `chains` of `draws` members each."""

    study: Study
    chains: int
    draws: int
    seed: int
    pool: Pool
    progress: Progress

    @property
    def members(self) -> int:
        return self.chains * self.draws


class Outcome(NamedTuple):
    """`theta[chain, draw]` are the members. A warning makes them untrustworthy."""

    method: str
    theta: np.ndarray
    convergence: Convergence | None = None
    log10_acceptance: float = nan
    log10_acceptance_error: float = nan
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


State = dict[str, Any]


class Sampler(ABC):
    """Works in short rounds. Between two, `state` holds all that a checkpoint needs.

    The state holds only arrays, JSON values and further states. It is replaced, never changed in
    place, so that an interruption finds it whole.
    """

    def __init__(self, run: Run, state: State | None = None) -> None:
        self.run, self.study = run, run.study
        self.state: State = state or self.start()

    @abstractmethod
    def start(self) -> State: ...

    @abstractmethod
    def rounds(self) -> Iterator[None]:
        """Work until done, yielding after each round."""

    @abstractmethod
    def outcome(self) -> Outcome:
        """What exists so far."""

    def update(self, **changes: Any) -> None:
        self.state = {**self.state, **changes}

    def nothing(self) -> np.ndarray:
        return np.empty((self.run.chains, 0, self.study.system.size))
