"""One prior: a number, a PyMC distribution, or the text of one, parsed and never evaluated."""

import ast
import re
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import inf, isfinite
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..models.errors import InputError
from .families import FAMILIES

_LONGEST = 500  # characters


class Distribution(ABC):
    """A continuous distribution of one variable. `text` is None if it exists only in Python."""

    @property
    @abstractmethod
    def text(self) -> str | None: ...

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]: ...

    @property
    @abstractmethod
    def density(self) -> tuple[float, ...]:
        """Its shape and coefficients, for `families.log_density`."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray: ...

    @abstractmethod
    def to_pymc(self) -> Any:
        """As `pm.Family.dist(...)` returns it."""

    @cached_property
    def spread(self) -> float:
        """The width of its central 95%, roughly."""
        low, high = np.quantile(self.draw(np.random.default_rng(0), (400,)), [0.025, 0.975])
        return float(high - low)


@dataclass(frozen=True)
class Common(Distribution):
    """A member of one of `FAMILIES`."""

    name: str
    arguments: tuple[float, ...]

    def __post_init__(self) -> None:
        named = self.named
        location = {"mu", "lower", "upper"} | ({"alpha"} if self.name == "Cauchy" else set())
        for name, value in named.items():
            unbounded = self.name == "TruncatedNormal" and name in ("lower", "upper")
            if not (isfinite(value) or unbounded):
                raise InputError(f"{name} must be a finite number in {self.name}.")
            if name not in location and value <= 0:
                raise InputError(f"{name} must be above 0 in {self.name}, not {value:g}.")
        if not self.support[0] < self.support[1]:
            raise InputError(
                f"lower must be below upper in {self.name}. To fix a value, give just the number."
            )

    @property
    def named(self) -> dict[str, float]:
        return dict(zip(FAMILIES[self.name].arguments, self.arguments, strict=True))

    @property
    def text(self) -> str:
        given = (f"{name}={value!r}" for name, value in self.named.items() if isfinite(value))
        return f"{self.name}({', '.join(part.removesuffix('.0') for part in given)})"

    @property
    def support(self) -> tuple[float, float]:
        return FAMILIES[self.name].support(*self.arguments)

    @property
    def density(self) -> tuple[float, ...]:
        return FAMILIES[self.name].density(*self.arguments)

    @cached_property
    def scipy(self) -> Any:
        """The same distribution, frozen, from `scipy.stats`."""
        from scipy import stats

        name, *arguments = FAMILIES[self.name].scipy(*self.arguments)
        return getattr(stats, name)(*arguments)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        if draw := FAMILIES[self.name].draw:
            return draw(rng, *self.arguments, size)
        return self._draw_truncated(rng, size)

    def _draw_truncated(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        from scipy.special import log_ndtr, ndtri_exp

        mu, sigma, lower, upper = self.arguments
        # Invert the distribution function in the lower tail, where it keeps its digits.
        sigma = -sigma if lower > mu else sigma
        low, high = log_ndtr(sorted(((lower - mu) / sigma, (upper - mu) / sigma)))
        share = high + np.log1p(rng.random(size) * np.expm1(low - high))
        return np.clip(mu + sigma * ndtri_exp(share), lower, upper)

    def to_pymc(self) -> Any:
        import pymc as pm

        finite = {name: np.float64(value) for name, value in self.named.items() if isfinite(value)}
        return getattr(pm, self.name).dist(**finite)


class Call(NamedTuple):
    """A distribution as written. Arguments are numbers, or a `Call` inside `Truncated`."""

    name: str
    positional: tuple[Any, ...]
    named: dict[str, Any]


def as_prior(value: Any) -> float | Distribution:
    """What a user gave as a prior, checked."""
    if isinstance(value, Distribution):
        return value
    if isinstance(value, str):
        return _from_text(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        if not -1e300 < value < 1e300:  # pyright: ignore[reportOperatorIssue]
            raise InputError("a fixed value must be a finite number.")
        return float(value)
    if hasattr(value, "owner"):
        from .foreign import from_variable

        return from_variable(value, None)
    raise InputError(f'{value!r:.60} is no prior. Give a number, or text like "LogNormal(0, 1)".')


@lru_cache(maxsize=4096)
def _from_text(text: str) -> float | Distribution:
    plain = re.sub(r"\b(?:pm|pymc)\.|\.dist\b", "", text.strip().replace("\N{MINUS SIGN}", "-"))
    try:
        if len(plain) > _LONGEST:
            raise ValueError
        with warnings.catch_warnings(action="ignore"):  # Python's, about odd numbers
            call = _read(ast.parse(plain, mode="eval").body)
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
        raise InputError(
            f"cannot read the prior {text[:80]!r}. Write a PyMC distribution with plain numbers, "
            'such as "LogNormal(0, 1)"; code is never run.'
        ) from None
    if not isinstance(call, Call):
        return as_prior(call)
    if common := _common(call):
        return common
    from .foreign import from_call

    return from_call(call, plain)


def _read(node: ast.expr) -> float | Call:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return float(number)
        case ast.Name(id="inf"):
            return inf
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            if not isinstance(number := _read(operand), Call):
                return -number if isinstance(sign, ast.USub) else number
        case ast.Call(func=ast.Name(id=name), args=positional, keywords=keywords):
            named = {key.arg: _read(key.value) for key in keywords if key.arg}
            if len(named) == len(keywords):
                return Call(name, tuple(map(_read, positional)), named)
    raise ValueError


def _common(call: Call) -> Common | None:
    """The call as a common family, unless it needs PyMC, as other arguments such as `tau` do."""
    if call.name not in FAMILIES:
        return None
    defaults = FAMILIES[call.name].arguments
    # PyMC takes a truncated normal's bounds by name only.
    given = dict(zip(list(defaults)[:2], call.positional, strict=False))
    if len(given) < len(call.positional) or not call.named.keys() <= defaults.keys() - given.keys():
        return None
    values = list((defaults | given | call.named).values())
    if any(value is None or isinstance(value, Call) for value in values):
        return None
    return Common(call.name, tuple(map(float, values)))  # pyright: ignore[reportArgumentType]
