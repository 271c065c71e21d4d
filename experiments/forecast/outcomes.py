"""What became of each species, in each member, under each action."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

NEGLIGIBLE = 1e-3  # a change within the accuracy of a trajectory is no change


def ratio(after: np.ndarray, before: np.ndarray) -> np.ndarray:
    """1 where both are 0, and infinite where only `before` is."""
    with np.errstate(all="ignore"):
        return np.where(after == before, 1.0, after / before)


@dataclass(frozen=True)
class Outcomes:
    """Arrays are (action, member, species). The first action is to do nothing.

    `ratio` is against doing nothing in the same member. Where either run diverged it is NaN, and
    the member shows neither an increase nor a decline. `gone` includes those that never came.
    """

    final: np.ndarray
    gone: np.ndarray
    threshold: float

    @cached_property
    def finished(self) -> np.ndarray:
        """By action and member."""
        return ~np.isnan(self.final.sum(axis=-1))

    @cached_property
    def ratio(self) -> np.ndarray:
        return ratio(self.final, self.final[0])

    @property
    def increase(self) -> np.ndarray:
        return self.ratio > 1 + NEGLIGIBLE

    @property
    def decline(self) -> np.ndarray:
        return self.ratio < 1 - self.threshold


def chance_error(chance: np.ndarray, effective: float) -> np.ndarray:
    """The Monte Carlo error of a share. It is not 0 for an event that was never seen."""
    shrunk = (chance * effective + 1) / (effective + 2) if effective < np.inf else chance
    return np.sqrt(shrunk * (1 - shrunk) / effective)
