"""Graphviz DOT: a food web, or a signed diagram whose arrowheads are the effects."""

import re

from ....models.errors import InputError
from ...webs.options import WebOptions
from ...webs.raw_web import Does, RawWeb
from .dot_syntax import COMMENT, Attributes, parse
from .drawing import Stroke, arrows, diagram

SHAPES = {
    "normal": Does.HELPS,
    "vee": Does.HELPS,
    "dot": Does.HARMS,
    "tee": Does.HARMS,
    "diamond": Does.AFFECTS,
}
OLD_NAMES = {"open": "vee", "halfopen": "lvee", "empty": "onormal", "ediamond": "odiamond"}
# An arrowhead is up to four shapes, each perhaps open (o), or only its left or right half.
SHAPE = "o?[lr]?(normal|vee|dot|tee|diamond|box|crow|i?curve|inv|none)"
START = re.compile(rf"(?>(?:\s++|{COMMENT})*)(?:strict\s+)?(?:di)?graph\b[^{{,;]{{0,300}}\{{", re.I)


def recognises(text: str) -> bool:
    return START.match(text) is not None


def read(text: str, reading: WebOptions) -> RawWeb:
    graph = parse(text)
    for node in graph.nodes.values():
        label = re.sub(r"\\[nlr]", " ", node.pop("label", ""))
        node["label"] = "" if label == r"\N" else label
    edges = [edge for edge in graph.edges if "invis" not in edge[2].get("style", "")]
    linked = {end for edge in edges for end in edge[:2]}
    nodes = {
        name: node
        for name, node in graph.nodes.items()
        if name in linked or "invis" not in node.get("style", "")
    }
    heads = {edge.get(end, "") for *_, edge in edges for end in ("arrowhead", "arrowtail")}
    signed = any(SHAPES.get(s, Does.HELPS) is not Does.HELPS for h in heads for s in _shapes(h))
    lines = [_stroke(*edge, graph.directed, signed) for edge in edges]
    if signed:
        raw = diagram("a DOT diagram", nodes, lines, reading)
    else:
        raw = arrows("a DOT graph", nodes, lines, reading)
    if hidden := len(graph.edges) - len(edges) + len(graph.nodes) - len(nodes):
        raw.notes.append(f"Invisible edges and nodes only steer the layout: left out {hidden}.")
    return raw


def _shapes(arrowhead: str) -> list[str]:
    """The shapes that Graphviz draws. For a name that it does not know, that name."""
    arrowhead = OLD_NAMES.get(arrowhead, arrowhead)
    if not re.fullmatch(f"(?:{SHAPE}){{1,4}}", arrowhead):
        return [arrowhead]
    return [shape for shape in re.findall(SHAPE, arrowhead) if shape != "none"]


def _stroke(tail: str, head: str, edge: Attributes, directed: bool, signed: bool) -> Stroke:
    direction = edge.get("dir") or ("forward" if directed else "none")
    effects = []
    for end, drawn in (("arrowtail", ("back", "both")), ("arrowhead", ("forward", "both"))):
        # Graphviz needs dir to draw an arrowtail, but a signed one is surely meant.
        shown = direction in drawn or (signed and "dir" not in edge and end in edge)
        shapes = _shapes(edge.get(end) or "normal") if shown else []
        found = {SHAPES.get(shape) if signed else Does.HELPS for shape in shapes} or {Does.NOTHING}
        if None in found or len(found) > 1:
            raise InputError(
                f"the edge from {tail!r} to {head!r} has {end} {edge[end][:60]!r}, which gives no "
                "sign. Use normal for positive, dot for negative or diamond for either."
            )
        effects += found
    dashed = re.search("dashed|dotted", edge.get("style", "")) is not None
    # In DOT, a weight only steers the layout.
    attributes = {key: value for key, value in edge.items() if key != "weight"}
    return Stroke(tail, head, effects[0], effects[1], dashed, attributes)
