"""Figures as plain data, which `interface.plots.draw_chart` draws.

A mark's `colour` is a place in the palette, or "grey" or "black". Without one, each mark takes the
next colour, so give the same number to marks that belong together.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

Values = Any  # anything that NumPy reads as an array
Colour = int | Literal["grey", "black"] | None
Limits = tuple[float | None, float | None] | None


@dataclass(frozen=True)
class Line:
    """`y` may have a column for each of several lines that share a colour and a label."""

    x: Values
    y: Values
    label: str = ""
    _: KW_ONLY
    colour: Colour = None
    dashed: bool = False
    dotted: bool = False  # with a marker at each value


@dataclass(frozen=True)
class Band:
    x: Values
    low: Values
    high: Values
    label: str = ""
    _: KW_ONLY
    colour: Colour = None


@dataclass(frozen=True)
class Points:
    x: Values
    y: Values
    label: str = ""
    _: KW_ONLY
    colour: Colour = None
    hollow: bool = False


@dataclass(frozen=True)
class Bars:
    """Bars at numbers or at names. Several sets of bars in a panel stand side by side."""

    x: Values
    height: Values
    label: str = ""
    _: KW_ONLY
    colour: Colour = None


@dataclass(frozen=True)
class Rule:
    """A dashed line across the panel, upright at `x` or level at `y`."""

    _: KW_ONLY
    x: float | None = None
    y: float | None = None
    label: str = ""
    colour: Colour = "grey"


@dataclass(frozen=True)
class Arrows:
    """The direction `(dx, dy)` at each point."""

    x: Values
    y: Values
    dx: Values
    dy: Values
    _: KW_ONLY
    colour: Colour = "grey"


@dataclass(frozen=True)
class HeatMap:
    """`values[row, column]` lies at `(x[column], y[row])`. With `classes`, it indexes them."""

    x: Values
    y: Values
    values: Values
    label: str = ""
    _: KW_ONLY
    limits: Limits = None
    classes: Sequence[str] = ()


Mark = Line | Band | Points | Bars | Rule | Arrows | HeatMap


@dataclass(frozen=True)
class Panel:
    title: str
    x: str
    y: str
    marks: Sequence[Mark]
    _: KW_ONLY
    log_x: bool = False
    log_y: bool = False
    x_limits: Limits = None
    y_limits: Limits = None
    equal_scales: bool = False


@dataclass(frozen=True)
class Chart:
    panels: Sequence[Panel]
    _: KW_ONLY
    columns: int = 3  # at most
