"""Markov kernels that keep a study's target, for the samplers and the PyMC step method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..study import Study
from .base import Target, Walk
from .general import GeneralWalk
from .linear import LinearWalk
from .nonlinear import NonlinearWalk

# By how a system finds its equilibria.
_WALKS: dict[str, type[Walk]] = {"linear": LinearWalk, "continuation": NonlinearWalk}


def walk_for(
    study: Study, target: Target, weigh: Callable[[np.ndarray], Any] | None = None
) -> Walk:
    """The fastest walk that suits the study."""
    kind = _WALKS.get(getattr(study.system, "solver_name", ""), GeneralWalk)
    return kind(study, target, weigh)
