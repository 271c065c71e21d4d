"""How a rate responds to temperature, in degrees Celsius. Only a curve's ratios matter."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from ...models.errors import InputError, choose
from .keys import Amount, Keys, Number, Positive, as_table

_BOLTZMANN = 8.617333262e-5  # electronvolts per kelvin
_FREEZING = 273.15


def in_order(rows: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    firsts = [first for first, _ in rows]
    if len(set(firsts)) < len(rows):
        twice = next(a for a, b in zip(sorted(firsts), sorted(firsts)[1:], strict=False) if a == b)
        raise InputError(f"has two rows for {twice:g}. Keep one.")
    return tuple(sorted(rows))


class Curve(Keys):
    name: str

    @abstractmethod
    def __call__(self, temperature: np.ndarray) -> np.ndarray: ...


class Q10(Curve):
    """Ten degrees more multiply the rate by `q10`."""

    q10: Positive = 2.0

    def __call__(self, temperature: np.ndarray) -> np.ndarray:
        return self.q10 ** (temperature / 10)


class Arrhenius(Curve):
    """`energy` of activation, in electronvolts."""

    energy: Number = 0.65

    def __call__(self, temperature: np.ndarray) -> np.ndarray:
        coldness = 1 / (temperature + _FREEZING) - 1 / _FREEZING
        return np.exp(-self.energy / _BOLTZMANN * coldness)


class Gaussian(Curve):
    optimum: Number
    width: Positive

    def __call__(self, temperature: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * ((temperature - self.optimum) / self.width) ** 2)


class Briere(Curve):
    """A slow rise from `lowest` and a sharp fall to `highest`; 0 outside them."""

    lowest: Number
    highest: Number

    def __call__(self, temperature: np.ndarray) -> np.ndarray:
        rise = np.maximum(temperature, 0) * np.maximum(temperature - self.lowest, 0)
        return rise * np.sqrt(np.maximum(self.highest - temperature, 0))


class Measured(Curve):
    """Straight lines between `points` of [temperature, rate], and level beyond them."""

    points: Annotated[
        tuple[tuple[Number, Amount], ...], Field(min_length=2), AfterValidator(in_order)
    ]

    def __call__(self, temperature: np.ndarray) -> np.ndarray:
        known = np.transpose(self.points)
        return np.interp(temperature, known[0], known[1])


CURVES: Mapping[str, type[Curve]] = {
    "q10": Q10,
    "arrhenius": Arrhenius,
    "gaussian": Gaussian,
    "briere": Briere,
    "measured": Measured,
}


def read_curve(given: Any) -> Curve:
    keys = {"name": given} if isinstance(given, str) else as_table(given)
    return choose("curve name", keys.get("name", ""), CURVES).read(keys)
