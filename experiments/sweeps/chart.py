"""A sweep's table as a figure."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..charts import Band, Chart, HeatMap, Line, Mark, Panel
from .counting import interval
from .grid import describe

SHARES = (-0.02, 1.02)
_MOST_LINES = 6  # in a panel
_MOST_PANELS = 12


def share_curve(
    table: pd.DataFrame, key: str, label: str, colour: Any, count: str = "accepted"
) -> list[Mark]:
    """A share against a key, with its 95% interval."""
    x, counts, draws = (table[name].to_numpy() for name in (key, count, "draws"))
    if len(x) == 1:  # a band needs two ends
        error = Line([x[0], x[0]], [end[0] for end in interval(counts, draws)], colour=colour)
    else:
        error = Band(x, *interval(counts, draws), colour=colour)
    return [error, Line(x, counts / draws, label, colour=colour, dotted=len(x) <= 30)]


def sweep_chart(table: pd.DataFrame) -> Chart:
    """The accepted share against the key with most numbers, and a line for each of the rest."""
    keys = [str(key) for key in table.columns[: list(table.columns).index("draws")]]
    if not keys:
        table, keys = table.assign(study=""), ["study"]
    numeric = [key for key in keys if table[key].dtype.kind in "if"]
    table = table.astype({key: str for key in keys if key not in numeric})
    along = max(numeric or keys, key=lambda key: table[key].nunique())
    others = [key for key in keys if key != along]
    if along in numeric:
        table = table.sort_values(along, kind="stable")
    if not others:
        return Chart([_alone(table, along)])
    curves = list(table.groupby(others, sort=False, dropna=False))
    if len(curves) > _MOST_LINES and len(keys) == len(numeric) == 2:
        return Chart([_plane(table, along, others[0])])
    starts = range(0, len(curves), _MOST_LINES)
    shown = _MOST_LINES * _MOST_PANELS
    title = f"The first {shown} of {len(curves):,} curves" if len(curves) > shown else ""
    return Chart(
        [
            _together(curves[k : k + _MOST_LINES], along, others, title)
            for k in starts[:_MOST_PANELS]
        ]
    )


def _alone(table: pd.DataFrame, along: str) -> Panel:
    marks = share_curve(table, along, "accepted", 0)
    for colour, count, shown in (
        (2, "feasible", table["feasible"] != table["accepted"]),
        (1, "unsolved", table["unsolved"] > 0),
    ):
        if shown.to_numpy().any():
            shares = table[count] / table["draws"]
            marks.append(Line(table[along], shares, count, colour=colour, dashed=True))
    return Panel("", along, "share of draws", marks, y_limits=SHARES)


def _together(curves: Sequence[Any], along: str, others: list[str], title: str) -> Panel:
    marks = []
    for colour, (values, rows) in enumerate(curves):
        marks += share_curve(rows, along, describe(dict(zip(others, values, strict=True))), colour)
    return Panel(title, along, "accepted share", marks, y_limits=SHARES)


def _plane(table: Any, x: str, y: str) -> Panel:
    shares = (table["accepted"] / table["draws"]).groupby([table[y], table[x]]).mean().unstack()
    mark = HeatMap(shares.columns, shares.index, shares, "accepted share", limits=(0, 1))
    return Panel("", x, y, [mark])
