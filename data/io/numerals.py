"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Sequence

from ...models.errors import InputError

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "."})
# These may mean a gap, but also none or too few to detect, so the user must say.
UNCLEAR = frozenset(
    {"-", "--", "\u2013", "\u2014", "?", "*", "x", "nd", "n.d.", "n/d", "bd", "bdl"}
)
MISSING_NUMBERS = (-999.0, -9999.0)
DASHES = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"), "-")

_PLAIN = re.compile(r"[+-]?(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[eE][+-]?\d++)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?>(?:\1\d{3})*)(?:(?!\1)([.,])\d++)?")


def is_number(text: str) -> bool:
    text = text.translate(DASHES)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def decimal_marks(rows: Sequence[Sequence[str]]) -> frozenset[str]:
    """The marks that some cell uses in a way that can only be decimal, as in 0,5."""

    def is_decimal(cell: str, mark: str) -> bool:
        cell = cell if cell.isascii() else cell.translate(DASHES)
        grouped = _GROUPED.fullmatch(cell)
        return grouped[2] == mark if grouped else bool(_PLAIN.fullmatch(cell))

    return frozenset(
        mark
        for mark in ".,"
        if any(is_decimal(cell, mark) for row in rows for cell in row if mark in cell)
    )


def is_grouped(text: str, mark: str) -> bool:
    """Whether this could be a number with `mark` between its thousands."""
    return mark in text and bool(found := _GROUPED.fullmatch(text)) and found[1] == mark


def to_number(text: str, marks: frozenset[str] = frozenset()) -> float:
    """A cell's value, or NaN if it is missing. `marks` are the table's `decimal_marks`."""
    if text.casefold() in MISSING:
        return math.nan
    plain = text if text.isascii() else text.translate(DASHES)
    if grouped := _GROUPED.fullmatch(plain):
        mark = grouped[1]
        if not _PLAIN.fullmatch(plain):
            plain = plain.replace(mark, "")
        elif mark not in marks and (marks or mark == ","):
            raise InputError(
                f"{text!r} could be {plain.replace(mark, '')} or a decimal. "
                "Save the file with decimal points and no thousands separators."
            )
    elif not _PLAIN.fullmatch(plain):
        raise InputError(f"{text[:60]!r} is not a number. Correct it, or leave the cell empty.")
    value = float(plain.replace(",", "."))
    if math.isinf(value):
        raise InputError(f"{text[:60]!r} is too large a number. Correct it.")
    return math.nan if value in MISSING_NUMBERS else value
