"""Reading a web from any file or object that people keep one in."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..models.errors import located
from ..models.web import Link, Meal, Web
from .catalogue import options_for
from .names import Names
from .numerals import to_number
from .tables import read_table

SIGNS = {"-": -1.0, "+": 1.0, "?": np.nan, "": 0.0, "+?": 1.0, "-?": -1.0}


def read_web(
    source: Any,
    *,
    transpose: bool = False,
    kind: str | None = None,
    uncertain: float | None = None,
    sheet: str | None = None,
) -> Web:
    """Read a signed matrix, a who-eats-whom matrix or an edge list."""
    if isinstance(source, Web):
        return source
    if isinstance(source, np.ndarray):
        return Web.from_signs(source.T if transpose else source)
    table = read_table(source, sheet=sheet)
    if isinstance(source, str):
        transpose ^= options_for(source).get("transpose", False)
    with located(table.name):
        if not table.header[0] or table.is_numeric(1):
            return _matrix(table.transposed() if transpose else table)
        eaten, eating = table.find("resource", "prey") or 0, table.find("consumer", "predator")
        pairs = zip(table.text(eaten), table.text(1 if eating is None else eating), strict=True)
        pairs = [pair[::-1] if transpose else pair for pair in pairs]
        names = Names(dict.fromkeys(name for pair in pairs for name in pair))
        return Web.from_meals(names.known, (Meal(*map(names.index, pair)) for pair in pairs))


def _matrix(table: Any) -> Web:
    names = Names(table.text(0))
    links = [
        Link(i, names.index(name), None if value != value else int(np.sign(value)), chance)
        for i, row in enumerate(table.rows)
        for name, cell in zip(table.header[1:], row[1:], strict=True)
        for chance in [0.5 if cell in ("+?", "-?") else 1.0]
        if (value := SIGNS[cell] if cell in SIGNS else to_number(cell))
    ]
    if all(link.sign == 1 for link in links):
        return Web.from_meals(names.known, (Meal(*link[:2]) for link in links))
    web = Web.from_links(names.known, links)
    if any(link.affected == link.affecting for link in links):
        return web
    return replace(web, links=(*links, *(Link(i, i, -1) for i in range(len(names.known)))))
