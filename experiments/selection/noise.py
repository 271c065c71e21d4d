"""Monte Carlo errors, and the test that keeps noise out of the findings."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

# The chance of any false finding in one table. No analysis has more than ten tables.
FALSE_ALARM = 0.001
_ROUNDING = 1e-6


class Estimate(NamedTuple):
    """Values with their standard errors, which have `freedom` degrees of freedom.

    `floor` is the error that independent draws would have if the true value were 0. Tests never
    assume less, as an estimated error can be small by luck.
    """

    value: np.ndarray
    error: np.ndarray
    floor: np.ndarray | float
    freedom: int

    @property
    def chance(self) -> np.ndarray:
        """The two-sided p-value of each."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.abs(self.value) / np.maximum(self.error, self.floor)
        return 2 * stdtr(self.freedom, -np.nan_to_num(ratio, nan=0.0))

    def minus(self, other: "Estimate") -> "Estimate":
        """The difference from an independent estimate."""
        return Estimate(
            self.value - other.value,
            np.hypot(self.error, other.error),
            np.hypot(self.floor, other.floor),
            min(self.freedom, other.freedom),
        )

    def take(self, places: np.ndarray) -> "Estimate":
        floor = np.broadcast_to(self.floor, self.value.shape)
        return Estimate(self.value[places], self.error[places], floor[places], self.freedom)


def average(draws: np.ndarray, spread: np.ndarray | float = 0.0) -> Estimate:
    """Column means, with errors from consecutive batches, which allow for autocorrelation.

    `spread` is a draw's standard deviation where nothing is selected.
    """
    count = len(draws)
    batches = min(max(count // 8, 8), 48, count)
    edges = np.linspace(0, count, batches + 1).astype(int)
    means = np.add.reduceat(draws, edges[:-1], axis=0, dtype=float) / np.diff(edges)[:, None]
    error = means.std(axis=0, ddof=1) if batches > 1 else np.full(draws.shape[1], np.inf)
    return Estimate(
        draws.mean(axis=0), error / np.sqrt(batches), spread / np.sqrt(count), max(batches - 1, 1)
    )


def independent_average(draws: np.ndarray) -> Estimate:
    """Column means of draws that are known to be independent."""
    error = draws.std(axis=0) / np.sqrt(len(draws))
    return Estimate(draws.mean(axis=0), error, error, max(len(draws) - 1, 1))


def real(*estimates: Estimate, among: int = 0) -> np.ndarray:
    """Which values are not noise, a row for each estimate, by Holm's method over all of them.

    `among` is the number of comparisons, if these were picked from more.
    """
    chances = np.array([estimate.chance for estimate in estimates])
    order = chances.argsort(axis=None)
    left = max(among, order.size) - np.arange(order.size)
    passed = np.zeros(order.size, bool)
    passed[order] = np.logical_and.accumulate(chances.ravel()[order] * left < FALSE_ALARM)
    return passed.reshape(chances.shape)


def standing_out(shares: np.ndarray) -> np.ndarray:
    """Which columns average more than the typical column, beyond noise."""
    excess = shares - shares.mean(axis=1, keepdims=True)
    estimate = average(excess, np.sqrt((excess**2).mean()))
    return real(estimate)[0] & (estimate.value > _ROUNDING)


def evenly(count: int, most: int) -> np.ndarray:
    """At most `most` positions, spread evenly over `count`."""
    return np.arange(count) if count <= most else np.arange(most) * count // most
