"""Random webs, written in every format and form, read back as they were."""

import gzip
import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data import web_forms as forms
from ecosieve.data import read_web, write_web
from ecosieve.models.web import Link, Meal, Web

EFFORT = int(os.environ.get("ECOSIEVE_EFFORT", "1"))  # raise it for a longer search
NAMES = [
    "Red fox",
    "NA",
    "Short-tailed shearwater",
    "Krähe",
    "Cod, adult",
    "Myxoma/Calici",
    "Oligo II",
    "Nostoc sp.",
    "Prey",
    "Predator",
    "Père David's deer",
    "Crab & shrimp",
    "M",
]
SYMBOLS = {1: "+", -1: "-", 0: ""}


@st.composite
def matrices(draw, values, names=NAMES):
    species = draw(st.lists(st.sampled_from(names), min_size=2, max_size=6, unique=True))
    cells = st.lists(st.sampled_from(values), min_size=len(species), max_size=len(species))
    return species, np.array([draw(cells) for _ in species])


@st.composite
def signed(draw):
    names, matrix = draw(matrices([0, 1, -1]))
    np.fill_diagonal(matrix, -1)
    return names, matrix


@st.composite
def trophic(draw):
    """Rows are eaten by columns, and every species has a link."""
    names, matrix = draw(matrices([0, 1]))
    matrix[range(len(names) - 1), range(1, len(names))] = 1
    return names, matrix


def symbols(matrix):
    return [[SYMBOLS[value] for value in row] for row in matrix.tolist()]


def shuffled(names, matrix):
    return [
        ["", *names[::-1]],
        *([name, *row[::-1]] for name, row in zip(names, matrix, strict=True)),
    ]


def listed(header, names, edges):
    return [header, *([names[a], names[b], *rest] for a, b, *rest in edges)]


def meals(matrix):
    return [(*pair, 1) for pair in np.argwhere(matrix).tolist()]


SIGNED = {
    "numbers": lambda n, m: forms.delimited(forms.labelled(n, m)),
    "symbols": lambda n, m: forms.delimited(forms.labelled(n, symbols(m))),
    "columns in another order": lambda n, m: forms.delimited(shuffled(n, m)),
    "header only": lambda n, m: forms.delimited([n, *m]),
    "row names only": lambda n, m: forms.delimited(forms.labelled(n, m)[1:]),
    "edge list": lambda n, m: forms.delimited(listed(["from", "to", "sign"], n, forms.effects(m))),
    "workbook": lambda n, m: forms.workbook(forms.labelled(n, symbols(m)), top=2, left=1),
    "graphml": lambda n, m: forms.graphml(n, forms.effects(m), "sign"),
    "pajek": lambda n, m: forms.pajek(n, forms.effects(m)),
    "dot": forms.signed_dot,
    "qpress": forms.qpress,
    "dia": forms.dia,
    "gzipped dia": lambda n, m: gzip.compress(forms.dia(n, m).encode()),
}
TROPHIC = {
    "matrix": lambda n, m: forms.delimited(forms.labelled(n, m)),
    "matrix with blanks": lambda n, m: forms.delimited(forms.labelled(n, np.where(m, "1", ""))),
    "resource first": lambda n, m: forms.delimited(
        listed(["resource", "consumer", "n"], n, meals(m))
    ),
    "predator first": lambda n, m: forms.delimited(
        listed(["Predator", "Prey", "n"], n, meals(m.T))
    ),
    "gateway": lambda n, m: forms.delimited(
        listed(["con.taxonomy", "res.taxonomy", "link.methodology"], n, meals(m.T))
    ),
    "graphml": lambda n, m: forms.graphml(n, meals(m), "weight"),
    "pajek": lambda n, m: forms.pajek(n, meals(m)),
    "dot": lambda n, m: forms.dot(n, [(a, b, "") for a, b, _ in meals(m)]),
}
TABLES = {
    "signed": lambda n, m: forms.labelled(n, (m * 0.25).tolist()),
    "symbols": lambda n, m: forms.labelled(n, symbols(m)),
    "list": lambda n, m: listed(["source", "target", "weight"], n, forms.effects(m)),
}


def by_name(web):
    return {label: link[2:] for label, link in zip(web.labels, web.links, strict=True)}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """A name that says nothing of the format."""
    return tmp_path_factory.mktemp("webs") / "web"


def read(file, content):
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_web(file)


@pytest.mark.parametrize("form", SIGNED)
@settings(max_examples=8 * EFFORT)
@given(signed())
def test_signed_web(file, form, web):
    names, matrix = web
    assert by_name(read(file, SIGNED[form](names, matrix))) == by_name(
        Web.from_signs(matrix, names)
    )


@pytest.mark.parametrize("form", TROPHIC)
@settings(max_examples=8 * EFFORT)
@given(trophic())
def test_food_web(file, form, web):
    names, matrix = web
    expected = Web.from_meals(names, (Meal(a, b) for a, b, _ in meals(matrix)))
    assert by_name(read(file, TROPHIC[form](names, matrix))) == by_name(expected)


@settings(max_examples=8 * EFFORT)
@given(signed(), st.booleans())
def test_r_data_and_python_objects(file, web, named):
    names, matrix = web
    expected, frame = Web.from_signs(matrix, names), forms.frame(names, matrix)
    assert read(file, forms.r_file(file, frame, named=named)) == expected
    assert read_web(frame) == expected
    assert read_web(frame.T, transpose=True) == expected
    assert read_web(matrix, species=names) == expected
    assert read_web(matrix.tolist(), species=names) == expected
    assert read_web(forms.graph(names, forms.effects(matrix), "weight")) == expected


@pytest.mark.parametrize("table", TABLES)
@settings(max_examples=30 * EFFORT)
@given(
    web=signed(),
    separator=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    habits=st.sets(st.sampled_from(["title", "B3", "gaps", "spaces", "comma", "minus"])),
)
def test_as_people_save_it(file, table, web, separator, encoding, line_end, habits):
    names, matrix = web
    rows = [[str(cell) for cell in row] for row in TABLES[table](names, matrix)]

    def edited(cell):
        if cell not in names:
            cell = cell.replace(".", ",") if "comma" in habits else cell
            cell = cell.replace("-", "\u2212") if "minus" in habits and "utf" in encoding else cell
        return f" {cell}\xa0" if "spaces" in habits else cell

    rows = [[edited(cell) for cell in row] for row in rows]
    if "gaps" in habits:
        rows = [[*row[:1], "", *row[1:], ""] for row in rows]
        rows.insert(2, [""] * len(rows[0]))
    if "title" in habits:
        rows.insert(0, ["Our web, second draft"] + [""] * (len(rows[0]) - 1))
    if "B3" in habits:
        rows = [["", *row] for row in [[""] * len(rows[0])] * 2 + rows]
    content = forms.delimited(rows, separator).replace("\n", line_end).encode(encoding)
    assert by_name(read(file, content)) == by_name(Web.from_signs(matrix, names))


@st.composite
def any_web(draw):
    awkward = [*NAMES, "=1+1", "-fox", "@x", "'=y", "red fox", "7", 'a "b"', "<b>", "affected"]
    names, matrix = draw(matrices([0, 0, 1, -1, np.nan], awkward))
    chances = st.sampled_from([1.0, 1.0, 0.5, 0.125])
    if draw(st.booleans()):
        shares = st.sampled_from([None, 0.25, 1.0])
        eaten = [Meal(a, b, draw(chances), draw(shares)) for a, b, _ in meals(matrix == 1)]
        web = Web.from_meals(names, eaten)
    else:
        links = Web.from_signs(matrix, names).links
        web = Web.from_links(names, [Link(*link[:3], draw(chances)) for link in links])
    masses = (1.5, *(draw(st.sampled_from([None, 1e-9, 1234.567])) for _ in names[1:]))
    return replace(web, traits={"body_mass": masses} if draw(st.booleans()) else {})


@pytest.mark.parametrize("ending", [".csv", ".graphml"])
@settings(max_examples=30 * EFFORT)
@given(any_web())
def test_what_we_write_reads_back_unchanged(file, ending, web):
    assert write_web(web, file.with_suffix(ending)) == []
    assert read_web(file.with_suffix(ending)) == web


@settings(max_examples=30 * EFFORT)
@given(any_web())
def test_a_written_matrix_says_what_it_lost(file, web):
    losses = write_web(web, file.with_suffix(".csv"), matrix=True)
    assert (read_web(file.with_suffix(".csv")) == web) == (not losses)
