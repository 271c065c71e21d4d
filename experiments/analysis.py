"""One model whose parameters are all numbers.

A kind of `System` has its own `Analysis`, in a module that registers it with `analysis_of` and is
listed in `_KINDS`.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import singledispatch
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from ..data.names import listed
from ..inference.study import Study
from ..inference.study_file import read_study
from ..models.errors import InputError, located
from ..models.model import System
from .charts import Chart

_KINDS = ("community_analysis", "population_analysis")


class Analysis(ABC):
    """What `analyse` found.

    `assumptions` are the study's notes, and any `warnings` say why it cannot be relied on.
    """

    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def findings(self) -> Mapping[str, Any]:
        """Every result by name. Values may be arrays, lists and mappings."""

    @abstractmethod
    def paragraphs(self) -> Iterator[str | pd.DataFrame]:
        """The same for reading: sentences and tables."""

    @abstractmethod
    def chart(self) -> Chart:
        """The one figure that says the most."""

    def to_record(self) -> dict[str, Any]:
        """`findings` as JSON-ready values, with None for a number that is not finite."""
        caveats = {"assumptions": self.assumptions, "warnings": self.warnings}
        return _plain({**self.findings(), **caveats})

    def __str__(self) -> str:
        parts = self.paragraphs()
        return "\n\n".join(part if isinstance(part, str) else part.to_string() for part in parts)


def analyse(study: Study | str | os.PathLike[str]) -> Analysis:
    """The equilibria and stability of a study, or study file, whose parameters are all numbers."""
    if not isinstance(study, Study):
        source, study = study, read_study(study)
        with located(source):
            return analyse(study)
    system, theta = study.system, study.prior.fixed
    if study.prior.varies.any():
        loose = listed(np.array(system.names)[study.prior.varies], most=3)
        raise InputError(
            f"analyse needs a number for every parameter, but there is only a prior for {loose}. "
            "Give numbers under [priors] in a study file, or use sample."
        )
    if system.admissible and not system.admissible(theta[None])[0]:
        raise InputError(f"these numbers are impossible, as {system.restriction}. Change them.")
    for kind in _KINDS:
        import_module(f".{kind}", __package__)
    found = analysis_of(system, theta)
    found.assumptions = study.notes
    return found


@singledispatch
def analysis_of(system: System, theta: np.ndarray) -> Analysis:
    """The analysis of one parameter set."""
    raise InputError(f"the model {system.model.name} cannot be analysed. Sample it instead.")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return _plain({"real": value.real, "imaginary": value.imag})
    if isinstance(value, float):
        return value + 0.0 if np.isfinite(value) else None  # the sum turns -0.0 into 0.0
    return value
