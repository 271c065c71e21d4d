"""The DOT language, as far as it says which nodes and edges there are."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

from ....models.errors import InputError
from ...io import limits

# Atomic groups, as Python before 3.11.5 misreads a possessive repeat of a group.
COMMENT = r"//[^\n]*+|\#[^\n]*+|/\*(?>[\s\S]*?\*/)"
TOKEN = re.compile(
    rf"""(?>(?:\s++|{COMMENT})*)(?:
        "(?P<quoted>(?>(?:[^"\\]++|\\.)*))"
      | <(?P<html>(?>(?:[^<>]++|<[^<>]*+>)*))>
      | (?P<symbol>->|--|[{{}}\[\]=;,:+])
      | (?P<word>-?[\w.]++)
      | (?P<end>\Z)
      | (?P<stray>.)
    )""",
    re.VERBOSE | re.DOTALL,
)
Attributes = dict[str, str]


@dataclass
class Graph:
    directed: bool
    nodes: dict[Hashable, Attributes] = field(default_factory=dict)
    edges: list[tuple[str, str, Attributes]] = field(default_factory=list)


@dataclass
class _Scope:
    """A graph or subgraph: the defaults set in it, its nodes, and its named subgraphs."""

    node: Attributes = field(default_factory=dict)
    edge: Attributes = field(default_factory=dict)
    members: dict[str, None] = field(default_factory=dict)
    inner: dict[str, "_Scope"] = field(default_factory=dict)


class Token(NamedTuple):
    kind: str
    text: str
    at: int


def parse(text: str) -> Graph:
    return _Parser(text).graph


def _tokens(text: str) -> Iterator[Token]:
    for count, found in enumerate(TOKEN.finditer(text)):
        limits.within(count, limits.TAGS, "words")
        kind = found.lastgroup or "end"
        value = found[kind]
        if kind == "quoted":
            value = re.sub(r'\\(["\\])|\\\n', lambda escape: escape[1] or "", value)
        elif kind == "html":
            value = re.sub(r"<[^<>]*>", " ", value)
        yield Token(kind, value, found.start(kind))


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.tokens = text, _tokens(text)
        self.next = next(self.tokens)
        self.strict = self.accept("strict")
        self.known: dict[tuple[str, ...], Attributes] = {}  # edges that can be named again
        self.drawn = self.visits = 0
        self.graph = Graph(directed=self.name().lower() == "digraph")
        self.block(_Scope(), {}, {}, 1)
        while self.accept(";"):
            pass
        if self.next.kind != "end":
            raise self.error("the end of the file")

    def accept(self, *texts: str) -> bool:
        """Pass over the next token, if it is one of these symbols or keywords."""
        found = self.next.kind in ("symbol", "word") and self.next.text.lower() in texts
        if found:
            self.next = next(self.tokens)
        return found

    def sees(self, symbol: str) -> bool:
        return self.next[:2] == ("symbol", symbol)

    def error(self, wanted: str) -> InputError:
        line = self.text.count("\n", 0, self.next.at) + 1
        found = "the file ends" if self.next.kind == "end" else f"found {self.next.text[:60]!r}"
        return InputError(
            f'line {line}: expected {wanted}, but {found}. Correct the DOT; names need "quotes".'
        )

    def name(self) -> str:
        parts = []
        while not parts or self.accept("+"):
            if self.next.kind not in ("word", "quoted", "html"):
                raise self.error("a name")
            parts.append(self.next.text)
            self.next = next(self.tokens)
        return "".join(parts)

    def attributes(self, inherited: Attributes) -> Attributes:
        found = dict(inherited) if self.sees("[") else inherited
        while self.accept("["):
            while not self.accept("]"):
                key = self.name().lower()
                found[key] = self.name() if self.accept("=") else "true"
                limits.within(len(found), limits.ATTRIBUTES, "attributes on a node or an edge")
                self.accept(",", ";")
        return found

    def block(self, outer: _Scope, node: Attributes, edge: Attributes, depth: int) -> list[str]:
        """A graph or subgraph, given the defaults round it. Gives the nodes in it.

        A name that is opened again goes on with the nodes and the defaults that it had.
        """
        limits.within(depth, limits.NESTING, "levels of nesting")
        scope = _Scope() if self.sees("{") else outer.inner.setdefault(self.name(), _Scope())
        if not self.accept("{"):
            raise self.error("{")
        node, edge = node | scope.node, edge | scope.edge
        while not self.accept("}"):
            if self.accept("node"):
                scope.node = self.attributes(scope.node)
                node |= scope.node
            elif self.accept("edge"):
                scope.edge = self.attributes(scope.edge)
                edge |= scope.edge
            elif self.accept("graph"):
                self.attributes({})
            elif not self.accept(";"):
                scope.members.update(dict.fromkeys(self.statement(scope, node, edge, depth)))
        self.visits += len(scope.members)
        limits.within(self.visits, limits.TAGS, "nodes in subgraphs")
        return list(scope.members)

    def statement(self, scope: _Scope, node: Attributes, edge: Attributes, depth: int) -> list[str]:
        groups = [self.group(scope, node, edge, depth)]
        while self.accept("->", "--"):
            groups.append(self.group(scope, node, edge, depth))
        given = self.attributes({})
        if len(groups) == 1:
            for name in groups[0]:
                self.graph.nodes[name].update(given)
            return groups[0]
        attributes = edge | given
        for tails, heads in pairwise(groups):
            self.drawn += len(tails) * len(heads)
            limits.within(self.drawn, limits.LINKS, "links")
            for tail, head in product(tails, heads):
                self.join(tail, head, attributes, given)
        return [name for group in groups for name in group]

    def join(self, tail: str, head: str, attributes: Attributes, given: Attributes) -> None:
        """In a strict graph, or under one key, a repeated edge only changes the first."""
        if self.strict or "key" in given:
            ends = (tail, head) if self.graph.directed else sorted((tail, head))
            key = (*ends, "" if self.strict else given["key"])
            if key in self.known:
                self.known[key].update(given)
                return
            attributes = self.known[key] = dict(attributes)
        self.graph.edges.append((tail, head, attributes))

    def group(self, scope: _Scope, node: Attributes, edge: Attributes, depth: int) -> list[str]:
        """The nodes at one end of an edge: a subgraph, or names with commas between them."""
        if self.accept("subgraph") or self.sees("{"):
            return self.block(scope, node, edge, depth + 1)
        names = []
        while not names or self.accept(","):
            names.append(self.name())
            if self.accept("="):  # a setting of the graph
                self.name()
                return []
            while self.accept(":"):  # a port
                self.name()
            if names[-1] not in self.graph.nodes:
                self.graph.nodes[names[-1]] = dict(node)
                limits.within(len(self.graph.nodes), limits.SPECIES, "species")
        return names
