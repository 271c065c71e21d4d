"""Reading a web from any file or object that people keep one in."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..models.errors import InputError, choose, located
from ..models.web import Web
from .assembly import assemble, settle
from .catalogue import locate, options_for
from .checks import check_web, describe_web
from .formats import Part, part_of, sketches
from .formats.bundle import Bundle
from .reading import KINDS, Reading
from .sketch import Sketch


def read_web(
    source: Any,
    *,
    transpose: bool = False,
    kind: str | None = None,
    uncertain: float | None = None,
    sheet: str | None = None,
    columns: Sequence[str] | None = None,
    unmatched: str | None = None,
    rename: Mapping[str, str] | None = None,
    species: Sequence[str] | None = None,
) -> Web:
    """Read a web, whose format is told from its content. `notes` says what was assumed.

    Args:
        source: a file, a folder, a catalogue name, a DataFrame, an array or a networkx graph.
            For several layers, a list of these, or a mapping from each layer's kind to one.
        transpose: flip the web.
        kind: what links without a sign are: "trophic" (the default), "mutualistic" or
            "competitive" (both ways), "positive" or "negative" (one way), or "signed".
        uncertain: the number, such as 2, that marks a link of either sign that may not exist.
        sheet: which worksheet, R object or web to read, where there are several.
        columns: an edge list's two headers: that of the resource or the affecting species first.
        unmatched: what to do with a matrix's rows and columns whose names do not match: "pair"
            those that are alike, or "keep" them as species of their own.
        rename: new names for species, by the file's spelling.
        species: the names for a matrix that has none.
    """
    reading = Reading(transpose, kind, uncertain, sheet, columns, unmatched, rename, species)
    if not isinstance(source, str | os.PathLike):
        return _read(source, reading)
    path = locate(source)
    recorded = options_for(source)
    reading = replace(
        reading,
        transpose=transpose != recorded.get("transpose", False),
        kind=kind or recorded.get("kind"),
        uncertain=uncertain or recorded.get("uncertain"),
    )
    with located(source):
        return _read(path, reading)


def _read(source: Any, reading: Reading) -> Web:
    if isinstance(source, Mapping):
        layers = [layer for entry in source.items() for layer in _layer(*entry, reading)]
    else:
        layers = _settled(_part(source), reading)
    if not layers:
        raise InputError("no layer was given. Name at least one file.")
    reading.check_used()
    forms = [f"Read as {layer.form}." for layer in layers]
    web = assemble(layers)
    return replace(web, notes=(*forms, *describe_web(web), *check_web(web), *web.notes))


def _layer(kind: Any, source: Any, reading: Reading) -> list[Sketch]:
    choose("kind of layer", kind, dict.fromkeys(KINDS))
    with located(source if isinstance(source, str | os.PathLike) else f"the {kind} layer"):
        return _settled(_part(source), replace(reading, kind=kind))


def _settled(part: Part, reading: Reading) -> list[Sketch]:
    layers = sketches(part, reading)
    for layer in layers:
        settle(layer, reading.kind if len(layers) == 1 else None, reading.transpose)
    return layers


def _part(source: Any) -> Part:
    """A list holds layers, unless it holds rows."""
    if not isinstance(source, list | tuple) or all(isinstance(row, list | tuple) for row in source):
        return part_of(source)
    parts = {}
    for number, layer in enumerate(source, 1):
        name = str(layer) if isinstance(layer, str | os.PathLike) else f"layer {number}"
        with located(name):
            parts[name] = part_of(layer)
    return Bundle(parts, chosen=True)
