"""Field data that a study is fitted to: the `[data]` section."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..models.web import Web


class Biomasses(NamedTuple):
    """Lognormal observations of the equilibrium. `precision` is 0 for an unobserved species."""

    log_mean: np.ndarray
    precision: np.ndarray

    def log_likelihood(self, equilibrium: np.ndarray) -> np.ndarray:
        """Relative to a perfect match, so never above 0."""
        seen = self.precision > 0
        with np.errstate(divide="ignore"):
            misfit = np.log(np.fmax(equilibrium[:, seen], 0)) - self.log_mean[seen]
        return -0.5 * misfit**2 @ self.precision[seen]


class Observations(ABC):
    """What a `Study` needs to know about its data."""

    parameters: tuple[str, ...] = ()  # further tables allowed under [priors]
    filtered: bool = True  # whether `feasible` and `stable` are required by default
    biomasses: Biomasses | None = None  # if set, the ensemble samplers condition on them
    notes: tuple[str, ...] = ()

    @abstractmethod
    def to_record(self) -> dict[str, Any]:
        """The data as JSON-ready values, which `observations_from_record` reads."""


def read_observations(section: Mapping[str, Any], folder: Path, web: Web | None) -> tuple[Observations, Web]:
    """The data that a `[data]` section names, and the web: with none, every pair is linked."""
    raise NotImplementedError


def observations_from_record(record: Mapping[str, Any], web: Web) -> Observations:
    raise NotImplementedError
