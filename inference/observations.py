"""Field data that a study is fitted to: the `[data]` section.

A new kind of data is one `Observations` class and one entry in `KINDS`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from ..models.errors import InputError, choose, unknown
from ..models.web import Web

if TYPE_CHECKING:
    from xarray import DataTree

    from .presets import Term, Terms
    from .study import Study

# The key of [data] that names the file -> the class, which is imported when it is first used.
KINDS = {
    "series": "fitting.series.SeriesData",
    "biomass": "fitting.biomass.BiomassData",
    "endpoints": "fitting.endpoints.EndpointData",
    "counts": "fitting.stage_counts.StageCounts",
    "occupancy": "fitting.occupancy.OccupancyData",
}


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


class Run(NamedTuple):
    """What `fit` was asked for. `members` is a multiple of `chains`."""

    members: int
    chains: int
    seed: int
    cores: int | None
    scheduler: str | None


class Observations(ABC):
    """One kind of data: how it is read, stored and fitted."""

    kind: ClassVar[str]  # its key in `KINDS`
    options: ClassVar[tuple[str, ...]] = ()  # further keys allowed under [data]
    parameters: tuple[str, ...] = ()  # further keys allowed under [priors]
    filtered: bool = True  # whether `feasible` and `stable` are required by default
    biomasses: Biomasses | None = None  # if set, the ensemble samplers condition on them
    notes: tuple[str, ...] = ()

    @classmethod
    @abstractmethod
    def read(cls, section: Mapping[str, Any], folder: Path, web: Web | None) -> tuple[Self, Web]:
        """The data that a `[data]` section names, and the web to fit them on."""

    @abstractmethod
    def to_record(self) -> dict[str, Any]:
        """The data as JSON-ready values, with `kind` under "kind"."""

    @classmethod
    @abstractmethod
    def from_record(cls, record: Mapping[str, Any], web: Web) -> Self: ...

    @abstractmethod
    def fit(self, study: "Study", run: Run) -> "DataTree":
        """The posterior, as a result with `observed_data` and `log_likelihood`."""

    def scale_priors(self, terms: "Terms", priors: Mapping[str, Any]) -> None:  # noqa: B027
        """Change the terms on which `priors` is silent, to suit the data's units."""

    def terms(self, study: "Study") -> Sequence["Term"]:
        """Everything that is estimated or fixed, with its prior."""
        return study.prior.terms

    def remarks(self, study: "Study") -> Iterable[str]:
        """`notes`, and whatever else the data make of the study."""
        return self.notes

    def to_pymc(self, study: "Study") -> Any:
        from .pymc_model import build_model

        return build_model(study)


def read_observations(
    section: Mapping[str, Any], folder: Path, web: Web | None, series: str = "series"
) -> tuple[Observations, Web]:
    """The data that a `[data]` section names, and the web: with none, every pair is linked.

    `series` is the kind of data that the key of that name stands for in this model.
    """
    section = {series if key == "series" else key: value for key, value in section.items()}
    named = [key for key in KINDS if key in section]
    if len(named) > 1:
        raise InputError(f"has both {named[0]} and {named[1]}. Fit one kind of data at a time.")
    if not named:
        raise unknown("kind of data", next(iter(section), ""), KINDS)
    kind = _kind(named[0])
    for key in section:
        choose("key", key, dict.fromkeys((kind.kind, *kind.options)))
    return kind.read(section, folder, web)


def observations_from_record(record: Mapping[str, Any], web: Web) -> Observations:
    return _kind(record["kind"]).from_record(record, web)


def _kind(key: str) -> type[Observations]:
    module, _, name = choose("kind of data", key, KINDS).rpartition(".")
    return getattr(import_module(f".{module}", __package__), name)
